"""Checking tapes: what reading finds, and then every rule."""

from collections.abc import Iterator
from typing import Any

from gf3tape.checker.areas import check_areas
from gf3tape.checker.definitions import check_definitions
from gf3tape.checker.frame import check_frame
from gf3tape.checker.headers import check_headers
from gf3tape.checker.lines import check_lines
from gf3tape.checker.rules import Checker
from gf3tape.checker.values import check_values
from gf3tape.findings import Findings
from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, each_tape, opened

_STAGES = (check_frame, check_lines, check_headers, check_definitions, check_areas, check_values)


def check(tape: Tape | Openable, **options: Any) -> Findings:
    """Find all that is wrong or odd on a tape: what reading finds, and each breach of GF3.

    `tape` is an open tape, or anything that `gf3tape.open` takes, with its `options` other
    than `errors`. A list may hold unrelated tapes. Damage neither warns nor raises, unless
    nothing at all can be read or the tape was opened so.
    """
    if isinstance(tape, Tape):
        with opened(tape, options):
            return _check_tape(tape)
    findings = Findings()
    for of_one_tape, _ in check_each(tape, **options):
        findings.extend(of_one_tape)
    return findings


def check_each(source: Openable, **options: Any) -> Iterator[tuple[Findings, Tape | None]]:
    """Check each tape among the inputs, and give its findings with the tape, still open.

    The tape is None for an input that could not be opened.
    """
    for found in each_tape(source, **options):
        yield (_check_tape(found), found) if isinstance(found, Tape) else (found, None)


def _check_tape(tape: Tape) -> Findings:
    """Run every rule on an open tape, and give the reader's findings and then the rules'."""
    checker = Checker(tape.source)
    for stage in _STAGES:
        stage(checker)
    findings = Findings(tape.findings)
    findings.extend(checker.findings)
    return findings
