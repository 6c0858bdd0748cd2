"""Parsing many records of one fixed layout at once, a field at a time."""

from dataclasses import fields, is_dataclass
from datetime import UTC
from typing import Any, TypeVar

import numpy as np

from gf3tape.records.fields import Angle, Chars, Tenths, When
from gf3tape.records.layout import Layout, Slot
from gf3tape.records.moment import PRECISIONS, Moment

T = TypeVar("T")


def parse_all(layout: Layout[T], records: Chars) -> list[T]:
    """Parse one or more records, with the same results as `layout.from_bytes` for each.

    Neighbouring headers differ in few fields, so only the first is parsed whole. Each other is a
    copy of the first with those fields changed.
    """
    first = layout.from_bytes(records[0].tobytes())
    differs = (records != records[0]).any(axis=0).tobytes()
    varying = {slot.name: slot for slot in layout.slots if 1 in differs[slot.start : slot.stop]}
    return _copies_with_changes(first, "", varying, records)


def _copies_with_changes(
    first: Any, prefix: str, varying: dict[str, Slot], records: Chars
) -> list[Any]:
    """Copy a frozen dataclass for each record, with that record's values of the varying fields.

    `prefix` is what the slot names of a nested dataclass begin with, such as "platform.".
    """
    columns = {}
    for name in (field.name for field in fields(first)):
        path, value = prefix + name, getattr(first, name)
        if path in varying:
            columns[name] = _field_values(varying[path], records)
        elif is_dataclass(value) and any(other.startswith(f"{path}.") for other in varying):
            columns[name] = _copies_with_changes(value, f"{path}.", varying, records)
    copies = [object.__new__(type(first)) for _ in records]
    states = [vars(first).copy() for _ in copies]
    for name, values in columns.items():
        for state, value in zip(states, values, strict=True):
            state[name] = value
    for copy, state in zip(copies, states, strict=True):
        object.__setattr__(copy, "__dict__", state)
    return copies


def _field_values(slot: Slot, records: Chars) -> list[Any]:
    """Read one field of each record as a Python value, or None if it is unknown or unreadable."""
    field, chars = slot.field, np.ascontiguousarray(slot.cut(records))
    if isinstance(field, When):
        times = zip(field.column(chars).values.tolist(), field.given(chars).tolist(), strict=True)
        return [time and _moment(time, parts) for time, parts in times]
    if isinstance(field, Angle | Tenths):
        numbers = (field.column(chars).values + 0.0).tolist()  # the sum turns -0 into 0
        return [None if number != number else number for number in numbers]
    texts = chars.view(f"V{field.width}").ravel().tolist()
    distinct = {text: field.read_or_none(text) for text in set(texts)}
    return [distinct[text] for text in texts]


def _moment(time: Any, parts_given: int) -> Moment:
    moment = Moment(time.year, time.month, time.day, time.hour, time.minute, time.second, 0, UTC)
    moment.precision = PRECISIONS[parts_given - 1]
    return moment
