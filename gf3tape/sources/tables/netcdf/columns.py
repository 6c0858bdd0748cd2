"""A NetCDF file's variables as the columns of a table, each with what its attributes say."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gf3tape.codes.units import conversion
from gf3tape.findings import Findings
from gf3tape.sources.tables.description import (
    IGNORE,
    SEA_FLOOR,
    USER_CODE,
    ColumnDescription,
    Fact,
    TableDescription,
)
from gf3tape.sources.tables.netcdf import flags
from gf3tape.sources.tables.netcdf.coordinates import AXES, VERTICAL, may_be
from gf3tape.sources.tables.netcdf.geometry import Geometry
from gf3tape.sources.tables.netcdf.times import (
    UnreadableTimeError,
    holds_times,
    read_times,
    spell_times,
)
from gf3tape.sources.tables.netcdf.variables import NetcdfVariable, attribute_text
from gf3tape.sources.tables.vocabulary import code_of_p01

_SERIES = "series in the file"  # headings of our own; no variable's name has a blank
_FLOAT_AND_CYCLE = "float and cycle"
_ARGO_PARAMETER = re.compile(r"(PRES|TEMP|PSAL|CNDC|DOXY)(_ADJUSTED)?")
# Variables whose names or standard names a convention reserves: Argo, SeaDataNet, CCHDO and CF.
_ROLES = {
    "PLATFORM_NUMBER": "platform",
    "SDN_CRUISE": "cruise",
    "expocode": "cruise",
    "platform_name": "platform",
}
# The global attributes that may fill a header field, in the order in which they are tried.
_GLOBAL_ROLES = {
    "platform": ("platform_name", "ship_name", "platform_code"),
    "cruise": ("cruise", "cruise_id", "cruise_name", "expocode"),
}
_SEADATANET_UNITS = {"UPAA": "degC", "UPDB": "dbar", "ULAA": "m", "UUUU": "1"}  # vocabulary P06
_STRUCTURAL = ("_FillValue", "_Encoding", "long_name", "coordinates", "geometry", "cf_role")
_LONGEST_NAME = 40  # a longer one is a sentence


class NetcdfColumns:
    """Makes the table of a file's variables, and its description."""

    def __init__(
        self, name: str, geometry: Geometry, attributes: Mapping[str, Any], findings: Findings
    ) -> None:
        self._name, self._geometry, self._findings = name, geometry, findings
        self._attributes = {key: attribute_text(value) for key, value in attributes.items()}
        self._arrays: dict[str, pa.Array] = {}
        self._columns: dict[str, ColumnDescription] = {}
        self._notes: list[str] = []
        for key, text in self._attributes.items():
            self._add_note(key, text)
        self._flags = list(filter(flags.is_flag, geometry.variables))
        self._long_names = Counter(variable.text("long_name") for variable in geometry.variables)
        self._roles = self._find_roles()

    def table(self) -> tuple[pa.Table, TableDescription]:
        """Give the rows, and what the attributes say of each column and of the whole."""
        geometry, attached = self._geometry, set()
        for variable in geometry.variables:
            if variable in self._flags:
                continue
            is_role = variable.name in self._roles
            own_flags = [] if is_role else flags.flags_of(variable, self._flags)
            attached.update(own_flags)
            if self._is_remark(variable):
                value = "" if variable.missing.all() else str(variable.values)
                self._add_note(variable.name, "; ".join(filter(None, (value, _remarks(variable)))))
            elif variable.missing.all():
                self._add_note(variable.name, "no values")
            else:
                self._add_variable(variable)
                for flag in own_flags:
                    self._add_flag(flag, flags.describe_flag(flag, variable.name))
        for flag in self._flags:  # of a time or a position, or of nothing that the file names
            if flag not in attached and (flags.flag_texts(flag) != "").any():
                self._add_flag_as_parameter(flag)
        series_by = self._name_series()
        facts = dict(self._facts())
        description = TableDescription(self._columns, facts, series_by, self._notes)
        return pa.table(self._arrays), description

    def _find_roles(self) -> dict[str, str]:
        """Find the variables that give the time, the position and the names of the series."""
        variables, axes = self._geometry.variables, self._geometry.axes
        roles = {variable.name: axis for axis, variable in axes.items() if axis != VERTICAL}
        names = [variable for variable in variables if variable.text("cf_role").endswith("_id")]
        names.sort(key=lambda variable: variable.text("cf_role") != "profile_id")
        claims = list(zip(("identifier", "platform"), names, strict=False))
        claims += [
            (role, variable)
            for variable in variables
            if (role := _ROLES.get(variable.name) or _ROLES.get(variable.text("standard_name")))
        ]
        for role, variable in claims:
            if role not in roles.values() and not variable.missing.all():
                roles.setdefault(variable.name, role)
        return roles

    def _is_remark(self, variable: NetcdfVariable) -> bool:
        """Say whether a scalar is about the file: a text, or just a holder of attributes."""
        is_quantity = variable.text("units") not in ("", "1") or holds_times(variable)
        is_quantity |= variable.is_number and not variable.attributes.keys() - {"long_name"}
        return not (variable.dimensions or is_quantity or variable.name in self._roles)

    def _add_variable(self, variable: NetcdfVariable) -> None:
        """Add the column and the description of a variable that is no flag."""
        geometry, role = self._geometry, self._roles.get(variable.name, "")
        column = ColumnDescription(
            name=self._label(variable),
            code=role or self._code(variable),
            standard_name=variable.text("standard_name"),
            units=_units(variable),
            decimals=_decimals(variable),
            text=None if role else variable.values.dtype.kind == "U",
            constant=geometry.is_of_series(variable) or None,
        )
        values, missing = variable.values, variable.missing
        if holds_times(variable):
            try:
                values = read_times(variable)
                if role != "time":
                    values = spell_times(values)
                column = ColumnDescription(column.name, role or USER_CODE, constant=column.constant)
            except UnreadableTimeError as error:
                message = f"{variable.name} is kept as it stands, and gives no time: {error}."
                self._findings.add("netcdf-time-unread", message, source=self._name)
                column = replace(column, code=USER_CODE, standard_name="")
        elif count := variable.count_invalid():
            message = f"{variable.name} has {count:,} outside its valid range."
            self._findings.add("netcdf-value-invalid", message, source=self._name)
        if role in _GLOBAL_ROLES or role == "identifier":
            values = (
                np.strings.mod("%.15g", values) if values.dtype.kind == "f" else values.astype(str)
            )
            column = ColumnDescription(code=role)
            self._add_note(variable.name, _remarks(variable))
        elif not role:
            self._add_note(variable.name, variable.text("comment"))
        self._arrays[variable.name] = geometry.column(variable, values, missing)
        self._columns[variable.name] = column

    def _label(self, variable: NetcdfVariable) -> str:
        """Choose a variable's label: its long name, if that is short and unique; else its name.

        A long name that is not used goes into the notes.
        """
        words = variable.text("long_name")
        if self._long_names[words] == 1 and 0 < len(words) <= _LONGEST_NAME:
            return words
        self._add_note(variable.name, words)
        return variable.name

    def _add_note(self, subject: str, text: str) -> None:
        """Add a line of notes. GF3 has no underscore, and its escape would be hard to read."""
        if text:
            self._notes.append(f"{subject.replace('_', ' ')}: {text}".upper())

    def _code(self, variable: NetcdfVariable) -> str:
        """Give a variable's code or role if a convention settles it, or "" to go by its names."""
        units, downward = _units(variable), variable.text("positive").lower()
        if any(may_be(axis, variable) for axis in AXES if axis != VERTICAL):
            return USER_CODE  # a second time or position
        if variable.text("standard_name") == "sea_floor_depth_below_sea_surface":
            return SEA_FLOOR
        if variable.text("standard_name") == "depth" and downward == "up":
            return USER_CODE
        # A variable that is only called "depth" may be that of the sea floor.
        is_level = variable.text("axis").upper() == "Z" or variable.name in variable.dimensions
        is_down = downward == "down" or (not downward and variable.name.lower() == "depth")
        if is_level and is_down and conversion("DEPH7XXN", units) is not None:
            return "DEPH"
        if self._cycle_numbers() and (found := _ARGO_PARAMETER.fullmatch(variable.name)):
            return found[1]
        return code_of_p01(variable.text("sdn_parameter_urn").rpartition(":")[2])

    def _add_flag(self, flag: NetcdfVariable, column: ColumnDescription) -> None:
        """Add a flag. One that is about several variables is added for each."""
        heading = f"{flag.name} of {column.qualifies}" if flag.name in self._arrays else flag.name
        texts = flags.flag_texts(flag)
        self._arrays[heading] = self._geometry.column(flag, texts, texts == "")
        is_constant = self._geometry.is_of_series(flag) or None
        self._columns[heading] = replace(column, constant=is_constant)

    def _add_flag_as_parameter(self, flag: NetcdfVariable) -> None:
        """Add a flag as a parameter of its own, and note what its values mean."""
        self._add_flag(flag, ColumnDescription(flag.name, USER_CODE, text=True))
        meanings = [f"{value} {words}" for value, words in flags.meanings_of(flag).items()]
        self._add_note(flag.name, "; ".join(meanings).replace("_", " ") or flag.text("conventions"))

    def _cycle_numbers(self) -> NetcdfVariable | None:
        """Find the variable that numbers the cycles of an Argo float, if this is a float's file."""
        by_name = {variable.name: variable for variable in self._geometry.variables}
        return by_name.get("CYCLE_NUMBER") if "PLATFORM_NUMBER" in by_name else None

    def _name_series(self) -> list[str]:
        """Add the columns that tell series apart. Give the headings to use for `series_by`."""
        arrays, series = self._arrays, self._geometry.series
        names = ("PLATFORM_NUMBER", "CYCLE_NUMBER")
        if arrays.keys() >= set(names) and "identifier" not in self._roles.values():
            float_number, cycle = (arrays[name].cast(pa.string()) for name in names)
            joined = pc.binary_join_element_wise(float_number, cycle, "-")
            arrays[_FLOAT_AND_CYCLE] = joined
            self._columns[_FLOAT_AND_CYCLE] = ColumnDescription(code="identifier")
        if series is None:
            return []
        arrays[_SERIES], self._columns[_SERIES] = pa.array(series), ColumnDescription(code=IGNORE)
        return [_SERIES]

    def _facts(self) -> Iterator[tuple[str, Fact]]:
        """Give the platform, cruise and position that global attributes state, each by a heading.

        Their descriptions are added to the columns.
        """
        attributes = self._attributes
        for role, keys in _GLOBAL_ROLES.items():
            if value := next(filter(None, map(attributes.get, keys)), ""):
                self._columns[f"the {role}"] = ColumnDescription(code=role)
                yield f"the {role}", Fact(value)
        for role in ("latitude", "longitude"):
            least, most = (attributes.get(f"geospatial_{role[:3]}_{end}") for end in ("min", "max"))
            if least and least == most:
                self._columns[f"the {role}"] = ColumnDescription(code=role)
                yield f"the {role}", Fact(least)


def _units(variable: NetcdfVariable) -> str:
    """Give a variable's units, by SeaDataNet's term for them if it has one."""
    if variable.dtype.kind == "m":
        return "s"
    term = variable.text("sdn_uom_urn").rpartition(":")[2]
    return _SEADATANET_UNITS.get(term) or variable.text("units")


def _decimals(variable: NetcdfVariable) -> int:
    """Count the decimals that a variable was written to, if it says."""
    stated = re.fullmatch(r"%\d*\.(\d\d?)l?f", variable.text("C_format"))
    return int(stated[1]) if stated else variable.packed_decimals


def _remarks(variable: NetcdfVariable) -> str:
    """Write out the attributes of a variable that stands for a ship, an instrument or the like."""
    keys = (key for key in variable.attributes if key not in _STRUCTURAL and variable.text(key))
    return "; ".join(f"{key.replace('_', ' ')} {variable.text(key)}" for key in keys)
