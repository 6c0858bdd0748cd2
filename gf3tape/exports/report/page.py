"""`report`: gathering what the page shows, within limits that keep it small."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gf3tape import codes
from gf3tape.checker import check
from gf3tape.exports.metadata import plain
from gf3tape.exports.overview import is_folded, parameter_facts
from gf3tape.exports.report import axes
from gf3tape.exports.report.charts import COLOURS, MAP, Charts, PlotGroup
from gf3tape.exports.report.figures import Figure
from gf3tape.exports.report.strip import Strip
from gf3tape.extras import require
from gf3tape.findings import Finding, Findings, catalogue
from gf3tape.model import precision
from gf3tape.model.extents import Coverage
from gf3tape.model.notes import NoteAllowance
from gf3tape.model.presentation import whole_names
from gf3tape.model.source import TapeSource
from gf3tape.model.summary import Summary
from gf3tape.model.tape import Tape
from gf3tape.model.titles import readable
from gf3tape.opening import Openable, opened
from gf3tape.records.headers import CODE_TABLES
from tapeimg.console import printable
from tapeimg.output import StrPath, whole_file
from tapeimg.words import counted, from_to

MOST = {"reels": 20, "files": 30, "series": 100, "parameters": 400, "findings": 10}
NOTE_RECORDS, NOTE_RECORDS_EACH = 120, 40  # on the whole page, and under one header

# Header fields that have a unit, or a code table, or a label other than their own name.
_UNITS = {"position_error": "nmi"} | dict.fromkeys(
    ("sea_floor_depth", "depth", "depth_below_floor", "min_depth", "max_depth"), "m"
)
_CORNERS = {1: "start and end", 2: "south-west and north-east"}


def report(
    tape: Tape | Openable, output: StrPath, *, force: bool = False, **reading: Any
) -> Findings:
    """Write one self-contained HTML page that shows a tape, and return the findings on it.

    Args:
        tape: An open tape, or whatever `open` takes, with its `reading` options.
        force: Replace an output that already exists.
    """
    jinja2 = require("report", "jinja2")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: _display_text(value) if type(value) in (str, np.str_) else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= _FILTERS
    environment.tests["folded"] = is_folded
    with (
        opened(tape, reading, "ignore") as tape,
        whole_file(output, force=force, inputs=tape.inputs) as scratch,
    ):
        context = _context(tape)
        page = environment.get_template("page.html").render(context)
        scratch.write_text(page, "utf-8", errors="backslashreplace")
    return Findings(context["findings"])


def _display_text(text: str) -> str:
    """Make text fit to show: undo its escapes, and make control characters visible."""
    return printable(readable(text))


def _context(tape: Tape) -> dict[str, Any]:
    """Gather all that the template shows."""
    source, table = tape.source, tape.table()
    summary = Summary(table)
    charts = Charts(table, summary)
    groups: dict[PlotGroup, list[Figure]] = {}
    for chart in charts:
        groups.setdefault(chart.key.group, []).append(Figure(chart, table.columns, charts.colours))
    identifiers, extents = whole_names("identifier", table), summary.extents.by_series
    precisions = precision.of_series(table)

    def key_of(figures: list[Figure]) -> list[int]:
        """List the series for some plots' colour key; none unless their colours all differ."""
        series = np.unique(np.concatenate([figure.series for figure in figures]))
        shades = set(charts.colours[series].tolist())
        return series.tolist() if len(shades) == len(series) <= COLOURS else []

    return {
        "tape": tape,
        "volumes": source.volumes,
        "is_a_tape": not source.is_legacy,
        "summary": summary,
        "parameters": {about["column"]: about for about in parameter_facts(table, summary)},
        "identifiers": identifiers,
        "findings": check(tape),
        "catalogue": catalogue(),
        "strip": Strip(source.outline),
        "map": groups.pop(MAP)[0],
        "groups": groups,
        "charts": charts,
        "plotted": {figure.column for figures in groups.values() for figure in figures},
        "listed": [tape.series[n] for n in _series_to_list(source)],
        "extent_of": lambda n: Coverage(*(bound[n] for bound in extents)),
        "time_length": lambda n: precision.shown_length(str(precisions[n])),
        "series_name": lambda n: str(identifiers[n]) or source.numbering.name(n),
        "key_of": key_of,
        "notes": NoteAllowance(source, NOTE_RECORDS, NOTE_RECORDS_EACH),
        "most": MOST,
        "grid": axes.GRID,
    }


def _series_to_list(source: TapeSource) -> list[int]:
    """Choose the series that the page has room to list. Damaged ones are chosen first."""
    listable = np.arange(source.numbering.files.sizes[: MOST["files"]].sum())
    damaged_first = listable[np.argsort(~source.damaged[listable], kind="stable")]
    return sorted(damaged_first[: MOST["series"]].tolist())


def _header_facts(header: object, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Give a label and a text for each field of a header that has a value."""
    for name, value in vars(header).items():
        label = f"{prefix}{name}".replace("_", " ")
        if name.endswith("platform"):
            yield from _header_facts(value, f"{label} ")
        elif value is None or value == "":
            continue
        elif name.startswith(("latitude", "longitude")):
            yield label, axes.angle(value, "NS" if name.startswith("lat") else "EW")
        elif name in CODE_TABLES:
            yield label, f"{value} {codes.table(CODE_TABLES[name]).get(value, '')}"
        elif name == "corners":
            yield "from and to", _CORNERS.get(value, str(value))
        else:
            text = _spell_time(value) if isinstance(value, datetime) else value
            yield label, f"{text} {_UNITS.get(name, '')}"


def _spell_time(time: Any) -> str:
    return str(plain(time) or "").replace("T", " ").removesuffix("Z")


def _spell_place(extent: Coverage) -> str:
    """Spell the latitudes and longitudes of an extent, leaving out what is unknown."""
    sides = (extent.south, extent.north, "NS"), (extent.west, extent.east, "EW")
    known = (side for side in sides if not np.isnan(side[0]))
    return ", ".join(from_to(axes.angle(a, names), axes.angle(b, names)) for a, b, names in known)


def _finding_place(finding: Finding, named: bool) -> str:
    """Say where a finding is, with its input's name if `named`.

    The folder is left out, since a page is passed on to other people.
    """
    return replace(finding, source=Path(finding.source or "").name if named else None).place


def _count(number: int, noun: str = "") -> str:
    """Spell a number with commas, and with its noun if one is given."""
    return counted(number, noun) if noun else f"{number:,}"


_FILTERS = {
    "count": _count,
    "facts": _header_facts,
    "filename": lambda path: Path(path).name,
    "number": lambda value: "" if value is None else f"{value:.10g}",
    "percent": lambda fraction: f"{fraction:.2%}",
    "period": lambda ends, length=16: from_to(*(_spell_time(end)[:length] for end in ends[:2])),
    "place": _spell_place,
    "where": _finding_place,
}
