"""A tar file. Its members are views of it, so nothing is copied."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tapeimg.image import Image
from tapeimg.index import Bytes, Loss
from tapeimg.wrappers.job import Unwrapping
from tapeimg.wrappers.view import ViewFile

if TYPE_CHECKING:
    from tarfile import TarInfo

_BLOCK = 512
_CHECKSUM = slice(148, 156)
_OCTAL = re.compile(rb" *([0-7]{1,7})[\0 ]+")
_MAGIC, _MAGIC_AT = re.compile(rb"ustar[\0 ]"), 257


def matches(head: memoryview) -> bool:
    """Whether a file starts with a tar header. The oldest have only a checksum to show it."""
    stated = _OCTAL.fullmatch(head[_CHECKSUM])
    if not stated or len(head) < _BLOCK or 0 not in head[:_BLOCK]:
        return False
    return int(stated[1], 8) == sum(head[:_BLOCK]) - sum(head[_CHECKSUM]) + sum(b" " * 8)


def peel(image: Image, job: Unwrapping) -> list[Image]:
    """The regular files of a tar file, and of any more that were joined to it."""
    data, members, doubts = image.data, [], []
    start = end = 0
    while start < len(data):
        for header, end in _headers(data, start):  # noqa: B007 - the last end is used below
            name = job.name_member(image, header.name)
            if name and header.isreg():
                members.append(_member(image, job, header, name))
        start = _next_header(data, max(end, start + 1))
        closed = not data[end : end + _BLOCK].any()
        if not closed or end > len(data):
            fault = "is cut short" if end + _BLOCK > len(data) else f"has no header at offset {end}"
            doubts.append(f"The tar file {image.name} {fault}, so members may be lost.")
    for member in members:
        member.doubts += tuple(doubts[:1])
    return members


def _headers(data: Bytes, start: int) -> Iterator[tuple["TarInfo", int]]:
    """Each member from `start` up to the first block that is no header, and where it ends."""
    import tarfile

    file = ViewFile(data)
    file.seek(start)
    try:
        bundle = tarfile.TarFile(fileobj=cast(Any, file), errors="replace")
        while (header := bundle.next()) and header.size >= 0 and bundle.offset > header.offset:
            yield header, bundle.offset
    except (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError):
        return  # a damaged header; the caller sees that the tar file is not closed


def _next_header(data: Bytes, start: int) -> int:
    """Where the next sound header is, after damage or after the end of one tar file."""
    hits = (hit.start() - _MAGIC_AT for hit in _MAGIC.finditer(data.data, start + _MAGIC_AT))
    return next((at for at in hits if matches(data.data[at:])), len(data))


def _member(bundle: Image, job: Unwrapping, header: "TarInfo", name: str) -> Image:
    """Make an image of one member of a tar file, which may be cut short."""
    stored = bundle.data[header.offset_data :]
    content = _sparse_content(stored, job, header) if header.issparse() else stored[: header.size]
    cut = Loss(len(content), len(content), "the tar file is cut short", "truncated")
    member = bundle.inner(content, "tar", [cut] * (len(content) < header.size))
    member.name = name
    return member


def _sparse_content(stored: Bytes, job: Unwrapping, header: "TarInfo") -> Bytes:
    """Rebuild a sparse member, with the zeros that were left out of it."""
    job.hold(header.size, "tar")
    content, at = np.zeros(header.size, np.uint8), 0
    for place, size in cast(Any, header.sparse):
        piece = stored[at : at + size][: len(content[place:])]
        content[place:][: len(piece)] = piece
        at += size
    return content
