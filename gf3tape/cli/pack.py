"""`gf3tape pack`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from gf3tape.cli import options, writing
from gf3tape.cli.show import finish, tell
from gf3tape.findings import DataError
from tapeimg.errors import UsageError

# Each of these names a column whose numbers may be wrong, so none may go unsaid.
_ABOUT_VALUES = (
    "table-fill-value",
    "table-meta-disagrees",
    "table-units-disagree",
    "table-units-unknown",
)


# Nearly every first run has these, and no number depends on them.
_ROUTINE = ("metadata-missing", "text-raised")


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def pack(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Tables or legacy files; - is standard input."),
    ],
    output: Annotated[Path | None, writing.Output.__metadata__[0]] = None,
    format: Annotated[
        str | None,
        _option(
            "--from",
            "FORMAT",
            "The input's format: csv, parquet, netcdf, excel, ieh, jodc, tu-black-sea or "
            "deep-water. By default it is found from the content.",
        ),
    ] = None,
    meta: Annotated[
        Path | None, _option("--meta", "META.toml", "Header fields, notes, and codes for columns.")
    ] = None,
    starter: Annotated[
        bool,
        typer.Option("--starter", help="Print a META.toml to start from, for a table or a tape."),
    ] = False,
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Leave out the malformed stations of a legacy file.")
    ] = False,
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The input's code page, such as cp1251.")
    ] = None,
    delimiter: Annotated[
        str | None, _option("--delimiter", "CHAR", "The character between cells, or tab or space.")
    ] = None,
    decimal: Annotated[
        str | None, _option("--decimal", "MARK", "The decimal mark: point or comma.")
    ] = None,
    date_order: Annotated[
        str | None, _option("--date-order", "ORDER", "How to read 03/04/86: dmy, mdy or ymd.")
    ] = None,
    century: Annotated[
        int | None,
        _option("--century", "YEAR", "The century of two-digit years: 1800, 1900 or 2000."),
    ] = None,
    time_zone: Annotated[
        str | None,
        _option("--time-zone", "ZONE", "The zone of times that name none: Europe/Oslo or +01:00."),
    ] = None,
    pad_rows: Annotated[
        bool, typer.Option("--pad-rows", help="Accept short rows; their last cells are missing.")
    ] = False,
    heading_line: Annotated[
        int | None, _option("--heading-line", "N", "The line of the headings, if it is not found.")
    ] = None,
    to: writing.To = None,
    code: writing.Code = "ascii",
    blocking: writing.Blocking = 1,
    density: writing.Density = 1600,
    reel_feet: writing.ReelFeet = None,
    date: writing.Date = None,
    lower_case: writing.LowerCase = False,
    force: writing.Force = False,
) -> None:
    """Write tables or legacy station files as a GF3 tape."""
    given = {k: v for k, v in locals().items() if k not in ("inputs", "output", "starter")}
    from gf3tape import packing
    from gf3tape.sources.tables.spelling import Spelling

    sources = options.inputs(inputs)
    if starter:
        if output or len(sources) > 1:
            raise UsageError("--starter takes one input and prints; save that with > META.toml.")
        spelling = {field.name: given[field.name] for field in fields(Spelling)}
        print(packing.starter(sources[0], format=format, **spelling), end="")
        return
    if output is None:
        raise UsageError("Name the tape to write with -o, as in -o cruise.tap.")
    try:
        paths, findings = packing.pack(sources, output, **given)
    except DataError as error:
        tell(error.findings)
        raise
    writing.name_reels(paths)
    finish(findings, in_full=_ABOUT_VALUES, in_brief=_ROUTINE)
