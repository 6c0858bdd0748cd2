"""ANSI and IBM standard labels: 80-character blocks that name a volume and its files."""

import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from tapeimg.image import Image
from tapeimg.index import LINE, Mask
from tapeimg.limits import MOST_STRAY

_CODES = {"ANSI": "latin-1", "IBM": "cp037"}
_NAME = re.compile(r"(VOL|UVL|HDR|EOF|EOV)[1-9]|(UHL|UTL).")
_IS_INITIAL = np.zeros(256, bool)  # the first letters of labels
_IS_INITIAL[[byte for codec in _CODES.values() for byte in "VUHE".encode(codec)]] = True
LABEL_START = (  # a pattern for the first four bytes of a label, in either code
    rb"(?:VOL|HDR|EO[FV])[1-9]|(?:\xe5\xd6\xd3|\xc8\xc4\xd9|\xc5\xd6[\xc6\xe5])[\xf1-\xf9]"
)

Value = str | int | None


def _number(text: str) -> Value:
    """Read a label's field as a whole number, or leave it as text if it is not one."""
    return int(text) if text.isascii() and text.isdigit() else text


def _date(text: str) -> Value:
    """Turn a date written cyyddd into ISO form. Zeros give None, and a non-date stays as it is.

    A blank century is the 1900s, and 0 is the 2000s.
    """
    if not text.strip("0"):
        return None
    if not re.fullmatch(r"[0-9]{5,6}", text) or not 1 <= int(text[-3:]) <= 366:
        return text
    year = int(text[:-3])
    year += 1900 if len(text) == 5 and year >= 60 else 2000  # old systems never set the century
    day = date(year, 1, 1) + timedelta(int(text[-3:]) - 1)
    return day.isoformat() if day.year == year else text


# Each field: its first and last character, counted from 1, and how it is read.
_Fields = dict[str, tuple[int, int, Callable[[str], Value]]]
_FILE: _Fields = {
    "name": (5, 21, str),
    "volume": (22, 27, str),
    "section": (28, 31, _number),
    "sequence": (32, 35, _number),
    "created": (42, 47, _date),
    "expires": (48, 53, _date),
    "system": (61, 73, str),
}
_TRAILER: _Fields = {**_FILE, "blocks": (55, 60, _number)}
_FORMAT: _Fields = {
    "format": (5, 5, str),
    "block_length": (6, 10, _number),
    "record_length": (11, 15, _number),
}
_LAYOUTS: dict[str, _Fields] = {
    "VOL1": {"volume": (5, 10, str), "owner": (38, 51, str)},
    "HDR1": _FILE,
    "EOF1": _TRAILER,
    "EOV1": _TRAILER,
    "HDR2": _FORMAT,
    "EOF2": _FORMAT,
    "EOV2": _FORMAT,
}


class Label(NamedTuple):
    """One label. `file` is the tape file that holds it, counted from 1."""

    file: int
    standard: str  # "ANSI" if in ASCII, "IBM" if in EBCDIC
    kind: str  # such as "HDR1"
    fields: dict[str, Value]  # those that are filled in
    text: str


def read_labels(image: Image) -> list[Label]:
    """List the ANSI or IBM labels of a tape.

    Labels stand only at the start of a tape file, so a data card that reads HDR1 is not one.
    """
    return [label for _, label in _find_labels(image)]


def label_blocks(image: Image) -> Mask:
    """Which entries of an image are labels."""
    labels = np.zeros(len(image), bool)
    labels[[entry for entry, _ in _find_labels(image)]] = True
    return labels


def _find_labels(image: Image) -> Iterator[tuple[int, Label]]:
    """Give each label that opens a tape file or follows another, with its entry."""
    cards = (image.lengths >= LINE) & (image.framed | (image.lengths == LINE))
    firsts = np.flatnonzero(cards & np.append(True, image.marks[:-1]))
    firsts = firsts[_IS_INITIAL[image.data[image.starts[firsts]]]]
    files = 1 + np.flatnonzero(image.marks).searchsorted(firsts)
    for first, file in zip(firsts.tolist(), files.tolist(), strict=True):
        for entry in range(first, len(image)):
            label = _label(image[entry] or b"", file) if cards[entry] else None
            if label is None:
                break
            yield entry, label


def _label(block: bytes, file: int) -> Label | None:
    """Read a block as a label of tape file `file`, or give None if it is not a label.

    Some drives and programs pad a label, or add a few stray bytes.
    """
    if len(block) > LINE + MOST_STRAY and block[LINE:].strip(block[-1:]):
        return None
    for standard, codec in _CODES.items():
        text = block[:LINE].decode(codec)
        if _NAME.match(text):
            fields: dict[str, Value] = {
                name: value
                for name, (first, last, read) in _LAYOUTS.get(text[:4], {}).items()
                if (value := read(text[first - 1 : last].strip(" \0"))) not in (None, "")
            }
            return Label(file, standard, text[:4], fields, text)
    return None
