"""Plain language: the records of GF3 4.3, and the spare lines of three other records."""

from collections.abc import Iterable, Iterator

from gf3tape.records.headers import END, END_OF_TAPE, FILE, HEADER, NOTE, TAPE, TAPE_HEADER
from gf3tape.records.layout import LINE, RECORD

TEXT_START = {NOTE: 0, TAPE: TAPE_HEADER.width, FILE: HEADER.width, END: END_OF_TAPE.width}
"""Where the lines of text begin, in each record that has any."""

TEXT_WIDTH = 75
LINE_NUMBER = slice(LINE - 3, LINE)
NEXT_RECORD_LINE = b"025"  # the number of the line that comes after a whole record

REST_OF_FILE = "THIS FILE IS THE REST OF THE LAST DATA FILE ON THE PRECEDING REEL."
"""The only note that we give a data file which goes on from the reel before."""


def read_notes(records: Iterable[bytes]) -> tuple[str, ...]:
    """Read the lines of text in a header and in the plain-language records after it.

    Blank lines at the end of a header's text, and at the very end, are dropped.
    """
    lines: list[str] = []
    for index, record in enumerate(records):
        # Some writers continue the text in a second header. If its line numbers continue too,
        # all of its lines are text.
        is_all_text = index and record[LINE_NUMBER] == NEXT_RECORD_LINE
        lines += _text_lines(record, 0 if is_all_text else TEXT_START[record[0]])
        while lines and not lines[-1] and record[0] != NOTE:
            lines.pop()
    while lines and not lines[-1]:
        lines.pop()
    return tuple(lines)


def _text_lines(record: bytes, first: int) -> Iterator[str]:
    """Give the text of each line of a record from byte `first` on, without its id and number."""
    for start in range(first, RECORD, LINE):
        text = record[start + 1 : start + LINE_NUMBER.start].decode("latin-1").replace("\0", " ")
        # Byte 2 is the next-record byte on line 1, and elsewhere is usually left blank.
        yield (text.removeprefix(" ") if start else text[1:]).rstrip(" ")
