"""Which files and series of two tapes correspond."""

from typing import NamedTuple

import numpy as np

from gf3tape.regression.align import Pairs, align, unpaired
from gf3tape.regression.digests import Words, mix, of_rows, summed, weights
from gf3tape.runs import Indexes, Mask, Runs


class Fingerprints(NamedTuple):
    """Digests by which each file, or each series, is recognised."""

    identifier: Words
    start: Words
    header: Words
    notes: Words
    data: Words


class TapeFingerprints(NamedTuple):
    """What pairing needs of a tape, or of a manifest. A file's `data` is made from its series."""

    files: Fingerprints
    series: Fingerprints
    series_of_files: Runs
    lost: Mask  # the series of which nothing is left but a place in the count


class Pairing(NamedTuple):
    """The files and series that correspond, and those that do not."""

    files: Pairs
    series: Pairs
    lone_files: tuple[Indexes, Indexes]  # removed, and added
    lone_series: tuple[Indexes, Indexes]  # likewise, within the files that both tapes have


def pair_up(old: TapeFingerprints, new: TapeFingerprints) -> Pairing:
    """Align the files of two tapes, then the series within them."""
    old_files, new_files = _file_digests(old), _file_digests(new)
    one_group = np.zeros(len(old_files), np.intp), np.zeros(len(new_files), np.intp)
    files = _pair(old_files, new_files, *one_group)
    lone_files = unpaired(len(old_files), files.old), unpaired(len(new_files), files.new)

    old_series, old_groups = _series_in(old, files.old)
    new_series, new_groups = _series_in(new, files.new)
    old_prints, new_prints = np.column_stack(old.series), np.column_stack(new.series)
    pairs = _pair(old_prints[old_series], new_prints[new_series], old_groups, new_groups)
    removed, added = np.delete(old_series, pairs.old), np.delete(new_series, pairs.new)
    lone_series = removed[~old.lost[removed]], added[~new.lost[added]]  # a loss is told as damage
    series = Pairs(old_series[pairs.old], new_series[pairs.new])
    return Pairing(files, series, lone_files, lone_series)


def _series_in(tape: TapeFingerprints, files: Indexes) -> tuple[Indexes, Indexes]:
    """List the series of some files, and for each, which of those files it is in."""
    runs = Runs(tape.series_of_files.sizes[files])
    return runs.spread(tape.series_of_files.starts[files]) + runs.places, runs.owners


def _file_digests(tape: TapeFingerprints) -> Words:
    """Make a row of digests for each file, from its header and its series.

    After the fields of `Fingerprints` come the greatest and least digests among its series,
    which most edits leave as they are.
    """
    runs, series = tape.series_of_files, tape.series

    def in_order(words: Words) -> Words:
        """Make one digest for each file from the words of its series, in their order."""
        return summed(mix(words) * weights(runs.places), runs.owners, len(runs))

    files = tape.files._replace(
        start=tape.files.start + in_order(series.identifier + series.start),
        data=in_order(series.data),
    )
    names, data = mix(series.identifier), series.data
    extremes = [runs.reduce(np.maximum, words, empty=0) for words in (names, data, ~names, ~data)]
    return np.column_stack([*files, *extremes])


def _pair(old: Words, new: Words, old_groups: Indexes, new_groups: Indexes) -> Pairs:
    """Pair old files or series with new ones, within each group.

    Each has a row of digests, which begins with its `Fingerprints`.
    """
    identifier, start, _, _, data = range(len(Fingerprints._fields))
    everything = slice(None)
    choices = everything, [identifier, start, data], [identifier, start], [data], everything
    keys = ((of_rows(old[:, columns]), of_rows(new[:, columns])) for columns in choices)
    pairs = align(old_groups, new_groups, keys, lambda a, b: (old[a] != new[b]).sum(axis=1))
    # Another name with other contents is another series or file, and not the old one changed.
    alike = old[pairs.old] == new[pairs.new]
    return pairs.take(alike[:, identifier] | alike[:, data:].any(axis=1))
