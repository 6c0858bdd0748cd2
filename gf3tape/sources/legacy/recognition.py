"""From bytes to the lines of a legacy file, and the name of its format.

These files travelled on tape, so they come in EBCDIC, padded with NULs, and as records of a
fixed length with no line ends. Where more than one framing is possible, each is tried on the
start of the file, and the one that reads best is taken.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gf3tape.runs import Indexes
from gf3tape.sources.legacy.field_text import InputFaults
from gf3tape.sources.legacy.formats import FORMATS, new_format
from gf3tape.sources.legacy.lines import tidy
from gf3tape.sources.text import find_encoding, utf8_pieces
from tapeimg import charset
from tapeimg.errors import UsageError
from tapeimg.index import Bytes

_HEAD_BYTES = 64 << 10
_HEAD_LINES = 50  # enough to get past comments and a damaged station
_HEAD_COLUMNS = 1000
_USUAL_LENGTHS = (53, 128, 64, 80, 132, 133)  # the formats' own, a card's and a printer's
_POSSIBLE_LENGTHS = range(40, 513)
_NO_BLOCKS = np.zeros(0, np.intp)

# What iconv makes of EBCDIC's line end. It becomes as many bytes, so that blocks keep their sizes.
_NEL = re.compile(b"\xc2\x85|(?<![\x80-\xff])\x85")
# EBCDIC has two line feeds of its own, and a copy may have been given ASCII's.
_FROM_EBCDIC = (
    bytes(range(256))
    .decode("cp037")
    .encode("latin-1")
    .replace(b"\x85", b"\n")
    .replace(b"\x8e", b"\n")
)


class LegacyText(NamedTuple):
    """A legacy file, decoded and with LF between its lines."""

    name: str  # for messages
    text: str
    format: str
    encoding: str = "utf-8"
    guessed: bool = False  # the encoding is a code page, which nothing in a file can confirm


class _Framing(NamedTuple):
    """One way to find the lines of a file."""

    by_block: bool = False  # the end of a block ends a line
    length: int = 0  # of the records that stand back to back, if they do


def recognise(
    content: Bytes,
    name: str,
    *,
    blocks: ArrayLike | None = None,
    encoding: str | None = None,
    format: str | None = None,
) -> LegacyText | None:
    """Read a legacy file, or return None after a look at its start if it is something else.

    Args:
        blocks: The sizes of the tape blocks that `content` is the join of, if it came from some.
        format: The name of its format, in place of finding that from the content.
    """
    block_ends = _NO_BLOCKS if blocks is None else np.cumsum(np.asarray(blocks, np.intp))[:-1]
    head = _Decoder(content[:_HEAD_BYTES], encoding)
    lengths = _record_lengths(block_ends[0] if len(block_ends) else len(content), head.unbroken)
    candidates = []
    for by_block in (False, True) if len(block_ends) and head.is_bytewise else (False,):
        text = head.sample(block_ends if by_block else _NO_BLOCKS)
        for length in lengths:
            lines = _as_lines(text, length, head.unbroken)
            if found := _matching_format(lines, format):
                candidates.append((_Framing(by_block, length), found, lines))
    if len(candidates) > 1 or any(framing.length for framing, _, _ in candidates):
        candidates = _best_first(candidates)
    if not candidates and format is None:
        return None
    framing, found = candidates[0][:2] if candidates else (_Framing(), format or "")
    whole = _Decoder(content, encoding)
    text = whole.text(block_ends if framing.by_block else _NO_BLOCKS, name)
    text = _as_lines(text, framing.length, head.unbroken)
    return LegacyText(name, text, found, whole.encoding, whole.guessed)


def refuse_relatives(content: Bytes) -> None:
    """Raise UsageError if a file is in a format that is like one of ours, but cannot be read."""
    if head := _head_lines(_Decoder(content[:_HEAD_BYTES], None).sample(_NO_BLOCKS)):
        for form in FORMATS.values():
            form.refuse_relatives(head)


class _Decoder:
    """Finds the character code of some bytes, unless it is given, and decodes them."""

    def __init__(self, content: Bytes, encoding: str | None) -> None:
        head = content[:_HEAD_BYTES]
        codes = [charset.ASCII, charset.EBCDIC]
        is_ebcdic = encoding is None and charset.recognise(head, codes) is charset.EBCDIC
        self._content = content.tobytes()
        if is_ebcdic:
            self._content = self._content.translate(_FROM_EBCDIC)
        elif encoding is None and not re.search(b"[\r\n]", head.tobytes()):
            self._content = _NEL.sub(lambda nel: b"\n".rjust(len(nel[0]), b"\0"), self._content)
        given = "latin-1" if is_ebcdic else encoding
        self._codec, self.guessed = find_encoding(np.frombuffer(self._content, np.uint8), given)
        self.encoding = "ebcdic" if is_ebcdic else self._codec

    @property
    def is_bytewise(self) -> bool:
        """Whether a line feed is one byte, which can be put between any two blocks."""
        return len(" ".encode(self._codec)) == 1

    @cached_property
    def unbroken(self) -> bool:
        """Whether the text has no line ends, other than at its very end."""
        return "\n" not in self.sample(_NO_BLOCKS).rstrip("\n\0\x1a ")

    def sample(self, block_ends: Indexes) -> str:
        """Decode the bytes, with a replacement character for any that are invalid.

        This is for a look at a file that may be of any kind. A line ends at each of `block_ends`.
        """
        text = self._with_block_ends(block_ends).decode(self._codec, "replace")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def text(self, block_ends: Indexes, name: str) -> str:
        """Decode the bytes, or raise UsageError for the line that is not in the encoding.

        A line ends at each of `block_ends`. `name` is the file's name, for the message.
        """
        content = np.frombuffer(self._with_block_ends(block_ends), np.uint8)
        return b"".join(utf8_pieces(content, self._codec, name)).decode()

    def _with_block_ends(self, block_ends: Indexes) -> bytes:
        """Give the bytes with a line end after each block, and no padding after its last line."""
        ends = block_ends[block_ends < len(self._content)].tolist()
        if not ends:
            return self._content
        blocks = (self._content[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True))
        return b"".join(
            lines if (lines := block.rstrip(b" \0")).endswith((b"\n", b"\r")) else block + b"\n"
            for block in blocks
        )


def _record_lengths(size: int, unbroken: bool) -> list[int]:
    """List the lengths that the records of a block or a file may have. 0 is "do not cut"."""
    if not unbroken:
        return [0]
    divisors = (length for length in _POSSIBLE_LENGTHS if size % length == 0)
    return list(dict.fromkeys((0, *_USUAL_LENGTHS, *divisors)))


def _as_lines(text: str, length: int, unbroken: bool) -> str:
    """Take out the NULs that pad, and cut records of a fixed length into lines.

    In a file with line ends, NULs within a line are damage, and stay there to be reported.
    """
    if "\0" in text and unbroken:
        text = re.sub("\0+\n?", "\n", text)
    elif "\0" in text:
        text = "\n".join(line.strip("\0") for line in text.split("\n"))
    if not length:
        return text
    return "\n".join(
        line[at : at + length] for line in text.split("\n") for at in range(0, len(line), length)
    )


def _head_lines(text: str) -> list[str]:
    """Give the first lines of a text that are not blank, from which its format is recognised."""
    lines = filter(None, map(str.rstrip, tidy(text[:_HEAD_BYTES]).split("\n")))
    return [line[:_HEAD_COLUMNS] for line in islice(lines, _HEAD_LINES)]


def _matching_format(text: str, only: str | None) -> str | None:
    """Name the first format that a text matches, if any. With `only`, try only that one."""
    head = _head_lines(text)
    names = (name for name in FORMATS if head and only in (None, name))
    return next((name for name in names if FORMATS[name].matches(head)), None)


_Candidate = tuple[_Framing, str, str]  # with the name of a format, and the lines that it gives


def _best_first(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """Sort the ways of finding a file's lines by how well the lines read, the best first.

    A cut into fixed lengths that gives errors and no level matched by chance, and is dropped.
    """
    scored = [(_score(lines, name), framing, name, lines) for framing, name, lines in candidates]
    scored.sort(key=lambda entry: entry[0], reverse=True)
    return [
        (framing, name, lines)
        for score, framing, name, lines in scored
        if score.levels or not (framing.length and score.minus_errors)
    ]


class _Score(NamedTuple):
    """How well a text reads in a format. A greater score is better."""

    is_flawless: bool  # a wrong cut can make more levels than the right one, but with faults
    sound_levels: int
    levels: int
    minus_errors: int


def _score(text: str, name: str) -> _Score:
    """Split a text in the format `name`, and count its levels and errors."""
    form, sound, levels, errors = new_format(name), 0, 0, 0
    try:
        for part, _ in form.separate(tidy(text), ""):
            faults = InputFaults("")
            owners = form.split(part, faults).levels.owners
            sound += int(np.count_nonzero(~np.isin(owners, list(faults.bad_stations))))
            levels += len(owners)
            errors += faults.findings.total("error")
    except UsageError:
        errors += 1
    return _Score(levels > 0 and not errors, sound, levels, -errors)
