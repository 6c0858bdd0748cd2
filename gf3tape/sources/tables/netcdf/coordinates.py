"""Telling which variables give the time, the position and the level (CF 4, 9.5)."""

import re
from collections.abc import Iterable

from gf3tape.sources.tables.netcdf.times import holds_times
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable

VERTICAL = "vertical"
AXES = {"time": "T", "latitude": "Y", "longitude": "X", VERTICAL: "Z"}

_DEGREES = {"latitude": r"degrees?_?(N|north)", "longitude": r"degrees?_?(E|east)"}
_USUAL_NAMES = {
    "time": "time|juld",
    "latitude": "lat|latitude",
    "longitude": "lon|long|longitude",
    VERTICAL: "z|depth|deph|pres|pressure",
}
_STANDARD_NAMES = {axis: (axis,) for axis in AXES} | {
    VERTICAL: ("depth", "altitude", "height", "sea_water_pressure", "air_pressure")
}


def may_be(axis: str, variable: NetcdfVariable) -> bool:
    """Whether a variable could give an axis, such as "time", by its name and attributes."""
    standard_name = variable.text("standard_name")
    is_named = bool(re.fullmatch(_USUAL_NAMES[axis], variable.name, re.IGNORECASE))
    if axis == "time":
        return holds_times(variable)
    if not variable.is_number:
        return False
    if standard_name in _STANDARD_NAMES[axis]:
        return True
    if axis == VERTICAL:
        return is_named or variable.text("axis").upper() == "Z"
    has_units = re.fullmatch(_DEGREES[axis], variable.text("units"), re.IGNORECASE)
    return is_named or (bool(has_units) and not standard_name)


def choose(axis: str, variables: Iterable[NetcdfVariable]) -> NetcdfVariable | None:
    """Choose the variable for an axis. Of a nominal and a precise one, it is the precise one."""
    given = list(variables)
    listed = {name for variable in given for name in variable.text("coordinates").split()}

    def rank(variable: NetcdfVariable) -> tuple[bool, int, bool, bool]:
        is_named = bool(re.fullmatch(_USUAL_NAMES[axis], variable.name, re.IGNORECASE))
        is_declared = (
            variable.text("standard_name") in _STANDARD_NAMES[axis]
            or variable.text("axis").upper() == AXES[axis]
        )
        is_coordinate = variable.name in listed or variable.name in variable.dimensions
        return is_declared or is_named, variable.stored.size, is_coordinate, is_named

    candidates = [v for v in given if may_be(axis, v) and not v.missing.all()]
    return max(candidates, key=rank, default=None)
