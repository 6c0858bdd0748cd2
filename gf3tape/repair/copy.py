"""Copying a tape: record for record, a selection of its series, or what survives of it."""

import datetime as dt
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from gf3tape.findings import Findings
from gf3tape.model.numbering import Ordinals
from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, opened
from gf3tape.records.headers import TAPE_HEADER, TapeHeader
from gf3tape.repair import notes as remarks
from gf3tape.repair.rebuild import Rebuilder
from gf3tape.runs import CHUNK, Indexes, Runs
from gf3tape.sequence.reels import reels_of
from gf3tape.sequence.stream import Stream
from gf3tape.writer.batch import WriteError
from gf3tape.writer.headers import tape_header
from gf3tape.writer.names import explanations
from gf3tape.writer.output import Output, Written, due_marks, writing_date
from gf3tape.writer.reels import ReelFrame, write_reels
from gf3tape.writer.text import TextConverter
from tapeimg.errors import UsageError
from tapeimg.output import StrPath


def copy(
    tape: Tape | Openable,
    output: StrPath | BinaryIO,
    *,
    files: Ordinals = None,
    series: Ordinals = None,
    repair: bool = False,
    to: str | None = None,
    code: str = "ascii",
    blocking: int = 1,
    density: int = 1600,
    reel_feet: float | None = None,
    date: dt.date | None = None,
    lower_case: bool = False,
    force: bool = False,
    from_code: str | None = None,
    **reading: Any,
) -> Written:
    """Copy an open tape, or anything that `gf3tape.open` takes, to a new tape.

    The findings of the result include those of reading the old tape.

    Every record keeps its characters, unless there is a selection (`files`, `series`), a
    `reel_feet` or `repair`. Then the tape is built anew around its series. With `repair`, what
    does not conform is mended too. The other options are those of `Writer` and of `open`, whose
    `code` is `from_code` here.
    """
    reading |= {"code": from_code} if from_code else {}
    with opened(tape, reading) as tape:
        target = Output(output, to, code, blocking, density, reel_feet, force, tape.inputs)
        findings = Findings(tape.findings)
        if repair or any(option is not None for option in (files, series, reel_feet)):
            text = TextConverter(findings, lower_case=lower_case or not repair)
            return _rebuild(tape, target, files, series, text, date, repair=repair)
        if date is not None:
            raise UsageError("A plain copy keeps every record, dates and all; leave the date out.")
        return _duplicate(tape.source.stream, target, findings)


def unrepaired(written: Written) -> list[str]:
    """Check a repaired tape, and list the codes of the errors and warnings that remain.

    A tape that was written to a stream cannot be checked, and gives none.
    """
    from gf3tape.checker.run import check  # which a plain copy need not wait for

    if not (written.paths and all(path.is_file() for path in written.paths)):
        return []
    found = check(written.paths).grouped()
    return [code for code, group in found.items() if group[0].severity != "note"]


def _duplicate(stream: Stream, output: Output, findings: Findings) -> Written:
    """Write every sound record as it is, each reel to its own file."""
    marks = _marks_to_write(stream)
    reels = Runs([sum(map(len, volumes)) for volumes in reels_of(stream.volumes)])
    with output.whole(len(reels), findings) as sinks:
        for first, stop, sink in zip(reels.starts, reels.ends, sinks, strict=False):
            for _ in range(0 if first else marks[0]):
                sink.mark()
            for start in range(first, stop, CHUNK):
                records = np.arange(start, min(start + CHUNK, stop))
                sink.put(stream.take(records), marks_after=marks[records + 1])
            sink.flush()
    return Written(output.paths(len(reels)), findings)


def _marks_to_write(stream: Stream) -> Indexes:
    """Count the tape marks before each record, and after the last.

    An input that has no marks gets those that GF3 calls for.
    """
    unmarked = np.array([not len(volume.marks) for volume in stream.volumes])[stream.volume_of]
    return np.where(np.append(False, unmarked), due_marks(stream.ids), stream.marks)


def _rebuild(
    tape: Tape,
    output: Output,
    files: Ordinals,
    series: Ordinals,
    text: TextConverter,
    date: dt.date | None,
    *,
    repair: bool,
) -> Written:
    """Write a new tape around the chosen series."""
    outline, whole = tape.source.outline, files is None and series is None
    chosen = tape.source.numbering.chosen(files, series)
    if not chosen.any():
        raise WriteError("There is no series to copy; `gf3tape dump` shows what the tape holds.")
    wanted = np.arange(len(outline.files)) if whole else np.unique(outline.file_of[chosen])
    rebuilder = Rebuilder(tape, text, repair=repair)
    plan = rebuilder.plan(wanted, chosen)

    notes = [line for lines in dict.fromkeys(reel.notes for reel in tape.reels) for line in lines]
    if repair:
        used = (p for area in outline.definitions.areas for p in area.definition.parameters)
        notes += explanations(used, [*notes, *rebuilder.file_notes])
    if repair or tape.findings.total("error"):
        notes += [remarks.REPAIRED if repair else remarks.FROM_DAMAGED]
        notes += [*remarks.found(tape.findings), *remarks.changed(rebuilder.changes)]
        notes += rebuilder.left_out
    header, last = tape.header or TapeHeader(), tape.reels[-1]
    if not whole:  # a selection is no part of the set that the tape may belong to
        header = replace(header, previous_reel="")
    name_width = TAPE_HEADER.slot("name").field.width
    frame = ReelFrame(
        tape_header(header, text, writing_date(date or header.written)),
        text.lines(notes),
        text.lines(last.end_notes),
        text.field("the next reel's name", last.next_reel, name_width) if whole else "",
    )
    return write_reels(frame, plan, output, text.log.findings)
