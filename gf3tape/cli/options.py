"""Options that mean the same in every command, declared once."""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tapeimg.errors import UsageError
from tapeimg.inputs import Inputs

if TYPE_CHECKING:
    from gf3tape.model.tape import Tape
    from tapeimg.image import Source

Tapes = Annotated[
    list[Path],
    typer.Argument(
        metavar="TAPE...",
        help="A tape image, dump, text copy or legacy station file; it may be compressed, or in a "
        "tar or zip. Give several for the reels of a set, or for a tape dumped file by file. "
        "Give - for standard input.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Force = Annotated[
    bool, typer.Option("--force", "-f", help="Replace an output that already exists.")
]
Files = Annotated[
    list[str] | None,
    typer.Option("--file", metavar="N", help="Only these data files, such as 2 or 1,4-6."),
]
Series = Annotated[
    list[str] | None,
    typer.Option("--series", metavar="N", help="Only these series of each file, such as 1,4-6."),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter",
        "-p",
        metavar="CODE",
        help="Only these parameters, with their flags and attributes: TEMP, or TEMP7STD,PSAL.",
    ),
]


def words(given: Sequence[str] | None) -> list[str] | None:
    """Split into words an option that may be repeated or have commas; None if it is not given."""
    if not given:
        return None
    return [word.strip() for word in ",".join(given).split(",") if word.strip()]


def numbers(given: Sequence[str] | None) -> Iterator[int] | None:
    """Expand an option's numbers and ranges, such as 1,4-6; None if it is not given."""
    ranges = []
    for word in words(given) or ():
        first, dash, last = word.partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last)):
            raise UsageError(f"{word!r} is not a number or a range; write 2, or 1,4-6.")
        ranges.append(range(int(first), int(last) + 1))
    return chain(*ranges) if given else None


def inputs(paths: Sequence[Path]) -> list["Source"]:
    """Put standard input in place of the path -."""
    return [sys.stdin.buffer if str(path) == "-" else path for path in paths]


def _option_text(text: str, metavar: str | None = None) -> dict[str, Any]:
    """Give the `help` and `metavar` arguments of a Typer option."""
    return {"help": text, "metavar": metavar}


@dataclass(frozen=True)
class Reading:
    """How to read a tape: the arguments of `gf3tape.open`."""

    container: str | None = None
    code: str | None = None
    blank_is_zero: bool = False
    keep_bad: bool = False
    keep_orphans: bool = False
    definitions: Path | None = None

    def open(self, paths: Sequence[Path]) -> "Tape":
        """Open a tape for a command, which prints the findings itself."""
        from gf3tape.opening import open_tape

        return open_tape(inputs(paths), errors="ignore", **vars(self))


_READING = {
    "container": _option_text(
        "The input's container, such as simh, aws or raw. By default it is found from the content.",
        "NAME",
    ),
    "code": _option_text(
        "The input's character code: ascii or ebcdic. By default it is found from the content.",
        "NAME",
    ),
    "blank_is_zero": _option_text(
        "Read an all-blank number as 0, as Fortran does, not as missing."
    ),
    "keep_bad": _option_text("Use blocks that the drive flagged as bad."),
    "keep_orphans": _option_text(
        "Also read records whose header or definition is lost or in doubt."
    ),
    "definitions": _option_text(
        "Where a definition record is lost, use one from this other tape if it fits.", "TAPE"
    ),
}

Command = Callable[..., None]


def _paths_among(arguments: Sequence[object]) -> list[Path]:
    """Pick out the paths among a command's arguments, and in any lists of them."""
    values = chain(*(value if isinstance(value, list) else [value] for value in arguments))
    return [value for value in values if isinstance(value, Path)]


def reads_tapes(*only: str, writes: bool = False) -> Callable[[Command], Command]:
    """Give a command the reading options (or `only` some), as its argument `reading`.

    In a command that `writes` a tape, --code is the output's, and the input's is --from-code.
    The command fails if a file that it reads has changed by the time that it ends.
    """
    chosen = [field for field in fields(Reading) if not only or field.name in only]

    def declare(name: str, kind: Any, default: Any) -> inspect.Parameter:
        """Make the parameter by which Typer knows one reading option."""
        prefix = "from-" if writes and name == "code" else ""
        option = typer.Option(f"--{prefix}{name.replace('_', '-')}", **_READING[name])
        return inspect.Parameter(
            f"read_{name}",
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[kind, option],
        )

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_reading(**given: Any) -> None:
            from tapeimg.source import whole_reels_in_memory

            reading = Reading(**{field.name: given.pop(f"read_{field.name}") for field in chosen})
            arguments = [value for name, value in given.items() if name != "output"]
            read = Inputs(inputs(_paths_among([*arguments, reading.definitions])))
            with read.watched(), whole_reels_in_memory():
                command(reading=reading, **given)

        parameters = [
            p for p in inspect.signature(command).parameters.values() if p.name != "reading"
        ]
        parameters += [declare(field.name, field.type, field.default) for field in chosen]
        with_reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_reading.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_reading

    return decorate
