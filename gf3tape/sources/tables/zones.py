"""Time zones as headings and preambles name them."""

import re
from zoneinfo import ZoneInfo

from gf3tape.sources.tables.description import UTC

_OFFSET = re.compile(r"[-+](0\d|1[0-4]):[0-5]\d")
# Abbreviations that are in use for one offset only. CST, IST, BST and AST each have several.
_ABBREVIATIONS = {
    name: offset
    for offset, names in {
        "-10:00": "hst",
        "-09:00": "akst",
        "-08:00": "akdt",
        "-07:00": "pdt",
        "-06:00": "mdt",
        "-04:00": "edt",
        "-03:00": "brt",
        "+01:00": "cet mez",
        "+02:00": "cest mesz eet sast",
        "+07:00": "wib",
        "+08:00": "awst hkt sgt wita",
        "+09:00": "jst kst",
        "+09:30": "acst",
        "+10:00": "aest",
        "+10:30": "acdt",
        "+11:00": "aedt",
        "+12:00": "nzst",
        "+13:00": "nzdt",
    }.items()
    for name in names.split()
}
_DOUBTFUL = (
    r"local|ship|solar|lst|ldt|lt|[pmcean]st|[can]dt|[pe]t|[bi]st|eest|msk|pacific|eastern"
    r"|(?:utc|gmt)[._]?(?:0?[1-9]|1[0-4])(?:[._:]?\d\d)?(?!\d)"  # an offset that has lost its sign
    r"|(?<=[(\[])(?!gmt|start|cast|text|first|last)(?-i:[A-Z]{2,4}T)(?=[)\]])"  # such as (FJT)
)
_AREAS = "africa|america|antarctica|asia|atlantic|australia|europe|indian|pacific"
_BEFORE_BARE_OFFSET = r"(?:^|(?<=[(\[]))(?=[-+]\d\d?(?::?\d\d)? ?h?(?:$|[)\]]))"
ZONE = re.compile(
    r"(?:(?<![a-z])|(?<=time))(?:"
    rf"(?P<region>(?:{_AREAS})(?:/\w+(?:-[a-z]+)*)+)"
    rf"|(?P<word>{'|'.join(_ABBREVIATIONS)}|{_DOUBTFUL})"
    rf"|(?:utc|gmt|ut|zulu|z|{_BEFORE_BARE_OFFSET})"
    r"(?:[ _]?(?P<sign>[-+\u2212\u2013\u2014]|plus|minus)[ _]?(?P<hours>\d\d?)"
    r"(?:(?P<fraction>\.(?:5|25|75)0*)|[:.]?(?P<minutes>\d\d)|\.0)?(?!\d) ?h?)?"
    r")(?:(?![a-z])|(?=time|date))",
    re.I,
)
ZONE_NAME = re.compile(
    r"time ?zone|tz( cd| code)?|(utc|gmt) offset|time (reference|standard|basis)"
)
"""The words of a key or a heading whose value is a zone."""


def zone_in(text: str) -> str:
    """Find the zone that some text names: an offset, a region, a word of doubtful meaning or "".

    Of several, as in "local (UTC+10)", the most exact is taken.
    """
    zones = [_zone(match) for match in ZONE.finditer(text.strip())]
    return max(zones, key=lambda zone: (zone != UTC, is_exact_zone(zone)), default="")


def _zone(match: re.Match[str]) -> str:
    """Spell a match of `ZONE` as an offset, a region or a word of doubtful meaning."""
    if match["region"]:
        return match["region"]
    if word := match["word"]:
        return _ABBREVIATIONS.get(word.lower(), f"{word} time")
    if not match["sign"]:
        return UTC
    minutes = int(match["minutes"] or round(float(match["fraction"] or 0) * 60))
    offset = f"{int(match['hours']):02}:{minutes:02}"
    is_ahead = match["sign"].lower() in ("+", "plus") or offset == "00:00"
    return ("+" if is_ahead else "-") + offset


def is_exact_zone(zone: str) -> bool:
    """Whether times can be converted from a zone: an offset such as +01:00, or Europe/Oslo."""
    if _OFFSET.fullmatch(zone):
        return True
    try:
        return bool(ZoneInfo(zone))
    except (KeyError, OSError, ValueError):
        return False
