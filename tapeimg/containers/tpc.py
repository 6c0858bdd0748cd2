"""TPC: a length before each block, and nothing else. Only regular lengths show a wrong one."""

from functools import cached_property
from itertools import islice, pairwise

import numpy as np
from construct import Int16ul, Struct

from tapeimg.containers.base import (
    AFTER_THE_END,
    MORE_AFTER_THE_END,
    PROOF,
    FrameEncoder,
    FrameHeader,
    FrameReader,
    windows,
)
from tapeimg.containers.zeros import judge_zeros, zero_words
from tapeimg.index import LINE, RECORD, Bytes, Index, Ints, Irregularity, Loss

HEADER = FrameHeader(Struct("length" / Int16ul))
_END_OF_MEDIUM = 0xFFFF
_SHORTEST = 18  # drives take a shorter block for noise, so a run of them proves nothing
_FEW_MARKS = 8
_FRAMES_JUDGED = 4096  # frames that are enough to judge by
_FEW_LENGTHS = 32  # on a tape with more, a new length is no surprise
_CONTROLS = frozenset(range(8))  # in neither ASCII nor EBCDIC text, but for EBCDIC's tab

_Frames = list[tuple[int, int]]  # offsets and sizes


def _frame(length: int) -> int:
    return 2 + length + (length & 1)


