"""Proving that a length in a TPC image is wrong, though the image states it only once.

There are three proofs. Each gives the offset where sound blocks go on, or 0 if it fails.

1. The block stands in a run of equal blocks, and its length misses the next of them.
2. Its length leads to no known length, but another length in its place would.
3. Its length is a likely one, but data stands where the next length should. So the block has
   lost or gained bytes.

A length is *known* if the tape had it before, or if it is that of whole exchange records.
"""

import weakref
from functools import cached_property
from itertools import islice

import numpy as np

from tapeimg.containers.base import FrameReader, windows
from tapeimg.containers.zeros import size_of_zeros
from tapeimg.index import LINE, RECORD
from tapeimg.limits import MOST_STRAY

WORD = 2  # bytes in a length, and in a mark
END_OF_MEDIUM = 0xFFFF
SHORTEST = MOST_STRAY + 1  # drives take a shorter block for noise, so a run of them proves nothing
FRAMES_JUDGED = 4096  # frames that are enough to judge by

_LENGTHS = 2**16
_PROOF = 3  # blocks in a row that show where blocks go on
_STRONG_PROOF = 8  # the same, where thousands of places are tried
_MOST_MARKS = 3  # in a row, among those blocks
_FEW_LENGTHS = 32  # on a tape with more, a new length is no surprise
_FEW_FRAMES = 64  # that may add up to the size of one block
_GLANCE = 34  # bytes that show whether something is text
_CONTROLS = frozenset(range(8))  # in neither ASCII nor EBCDIC text, but for EBCDIC's tab


def frame_size(length: int) -> int:
    """Give the bytes that a block takes up, with its length and any pad byte."""
    return WORD + length + (length & 1)


