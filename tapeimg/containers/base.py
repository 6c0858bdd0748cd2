"""The interface of a container, and the tools that its modules share.

A frame is *sound* if its framing is valid and agrees with itself or its neighbours. It says nothing
about the data inside.
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from construct import Struct
from numpy.typing import DTypeLike, NDArray

from tapeimg.index import Bytes, Index, Ints, Irregularity, Loss

NEAR = 2**17  # how far the other length word of a damaged block is looked for
PROOF = 16  # sound blocks in a row, which is all the evidence that is gathered for a container
DISAGREE = "the two length words of a block disagree"
AFTER_THE_END = "they follow the end of the medium"
MORE_AFTER_THE_END = "blocks follow an end-of-medium marker"
_FILLS = b"\x00\xff\x1a"  # what copying programs pad a file with


class FrameHeader:
    """A header declared in construct, compiled for reading one at a time and in bulk."""

    def __init__(self, declaration: Struct) -> None:
        fields = declaration.subcons
        codes = [getattr(field.subcon, "fmtstr", f"<{field.sizeof()}s") for field in fields]
        codec = struct.Struct(codes[0][0] + "".join(code[1:] for code in codes))
        self.size: int = declaration.sizeof()
        self.unpack = codec.unpack_from
        self.pack = codec.pack
        self.dtype = np.dtype(
            [
                (field.name, f"{code[0]}{'S' if code[-1] == 's' else 'u'}{field.sizeof()}")
                for field, code in zip(fields, codes, strict=True)
            ]
        )


class FrameReader(ABC):
    """The framing of one container, over the bytes of one image.

    A frame is a block, a chunk of one, a mark or a filler, with the bytes that delimit it.
    """

    title: str
    header: FrameHeader
    headers_are_binary = True  # whether every header has a byte 00 or 80, which text lacks

    def __init__(self, data: Bytes) -> None:
        self.data = data
        self.view = data.data
        self.size = len(data)
        self.usual = 0  # the size of the last block's frame; whoever walks the image keeps it
        self.irregularities: list[Irregularity] = []  # as they are met
        self._looked = 0  # the bytes that `search_limit` has granted
        self._searched = range(0)  # from any of these offsets, the last is the next sound one

    @abstractmethod
    def step(self, at: int) -> int:
        """Give the offset where the frame at `at` ends, or 0 if the frame is not sound."""

    @abstractmethod
    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        """Get past the damage at `at`, where `step` failed.

        The result is the offsets of the frames that are sound after all, and the losses. Together
        they cover the damaged stretch. Reading goes on at the end of the last loss, which may be
        empty.
        """

    @abstractmethod
    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        """Make the entries of the frames that lie from `offsets` to `ends`.

        The result also has a loss for each block that proves to be damaged.
        """

    def search(self, start: int, stop: int) -> int:
        """The first offset in a range where a frame is sound beyond doubt, or else `stop`."""
        return stop

    def next_sound(self, start: int) -> int:
        """Find the first sound frame from `start` on, or give the size of the image.

        The last search is remembered, so that no bytes are searched twice.
        """
        if start not in self._searched:
            self._searched = range(start, self.search(start, self.size) + 1)
        return self._searched.stop - 1

    def search_limit(self, at: int) -> int:
        """Give the offset up to which to look for the other end of a damaged block at `at`.

        The searches share a budget that grows with `at`, so that dense damage takes linear time.
        """
        reach = min(NEAR, max(32 * NEAR + 8 * at - self._looked, 0) // 4)
        self._looked += reach
        return min(self.size, at + reach)

    def word(self, at: int) -> int | None:
        """The first field of the header at `at`, or None if the image ends before it does."""
        return self.header.unpack(self.view, at)[0] if at + self.header.size <= self.size else None

    def signature(self, size: int) -> list[tuple[int, str, int]]:
        """List the words to compare, to prove that frames of `size` bytes repeat.

        Each is its offset in the frame, its numpy type, and how much it grows from one frame to the
        next.
        """
        return [(at, "u2", 0) for at in range(0, self.header.size, 2)]

    def evidence(self) -> int:
        """Score how well the image fits this container, by the sound blocks at its start."""
        return self.chain(0)[0]

    @abstractmethod
    def evidence_after_damage(self) -> int:
        """Score the image as `evidence` does, but by the blocks after a damaged start.

        It is asked for only if no container fits the start.
        """

    def reason(self, after_damage: bool) -> str:
        """Say why the image is taken to be in this container, for the listing."""
        if after_damage:
            return f"sound {self.title} frames follow damage at the start"
        return f"it begins with sound {self.title} frames"

    def chain(self, at: int) -> tuple[int, int]:
        """Follow a few sound frames from `at`. Give how many held data, and where they end."""
        blocks = 0
        for _ in range(256):
            if blocks == PROOF or not (end := self.step(at)):
                break
            blocks += end - at > self.header.size
            at = end
        return blocks, at

    def strided(self, dtype: DTypeLike, start: int, count: int, stride: int = 1) -> NDArray[Any]:
        """View `count` values of the image from offset `start`, `stride` bytes apart."""
        return np.ndarray((count,), dtype, self.data, start, (stride,))

    def headers(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """View the image as if a header began at every byte offset from `start` to `stop`."""
        last = self.size - self.header.size + 1
        count = (last if stop is None else min(stop, last)) - start
        if count <= 0:
            return np.empty(0, self.header.dtype)
        return self.strided(self.header.dtype, start, count)

    @cached_property
    def padding(self) -> int:
        """The offset where fill bytes or a line end close the image; its size if none do."""
        last = self.data[-1]
        if last == ord("\n"):
            return self.size - 1 - (bytes(self.view[-2:]) == b"\r\n")
        for low, high in windows(0, self.size if int(last) in _FILLS else 0):
            other = self.data[self.size - high : self.size - low] != last
            if other.any():
                return self.size - low - int(other[::-1].argmax())
        return 0 if int(last) in _FILLS else self.size

    def is_padding(self, at: int) -> bool:
        """Whether nothing but padding lies from `at` on."""
        return at >= self.padding

    def loss_to_end(self, at: int, *, cut: bool) -> Loss:
        """Make the loss from `at` to the end of the image, where no frame is found.

        `cut` says that a frame starts at `at`, but the image ends before the frame does.
        """
        if self.is_padding(at):
            return Loss(at, self.size, "padding follows the tape", "trailing")
        if cut or self.size - at < self.header.size:
            return Loss(at, self.size, "the image ends in the middle of a block", "truncated")
        return Loss(at, self.size, f"the rest of the image has no sound {self.title} frame")


class FrameEncoder(ABC):
    """Frames blocks and marks for one container."""

    longest: int
    flags_bad = False

    @abstractmethod
    def block(self, block: bytes, bad: bool) -> bytes:
        """One block in its frame."""

    @abstractmethod
    def mark(self) -> bytes:
        """One tape mark."""

    def margins(self, length: int) -> tuple[bytes, bytes] | None:
        """Give the bytes before and after each block in a run of blocks of one length.

        The result is None if they are not the same for every block.
        """
        return None


def windows(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range into pieces that grow, and give the start and stop of each.

    A search through them costs in proportion to how far it goes.
    """
    width = 1024
    while start < stop:
        yield start, min(start + width, stop)
        start += width
        width = min(2 * width, 2**20)
