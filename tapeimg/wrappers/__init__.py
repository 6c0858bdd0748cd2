"""What other systems put around a tape or its records, and how it comes off.

Each module here is one wrapper, with one function: `peel(image, job)` returns the images that
are inside `image`, or none if `image` is not in that wrapper. A file that has no blocks yet is
an image too, with one entry.
"""

import os
from pathlib import Path

from tapeimg.image import Image
from tapeimg.index import Index
from tapeimg.inputs import real_file
from tapeimg.source import Source, load
from tapeimg.wrappers import compressed, tar, zip
from tapeimg.wrappers.job import Unwrapping, Wrapper

__all__ = ["Unwrapping", "Wrapper", "has_signature", "load_image", "open_bundles"]

# These begin with a signature, so there is no doubt that they are to come off.
_WITH_SIGNATURE = (compressed, tar, zip)


def load_image(source: Source) -> tuple[Image, Unwrapping]:
    """Load a source as it is, and start the job of unwrapping it.

    For a path below a file, such as a.zip/b.tap, that file is loaded, and the job has the rest.
    """
    if isinstance(source, str | os.PathLike) and (file := real_file(source)) != Path(source):
        member = Path(source).relative_to(file).as_posix()
        return Image([file], Index.of_dump(load(file))), Unwrapping(wanted=f"{file}/{member}")
    return Image([source], Index.of_dump(load(source))), Unwrapping()


def has_signature(head: memoryview) -> bool:
    """Whether a file that starts with these bytes is compressed or a bundle."""
    return any(wrapper.matches(head) for wrapper in _WITH_SIGNATURE)


def open_bundles(image: Image, job: Unwrapping) -> list[Image]:
    """Take off all compression and open all bundles, to any depth, down to plain files."""
    for wrapper in _WITH_SIGNATURE:
        if image.is_dump and wrapper.matches(image.data.data):
            members = job.peel(wrapper.peel, image)
            return [file for member in members for file in open_bundles(member, job)]
    return [image]
