"""`gf3tape codes`: explain a parameter code, search the code tables, or print one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Annotated

import typer

from gf3tape.cli.options import Json
from gf3tape.cli.show import print_json
from gf3tape.codes import CodeInfo, Match, describe
from gf3tape.codes.lookup import CODE, look_up
from gf3tape.codes.parameters import (
    KEYS,
    has_standard_method,
    has_standard_units,
    is_user_defined,
    methods,
    usual_code,
)
from gf3tape.codes.tables import titles
from gf3tape.model.names import ColumnName
from tapeimg.console import say


def codes(
    query: Annotated[
        list[str] | None,
        typer.Argument(metavar="QUERY", help="A code, a column name, words or a table name."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Explain a parameter code, or search the GF3 code tables.

    QUERY is a parameter code or column name (TEMP7STD, temp, TEMP7XXD_2), words to look for
    (salinity, canada, baltic), or the name of a table to print (countries, wmo-2700). With no
    QUERY, the tables are listed. The exit status is 1 if nothing matches.
    """
    text = " ".join(query or ()).strip()
    column = ColumnName.parse(text.upper())
    is_column = CODE.fullmatch(column.code)
    info, matches, problem = look_up(column.code if is_column else text)

    if as_json:
        parameter = asdict(info) | {"methods": _methods(info)} if info else None
        lines = [match._asdict() | {"units": _units(match)} for match in matches]
        print_json({"parameter": parameter, "matches": lines})
    elif info or matches:
        blocks = [*(_explain(info) if info else ()), *_blocks_by_table(matches)]
        print("\n\n".join(blocks))

    if is_column and column.flag:
        say(
            f"{column} holds the quality flags of {column.code}. For what they mean, try "
            "`gf3tape codes quality` or `gf3tape codes quality-igoss`."
        )
    if problem:
        say(problem)
        raise typer.Exit(1)


def _explain(info: CodeInfo) -> list[str]:
    """Word what a parameter code means, with its values and methods, as blocks of text."""
    in_notes = "given in the tape's notes"
    is_valid_key = info.key in KEYS
    method_in_notes = is_valid_key and not has_standard_method(info.code)
    units_in_notes = is_valid_key and not has_standard_units(info.code)
    method = info.method_name or (in_notes if method_in_notes else "not a listed method")
    facts = {
        "Definition": info.definition,
        "Key": f"{info.key}: {KEYS.get(info.key, 'not a valid key')}",
        "Method": f"{info.method}: {method}",
        "Sphere": f"{info.sphere}: {info.sphere_name or 'not a valid sphere'}",
        "Units": in_notes if units_in_notes else info.units,
        "UDUNITS": info.udunits,
        "CF name": info.standard_name,
    }
    name = info.name or f"{'User-defined' if is_user_defined(info.code) else 'Unknown'} parameter"
    lists = {
        f"{info.code}  {name}": {label: fact for label, fact in facts.items() if fact},
        "Values": info.values,
        f"Methods of {info.identifier}": _methods(info),
    }
    return [_block(title, list(rows.items())) for title, rows in lists.items() if rows]


def _methods(info: CodeInfo) -> Mapping[str, str]:
    """Give the standard methods of a parameter by their codes; none if it is unknown."""
    return methods(info.identifier) if info.known else {}


def _units(match: Match) -> str | None:
    """Give the standard units of a match that is a parameter, and None for any other."""
    return describe(usual_code(match.code)).units if match.table == "parameters" else None


def _blocks_by_table(matches: Iterable[Match]) -> list[str]:
    """Word the matches as blocks of text, one for each code table."""
    rows: dict[str, list[tuple[str, str]]] = {}
    for match in matches:
        units = _units(match)
        meaning = f"{match.meaning} [{units}]" if units else match.meaning
        rows.setdefault(match.table, []).append((match.code, meaning))
    title = titles() | {"tables": "Give one of these names to print the table"}
    return [_block(f"{name}: {title[name]}", lines) for name, lines in rows.items()]


def _block(title: str, rows: Sequence[tuple[str, str]]) -> str:
    """Set pairs of a code and its meaning in two columns, under a title."""
    rows = [(code or "(blank)", text) for code, text in rows]
    width = max(len(code) for code, _ in rows)
    return "\n".join([title, *(f"  {code:{width}}  {text}" for code, text in rows)])
