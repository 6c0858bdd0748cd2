"""Station files of the NATO TU-Black Sea project: words in columns, under one line of headings."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from math import copysign

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.codes.parameters import is_user_defined
from gf3tape.fortran import Numbers
from gf3tape.records.escapes import unescape
from gf3tape.records.headers import Header
from gf3tape.runs import Indexes, Mask
from gf3tape.sources.legacy import headers
from gf3tape.sources.legacy.field_text import FieldText, InputFaults
from gf3tape.sources.legacy.fields import (
    LegacyField,
    NumberField,
    RecordLayout,
    SourceFlags,
)
from gf3tape.sources.legacy.format import (
    FileRemarks,
    LegacyFormat,
    StationFile,
    StationValues,
)
from gf3tape.sources.legacy.formats.tu_black_sea.columns import (
    FURTHER_WIDTH,
    MISSING,
    MOST_COLUMNS,
    NUMBER_WIDTH,
    STATION,
    TEXT_COLUMNS,
    CodeBook,
    are_headings,
    describe_columns,
    headings_in,
    level_fields,
    whole_name_remarks,
)
from gf3tape.sources.legacy.formats.tu_black_sea.words import WordIndex
from gf3tape.sources.legacy.lines import (
    SPACE,
    Cells,
    among,
    as_cells,
    as_strings,
    interleave,
    is_blank,
)
from tapeimg.errors import UsageError
from tapeimg.words import counted

MARK = "9999"  # the first word of a station line
HEADINGS_AGAIN = ("HEADINGS", "REPEATED")  # a remark of a station; stored tapes hold it
_SAMPLE_LINES = 40

_STATION = re.compile(rf"\s*{MARK}(\s+-?\d+){{3}}\s")
_DATED = re.compile(r"\s*\S+\s+\d{4}(\s+\d\d?){2}\s")
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d( \d\d?){3} ")
_STATION_LINE = re.compile(rf"^[^\S\n]*{MARK}(?!\S)", re.MULTILINE)
_LEVEL_LINE = re.compile(rf"^[^\S\n]*(?!{MARK}(?!\S))\S", re.MULTILINE)
# A line that may be headings. If a file lacks its last line end, they follow a level on its line.
_MAYBE_HEADINGS = re.compile(
    r"^(?:[-+\d. \t]*(?=[a-z_]+\((?:m|db\w*)\))|(?=[^\S\n]*[^\s\d.+-]|[^\n(]*\())(.*)",
    re.MULTILINE | re.IGNORECASE,
)
_NONE = re.compile(r"-88(\.0*)?")
_OTHER_FILES = (
    "Of the TU-Black Sea project's files only station files can be read: its header-data and "
    "time-series files have no published layout. Pack such a file as a table, with "
    "--from csv --delimiter space."
)


def _columns_key(text: str) -> object:
    """Give a key that is equal for joined files which can be read as one.

    They must have the same headings, and the same number of words on most of their levels.
    """
    if not text.rstrip(" ").endswith("\n"):
        return object()  # the next file starts on its last line
    headings, *lines = filter(None, map(str.split, text.split("\n", _SAMPLE_LINES)[:-1]))
    lengths = Counter(len(words) for words in lines if words[0] != MARK)
    return headings, [length for length, _ in lengths.most_common(1)]


class TuBlackSea(LegacyFormat):
    """A line of headings, then stations: a line that starts with 9999, and one for each level."""

    name = "tu-black-sea"
    title = "NATO TU-Black Sea"
    station_records = (RecordLayout("The station line, word by word after 9999", STATION),)
    level_records = ()
    flags = SourceFlags(
        {flag: (flag, meaning) for flag, meaning in describe("FFFF7GGN").values.items()}
        | {" ": ("", "Written as -88")},
        plain="0123459 ",
        code="FFFF7GGN",
    )
    concatenates = False
    skips_levels = True

    def __init__(self) -> None:
        self._code_book = CodeBook()

    def matches(self, head: Sequence[str]) -> bool:
        words = [line.split() for line in head]
        # A table may have 9999 in its first column, but then it has a date in every row.
        is_table = len(set(map(len, words))) == 1 and all(map(_DATED.match, head[1:]))
        return not is_table and any(_STATION.match(line) for line in head[:5])

    def refuse_relatives(self, head: Sequence[str]) -> None:
        headed = re.search(r"\S\(\S+\)", head[0]) and not re.search(r"[,;\t|]", head[0])
        if headed and len(head) > 1 and len(head[1].split()) > 1 and not re.search("[,;]", head[1]):
            raise UsageError(f"The headings have no station line under them. {_OTHER_FILES}")

    def fields(self, remarks: FileRemarks) -> tuple[Sequence[LegacyField], Sequence[LegacyField]]:
        return STATION, level_fields(remarks)

    def separate(self, text: str, source: str) -> Iterator[tuple[str, int]]:
        """Cut a text at each line of headings, unless the columns stay as they were."""
        text = re.sub("(?i)<EOF>|\x1a", lambda mark: " " * len(mark[0]), text) + "\n"
        station = _STATION_LINE.search(text)
        if station is None:
            raise UsageError(f"{source}: no station line starts with 9999. {_OTHER_FILES}")
        if not _LEVEL_LINE.search(text, station.end()):
            raise UsageError(f"{source}: no station has a level. {_OTHER_FILES}")
        starts = [0]
        for line in _MAYBE_HEADINGS.finditer(text, station.end()):
            if are_headings(line[1].split()):
                starts.append(line.start(1))
        files = (text[start:stop] for start, stop in pairwise([*starts, None]))
        lines_before = 0
        for _, alike in groupby(files, _columns_key):
            yield (joined := "".join(alike)), lines_before
            lines_before += joined.count("\n")

    def split(self, text: str, faults: InputFaults) -> StationFile:
        page = WordIndex(text)
        lines = page.words(page.firsts, len(MARK) + 1)
        is_station = as_strings(lines.cells) == MARK
        heading_line = _heading_line(page, is_station, faults)
        headings = page.split(heading_line)
        is_headings = page.lines_like(heading_line)
        is_level = ~is_station & ~is_headings & np.logical_or.accumulate(is_station)
        stray = ~(is_station | is_headings | is_level)
        message = "This line stands before any station, and is not the headings."
        faults.add("source-record", lines, stray, None, None, message)

        unflagged = _count_unflagged(headings, page.counts[is_level])
        due = 2 * len(headings) - unflagged
        lost = _damaged_station_lines(page, is_station, is_level, due)
        starts = is_station | lost
        owners = np.cumsum(starts) - 1
        short = is_station & (page.counts < len(STATION))
        ragged = is_level & ~lost & (page.counts != due)
        of_word = "heading" if due == len(headings) else "heading and flag"
        for which, spoiled_stations, message in (
            (short, owners, f"The station line has {{}} words, not {len(STATION)} or more."),
            (lost, owners, "This line of {} words may be a station line that lost its 9999."),
            (ragged, None, f"The line has {{}} words, not {due}: one for each {of_word}."),
        ):
            faults.add("source-record", lines, which, spoiled_stations, None, message, page.counts)

        is_level &= ~ragged & ~lost
        remarks = describe_columns(headings, self._code_book.codes(headings), unflagged)
        remarks |= whole_name_remarks(remarks) | _text_columns(remarks, page, page.firsts[is_level])
        stations, levels = self.blank_fields(int(starts.sum()), owners[is_level], remarks)
        _cut_stations(stations, page, np.flatnonzero(is_station & ~short), owners, faults)
        every_level = np.arange(len(levels))
        _cut_words(levels, levels.fields.values(), page, page.firsts[is_level], every_level, faults)
        repeats = owners[is_headings][1:] + 1
        comments = {n: [HEADINGS_AGAIN] for n in repeats[repeats < len(stations)].tolist()}
        return StationFile(stations, levels, lines.numbers[starts], comments, remarks)

    def join(self, file: StationFile) -> Iterator[str]:
        stations, levels = file.stations, file.levels
        marks = as_cells([MARK] * len(stations), len(MARK))
        headings = " ".join(headings_in(file.remarks))
        headed = sorted({0, *(n for n, said in file.comments.items() if HEADINGS_AGAIN in said)})
        *words, further = stations.cells.values()
        lines = interleave(
            (as_cells([headings] * len(headed), len(headings)), (headed, -2)),
            (np.hstack([_side_by_side([marks, *words]), further]), (stations.owners, -1)),
            (_side_by_side(levels.cells.values()), (levels.owners, levels.places)),
        )
        yield from map(" ".join, map(str.split, lines))

    def header(self, station: StationValues) -> Header:
        unsigned = dict(station)
        for axis, (sides, _) in headers.HEMISPHERES_AND_LIMITS.items():
            degrees, minutes = station[f"{axis} degrees"], station[f"{axis} minutes"]
            known = degrees is not None and minutes is not None
            negative = known and min(copysign(1, degrees), copysign(1, minutes)) < 0
            unsigned[f"{axis} degrees"] = abs(degrees) if known else None
            unsigned[f"{axis} minutes"] = abs(minutes) if known else None
            unsigned[f"{axis} hemisphere"] = sides[negative]
        return Header(
            identifier=headers.fitted(station["station name"], "identifier"),
            start=headers.moment(station, hour=station["hour"]),
            **headers.place(unsigned),
        )

    def fields_in_header(self, header: Header) -> StationValues:
        return headers.common_fields(header) | {"station name": unescape(header.identifier)}


def _heading_line(page: WordIndex, is_station: Mask, faults: InputFaults) -> int:
    """Find the index of the line of headings, before the first station. A title may precede it."""
    first_station = int(np.argmax(np.append(is_station, True)))
    likely = (n for n in reversed(range(first_station)) if are_headings(page.split(n)))
    line = next(likely, 0)
    if not first_station or page.counts[line] > MOST_COLUMNS:
        number = faults.lines_before + page.words(page.firsts[[line]], 1).numbers[0]
        raise UsageError(
            f"{faults.source}, line {number}: the file must start with a line of up "
            f"to {MOST_COLUMNS} column headings, such as Depth(m) T(degC)."
        )
    return line


def _count_unflagged(headings: Sequence[str], counts: Indexes) -> int:
    """Count the first columns that have no flag after them: all, or one or two of depths.

    `counts` are the words on each level's line. The answer that fits the most lines is taken.
    """
    two_depths = any(re.search(r"(?i)depth|\(m\)$", heading) for heading in headings[1:2])
    choices = [len(headings), 2, 1] if two_depths else [len(headings), 1]
    return max(choices, key=lambda n: int((counts == 2 * len(headings) - n).sum()))


def _damaged_station_lines(page: WordIndex, is_station: Mask, is_level: Mask, due: int) -> Mask:
    """Mark the malformed lines that may be station lines. `due` is the words that a level has.

    Such a line has a date in it, or the depths start again after it. If it were skipped as a level,
    the levels after it would get the time and place of the station before.
    """
    first_words = as_strings(page.words(page.firsts, NUMBER_WIDTH).cells)
    depths = Numbers.parse(first_words).to_float()
    has_depths = 2 * np.isnan(depths[is_level]).sum() < is_level.sum()
    malformed = is_level & ((page.counts != due) | (np.isnan(depths) & has_depths))
    like_a_mark = (
        is_level & (page.counts >= len(STATION)) & (np.strings.find(first_words, "99") >= 0)
    )
    damaged = np.zeros(len(is_level), bool)
    for line in np.flatnonzero(malformed | like_a_mark).tolist():
        damaged[line] = bool(_DATE_AND_HOUR.search(" ".join(page.split(line))))

    sound = np.flatnonzero(is_level & ~malformed & ~damaged)
    steps = np.sign(np.diff(depths[sound]))
    in_one_station = np.diff(np.cumsum(is_station | damaged)[sound]) == 0
    across_a_fault = np.diff(sound) > 1
    are_upcasts = np.nansum(steps[in_one_station & ~across_a_fault]) < 0
    turns_back = steps > 0 if are_upcasts else steps < 0
    damaged[sound[1:][in_one_station & across_a_fault & turns_back] - 1] = True
    return damaged


def _text_columns(remarks: FileRemarks, page: WordIndex, firsts: Indexes) -> FileRemarks:
    """Make the remark that lists the columns which hold names, or none if no column does."""
    numbers, offset = [], 0
    for index, field in enumerate(level_fields(remarks), 1):
        words = page.words(firsts + offset, 4) if is_user_defined(field.code) else None
        if words is not None and _are_names(as_strings(words.cells)):
            numbers.append(str(index))
        offset += len(field.spans())
    return {TEXT_COLUMNS: " ".join(numbers)} if numbers else {}


def _are_names(words: NDArray[np.str_]) -> bool:
    """Say whether a column holds names, such as of species, and not numbers.

    It does if most of its distinct words start with a letter.
    """
    lettered = np.strings.isalpha(words.astype("U1"))
    numbers = words[~lettered & ~np.strings.startswith(words, MISSING)]
    return bool(lettered.any()) and len(np.unique(words[lettered])) > len(np.unique(numbers))


def _cut_stations(
    stations: FieldText, page: WordIndex, lines: Indexes, owners: Indexes, faults: InputFaults
) -> None:
    """Fill the fields of the stations whose lines have all their words."""
    firsts, rows = page.firsts[lines], owners[lines]
    _cut_words(stations, STATION[:-1], page, firsts + 1, rows, faults)
    further = [" ".join(page.split(line)[len(STATION) :]) for line in lines.tolist()]
    too_long = np.array([len(words) > FURTHER_WIDTH for words in further], bool)
    pieces = replace(page.words(firsts, 1), cells=as_cells(further, FURTHER_WIDTH))
    stations.put("further words", pieces, rows)
    message = f"The words after the cast number take more than {FURTHER_WIDTH} characters."
    faults.add("source-record", pieces, too_long, rows, None, message)


def _cut_words(
    text: FieldText,
    fields: Iterable[LegacyField],
    page: WordIndex,
    firsts: Indexes,
    rows: Indexes,
    faults: InputFaults,
) -> None:
    """Fill some fields and their flags in `rows`, with one word for each, and report long words.

    `firsts` has the index of each row's first word.
    """
    spans = [(*span, field) for field in fields for span in field.spans()]
    for offset, (name, first, last, field) in enumerate(spans):
        width, is_number = last - first + 1, isinstance(field, NumberField) and name == field.name
        words = page.words(firsts + offset, max(width, 8), right=is_number)
        none = np.zeros(len(words), bool)
        if not is_number:  # a number keeps the spelling of its -88
            none = among(words.column(1), "-")
            none[none] = [bool(_NONE.fullmatch(word)) for word in as_strings(words.cells[none])]
        long = (words.lengths > width) & ~none
        words.cells[none | long] = SPACE
        text.put(name, words.part(1, width), rows)
        message = f"The {{}} is longer than {counted(width, 'character')}."
        text.bad_rows[rows[long]] = True
        faults.add(
            "source-field", words, long, text.stations_spoiled_by(rows), (1, 1), message, name
        )


def _side_by_side(columns: Iterable[Cells]) -> Cells:
    """Join columns with blanks between them, and -88 for each word that is missing."""
    parts = [np.pad(cells, ((0, 0), (0, 3)), constant_values=SPACE) for cells in columns]
    for cells in parts:
        cells[is_blank(cells), : len(MISSING)] = list(MISSING.encode())
    return np.hstack(parts)


FORMAT = TuBlackSea()
