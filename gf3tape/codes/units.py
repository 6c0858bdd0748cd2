"""Units as people spell them, and their conversion to the units of a standard parameter."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from gf3tape.codes.parameters import CodeInfo, describe

_INEXACT = ""  # in place of a scale: units of the same quantity that no exact scale converts
# For each standard unit: the scale that gives it, and the spellings that have that scale.
# Spellings are as `plain_units` leaves them.
_SCALES = {
    "m": {
        "0.01": "cm",
        "0.001": "mm",
        "0.1": "dm",
        "1000": "km",
        "0.0254": "inch inches",
        "0.3048": "ft foot feet",
        "1.8288": "fm fms fathom fathoms",
        _INEXACT: "dbar db mile miles nmi nauticalmiles yards",
    },
    "mm": {"10": "cm", "1000": "m", "25.4": "inch inches"},
    "mm/h": {"10": "cm/h", "25.4": "in/h inch/h inches/h", _INEXACT: "mm/day"},
    "m/s": {
        "0.01": "cm/s",
        "0.001": "mm/s",
        "1000": "km/s",
        "0.3048": "ft/s feet/s",
        "0.44704": "mph",
        _INEXACT: "kn kt kts knot knots km/h km/day m/min beaufort",
    },
    "s": {"0.001": "ms", "60": "min", "3600": "h", "86400": "day"},
    "min": {"60": "h", "1440": "day", _INEXACT: "s"},
    "h": {"24": "day", _INEXACT: "s min"},
    "Hz": {"1": "cps 1/s cycles/s", "1000": "khz", _INEXACT: "cph cpd cycles/h cycles/day rad/s"},
    "MMDD": {_INEXACT: "ddmm yymmdd ddmmyy mmddyy yyyymmdd"},
    "HHMMSS": {_INEXACT: "hhmm"},
    "HHMM": {_INEXACT: "hhmmss"},
    "degree": {
        "1": "degnorth degeast degn dege degt degtrue",
        _INEXACT: "rad radian radians ddmm dddmm",
    },
    "degC": {
        "1": "c celsius degcelsius centigrade degcentigrade",
        _INEXACT: "f degf fahrenheit degfahrenheit",
    },
    "dbar": {
        "1": "db",
        "10": "bar",
        "0.1": "kpa",
        "100": "mpa",
        "0.01": "hpa mb mbar",
        "0.0001": "pa",
        _INEXACT: "psi psia psig atm kg/cm2 m",
    },
    "hPa": {
        "1": "mb mbar",
        "10": "kpa",
        "0.01": "pa",
        "100": "dbar",
        "1000": "bar",
        _INEXACT: "mmhg inhg torr psi atm",
    },
    "mmol/m3": {
        "1": "umol/l um umolar ugat/l mgat/m3 ueq/l meq/m3",
        "1000": "mol/m3 mmol/l mgat/l meq/l",
        "0.001": "nmol/l nm umol/m3",
        _INEXACT: "ml/l cm3/l mg/l ug/l mg/m3 g/m3 mg/kg ppm ppb % "
        "umol/kg mmol/kg nmol/kg um/kg ueq/kg meq/kg ugat/kg ml/kg",
    },
    "mg/m3": {"1": "ug/l", "1000": "mg/l g/m3", "0.001": "ng/l", _INEXACT: "ug/kg mg/m2"},
    "g/m3": {"1": "mg/l"},
    "kg/m3": {"1": "g/l", "1000": "g/cm3 g/ml"},
    "S/m": {
        "1": "mho/m",
        "0.1": "ms/cm mmho/cm",
        "0.001": "ms/m",
        "0.0001": "us/cm umho/cm",
        "100": "s/cm mho/cm",
    },
    "g/kg": {"1": "\u2030", "1000": "kg/kg"},
    "tenths": {_INEXACT: "% okta oktas octas eighths"},
    "W/m2": {"1000": "kw/m2", "10": "mw/cm2", _INEXACT: "ly/min ly/day langleys cal/cm2/min j/cm2"},
    "m2/Hz": {"1": "m2s", "0.0001": "cm2/hz cm2s"},
    "nT": {"1": "gamma gammas", "1000": "ut", "100000": "gauss"},
    "mGal": {"1000": "gal", "0.001": "ugal"},
    "dimensionless": {"1": "1"},
}
_CASED_SYMBOLS = {"mS": "millisiemens", "mV": "millivolt", "mW": "milliwatt"}
_PRACTICAL = ("psu", "pss", "pss78", "pss-78", "1")
_KELVIN = ("k", "degk", "kelvin", "degkelvin")
# Kelvins need an offset here, and none in a difference of temperatures.
_TEMPERATURES = "TEMP SSTP POTM DRYT WETT DEWT SOLT STAG VIRT POTT BRIT"
# The words for the direction in which a position grows (table 7D), and for the other one.
_DIRECTIONS = {"LAT": ("NORTH|N", r"SOUTH|DEG[ .]+S"), "LON": ("EAST|E", r"WEST|DEG[ .]*W")}

_PREFIXES = {"micro": "u", "milli": "m", "centi": "c", "deci": "d", "hecto": "h", "kilo": "k"}
_PREFIXES |= {"mega": "m", "nano": "n"}
_SYMBOLS = {
    "m": "metres? meters? mtrs?",
    "s": "seconds? secs? siemens",
    "min": "minutes? mins",
    "h": "hours? hrs?",
    "day": "days",
    "deg": "degrees? degs",
    "pa": "pascals?",
    "bar": "bars?",
    "mol": "moles?",
    "l": "litres? liters? dm3",
    "g": "grams?",
    "at": "atoms?",
    "mho": "mhos?",
    "hz": "hertz",
    "%": "percent",
}
_SPELLED_OUT = re.compile(
    f"({'|'.join(_PREFIXES)}|[umcdhkn])?"
    f"(?:{'|'.join(f'({words})'.replace(' ', '|') for words in _SYMBOLS.values())})"
)
# Outside brackets, these are as likely to be a plain word or the letter of a sensor.
_DOUBTFUL = frozenset(
    ("f", "k", "m", "s", "h", "min", "minute", "second", "hour", "day", "atm", "rad", "pa", "fm")
)
_WORD = re.compile(r"(?<![^ .,:=])[0-9]*\.?[0-9]+(?![/0-9])|[^ .,:=]+")
_MOST_WORDS = 4  # as in MICRO GRAM ATOMS/LITRE


class Conversion(NamedTuple):
    """A value in the standard units is `scale` times one in the other units, plus `offset`."""

    scale: Decimal
    offset: Decimal = Decimal(0)


_SAME = Conversion(Decimal(1))


def safe_in_capitals(units: str) -> str:
    """Write out the symbols whose meaning lies in their letter case: mM is mmol/l, and not MM."""

    def molar(match: re.Match[str]) -> str:
        return f"{match[1]}mol{match[2] or '/l'}"

    units = re.sub(r"(?<![A-Za-z])([munp\xb5\u03bc]|micro|mk)M(?![A-Za-z0-9])(/)?", molar, units)
    for symbol, word in _CASED_SYMBOLS.items():
        units = re.sub(rf"(?<![A-Za-z]){symbol}(?![A-Za-z])", word, units)
    return units


def conversion(code: str, units: str) -> Conversion | None:
    """Give the exact conversion from `units` to a standard code's units, if we know of one."""
    return _conversions(describe(code)).get(plain_units(units))


