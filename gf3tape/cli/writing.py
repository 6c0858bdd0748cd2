"""The options of every command that writes a tape. Each has the name of the writer's argument."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gf3tape.cli.options import Force as Force
from tapeimg.console import say

Output = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        metavar="TAPE",
        help="The tape to write: .tap SIMH, .aws, .het, .gf3 bare records, .txt 80-column lines.",
    ),
]
To = Annotated[
    str | None,
    typer.Option(
        "--to",
        metavar="NAME",
        help="The container, in place of the suffix: simh, e11, tpc, aws, het, raw or lines.",
    ),
]
Code = Annotated[
    str, typer.Option("--code", metavar="NAME", help="The output's code: ascii or ebcdic.")
]
Blocking = Annotated[int, typer.Option("--blocking", metavar="N", help="Records in each block.")]
Density = Annotated[
    int, typer.Option("--density", metavar="BPI", help="Bytes to the inch: 800, 1600 or 6250.")
]
ReelFeet = Annotated[
    float | None,
    typer.Option(
        "--reel-feet",
        metavar="FEET",
        help="The length of a reel, such as 2400. Further reels are NAME-02, NAME-03 and so on.",
    ),
]
Date = Annotated[
    datetime | None,
    typer.Option(
        "--date",
        metavar="DATE",
        formats=["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S"],
        help="The date of writing, as YYYY-MM-DD (UTC). By default SOURCE_DATE_EPOCH, or now.",
    ),
]
LowerCase = Annotated[
    bool, typer.Option("--lower-case", help="Keep lower case in notes, as GF3 allows by agreement.")
]


def name_reels(paths: list[Path]) -> None:
    """Name the reels that were written, if there are several."""
    if len(paths) > 1:
        say(f"Wrote {len(paths)} reels: {', '.join(map(str, paths))}.")
