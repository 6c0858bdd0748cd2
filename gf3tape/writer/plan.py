"""The order of a tape's records, before any is built: where definitions stand and reels end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLES, FILE, NOTE, SERIES
from gf3tape.records.layout import RECORD
from gf3tape.records.notes import REST_OF_FILE
from gf3tape.runs import Indexes, Runs
from gf3tape.writer.output import Output
from gf3tape.writer.text import note_records
from tapeimg.errors import UsageError

MOST_RECORDS = 99_999  # cycle records in a series, which a five-digit counter numbers (GF3 4.6.1)
NONE = -1

Plan = NDArray[Any]
"""An array of `STEP`. A step stands for one record to be written, and says what it holds."""

STEP = np.dtype(
    [
        ("kind", "u1"),
        ("opens", "?"),  # a series header that does not continue the one before it
        ("count", "i4"),  # of cycles
        ("file", "i4"),
        ("series", "i4"),
        ("definition", "i4"),  # of a series header or cycle record, by its index; else NONE
        ("finished", "i4"),  # its index in `FinishedRecords`, or NONE if it is to be encoded
        ("source", "i4"),  # these two mean something to the plan's `encode` alone
        ("row", "i8"),
    ]
)
# Stored tapes hold these words, and `unpack` joins the parts again by them.
REST_OF_SERIES = "THIS SERIES IS THE REST OF THE ONE BEFORE IT, WHICH HAS THE SAME HEADER."


def steps(size: int, **fields: Any) -> Plan:
    """Make a plan of `size` records. Each keyword sets one field of `STEP`."""
    plan = np.zeros(size, STEP)
    for name, values in {"finished": NONE, "definition": NONE, **fields}.items():
        plan[name] = values
    return plan


@dataclass
class TapePlan:
    """The data files of a tape, with no definitions among their records yet."""

    heads: Sequence[bytes]  # for each file, its header and plain-language records
    body: Plan  # the records of all the series
    definitions: Sequence[bytes]
    encode: Callable[[Plan], Chars]  # builds any part of the body


class FinishedRecords:
    """Records that need only their chain and counts: tape and file headers, definitions, notes."""

    def __init__(self) -> None:
        self._records: list[bytes] = []
        self._firsts: dict[bytes, int] = {}

    def add(self, texts: Sequence[bytes]) -> tuple[Plan, Runs]:
        """Store some texts of whole records, and plan their records.

        Returns the steps of all the texts end to end, and the run of steps that each text takes.
        """
        for text in texts:
            if text not in self._firsts:
                self._firsts[text] = len(self._records)
                self._records += (text[at : at + RECORD] for at in range(0, len(text), RECORD))
        runs = Runs([len(text) // RECORD for text in texts])
        indexes = runs.spread(np.array([self._firsts[text] for text in texts])) + runs.places
        kinds = np.frombuffer(b"".join(text[::RECORD] for text in texts), np.uint8)
        return steps(runs.total, kind=kinds, finished=indexes), runs

    def plan(self, text: bytes) -> Plan:
        """Store one text of whole records, and give the steps that stand for those records."""
        return self.add([text])[0]

    def take(self, indexes: Indexes) -> Chars:
        """Give the stored records with these indexes."""
        joined = b"".join(map(self._records.__getitem__, indexes.tolist()))
        return np.frombuffer(joined, np.uint8).reshape(-1, RECORD)


def with_headings(tape: TapePlan, finished: FinishedRecords) -> tuple[bytes, Plan]:
    """Add the file headers and the definitions to the plan of the series.

    Each definition is put at the highest level where it serves: tape, file or series (GF3 3.2).
    Returns the records of those that the whole tape shares, and the steps of all the data files.
    """
    texts = [*tape.definitions, b""]  # so that NONE stands for no records
    first_of_text: dict[bytes, int] = {b"": NONE}
    canonical = np.array([first_of_text.setdefault(text, n) for n, text in enumerate(texts)])
    body = tape.body
    file_starts = Runs.of_equal(body["file"]).starts
    kinds = Runs.of_equal(body["kind"])
    cycle_starts = kinds.starts[body["kind"][kinds.starts] == CYCLES]
    for_headers = canonical[body["definition"][file_starts]]  # by file
    for_cycles = canonical[body["definition"][cycle_starts]]  # by series
    files_of_cycles = body["file"][cycle_starts]
    usual = _commonest(for_cycles, files_of_cycles, len(file_starts))
    for_series = np.where(for_cycles == usual[files_of_cycles], NONE, for_cycles)

    shared = b""
    for everywhere, by_file in ((for_headers, for_headers), (for_cycles, usual)):
        if len(np.unique(everywhere)) == 1:
            shared += texts[everywhere[0]]
            by_file[:] = NONE
    headings = [
        head + texts[header] + texts[cycles]
        for head, header, cycles in zip(tape.heads, for_headers, usual, strict=True)
    ]
    overriding = [texts[index] for index in for_series[for_series != NONE].tolist()]
    added, runs = finished.add([*headings, *overriding])
    places = runs.spread(np.append(file_starts, cycle_starts[for_series != NONE]))
    return shared, _split_long_series(np.insert(body, places, added), finished)


def _commonest(values: Indexes, groups: Indexes, size: int) -> Indexes:
    """Find the commonest value in each of `size` groups: the lowest on a tie, NONE if empty."""
    pairs, counts = np.unique(np.column_stack([groups, values]), axis=0, return_counts=True)
    ranked = pairs[np.lexsort((-counts, pairs[:, 0]))]
    winners = ranked[Runs.of_equal(ranked[:, 0]).starts]
    commonest = np.full(size, NONE)
    commonest[winners[:, 0]] = winners[:, 1]
    return commonest


def _reopening(plan: Plan, at: int, finished: FinishedRecords) -> Plan:
    """Give the records that open a series again, so that it can go on from cycle record `at`."""
    first = np.flatnonzero(plan["opens"][:at])[-1]
    header, earlier = plan[first : first + 1].copy(), plan[first:at]
    header["count"] = 0
    split = finished.plan(note_records([REST_OF_SERIES]))
    notes = earlier[(earlier["kind"] == NOTE) & (earlier["finished"] != split["finished"])]
    definition = earlier[~np.isin(earlier["kind"], (SERIES, NOTE, CYCLES))]
    return np.concatenate([header, notes, split, definition])


def _split_long_series(plan: Plan, finished: FinishedRecords) -> Plan:
    """Start a series again wherever it has more cycle records than their counter can number."""
    runs = Runs.of_equal(plan["kind"])
    too_long = (runs.sizes > MOST_RECORDS) & (plan["kind"][runs.starts] == CYCLES)
    for start, stop in zip(runs.starts[too_long][::-1], runs.ends[too_long][::-1], strict=True):
        for at in range(start + MOST_RECORDS, stop, MOST_RECORDS)[::-1]:
            plan = np.insert(plan, at, _reopening(plan, at, finished))
    return plan


def on_reels(plan: Plan, heading: int, output: Output, finished: FinishedRecords) -> list[Plan]:
    """Cut the data files so that each reel ends before its EOT marker.

    `heading` is the number of records in the tape header file, which each reel has.
    """
    if output.reel_feet is None:
        return [plan]
    frame = sum(map(output.inches, (output.test_records, heading, 2, 0)))
    whole = left = output.reel.usable_inches - frame
    reels: list[list[Plan]] = [[]]
    for start, stop in pairwise([*np.flatnonzero(plan["kind"] == FILE).tolist(), len(plan)]):
        file = plan[start:stop]
        while len(file) > (room := output.records_in(left)):
            at = _where_to_cut(file, room, fresh=output.records_in(whole))
            if at:
                reels[-1].append(file[:at])
                file = _rest_of_file(file, at, finished)
            elif not reels[-1]:
                raise UsageError(
                    f"A reel of {output.reel_feet:g} feet has no room for data after its headers; "
                    "give a longer one."
                )
            reels.append([])
            left = whole
        reels[-1].append(file)
        left -= output.inches(len(file))
    return [np.concatenate(files) for files in reels]


def _where_to_cut(file: Plan, room: int, fresh: int) -> int:
    """Say how many records of a file go on a reel that has `room` for so many; 0 for none.

    The cut is before the first series that does not fit. If that series would not fit on a new reel
    either, which holds `fresh` records, the cut is inside it.
    """
    edges = np.append(np.flatnonzero(file["opens"]), len(file))
    heading_records = edges[0]
    first_unfitting = np.searchsorted(edges, max(room, heading_records), side="right") - 1
    start, stop = edges[first_unfitting : first_unfitting + 2]
    kinds = file["kind"][start : room + 1]
    # A series can be cut between two of its header records, or between two cycle records.
    inside = np.flatnonzero(np.isin(kinds[1:], (SERIES, CYCLES)) & (kinds[1:] == kinds[:-1]))
    needed = heading_records + 1 + stop - start  # 1 for the note that a file goes on
    if needed > fresh and len(inside):
        return int(start + inside[-1] + 1)
    return int(start) if start > heading_records else 0


def _rest_of_file(file: Plan, at: int, finished: FinishedRecords) -> Plan:
    """Plan the file that continues `file` on the next reel, from its record `at` on.

    It repeats the file's heading, and the header of a series that was cut, with notes that say so.
    """
    heading, rest = file[: file["opens"].argmax()], file[at:]
    goes_on = finished.plan(note_records([REST_OF_FILE]))
    text = np.isin(heading["kind"], (FILE, NOTE)).sum()
    if heading["finished"][text - 1] != goes_on["finished"]:
        heading = np.insert(heading, text, goes_on)
    if rest["kind"][0] == CYCLES:
        rest = np.concatenate([_reopening(file, at, finished), rest])
    elif not rest["opens"][0]:  # the cut is among continued series headers
        next_series = int(np.append(rest["opens"], True).argmax())
        last_header = np.flatnonzero(rest["kind"][:next_series] == SERIES)[-1]
        rest = np.insert(rest, last_header + 1, finished.plan(note_records([REST_OF_SERIES])))
        rest["opens"][0] = True
    return np.concatenate([heading, rest])
