"""Text in the GF3 character set (2.1.1), and plain language as lines of records (4.3)."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from gf3tape.findings import Findings
from gf3tape.records.escapes import OUTSIDE, UPPER, conform
from gf3tape.records.headers import NOTE
from gf3tape.records.layout import LINE, LINES, RECORD
from gf3tape.records.notes import TEXT_WIDTH

# From U+0410 on, in the order of the Russian alphabet.
_CYRILLIC = "A,B,V,G,D,E,ZH,Z,I,Y,K,L,M,N,O,P,R,S,T,U,F,KH,TS,CH,SH,SHCH,,Y,,E,YU,YA"
_RESPELLED = {
    **str.maketrans("[]{}_\\|\tØŁĐÐ", "()()-// OLDD"),
    **str.maketrans("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}\N{FRACTION SLASH}", "---/"),
    **str.maketrans({"%": "PERCENT", "°": "DEG", "^": "**", "Æ": "AE", "Œ": "OE", "Þ": "TH"}),
    **dict(enumerate(_CYRILLIC.split(","), 0x410)),
    0x404: "YE",
    0x406: "I",
    0x490: "G",  # Ukrainian
}
_MICRO = "\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}"


def _latin(character: str) -> str:
    """Spell a character in ASCII if that can be done, and else leave it."""
    if character in _MICRO:
        return "U"
    parts = unicodedata.normalize("NFKD", character.upper().translate(_RESPELLED)).upper()
    latin = "".join(c for c in parts if not unicodedata.combining(c)).translate(_RESPELLED)
    return latin if latin.isascii() else character


def _single_character(character: str) -> str:
    """Spell a sign or a Latin-1 letter as one character of GF3's set.

    Text that was read from a tape's field then fits that field again. Letters of other alphabets
    may take more.
    """
    latin = _latin(character)
    if character.isalnum() and ord(character) > 0xFF:
        return conform(latin)
    latin = latin[:1] if character.isalpha() else latin
    return "-" if len(latin) > 1 or OUTSIDE.match(latin) else latin


def fold(text: str, width: int | None = None) -> str:
    """Spell text in GF3's set for a short field: Latin letters with no accents, or else escapes.

    If the result is longer than `width`, each sign outside the set becomes a hyphen instead. The
    text may still be too long, since nothing is cut off.
    """
    text = unicodedata.normalize("NFC", text)
    full = OUTSIDE.sub(lambda match: conform(_latin(match[0])), text)
    if width is None or len(full) <= width:
        return full
    return OUTSIDE.sub(lambda match: _single_character(match[0]), text)


class ChangeLog:
    """Reports what the writer changes or assumes, but only the first case in each place."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._reported: set[tuple[str, str]] = set()

    def once(self, code: str, place: str, message: str) -> None:
        """Add a finding, unless one with the same code was already added for this `place`."""
        if (code, place) not in self._reported:
            self._reported.add((code, place))
            self.findings.add(code, message)

    def text_changed(self, place: str, given: str, written: str, *, is_value: bool = False) -> None:
        """Report text that is not written as it was given.

        A change to capitals is reported once for all headers, labels and notes, where it loses
        nothing. For values (`is_value`), it is reported for each column.
        """
        if given != written:
            message = f"In {place}, {given!r} is written as {written!r}."
            if given.translate(UPPER) == written:
                self.once("text-raised", place if is_value else "", message)
            else:
                self.once("text-changed", place, message)


class TextConverter:
    """Brings header fields and notes into the GF3 character set, and logs the changes."""

    def __init__(self, findings: Findings, *, lower_case: bool = False) -> None:
        self.log, self._lower_case = ChangeLog(findings), lower_case

    def field(self, place: str, text: str, width: int) -> str:
        """Fold the text of a header field. Raises ValueError if that makes it too long."""
        text = text.rstrip(" ")
        written = fold(text, width)
        if len(text) <= width < len(written):
            raise ValueError(
                f"{text!r} is {written!r} in the GF3 character set, which does not fit in {width} "
                "characters; give a shorter form in Latin letters"
            )
        self.log.text_changed(place, text, written)
        return written

    def lines(self, notes: Iterable[str]) -> list[str]:
        """Turn notes into lines that fit a record. Longer ones are wrapped."""
        lines = []
        for note in [notes] if isinstance(notes, str) else notes:
            for given in re.split(r"\r\n|[\r\n]", note.rstrip("\r\n")):
                line = conform(given, lower_case=self._lower_case)
                self.log.text_changed("the notes", given, line)
                line = line.rstrip(" ")
                lines += [line] if len(line) <= TEXT_WIDTH else textwrap.wrap(line, TEXT_WIDTH)
        return lines


def _line_image(kind: int, number: int, line: str = "") -> bytes:
    """Build one 80-character line: the record id `kind`, the text, and the line number."""
    return f"{kind:c} {line:{TEXT_WIDTH}}{number % 1000:03}".encode()


@lru_cache(maxsize=256)
def _blank_images(kind: int, numbers: range) -> bytes:
    """Build lines with no text, for the record id `kind` and these line numbers."""
    return b"".join(_line_image(kind, number) for number in numbers)


def _line_images(kind: int, lines: Sequence[str], first: int, count: int) -> bytes:
    """Build `count` line images from number `first` on, which begin with these lines of text."""
    used = b"".join(_line_image(kind, number, line) for number, line in enumerate(lines, first))
    return used + _blank_images(kind, range(first + len(lines), first + count))


def note_records(lines: Sequence[str]) -> bytes:
    """Build the plain-language records that hold some lines."""
    return _line_images(NOTE, lines, 1, -(-len(lines) // LINES) * LINES)


def with_notes(fixed: bytes, lines: Sequence[str]) -> bytes:
    """Fill up a header's record with lines of text, and add records for those that do not fit."""
    room = (RECORD - len(fixed)) // LINE
    inside = min(room, len(lines))
    while inside and not lines[inside - 1]:  # a reader cannot tell these from unused lines
        inside -= 1
    spare = _line_images(fixed[0], lines[:inside], LINES - room + 1, room)
    return fixed + spare + note_records(lines[inside:])
