"""Merging readings, and writing the tape that they come to."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gf3tape.findings import LISTED, Findings
from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, as_list, open_tape
from gf3tape.repair.merging import gaps
from gf3tape.repair.merging.alignment import align_readings
from gf3tape.repair.merging.identity import require_one_tape
from gf3tape.repair.merging.merged_tape import MergedTape
from gf3tape.repair.merging.readings import TapeReading
from gf3tape.repair.merging.votes import Votes
from gf3tape.runs import Indexes, Mask
from gf3tape.writer.output import Output, Sink, Written
from tapeimg.inputs import Inputs
from tapeimg.output import StrPath
from tapeimg.source import Source, name_of, rereadable


def merge(
    readings: Sequence[Openable],
    output: StrPath | BinaryIO,
    *,
    to: str | None = None,
    code: str = "ascii",
    blocking: int = 1,
    force: bool = False,
    keep_bad: bool = False,
    container: str | None = None,
    from_code: str | None = None,
) -> Written:
    """Write the best tape that several readings of one tape support.

    A sound copy of a record beats a flagged or missing one. Where sound copies differ the
    majority wins, character by character, and on a tie the record is left out. The findings
    say what came from where. They hold an error only if something is still lost or in doubt.

    Args:
        readings: Each is anything that `gf3tape.open` takes, in any container, code and blocking.
        output, to, code, blocking, force: The tape to write, as for `Writer`.
        keep_bad: Use a flagged block where no reading has a sound copy.
        container, from_code: Those of every reading, in place of finding them from the content.
    """
    given = [as_list(reading) for reading in as_list(readings)]  # type: ignore[arg-type]
    inputs = Inputs(source for sources in given for source in sources)
    target = Output(output, to, code, blocking, force=force, inputs=inputs)
    findings = Findings()
    with ExitStack() as stack:

        def open_reading(sources: list[Source], **options: Any) -> Tape:
            options |= {"container": container, "code": from_code, "errors": "ignore"}
            tape = stack.enter_context(open_tape(sources, **options))
            inputs.add([tape.inputs])
            return tape

        opened = []
        for number, sources in enumerate(given, 1):
            named = isinstance(sources[0], str | os.PathLike)
            name = name_of(sources[0]) if named else f"reading {number}"
            # A reading with flagged blocks is read a second time.
            reopen = partial(open_reading, list(map(rereadable, sources)))
            opened.append(TapeReading(reopen(), name, partial(reopen, keep_bad=True)))
        slots = align_readings(opened)
        require_one_tape(slots)
        slots = gaps.without_repeats(gaps.without_false_gaps(slots), findings)
        merged = MergedTape(slots, Votes(slots, findings), keep_bad=keep_bad)
        name = str(target.path or "the merged tape")
        with target.whole(1, findings) as sinks:
            findings.extend(_read_back(merged, name, target.scratch_folder))
            merged.report(name, findings)
            merged.write(next(sinks))
    return Written(target.paths(1), findings)


def _read_back(merged: MergedTape, name: str, folder: Path | None) -> Findings:
    """Write a trial tape, and give what the reader finds wrong with it.

    Cycles that no reading ties to their series are trusted only if their file reads whole.
    Those that one reading doubts are trusted only if it lacks no series. Otherwise they are
    cut off, and the tape is tried again.
    """
    with tempfile.TemporaryDirectory(prefix=".gf3tape-", dir=folder) as scratch:
        trial = Path(scratch, "trial.tap")
        while True:
            with trial.open("wb") as file:
                merged.write(Sink(file, Output(file)))
            with open_tape(trial, errors="ignore") as tape:
                found, files = tape.source.findings, merged.tape_files
                doubtful = merged.untied & _in_files_with(found, files)
                doubtful |= merged.doubted & _in_files_with(found, files, "series-lost")
                if not doubtful.any():
                    found = tape.findings
                    break
            merged.cut_off(doubtful)
    found = found.without("block-bad")  # those are the lost records, which are told apart
    findings = Findings(replace(finding, source=name, offset=None) for finding in found)
    findings.counts = found.counts
    return findings


def _in_files_with(findings: Findings, tape_files: Indexes, code: str | None = None) -> Mask:
    """Mark which of `tape_files` have an error: one with `code`, if that is given, or else any.

    All are marked if there are too many errors for each to be listed.
    """
    errors = [f for f in findings if f.severity == "error" and code in (None, f.code)]
    if any(findings.counts[error.code] > LISTED for error in errors):
        return np.ones(len(tape_files), bool)
    return np.isin(tape_files, [error.tape_file or 0 for error in errors])
