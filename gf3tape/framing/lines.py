"""Finding the lines of a text file, however it was saved."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.framing.characters import PaddedLines
from gf3tape.records.layout import LINE, RECORD
from tapeimg.charset import ASCII, TRANSLATION_TABLE, Charset
from tapeimg.errors import LimitError
from tapeimg.index import Bytes, Ints

MAX_LINES = 30_000_000  # a dozen full reels

_CHUNK = 2**20
_LINES_JUDGED = 20_000
_LONGEST_CARD, _LONGEST_RECORD = 256, 2048  # columns, with any blanks that were added
_NEL = 0x85  # EBCDIC's line end, as iconv translates it
_LINE_FEEDS = b"\n\x25\x15\x8a\x85"  # in ASCII, in EBCDIC (two), with the high bit set, and NEL
_RETURNS = b"\r\x8d"
_GF3_LINE = re.compile(
    rb"""\ ?(?: [0-8].{76}[0-9]{3}           # a numbered line
              | A{80}                        # a test record
              | 7[\ 0-9]{4}[0-9][\ 0-9]{14}  # the counters of a cycle record, kept or not
              | [34][\ 0-9]{7}.{9}\(         # the start of a definition
            )""",
    re.DOTALL | re.VERBOSE,
)
_STARTS_RECORD = re.compile(rb"[0-8A]")
_UTF16 = {"utf-16-le": "<u2", "utf-16-be": ">u2"}


class Style(NamedTuple):
    """How a file lays out its lines."""

    width: int
    newline: int  # the byte that ends a line
    crlf: bool
    indent: int  # 1 for a carriage-control blank
    spacing: int  # 2 if an empty line follows each
    tabs: bool  # runs of blanks were turned into tabs


def wide_encoding(data: Bytes) -> str | None:
    """Name the Unicode encoding of a file whose line ends take more than one byte, if they do."""
    head = data[:4096].tobytes()
    text = head.decode("utf-8", "replace")[:-1]
    if text.count(chr(_NEL)) > text.count("\n") and "\ufffd" not in text:
        return "utf-8"
    # In UTF-16, every other byte of such text is zero.
    pairs = data[: min(len(data), 4096) // 2 * 2].reshape(-1, 2) == 0
    for encoding, high in zip(_UTF16, (1, 0), strict=True):
        if len(pairs) and pairs[:, high].mean() > 0.8 and pairs[:, 1 - high].mean() < 0.1:
            return encoding
    return None


def narrow(data: Bytes, encoding: str) -> Bytes:
    """Re-encode Unicode text with one byte for each character, so that no column moves."""
    chunks = (data[at : at + _CHUNK].tobytes() for at in range(0, len(data), _CHUNK))
    narrowed = bytearray()
    for text in codecs.iterdecode(chunks, encoding, "replace"):
        composed = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\xa0", " "))
        narrowed += composed.encode("latin-1", "replace")
    return np.frombuffer(narrowed, np.uint8)


def find_style(sample: Bytes, charset: Charset) -> Style | None:
    """Work out the layout of a file that starts with `sample`; None if it has no GF3 lines."""
    text = sample.tobytes().removeprefix(codecs.BOM_UTF8)
    newline = _line_end(text, charset)
    if newline is None:
        return None
    stored = text.split(bytes([newline]), _LINES_JUDGED)[:_LINES_JUDGED]
    lines = [line.rstrip(_RETURNS).translate(charset.to_ascii) for line in stored]
    tabs = sum(len(line) < LINE == len(line.expandtabs()) for line in lines) > 10
    if tabs:
        lines = [line.expandtabs() for line in lines]
    gf3_lines = [match for line in lines if (match := _GF3_LINE.match(line))]
    sizes = [len(match.string) for match in gf3_lines]
    in_cards = sum(size for size in sizes if size <= _LONGEST_CARD)
    in_records = sum(size for size in sizes if _LONGEST_CARD < size <= _LONGEST_RECORD)
    unbroken = sum(len(line) for line in lines if len(line) > _LONGEST_RECORD)
    if in_cards + in_records <= unbroken:
        return None  # a dump, in which some bytes happen to be line ends
    # A record starts every 24 lines at least, so only an indent keeps column 1 blank for long.
    unindented = sum(bool(_STARTS_RECORD.match(line)) for line in lines)
    return Style(
        width=LINE if in_cards > in_records else RECORD,
        newline=newline,
        crlf=sum(line.endswith((b"\r", b"\x8d")) for line in stored) > len(stored) / 3,
        indent=int(sum(line.startswith(b" ") for line in lines) > 30 * unindented),
        spacing=2 if len(lines) > 24 and not any(lines[1::2]) else 1,
        tabs=tabs,
    )


def _line_end(text: bytes, charset: Charset) -> int | None:
    """Choose the byte that ends the lines of a text, among those that are no character in it."""
    counts = {
        byte: text.count(byte)
        for byte in _LINE_FEEDS + _RETURNS
        if byte in text and charset.to_ascii[byte] not in TRANSLATION_TABLE
    }
    if charset.to_ascii[_NEL] != _NEL:
        counts.pop(_NEL, None)  # in EBCDIC it is a letter
    # A line feed wins even over twice as many returns, which some copies put before it.
    return max(counts, key=lambda b: counts[b] * (3 if b in _LINE_FEEDS else 1), default=None)


def _newlines(units: NDArray[np.unsignedinteger], newline: int) -> Iterator[Ints]:
    """Find the places of the line ends, a part of the file at a time."""
    count = 0
    for at in range(0, len(units), _CHUNK):
        found = np.flatnonzero(units[at : at + _CHUNK] == newline) + at
        if (count := count + len(found)) > MAX_LINES:
            raise LimitError(f"The text has more than {MAX_LINES:,} lines; split it into reels.")
        yield found


def line_starts(data: Bytes, style: Style, encoding: str | None = None) -> Ints:
    """Find the byte offset of each line, and of what follows the last line end."""
    size = 2 if encoding in _UTF16 else 1
    units = data[: len(data) // size * size].view(_UTF16.get(encoding or "", "u1"))
    starts = np.concatenate([np.array([-1]), *_newlines(units, style.newline)])
    starts += 1
    starts *= size
    return starts


def split(data: Bytes, charset: Charset, style: Style) -> tuple[PaddedLines, bool]:
    """Split a file into lines. Returns the lines, and whether the last one has its line end."""
    tail = data[-_CHUNK:].tobytes()
    data = data[: len(data) - len(tail) + len(tail.rstrip(b"\0\x1a"))]
    starts = line_starts(data, style)
    starts[0] = 3 if data[:3].tobytes() == codecs.BOM_UTF8 else 0
    is_return = np.frombuffer(charset.to_ascii, np.uint8) == ord("\r")
    lengths = np.empty(len(starts), np.int16)
    for at in range(0, len(starts), _CHUNK):
        begins = starts[at : at + _CHUNK]
        ends = np.append(starts[at + 1 : at + _CHUNK + 1] - 1, len(data))[: len(begins)]
        for _ in range(2):
            ends -= (ends > begins) & is_return[data[ends - 1]]
        lengths[at : at + _CHUNK] = np.clip(ends - begins - style.indent, 0, 2**15 - 1)
    ended = bool(starts[-1] == len(data))
    keep = slice(None, -1 if ended else None, style.spacing)
    starts += style.indent
    return PaddedLines(data, charset, style.width, starts[keep], lengths[keep]), ended


def counts_characters(lines: PaddedLines) -> bool:
    """Whether the file is UTF-8 whose lines have their width in characters, and not in bytes."""
    if lines.charset is not ASCII:
        return False
    fits_in_bytes = too_long = has_letters = False
    for at in range(int(lines.starts[0]), len(lines.data), _CHUNK):
        chunk = lines.data[at : at + _CHUNK]
        if chunk.max() >= 0xC2:
            pairs = (chunk[:-1] >= 0xC2) & (chunk[1:] >> 6 == 2)
            holders = lines.starts.searchsorted(np.flatnonzero(pairs) + at, "right") - 1
            lengths = lines.lengths[holders]
            has_letters |= bool(len(lengths))
            fits_in_bytes |= bool((lengths == lines.width).any())
            too_long |= bool((lengths > lines.width).any())
    return too_long or (has_letters and not fits_in_bytes)
