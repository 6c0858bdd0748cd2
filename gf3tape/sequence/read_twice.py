"""Blocks that were read twice, as happens when a drive backs up and tries again."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Findings
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, FILE, HEADER, NOTE
from gf3tape.records.layout import DIGEST_WEIGHTS, RECORD
from gf3tape.records.notes import read_notes
from gf3tape.runs import Mask, in_chunks
from gf3tape.sequence.evidence import Evidence
from gf3tape.sequence.links import LONGEST_BLOCK, Links
from tapeimg.words import counted

MISREAD_BYTES = 16  # two cycle records with one head, and no more differences, are one record
VARIED = 4  # so many different cycles, or characters of a note, do not recur by chance


def find_repeats(evidence: Evidence, findings: Findings) -> tuple[Mask, Mask]:
    """Find and report the records that were read twice.

    Returns a mask of the second copies, and a mask of the first copies that differ from their
    second in a few bytes.
    """
    links = evidence.links
    stream, records = links.stream, links.records
    again = np.zeros(len(links), bool)
    surplus = -evidence.series_lacking
    skipped = np.nan_to_num(evidence.skipped.records)
    # Where a file lacks series, its count cannot show a repeat, and a jump of the counters must.
    proven = evidence.chain_breaks | (skipped < 0) | ((skipped > 0) & (surplus < 0)[evidence.files])
    unmarked_files = (links.ids == FILE) & (links.marks == 0) & links.marks.any()
    for first, length in _candidate_repeats(evidence, ~proven & ~unmarked_files):
        run, file = slice(first, first + length), evidence.files[first]
        earlier = records[first - length : first]
        if again[run].any() or (stream.take(records[run]) != stream.take(earlier)).any():
            continue
        # Equal records may truly follow each other, so a run that fits in needs more proof.
        series = evidence.opens_series[run].sum()
        if proven[first]:
            repeated = True
        elif FILE in links.ids[run] and len(stream.volume(records[first]).marks):
            repeated = not links.marks[run].any()  # a true file has a mark before it
        elif not series:
            repeated = _is_varied(evidence, run)
        elif not np.isnan(surplus[file]):
            repeated = surplus[file] >= series
        else:
            repeated = _is_one_block(links, run)
        if repeated:
            again[run] = True
            surplus[file] -= series
            message = "This record repeats the one before it."
            if length > 1:
                message = f"This run of {length} records repeats those before it."
            findings.add("record-repeated", message, **stream.place(records[first]))

    conflict = _find_conflicts(evidence, again, findings)
    again[1:] |= conflict[:-1]
    return again, conflict


def _find_conflicts(evidence: Evidence, again: Mask, findings: Findings) -> Mask:
    """Mark and report the cycle records that are followed by a slightly different copy.

    `again` marks the records that are already known to be exact copies.
    """
    links, skipped = evidence.links, evidence.skipped
    conflict = np.zeros(len(links), bool)
    same_head = (skipped.records == -1) & (skipped.cycles == -links.count)
    same_head &= ~(evidence.ordinals <= 0) & (links.previous_ids == CYCLES)
    for second in np.flatnonzero(same_head & ~again):
        pair = links.stream.take(links.records[second - 1 : second + 1])
        differing = np.flatnonzero(pair[0] != pair[1])
        if 0 < len(differing) <= min(MISREAD_BYTES, links.count[second] // 2):
            conflict[second - 1] = True
            message = f"Two readings of this record differ in {counted(len(differing), 'byte')}."
            place = links.stream.place(links.records[second], differing[0], differing[-1] + 1)
            findings.add("record-conflict", message, **place)
    return conflict


def _is_varied(evidence: Evidence, run: slice) -> bool:
    """Whether a run of records is too varied to recur by chance.

    Records of dummies, or of a steady value, may well recur.
    """
    links = evidence.links
    distinct: set[bytes | str] = set()
    for at in range(run.start, run.stop):
        record = links.stream.record(links.records[at])
        if links.ids[at] == NOTE:
            distinct |= set(" ".join(read_notes([record])))
        elif (area := links.area(at)) is None:
            return True  # a header or definition, or values that cannot be read in any case
        else:
            count = np.nan_to_num(links.count[at]) or area.cycles.capacity
            distinct |= set(area.cycle_texts(record, int(count)))
    return len(distinct) >= VARIED


def _is_one_block(links: Links, run: slice) -> bool:
    """Whether a run of records could be just one block."""
    if not links.stream.volume(links.records[run.start]).marked:
        return True  # a dump may have had blocks of any size
    begins = links.stream.starts_block[links.records[run.start : run.stop + 1]]
    length = run.stop - run.start
    return bool(begins[0] and not begins[1:length].any() and begins[length:].all())


def _candidate_repeats(evidence: Evidence, fits_in: Mask) -> Iterator[tuple[int, int]]:
    """Give the start and length of each run of records whose digests repeat the run before.

    `fits_in` marks the records that may lawfully stand where they do. A run that starts at one is
    passed over if it holds a series that its file counts, or if it comes again and again, which is
    a writer's doing and not a drive's.
    """
    links = evidence.links
    is_cycles = links.ids == CYCLES
    digests = np.zeros(len(links), np.uint64)
    # First only the bytes that most often set a record apart, then the whole of those alike.
    if evidence.habits.counters.number:
        digests[is_cycles] = np.fmax(links.number[is_cycles], 0)
    else:
        _set_digests(links, digests, is_cycles, 0, CYCLE_HEAD.width + 60)
    _set_digests(links, digests, ~is_cycles, HEADER.slot("start").start - 1, HEADER.width + 40)
    longest = max(LONGEST_BLOCK, *(volume.blocking for volume in links.stream.volumes))
    lengths = range(1, min(longest, len(links) // 2) + 1)
    alike = np.zeros(len(links), bool)
    for length in lengths:
        for start, stop in _repeating_stretches(digests, length):
            alike[start - length : stop] = True
    if not alike.any():
        return
    _set_digests(links, digests, alike, 0, RECORD)
    opened = np.append(0, np.cumsum(evidence.opens_series))
    lacking = evidence.series_lacking[evidence.files]
    counted_for, uncounted = lacking >= 0, np.isnan(lacking)
    recurring = np.zeros(len(links), bool)
    for length in lengths:
        for start, stop in _repeating_stretches(digests, length):
            if stop - start >= max(2, 2 * length - 1):  # a last copy names another next record
                recurring[start:stop] = True
            firsts = np.arange(start, stop - length + 1, length)
            has_series = opened[firsts + length] > opened[firsts]
            meant = recurring[firsts] & (uncounted[firsts] | ~has_series)
            meant |= counted_for[firsts] & has_series
            yield from ((first, length) for first in firsts[~(meant & fits_in[firsts])].tolist())


def _repeating_stretches(digests: NDArray[np.uint64], length: int) -> list[list[int]]:
    """Find the start and stop of each stretch of digests equal to those `length` places earlier.

    Stretches that are shorter than `length` are left out.
    """
    equal = digests[length:] == digests[:-length]
    if np.count_nonzero(equal) < length:
        return []
    edges = np.flatnonzero(np.diff(equal, prepend=False, append=False)).reshape(-1, 2) + length
    return list(edges[edges[:, 1] - edges[:, 0] >= length].tolist())


def _set_digests(
    links: Links, digests: NDArray[np.uint64], chosen: Mask, start: int, stop: int
) -> None:
    """Set the digest of each chosen record from its bytes `start` to `stop`."""
    weights = DIGEST_WEIGHTS[: (stop - start) // 8]
    at = np.flatnonzero(chosen)
    for chunk in in_chunks(at):
        words = np.ascontiguousarray(links.stream.take(links.records[chunk], start, stop))
        digests[chunk] = words.view(np.uint64) @ weights
