"""A zip file. The standard library lists it; we expand each member, within the limit."""

import re
import struct
import zlib
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from tapeimg.compression import check_expanded, expand
from tapeimg.errors import ImageError
from tapeimg.image import Image
from tapeimg.wrappers.job import Unwrapping
from tapeimg.wrappers.view import ViewFile

if TYPE_CHECKING:
    from zipfile import ZipInfo

_SIGNATURE = b"PK\x03\x04"
OFFICE_FILE = re.compile(
    rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|mimetypeapplication/)", re.DOTALL
)
_LOCAL_HEADER = struct.Struct("<26xHH")  # it ends with the sizes of the name and the extra field
_METHODS = {0: None, 8: "deflate", 12: "bzip2"}
_ENCRYPTED = 0x1


def matches(head: memoryview) -> bool:
    """Whether a file that starts with these bytes is a zip file. A workbook stays whole."""
    is_zip = head[:4] == _SIGNATURE and len(head) > _LOCAL_HEADER.size
    return is_zip and not OFFICE_FILE.match(head)


def peel(image: Image, job: Unwrapping) -> list[Image]:
    """The files of a zip file. One whose checksum is wrong is given too, with that doubt."""
    named = [(job.name_member(image, entry.filename), entry) for entry in _directory(image)]
    wanted = [(name, entry) for name, entry in named if name and not entry.filename.endswith("/")]
    check_expanded(job.held + sum(entry.file_size for _, entry in wanted), "unzip")
    return [_member(image, job, entry, name) for name, entry in wanted]


def _directory(image: Image) -> list["ZipInfo"]:
    """List the members of a zip file, or refuse it if the list is damaged."""
    import zipfile

    try:
        return zipfile.ZipFile(cast(Any, ViewFile(image.data))).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error):
        raise ImageError(
            f"The zip file {image.name} has no sound list of its members; "
            "check that it was copied whole, or mend it with zip -FF."
        ) from None


def _member(bundle: Image, job: Unwrapping, entry: "ZipInfo", name: str) -> Image:
    """Make an image of one member of a zip file, and check it against its checksum."""
    if entry.flag_bits & _ENCRYPTED or entry.compress_type not in _METHODS:
        why = "encrypted" if entry.flag_bits & _ENCRYPTED else "in a compression that is not read"
        raise ImageError(f"{name} is {why}; extract it with unzip or 7z, and open that.")
    local = bundle.data[max(entry.header_offset, 0) :]
    whole = len(local) >= _LOCAL_HEADER.size
    start = _LOCAL_HEADER.size + (sum(_LOCAL_HEADER.unpack_from(local.data)) if whole else 0)
    content = local[start : start + entry.compress_size]
    if method := _METHODS[entry.compress_type]:
        # zipfile would expand a bzip2 member past any limit in one step.
        content = np.frombuffer(expand(content.data, method, job.held)[0], np.uint8)
    job.hold(len(content), "unzip")  # even if stored: many entries can name the same bytes
    member = bundle.inner(content, "zip")
    member.name = name
    if zlib.crc32(content.data) != entry.CRC:
        member.doubts += (f"{name} does not match its checksum, so any part may be wrong.",)
    return member
