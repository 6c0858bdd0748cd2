"""What an eight-character parameter code, PPPP K MM S, means (GF3 code table 7)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from gf3tape.codes.tables import Entry, entries, table

KEYS = {
    "7": "standard parameter, method and units",
    "6": "standard parameter and method; the notes give the units",
    "5": "standard parameter and units; the notes give the method",
    "4": "standard parameter; the notes give the method and units",
    "2": "user-defined; the notes give the parameter, method and units",
}
_STANDARD_UNITS = ("7", "5")
_STANDARD_METHOD = ("7", "6")

GF3_FLAGS, IGOSS_FLAGS, OWN_FLAGS = "FFFF7AAN", "FFFF7GGN", "FFFF6XXN"
"""The codes of a quality flag: by GF3's table, by that of IGOSS, and by the user's own."""

QUALITY_FLAGS = ("FFFF", "QPOS", "QTIM")
"""The flags of one character: on a value, on a position and on a time."""

ABOUT_THE_LAST = ("FFFF", "SDEV", "PVAR")
"""The parameters that describe the one before them, unless they name another (table 7A)."""

# The Russian edition prints PRNB throughout, probably for "probe hit bottom".
_OTHER_SPELLINGS = {"PRNB": "PRHB"}
_NO_ENTRY = Entry("", "", "", "", "", "", "", "")


@dataclass(frozen=True)
class CodeInfo:
    """A parameter code, cut into its parts and looked up. None is "the tables do not say"."""

    code: str
    identifier: str
    key: str
    method: str
    sphere: str
    well_formed: bool
    known: bool
    name: str | None
    units: str | None
    udunits: str | None
    standard_name: str | None
    method_name: str | None
    sphere_name: str | None
    spheres: str
    values: Mapping[str, str] = field(hash=False)
    definition: str | None = None


@lru_cache(maxsize=4096)  # bounded, because a damaged tape can hold any number of codes
def describe(code: str) -> CodeInfo:
    """Explain a code such as "TEMP7STD". Any text is accepted; see `well_formed` and `known`."""
    identifier, key, method, sphere = code[:4], code[4:5], code[5:7], code[7:8]
    entry = _NO_ENTRY if is_user_defined(code) else _entry(identifier)
    # With other keys the standard's units, and all that rests on them, would be wrong.
    standard = entry if has_standard_units(code) else _NO_ENTRY
    # A user's own method may share its letters with a standard one.
    standard_method = method if has_standard_method(code) or method == "XX" else ""
    sphere_name = table("spheres").get(sphere)
    standard_name = _choose_from_cell(standard.standard_name, standard_method, sphere)
    values = _choose_from_cell(standard.values, standard_method, sphere)
    has_letters = all("A" <= letter <= "Z" for letter in identifier + method)
    return CodeInfo(
        code=code,
        identifier=identifier,
        key=key,
        method=method,
        sphere=sphere,
        well_formed=len(code) == 8 and has_letters and key in KEYS and sphere_name is not None,
        known=entry is not _NO_ENTRY,
        name=entry.name or None,
        units=standard.units or None,
        udunits=standard.udunits or None,
        standard_name=standard_name if _in_its_sphere(entry, sphere) else None,
        method_name=_method_name(methods(entry.identifier), standard_method),
        sphere_name=sphere_name,
        spheres=entry.spheres,
        values=table(values) if values else {},
        definition=entry.definition or None,
    )


def has_standard_units(code: str) -> bool:
    """Tell whether a code's key says that its values are in the units of the table."""
    return code[4:5] in _STANDARD_UNITS


def has_standard_method(code: str) -> bool:
    """Tell whether a code's key says that its method is one of the table's."""
    return code[4:5] in _STANDARD_METHOD


def is_wholly_standard(code: str) -> bool:
    """Tell whether a code's key leaves nothing for the notes to explain."""
    return has_standard_units(code) and has_standard_method(code)


def is_user_defined(code: str) -> bool:
    """Tell whether a code's key says that its four letters are the user's own."""
    return code[4:5] == "2"


def methods(identifier: str) -> dict[str, str]:
    """List the method codes of a PPPP. "S-" stands for a first letter and "-M" for a second."""
    return {
        code: meaning
        for name in _entry(identifier).methods.split()
        for code, meaning in table(f"methods-{name}").items()
    }


def usual_code(identifier: str) -> str:
    """Give the usual whole code for a standard identifier, such as TEMP7XXD for TEMP.

    Where the method letters choose a table of values, the first table is taken: FFFF7AAN.
    """
    entry = _entry(identifier)
    method = entry.values[:2] if "=" in entry.values else "XX"
    return f"{identifier}7{method}{entry.spheres[:1]}"


def _entry(identifier: str) -> Entry:
    """Look up an identifier (PPPP) in the parameter table. An unknown one has an empty entry."""
    return entries().get(_OTHER_SPELLINGS.get(identifier, identifier), _NO_ENTRY)


def _choose_from_cell(cell: str, method: str, sphere: str) -> str | None:
    """Choose the name that a cell of the parameter table gives for a method and a sphere.

    A cell is one name, or names with conditions: "XX,DX=name A=other". None if no condition holds.
    """
    for choice in cell.split():
        conditions, _, name = choice.rpartition("=")
        if not conditions or {method, sphere} & set(conditions.split(",")):
            return name
    return None


def _in_its_sphere(entry: Entry, sphere: str) -> bool:
    """Tell whether a parameter's CF name holds in a sphere.

    For example, TEMP in the sediment is not sea_water_temperature.
    """
    return entry.spheres == "N" or sphere in {*entry.spheres, "N", "X"}


def _method_name(listed: Mapping[str, str], method: str) -> str | None:
    """Give the meaning of two method letters, which may be listed together or one by one."""
    if method == "XX":
        return "unspecified"
    if not method.isalpha():
        return None
    first, second = listed.get(f"{method[0]}-"), listed.get(f"-{method[1:]}")
    return listed.get(method) or (f"{first}, {second}" if first and second else None)
