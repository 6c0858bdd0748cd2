"""Writing a tape: series by series, or from drafts of its files."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Self

from gf3tape.findings import Findings
from gf3tape.records.definition import Definition, Parameter
from gf3tape.records.headers import Header, TapeHeader
from gf3tape.writer.batch import FileDraft, FileHeading
from gf3tape.writer.buffer import NamedSeries, SeriesBuffer, as_arrays
from gf3tape.writer.encode import TapeEncoder
from gf3tape.writer.headers import tape_header
from gf3tape.writer.names import explanations, label_of
from gf3tape.writer.output import Output, Written, writing_date
from gf3tape.writer.reels import ReelFrame, write_reels
from gf3tape.writer.spool import Spool
from gf3tape.writer.staging import StagedTape
from gf3tape.writer.text import TextConverter
from tapeimg.errors import TapeError, UsageError
from tapeimg.inputs import NO_INPUTS, Inputs
from tapeimg.output import StrPath

_TAPE_HEADER, _HEADER = TapeHeader(), Header()


def _check_type(header: object, kind: type) -> None:
    """Raise UsageError unless a header is of the class `kind`."""
    if not isinstance(header, kind):
        raise UsageError(f"The header must be a gf3tape.{kind.__name__}, not {header!r}.")


class Writer:
    """Takes series in tape order, and writes the tape when it is closed.

    Layouts depend on all the data, which waits in a scratch file if there is much of it. The
    tape appears whole or not at all: any error, here or in the `with` block, discards it.

    Args:
        output: A path, whose suffix gives the container, or a binary stream (SIMH by default).
        header, notes, end_notes: The tape header, and plain language for its start and its end.
        to: The container: "simh", "e11", "tpc", "aws", "het", "raw" or "lines".
        code, blocking, density: "ascii" or "ebcdic"; records in a block; bytes to the inch.
        reel_feet: The length of a reel. Further reels are written as NAME-02, NAME-03 and so on.
        date: The date of writing; else the header's, that of SOURCE_DATE_EPOCH, or now.
        lower_case: Keep a-z in notes.
        force: Replace an existing file.
    """

    def __init__(
        self,
        output: StrPath | BinaryIO,
        *,
        header: TapeHeader = _TAPE_HEADER,
        notes: Sequence[str] = (),
        end_notes: Sequence[str] = (),
        to: str | None = None,
        code: str = "ascii",
        blocking: int = 1,
        density: int = 1600,
        reel_feet: float | None = None,
        date: dt.date | None = None,
        lower_case: bool = False,
        force: bool = False,
    ) -> None:
        _check_type(header, TapeHeader)
        self._output = Output(output, to, code, blocking, density, reel_feet, force)
        self.findings = Findings()
        self.paths: list[Path] = []
        self._text = text = TextConverter(self.findings, lower_case=lower_case)
        now = writing_date(date or header.written)
        header = tape_header(header, text, now)
        self._frame = ReelFrame(header, text.lines(notes), text.lines(end_notes))
        self._spool = Spool(self._output.scratch_folder)
        self._staged = StagedTape(self._spool, text, now)
        self._waiting = SeriesBuffer()
        self._state = "open"

    def begin_file(self, header: Header = _HEADER, notes: Sequence[str] = ()) -> None:
        """Start a data file. The first is started for you, if a series comes before any."""
        with self._working():
            _check_type(header, Header)
            self._flush()
            self._staged.begin_file(FileHeading(header, notes))

    def add_series(
        self,
        cycles: Mapping[str, Any] | None = None,
        *,
        header: Header = _HEADER,
        constants: Mapping[str, float | str | None] | None = None,
        notes: Sequence[str] = (),
        parameters: Mapping[str, Parameter] | None = None,
        header_definition: Definition | None = None,
        cycle_definition: Definition | None = None,
        header_cycles: Mapping[str, Any] | None = None,
        continues: bool = False,
    ) -> None:
        """Add a series. Short ones are checked in batches, so an error may come from a later call.

        Args:
            cycles: Columns of numbers (NaN if missing) or text, under the reader's column names.
            constants: A value for each parameter that is the same throughout the series.
            parameters: For some names, a label or a code, and with a `width` the exact field.
            header_definition, cycle_definition: Written as they are. If there is only the first
                and it has cycle parameters, the cycles go in the series header.
            header_cycles: The cycles in the series header, where there are cycle records too.
            continues: These are more cycles of the series that was added last.
        """
        with self._working():
            _check_type(header, Header)
            in_header, in_records = as_arrays(header_cycles), as_arrays(cycles)
            has_room = header_definition and header_definition.cycle_parameters
            if has_room and cycle_definition is None and header_cycles is None:
                in_header, in_records = in_records, in_header
            series = NamedSeries(
                header,
                notes if isinstance(notes, str) else tuple(notes),
                dict(constants or {}),
                in_header,
                in_records,
                dict(parameters or {}),
                header_definition,
                cycle_definition,
                continues,
            )
            if not self._staged.files:
                self.begin_file()
            if not self._waiting.accepts(series):
                self._flush()
            self._waiting.add(series)
            if self._waiting.is_full:
                self._flush()

    def close(self) -> Written:
        """Write the tape."""
        if self._state != "written":
            with self._working():
                self._flush()
                self._write()
            self._spool.close()
            self._state = "written"
        return Written(self.paths, self.findings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.close()
        elif self._state == "open":
            self._discard()

    def _discard(self) -> None:
        """Give up the tape after an error, and free the data that was set aside for it."""
        self._state = "discarded after an error"
        self._spool.close()

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Run one step of the work, and discard the tape if it fails."""
        if self._state != "open":
            raise UsageError(f"This tape was {self._state}; make a new Writer.")
        try:
            yield
        except BaseException as error:
            self._discard()
            if isinstance(error, OSError) and not isinstance(error, TapeError | BrokenPipeError):
                target = self._output.path or "the tape"
                raise TapeError(f"Cannot write {target}: {error.strerror or error}.") from error
            raise

    def _flush(self) -> None:
        """Check and stage, as one batch, the series that wait in the buffer."""
        waiting, self._waiting = self._waiting, SeriesBuffer()
        if waiting:
            self._staged.add(waiting.batch(self._staged.columns))

    def _write(self) -> None:
        """Run the second pass: lay out the staged series, and write them to the reels."""
        self._staged.close()
        encoder = TapeEncoder(self._staged)
        for column in self._staged.columns.by_key.values():
            if label := column.parameter.label:
                place = f"the label of {column.parameter.code}"
                self._text.log.text_changed(place, label, label_of(column.parameter))
        notes = [*self._frame.notes, *self._text.lines(self._explanations(encoder))]
        frame = self._frame._replace(notes=notes)
        self.paths = write_reels(frame, encoder.plan(), self._output, self.findings).paths

    def _explanations(self, encoder: TapeEncoder) -> Iterable[str]:
        """Give a line of notes for each user's code that the tape's or its file's notes omit."""
        distinct = dict.fromkeys(
            (tuple(layouts), tuple(file.notes))
            for layouts, file in zip(encoder.layouts_by_file(), self._staged.files, strict=True)
        )
        lines: dict[str, None] = {}
        for indexes, notes in distinct:
            layouts = [encoder.layouts[index] for index in indexes]
            columns = (column for layout in layouts for column in (*layout.once, *layout.cycle))
            used = [column.formats[-1].parameter for column in columns]
            lines |= dict.fromkeys(explanations(used, [*self._frame.notes, *notes]))
        return lines


def write_tape(
    files: Iterable[FileDraft],
    output: StrPath | BinaryIO,
    *,
    inputs: Inputs = NO_INPUTS,
    **options: Any,
) -> Written:
    """Write drafts of data files, each of which is read once. The options are those of `Writer`.

    No reel will replace one of the `inputs`.
    """
    with Writer(output, **options) as writer:
        writer._output = replace(writer._output, inputs=inputs)
        for file in files:
            writer.begin_file(file.header, file.notes)
            for batch in file.batches:
                with writer._working():
                    writer._staged.add(batch)
    return writer.close()
