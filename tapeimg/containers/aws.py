"""AWS and HET: blocks cut into linked chunks. HET compresses a block before cutting it."""

import zlib
from array import array
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from construct import Int8ul, Int16ul, Struct
from numpy.typing import NDArray

from tapeimg.compression import check_expanded, expand_block
from tapeimg.containers.base import FrameEncoder, FrameHeader
from tapeimg.containers.linked import LinkedReader
from tapeimg.index import Index, Ints, Loss, Mask
from tapeimg.limits import MAX_BLOCK, MAX_SKIPS, check_count

HEADER = FrameHeader(
    Struct("length" / Int16ul, "previous" / Int16ul, "flags" / Int8ul, "more_flags" / Int8ul)
)
_SIZE = HEADER.size
_FIRST, _MARK, _LAST, _BZIP2, _ZLIB = 0x80, 0x40, 0x20, 0x02, 0x01
_WHOLE = _FIRST | _LAST
_METHODS = {0: None, _ZLIB: "zlib", _BZIP2: "bzip2"}
_CHUNK_FLAGS = frozenset(
    place | method for place in (0, _FIRST, _LAST, _WHOLE) for method in _METHODS
)
_VALID_FLAGS = np.array([flags == _MARK or flags in _CHUNK_FLAGS for flags in range(256)])
_CHUNK = 0xFFFF
_BUS_TECH_ZLIB = 0x80  # in the second flag byte


class AwsReader(LinkedReader):
    """Reads AWS and HET. Bus-Tech's flag for zlib is taken as HET's."""

    name = "aws"
    title = "AWS"
    header = HEADER

    def links(self, at: int) -> tuple[int, int]:
        length, previous, flags, more_flags = HEADER.unpack(self.view, at)
        valid = flags in _CHUNK_FLAGS if length else flags == _MARK
        valid &= more_flags in (0, _BUS_TECH_ZLIB)
        return at - _SIZE - previous, (at + _SIZE + length) * valid

    def plausible(self, headers: NDArray[Any], offsets: Ints) -> Mask:
        # A middle chunk has no flag to know it by, but is as long as the chunk before it.
        flags, length = headers["flags"], headers["length"]
        found: Mask = _VALID_FLAGS[flags] & (
            headers["more_flags"] | _BUS_TECH_ZLIB == _BUS_TECH_ZLIB
        )
        found &= (flags >= _LAST) | ((length == headers["previous"]) & (length >= 16))
        found &= (length == 0) == (flags == _MARK)
        return found

    def bulk_links(self, offsets: Ints) -> tuple[Ints, Ints]:
        headers = self.headers()[offsets]
        return offsets - _SIZE - headers["previous"], offsets + _SIZE + headers["length"]

    def opens_block(self, offsets: Ints) -> Mask:
        found: Mask = self.headers()["flags"][offsets] & (_FIRST | _MARK) > 0
        return found

    def signature(self, size: int) -> list[tuple[int, str, int]]:
        return [(0, "u4", 0), (4, "u2", 0)]

    def evidence(self) -> int:
        starts_with_block = self.size >= HEADER.size and self.opens_block(np.array([0]))
        return super().evidence() if starts_with_block else 0

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        flags, more_flags = (self.headers()[name][offsets] for name in ("flags", "more_flags"))
        flags[(more_flags == _BUS_TECH_ZLIB) & (flags != _MARK)] |= _ZLIB
        if ((flags == _WHOLE) | (flags == _MARK)).all():
            return super().index(offsets, ends)
        payload = bytearray()
        entries = array("q")
        losses = []
        for chunks in _chunks_by_block(offsets, ends, flags):
            offset, start = chunks[0][0], len(payload)
            try:
                self._assemble(chunks, payload)
                entries.extend((start, len(payload) - start, offset))
            except ValueError as error:
                losses.append(Loss(offset, chunks[-1][1], str(error)))
                check_count(len(losses), MAX_SKIPS, "places of damage")
            check_expanded(len(payload), "hetupd -d")
        starts, lengths, offsets = np.array(entries, np.int64).reshape(-1, 3).T.copy()
        name = "het" if (flags & (_ZLIB | _BZIP2)).any() else "aws"
        data, bad = np.frombuffer(payload, np.uint8), np.zeros(len(starts), bool)
        return Index(name, data, starts, lengths, lengths == 0, bad, offsets), losses

    def _assemble(self, chunks: list[list[int]], out: bytearray) -> None:
        """Join and expand the chunks of one block onto `out`; ValueError if it is damaged.

        Each chunk is its start, its end and its flags.
        """
        first, last = chunks[0][2], chunks[-1][2]
        if first != _MARK and not (first & _FIRST and last & _LAST):
            raise ValueError("a block lacks some of its chunks")
        if chunks[-1][1] - chunks[0][0] - HEADER.size * len(chunks) > MAX_BLOCK:
            raise ValueError(f"a block is longer than the limit of {MAX_BLOCK} bytes")
        stored = b"".join(self.view[start + HEADER.size : end] for start, end, _ in chunks)
        if method := _METHODS.get(first & (_ZLIB | _BZIP2), "zlib"):
            expand_block(stored, method, out)
        else:
            out += stored


def _chunks_by_block(offsets: Ints, ends: Ints, flags: NDArray[Any]) -> Iterator[list[list[int]]]:
    """Group chunks into blocks, and give the start, end and flags of each chunk of a block.

    Damage may have taken the first or last chunk of a block.
    """
    breaks = (offsets[1:] != ends[:-1]) | (flags[1:] & (_FIRST | _MARK) > 0)
    breaks |= flags[:-1] & (_LAST | _MARK) > 0
    chunks = np.column_stack([offsets, ends, flags])
    for first, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(chunks)]):
        yield chunks[first:stop].tolist()


class AwsEncoder(FrameEncoder):
    """Writes AWS, with a block in as few chunks as it fits."""

    longest = MAX_BLOCK
    previous = 0  # the length of the last chunk

    def block(self, block: bytes, bad: bool) -> bytes:
        return self._chunks(block, 0)

    def mark(self) -> bytes:
        return self._header(0, _MARK)

    def margins(self, length: int) -> tuple[bytes, bytes] | None:
        return (HEADER.pack(length, length, _WHOLE, 0), b"") if length <= _CHUNK else None

    def _chunks(self, stored: bytes, method: int) -> bytes:
        """Cut a block as it is stored into chunks, each with its header."""
        parts = []
        for at in range(0, len(stored), _CHUNK):
            chunk = stored[at : at + _CHUNK]
            place = _FIRST * (at == 0) | _LAST * (at + _CHUNK >= len(stored))
            parts += [self._header(len(chunk), place | method), chunk]
        return b"".join(parts)

    def _header(self, length: int, flags: int) -> bytes:
        """Make the next header, which also has the length of the chunk before."""
        previous, self.previous = self.previous, length
        return HEADER.pack(length, previous, flags, 0)


class HetEncoder(AwsEncoder):
    """Writes HET, with each block compressed if that makes it shorter."""

    def block(self, block: bytes, bad: bool) -> bytes:
        packed = zlib.compress(block, 4)  # the level that Hercules uses
        return self._chunks(packed, _ZLIB) if len(packed) < len(block) else self._chunks(block, 0)

    def margins(self, length: int) -> None:
        return None
