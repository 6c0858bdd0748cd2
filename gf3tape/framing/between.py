"""Saying what lies between the whole records: padding, labels, a title, or damage."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.faults import Fault, FaultKind, estimate
from gf3tape.framing.filler import LONGEST, filler_kind, is_padding
from gf3tape.framing.heads import HEAD, SHAPED, Heads
from gf3tape.records.headers import END, FILE, NO_MORE, TAPE, TEST
from gf3tape.records.layout import LINE, RECORD
from tapeimg.index import Ints

# A line of a record, or of numbers, which no title would have.
_LIKE_DATA = re.compile(rb"[0-8].{76}0[0-9][0-9]|A{80}|[0-9 ]{60}[0-9]", re.DOTALL)
_LONGEST_TITLE = 1000  # lines
_SAMPLE = 4 * LINE  # bytes; enough to tell one record from another


class _Stretch(NamedTuple):
    """Some bytes that belong to no whole record."""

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


def sound_heads(tape: TapeCharacters, starts: Ints) -> list[bytes]:
    """Give the head at each place, or nothing if it does not look like one."""
    if not len(starts):
        return []
    sound = Heads.at(tape, starts).grade >= SHAPED
    heads = tape.take(starts, 0, HEAD)
    return [head.tobytes() if ok else b"" for head, ok in zip(heads, sound, strict=True)]


def faults_between(tape: TapeCharacters, starts: Ints, lows: Ints, highs: Ints) -> Iterator[Fault]:
    """Name all that the records at `starts` leave of the stretches `lows` to `highs`.

    Offsets and sizes are still those of `tape`.
    """
    begins = np.sort(np.concatenate([lows, starts + RECORD]), kind="stable")
    ends = np.sort(np.concatenate([starts, highs]), kind="stable")
    begins, ends = begins[ends > begins], ends[ends > begins]
    if len(begins):
        classifier = _StretchClassifier(tape, starts, ends, int(lows[0]), int(highs[-1]))
        yield from map(classifier.fault, _describe_stretches(tape, starts, begins, ends))


def _describe_stretches(
    tape: TapeCharacters, starts: Ints, begins: Ints, ends: Ints
) -> Iterator[_Stretch]:
    """Describe each stretch `begins` to `ends`, with the records at `starts` on either side."""
    befores = starts.searchsorted(begins)
    neighbours = np.append(starts, 0)
    earlier, later = (tape.take(neighbours[at], 0, 2).tolist() for at in (befores - 1, befores))
    heads, padding = sound_heads(tape, begins), is_padding(tape, begins, ends).tolist()
    for n, before in enumerate(befores.tolist()):
        last_id, announced = earlier[n] if before else (None, None)
        next_id = later[n][0] if before < len(starts) else None
        span = int(begins[n]), int(ends[n])
        yield _Stretch(*span, before, heads[n], padding[n], last_id, announced, next_id)


class _StretchClassifier:
    """Tells harmless stretches from damage, by what they hold and how the input is padded."""

    def __init__(self, tape: TapeCharacters, starts: Ints, ends: Ints, low: int, high: int) -> None:
        self._tape, self._low, self._high = tape, low, high
        # The sizes that blocks, and files, are filled up to multiples of.
        self._block_size = _padded_size(ends, high - low)
        opens_file = np.isin(tape.take(starts, 0, 1)[:, 0], (TAPE, FILE))
        self._file_unit = int(np.gcd.reduce(np.append(starts[opens_file], high)))

    def fault(self, stretch: _Stretch) -> Fault:
        """Say what a stretch is, and how many records it cost."""
        place = stretch.before, stretch.begin, stretch.size
        if wiped := self._records_wiped(stretch):
            return Fault("zeroed", *place, wiped, exact=not self._block_size)
        if kind := self._harmless_kind(stretch):
            return Fault(kind, *place)
        kind, exact = self._damage(stretch)
        sample = b""
        if kind == "misaligned" and stretch.head:
            stop = min(stretch.end, stretch.begin + _SAMPLE)
            sample = self._tape.read(stretch.begin, stop).tobytes()
        return Fault(kind, *place, estimate(stretch.size), exact, stretch.head, sample=sample)

    def _records_wiped(self, stretch: _Stretch) -> int:
        """Count the records that some zeros stand in place of: 0 if they only fill up a unit."""
        if not stretch.is_padding or self._fills_up_file(stretch):
            return 0
        if self._block_size:
            return stretch.size // self._block_size
        return 0 if stretch.size % RECORD else stretch.size // RECORD

    def _fills_up_file(self, stretch: _Stretch) -> bool:
        """Whether some padding follows the last record of a tape file, and is no more than due."""
        if stretch.last_id in (None, END):
            return stretch.last_id == END
        closed = stretch.last_id == TEST or stretch.announced in (TAPE, FILE, NO_MORE)
        closed |= not self._tape.marking.chain
        return closed and stretch.size < self._file_unit and stretch.next_id in (None, TAPE, FILE)

    def _harmless_kind(self, stretch: _Stretch) -> FaultKind | None:
        """Name what a stretch holds if it cost no record; otherwise give None."""
        if stretch.is_padding:
            return "padding"
        filler = filler_kind(self._tape, stretch.begin, stretch.end)
        among_records = stretch.last_id is not None and stretch.next_id is not None
        blanked_out = among_records and stretch.size >= RECORD > self._tape.step
        if filler == "labels":
            return "labels"
        if filler == "blanks" and not blanked_out:
            return "padding"
        if stretch.last_id == END and stretch.next_id is None:
            return "trailing"
        return "title" if self._is_title(stretch) else None

    def _is_title(self, stretch: _Stretch) -> bool:
        """Whether a stretch is some lines of text above the first record."""
        step = self._tape.step
        if stretch.begin != self._low or stretch.next_id not in (TEST, TAPE, FILE):
            return False
        if stretch.size > _LONGEST_TITLE * max(LINE, step):
            return False
        text = self._tape.read(stretch.begin, stretch.end).tobytes()
        ends_well = step > 1 or text.endswith((b"\n", b"\r", b"\xef\xbb\xbf"))
        return ends_well and not any(_LIKE_DATA.match(text, at) for at in range(0, len(text), LINE))

    def _damage(self, stretch: _Stretch) -> tuple[FaultKind, bool]:
        """Name the damage that a stretch shows, and say if it covers just whole records."""
        tape = self._tape
        if stretch.end == self._high and stretch.size < RECORD:
            return "cut-short", False
        if stretch.size % RECORD or stretch.size > LONGEST:
            return "misaligned", False
        slots = np.arange(stretch.begin, stretch.end, RECORD)
        zeros = tape.take(slots) == tape.charset.to_ascii[0]
        if (zeros.sum(axis=1) >= LINE // 2).all() and zeros[:, 1:][zeros[:, :-1]].mean() > 0.9:
            return "zeroed", True  # they come in runs, as they do not in noise
        if Heads.at(tape, slots).grade.any():
            return "misaligned", False
        return "unreadable", tape.step == 1


def _padded_size(ends: Ints, size: int) -> int:
    """Find the size that `dd conv=sync` padded each block to, from where stretches end; or 0."""
    steps, counts = np.unique(np.diff(ends), return_counts=True)
    if not len(steps) or counts.max() < 2:
        return 0
    step = int(steps[counts.argmax()])
    return step if counts.max() * step > size / 2 else 0
