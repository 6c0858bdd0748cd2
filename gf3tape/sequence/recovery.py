"""Listing the entries of a tape: learn its habits, drop repeats, and stand in for losses."""

from collections.abc import Sequence

import numpy as np

from gf3tape.findings import Findings
from gf3tape.framing import Fault, Volume
from gf3tape.records.headers import CYCLES, END, FILE, HEADER, RECORD_NAMES, SERIES, TAPE, TEST
from gf3tape.runs import among
from gf3tape.sequence.breaks import find_losses
from gf3tape.sequence.entries import LOST, TERMINATOR, Entries
from gf3tape.sequence.evidence import Evidence
from gf3tape.sequence.habits import learn_habits
from gf3tape.sequence.links import Gap, Links
from gf3tape.sequence.read_twice import find_repeats
from gf3tape.sequence.stream import Stream
from tapeimg.words import counted

# The finding for each kind of fault that a volume reports.
_FAULT_CODES = {
    "bad-block": "block-bad",
    "bad-block-kept": "block-bad-kept",
    "zeroed": "block-zeroed",
    "short-block": "block-length",
    "broken-frame": "image-damaged",
    "misaligned": "record-misaligned",
    "unreadable": "record-unreadable",
    "cut-short": "cut-short",
    "translation-table": "translation-table",
    "labels": "tape-labelled",
    "trailing": "image-trailing",
}


def list_entries(
    stream: Stream, findings: Findings, splices: Sequence[int], *, keep_orphans: bool
) -> tuple[Entries, Evidence | None]:
    """List the sound records once each, with stand-ins for the lost ones.

    The evidence that they were judged by is None if the tape has only test records.
    """
    gaps = _report_faults(stream, findings)
    used = stream.ids != TEST
    for record in np.flatnonzero(~among(stream.ids, RECORD_NAMES)).tolist():
        message = f"No record has the id {chr(stream.ids[record])!r}."
        findings.add("record-unreadable", message, **stream.place(record, 0, 1))
        used[record] = False
        gaps.append((record, Gap(1, exact=True)))
    for tail in _remains_of_older_tape(stream, findings):
        used[tail] &= keep_orphans
    if not used.any():
        findings.add("cut-short", "The tape holds nothing but its test file.", **stream.place(0))
        return Entries.of(np.array([TAPE], np.uint8), np.array([LOST]), np.zeros(1)), None

    links = Links(stream, np.flatnonzero(used), gaps)
    evidence = Evidence(links, learn_habits(links))
    again, conflict = find_repeats(evidence, findings)
    if again.any():
        gaps += [(int(record), Gap(1, exact=True)) for record in links.records[conflict]]
        links = Links(stream, links.records[~again & ~conflict], gaps)
        evidence = Evidence(links, learn_habits(links))

    entries = _with_stand_ins(evidence, find_losses(evidence, splices, findings))
    _mark_terminators(entries, evidence)
    _supply_headers(entries, stream, findings)
    return entries, evidence


def _with_stand_ins(evidence: Evidence, lost: dict[int, list[int]]) -> Entries:
    """Make the entries: the records of the links, with the stand-ins of `lost` among them.

    A file header that also serves as a series header gets a second entry.
    """
    links = evidence.links
    entries = Entries(links.ids, links.records, links.count, evidence.continues)
    headless = np.flatnonzero(evidence.opens_headless_series)
    lost_places = np.repeat(np.array(list(lost), np.intp), [len(kinds) for kinds in lost.values()])
    lost_kinds = [kind for kinds in lost.values() for kind in kinds]
    entries.insert(
        np.append(headless, lost_places),
        [SERIES] * len(headless) + lost_kinds,
        np.append(links.records[links.headers[headless - 1]], np.full(len(lost_kinds), LOST)),
    )
    return entries


