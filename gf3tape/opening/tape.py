"""Opening a tape."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, get_args

from gf3tape.findings import Findings
from gf3tape.framing import Volume
from gf3tape.model.source import Errors, TapeSource
from gf3tape.model.splices import find_splices
from gf3tape.model.tape import Tape
from gf3tape.opening.bundles import BundledTape
from gf3tape.opening.volumes import as_volumes, open_volumes, read_inputs
from gf3tape.records.area import Area
from gf3tape.sequence.duplicates import refuse_duplicates
from gf3tape.sequence.outline import Outline
from gf3tape.sequence.reels import in_order
from gf3tape.sequence.stream import Stream
from tapeimg.errors import TapeError, UsageError
from tapeimg.image import Source as Input
from tapeimg.inputs import Inputs
from tapeimg.output import StrPath

Openable = Input | Sequence[Input]


def open_tape(
    source: Openable,
    *,
    container: str | None = None,
    code: str | None = None,
    errors: Errors = "warn",
    blank_is_zero: bool = False,
    keep_bad: bool = False,
    keep_orphans: bool = False,
    definitions: Openable | None = None,
) -> Tape:
    """Open a GF3 tape from a path, bytes or a binary stream, or from a list of reels or files.

    The tape may be compressed, in a bundle, or in the framing of another system; a path such as
    "reels.zip/a.tap" names one in a bundle. A legacy file opens as the tape that `pack` would make.

    Args:
        container, code: Name them ("simh", "ebcdic") in place of finding them from the content.
        errors: When data is lost or in doubt, "warn" once, "raise" `DataError` (the whole tape
            is then read at once), or "ignore". The findings are gathered in any case.
        blank_is_zero: Read an all-blank number as 0, as Fortran does, and not as missing.
        keep_bad: Use the blocks that the drive flagged as bad.
        keep_orphans: Deliver records whose header or definition is lost, or that follow the
            end of the tape, with the definition that would otherwise be in force.
        definitions: Another tape, whose definitions stand in for lost ones where they fit.
    """
    if errors not in get_args(Errors):
        raise UsageError(f'errors must be "warn", "raise" or "ignore", not {errors!r}.')
    sources = as_list(source)
    inputs = Inputs(sources)
    donors: Sequence[Area] = ()
    if definitions is not None:
        with open_tape(definitions, errors="ignore") as other:
            donors = other.source.outline.definitions.areas
            inputs.add([other.inputs])
    volumes = open_volumes(sources, container=container, code=code, keep_bad=keep_bad)
    try:
        refuse_duplicates(volumes)
        outline_of = partial(_outline, volumes, keep_orphans, donors)
        tape = Tape(_tape_source(outline_of, errors, blank_is_zero, inputs), sources)
        tape.source.alert()
        if errors == "raise":
            tape.findings  # noqa: B018 - reads every value
    except BaseException:
        for volume in volumes:
            volume.close()
        raise
    return tape


def open_each(path: StrPath) -> Iterator[tuple[str, Tape | TapeError]]:
    """Open every tape in one file, with the name below `path` that opens it alone.

    The name is "" for the tape that `open_tape(path)` gives. A bundle is expanded only once.
    The tapes are the caller's to close.
    """
    inputs = Inputs([path])
    (given,) = read_inputs([path])
    tapes = given.tapes()
    if not tapes or not tapes[0].files[0].is_recognised:
        open_volumes([path])  # which says why
    if len(tapes) == 1:
        tapes = [tapes[0]._replace(name=given.name)]
    if not tapes[0].files[0].legacy:
        tapes += [BundledTape(c.name, [c]) for c in given.contents if c.legacy]
    for name, files in tapes:
        member = name.removeprefix(given.name).removeprefix("/")
        try:
            outline_of = partial(_outline, as_volumes(files), False, ())
            source = _tape_source(outline_of, "ignore", False, inputs)
        except TapeError as error:
            yield member, error
            continue
        yield member, Tape(source, [name])


def _tape_source(
    outline_of: Callable[[Sequence[int]], Outline],
    errors: Errors,
    blank_is_zero: bool,
    inputs: Inputs,
) -> TapeSource:
    """Work out a tape's structure, and again if its values show that series headers are lost."""
    source = TapeSource(outline_of(()), errors, blank_is_zero, inputs)
    if splices := find_splices(source).tolist():
        return TapeSource(outline_of(splices), errors, blank_is_zero, inputs)
    return source


def _outline(
    volumes: Sequence[Volume], keep_orphans: bool, donors: Sequence[Area], splices: Sequence[int]
) -> Outline:
    """Group the records of some volumes into files and series.

    If that shows the last record of a volume to be cut short, it is dropped and the work is done
    again.
    """
    findings = Findings()
    for volume in volumes:
        findings.extend(volume.findings)
    stream = Stream(in_order(volumes, findings))
    outline = Outline(stream, findings, keep_orphans=keep_orphans, donors=donors, splices=splices)
    cut = list(outline.cut_volumes())
    for volume in cut:
        volume.cut_last()
    return _outline(volumes, keep_orphans, donors, splices) if cut else outline


def opened(
    tape: Tape | Openable, reading: dict[str, Any], errors: Errors = "warn"
) -> AbstractContextManager[Tape]:
    """Give a context manager for a tape that is either open already, or still to be opened.

    `reading` has the options for `open_tape`. A tape that was open already is not closed at the
    end.
    """
    if not isinstance(tape, Tape):
        options: dict[str, Any] = {"errors": errors, **reading}
        return open_tape(tape, **options)
    if reading:
        raise UsageError(f"The tape is already open; give {', '.join(reading)} to `open`.")
    return nullcontext(tape)


def as_list(source: Openable) -> list[Input]:
    """Make a list of one input or several. An empty list, or a repeated path, is refused."""
    single = isinstance(source, str | bytes | bytearray | memoryview | os.PathLike)
    sources: list[Input] = [source] if single or hasattr(source, "read") else list(source)  # type: ignore[list-item, arg-type]
    if not sources:
        raise UsageError("No input was given.")
    if len(sources) == 1:
        return sources
    paths = [Path(given).resolve() for given in sources if isinstance(given, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        twice = next(path for path in paths if paths.count(path) > 1)
        raise UsageError(f"{twice} is given twice, which would double its rows.")
    return sources
