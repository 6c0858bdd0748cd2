"""Which inputs make a reel, which reels make a tape, and in what order (GF3 4.4.1, 4.7.1).

An input may be a whole reel, or a dump of some of its files.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from gf3tape.findings import Findings
from gf3tape.framing import Volume
from gf3tape.records.fields import Chars
from gf3tape.records.headers import (
    CYCLE_HEAD,
    CYCLES,
    END,
    END_OF_TAPE,
    SERIES,
    TAPE,
    TAPE_HEADER,
    TEST,
)
from gf3tape.records.layout import Slot

_NUMBER = re.compile(r"([0-9]+)")
_MISFITS_TRIED = 20


@dataclass(frozen=True, eq=False)
class ReelPart:
    """What one input shows of its place among the others. It stays valid once that is closed."""

    source: str
    first: bytes = b""  # the start of its first record, if it has any
    last: bytes = b""
    names: tuple[str, ...] = ()  # in its tape headers
    previous: str = ""  # the reel that its first tape header continues from
    following: str = ""  # the reel that its last end-of-tape record continues on
    ended: bool = False
    has_series: bool = False

    @classmethod
    def of(cls, volume: Volume) -> Self:
        """Look at the first and last records of a volume, and at those that name reels."""
        if not len(volume):
            return cls(volume.name)
        ids = volume.ids
        headers, ends = (volume.take(np.flatnonzero(ids == kind)) for kind in (TAPE, END))
        first, last = volume.take(np.array([0, len(volume) - 1]), 0, CYCLE_HEAD.width)
        previous = "".join(_texts(headers[:1], TAPE_HEADER.slot("previous_reel")))
        return cls(
            volume.name,
            first.tobytes(),
            last.tobytes(),
            names=_texts(headers, TAPE_HEADER.slot("name")),
            previous=previous if previous.strip("9") else "",
            following="".join(_texts(ends[-1:], END_OF_TAPE.slot("next_reel"))),
            ended=len(ends) > 0,
            has_series=bool(((ids == SERIES) | (ids == CYCLES)).any()),
        )

    @classmethod
    def of_all(cls, source: str, volumes: Sequence[Volume]) -> "ReelPart":
        """Take the volumes that one bundle gave, in their order, as one part."""
        parts = [cls.of(volume) for volume in volumes if len(volume)]
        reel = _ReelInputs(parts)
        return replace(
            reel.header,
            source=source,
            first=parts[0].first,
            last=parts[-1].last,
            following=reel.following,
            ended=any(part.ended for part in parts),
        )

    @property
    def starts_tape(self) -> bool:
        """Whether the input begins with a test file or a tape header."""
        return bool(self.first) and self.first[0] in (TEST, TAPE)

    def leads_to(self, other: "ReelPart") -> bool:
        """Whether the first record of `other` can follow this part's last. Neither may be empty."""
        if other.starts_tape or self.last[0] in (TEST, END):
            return other.starts_tape and self.last[0] in (TEST, END)
        (cycles, before), (_, next_before) = _cycle_counts(self.last), _cycle_counts(other.first)
        # Some writers leave the count of earlier cycles at zero, and then it says nothing.
        if other.first[0] == CYCLES and (before or next_before):
            return before + cycles == next_before
        return self.last[1] == other.first[0]


def _texts(records: Chars, slot: Slot) -> tuple[str, ...]:
    """Read one text field of some records, which is much quicker than to parse them whole."""
    return tuple(slot.field.read_or_none(row.tobytes()) or "" for row in slot.cut(records))


def _cycle_counts(head: bytes) -> tuple[int, int]:
    """Read from a record's head its count of cycles, and the count of the cycles before it.

    Both are 0 if it is not a cycle record.
    """
    if head[0] != CYCLES:
        return 0, 0
    counters = CYCLE_HEAD.from_bytes(head)
    return counters.cycles or 0, counters.preceding or 0


