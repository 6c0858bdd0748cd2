"""Refusing the same tape given twice, which would double its rows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gf3tape.framing import Volume
from gf3tape.records.headers import CYCLES, END, FILE, SERIES, TAPE, TAPE_HEADER
from gf3tape.records.layout import DIGEST_WEIGHTS
from gf3tape.runs import in_chunks
from tapeimg.errors import UsageError

_MOST_HOLDERS = 32  # of one record; any more inputs are compared with their neighbours only


class _Input:
    """What tells one input from another: its tape's name, and digests of its data records."""

    def __init__(self, volume: Volume) -> None:
        self.volume, self.ids = volume, volume.ids
        headers, slot = np.flatnonzero(self.ids == TAPE)[:1], TAPE_HEADER.slot("name")
        self.tape_name = volume.take(headers, slot.start, slot.stop).tobytes()  # or nothing
        self.has_data = bool(np.isin(self.ids, (SERIES, CYCLES)).any())
        frame = np.isin(self.ids, (TAPE, END)).any()
        self.is_one_file = not frame and np.count_nonzero(self.ids == FILE) <= 1

    def digests(self, kind: int) -> NDArray[np.uint64]:
        """Give a 64-bit digest of each distinct record that has the id `kind`."""
        digests = [np.empty(0, np.uint64)]
        for records in in_chunks(np.flatnonzero(self.ids == kind)):
            words = np.ascontiguousarray(self.volume.take(records)).view(np.uint64)
            digests.append(words @ DIGEST_WEIGHTS)
        return np.unique(np.concatenate(digests))


def refuse_duplicates(volumes: Sequence[Volume]) -> None:
    """Raise if two inputs are readings or copies of one tape.

    They are if they share most of the smaller one's series headers and most of its cycle records.
    Tapes with different names are never the same, nor are two files of a tape that was dumped
    file by file, which may well be equal.
    """
    if len(volumes) < 2:
        return
    inputs = [_Input(volume) for volume in volumes]
    tape_names = [one.tape_name for one in inputs if one.tape_name]
    has_header_file = any(one.tape_name and not one.has_data for one in inputs)
    file_by_file = has_header_file and len(tape_names) == len(set(tape_names))
    inputs = [one for one in inputs if one.has_data and not (file_by_file and one.is_one_file)]
    names = Counter(one.tape_name for one in inputs)
    inputs = [one for one in inputs if names[b""] or names[one.tape_name] > 1]
    if len(inputs) < 2:
        return
    headers = _Overlaps([one.digests(SERIES) for one in inputs])
    cycles = _Overlaps([one.digests(CYCLES) for one in inputs])
    for first, second in sorted({*headers.shared, *cycles.shared}):
        one, other = inputs[first], inputs[second]
        renamed = one.tape_name and other.tape_name and one.tape_name != other.tape_name
        if not renamed and headers.mostly(first, second) and cycles.mostly(first, second):
            raise UsageError(
                f"{one.volume.name} and {other.volume.name} hold the same records, so they are "
                "readings or copies of one tape, and its rows would come twice. Give one of them, "
                "or first make one tape of them with `gf3tape merge`."
            )


class _Overlaps:
    """How many records of one kind each pair of inputs shares."""

    def __init__(self, digests: Sequence[NDArray[np.uint64]]) -> None:
        self._sizes = [len(held) for held in digests]
        everything = np.concatenate(digests)
        order = np.argsort(everything, kind="stable")
        owners = np.repeat(np.arange(len(digests)), self._sizes)[order]
        everything = everything[order]
        self.shared: Counter[tuple[int, int]] = Counter()
        for apart in range(1, _MOST_HOLDERS):
            equal = np.flatnonzero(everything[apart:] == everything[:-apart])
            pairs = np.column_stack([owners[equal], owners[equal + apart]])
            distinct, counts = np.unique(pairs, axis=0, return_counts=True)
            self.shared.update(dict(zip(map(tuple, distinct.tolist()), counts, strict=True)))

    def mostly(self, first: int, second: int) -> bool:
        """Whether two inputs share at least half the records of the one that has fewer.

        This is also true if one of them has no records of this kind.
        """
        return 2 * self.shared[first, second] >= min(self._sizes[first], self._sizes[second])
