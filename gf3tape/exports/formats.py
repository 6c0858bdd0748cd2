"""`export`: choosing the format, and putting whole files in place."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

from gf3tape.extras import require
from gf3tape.model.numbering import Ordinals
from gf3tape.model.select import Names
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, opened
from tapeimg.errors import UsageError
from tapeimg.output import StrPath, check_output, whole_files

Headings = Literal["codes", "names"]
RowProgress = Callable[[int], object]
Writers = dict[str, Callable[[Path, RowProgress], None]]
"""What writes each file of an export, by the word that tells it from the others."""

SUFFIXES = {"csv": ".csv", "parquet": ".parquet", "netcdf": ".nc", "odv": ".odv.txt"}


def export(
    tape: Tape | Table | Openable,
    output: StrPath,
    *,
    format: str | None = None,
    files: Ordinals = None,
    series: Ordinals = None,
    parameters: Names = None,
    measurements: bool = False,
    headings: Headings = "codes",
    force: bool = False,
    progress: RowProgress | None = None,
    **reading: Any,
) -> list[Path]:
    """Write a tape's table as CSV, Parquet, NetCDF or ODV, and return the paths written.

    NetCDF and ODV hold one feature type to a file, so a mixed tape gives several: in place of
    reel.nc, reel.profile.nc and reel.timeSeries.nc.

    Args:
        tape: An open tape, a table of one, or whatever `open` takes, with its `reading` options.
        format: "csv", "parquet", "netcdf" or "odv", in place of going by the suffix.
        files, series, parameters: A selection, as for `Tape.table`.
        measurements: Keep identity, time, place, level and what was measured, in that order.
        headings: For CSV, "names" adds each parameter's name and units to its heading.
        force: Replace outputs that already exist.
        progress: Called with the number of rows in each batch written.
    """
    format = format_of(output, format, headings)
    with ExitStack() as stack:
        if not isinstance(tape, Table):
            whole = stack.enter_context(opened(tape, reading))
            table = whole.table(files=files, series=series, parameters=parameters)
        elif reading or any(choice is not None for choice in (files, series, parameters)):
            raise UsageError("A table is exported whole; make the selection with tape.table().")
        else:
            table = tape
        inputs = table.source.inputs
        check_output(output, force=True, inputs=inputs)
        writers = _WRITERS[format](table, headings, measurements)
        paths = _output_paths(Path(output), SUFFIXES[format], list(writers))
        scratch = stack.enter_context(whole_files(paths, force=force, inputs=inputs))
        for write, path in zip(writers.values(), scratch, strict=True):
            write(path, progress or (lambda _: None))
    return paths


def print_csv(table: Table, *, headings: str = "codes", measurements: bool = False) -> None:
    """Print a table as CSV on standard output.

    If the pipe is closed early, the rest is still decoded, so that any damage is reported.
    """
    from gf3tape.exports.csv import write_csv
    from tapeimg.console import reader_has_gone

    def check_reader(_: int) -> None:
        if reader_has_gone():
            raise BrokenPipeError

    names = headings == "names"
    try:
        write_csv(table, sys.stdout.buffer, check_reader, names=names, measurements=measurements)
    except BrokenPipeError:
        for batch in table.batches():
            batch.load()


def format_of(output: StrPath, format: str | None, headings: str = "codes") -> str:
    """Choose the format that is named, or else that of the suffix, and refuse wrong options."""
    if format is None:
        name = Path(output).name.lower()
        format = next((known for known, suffix in SUFFIXES.items() if name.endswith(suffix)), None)
    if format is None:
        raise UsageError(
            f"The suffix of {output} names no format; use {', '.join(SUFFIXES.values())}, "
            "or give --format."
        )
    if format not in SUFFIXES:
        raise UsageError(f"{format!r} is not an export format; choose {', '.join(SUFFIXES)}.")
    if headings not in get_args(Headings):
        raise UsageError(f"The headings are codes or names, not {headings!r}.")
    if headings == "names" and format != "csv":
        raise UsageError(f"--headings is for CSV; {format} always carries names and units.")
    return format


def _output_paths(output: Path, suffix: str, kinds: list[str]) -> list[Path]:
    """Name a file for each kind: reel.profile.nc for reel.nc, unless there is only one."""
    if len(kinds) == 1:
        return [output]
    if not output.name.lower().endswith(suffix):
        suffix = output.suffix
    cut = len(output.name) - len(suffix)
    return [output.with_name(f"{output.name[:cut]}.{kind}{output.name[cut:]}") for kind in kinds]


# Each imports its own writer, so that no export waits for another's libraries.


def _csv_writers(table: Table, headings: Headings, measurements: bool) -> Writers:
    from gf3tape.exports.csv import write_csv

    def write(path: Path, progress: RowProgress) -> None:
        with path.open("wb") as out:
            write_csv(table, out, progress, names=headings == "names", measurements=measurements)

    return {"": write}


def _parquet_writers(table: Table, _: Headings, measurements: bool) -> Writers:
    from gf3tape.exports.parquet import write_parquet

    return {"": partial(write_parquet, table, measurements=measurements)}


def _netcdf_writers(table: Table, _: Headings, measurements: bool) -> Writers:
    require("netcdf", "netCDF4")
    from gf3tape.exports.features import split_by_kind
    from gf3tape.exports.netcdf import write_netcdf

    kinds = split_by_kind(table, measurements=measurements)
    return {features.kind: partial(write_netcdf, features) for features in kinds}


def _odv_writers(table: Table, _: Headings, measurements: bool) -> Writers:
    from gf3tape.exports.features import split_by_kind
    from gf3tape.exports.odv import write_odv

    kinds = split_by_kind(table, measurements=measurements)
    return {features.kind: partial(write_odv, features) for features in kinds}


_WRITERS = {
    "csv": _csv_writers,
    "parquet": _parquet_writers,
    "netcdf": _netcdf_writers,
    "odv": _odv_writers,
}