def measures(code: str, units: str) -> bool:
    """Whether `units` are known units of a standard code's quantity, even if not convertible."""
    return plain_units(units) in _conversions(describe(code))


@lru_cache(maxsize=4096)
def disputed_units(code: str, label: str) -> str | None:
    """Find in a label any units of the parameter's quantity that are not those of its code.

    A label that also names the code's units, as in "DB=10KPA", disputes nothing. Degrees west or
    south count as other units.
    """
    info = describe(code)
    if info.units and info.identifier[:3] in _DIRECTIONS:
        positive, negative = (
            re.search(rf"\b({words})\b(?! *(-|NEG|IS NEG))", label.upper())
            for words in _DIRECTIONS[info.identifier[:3]]
        )
        if negative and not positive:
            return label[negative.start() : negative.end()]
    mentions = list(_units_in_label(label, _conversions(info))) if info.units else []
    if not mentions or any(found == _SAME for _, found in mentions):
        return None
    return mentions[0][0]


@lru_cache(maxsize=1024)
def _conversions(info: CodeInfo) -> dict[str, Conversion | None]:
    """List the known spellings of units for a parameter. None is for an inexact conversion."""
    known: dict[str, Conversion | None] = {
        spelling: Conversion(Decimal(scale)) if scale else None
        for scale, spellings in _SCALES.get(info.units or "", {}).items()
        for spelling in spellings.split()
    }
    if info.identifier == "PSAL":
        known |= dict.fromkeys(_PRACTICAL, _SAME)
    if info.units == "degC":
        offset = Decimal("-273.15" if info.identifier in _TEMPERATURES else 0)
        known |= dict.fromkeys(_KELVIN, Conversion(Decimal(1), offset))
    return known | {plain_units(units or ""): _SAME for units in (info.units, info.udunits)}


