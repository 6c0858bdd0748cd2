"""Opening a tape image: its compression comes off, and its container is found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tapeimg.errors import EmptyImageError, ImageError, UsageError
from tapeimg.image import Image
from tapeimg.index import Bytes, Loss
from tapeimg.source import Source
from tapeimg.wrappers import Unwrapping, compressed, container, load_image, open_bundles


def open_image(source: Source | Sequence[Source], *, container: str | None = None) -> Image:
    """Open a tape image, or an ordered set of dumps with one for each tape file.

    The container is found from the content, unless it is named.
    """
    sources = _listed(source)
    if not sources:
        raise UsageError("The list of dumps is empty; give at least one.")
    if len(sources) > 1:
        return _open_dumps(sources, container)
    return _open_one(sources[0], container)


def load_file(source: Source) -> Bytes:
    """The bytes of a file as they are, or those of the member of a bundle that a path names."""
    image, job = load_image(source)
    with job.reading(image.name):
        return (_member(image, job) if job.wanted else image).data


def _listed(source: Any) -> Sequence[Source]:
    """Make a list of one source, or leave several as they are."""
    single = isinstance(source, str | bytes | bytearray | memoryview)
    return source if isinstance(source, Sequence) and not single else [source]


def _open_one(source: Source, named: str | None) -> Image:
    """Open one file or member: expand it, and find its container unless that is `named`."""
    image, job = load_image(source)
    with job.reading(image.name):
        image = _member(image, job) if job.wanted else image
        for expanded in compressed.peel(image, job):
            image = expanded
        if not len(image.data):
            raise EmptyImageError(f"{image.name} is empty; check that it was copied whole.")
        return container.open_container(image, job, named)


def _member(bundle: Image, job: Unwrapping) -> Image:
    """The one file that a path below a bundle names."""
    found = [member for member in open_bundles(bundle, job) if member.name == job.wanted]
    if not found:
        raise job.no_such_member(bundle.name)
    return found[0]


def _open_dumps(sources: Sequence[Source], named: str | None) -> Image:
    """Open some dumps as the files of one tape, with a mark after each."""
    from tapeimg.containers.raw import index_dumps

    if named not in (None, "raw"):
        raise UsageError(f"Several inputs are read as raw dumps; open {named} images singly.")
    contents: list[Bytes] = []
    losses, compression, size = [], None, 0
    for source in sources:
        dump = _open_dump(source, named)
        contents.append(dump.data if dump else np.empty(0, np.uint8))
        if dump:
            compression = compression or dump.compression
            for skip in (skip for skip in dump.skipped if skip.is_loss):
                start = size + skip.offset
                losses.append(Loss(start, start + skip.size, skip.reason, skip.kind))
            size += len(dump.data)
    image = Image(sources, index_dumps(contents), losses)
    if not size:
        raise ImageError(f"{image.name} are all empty; check that they were copied whole.")
    image.reason, image.compression = "it is a set of dumps", compression
    return image


def _open_dump(source: Source, named: str | None) -> Image | None:
    """Open one dump of a set, or give None if it is empty. A whole tape image is refused."""
    try:
        dump = _open_one(source, named)
    except EmptyImageError:
        return None
    if dump.framed and not dump.marks.all():  # a few zeros are data here
        raise UsageError(
            f"{dump.name} is a whole tape ({dump.container}), not a dump of one file; "
            "open it by itself, or name the container raw."
        )
    return dump
