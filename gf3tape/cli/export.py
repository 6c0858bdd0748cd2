"""`gf3tape export`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gf3tape.archive.folders import export_each, is_folder
from gf3tape.cli import options
from gf3tape.cli.many import Jobs, Scheduler, file_progress, finish_exports
from gf3tape.cli.options import Reading, numbers, reads_tapes, words
from gf3tape.cli.show import finish, progress
from gf3tape.exports import formats
from tapeimg.console import say
from tapeimg.errors import UsageError


@reads_tapes()
def export(
    tapes: options.Tapes,
    reading: Reading,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A .csv, .parquet, .nc or .odv.txt file, or FOLDER/ for a file from each input. "
            "Without it, CSV goes to standard output.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="csv, parquet, netcdf or odv, whatever the suffix."),
    ] = None,
    files: options.Files = None,
    series: options.Series = None,
    parameters: options.Parameters = None,
    measurements: Annotated[
        bool,
        typer.Option(
            "--measurements",
            help="Only the series' identity, time, place, depth and measured values.",
        ),
    ] = False,
    headings: Annotated[
        str,
        typer.Option(metavar="codes|names", help="With names, CSV headings give names and units."),
    ] = "codes",
    force: options.Force = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Write a tape's values as a table, with one row for each data cycle.

    NetCDF and ODV hold one feature type to a file, so a mixed tape gives several.
    """
    output = None if output == "-" else output
    chosen: dict[str, Any] = {
        "files": numbers(files),
        "series": numbers(series),
        "parameters": words(parameters),
    }
    writing: dict[str, Any] = {
        "format": format,
        "headings": headings,
        "measurements": measurements,
        "force": force,
    }
    if output is not None and is_folder(output):
        if Path("-") in tapes:
            raise UsageError("Standard input has no name to give its output; name a file with -o.")
        with file_progress("Exporting") as show:
            workers: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": show}
            results = export_each(tapes, output, **chosen, **writing, **workers, **vars(reading))
        finish_exports(results, output)
        return
    if jobs != 1 or scheduler is not None:
        raise UsageError("--jobs and --scheduler need a file for each tape; give -o FOLDER/.")
    format = formats.format_of(output or formats.SUFFIXES["csv"], format, headings)
    if output is None and format != "csv":
        raise UsageError(f"Only CSV goes to standard output; name the {format} file with -o.")
    with reading.open(tapes) as tape:
        table = tape.table(**chosen)
        if output is None:
            formats.print_csv(table, headings=headings, measurements=measurements)
        else:
            with progress("Exporting", table.rows) as advance:
                paths = formats.export(table, output, **writing, progress=advance)
            if len(paths) > 1:
                say(f"The tape mixes feature types, so in place of {output} each has a file:")
                say("\n".join(f"  {path}" for path in paths))
    if measurements and format == "csv" and headings == "codes" and sys.stderr.isatty():
        say("The headings are GF3 codes; --headings names adds each one's name and units.")
    finish(tape.findings)
