"""The kinds of field that fixed layouts are made of.

Each is a construct adapter for one field of one record (`read`, `write`), and also reads
that field from many records at once (`column`). Blanks and nines come out as unknown.
"""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from construct import Adapter, Bytes
from numpy.typing import NDArray

from gf3tape.fortran import INVALID, read_numbers
from gf3tape.fortran.numbers import Chars as Chars
from gf3tape.records.moment import FIRST_YEAR, LAST_YEAR, LEAP_SECONDS, SHORT_YEARS, Moment
from tapeimg.charset import BAD_PARITY

BLANK, NINE = b" 9"
ANGLE_STEPS = 6000  # hundredths of a minute in a degree, to which a header gives a position
_INTEGER = re.compile(r" *[-+]?[0-9 ]*[0-9][0-9 ]*")
# As F editing reads a number: the letter of an exponent may be left out before its sign.
_REAL = re.compile(
    r"(?P<mantissa>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))"
    r"(?:(?:[EDQ]|(?=[-+]))(?P<exponent>[-+]?0*[0-9]{1,2}))?"
)


class FieldValues(NamedTuple):
    """One field of many records. Unknown and invalid values are NaN, NaT or empty."""

    values: NDArray[Any]
    invalid: NDArray[np.bool_]


def as_text(chars: Chars, out: NDArray[np.str_] | None = None) -> NDArray[np.str_]:
    """Turn rows of Latin-1 characters into strings, without their trailing blanks.

    A row that has a byte with bad parity gives an empty string.
    """
    rows, width = chars.shape
    if chars.min(initial=BLANK) <= BAD_PARITY:
        chars = np.where((chars == BAD_PARITY).any(axis=1, keepdims=True), np.uint8(BLANK), chars)
    if out is None or out.itemsize != 4 * width:
        out = np.empty(rows, f"U{width}")
    points = out.view(np.uint32).reshape(rows, width)
    if width == 1:
        points[:] = chars * (chars != BLANK)
    else:
        points[:] = chars
        out[:] = np.strings.rstrip(out, " ")
    return out


def _read_integer(text: str) -> int:
    """Read a whole number, in which any blanks after the first character are zeros."""
    if not _INTEGER.fullmatch(text):
        raise ValueError(text)
    return int(text.lstrip().replace(" ", "0"))  # GF3 5.2.3.2


def _read_unsigned(chars: Chars) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Read rows of digits, with blanks as zeros. Also mark the rows that hold anything else."""
    planes = np.ascontiguousarray(chars.T)  # numpy is slow along an axis as short as a field
    digits = (planes - 48) * (planes != BLANK)
    number = np.einsum("i,i...", 10 ** np.arange(len(planes))[::-1], digits)
    return number, np.asarray((digits > 9).any(axis=0))


class LayoutField(Adapter):  # type: ignore[misc]
    """One field of a fixed layout.

    `required` lists the ids of the records in which it is mandatory (GF3 4.1.6).
    `nines` says that all nines mean unknown, and that unknown is written so.
    """

    expects = "text"

    def __init__(self, width: int, *, required: str = "", nines: bool = False) -> None:
        super().__init__(Bytes(width))
        self.width, self.required, self.nines = width, required, nines

    def read(self, text: str) -> Any:
        """Read the field's value, or None if it is unknown. Raises ValueError for other text."""
        unknown = not text.strip(" ") or (self.nines and not text.strip("9"))
        return None if unknown else self._value(text)

    def read_or_none(self, text: bytes) -> Any:
        """Read the field's value, or None if it is unknown or cannot be read."""
        try:
            return self.read(text.decode("latin-1"))
        except ValueError:
            return None

    def write(self, value: Any) -> str:
        """Write a value as exactly `width` characters. Raises ValueError if it does not fit."""
        if value is None or value == "":
            return ("9" if self.nines else " ") * self.width
        text = self._text(value)
        if len(text) > self.width:
            raise ValueError(f"{value!r} does not fit in {self.width} characters")
        if self.nines and not text.ljust(self.width).strip("9"):
            raise ValueError(f"{value!r} would be all nines, which means unknown")
        return text.ljust(self.width)

    def column(self, chars: Chars) -> FieldValues:
        """Read this field of many records at once, from characters [records, width]."""
        return FieldValues(as_text(chars), np.zeros(len(chars), bool))

    def _value(self, text: str) -> Any:
        """Read text that is not blank. Raises ValueError if it is no value of this kind."""
        return text.rstrip(" ")

    def _text(self, value: Any) -> str:
        """Spell a value that is known. `write` pads the text and checks its width."""
        return str(value)

    def _decode(self, obj: bytes, context: Any, path: str) -> Any:
        """Read the field for construct, which calls this when it parses a layout."""
        return self.read_or_none(obj)

    def _encode(self, obj: Any, context: Any, path: str) -> bytes:
        """Write the field for construct, and put the field's name in any error."""
        try:
            return self.write(obj).encode("latin-1")
        except ValueError as error:
            raise ValueError(f"{'.'.join(path.split(' -> ')[1:])}: {error}") from None


