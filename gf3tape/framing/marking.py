"""How a writer marked its records: line ids and numbers, the chain, the counters and padding.

These are the marks by which records are found where nothing else bounds them. They are learnt
from records that follow each other in a sensible order, and only those that were kept are used.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.fields import BLANK, NINE
from gf3tape.records.headers import (
    CYCLE_HEAD,
    CYCLES,
    END,
    FILE,
    HEADER,
    HEADERS,
    MAY_FOLLOW,
    NOTE,
    PADDING,
    RECORD_NAMES,
    SERIES,
    TEST,
    UNKNOWN_COUNT,
)
from gf3tape.records.layout import LINE, LINES, RECORD, byte_class
from gf3tape.records.notes import LINE_NUMBER
from gf3tape.runs import Mask, among, distinct_values, in_chunks
from tapeimg.index import Bytes, Ints

Take = Callable[[Ints, int, int], Bytes]
"""Gives some bytes of each of some records, in ASCII."""

LINED = bytes(kind for kind in RECORD_NAMES if kind not in (TEST, CYCLES))
IS_LINED = byte_class(LINED)  # the records that start with numbered lines
IS_COUNTER = byte_class(b"0123456789 *-")
FIXED_LINES = HEADER.width // LINE  # those of a series header, before its user area

LAWFUL = np.zeros((256, 256), bool)
"""By the ids of two records, whether the second may follow the first."""
for _kind, _followers in MAY_FOLLOW.items():
    LAWFUL[_kind, list(_followers)] = True

IS_PADDING = byte_class(PADDING)
_COUNTERS = [slice(*CYCLE_HEAD.slot(name).span) for name in ("cycles", "preceding", "number")]
_TENS = 10 ** np.arange(9, dtype=np.int32)[::-1]
_SAMPLE = 16  # records of each kind that are looked at whole
_COUNT_AND_FLAG = 5  # the bytes of those two fields of a header


@dataclass(frozen=True)
class Marking:
    """How records are marked. The `bytes` list the ids of the records that depart from GF3."""

    no_ids: bytes = b""  # lines after the first lack the record's id
    no_numbers: bytes = b""  # lines are not numbered one after the other
    numbered_on: bytes = b""  # a record's first line may have any number
    nul_padded: bytes = b""
    chain: bool = True  # whether byte 2 is the next record's id
    counters: bool = True  # whether the counters of cycle records run as they should

    @property
    def misnumbered(self) -> bytes:
        """The records whose line numbers breach GF3. Those of long notes rightly wrap at 999."""
        return self.no_numbers + self.numbered_on.replace(bytes([NOTE]), b"")

    @cached_property
    def has_ids(self) -> Mask:
        """By its id, whether a record has that id on each line."""
        return IS_LINED & ~byte_class(self.no_ids)

    @cached_property
    def has_numbers(self) -> Mask:
        """By its id, whether a record's lines are numbered one after the other."""
        return IS_LINED & ~byte_class(self.no_numbers)

    @cached_property
    def numbers_by_record(self) -> Mask:
        """By its id, whether a line's number gives its place in its record."""
        return self.has_numbers & ~byte_class(self.numbered_on)

    @cached_property
    def is_next(self) -> Mask:
        """Which bytes can stand for the next record's id."""
        return byte_class(b"013456789" if self.chain else b"0123456789 A\0")


STANDARD_MARKING = Marking()


def is_digit(text: Bytes) -> Mask:
    """Mark the digits."""
    return text - np.uint8(ord("0")) < 10


def number(columns: Bytes) -> NDArray[Any]:
    """Read the right-justified numbers whose characters run down the first axis, or give -1."""
    columns = np.ascontiguousarray(columns)
    digits = is_digit(columns)
    sound = digits[-1] & ((digits[:-1] & digits[1:]) | (columns[:-1] == BLANK)).all(axis=0)
    tens = _TENS[-len(columns) :]
    value: NDArray[np.int32] = np.einsum("i,i...", tens, columns & np.uint8(15))
    value[~sound] = -1
    return value


