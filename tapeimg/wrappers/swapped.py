"""Bytes exchanged in pairs, by a 16-bit machine of the other byte order or by dd conv=swab."""

import numpy as np

from tapeimg.image import Image
from tapeimg.wrappers.job import Unwrapping

NAME = "swapped bytes"


def peel(image: Image, job: Unwrapping) -> list[Image]:
    """Swap each pair of bytes back. It fits any image, so the caller must judge the result."""
    sizes = image.lengths + (image.lengths & 1)
    job.hold(int(sizes.sum()), "dd conv=swab")
    starts, content = np.cumsum(sizes) - sizes, np.zeros(sizes.sum(), np.uint8)
    image.copy_blocks(np.arange(len(image)), content, starts)
    content.view(np.uint16).byteswap(inplace=True)
    unpaired = (starts + image.lengths - 1)[image.lengths & 1 == 1]
    content[unpaired] = content[unpaired + 1]  # the last byte of an odd block stays where it is
    if image.is_dump:
        content = content[: len(image.data)]
    swapped = image.with_index(image.index._replace(data=content, starts=starts), wrapper=NAME)
    swapped.framed = image.framed
    return [swapped]
