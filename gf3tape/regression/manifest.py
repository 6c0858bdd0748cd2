"""The manifest: a small description of a tape that is the same wherever it is made."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from gf3tape.model.tape import Tape
from gf3tape.opening import Openable
from gf3tape.regression.meaning import HeaderDigests, TapeMeaning
from gf3tape.regression.stored import (
    error_counts,
    image_checksums,
    open_rereadable,
    record_checksum,
)
from tapeimg.errors import TapeError
from tapeimg.output import StrPath, whole_file
from tapeimg.source import load, name_of

FORMAT, VERSION = "gf3tape-manifest", 1

Manifest = dict[str, Any]

_DIGEST, _SHA256 = (re.compile(f"[0-9a-f]{{{size}}}") for size in (16, 64))
_HEADED = {"identifier": str, "start": str, "header": _DIGEST, "notes": _DIGEST}
# A list stands for any number of its item, and the key `str` for any keys.
_SHAPE = {
    "images": [{"bytes": int, "sha256": _SHA256}],
    "records": {"count": int, "sha256": _SHA256},
    "errors": {str: int},
    "reels": [{"name": str, "next_reel": str, "header": _DIGEST, "notes": _DIGEST}],
    "files": [_HEADED | {"series": [_HEADED | {"rows": int, "parameters": {str: _DIGEST}}]}],
}
_NOUNS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}


class ManifestError(TapeError):
    """A file is not a manifest that this release can read."""


def manifest(
    tape: Tape | Openable, output: StrPath | None = None, *, force: bool = False, **reading: Any
) -> Manifest:
    """Describe a tape, which is open or is what `open` takes. With `output`, save that as JSON."""
    with open_rereadable(tape, **reading) as opened:
        if output is None:
            return _build_manifest(opened)
        with whole_file(output, force=force, inputs=opened.inputs) as part:
            described = _build_manifest(opened)
            part.write_bytes(as_json(described).encode())
        return described


def _build_manifest(tape: Tape) -> Manifest:
    """Build the manifest of an open tape."""
    meaning = TapeMeaning(tape)
    # A parameter that is defined in two ways within one series has the sum of both digests.
    sums: list[dict[str, int]] = [{} for _ in tape.series]
    for owner, column, digest in zip(*(a.tolist() for a in meaning.parameters), strict=True):
        name = meaning.meanings[column].name
        sums[owner][name] = sums[owner].get(name, 0) + digest
    series = [
        _header_entry(meaning.series, n)
        | {"rows": rows, "parameters": {name: _hex(total) for name, total in sums[n].items()}}
        for n, rows in enumerate(meaning.rows.sizes.tolist())
    ]
    reels, ends, firsts = meaning.reels, meaning.ends, tape.source.numbering.files.edges
    return {
        "format": FORMAT,
        "version": VERSION,
        "images": image_checksums(tape),
        "records": record_checksum(tape),
        "errors": error_counts(tape),
        "reels": [
            {
                "name": reels.value(n, "name"),
                "next_reel": ends.value(n, "next_reel"),
                "header": _hex(reels.header[n]),
                "notes": _hex(int(reels.notes[n]) + 3 * int(ends.notes[n])),
            }
            for n in range(len(reels))
        ],
        "files": [
            _header_entry(meaning.files, n) | {"series": series[firsts[n] : firsts[n + 1]]}
            for n in range(len(meaning.files))
        ],
    }


def _hex(digest: int) -> str:
    """Spell the low 64 bits of a digest as 16 hexadecimal digits."""
    return f"{int(digest) % 2**64:016x}"


def _header_entry(headers: HeaderDigests, index: int) -> dict[str, Any]:
    """Make the part of a file's or series' entry that comes from its header and notes."""
    return {
        "identifier": headers.value(index, "identifier"),
        "start": headers.value(index, "start") or "",
        "header": _hex(headers.header[index]),
        "notes": _hex(headers.notes[index]),
    }


def as_json(described: Manifest) -> str:
    """Write a manifest with a line for each series, so that version control shows a change."""

    def dump(value: Any, indent: str) -> str:
        """Spell a value as JSON. Only a list, or an object that holds one, takes several lines."""
        inner = indent + "  "
        if isinstance(value, list) and value:
            lines, ends = [dump(item, inner) for item in value], "[]"
        elif isinstance(value, dict) and any(isinstance(v, list) for v in value.values()):
            lines, ends = [f'"{key}": {dump(item, inner)}' for key, item in value.items()], "{}"
        else:
            return json.dumps(value)
        return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"

    return dump(described, "") + "\n"


def read_manifest(source: Mapping[str, Any] | StrPath | bytes) -> Manifest:
    """Take a manifest from a file, its bytes or its parsed JSON, and check that it is whole."""
    name = name_of(source) if isinstance(source, str | os.PathLike) else "What was given"
    advice = "name a file that `gf3tape manifest` wrote"
    try:
        # From bytes, json finds UTF-16 and a byte-order mark by itself.
        found = dict(source) if isinstance(source, Mapping) else json.loads(load(source).tobytes())
    except TapeError:
        raise
    except (ValueError, RecursionError) as error:
        line = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise ManifestError(f"{name} is not a manifest: not JSON{line}; {advice}.") from None
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise ManifestError(f'{name} is not a manifest: it lacks "format": "{FORMAT}"; {advice}.')
    version = found.get("version")
    if type(version) is int and version > VERSION:
        raise ManifestError(
            f"{name} is a manifest of version {version}, and this gf3tape reads up to "
            f"version {VERSION}; upgrade gf3tape."
        )
    faults = _faults(found, _SHAPE, "") if version == VERSION else iter(["version is not 1"])
    if fault := next(faults, None):
        raise ManifestError(f"{name} is a damaged manifest: {fault}; restore it from a copy.")
    return found


def _faults(value: Any, shape: Any, path: str) -> Iterator[str]:
    """Say where a JSON value, at `path` in a manifest, does not match its part of `_SHAPE`."""
    kind: Any = shape if isinstance(shape, type) else type(shape)
    if isinstance(shape, re.Pattern):
        if not (isinstance(value, str) and shape.fullmatch(value)):
            yield f"{path} is not a digest"
    elif not isinstance(value, kind):
        yield f"{path} is not {_NOUNS[kind]}"
    elif isinstance(shape, list):
        for index, item in enumerate(value):
            yield from _faults(item, shape[0], f"{path}[{index}]")
    elif isinstance(shape, dict):
        expected = dict.fromkeys(value, shape[str]) if str in shape else shape
        for key, inner_shape in expected.items():
            inner_path = f"{path}.{key}" if path else key
            if key in value:
                yield from _faults(value[key], inner_shape, inner_path)
            else:
                yield f"{inner_path} is missing"
