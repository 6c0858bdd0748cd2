"""`gf3tape diff`."""

from pathlib import Path
from typing import Annotated

import typer

from gf3tape.cli.options import Json, Reading, inputs, reads_tapes
from gf3tape.cli.show import print_json
from gf3tape.regression.comparison import LIMIT, Comparison
from tapeimg.console import printable
from tapeimg.errors import UsageError

By = Annotated[
    str,
    typer.Option(
        "--by",
        metavar="LEVEL",
        help="What must agree: meaning (values, headers and notes), records (their layout too) "
        "or bytes (the whole file).",
    ),
]
Limit = Annotated[
    int, typer.Option("--limit", metavar="N", help="List this many differences. All are counted.")
]


def finish_comparison(comparison: Comparison, *, as_json: bool) -> None:
    """Print a comparison, and exit with 1 unless it found no difference."""
    if as_json:
        print_json(comparison.to_dict())
    else:
        print(printable(str(comparison)))
    if not comparison.same:
        raise typer.Exit(1)


@reads_tapes()
def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="The old tape. - is standard input.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The new tape.")],
    reading: Reading,
    by: By = "meaning",
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="Let measured values differ by this much.")
    ] = 0,
    relative_tolerance: Annotated[
        float,
        typer.Option(metavar="X", help="Let them also differ by this fraction of the old value."),
    ] = 0,
    ignore_created: Annotated[
        bool, typer.Option("--ignore-created", help="Leave out the dates of creation and writing.")
    ] = False,
    limit: Limit = LIMIT,
    as_json: Json = False,
) -> None:
    """Say how two tapes differ in their values, headers and notes."""
    from gf3tape.regression.diff import diff as compare

    if str(a) == str(b) == "-":
        raise UsageError("Standard input can be only one of the two tapes.")
    comparison = compare(
        inputs([a]),
        inputs([b]),
        by=by,
        tolerance=tolerance,
        relative_tolerance=relative_tolerance,
        ignore_created=ignore_created,
        limit=limit,
        **vars(reading),
    )
    finish_comparison(comparison, as_json=as_json)
