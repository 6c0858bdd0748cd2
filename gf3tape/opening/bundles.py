"""The tapes among the files of a bundle, and the names by which a user can ask for each."""

import re
from collections.abc import Sequence
from itertools import groupby
from posixpath import dirname
from typing import NamedTuple

from gf3tape.opening.contents import Content
from gf3tape.sequence.reels import ReelPart, by_number, order_dumps, separate_tapes
from tapeimg.errors import UsageError

_LISTED = 20
_DIGITS = re.compile("[0-9]+")


class BundledTape(NamedTuple):
    """The files of a bundle that make one tape, in order."""

    name: str  # a path that opens it alone
    files: list[Content]


def tapes_among(bundle: str, contents: Sequence[Content]) -> list[BundledTape]:
    """Sort the GF3 files of a bundle into tapes. With none, its legacy files make one tape."""
    contents = sorted(contents, key=lambda content: by_number(content.name))
    by_part = {ReelPart.of(c.volume): c for c in contents if c.volume and c.is_gf3}
    if not by_part:
        legacy = [content for content in contents if content.legacy]
        return [BundledTape(bundle, legacy)] if legacy else []
    tapes = separate_tapes(_in_order(list(by_part)))
    # A spare test file, or a header that a README quotes, is no rival to a tape that has data.
    tapes = [tape for tape in tapes if any(part.has_series for part in tape)] or tapes
    groups = [[by_part[part] for part in tape] for tape in tapes]
    recognised = [content.name for content in contents if content.is_recognised]
    return [
        BundledTape(_tape_name(files, recognised) or f"{bundle}/#{number}", files)
        for number, files in enumerate(groups, 1)
    ]


def unreadable_among(files: Sequence[Content], others: Sequence[Content]) -> list[Content]:
    """Pick from `others` the unrecognised files that seem to belong to the tape of `files`.

    Their names show it: file2.bin lies between file1.bin and file3.bin.
    """
    numbered: dict[str, list[list[str | tuple[int, str]]]] = {}
    for file in files:
        numbered.setdefault(_DIGITS.sub("", file.name), []).append(by_number(file.name))
    spans = {pattern: (min(keys), max(keys)) for pattern, keys in numbered.items()}
    return [
        other
        for other in others
        if (span := spans.get(_DIGITS.sub("", other.name)))
        and span[0] < by_number(other.name) < span[1]
        and not (other.is_recognised or other.is_filler)
    ]


def _in_order(parts: list[ReelPart]) -> list[ReelPart]:
    """Put dumps in order. Where there are several tapes, each folder is taken by itself."""
    if sum(bool(part.names) for part in parts) < 2:
        return order_dumps(parts)
    parts = sorted(parts, key=lambda part: by_number(dirname(part.source)))
    folders = groupby(parts, key=lambda part: dirname(part.source))
    return [part for _, alike in folders for part in order_dumps(list(alike))]


def _tape_name(files: Sequence[Content], recognised: Sequence[str]) -> str | None:
    """Give the name of a tape's one file, or of the folder that holds its files.

    The result is None if that folder also holds another of the `recognised` files.
    """
    names = {file.name for file in files}
    if len(names) == 1:
        return files[0].name
    folder = files[0].name
    while not all(name.startswith(f"{folder}/") for name in names):
        folder = folder.rpartition("/")[0]
    is_shared = any(name.startswith(f"{folder}/") and name not in names for name in recognised)
    return None if is_shared else folder


def several_tapes(bundle: str, tapes: Sequence[BundledTape]) -> UsageError:
    """Make the error that lists the tapes of a bundle, and asks the user to choose one."""
    lines = [f"{bundle} holds {len(tapes):,} tapes; give one of these in place of it:"]
    for tape in tapes[:_LISTED]:
        first, last = (
            file.name.removeprefix(f"{bundle}/") for file in (tape.files[0], tape.files[-1])
        )
        span = f"  ({len(tape.files)} files, {first} to {last})" if len(tape.files) > 1 else ""
        lines.append(f"  {tape.name}{span}")
    if len(tapes) > _LISTED:
        lines.append(f"  and {len(tapes) - _LISTED:,} more, which `gf3tape catalog` lists")
    return UsageError("\n".join(lines))
