"""`gf3tape verify`."""

from pathlib import Path
from typing import Annotated

import typer

from gf3tape.cli.diff import By, Limit, finish_comparison
from gf3tape.cli.options import Json, Reading, Tapes, inputs, reads_tapes
from gf3tape.regression.comparison import LIMIT


@reads_tapes()
def verify(
    tapes: Tapes,
    manifest: Annotated[
        Path, typer.Argument(metavar="MANIFEST", help="The file that `gf3tape manifest` wrote.")
    ],
    reading: Reading,
    by: By = "bytes",
    limit: Limit = LIMIT,
    as_json: Json = False,
) -> None:
    """Compare a tape with its manifest, and name the series and parameters that have changed."""
    from gf3tape.regression.verify import verify as compare

    comparison = compare(inputs(tapes), manifest, by=by, limit=limit, **vars(reading))
    finish_comparison(comparison, as_json=as_json)
