"""Comparing a tape with its manifest."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gf3tape.findings import catalogue
from gf3tape.model.tape import Tape
from gf3tape.opening import NotGf3Error, Openable, as_list
from gf3tape.regression.comparison import LEVELS, LIMIT, Comparison, Tally
from gf3tape.regression.digests import Words, of_text
from gf3tape.regression.manifest import Manifest, read_manifest
from gf3tape.regression.manifest import manifest as describe
from gf3tape.regression.pairing import Fingerprints, TapeFingerprints, pair_up
from gf3tape.regression.stored import (
    image_checksums,
    level_that_sees_all,
    open_rereadable,
)
from gf3tape.runs import Runs
from tapeimg.errors import ImageError
from tapeimg.inputs import real_file
from tapeimg.output import StrPath
from tapeimg.source import Source, rereadable

JsonObject = dict[str, Any]


def verify(
    tape: Tape | Openable,
    manifest: Mapping[str, Any] | StrPath | bytes,
    *,
    by: str = "bytes",
    limit: int | None = LIMIT,
    **reading: Any,
) -> Comparison:
    """Compare a tape with the manifest of what it was, and name what has changed.

    An image with the manifest's checksum passes, even if this release reads it otherwise than
    the manifest's maker did. The result is then marked as `outdated`.

    Args:
        by: With "records", a copy in another container, code or blocking passes too; with
            "meaning", so does one in another layout.
        limit: How many differences to list, or None for all. All are counted.
        reading: Arguments of `open`, as they were given for the manifest.
    """
    tally, old = Tally(by, limit), read_manifest(manifest)
    if not isinstance(tape, Tape):
        tape = list(map(rereadable, as_list(tape)))
    # The checksum of a bundle does not say which of its tapes the manifest is of.
    whole_files = not any(
        map(_is_bundle_member, tape.opened_from if isinstance(tape, Tape) else tape)
    )
    try:
        with open_rereadable(tape, **reading) as opened:
            new, findings = describe(opened), opened.findings
            safe_level = level_that_sees_all(opened)
    except (ImageError, NotGf3Error):
        if not (whole_files and image_checksums(tape) == old["images"]):
            raise
        return replace(tally.result(), outdated=True)  # an earlier release took it for a tape

    # What is stored alike means the same, whatever the manifest's maker read from it.
    same_bytes = whole_files and old["images"] == new["images"]
    outdated = False
    if same_bytes or _same_records(old, new):
        outdated = old["errors"] != new["errors"] or any(_differences(old, new))
    else:
        tally.add_damage(old["errors"], new["errors"])
        for kind, difference in _differences(old, new):
            tally.add_one(kind, **difference)
    if not (same_bytes or tally.counts):
        _compare_checksums(old, new, safe_level, tally)
    return replace(tally.result(findings), outdated=outdated)


def _is_bundle_member(source: Source) -> bool:
    """Tell whether an input is a path to something inside a tar or zip file."""
    return isinstance(source, str | os.PathLike) and real_file(source) != Path(source)


def _same_records(old: Manifest, new: Manifest) -> bool:
    """Whether two images gave the same records, with the same errors in their framing."""

    def of_image(errors: Mapping[str, int]) -> dict[str, int]:
        """Keep the counts of errors about the image itself, and of codes that we do not know."""
        kinds = catalogue()
        return {c: n for c, n in errors.items() if c not in kinds or kinds[c].topic == "image"}

    return old["records"] == new["records"] and of_image(old["errors"]) == of_image(new["errors"])


def _compare_checksums(old: Manifest, new: Manifest, safe_level: str, tally: Tally) -> None:
    """Tally any difference in the checksums of two manifests whose meanings agree.

    They are compared up to the tally's level. A difference at `safe_level` is also damage, as it
    may lie in what cannot be read.
    """
    if safe_level != "meaning" and _checksums(old, safe_level) != _checksums(new, safe_level):
        tally.add_one("damage", field="unreadable")
    for level in LEVELS[1 : LEVELS.index(tally.by) + 1]:
        if (before := _checksums(old, level)) != (after := _checksums(new, level)):
            tally.add_one("checksum", field=level, old=before, new=after)
            break


def _checksums(described: Manifest, level: str) -> str:
    """Give a manifest's checksums of the "bytes" or of the "records", as one text."""
    sums = described["images"] if level == "bytes" else [described["records"]]
    return " ".join(item["sha256"] for item in sums)


