"""`gf3tape search`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from gf3tape.archive.search import LIMIT, Matches
from gf3tape.archive.search import search as find
from gf3tape.cli.many import finish_exports, print_lines
from gf3tape.cli.options import Force, Json, words
from gf3tape.cli.show import aligned, period, place, print_json
from tapeimg.console import say
from tapeimg.errors import UsageError
from tapeimg.words import counted


def search(
    database: Annotated[
        Path, typer.Argument(metavar="DB", help="The file that `gf3tape catalog` wrote.")
    ],
    time: Annotated[
        str | None,
        typer.Option(
            metavar="FROM[/TO]",
            help="Only series that overlap this period: 1986, 1986-06-28/1987, or 1986/.",
        ),
    ] = None,
    box: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N",
            help="Only series that touch this box. 170,-20,-170,0 crosses the date line.",
        ),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter",
            "-p",
            metavar="CODE",
            help="Only series with values of all of these, such as TEMP,PSAL7PRD.",
        ),
    ] = None,
    platform: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Only this platform: part of its name, or its code."),
    ] = None,
    limit: Annotated[
        int, typer.Option(metavar="N", help="List this many series. All are counted and exported.")
    ] = LIMIT,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="Export to one .csv or .parquet table, or to FOLDER/ with a file for each tape.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="csv or parquet; for a folder, netcdf or odv too."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find series in a catalogue by time, place, parameter and platform, and export them."""
    if output == "-":
        raise UsageError("A search exports to a file or a folder; name one with -o.")
    found = find(
        database,
        time=time,
        box=box,
        parameters=words(parameters),
        platform=platform,
        limit=limit,
        output=output,
        format=format,
        force=force,
    )
    if found.outdated:
        say(
            f"An earlier release read {counted(found.outdated, 'file')} of this catalogue, and may "
            "have missed series or rows; run `gf3tape catalog` again to bring it up to date."
        )
    if as_json:
        facts = {"count": found.count, "tapes": found.tapes, "series": found.series}
        print_json({"folder": str(found.folder), **facts})
    elif output is None:
        print_lines(_match_lines(found))
        if parameters and not found.count:
            say("Parameters go by their codes, such as TEMP; `gf3tape codes NAME` finds one.")
    if output is not None:
        finish_exports(found.exported, output)


def _match_lines(found: Matches) -> Iterator[str]:
    """List the matching series, and then count them."""
    keys = "tape", "file", "series", "identifier", "platform", "rows"
    rows = [
        (
            *(str(series[key]) for key in keys),
            period(series),
            place(series),
            "damaged" if series["damaged"] else "",
        )
        for series in found.series
    ]
    if rows:
        yield from aligned([(*keys, "time", "place", ""), *rows], (1, 2, 5))
    more = f"; {len(rows):,} listed, and --limit lists more" if len(rows) < found.count else ""
    yield f"{counted(found.count, 'series')} on {counted(len(found.tapes), 'tape')}{more}."
