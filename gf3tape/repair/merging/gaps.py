"""Deciding which slots stand for no record of the tape, and where a loss remains."""

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Findings
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLES
from gf3tape.repair.merging.alignment import ABSENT, Alignment
from gf3tape.repair.merging.readings import lanes_apart
from gf3tape.repair.merging.votes import majority
from gf3tape.runs import Indexes, Mask, Runs, distinct_rows, true_spans
from tapeimg.words import counted

_ESTIMATE_ERROR = 2  # records; by so many a gap of unknown size may be overrated


def without_false_gaps(slots: Alignment) -> Alignment:
    """Drop the slots that no reading holds, where the evidence says that nothing is lost."""
    empty = ~slots.has_any_copy
    exact = slots.table("certain", False)
    estimated = empty & ~exact.any(axis=1)
    runs = Runs.of_equal(empty)
    overrated = (runs.spread(runs.sizes) <= _ESTIMATE_ERROR) & ~_in_unfilled_gap(slots)
    false = slots.is_false_gap | (estimated & overrated)
    # One reading that runs past a counted gap may have skipped the same bad block without a trace.
    false |= empty & (slots.passes_over.sum(axis=1) > exact.sum(axis=1))
    return slots.keeping(~false)


def _in_unfilled_gap(slots: Alignment) -> Mask:
    """Find the slots that lie in a gap of some reading for which no other has any record."""
    supplied, found = slots.has_any_copy, np.zeros(len(slots), bool)
    for held, places in zip(slots.has_copy.T, slots.places.T, strict=True):
        gaps = Runs.opened_by(held)
        filled = gaps.reduce(np.logical_or, supplied & ~held)
        found |= (places != ABSENT) & ~gaps.spread(filled)
    return found


def flagged_record(slots: Alignment, slot: int) -> Chars | None:
    """Vote on the copies of a slot in the readings' flagged blocks. None if none, or on a tie."""
    places = zip(slots.readings, slots.places[slot].tolist(), strict=True)
    found = [reading.flagged_copy(place) for reading, place in places if place != ABSENT]
    copies = np.array([copy for copy in found if copy is not None])
    if not len(copies):
        return None
    chars, tied = majority(copies[:, None], np.ones((len(copies), 1), bool))
    return None if tied.any() else chars[0]


def without_repeats(slots: Alignment, findings: Findings) -> Alignment:
    """Drop the records that repeat their neighbours, where most readings have them only once.

    Any other record that a reading runs past is one that it lost unseen: a drive invents none.
    """
    who_lacks = distinct_rows(np.packbits(slots.passes_over, axis=1))[1]
    runs, repeats = Runs.of_equal(who_lacks), np.zeros(len(slots), bool)
    disputed = runs.reduce(np.logical_or, slots.is_passed_over & slots.has_any_copy)
    for start, stop in zip(runs.starts[disputed], runs.ends[disputed], strict=True):
        broken = _breaks_chain(slots, start, stop)  # then it may be misread too
        if not _repeats_neighbours(slots.fingerprints, start, stop, misread=broken):
            continue
        having = slots.has_copy[start:stop].any(axis=0)
        having &= slots.rules_out_gap[start : stop + 1].all(axis=0)
        lacking = slots.passes_over[start]
        repeats[start:stop] = dropped = lacking.sum() > having.sum()
        slot, number = np.argwhere(slots.has_copy[start:stop])[0]
        reading = slots.readings[number]
        others = ", ".join(slots.readings[n].name for n in np.flatnonzero(lacking).tolist())
        findings.add(
            "merge-repeat",
            f"Here {counted(stop - start, 'record')} like those beside them "
            f"{'is' if stop - start == 1 else 'are'} not in {others}, "
            f"and {'left out as read twice' if dropped else 'kept as data'}.",
            **reading.outline.place(slots.records[start + slot, number]) | {"source": reading.name},
        )
    return slots.keeping(~repeats)


def _breaks_chain(slots: Alignment, start: int, stop: int) -> bool:
    """Whether a record within a run of slots, or right after it, is not the one announced."""
    near = slice(max(start - 1, 0), stop + 1)
    announced, found = slots.nexts[near][:-1], slots.ids[near][1:]
    return bool(((announced != found) & (announced > 0) & (found > 0)).any())


def _repeats_neighbours(
    fingerprints: NDArray[np.void], start: int, stop: int, misread: bool
) -> bool:
    """Whether slots `start` to `stop` repeat the records beside them, as a block read twice does.

    With `misread`, the two copies of a record may differ a little.
    """
    size = stop - start
    near = fingerprints[max(start - size, 0) : stop + size]
    earlier, later = near[:-size], near[size:]
    same = earlier["whole"] == later["whole"]
    if misread:
        same = (earlier["head"] == later["head"]) & (lanes_apart(earlier, later) <= 1)
    alike = same | (earlier["whole"] == 0) | (later["whole"] == 0)
    return any(last - first >= size and same[first:last].any() for first, last in true_spans(alike))


def untied_cycles(slots: Alignment, sound: Mask) -> Mask:
    """Mark which of the `sound` slots hold cycle records that may follow a lost series header.

    A record is tied to the one before, and so not marked, if the readings account for every slot
    between the two, or if one reading has a gap round both that can have held no header.
    """
    kept = np.flatnonzero(sound)
    steps = Runs(np.diff(kept, prepend=-1))
    is_tied = steps.reduce(np.logical_and, slots.follows_directly[: steps.total])
    tied = slots.table("same_series", False)
    for column, held in enumerate(slots.has_copy.T):
        copies = np.flatnonzero(held)
        following = np.searchsorted(copies, kept)
        inside = (following > 0) & (following < len(copies))
        is_tied[inside] |= tied[copies[following[inside]], column].astype(bool)
    return np.asarray(~is_tied & (slots.ids[kept] == CYCLES))


def doubted_cycles(slots: Alignment, sound: Mask) -> Mask:
    """Mark which of the `sound` slots hold cycle records before which a reading suspects a loss.

    That reading has both the record and the one before it, but doubts that they share a series.
    """
    kept = np.flatnonzero(sound)
    held = slots.has_copy[kept]
    follows = np.roll(held, 1, axis=0) & held
    doubted = (follows & ~slots.table("same_series", False)[kept]).any(axis=1)
    return np.asarray(doubted & (slots.ids[kept] == CYCLES))


def room_for_a_header(numbers: Indexes) -> Indexes:
    """Give the size of a loss that could hide a series header before each of some cycle records.

    `numbers` has the number of each record within its series.
    """
    return np.clip(numbers + 1, 2, 100)
