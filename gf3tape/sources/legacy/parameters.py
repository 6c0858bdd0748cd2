"""From the characters of fields to GF3 parameters.

A field becomes one parameter, with its flags after it and, if need be, a picture of how it was
written. A field that says nothing, or nothing but what the series header says, is left out.
`unpacking` is the way back.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.codes import describe
from gf3tape.codes.packed import SOURCE_FLAG
from gf3tape.fortran import Numbers
from gf3tape.model.values import is_missing
from gf3tape.records.definition import Parameter
from gf3tape.records.escapes import escape
from gf3tape.runs import Indexes, Mask
from gf3tape.sources.legacy import number_styles
from gf3tape.sources.legacy.field_text import FieldText, InputFaults
from gf3tape.sources.legacy.fields import (
    FieldValues,
    LegacyField,
    NumberField,
    SourceFlags,
    TextField,
)
from gf3tape.sources.legacy.format import FileRemarks
from gf3tape.sources.legacy.lines import SPACE, among, as_strings, map_distinct
from gf3tape.sources.legacy.number_styles import MOST_DIGITS, NumberStyle
from gf3tape.writer.batch import Values
from gf3tape.writer.names import label_for

PICTURE = "PICT2XXN"

# The titles of remarks. Stored tapes hold them, so they cannot change.
JOINED_TITLE = "JOINED TO THE FILE BEFORE, AT LINE"
IN_HEADER_TITLE = "FIELDS IN THE SERIES HEADER"


def code_in_notes(field: LegacyField) -> str:
    """Write a field's code in the GF3 character set, which has no underscore."""
    return field.code.replace("_", "/")


def style_titles(field: LegacyField) -> tuple[str, str]:
    """Name the remarks that hold the two parts of a field's `NumberStyle`."""
    return f"STYLE OF {code_in_notes(field)}", f"MISSING {code_in_notes(field)}"


def flag_title(field: LegacyField) -> str:
    """Name the remark that holds a field's flag, if that never varies and the field is left out."""
    return f"FLAG OF {code_in_notes(field)}"


def in_reading_order(fields: Iterable[LegacyField]) -> list[LegacyField]:
    """Sort fields so that those which need the values of others, to be read, come last."""
    return sorted(fields, key=lambda f: isinstance(f, NumberField) and f.needs_other_fields)


class StationValuesByLevel(dict[str, NDArray[Any]]):
    """The stations' values, each repeated for its levels when it is first asked for."""

    def __init__(self, stations: FieldValues, owners: Indexes) -> None:
        self._stations, self._owners = stations, owners

    def __missing__(self, name: str) -> NDArray[Any]:
        return self.setdefault(name, self._stations[name][self._owners])


class FieldParameter(NamedTuple):
    """A parameter with its data, and the field whose value, flag or picture it is."""

    field: LegacyField
    values: Values


