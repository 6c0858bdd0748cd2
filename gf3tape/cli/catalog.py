"""`gf3tape catalog`."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gf3tape.cli.many import Jobs, Scheduler, file_progress, print_lines
from gf3tape.cli.options import Json
from gf3tape.cli.show import print_json
from tapeimg.words import counted

if TYPE_CHECKING:
    from gf3tape.archive.catalog import CatalogRun

_FEW = 20  # files listed under one heading
_HEADINGS = {
    "removed": "Gone, and dropped from the catalogue",
    "skipped": "Skipped",
    "damaged": "Indexed with errors, which `gf3tape check` explains",
    "failed": "Could not be read, and will be tried again",
    "missing": "Out of reach, but kept; mount their folder, or drop them with --prune",
    "changed": "CHANGED since they were indexed; restore them, or --accept them",
}


def catalog(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds the tapes.")],
    database: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DB", help="The SQLite file to make or to update."),
    ],
    reread: Annotated[
        bool,
        typer.Option("--reread", help="Compare every file with its checksum, to find decay."),
    ] = False,
    accept: Annotated[
        bool, typer.Option("--accept", help="Accept the files that are reported as changed.")
    ] = False,
    prune: Annotated[
        bool,
        typer.Option(
            "--prune", help="Drop the tapes not found in DIR, even if it is empty or new."
        ),
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Index every tape under a folder, for `search` and to notice corruption.

    It looks inside tar and zip files, and takes legacy station files too. It reads only the files
    that are new or modified, or that an earlier release indexed. A run that was stopped goes on
    where it was.
    """
    from gf3tape.archive.catalog import catalog as update

    with file_progress("Cataloguing") as progress:
        run = update(
            folder,
            database,
            reread=reread,
            accept=accept,
            prune=prune,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(asdict(run))
    else:
        print_lines(_summary_lines(run, database, reread=reread))
    if not run.ok:
        raise typer.Exit(1)


def _summary_lines(run: "CatalogRun", database: Path, *, reread: bool) -> Iterator[str]:
    """Word a run: the files of each outcome under a heading, and then the totals."""
    for name, heading in _HEADINGS.items():
        if paths := getattr(run, name):
            yield f"{heading}:"
            yield from _listed(paths if isinstance(paths, dict) else dict.fromkeys(paths, ""))
    if reread and not (run.missing or run.failed):
        yield "Every file was read again, and compared with its checksum."
    holds = f"{counted(run.tapes, 'tape')} with {counted(run.series, 'series')}"
    yield f"{database}: {holds}; {counted(len(run.indexed), 'tape')} indexed in this run."


def _listed(reasons: dict[str, str]) -> Iterator[str]:
    """List the first few paths with their reasons. A repeated reason becomes "likewise"."""
    previous = None
    for path, reason in list(reasons.items())[:_FEW]:
        if reason:
            yield f"  {path}: {'likewise' if reason == previous else reason}"
        else:
            yield f"  {path}"
        previous = reason
    if len(reasons) > _FEW:
        yield f"  ... {len(reasons):,} in all; --json lists them"
