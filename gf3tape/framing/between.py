"""Saying what lies between the whole records: padding, labels, a title, or damage."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.faults import Fault, FaultKind, estimate_records
from gf3tape.framing.filler import LONGEST, filler_kind, is_padding
from gf3tape.framing.heads import HEAD, SHAPED, Heads
from gf3tape.records.headers import END, FILE, NO_MORE, TAPE, TEST
from gf3tape.records.layout import LINE, RECORD
from tapeimg.index import Ints

# A line of a record, or of numbers, which no title would have.
_LIKE_DATA = re.compile(rb"[0-8].{76}0[0-9][0-9]|A{80}|[0-9 ]{60}[0-9]", re.DOTALL)
_LONGEST_TITLE = 1000  # lines
_SAMPLE = 4 * LINE  # bytes; enough to tell one record from another


class _Leftover(NamedTuple):
    """A stretch of bytes that belongs to no whole record, and what stands on either side."""

    begin: int
    end: int
    before: int  # the index of the record after them
    head: bytes  # their first bytes, if those look like a record's
    is_padding: bool
    last_id: int | None  # of the record before them, if there is one
    announced: int | None  # by that record
    next_id: int | None  # of the record after them, if there is one

    @property
    def size(self) -> int:
        return self.end - self.begin


def head_bytes(tape: TapeCharacters, starts: Ints) -> list[bytes]:
    """Give the first 20 bytes at each place, or b"" where they do not look like a record's."""
    if not len(starts):
        return []
    sound = Heads.at(tape, starts).grade >= SHAPED
    heads = tape.take(starts, 0, HEAD)
    return [head.tobytes() if ok else b"" for head, ok in zip(heads, sound, strict=True)]


def faults_between(tape: TapeCharacters, starts: Ints, lows: Ints, highs: Ints) -> Iterator[Fault]:
    """Give a fault for each part of the stretches `lows` to `highs` that is in no whole record.

    `starts` has the whole records.

    Offsets and sizes are still those of `tape`.
    """
    begins = np.sort(np.concatenate([lows, starts + RECORD]), kind="stable")
    ends = np.sort(np.concatenate([starts, highs]), kind="stable")
    begins, ends = begins[ends > begins], ends[ends > begins]
    if len(begins):
        classifier = _LeftoverClassifier(tape, starts, ends, int(lows[0]), int(highs[-1]))
        yield from map(classifier.fault, _describe_leftovers(tape, starts, begins, ends))


def _describe_leftovers(
    tape: TapeCharacters, starts: Ints, begins: Ints, ends: Ints
) -> Iterator[_Leftover]:
    """Describe each leftover `begins` to `ends`, given the whole records at `starts`."""
    befores = starts.searchsorted(begins)
    neighbours = np.append(starts, 0)
    earlier, later = (tape.take(neighbours[at], 0, 2).tolist() for at in (befores - 1, befores))
    heads, padding = head_bytes(tape, begins), is_padding(tape, begins, ends).tolist()
    for n, before in enumerate(befores.tolist()):
        last_id, announced = earlier[n] if before else (None, None)
        next_id = later[n][0] if before < len(starts) else None
        span = int(begins[n]), int(ends[n])
        yield _Leftover(*span, before, heads[n], padding[n], last_id, announced, next_id)


