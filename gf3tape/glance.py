"""A quick test of whether a file may hold our data, from its first bytes. It errs towards yes.

It needs no other part of the package, because xarray asks it about every file that it opens.
"""

import re

import numpy as np

GLANCE = 1 << 16  # bytes that are enough to look at

# A bundle or a compressed file, which may lie in the first block of a tape image.
_BUNDLE = re.compile(
    rb"(?s).{0,999}?(PK\x03\x04|ustar[\0 ]|\x1f\x8b\x08|BZh.1AY|\xfd7zXZ)"
    rb"|.{148}[0-7 ]{6}\0 [\0-9]\0"  # the checksum and type in the oldest tar header
)
_COMPRESSED_HET = re.compile(rb"(?s)..\0\0([\x81\x82\xa1\xa2]\0|[\x80\xa0]\x80)")
_OPENS_WITH_TEST = re.compile(rb"(?s).{0,24}?([^\xff @])\1{79}")  # in any code
# Numbered lines of GF3, a station line of TU-Black Sea, and the second half of an IEH record.
_TYPICAL_LINES = re.compile(rb"(?s)001.{0,12}([0-8]).{76}002.{0,12}\1|9999\s+\d{4}\s|Z\*.{62}[1-9]")
_NO_HIGH_BIT = bytes(range(128)) * 2
_FROM_EBCDIC = bytes(range(256)).decode("cp037").encode("latin-1")


def may_be_bundle(head: bytes) -> bool:
    """Whether a file whose first bytes are `head` may be a bundle or a compressed file."""
    return bool(_BUNDLE.match(head))


def may_be_data(head: bytes) -> bool:
    """Whether a file whose first bytes are `head` may be a GF3 tape or a legacy file.

    The bytes may be in ASCII or EBCDIC, with or without parity bits, and swapped in pairs.
    """
    text = head.replace(b"\0", b"")
    if _COMPRESSED_HET.match(head) or _OPENS_WITH_TEST.match(text):
        return True
    swapped = np.frombuffer(head, np.uint16, len(head) // 2).byteswap().tobytes()
    return any(
        _looks_like_data(stored.translate(code))
        for stored in (text, swapped.replace(b"\0", b""))
        for code in (_NO_HIGH_BIT, _FROM_EBCDIC)
    )


def _looks_like_data(text: bytes) -> bool:
    """Whether a text has a test record or a typical line, or is mostly numbers in columns."""
    is_mostly_numbers = len(text.translate(None, b"0123456789 .+-\r\n")) * 2 < len(text)
    has_digits = len(text.translate(None, b"0123456789")) < len(text) * 0.95
    is_delimited = 0 < text.count(b"\n") <= sum(map(text.count, b",;"))  # such as CSV
    is_in_columns = is_mostly_numbers and has_digits and not is_delimited
    has_test = b"A" * 80 in text or text.count(b"A") * 2 > len(text)
    return is_in_columns or has_test or bool(_TYPICAL_LINES.search(text))
