"""The top of a text table: its delimiter, its line of headings, its units and what stands above."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from statistics import median_high
from typing import NamedTuple

from gf3tape.sources.tables.cells import MISSING_WORDS
from gf3tape.sources.tables.unit_names import is_unit
from tapeimg.errors import UsageError

DELIMITERS = "\t;|,"  # a file with one of the first three often has commas too
ALIGNED = " "
WORDS = r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])?'
# What a cell is in aligned columns. The first pattern under which the headings fit is taken.
_ALIGNED_CELLS = (
    WORDS,
    rf"\d+[-/.]\d+[-/.]\d+ \d\d?:\S+|{WORDS}",  # a date and its time of day are one
    r"\S+(?: \S+)*",  # all up to two blanks
    r"(?!- )\S+(?: (?!- )\S+)*",  # or up to a dash between blanks
)
# A spreadsheet's #N/A is no comment. SeaBASS files put "/fields=" before their headings.
COMMENT = re.compile(r"\s*(#(?!N/?A\b|[A-Z/0]+[!?])|%|//|\*|!|/fields=|/units=|/(?=[a-z_]+(=|$)))")
RULE = re.compile(r"[-=_+| \t]*[-=_]{3}[-=_+| \t]*")

_SEARCHED = 400  # lines other than comments, among which the headings are looked for
_BODY = 30  # of the last of those, to learn what a row of data looks like
_WIDEST = 200  # cells of a row that are looked at
_VALUE = re.compile(r"[<>?]? ?[-+\u2212]?[.,]?\d[^\t;|]*")
_LISTED = re.compile(r" *(?:field|column|name) ?\d+ *[:=] *(?P<heading>.*\S)", re.I)
_PURE_NUMBER_UNITS = ("1", "1e-3", "0.001")


@dataclass(frozen=True)
class Head:
    """How a text table starts. Lines count from 0."""

    cells: Sequence[str]  # the headings
    delimiter: str
    line: int  # of the headings
    data_line: int
    preamble: Sequence[str]  # the lines before the data, other than the headings and units
    units: Sequence[str] = ()
    aligned_cell: str = WORDS  # the pattern of a cell, if the delimiter is ALIGNED
    comment: str = ""  # what starts a comment among the rows
    first_rows: Sequence[str] = field(default=(), repr=False)  # some lines of data


def split_line(line: str, delimiter: str, aligned_cell: str = WORDS) -> list[str]:
    """Split one line into trimmed cells."""
    if delimiter == ALIGNED:
        return [cell.strip('"') for cell in re.findall(aligned_cell, line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number or a date does."""
    return bool(_VALUE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    """Whether a cell is neither a value nor a spelling of "no value"."""
    return cell.lower() not in MISSING_WORDS and not is_value(cell)


def _is_unit_cell(cell: str) -> bool:
    amount, _, per = cell.rpartition("/")  # as in "ind/m3" and "mg C/l"
    is_ratio = len(amount) > 1 and is_unit(per)
    return cell[:1] + cell[-1:] in ("[]", "()") or is_unit(cell) or is_ratio


class _Line(NamedTuple):
    """A line that is not blank."""

    number: int
    text: str  # with any further lines of a quoted cell, and without a comment's mark
    mark: str  # that of a comment, or ""

    @property
    def stop(self) -> int:
        """The number of the line that follows this one, and any further lines of its cells."""
        return self.number + self.text.count("\n") + 1


class _HeadingRank(NamedTuple):
    """How much a line is like a row of headings. Each item outweighs those after it."""

    is_no_comment: bool
    is_mostly_known: bool
    earliness_if_known: int
    likeness: int  # known headings and words count for it, and numbers against
    place: int  # the first line wins; but in one column, the last before the values


def find_head(
    lines: Sequence[str],
    delimiter: str | None,
    heading_line: int | None,
    is_known: Callable[[str], bool],
) -> Head | None:
    """Find the headings, as a row of words above the columns of numbers; None if there are none.

    `heading_line` counts from 1. `is_known` tells a heading from the words of a title.
    """
    filled = list(_filled_lines(lines, (heading_line or 1) - 1))
    splits = [(d, WORDS) for d in delimiter or DELIMITERS if d != ALIGNED]
    splits += [(ALIGNED, cell) for cell in _ALIGNED_CELLS if delimiter in (None, ALIGNED)]
    if not heading_line and (head := _listed_head(lines, filled, splits)):
        return head
    ways = [_LineSplitter(lines, filled, *split, is_known, bool(heading_line)) for split in splits]
    delimited = [way for way in ways if way.delimiter != ALIGNED]
    aligned = [way for way in ways if way.delimiter == ALIGNED]
    for group in (delimited, aligned):
        for way in sorted(group, key=lambda way: -len(way.numeric)):
            if way.width > 1 and (head := way.head_by_numbers()):
                return head

    candidates = _ways_for_words(delimited, aligned, delimiter == ALIGNED, bool(heading_line))
    ranked = [found for way in candidates if (found := way.head_by_words())]
    return max(reversed(ranked), key=lambda found: found[0])[1] if ranked else None


def _ways_for_words(
    delimited: list["_LineSplitter"],
    aligned: list["_LineSplitter"],
    is_aligned: bool,
    knows_line: bool,
) -> list["_LineSplitter"]:
    """Choose the ways to split a table in which no headings stand over columns of numbers.

    It has one column, or text alone, or rows that do not match their headings.
    """
    if is_aligned:
        return aligned[:1]
    if with_columns := [way for way in delimited if way.width > 1]:
        return with_columns
    if aligned and aligned[0].has_many_numbers:  # they must not pass for one column of text
        return aligned[:1] if knows_line else []
    return delimited


def _listed_head(
    lines: Sequence[str], filled: Sequence[_Line], splits: Sequence[tuple[str, str]]
) -> Head | None:
    """Take the headings from a preamble that lists them line by line, if no row of them follows."""
    listed = {n: match for n, line in enumerate(filled) if (match := _LISTED.match(line.text))}
    first_row = next((line for line in filled[max(listed, default=0) + 1 :] if not line.mark), None)
    if len(listed) < 2 or first_row is None:
        return None
    for delimiter, aligned_cell in splits:
        row = split_line(first_row.text, delimiter, aligned_cell)
        if len(row) == len(listed) and 2 * sum(map(is_value, row)) > len(row):
            cells = [match["heading"] for match in listed.values()]
            start = first_row.number
            return Head(cells, delimiter, start - 1, start, lines[:start], (), aligned_cell)
    return None


def _filled_lines(lines: Sequence[str], first: int) -> Iterator[_Line]:
    """Give the lines that are neither blank nor a rule, as far down as headings are looked for."""
    number, count = first, 0
    while number < len(lines) and count < _SEARCHED:
        text = lines[number]
        comment = COMMENT.match(text)
        if comment and text[comment.end() :][:1] in tuple(DELIMITERS):  # a heading such as "#"
            comment = None
        if not comment and text.count('"') % 2:
            for stop in range(number + 2, min(number + 10, len(lines)) + 1):
                if (whole := "\n".join(lines[number:stop])).count('"') % 2 == 0:
                    text = whole
                    break
        line = (
            _Line(number, text[comment.end() :], comment[1]) if comment else _Line(number, text, "")
        )
        if line.text.strip(f"{DELIMITERS} ") and not RULE.fullmatch(line.text):
            count += not comment
            yield line
        number = line.stop


class _LineSplitter:
    """Splits the top lines of a table by one delimiter, and looks for the headings in them.

    An `index` counts among the lines that are not blank.
    """

    def __init__(
        self,
        all_lines: Sequence[str],
        lines: Sequence[_Line],
        delimiter: str,
        aligned_cell: str,
        is_known: Callable[[str], bool],
        first_is_head: bool,
    ) -> None:
        self.delimiter, self._aligned_cell = delimiter, aligned_cell
        self._all_lines, self._lines, self._is_known = all_lines, lines, is_known
        self._candidates = range(min(len(lines), 1) if first_is_head else len(lines))
        self._first_is_head = first_is_head
        self._rows: dict[int, list[str]] = {}

    def _row(self, index: int) -> list[str]:
        if index not in self._rows:
            text = self._lines[index].text
            self._rows[index] = split_line(text, self.delimiter, self._aligned_cell)
        return self._rows[index]

    @cached_property
    def _data_rows(self) -> list[list[str]]:
        """Some rows that are most likely data.

        They are the later half of the run of rows, near the end, that has most numbers in a row.
        """

        def numbers(row: list[str]) -> int:
            return sum(map(is_value, row[:_WIDEST]))

        last = [n for n, line in enumerate(self._lines) if not line.mark][-_BODY:]
        groups = groupby(map(self._row, last), lambda row: numbers(row) > 0)
        runs = [list(rows) for has_numbers, rows in groups if has_numbers]
        rows = max(reversed(runs), key=lambda run: max(map(numbers, run)), default=[])
        return rows[(len(rows) - 1) // 2 :]

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row of data, without empty ones at its end."""
        widths = [max(n for n, cell in enumerate(row, 1) if cell) for row in self._data_rows] or [0]
        return max(widths) if self.delimiter == ALIGNED else median_high(widths)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold numbers or dates."""
        balance: Counter[int] = Counter()
        for row in self._data_rows:
            for column, cell in enumerate(row[:_WIDEST]):
                balance[column] += 2 * is_value(cell) - _is_word(cell)
        return [column for column, count in balance.items() if count > 0]

    @property
    def has_many_numbers(self) -> bool:
        """Whether the rows have several numbers, and not just a date and its time of day."""
        rows = (" ".join(row) for row in self._data_rows)
        return len(self.numeric) > 1 and not all(re.match(r"\S+ \d\d?:\S+$", row) for row in rows)

    def _count(self, index: int, test: Callable[[str], bool]) -> int:
        """Count the cells of a row, over the columns of numbers, that pass a test."""
        row = self._row(index)
        return sum(test(row[column]) for column in self.numeric if column < len(row))

    def _has_words_over_numbers(self, index: int) -> bool:
        """Whether a row is as wide as the data, and has mostly words over its numbers."""
        size = len(self._row(index))
        if size < self.width or (self.delimiter == ALIGNED and size > self.width):
            return False
        words = self._count(index, _is_word)
        fills_half = words > 0 and 2 * words >= len(self.numeric)
        return fills_half and words >= self._count(index, is_value)

    def _is_units(self, index: int) -> bool:
        """Whether a row has some units and no measurements."""
        row = [cell.strip("[]()") for cell in self._row(index)[:_WIDEST] if cell.strip("[]()-")]
        numbers = [c for c in row if re.fullmatch(r"[-+\d.,:/ eE]*\d", c)]
        if set(numbers) - set(_PURE_NUMBER_UNITS) or len(self._row(index)) < self.width / 2:
            return False
        if self.delimiter == ALIGNED:  # a column without units has no cell to count by
            return any(map(_is_unit_cell, self._row(index)[:_WIDEST]))
        return self._count(index, _is_unit_cell) > 0

    def _is_mostly_units(self, index: int) -> bool:
        """Whether a row is units, and not headings of which a few, such as pH, could be units."""
        filled = [cell for cell in self._row(index)[:_WIDEST] if cell.strip("-")]
        return self._is_units(index) and 2 * sum(map(_is_unit_cell, filled)) >= len(filled)

    def _is_mostly_known(self, index: int) -> bool:
        """Whether a row is mostly headings that we know."""
        filled = [cell for cell in self._row(index)[:_WIDEST] if cell]
        known = sum(map(self._is_known, filled))
        return known >= min(2, len(filled)) and 2 * known > len(filled)

    def head_by_numbers(self) -> Head | None:
        """Take the headings from the first block of words that has rows of data under it."""
        for first in self._candidates:
            if not self._has_words_over_numbers(first):
                continue
            block, after = [first], first + 1
            while after < len(self._lines):
                if self._has_words_over_numbers(after) or self._is_units(after):
                    block.append(after)
                elif not self._lines[after].mark:
                    break
                after += 1
            if after == len(self._lines):
                return None
            heading = first if self._first_is_head else self._heading_row_among(block)
            if self._first_is_head or self._starts_data(after) or self._is_mostly_known(heading):
                return self._head_at(heading)
        return None

    def _starts_data(self, index: int) -> bool:
        """Whether a row can be the first of the data, and not a line of the preamble."""

        def is_key_and_value(row: list[str]) -> bool:
            return _is_word(row[0]) and not any(row[2:])

        row = self._row(index)
        if self._count(index, _is_word) > self._count(index, is_value):
            return False
        if 2 * len(row) < self.width and not any(map(is_value, row[:1])):
            return False
        return is_key_and_value(self._data_rows[-1]) or not is_key_and_value(row)

    def _heading_row_among(self, block: list[int]) -> int:
        """Choose the headings among adjacent rows of words, such as a title, headings and units."""
        unmarked = [n for n in block if not self._lines[n].mark and not self._is_mostly_units(n)]
        block = [n for n in block if n in unmarked or self._is_units(n)] if unmarked else block
        for above, below in pairwise(block):
            if self._is_mostly_units(below) and self._has_words_over_numbers(above):
                return above
        for index in block:
            if self._is_mostly_known(index) and self._has_words_over_numbers(index):
                return index
        return max(block, key=lambda n: (sum(map(_is_word, self._row(n)[:_WIDEST])), n))

    def head_by_words(self) -> tuple[_HeadingRank, Head] | None:
        """Find the headings without help from numbers. Give their rank and the head, or None.

        The first row of known headings is taken, or else the row that looks most like headings.
        """
        ranked: list[tuple[_HeadingRank, int]] = []
        for index in self._candidates:
            filled = [cell for cell in self._row(index)[:_WIDEST] if cell]
            known, words = sum(map(self._is_known, filled)), sum(map(_is_word, filled))
            if not (self._first_is_head or known or 2 * words > len(filled)):
                if self.width < 2 and ranked:  # in one column, the headings are above this value
                    break
                continue
            sure = known > 1 and 2 * known > len(filled)
            unmarked = not self._lines[index].mark
            place = index if self.width == 1 and not known else -index
            likeness = len(filled) if self._first_is_head else known + 2 * words - len(filled)
            earliness = -index if sure else 0
            ranked.append((_HeadingRank(unmarked, sure, earliness, likeness, place), index))
            if sure and unmarked:
                break
        if not ranked:
            return None
        rank, index = max(ranked)
        return rank, self._head_at(index)

    def _head_at(self, index: int) -> Head:
        """Take a row for the headings, with any units and remarks that follow it."""
        heading, cells = self._lines[index], self._row(index)
        taken, units, after = [heading], [], index + 1
        if after < len(self._lines) and self.numeric and self._is_units(after):
            units = self._units(index, after)
            taken.append(self._lines[after])
            after += 1
        while after < len(self._lines) and self._is_remark(after, under_units=bool(units)):
            after += 1
        data_line = self._lines[after].number if after < len(self._lines) else taken[-1].stop
        used = {number for line in taken for number in range(line.number, line.stop)}
        preamble = [text for n, text in enumerate(self._all_lines[:data_line]) if n not in used]
        marks = [line.mark for line in self._lines[:after] if line.mark]
        return Head(
            cells,
            self.delimiter,
            heading.number,
            data_line,
            preamble,
            units,
            self._aligned_cell,
            comment=marks[-1] if marks else "",
            first_rows=self._all_lines[data_line : data_line + _SEARCHED],
        )

    def _is_remark(self, index: int, *, under_units: bool) -> bool:
        """Whether a line under the headings is a comment, or a logger's row such as "Avg,Max"."""
        if self._lines[index].mark:
            if not self.numeric:  # every row is marked, as are stations called #1 and #2
                return not any(map(is_value, self._row(index)[1:]))
            return len(self._row(index)) < self.width or not self._count(index, is_value)
        has_values = any(map(is_value, self._row(index)))
        return under_units and not has_values and self._count(index, _is_word) > 0

    def _units(self, headings: int, index: int) -> list[str]:
        """Give each heading in row `headings` its units from row `index`.

        In aligned columns a heading with no units leaves a gap, so the cells are matched by place.
        """
        if self.delimiter != ALIGNED or len(self._row(index)) == len(self._row(headings)):
            return self._row(index)
        above, below = (self._lines[n] for n in (headings, index))
        texts = (line.text.rjust(len(self._all_lines[line.number])) for line in (above, below))
        if units := under_headings(next(texts), next(texts), self._aligned_cell):
            return units
        raise UsageError(
            f"line {below.number + 1} has units for some columns, but they do not stand under "
            "their headings; write - for each column that has none."
        )


def under_headings(headings: str, line: str, aligned_cell: str) -> list[str] | None:
    """Give the cells of an aligned line by the headings that they stand under, with "" in gaps.

    The result is None if a cell is not under exactly one heading, or shares it with another.
    """
    spans = [match.span() for match in re.finditer(aligned_cell, headings)]
    row = [""] * len(spans)
    for cell in re.finditer(aligned_cell, line):
        under = [
            n for n, (start, stop) in enumerate(spans) if start < cell.end() and cell.start() < stop
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = cell[0].strip('"')
    return row
