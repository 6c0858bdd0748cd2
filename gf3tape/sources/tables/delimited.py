"""Text tables as people and programs save them. The text is parsed once, in pieces."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gf3tape.findings import Findings
from gf3tape.model.decode import in_threads
from gf3tape.sources.tables.cells import CodedCells, as_mask
from gf3tape.sources.tables.dialects import dialect_of
from gf3tape.sources.tables.dialects.dialect import PLAIN, TableDialect
from gf3tape.sources.tables.head import (
    ALIGNED,
    COMMENT,
    RULE,
    WORDS,
    Head,
    find_head,
    is_value,
    split_line,
    under_headings,
)
from gf3tape.sources.tables.preamble import as_notes, describe_preamble
from gf3tape.sources.tables.scratch import KeptPieces
from gf3tape.sources.tables.sheet import Piece, Sheet, headings_of
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.text import count_lines
from tapeimg.errors import UsageError

_LONGEST_ROW = 16 << 20
_TOP_LINES = 20_000  # among which the headings may be, if most of them are comments
_END = re.compile(rb'^"?(END[_ ](OF[_ ])?(DATA|FILE)|END|EOF)"?[,;\t |]*$', re.M)


def from_csv(
    name: str,
    text: Callable[[], Iterator[bytes]],
    spelling: Spelling,
    is_known: Callable[[str], bool],
    findings: Findings,
) -> Sheet:
    """Open a text table as a sheet.

    `text` gives its UTF-8 in pieces. `is_known` says whether a cell is a heading that we know.
    """
    top = next(text(), b"").decode()
    if "\0" in top[:8] or top.count("\0") > 1 + len(top) / 100 or top.startswith("PK\x03\x04"):
        raise UsageError(
            f"{name} is not text, Parquet, NetCDF or an .xlsx workbook. For a tape, use `copy`."
        )
    if not top.strip():
        raise UsageError(f"{name} is empty; check that it was copied whole.")
    dialect = dialect_of(top)
    head = _head_of(name, top, dialect, spelling, is_known)
    headings = headings_of(head.cells)
    description = dialect.describe(head, headings, describe_preamble(head.preamble))
    if dialect is PLAIN and description.notes:
        message = f"The headings are on line {head.line + 1}, with {description.notes[0][:60]!r}"
        findings.add("table-title-skipped", f"{message} outside the table.", source=name)

    optional_cells = len(headings) if spelling.pad_rows else dialect.optional_cells
    heading_text = top.split("\n", head.line + 1)[head.line]
    parser = _RowParser(name, head, headings, heading_text, optional_cells, dialect.quotes)
    comments: list[str] = []
    pieces = parser.pieces(_data_text(name, text(), head, dialect, findings), comments)
    if dialect.row_rewriter:
        pieces = map(dialect.row_rewriter(head, headings), pieces)
    parsed = KeptPieces(pieces)
    types = dict.fromkeys(headings, pa.string())
    return Sheet(
        name,
        types,
        lambda _: iter(parsed),
        head.delimiter,
        description=description,
        comments=comments,
    )


def _head_of(
    name: str, top: str, dialect: TableDialect, spelling: Spelling, is_known: Callable[[str], bool]
) -> Head:
    """Find the headings in the first piece of a text, or refuse the file."""
    line = spelling.heading_line
    if not line and dialect.heading_line:
        found = re.search(f"^(?:{dialect.heading_line})", top, re.M)
        line = top.count("\n", 0, found.start()) + 1 if found else None
    most = (line or 0) + _TOP_LINES
    lines = top.split("\n", most)[:most]
    try:
        head = find_head(lines, spelling.delimiter or dialect.delimiter, line, is_known)
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None
    if head is None:
        raise UsageError(
            f"{name} has no headings that stand over its columns. If a line has one heading for "
            "each column, give its number with --heading-line; otherwise add such a line."
        )
    return head if dialect is PLAIN else replace(head, comment=dialect.comment)


class _DataLines(NamedTuple):
    """Whole lines of data, in UTF-8."""

    text: bytes
    first_line: int  # from 1
    lines: int
    comments: list[str]  # that stood among them


def _data_text(
    name: str, texts: Iterator[bytes], head: Head, dialect: TableDialect, findings: Findings
) -> Iterator[_DataLines]:
    """Give the lines of data, with the comments among them blanked."""
    comment = re.compile(b"^" + re.escape(head.comment.encode()) + b".*", re.M)
    line, stretches = head.data_line + 1, _whole_rows(texts, head.data_line, dialect.quotes)
    for text in stretches:
        comments: list[str] = []
        end = _end_marker(text) if len(head.cells) > 1 else None
        if end:
            after = text[end.end() :] + b"".join(stretches)
            text = text[: end.start()]
            comments += _notes_after_end(name, after.decode(), line + count_lines(text), head)
        if head.comment and head.comment.encode() in text:
            comments += as_notes([found.decode() for found in comment.findall(text)])
            if dialect is PLAIN and (row := _commented_row(comment.finditer(text), head)):
                place, words = line + count_lines(text[: row.start()]), row[0].decode()[:60]
                message = f"{words!r} has the cells of a row, but starts as a comment does."
                findings.add("table-row-commented", message, source=name, line=place)
            text = comment.sub(b"", text)
        lines = count_lines(text)
        yield _DataLines(text, line, lines, comments)
        line += lines
        if end:
            return
    if dialect.end:
        message = f"There is no {dialect.end} after the last row."
        findings.add("table-end-missing", message, source=name, line=line - 1)


def _end_marker(text: bytes) -> re.Match[bytes] | None:
    """Find a line such as END_DATA, after which no row may follow."""
    # One letter is found far more quickly than a word, and a word than a pattern.
    words = (word for word in (b"END", b"EOF") if all(letter in text for letter in word))
    starts = [place for word in words if (place := text.find(word)) >= 0]
    return _END.search(text, max(min(starts) - 1, 0)) if starts else None


def _commented_row(comments: Iterator[re.Match[bytes]], head: Head) -> re.Match[bytes] | None:
    """Find the first comment that could be a row of data."""
    for comment in comments:
        cells = split_line(comment[0].decode(), head.delimiter, head.aligned_cell)
        if len(cells) == len(head.cells) and any(map(is_value, cells)):
            return comment
    return None


def _notes_after_end(name: str, text: str, end_line: int, head: Head) -> list[str]:
    """Keep what follows an end marker as notes, unless it holds more rows."""
    lines = text.split("\n")
    for number, line in enumerate(lines, end_line):
        cells = split_line(line, head.delimiter, head.aligned_cell)
        numbers = sum(bool(re.fullmatch(r"[-+]?[\d.]+", cell)) for cell in cells)
        is_as_wide = len(cells) == len(head.cells) and head.delimiter != ALIGNED
        if numbers > max(1, len(cells) / 2) or (numbers and is_as_wide and not COMMENT.match(line)):
            raise UsageError(
                f"{name}, line {number}: there are rows after the end marker on line {end_line}. "
                "If several files were joined, give them to `pack` one by one."
            )
    return as_notes(lines)


def _whole_rows(texts: Iterator[bytes], skipped: int, quotes: bool) -> Iterator[bytes]:
    """Give the text after `skipped` lines, cut only where a line ends outside quotes."""
    held, text = b"", b"".join(next(texts).split(b"\n", skipped)[skipped:])
    for following in texts:
        cut = text.rfind(b"\n") + 1
        rows = b"".join([held, memoryview(text)[:cut]])
        in_quotes = quotes and b'"' in rows and rows.count(b'"') % 2
        if cut and (not in_quotes or len(rows) > _LONGEST_ROW):
            yield rows
            rows = b""
        held, text = rows + text[cut:], following
    if rows := held + text:
        yield rows if rows.endswith(b"\n") else rows + b"\n"


@dataclass(frozen=True)
class _RowParser:
    """Splits lines of data into cells. Several threads may use it at once."""

    name: str
    head: Head
    headings: Sequence[str]
    heading_text: str
    optional_cells: int
    quotes: bool

    def pieces(self, stretches: Iterator[_DataLines], comments: list[str]) -> Iterator[Piece]:
        """Parse stretches of lines into pieces, on several threads. Add to `comments` in order."""
        for piece, found in in_threads(lambda s: (self._parse(s), s.comments), stretches):
            comments += found
            yield piece

    def _parse(self, stretch: _DataLines) -> Piece:
        """Split some lines into the cells of each column, by Arrow if it can."""
        split = self._split_aligned if self.head.delimiter == ALIGNED else self._split_delimited
        if columns := split(stretch):
            lines = np.arange(stretch.first_line, stretch.first_line + stretch.lines)
        else:
            columns, lines = self._split_row_by_row(stretch)
        cells = {h: CodedCells.of(c) for h, c in zip(self.headings, columns, strict=True)}
        return self._data_rows(Piece(cells, lines))

    def _split_delimited(self, stretch: _DataLines) -> list[pa.Array] | None:
        """Split lines into columns with Arrow, or give None unless each line is one whole row."""
        text, delimiter = stretch.text, self.head.delimiter
        has_quotes = self.quotes and b'"' in text
        if has_quotes and (f'{delimiter} "'.encode() in text or text.count(b'"') % 2):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(text) + 1, column_names=self.headings
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter, quote_char=has_quotes and '"', ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(self.headings, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != stretch.lines:
            return None
        return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]

    def _split_aligned(self, stretch: _DataLines) -> list[pa.Array] | None:
        """Split aligned lines into columns with Arrow; None unless each cell is one word."""
        if self.head.aligned_cell != WORDS or re.search(rb'["\[(]|---|===', stretch.text):
            return None
        lines = pc.split_pattern(pa.array([stretch.text[:-1]], pa.string()), "\n").flatten()
        rows, width = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)), len(self.headings)
        if pc.not_equal(pc.list_value_length(rows), width).true_count:
            return None
        return [pc.list_element(rows, place) for place in range(width)]

    def _split_row_by_row(self, stretch: _DataLines) -> tuple[list[pa.Array], np.ndarray]:
        """Split ragged rows in Python. Gives the columns, and the line of each row."""
        rows, lines, width = [], [], len(self.headings)
        for line, row in self._rows(stretch):
            text = "".join(row).strip()
            if len(row) != width and COMMENT.match(text):
                stretch.comments.extend(as_notes([self.head.delimiter.join(row)]))
            elif text and not RULE.fullmatch(text):
                rows.append(row if len(row) == width else self._to_width(row, line))
                lines.append(line)
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return columns or [pa.array([], pa.string())] * width, np.array(lines, np.intp)

    def _rows(self, stretch: _DataLines) -> Iterator[tuple[int, list[str]]]:
        """Give each row with the number of its first line."""
        head, line = self.head, stretch.first_line
        if head.delimiter == ALIGNED:
            for number, text in enumerate(stretch.text.decode().split("\n"), line):
                row = split_line(text, ALIGNED, head.aligned_cell)
                if 0 < len(row) < len(self.headings):
                    row = under_headings(self.heading_text, text, head.aligned_cell) or row
                yield number, row
            return
        reader = csv.reader(
            io.StringIO(stretch.text.decode()),
            delimiter=head.delimiter,
            skipinitialspace=True,
            strict=True,
            quoting=csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE,
        )
        try:
            for row in reader:
                yield line, row
                line = stretch.first_line + reader.line_num
        except csv.Error:
            problem = "a quote is not closed where its cell ends; mend the line."
            raise UsageError(f"{self.name}, line {line}: {problem}") from None

    def _to_width(self, row: list[str], line: int) -> list[str]:
        """Pad or trim a row to one cell for each heading, or refuse it if a cell may be shifted."""
        width = len(self.headings)
        problem = f"{self.name}, line {line}: {len(row)} cells for {width} headings"
        if "".join(row[width:]).strip():
            raise UsageError(
                f"{problem}. Put quotes round a cell that has {self.head.delimiter!r}, or give "
                f"--heading-line if the headings are not on line {self.head.line + 1}."
            )
        if sum(map(bool, self.head.cells[len(row) :])) > self.optional_cells:
            raise UsageError(
                f"{problem}, so there is no telling which is left out. Mend the line, "
                "or give --pad-rows if short rows lack only their last cells."
            )
        return row[:width] + [""] * (width - len(row))

    def _data_rows(self, piece: Piece) -> Piece:
        """Leave out empty rows, and rows that repeat the headings or units, as in joined files."""
        unwanted = np.zeros(len(piece.lines), bool)
        for texts in filter(None, ([""] * len(self.headings), self.head.cells, self.head.units)):
            same = np.ones(len(piece.lines), bool)
            for cells, text in zip(piece.cells.values(), texts, strict=False):
                trimmed = pc.utf8_trim(cells.distinct, " \t\xa0\ufeff")
                same &= cells.spread(as_mask(pc.equal(trimmed, text)))
                if not same.any():
                    break
            unwanted |= same
        if not unwanted.any():
            return piece
        rows = np.flatnonzero(~unwanted)
        return Piece({h: cells.take(rows) for h, cells in piece.cells.items()}, piece.lines[rows])
