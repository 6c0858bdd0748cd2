"""Where records go: a container, a code and a blocking factor, on one reel or several."""

import math
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from numbers import Integral
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.findings import Findings
from gf3tape.records.fields import Chars
from gf3tape.records.headers import END, FILE, TAPE
from gf3tape.records.layout import LINE, RECORD
from gf3tape.records.moment import SHORT_YEARS, Moment
from gf3tape.runs import Indexes
from gf3tape.writer.batch import WriteError
from tapeimg.charset import charset
from tapeimg.errors import UsageError
from tapeimg.inputs import NO_INPUTS, Inputs
from tapeimg.output import StrPath, check_output, whole_files
from tapeimg.reel import Reel
from tapeimg.writer import ENCODERS, ImageWriter, check_block, container_for

MOST_BLOCKING = 1000
_FEW_BLOCKS = 8  # up to this many blocks are quicker to write one by one
_TEST_INCHES = 2 / 0.0254  # GF3 3.3.1


class Written(NamedTuple):
    """The reels that were written (none for a stream), and what had to be changed or assumed."""

    paths: list[Path]
    findings: Findings


UNDATED = date(1, 1, 1)
"""In place of the date of writing, for a tape that is made only to be read in memory."""


def writing_date(given: date | None) -> datetime | None:
    """Choose the date of writing: the one given, else that of SOURCE_DATE_EPOCH, else now."""
    if given is UNDATED:
        return None
    if given is None:
        epoch = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
        try:
            given = datetime.fromtimestamp(int(epoch), UTC) if epoch else datetime.now(UTC)
        except (ValueError, OverflowError, OSError):
            raise UsageError(f"SOURCE_DATE_EPOCH is {epoch!r}; it must count seconds.") from None
    if not (isinstance(given, date) and given.year in SHORT_YEARS):
        shown = given if isinstance(given, date) else repr(given)
        years = f"{SHORT_YEARS[0]} to {SHORT_YEARS[-1]}"
        raise UsageError(f"The date of writing must be a date from {years}, not {shown}.")
    return Moment.like(given)


