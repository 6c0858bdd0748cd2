"""`gf3tape copy`."""

from typing import Annotated

import typer

from gf3tape.cli import options, writing
from gf3tape.cli.options import Reading, numbers, reads_tapes
from gf3tape.cli.show import finish
from tapeimg.console import say


@reads_tapes(writes=True)
def copy(
    tapes: options.Tapes,
    reading: Reading,
    output: writing.Output,
    files: options.Files = None,
    series: options.Series = None,
    repair: Annotated[
        bool,
        typer.Option(
            "--repair",
            help="Write a conforming tape from what survived, with a note of the losses.",
        ),
    ] = False,
    to: writing.To = None,
    code: writing.Code = "ascii",
    blocking: writing.Blocking = 1,
    density: writing.Density = 1600,
    reel_feet: writing.ReelFeet = None,
    date: writing.Date = None,
    lower_case: writing.LowerCase = False,
    force: writing.Force = False,
) -> None:
    """Copy a tape to another container, code or blocking; or select from it, or repair it."""
    from gf3tape.repair.copy import copy as copy_tape
    from gf3tape.repair.copy import unrepaired

    with reading.open(tapes) as tape:
        written = copy_tape(
            tape,
            output,
            files=numbers(files),
            series=numbers(series),
            repair=repair,
            to=to,
            code=code,
            blocking=blocking,
            density=density,
            reel_feet=reel_feet,
            date=date,
            lower_case=lower_case,
            force=force,
        )
    writing.name_reels(written.paths)
    if repair and (codes := unrepaired(written)):
        say(
            f"Values were kept as they came, so {written.paths[0]} does not wholly conform "
            f"({', '.join(codes)}); `gf3tape check` shows where."
        )
    if written.findings.total("error"):
        rebuilt = repair or files or series or reel_feet
        holds = "only what could be read" if rebuilt else "its whole records, usable or not"
        say(f"The source is damaged, so {output} holds {holds}. Keep the source.")
    finish(written.findings)
