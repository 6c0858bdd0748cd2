"""The two counters of a cycle record (GF3 4.6.1), and the ways in which writers kept them."""

from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from gf3tape.records.headers import FILE, TAPE
from gf3tape.records.layout import RECORD
from gf3tape.runs import Floats, Mask, distinct_values, rolled
from gf3tape.sequence.links import Links

Scope = Literal["series", "set", "file", "tape"]
Step = Literal["record", "cycles before", "cycles so far"]

_SCOPES: tuple[Scope, ...] = ("series", "file", "tape", "set")
_NUMBERS_WRAP = 100_000  # the field has five digits


class Counting(NamedTuple):
    """How one counter runs: what it counts, where it starts again, and from what.

    `first` is None if it starts from a number that cannot be foreseen.
    """

    step: Step
    scope: Scope
    first: int | None

    @property
    def restarts_with_series(self) -> bool:
        """Whether the counter starts again after each series header."""
        return self.scope in ("series", "set")


class CounterHabits(NamedTuple):
    """How a writer kept the record counter (`number`) and the cycle counter (`preceding`).

    None stands for a counter that was not kept.
    """

    number: Counting | None = Counting("record", "series", 1)
    preceding: Counting | None = Counting("cycles before", "series", 0)

    @property
    def by_sets(self) -> bool:
        """Whether a counter starts again with each set of cycles that CCCC joins."""
        return any(counting and counting.scope == "set" for counting in self)

    @property
    def run_on(self) -> bool:
        """Whether every counter that is kept runs on from one series to the next."""
        return not any(counting and counting.restarts_with_series for counting in self)

    def ordinals(self, numbers: Floats) -> Floats:
        """Turn record counters into places in the series, from 1.

        They are all NaN unless the counter restarts with each series, from a known number.
        """
        counting = self.number
        if counting and counting.restarts_with_series and counting.first is not None:
            return numbers - counting.first + 1
        return np.full(len(numbers), np.nan)


STANDARD_COUNTERS = CounterHabits()


