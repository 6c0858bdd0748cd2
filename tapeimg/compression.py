"""Bounded decompression, of whole files, of zip members and of single HET blocks."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from tapeimg.errors import LimitError
from tapeimg.index import Loss
from tapeimg.limits import MAX_BLOCK, MAX_EXPANDED

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b\x08[\x00-\x1f]"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "compress": re.compile(rb"\x1f\x9d[\x09-\x10\x89-\x90]"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
}
_TOOLS = {name: f"{name} -d" for name in _MAGIC} | {"compress": "gzip -d", "deflate": "unzip"}
_WINDOW_BITS = {"gzip": 31, "zlib": 15, "deflate": -15}  # how zlib is told which header to expect
_PADDING = re.compile(rb"\x00*")
_SLICE = 2**14  # what is fed at once, and so the most that a fault takes with it
_YIELD, _BLOCK_YIELD = 2**22, 2**16  # what is taken out at once


def compression_of(content: memoryview) -> str | None:
    """The name of the compression that wraps `content`, if any does."""
    return next((name for name, magic in _MAGIC.items() if magic.match(content)), None)


def check_expanded(size: int, tool: str) -> None:
    """Refuse `size` expanded bytes if they pass the limit on memory.

    `tool` is the program that the message tells the user to expand the file with.
    """
    if size > MAX_EXPANDED:
        raise LimitError(
            f"it expands to more than {MAX_EXPANDED >> 20} MiB, which is the limit; "
            f"if it is really that large, expand it to a file with {tool} and open that"
        )


def expand(content: memoryview, method: str, held: int = 0) -> tuple[bytearray, list[Loss]]:
    """Expand as much of a compressed file as can be read. Give the bytes, and the losses.

    The file may be several streams end to end. `held` bytes are in memory already, and count
    against the limit.
    """
    output = _BoundedOutput(held, _TOOLS[method])
    expanded, at = output.expanded, 0
    if method == "compress":
        return expanded, _expand_lzw(content, output)
    while True:
        decompressor, faults = _decompressor(method)
        try:
            at = _expand_stream(decompressor, content, at, output)
        except faults:
            return expanded, [_corruption_loss(method, len(expanded))]
        if not decompressor.eof:
            reason = f"the {method} stream is cut short"
            return expanded, [Loss(len(expanded), len(expanded), reason, "truncated")]
        at = padding.end() if (padding := _PADDING.match(content, at)) else at
        if compression_of(content[at:]) != method:
            break
    if left := len(content) - at:
        reason = f"they follow the {method} stream, and are not compressed like it"
        return expanded, [Loss(len(expanded), len(expanded) + left, reason)]
    return expanded, []


class _BoundedOutput(io.RawIOBase):
    """A file that collects expanded bytes in memory, and raises when they pass the limit."""

    def __init__(self, held: int, tool: str) -> None:
        self.expanded, self._held, self._tool = bytearray(), held, tool

    def write(self, part: Any) -> int:
        check_expanded(self._held + len(self.expanded) + len(part), self._tool)
        self.expanded += part
        return len(part)


def _corruption_loss(method: str, size: int) -> Loss:
    """Make the loss for a stream that broke after `size` bytes were expanded."""
    reason = f"the {method} stream is corrupt: the rest is lost, and any block may be wrong"
    return Loss(size, size, reason)


def _expand_lzw(content: memoryview, output: _BoundedOutput) -> list[Loss]:
    """Expand a .Z file into `output`, and give the loss if it is corrupt.

    The format has neither a checksum nor an end mark, so a file that is cut short goes unseen.
    """
    import ncompress

    try:
        ncompress.decompress(content.tobytes(), output)
    except ValueError:
        return [_corruption_loss("compress", len(output.expanded))]
    return []


def _expand_stream(decompressor: Any, content: memoryview, at: int, output: _BoundedOutput) -> int:
    """Expand the stream that starts at `at`, and return where it ends."""
    while at < len(content) and not decompressor.eof:
        # gzip's checksum goes in alone, as a fault discards the output of its own call.
        stop = min(at + _SLICE, len(content) - 8) if at < len(content) - 8 else len(content)
        for part in _expanded_parts(decompressor, content[at:stop], _YIELD):
            output.write(part)
        at = stop
    return at - len(decompressor.unused_data)


def expand_block(stored: bytes, method: str, out: bytearray) -> None:
    """Expand one compressed block onto the end of `out`, or raise ValueError if it is corrupt.

    What a damaged block expanded to stays in `out`, so that the work counts against the limit.
    """
    decompressor, faults = _decompressor(method)
    start = len(out)
    with suppress(faults):
        for part in _expanded_parts(decompressor, stored, _BLOCK_YIELD):
            out += part
            if len(out) - start > MAX_BLOCK:
                raise LimitError(
                    f"a block expands to more than {MAX_BLOCK} bytes, which is the limit; "
                    "no tape drive wrote it, so check where the image came from"
                )
    if len(out) == start or not decompressor.eof or decompressor.unused_data:
        raise ValueError(f"a {method} block does not decompress")


def _expanded_parts(decompressor: Any, fed: bytes | memoryview, size: int) -> Iterator[bytes]:
    """What some input expands to, at most `size` bytes at a time."""
    while not decompressor.eof and (part := decompressor.decompress(fed, size)):
        yield part
        fed = getattr(decompressor, "unconsumed_tail", b"")  # only zlib hands input back


def _decompressor(method: str) -> tuple[Any, type[Exception]]:
    """A new decompressor, and what it raises on bad data."""
    if method == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    if method == "xz":
        import lzma

        return lzma.LZMADecompressor(memlimit=MAX_EXPANDED), lzma.LZMAError
    return zlib.decompressobj(_WINDOW_BITS[method]), zlib.error
