"""Putting a writer's habits into words, each with the records that show it."""

from collections.abc import Iterator

import numpy as np

from gf3tape.records.headers import CYCLE_HEAD, HEADER, MAY_FOLLOW, RECORD_NAMES
from gf3tape.records.layout import LINE, RECORD
from gf3tape.records.notes import LINE_NUMBER
from gf3tape.runs import among
from gf3tape.sequence import chain
from gf3tape.sequence.counters import STANDARD_COUNTERS, Counting, CycleRecords
from gf3tape.sequence.departures import Departure
from gf3tape.sequence.evidence import Evidence
from gf3tape.sequence.habits import Habits, notes_skipped
from gf3tape.sequence.links import Links


def list_departures(evidence: Evidence) -> Iterator[Departure]:
    """List how a tape departs from GF3 by habit. Some departures may have no records."""
    links, habits = evidence.links, evidence.habits
    yield from _chain_departures(links, habits)
    yield from _counter_departures(links, habits)
    yield from _line_departures(links, habits)
    yield from _continuation_departures(evidence)

    message = "An extra tape mark stands before this header."
    yield Departure("mark-misplaced", message, links.records[links.spare_marks], 0, 1)
    counts = links.series_counts
    uncounted = (counts > 0) & ~habits.believes_count(counts)
    message = "The series count is neither the number of series nor six nines."
    span = HEADER.slot("series_count").span
    yield Departure("series-count-habit", message, links.records[uncounted], *span)
    file_headers = links.headers[np.flatnonzero(evidence.opens_headless_series) - 1]
    message = "Cycle records follow this file header with no series header."
    yield Departure("series-header-absent", message, links.records[file_headers], 0, 1)


def _chain_departures(links: Links, habits: Habits) -> Iterator[Departure]:
    """List the records whose next-record byte is wrong by habit."""
    places = np.flatnonzero(chain.explained(links, habits.next_bytes) & ~links.after_gap)
    if not len(places):
        return
    announced, found = int(links.announced[places[0]]), links.ids[places[0]]
    message = f"The next-record byte is {chr(announced)!r} before a {RECORD_NAMES[found]}."
    if len(places) == 1 and announced in MAY_FOLLOW[links.previous_ids[places[0]]]:
        message += f" Nothing else shows whether a {RECORD_NAMES[announced]} stood here."
    yield Departure("chain-habit", message, links.records[places - 1], 1, 2)


def _counter_departures(links: Links, habits: Habits) -> Iterator[Departure]:
    """List the cycle records whose counters are kept in another way than GF3's."""
    if habits.counters == STANDARD_COUNTERS:
        return
    records = links.records[links.cycle_records[CycleRecords(links).not_standard]]
    number, preceding = map(_counting_in_words, habits.counters)
    message = f"The record counter {number}, and the cycle counter {preceding}."
    start = CYCLE_HEAD.slot("preceding").start
    yield Departure("counter-wrong", message, records, start, CYCLE_HEAD.width)


def _counting_in_words(counting: Counting | None) -> str:
    """Say how a counter runs, as in "runs from 1 through each file"."""
    if counting is None:
        return "is not kept"
    start = "" if counting.first is None else f" from {counting.first}"
    inclusive = ", with the record's own cycles" if counting.step == "cycles so far" else ""
    return f"runs{start} through each {counting.scope}{inclusive}"


def _line_departures(links: Links, habits: Habits) -> Iterator[Departure]:
    """List the records whose line ids, line numbers or padding depart from GF3."""
    marking, first_number = habits.marking, (LINE_NUMBER.start, LINE_NUMBER.stop)
    for code, kinds, message, span in (
        ("line-id", marking.no_ids, "Some lines lack the record's id.", (LINE, LINE + 1)),
        ("line-number", marking.misnumbered, "Lines are not numbered as is due.", first_number),
        ("padding", marking.nul_padded, "NULs stand for blanks.", (RECORD - 1, RECORD)),
    ):
        yield Departure(code, message, links.records[among(links.ids, kinds)], *span)
    if not habits.notes_number_on:
        return
    numbered_on = among(links.previous_ids[links.notes], habits.notes_number_on)
    notes = links.records[links.notes[numbered_on & (notes_skipped(links) != 0)]]
    yield Departure("line-number", "These notes are not numbered from 1.", notes, *first_number)


def _continuation_departures(evidence: Evidence) -> Iterator[Departure]:
    """List the headers that are continued or flagged in another way than GF3's."""
    links, habits = evidence.links, evidence.habits
    if habits.flagging != "all but the last":
        goes_on = np.append(evidence.continues[1:], False)
        records = links.records[np.nan_to_num(links.flags) != goes_on]
        message = f"Of the records of a series header, {habits.flagging} have the flag set."
        if habits.flagging == "by number":
            message = "The records of a continued series header are flagged with other numbers."
        yield Departure("continuation-habit", message, records, *HEADER.slot("continued").span)
    message = "This header goes on from the one before. It is read as plain language."
    yield Departure("continuation-habit", message, links.records[links.more_comments], 0, 1)
    if not habits.repeats_headers:
        records = links.records[evidence.continues & ~links.repeats_header]
        message = "This continuation does not repeat the fixed part of its series header."
        yield Departure("continuation-habit", message, records, 0, 1)