class CycleRecords:
    """The counters of a tape's cycle records. Each array has an item for each such record."""

    def __init__(self, links: Links) -> None:
        self._links, self._at = links, links.cycle_records
        self._previous = rolled(self._at)
        self.number, self.preceding = links.number[self._at], links.preceding[self._at]
        self.count = links.count[self._at]
        steps = np.diff(self.preceding)
        stepping = (steps > 0) & (np.diff(self._at) == 1)
        is_set = (self.count > 0) & (self.count <= RECORD)
        if is_set.any():
            stepping &= np.diff(self.number) == 1  # else a step may be over a lost record
        steps_by_count = (stepping & (steps == self.count[:-1])).any()
        if stepping.any() and not (steps_by_count or np.isin(steps[stepping], self.count).any()):
            self.count = self._full_counts(steps, stepping)
        elif np.count_nonzero(stepping & ~is_set[:-1]) > 1:  # as one file of the tape may have it
            self.count = np.where(is_set, self.count, self._full_counts(steps, stepping))

    def _full_counts(self, steps: Floats, stepping: Mask) -> Floats:
        """Estimate how many cycles each record holds when full, for counts that were never set.

        `steps` has the rise of the cycle counter from each record to the next, and `stepping` marks
        the rises that can be relied on. The estimate is what the record's definition has room for,
        unless the usual step is smaller.
        """
        capacities = self._links.capacities(self._at)
        counts = capacities.astype(float)
        for capacity in distinct_values(capacities[:-1][stepping]):
            usual = np.median(steps[stepping & (capacities[:-1] == capacity)])
            counts[capacities == capacity] = min(usual, capacity or usual)
        return counts

    def follows_any(self, chosen: Mask) -> Mask:
        """Mark the cycle records that are `chosen`, or follow one since the last cycle record.

        `chosen` has an item for every record of the links.
        """
        return np.diff(np.cumsum(chosen)[self._at], prepend=0) > 0

    def _first_of_scope(self, scope: Scope) -> Mask:
        """Mark the records that are the first of their series, set, file or tape."""
        links = self._links
        if scope in ("file", "tape"):
            opens = self.follows_any(links.ids == (FILE if scope == "file" else TAPE))
        else:
            opens = links.headers[self._at] != links.headers[self._previous]
        if scope == "set":
            opens |= links.overflows[self._previous] == 0
        opens[:1] = True
        return opens

    def excess(self, counting: Counting | None) -> Floats:
        """Work out how far one counter of each record is ahead of the value that was due.

        `counting` says which counter, and how it runs. The result is NaN where it is unknown.
        """
        if counting is None:
            return np.full(len(self._at), np.nan)
        values = self.number if counting.step == "record" else self.preceding
        if counting.step == "cycles so far":
            values = values - self.count
        carried = rolled(values + (1 if counting.step == "record" else self.count))
        first = np.nan if counting.first is None else counting.first
        excess = values - np.where(self._first_of_scope(counting.scope), first, carried)
        if counting.restarts_with_series:
            # After notes or a definition, a series may go on or may have lost its header.
            excess[(self._at - self._previous > 1) & (values == first)] = 0
        if counting.step == "record":
            excess[(carried == _NUMBERS_WRAP) & (values <= 1)] = 0
        return excess

    def miscounts(self, counting: Counting) -> Mask:
        """Mark the records whose counter is not the one that is due by `counting`."""
        return np.asarray((self.excess(counting) != 0) & ~self.says_nothing(counting))

    def says_nothing(self, counting: Counting | None) -> Mask:
        """Mark the records whose counter was not kept, or starts from an unforeseeable number."""
        if counting and counting.first is None:
            return self._first_of_scope(counting.scope)
        return np.full(len(self._at), counting is None)

    @cached_property
    def _standard_excess(self) -> tuple[Floats, Floats]:
        """How far the record counter and the cycle counter are ahead of what GF3 gives."""
        records, cycles = map(self.excess, STANDARD_COUNTERS)
        return records, cycles

    @property
    def not_standard(self) -> Mask:
        """Which records have a counter that GF3 would not give them."""
        records, cycles = self._standard_excess
        return np.asarray((records != 0) | (cycles != 0))

    @property
    def jumps(self) -> Mask:
        """Which records have both counters ahead of what GF3 would give them, or both behind."""
        records, cycles = self._standard_excess
        return np.asarray((records * cycles > 0) & (self.number > 0))

    def learn(self, undisturbed: Mask, headers_all_there: Mask) -> CounterHabits:
        """Find how each counter was kept, from the `undisturbed` records, which follow no loss.

        `headers_all_there` marks the records of the files that cannot have lost a series header.
        """
        departing = self.not_standard & undisturbed
        if not departing.any():
            return STANDARD_COUNTERS
        cycle_steps: tuple[Step, ...] = ("cycles before", "cycles so far")
        learnt = CounterHabits(
            self._best_counting(self.number, ("record",), (1, 0), undisturbed),
            self._best_counting(self.preceding, cycle_steps, (0, 1), undisturbed),
        )
        # One departure that both counters agree on is a loss, unless both only run on.
        is_loss = departing & self.jumps
        if not any(learnt):  # a loss sets counters back only if it takes a header
            is_loss &= ~(headers_all_there & (self.number == 1))
        run_on = all(counting and counting.scope != "series" for counting in learnt)
        if np.count_nonzero(departing) == 1 and is_loss.any() and not run_on:
            return STANDARD_COUNTERS
        return learnt

    def _best_counting(
        self, values: Floats, steps: tuple[Step, ...], firsts: tuple[int, ...], undisturbed: Mask
    ) -> Counting | None:
        """Find the way of counting that fits most `values`. None if the counter was not kept.

        `steps` and `firsts` have what the counter may count and start from. The standard's way
        comes first in each, and wins a tie.
        """

        def misses(counting: Counting, among: Mask = undisturbed) -> int:
            return int(np.count_nonzero(self.miscounts(counting) & among))

        ways = [Counting(s, scope, n) for n, s, scope in product(firsts, steps, _SCOPES)]
        best = min(ways, key=misses)
        if not misses(ways[0]):
            return best
        plain = np.nan_to_num(values[undisturbed], nan=-1)
        not_fixed = len(plain) - np.unique(plain, return_counts=True)[1].max()
        if not_fixed < misses(best) or (not not_fixed and best != ways[0]):
            return None

        opens = self._first_of_scope("series") & undisturbed
        # One file may be of another program, which started the counter again elsewhere.
        other_scope = best._replace(scope="file" if best.scope == "series" else "series")
        otherwise = misses(best, opens & ~self.miscounts(other_scope)) >= 2
        if otherwise or misses(best, opens) >= max(2, int(opens.sum()) * 0.75):
            best = min((Counting(step, "series", None) for step in steps), key=misses)
        within = undisturbed & ~opens
        # Damage is rare, so a counter that is mostly wrong was never kept.
        return None if misses(best, within) > max(2, int(within.sum()) // 2) else best
