"""From names to parameter codes: the standard's where a name is unmistakable, else the user's."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from string import ascii_uppercase

from gf3tape.codes import describe
from gf3tape.codes.parameters import usual_code
from gf3tape.codes.tables import entries
from gf3tape.codes.units import measures, plain_units
from gf3tape.sources.tables.description import SEA_FLOOR, ColumnDescription
from gf3tape.sources.tables.headings import words_of

_WATER = "(sea ?water|water body|water|sea)"
_TEMPERATURE = "temp(erature)?"
# A bare "temperature" or "depth" is not here: it may be of the air, or that of the sea floor.
NAMES = {
    "TEMP": f"{_WATER} ?{_TEMPERATURE}|{_TEMPERATURE} (of )?{_WATER}|ctd {_TEMPERATURE}|wtemp|wtmp",
    "SSTP": f"sst|sea surface {_TEMPERATURE}",
    "DRYT": f"air ?{_TEMPERATURE}|{_TEMPERATURE} (of )?air|dry bulb {_TEMPERATURE}",
    "DEWT": f"dew ?point( {_TEMPERATURE})?",
    "PSAL": f"psal|({_WATER} )?practical salinity",
    "USAL": f"({_WATER} |ctd )?(salinity|sal)",
    "DEPH": "(sensor|sample|sampling|instrument|measurement) depth|deph",
    "PRES": f"({_WATER} |ctd )?(pressure|press|pres)",
    "CNDC": f"({_WATER} )?((electrical )?conductivity|cond|cndc)",
    "SVEL": "sound (speed|velocity)|speed of sound",
    "DENS": f"{_WATER} density",
    "SLEV": "sea level|water level|slev",
    "HCSP": "current speed",
    "DOXY": f"({_WATER} )?(dissolved )?(oxygen|o2|doxy)( concentration)?",
    "NTRA": f"({_WATER} )?(nitrate|no3|ntra)",
    "NTRI": f"({_WATER} )?(nitrite|no2|ntri)",
    "NTRZ": f"({_WATER} )?(nitrate (plus |and )?nitrite|no3 no2|no2 no3)",
    "PHOS": f"({_WATER} )?(phosphate|po4|phos)",
    "SLCA": f"({_WATER} )?(silicate|sio4|si oh 4|slca)",
    "AMON": f"({_WATER} )?(ammonium|nh4|amon)",
    "ALKY": f"({_WATER} )?(total )?alkalinity",
    "CPHL": f"({_WATER} )?(chlorophyll a|chl ?a|cphl)",
    "PHPH": f"({_WATER} )?ph",
    "WSPD": "wind ?speed|wspd",
    "GSPD": "(wind )?gust( speed)?",
    "RELH": "relative humidity",
    "ATMS": "sea level pressure",
    "ATMP": "(air|atmospheric|barometric) pressure",
    "VAVH": "significant wave height",
}
# CF names that our code table lacks or gives to several codes. Floats and ships call the pressure
# of the sea alone sea_water_pressure.
_CF_NAMES = {
    "sea_floor_depth_below_sea_surface": SEA_FLOOR,
    "sea_water_pressure": "PRES",
    "sea_water_salinity": "USAL",
    "moles_of_oxygen_per_unit_mass_in_sea_water": "DOXY",
    "volume_fraction_of_oxygen_in_sea_water": "DOXY",
    "mass_concentration_of_oxygen_in_sea_water": "DOXY",
    "moles_of_nitrate_per_unit_mass_in_sea_water": "NTRA",
    "moles_of_nitrite_per_unit_mass_in_sea_water": "NTRI",
    "moles_of_nitrate_and_nitrite_per_unit_mass_in_sea_water": "NTRZ",
    "moles_of_phosphate_per_unit_mass_in_sea_water": "PHOS",
    "moles_of_silicate_per_unit_mass_in_sea_water": "SLCA",
}
# SeaDataNet's files give each variable a term of the vocabulary P01, which starts like this.
_P01_CODES = {"ADEPZZ": "DEPH", "PRESP": "PRES", "PSST": "SSTP", "ASLV": "SLEV"} | {
    code: code
    for code in ("TEMP", "PSAL", "DOXY", "NTRA", "NTRI", "NTRZ", "PHOS", "SLCA", "AMON", "CPHL")
}
# Every salinity is a number near 35 whose "units" only name its scale.
_SALINITY_UNITS = r"|psu|1|1e-0?3|0\.001|ppt|‰|per mille|/mille|g/kg|none|dimensionless|unitless"
_ALIKE = ({"PSAL", "SSAL", "USAL", "SSPS", "SSSL"}, {"TEMP", "SSTP"}, {"BATH", SEA_FLOOR})


def code_by_name(heading: str, column: ColumnDescription) -> str:
    """Find the first four letters of the code that a column's names surely mean, or give ""."""
    if column.standard_name:
        return _by_cf_name().get(column.standard_name, "")
    name = re.sub(r"\bip?ts ?(90|68)\b", "", " ".join(words_of(column.name or heading))).strip()
    found = next((code for code, names in NAMES.items() if re.fullmatch(names, name)), "")
    if not found and " " in name:  # one word, such as "depth", is no CF name for sure
        found = _by_cf_name().get(name.replace(" ", "_"), "")
    if found == "PRES" and plain_units(column.units) not in ("dbar", "db") and " " not in name:
        return ""  # in other units a bare "pressure" may be that of the air
    return found