def _units_in_label(
    label: str, known: dict[str, Conversion | None]
) -> Iterator[tuple[str, Conversion | None]]:
    """Find the `known` units in a label. Give each as the label spells it, with its conversion.

    The longest phrase that is a unit is taken at each word.
    """
    for piece in re.finditer(r"[^()\[\]]+", label):
        text, words = piece[0], list(_WORD.finditer(piece[0]))
        fills_brackets = label[: piece.start()].endswith(("(", "["))
        first = 0
        while first < len(words):
            ends = range(min(first + _MOST_WORDS, len(words)), first, -1)
            phrases = {end: text[words[first].start() : words[end - 1].end()] for end in ends}
            end = next((end for end in ends if plain_units(phrases[end]) in known), first + 1)
            phrase, word_before = phrases[end], words[first - 1][0] if first else ""
            found = known.get(plain_units(phrase))
            is_alone = fills_brackets and end - first == len(words)
            is_surely_unit = is_alone or phrase.lower() not in _DOUBTFUL
            if found == _SAME:
                yield phrase, found
            elif re.fullmatch("[0-9.*]+", word_before):
                # It is a height or a period, unless it is such as 10 KPA for dbar.
                if found and word_before.isdecimal() and int(word_before) * found.scale == 1:
                    yield phrase, _SAME
            elif is_surely_unit and plain_units(phrase) in known:
                yield phrase, found
            first = end


@lru_cache(maxsize=4096)
def plain_units(units: str) -> str:
    """Give one spelling for m s-1, m/s and METRES PER SEC, or for µmol/L and umol/l.

    Case is dropped, as on a tape. That confuses mPa with MPa and Mm with mm, but no sensor gives
    mPa or Mm.
    """
    text = unicodedata.normalize("NFKC", units.replace("º", "°")).strip().casefold()
    text = text.replace("°", "deg ").replace("\u03bc", "u").replace("\u2212", "-")
    text = re.sub(r"\^|\*\*", "", text).replace(" per ", "/")
    text = re.sub(r"[ .·]([a-z]+)-(?:1|([23]))$", r"/\1\2", text)
    text = re.sub(r"[a-z]+3?", _symbol, text)
    text = re.sub(r"square (\w+)", r"\g<1>2", re.sub(r"cubic (\w+)", r"\g<1>3", text))
    return re.sub(r"[ _]|(?<=[a-z])[-.](?![0-9])", "", text)


def _symbol(word: re.Match[str]) -> str:
    """Shorten a unit or prefix that is written out: KILOPASCALS is kpa."""
    match = _SPELLED_OUT.fullmatch(word[0])
    if match is None or match.lastindex is None:
        return _PREFIXES.get(word[0], word[0])
    prefix = match[1] or ""
    return _PREFIXES.get(prefix, prefix) + list(_SYMBOLS)[match.lastindex - 2]
