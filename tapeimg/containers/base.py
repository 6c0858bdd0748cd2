"""The interface of a container, and the tools that its modules share."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from construct import Struct
from numpy.typing import DTypeLike, NDArray

from tapeimg.index import Bytes, Index, Ints, Irregularity, Loss

NEAR = 2**17  # how far the other length word of a hurt block is looked for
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
    has_zeros = True  # whether every header has a byte 00 or 80, which text lacks

    def __init__(self, data: Bytes) -> None:
        self.data = data
        self.view = data.data
        self.size = len(data)
        self.usual = 0  # the size of the last block's frame; whoever walks the image keeps it
        self.irregularities: list[Irregularity] = []  # as they are met
        self._looked = 0  # the bytes that `near` has granted
        self._searched = range(0)  # from any of these offsets, the last is the next sound one

    @abstractmethod
    def step(self, at: int) -> int:
        """Where the frame at `at` ends, or 0 if it is not sound."""

    @abstractmethod
    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        """Explain the bytes from `at`, where `step` failed, up to where it can go on.

        The result is the offsets of the frames that are sound after all, and what is lost.
        Between them they cover the stretch; the last loss, which may be empty, ends it.
        """

    @abstractmethod
    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        """The entries that these frames make, and the frames that make none for being hurt."""

    def search(self, start: int, stop: int) -> int:
        """The first offset in a range where a frame is sound beyond doubt, or else `stop`."""
        return stop

    def next_sound(self, start: int) -> int:
        """`search` to the end of the image, without going over the same bytes twice."""
        if start not in self._searched:
            self._searched = range(start, self.search(start, self.size) + 1)
        return self._searched.stop - 1

    def near(self, at: int) -> int:
        """How far to look for the other end of a hurt block.

        The looks share a budget that grows with `at`, so that dense damage takes linear time.
        """
        reach = min(NEAR, max(32 * NEAR + 8 * at - self._looked, 0) // 4)
        self._looked += reach
        return min(self.size, at + reach)

    def word(self, at: int) -> int | None:
        """The first field of the header at `at`, or None if the image ends before it does."""
        return self.header.unpack(self.view, at)[0] if at + self.header.size <= self.size else None

    def signature(self, size: int) -> list[tuple[int, str, int]]:
        """The words that prove a run of frames equal: offset, type, and growth for each frame."""
        return [(at, "u2", 0) for at in range(0, self.header.size, 2)]

    def evidence(self) -> int:
        """How many sound blocks speak for this container at the start of the image."""
        return self.chain(0)[0]

    @abstractmethod
    def late_evidence(self) -> int:
        """The same, where the start is damaged. It counts only if no start is sound."""

    def reason(self, late: bool) -> str:
        """The evidence in words."""
        if late:
            return f"sound {self.title} frames follow damage at the start"
        return f"it begins with sound {self.title} frames"

    def chain(self, at: int) -> tuple[int, int]:
        """Follow a few frames from `at`: how many held data, and where they ended."""
        blocks = 0
        for _ in range(256):
            if blocks == PROOF or not (end := self.step(at)):
                break
            blocks += end - at > self.header.size
            at = end
        return blocks, at

    def strided(self, dtype: DTypeLike, start: int, count: int, stride: int = 1) -> NDArray[Any]:
        """`count` values, `stride` bytes apart, without a copy."""
        return np.ndarray((count,), dtype, self.data, start, (stride,))

    def headers(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """The header that each byte offset of a range would begin."""
        last = self.size - self.header.size + 1
        count = (last if stop is None else min(stop, last)) - start
        if count <= 0:
            return np.empty(0, self.header.dtype)
        return self.strided(self.header.dtype, start, count)

    @cached_property
    def padding(self) -> int:
        """Where the fill, or the lone line end, that closes the image starts."""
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

    def tail(self, at: int, *, cut: bool) -> Loss:
        """The end of an image, where no frame is found."""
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
        """What goes before and after each block in a run of this length, if it is constant."""
        return None


def windows(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """A range in growing pieces, so that a search costs in proportion to how far it goes."""
    width = 1024
    while start < stop:
        yield start, min(start + width, stop)
        start += width
        width = min(2 * width, 2**20)