class _Placed(NamedTuple):
    """A manifest's entry for a file or a series, and where that is on the tape."""

    entry: JsonObject
    place: JsonObject


def _differences(old: Manifest, new: Manifest) -> Iterator[tuple[str, JsonObject]]:
    """Give the kind and the fields of each difference in meaning between two manifests."""
    for number, (a, b) in enumerate(zip_longest(old["reels"], new["reels"]), 1):
        if a and b:
            yield from _changes(a, b, {"reel": number})
        else:
            yield "reel", {"reel": number, "change": "removed" if a else "added"}

    pairing = pair_up(_fingerprints(old), _fingerprints(new))
    for kind, listing, pairs, (removed, added) in (
        ("file", _placed_files, pairing.files, pairing.lone_files),
        ("series", _placed_series, pairing.series, pairing.lone_series),
    ):
        before, after = listing(old), listing(new)
        yield from ((kind, before[n].place | {"change": "removed"}) for n in removed)
        yield from ((kind, after[n].place | {"change": "added"}) for n in added)
        for i, j in zip(*pairs, strict=True):
            if before[i].entry != after[j].entry:
                yield from _changes(before[i].entry, after[j].entry, after[j].place)


def _placed_files(described: Manifest) -> list[_Placed]:
    return [
        _Placed(file, {"file": number, "identifier": file["identifier"]})
        for number, file in enumerate(described["files"], 1)
    ]


def _placed_series(described: Manifest) -> list[_Placed]:
    return [
        _Placed(series, place | {"series": number, "identifier": series["identifier"]})
        for file, place in _placed_files(described)
        for number, series in enumerate(file["series"], 1)
    ]


def _fingerprints(described: Manifest) -> TapeFingerprints:
    """Make from a manifest the digests by which its files and series are paired."""

    def digests(texts: Iterable[str]) -> Words:
        return np.array(list(map(of_text, texts)), np.uint64)

    def of_entries(entries: Sequence[JsonObject]) -> Fingerprints:
        names = "identifier", "start", "header", "notes"
        return Fingerprints(
            **{name: digests(entry[name] for entry in entries) for name in names},
            data=digests(json.dumps(entry.get("parameters"), sort_keys=True) for entry in entries),
        )

    files = described["files"]
    series = [entry for file in files for entry in file["series"]]
    empty = np.array([not (int(entry["header"], 16) or entry["rows"]) for entry in series], bool)
    return TapeFingerprints(
        of_entries(files),
        of_entries(series),
        Runs([len(file["series"]) for file in files]),
        lost=empty & bool(described["errors"]),
    )


def _changes(
    old: JsonObject, new: JsonObject, place: JsonObject
) -> Iterator[tuple[str, JsonObject]]:
    """Give the kind and fields of each difference between two entries of manifests.

    The entries are of one reel, file or series. A file's series are not compared here.
    """
    changed = [name for name in new if old[name] != new[name]]
    named = [name for name in changed if name in ("name", "next_reel", "identifier", "start")]
    for name in named:
        yield "header", place | {"field": name, "old": old[name], "new": new[name]}
    if "header" in changed and not named:
        yield "header", place
    if "notes" in changed:
        yield "note", place
    if "rows" in changed:
        yield "cycle", place | {"field": "rows", "old": old["rows"], "new": new["rows"]}
    before, after = old.get("parameters", {}), new.get("parameters", {})
    for name in sorted({*before, *after}):
        if name not in before or name not in after:
            change = "added" if name in after else "removed"
            yield "parameter", place | {"parameter": name, "change": change}
        elif before[name] != after[name] and "rows" not in changed:  # which changes them all
            yield "parameter", place | {"parameter": name}
