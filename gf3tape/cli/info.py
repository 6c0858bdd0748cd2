"""`gf3tape info`."""

from collections.abc import Iterator, Sequence
from textwrap import wrap
from typing import Annotated, Any

import typer

from gf3tape.cli.options import Json, Reading, Tapes, reads_tapes
from gf3tape.cli.show import aligned, finish, period, place, print_json
from gf3tape.exports.overview import is_folded, overview
from gf3tape.model.precision import shown_length
from gf3tape.model.titles import readable
from gf3tape.records.headers import UNKNOWN_TEXT
from tapeimg.console import printable
from tapeimg.words import counted

_FEW = 8  # files, series of a file, folded columns, or lines of notes
_WIDTH = 100


@reads_tapes()
def info(
    tapes: Tapes,
    reading: Reading,
    everything: Annotated[
        bool, typer.Option("--all", help="List every column, file, series and line of notes.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Say what is on a tape: files, series, parameters with units, and extent."""
    most = None if everything or as_json else _FEW
    with reading.open(tapes) as tape:
        facts = overview(tape, most_series=most)
    if as_json:
        print_json(facts)
    else:
        print(printable("\n".join(_overview_lines(facts, most))))
    finish(tape.findings)


def _overview_lines(facts: dict[str, Any], most: int | None) -> Iterator[str]:
    """Word the overview of a tape, with at most `most` items in each list."""
    for source in facts["sources"]:
        yield _source_line(source)
    header, extent = facts["header"] or {}, facts["extent"]
    is_a_tape = not all(source["legacy"] for source in facts["sources"])
    written = (header.get(field) for field in ("written", "computer", "version") if is_a_tape)
    files, rows = counted(len(facts["files"]), "data file"), counted(facts["rows"], "row")
    series = counted(facts["series_count"], "series")
    if facts["damaged_count"]:
        series += f" ({facts['damaged_count']:,} damaged or lost)"
    about = {
        "Tape": _joined(*facts["reels"]) or ("" if header else "no tape header"),
        "From": _joined(header.get("institution"), header.get("country")),
        "Written": _joined(*written),
        "Holds": _joined(files, series, rows),
        "Time": _period(facts),
        "Place": place(extent),
    }
    yield ""
    yield from aligned([row for row in about.items() if row[1]])
    if facts["parameters"]:
        yield "\nParameters"
        yield from _parameter_lines(facts["parameters"], fold=most is not None)
    if facts["notes"]:
        yield "\nNotes"
        yield from _note_lines(facts["notes"], most)
    for file in facts["files"][:most]:
        yield from _file_lines(file, most)
    yield from _cut_short_line(len(facts["files"]), most, "file")


def _source_line(source: dict[str, Any]) -> str:
    """Say what an input is, with its layers from the outermost in."""
    layers = dict.fromkeys([*source["wrappers"], source["container"]])
    if source["legacy"]:
        return f"{source['name']}: a legacy file ({_joined(*layers)}), read as `pack` would pack it"
    code = source["code"].upper() if source["code"] != "learned" else "a private code"
    how = _joined(*layers, source["form"], code)
    return f"{source['name']}: {counted(source['records'], 'record')} ({how})"


def _parameter_lines(parameters: list[dict[str, Any]], *, fold: bool) -> Iterator[str]:
    """List the parameters, measurements first. With `fold`, flags and the rest are only named."""
    folded: dict[str, list[str]] = {"Flags": [], "Other columns": []}
    rows = []
    for about in sorted(parameters, key=lambda about: about["rank"]):
        if fold and is_folded(about):
            folded["Flags" if about["qualifies"] else "Other columns"].append(about["column"])
        else:
            units, count = about["units"] or "", f"{about['values']:,}"
            rows.append((about["column"], about["title"], units, count, *_range(about)))
    if rows:
        yield from aligned([("column", "name", "units", "values", "min", "max"), *rows], (3, 4, 5))
    for what, names in folded.items():
        listed = f"{what}: {', '.join(names[:_FEW])}"
        if len(names) > _FEW:
            listed += f" ... {len(names)} in all; --all lists them"
        if names:
            yield from wrap(listed, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    for about in parameters:
        if about["label_units"]:
            yield (
                f"  The code {about['column']} means {about['units']}, but its label is "
                f"{about['label']!r}. The values are as on the tape."
            )


def _file_lines(file: dict[str, Any], most: int | None) -> Iterator[str]:
    """Word one data file: its heading, notes and series."""
    header = file["header"]
    names = (header["identifier"], header["project"]) if header else ("header lost",)
    sizes = counted(file["series_count"], "series"), counted(file["rows"], "row")
    yield f"\nFile {file['file']}: {_joined(*names, *sizes)}"
    yield from _note_lines(file["notes"], most)
    rows = [
        (
            str(series["series"]),
            series["identifier"],
            series["platform"],
            series["cruise"],
            f"{series['rows']:,}",
            _period(series),
            _joined(place(series["extent"]), "damaged" if series["damaged"] else ""),
        )
        for series in file["series"]
    ]
    if rows:
        yield from aligned(
            [("#", "series", "platform", "cruise", "rows", "time", "place"), *rows], (0, 4)
        )
    yield from _cut_short_line(file["series_count"], most, "series")


def _period(facts: dict[str, Any]) -> str:
    """Say when a tape or a series is, with no time of day unless one is known."""
    return period(facts["extent"], shown_length(facts["time_precision"]))


def _note_lines(lines: Sequence[str], most: int | None) -> Iterator[str]:
    yield from (f"  | {readable(line)}".rstrip() for line in lines[:most])
    yield from _cut_short_line(len(lines), most, "line")


def _cut_short_line(total: int, most: int | None, noun: str) -> Iterator[str]:
    """Give a line with the total, if a list was cut short at `most`; else nothing."""
    if most is not None and total > most:
        yield f"  ... {counted(total, noun)} in all; --all lists them"


def _joined(*parts: str | None) -> str:
    """Join with commas the parts that are neither blank nor unknown."""
    return readable(", ".join(part for part in parts if part and part != UNKNOWN_TEXT))


def _range(parameter: dict[str, Any]) -> list[str]:
    """Spell a parameter's minimum and maximum, with "" where it has none."""
    ends = parameter["minimum"], parameter["maximum"]
    return ["" if value is None else f"{value:.10g}" for value in ends]
