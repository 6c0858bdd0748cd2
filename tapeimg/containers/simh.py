"""SIMH and E11: each block lies between two copies of its length. Only SIMH pads odd blocks.

Lengths and marks are words of 4 bytes, so a frame is 8 bytes longer than its block.
"""

import re

import numpy as np
from construct import Int32ub, Int32ul, Struct

from tapeimg.containers.base import (
    AFTER_THE_END,
    DISAGREE,
    MORE_AFTER_THE_END,
    NEAR,
    PROOF,
    FrameEncoder,
    FrameHeader,
    FrameReader,
    windows,
)
from tapeimg.containers.zeros import marks_among_zeros, size_of_zeros
from tapeimg.index import Bytes, Index, Ints, Irregularity, Loss
from tapeimg.limits import MAX_BLOCK, MAX_MARK_RUN

LITTLE = FrameHeader(Struct("word" / Int32ul))
BIG = FrameHeader(Struct("word" / Int32ub))

# The top four bits of a word are its class, and the rest is a length.
_LENGTH = 0x0FFFFFFF
_GOOD, _BAD = 0x0, 0x8
_MARKERS = (0x7, 0xF)  # one word, and no data
_END_OF_MEDIUM, _GAP, _HALF_GAP = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFEFFFF

_FEW_MARKS = 15  # in a row, that are believed without a look at the zeros as a whole
_LONG_FRAME = 24  # bytes; shorter frames occur by chance in binary data
_LONE_FRAME = 72  # bytes; a frame so long needs no other to bear it out

_Span = tuple[int, int]


