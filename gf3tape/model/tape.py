"""An open tape, or set of reels."""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from gf3tape.findings import Findings
from gf3tape.model.numbering import Ordinals
from gf3tape.model.select import Names, select
from gf3tape.model.series import DataFile, Lazy, Reel, Series
from gf3tape.model.source import TapeSource
from gf3tape.model.table import Table, Tabular, load_view
from gf3tape.records.fields import Angle, Integer, When
from gf3tape.records.headers import HEADER, TAPE_HEADER, TapeHeader
from tapeimg.image import Source as Input


class Tape(Tabular):
    """An open tape, or set of reels. Values are decoded when they are asked for."""

    def __init__(self, source: TapeSource, opened_from: Sequence[Input]) -> None:
        outline = source.outline
        self.source, self.inputs, self.opened_from = source, source.inputs, tuple(opened_from)
        self.reels: Sequence[Reel] = [Reel(source, n) for n in range(len(outline.reels))]
        self.files: Sequence[DataFile] = Lazy(partial(DataFile, source), range(len(outline.files)))
        self.series: Sequence[Series] = Lazy(partial(Series, source), range(len(outline.series)))
        self._scanned = False

    @property
    def header(self) -> TapeHeader | None:
        """The first reel's header, if there is one."""
        return self.reels[0].header

    @property
    def notes(self) -> tuple[str, ...]:
        """The first reel's plain language, as lines."""
        return self.reels[0].notes

    @property
    def findings(self) -> Findings:
        """All that is wrong or odd. While the tape is open, this first reads any unread values."""
        if not self._scanned and not self.closed:
            self._read_unread_values()
            self._scanned = True
        return self.source.findings

    def _read_unread_values(self) -> None:
        """Read every header field and value that is not yet read, for their findings."""
        source = self.source
        for layout, headers in (
            (TAPE_HEADER, source.tape_headers),
            (HEADER, np.sort(np.append(source.file_headers, source.headers))),
        ):
            for name, _, field in layout.slots:
                if isinstance(field, Angle | Integer | When) and name != "cycles":
                    source.fixed_column(headers, layout, name)
        unread = source.row_records.take(source.unread[source.row_records.records])
        for table in Table(source, unread).layouts():
            for batch in table.batches():
                batch.load()
        source.alert()

    def table(
        self, *, files: Ordinals = None, series: Ordinals = None, parameters: Names = None
    ) -> Table:
        """Give all rows in tape order, with the columns of every layout.

        `files` and `series` are numbers from 1. `parameters` are column names, codes or
        four-letter identifiers; their flags and attributes come with them.
        """
        self.source.check_open()
        return select(self.source, files, series, parameters)

    def tables(
        self, *, files: Ordinals = None, series: Ordinals = None, parameters: Names = None
    ) -> list[Table]:
        """Give a table for each layout, over all its series: the quickest way to every value."""
        return self.table(files=files, series=series, parameters=parameters).layouts()

    def _as_table(self) -> Table:
        return self.table()

    def _repr_html_(self) -> str:
        return str(load_view("html").tape_html(self))

    @property
    def closed(self) -> bool:
        return self.source.stream.closed

    def close(self) -> None:
        self.source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        name = self.source.volumes[0].name
        state = "closed" if self.closed else f"{len(self.files)} files, {len(self.series)} series"
        return f"<Tape {name}: {state}>"
