"""One reading of a tape, as a row of places: one for each record that it holds or has lost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gf3tape.model.tape import Tape
from gf3tape.records.fields import Chars
from gf3tape.records.headers import (
    CYCLE_HEAD,
    CYCLES,
    END,
    FILE,
    NOTE,
    RECORD_NAMES,
    SERIES,
    TABLE_BRACKETS,
    TABLE_CHARS,
    TABLE_SLOT,
    TAPE,
    TEST,
)
from gf3tape.records.layout import DIGEST_WEIGHTS
from gf3tape.runs import CHUNK, Indexes, Mask, Runs
from gf3tape.sequence.entries import LOST
from gf3tape.sequence.stream import Stream

LANES = 8
"""A record's 8-byte words are dealt into this many lanes, so a misread character spoils one."""

FINGERPRINT = np.dtype([("whole", "u8"), ("head", "u8"), ("lanes", "u1", LANES)])
"""Digests of a record, of its id and counters, and of each lane. All are 0 for a lost record."""

_MOST_GUESSED = 100  # lost records, where only the counters tell how many


def fingerprint(records: Chars) -> NDArray[np.void]:
    """Work out the `FINGERPRINT` of each record."""
    words = np.ascontiguousarray(records).view(np.uint64).reshape(len(records), -1, LANES)
    lanes = np.einsum("rwl,wl->rl", words, DIGEST_WEIGHTS.reshape(-1, LANES))
    fingerprints = np.zeros(len(records), FINGERPRINT)
    fingerprints["whole"] = lanes.sum(axis=1) | np.uint64(1)
    fingerprints["lanes"] = lanes >> np.uint64(56)
    counters = records[:, CYCLE_HEAD.slot("preceding").start : CYCLE_HEAD.width]
    counted = counters @ DIGEST_WEIGHTS[1 : counters.shape[1] + 1]
    fingerprints["head"] = records[:, 0] + counted * (records[:, 0] == CYCLES)
    return fingerprints


def lanes_apart(these: NDArray[np.void], those: NDArray[np.void] | np.void) -> Indexes:
    """Count for each pair of fingerprints how many of their `LANES` differ."""
    differing = (these["lanes"] != those["lanes"]).view(np.uint64)[:, 0]
    sums = differing * np.uint64(0x0101010101010101)  # the top byte adds up all eight
    return np.asarray(sums >> np.uint64(56), np.intp)


@dataclass
class _Gaps:
    """What a reading lacks before each record that it holds, and after the last."""

    sizes: Indexes  # records, at best estimate
    counted: Mask  # the image shows exactly that many
    may_lack: Mask  # it may be any number
    untied: Mask  # it may have held a header or a definition


