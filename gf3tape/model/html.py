"""How a tape, a series and a table show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from gf3tape.model.series import Series
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.model.titles import disputed_units, with_disputed_units

_MOST_ROWS = 10
_MOST_NOTES = 100


def tape_html(tape: Tape) -> str:
    """Show a tape's header, notes, files, parameters and findings so far."""
    if tape.source.stream.closed:
        return _titled_html(tape)
    files = [
        (file.number, file.header.identifier if file.header else "(lost)", len(file.series))
        for file in tape.files[:_MOST_ROWS]
    ]
    findings = tape.source.findings.counts  # those so far: showing a tape decodes nothing
    return _titled_html(
        tape,
        _fields_html(tape.header, "name", "institution", "country", "written"),
        _notes_html(tape.notes),
        _grid_html(("file", "identifier", "series"), files, len(tape.files)),
        _parameters_html(tape.table()),
        _grid_html(("finding", "count"), list(findings.items())),
    )


def series_html(series: Series) -> str:
    """Show a series' header, notes and first rows."""
    if series.cycles.source.stream.closed:
        return _titled_html(series)
    return _titled_html(
        series,
        _fields_html(series.header, "identifier", "start", "end", "latitude", "longitude"),
        _notes_html(series.notes),
        _first_rows_html(series.cycles),
    )


def table_html(table: Table) -> str:
    """Show a table's first rows or, once its tape is closed, its parameters."""
    return _titled_html(
        table, _parameters_html(table) if table.source.stream.closed else _first_rows_html(table)
    )


def _first_rows_html(table: Table) -> str:
    """Show the first rows of a table, with units in the headings."""
    head = Table(table.source, table.row_records.take(slice(_MOST_ROWS)), table.columns)
    columns = [["" if v != v else v for v in values[:_MOST_ROWS]] for values in head.values()]
    units = _units_by_column(table)
    headings = [f"{name} [{units[name]}]" if units.get(name) else name for name in table]
    return _grid_html(headings, list(zip(*columns, strict=True)), table.rows)


def _parameters_html(table: Table) -> str:
    """List the parameter columns of a table, with their names and units."""
    units = _units_by_column(table)
    rows = [(name, parameter.name, units[name]) for name, parameter in table.parameters.items()]
    return _grid_html(("column", "name", "units"), rows)


def _units_by_column(table: Table) -> dict[str, str]:
    """Give the units of each parameter column, with a remark if its label names others."""
    doubts = disputed_units(table)
    return {
        name: with_disputed_units(parameter.units or "", doubts.get(name))
        for name, parameter in table.parameters.items()
    }


def _fields_html(header: object, *names: str) -> str:
    """Show the named fields of a header as a table of one row, without those that are blank."""
    facts = {name: v for name in names if (v := getattr(header, name, None)) not in (None, "")}
    return _grid_html(list(facts), [list(facts.values())] if facts else [])


def _notes_html(lines: Sequence[str]) -> str:
    """Show the first lines of plain language in a section that folds away."""
    shown = [*lines[:_MOST_NOTES], "..."] if len(lines) > _MOST_NOTES else lines
    text = _escaped("\n".join(shown))
    return f"<details><summary>Notes</summary><pre>{text}</pre></details>" if lines else ""


def _grid_html(headings: Sequence[str], rows: Sequence[Sequence[object]], total: int = 0) -> str:
    """Make an HTML table, or "" if there are no rows. `total` counts the rows not given too."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    more = f"<p>And {total - len(rows):,} more.</p>" if total > len(rows) else ""
    return body and f"<table><thead>{line('th', headings)}</thead>{body}</table>{more}"


def _titled_html(subject: object, *pieces: str) -> str:
    """Put pieces of HTML under a title, which is the `repr` of the subject."""
    # The classes keep a notebook from typesetting text between dollar signs.
    title = f"<p><b>{_escaped(repr(subject)[1:-1])}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{title}{"".join(pieces)}</div>'


def _escaped(value: object) -> str:
    return escape(str(value))