class SimhReader(FrameReader):
    """Reads SIMH and E11. `padded` says whether odd blocks have a pad byte, if that is known.

    If it is None, `index` finds it out from the blocks.
    """

    title = "SIMH"

    def __init__(
        self, data: Bytes, header: FrameHeader = LITTLE, padded: bool | None = None
    ) -> None:
        super().__init__(data)
        self.header = header
        self.padded = padded
        self.unpack = header.unpack
        self.gaps = re.compile(b"(?:%b)++" % header.pack(_GAP))
        if header is BIG:
            self.title = "big-endian SIMH"

    def step(self, at: int) -> int:
        if at + 4 > self.size:
            return 0
        (word,) = self.unpack(self.view, at)
        if word and word >> 28 not in _MARKERS:
            return self._block_end(at, word)
        if word == _HALF_GAP:
            return at + 2
        if word == _GAP and (gaps := self.gaps.match(self.view, at)):
            return gaps.end()
        # One word proves nothing by itself: it may be what is left of a length.
        return at + 4 if word != _END_OF_MEDIUM and self._leads_to_block(at, _FEW_MARKS) else 0

    def _block_end(self, at: int, word: int) -> int:
        """Give the end of the block that `word`, at `at`, opens, or 0 if no such word closes it."""
        length = word & _LENGTH
        end = at + length + 8
        if length > MAX_BLOCK or end > self.size:
            return 0
        if self.unpack(self.view, end - 4)[0] == word:
            return end
        if length & 1 and end < self.size and self.unpack(self.view, end - 3)[0] == word:
            return end + 1
        return 0

    def _leads_to_block(self, start: int, most: int = MAX_MARK_RUN) -> bool:
        """Whether a sound block, a gap or the end comes at `start`, after at most `most` marks."""
        for at in range(start, start + 4 * most + 1, 4):
            word = self.word(at)
            if word is None or word == _END_OF_MEDIUM:
                return at == self.size or (word is not None and self.is_padding(at + 4))
            if word in (_GAP, _HALF_GAP):
                return True
            if word and word >> 28 not in _MARKERS:
                return self._block_end(at, word) > 0
        return False

    def signature(self, size: int) -> list[tuple[int, str, int]]:
        return [(0, "u4", 0), (size - 4, "u4", 0)]

    def chain(self, at: int) -> tuple[int, int]:
        blocks = convincing = 0
        for _ in range(256):
            word = self.word(at)
            if word == 0:
                at += size_of_zeros(self, at)
            elif word == _END_OF_MEDIUM:
                return blocks if at + 4 == self.size else convincing, self.size
            elif word is None or convincing == PROOF or not (end := self.step(at)):
                break
            else:
                if word >> 28 in (_GOOD, _BAD):
                    blocks += 1
                    convincing += self._is_beyond_chance(at, word & _LENGTH)
                at = end
        return blocks if at == self.size else convincing, at

    def _is_beyond_chance(self, at: int, length: int) -> bool:
        """Whether the block at `at` is evidence of a SIMH image.

        UTF-16 text, or an array of numbers, can have two equal length words by chance.
        """
        if length >= 2**19:  # two UTF-16 characters make such a length
            return length % 512 == 0
        data = [self.word(at + place) for place in range(4, min(length, 16) + 1, 4)]
        are_like_length = (word == length or (word and max(word, length) < 256) for word in data)
        return not data or not all(are_like_length)

    def evidence_after_damage(self) -> int:
        stop = min(self.size, NEAR)
        first_frame = self._frame_by_closing_word(0, 0, stop) or self._frame_by_opening_word(0)
        second = first_frame[1] if first_frame else stop
        for start in {second, self.search(1, stop)} - {stop}:
            blocks, end = self.chain(start)
            follows_damage = start == second and second >= _LONG_FRAME
            if end == self.size and (blocks or follows_damage):
                return max(blocks, 1)
            if blocks >= 3 and end - start >= _LONG_FRAME * blocks:
                return blocks
        return 0

    def search(self, start: int, stop: int) -> int:
        words = self.headers()["word"]
        for low, high in windows(start, stop):
            at, lengths = self._possible_lengths(low, high)
            first = words[at]
            last = np.minimum(at + 4 + lengths, len(words) - 1)
            padded = np.minimum(last + (lengths & 1), len(words) - 1)
            for found in at[(words[last] == first) | (words[padded] == first)].tolist():
                end = self.step(found)
                # What no sound frame follows may be small numbers in binary data, or a word
                # that closes one block and happens to pair with another.
                alone = end - found >= _LONE_FRAME and not self._leads_to_block(found + 4)
                if end and (alone or self._leads_to_block(end)):
                    return int(found)
        return stop

    def _possible_lengths(self, start: int, stop: int) -> tuple[Ints, Ints]:
        """The offsets in a range that could hold the length of a block, and those lengths."""
        words = self.headers(start, stop)["word"] & np.uint32(0x7FFFFFFF)
        at = np.flatnonzero(words - np.uint32(1) < MAX_BLOCK)
        return at + start, words[at].astype(np.int64)

    def _frame_by_closing_word(self, first: int, last: int, stop: int) -> _Span | None:
        """Find a frame whose closing length points back to a word from `first` to `last`.

        The search ends at `stop`. The result is the frame's start and end, or None.
        """
        for low, high in windows(max(first + 5, last - 3), stop):
            at, lengths = self._possible_lengths(low, high)
            starts = at - 4 - lengths
            starts -= (lengths & 1) * ((starts - first) % 4 == 1)  # the pad byte
            fits = (first <= starts) & (starts <= last) & ((starts - first) % 4 == 0)
            # If the two words agree, bytes were dropped, and the marks before them are real.
            fits &= (starts == last) | (at == last) | (lengths != self.word(last))
            for start, end in zip(starts[fits].tolist(), (at[fits] + 4).tolist(), strict=True):
                # The same word close by shows it to be a constant in the data.
                fill = self.word(end - 4) in (self.word(end - 8), self.word(end + 4))
                if end - start == self.usual or (not fill and self._leads_to_block(end)):
                    return start, end
        return None

    def _frame_by_opening_word(self, at: int) -> _Span | None:
        """Give the start and end of the frame at `at`, by its opening length alone.

        The result is None unless that length leads to a sound block or to the end.
        """
        length = (self.word(at) or 0) & _LENGTH
        for end in (at + 8 + length + (length & 1), at + 8 + length):
            if 0 < length <= MAX_BLOCK and self._leads_to_block(end):
                return at, self._marks_before(end, at)
        return None

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        after = at + size_of_zeros(self, at)
        loss = self._loss(at, after)
        if loss.start == at == after - 8:  # a shorter rewrite left its double mark on an old length
            loss = Loss(after, loss.end, "what is left of an overwritten block lies there")
        marks, zeros = marks_among_zeros(self, at, loss.start, max(self.step(after) - after, 0))
        return marks, [*zeros, loss]

    def _loss(self, at: int, after: int) -> Loss:
        """Make the loss for damage that begins with zero words, or none, from `at` to `after`."""
        word = self.word(after)
        if word is None:
            return self.loss_to_end(after, cut=True)
        if self.step(after):  # the zeros were all that was in doubt
            return Loss(after, after, "")
        if word == _END_OF_MEDIUM:
            # Short of a double mark, all ones may as well be a damaged length as the end.
            last = after if after - at < 8 else after - 4
            damaged = self._frame_by_closing_word(at, last, self.search_limit(after))
            return Loss(*damaged, DISAGREE) if damaged else self._loss_after_end_of_medium(after)
        resume = self.next_sound(after + 1)
        if damaged := self._damaged_frame(at, after, word, resume):
            return Loss(*damaged, DISAGREE)
        resume = self._marks_before(resume, after)
        if resume < self.size:
            return Loss(after, resume, "no sound block lies there")
        return self.loss_to_end(after, cut=self.size - after - 8 < word & 0x7FFFFFFF <= MAX_BLOCK)

    def _loss_after_end_of_medium(self, marker: int) -> Loss:
        """Make the loss after the end-of-medium word at `marker`: up to more blocks, or the end."""
        start = marker + 4
        resume = self.size if self.is_padding(start) else self.next_sound(start)
        adjoins = resume < self.size and self._leads_to_block(start)
        # In a log or a picture, one frame may be chance.
        if not adjoins and self.chain(resume)[0] < 2:
            return Loss(start, self.size, AFTER_THE_END, "trailing")
        if not adjoins and (damaged := self._frame_by_closing_word(marker, marker, resume)):
            return Loss(*damaged, DISAGREE)
        self.irregularities.append(Irregularity(marker, MORE_AFTER_THE_END))
        return Loss(start, start if adjoins else resume, AFTER_THE_END, "trailing")

    def _damaged_frame(self, at: int, after: int, word: int, resume: int) -> _Span | None:
        """Give the start and end of the damaged frame that `word` should open, or None.

        `word` is at `after`, zeros lie from `at` to `after`, and the next sound frame is at
        `resume`. The signs are, in order: its opening word, its closing word, and the length of the
        block before.
        """
        near = self.search_limit(after)
        opened = self._frame_by_opening_word(after)
        closed = self._frame_by_closing_word(at, after, min(resume, near))
        if opened and (not closed or opened[1] == closed[1]):
            return opened
        # The sound frame at `resume` may be a false one, in the block's own data.
        if closed := closed or self._frame_by_closing_word(at, after, near):
            return closed
        end = after + self.usual  # the next block may be damaged too, with marks between
        is_usual = (word & _LENGTH) + (word & 1) + 8 == self.usual and end + _LONG_FRAME <= resume
        in_step = is_usual and (resume - end) % self.usual in (0, 4, 8)  # or bytes were added
        if in_step and self.word(end - 4) and self.word(end + 8):
            return after, end
        may_be_very_long = resume > near
        return self._frame_by_closing_word(at, after, resume) if may_be_very_long else None

    def _marks_before(self, resume: int, damaged: int) -> int:
        """Move `resume` back over any tape marks before it, so that they are not lost.

        It moves only if the word before the marks clearly closes a block. `damaged` is where the
        damage starts.
        """
        known = {self.word(damaged), self.word(resume), self.usual - 8}
        ended = resume == self.size and self.word(resume - 4) == _END_OF_MEDIUM
        for at in range(resume - 4 * ended, max(damaged + 8, resume - 64), -4):
            if word := self.word(at - 4):
                return at if word in known else resume
        return resume

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        words = self.headers()["word"][offsets].astype(np.int64)
        classes, lengths = words >> 28, words & _LENGTH
        wanted = (classes == _GOOD) | (classes == _BAD)
        odd = wanted & (lengths & 1 == 1)
        pads = (ends - offsets - lengths) & 1 == 1  # an end-of-medium word may be counted in
        padded = 2 * pads[odd].sum() >= odd.sum() if self.padded is None else self.padded
        stray = odd & (pads != padded)  # it has gained or lost a byte
        losses = [
            Loss(start, end, "a block of odd length is not padded as the container requires")
            for start, end in zip(offsets[stray].tolist(), ends[stray].tolist(), strict=True)
        ]
        keep = wanted & ~stray
        offsets, words = offsets[keep], words[keep]
        name = "simh" if padded else "e11"
        bad = words >> 28 == _BAD
        return Index(name, self.data, offsets + 4, lengths[keep], words == 0, bad, offsets), losses


class SimhEncoder(FrameEncoder):
    """Writes SIMH."""

    longest = MAX_BLOCK
    flags_bad = True
    pad = b"\0"

    def block(self, block: bytes, bad: bool) -> bytes:
        word = LITTLE.pack(len(block) | (_BAD if bad else _GOOD) << 28)
        return b"".join((word, block, self.pad * (len(block) & 1), word))

    def mark(self) -> bytes:
        return LITTLE.pack(0)

    def margins(self, length: int) -> tuple[bytes, bytes]:
        return LITTLE.pack(length), self.pad * (length & 1) + LITTLE.pack(length)


class E11Encoder(SimhEncoder):
    """Writes E11."""

    pad = b""