class LengthProofs:
    """Finds the wrong lengths of a TPC image, by comparing each with the others.

    The reader adds each length that it accepts to `seen`.
    """

    def __init__(self, reader: FrameReader) -> None:
        # The reader holds this object. A cycle would keep the image in memory, or mapped.
        self._reader: FrameReader = weakref.proxy(reader)
        self._view, self._size = reader.view, reader.size
        self.seen: set[int] = set()

    def _word(self, at: int) -> int | None:
        return self._reader.word(at)

    def stated_size(self, at: int) -> int:
        """Give the size of the frame at `at`, by its own length."""
        return frame_size(self._word(at) or 0)

    def after_wrong_length(self, at: int) -> int:
        """Find where blocks go on, if the length at `at` is broken (proofs 1 and 2)."""
        is_unusual = self.stated_size(at) != self._reader.usual
        return (self._by_equal_blocks(at) if is_unusual else 0) or self._by_known_lengths(at)

    def _by_equal_blocks(self, at: int) -> int:
        """Find where equal blocks go on after the block at `at`, if its length misses them."""
        size = self._reader.usual if at else self._size_of_first_frame()
        # A shorter rewrite with the same blocks leaves its double mark on an old length.
        after_rewrite = self._is_double_mark(at - 2 * WORD)
        for end in (at + size, at + size - 2 * WORD) if after_rewrite else (at + size,):
            if self._has_equal_blocks(end, size) and self._jumps_over(at, end):
                return end
        return self._older_recording(at) if after_rewrite and self._runs_off(at) else 0

    def _by_known_lengths(self, at: int) -> int:
        """Find where known lengths go on after the block at `at`, if its own leads to none."""
        stated = self._word(at) or 0
        if not self._knows_lengths or self.is_known_chain(at + frame_size(stated), 1):
            return 0
        lengths = {*self.seen, *range(0, _LENGTHS, RECORD)}
        if stated == END_OF_MEDIUM:
            lengths.remove(0)  # blocks that follow it at once are a further recording
        elif stated not in lengths:
            lengths |= {stated ^ 1 << bit for bit in range(8 * WORD)}
        ends = (at + frame_size(length) for length in sorted(lengths))
        resume = next((e for e in ends if self.is_known_chain(e) and self._jumps_over(at, e)), 0)
        # The data of a sound block may itself be records that have lengths before them.
        return 0 if resume and self.leads_to_last_mark(at) else resume

    def after_wrong_size(self, at: int) -> int:
        """Find where blocks go on, if the block at `at` has lost or gained bytes (proof 3).

        The result is the size of the image if no block follows.
        """
        stated, end = self._word(at) or 0, at + self.stated_size(at)
        following = self._word(end)
        if following is None:
            return self._size if self._is_pushed_out(end) else 0
        if following == END_OF_MEDIUM or self._is_likely(following, RECORD):
            return 0
        is_believed = stated > 0 and (at == 0 or self._is_likely(stated, LINE))
        if not (is_believed and self._knows_lengths):
            return 0
        is_exchange = not any(length % LINE for length in (stated, *self.seen))
        if self._reaches_known_chain(end) or (not is_exchange and self.leads_to_last_mark(end)):
            return 0  # the next block just has a new length
        resume = self._next_known_chain(at + WORD, stated)
        if self._is_only_wrong_length(end, resume):
            return 0
        if resume == self._size:
            is_short_block = following < stated and following % LINE == 0  # in an image that is cut
            leads_nowhere = self._runs_off(end) or self._reader.is_padding(end + WORD)
            return resume if is_exchange and leads_nowhere and not is_short_block else 0
        in_step = resume > end and (resume - end) % frame_size(stated) == 0
        if in_step or not self._jumps_over(end, resume):
            return 0
        return resume - WORD if self._word(resume - WORD) == 0 else resume  # a mark is kept

    def _is_only_wrong_length(self, at: int, resume: int) -> bool:
        """Whether a broken length at `at` explains all that lies between there and `resume`."""
        end = self.after_wrong_length(at)
        is_text_for_mark = end == at + WORD and all(self._view[at:end])
        return end > 0 and not is_text_for_mark and end + size_of_zeros(self._reader, end) <= resume

    def _is_pushed_out(self, at: int) -> bool:
        """Whether the byte at `at` is one extra byte at the end of an exchange tape's image.

        It cannot begin any likely length, so the last block must have gained a byte.
        """
        if at != self._size - 1 or not self.seen or any(length % LINE for length in self.seen):
            return False
        return self._view[at] not in {n & 0xFF for n in (*self.seen, 0, RECORD, END_OF_MEDIUM)}

    def _is_likely(self, length: int, unit: int) -> bool:
        """Whether a length is a multiple of `unit`, or one that the tape has had."""
        return length % unit == 0 or length in self.seen or frame_size(length) == self._reader.usual

    @property
    def _knows_lengths(self) -> bool:
        """Whether a length that is not known would be a surprise."""
        return len(self.seen) <= _FEW_LENGTHS and not self._starts_as_text

    @cached_property
    def starts_as_exchange_tape(self) -> bool:
        """Whether the first blocks are whole exchange records. Ask before any length is seen."""
        return bool(self._word(0)) and self.is_known_chain(0)

    @cached_property
    def _starts_as_text(self) -> bool:
        return self.is_text(0) and not self.starts_as_exchange_tape

    def is_text(self, at: int) -> bool:
        """Whether the two bytes at `at` seem to be part of a text, and not a length."""
        head = bytes(self._view[at : at + _GLANCE])
        planes = head[WORD::2], head[WORD + 1 :: 2]
        is_utf16 = any(not any(high) and all(low) for low, high in (planes, planes[::-1]))
        head = head.rstrip(b"\0")
        is_printable = len(head) > WORD and _CONTROLS.isdisjoint(head)
        return is_utf16 or is_printable or (len(head) == _GLANCE and len(set(head)) == 1)

    def is_fill(self, at: int) -> bool:
        """Whether the word at `at` equals the next word, and so is likely data and not a length."""
        return self._word(at + WORD) == self._word(at)

    def is_known_chain(self, at: int, proof: int = _PROOF) -> bool:
        """Whether `proof` blocks of known lengths start at `at`, or fewer and a last mark."""
        marks = 0
        while proof and marks <= _MOST_MARKS:
            length = self._word(at)
            if length is None or length == END_OF_MEDIUM:
                return marks > 0 and (at == self._size or (length is not None and marks > 1))
            is_known = length % RECORD == 0 or (length >= SHORTEST and length in self.seen)
            if not is_known or (length and self.is_fill(at)):
                return False
            proof, marks = (proof - 1, 0) if length else (proof, marks + 1)
            at += frame_size(length)
        return not proof

    def _reaches_known_chain(self, at: int) -> bool:
        """Whether the next few lengths from `at` lead to known ones."""
        return any(self.is_known_chain(at := at + self.stated_size(at)) for _ in range(_PROOF + 1))

    def _next_known_chain(self, start: int, length: int) -> int:
        """Find where several blocks with known lengths, or with `length`, follow `start`.

        The result is the size of the image if there are none near.
        """
        known = list({*self.seen, length, *range(RECORD, _LENGTHS, RECORD)} - {0})
        for low, high in windows(start, self._reader.search_limit(start)):
            found = np.isin(self._reader.headers(low, high)["length"], known)
            for at in (low + np.flatnonzero(found)).tolist():
                if self.is_known_chain(at) or self._has_equal_blocks(at, frame_size(length)):
                    return int(at)
        return self._size

    def _has_equal_blocks(self, at: int, size: int, proof: int = _PROOF) -> bool:
        """Whether `proof` frames of `size` bytes start at `at`.

        A mark may stand for one of them, and fewer will do if a mark then ends the image.
        """
        blocks = marks = 0
        while size >= SHORTEST and marks <= _MOST_MARKS:
            length = self._word(at)
            if blocks + bool(marks) >= proof:
                return True
            if length is None or length == END_OF_MEDIUM:
                return marks > 0
            if length == 0:
                marks += 1
            elif frame_size(length) == size and not self.is_fill(at):
                blocks, marks = blocks + 1, 0
            else:
                break
            at += frame_size(length)
        return False

    def _is_double_mark(self, at: int) -> bool:
        """Whether just two marks lie at `at`, after a block."""
        return at > 0 and self._word(at) == self._word(at + WORD) == 0 != self._word(at + 2 * WORD)

    def _jumps_over(self, at: int, end: int) -> bool:
        """Whether following the lengths from `at` misses `end` and any marks there.

        It is false if they meet a double mark first, which would close the tape.
        """
        end += size_of_zeros(self._reader, end)
        for _ in range(_FEW_FRAMES):
            if at >= end or self._is_double_mark(at):
                break
            at += self.stated_size(at)
        return at > end

    def _runs_off(self, at: int) -> bool:
        """Whether the lengths from `at` run off the image before they meet a mark."""
        for _ in range(FRAMES_JUDGED):
            if self._word(at) in (None, 0, END_OF_MEDIUM):
                break
            at += self.stated_size(at)
        return at > self._size + 1

    def leads_to_last_mark(self, at: int) -> bool:
        """Whether the lengths from `at` lead over some blocks to a mark that ends a tape."""
        if self._reader.is_padding(at):
            return False
        after_mark = False
        while (length := self._word(at)) is not None and length != END_OF_MEDIUM:
            if after_mark and self._reader.is_padding(at):
                return True
            after_mark = length == 0
            at += frame_size(length) if length else size_of_zeros(self._reader, at)
        return after_mark

    def _size_of_first_frame(self) -> int:
        """Work out the size of the first frame from the equal ones after it, or give 0."""
        words = self._reader.headers(WORD, WORD + _LENGTHS)["length"][::WORD].astype(np.int32)
        # The second frame of a run stands at an offset that is its own size.
        at_own_size = (words + 1) // WORD == np.arange(len(words), dtype=np.int32)
        found = WORD + WORD * np.flatnonzero(at_own_size)
        sizes = [size for size in found.tolist() if self._has_equal_blocks(size, size)]
        proof = _PROOF if sizes and self._runs_off(0) else _STRONG_PROOF
        return next((size for size in sizes if self._has_equal_blocks(size, size, proof)), 0)

    def _older_recording(self, at: int) -> int:
        """Find where an older recording takes up, after the rest of an overwritten block; or 0."""
        if self._has_equal_blocks(at, self.stated_size(at)):
            return 0  # it is a file of this recording, cut short
        words = self._reader.headers(at + WORD, at + 2 * _LENGTHS)["length"][::WORD].astype(int)
        places = np.flatnonzero(words[: _LENGTHS // WORD] >= SHORTEST)
        following = words.take(places + 1 + (words[places] + 1) // WORD, mode="clip")
        pairs = (at + WORD + WORD * places[following == words[places]])[:FRAMES_JUDGED].tolist()
        runs = (start for start in pairs if self._has_equal_blocks(start, self.stated_size(start)))
        return next((start for start in islice(runs, _FEW_FRAMES) if not self._runs_off(start)), 0)
