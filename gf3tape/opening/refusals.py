"""What we do not read, told by its first bytes, and what a user can do about each."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gf3tape.framing import Volume
from tapeimg.charset import ASCII, EBCDIC, recognise
from tapeimg.errors import TapeError, UsageError
from tapeimg.image import Image
from tapeimg.index import LINE
from tapeimg.wrappers import tape_files, zip

_HEAD = 2**16
_AS_A_TABLE = "and give that to `gf3tape pack`"
_PACK = "`gf3tape pack` makes a tape of it"


class NotGf3Error(TapeError):
    """An input holds no GF3 record, and is no legacy file."""


class OtherFormat(NamedTuple):
    """A kind of file that is no GF3 tape."""

    name: str
    advice: str
    fits: Callable[[bytes], object]  # given the first bytes of a file

    def __str__(self) -> str:
        return f"it looks like {self.name}; {self.advice}"


def _starts(pattern: bytes) -> Callable[[bytes], object]:
    """Make a test of whether a file starts with `pattern`, after any byte-order mark and blanks.

    The pattern is compiled only when the test is used.
    """
    return lambda head: re.match(rb"(?:\xef\xbb\xbf)?\s*?(?:%b)" % pattern, head, re.DOTALL)


def _is_p7b(head: bytes) -> bool:
    """Whether a file starts like a 7-track image in the P7B format.

    There the top bit of a byte opens a block, and the next is the parity of six bits of data.
    """
    data = np.frombuffer(head, np.uint8)
    opens = data >= 0x80
    if len(data) < LINE or not opens[0] or opens.mean() > 0.1 or len(set(head)) < 5:
        return False
    changes = np.diff(np.bitwise_count(data & 0x7F) & 1) != 0
    return bool((changes & ~opens[1:]).mean() < 0.01)


def _is_cos(head: bytes) -> bool:
    """Whether a file starts like a Cray COS-blocked file.

    There each 64-bit control word counts the words up to the next control word.
    """
    words = np.frombuffer(head[: len(head) // 8 * 8], ">u8").tolist()
    if len(words) < 3 or words[0] >> 9:  # the first has a type and a block number of 0
        return False
    at = found = 0
    for _ in range(8):
        at += 1 + (words[at] & 0x1FF)
        if at >= len(words):
            break
        kind, block_number = words[at] >> 60, words[at] >> 9 & 0xFFFFFF
        opens_block = kind == 0 and block_number == at // 512
        ends_something = kind in (8, 14, 15)  # a record, a file, or all the data
        if not (opens_block if at % 512 == 0 else ends_something):
            return False
        found += 1
        if kind == 15:  # the end of the data
            break
    return found > 0


def _is_table(head: bytes) -> bool:
    """Whether most lines of a text have the same number of columns, and some numbers."""
    lines = head.replace(b"\0", b"").splitlines()[:-1][-100:] or head.splitlines()
    if len(lines) < 2 or re.search(rb"[\x01-\x08]", head) or not re.search(rb"[0-9]", lines[-1]):
        return False
    for separator in (b",", b";", b"\t", b"|", None):
        columns = np.bincount([len(line.split(separator)) for line in lines])
        if columns.argmax() > 1 and columns.max() * 2 > len(lines):
            return True
    return False


UNREAD = (
    OtherFormat(
        "a Git LFS pointer, which stands in for the real file",
        "fetch that with `git lfs pull`",
        _starts(rb"version https://git-lfs\.github\.com/spec/"),
    ),
    OtherFormat(
        "an HTML page",
        "download the file itself, by its raw or direct link",
        _starts(rb"(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)?(?i:<!doctype html|<html|<head)"),
    ),
    OtherFormat(
        "a zstd, 7z or RAR file",
        "extract it, and open what it holds",
        _starts(rb"\x28\xb5\x2f\xfd|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07"),
    ),
    OtherFormat(
        "a 7-track image (P7B)",
        "convert its 6-bit characters to a text file, with the code table of the machine that "
        "wrote it, and open that",
        _is_p7b,
    ),
    OtherFormat(
        "a Cray COS-blocked file",
        "take the blocking off, with NCAR's cosconvert for example, and open the result",
        _is_cos,
    ),
    OtherFormat(
        "an ODF file",
        f"save it as CSV, with R's oce for example, {_AS_A_TABLE}",
        _starts(rb"ODF_HEADER"),
    ),
    OtherFormat(
        "a MEDATLAS file",
        f"convert it to an ODV spreadsheet, with SeaDataNet's OCTOPUS for example, {_AS_A_TABLE}",
        _starts(rb"\*.*\n\*(?:NB PARAMETERS=|DATE=[0-9 ]{8} TIME=)"),
    ),
    OtherFormat(
        "an NODC SD2 file",
        f"import it into Ocean Data View, export a spreadsheet, {_AS_A_TABLE}",
        _starts(rb".{26}[NS].{5}[EW].{45}21[\r\n]*.{79}2"),
    ),
    OtherFormat(
        "a World Ocean Database file",
        f"import it into Ocean Data View, export a spreadsheet, {_AS_A_TABLE}",
        _starts(rb"[ABCQ][1-7][0-9]{4,17}[A-Z0-9]{2}[0-9][ 0-9.-]{25}|#-{20}[-,]*\r?\nCAST +,"),
    ),
    OtherFormat(
        "a raw Sea-Bird file",
        f"convert it to .cnv with Sea-Bird's software, {_AS_A_TABLE}",
        _starts(rb"\* ?Sea-Bird SBE(?!.*\n# name 0 =)"),
    ),
)
"""The formats that no command reads."""

_PACKED = (
    OtherFormat("a Sea-Bird .cnv file", _PACK, _starts(rb"\* ?Sea-Bird SBE")),
    OtherFormat("a NetCDF file", _PACK, _starts(rb"CDF[\x01\x02\x05]|\x89HDF")),
    OtherFormat("a Parquet table", _PACK, _starts(rb"PAR1")),
    OtherFormat(
        "an Excel workbook or other office file",
        "`gf3tape pack` makes a tape of a workbook",
        zip.OFFICE_FILE.match,
    ),
    OtherFormat("a table", _PACK, _is_table),
)


def _head_of(image: Image) -> bytes:
    """The first bytes of a file, or of the first file on a tape. Text in EBCDIC is translated."""
    head = image.head(_HEAD)
    blocks = next((blocks for _, blocks in tape_files.data_files(head)), np.arange(0))
    data = head.joined(blocks)[:_HEAD]
    in_ebcdic = EBCDIC.decode(data)
    is_ebcdic = recognise(data, [ASCII, EBCDIC]) is EBCDIC and _is_text(in_ebcdic.tobytes())
    return (in_ebcdic if is_ebcdic and not _is_p7b(data.tobytes()) else data).tobytes()


def _is_text(head: bytes) -> bool:
    """Whether more than 95% of the bytes are printable ASCII or line ends."""
    return len(re.findall(rb"[^ -~\r\n]", head)) * 20 < len(head)


def unread_format(image: Image) -> OtherFormat | None:
    """The format of a file, if it is one that no command reads."""
    return _format_among(UNREAD, image)


def _format_among(formats: Sequence[OtherFormat], image: Image) -> OtherFormat | None:
    """Find the first of some formats that a file starts like."""
    # A file that is in no container may yet have passed for a damaged image of one.
    heads = _head_of(image), image.data[:_HEAD].tobytes()
    return next((other for other in formats if any(map(other.fits, heads))), None)


def refusal(image: Image, volume: Volume | None, *, named: bool = False) -> NotGf3Error:
    """Make the error that says why a file is not a GF3 tape, and what it seems to be.

    `named` says that the user gave its container or its code.
    """
    return NotGf3Error(f"{image.name} is not a GF3 tape: {_refusal_reason(image, volume, named)}.")


def _unread_legacy_variant(image: Image) -> str:
    """Say why a file is refused, if it is in an unread variant of a legacy format; else ""."""
    from gf3tape.sources.legacy import refuse_relatives

    try:
        refuse_relatives(np.frombuffer(_head_of(image), np.uint8))
    except UsageError as error:
        return str(error).removesuffix(".")
    return ""


def _refusal_reason(image: Image, volume: Volume | None, named: bool) -> str:
    """Word the likeliest reason that a file is no tape, and what to do about it."""
    losses = [fault for fault in volume.faults if fault.records] if volume is not None else []
    no_record = "it holds no whole GF3 record"
    if losses and image.lengths[image.bad].sum() * 2 > image.lengths.sum():
        return "its blocks are flagged as bad, and can be read only if bad blocks are kept"
    if other := unread_format(image):
        return str(other)
    if named:
        return f"{no_record} as named; let its container and code be found from the content"
    if not volume and any(fault.head for fault in losses):
        return f"{no_record}; it starts like one, so check that it was copied whole"
    if other := _format_among(_PACKED, image):
        return str(other)
    if relative := _unread_legacy_variant(image):
        return relative
    head = _head_of(image)
    if len(head) > LINE and not (image.lengths % LINE).any() and _is_text(head):
        return "it holds 80-column card images of something else; `gf3tape dump --raw` shows them"
    return f"{no_record}; check that it is the right file"
