"""What AWS, FakeTape and TIF share: each header says where the next and the last one lie."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tapeimg.containers.base import DISAGREE, NEAR, FrameReader, windows
from tapeimg.index import Index, Ints, Irregularity, Loss, Mask
from tapeimg.limits import MAX_ENTRIES
from tapeimg.words import counted


class LinkedReader(FrameReader):
    """A block is sound when the header after it points back to it.

    Some programs write wrong back pointers. They are not needed if the forward chain is whole.
    """

    name: str
    _ahead = (-1, 0)  # the frame that the last step led to, and where its header says it ends

    @abstractmethod
    def links(self, at: int) -> tuple[int, int]:
        """Give the offsets of the previous and the next header, as the header at `at` has them.

        The second offset is 0 if the header is not valid.
        """

    @abstractmethod
    def plausible(self, headers: NDArray[Any], offsets: Ints) -> Mask:
        """Mark the headers that may be valid. The test is quick, and lets false ones through."""

    @abstractmethod
    def bulk_links(self, offsets: Ints) -> tuple[Ints, Ints]:
        """Give the previous and next offsets of many headers, without checking their validity."""

    def opens_block(self, offsets: Ints) -> Mask:
        """Whether each header starts a block or is a mark, and so is a place to go on from."""
        return np.ones(len(offsets), bool)

    def step(self, at: int) -> int:
        header = self.header.size
        if at + header > self.size:
            return 0
        ahead, end = self._ahead
        if ahead != at:
            end = self.links(at)[1]
        if end in (0, at + header, self.size):
            return end
        if end + header > self.size:
            return 0
        back, onward = self.links(end)
        if not onward or (back != at and not self.trusts_forward_chain):
            return 0
        self._ahead = end, onward
        return end

    @cached_property
    def trusts_forward_chain(self) -> bool:
        """Whether to ignore wrong back pointers, as the forward ones lead through the image.

        If so, an irregularity is noted. It is false if no back pointer is wrong.
        """
        at, wrong = 0, []
        end = self._links_or_invalid(0)[1]
        for _ in range(MAX_ENTRIES + 1):
            back, onward = self._links_or_invalid(end) if end else (0, 0)
            if not onward:
                break
            if back != at:
                # A damaged length can lead to a later header, which then points to a skipped one.
                if at < back < end - self.header.size and self._links_or_invalid(back)[1] == end:
                    return False
                wrong.append(end)
            at, end = end, onward
        closed = end == at + self.header.size and self.is_padding(end)
        if not wrong or not (end == self.size or closed):
            return False
        reason = f"the back pointer is wrong in {counted(len(wrong), 'header')}"
        self.irregularities.append(Irregularity(wrong[0], reason))
        return True

    def _links_or_invalid(self, at: int) -> tuple[int, int]:
        """Give `links`, or (-1, 0) if the image ends before the header at `at` does."""
        return self.links(at) if at + self.header.size <= self.size else (-1, 0)

    def is_confirmed(self, at: int) -> bool:
        """Whether the frame at `at` ends the image, or a valid header points back to it."""
        end = self._links_or_invalid(at)[1]
        if not end or end == self.size or (end == at + self.header.size and self.is_padding(end)):
            return end > 0
        back, onward = self._links_or_invalid(end)
        return back == at and onward > 0

    def confirmed_headers(self, start: int, stop: int, after: int | None = None) -> Iterator[int]:
        """Yield the offsets in a range where a confirmed header opens a block or is a mark.

        With `after`, yield instead the confirmed headers that point back to that offset.
        """
        last = self.size - self.header.size
        for low, high in windows(start, stop):
            headers = self.headers(low, high)
            offsets = np.arange(low, low + len(headers))
            offsets = offsets[self.plausible(headers, offsets)]
            if not len(offsets):
                continue
            if after is None:
                offsets = offsets[self.opens_block(offsets)]
            else:
                offsets = offsets[self.bulk_links(offsets)[0] == after]
            ends = self.bulk_links(offsets)[1]
            pointed_back_to = self.bulk_links(np.minimum(ends, last))[0]
            likely = (ends == self.size) | (pointed_back_to == offsets)
            likely |= (ends == offsets + self.header.size) & (ends >= self.padding)  # a last mark
            yield from filter(self.is_confirmed, offsets[likely].tolist())

    def search(self, start: int, stop: int) -> int:
        return next(self.confirmed_headers(start, stop), stop)

    def header_after(self, damaged: int) -> int:
        """Find the confirmed header that points back to offset `damaged`, or give 0."""
        start, stop = damaged + self.header.size, self.search_limit(damaged)
        return next(self.confirmed_headers(start, stop, after=damaged), 0)

    def evidence(self) -> int:
        blocks, end = self.chain(0)
        begins_well = self.is_confirmed(0) or (blocks > 1 and self.trusts_forward_chain)
        return (blocks or int(end > 0)) * begins_well  # marks alone make a tape too

    def evidence_after_damage(self) -> int:
        # Among thousands of offsets a few links will hold by chance, so the chain must go on
        # unbroken, or else close with a mark and start where the first frame would have ended.
        stop = min(self.size, NEAR)
        if (first_sound := self.search(1, stop)) == stop:
            return 0
        at = self.header_after(0) or first_sound
        blocks, end = self.chain(at)
        last = self.size - self.header.size
        closed = end == self.size and self._links_or_invalid(last)[1] == self.size
        if closed and (blocks or (at >= 24 and self.links(at)[0] == 0)):
            return max(blocks, 1)
        return blocks * (blocks >= 8 or (blocks >= 2 and end == self.size))

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        end = self._links_or_invalid(at)[1]
        if resume := self.header_after(at):
            return [], [Loss(at, resume, DISAGREE if end else "a header is broken")]
        resume = self.next_sound(at + 1)
        if 0 < end < resume and self._is_next_header_at_fault(at, end, resume):
            return [at], [self._loss(end, self.header_after(end) or resume)]
        return [], [self._loss(at, resume)]

    def _loss(self, at: int, resume: int) -> Loss:
        """Make the loss from `at` to `resume`, which is a sound header or the end of the image."""
        if resume < self.size:
            return Loss(at, resume, "the headers there do not link up")
        return self.loss_to_end(at, cut=self._links_or_invalid(at)[1] > self.size)

    def _is_next_header_at_fault(self, at: int, end: int, resume: int) -> bool:
        """Whether the damage is in the header at `end`, so that the block at `at` is whole.

        `resume` is the next sound header.
        """
        after = end + self.header.size
        if resume < min(after, self.size):
            return False  # there is no room for a header, so the block has grown
        if after <= self.size and len(set(self.view[end - 2 : after])) == 1:
            return False  # what wiped the header reaches into the block
        points_back = self._links_or_invalid(end)[0] == at
        return resume == self.size or points_back or self.header_after(end) > 0

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        starts = offsets + self.header.size
        bad = np.zeros(len(offsets), bool)
        return Index(self.name, self.data, starts, ends - starts, ends == starts, bad, offsets), []
