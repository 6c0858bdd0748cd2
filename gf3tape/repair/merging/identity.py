"""Refusing readings that are not all of one tape."""

from itertools import combinations

import numpy as np

from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLES, SERIES, TAPE, TAPE_HEADER
from gf3tape.repair.merging.alignment import ABSENT, Alignment
from gf3tape.runs import Indexes
from tapeimg.errors import UsageError

_SAMPLE = 200  # records of each kind that are compared for each pair of readings
_MISREAD_CHARACTERS = 16  # two copies may differ in so many, or in an eighth of their text
_MISREAD_IN_NAME = 2


def require_one_tape(slots: Alignment) -> None:
    """Raise if two readings contradict each other, or if one shares nothing with the rest."""
    names = [reading.name for reading in slots.readings]
    group = list(range(len(names)))
    for one, other in combinations(range(len(names)), 2):
        pair = _ReadingPair(slots, one, other)
        if why := pair.contradiction():
            raise UsageError(
                f"{names[one]} and {names[other]} are not readings of one tape: {why}. "
                "To join the reels of a set or several tapes, give them to `gf3tape copy`."
            )
        if pair.overlaps():
            group = [group[one] if number == group[other] else number for number in group]
    for name, number in zip(names, group, strict=True):
        if number != group[0]:
            raise UsageError(
                f"{names[0]} and {name} have no record in common, so nothing shows that they are "
                "readings of one tape. To join parts of a tape, give them to `gf3tape copy`."
            )


class _ReadingPair:
    """The records of which two readings both have a copy."""

    def __init__(self, slots: Alignment, one: int, other: int) -> None:
        self._pair = Alignment(
            [slots.readings[one], slots.readings[other]], slots.places[:, [one, other]]
        )
        self._alone = len(slots.readings) == 2
        self._common = self._pair.has_copy.all(axis=1)
        self._headers = self._pair.copies(self._sample(TAPE)[:1])
        # By kind of record: which of a sample differ at all, and by more than a misreading.
        self._differing, self._unlike = {}, {}
        for kind in (SERIES, CYCLES):
            these, those = self._pair.copies(self._sample(kind))
            differences = (these != those).sum(axis=1)
            text = ((these != BLANK) | (those != BLANK)).sum(axis=1)
            self._differing[kind] = differences > 0
            self._unlike[kind] = differences > np.maximum(_MISREAD_CHARACTERS, text // 8)

    def _sample(self, kind: int) -> Indexes:
        """Choose, evenly, some slots of one kind of record that both readings have."""
        slots = np.flatnonzero(self._common & (self._pair.ids == kind))
        return slots[:: len(slots) // _SAMPLE + 1]

    def contradiction(self) -> str:
        """Say what shows that the two readings are of different tapes, or "" if nothing does."""
        # Misreadings count against two readings only if there is no third to outvote them.
        against = self._differing if self._alone else self._unlike
        differing = np.concatenate(list(against.values()))
        mostly_differ = 2 * differing.sum() >= len(differing) > 0
        if self._headers.size:
            these, those = TAPE_HEADER.slot("name").cut(self._headers[:, 0])
            if (these != those).sum() > (0 if mostly_differ else _MISREAD_IN_NAME):
                names = (chars.tobytes().decode("latin-1").strip() for chars in (these, those))
                return "their tapes are named {!r} and {!r}".format(*names)
        for kind, what in ((CYCLES, "data cycle records"), (SERIES, "series headers")):
            unlike = self._unlike[kind]
            if 3 * (unlike.sum() - 1) >= max(len(unlike), 1):
                return (
                    f"{unlike.sum()} of the {len(unlike)} {what} that were compared differ widely"
                )
        return ""

    def overlaps(self) -> bool:
        """Whether the two readings have enough in common to be of one tape.

        They must share a data record, or else some other record with nothing that speaks against
        it.
        """
        pair = self._pair
        if not all(unlike.all() for unlike in self._unlike.values()):
            return True
        data = np.isin(pair.ids, (SERIES, CYCLES))
        if not pair.has_copy[data].any(axis=0).all():  # one has no data, and so can do no harm
            return bool(self._common.any())
        if (pair.is_passed_over & pair.has_any_copy).any():
            return False
        if self._headers.size and np.array_equal(*self._headers):
            return True
        # Other records, such as definitions, are common to many tapes. They suffice only if each
        # reading's data just fills the gaps in the other's.
        return bool(self._common.any() and (pair.places[data] != ABSENT).all())