def line_number(take: Take, starts: Ints, line: int) -> Ints:
    """Read the number at the end of line `line` (from 1) of each record; -1 if it has none."""
    return number(take(starts, line * LINE - 3, line * LINE).T)


def is_next_line_number(earlier: Ints, later: Ints) -> Mask:
    """Whether each `later` line number is the next after the `earlier` one.

    After 999 comes 000, or with some writers 001.
    """
    return np.asarray(
        (earlier >= 0) & ((later == earlier + 1) | ((earlier == 999) & (later >> 1 == 0)))
    )


def numbered_lines(ids: Bytes) -> Ints:
    """Give how many lines of each record should carry its id and a number."""
    return np.where(ids == SERIES, FIXED_LINES, IS_LINED[ids] * LINES)


class LineMarks:
    """The id and number on each line of some records, or of their first lines (GF3 4.1.4).

    The arrays have a row for each record and a column for each line. `due` marks the lines that
    should have an id and a number, `placed` those whose number fits their place in the record, and
    `consecutive` those whose number the next line goes on from.
    """

    def __init__(self, records: Bytes) -> None:
        self._lines = lines = records.reshape(len(records), records.shape[1] // LINE, LINE)
        place = np.arange(lines.shape[1])
        self.due = place < numbered_lines(records[:, :1])
        self.ids = lines[:, :, 0]
        self.numbers = number(lines[:, :, LINE_NUMBER].transpose(2, 0, 1))
        self.has_id = self.ids == records[:, :1]
        self.placed = (self.numbers > 0) & ((self.numbers - 1) % LINES == place)
        self.consecutive = is_next_line_number(self.numbers[:, :-1], self.numbers[:, 1:])

    @cached_property
    def used(self) -> Mask:
        """Which lines hold anything. Some writers mark no others."""
        return np.asarray((self._lines > BLANK).any(axis=2))

    @property
    def foreign(self) -> Mask:
        """Which lines hold something, but not the record's id."""
        return np.asarray(self.used & ~self.has_id)

    @property
    def opens_with_words(self) -> Mask:
        """Which records open with words, blanks or a terminator's nines, as values seldom do."""
        text = self._lines[:, :FIXED_LINES, 1 : LINE_NUMBER.start]
        letters = (text | np.uint8(0x20)) - np.uint8(ord("a")) < 26
        pairs = (letters[:, :, 1:] & letters[:, :, :-1]).sum(axis=(1, 2))
        printable = ((text < 127) & ((text >= BLANK) | (text == 0))).mean(axis=(1, 2)) > 0.95
        empty = IS_PADDING[text[:, :, 1:]].all(axis=(1, 2))
        nines = (text[:, 0, 1:11] == NINE).all(axis=1) & (self.ids[:, 0] == END)
        # The terminator's file header has nines, and zeros for its count and its flag.
        few_others = np.count_nonzero(~IS_PADDING[text[:, :, 1:]], axis=(1, 2)) <= _COUNT_AND_FLAG
        nines |= few_others & (self.ids[:, 0] == FILE) & (text[:, -1, :14] == NINE).all(axis=1)
        return np.asarray(((pairs >= 3) & printable) | empty | nines)


class FirstBytes:
    """The id, next-record byte and counters at each place where a record may start.

    They are read once, for all the tests that need them. `lined` has the indexes of the places that
    start with the id of a lined record.
    """

    def __init__(self, take: Take, starts: Ints) -> None:
        self.take, self.starts = take, starts
        # A row for each byte, as numpy is slow along an axis as short as a head.
        heads = np.ascontiguousarray(take(starts, 0, CYCLE_HEAD.width))
        self.by_byte: Bytes = np.ascontiguousarray(heads.T)
        self.ids, self.nexts = self.by_byte[:2]
        self.is_cycles: Mask = self.ids == CYCLES
        # What a cycle record's three counters would be, or -1.
        self.count, self.preceding, self.number = (number(self.by_byte[c]) for c in _COUNTERS)
        self.lined: Ints = np.flatnonzero(IS_LINED.take(self.ids))

    def only(self, chosen: Mask) -> "FirstBytes":
        """Give the first bytes of only the `chosen` places."""
        return self if chosen.all() else FirstBytes(self.take, self.starts[chosen])

    @cached_property
    def line_numbers(self) -> Ints:
        """For each of `lined`, the numbers of the first two lines, in two rows."""
        text = self.take(self.starts[self.lined], LINE_NUMBER.start, LINE + LINE_NUMBER.stop)
        return number(text.T[[[0, LINE], [1, LINE + 1], [2, LINE + 2]]])


def holds_record(first: FirstBytes, *, ordered: bool = True) -> Mask:
    """Mark the places that hold a record, allowing for any writer's way of marking records.

    If the places are `ordered`, a record with few marks must be one that may follow the last.
    """
    ids, by_byte, lined = first.ids, first.by_byte, first.lined
    unknown = (first.count == UNKNOWN_COUNT) & (by_byte[6] != NINE)  # but not a stretch of nines
    found: Mask = first.is_cycles & ((first.count <= RECORD) | unknown)
    odd = np.flatnonzero(found & ((first.count | first.preceding | first.number) < 0))
    found[odd] = IS_COUNTER[by_byte[2:, odd]].all(axis=0)
    found |= (by_byte == TEST).all(axis=0)

    found[lined] = is_next_line_number(*first.line_numbers)
    unnumbered = lined[~found[lined]]
    if ordered:
        earlier, these = unnumbered - 1, ids[unnumbered]
        may_follow = LAWFUL[ids[earlier], these] | (first.nexts[earlier] == these)
        unnumbered = unnumbered[may_follow | (earlier < 0)]
    for batch in in_chunks(unnumbered):
        marks = LineMarks(first.take(first.starts[batch], 0, HEADER.width))
        found[batch] = marks.opens_with_words | (marks.consecutive.sum(axis=1) >= 2)
    return found


def learn_marking(first: FirstBytes) -> Marking:
    """Learn which line ids, line numbers, chain, counters and padding a writer kept.

    `first` has the first bytes of some records, in tape order.
    """
    take, starts, ids = first.take, first.starts, first.ids
    lined_ids = ids[first.lined]
    if not among(lined_ids, HEADERS).any():
        return STANDARD_MARKING
    # Of cycle records, only the last of a series is sure to have an unused end.
    telling = (ids != TEST) & ~(first.is_cycles & np.append(first.is_cycles[1:], False))
    starts, ids = starts[telling], ids[telling]
    by_kind = [starts[ids == kind] for kind in distinct_values(ids)]
    sample = np.concatenate([some[:: len(some) // _SAMPLE + 1] for some in by_kind])
    records = take(sample, 0, RECORD)
    kinds, marks = records[:, 0], LineMarks(records)
    lacks_ids, lacks_numbers = _lacking_marks(marks)
    numbered_on = set(kinds[_is_numbered_on(*marks.numbers[:, :2].T)].tolist())
    # Notes may number on for long before they wrap, so all of them are looked at.
    if _is_numbered_on(*first.line_numbers[:, lined_ids == NOTE]).any():
        numbered_on.add(NOTE)

    seen = set(kinds.tolist())
    without_ids = {kind for kind in seen if _at_least_half(lacks_ids[kinds == kind])}
    without_numbers = {kind for kind in seen if _at_least_half(lacks_numbers[kinds == kind])}
    return Marking(
        no_ids=_with_unseen(without_ids, seen),
        no_numbers=_with_unseen(without_numbers, seen),
        numbered_on=_with_unseen(numbered_on, seen),
        nul_padded=_nul_padded(records),
        chain=_keeps_chain(first.ids, first.nexts),
        counters=_keeps_counters(first),
    )


def _is_numbered_on(first: Ints, second: Ints) -> Mask:
    """Whether each record's lines are numbered in order, but from a start that GF3 does not give.

    `first` and `second` have the numbers of its first two lines.
    """
    return np.asarray(is_next_line_number(first, second) & (first % LINES != 1))


def _with_unseen(departing: set[int], seen: set[int]) -> bytes:
    """List the ids of the lined records that depart from GF3 in some way.

    `seen` has the ids on the tape, and `departing` those among them that depart. If all the lined
    ones do, the kinds that were not seen are taken to depart too.
    """
    all_depart = seen - {CYCLES} <= departing
    return bytes(kind for kind in LINED if all_depart or kind in departing)


def _at_least_half(shown: Mask) -> bool:
    """Whether at least half are true."""
    return bool(np.count_nonzero(shown) * 2 >= len(shown))


def _lacking_marks(marks: LineMarks) -> tuple[Mask, Mask]:
    """Mark the records that lack ids on their later lines, and those that lack numbers."""
    foreign = marks.foreign & marks.due
    # Where a record ends as another does, those lines begin with all sorts of things.
    alike = np.where(foreign, marks.ids, 0).max(axis=1) == np.where(foreign, marks.ids, 255).min(1)
    lacks_ids = ((foreign.sum(axis=1) > 1) & alike) | ~marks.has_id[:, 1:FIXED_LINES].any(axis=1)
    return lacks_ids, np.asarray(~marks.consecutive[:, : FIXED_LINES - 1].any(axis=1))


def _nul_padded(records: Bytes) -> bytes:
    """List the ids of the records that are padded with NULs.

    A program pads all its text records alike, so one such kind is evidence for the others.
    """
    if records.all():
        return b""
    kinds = records[:, 0]
    padded = {k for k in set(kinds.tolist()) if _is_nul_padded(records[kinds == k])}
    if padded - {SERIES, CYCLES}:
        ends_in_nuls = ~records[:, -LINE:].any(axis=1)
        padded |= set(kinds[ends_in_nuls].tolist()) - {SERIES, CYCLES}
    return bytes(sorted(padded))


def _is_nul_padded(records: Bytes) -> bool:
    """Whether some records have NULs in their unused ends more often than wiping would explain."""
    kind = int(records[0, 0])
    has_area = kind in (SERIES, CYCLES)
    last_text = records[:, -1 if has_area else LINE_NUMBER.start - LINE - 1]
    nuls, blanks = np.count_nonzero(last_text == 0), np.count_nonzero(last_text == BLANK)
    if nuls == 1 and not has_area:
        # One alone may be wiped. Padding begins where a line or its text ends.
        text = records[last_text == 0].tobytes()
        return not blanks and text[text.index(0) - 1] != BLANK
    return bool(nuls > 1 or (nuls and not blanks))


def _keeps_chain(ids: Bytes, nexts: Bytes) -> bool:
    """Whether no more next-record bytes are wrong than damage would explain."""

    def count_lawful(pairs: Mask) -> int:
        """Count the chosen pairs of neighbours that stand in a lawful order."""
        earlier, later = ids[:-1][pairs], ids[1:][pairs]
        return int(np.count_nonzero((earlier != TEST) & LAWFUL[earlier, later]))

    wrong = count_lawful(nexts[:-1] != ids[1:])
    return not (wrong > 1 and wrong * 8 > count_lawful(ids[:-1] != ids[1:]))


def _keeps_counters(first: FirstBytes) -> bool:
    """Whether the counters of most cycle records start and run as they should."""
    is_cycles = first.is_cycles
    count, preceding, serial = first.count, first.preceding, first.number
    unreadable = is_cycles & ((serial <= 0) | (preceding < 0) | (count < 0))
    if np.count_nonzero(unreadable) * 2 > np.count_nonzero(is_cycles):
        return False
    goes_on = is_cycles[1:] & is_cycles[:-1]
    opens = is_cycles & np.append(True, ~goes_on)
    starts = (serial == 1) & (preceding == 0)
    follows = (serial[1:] == serial[:-1] + 1) & (preceding[1:] == (preceding + count)[:-1])
    return all(
        np.count_nonzero(due & ~right) <= max(1, int(np.count_nonzero(due)) // 4)
        for due, right in ((opens, starts), (goes_on, follows))
    )
