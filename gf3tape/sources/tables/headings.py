"""What a heading says of its column: its name, units, role, side or zone, or what it flags."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from gf3tape.model.presentation import TIME_PRECISION
from gf3tape.model.schema import IDENTITY, KEYS
from gf3tape.sources.tables.description import (
    DAY_OF_YEAR,
    SEA_FLOOR,
    SIDES,
    TIME_ROLES,
    ColumnDescription,
    folded,
)
from gf3tape.sources.tables.epochs import EPOCH
from gf3tape.sources.tables.flags import UNKNOWN
from gf3tape.sources.tables.sheet import as_written
from gf3tape.sources.tables.unit_names import is_unit, usual_spelling
from gf3tape.sources.tables.zones import ZONE, zone_in
from gf3tape.writer.names import parameter_for

_LONGEST_HEADING = 300  # characters; a longer heading is only a name
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_CODED = re.compile(r"(?P<code>[^:\[(]*?) ?(?P<name>)([\[(](?P<units>[^\[]*)[\])])?")
_CODED_AND_NAMED = re.compile(r"(?P<code>[^:\[(]*?) ?: ?(?P<name>.*?)( ?\[(?P<units>[^\[]*)\])?")
_BRACKETS = re.compile(r"\[(?P<square>[^\[\]]*)\]|\((?P<round>(?:[^()]|\([^()]*\))*)\)")
_TEMPERATURE_SCALE = re.compile(r"\bIP?TS-?(90|68)\b", re.I)
# At the end of a heading these are more often words than units: "temp_min", "organic C".
# And "ms" may be m/s.
_NOT_A_SUFFIX = re.compile(r"[a-ln-z]|min?|ms|in|hr|days?|yr|counts?|cells|ph|none|utc|gmt", re.I)

_FORMAT = re.compile(
    r"(?<![a-z])(?=(?:yy|dd|mm|hh|mon/|day/))(?:(?:yr|mon|day|[ymdhs]{2,})[-/.: T]?){2,}z?"
    r"(?![a-z])|(?<![a-z])(?:yyyymmdd|hhmm(?:ss)?)(?![a-z])",
    re.I,
)
_FILLERS = (
    "of the start begin cast station site obs observation sample sampling collection gps launch"
)
_TIME_FILLERS = {*_FILLERS.split(), "iso", "8601", "measurement", "stamp", "in", "nmea"}
_TIME_ROLES = {
    "time": "time|datetime|date time|date and time|timestamp|time day",
    "date": "date",
    "year": "year|yr|yyyy|yy",
    "month": "month|mon|mo",
    "day": "day|dd|day month",
    DAY_OF_YEAR: "day year|year ?day|doy|yday|julian ?day|jday",
    "hour": "hour|hr|hh",
    "minute": "minute|min|mn",
    "second": "second|sec|ss",
}
_AXES = {"latitude": "lat|latitude", "longitude": "lon|long|lng|longitude"}
_SIDE = r"(?:deg(?:rees?)?)?+(?:(?P<letter>[nsew])|(?P<word>north|south|east|west))"
_JOINED_SIDE = re.compile(r"^([Ll](?:at|on|ong|atitude|ongitude))(?=[NSEW]$)")
_POSITION_FILLER = re.compile(
    rf"{_SIDE}|{_FILLERS.replace(' ', '|')}|deg(rees?|s)?|dec(imal)?|dd|wgs|84|nmea|is|to|for|in"
    r"|positive|negative|ve|minus|0|180|360"
)
_SIGN_OR_SIDE = re.compile(
    r"(?P<plus>\+(?:ve)?|positive)"
    r"|(?P<minus>negative|minus|-ve|(?<![a-z0-9])-(?=[a-z])|(?<=[(\[,])-(?= )|-(?=[)\],/]|$))"
    rf"|(?<![a-z'\u2019]){_SIDE}(?![a-z])"
)
_POSITION_PARTS = {
    "minutes": "min|mins|minutes?",
    "seconds": "sec|secs|seconds?",
    "hemisphere": "hem|hemi|hemisphere|dir|direction|ns|ew",
}
_HEADER_ROLES = {
    "series.platform.code": "platform code",  # these four are as exports head them
    "series.depth": "series depth",
    "series.validation": "series validation",
    TIME_PRECISION: "time precision",
    "identifier": "identifier|(station|stn|sta)( (id|name|no|nr|number|code))?",
    "platform": "platform( name)?|(ship|vessel)( name)?",
    "cruise": "cruise( (id|name|no|number))?|expocode",
    SEA_FLOOR: "(bot(tom)?|sea ?floor|sea ?bed|bathymetric) depth|depth to (bottom|sea ?floor)",
}
_FLAG_WORDS = r"(?:q[cfv]|qc flag|qflag|flags?|flg|quality(?: flag| code)?|(?:qc|qartod) agg)"
_FLAG_HEADING = re.compile(rf"(?:(?P<before>.+?) )?{_FLAG_WORDS}|(?:flag|q[cf]) (?P<after>.+)")


def words_of(text: str) -> list[str]:
    """Split a name into lower-case words, at any sign and wherever capitals start one."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)))


