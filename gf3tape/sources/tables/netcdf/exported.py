"""Our own NetCDF exports and xarray Datasets, whose attributes name each parameter's code."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.model.names import ColumnName
from gf3tape.model.presentation import LEVEL_KIND, TIME_PRECISION
from gf3tape.model.schema import COORDINATES, IDENTITY, KEYS
from gf3tape.sources.tables.description import ColumnDescription, TableDescription
from gf3tape.sources.tables.netcdf.geometry import Geometry
from gf3tape.sources.tables.netcdf.times import read_times
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable
from gf3tape.sources.tables.stored import Stored

# The variables that are no parameter, and are packed as in a table. Any other is derived.
_AS_IN_A_TABLE = (*KEYS, *COORDINATES, *IDENTITY, LEVEL_KIND, TIME_PRECISION)
_OF_HEADERS = {
    "sea_floor_depth": "series.sea_floor_depth",
    "series_depth": "series.depth",
    "platform_code": "series.platform.code",
    "series_validation": "series.validation",
}


def is_export(variables: Sequence[NetcdfVariable]) -> bool:
    """Whether gf3tape made these variables from a tape."""
    names = {variable.name for variable in variables}
    return names >= set(KEYS) and any(variable.text("gf3_code") for variable in variables)


def exported_table(geometry: Geometry) -> tuple[pa.Table, TableDescription, Stored]:
    """Make the table that the tape would export, with the labels and codes of its columns."""
    arrays, columns, parameters = {}, {}, {}
    headings = {v.name: v.text("gf3_column") or v.name for v in geometry.variables}
    for variable in geometry.variables:
        heading, code = headings[variable.name], variable.text("gf3_code")
        if not (code or heading in _AS_IN_A_TABLE or heading in _OF_HEADERS):
            continue
        values = variable.values
        if heading == "time":
            values = read_times(variable)
        elif "flag_values" in variable.attributes and "ASCII" in variable.text("comment"):
            values = _flag_letters(variable)
        arrays[heading] = geometry.column(variable, values, variable.missing)
        if heading in _OF_HEADERS:
            columns[heading] = ColumnDescription(code=_OF_HEADERS[heading])
        elif code:
            columns[heading] = ColumnDescription(text=values.dtype.kind == "U")
            parameters[heading] = _parameter_fields(variable, headings)
    description = TableDescription(columns, exported=True)
    return pa.table(arrays), description, Stored(parameters=parameters)


def _flag_letters(flag: NetcdfVariable) -> NDArray[np.str_]:
    """Undo the export's numbering: a digit is stored as itself, and a letter as its ASCII code."""
    numbers = np.where(flag.missing, ord(" "), flag.stored).astype(np.uint32)
    points = np.where(numbers < 10, numbers + ord("0"), numbers % 256).astype(np.uint32)
    return np.strings.strip(points.view("U1"))


def _parameter_fields(variable: NetcdfVariable, headings: dict[str, str]) -> dict[str, object]:
    """Read the fields of a `Parameter` that a column's name does not give."""
    fields: dict[str, object] = {"label": variable.text("gf3_label")}
    if describe(variable.text("gf3_code")).well_formed:
        fields["code"] = variable.text("gf3_code")
    if described := headings.get(variable.text("gf3_describes")):
        name = ColumnName.parse(described)
        fields |= {"attribute_of": name.code, "attribute_discriminator": name.discriminator}
    return fields
