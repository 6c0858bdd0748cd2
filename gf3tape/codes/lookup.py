"""Answering a question about the code tables, as `gf3tape codes` asks it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gf3tape.codes.finder import Match, search
from gf3tape.codes.parameters import KEYS, CodeInfo, describe, is_user_defined, usual_code
from gf3tape.codes.tables import table, titles

CODE = re.compile(r"[A-Z]{4}\d[A-Z]{3}", re.ASCII)
"""What is taken for a whole parameter code, and explained even if it is not a valid one."""


class Answer(NamedTuple):
    """The parameter that a query names, the lines that match it, and what is wrong with it."""

    parameter: CodeInfo | None
    matches: list[Match]
    problem: str | None


def look_up(query: str) -> Answer:
    """Answer a code, an identifier, words or a table's name. An empty query lists the tables."""
    if CODE.fullmatch(query.upper()):
        parameter = describe(query.upper())
        return Answer(parameter, [], _problem(query, parameter, []))
    identified = _bare_identifier(query.upper())
    matches = _matches(query, identified)
    return Answer(identified, matches, _problem(query, identified, matches))


def _bare_identifier(text: str) -> CodeInfo | None:
    """Describe the usual code of an identifier such as TEMP, or give None if `text` is not one."""
    info = describe(usual_code(text))
    return info if info.known and info.identifier == text else None


def _matches(text: str, explained: CodeInfo | None) -> list[Match]:
    """List the lines that answer a query, other than the parameter that is `explained`."""
    if not text:
        return [Match("tables", name, title) for name, title in titles().items()]
    name = "-".join(text.lower().replace("_", " ").split())
    if name in titles():
        return [Match(name, code, meaning) for code, meaning in table(name).items()]
    if explained is None:
        return search(text)
    # TIME, CAST and BAND are words as well as identifiers.
    return [
        match
        for match in search(text)
        if match.table == "parameters"
        and match.code != explained.identifier
        and name in match.meaning.lower().split()
    ]


def _problem(text: str, info: CodeInfo | None, matches: Sequence[Match]) -> str | None:
    """Say what is wrong with a query or with the code that it names, if anything is."""
    if info is None:
        if matches:
            return None
        hint = _suggestion(text) or " Try fewer words, or `gf3tape codes` for the list of tables."
        return f"Nothing in the code tables matches {text!r}.{hint}"
    if not info.well_formed:
        return (
            f"{info.code} is not a valid code: the fifth character must be one of "
            f"{''.join(KEYS)}, and the last one of {''.join(table('spheres'))}."
        )
    if not (info.known or is_user_defined(info.code)):
        return (
            f"{info.identifier} is not in the 1987 parameter table. It may be a later addition, "
            f"so look in the tape's notes.{_suggestion(info.identifier)}"
        )
    return None


def _suggestion(text: str) -> str:
    """Propose codes or words that are spelled much like `text`, if there are any."""
    from difflib import get_close_matches

    names = {word.lower(): word for word in (*table("parameters"), *titles())}
    for name in ("parameters", "countries", "sea-areas", "platform-types"):
        words = re.findall(r"[a-z]{4,}", " ".join(table(name).values()).lower())
        names = dict(zip(words, words, strict=True)) | names
    close = get_close_matches(text.lower(), names, cutoff=0.72)
    return f" Did you mean {' or '.join(names[word] for word in close)}?" if close else ""