class _LeftoverClassifier:
    """Tells harmless leftovers from damage, by their content and the input's padding."""

    def __init__(self, tape: TapeCharacters, starts: Ints, ends: Ints, low: int, high: int) -> None:
        self._tape, self._low, self._high = tape, low, high
        # The sizes that blocks, and files, are filled up to multiples of.
        self._block_size = _padded_size(ends, high - low)
        opens_file = np.isin(tape.take(starts, 0, 1)[:, 0], (TAPE, FILE))
        self._file_unit = int(np.gcd.reduce(np.append(starts[opens_file], high)))

    def fault(self, leftover: _Leftover) -> Fault:
        """Make the fault that says what a leftover is, and how many records it cost."""
        place = leftover.before, leftover.begin, leftover.size
        if wiped := self._records_wiped(leftover):
            return Fault("zeroed", *place, wiped, exact=not self._block_size)
        if kind := self._harmless_kind(leftover):
            return Fault(kind, *place)
        kind, exact = self._damage(leftover)
        sample = b""
        if kind == "misaligned" and leftover.head:
            stop = min(leftover.end, leftover.begin + _SAMPLE)
            sample = self._tape.read(leftover.begin, stop).tobytes()
        lost = estimate_records(leftover.size)
        return Fault(kind, *place, lost, exact, leftover.head, sample=sample)

    def _records_wiped(self, leftover: _Leftover) -> int:
        """Count the records that a leftover of zeros stands in place of. 0 for any other."""
        if not leftover.is_padding or self._fills_up_file(leftover):
            return 0
        if self._block_size:
            return leftover.size // self._block_size
        return 0 if leftover.size % RECORD else leftover.size // RECORD

    def _fills_up_file(self, leftover: _Leftover) -> bool:
        """Whether some padding follows the last record of a tape file, and is no more than due."""
        if leftover.last_id in (None, END):
            return leftover.last_id == END
        closed = leftover.last_id == TEST or leftover.announced in (TAPE, FILE, NO_MORE)
        closed |= not self._tape.marking.chain
        return closed and leftover.size < self._file_unit and leftover.next_id in (None, TAPE, FILE)

    def _harmless_kind(self, leftover: _Leftover) -> FaultKind | None:
        """Name what a leftover holds if it cost no record; otherwise give None."""
        if leftover.is_padding:
            return "padding"
        filler = filler_kind(self._tape, leftover.begin, leftover.end)
        among_records = leftover.last_id is not None and leftover.next_id is not None
        blanked_out = among_records and leftover.size >= RECORD > self._tape.step
        if filler == "labels":
            return "labels"
        if filler == "blanks" and not blanked_out:
            return "padding"
        if leftover.last_id == END and leftover.next_id is None:
            return "trailing"
        return "title" if self._is_title(leftover) else None

    def _is_title(self, leftover: _Leftover) -> bool:
        """Whether a leftover is some lines of text above the first record."""
        step = self._tape.step
        if leftover.begin != self._low or leftover.next_id not in (TEST, TAPE, FILE):
            return False
        if leftover.size > _LONGEST_TITLE * max(LINE, step):
            return False
        text = self._tape.read(leftover.begin, leftover.end).tobytes()
        ends_well = step > 1 or text.endswith((b"\n", b"\r", b"\xef\xbb\xbf"))
        return ends_well and not any(_LIKE_DATA.match(text, at) for at in range(0, len(text), LINE))

    def _damage(self, leftover: _Leftover) -> tuple[FaultKind, bool]:
        """Name the kind of damage in a leftover, and say if its count of lost records is exact."""
        tape = self._tape
        if leftover.end == self._high and leftover.size < RECORD:
            return "cut-short", False
        if leftover.size % RECORD or leftover.size > LONGEST:
            return "misaligned", False
        starts = np.arange(leftover.begin, leftover.end, RECORD)
        zeros = tape.take(starts) == tape.charset.to_ascii[0]
        if (zeros.sum(axis=1) >= LINE // 2).all() and zeros[:, 1:][zeros[:, :-1]].mean() > 0.9:
            return "zeroed", True  # they come in runs, as they do not in noise
        if Heads.at(tape, starts).grade.any():
            return "misaligned", False
        return "unreadable", tape.step == 1


def _padded_size(ends: Ints, size: int) -> int:
    """Find the size that `dd conv=sync` padded each block to, or 0 if blocks are not padded.

    `ends` has where the bytes between records end, and `size` is the length of the input.
    """
    steps, counts = np.unique(np.diff(ends), return_counts=True)
    if not len(steps) or counts.max() < 2:
        return 0
    step = int(steps[counts.argmax()])
    return step if counts.max() * step > size / 2 else 0