class Text(LayoutField):
    """Left-justified text. Blank is the empty string, and so is text that has bad parity."""

    def read(self, text: str) -> str:
        return "" if chr(BAD_PARITY) in text else super().read(text) or ""


class Fixed(LayoutField):
    """Characters that the standard prescribes: line numbers, fillers, unassigned bytes."""

    def __init__(self, text: str) -> None:
        super().__init__(len(text))
        self.text, self.flagbuildnone = text, True

    def write(self, value: Any) -> str:
        return self.text


class Integer(LayoutField):
    """A right-justified whole number."""

    expects = "a whole number"

    def _value(self, text: str) -> Any:
        return _read_integer(text)

    def _text(self, value: Any) -> str:
        return f"{value:{self.width}d}"

    def column(self, chars: Chars) -> FieldValues:
        digits, invalid = _read_unsigned(chars)
        values = digits.astype(float)
        if (odd := (invalid | (chars[:, -1] == BLANK)).nonzero()[0]).size:  # blank, or signed
            numbers = read_numbers(chars[odd], "I")
            values[odd] = numbers.to_float()
            invalid[odd] = False if numbers.status is None else numbers.status & INVALID != 0
        if self.nines:
            values[values == 10**self.width - 1] = np.nan
        return FieldValues(values, invalid)


class Size(Integer):
    """A count or a width in a definition. Blanks after the digits are ignored, and not zeros.

    That is safe, because the number is then checked against the FORMAT.
    """

    def _value(self, text: str) -> Any:
        return _read_integer(text.rstrip(" "))

    def column(self, chars: Chars) -> FieldValues:
        blanks_after = (chars[:, ::-1] != BLANK).argmax(axis=1)
        justified = (np.arange(self.width) - blanks_after[:, None]) % self.width
        return super().column(np.take_along_axis(chars, justified, axis=1))


class Tenths(Integer):
    """A length stored in tenths. Where `zero` is false, 0 also means unknown."""

    def __init__(self, width: int, *, zero: bool = True, **options: Any) -> None:
        super().__init__(width, **options)
        self._unknown = (10**width - 1, 1 - 10 ** (width - 1), *(() if zero else (0,)))

    def _value(self, text: str) -> float | None:
        tenths = _read_integer(text)
        return None if tenths in self._unknown else tenths / 10

    def _text(self, value: float) -> str:
        return super()._text(round(value * 10))

    def column(self, chars: Chars) -> FieldValues:
        tenths, invalid = super().column(chars)
        return FieldValues(np.where(np.isin(tenths, self._unknown), np.nan, tenths / 10), invalid)


class Real(LayoutField):
    """A scale factor, kept as the exact decimal that was written."""

    expects = "a number"

    def _value(self, text: str) -> Decimal:
        match = _REAL.fullmatch(text.replace(" ", "").upper())
        if not match:
            raise ValueError(text)
        return Decimal(match["mantissa"] + (f"E{match['exponent']}" if match["exponent"] else ""))

    def _text(self, value: Decimal) -> str:
        """Spell a number exactly, in the plainest way that fits the field."""
        plain = f"{Decimal(str(value)).normalize():f}"
        if "." not in plain:
            spellings = [f"{plain}.0", f"{plain}."]
        else:
            spellings = [plain, re.sub(r"^(-?)0", r"\1", plain)]
        spellings.append(re.sub(r"^(-?\d)E", r"\1.E", f"{Decimal(plain).normalize():E}"))
        # Fortran also reads a number with no point, and an exponent with no E.
        sign, digits, power = Decimal(plain).normalize().as_tuple()
        whole = "-" * sign + "".join(map(str, digits))
        spellings += [plain, f"{whole}E{power}", f"{whole}{power:+}"]
        too_wide = plain * 2  # which `write` will refuse
        return next((s for s in spellings if len(s) <= self.width), too_wide).rjust(self.width)


class Angle(LayoutField):
    """Degrees, minutes, hundredths of a minute and a hemisphere, as decimal degrees."""

    def __init__(self, hemispheres: str, *, required: str = "") -> None:
        self.hemispheres, self.limit = hemispheres, 90 if hemispheres == "NS" else 180
        self.expects = f"a position up to {self.limit} degrees {' or '.join(hemispheres)}"
        super().__init__(7 if self.limit == 90 else 8, required=required, nines=True)

    def _value(self, text: str) -> float | None:
        """Read decimal degrees, which are negative to the south and west."""
        digits, side = text[:-1], text[-1].upper()
        if not digits.strip("9") or not digits.strip(" "):
            return None
        if digits.strip("0123456789 "):
            raise ValueError(text)
        degrees, hundredths = divmod(int(digits.replace(" ", "0")), 10_000)
        total = degrees * ANGLE_STEPS + hundredths
        # 60.00 minutes is what rounding up without a carry leaves, and means only one thing.
        is_too_large = hundredths > ANGLE_STEPS or total > self.limit * ANGLE_STEPS
        if is_too_large or side not in self.hemispheres:
            raise ValueError(text)
        return (-total if side == self.hemispheres[1] else total) / ANGLE_STEPS

    def _text(self, value: float) -> str:
        if not abs(value) <= self.limit:
            raise ValueError(f"{value!r} is not {self.expects}")
        degrees, hundredths = divmod(round(abs(value) * ANGLE_STEPS), ANGLE_STEPS)
        return f"{degrees:{self.width - 5}d}{hundredths:04d}{self.hemispheres[int(value < 0)]}"

    def column(self, chars: Chars) -> FieldValues:
        digits, side = chars[:, :-1], chars[:, -1] & 0xDF  # the mask makes a letter a capital
        unknown = (digits == NINE).all(axis=1) | (digits == BLANK).all(axis=1)
        number, invalid = _read_unsigned(digits)
        degrees, hundredths = np.divmod(number, 10_000)
        total = degrees * ANGLE_STEPS + hundredths
        plus, minus = (side == letter for letter in self.hemispheres.encode())
        invalid |= (hundredths > ANGLE_STEPS) | (total > self.limit * ANGLE_STEPS) | ~(plus | minus)
        values = np.where(minus, -total, total) / ANGLE_STEPS
        return FieldValues(np.where(unknown | invalid, np.nan, values), invalid & ~unknown)


