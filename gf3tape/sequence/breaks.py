"""Finding where the links between records break, and telling a loss from a wrong byte."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gf3tape.findings import Findings
from gf3tape.records.headers import (
    CYCLE_HEAD,
    CYCLES,
    END,
    FILE,
    HEADER,
    HEADERS,
    NOTE,
    RECORD_NAMES,
    SERIES,
    TAPE,
)
from gf3tape.runs import Indexes
from gf3tape.sequence.entries import PERHAPS_DEFINITION, PERHAPS_SERIES
from gf3tape.sequence.evidence import Evidence
from gf3tape.sequence.links import Gap
from gf3tape.sequence.losses import Break


def find_losses(
    evidence: Evidence, splices: Sequence[int], findings: Findings
) -> dict[int, list[int]]:
    """Work out which records are lost, and report them.

    Returns the ids of the stand-ins to put in, by the index in the links of the record that they go
    before. `splices` has the records whose values show a lost series header before them.
    """
    breaks = _explain_breaks(evidence, splices, findings)
    lost = {place.at: place.lost for place in breaks}
    by_file = {
        file: [place for place in group if place.lost]
        for file, group in groupby(breaks[1:], lambda place: int(evidence.files[place.at - 1]))
    }
    for file in np.flatnonzero(np.nan_to_num(evidence.series_lacking)).tolist():
        lacks_series = evidence.series_lacking[file] > 0
        explain = _explain_lacking_series if lacks_series else _explain_surplus_series
        for at, kind in explain(evidence, file, by_file.get(file, []), findings):
            lost.setdefault(at, []).append(kind)
    return {at: kinds for at, kinds in lost.items() if kinds}


def _explain_breaks(evidence: Evidence, splices: Sequence[int], findings: Findings) -> list[Break]:
    """Make a `Break` for each suspect place and each end of the tape, with what is lost there."""
    links = evidence.links
    suspect = evidence.chain_breaks | evidence.out_of_place | evidence.unfinished[:-1]
    suspect |= evidence.miscounted | evidence.jumps
    suspect |= links.marks > ((links.ids == FILE) | (links.ids == TAPE))
    suspect |= ((links.ids == TAPE) != (links.previous_ids == END)) & ~evidence.rightly_announced
    spliced = set(np.searchsorted(links.records, splices).tolist())

    breaks = []
    lost_at, lost_header = 0, TAPE  # where the last stand-in header is, and its id
    for at in sorted({0, len(links), *np.flatnonzero(suspect).tolist(), *links.gaps, *spliced}):
        header = links.headers[at - 1] if at else -1
        level = int(links.levels[at - 1]) if header >= lost_at else lost_header
        if at < len(links) and evidence.opens_headless_series[at]:
            level = SERIES
        place = Break(evidence, findings, at, level)
        breaks.append(place)
        if not (len(breaks) > 1 and _counters_repeat_loss(breaks[-2], place)):
            _explain_break(place)
        if at in spliced:
            place.explain_splice()
        if set(place.lost) & set(HEADERS):
            lost_at, lost_header = at, place.level
    return breaks


def _counters_repeat_loss(earlier: Break, place: Break) -> bool:
    """Whether the wrong counters at `place` are only due to the loss at the `earlier` break.

    Counters that run on through series show a loss again at the next cycle record.
    """
    links, evidence, at = place.links, place.evidence, place.at
    if place.found != CYCLES or place.gap or not evidence.habits.counters.run_on:
        return False
    took_cycles = CYCLES in earlier.lost or earlier.more_is_lost
    is_next = CYCLES not in links.ids[earlier.at : at]
    return took_cycles and is_next and not (evidence.chain_breaks[at] or links.marks[at])


def _explain_break(place: Break) -> None:
    """Put in the stand-ins that one break calls for, and report it."""
    if place.last == END:
        if place.found != TAPE:
            _supply_reel_start(place)
    elif place.found == TAPE:
        _report_missing_reel_end(place)
    elif gap := place.gap or _untraced_gap(place):
        place.explain_gap(gap)
    else:
        _report_wrong_bytes(place)


def _supply_reel_start(place: Break) -> None:
    """Put in stand-ins for the headers that a reel lacks at its start, and report them."""
    place.add(TAPE)
    record, volume_of = place.links.records[place.at], place.links.stream.volume_of
    starts_with_file = place.found == FILE and record == 0 and not place.gap
    if starts_with_file or volume_of[record] > volume_of[0]:
        place.report("tape-header-missing", "There is no tape header.")
    else:
        place.report("record-lost", "The tape header is lost.")
    level = place.level_after()
    if level != TAPE and place.found not in (FILE, END):
        place.report("record-lost", "The file header is lost.")
        place.add(FILE)
        if level == SERIES and place.found != SERIES:
            place.add(SERIES)


def _report_missing_reel_end(place: Break) -> None:
    """Report a reel that has no end-of-tape record, and put in a stand-in if it is cut short."""
    if place.due not in (None, FILE):
        message = f"The tape stops here, but a {RECORD_NAMES[place.due]} was to follow."
        place.report("cut-short", message, back=1)
        place.add(NOTE if place.due == END else place.due)
        place.more_is_lost = True
    else:
        place.report("terminator-missing", "The tape has no end-of-tape record.", back=1)
        if place.gap and place.due is None and place.level == SERIES:
            place.add(CYCLES)  # nothing says that the series was complete


def _untraced_gap(place: Break) -> Gap | None:
    """Give the gap of a lost block that left no trace on the image; None if nothing is lost."""
    links = place.links
    size = place.volume.blocking if links.stream.starts_block[links.records[place.at]] else 1
    return Gap(size, exact=False) if _shows_loss(place, size) else None


def _shows_loss(place: Break, size: int) -> bool:
    """Whether a break is best explained by a lost block of `size` records."""
    evidence, at = place.evidence, place.at
    found, due, lacking = place.found, place.due, place.lacking
    misplaced = evidence.out_of_place[at] and (evidence.starts_file[at] or due is None)
    whole_file = found == FILE and place.links.marks[at] > 1 and size > 1  # fits in one block
    if evidence.jumps[at] or misplaced or whole_file:
        return True
    if evidence.unfinished[at]:  # the flag needs the chain or the series count to bear it out
        return due == SERIES != found or lacking > 0
    if due in (None, found, END):
        return False
    # Only the chain is broken. Its byte may be wrong, if the other evidence rules a loss out.
    if place.last == found == CYCLES and not evidence.miscounted[at]:
        return not evidence.ordinals[at] > size and lacking != 0
    if due == FILE:
        # A series count that holds says nothing of what follows the file's last series.
        counted_on = lacking == 0 and at <= evidence.last_series[evidence.files[at - 1]]
        return found == END or not (place.volume.marked or counted_on)
    if due == SERIES and not lacking > 0:
        in_file_heading = place.level_after() == place.level == FILE
        return lacking != 0 and not in_file_heading
    return True


def _report_wrong_bytes(place: Break) -> None:
    """Report the wrong next-record byte, mark, flag or counters at a break that lost nothing."""
    links, evidence, at, name = place.links, place.evidence, place.at, RECORD_NAMES[place.found]
    if evidence.chain_breaks[at]:
        message = f"The next-record byte is {chr(links.nexts[at - 1])!r}, but a {name} follows."
        place.report("chain-broken", message, 1, 2, back=1)
    if links.marks[at] > (place.found == FILE):
        place.report("mark-misplaced", f"An extra tape mark stands before this {name}.")
    if evidence.unfinished[at] and place.found != NOTE:
        message = "This series header is flagged as continued, but no copy of it follows."
        place.report("continuation-broken", message, *HEADER.slot("continued").span, back=1)
    if not evidence.miscounted[at]:
        return
    number, preceding = links.number[at], links.preceding[at]
    records, cycles = (skipped[at] for skipped in evidence.skipped)
    if np.isnan(number + preceding):
        message = "The counters are blank, or are not numbers."
    elif np.isnan(records + cycles):
        return  # the record before is the one at fault
    else:
        message = (
            f"The counters say record {number:.0f} after {preceding:.0f} cycles, "
            f"where record {number - records:.0f} after {preceding - cycles:.0f} was due."
        )
    place.report("counter-wrong", message, CYCLE_HEAD.slot("preceding").start, CYCLE_HEAD.width)


def _place_of_series_count(evidence: Evidence, file: int) -> dict[str, Any]:
    """Give a finding's place for the series count in a file's header."""
    links = evidence.links
    header = links.records[np.searchsorted(evidence.files, file)]
    return links.stream.place(header, *HEADER.slot("series_count").span)


def _explain_surplus_series(
    evidence: Evidence, file: int, losses: list[Break], findings: Findings
) -> list[tuple[int, int]]:
    """Report a file that has more series than its header counts.

    Returns the place and the id of each stand-in to add, if a file header is taken to be lost.
    `losses` has the breaks in the file at which something is lost.
    """
    if any(FILE in loss.lost for loss in losses):
        return []
    links, surplus = evidence.links, -int(evidence.series_lacking[file])
    first, end = np.searchsorted(evidence.files, [file, file + 1])
    at = int(first + np.flatnonzero(evidence.opens_series[first:end])[-surplus])
    if evidence.rightly_announced[at] or len(links.stream.volume(links.records[at]).marks):
        message = f"The file has {surplus} more series than its header says."
        findings.add("series-count-low", message, **_place_of_series_count(evidence, file))
        return []
    message = (
        "The file header counts only the series before this one, and nothing else shows where "
        "files begin. A file header is taken to be lost here."
    )
    findings.add("record-lost", message, **links.stream.place(links.records[at]))
    return [(at, FILE), (at, PERHAPS_DEFINITION)]


def _explain_lacking_series(
    evidence: Evidence, file: int, losses: list[Break], findings: Findings
) -> list[tuple[int, int]]:
    """Report a file that has fewer series than its header counts, and find where they were.

    The series are put into one of `losses`, the file's known gaps, where possible. If no gap can
    hold them, the result has a place and `PERHAPS_SERIES` wherever one may have begun.
    """
    lacking = int(evidence.series_lacking[file])
    message = f"{lacking} of the series that the file header counts are not there."
    findings.add("series-lost", message, **_place_of_series_count(evidence, file))

    def count_unplaced() -> int:
        """Count the lacking series that have no stand-in yet."""
        in_file = (loss.lost[: loss.stand_ins_in_open_file] for loss in losses)
        return lacking - sum(stand_ins.count(SERIES) for stand_ins in in_file)

    open_ended = [loss for loss in losses if loss.more_is_lost]
    if count_unplaced() > 0 and not open_ended:  # then a gap was larger than it looks
        open_ended = [loss for loss in losses if loss.size_unknown]
        for loss in open_ended:
            loss.assume_more_lost()
    unplaced = count_unplaced()
    if unplaced > 0 and len(open_ended) == 1:  # so the series after it keep their numbers
        loss = open_ended[0]
        at = loss.stand_ins_in_open_file
        loss.lost[at:at] = [SERIES] * unplaced
    if unplaced <= 0 or open_ended:
        return []
    return [(at, PERHAPS_SERIES) for at in _may_follow_lost_header(evidence, file).tolist()]


def _may_follow_lost_header(evidence: Evidence, file: int) -> Indexes:
    """Find the records of a file that could follow a lost series header with no sign of it."""
    links = evidence.links
    inside = np.arange(*np.searchsorted(evidence.files, [file, file + 1]))
    blocking = links.stream.volume(links.records[inside[0]]).blocking
    # A lost block can have held the header and all the cycle records that are counted so far.
    early = (links.ids[inside] != SERIES) & ~(evidence.ordinals[inside] >= blocking)
    early &= links.stream.starts_block[links.records[inside]] & (blocking > 1)
    if not any(evidence.habits.counters):  # then a header can be lost alone
        after_cycles = links.previous_ids[inside] == CYCLES
        early |= after_cycles & (links.ids[inside] == CYCLES) & ~evidence.rightly_announced[inside]
    return inside.compress(early & (links.levels[inside] == SERIES))
