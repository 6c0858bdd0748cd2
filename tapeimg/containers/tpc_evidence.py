"""Whether a file is a TPC image at all. Any bytes give some chain of 16-bit lengths."""

from itertools import pairwise

from tapeimg.containers.base import PROOF, FrameReader
from tapeimg.containers.tpc_lengths import (
    END_OF_MEDIUM,
    FRAMES_JUDGED,
    SHORTEST,
    WORD,
    LengthProofs,
    frame_size,
)
from tapeimg.containers.zeros import size_of_zeros
from tapeimg.index import RECORD

_FEW_MARKS = 8  # in a row; more are a run of zeros
_FEW_RUNS = 2  # of marks or of zeros, which chance may give
_FEW_BLOCKS = 24  # so few do not lead to a last mark by chance
_LONG_STEP = 64  # bytes; shorter steps land on the end of any file by chance


class FirstFrames:
    """The frames that the first lengths of a file lead through, past any that are broken."""

    def __init__(self, reader: FrameReader, proofs: LengthProofs) -> None:
        self._reader, self._proofs = reader, proofs
        self._blocks: list[tuple[int, int]] = []  # the offset and length of each
        self._mark_runs: list[tuple[int, int]] = []  # the offset and size of each
        stop = self._walk()
        reader.usual = 0
        self._zero_runs = sum(size > WORD * _FEW_MARKS for _, size in self._mark_runs)
        self._fit_the_file = self._ends_a_tape(stop) and not self._zero_runs

    def evidence(self) -> int:
        """Score the frames, on the scale of other containers' sound blocks."""
        if not self._are_beyond_chance():
            return 0
        # Fortran records within the blocks would pass for a SIMH image with a damaged start.
        is_whole = self._fit_the_file and len(self._blocks) > 2
        return PROOF + 1 if is_whole and self._proofs.leads_to_last_mark(0) else 1

    def _walk(self) -> int:
        """Note the first blocks and marks, and give the offset where they stop.

        If there are too many to follow, give the size of the file if a mark was met, or else 0.
        """
        reader, proofs, at = self._reader, self._proofs, 0
        for frame in range(FRAMES_JUDGED):
            length = reader.word(at)
            if length is None or (frame == PROOF and self._look_like_text()):
                return at
            resume = proofs.after_wrong_length(at)
            if length == END_OF_MEDIUM and not resume:
                return at
            if not resume and (resume := proofs.after_wrong_size(at)) == reader.size:
                resume = 0  # no block follows, which says nothing for TPC
            if resume:
                at = resume
            elif length:
                self._blocks.append((at, length))
                reader.usual = frame_size(length)
                at += reader.usual
            else:
                self._mark_runs.append((at, size := size_of_zeros(reader, at)))
                at += size
        return reader.size if self._mark_runs else 0

    def _ends_a_tape(self, stop: int) -> bool:
        """Whether frames that stop at some offset end as a tape does."""
        reader = self._reader
        if stop == reader.size or bytes(reader.view[stop : stop + WORD + 1]) == b"\xff\xff":
            return True
        # What is appended after the end of the medium is taken on trust only after a double mark.
        after_double_mark = any(stop == start + 2 * WORD for start, _ in self._mark_runs[-1:])
        return after_double_mark and reader.word(stop + WORD) != END_OF_MEDIUM

    def _repeats(self) -> list[bool]:
        """Say of each block after the first whether it is as long as the one before."""
        return [
            earlier == length >= SHORTEST and not self._proofs.is_fill(at)
            for (_, earlier), (at, length) in pairwise(self._blocks)
        ]

    def _look_like_text(self) -> bool:
        """Whether the lengths so far are only characters of a text, with no mark or repeat."""
        all_text = all(self._proofs.is_text(at) for at, _ in self._blocks)
        return all_text and not self._mark_runs and not any(self._repeats())

    def _are_beyond_chance(self) -> bool:
        """Whether the frames are too regular, or fit the file too well, to be chance."""
        if not self._blocks or self._zero_runs > _FEW_RUNS:
            return False
        if not self._proofs.is_text(self._blocks[0][0]):
            if self._have_regular_lengths():
                return True
            return self._fit_the_file and self._fit_is_beyond_chance()
        # Text leads anywhere, and into zero padding too; but not to just where that starts.
        exact = all(self._reader.word(at - WORD) for at, _ in self._mark_runs if at)
        has_marks = len(self._mark_runs) > (0 if exact else _FEW_RUNS)
        return self._fit_the_file and has_marks

    def _have_regular_lengths(self) -> bool:
        """Whether half of the first blocks repeat a length, or a third of them all do."""
        repeats = self._repeats()
        long = [n for at, n in self._blocks if n >= RECORD and not self._proofs.is_fill(at)]
        recurring = max(sum(repeats), len(long) - len(set(long)))  # long ones need not adjoin
        starts_regular = 2 * sum(repeats[:PROOF]) >= PROOF
        return starts_regular or (recurring > 1 and 3 * recurring >= len(self._blocks))

    def _fit_is_beyond_chance(self) -> bool:
        """Whether frames that lead to the end of the file could hardly do so by chance."""
        reader, blocks = self._reader, self._blocks
        are_long = sum(length for _, length in blocks) >= _LONG_STEP * len(blocks)
        is_closed = reader.word(reader.size - WORD) in (0, END_OF_MEDIUM)
        # In an array of small 32-bit numbers, every second word is a would-be mark.
        words = reader.headers(0, 64)["length"]
        are_numbers = len(blocks) > 4 and words[::4].all() and not words[WORD::4].any()
        return (are_long or (is_closed and len(blocks) <= _FEW_BLOCKS)) and not are_numbers