class _ReelInputs:
    """The inputs that make up one reel, in their order."""

    def __init__(self, parts: Sequence[ReelPart] = ()) -> None:
        self.parts = list(parts)

    @property
    def header(self) -> ReelPart:
        """The part that has the tape header, or else the first."""
        return next((part for part in self.parts if part.names), self.parts[0])

    @property
    def name(self) -> str:
        return next(iter(self.header.names), "")

    @property
    def following(self) -> str:
        """The name of the reel that this one continues on, or "" if there is none."""
        return next((part.following for part in reversed(self.parts) if part.ended), "")

    def leads_to(self, other: "_ReelInputs") -> bool:
        """Whether `other` is the next reel, by what either of the two says."""
        forward = bool(self.following) and self.following == other.name
        backward = bool(self.name) and other.header.previous == self.name
        return self is not other and (forward or backward)


def in_order(volumes: Sequence[Volume], findings: Findings) -> list[Volume]:
    """Put dumps and linked reels in their order, and leave all else as given.

    Reports a change to the order of dumps, and reels that are named but not there.
    """
    by_part = {ReelPart.of(volume): volume for volume in volumes}
    given = list(by_part)
    parts = order_dumps(given)
    _report_order(given, parts, findings)
    reels = _order_reels(_group_into_reels(parts))
    _report_missing(reels, findings)
    return [by_part[part] for reel in reels for part in reel.parts]


def reels_of(volumes: Sequence[Volume]) -> list[list[Volume]]:
    """Group volumes that are in order by the reel that each is a part of."""
    by_part = {ReelPart.of(volume): volume for volume in volumes}
    return [[by_part[part] for part in reel.parts] for reel in _group_into_reels(list(by_part))]


def separate_tapes(parts: Sequence[ReelPart]) -> list[list[ReelPart]]:
    """Group parts that are in order into unrelated tapes. Reels that are linked stay together."""
    links = {name for part in parts for name in (part.previous, part.following) if name}
    tapes: dict[_ReelInputs | None, list[ReelPart]] = {}
    for run in _cut_at_tape_bounds(parts):
        linked = any(p.previous or p.following or links.intersection(p.names) for p in run.parts)
        tapes.setdefault(None if linked else run, []).extend(run.parts)
    return list(tapes.values())


def _cut_at_tape_bounds(parts: Sequence[ReelPart]) -> list[_ReelInputs]:
    """Cut the parts wherever one tape ends or another starts."""
    runs, last = [_ReelInputs()], TEST
    for part in parts:
        if part.first:
            if last == END or (part.starts_tape and last != TEST):
                runs.append(_ReelInputs())
            last = part.last[0]
        runs[-1].parts.append(part)
    return runs


def _group_into_reels(parts: Sequence[ReelPart]) -> list[_ReelInputs]:
    """Group parts into one reel for each tape header. Parts with none join their neighbour."""
    reels = [_ReelInputs()]
    for run in _cut_at_tape_bounds(parts):
        if reels[-1].parts and reels[-1].header.names and run.header.names:
            reels.append(_ReelInputs())
        reels[-1].parts += run.parts
    return reels


def _order_reels(reels: list[_ReelInputs]) -> list[_ReelInputs]:
    """Put reels in the order that their names for each other give.

    A set's first reel starts the order. Reels that follow a missing one come later.
    """
    awaited = {reel.following for reel in reels} - {""}

    def lateness(reel: _ReelInputs) -> tuple[bool, bool, str]:
        """Give a sort key: first reels, then those after an awaited reel, then the others."""
        previous = reel.header.previous
        return bool(previous), previous not in awaited, previous

    firsts = [reel for reel in reels if not any(other.leads_to(reel) for other in reels)]
    ordered: list[_ReelInputs] = []
    for first in (*sorted(firsts, key=lateness), *reels):
        reel: _ReelInputs | None = first
        while reel is not None and reel not in ordered:
            ordered.append(reel)
            reel = next((r for r in reels if reel.leads_to(r) and r not in ordered), None)
    return ordered


