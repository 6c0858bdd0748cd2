"""The generic spreadsheet of Ocean Data View, with flags in SeaDataNet's scheme."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.exports.csv import FORMULA, Cells, TextFormat, cells_of
from gf3tape.exports.features import Features
from gf3tape.exports.flags import scheme_of, to_seadatanet
from gf3tape.exports.metadata import all_notes
from gf3tape.model.levels import GUESSED, INTERPOLATED, SERIES_DEPTH, frequency_column
from gf3tape.model.measurements import Role, roles
from gf3tape.model.precision import DATE_LENGTHS
from gf3tape.model.presentation import (
    LEVEL_KIND,
    PLATFORM_CODE,
    TIME_PRECISION,
    VALIDATION,
    ViewColumn,
)
from gf3tape.model.schema import Level
from gf3tape.model.table import Table
from gf3tape.model.titles import readable


class OdvColumn(NamedTuple):
    """A heading, and how to get its cells from a batch."""

    heading: str
    cells: Callable[[Table], Cells]


# ODV reads line by line, and takes a line that starts with // for a comment.
_ODV = TextFormat("\t", "", [(r"[\t\r\n]", " "), (FORMULA, r"'\1"), (r"^(\s*//)", r"'\1")])
_DATA_TYPES = {"profile": "Profiles", "timeSeries": "TimeSeries", "trajectory": "Trajectories"}
_TIME, _QUALITY = "time_ISO8601", "QV:SEADATANET"
_STATION_FACTS = {  # by column, where the view has it
    "platform": "platform:METAVAR:INDEXED_TEXT",
    PLATFORM_CODE: f"{PLATFORM_CODE}:METAVAR:INDEXED_TEXT",
    SERIES_DEPTH: f"{SERIES_DEPTH} [m]:METAVAR:DOUBLE",
    VALIDATION: f"{VALIDATION}:METAVAR:INDEXED_TEXT",
}


def write_odv(features: Features, path: Path, progress: Callable[[int], object]) -> None:
    """Write the features of one kind as a spreadsheet, with the tape's notes as comments."""
    features.check_levels()
    columns = [*_station_columns(features), *_data_columns(features)]
    with path.open("wb") as out:
        out.write("".join(f"//{line}\n" for line in _comments(features)).encode())
        out.write(_ODV.headings([column.heading for column in columns]))
        out.writelines(
            _ODV.rows(features.table, lambda batch: [c.cells(batch) for c in columns], progress)
        )


def _comments(features: Features) -> Iterator[str]:
    """Give the comment lines that open the file, without their //: ODV's tags, then the notes."""
    yield "<Encoding>UTF-8</Encoding>"
    yield f"<Software>gf3tape {version('gf3tape')}</Software>"
    yield "<DataField>GeneralField</DataField>"
    yield f"<DataType>{_DATA_TYPES.get(features.kind, 'GeneralType')}</DataType>"
    if features.unmerged_levels:
        yield f" {features.unmerged_levels}"
    for line in all_notes(features.table):
        # Set off, so that no note is taken for one of the tags above.
        note = readable(line) if features.view.measurements else line
        yield re.sub(r"[\x00-\x1f\x85]", " ", f" | {note}").rstrip()
    yield ""  # some readers take the line after a bare // for the headings


def _station_columns(features: Features) -> Iterator[OdvColumn]:
    """Give the columns that describe a station: its names, time, place and header facts.

    ODV starts a new station wherever one of them changes. A profile or time series is one station,
    and a track has one for each position.
    """
    table, shown, series = features.table, features.view.columns, features.series
    is_one_station = features.kind in ("profile", "timeSeries")

    def of_series(values: NDArray[Any]) -> Callable[[Table], Cells]:
        """Make a reader of cells from one value for each series."""
        return lambda batch: Cells(values[series.searchsorted(batch.series_indexes)], True)

    def coordinate(name: str) -> Callable[[Table], Cells]:
        """Make a reader of the station's time, latitude or longitude."""
        if is_one_station:
            return of_series(features.facts.bounds(name).low[series])
        return partial(cells_of, shown[name])

    def time_as_known(batch: Table) -> Cells:
        """Read the station's time as text, with no more parts than are known."""
        times = coordinate("time")(batch)
        precisions = shown[TIME_PRECISION].read(batch.first_rows() if is_one_station else batch)
        return times._replace(values=_spell_known_parts(times.values, precisions))

    firsts = table.first_rows()
    cruises, stations = _station_names(features)

    yield OdvColumn("Cruise", of_series(cruises))
    yield OdvColumn("Station", of_series(stations))
    yield OdvColumn("Type", of_series(np.full(len(series), "*")))
    time = time_as_known if TIME_PRECISION in shown else coordinate("time")
    yield OdvColumn("yyyy-mm-ddThh:mm:ss.sss", time)
    yield OdvColumn("Longitude [degrees_east]", coordinate("longitude"))
    yield OdvColumn("Latitude [degrees_north]", coordinate("latitude"))
    yield OdvColumn("Bot. Depth [m]", of_series(table.header_column("sea_floor_depth")))
    yield OdvColumn("file:METAVAR:INTEGER", of_series(firsts["file"]))
    yield OdvColumn("series:METAVAR:INTEGER", of_series(firsts["series"]))
    for name, heading in _STATION_FACTS.items():
        if name in shown:
            yield OdvColumn(heading, of_series(shown[name].read(table)))