class TapeReading:
    """The places of one reading, in order. Test records, repeats and retries have none.

    Attributes:
        records: For each place, its record in `stream`, or LOST.
        fingerprints: For each place, its `FINGERPRINT`.
        certain: The places that surely stand for a record: those that are held, and those that
            the image counts as lost, such as a flagged block's.
        loose: For each place, and for the end, whether more records may be missing before it.
            Where this is false, the place surely comes right after the one before it.
        same_series: The places whose records are of the same series as the record held before them.
        tests: For each place, how many test records stand before it.
    """

    def __init__(self, tape: Tape, name: str, open_flagged: Callable[[], Tape]) -> None:
        self.name, self._open_flagged = name, open_flagged
        self.outline = outline = tape.source.outline
        self.stream: Stream = outline.stream
        listed = np.flatnonzero(outline.entry_of != LOST)
        after_end = np.arange(listed.max(initial=len(self.stream)) + 1, len(self.stream))
        held = np.append(listed, after_end[self.stream.ids[after_end] != TEST])
        gaps = self._find_gaps(held)

        # Each run is the places of one gap, and then that of the record after it.
        runs = Runs(gaps.sizes + 1)
        is_held = (runs.places == runs.spread(gaps.sizes))[:-1]
        self.records: Indexes = np.full(len(is_held), LOST)
        self.records[is_held] = held
        self.fingerprints = np.zeros(len(self), FINGERPRINT)
        chunks = np.array_split(np.flatnonzero(is_held), len(held) // CHUNK + 1)
        for places in chunks if len(held) else ():
            self.fingerprints[places] = fingerprint(self.take(self.records[places]))
        self.certain: Mask = is_held | runs.spread(gaps.counted)[:-1]
        self.may_lack: Mask = runs.spread(gaps.may_lack)
        retried = np.zeros(len(self), bool)
        for start, size in zip(runs.starts[gaps.counted], gaps.sizes[gaps.counted], strict=True):
            retried[start : start + size] = self._judge_retry(int(start), int(start + size))
        self.same_series: Mask = ~runs.spread(gaps.untied)[:-1]
        tests = np.searchsorted(held, np.flatnonzero(self.stream.ids == TEST))
        self.tests = np.bincount(runs.starts[tests], minlength=len(self) + 1)[:-1]
        if retried.any():
            self._keep_places(~retried)

    def _keep_places(self, kept: Mask) -> None:
        """Drop all places but the chosen ones."""
        self.records, self.fingerprints = self.records[kept], self.fingerprints[kept]
        self.certain, self.tests = self.certain[kept], self.tests[kept]
        self.same_series = self.same_series[kept]
        self.may_lack = self.may_lack[np.append(kept, True)]
        vars(self).pop("_flagged", None)  # it goes by the old places

    def __len__(self) -> int:
        return len(self.records)

    def take(self, records: Indexes) -> Chars:
        """Fetch some records, with the standard's brackets in a translation table.

        Character codes disagree on those (annex II), and that is no misreading.
        """
        chars = self.stream.take(records)
        if len(headers := np.flatnonzero(self.stream.ids[records] == TAPE)):
            chars = chars.copy()
            brackets = np.flatnonzero(TABLE_BRACKETS)
            chars[headers[:, None], TABLE_SLOT.start + brackets] = TABLE_CHARS[brackets]
        return chars

    def _find_gaps(self, held: Indexes) -> _Gaps:
        """Work out what is lost before each `held` record, from the image and the stand-ins."""
        entries, ids, size = self.outline.entries, self.stream.ids, len(held) + 1
        shown, inexact = self._losses_shown(held)
        stand_ins = entries.kinds[entries.records == LOST]
        record_before = np.maximum.accumulate(entries.records)[entries.records == LOST]
        before = np.searchsorted(held, record_before, side="right")

        def where(chosen: Mask) -> Mask:
            return np.bincount(before[chosen], minlength=size) > 0

        suspected = where(np.ones(len(before), bool))
        confirmed = where(np.isin(stand_ins, list(RECORD_NAMES)))
        untied = where(~np.isin(stand_ins, (CYCLES, NOTE)))
        counted = (shown > 0) & ~inexact
        guessed = confirmed & ~counted
        guessed[[0, -1]] = False  # a reading may start and stop anywhere
        sizes = shown.copy()
        skipped = self._records_skipped(held, np.flatnonzero(guessed))
        sizes[guessed] = np.maximum(shown[guessed], skipped)

        left_out = np.setdiff1d(np.flatnonzero(ids != TEST), held, assume_unique=True)
        may_lack = inexact | (suspected & ~counted)
        may_lack[np.searchsorted(held, left_out)] = True  # what passed for a repeat may be none
        may_lack[0] |= not len(held) or ids[held[0]] != TAPE
        may_lack[-1] |= not len(held) or ids[held[-1]] != END
        return _Gaps(sizes, counted, may_lack, untied)

    def _losses_shown(self, held: Indexes) -> tuple[Indexes, Mask]:
        """Count the records that the image shows to be lost before each `held` one, and at the end.

        Returns the counts, and a mask of those that are only estimates.
        """
        ids = np.concatenate([[0], self.stream.ids, [0]])
        shown, inexact = np.zeros(len(held) + 1, np.intp), np.zeros(len(held) + 1, bool)
        for record, _, fault in self.stream.faults():
            previous, following = ids[record : record + 2]
            if not fault.records or previous == END or following in (TEST, TAPE):
                continue  # no record of the tape proper stood here
            gap = np.searchsorted(held, record)
            shown[gap] += fault.records
            inexact[gap] |= not fault.exact or previous in (0, TEST)
        return shown, inexact

    def _judge_retry(self, start: int, stop: int) -> bool:
        """Whether the gap at places `start` to `stop` is surely a failed try at blocks read again.

        Such a gap stands for no record. If that is even likely, its places are marked as not
        `certain`.
        """
        misreads = self._misreads_beside(start, stop)
        cycles_only = misreads <= 1 and self._flagged_ids(start, stop) == {CYCLES}
        linked = self._links_rule_out_loss(start, stop, cycles_only=cycles_only)
        if linked or misreads <= 1:
            self.certain[start:stop], self.may_lack[start : stop + 1] = False, True
        numbered = linked and self.cycle_numbers(self.records[[start - 1, stop]]).all()
        return bool(numbered or misreads <= int(linked))

    def _misreads_beside(self, start: int, stop: int) -> int:
        """Measure how far the flagged records of a gap differ from the records on either side.

        The result is the most lanes that differ in any record, on the side that matches better. It
        is `LANES` if they cannot be compared.
        """
        copies, size = [self.flagged_copy(place) for place in range(start, stop)], stop - start
        fewest = LANES
        if all(copy is not None for copy in copies):
            flagged = fingerprint(np.array(copies))
            for first in (stop, start - size):
                beside = self.fingerprints[max(first, 0) : first + size]
                # A record that the tape has more than once may have stood in the gap as well.
                digests = beside["whole"].tolist()
                if len(beside) == size and not self._unique_digests.isdisjoint(digests):
                    differs = (flagged["whole"] != beside["whole"]).any()
                    fewest = min(fewest, int(lanes_apart(flagged, beside).max(initial=differs)))
        return fewest

    def _flagged_ids(self, start: int, stop: int) -> set[int]:
        """Give the record ids that flagged blocks hold for the places `start` to `stop`."""
        copies = (self.flagged_copy(place) for place in range(start, stop))
        return {int(copy[0]) for copy in copies if copy is not None}

    def _links_rule_out_loss(self, start: int, stop: int, *, cycles_only: bool) -> bool:
        """Whether the chain and the counters show that nothing is lost at places `start` to `stop`.

        They must run on over the gap, and it must be too small to reach the same point of another
        series. `cycles_only` says that its flagged blocks hold only cycle records.
        """
        if start == 0 or stop == len(self):
            return False
        sides = self.records[[start - 1, stop]]
        kind, (before, after) = self.stream.ids[sides[1]], self.cycle_numbers(sides)
        if self.stream.nexts[sides[0]] != kind or (kind == CYCLES and after != before + 1):
            return False
        # To leave the links whole, a loss must run up to the same point of another series or file.
        if cycles_only and kind == CYCLES:
            return True
        return bool(stop - start < {SERIES: 1, FILE: 2, CYCLES: after + 1}.get(int(kind), 3))

    @cached_property
    def _unique_digests(self) -> set[int]:
        """The digests of the records that this reading has only once."""
        digests, counts = np.unique(self.fingerprints["whole"], return_counts=True)
        return set(digests[counts == 1].tolist()) - {0}

    def _records_skipped(self, held: Indexes, gaps: Indexes) -> Indexes:
        """Estimate from the counters on either side how many records some gaps held."""
        before, after = (self.cycle_numbers(held[side]) for side in (gaps - 1, gaps))
        within_series = after - before - 1
        with_a_header = after
        return np.clip(np.where(within_series > 0, within_series, with_a_header), 1, _MOST_GUESSED)

    def cycle_numbers(self, records: Indexes) -> Indexes:
        """Read each cycle record's number within its series. Other records, and unknown, are 0."""
        counters = self.stream.column(records, CYCLE_HEAD, "number")
        numbers = np.nan_to_num(self.outline.habits.counters.ordinals(counters))
        return np.where(self.stream.ids[records] == CYCLES, numbers, 0).astype(np.intp)

    def flagged_copy(self, place: int) -> Chars | None:
        """Fetch the record that a flagged block holds for a lost place; None if there is none."""
        stream, records = self._flagged
        return stream.take(np.array([records[place]]))[0] if place in records else None

    @cached_property
    def _flagged(self) -> tuple[Stream, dict[int, int]]:
        """The stream with flagged blocks kept, and its record for each lost place that has one."""
        if not any(fault.kind == "bad-block" for _, _, fault in self.stream.faults()):
            return self.stream, {}
        kept = self._open_flagged().source.stream
        sound_at, kept_at = _addresses(self.stream), _addresses(kept)
        flagged = np.flatnonzero(~np.isin(kept_at, sound_at) & (kept.ids != TEST))
        held, lost = np.flatnonzero(self.records != LOST), np.flatnonzero(self.records == LOST)
        gap_of_record = np.searchsorted(sound_at[self.records[held]], kept_at[flagged])
        gap_of_place = np.searchsorted(held, lost)
        sizes = [np.bincount(g, minlength=len(held) + 1) for g in (gap_of_record, gap_of_place)]
        filled = sizes[0] == sizes[1]
        places, records = lost[filled[gap_of_place]], flagged[filled[gap_of_record]]
        return kept, dict(zip(places.tolist(), records.tolist(), strict=True))


def _addresses(stream: Stream) -> NDArray[np.int64]:
    """Number the records by where they lie in their images, whichever others are left out."""
    return np.concatenate([v.offsets + (n << 48) for n, v in enumerate(stream.volumes)])
