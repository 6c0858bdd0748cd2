"""`gf3tape merge`."""

from pathlib import Path
from typing import Annotated

import typer

from gf3tape.cli import options, writing
from gf3tape.cli.options import Reading, reads_tapes
from gf3tape.cli.show import finish
from tapeimg.console import say


@reads_tapes("container", "code", "keep_bad", writes=True)
def merge(
    readings: Annotated[
        list[Path],
        typer.Argument(
            metavar="READING...",
            help="Images, dumps or text copies of one tape, each from another attempt to read it.",
        ),
    ],
    reading: Reading,
    output: writing.Output,
    to: writing.To = None,
    code: writing.Code = "ascii",
    blocking: writing.Blocking = 1,
    force: writing.Force = False,
) -> None:
    """Merge several readings of one tape into the best tape that they support."""
    from gf3tape.repair.merging.run import merge as merge_readings

    findings = merge_readings(
        options.inputs(readings),
        output,
        to=to,
        code=code,
        blocking=blocking,
        force=force,
        keep_bad=reading.keep_bad,
        container=reading.container,
        from_code=reading.code,
    ).findings
    for finding in findings:  # every reading is named, however many there are
        if finding.code == "merge-source":
            say(f"{finding.source}: {finding.message}")
    if findings.total("error"):
        say(f"Something is still lost or in doubt in {output}. Keep the readings.")
    else:
        say(f"Nothing is lost or in doubt in {output}.")
    finish(findings.without("merge-source"))
