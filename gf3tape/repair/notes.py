"""What a rebuilt tape says, in plain language, of what was changed or lost."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from gf3tape.findings import Findings
from gf3tape.model.series import Series
from gf3tape.records.headers import Header
from gf3tape.writer.text import fold
from tapeimg.words import counted

FILE_LOST = "THE HEADER OF THIS FILE WAS LOST."
SERIES_LOST = "THE DATA OF THIS SERIES WAS LOST."
SERIES_DAMAGED = "SOME RECORDS OF THIS SERIES WERE LOST. SEE THE NOTES OF THE TAPE."
REPAIRED = (
    "THIS TAPE IS A REPAIRED COPY. ITS CHAIN, COUNTERS, LINE NUMBERS AND PADDING WERE WRITTEN "
    "AFRESH. HEADERS AND NOTES WERE BROUGHT INTO THE GF3 CHARACTER SET, AND HEADER FIELDS THAT "
    "WERE BLANK OR UNREADABLE WERE SET TO UNKNOWN."
)
FROM_DAMAGED = (
    "THIS TAPE WAS COPIED FROM A DAMAGED ONE, WITH ITS CHAIN AND COUNTERS WRITTEN AFRESH."
)

_CHANGES = {
    "missing": "COULD NOT BE READ: NOW WRITTEN AS MISSING",
    "garbled": "HELD CONTROL CHARACTERS, EACH NOW WRITTEN AS *",
}
_SHOWN = 20  # findings of one code


def _gf3_text(text: str) -> str:
    """Put a message into the GF3 character set, without its quotation marks."""
    return fold(text.replace("'", "").replace("`", ""))


def found(findings: Findings) -> Iterator[str]:
    """Word the errors and warnings of the old tape as lines of notes, with their places on it."""
    groups = {c: group for c, group in findings.grouped().items() if group[0].severity != "note"}
    if groups:
        yield "READING THE OLD TAPE FOUND THE FOLLOWING. THE PLACES ARE THOSE ON IT."
    for code, group in groups.items():
        yield _gf3_text(f"{code}, {counted(findings.counts[code], 'time')}. {group[0].action}")
        for finding in group[:_SHOWN]:
            place = replace(finding, source=None, offset=None).place
            yield _gf3_text(f"- {place}{': ' if place else ''}{finding.message}")


def changed(changes: Counter[tuple[str, str]]) -> Iterator[str]:
    """Say how many values of each parameter were rewritten, and why."""
    for (code, what), count in (+changes).items():
        yield _gf3_text(f"{counted(count, 'value')} of {code} {_CHANGES[what]}.")


def left_out(series: Series) -> Iterator[str]:
    """Word as lines of notes all that is known of a series that is left out for lack of data."""
    yield (
        f"SERIES {series.number} OF FILE {series.file} LOST ALL ITS DATA AND IS LEFT OUT, "
        "SO THE SERIES AFTER IT HAVE LOWER NUMBERS THAN THEY HAD."
    )
    yield from header_gave(series)
    yield from series.notes


def header_gave(series: Series) -> Iterator[str]:
    """Word a line with the name, start, position and constants of a series, if it has a header."""
    if header := series.header:
        names = ("identifier", "start", "latitude", "longitude")
        known = {name: getattr(header, name) for name in names} | dict(series.constants)
        given = (f"{n} {v}" for n, v in known.items() if v not in (None, "") and v == v)
        yield _gf3_text(f"- Its header gave: {', '.join(given) or 'nothing'}.")


def start_withheld(header: Header) -> list[str]:
    """Word the lines that give a series' start time, and say why its new header omits it."""
    start = header.start or "unknown"
    return [
        "ITS CONSTANTS, WHICH MAY HAVE HELD A PART OF THE DATE, WERE LOST. LEST IT",
        _gf3_text(f"DATE THE CYCLES WRONGLY, ITS START IS ONLY GIVEN HERE: {start}"),
    ]