class ParsedFields:
    """The values of a file's station fields, or of its level fields.

    Making it reports what is malformed. `stations` are the values that levels may depend on.
    """

    def __init__(
        self, text: FieldText, flags: SourceFlags, faults: InputFaults, stations: FieldValues
    ) -> None:
        self._text, self._flags = text, flags
        self.values: dict[str, NDArray[Any]] = {}
        self._context = ChainMap(self.values, StationValuesByLevel(stations, text.owners))
        self._digits: dict[str, Numbers] = {}
        for field in in_reading_order(text.fields.values()):
            if field.flag:
                wrong = ~self._has_flag(field, "".join(flags.meanings))
                listed = ", ".join(flag.strip() or "blank" for flag in flags.meanings)
                text.report(faults, "source-field", field.flag_name, wrong, f"not {listed}")
            if isinstance(field, NumberField):
                self._read_number(field, faults)
            else:
                self.values[field.name] = as_strings(text.cells[field.name])

    def _has_flag(self, field: LegacyField, flags: str) -> Mask:
        """Mark the rows in which a field's flag is one of the characters `flags`."""
        return among(self._text.cells[field.flag_name][:, 0], flags)

    def _read_number(self, field: NumberField, faults: InputFaults) -> None:
        """Parse a number field into `values`, and report what is wrong or doubtful in it."""
        text, name = self._text, field.name
        parsed = number_styles.read_field(field, text.cells[name], self._context)
        limit = f" of up to {MOST_DIGITS} digits" if field.width > MOST_DIGITS else ""
        for code, which, why in (
            ("source-field", parsed.malformed, f"not a number{limit}"),
            ("source-field", parsed.misplaced, "with a blank in a digit's place"),
            ("source-overflow", parsed.overflowed, "a number that did not fit"),
        ):
            text.report(faults, code, name, which, why)
        numbers = parsed.numbers
        if field.flag and self._flags.voids:
            numbers = number_styles.blanked(numbers, self._has_flag(field, self._flags.voids))
        self._digits[name], self.values[name] = numbers, numbers.to_float()
        if field.precision:
            self._check_precision(field, faults)
        if (field.unit or field.decimals) and not (field.may_be_nines or field.missing):
            self._check_nines(field, faults)

    def _check_precision(self, field: NumberField, faults: InputFaults) -> None:
        """Warn of numbers with more decimals than their precision digit says."""
        stated = self.values[field.precision]
        scaled = self.values[field.name] * 10.0 ** np.clip(stated, 0, 9)
        contradicts = np.abs(scaled - np.rint(scaled)) > 1e-6
        if contradicts.any():
            read_as = np.strings.add("which is ", _as_message_text(self.values[field.name]))
            digit = as_strings(self._text.cells[field.precision])
            why = np.strings.add(read_as, np.strings.add(", but its precision digit is ", digit))
            self._text.report(faults, "source-precision", field.name, contradicts, why)

    def _check_nines(self, field: NumberField, faults: InputFaults) -> None:
        """Warn of values that fill their field with nines, as archives write missing ones."""
        cells, values = self._text.cells[field.name], self.values[field.name]
        if field.width < 2 or field.describes:
            return
        signed = among(cells[:, 0], "9+-" if field.width > 3 else "9")
        nines = signed & ~np.isnan(values)
        nines[nines] = among(cells[nines, 1:], "9.").all(axis=1)
        if nines.any() and field.flag:
            missing = (f for f, (standard, _) in self._flags.meanings.items() if standard == "M")
            nines &= ~self._has_flag(field, "".join(missing) or "\0")
        if nines.any():
            why = np.strings.add("all nines, and is read as ", _as_message_text(values))
            self._text.report(faults, "source-nines", field.name, nines, why)

    def assumed(self) -> Iterator[str]:
        """List the assumptions of the fields that hold something."""
        for name, field in self._text.fields.items():
            if field.assumed and not is_missing(self.values[name]).all():
                yield field.assumed

    def parameters(
        self, in_headers: FieldValues, remarks: FileRemarks, first_number: int
    ) -> list[FieldParameter]:
        """Make the parameters, and add to `remarks` what else is needed to write the fields again.

        A picture has the number of its field for a discriminator, counted from `first_number`.
        """
        kept, pictures = [], []
        for number, field in enumerate(self._text.fields.values(), first_number):
            odd = self._odd_pictures(field, remarks) if isinstance(field, NumberField) else None
            if odd is not None:
                pictures.append(_attribute(field, PICTURE, "picture", odd, number))
            if odd is not None or field.always or self._is_needed(field, in_headers, remarks):
                kept.append(field)
        keeps_source_flags = any(
            field.flag and not self._has_flag(field, self._flags.plain).all() for field in kept
        )
        made = []
        for field in kept:
            made.append(
                FieldParameter(
                    field, Values(self._parameter_for(field), self._stored_values(field))
                )
            )
            if field.flag:
                made.append(_attribute(field, self._flags.code, "flag", self._gf3_flags(field)))
            if field.flag and keeps_source_flags:
                source_flags = as_strings(self._text.cells[field.flag_name])
                made.append(_attribute(field, SOURCE_FLAG, "source flag", source_flags))
        return made + pictures

    def _odd_pictures(self, field: NumberField, remarks: FileRemarks) -> NDArray[np.str_] | None:
        """Give a picture for each number that is not in its field's usual style, and "" for others.

        The result is None if all are in that style. The style itself is added to `remarks`, unless
        it is the one that the field declares.
        """
        values, cells = self.values[field.name], self._text.cells[field.name]
        style, odd = number_styles.usual_style(field, values, cells, self._context)
        parts = zip(style_titles(field), style, NumberStyle.of(field), strict=True)
        remarks |= {title: found for title, found, declared in parts if found != declared}
        if not odd.any():
            return None
        pictures = np.zeros(len(values), f"U{field.width}")
        pictures[odd] = number_styles.pictures_of(cells[odd], np.isnan(values[odd]))
        return pictures

    def _is_needed(self, field: LegacyField, in_headers: FieldValues, remarks: FileRemarks) -> bool:
        """Say whether a field needs a parameter on the tape.

        It needs none if it is blank or usual throughout, or if the headers hold it, unless its
        flags tell something. What unpacking must then know is added to `remarks`.
        """
        values = self.values[field.name]
        says_nothing = values == field.usual if isinstance(field, TextField) else np.isnan(values)
        if field.name in in_headers and _same_in_headers(values, in_headers[field.name]):
            listed = remarks.get(IN_HEADER_TITLE, "")
            remarks[IN_HEADER_TITLE] = f"{listed} {code_in_notes(field)}".lstrip()
        elif not says_nothing.all():
            return True
        if not field.flag:
            return False
        idle_flags = self._flags.unmeasured + " 0"
        throughout = next((flag for flag in idle_flags if self._has_flag(field, flag).all()), None)
        if throughout not in (None, self._flags.unmeasured):
            remarks[flag_title(field)] = throughout
        return throughout is None

    def _parameter_for(self, field: LegacyField) -> Parameter:
        """Make the GF3 parameter of a field, and leave its width to the writer."""
        code, discriminator = field.key
        unit = field.unit and (describe(code).units or field.unit)
        owner = self._text.fields[field.describes].key if field.describes else ("", None)
        return Parameter(
            code,
            discriminator,
            field.label or label_for(field.name, unit),
            scale=Decimal(field.scale if isinstance(field, NumberField) else 1),
            attribute_of=owner[0],
            attribute_discriminator=owner[1],
        )

    def _stored_values(self, field: LegacyField) -> NDArray[Any] | Numbers:
        """Give a field's values for the tape: exact digits with none left out, or escaped text."""
        if isinstance(field, NumberField):
            return field.complete(self._digits[field.name], self._context)
        return map_distinct(escape, self.values[field.name])

    def _gf3_flags(self, field: LegacyField) -> NDArray[np.str_]:
        """Translate a field's flags into GF3's. A blank flag on a missing value stays blank."""
        table = np.zeros(128, "U1")
        for flag, (standard, _) in self._flags.meanings.items():
            table[ord(flag)] = standard
        points = self._text.cells[field.flag_name][:, 0]
        flags = table.take(points)
        flags[(points == SPACE) & is_missing(self.values[field.name])] = ""
        return flags


def _attribute(
    field: LegacyField, code: str, title: str, data: NDArray[np.str_], number: int | None = None
) -> FieldParameter:
    """Make a parameter that describes the value of a field: a flag or a picture."""
    owner, discriminator = field.key
    label = label_for(f"{title}: {field.name}")
    parameter = Parameter(
        code, number, label, attribute_of=owner, attribute_discriminator=discriminator
    )
    return FieldParameter(field, Values(parameter, data))


def _same_in_headers(values: NDArray[Any], in_headers: NDArray[Any]) -> bool:
    """Say whether the headers give a column back exactly.

    A name that a header lacks may be filled in from metadata, so a blank one does not count.
    """
    if values.dtype.kind == "f":
        return np.array_equal(values, in_headers, equal_nan=True) and not np.isnan(values).all()
    return bool(((np.strings.upper(values) == in_headers) & (values != "")).all())


def _as_message_text(values: NDArray[Any]) -> NDArray[np.str_]:
    """Write numbers for messages."""
    return np.strings.mod("%.10g", values)