def _report_missing(reels: Sequence[_ReelInputs], findings: Findings) -> None:
    """Report each reel that another names, and that was not given."""
    # Each reel is a whole tape, so reading one alone loses nothing that was asked for.
    code = "reel-missing" if len(reels) > 1 else "reel-of-a-set"
    known = {name for reel in reels for part in reel.parts for name in part.names}
    for reel in reels:
        links = (reel.header.previous, "continues from"), (reel.following, "continues on")
        for name, how in links:
            if name and name not in known:
                known.add(name)
                message = f"Reel {reel.name} {how} reel {name}, which was not given."
                findings.add(code, message, source=reel.parts[0].source)


def by_number(name: str) -> list[str | tuple[int, str]]:
    """Make a key that sorts names as people number them: f2 before f10."""
    pieces = _NUMBER.split(name)
    numbers = [(len(digits.lstrip("0")), digits.lstrip("0")) for digits in pieces[1::2]]
    return [item for pair in zip(pieces[::2], [*numbers, (0, "")], strict=True) for item in pair]


def order_dumps(parts: Sequence[ReelPart]) -> list[ReelPart]:
    """Put inputs in the order that their records fit best: as given, by name, or by content."""
    given = list(parts)
    if all(part.names or not part.first for part in given):
        return given  # whole reels, which their links put in order
    numbered = sorted(given, key=lambda part: by_number(part.source))
    orders = [given, numbered]
    if _is_one_shuffled_reel(numbered):
        orders.append(sorted(numbered, key=_place_on_reel))
    return min(orders, key=lambda order: len(_misfits(order)) + _starts_midway(order))


def _starts_midway(order: Sequence[ReelPart]) -> bool:
    """Whether the first input with records lacks the test file and the tape header."""
    return not next(part for part in order if part.first).starts_tape


def _is_one_shuffled_reel(numbered: Sequence[ReelPart]) -> bool:
    """Whether some inputs are the files of one reel, whose names do not give their order."""
    headed = [part for part in numbered if part.names]
    if len(headed) != 1 or headed[0].ended:
        return False
    # Files that are numbered on past the end of a tape may be what is left of an older one.
    patterns = {_NUMBER.sub("", part.source) for part in numbered}
    is_numbered = len(patterns) == 1 < len({part.source for part in numbered})
    return not (is_numbered and all(before.last[0] == END for before, _ in _misfits(numbered)))


def _place_on_reel(part: ReelPart) -> tuple[bool, bool, bool]:
    """Make a key that sorts the test file, tape header, data files and end of tape in order."""
    return part.last[:1] != bytes([TEST]), not part.names, part.ended


def _misfits(order: Sequence[ReelPart]) -> list[tuple[ReelPart, ReelPart]]:
    """List the pairs of neighbouring inputs whose records do not lead from one to the other."""
    filled = (part for part in order if part.first)
    return [(before, after) for before, after in pairwise(filled) if not before.leads_to(after)]


def _report_order(given: list[ReelPart], order: list[ReelPart], findings: Findings) -> None:
    """Report a change to the order of the inputs, and inputs that might fit elsewhere."""
    if order != given:
        was, now = next(pair for pair in zip(given, order, strict=True) if pair[0] is not pair[1])
        message = f"The records show another order of the inputs: {now.source} before {was.source}."
        findings.add("inputs-reordered", message, source=now.source)
    misfits = _misfits(order)[:_MISFITS_TRIED]
    open_ends = [before for before, _ in misfits] + [part for part in order if part.first][-1:]
    for before, after in misfits:
        rival = next((p for p in open_ends if p is not after and p.leads_to(after)), None)
        if rival and not after.names:
            message = (
                f"It does not go on from {before.source}, and could go on from {rival.source}; "
                "check the order of the inputs."
            )
            findings.add("inputs-out-of-order", message, source=after.source)