def _station_names(features: Features) -> tuple[NDArray[np.str_], NDArray[np.str_]]:
    """Name the cruise and the station of each series, so that ODV keeps every series apart.

    To ODV a blank means "as in the line before", and neighbours with one name may be merged.
    """
    table, firsts = features.table, features.table.first_rows()
    identifiers, platforms, cruises = (
        features.view.columns[name].read(table) for name in ("identifier", "platform", "cruise")
    )
    cruises = np.where(cruises != "", cruises, np.where(platforms != "", platforms, "unknown"))
    places = "file " + firsts["file"].astype("U10") + " series " + firsts["series"].astype("U10")
    repeated = np.zeros(len(places), bool)
    repeated[1:] = (identifiers[1:] == identifiers[:-1]) & (cruises[1:] == cruises[:-1])
    stations = np.where(repeated, identifiers + " (" + places + ")", identifiers)
    return cruises, np.where(identifiers == "", places, stations)


def _spell_known_parts(
    times: NDArray[np.datetime64], precisions: NDArray[np.str_]
) -> NDArray[np.str_]:
    """Spell times in ISO 8601, and stop at the date where the time of day is unknown."""
    whole_seconds = times.astype("M8[s]") == times
    texts = np.where(whole_seconds, times.astype("M8[s]").astype(str), times.astype(str))
    for precision, length in DATE_LENGTHS.items():
        texts = np.where(precisions == precision, texts.astype(f"U{length}"), texts)
    return np.where(np.isnat(times), "", texts)


def _data_columns(features: Features) -> Iterator[OdvColumn]:
    """Give the data variables, each followed by its quality flag if it has one.

    The first is ODV's primary variable, along which the samples of a station run.
    """
    view, axis = features.view, features.view.axis
    variables = [
        column
        for name, column in view.columns.items()
        if column.stored
        or name in (LEVEL_KIND, TIME_PRECISION)
        or (axis and axis.is_merged and name == axis.name)
    ]
    axes = [column.name for column in map(frequency_column, features.table.schemas) if column]
    if axis and axis.name != SERIES_DEPTH and features.kind not in ("timeSeries", "trajectory"):
        axes.append(axis.name)
    time = OdvColumn(_TIME, partial(cells_of, view.columns["time"]))
    if not axes:
        yield time
    # The tape's own flags come last, because SeaDataNet's cannot tell all of them apart.
    variables.sort(key=lambda c: (c.name not in axes[:1], bool(c.stored and c.stored.qualifies)))
    role_of = roles(features.table) if LEVEL_KIND in view.columns else {}
    for column in variables:
        yield OdvColumn(_heading(column), partial(cells_of, column))
        yield from _quality_column(
            column, features, is_measured=role_of.get(column.name) == Role.MEASURED
        )
    if axes and features.kind == "profile" and not features.is_steady("time"):
        yield time


def _quality_column(
    column: ViewColumn, features: Features, *, is_measured: bool
) -> Iterator[OdvColumn]:
    """Give the SeaDataNet flag column for a variable, or nothing if it needs none.

    It needs one if the tape flags its values, or if it `is_measured` at levels that may be
    interpolated.
    """
    view, stored = features.view, column.stored
    is_axis = view.axis is not None and column.name == view.axis.name
    source_names = view.axis.members if view.axis and is_axis else (column.name,)
    flags = [
        c for c in features.table.columns.values() if c.describes in source_names and scheme_of(c)
    ]
    is_value = stored is not None and not stored.is_text and not stored.describes
    if not flags and not (is_measured and is_value):
        return
    kinds = None if stored and stored.level != Level.CYCLE else view.columns.get(LEVEL_KIND)

    def read_flags(batch: Table) -> Cells:
        estimated = np.isin(kinds.read(batch), (INTERPOLATED, GUESSED)) if kinds else None
        flag_values = [(flag, batch[flag.name]) for flag in flags]
        return Cells(to_seadatanet(column.read(batch), flag_values, estimated))

    yield OdvColumn(_QUALITY, read_flags)


def _heading(column: ViewColumn) -> str:
    """Make a heading with a type, without which ODV would keep single precision."""
    is_text = column.dtype.kind == "U"
    name = f"{column.name} {column.title}"
    if not column.stored:
        name = column.name if is_text else column.title
    name, units = (re.sub(r'[\x00-\x1f:;"\[\]]', "_", text) for text in (name, column.units))
    label = f"{name.strip()} [{units}]" if units else name.strip()
    if not is_text:
        return f"{label}:DOUBLE"
    characters = column.dtype.itemsize // np.dtype("U1").itemsize
    return f"{label}:TEXT:{2 * characters + 2}"  # in UTF-8, each may take two bytes
