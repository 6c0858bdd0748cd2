"""The sound records of one input."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Finding, Findings
from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.faults import Fault, summarise
from gf3tape.framing.framed import FramedRecords
from gf3tape.records.headers import CYCLE_HEAD, TABLE_BRACKETS, TABLE_CHARS, TABLE_SLOT, TAPE
from gf3tape.records.layout import RECORD
from gf3tape.runs import in_chunks
from tapeimg.charset import BAD_PARITY, HIGH_BIT
from tapeimg.errors import UsageError
from tapeimg.index import Bytes, Ints


class Volume:
    """The sound records of one image or text file, and a `Fault` for all else that it holds."""

    def __init__(
        self, name: str, framed: FramedRecords, container: str, compression: str | None
    ) -> None:
        self.name, self.container, self.compression = name, container, compression
        self.wrappers: tuple[str, ...] = ()  # all that was taken off it, outermost first
        self.legacy = False  # whether it is the tape that legacy files were packed to in memory
        self.findings = Findings()  # those of opening it, which cost no record
        self.charset = framed.tape.charset
        self.marking = framed.tape.marking
        self.form = framed.form
        self.blocking = framed.blocking  # the usual number of records in a block
        self.marked = framed.blocks is not None  # whether the form can hold tape marks
        self.marks = framed.marks  # for each, the index of the record that follows it
        # Whether a text file stops within its last record. Only that record's definition can
        # tell if more than blanks is gone, and then `cut_last` leaves it out.
        self.ragged = framed.ragged
        self._tape: TapeCharacters | None = framed.tape
        self._starts = framed.starts
        # For each record: where it is, the block that it starts in, and its tape file from 1.
        self.offsets = framed.offsets
        self.blocks: Ints = np.arange(len(self)) if framed.blocks is None else framed.blocks
        files = np.ones(len(self)) if framed.tape_files is None else framed.tape_files
        self.tape_files: NDArray[np.int32] = files.astype(np.int32)
        # The head of each record is asked for again and again, and is slow to gather.
        self._heads = np.array(framed.tape.take(framed.starts, 0, CYCLE_HEAD.width))
        self.ids: Bytes = self._heads[:, 0].copy()
        self.nexts: Bytes = self._heads[:, 1].copy()  # the id that each record announces
        self.faults = summarise([*framed.faults, *self._code_faults()])
        if self.charset.parity:
            self._report_parity()

    def __len__(self) -> int:
        return len(self._starts)

    def take(self, records: NDArray[np.intp], start: int = 0, stop: int = RECORD) -> Bytes:
        """Give bytes `start` to `stop` of each record, in ASCII. It may be a read-only view."""
        if (tape := self._tape) is None:
            raise UsageError(f"{self.name} is closed; open it again to read it.")
        if stop <= CYCLE_HEAD.width:
            return self._heads.take(records, axis=0)[:, start:stop]
        return tape.take(self._starts[records], start, stop)

    def cut_last(self) -> None:
        """Leave out the last record, as cut short."""
        cut = Fault("cut-short", len(self) - 1, int(self.offsets[-1]), RECORD, records=1)
        self.faults += summarise([cut])
        self._starts, self._heads = self._starts[:-1], self._heads[:-1]
        self.offsets = self.offsets[:-1]
        self.ids, self.nexts = self.ids[:-1], self.nexts[:-1]
        self.blocks, self.tape_files, self.ragged = self.blocks[:-1], self.tape_files[:-1], False

    def close(self) -> None:
        """Let go of the file. It is unmapped once the last view of it has gone too."""
        self._tape = None

    def _report_parity(self) -> None:
        """Add an error for each byte of a record that breaks the parity of the tape."""

        def finding(record: int, byte: int) -> Finding:
            message = f"This byte breaks the {self.charset.parity} parity that the tape keeps."
            place = {"tape_file": int(self.tape_files[record]), "offset": int(self.offsets[record])}
            where = byte + 1, byte + 1
            return Finding.of(
                "parity", message, source=self.name, record=record + 1, bytes=where, **place
            )

        for batch in in_chunks(np.arange(len(self))):
            rows, places = np.nonzero(self.take(batch) == BAD_PARITY)
            found = map(finding, map(int, batch[rows]), map(int, places))
            self.findings.add_many("parity", len(rows), found)

    def _code_faults(self) -> Iterator[Fault]:
        """Report a high bit that is set, and each translation table that is damaged."""
        if self.charset is HIGH_BIT or self.charset.parity:
            yield Fault("high-bit", 0, 0, 0)
        headers = np.flatnonzero(self.ids == TAPE)
        tables = self.take(headers, TABLE_SLOT.start, TABLE_SLOT.stop)
        wrong = ((tables != TABLE_CHARS) & ~TABLE_BRACKETS).any(axis=1)
        for record in headers[wrong].tolist():
            yield Fault("translation-table", record, int(self.offsets[record]), RECORD)
