"""What the users' codes mean in data files that were packed from a legacy format."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gf3tape.codes.parameters import OWN_FLAGS

SOURCE_FLAG = OWN_FLAGS  # a flag as the source wrote it, beside the standard one


class PackedCodes(NamedTuple):
    """What the codes of one legacy format mean. The top of packed.toml explains each field."""

    title: str = ""
    bookkeeping: frozenset[str] = frozenset()
    identity: Mapping[str, list[str]] = {}
    nothing: Mapping[str, str] = {}
    idle_flags: str = ""
    names: Mapping[str, str] = {}
    level_code: str = ""
    level_kinds: Mapping[int, str] = {}


@cache
def packed_codes() -> Mapping[str, PackedCodes]:
    """Read the codes of each legacy format, by the format's name."""
    import tomllib

    formats = tomllib.loads((Path(__file__).parent / "data" / "packed.toml").read_text("utf-8"))
    shared = formats.pop("all")
    found = {}
    for name, table in formats.items():
        levels = table.get("levels", {"code": "", "kinds": {}})
        found[name] = PackedCodes(
            table["title"],
            frozenset(shared["bookkeeping"] + table.get("bookkeeping", [])),
            shared["identity"] | table.get("identity", {}),
            table.get("nothing", {}),
            table.get("idle_flags", ""),
            table.get("names", {}),
            levels["code"],
            {int(value): kind for value, kind in levels["kinds"].items()},
        )
    return found
