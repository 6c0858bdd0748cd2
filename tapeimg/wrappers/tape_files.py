"""A tape as a wrapper: disk files that were copied to it, one to each tape file."""

from collections.abc import Iterator

import numpy as np

from tapeimg.image import Image
from tapeimg.index import Ints
from tapeimg.labels import label_blocks
from tapeimg.words import counted
from tapeimg.wrappers.job import Unwrapping

NAME = "tape file"


def data_files(image: Image) -> Iterator[tuple[str, Ints]]:
    """Give the name and the block entries of each tape file that has more than labels.

    The only such file has the name of its tape. Others are named by their numbers, below it.
    """
    blocks = np.flatnonzero(~image.marks & ~label_blocks(image))
    numbers = image.file_numbers[blocks]
    files = np.split(blocks, np.flatnonzero(np.diff(numbers)) + 1) if len(blocks) else []
    for number, file in zip(np.unique(numbers).tolist(), files, strict=True):
        yield (f"{image.name}/file{number}" if len(files) > 1 else image.name), file


def peel(image: Image, job: Unwrapping) -> list[Image]:
    """The bytes of each tape file, without regard to its blocks."""
    files = []
    for name, blocks in data_files(image) if image.framed else ():
        if name == image.name or job.name_member(image, name.removeprefix(image.name)):
            files.append(as_file(image, job, blocks))
            files[-1].name = name
    return files


def as_file(image: Image, job: Unwrapping, blocks: Ints) -> Image:
    """Join some blocks into one file. Bad blocks become zeros, unless the job keeps them.

    The zeros keep the rest of the file in its place.
    """
    lengths, flagged = image.lengths[blocks], image.bad[blocks]
    job.hold(int(lengths.sum()), "tapeimg extract")
    content, used = np.zeros(lengths.sum(), np.uint8), ~flagged | job.keep_bad
    image.copy_blocks(blocks[used], content, (np.cumsum(lengths) - lengths)[used])
    file = image.inner(content, NAME)
    if count := int(flagged.sum()):
        fate = "read as flagged" if job.keep_bad else "left out"
        file.doubts += (
            f"In {image.name}, the drive flagged {counted(count, 'block')} as bad, {fate}.",
        )
    return file
