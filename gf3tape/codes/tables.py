"""The data files, each read when it is first needed."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tapeimg.errors import UsageError

_FILES = ("values", "methods", "headers", "wmo")


class Entry(NamedTuple):
    """One line of parameters.tsv; docs/reference/codes.md explains the columns."""

    identifier: str
    spheres: str
    methods: str
    units: str
    udunits: str
    standard_name: str
    values: str
    name: str
    definition: str = ""


class CodeTable(NamedTuple):
    """A list of codes and what they mean."""

    title: str
    meanings: dict[str, str]


def table(name: str) -> Mapping[str, str]:
    """Give the table called `name`, from code to meaning. A blank code is ""."""
    for found, (_, meanings) in _all_tables():
        if found == name:
            return meanings
    raise UsageError(f"There is no code table {name!r}. `gf3tape codes` lists the tables.")


def titles() -> dict[str, str]:
    """Give the name and title of every table."""
    return {name: title for name, (title, _) in _all_tables()}


@cache
def entries() -> Mapping[str, Entry]:
    """Give the standard parameters, by identifier (PPPP)."""
    return {row[0]: Entry(*row) for row in _rows("parameters")}


def _all_tables() -> Iterator[tuple[str, CodeTable]]:
    """Give each table with its name. A data file is read only when the search reaches it."""
    yield "parameters", _parameter_names()
    for file in _FILES:
        yield from _tables_in(file).items()


@cache
def _parameter_names() -> CodeTable:
    names = {identifier: entry.name for identifier, entry in entries().items()}
    return CodeTable("Parameters (GF3 table 7)", names)


@cache
def _tables_in(file: str) -> dict[str, CodeTable]:
    """Read the tables of one data file, by name. A line "[name]<tab>title" opens each."""
    tables = {}
    meanings: dict[str, str] = {}
    for code, text in _rows(file):
        if code.startswith("["):
            meanings = {}
            tables[code.strip("[]")] = CodeTable(text, meanings)
        else:
            meanings["" if code == "(blank)" else code] = text
    return tables


def _rows(file: str) -> list[list[str]]:
    """Read a data file as rows of tab-separated cells, without comments and blank lines."""
    text = (Path(__file__).parent / "data" / f"{file}.tsv").read_text(encoding="utf-8")
    return [line.split("\t") for line in text.splitlines() if line and not line.startswith("#")]
