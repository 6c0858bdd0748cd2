"""The fields of a TU-Black Sea file: those of a station line, and one for each heading.

The headings are kept as remarks on the tape, from which unpacking declares the same fields.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import count, zip_longest
from typing import NamedTuple
from zlib import crc32

import numpy as np

from gf3tape.codes import describe
from gf3tape.records.remarks import NAME_TITLE
from gf3tape.sources.legacy import headers
from gf3tape.sources.legacy.fields import (
    ML_PER_L,
    LegacyField,
    NumberField,
    TextField,
)
from gf3tape.sources.legacy.format import (
    FileRemarks,
)
from gf3tape.writer.names import LABEL_WIDTH, label_for
from gf3tape.writer.text import fold
from tapeimg.errors import TapeError, UsageError

MISSING, MOST_COLUMNS = "-88", 100
NUMBER_WIDTH, WORD_WIDTH, FURTHER_WIDTH = 24, 60, 300  # the most characters that each may have
MOST_DISCRIMINATOR = 999

# The titles of remarks. Stored tapes hold them, so they cannot change.
HEADINGS, CASE, CODES = "HEADINGS", "LOWER CASE", "CODES"
TEXT_COLUMNS, UNFLAGGED = "TEXT COLUMNS", "COLUMNS WITH NO FLAG"

number_word = partial(NumberField, first=1, last=NUMBER_WIDTH, missing=MISSING, exponent=True)

STATION = (
    *(number_word(name, code=f"S{name[:3].upper()}2XXN") for name in headers.TIME_PARTS),
    number_word("latitude degrees", code="LATD7XXN", always=True),
    number_word("latitude minutes", code="LATM7XXN", always=True),
    number_word("longitude degrees", code="LOND7XXN", always=True),
    number_word("longitude minutes", code="LONM7XXN", always=True),
    number_word("sea-floor depth", code="SBOT2XXN", unit="m"),
    TextField("station name", 1, WORD_WIDTH, "STID2XXN"),
    TextField("cast number", 1, WORD_WIDTH, "CSTN2XXN"),
    TextField("further words", 1, FURTHER_WIDTH, "XTRA2XXN", about="after the cast number"),
)


class KnownHeading(NamedTuple):
    """A column that has a standard code. Both patterns ignore letter case."""

    name: str
    unit: str
    code: str
    scale: Decimal | int = 1


DEPTH = r"(lower_|upper_)?(d|z|dep|depth)"
MICROMOLAR = r"(u|µ|mk)m(ol)?(/l)?|mmol/m3|ug-?at/l"
OXYGEN = r"do|o2|oxy(gen)?"
SALINITY = r"s|sal(in(ity)?)?"
KNOWN = (
    KnownHeading(DEPTH, "m", "DEPH7XXN"),
    KnownHeading(r"p|pres(s(ure)?)?", r"db(ar)?", "PRES7XXD"),
    KnownHeading(r"t|temp(er(at(ure)?)?)?", r"(deg\.?_?|°|o)?c", "TEMP7XXD"),
    KnownHeading(SALINITY, r"ppt|‰|o/oo|%o", "SSAL7XXD"),
    KnownHeading(SALINITY, r"psu|pss(-?78)?", "PSAL7XXD"),
    KnownHeading(SALINITY, "", "USAL7XXD"),
    KnownHeading(r"cond(uctivity)?", "s/m", "CNDC7XXD"),
    KnownHeading(OXYGEN, MICROMOLAR, "DOXY7XXD"),
    KnownHeading(OXYGEN, "ml/l", "DOXY7XXD", ML_PER_L),
    KnownHeading("h2s", MICROMOLAR, "HSUL7XXD"),
    KnownHeading(r"nox|no3\+no2|no2\+no3", MICROMOLAR, "NTRZ7XXD"),
    KnownHeading("no2(-n)?|nitrite", MICROMOLAR, "NTRI7XXD"),
    KnownHeading("no3(-n)?|nitrate", MICROMOLAR, "NTRA7XXD"),
    KnownHeading("nh4(-n)?|ammonium", MICROMOLAR, "AMON7XXD"),
    KnownHeading("po4(-p)?|phosphate", MICROMOLAR, "PHOS7XXD"),
    KnownHeading("si|sio[234](-si)?|silicate", MICROMOLAR, "SLCA7XXD"),
    KnownHeading("alk(alinity)?", MICROMOLAR, "ALKY7XXD"),
    KnownHeading("alk(alinity)?", "meq/l", "ALKY7XXD", 1000),
    KnownHeading("ph", "(nbs|units?)?", "PHPH7XXD"),
    KnownHeading(r"chl(orophyll)?([-_]?a)?", "mg/m3|[uµ]g/l", "CPHL7XXD"),
)

# Other spellings of the units above. Unpacking works out from KNOWN the codes that a tape's
# notes do not list, so that must stay as it is, and new spellings go here.
RESPELLINGS = {
    "^(micro|mc|mk)[-_]?": "u",
    "moles?": "mol",
    r"\^|\*\*": "",
    r"(dm3|lit(er|re))$": "l",
    r"g[-_.]?at(oms?|\.)?/": "g-at/",
    "^(mg-at|mm)/m3$": "mmol/m3",
}
NET_DEPTHS = {"lower": 1, "upper": 2}  # their discriminators, whichever column they stand in

_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([Ee][-+]?\d+)?")


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as T(degC) into its name and its unit, which may be ""."""
    found = re.fullmatch(r"(.+?)\((.*)\)", heading)
    return (found[1], found[2]) if found else (heading, "")


