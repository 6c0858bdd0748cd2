"""Printing: JSON, aligned columns, findings and progress."""

import sys
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import typer

from gf3tape.findings import Findings
from tapeimg.console import say
from tapeimg.words import from_to

SHOWN = 3  # findings of one code


def print_json(value: Any) -> None:
    import json

    print(json.dumps(value, indent=2, allow_nan=False))


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Set rows as indented lines, with the columns numbered in `right` set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if n in right else str.ljust for n in range(len(widths))]
    return [
        "".join(
            f"  {pad(cell, n)}" for cell, n, pad in zip(row, widths, pads, strict=True)
        ).rstrip()
        for row in rows
    ]


def period(extent: dict[str, Any], length: int = 16) -> str:
    """Spell the start and end of an extent, cut to `length` characters (by default, minutes)."""
    return from_to(*((extent[end] or "")[:length].replace("T", " ") for end in ("start", "end")))


def place(extent: dict[str, Any]) -> str:
    """Say the latitudes and longitudes of an extent."""

    def angle(name: str, sides: str) -> str:
        value = extent[name]
        return "" if value is None else f"{abs(value):.3f} {sides[1] if value < 0 else sides[0]}"

    latitudes = from_to(angle("south", "NS"), angle("north", "NS"))
    return ", ".join(filter(None, [latitudes, from_to(angle("west", "EW"), angle("east", "EW"))]))


def tell(
    findings: Findings, *, in_full: Collection[str] = (), in_brief: Collection[str] = ()
) -> None:
    """Print to standard error the first few findings of each code, and the code's action.

    For the codes `in_full`, all are printed. For those `in_brief`, only the shortest is.
    """
    for code, group in findings.grouped().items():
        shown = group if code in in_full else group[:SHOWN]
        if code in in_brief:
            example = min(group, key=lambda finding: len(finding.message))
            message = textwrap.shorten(example.message, 100, placeholder=" ...")
            shown = [replace(example, message=message)]
        for finding in shown:
            say(str(finding))
        more = findings.counts[code] - len(shown)
        say(f"  {f'And {more:,} more like it. ' if more else ''}{group[0].action}")


def finish(findings: Findings, **detail: Collection[str]) -> None:
    """Print the findings as `tell` does, and exit with 1 if any is an error."""
    tell(findings, **detail)
    if findings.total("error"):
        raise typer.Exit(1)


@contextmanager
def progress(what: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar, which appears only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.advance(task, done)
