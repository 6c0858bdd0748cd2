"""A fixed layout: its fields, declared with construct, and the place of each in the record."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from construct import Adapter, Struct

from gf3tape.records.fields import Chars, FieldValues, LayoutField, When
from gf3tape.runs import Mask
from tapeimg.index import LINE as LINE
from tapeimg.index import RECORD as RECORD

LINES = RECORD // LINE

DIGEST_WEIGHTS = np.arange(1, RECORD // 4, 2, dtype=np.uint64) ** np.uint64(23)
"""A factor for each 8-byte word of a record. Each is odd, so one changed word changes a sum."""

T = TypeVar("T")


def byte_class(members: Iterable[int]) -> Mask:
    """Make a table that says of each byte whether it is among `members`."""
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


class FieldError(ValueError):
    """A value does not fit its field. `row` is the first record that has it."""

    def __init__(self, name: str, row: int, reason: str) -> None:
        super().__init__(f"{name}: {reason}")
        self.name, self.row, self.reason = name, row, reason


class Slot(NamedTuple):
    """A field and its place. A field of a nested layout has a dotted name; a fixed one has none."""

    name: str
    start: int
    field: LayoutField

    @property
    def stop(self) -> int:
        return self.start + self.field.width

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.stop

    def cut(self, records: Chars) -> Chars:
        """Give a view of this field's characters in some records."""
        return records[..., self.start : self.stop]

    def build(
        self, values: Sequence[Any], convert: "Callable[[Slot, Any], Any] | None" = None
    ) -> Chars:
        """Write this field for many records, as [records, width].

        `convert` is applied to a value first. Each distinct value is converted and written only
        once.
        """
        # Equal dates may differ in their precision, so they are told apart by identity.
        keys = list(map(id, values)) if isinstance(self.field, When) else values
        texts = dict(zip(keys, values, strict=True))
        for key, value in texts.items():
            try:
                texts[key] = self.field.write(convert(self, value) if convert else value)
            except (ValueError, TypeError, AttributeError, OverflowError) as error:
                wrong = f"{value!r} is not {self.field.expects}"
                reason = str(error) if isinstance(error, ValueError) else wrong
                raise FieldError(self.name, keys.index(key), reason) from None
        chars = np.frombuffer("".join(map(texts.__getitem__, keys)).encode("latin-1"), np.uint8)
        return chars.reshape(len(keys), self.field.width)


class Layout(Adapter, Generic[T]):  # type: ignore[misc]
    """Fields in order, which parse to a dataclass and may be nested in another layout.

    Fields that the dataclass lacks (the record's ids and counters) are read
    with `column` and given to `to_bytes` by name.
    """

    def __init__(self, kind: type[T], *subcons: Any) -> None:
        super().__init__(Struct(*subcons))
        self._kind = kind
        self._names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
        self.slots: tuple[Slot, ...] = tuple(self._place_slots())
        self.width: int = self.slots[-1].stop
        self._by_name = {slot.name: slot for slot in self.slots if slot.name}

    def _place_slots(self) -> Iterator[Slot]:
        """Give each field with its first byte, and the fields of a nested layout in its place."""
        start = 0
        for subcon in self.subcon.subcons:
            name = subcon.name or ""
            inner = subcon.subcon if name else subcon
            if isinstance(inner, Layout):
                yield from (Slot(f"{name}.{s.name}", start + s.start, s.field) for s in inner.slots)
            else:
                yield Slot(name, start, inner)
            start += inner.width

    def slot(self, name: str) -> Slot:
        return self._by_name[name]

    def column(self, records: Chars, name: str) -> FieldValues:
        """Read one field of many records, which are rows that start where the layout does."""
        slot = self.slot(name)
        return slot.field.column(slot.cut(records))

    def from_bytes(self, data: bytes) -> T:
        """Parse one record. A field that cannot be read is None, like an unknown one."""
        value: T = self.parse(data)
        return value

    def to_bytes(self, value: T, **by_name: Any) -> bytes:
        """Build one record. Raises ValueError, naming the field, if a value does not fit."""
        return bytes(self.build({**vars(value), **by_name}))

    def to_chars(
        self,
        values: Sequence[T],
        convert: Callable[[Slot, Any], Any] | None = None,
        **by_name: Any,
    ) -> Chars:
        """Build many records as [records, width]. Ids and counters not given are left blank."""
        records = np.empty((len(values), self.width), np.uint8)
        for slot in self.slots:
            if slot.name.partition(".")[0] in self._names:
                slot.cut(records)[:] = slot.build(list(map(attrgetter(slot.name), values)), convert)
            else:
                slot.cut(records)[:] = slot.build([by_name.get(slot.name)])
        return records

    def _decode(self, obj: Any, context: Any, path: str) -> T:
        """Make the dataclass from the fields that construct has parsed."""
        return self._kind(**{name: obj[name] for name in self._names if name in obj})

    def _encode(self, obj: Any, context: Any, path: str) -> Mapping[str, Any]:
        """Give construct the values to build a record from, by field name."""
        return obj if isinstance(obj, Mapping) else vars(obj)
