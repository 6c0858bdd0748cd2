"""A definition compiled for its user area: where each parameter lies, or why that is unknown."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gf3tape.fortran import FieldSpec, FormatError, Group, parse_format
from gf3tape.fortran.format import Format
from gf3tape.records.definition import (
    DEFINITION_HEAD,
    FORMAT_PARTS,
    PARAMETER_LINE,
    PARAMETERS_PER_RECORD,
    Definition,
    Parameter,
)
from gf3tape.records.headers import AREA_START, CYCLE_DEFINITION, CYCLES, HEADER_DEFINITION, SERIES
from gf3tape.records.layout import LINE, RECORD
from gf3tape.runs import Indexes
from tapeimg.charset import BAD_PARITY
from tapeimg.words import counted

DEFINES = {HEADER_DEFINITION: SERIES, CYCLE_DEFINITION: CYCLES}
"""The record whose area each kind of definition describes."""

HABITS = ("format-whole-record", "format-short", "scale-blank")
"""The problems that are reported once for a tape, however many definitions have them."""


class Problem(NamedTuple):
    """A fault in a definition, which becomes a finding once its place on the tape is known.

    `start` and `stop` are bytes, counted through all the records of the definition.
    """

    code: str
    message: str
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Area:
    """A compiled definition: where its header parameters (`once`) and its `cycles` lie.

    Equal definitions compile to one object, so areas compare by identity.
    """

    definition: Definition
    record_id: int
    once: Group
    cycles: Group

    @property
    def start(self) -> int:
        """Where in the record the area begins."""
        return AREA_START[self.record_id]

    @property
    def overflow_bytes(self) -> list[int]:
        """Where in the record the last byte of each overflow indicator (CCCC) is.

        That byte is 1 if the record's set of cycles goes on in the next record.
        """
        return [
            self.start + int(self.once.offsets[0, index]) + parameter.width - 1
            for index, parameter in enumerate(self.definition.header_parameters)
            if parameter.is_standard("CCCC")
        ]

    @property
    def ends(self) -> Indexes:
        """Where in the record the last value stops, for each count of cycles from 0."""
        ends = np.full(self.cycles.capacity + 1, self.start)
        if self.once.fields:
            ends[:] = self.start + self.once.offsets[0, -1] + self.once.fields[-1].width
        if self.cycles.fields:
            ends[1:] = self.start + self.cycles.offsets[:, -1] + self.cycles.fields[-1].width
        return ends

    def cycle_texts(self, record: bytes, count: int) -> list[bytes]:
        """Cut out the characters of each of the first `count` cycles of a record."""
        if not self.cycles.fields:
            return []
        starts, lasts = (self.start + self.cycles.offsets[:count, [0, -1]]).T.tolist()
        width = self.cycles.fields[-1].width
        return [record[start : last + width] for start, last in zip(starts, lasts, strict=True)]


class Compiled(NamedTuple):
    """The area of a definition, or None if it is unusable, and all that is wrong with it."""

    area: Area | None
    problems: tuple[Problem, ...]


class _UnusableError(Exception):
    """A fault that makes a whole definition unusable. Its arguments are those of a `Problem`."""


def line_start(index: int) -> int:
    """Give the byte, counted through all of a definition's records, where a parameter's line is."""
    record, line = divmod(index, PARAMETERS_PER_RECORD)
    return record * RECORD + DEFINITION_HEAD.width + line * LINE


def compile_definition(records: bytes) -> Compiled:
    """Compile the one or more records of a definition."""
    plain = bytearray(records.replace(b"\0", b" "))
    plain[1::RECORD] = b" " * (len(records) // RECORD)  # the next-record bytes say nothing of it
    return _compile(bytes(plain))


@lru_cache(maxsize=1024)
def _compile(records: bytes) -> Compiled:
    """Compile a definition's records, or give the result for the same bytes from before."""
    problems: list[Problem] = []
    try:
        return Compiled(_build_area(records, problems), tuple(problems))
    except _UnusableError as error:
        return Compiled(None, (*problems, Problem(*error.args)))


