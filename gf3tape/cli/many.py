"""What the commands that work on many tapes share: where tasks run, progress and results."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from gf3tape.cli.show import progress, tell
from tapeimg.console import printable, say
from tapeimg.words import counted

if TYPE_CHECKING:
    from gf3tape.archive.folders import Exported

Jobs = Annotated[
    int,
    typer.Option("--jobs", "-j", metavar="N", help="Use N processes; 0 is one for each CPU."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Use the Dask cluster at this address. It must see the same paths."
    ),
]


@contextmanager
def file_progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of (files done, files in all) that shows a progress bar.

    The bar appears at the first call, which has no files done and gives their number.
    """
    with ExitStack() as stack:
        bars: list[Callable[[int], None]] = []

        def show(done: int, total: int) -> None:
            if done:
                bars[0](1)
            else:
                bars.append(stack.enter_context(progress(what, total)))

        yield show


def print_lines(lines: Iterable[str]) -> None:
    """Print each text as one line, even if it has a file name with a line feed in it."""
    for line in lines:
        print(printable(line.replace("\n", "\\n")))


def finish_exports(results: Sequence["Exported"], output: str) -> None:
    """Say what went wrong with each tape, and how many were exported.

    Exit with 1 if any tape failed or has errors, or with 2 if none was exported.
    """
    for result in results:
        tell(result.findings)
        if result.error:
            say(f"error: {result.tape} was not exported. {result.error}")
    done = sum(not result.error for result in results)
    say(f"Exported {done:,} of {counted(len(results), 'tape')} to {output}")
    if any(result.error or result.findings.total("error") for result in results):
        raise typer.Exit(1 if done else 2)