class TpcReader(FrameReader):
    title = "TPC"
    header = HEADER
    has_zeros = False

    def __init__(self, data: Bytes) -> None:
        super().__init__(data)
        self._lengths_seen: set[int] = set()

    def step(self, at: int) -> int:
        view, seen = self.view, self._lengths_seen
        if at + 2 > self.size:
            return 0
        length = view[at] | view[at + 1] << 8
        end = at + 2 + length + (length & 1)
        if length in seen and end + 2 <= self.size:  # one known length that leads to another
            following = view[end] | view[end + 1] << 8
            if following in seen and (following or end - at == self.usual):
                return end
        if length == _END_OF_MEDIUM or at + 2 + length > self.size:
            return 0
        if self._resumes(at) or self._resumes_out_of_step(at):
            return 0
        seen.add(length)
        return 0 if view[at : at + 32] == bytes(32) else min(end, self.size)

    def _size(self, at: int) -> int:
        return _frame(self.word(at) or 0)

    def _resumes(self, at: int) -> int:
        """Where the blocks go on, if the length at `at` is proved wrong; else 0."""
        surprising = self._size(at) != self.usual
        return (surprising and self._equal_blocks_resume(at)) or self._known_blocks_resume(at)

    def _known_blocks_resume(self, at: int) -> int:
        """Where known lengths go on after the block at `at`, if its own leads to none; or 0."""
        stated = self.word(at) or 0
        if self._starts_as_text or len(self._lengths_seen) > _FEW_LENGTHS:
            return 0
        if self._is_known_chain(at + _frame(stated), 1):
            return 0
        lengths = {*self._lengths_seen, *range(0, 2**16, RECORD)}
        if stated == _END_OF_MEDIUM:
            lengths.remove(0)  # blocks that follow it at once are a further recording
        elif stated not in lengths:
            lengths |= {stated ^ 1 << bit for bit in range(16)}
        ends = (at + _frame(length) for length in sorted(lengths))
        resume = next((e for e in ends if self._is_known_chain(e, 3) and self._misses(at, e)), 0)
        # The data of a sound block may itself be records that have lengths before them.
        return 0 if resume and self._leads_to_last_mark(at) else resume

    def _resumes_out_of_step(self, at: int) -> int:
        """Where the blocks go on, if that at `at` has lost or gained bytes; else 0.

        Its own length is then a likely one, but it is data that stands where the next should.
        """
        stated, following = self.word(at) or 0, at + self._size(at)
        after = self.word(following)
        if after is None:
            return self.size * self._is_pushed_out(following)
        if after == _END_OF_MEDIUM or self._is_likely(after, RECORD):
            return 0
        few = len(self._lengths_seen) <= _FEW_LENGTHS
        if (
            not (stated and few and (not at or self._is_likely(stated, LINE)))
            or self._starts_as_text
        ):
            return 0
        exchange = not any(length % LINE for length in (stated, *self._lengths_seen))
        if self._rejoins(following) or (not exchange and self._leads_to_last_mark(following)):
            return 0  # the next block just has a new length
        resume = self._next_known_chain(at + 2, stated)
        explained = self._resumes(following)  # by no more than a wrong length
        is_text_for_mark = explained == following + 2 and all(self.view[following:explained])
        if explained and not is_text_for_mark and explained + zero_words(self, explained) <= resume:
            return 0
        if resume == self.size:
            is_short_block = after < stated and after % LINE == 0  # in an image that is cut
            leads_nowhere = self._overruns(following) or self.is_padding(following + 2)
            return resume * (exchange and leads_nowhere and not is_short_block)
        in_step = resume > following and (resume - following) % _frame(stated) == 0
        if in_step or not self._misses(following, resume):
            return 0
        return resume - 2 * (self.word(resume - 2) == 0)  # a mark is kept

    def _is_pushed_out(self, at: int) -> bool:
        """Whether the byte at `at` ends an exchange tape's image, and can begin no length."""
        seen = self._lengths_seen
        if at != self.size - 1 or not seen or any(length % LINE for length in seen):
            return False
        return self.view[at] not in {length & 0xFF for length in (*seen, 0, RECORD, _END_OF_MEDIUM)}

    def _is_likely(self, length: int, unit: int) -> bool:
        return length % unit == 0 or length in self._lengths_seen or _frame(length) == self.usual

    def _rejoins(self, at: int) -> bool:
        """Whether the next few lengths from `at` lead to known ones."""
        return any(self._is_known_chain(at := at + self._size(at), 3) for _ in range(4))

    def _next_known_chain(self, start: int, length: int) -> int:
        """The first block of several with known lengths, or with `length`; or else the size."""
        known = {*self._lengths_seen, length, *range(RECORD, 2**16, RECORD)} - {0}
        for low, high in windows(start, self.near(start)):
            found = np.isin(self.headers(low, high)["length"], list(known))
            for at in (low + np.flatnonzero(found)).tolist():
                if self._is_known_chain(at, 3) or self._has_equal_blocks(at, _frame(length)):
                    return int(at)
        return self.size

    def _is_known_chain(self, at: int, proof: int) -> bool:
        """Whether `proof` blocks of known lengths come next, or fewer and a last mark.

        A length is known if the tape had it before, or if it is that of whole exchange records.
        """
        marks = 0
        while proof and marks <= 3:
            length = self.word(at)
            if length is None or length == _END_OF_MEDIUM:
                return marks > 0 and (at == self.size or (length is not None and marks > 1))
            known = length % RECORD == 0 or (length >= _SHORTEST and length in self._lengths_seen)
            if not known or (length and self.word(at + 2) == length):  # the second is a fill
                return False
            proof, marks = (proof - 1, 0) if length else (proof, marks + 1)
            at += _frame(length)
        return not proof

    def _equal_blocks_resume(self, at: int) -> int:
        """Where equal blocks go on after the block at `at`, if its length misses them; or 0."""
        size = self.usual if at else self._first_frame()
        reopened = self._double_mark(at - 4)
        # A shorter rewrite with the same blocks leaves its double mark on an old length.
        for end in (at + size, at + size - 4)[: 1 + reopened]:
            if self._has_equal_blocks(end, size) and self._misses(at, end):
                return end
        return self._old_tail(at) if reopened and self._overruns(at) else 0

    def _double_mark(self, at: int) -> bool:
        return at > 0 and self.word(at) == 0 == self.word(at + 2) != self.word(at + 4)

    def _has_equal_blocks(self, at: int, size: int, proof: int = 3) -> bool:
        """Whether `proof` frames of this size come next, or one less and a mark, or the end."""
        blocks = marks = 0
        while size >= _SHORTEST and marks <= 3:
            length = self.word(at)
            if blocks + bool(marks) >= proof:
                return True
            if length is None or length == _END_OF_MEDIUM:
                return marks > 0
            if length == 0:
                marks += 1
            elif _frame(length) == size and self.word(at + 2) != length:  # or it is a fill
                blocks, marks = blocks + 1, 0
            else:
                break
            at += _frame(length)
        return False

    def _misses(self, at: int, end: int) -> bool:
        """Whether the lengths from `at` jump over `end` and the marks there, and close no tape."""
        end += zero_words(self, end)
        for _ in range(64):  # shorter blocks and marks may add up to the same size
            if at >= end or self._double_mark(at):
                break
            at += self._size(at)
        return at > end

    def _overruns(self, at: int) -> bool:
        """Whether the lengths from `at` run off the image before they meet a mark."""
        for _ in range(_FRAMES_JUDGED):
            if self.word(at) in (None, 0, _END_OF_MEDIUM):
                break
            at += self._size(at)
        return at > self.size + 1

    def _first_frame(self) -> int:
        """The size of the first frame by the equal ones after it, or 0."""
        words = self.headers(2, 2**16 + 2)["length"][::2].astype(np.int32)
        found = 2 + 2 * np.flatnonzero((words + 1) // 2 == np.arange(len(words), dtype=np.int32))
        sizes = [size for size in found.tolist() if self._has_equal_blocks(size, size)]
        proof = 3 if sizes and self._overruns(0) else 8  # among so many, a short run may be chance
        return next((size for size in sizes if self._has_equal_blocks(size, size, proof)), 0)

    def _old_tail(self, at: int) -> int:
        """Where an older recording takes up, after what is left of an overwritten block; or 0."""
        if self._has_equal_blocks(at, self._size(at)):
            return 0  # it is a file of this recording, cut short
        words = self.headers(at + 2, at + 2**17)["length"][::2].astype(np.int64)
        places = np.flatnonzero(words[: 2**15] >= _SHORTEST)
        following = words.take(places + 1 + (words[places] + 1) // 2, mode="clip")
        starts = (at + 2 + 2 * places[following == words[places]])[:_FRAMES_JUDGED].tolist()
        regular = (start for start in starts if self._has_equal_blocks(start, self._size(start)))
        return next((start for start in islice(regular, 64) if not self._overruns(start)), 0)

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        resume, moved = self._resumes(at), self._resumes_out_of_step(at)
        if moved and not 0 < resume <= moved:
            return [], [Loss(at, moved, "no length follows a block where it should end")]
        if resume:
            return [], [Loss(at, resume, "a length word is broken, or was written over")]
        if (after := at + zero_words(self, at)) > at:
            loss = Loss(after, after, "")
            marks, zeros = judge_zeros(self, at, loss, self._size(after))
            return marks, [*zeros, loss]
        closed = (at > 0 and self.word(at - 2) == 0) or self.is_padding(at + 2)
        if self.word(at) == _END_OF_MEDIUM and closed:
            more = self._leads_to_last_mark(at + 2)
            self.irregularities += [Irregularity(at, MORE_AFTER_THE_END)] * more
            return [], [Loss(at + 2, at + 2 if more else self.size, AFTER_THE_END, "trailing")]
        return [], [self.tail(at, cut=True)]

    def _leads_to_last_mark(self, at: int) -> bool:
        """Whether the lengths from `at` lead over some blocks to a mark that ends a tape."""
        if self.is_padding(at):
            return False
        after_mark = False
        while (length := self.word(at)) not in (None, _END_OF_MEDIUM):
            if after_mark and self.is_padding(at):
                return True
            after_mark = length == 0
            at += max(self._size(at), zero_words(self, at))
        return after_mark

    def evidence(self) -> int:
        # Any other container that fits from its start is the better guess, and wins the tie.
        return 2 * self._starts_as_exchange_tape

    def late_evidence(self) -> int:
        blocks, mark_runs, whole = self._first_frames()
        if not self._is_plausible(blocks, mark_runs, whole):
            return 0
        # Fortran records within the blocks would pass for a SIMH image with a damaged start.
        is_closed = whole and all(size <= 2 * _FEW_MARKS for _, size in mark_runs)
        return PROOF + 1 if is_closed and len(blocks) > 2 and self._leads_to_last_mark(0) else 1

    def _is_plausible(self, blocks: _Frames, mark_runs: _Frames, whole: bool) -> bool:
        """Whether the first frames are more than any file would give by chance."""
        zero_runs = sum(size > 2 * _FEW_MARKS for _, size in mark_runs)
        if not blocks or zero_runs > 2:
            return False
        whole &= not zero_runs
        if self._is_text(blocks[0][0]):
            # Text leads anywhere, and into zero padding too; but not to just where that starts.
            exact = all(self.word(at - 2) for at, _ in mark_runs if at)
            return whole and bool(mark_runs) and (exact or len(mark_runs) > 2)
        repeats = [
            one == other >= _SHORTEST and self.word(at + 2) != one
            for (_, one), (at, other) in pairwise(blocks)
        ]
        long_ones = [n for at, n in blocks if n >= RECORD and self.word(at + 2) != n]
        recurring = max(sum(repeats), len(long_ones) - len(set(long_ones)))
        if sum(repeats[:16]) >= 8 or 3 * recurring >= max(len(blocks), 6):
            return True
        # Short steps land on the end of any file by chance, unless there are very few.
        long = sum(length for _, length in blocks) >= 64 * len(blocks)
        closed = self.word(self.size - 2) in (0, _END_OF_MEDIUM) and len(blocks) <= 24
        numbers = self.headers(0, 64)["length"]
        small_numbers = len(blocks) > 4 and numbers[::4].all() and not numbers[2::4].any()
        return whole and (long or closed) and not small_numbers

    def reason(self, late: bool) -> str:
        return "its 16-bit lengths lead from block to block"

    def _first_frames(self) -> tuple[_Frames, _Frames, bool]:
        """The first blocks and runs of marks, as offset and size, and whether they fit the file."""
        blocks: _Frames = []
        mark_runs: _Frames = []
        at = 0
        for frame in range(_FRAMES_JUDGED):
            if frame == PROOF and self._is_plain_text(blocks, mark_runs):
                break
            length = self.word(at)
            if length is None or (length == _END_OF_MEDIUM and not self._resumes(at)):
                break
            size = _frame(length) if length else zero_words(self, at)
            if resume := self._resumes(at) or self._resumes_out_of_step(at) % self.size:
                size = resume - at
            elif length:
                blocks.append((at, length))
                self.usual = size
            else:
                mark_runs.append((at, size))
            at += size
        else:
            at = self.size if mark_runs else 0
        self.usual = 0
        # What is appended after the end of the medium is taken on trust only after a double mark.
        ended = at in [start + 4 for start, _ in mark_runs[-1:]] and self.word(at + 2) != 0xFFFF
        return (
            blocks,
            mark_runs,
            ended or bytes(self.view[at : at + 3]) == b"\xff\xff" or at == self.size,
        )

    def _is_plain_text(self, blocks: _Frames, mark_runs: _Frames) -> bool:
        """Whether some frames are only steps through a text, with no mark and no binary length."""
        is_regular = any(
            one == other != self.word(at + 2) for (_, one), (at, other) in pairwise(blocks)
        )
        return not (mark_runs or is_regular) and all(self._is_text(at) for at, _ in blocks)

    @cached_property
    def _starts_as_exchange_tape(self) -> bool:
        return bool(self.word(0)) and self._is_known_chain(0, 3)

    @cached_property
    def _starts_as_text(self) -> bool:
        return self._is_text(0) and not self._starts_as_exchange_tape

    def _is_text(self, at: int) -> bool:
        """Whether the would-be length at `at` is of a piece with the characters after it."""
        head = bytes(self.view[at : at + 34])
        planes = head[2::2], head[3::2]
        wide = any(not any(high) and all(low) for low, high in (planes, planes[::-1]))
        narrow = len(head := head.rstrip(b"\0")) > 2 and _CONTROLS.isdisjoint(head)
        return wide or narrow or (len(head) == 34 and len(set(head)) == 1)

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        lengths = self.headers()["length"][offsets].astype(np.int64)
        bad = np.zeros(len(offsets), bool)
        return Index("tpc", self.data, offsets + 2, lengths, lengths == 0, bad, offsets), []


class TpcEncoder(FrameEncoder):
    longest = _END_OF_MEDIUM - 1

    def block(self, block: bytes, bad: bool) -> bytes:
        before, after = self.margins(len(block))
        return before + block + after

    def mark(self) -> bytes:
        return HEADER.pack(0)

    def margins(self, length: int) -> tuple[bytes, bytes]:
        return HEADER.pack(length), bytes(length & 1)
