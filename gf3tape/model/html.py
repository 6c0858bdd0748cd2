"""How a tape, a series and a table show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from gf3tape.model.series import Series
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.model.titles import disputed_units, with_doubt

_MOST_ROWS = 10
_MOST_NOTES = 100


def tape_html(tape: Tape) -> str:
    """Show a tape's header, notes, files, parameters and findings so far."""
    if tape.source.stream.closed:
        return _block(tape)
    files = [
        (file.number, file.header.identifier if file.header else "(lost)", len(file.series))
        for file in tape.files[:_MOST_ROWS]
    ]
    findings = tape.source.findings.counts  # those so far: showing a tape decodes nothing
    return _block(
        tape,
        _facts(tape.header, "name", "institution", "country", "written"),
        _notes(tape.notes),
        _grid(("file", "identifier", "series"), files, len(tape.files)),
        _parameters(tape.table()),
        _grid(("finding", "count"), list(findings.items())),
    )


def series_html(series: Series) -> str:
    """Show a series' header, notes and first rows."""
    if series.cycles.source.stream.closed:
        return _block(series)
    return _block(
        series,
        _facts(series.header, "identifier", "start", "end", "latitude", "longitude"),
        _notes(series.notes),
        _first_rows(series.cycles),
    )


def table_html(table: Table) -> str:
    """Show a table's first rows or, once its tape is closed, its parameters."""
    return _block(table, _parameters(table) if table.source.stream.closed else _first_rows(table))


def _first_rows(table: Table) -> str:
    head = Table(table.source, table.row_records.take(slice(_MOST_ROWS)), table.columns)
    columns = [["" if v != v else v for v in values[:_MOST_ROWS]] for values in head.values()]
    units = _units(table)
    headings = [f"{name} [{units[name]}]" if units.get(name) else name for name in table]
    return _grid(headings, list(zip(*columns, strict=True)), table.rows)


def _parameters(table: Table) -> str:
    units = _units(table)
    rows = [(name, parameter.name, units[name]) for name, parameter in table.parameters.items()]
    return _grid(("column", "name", "units"), rows)


def _units(table: Table) -> dict[str, str]:
    doubts = disputed_units(table)
    return {
        name: with_doubt(parameter.units or "", doubts.get(name))
        for name, parameter in table.parameters.items()
    }


def _facts(header: object, *names: str) -> str:
    facts = {name: v for name in names if (v := getattr(header, name, None)) not in (None, "")}
    return _grid(list(facts), [list(facts.values())] if facts else [])


def _notes(lines: Sequence[str]) -> str:
    shown = [*lines[:_MOST_NOTES], "..."] if len(lines) > _MOST_NOTES else lines
    text = _text("\n".join(shown))
    return f"<details><summary>Notes</summary><pre>{text}</pre></details>" if lines else ""


def _grid(headings: Sequence[str], rows: Sequence[Sequence[object]], total: int = 0) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    more = f"<p>And {total - len(rows):,} more.</p>" if total > len(rows) else ""
    return body and f"<table><thead>{line('th', headings)}</thead>{body}</table>{more}"


def _block(subject: object, *pieces: str) -> str:
    # The classes keep a notebook from typesetting text between dollar signs.
    title = f"<p><b>{_text(repr(subject)[1:-1])}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{title}{"".join(pieces)}</div>'


def _text(value: object) -> str:
    return escape(str(value))
