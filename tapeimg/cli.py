"""The tapeimg command. Each verb imports what it needs, so that the help comes at once."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from tapeimg.console import new_app, printable, run, say
from tapeimg.errors import UsageError
from tapeimg.words import counted

if TYPE_CHECKING:
    from tapeimg.image import Image

app = new_app("List, read, make and convert magnetic-tape images.")

Images = Annotated[
    list[str],
    typer.Argument(
        metavar="IMAGE...",
        help="An image, or - for standard input; or several dd dumps, one for each tape file.",
    ),
]
Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET",
        help="The image to write: .tap (SIMH), .e11, .tpc, .aws, .het, or .bin (raw). "
        "With --to, any name, or - for standard output.",
    ),
]
Container = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Read as simh, e11, tpc, aws, het, faketape, tif or raw. [default: by content]",
    ),
]
To = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Write simh, e11, tpc, aws, het or raw. [default: by suffix]"
    ),
]
BlockSize = Annotated[
    int | None,
    typer.Option(metavar="BYTES", help="Cut a dump, as dd makes, into blocks of this size."),
]
Force = Annotated[bool, typer.Option("--force", "-f", help="Replace what is already there.")]


@app.command()
def ls(
    images: Images,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    container: Container = None,
    block_size: BlockSize = None,
) -> None:
    """List the files, blocks and labels of an image."""
    from tapeimg.listing import summary, table

    image = _open(images, container, block_size)
    if as_json:
        print(json.dumps(summary(image), indent=2))
    else:
        print(printable("\n".join(table(image))))
    _finish(image)


@app.command()
def cat(
    images: Images,
    file: Annotated[
        int | None, typer.Option(metavar="N", help="Only this tape file, counted from 1.")
    ] = None,
    container: Container = None,
) -> None:
    """Write the data of the blocks to standard output."""
    from tapeimg.transfer import write_data

    image = _open(images, container)
    entries = range(len(image))
    if file is not None:
        files = image.files
        if not 1 <= file <= len(files):
            raise UsageError(
                f"There is no file {file}: {image.name} has {counted(len(files), 'file')}, "
                "counted from 1."
            )
        entries = files[file - 1].entries
    write_data(image, entries, sys.stdout.buffer)
    _finish(image)


@app.command()
def extract(
    images: Images,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the files.")
    ] = Path(),
    container: Container = None,
    force: Force = False,
) -> None:
    """Write the tape files out as file0001.bin and so on."""
    from tapeimg import transfer

    image = _open(images, container)
    for path in transfer.extract(image, output, force=force):
        print(printable(str(path)))
    _finish(image)


@app.command()
def create(
    target: Target,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="One for each tape file; - is standard input."),
    ] = None,
    block_size: Annotated[
        int, typer.Option(metavar="BYTES", help="The size of every block but a file's last.")
    ] = 10240,
    to: To = None,
    force: Force = False,
) -> None:
    """Make an image out of plain files."""
    from tapeimg import transfer

    sources = [_source(name) for name in files or ()]
    transfer.create(_target(target), sources, block_size, to=to, force=force)


@app.command()
def convert(
    images: Images,
    target: Target,
    container: Container = None,
    to: To = None,
    block_size: BlockSize = None,
    force: Force = False,
) -> None:
    """Copy an image into another container."""
    from tapeimg import transfer

    image = _open(images, container, block_size)
    for warning in transfer.convert(image, _target(target), to=to, force=force):
        say(f"Warning: {warning}")
    _finish(image)


@app.command()
def mt(
    image: Annotated[str, typer.Argument(metavar="IMAGE", help="The image to mount.")],
    verbs: Annotated[
        list[str] | None, typer.Argument(metavar="[VERB [N]]...", help="Such as: fsf 2 fsr 10.")
    ] = None,
    ring: Annotated[bool, typer.Option("--ring", help="Allow writing: fit the ring.")] = False,
    density: Annotated[int, typer.Option(metavar="BPI", help="800, 1600 or 6250.")] = 1600,
    feet: Annotated[float, typer.Option(metavar="N", help="The length of the tape.")] = 2400,
    container: Container = None,
) -> None:
    """Mount an image, run mt verbs on it, and print the status.

    \b
    fsr N, bsr N    pass N blocks, forward or back; a tape mark stops the tape
    fsf N, bsf N    pass N tape marks, forward or back
    fsfm N, bsfm N  the same, but stop on the near side of the last
    asf N           go to the start of file N, counted from 0
    rewind, eod     go to the start, or to the end of the data
    tell, seek N    print, or go to, a position in blocks and marks
    status          print the file, block, position, feet and lamps
    weof N, erase   write N marks, or none, and discard all that follows

    Every run starts at the beginning of the tape. A count is 1 if left out.
    """
    from tapeimg import mt
    from tapeimg.drive import Drive
    from tapeimg.reel import Reel

    steps = mt.parse(verbs or [])
    if ring and image == "-":
        raise UsageError("Standard input cannot be written to; save it as a file first.")
    with Drive(_source(image), container=container, reel=Reel(density, feet), ring=ring) as drive:
        mounted = drive.image
        lines, shortfall = mt.perform(drive, steps)
    print("\n".join(lines))
    if shortfall:
        say(shortfall)
    _finish(mounted, failed=bool(shortfall))


def _source(name: str) -> str | BinaryIO:
    return sys.stdin.buffer if name == "-" else name


def _target(name: str) -> str | BinaryIO:
    return sys.stdout.buffer if name == "-" else name


def _open(names: list[str], container: str | None, block_size: int | None = None) -> "Image":
    """Open the image or the dumps that a command names, cut into blocks if a size is given."""
    from tapeimg.opener import open_image

    image = open_image([_source(name) for name in names], container=container)
    return image.blocked(block_size) if block_size is not None else image


def _finish(image: "Image | None", *, failed: bool = False) -> None:
    """Print what was wrong with the image, and exit: with 1 if it is damaged or `failed`."""
    from tapeimg.listing import problem_messages

    sys.stdout.flush()
    if image is not None:
        image.inputs.check_unchanged()
        for sentence in problem_messages(image):
            say(sentence)
        failed |= image.damaged
    raise typer.Exit(int(failed))


def main() -> None:
    """Run the command."""
    run("tapeimg", lambda: app)