def _look_up_heading(heading: str, *, respell: bool = True) -> KnownHeading | None:
    """Find a heading among those that have a standard code, or give None.

    With `respell`, the other spellings of units in RESPELLINGS are accepted too.
    """
    name, unit = _name_and_unit(heading)
    for spelling, usual in RESPELLINGS.items() if respell else ():
        unit = re.sub(spelling, usual, unit, flags=re.IGNORECASE)
    named = (known for known in KNOWN if re.fullmatch(known.name, name, re.IGNORECASE))
    return next((known for known in named if re.fullmatch(known.unit, unit, re.IGNORECASE)), None)


def _user_code(heading: str) -> str:
    """Make a user-defined code from the first four letters of a heading.

    If a standard parameter or one of our own has those letters, the code is X and the first three.
    """
    letters = re.sub("[^A-Z]", "", _name_and_unit(heading)[0].upper())[:4].ljust(4, "X")
    taken = describe(f"{letters}7XXD").known or any(f.code[:4] == letters for f in STATION)
    return f"{'X' + letters[:3] if taken or letters == 'PICT' else letters}2XXD"


def _plain_code(heading: str, *, respell: bool = True) -> str:
    """Choose a heading's code, as yet without a discriminator."""
    known = _look_up_heading(heading, respell=respell)
    return known.code if known else _user_code(heading)


def _default_codes(headings: Sequence[str]) -> list[str]:
    """Give the codes of a data file whose notes do not list them. Those that recur are numbered."""
    codes = [_plain_code(heading, respell=False) for heading in headings]
    return [
        f"{code}_{codes[:index].count(code)}" if codes.count(code) > 1 else code
        for index, code in enumerate(codes, 1)
    ]


class CodeBook:
    """The codes of the headings on one tape, so that no two quantities share a column."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, int], str] = {}  # by heading, and its count within its file
        self._users = Counter[str]()  # how many headings have each user's code

    def codes(self, headings: Sequence[str]) -> list[str]:
        """Choose the code and discriminator of each column of a file."""
        plain = [_plain_code(heading) for heading in headings]
        codes: list[str] = []
        for index, (heading, code) in enumerate(zip(headings, plain, strict=True)):
            key, recurs = (heading, headings[:index].count(heading)), plain.count(code) > 1
            if describe(code).known:
                codes.append(_standard_code(heading, code, recurs, headings, codes))
            else:
                codes.append(self._given.get(key) or self._new_user_code(key, code, recurs))
        return codes

    def _new_user_code(self, key: tuple[str, int], code: str, recurs: bool) -> str:
        """Give a new heading a user's code, with a discriminator if the code is in use or recurs.

        `key` is the heading, and how many times it has occurred before in its file.
        """
        self._users[code] += 1
        if (number := self._users[code]) > MOST_DISCRIMINATOR:
            raise UsageError(
                f"More than {MOST_DISCRIMINATOR} different headings would have the code {code}; "
                "pack fewer files on one tape."
            )
        return self._given.setdefault(key, f"{code}_{number}" if recurs or number > 1 else code)


def _net_depth_discriminator(heading: str) -> int | None:
    """Give 1 for the lower depth of a net haul, 2 for the upper, and None for any other heading."""
    is_depth = _plain_code(heading) == "DEPH7XXN"
    return NET_DEPTHS.get(heading.lower().partition("_")[0]) if is_depth else None


def _standard_code(
    heading: str, code: str, recurs: bool, headings: Sequence[str], taken: Sequence[str]
) -> str:
    """Add a discriminator to a standard code that is a depth of a net haul, or recurs in its file.

    `taken` are the codes of the columns before this one.
    """
    if (number := _net_depth_discriminator(heading)) and f"{code}_{number}" not in taken:
        return f"{code}_{number}"
    if not recurs:
        return code
    is_reserved = code == "DEPH7XXN" and any(map(_net_depth_discriminator, headings))
    numbered = (f"{code}_{n}" for n in count(len(NET_DEPTHS) + 1 if is_reserved else 1))
    return next(candidate for candidate in numbered if candidate not in taken)


def _name_in_words(heading: str) -> str:
    """Give a heading's name without its unit, and with blanks for its underscores."""
    return " ".join(_name_and_unit(heading)[0].replace("_", " ").split())


