"""Other bodies' quality flags, and what each is in GF3's table 6."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from gf3tape.codes.parameters import GF3_FLAGS, IGOSS_FLAGS, OWN_FLAGS

UNKNOWN = "unknown"
AS_THEY_ARE = {"gf3": GF3_FLAGS, "igoss": IGOSS_FLAGS, UNKNOWN: OWN_FLAGS}
"""The schemes that need no translation, and the code that each is stored under."""

LIMIT_CODE = "CNQF7AAN"
LIMIT_SIGNS = {"<": "L", ">": "G"}


@dataclass(frozen=True)
class FlagScheme:
    """A set of flags, each with its GF3 letter and its meaning. The letter "" is "not checked"."""

    title: str
    flags: Mapping[str, tuple[str, str]]
    exact: Collection[str]  # the flags that say no more than their letters do
    limits: Mapping[str, str] = field(default_factory=dict)  # those that mean less or greater than

    @property
    def letters(self) -> dict[str, str]:
        return {flag: letter for flag, (letter, _) in self.flags.items()}

    def explanation(self) -> str:
        """Write the note that says what each flag means, and what it became."""
        parts = (
            f"{flag} {meaning} ({letter or 'blank'})"
            for flag, (letter, meaning) in self.flags.items()
        )
        return f"{self.title} flags, with their GF3 flags in brackets: {'; '.join(parts)}.".upper()


def _scheme(title: str, exact: str, table: str, limits: str = "") -> FlagScheme:
    """Make a scheme from "flag letter meaning" entries, where a dash is the blank letter.

    Each character of `exact` is a flag. `limits` has pairs such as "6L": a flag and its limit
    letter.
    """
    entries = (entry.split(maxsplit=2) for entry in table.split(";"))
    flags = {flag: (letter.strip("-"), meaning) for flag, letter, meaning in entries}
    return FlagScheme(title, flags, set(exact), {pair[0]: pair[1] for pair in limits.split()})


_WOCE_SAMPLE = _scheme(
    "WOCE sample",
    "2349",
    "1 - sample drawn, result not received; 2 A acceptable; 3 Q questionable; 4 M bad;"
    "5 M not reported; 6 A mean of replicates; 7 A chromatographic peak measured by hand;"
    "8 Q irregular peak integration; 9 M no sample drawn",
)
_WOCE_CTD = _scheme(
    "WOCE CTD",
    "2349",
    "1 - not calibrated; 2 A acceptable; 3 Q questionable; 4 M bad; 5 M not reported;"
    "6 R interpolated; 7 R despiked; 9 M not sampled",
)
_WOCE_BOTTLE = _scheme(
    "WOCE bottle",
    "2",
    "1 - no information; 2 A no problem noted; 3 Q leaking; 4 M did not trip correctly;"
    "5 - not reported; 6 Q Gerard and Niskin bottles disagree; 7 Q unknown problem;"
    "8 M pair did not trip correctly; 9 - no samples drawn",
)
_COMMON = "0 - not checked; 1 A good; 2 A probably good; 3 Q probably bad; 4 M bad; 5 R changed;"
_SEADATANET = _scheme(
    "SeaDataNet",
    "013489",
    f"{_COMMON} 6 - below detection; 7 - in excess; 8 R interpolated; 9 M missing;"
    "A Q phenomenon uncertain; B - nominal; Q - below the limit of quantification",
    limits="6L 7G QL",
)
SCHEMES = {
    "woce": _WOCE_SAMPLE,
    "woce-ctd": _WOCE_CTD,
    "woce-bottle": _WOCE_BOTTLE,
    "seadatanet": _SEADATANET,
    "argo": _scheme("Argo", "013489", f"{_COMMON} 7 - nominal; 8 R estimated; 9 M missing"),
    "odv": _scheme("ODV", "0148", "0 A good; 1 - unknown; 4 Q questionable; 8 M bad"),
    "wod": _scheme(
        "WOD",
        "0",
        "0 A accepted;" + ";".join(f"{n} Q failed check {n}" for n in range(1, 10)),
    ),
    "qartod": _scheme(
        "QARTOD", "12349", "1 A pass; 2 - not evaluated; 3 Q suspect; 4 M fail; 9 M missing"
    ),
}
SCHEME_NAMES = (*AS_THEY_ARE, *SCHEMES)
# QARTOD is not here: ODV has given that name to an older set, in which 1 is bad and 3 is good.
SCHEMES_IN_ODV = {
    "ODV": "odv",
    "SEADATANET": "seadatanet",
    "ARGO": "argo",
    "GTSPP": "argo",
    "OCEANSITES": "argo",
    "WOD": "wod",
    "WOCEBOTTLE": "woce",  # of what is measured in a bottle's water
    "WOCECTD": "woce-ctd",
    "WOCESAMPLE": "woce-bottle",  # of the sampling device itself
    "IODE": "qartod",
}
"""The schemes by their names in Ocean Data View, which NetCDF files use too."""

# For flags that a file explains in words: whole meanings, their letter, and whether that says all.
_MEANINGS = (
    ("(good|acceptable|accepted|correct|pass(ed)?|no problems noted)", "A", True),
    ("(probably good|mean of replicates?|manual chromatographic peak)", "A", False),
    ("(questionable|suspect|doubtful|probably bad)", "Q", True),
    ("(.*potentially correctable.*|leaking|irregular .*|.*uncertain|inconsistent.*)", "Q", False),
    ("(bad|fail(ed)?|erroneous|missing|not sampled|sample not drawn.*)", "M", True),
    ("(not reported|did not trip correctly)", "M", False),
    ("(interpolated|estimated)", "R", True),
    ("(changed|despiked|interpolated .*)", "R", False),
    (
        "(no (qc|quality control|flag)( was)?( performed| assigned)?|not (evaluated|checked))",
        "",
        True,
    ),
)
_LIMIT_MEANINGS = {"below (detection|limit).*": "L", "in excess": "G"}


def scheme_from_meanings(meanings: Mapping[str, str]) -> FlagScheme:
    """Make a scheme from what each flag means in words. An unknown meaning gets a blank letter."""
    flags, exact, limits = {}, set(), dict[str, str]()
    for flag, meaning in meanings.items():
        meaning = " ".join(meaning.lower().replace("_", " ").split())
        gist = re.sub(r"^value | (data|values?|measurements?)$", "", meaning)
        known = (entry for entry in _MEANINGS if re.fullmatch(entry[0], gist))
        _, letter, says_all = next(known, ("", "", False))
        flags[str(flag)] = letter, meaning
        if says_all:
            exact.add(str(flag))
        limits |= {str(flag): q for words, q in _LIMIT_MEANINGS.items() if re.match(words, gist)}
    return FlagScheme("source", flags, exact, limits)
