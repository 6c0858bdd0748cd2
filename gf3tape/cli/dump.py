"""`gf3tape dump`. It needs no structure, and in the last resort not even records."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from gf3tape.cli.options import Reading, Tapes, inputs, numbers, reads_tapes
from gf3tape.exports import line_images
from gf3tape.opening import NotGf3Error, open_volumes
from tapeimg.console import printable, reader_has_gone, say
from tapeimg.opener import open_image


@reads_tapes("container", "code", "keep_bad")
def dump(
    tapes: Tapes,
    reading: Reading,
    record: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N", help="Only these records, numbered as in findings: 31, or 40-42."
        ),
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Show the blocks as they are, damaged ones too.")
    ] = False,
) -> None:
    """Print records as numbered 80-column lines, even from a tape that cannot be read."""
    if raw:
        _dump_blocks(tapes, reading)
        return
    try:
        volumes = open_volumes(
            inputs(tapes), container=reading.container, code=reading.code, keep_bad=reading.keep_bad
        )
    except NotGf3Error as error:
        raise NotGf3Error(f"{error} With --raw, dump shows its bytes as they are.") from None
    for volume in volumes:
        if len(volumes) > 1:
            print(printable(f"== {volume.name}"))
        chosen = numbers(record)
        _print_until_closed(
            line_images.chosen_records(volume, chosen)
            if chosen
            else line_images.all_records(volume)
        )
    errors = [f for volume in volumes for f in volume.findings if f.severity == "error"]
    for finding in errors:
        say(str(finding))
    if any(fault.records for volume in volumes for fault in volume.faults):
        say("Parts of the image are damaged and were left out; --raw shows them.")
        raise typer.Exit(1)
    raise typer.Exit(1 if errors else 0)


def _dump_blocks(tapes: list[Path], reading: Reading) -> None:
    """Print every block of each input, and exit with 1 if any image is damaged."""
    damaged = False
    for source in inputs(tapes):
        with open_image(source, container=reading.container) as image:
            _print_until_closed(line_images.all_blocks(image, reading.code))
            damaged |= image.damaged
    if damaged:
        say("Parts of the image are not whole blocks, and were skipped; see the lines with !!.")
        raise typer.Exit(1)


def _print_until_closed(pieces: Iterable[str]) -> None:
    """Print each piece, and stop when standard output is closed, as by `head`."""
    for piece in pieces:
        if reader_has_gone():
            return
        print(piece)
