"""From a plan to reels: the records around the data files, and every record's chain and counts."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gf3tape.findings import Findings
from gf3tape.fortran import Numbers, write_numbers
from gf3tape.model.decode import in_threads
from gf3tape.records import headers as h
from gf3tape.records.fields import Chars
from gf3tape.records.headers import CYCLES, FILE, HEADER, NOTE, SERIES
from gf3tape.records.layout import LINE, LINES, RECORD, Layout
from gf3tape.records.notes import LINE_NUMBER
from gf3tape.runs import CHUNK, Mask, Runs
from gf3tape.writer.batch import WriteError
from gf3tape.writer.output import Output, Sink, Written, due_marks
from gf3tape.writer.plan import NONE, FinishedRecords, Plan, TapePlan, on_reels, with_headings
from gf3tape.writer.text import with_notes

_LINE_NUMBERS = np.array([list(b"%03d" % number) for number in range(1000)], np.uint8)
_MOST_SERIES = 999_998  # that a file header can count
_UNCOUNTED = 999_999
_NAME_WIDTH = h.TAPE_HEADER.slot("name").field.width


class ReelFrame(NamedTuple):
    """What stands before and after the data files of each reel."""

    header: h.TapeHeader
    notes: Sequence[str] = ()
    end_notes: Sequence[str] = ()
    next_reel: str = ""


def write_reels(frame: ReelFrame, tape: TapePlan, output: Output, findings: Findings) -> Written:
    """Write the data files on as many reels as they take, each a complete GF3 tape."""
    finished = FinishedRecords()
    shared, files = with_headings(tape, finished)
    reels = on_reels(files, len(_header_file(frame) + shared) // RECORD, output, finished)
    names = [frame.header.previous_reel, *_reel_names(frame.header.name, len(reels))]
    names.append(frame.next_reel)
    with output.whole(len(reels), findings) as sinks:
        for number, (reel, sink) in enumerate(zip(reels, sinks, strict=False), 1):
            header = replace(frame.header, previous_reel=names[number - 1], name=names[number])
            named = frame._replace(header=header, next_reel=names[number + 1])
            before, after = map(finished.plan, (_header_file(named) + shared, _terminator(named)))
            sink.put(np.full((output.test_records, RECORD), h.TEST, np.uint8))
            sink.mark()
            then = h.TAPE if named.next_reel else h.NO_MORE
            plan = np.concatenate([before, reel, after])
            _ReelRecords(plan, then, tape, finished).write(sink, output.blocking)
    return Written(output.paths(len(reels)), findings)


def _reel_names(first: str, count: int) -> list[str]:
    """Name the reels of a set NAME, NAME-02, NAME-03 and so on."""
    suffixes = (f"-{number:02}" for number in range(2, count + 1))
    later = [first[: _NAME_WIDTH - len(suffix)] + suffix for suffix in suffixes]
    # A first reel that is itself called NAME-02 must not meet its own name again.
    return [first, *(name if name != first else "+".join(name.rsplit("-", 1)) for name in later)]


def _header_file(frame: ReelFrame) -> bytes:
    """Build the tape header and the plain-language records after it."""
    return with_notes(h.TAPE_HEADER.to_chars([frame.header]).tobytes(), frame.notes)


def _terminator(frame: ReelFrame) -> bytes:
    """Build the two records that end a reel (GF3 3.3.4)."""
    if len(frame.end_notes) >= LINES:
        raise WriteError(f"The end-of-tape record holds {LINES - 1} lines; shorten the end notes.")
    dummy = HEADER.to_chars([h.Header()], id=chr(FILE), cycles=0, continued=0).tobytes()
    end = h.END_OF_TAPE.to_chars([h.EndOfTape(frame.next_reel)]).tobytes()
    return with_notes(dummy, ()) + with_notes(end, frame.end_notes)


class _ReelRecords:
    """The records of one reel after its test file, with their next-record bytes and counters.

    `then` is the next-record byte of the last record.
    """

    def __init__(self, plan: Plan, then: int, tape: TapePlan, finished: FinishedRecords) -> None:
        self._plan, self._encode, self._finished = plan, tape.encode, finished
        kinds, counts = plan["kind"], plan["count"].astype(np.intp)
        self._following = np.append(kinds[1:], then)
        self._continued = (self._following == SERIES) & (kinds == SERIES)
        self._continued[:-1] &= ~plan["opens"][1:]
        runs = Runs.of_equal(kinds)
        self._position = runs.places  # in its run of records of one kind
        cycles_before = Runs(counts).starts
        self._preceding = cycles_before - runs.spread(cycles_before[runs.starts])
        files = Runs.opened_by(kinds == FILE)
        series = files.reduce(np.add, plan["opens"], dtype=np.intp)
        countable = (series > 0) & (series <= _MOST_SERIES)
        self._series_count = files.spread(np.where(countable, series, _UNCOUNTED))

    def write(self, sink: Sink, blocking: int) -> None:
        """Build the records a chunk at a time, and pass them to `sink` with their tape marks."""
        marks = due_marks(self._plan["kind"])
        chunks = [slice(at, at + CHUNK) for at in range(0, len(self._plan), CHUNK)]
        built = (in_threads if len(chunks) > 1 else map)(self._build, chunks)
        recent: deque[bytes] = deque(maxlen=blocking)
        for rows, records in zip(chunks, built, strict=True):
            if self._continued[rows].any() or recent:
                _respell_repeated_headers(
                    records, self._continued[rows], self._plan["count"][rows], recent
                )
            sink.put(records, marks_after=marks[1:][rows])

    def _build(self, rows: slice) -> Chars:
        """Build some of the records, with their ids, counters and line numbers."""
        plan = self._plan[rows]
        kinds, encoded = plan["kind"], plan["finished"] == NONE
        if encoded.all():
            records = self._encode(plan)
        else:
            records = np.empty((len(plan), RECORD), np.uint8)
            records[~encoded] = self._finished.take(plan["finished"][~encoded])
            if encoded.any():
                records[encoded] = self._encode(plan[encoded])

        def put(layout: Layout[Any], chosen: Mask, **fields: Any) -> None:
            """Write integer fields of a layout, in the records that `chosen` marks."""
            if not chosen.any():
                return
            for name, values in fields.items():
                slot = layout.slot(name)
                numbers = Numbers(values[chosen].astype(np.int64))
                slot.cut(records)[chosen] = write_numbers(numbers, "I", slot.field.width)

        records[:, 0], records[:, 1] = kinds, self._following[rows]
        counters = {"preceding": self._preceding[rows], "number": self._position[rows] + 1}
        put(h.CYCLE_HEAD, kinds == CYCLES, cycles=plan["count"], **counters)
        put(HEADER, kinds == SERIES, cycles=plan["count"], continued=self._continued[rows])
        put(HEADER, kinds == FILE, series_count=self._series_count[rows])
        lines = self._position[rows][kinds == NOTE, None] * LINES + np.arange(1, LINES + 1)
        by_line = records.reshape(-1, LINES, LINE)
        by_line[kinds == NOTE, :, LINE_NUMBER] = _LINE_NUMBERS[lines % 1000]
        return records


def _respell_repeated_headers(
    records: Chars, continued: Mask, counts: Plan, recent: deque[bytes]
) -> None:
    """Change continued series headers that would exactly repeat the record or block before.

    A reader could take such a repeat for a block that was read twice, and drop it. So the count of
    cycles is spelled another way, such as 0012 or +12, which Fortran reads the same (GF3 5.2.3.2).
    `recent` carries the last block of such headers from call to call.
    """
    slot = HEADER.slot("cycles")
    for record, is_continued, count in zip(records, continued, counts, strict=True):
        if not is_continued:
            recent.clear()
            continue
        for spelling in (f"{count:4}", f"{count:04}", f"{count:+4}"):
            if len(spelling) == slot.field.width:
                slot.cut(record)[:] = list(spelling.encode())
            if not recent or record.tobytes() not in (recent[0], recent[-1]):
                break
        else:
            raise WriteError("A series repeats one header record exactly; use cycle records.")
        recent.append(record.tobytes())
