"""Which items of two sequences correspond: files, series, cycles, records or lines.

Many pairs of sequences are aligned in one call, each being a numbered group of the arrays.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gf3tape.regression.digests import Words, mix, weights
from gf3tape.runs import Indexes, Mask, Runs, longest_rising

Cost = Callable[[Indexes, Indexes], Indexes]
"""How many differences there are between each of some old items and as many new ones."""


class Pairs(NamedTuple):
    """The indexes of old items, and of the new items that they correspond to. Both rise."""

    old: Indexes
    new: Indexes

    def take(self, which: Mask | Indexes) -> "Pairs":
        return Pairs(self.old[which], self.new[which])

    def join(self, other: "Pairs") -> "Pairs":
        """Merge two sets of pairs that do not cross, keeping their order."""
        return Pairs(*(np.sort(np.append(*sides)) for sides in zip(self, other, strict=True)))


def unpaired(size: int, paired: Indexes) -> Indexes:
    """List the indexes below `size` that are not among the `paired`."""
    return np.delete(np.arange(size), paired)


def align(old: Indexes, new: Indexes, keys: Iterable[tuple[Words, Words]], cost: Cost) -> Pairs:
    """Pair old items with new ones, in order and within each group, so that few differ.

    `old` and `new` give the group of each item, rising. Items with equal `keys` become anchors, as
    in a patience diff. Each key in turn works on the gaps between the anchors found so far. A group
    keeps its anchors only if they leave fewer differences than pairing in order does.
    """
    groups = max(old.max(initial=0), new.max(initial=0)) + 1
    items = np.bincount(old, minlength=groups) + np.bincount(new, minlength=groups)

    def differences(pairs: Pairs) -> Indexes:
        """Count for each group its unpaired items, and the differences within its pairs."""
        owners = old[pairs.old]
        alone = items - 2 * np.bincount(owners, minlength=groups)
        return np.asarray(alone + np.bincount(owners, cost(*pairs), groups), np.intp)

    anchors = Pairs(old[:0], new[:0])
    in_order = _fill_gaps(old, new, anchors, cost)
    without_anchors = differences(in_order)
    if without_anchors.max() <= 2:  # which anchors cannot better
        return in_order
    for key in keys:
        anchors = anchors.join(_find_anchors(old, new, anchors, key))
    anchored = anchors.join(_fill_gaps(old, new, anchors, cost))
    better = differences(anchored) < without_anchors
    return anchored.take(better[old[anchored.old]]).join(in_order.take(~better[old[in_order.old]]))


def align_words(old: Words, new: Words) -> Pairs:
    """Align one pair of sequences, of which only a digest for each item is known."""
    groups = np.zeros(len(old), np.intp), np.zeros(len(new), np.intp)
    # The second pass finds the items that are rare within a gap that the first one left.
    return align(*groups, [(old, new)] * 2, lambda a, b: (old[a] != new[b]).astype(np.intp))


def _gaps(groups: Indexes, anchors: Indexes) -> tuple[Indexes, Indexes]:
    """List the items that are not anchors, and the number of the gap that each is in.

    A gap lies between two anchors of a group, and has the same number in both sequences.
    """
    free = unpaired(len(groups), anchors)
    return free, groups[free] + np.searchsorted(anchors, free)


def _find_anchors(old: Indexes, new: Indexes, anchors: Pairs, key: tuple[Words, Words]) -> Pairs:
    """Find more anchors: items whose key occurs equally often in a gap's old and new items."""
    old_items, old_labels, old_runs = _sorted_by_key(old, anchors.old, key[0])
    new_items, new_labels, new_runs = _sorted_by_key(new, anchors.new, key[1])
    pairs = Pairs(
        old_items[old_runs.spread(np.isin(old_labels, new_labels, assume_unique=True))],
        new_items[new_runs.spread(np.isin(new_labels, old_labels, assume_unique=True))],
    )
    pairs = pairs.take(np.argsort(pairs.old))
    return pairs.take(longest_rising(pairs.new))


def _sorted_by_key(groups: Indexes, anchors: Indexes, keys: Words) -> tuple[Indexes, Words, Runs]:
    """Sort the items that are not anchors into runs that share a gap and a key.

    The result is the sorted items, a label for each run, and the runs. A label is a digest of the
    run's gap, key and length.
    """
    free, gaps = _gaps(groups, anchors)
    gap_and_key = keys[free] + weights(gaps)
    order = np.argsort(gap_and_key, kind="stable")
    runs = Runs.of_equal(gap_and_key[order])
    return free[order], mix(gap_and_key[order[runs.starts]]) + runs.sizes.astype(np.uint64), runs


def _fill_gaps(old: Indexes, new: Indexes, anchors: Pairs, cost: Cost) -> Pairs:
    """Pair the items between the anchors, in order.

    Where a gap has more items on one side, one run of them stays unpaired, and the run that leaves
    the fewest differences is chosen. So the items before some split are paired from the gap's
    start, and the rest from its end.
    """
    (old_free, old_gaps), (new_free, new_gaps) = _gaps(old, anchors.old), _gaps(new, anchors.new)
    size = max(old_gaps.max(initial=0), new_gaps.max(initial=0)) + 1
    old_runs, new_runs = (Runs(np.bincount(gaps, minlength=size)) for gaps in (old_gaps, new_gaps))
    paired = Runs(np.minimum(old_runs.sizes, new_runs.sizes))
    gap, place = paired.owners, paired.places

    def counting_from(old_firsts: Indexes, new_firsts: Indexes) -> Pairs:
        """Pair the items of each gap in order, from these first items."""
        return Pairs(old_free[old_firsts[gap] + place], new_free[new_firsts[gap] + place])

    from_start = counting_from(old_runs.starts, new_runs.starts)
    from_end = counting_from(old_runs.ends - paired.sizes, new_runs.ends - paired.sizes)

    uneven = np.flatnonzero((old_runs.sizes != new_runs.sizes)[gap])
    gap, place = gap[uneven], place[uneven]
    # What it costs to pair from the start up to each place, over pairing all from the end.
    steps = cost(*from_start.take(uneven)) - cost(*from_end.take(uneven))
    running = np.cumsum(np.append(0, steps))
    extra = running[1:] - running[np.arange(len(uneven)) - place]
    least, split = np.zeros((2, size), np.intp)
    np.minimum.at(least, gap, extra)
    np.maximum.at(split, gap, np.where(extra == least[gap], place + 1, 0))
    after_split = uneven[place >= split[gap]]
    from_start.old[after_split], from_start.new[after_split] = from_end.take(after_split)
    return from_start
