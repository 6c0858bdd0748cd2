"""What the lines above a table's headings state: its time and place, its zone, its fill value."""

import re
from collections.abc import Iterator, Sequence

from gf3tape.sources.tables.description import SIDES, Fact, TableDescription
from gf3tape.sources.tables.head import DELIMITERS, RULE
from gf3tape.sources.tables.headings import hemisphere_in, role_of, words_of
from gf3tape.sources.tables.zones import ZONE, ZONE_NAME, zone_in

_LONGEST_LINE = 300  # characters of a line that may hold a key and its value
_COMMENT_MARKS = re.compile(r"^\s*(/\*|\*/|#+|%+|//?|\*+|!+) ?")
_KEY_AND_VALUE = re.compile(
    r"\"?(?P<key>[^\W\d](?:[^=:,;\t|\"(\[]|\([^)]*\)|\[[^\]]*\])*?)\"?\s*(?:[=:,;\t|]|  )"
    r"[\s,;=]*\"?(?P<value>.*?)\"?"
)
_BOUND = re.compile("north|south|east|west", re.I)  # "South latitude" is a limit, and no side
_ZONE_SENTENCE = re.compile(
    r"\btimes?( ?stamps?)? ((are|is|in|given|reported)\b|(?=local|utc|gmt))(?P<rest>.*)", re.I
)
# With a number in it, the sentence would be about one position and not about a column.
_SIDE_SENTENCE = re.compile(
    r"\D*\b(?P<axis>latitude|longitude)s?\b(?P<rest>\D*(positive|degrees[ _](south|west))\D*)", re.I
)
_FILL = re.compile(
    r"(missing|fill|no ?data|bad[ _]flag|absent)[\w ]{0,30}?[\s\"=:,;\t]+"
    r"(?P<values>(?:[-+]?\d+\.?\d*(?:e[-+]?\d+)?(?:[ ,;]+(?:or |and )?|\"?\.?$))+)$",
    re.I,
)
_FILL_FIRST = re.compile(
    r"(^|\s)(?P<values>[-+]?\d+\.?\d*(?:e[-+]?\d+)?) *(=|:|is|means|indicates|denotes|marks) *"
    r"(an? )?(missing|no data)",
    re.I,
)
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", re.I)


def as_notes(lines: Sequence[str]) -> list[str]:
    """Make notes of some lines, without comment marks, empty cells at their ends or blank lines."""
    texts = (_COMMENT_MARKS.sub("", line).rstrip(f"{DELIMITERS} ") for line in lines)
    return [
        text.replace("\t", " ")
        for text in texts
        if text.strip() and text.lower() != "sep=" and not RULE.fullmatch(text)
    ]


def keys_and_values(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Give the key and value of each line such as "Latitude = 44.5" or "% Latitude,44.5"."""
    for line in lines:
        text = _COMMENT_MARKS.sub("", line).strip(f"{DELIMITERS} ")
        pair = _KEY_AND_VALUE.fullmatch(text) if len(text) <= _LONGEST_LINE else None
        if pair and pair["value"]:
            yield " ".join(pair["key"].split()), pair["value"]


def describe_preamble(lines: Sequence[str]) -> TableDescription:
    """Take the facts that a preamble states, and keep all of it as notes."""
    notes = as_notes(lines)
    facts: dict[str, Fact] = {}
    zones = []
    for key, value in keys_and_values(lines):
        if ZONE_NAME.fullmatch(" ".join(words_of(key))):
            zones.append(zone_in(value) or value)
        elif role_of(key, "") and not _BOUND.match(key):
            facts.setdefault(key, Fact(value))
    missing: list[str] = []
    hemispheres = {}
    for note in (note for note in notes if len(note) <= _LONGEST_LINE):
        if (sentence := _ZONE_SENTENCE.search(note)) and ZONE.search(sentence["rest"]):
            zones.append(zone_in(sentence["rest"]))
        if sentence := _SIDE_SENTENCE.fullmatch(note):
            axis, side = sentence["axis"].lower(), hemisphere_in(sentence["rest"])
            if side in SIDES[axis]:
                hemispheres[axis] = side
        if fill := _FILL.search(note) or _FILL_FIRST.search(note):
            missing += filter(_may_be_fill, _NUMBER.findall(fill["values"]))
    return TableDescription(
        facts=facts,
        notes=notes,
        missing=tuple(missing),
        zone=zones[0] if zones else "",
        hemispheres=hemispheres,
    )


def _may_be_fill(number: str) -> bool:
    """Whether a number can be a fill value, and not a count as in "Missing values: 12"."""
    return bool(re.fullmatch(r"-.*|9+\.?[90]*|.*e.*|3276[78]|65535", number, re.I))
