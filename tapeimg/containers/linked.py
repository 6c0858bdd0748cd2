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
        """Where the header at `at` puts the last header and the next; the next is 0 if invalid."""

    @abstractmethod
    def plausible(self, headers: NDArray[Any], offsets: Ints) -> Mask:
        """A quick sieve that lets every valid header through."""

    @abstractmethod
    def spans(self, offsets: Ints) -> tuple[Ints, Ints]:
        """`links` for many headers at once, with no regard to validity."""

    def opens(self, offsets: Ints) -> Mask:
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
        """Whether back pointers are wrong, while valid headers lead from the start to the end."""
        at, wrong = 0, []
        end = self._links_if_room(0)[1]
        for _ in range(MAX_ENTRIES + 1):
            back, onward = self._links_if_room(end) if end else (0, 0)
            if not onward:
                break
            if back != at:
                # A hurt length can lead to a later header, which then points to a skipped one.
                if at < back < end - self.header.size and self._links_if_room(back)[1] == end:
                    return False
                wrong.append(end)
            at, end = end, onward
        closed = end == at + self.header.size and self.is_padding(end)
        if not wrong or not (end == self.size or closed):
            return False
        reason = f"the back pointer is wrong in {counted(len(wrong), 'header')}"
        self.irregularities.append(Irregularity(wrong[0], reason))
        return True

    def _links_if_room(self, at: int) -> tuple[int, int]:
        """Give `links`, or those of an invalid header if the image ends within it."""
        return self.links(at) if at + self.header.size <= self.size else (-1, 0)

    def is_confirmed(self, at: int) -> bool:
        """Whether the frame at `at` ends the image, or a valid header points back to it."""
        end = self._links_if_room(at)[1]
        if not end or end == self.size or (end == at + self.header.size and self.is_padding(end)):
            return end > 0
        back, onward = self._links_if_room(end)
        return back == at and onward > 0

    def sound(self, start: int, stop: int, after: int | None = None) -> Iterator[int]:
        """The confirmed headers in a range that open a block, or else point back to `after`."""
        last = self.size - self.header.size
        for low, high in windows(start, stop):
            headers = self.headers(low, high)
            offsets = np.arange(low, low + len(headers))
            offsets = offsets[self.plausible(headers, offsets)]
            if not len(offsets):
                continue
            offsets = offsets[
                self.opens(offsets) if after is None else self.spans(offsets)[0] == after
            ]
            ends = self.spans(offsets)[1]
            likely = (ends == self.size) | (self.spans(np.minimum(ends, last))[0] == offsets)
            likely |= (ends == offsets + self.header.size) & (ends >= self.padding)  # a last mark
            yield from filter(self.is_confirmed, offsets[likely].tolist())

    def search(self, start: int, stop: int) -> int:
        return next(self.sound(start, stop), stop)

    def successor(self, hurt: int) -> int:
        """The sound header that points back to `hurt`, or 0."""
        return next(self.sound(hurt + self.header.size, self.near(hurt), hurt), 0)

    def evidence(self) -> int:
        blocks, end = self.chain(0)
        begins_well = self.is_confirmed(0) or (blocks > 1 and self.trusts_forward_chain)
        return (blocks or int(end > 0)) * begins_well  # marks alone make a tape too

    def late_evidence(self) -> int:
        # Among thousands of offsets a few links will hold by chance, so the chain must go on
        # unbroken, or else close with a mark and start where the first frame would have ended.
        stop = min(self.size, NEAR)
        if (first_sound := self.search(1, stop)) == stop:
            return 0
        at = self.successor(0) or first_sound
        blocks, end = self.chain(at)
        last = self.size - self.header.size
        closed = end == self.size and self._links_if_room(last)[1] == self.size
        if closed and (blocks or (at >= 24 and self.links(at)[0] == 0)):
            return max(blocks, 1)
        return blocks * (blocks >= 8 or (blocks >= 2 and end == self.size))

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        end = self._links_if_room(at)[1]
        if resume := self.successor(at):
            return [], [Loss(at, resume, DISAGREE if end else "a header is broken")]
        resume = self.next_sound(at + 1)
        if 0 < end < resume and self._outlives_next_header(at, end, resume):
            return [at], [self._loss(end, self.successor(end) or resume)]
        return [], [self._loss(at, resume)]

    def _loss(self, at: int, resume: int) -> Loss:
        """Word the loss of all from `at` to the next sound header, or to the end."""
        if resume < self.size:
            return Loss(at, resume, "the headers there do not link up")
        return self.tail(at, cut=self._links_if_room(at)[1] > self.size)

    def _outlives_next_header(self, at: int, end: int, resume: int) -> bool:
        """Whether the fault lies in the header at `end`, and not in the block before it."""
        after = end + self.header.size
        if resume < min(after, self.size):
            return False  # there is no room for a header, so the block has grown
        if after <= self.size and len(set(self.view[end - 2 : after])) == 1:
            return False  # what wiped the header reaches into the block
        return resume == self.size or self._links_if_room(end)[0] == at or self.successor(end) > 0

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        starts = offsets + self.header.size
        bad = np.zeros(len(offsets), bool)
        return Index(self.name, self.data, starts, ends - starts, ends == starts, bad, offsets), []