def _full_year(two_digits: Any) -> Any:
    """Add the century to a year of two digits, or to an array of them."""
    return SHORT_YEARS.start + (two_digits - SHORT_YEARS.start) % 100


class When(LayoutField):
    """A date laid out as `pattern`, such as YYMMDD. Trailing parts may be blank or nines."""

    def __init__(self, pattern: str, **options: Any) -> None:
        super().__init__(len(pattern), **options)
        self.expects = f"a date ({pattern})"
        year = pattern.count("Y")
        self._cuts = [slice(0, year), *(slice(at, at + 2) for at in range(year, len(pattern), 2))]
        self._short_year = year == 2

    def _value(self, text: str) -> Moment | None:
        """Read as many parts as are given. 24:00 and a leap second are the next midnight."""
        pieces = [text[cut] for cut in self._cuts]
        while pieces and not (pieces[-1].strip(" ") and pieces[-1].strip("9")):
            pieces.pop()
        if not pieces or not text[:6].strip("9"):  # an unknown day may still have a time
            return None
        if "".join(pieces).strip("0123456789 "):
            raise ValueError(text)
        parts = [int(piece.replace(" ", "0")) for piece in pieces]
        if self._short_year:
            parts[0] = _full_year(parts[0])
        if not FIRST_YEAR <= parts[0] <= LAST_YEAR:  # "  86" is not the first century
            raise ValueError(text)
        if (parts[3:4] == [24] and not any(parts[4:])) or parts[3:] == [23, 59, 60]:
            midnight = Moment.of(*parts[:3]) + timedelta(days=1)
            if parts[3] == 24 or midnight.date() in LEAP_SECONDS:
                parts = [*midnight.timetuple()[: len(parts)]]
        return Moment.of(*parts)

    def _text(self, value: date) -> str:
        year, *rest = Moment.like(value).parts[: len(self._cuts)]
        years = SHORT_YEARS if self._short_year else range(FIRST_YEAR, LAST_YEAR + 1)
        if year not in years:
            raise ValueError(f"the year {year} is outside {years[0]}-{years[-1]}")
        return "".join(f"{part:02d}" for part in (year % 100 if self._short_year else year, *rest))

    def given(self, chars: Chars) -> NDArray[np.intp]:
        """Count the parts (year, month, day and so on) that each row gives of its date."""
        count, planes = np.zeros(len(chars), np.intp), np.ascontiguousarray(chars.T)
        for number, cut in enumerate(self._cuts, 1):
            count[(planes[cut] != BLANK).any(axis=0) & (planes[cut] != NINE).any(axis=0)] = number
        count[(planes[:6] == NINE).all(axis=0)] = 0
        return count

    def column(self, chars: Chars) -> FieldValues:
        """Read many dates, to the second, by the same rules as for one."""
        given = self.given(chars)
        parts = np.repeat([[1970], [1], [1], [0], [0], [0]], len(chars), axis=1)
        invalid = np.zeros(len(chars), bool)
        for index, cut in enumerate(self._cuts):
            number, bad = _read_unsigned(chars[:, cut])
            parts[index] = np.where(given > index, number, parts[index])
            invalid |= bad & (given > index)
        year, month, day, hour, minute, second = parts
        if self._short_year:
            year = _full_year(year)
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (day - 1)
        seconds = hour * 3600 + minute * 60 + second
        invalid |= (year < FIRST_YEAR) | (year > LAST_YEAR) | (month < 1) | (month > 12)
        leap = (second == 60) & (seconds == 86_400)
        if leap.any():
            leap &= np.isin(days + np.timedelta64(1, "D"), np.array(list(LEAP_SECONDS), "M8[D]"))
        invalid |= (days.astype("M8[M]") != months) | (minute > 59) | ((second > 59) & ~leap)
        invalid = (invalid | (seconds > 86_400)) & (given > 0)
        values = days.astype("M8[s]") + seconds
        return FieldValues(
            np.where(invalid | (given == 0), np.datetime64("NaT", "s"), values), invalid
        )
