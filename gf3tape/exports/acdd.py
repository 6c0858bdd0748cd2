"""The global attributes of a NetCDF file or a dataset, after ACDD 1.3."""

from importlib.metadata import version
from typing import Any

import numpy as np

from gf3tape.codes import describe
from gf3tape.exports.cf import without_blanks
from gf3tape.exports.features import Features
from gf3tape.exports.metadata import all_notes, plain
from gf3tape.model.levels import SERIES_DEPTH, Quantity, sensor_levels
from gf3tape.model.series import Reel
from gf3tape.model.table import Table
from gf3tape.model.titles import readable
from gf3tape.records.headers import HEADER, UNKNOWN_TEXT

_HEADER_FIELDS = {"institution": "institution", "project": "project", "platform": "platform.name"}
_NOT_STATED = ("", UNKNOWN_TEXT)


def tape_attributes(table: Table, *, measurements: bool = False) -> dict[str, Any]:
    """Make the CF and ACDD global attributes that a table's headers and notes give."""
    source, header = table.source, Reel(table.source, 0).header
    title = f"GF3 tape {header.name}" if header and header.name not in _NOT_STATED else "GF3 tape"
    attributes = {
        "Conventions": "CF-1.8, ACDD-1.3",
        "title": title,
        "history": f"Exported from {title} by gf3tape {version('gf3tape')}",
        "comment": "\n".join(all_notes(table)),
    }
    series = table.series_indexes
    files = np.unique(source.numbering.file_index(series))
    headers = np.append(source.file_headers[files], source.headers[series])
    for name, field in _HEADER_FIELDS.items():
        stated = np.unique(source.fixed_column(headers, HEADER, field)).tolist()
        attributes[name] = ", ".join(text for text in stated if text not in _NOT_STATED)
    if header and not attributes["institution"] and header.institution not in _NOT_STATED:
        attributes["institution"] = header.institution
    return without_blanks(
        {n: readable(text) if measurements else text for n, text in attributes.items()}
    )


def global_attributes(features: Features) -> dict[str, Any]:
    """Add to the tape's attributes the feature type, and the bounds in time and space.

    Across the date line `geospatial_lon_min` is the greater, as ACDD 1.3 asks.
    """
    attributes = tape_attributes(features.table, measurements=features.view.measurements)
    coverage = features.facts.extents.overall(features.series)
    attributes |= {
        "featureType": None if features.kind == "other" else features.kind,
        "time_coverage_start": plain(coverage.start),
        "time_coverage_end": plain(coverage.end),
        "geospatial_lat_min": plain(coverage.south),
        "geospatial_lat_max": plain(coverage.north),
        "geospatial_lon_min": plain(coverage.west),
        "geospatial_lon_max": plain(coverage.east),
    }
    return without_blanks(attributes | _vertical_bounds(features))


def _vertical_bounds(features: Features) -> dict[str, Any]:
    """Make the `geospatial_vertical_*` attributes, or none if no row has a level.

    They cover the vertical axis, and any levels of single sensors that measure the same quantity.
    """
    axis, table = features.view.axis, features.table
    sensors = [c for s in table.schemas for c in sensor_levels(s) if c.name in table.columns]
    if axis is None and not sensors:
        return {}
    quantity = axis.quantity if axis else Quantity.of(sensors[0])
    levels: list[Any] = []
    if bounds := features.facts.levels.get(quantity):
        levels += [bounds.low[features.series], bounds.high[features.series]]
    if axis and SERIES_DEPTH in axis.members:
        levels.append(features.view.columns[axis.name].read(table.first_rows()))
    names = {column.name for column in sensors if Quantity.of(column) == quantity}
    for batch in table.with_columns(names).batches() if names else ():
        levels += [[pick.reduce(batch[name]) for pick in (np.fmin, np.fmax)] for name in names]
    values = np.concatenate(levels)
    if np.isnan(values).all():
        return {}
    return {
        "geospatial_vertical_min": plain(np.nanmin(values)),
        "geospatial_vertical_max": plain(np.nanmax(values)),
        "geospatial_vertical_units": describe(quantity.code).udunits,
        "geospatial_vertical_positive": quantity.positive,
        "gf3_vertical_label_units": quantity.disputed_units,
    }