def _tidied(heading: str) -> str:
    """Give a heading plain brackets, and a blank before the hemisphere of "LonW"."""
    return _JOINED_SIDE.sub(r"\1 ", as_written(heading).translate(_WIDE_BRACKETS))


def describe_heading(heading: str) -> ColumnDescription:
    """Find what a heading states. It has a code only if it is written as one, as TEMP7STD is."""
    text = _tidied(heading)
    if len(text) > _LONGEST_HEADING:
        return ColumnDescription(name=text)
    if folded(text) in KEYS:
        return ColumnDescription(name=text, code=folded(text))
    parts = _CODED_AND_NAMED.fullmatch(text) or _CODED.fullmatch(text)
    if parts and parameter_for(code := parts["code"].upper().replace(" ", "_")):
        return ColumnDescription(name=parts["name"], code=code, units=parts["units"] or "")
    name, units = _name_and_units(text)
    return with_units(_with_clues(ColumnDescription(name=name), text), units)


def with_units(column: ColumnDescription, units: str) -> ColumnDescription:
    """Add units as a table spells them. They may hold a zone, a hemisphere or a scale as well."""
    units = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", units.strip())
    if not units or units in ("-", "--") or len(units) > _LONGEST_HEADING:
        return column
    column = _with_clues(column, f"({units})")
    if scale := _TEMPERATURE_SCALE.search(units):
        column = replace(column, name=f"{column.name} {scale[0]}".strip())
        units = _TEMPERATURE_SCALE.sub("", units).strip(" ,;") or "degC"
    return replace(column, units=usual_spelling(units))


def _with_clues(column: ColumnDescription, text: str) -> ColumnDescription:
    """Add to a description any hemisphere, time zone or date order that `text` names."""
    clues = ColumnDescription(
        hemisphere=hemisphere_in(text), zone=zone_in(text), date_order=_date_order(text)
    )
    return column.overruled_by(clues)


def _name_and_units(text: str) -> tuple[str, str]:
    """Split a heading into its name and its units, which may be "".

    It knows "Temp [degC] (CTD)", "Temp (degC)", "Temp, degC" and "Temp_degC".
    """
    brackets = list(_BRACKETS.finditer(text))
    square = [match for match in brackets if match["square"] is not None]
    rounded = [match for match in brackets if _may_be_units(match["round"] or "")]
    if found := square or rounded:
        match = found[-1]
        name = " ".join((text[: match.start()] + " " + text[match.end() :]).split())
        return name or text, match[0]
    bare = _BRACKETS.sub("", text).strip()
    for gap in re.finditer(r"(?<=\w)[ ,_/]+(?=\S)", bare):
        name, suffix = bare[: gap.start()], bare[gap.end() :]
        suffix = suffix if suffix.lower().startswith("deg") else suffix.replace("_", "/")
        is_temperature = re.search("temp|sst", name, re.I) and suffix in ("C", "F", "K")
        if re.search(r"(?<![A-Za-z])\d+$", name):  # the 10 m of "wind 10 m" is a height
            break
        if is_temperature:
            return name, f"deg{suffix}"
        if is_unit(suffix) and not _NOT_A_SUFFIX.fullmatch(suffix):
            return name, suffix
    return text, ""


def _may_be_units(text: str) -> bool:
    """Whether the text in round brackets is units, and not a remark."""
    is_ratio = re.fullmatch(r"[^\s/]+( \S+)?(/| per )[^\s/]+", text)
    return bool(
        is_unit(text) or is_ratio or EPOCH.fullmatch(text) or _TEMPERATURE_SCALE.match(text)
    )


