"""Excel workbooks. Each worksheet becomes CSV text, and is then read as any text table is."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

from gf3tape.extras import require
from gf3tape.findings import Findings
from gf3tape.sources.tables.delimited import from_csv
from gf3tape.sources.tables.sheet import Sheet
from gf3tape.sources.tables.spelling import Spelling
from tapeimg.errors import LimitError, TapeError, UsageError
from tapeimg.index import Bytes
from tapeimg.limits import MAX_EXPANDED

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 50_000_000  # in the rectangle around those that are filled
_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')  # in a number format


class Worksheet(NamedTuple):
    """A worksheet as CSV, with one line for each of its rows."""

    name: str
    text: str
    has_numbers: bool  # in rows, as a table of measurements has and a page of remarks has not


def is_workbook(content: Bytes) -> bool:
    """Whether a file is an .xlsx workbook, or in the old Office format that is later refused."""
    signature = content[:4].tobytes()
    if signature != _ZIP:
        return signature == _OLD_OFFICE
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content.data)).namelist()
    except zipfile.BadZipFile:
        return False


def from_workbook(
    name: str,
    content: Bytes,
    spelling: Spelling,
    is_known: Callable[[str], bool],
    findings: Findings,
) -> list[Sheet]:
    """Open each table of a workbook. A message's line is then the worksheet's row."""
    tables = _worksheets(name, content, findings)
    spelling = replace(spelling, delimiter=",")
    return [
        from_csv(
            f"{name}, worksheet {table.name!r}" if len(tables) > 1 else name,
            partial(iter, [table.text.encode()]),
            spelling,
            is_known,
            findings,
        )
        for table in tables
    ]


def _worksheets(name: str, content: Bytes, findings: Findings) -> list[Worksheet]:
    """Read the worksheets that hold tables, and warn of any others that are not empty."""
    if content[:4].tobytes() == _OLD_OFFICE:
        raise UsageError(f"{name} is an .xls file, or has a password; save it as a plain .xlsx.")
    openpyxl = require("excel", "openpyxl")
    try:
        members = zipfile.ZipFile(io.BytesIO(content.data)).infolist()
        if sum(member.file_size for member in members) > MAX_EXPANDED:
            raise LimitError(f"{name} expands to over {MAX_EXPANDED >> 20} MB; save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # of charts and styles that it cannot read
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=only)
                for only in (True, False)
            )
            sheets = [_as_csv(name, sheet, formulas[sheet.title]) for sheet in results.worksheets]
    except TapeError:
        raise
    except Exception as error:  # the library has no error of its own for a damaged file
        problem = f"{name} cannot be read as a workbook ({error}); get a fresh copy."
        raise UsageError(problem) from None
    filled = [sheet for sheet in sheets if sheet.text.strip(',"\n')]
    if not filled:
        raise UsageError(f"{name} has no worksheet with anything in it.")
    tables = [sheet for sheet in filled if sheet.has_numbers] or filled[:1]
    if others := [repr(sheet.name) for sheet in filled if sheet not in tables]:
        message = f"Not packed: {', '.join(others)}, with no rows of numbers."
        findings.add("table-part-skipped", message, source=name)
    return tables


def _as_csv(name: str, sheet: Any, with_formulas: Any) -> Worksheet:
    """Write a worksheet as CSV. `with_formulas` is the same one, opened to show them."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, blanks, width, has_numbers = [], set[str](), 0, False
    for row in sheet.iter_rows():
        cells = [_cell_text(cell.value, cell.number_format) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        width = max(width, len(cells))
        if len(rows) * width > _MOST_CELLS:
            raise LimitError(f"{name} has a worksheet of over {_MOST_CELLS:,} cells; divide it.")
        blanks.update(_valueless_cells(row))
        has_numbers = has_numbers or sum(map(_is_measured, row)) > 1
    if blanks:
        _refuse_formulas(name, with_formulas, blanks)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return Worksheet(sheet.title, text.getvalue(), has_numbers)


def _is_measured(cell: Any) -> bool:
    """Say whether a cell holds a number or a date, even one that was typed as text."""
    if isinstance(cell.value, str):
        return bool(re.fullmatch(r"[-+]?\d[\d.,:/ TZ-]*", cell.value))
    return cell.value is not None


def _valueless_cells(row: Any) -> Iterator[str]:
    """Name the cells that are in the file with no value, as a formula with no result is."""
    for cell in row:
        if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate"):
            yield cell.coordinate


def _refuse_formulas(name: str, sheet: Any, blanks: set[str]) -> None:
    """Refuse a formula with no stored result, since it would pass for a missing value.

    `blanks` has the coordinates, such as "B7", of the cells that have no value.
    """
    sheet.reset_dimensions()
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
        if cell.coordinate in blanks:
            raise UsageError(
                f"{name}, worksheet {sheet.title!r}, cell {cell.coordinate}: the formula has no "
                "stored result. Open the workbook in a spreadsheet program, and save it again."
            )


def _cell_text(value: Any, number_format: str | None) -> str:
    """Write a cell on one line, with all its digits and at least the decimals that it shows."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        return _number_text(value, _format_symbols(number_format))
    if isinstance(value, dt.datetime):
        is_date = value.time() == dt.time() and "h" not in _format_symbols(number_format).lower()
        return value.date().isoformat() if is_date else value.isoformat()
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).split())


@lru_cache(maxsize=256)
def _format_symbols(number_format: str | None) -> str:
    """Reduce a number format to the symbols that it has for a positive number."""
    return _LITERALS.sub("", number_format or "").partition(";")[0]


def _number_text(value: float, shown: str) -> str:
    """Write a number with the decimals or leading zeros that its format shows."""
    number = Decimal(f"{value:.15g}")  # Excel keeps 15 digits, and the rest is binary noise
    if "E" in shown.upper().replace("GENERAL", "") or not -20 < number.adjusted() < 20:
        return f"{value:.15g}"
    if "%" in shown:
        number = (number * 100).normalize()
    whole, _, fraction = shown.partition(".")
    decimals = max(fraction.count("0"), -int(number.as_tuple().exponent))
    text = f"{number:.{decimals}f}"
    return text if decimals or number < 0 else text.zfill(whole.count("0"))  # as station 007
