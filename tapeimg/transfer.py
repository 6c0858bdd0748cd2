"""Moving data between images and plain files. Every output appears whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.stride_tricks import as_strided

from tapeimg.errors import UsageError
from tapeimg.image import Image
from tapeimg.index import Bytes
from tapeimg.inputs import Inputs
from tapeimg.limits import check_block_size
from tapeimg.opener import load_file
from tapeimg.output import StrPath, check_output, whole_file, whole_files
from tapeimg.source import Source
from tapeimg.words import counted
from tapeimg.writer import ENCODERS, ImageWriter, check_block, container_for

Target = StrPath | BinaryIO

_SHORTEST_RUN = 8  # fewer blocks are quicker one by one


def copy_entries(image: Image, entries: range, writer: ImageWriter) -> None:
    """Write some of an image's entries, taking each run of equal blocks in one go."""
    part = slice(entries.start, entries.stop)
    starts, lengths, bad = image.starts[part], image.lengths[part], image.bad[part]
    slack = np.append(0, np.diff(starts) - lengths[:-1])  # the framing before each block
    breaks = (np.diff(lengths) != 0) | bad[1:] | bad[:-1] | (np.diff(slack) != 0)
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(starts)]
    for first, stop in pairwise(edges):
        if stop - first >= _SHORTEST_RUN and lengths[first]:
            shape = stop - first, lengths[first]
            stride = starts[first + 1] - starts[first]
            writer.write_blocks(as_strided(image.data[starts[first] :], shape, (stride, 1)))
            continue
        for entry in entries[first:stop]:
            block = image[entry]
            if block is None:
                writer.write_mark()
            elif block or ENCODERS[writer.container].flags_bad:
                writer.write(block, bad=bool(image.bad[entry]))


def write_data(image: Image, entries: range, file: BinaryIO) -> None:
    """Write the bytes of some blocks to a file, with no framing and no tape marks."""
    copy_entries(image, entries, ImageWriter(file, "raw"))


@contextmanager
def new_image(
    target: Target, to: str | None, *, force: bool, inputs: Inputs
) -> Iterator[ImageWriter]:
    """Give a writer to a stream, or to a file that appears only if the `with` block succeeds."""
    if not isinstance(target, str | os.PathLike):
        if to is None:
            raise UsageError("A stream has no suffix to go by; name the container with --to.")
        yield ImageWriter(target, to)
        return
    container = container_for(target, to)
    with whole_file(target, force=force, inputs=inputs) as scratch, scratch.open("wb") as file:
        yield ImageWriter(file, container)


def convert(
    image: Image, target: Target, *, to: str | None = None, force: bool = False
) -> list[str]:
    """Write an image in another container, and return a sentence for each thing it cannot keep."""
    with new_image(target, to, force=force, inputs=image.inputs) as writer:
        container = writer.container
        if not image.framed and container != "raw":
            raise UsageError(
                f"{image.name} is a dump, which does not say where its blocks end; "
                "give their size with --block-size."
            )
        check_block(int(image.lengths.max(initial=1)), container)
        copy_entries(image, range(len(image)), writer)
    lost = []
    if image.bad.any() and not ENCODERS[container].flags_bad:
        sizes = image.lengths[image.bad]
        fates = {
            "pass for good": int((sizes > 0).sum()),
            "be left out, having no data": int((sizes == 0).sum()),
        }
        lost = [
            f"{container} cannot flag a block as bad, so {counted(count, 'bad block')} will "
            f"{fate}; write simh or e11 to keep the flags."
            for fate, count in fates.items()
            if count
        ]
    if container == "raw" and (image.framed or image.marks.any()):
        lost.append("A raw dump keeps neither tape marks nor the lengths of blocks.")
    return lost


def extract(image: Image, folder: Path, *, force: bool = False) -> list[Path]:
    """Write each tape file that has blocks into `folder`, and give the paths.

    A file is named by its number, and never from a label.
    """
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file; name a folder to write into.")
    files = image.files
    digits = max(4, len(str(len(files))))
    wanted = {
        folder / f"file{number:0{digits}}.bin": file.entries
        for number, file in enumerate(files, 1)
        if file.entries
    }
    for path in wanted:
        check_output(path, force=force, inputs=image.inputs)
    folder.mkdir(parents=True, exist_ok=True)
    with whole_files(list(wanted), force=force, inputs=image.inputs) as parts:
        for scratch, entries in zip(parts, wanted.values(), strict=True):
            with scratch.open("wb") as file:
                write_data(image, entries, file)
    return list(wanted)


def create(
    target: Target,
    files: Sequence[Source],
    block_size: int,
    *,
    to: str | None = None,
    force: bool = False,
) -> None:
    """Make a tape of plain files: a mark after each, and a second mark after the last."""
    check_block_size(block_size)
    with new_image(target, to, force=force, inputs=Inputs(files)) as writer:
        check_block(block_size, writer.container)
        for file in files:
            _write_as_blocks(load_file(file), block_size, writer)
            writer.write_mark()
        for _ in range(1 if files else 2):
            writer.write_mark()


def _write_as_blocks(data: Bytes, size: int, writer: ImageWriter) -> None:
    """Write some bytes as blocks of one size. The last may be shorter."""
    whole = len(data) - len(data) % size
    writer.write_blocks(data[:whole].reshape(-1, size))
    if whole < len(data):
        writer.write(data[whole:].tobytes())