def hemisphere_in(text: str) -> str:
    """Find the side, such as "W", on which a text says that positive numbers lie; or "".

    It knows "degrees West", "west negative" and "+E/-W".
    """
    signs, sides = [], []
    text = re.sub("degs|DEGS", "deg", text)  # the plural, where degS is south
    for match in _SIGN_OR_SIDE.finditer(folded(text.replace("º", "°"))):
        if side := match["letter"] or match["word"]:
            sides.append(side[0].upper())
        else:
            signs.append(bool(match["plus"]))
    if not sides or (len(set(sides)) > 1 and not signs):  # "N/S" does not say
        return ""
    opposite = {"N": "S", "S": "N", "E": "W", "W": "E"}
    return sides[0] if not signs or signs[0] else opposite[sides[0]]


def _date_order(text: str) -> str:
    """Find the order that a heading such as "Date (dd/mm/yy)" states, or ""."""
    match = _FORMAT.search(text)
    letters = re.findall(r"y+r?|mon|m+|day|d+", re.split("h", match[0].lower())[0]) if match else []
    order = "".join(letter[0] for letter in letters)
    return order if order in ("dmy", "mdy", "ymd") else ""


def role_of(heading: str, units: str) -> str:
    """Find the role that a heading and its units suggest, or "". Several may suggest one role."""
    text = _tidied(heading)
    if len(text) > _LONGEST_HEADING:
        return ""
    if role := _time_role(text):
        rest = ZONE.sub("", _FORMAT.sub("", f"({units})"))
        is_plain = set(words_of(rest)) <= _TIME_FILLERS or _time_role(rest)
        return role if is_plain or EPOCH.fullmatch(units) else ""
    if role := _position_role(text, units):
        return role
    name = " ".join(words_of(_name_and_units(text)[0]))
    return next((role for role, names in _HEADER_ROLES.items() if re.fullmatch(names, name)), "")


def _time_role(text: str) -> str:
    """Find which of `TIME_ROLES` a heading names, or ""."""
    text = _BRACKETS.sub(lambda m: "" if EPOCH.fullmatch(m[0][1:-1]) else m[0], text)
    spelling = _FORMAT.search(text)
    words = words_of(ZONE.sub(" ", _FORMAT.sub(" ", text)))
    name = " ".join(word for word in words if word not in _TIME_FILLERS)
    if spelling and not name:
        return "time" if "h" in spelling[0].lower() else "date"
    return next((role for role, names in _TIME_ROLES.items() if re.fullmatch(names, name)), "")


def _position_role(text: str, units: str) -> str:
    """Find the axis, or the part of one, that a heading names, or ""."""
    words = words_of(text.replace("º", "°"))
    if sides := re.fullmatch("n ?s|e ?w", " ".join(words)):
        return f"{'latitude' if sides[0][0] == 'n' else 'longitude'}.hemisphere"
    for axis, names in _AXES.items():
        rest = [word for word in words if not re.fullmatch(names, word)]
        if len(rest) == len(words):
            continue
        rest = [word for word in rest + words_of(units) if not _POSITION_FILLER.fullmatch(word)]
        if not rest:
            return axis
        for part, spellings in _POSITION_PARTS.items():
            if all(re.fullmatch(spellings, word) for word in rest):
                return f"{axis}.{part}"
    return ""


def is_plain_role(heading: str) -> bool:
    """Whether a heading is just the name of a role, and so outranks others for that role."""
    return folded(heading) in (*TIME_ROLES, *SIDES, *IDENTITY, "lat", "lon", "long", "datetime")


def flags_by_heading(columns: Mapping[str, ColumnDescription]) -> dict[str, ColumnDescription]:
    """Describe as flags the columns such as "Temp flag" and "temp_qc" that have no code yet.

    A flag is about the column that it names. Failing that, it is about the column before it if it
    abbreviates that name, or if it is one of several that are only called "flag".
    """
    names = {h: " ".join(words_of(column.name or h)) for h, column in columns.items()}
    matches = {h: match for h, name in names.items() if (match := _FLAG_HEADING.fullmatch(name))}
    others = [heading for heading in reversed(names) if heading not in matches]
    by_name = {names[h]: h for h in others} | {" ".join(words_of(h)): h for h in others}
    repeats = Counter(names.values())
    flags, previous = {}, ""
    for heading, column in columns.items():
        if heading not in matches:
            previous = heading
        elif not (column.code or column.qualifies):
            name = names[heading]
            if about := matches[heading]["before"] or matches[heading]["after"] or "":
                follows = names.get(previous, "").startswith(about) and "quality" not in name
            else:
                follows = repeats[name] > 1
            if target := by_name.get(about) or (previous if follows else ""):
                scheme = column.flag_scheme or ("qartod" if name.endswith(" agg") else UNKNOWN)
                flags[heading] = replace(column, qualifies=target, flag_scheme=scheme)
    return flags