@dataclass
class Output:
    """The options that describe a tape. They are checked at once, before any work is done."""

    target: StrPath | BinaryIO
    container: str | None = None
    code: str = "ascii"
    blocking: int = 1
    density: int = 1600
    reel_feet: float | None = None
    force: bool = False
    inputs: Inputs = NO_INPUTS

    def __post_init__(self) -> None:
        self.path = Path(self.target) if isinstance(self.target, str | os.PathLike) else None
        self.charset = charset(self.code)
        self.reel = Reel(self.density, 2400 if self.reel_feet is None else self.reel_feet)
        named = self.container.lower() if self.container else None
        if self.path is None:
            named = named or "simh"
        elif named is None and self.path.suffix.lower() == ".txt":
            named = "lines"
        if named not in (None, "lines", *ENCODERS):
            raise UsageError(f"{named!r} cannot be written; choose {', '.join(ENCODERS)} or lines.")
        self.lines = named == "lines"
        self.framing = container_for(self.path or "", "raw" if self.lines else named)
        if not (isinstance(self.blocking, Integral) and 1 <= self.blocking <= MOST_BLOCKING):
            raise UsageError(f"The blocking factor is 1 to {MOST_BLOCKING}, not {self.blocking!r}.")
        check_block(self.blocking * RECORD, self.framing)
        if self.path is not None:
            check_output(self.path, force=self.force, inputs=self.inputs)

    @property
    def scratch_folder(self) -> Path | None:
        """Where large temporary files go: beside the tape, or else in the system's folder."""
        path = self.path
        return path.parent if path and (path.is_file() or not path.exists()) else None

    @property
    def test_records(self) -> int:
        """The number of records in a test file of the standard's length."""
        return math.ceil(_TEST_INCHES * self.blocking / self._block_inches)

    @property
    def _block_inches(self) -> float:
        return self.reel.block_inches(self.blocking * RECORD)

    def inches(self, records: int) -> float:
        """Give the inches of tape that a file of `records` records takes, with its tape mark."""
        blocks, rest = divmod(records, self.blocking)
        last = self.reel.block_inches(rest * RECORD) if rest else 0
        return blocks * self._block_inches + last + self.reel.mark_inches

    def records_in(self, inches: float) -> int:
        """Count how many records of one file, with its tape mark, fit in `inches` of tape."""
        blocks = max(int((inches - self.reel.mark_inches) // self._block_inches), 0)
        counts = range(blocks * self.blocking, (blocks + 1) * self.blocking)
        return max((n for n in counts if self.inches(n) <= inches), default=0)

    def paths(self, reels: int) -> list[Path]:
        """Name the file of each reel. A stream has none."""
        if (path := self.path) is None:
            if reels > 1:
                raise UsageError(f"The data takes {reels} reels; give a path, and not a stream.")
            return []
        return [path, *(path.with_stem(f"{path.stem}-{n:02}") for n in range(2, reels + 1))]

    @contextmanager
    def whole(self, reels: int, findings: Findings) -> Iterator[Iterator["Sink"]]:
        """Give a sink for each reel in turn. No file appears until all have been written."""
        paths = self.paths(reels)

        def sinks(parts: Iterator[Path]) -> Generator[Sink, None, None]:
            if self.path is None:
                yield Sink(self.target, self)  # type: ignore[arg-type]
            for part in parts:
                with part.open("wb") as file:
                    yield Sink(file, self)

        with (
            whole_files(paths, force=self.force, inputs=self.inputs) as parts,
            closing(sinks(parts)) as in_turn,
        ):
            yield in_turn
            next(in_turn, None)  # which closes the last file
        if paths and self.reel_feet and (stale := self.paths(reels + 1)[-1]).exists():
            findings.add("reel-stale", f"{stale} is not part of the set that was just written.")


class Sink:
    """Takes the records and marks of one reel. A block never reaches past a mark."""

    def __init__(self, file: BinaryIO, output: Output) -> None:
        self._image, self._output = ImageWriter(file, output.framing), output
        self._waiting = np.empty((0, RECORD), np.uint8)

    def put(self, records: Chars, marks_after: Sequence[int] | Indexes = ()) -> None:
        """Write some ASCII records, each with as many tape marks after it as is asked."""
        output = self._output
        chars = output.charset.encode(_as_lines(records) if output.lines else records)
        chars, done = chars.reshape(len(records), -1), 0
        for last in np.flatnonzero(marks_after).tolist():
            self._put_blocks(chars[done : last + 1])
            for _ in range(marks_after[last]):
                self.mark()
            done = last + 1
        if done < len(chars):
            self._put_blocks(chars[done:])

    def _put_blocks(self, records: Chars) -> None:
        """Write the whole blocks among some encoded records, and keep the rest waiting."""
        if self._output.lines:
            self._image.write(records.tobytes())
            return
        blocking = self._output.blocking
        if len(self._waiting):
            records = np.concatenate([self._waiting, records])
        whole = len(records) - len(records) % blocking
        blocks = records[:whole].reshape(-1, blocking * RECORD)
        if len(blocks) > _FEW_BLOCKS:
            self._image.write_blocks(blocks)
        else:
            for block in blocks:
                self._image.write(block.tobytes())
        self._waiting = records[whole:]

    @property
    def flags_bad(self) -> bool:
        """Whether the container can flag a block as bad."""
        return ENCODERS[self._output.framing].flags_bad

    def put_bad(self, record: Chars) -> None:
        """Write one record as a block of its own, flagged as bad if the container has a flag."""
        self.flush()
        chars = _as_lines(record) if self._output.lines else record
        self._image.write(self._output.charset.encode(chars).tobytes(), bad=self.flags_bad)

    def flush(self) -> None:
        """Write the records that wait for a full block, as a short block."""
        if len(self._waiting):
            self._image.write(self._waiting.tobytes())
            self._waiting = self._waiting[:0]

    def mark(self) -> None:
        """End the current block, and write a tape mark."""
        self.flush()
        self._image.write_mark()


def due_marks(ids: NDArray[np.uint8]) -> Indexes:
    """Count the marks that GF3 2.2 puts before each of these records, and after the last."""
    before, after = np.append(0, ids), np.append(ids, 0)
    return np.where(before == END, 2, np.isin(after, (TAPE, FILE, 0)) & (before != 0))


def _as_lines(records: Chars) -> Chars:
    """Cut records into lines of 80 characters, each with a line feed after it."""
    if records.min() < ord(" ") and np.isin(records, list(b"\r\n")).any():
        raise WriteError(
            "A record holds a line end, so lines cannot keep it; write a .gf3 or .tap."
        )
    lines = np.full((records.size // LINE, LINE + 1), ord("\n"), np.uint8)
    lines[:, :LINE] = records.reshape(-1, LINE)
    return lines
