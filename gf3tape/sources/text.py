"""Text as people save it: in any encoding, and with any line ends."""

import codecs
import io
import mmap
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from tapeimg.errors import UsageError
from tapeimg.index import Bytes
from tapeimg.source import Source, check_mapping, load, name_of

_PIECE = 4 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("cp1252", "mac-roman", "cp850")
_CYRILLIC = ("cp1251", "koi8-r", "cp866")
# What the right code page tends to give: small letters within words, and the signs of units.
_LIKELY = re.compile(r"[\u0430-\u044f°µ²³±]|(?<=[A-Za-z])[ßà-öø-ü]|[ßà-öø-ü](?=[a-z])")


class Decoded(NamedTuple):
    """A text, and the encoding that it was read in."""

    text: str
    encoding: str
    guessed: bool  # a code page, which nothing in a file can confirm


def read_text(source: Source, *, encoding: str | None = None) -> Decoded:
    """Decode a source, with LF for its line ends and no byte-order mark or final Ctrl-Z."""
    content = load(source)
    found, guessed = find_encoding(content, encoding)
    return Decoded(b"".join(utf8_pieces(content, found, name_of(source))).decode(), found, guessed)


def find_encoding(content: Bytes, given: str | None = None) -> tuple[str, bool]:
    """Give the encoding of a text, and whether it is only a guess.

    A byte-order mark outranks the encoding that is `given`.
    """
    head = content[:4096].tobytes()
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise UsageError(
                f"There is no encoding {given!r}; try utf-8, cp1252 or cp1251."
            ) from None
    for mark, name in (_MARKS | {codecs.BOM_UTF8: "utf-8"}).items():
        if head.startswith(mark):
            return name, False
    if given is not None:
        return given, False
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le", False
    decoder = codecs.getincrementaldecoder("utf-8")()
    for piece, last in _slices(content):
        try:
            if not _needs_no_decoding(piece, decoder):
                decoder.decode(piece.tobytes(), last)
        except UnicodeDecodeError:
            # UTF-8 with a stray byte is still UTF-8: reading it will name the line.
            text = piece.tobytes().decode("utf-8", "replace")
            if len(re.findall("[^\0-\x7f]", text)) > 3 * text.count("\ufffd"):
                break
            return _code_page(piece.tobytes()), True
    return "utf-8", False


def _needs_no_decoding(
    piece: Bytes, decoder: codecs.IncrementalDecoder | io.IncrementalNewlineDecoder
) -> bool:
    """Whether a piece is all ASCII, and the decoder holds no bytes of the piece before it."""
    return bool(piece.max() < 0x80) and decoder.getstate() == (b"", 0)


def _slices(content: Bytes) -> Iterator[tuple[Bytes, bool]]:
    """Cut bytes into pieces, and say of each whether it is the last."""
    mapped = getattr(content.base, "obj", None)
    for at in range(0, len(content), _PIECE):
        check_mapping(content)
        yield content[at : at + _PIECE], at + _PIECE >= len(content)
        if isinstance(mapped, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            mapped.madvise(mmap.MADV_DONTNEED)  # or the whole file counts as memory in use


def _code_page(sample: bytes) -> str:
    """Guess a code page: a Cyrillic one if whole words are outside ASCII, else a Western one."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    whole_words = 2 * sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs))

    def score(name: str) -> int:
        text = sample.decode(name, "replace")
        return -1 if "\ufffd" in text else len(_LIKELY.findall(text))

    return max(_CYRILLIC if whole_words else _WESTERN, key=score)


def utf8_pieces(content: Bytes, encoding: str, name: str) -> Iterator[bytes]:
    """Give the text that `read_text` would, as UTF-8, a few megabytes at a time."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    held = b""
    for number, (piece, last) in enumerate(_slices(content)):
        text = piece.tobytes()
        try:
            if encoding != "utf-8" or b"\r" in text or not _needs_no_decoding(piece, decoder):
                decoded = decoder.decode(text, last)
                text = (decoded if number else decoded.lstrip("\ufeff")).encode()
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            earlier = islice(utf8_pieces(content, encoding, name), number)
            line = 1 + sum(map(count_lines, earlier)) + count_lines(before)
            raise UsageError(
                f"{name}, line {line}: this is not {encoding} text; "
                "save it as UTF-8, or name a data file's encoding with --encoding."
            ) from None
        text = held + text
        # CP/M and DOS end a file with Ctrl-Z, and may pad the last sector with more.
        end = text.find(b"\x1a", len(text.rstrip(b"\x1a\n\0")))
        text, held = (text, b"") if end < 0 else (text[:end], text[end:])
        yield text


def count_lines(text: bytes) -> int:
    """Count line feeds, several times as quickly as `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
