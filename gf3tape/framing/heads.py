"""Judging how well the bytes at a place show that a record starts there, and that it is whole.

The strength of the evidence for a start is the place's "grade", from `NOTHING` to `SURE`.
"""

from copy import copy
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.marking import (
    FIXED_LINES,
    IS_COUNTER,
    LAWFUL,
    STANDARD_MARKING,
    FirstBytes,
    LineMarks,
    Marking,
    holds_record,
    is_next_line_number,
    learn_marking,
    line_number,
    number,
    numbered_lines,
)
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, DEFINITIONS, HEADER, SERIES, TAPE, TEST
from gf3tape.records.layout import LINE, LINES, RECORD, byte_class
from gf3tape.runs import Mask, in_chunks
from tapeimg.charset import UNKNOWN
from tapeimg.index import Bytes, Ints

Tape = TypeVar("Tape", bound=TapeCharacters)

HEAD = CYCLE_HEAD.width

# How well the bytes at a place show that a record starts there.
NOTHING = 0
PLAUSIBLE = 1  # enough where a record is known to start
SHAPED = 2  # enough where one is expected
SURE = 3  # enough anywhere

_AREA = RECORD - HEAD
# Right ids and numbers that make a record plausible. The first line's id always counts.
_MARKS_OF_HEADER, _MARKS_OF_LINES = 4, 12
_PROBES = 4  # evenly spaced bytes of a record, of which a wiped disk sector takes in one
_HOLE = 32  # so many zero bytes in a row are no slip of the writer


