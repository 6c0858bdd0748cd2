"""Exporting many tapes to a folder, each to a file of its own."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from operator import call
from pathlib import Path
from typing import Any
from unicodedata import normalize

from gf3tape.archive.executors import Failure, Progress, Scheduler, executor, run_each, without_name
from gf3tape.exports.formats import SUFFIXES, Headings, export, format_of
from gf3tape.extras import require
from gf3tape.findings import Findings
from gf3tape.model.numbering import Ordinals
from gf3tape.model.select import Names
from gf3tape.opening import as_list, open_tape
from tapeimg.errors import UsageError
from tapeimg.inputs import Inputs
from tapeimg.output import StrPath

_SUFFIX = re.compile(r"(?i)(?<=.)(\.[a-z]\w{0,3})??(\.(gz|bz2|xz))?$")


@dataclass
class Exported:
    """What came of one tape: the files that hold its rows, or the `error` that left it out."""

    tape: Path
    outputs: list[Path] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    error: str | None = None

    @classmethod
    def of(cls, tape: Path, result: "Exported | Failure") -> "Exported":
        """Give a task's result unchanged, or make one with an `error` from its failure."""
        if isinstance(result, Failure):
            return cls(tape, error=without_name(tape, result.reason))
        return result


def export_each(
    tapes: Sequence[StrPath],
    folder: StrPath,
    *,
    format: str | None = None,
    files: Ordinals = None,
    series: Ordinals = None,
    parameters: Names = None,
    measurements: bool = False,
    headings: Headings = "codes",
    force: bool = False,
    jobs: int = 1,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Exported]:
    """Export each of `tapes` to a file in `folder`, which is made if need be.

    The arguments are those of `export` and `catalog`, and the format is CSV unless it is named.
    A tape that cannot be exported raises nothing: see the `error` of its result.
    """
    format = format_of(SUFFIXES["csv"], format, headings)
    if format == "netcdf" and scheduler is None:
        require("netcdf", "netCDF4")  # once, and not for every tape
    if isinstance(options.get("definitions"), str | os.PathLike):  # a worker may be elsewhere
        options["definitions"] = Path(options["definitions"]).absolute()
    selection = {"files": files, "series": series, "parameters": parameters}
    writing = {name: _reusable(choice) for name, choice in selection.items()}
    writing |= {
        "format": format,
        "measurements": measurements,
        "headings": headings,
        "force": force,
    }
    paths = [Path(str(tape)).absolute() for tape in as_list(tapes)]
    writers = {path: partial(_export_one, path, options, writing) for path in paths}
    donor = options.get("definitions")
    inputs = Inputs([*paths, *(() if donor is None else as_list(donor))])
    with executor(jobs, scheduler) as pool:
        return fill_folder(folder, writers, format, inputs, pool, progress)


def _reusable(choice: object) -> object:
    """Turn a selection into a list, since the first tape would use up an iterator."""
    if isinstance(choice, Iterable) and not isinstance(choice, str):
        return list(islice(choice, 1_000_000))  # no tape has more files or series
    return choice


def _export_one(
    path: Path, reading: dict[str, Any], writing: dict[str, Any], output: Path
) -> Exported:
    """Export one tape. `reading` has the options of `open`, and `writing` those of `export`."""
    reading = {**reading, "errors": "ignore"}
    with open_tape(path, **reading) as tape:
        outputs = export(tape, output, **writing)
    return Exported(path, outputs, tape.findings)


def is_folder(output: StrPath) -> bool:
    """Whether an output is a folder that exists, or is named as one by a closing slash."""
    return Path(output).is_dir() or os.fspath(output).endswith(("/", os.sep))


def fill_folder(
    folder: StrPath,
    writers: Mapping[Path, Callable[[Path], Exported]],
    format: str,
    inputs: Inputs,
    pool: Executor,
    progress: Progress | None = None,
) -> list[Exported]:
    """Write a file for each tape into a folder, by calling its writer with the path.

    The folder is made if need be. A path that would replace one of the `inputs` is refused.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file; name a folder.")
    tasks = {}
    for tape, stem in _output_stems(writers).items():
        output = folder.absolute() / f"{stem}{SUFFIXES[format]}"
        inputs.protect(output)
        tasks[tape] = partial(writers[tape], output)
    folder.mkdir(parents=True, exist_ok=True)
    results = dict(run_each(pool, call, list(tasks.values()), progress))
    return [Exported.of(tape, results[tasks[tape]]) for tape in writers]


def _output_stems(tapes: Iterable[Path]) -> dict[Path, str]:
    """Give each tape's output a name without a suffix, which no other output has.

    The names differ even on a file system that ignores case, and do not depend on the order of the
    tapes.
    """

    def folded(stem: str) -> str:
        return normalize("NFC", stem).casefold()

    stems = {tape: _SUFFIX.sub("", tape.name, count=1) for tape in sorted(tapes)}
    uses = Counter(map(folded, stems.values()))
    # Tapes with one name are told apart by their folders and suffixes.
    shared = [tape for tape, stem in stems.items() if uses[folded(stem)] > 1]
    if shared:
        top = os.path.commonpath([os.path.normpath(tape.parent) for tape in shared])
        stems |= {tape: re.sub(r"[/\\.]", "_", os.path.relpath(tape, top)) for tape in shared}
    taken: set[str] = set()
    for tape, stem in stems.items():
        if folded(stem.rpartition(".")[0]) in uses:  # a mixed reel.tap may give reel.profile.nc
            stem = stem.replace(".", "_")
        choices = (f"{stem}_{n}" if n > 1 else stem for n in count(1))
        stems[tape] = next(choice for choice in choices if folded(choice) not in taken)
        taken.add(folded(stems[tape]))
    return stems