def _report_faults(stream: Stream, findings: Findings) -> list[tuple[int, Gap]]:
    """Report the faults of the volumes, and list the gaps that they leave.

    Each item has the index of the record after a gap, and the gap.
    """
    gaps = []
    for record, volume, fault in stream.faults():
        code = _FAULT_CODES.get(fault.kind, "disk-form")
        past_end = fault.before == len(volume) > 0 and stream.ids[record - 1] == END
        if fault.records and past_end:
            code = "image-trailing"
        elif fault.records:
            gap = Gap(_most_lost(volume, fault), fault.exact, fault.head, fault.sample)
            gaps.append((record, gap))
        near = min(fault.before, len(volume) - 1)
        tape_file = int(volume.tape_files[near]) if len(volume) else None
        findings.add(
            code, fault.detail, source=volume.name, tape_file=tape_file, offset=fault.offset
        )
    return gaps


def _most_lost(volume: Volume, fault: Fault) -> int:
    """Estimate the most records that a fault can have cost.

    A short block may have lost whole records at its end.
    """
    if fault.kind != "short-block" or fault.before in (0, len(volume), *volume.marks):
        return fault.records
    last, following = volume.blocks[fault.before - 1 : fault.before + 1]
    kept = np.diff(np.searchsorted(volume.blocks, [following - 1, following]))[0]
    return max(fault.records, volume.blocking - int(kept)) if following > last else fault.records


def _remains_of_older_tape(stream: Stream, findings: Findings) -> list[slice]:
    """Find and report the records after each end of tape, which an older tape may have left."""
    tails: list[slice] = []
    fresh = np.flatnonzero(among(stream.ids, (TEST, TAPE)))
    for end in np.flatnonzero(stream.ids == END).tolist():
        following = fresh[np.searchsorted(fresh, end) :][:1]
        stop = min([*following, stream.firsts[stream.volume_of[end] + 1]])
        if stop > end + 1 and not (tails and end < tails[-1].stop):
            tails.append(slice(end + 1, stop))
            message = f"The end-of-tape record is followed by {counted(stop - end - 1, 'record')}."
            findings.add("records-after-end", message, **stream.place(end + 1))
    return tails


def _mark_terminators(entries: Entries, evidence: Evidence) -> None:
    """Give the kind `TERMINATOR` to the file headers that only close a reel (GF3 3.3.4).

    Such a header stands before the end-of-tape record, or announces it, or is the last record of
    its reel and has no start time and no series count.
    """
    stream = evidence.links.stream
    heads = np.flatnonzero(entries.among(TAPE, FILE, SERIES, END))
    is_file = entries.kinds[heads] == FILE
    files, following = heads[is_file], np.append(entries.kinds[heads[1:]], TAPE)[is_file]
    records = entries.records[files]
    says_so = (stream.nexts[records] == END) & (following != SERIES)
    is_bare = np.append(entries.kinds, TAPE)[files + 1] == TAPE
    if is_bare.any():
        is_bare &= np.isnat(stream.column(records, HEADER, "start"))
        is_bare &= ~evidence.habits.believes_count(stream.column(records, HEADER, "series_count"))
    ends_reel = (following == END) | ((records != LOST) & (says_so | is_bare))
    entries.kinds[files[ends_reel]] = TERMINATOR


def _supply_headers(entries: Entries, stream: Stream, findings: Findings) -> None:
    """Give a stand-in header to series outside any file, and to cycles outside any series."""
    for header, needing, above in (
        (FILE, (SERIES, CYCLES), (TAPE, TERMINATOR, END)),
        (SERIES, (CYCLES,), (FILE,)),
    ):
        at = np.flatnonzero(entries.among(header, *needing, *above))
        lacks_header = entries.among(*needing)[at[1:]] & entries.among(*above)[at[:-1]]
        for record in entries.records[at[1:][lacks_header]]:
            if record != LOST:
                message = f"No {RECORD_NAMES[header]} stands before this record."
                findings.add("record-lost", message, **stream.place(record))
        entries.insert(at[1:][lacks_header], header)