class Heads:
    """The id, next-record byte, counters and grade at each place where a record may start."""

    def __init__(self, tape: TapeCharacters, first: FirstBytes) -> None:
        self.marking, self.starts = tape.marking, first.starts
        self.ids, self.nexts = first.ids, first.nexts
        # The three counters of a cycle record, or -1.
        self.count, self.preceding, self.number = first.count, first.preceding, first.number
        self.grade = _grade_cycles(first, tape.marking)
        self.grade[first.lined] = _grade_lined(tape, first)
        for batch in in_chunks(np.flatnonzero(first.ids == TEST)):
            letters = (tape.take(first.starts[batch]) == TEST).sum(axis=1, dtype=np.int16)
            self.grade[batch] = np.where(letters == RECORD, SURE, letters > RECORD // 2)

    @classmethod
    def at(cls, tape: TapeCharacters, starts: Ints) -> Self:
        """Read and grade the heads at some places."""
        return cls(tape, FirstBytes(tape.take, starts))

    def __getitem__(self, which: Mask | Ints | slice) -> Self:
        chosen = copy(self)
        for name in ("starts", "ids", "nexts", "count", "preceding", "number", "grade"):
            setattr(chosen, name, getattr(self, name)[which])
        return chosen

    def announces(self, other: Self) -> Mask:
        """Whether each record names the id of its partner in `other` as next (GF3 4.1.3).

        Where the chain was not kept, it is enough that the partner may follow.
        """
        named: Mask = (self.nexts == other.ids) | ((self.ids == TEST) & (other.ids == TAPE))
        return np.asarray(named if self.marking.chain else named | LAWFUL[self.ids, other.ids])

    def counts_to(self, other: Self) -> Mask:
        """Whether each partner in `other` is the next cycle record, by chain and counters."""
        counted = other.number == self.number + 1
        counted &= other.preceding == self.preceding + self.count
        opens = (other.number == 1) & self.marking.counters
        follows: Mask = np.where(self.ids == CYCLES, counted, opens)
        return np.asarray(self.announces(other) & follows & (other.ids == CYCLES))

    def leads_to(self, other: Self) -> Mask:
        """Whether each record in `other` directly follows its partner here, by the marks kept."""
        uncounted = (other.ids != CYCLES) | (not self.marking.counters)
        return np.asarray(self.counts_to(other) | (self.announces(other) & uncounted))


def _grade_cycles(heads: FirstBytes, marking: Marking) -> NDArray[np.int8]:
    """Grade the places that start with the id of a cycle record. All others get NOTHING."""
    count, preceding, serial = heads.count, heads.preceding, heads.number
    shaped = heads.is_cycles & marking.is_next.take(heads.nexts) & (count >= 0) & (count <= _AREA)
    # Numeric data often look like a head, but seldom like one whose counters agree.
    per_record, rest = np.divmod(preceding, np.maximum(serial - 1, 1))
    goes_on = (serial > 1) & (rest == 0) & (per_record >= count) & (per_record <= _AREA)
    opens = (serial == 1) & (preceding == 0)
    sure = shaped & (count > 0) & (goes_on | opens)
    grade: NDArray[np.int8] = np.maximum(sure * np.int8(SURE), shaped * np.int8(SHAPED))
    odd = np.flatnonzero(heads.is_cycles & ~shaped)
    grade[odd] = IS_COUNTER[heads.by_byte[1:, odd]].sum(axis=0) >= HEAD // 2
    return grade


def _grade_lined(tape: TapeCharacters, heads: FirstBytes) -> Ints:
    """Grade the places that start with the id of a record of numbered lines."""
    starts, ids, nexts = heads.starts[heads.lined], heads.ids[heads.lined], heads.nexts[heads.lined]
    if not len(starts):
        return starts
    marking = tape.marking
    first, second = heads.line_numbers
    same_id = tape.take(starts, LINE, LINE + 1)[:, 0] == ids
    marked = same_id | ~marking.has_ids[ids]
    marked &= is_next_line_number(first, second) | ~marking.has_numbers[ids]
    by_record = marking.numbers_by_record[ids]
    grade = np.where(marked & by_record & (first % LINES == 1), SURE, (first == 1) * SHAPED)
    for batch in in_chunks(np.flatnonzero(marked & ~by_record & marking.is_next[nexts])):
        grade[batch] = _grade_by_habit(tape, starts[batch], ids[batch], first[batch])
    for batch in in_chunks(np.flatnonzero(grade == NOTHING)):
        marks, kinds = LineMarks(tape.take(starts[batch])), ids[batch]
        right = (marks.has_id & marks.due).sum(axis=1) + (marks.placed & marks.due).sum(axis=1)
        enough = np.where(kinds == SERIES, _MARKS_OF_HEADER, _MARKS_OF_LINES)
        by_habit = ~(marking.has_ids & marking.numbers_by_record)[kinds]
        used_are_right = ((marks.has_id & marks.placed) | ~marks.used | ~marks.due).all(axis=1)
        grade[batch] = (right >= enough) | used_are_right | (by_habit & marks.opens_with_words)
    return grade


def _grade_by_habit(tape: TapeCharacters, starts: Ints, ids: Bytes, first: Ints) -> Ints:
    """Grade the starts of lined records whose numbers do not tell a first line from any other.

    `first` has the number on the first line of each.

    One is sure if the line before it cannot be of the same record.
    """
    marking = tape.marking
    marks = LineMarks(tape.take(starts, 0, HEADER.width))
    has_ids, has_numbers = marking.has_ids[ids], marking.has_numbers[ids]
    shaped = np.where(has_numbers, marks.consecutive.all(axis=1), marks.opens_with_words)
    earlier = np.maximum(starts - LINE, 0)
    goes_on = has_ids & (tape.take(earlier, 0, 1)[:, 0] == ids) & (starts >= LINE)
    goes_on &= ~has_numbers | is_next_line_number(line_number(tape.take, earlier, 1), first)
    telling = has_numbers | (has_ids & marks.has_id.all(axis=1))
    return np.where(shaped & telling & ~goes_on, SURE, shaped * SHAPED)


def ends_in_place(tape: TapeCharacters, heads: Heads) -> Mask:
    """Whether the last numbered line of each record has the marks that this writer gives it."""
    marking, last = tape.marking, numbered_lines(heads.ids)
    placed = np.zeros(len(last), bool)
    for line in (FIXED_LINES, LINES):
        which = np.flatnonzero(last == line)
        starts, ids = heads.starts[which], heads.ids[which]
        text = tape.take(starts, (line - 1) * LINE, line * LINE)
        found = number(text[:, -3:].T)
        numbered = (found > 0) & (found % LINES == line % LINES)
        by_habit = np.flatnonzero(~marking.numbers_by_record[ids])
        ahead = (found[by_habit] - line_number(tape.take, starts[by_habit], 1)) % 1000
        numbered[by_habit] = (ahead == line - 1) | ~marking.has_numbers[ids[by_habit]]
        has_id = np.where(marking.has_ids[ids], text[:, 0] == ids, marking.has_numbers[ids])
        placed[which] = numbered & has_id
    return placed


def whole_by_own_marks(tape: TapeCharacters, heads: Heads) -> Mask:
    """Whether the line numbers of each record show that it is whole, or it is a test record.

    This is never true of a record that ends in a user area.
    """
    lined: Mask = (heads.grade >= SHAPED) & (heads.ids != SERIES) & ends_in_place(tape, heads)
    first, last = (line_number(tape.take, heads.starts, line) for line in (1, LINES))
    lined &= ((last - first) % 1000 == LINES - 1) | ~tape.marking.has_numbers[heads.ids]
    lined |= (heads.grade == SURE) & (heads.ids == TEST)
    return lined


def made_of_two(tape: TapeCharacters, heads: Heads) -> Mask:
    """Whether each record starts as one record and ends with the numbered lines of another."""
    torn = np.zeros(len(heads.ids), bool)
    suspects = tape.marking.has_ids[heads.ids] & ~ends_in_place(tape, heads)
    for batch in in_chunks(np.flatnonzero(suspects)):
        marks = LineMarks(tape.take(heads.starts[batch]))
        last_four = numbered_lines(heads.ids[batch])[:, None] - np.arange(1, 5)
        foreign = np.take_along_axis(marks.foreign, last_four, axis=1)
        misnumbered = foreign & ~np.take_along_axis(marks.placed, last_four, axis=1)
        # Where only the ids are wrong, no more than the id of some lines of text is in doubt.
        only_ids = (marks.consecutive | ~marks.due[:, 1:]).all(axis=1)
        only_ids &= ~(marks.foreign & (marks.ids != BLANK))[:, :FIXED_LINES].any(axis=1)
        only_ids &= ~np.isin(heads.ids[batch], DEFINITIONS) | (marks.ids[:, -1] == BLANK)
        torn[batch] = (foreign.all(axis=1) | misnumbered[:, :2].all(axis=1)) & ~only_ids
    return torn


def are_wiped(tape: TapeCharacters, heads: Heads) -> Mask:
    """Whether each record ends in a zero byte or has a disk sector's worth wiped."""
    wiped, zero = np.zeros(len(heads.ids), bool), tape.charset.to_ascii[0]
    if zero not in (0, UNKNOWN) or tape.step > 1:
        return wiped
    probes = tape.probe(heads.starts, _PROBES) == zero
    if not probes.any():
        return wiped
    for batch in in_chunks(np.flatnonzero(probes.any(axis=1))):
        zeros = tape.take(heads.starts[batch]) == zero
        wiped[batch] = zeros.reshape(len(batch), -1, _HOLE).all(axis=2).any(axis=1)
    wiped |= probes[:, -1] & (zero == 0)
    wiped[wiped] = ~byte_class(tape.marking.nul_padded)[heads.ids[wiped]]
    return wiped


def looks_like_gf3(heads: Heads) -> bool:
    """Whether the heads of an input's records show that it is a GF3 tape at all."""
    return bool(
        (heads.grade == SURE).any() or (len(heads.ids) and heads.marking != STANDARD_MARKING)
    )


def learn_heads(tape: Tape, starts: Ints) -> tuple[Tape, Heads]:
    """Learn the marking from the places that hold records, and grade all the places by it.

    Returns the tape with that marking, and the heads at `starts`.
    """
    first = FirstBytes(tape.take, starts)
    tape = tape.with_marking(learn_marking(first.only(holds_record(first))))
    return tape, Heads(tape, first)