def _label(heading: str, unit: str) -> str:
    """Make a column's label. A name that is too long keeps its two ends, and gains a checksum.

    A reader tells users' parameters apart by their labels, even across tapes.
    """
    name, unit_alone = fold(_name_in_words(heading)), label_for("", unit)
    room = LABEL_WIDTH - len(unit_alone) - bool(unit)
    if len(name) <= room:
        return label_for(name, unit)
    checksum = f" ={np.base_repr(crc32(heading.encode()) % 36**3, 36):0>3}"
    room = max(room - len(checksum) - len("*"), 0)
    last_word = name.rpartition(" ")[2]
    end = last_word[max(len(last_word) - room // 2, 0) :]
    short = re.sub("[():]", "", f"{name[: room - len(end)]}*{end}")
    return f"{short}{checksum} {unit_alone}".strip()[:LABEL_WIDTH]


def headings_in(remarks: FileRemarks) -> list[str]:
    """Read the headings from a file's remarks, with the case that their letters had.

    A tape has only capitals, so a second remark says which letters were lower case.
    """
    pairs = zip_longest(remarks.get(HEADINGS, ""), remarks.get(CASE, ""), fillvalue="")
    return "".join(letter.lower() if case == "L" else letter for letter, case in pairs).split()


def level_fields(remarks: FileRemarks) -> list[LegacyField]:
    """Declare a field for each heading, as a file's remarks describe the columns."""
    headings = headings_in(remarks)
    codes = remarks.get(CODES, "").replace("/", "_").split() or _default_codes(headings)
    unflagged = remarks.get(UNFLAGGED, "")
    if not headings or len(codes) != len(headings) or not unflagged.isdecimal():
        raise TapeError(
            "The notes of this data file no longer say what its columns were, so it cannot be "
            "unpacked; use `gf3tape export` to get its values."
        )
    fields: list[LegacyField] = []
    for index, (heading, code) in enumerate(zip(headings, codes, strict=True), 1):
        unit = _name_and_unit(heading)[1]
        known = _look_up_heading(heading) if describe(code[:8]).known else None
        scale = known.scale if known else 1
        name = f"{heading} of column {index}"
        field: LegacyField = number_word(name, code=code, unit=unit, scale=scale)
        if str(index) in remarks.get(TEXT_COLUMNS, "").split():
            field = TextField(name, 1, WORD_WIDTH, code, unit)
        flag = field.last + 1 if index > int(unflagged) else 0
        if known:  # whose code says what the units are, so that capitals do no harm
            unit = fold(unit) if scale == 1 else describe(known.code).units or ""
        label = _label(heading, unit)
        fields.append(replace(field, flag=flag, label=label, always=True))
    return fields


def are_headings(words: Sequence[str]) -> bool:
    """Say whether the words of a line are column headings, and no level or title."""
    if not words or len(words) > MOST_COLUMNS:
        return False
    starts_with_level = _plain_code(words[0]) in ("DEPH7XXN", "PRES7XXD")
    has_units = any(_name_and_unit(word)[1] for word in words)
    has_numbers = any(map(_NUMERAL.fullmatch, words))
    is_depth = re.fullmatch(DEPTH, words[0], re.IGNORECASE) is not None
    return starts_with_level or ((has_units or is_depth) and not has_numbers)


def describe_columns(headings: Sequence[str], codes: Sequence[str], unflagged: int) -> FileRemarks:
    """Make the remarks from which `level_fields` declares the columns."""
    line = " ".join(headings)
    remarks = {
        HEADINGS: line,
        CASE: "".join("L" if "a" <= letter <= "z" else "-" for letter in line),
        UNFLAGGED: str(unflagged),
    }
    if codes != _default_codes(headings):
        remarks[CODES] = " ".join(codes).replace("_", "/")
    return remarks


def whole_name_remarks(remarks: FileRemarks) -> FileRemarks:
    """Make a remark with the whole name for each label that was shortened, for exports to use."""
    pairs = zip(headings_in(remarks), level_fields(remarks), strict=True)
    names = {field.label.partition(" (")[0]: _name_in_words(heading) for heading, field in pairs}
    return {NAME_TITLE + short: whole for short, whole in names.items() if short != fold(whole)}
