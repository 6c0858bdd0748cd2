"""Remarks: text that is kept in the notes of a tape, in a form that gives it back exactly.

A remark is a title, then its text in brackets, on as many lines as it takes.
"""

from collections.abc import Iterable, Iterator

from gf3tape.records.escapes import escape, unescape

Remark = tuple[str, str]
_ROOM = 72  # for the text on one line of notes

# The titles that both packing and reading know. Stored tapes hold them, so they cannot change.
FORMAT_TITLE = "SOURCE FORMAT"
NAME_TITLE = "WHOLE NAME OF "  # and then a label that was shortened
SECOND_VERSION = ("PACKING VERSION", "2")
"""The remark of a data file whose whole table shows `level_kind` and `time_precision`."""


def write_remarks(remarks: Iterable[Remark]) -> Iterator[str]:
    """Write remarks, each a title and a text, as lines of notes."""
    for title, source in remarks:
        text = escape(source)
        if len(title) + len(text) + 2 <= _ROOM:
            yield f"{title}: ({text})"
            continue
        yield f"{title}:"
        while text:
            stop = _ROOM if len(text) <= _ROOM else text.rfind(" ", 0, _ROOM) + 1 or _ROOM
            yield f"({text[:stop]})"
            text = text[stop:]


def read_remarks(lines: Iterable[str]) -> list[Remark]:
    """Find the remarks among some lines of notes, and pass over the rest."""
    remarks: list[list[str]] = []
    is_open = False
    for line in lines:
        title, colon, text = line.partition(": (")
        if is_open and line.startswith("(") and line.endswith(")"):
            remarks[-1][1] += line[1:-1]
        elif colon and text.endswith(")"):
            remarks.append([title, text[:-1]])
            is_open = False
        elif is_open := line.endswith(":"):
            remarks.append([line[:-1], ""])
    return [(title, unescape(text)) for title, text in remarks]
