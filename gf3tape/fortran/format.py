"""Parse a FORMAT, and match its edit descriptors to the fields that a caller expects."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gf3tape.fortran.group import FieldSpec, Group

MAX_DEPTH = 32
MAX_DECIMALS = 99

# The shape of what follows each letter, and an example of it for the message.
_REAL = r"(?P<width>\d+)\.(?P<after>\d+)"
_SHAPES = {
    "A": (re.compile(r"(?P<width>\d+)(?P<after>)"), "A8"),
    "I": (re.compile(r"(?P<width>\d+)(?:\.(?P<after>\d+))?"), "I5"),
    "F": (re.compile(_REAL), "F6.2"),
    "E": (re.compile(_REAL + r"(?:E\d+)?"), "E12.4"),
    "D": (re.compile(_REAL), "D12.4"),
}
_COUNT = re.compile(r"\d*")
_NAME = re.compile(r"[-+]\d*P|B[NZ]|E[NS]|S[PS]|T[LR]|.")


class FormatError(ValueError):
    """A FORMAT is malformed, or disagrees with the fields that it should describe.

    `position` is an index into the text (the message counts from 1). `field` is the index of the
    field that the FORMAT disagrees with, if there is one.
    """

    def __init__(self, message: str, position: int, field: int | None = None) -> None:
        super().__init__(message, position, field)
        self.position = position
        self.field = field

    def __str__(self) -> str:
        return f"{self.args[0]}, at character {self.position + 1} of the FORMAT"


class _Descriptor(NamedTuple):
    """One edit descriptor, such as F6.2, and its position in the text of the FORMAT."""

    kind: str
    width: int
    after: int  # the d of Fw.d, or the m of Iw.m
    position: int

    def __str__(self) -> str:
        return f"{self.kind}{self.width}" + (f".{self.after}" if self.kind in "FED" else "")


class _Repeat(NamedTuple):
    """A descriptor or a list in brackets, with its repeat count."""

    times: int
    body: "_Descriptor | tuple[_Repeat, ...]"


class _PlacedDescriptor(NamedTuple):
    offset: int
    descriptor: _Descriptor


class Format(NamedTuple):
    """A FORMAT with its repeats expanded. `kinds` holds the letters that it uses, X included."""

    width: int
    kinds: frozenset[str]
    slots: tuple[_PlacedDescriptor, ...]
    end: int

    @property
    def skipped(self) -> int:
        """How many characters are passed over before the first field."""
        return self.slots[0].offset if self.slots else self.width

    def without_first(self, count: int) -> "Format":
        """Give the same FORMAT for an area that starts `count` skipped characters later."""
        slots = tuple(
            _PlacedDescriptor(offset - count, descriptor) for offset, descriptor in self.slots
        )
        return Format(self.width - count, self.kinds, slots, self.end)

    def place(
        self, once: Sequence[FieldSpec], repeated: Sequence[FieldSpec]
    ) -> tuple[Group, Group]:
        """Match the descriptors to the fields `once`, and then to `repeated` as often as they fit.

        Returns the group of each. Raises FormatError where a descriptor and its field disagree.
        """
        head, used = self._match(once, 0, 0, required=True)
        repetitions: list[list[_PlacedDescriptor]] = []
        while repeated:
            slots, end = self._match(repeated, used, len(once), required=not repetitions)
            if not slots:
                break
            repetitions.append(slots)
            used = end
        leftover = len(self.slots) - used
        if leftover and not repeated:
            extra = self.slots[used].descriptor
            raise FormatError(f"found {extra} after the last field", extra.position)
        once_group = _make_group(once, [head] if once else [], 0)
        return once_group, _make_group(repeated, repetitions, leftover)

    def _match(
        self, fields: Sequence[FieldSpec], next_slot: int, first_index: int, *, required: bool
    ) -> tuple[list[_PlacedDescriptor], int]:
        """Match fields to the slots from `next_slot` on. A text field may take several slots.

        Returns the first slot of each field, and the index of the slot after the last one used. If
        the slots run out, the list is empty, or FormatError is raised if the fields are `required`.
        `first_index` is the index that errors give to the first field.
        """
        starts = []
        for index, field in enumerate(fields, first_index):
            expected = f"where {field.kind}{field.width} was expected"
            start, width = next_slot, 0
            while width < field.width:
                if next_slot == len(self.slots):
                    if required:
                        raise FormatError(f"found no more descriptors {expected}", self.end, index)
                    return [], next_slot
                offset, found = self.slots[next_slot]
                if offset != self.slots[start].offset + width:
                    raise FormatError(f"found A{width} and X {expected}", found.position, index)
                if not _fits_field(found, field, field.width - width):
                    run = f"A{width} and " if width else ""
                    raise FormatError(f"found {run}{found} {expected}", found.position, index)
                width += found.width
                next_slot += 1
            starts.append(self.slots[start])
        return starts, next_slot


def _fits_field(found: _Descriptor, field: FieldSpec, missing: int) -> bool:
    """Whether a descriptor suits a field, of which `missing` characters are not yet matched."""
    if field.kind == "A":
        return found.kind == "A" and found.width <= missing
    return found.width == field.width and field.kind == ("F" if found.kind in "ED" else found.kind)


def _make_group(
    fields: Sequence[FieldSpec], repetitions: list[list[_PlacedDescriptor]], leftover: int
) -> Group:
    """Make the group of some fields, from the slots that they have in each repetition."""
    pairs = [(offset, found.after) for slots in repetitions for offset, found in slots]
    table = np.array(pairs, np.intp).reshape(len(repetitions), len(fields), 2)
    return Group(tuple(fields), table[..., 0], table[..., 1], leftover)


def parse_format(text: str, *, limit: int) -> Format:
    """Parse a FORMAT of A, I, F, E, D and X descriptors that covers at most `limit` characters."""
    parser = _Parser(text, limit)
    items, width = parser.parse()
    slots, kinds, offset = [], set(), 0
    for descriptor in _expand(items):
        kinds.add(descriptor.kind)
        if descriptor.kind != "X":
            slots.append(_PlacedDescriptor(offset, descriptor))
        offset += descriptor.width
    return Format(width, frozenset(kinds), tuple(slots), text.rindex(")"))


def _expand(items: tuple[_Repeat, ...]) -> Iterator[_Descriptor]:
    """Give the descriptors in order, with all repeat counts and brackets multiplied out."""
    for times, body in items:
        yield from ([body] if isinstance(body, _Descriptor) else list(_expand(body))) * times


class _Parser:
    """Recursive descent over the text without its blanks, which mean nothing in a FORMAT."""

    def __init__(self, text: str, limit: int) -> None:
        self.positions = [at for at, char in enumerate(text) if char != " "]
        self.positions.append(len(text.rstrip(" ")))
        self.text = text.replace(" ", "").encode("ascii", "replace").decode().upper()
        self.limit = limit
        self.at = 0

    def parse(self) -> tuple[tuple[_Repeat, ...], int]:
        """Parse the whole FORMAT, and give its items and their total width."""
        if not self._take("("):
            raise self._error("expected an opening bracket")
        items, width = self._items(1)
        if self.at < len(self.text):
            raise self._error("found text after the closing bracket")
        return items, width

    def _items(self, depth: int) -> tuple[tuple[_Repeat, ...], int]:
        """Parse the items up to a closing bracket, and give them and their total width."""
        if depth > MAX_DEPTH:
            raise self._error(f"brackets are nested more than {MAX_DEPTH} deep")
        items, total = [], 0
        while not self._take(")"):
            if self.at == len(self.text):
                raise self._error("a closing bracket is missing")
            if self._take(","):
                continue
            start = self.at
            item, width = self._item(depth)
            items.append(item)
            total += width
            if total > self.limit:
                raise self._error(f"the fields take more than {self.limit} characters", start)
        if not items:
            raise self._error("the brackets hold nothing", self.at - 1)
        return tuple(items), total

    def _item(self, depth: int) -> tuple[_Repeat, int]:
        """Parse one descriptor or bracket with its count, and give its whole width too."""
        start = self.at
        count = self._scan(_COUNT)
        times = _read_count(count[0]) if count and count[0] else 1
        if self._take("("):
            items, width = self._items(depth + 1)
            item = _Repeat(times, items)
        elif self._take("X"):  # 0X is allowed: a program that computes its filler may write it
            return _Repeat(1, _Descriptor("X", times, 0, self.positions[start])), times
        else:
            descriptor = self._descriptor()
            item, width = _Repeat(times, descriptor), descriptor.width
        if not times * width:
            raise self._error("a count or a width is zero", start)
        return item, times * width

    def _descriptor(self) -> _Descriptor:
        """Parse an A, I, F, E or D descriptor."""
        start = self.at
        name = self._scan(_NAME)
        if name is None or name[0] in ",)":
            raise self._error("a count has nothing to repeat", start)
        kind = name[0]
        if kind not in _SHAPES:
            raise self._error(f"found {kind!r}, which is none of A, I, F, E, D and X", start)
        pattern, example = _SHAPES[kind]
        shape = self._scan(pattern)
        if shape is None:
            raise self._error(f"{kind} is incomplete (write it as in {example})", start)
        width, after = _read_count(shape["width"]), _read_count(shape["after"] or "0")
        written = self.text[start : self.at]
        if after > (width if kind == "I" else MAX_DECIMALS):
            raise self._error(f"{written} asks for too many digits", start)
        if self.text[self.at : self.at + 1] not in ",)/:":  # the last two are refused by name
            raise self._error(f"a comma is missing in or after {written}")
        return _Descriptor(kind, width, after, self.positions[start])

    def _take(self, char: str) -> bool:
        """Step over `char` if it comes next, and say whether it did."""
        found = self.text.startswith(char, self.at)
        self.at += found
        return found

    def _scan(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Step over a match of `pattern` if one comes next, and give that match."""
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
        return match

    def _error(self, message: str, at: int | None = None) -> FormatError:
        """Make an error that points at index `at` of the text, or else at the current place."""
        return FormatError(message, self.positions[self.at if at is None else at])


def _read_count(digits: str) -> int:
    """Read a count or a width. Only 20 digits are converted, since that is past every limit."""
    return int(digits.lstrip("0")[:20] or "0")
