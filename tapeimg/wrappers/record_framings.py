"""The ways in which IBM, ANSI, Fortran, VMS and FTP put a length before each record."""

from collections.abc import Callable, Container
from functools import partial
from typing import NamedTuple

_DIGITS = bytes.maketrans(bytes(range(0xF0, 0xFA)), b"0123456789")
_big, _little = (partial(int.from_bytes, byteorder=order) for order in ("big", "little"))


def _decimal(digits: bytes) -> int:
    return int(digits.translate(_DIGITS))


class RecordFraming(NamedTuple):
    """One way to frame records. A frame is a header, the record, and perhaps a trailer."""

    name: str
    header: bytes  # a pattern, with a group named length and perhaps one named flag
    size: int  # of the header
    number: Callable[[bytes], int]  # reads the length
    counted: int = 0  # bytes of the header that the length includes
    trailer: bool = False  # the header is repeated after the record
    even: bool = False  # a pad byte follows a record of odd length
    fill: bytes = rb"(?!)"  # a pattern for what fills up a block after its last record
    like_text: bytes = rb"(?!)"  # a pattern for the headers that text gives by chance
    continued: Container[int] = ()  # the flags of a segment that is not the last of its record
    continuing: Container[int] = ()  # those of a segment that is not the first
    bad: Container[int] = ()  # the flags of a record that was read with an error


_VMS = rb"(?P<length>.[\0-\x08])"  # longer records are read as a TPC image, which is the same
_VMS_FILL = rb"\xff\xff.{0,510}\Z"
_IBM_FILL = rb"\0++\Z|\0+?(?=(?:\0[^\0]|[^\0].)\0\0)"  # a short length begins with a zero too
_ANSI = rb"(?P<length>[0-9]{4}|[\xf0-\xf9]{4})"  # in ASCII, or turned into EBCDIC with the text
_ANSI_FILL = rb"\^++|\x5f++|\xb0++|\0++"
_FTP_RESTART = b"|".join(rb"\x10\0\x%02x[!-~]{%d}" % (n, n) for n in range(1, 33))  # RFC 959, 3.4.2

# The first that fits is tried first, so a stricter header stands before a looser one.
FRAMINGS = (
    # A block descriptor is like a record descriptor, so the blocks of VB are V within V.
    RecordFraming(
        "IBM V or VB",
        rb"(?P<length>[\0-\x7f].)(?P<flag>[\0-\x03])\0",
        4,
        _big,
        counted=4,
        fill=_IBM_FILL,
        continued=(1, 3),
        continuing=(2, 3),
    ),
    RecordFraming("Fortran", rb"(?P<length>...\0{5})", 8, _little, trailer=True),
    RecordFraming("Fortran", rb"(?P<length>\0{5}...)", 8, _big, trailer=True),
    RecordFraming("Fortran", rb"(?P<length>...\0)", 4, _little, trailer=True),
    RecordFraming("Fortran", rb"(?P<length>\0...)", 4, _big, trailer=True),
    RecordFraming(
        "FTP block mode",
        rb"(?P<flag>[\0\x20\x40\x60\x80\xa0\xc0\xe0])(?P<length>..)",
        3,
        _big,
        fill=_FTP_RESTART,
        like_text=rb"[ `][ -~]{2}|[\x40\x60][\x40-\xf9]{2}",
        continued=(0, 0x20),
        bad=(0x20, 0x60, 0xA0, 0xE0),
    ),
    RecordFraming(
        "VMS segmented",
        _VMS + rb"(?P<flag>[\0-\x03])\0",
        4,
        _little,
        counted=2,
        even=True,
        fill=_VMS_FILL,
        continued=(0, 1),
        continuing=(0, 2),
    ),
    RecordFraming(
        "VMS VFC",
        _VMS + rb"(?:[\0-\x1f].|.[\0-\x1f])",
        4,
        _little,
        counted=2,
        even=True,
        fill=_VMS_FILL,
    ),
    RecordFraming("VMS variable", _VMS, 2, _little, even=True, fill=_VMS_FILL),
    RecordFraming("ANSI D", _ANSI, 4, _decimal, counted=4, fill=_ANSI_FILL),
)
