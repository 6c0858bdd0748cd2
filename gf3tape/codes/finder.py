"""Searching every table at once, by code or by words."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from gf3tape.codes.tables import entries, table, titles


class Match(NamedTuple):
    """One line of one table."""

    table: str
    code: str
    meaning: str


def search(query: str) -> list[Match]:
    """Find the lines whose code is `query`, or with a word that starts with each of its words.

    Case, accents and punctuation do not count. The best matches come first: by code, by whole
    words of the meaning, by their starts, then by a parameter's definition or CF name.
    """
    code, wanted = query.strip().upper(), set(_words(query))
    ranked = []
    for line, more in _all_lines():
        words = _words(line.meaning)
        tests = (
            bool(code) and line.code == code,
            bool(wanted) and wanted.issubset(words),
            _all_begin_words(wanted, words),
            _all_begin_words(wanted, words + _words(more)),
        )
        if any(tests):
            ranked.append((tests.index(True), line))
    return [line for _, line in sorted(ranked, key=lambda pair: pair[0])]


def _all_lines() -> Iterator[tuple[Match, str]]:
    """Give every line of every table, with any more text by which it may be found."""
    for name in titles():
        for code, meaning in table(name).items():
            entry = entries()[code] if name == "parameters" else None
            more = f"{code} {entry.definition} {entry.standard_name}" if entry else ""
            yield Match(name, code, meaning), more


def _all_begin_words(wanted: set[str], words: list[str]) -> bool:
    """Whether each of `wanted` is the start of one of `words`. False if none is wanted."""
    return bool(wanted) and all(any(word.startswith(start) for word in words) for start in wanted)


def _words(text: str) -> list[str]:
    """Split a text into words, in lower case and without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
