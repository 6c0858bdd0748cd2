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
    """The columns of one layout that give the time of its rows.

    A clock is false if it has no columns, because the rows say nothing of time.
    """

    parts: Named = field(default_factory=dict)
    zone: Column | None = None  # if the parts are local time
    elapsed: Named = field(default_factory=dict)
    intervals: Named = field(default_factory=dict)
    elapsed_may_repeat: bool = False  # each row has both, so its series must show if they add up
    unusable: tuple[Column, ...] = ()  # they give a time that cannot be worked out,
    why_unusable: str = ""  # for this reason

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Clock":
        """Choose, among the columns of a layout, those that give the time."""
        columns = [c for c in columns if _is_time_parameter(c)]
        zone = next(iter(standard_columns(columns, "ZONE")), None)
        elapsed = _best_columns(columns, ELAPSED)
        choices = {
            m: _parts_for_method(columns, m) for m in _METHODS if _best_columns(columns, PARTS, m)
        }
        usable = [method for method in choices if zone or not method.startswith("L")]
        method = max(usable, key=lambda m: _rank(choices[m]), default="")
        parts = choices.get(method, {})

        needed = [c for c in columns if _is_nonstandard_time(c) and _is_needed(c, parts, elapsed)]
        if needed:
            return cls(unusable=tuple(needed), why_unusable="its units or method are not standard")
        if choices and not usable and not _elapsed_suffices(choices.values(), elapsed):
            local = tuple(next(iter(choices.values())).values())
            return cls(unusable=local, why_unusable="local time has no ZONE")
        if parts or elapsed:
            zone = zone if method.startswith("L") else None
            return cls(
                parts, zone, elapsed, elapsed_may_repeat=_may_repeat_time_of_day(parts, elapsed)
            )
        return cls(intervals=_best_columns(columns, INTERVALS, "PR"))

    def __bool__(self) -> bool:
        return bool(self.columns)

    def __hash__(self) -> int:
        return hash(self.columns)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Every column that bears on the time, even those that cannot be used."""
        zone = [self.zone] if self.zone else []
        groups = self.parts.values(), zone, self.elapsed.values(), self.intervals.values()
        return (*(column for group in groups for column in group), *self.unusable)

    @cached_property
    def finest(self) -> Part:
        """The finest part of a time that the columns give, such as the minute for HHMM."""
        return max(_parts_given(self.parts))

    @cached_property
    def lacking(self) -> Part | None:
        """The finest part that the series header must supply, or None if the date is complete.

        It is the day for a clock that has only HHMM, and the year for one with DATE and HHMM.
        """
        return max({Part(n) for n in range(self.finest)} - _parts_given(self.parts), default=None)

    @property
    def assumes_gmt(self) -> bool:
        """Whether some part has no stated method, and there is no zone to go with it."""
        return not self.zone and any(c.method == "XX" for c in self.parts.values())

    @cached_property
    def without_constants(self) -> "Clock | None":
        """This clock without its series constants, if those give only the coarser parts.

        An example is a date in the series header with a time of day in each cycle. For any other
        clock this is None.
        """
        varying = {name: c for name, c in self.parts.items() if c.level != Level.SERIES}
        constant = self.parts.keys() - varying.keys()
        if varying and constant and max(_parts_given(constant)) < min(_parts_given(varying)):
            return replace(self, parts=varying)
        return None

    @property
    def without_and_with_elapsed(self) -> tuple["Clock", "Clock"]:
        """Two forms of this clock: one ignores elapsed time, and one always adds it."""
        added = replace(self, elapsed_may_repeat=False)
        return replace(added, elapsed={}), added

    def unpack(self, values: Mapping[Column, Floats]) -> TimeParts:
        """Split the values of the clock's columns into the parts of a time, from year to second."""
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
    """Tell whether elapsed time is enough, when the other times are local and have no ZONE.

    It is if those are all series constants: they only repeat the start that it counts from.
    """
    levels = (column.level for parts in choices for column in parts.values())
    return bool(elapsed) and all(level == Level.SERIES for level in levels)


def _may_repeat_time_of_day(parts: Named, elapsed: Named) -> bool:
    """Tell whether elapsed time may only repeat the time of day in `parts`.

    It may if the time of day is fine enough, and is stored at least as often.
    """
    enough = Part.HOUR if elapsed.keys() == {"ETHR"} else Part.MINUTE
    fine_levels = [c.level for name, c in parts.items() if max(_parts_given([name])) >= enough]
    return bool(fine_levels and elapsed) and max(fine_levels) >= max(
        c.level for c in elapsed.values()
    )


def _is_time_parameter(column: Column) -> bool:
    """Tell whether a column is a part of a time, an elapsed time, an interval or a zone."""
    name = column.identifier
    timed = name in PARTS or name in ELAPSED or name in INTERVALS or name == "ZONE"
    return timed and column.parameter.is_standard(name)


def _is_nonstandard_time(column: Column) -> bool:
    """Tell whether a column gives a time in units, or by a method, that only the notes explain."""
    if column.identifier in PARTS:
        return not column.has_standard_units or column.method not in _METHODS
    return column.identifier in ELAPSED and not column.has_standard_units


def _is_needed(column: Column, parts: Named, elapsed: Named) -> bool:
    """Tell whether the time would be wrong without a column, as `parts` and `elapsed` say less."""
    if column.parameter.attribute_of or elapsed:
        return False
    finest = max(_parts_given(parts), default=-1)
    if column.identifier in ELAPSED:
        return finest < Part.HOUR
    return max(_parts_given([column.identifier])) > finest and finest < Part.MINUTE


def _best_columns(columns: Sequence[Column], identifiers: Iterable[str], method: str = "") -> Named:
    """Find the best column for each identifier that has one, with the given method if any."""
    found = {name: standard_columns(columns, name, method) for name in identifiers}
    return {name: candidates[0] for name, candidates in found.items() if candidates}


def _parts_for_method(columns: Sequence[Column], method: str) -> Named:
    """Gather the time columns of one method, and those of other methods that complete them."""
    parts = dict(_best_columns(columns, PARTS, method))
    for other in _METHODS[method]:
        offered, covered = _best_columns(columns, PARTS, other), _parts_given(parts)
        if covered & _parts_given(offered):  # another time, which can lend only its coarser parts
            offered = {n: c for n, c in offered.items() if max(_parts_given([n])) < min(covered)}
        parts |= offered
    return parts


def _rank(parts: Named) -> tuple[bool, bool]:
    """Rank a choice of time columns: first by giving a day, then by varying within a series."""
    return max(_parts_given(parts)) >= Part.DAY, any(c.level > Level.SERIES for c in parts.values())


def _parts_given(names: Iterable[str]) -> set[Part]:
    """Give the parts of a time that some parameters hold: hour and minute for "HHMM"."""
    return {part for name in names for part in PARTS[name] or PARTS["DATE"]}
