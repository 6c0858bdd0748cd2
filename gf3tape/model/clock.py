"""Which columns of a layout give the time of its rows (tables 7B and 7C)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gf3tape.model.schema import Column, Level, standard_columns
from gf3tape.model.times import HOUR, MINUTE, SECOND, Part, TimeParts
from gf3tape.runs import Floats

# The parts that each parameter packs, two digits to each but the first. Earlier rows win.
PARTS = {
    "YEAR": (Part.YEAR,),
    "DATE": (Part.MONTH, Part.DAY),
    "MNTH": (Part.MONTH,),
    "DAYS": (),  # the day of the year, which stands for month and day
    "TIME": (Part.HOUR, Part.MINUTE, Part.SECOND),
    "HHMM": (Part.HOUR, Part.MINUTE),
    "HOUR": (Part.HOUR,),
    "MINS": (Part.MINUTE,),
    "SECS": (Part.SECOND,),
}
ELAPSED = {"ETHR": HOUR, "ETMN": MINUTE, "ETSC": SECOND}
INTERVALS = {"NTHR": HOUR, "NTMN": MINUTE, "NTSC": SECOND}

# The methods in order of preference, each with those that may give it the parts that it lacks.
# The end of an observation gives none, as it may be on a later day.
_METHODS = {
    "ZT": ("ZS", "XX"),
    "ZS": ("ZT", "XX"),
    "ZE": ("ZT", "ZS", "XX"),
    "LT": ("LS", "XX"),
    "LS": ("LT", "XX"),
    "LE": ("LT", "LS", "XX"),
    "XX": ("ZT", "ZS"),
}

Named = Mapping[str, Column]  # by the four letters of the parameter


@dataclass(frozen=True)
class Clock:
    """The columns that give a time. It is false if the rows say nothing of time."""

    parts: Named = field(default_factory=dict)
    zone: Column | None = None  # if the parts are local time
    elapsed: Named = field(default_factory=dict)
    intervals: Named = field(default_factory=dict)
    elapsed_may_repeat: bool = False  # each row has both, so its series must show if they add up
    unusable: tuple[Column, ...] = ()  # they give a time that cannot be worked out,
    why_unusable: str = ""  # for this reason

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Clock":
        """Choose among the columns of a layout."""
        columns = [c for c in columns if _is_of_time(c)]
        zone = next(iter(standard_columns(columns, "ZONE")), None)
        elapsed = _named(columns, ELAPSED)
        choices = {m: _completed(columns, m) for m in _METHODS if _named(columns, PARTS, m)}
        usable = [method for method in choices if zone or not method.startswith("L")]
        method = max(usable, key=lambda m: _merit(choices[m]), default="")
        parts = choices.get(method, {})

        unread = [c for c in columns if _is_unread(c) and _adds_to(c, parts, elapsed)]
        if unread:
            return cls(unusable=tuple(unread), why_unusable="its units or method are not standard")
        if choices and not usable and not _elapsed_suffices(choices.values(), elapsed):
            local = tuple(next(iter(choices.values())).values())
            return cls(unusable=local, why_unusable="local time has no ZONE")
        if parts or elapsed:
            zone = zone if method.startswith("L") else None
            return cls(parts, zone, elapsed, elapsed_may_repeat=_side_by_side(parts, elapsed))
        return cls(intervals=_named(columns, INTERVALS, "PR"))

    def __bool__(self) -> bool:
        return bool(self.columns)

    def __hash__(self) -> int:
        return hash(self.columns)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        zone = [self.zone] if self.zone else []
        groups = self.parts.values(), zone, self.elapsed.values(), self.intervals.values()
        return (*(column for group in groups for column in group), *self.unusable)

    @cached_property
    def finest(self) -> Part:
        """The finest part that is given."""
        return max(_covered(self.parts))

    @cached_property
    def lacking(self) -> Part | None:
        """The finest of the coarser parts that must come from the series header, if any must."""
        return max({Part(n) for n in range(self.finest)} - _covered(self.parts), default=None)

    @property
    def assumes_gmt(self) -> bool:
        """Whether some part has no stated method, and there is no zone to go with it."""
        return not self.zone and any(c.method == "XX" for c in self.parts.values())

    @cached_property
    def without_constants(self) -> "Clock | None":
        """The clock of the cycles alone, if series constants give it its coarser parts."""
        varying = {name: c for name, c in self.parts.items() if c.level != Level.SERIES}
        constant = self.parts.keys() - varying.keys()
        if varying and constant and max(_covered(constant)) < min(_covered(varying)):
            return replace(self, parts=varying)
        return None

    @property
    def elapsed_or_not(self) -> tuple["Clock", "Clock"]:
        """This clock without its elapsed time, and then with that time always added."""
        added = replace(self, elapsed_may_repeat=False)
        return replace(added, elapsed={}), added

    def unpack(self, values: Mapping[Column, Floats]) -> TimeParts:
        """Split the values of the columns into the parts of a time."""
        given: dict[Part, Floats] = {}
        for name in (name for name in PARTS if name in self.parts):
            for part, piece in _split_digits(values[self.parts[name]], PARTS[name]):
                given.setdefault(part, piece)
        return TimeParts(given, values[self.parts["DAYS"]] if "DAYS" in self.parts else None)


def _split_digits(packed: Floats, parts: Sequence[Part]) -> Iterator[tuple[Part, Floats]]:
    """Split numbers such as HHMMSS, two digits to a part. The last part keeps any fraction."""
    for place, part in enumerate(parts[:-1]):
        weight = 100 ** (len(parts) - 1 - place)
        piece = np.floor(packed / weight)
        packed = packed - piece * weight
        yield part, piece
    if parts:
        yield parts[-1], packed


def _elapsed_suffices(choices: Iterable[Named], elapsed: Named) -> bool:
    """Whether times that cannot be used only repeat the start that elapsed time counts from."""
    return bool(elapsed) and all(c.level == Level.SERIES for at in choices for c in at.values())


def _side_by_side(parts: Named, elapsed: Named) -> bool:
    """Whether a time of day, fine enough to repeat the elapsed time, is given as often as it."""
    enough = Part.HOUR if elapsed.keys() == {"ETHR"} else Part.MINUTE
    fine = [c.level for name, c in parts.items() if max(_covered([name])) >= enough]
    return bool(fine and elapsed) and max(fine) >= max(c.level for c in elapsed.values())


def _is_of_time(column: Column) -> bool:
    name = column.identifier
    timed = name in PARTS or name in ELAPSED or name in INTERVALS or name == "ZONE"
    return timed and column.parameter.is_standard(name)


def _is_unread(column: Column) -> bool:
    """Whether a column gives a time in units, or by a method, that only the notes explain."""
    if column.identifier in PARTS:
        return not column.has_standard_units or column.method not in _METHODS
    return column.identifier in ELAPSED and not column.has_standard_units


def _adds_to(column: Column, parts: Named, elapsed: Named) -> bool:
    """Whether the time would be wrong without a column: it says more than those that are used."""
    if column.parameter.attribute_of or elapsed:
        return False
    finest = max(_covered(parts), default=-1)
    if column.identifier in ELAPSED:
        return finest < Part.HOUR
    return max(_covered([column.identifier])) > finest and finest < Part.MINUTE


def _named(columns: Sequence[Column], identifiers: Iterable[str], method: str = "") -> Named:
    found = {name: standard_columns(columns, name, method) for name in identifiers}
    return {name: candidates[0] for name, candidates in found.items() if candidates}


def _completed(columns: Sequence[Column], method: str) -> Named:
    """Gather the parts with one method, and those of other methods that complete them."""
    parts = dict(_named(columns, PARTS, method))
    for other in _METHODS[method]:
        offered, covered = _named(columns, PARTS, other), _covered(parts)
        if covered & _covered(offered):  # another time, which can lend only its coarser parts
            offered = {n: c for n, c in offered.items() if max(_covered([n])) < min(covered)}
        parts |= offered
    return parts


def _merit(parts: Named) -> tuple[bool, bool]:
    """Rank a choice above its method: it should give a day, and not one time for the series."""
    return max(_covered(parts)) >= Part.DAY, any(c.level > Level.SERIES for c in parts.values())


def _covered(names: Iterable[str]) -> set[Part]:
    return {part for name in names for part in PARTS[name] or PARTS["DATE"]}