def code_of_p01(term: str) -> str:
    """Find the first four letters of the code for a P01 term such as TEMPPR01, or give ""."""
    return next((code for start, code in _P01_CODES.items() if term.startswith(start)), "")


@cache
def _by_cf_name() -> dict[str, str]:
    """Give the four letters of a parameter by its CF standard name."""
    codes = {}
    # In reverse, so that the first entry, which is the plainest, is the one that stays.
    for identifier in reversed(list(entries())):
        if name := describe(usual_code(identifier)).standard_name:
            codes[name] = identifier
    return codes | _CF_NAMES


def has_units_of(identifier: str, units: str) -> bool:
    """Whether `units` suit the standard parameter `identifier`, as they are or converted."""
    code = usual_code(identifier)
    if identifier in _ALIKE[0]:
        return bool(re.fullmatch(_SALINITY_UNITS, units, re.I))
    if identifier == "PHPH":
        return units in ("", "1", "pH")
    if not describe(code).units:
        return True
    is_saturation = identifier == "DOXY" and units == "%"
    return bool(units) and measures(code, units) and not is_saturation


def full_code(code: str, units: str) -> tuple[str, str]:
    """Complete a code of four letters to eight. Give it, and the units to convert from.

    The units are "" for a salinity or a pH, whose units only name a scale.
    """
    identifier = "PSAL" if code == "USAL" and units == "psu" else code[:4]
    code = code if len(code) > 4 else usual_code(identifier)
    is_pure_number = identifier in _ALIKE[0] or identifier == "PHPH"
    return code, "" if is_pure_number and has_units_of(identifier, units) else units


def are_alike(first: str, second: str) -> bool:
    """Whether two codes, or `SEA_FLOOR`, stand for much the same quantity."""
    names = {code if code == SEA_FLOOR else code[:4].upper() for code in (first, second)}
    return len(names) == 1 or any(names <= family for family in _ALIKE)


class UserCodes:
    """Hands out user-defined codes. On one tape, a code has one name and one unit."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, ...], list[str]] = defaultdict(list)  # by meaning
        self._stems: set[str] = set(entries())
        self._untried: dict[str, Iterator[str]] = {}  # by the letters that they resemble

    def code_for(self, name: str, units: str, taken: set[str]) -> str:
        """Choose a code that resembles `name` and no standard one, and add it to those `taken`."""
        given = self._given[(*words_of(name), units)]
        while not (free := [code for code in given if code not in taken]):
            untried = self._untried.setdefault(re.sub(r"\d", "", name), _resembling(name))
            stem = next(stem for stem in untried if stem not in self._stems)
            self._stems.add(stem)
            if f"{stem}2XXX" not in taken:
                given.append(f"{stem}2XXX")
        taken.add(free[0])
        return free[0]


def respelled_code(code: str, taken: set[str]) -> str:
    """Make a user-defined code of an ill-formed one, and add it to those `taken`."""
    letters = re.sub("[^A-Z]", "", code.upper())
    new = next(c for stem in _resembling(letters) if (c := f"{stem}2XXX") not in taken)
    taken.add(new)
    return new


def _resembling(name: str) -> Iterator[str]:
    """Give sets of four letters without end, those most like `name` first."""
    name = re.sub(rf"^{_WATER} (?=\w)", "", " ".join(words_of(name)))
    words = [letters for word in name.upper().split() if (letters := re.sub("[^A-Z]", "", word))]
    letters = "".join(words).ljust(4, "X")
    if len(words) > 1 and min(map(len, words[:2])) > 1:
        yield words[0][:2] + words[1][:2]
    yield from (letters[:3] + letter for letter in letters[3:] + "X")
    for kept in (3, 2, 1, 0):
        for ending in product(ascii_uppercase, repeat=4 - kept):
            yield letters[:kept] + "".join(ending)