def _build_area(records: bytes, problems: list[Problem]) -> Area:
    """Compile a definition, and add to `problems` the faults that leave it usable."""
    head = DEFINITION_HEAD.from_bytes(records)
    once, repeated = head.header_parameters or 0, head.cycle_parameters or 0
    needed, present = -(-(once + repeated) // PARAMETERS_PER_RECORD), len(records) // RECORD
    counts = records[2:8].decode("latin-1")
    if counts.strip("0123456789 ") or not needed:
        raise _UnusableError("definition-counts", f"The parameter counts are {counts!r}.", 2, 8)
    if needed != present:
        room = counted(needed, "record")
        message = f"{once + repeated} parameters take {room}, but the definition has {present}."
        raise _UnusableError("definition-counts", message, 2, 8)

    parameters = [_read_parameter(records, line_start(n), problems) for n in range(once + repeated)]
    slots = map(DEFINITION_HEAD.slot, FORMAT_PARTS)
    text = b"".join(records[slot.start : slot.stop] for slot in slots).decode("latin-1").rstrip()
    if text.lstrip().startswith("%"):
        problems.append(_format_problem("format-brackets", "The FORMAT has % and < for brackets."))
        text = text.replace("%", "(").replace("<", ")")
    definition = Definition(text, tuple(parameters[:once]), tuple(parameters[once:]))
    record_id = DEFINES[records[0]]
    groups = _place_fields(definition, AREA_START[record_id], problems)
    return Area(definition, record_id, *groups)


def _format_problem(code: str, message: str, position: int = 0) -> Problem:
    """Make a problem that points at the line of the FORMAT which holds character `position`."""
    slot = DEFINITION_HEAD.slot(FORMAT_PARTS[min(position // 60, 2)])
    return Problem(code, message, slot.start, slot.stop)


def _parse_area_format(text: str, fixed: int, problems: list[Problem]) -> Format:
    """Parse the FORMAT of an area that comes after the `fixed` first bytes of its record.

    A FORMAT that covers the whole record and skips the fixed part is accepted, as a problem.
    """
    try:
        return parse_format(text, limit=RECORD - fixed)
    except FormatError as error:
        refusal = f"The FORMAT cannot be used: {error}.", error.position or 0
    with suppress(FormatError):
        whole = parse_format(text, limit=RECORD)
        if whole.width == RECORD and whole.skipped >= fixed:
            message = f"The FORMAT covers all {RECORD} bytes, with the {fixed} of the fixed part."
            problems.append(_format_problem("format-whole-record", message))
            return whole.without_first(fixed)
    raise _UnusableError(*_format_problem("format-invalid", *refusal))


def _place_fields(
    definition: Definition, fixed: int, problems: list[Problem]
) -> tuple[Group, Group]:
    """Find where the header parameters and the cycles lie in an area."""
    parsed, room = _parse_area_format(definition.format, fixed, problems), RECORD - fixed
    if parsed.width < room:
        message = f"The FORMAT covers {parsed.width} of the area's {room} bytes."
        problems.append(_format_problem("format-short", message))
    if forbidden := sorted(parsed.kinds & {"E", "D"}):
        message = f"The FORMAT uses {' and '.join(forbidden)} descriptors."
        problems.append(_format_problem("format-exponent", message))

    fields = [FieldSpec(p.mode, p.width) for p in definition.parameters]
    split = len(definition.header_parameters)
    try:
        once, cycles = parsed.place(fields[:split], fields[split:])
    except FormatError as error:
        index = error.field or 0
        message = f"The FORMAT disagrees with {definition.parameters[index].code}: {error}."
        start = line_start(index)
        raise _UnusableError("format-mismatch", message, start + 40, start + 45) from None
    if once.leftover or cycles.leftover:
        problems.append(_format_problem("format-partial-cycle", "The FORMAT ends within a cycle."))
    return once, cycles


def _read_parameter(records: bytes, start: int, problems: list[Problem]) -> Parameter:
    """Read the parameter whose line begins at `start`, and add its faults to `problems`."""
    line = records[start : start + LINE]
    given = PARAMETER_LINE.from_bytes(line)
    mode = given.mode.upper()
    parameter = replace(
        given,
        code=given.code.upper(),
        mode="F" if mode in ("E", "D") else mode,
        discriminator=given.discriminator or None,
        attribute_of=given.attribute_of.upper(),
        attribute_discriminator=given.attribute_discriminator or None,
    )
    if parameter.mode not in ("A", "I", "F") or (parameter.width or 0) < 1:
        form = line[40:45].decode("latin-1")
        message = f"{parameter.code or 'A parameter'} has the mode and width {form!r}."
        raise _UnusableError("definition-line", message, start + 40, start + 45)

    code_slot, dummy_slot = map(PARAMETER_LINE.slot, ("code", "dummy"))
    if BAD_PARITY in line[code_slot.start : code_slot.stop]:
        # It may be a time, a flag or an exponent, without which other values would be wrong.
        place = start + code_slot.start, start + code_slot.stop
        raise _UnusableError("definition-line", "A parameter's code has bad parity.", *place)
    if BAD_PARITY in line[dummy_slot.start : dummy_slot.stop]:
        parameter = replace(parameter, scale=None)  # any of its values may be the dummy

    for code, name, what in _line_faults(parameter, line):
        slot = PARAMETER_LINE.slot(name)
        text = line[slot.start : slot.stop].decode("latin-1")
        message = f"{parameter.code} has {what.format(repr(text.strip()))}."
        problems.append(Problem(code, message, start + slot.start, start + slot.stop))
        if code == "scale-blank":
            default: dict[str, Any] = {name: Decimal(1 if name == "scale" else 0)}
            parameter = replace(parameter, **default)
        elif code == "scale-invalid":
            parameter = replace(parameter, scale=None)
    if parameter.mode == "A":
        return replace(parameter, dummy=None, scale=None, offset=None)
    return parameter


def _line_faults(parameter: Parameter, line: bytes) -> Iterator[tuple[str, str, str]]:
    """Find the faults in a parameter's line that leave the rest of the definition usable.

    Each is a finding code, the name of the field, and words in which `{}` stands for its text.
    """

    def cut(name: str) -> str:
        slot = PARAMETER_LINE.slot(name)
        return line[slot.start : slot.stop].decode("latin-1")

    def readable(name: str) -> bool:
        try:
            PARAMETER_LINE.slot(name).field.read(cut(name))
        except ValueError:
            return False
        return True

    for name in ("discriminator", "attribute_discriminator"):
        if not readable(name):
            yield "field-invalid", name, "the discriminator {}"
    if parameter.mode == "A":
        return
    if parameter.disputed_units:
        yield "label-units", "label", f"the label {{}}, but its code means {parameter.units}"
    for name, title in (("scale", "scale 1"), ("offset", "scale 2")):
        if not cut(name).strip():
            yield "scale-blank", name, f"no {title}"
        elif not readable(name) or (name == "scale" and not parameter.scale):
            yield "scale-invalid", name, f"{{}} for {title}"
        elif "." not in cut(name) and cut(name).endswith(" ") and getattr(parameter, name):
            yield "scale-no-point", name, f"{{}} for {title}, with no point and blanks after it"
    if not readable("dummy"):
        yield "dummy-invalid", "dummy", "the dummy code {}, which has no meaning"
    elif parameter.dummy and len(str(parameter.dummy)) > parameter.width:
        yield "dummy-too-wide", "dummy", f"the dummy {parameter.dummy}, wider than its field"
