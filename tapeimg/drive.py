"""A 9-track drive with an image mounted on it."""

import enum
import os
import sys
from bisect import bisect_left
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from tapeimg.errors import DriveError, UsageError
from tapeimg.image import Image, Source
from tapeimg.inputs import NO_INPUTS, Inputs
from tapeimg.mount import check_undamaged, container_to_write, mount
from tapeimg.reel import Reel
from tapeimg.transfer import copy_entries, new_image
from tapeimg.writer import check_block

Fault = Literal["bad", "dropped"]


class Event(enum.Enum):
    """What the drive met during an operation, such as a tape mark or the end of the data."""

    OK = "ok"
    MARK = "a tape mark"
    BAD_BLOCK = "a bad block"
    BOT = "the beginning of the tape"
    EOT = "the end-of-tape marker"
    END_OF_DATA = "the end of the data"


class Read(NamedTuple):
    """The result of a read. A bad block has its data too; a mark or a boundary has none."""

    event: Event
    data: bytes = b""


class Spaced(NamedTuple):
    """The result of spacing: why it stopped, and how many blocks or files it had passed."""

    event: Event
    passed: int


class Status(NamedTuple):
    """Where the tape stands. As in mt, `file` and `block` count from 0."""

    position: int  # blocks and marks since the load point
    file: int
    block: int
    feet: float
    bot: bool
    after_mark: bool
    eot: bool
    end_of_data: bool
    ring: bool


class Drive:
    """A drive holding an image, or a blank tape if there is no source.

    With the write ring, a path need not exist yet. What is written reaches the file on `flush`
    or `close`, all at once; a `with` block that ends in an exception leaves the file as it was.
    """

    def __init__(
        self,
        source: Source | Image | None = None,
        *,
        container: str | None = None,
        reel: Reel | None = None,
        ring: bool = False,
    ) -> None:
        self.reel = reel or Reel()
        self.ring = ring
        self._path = Path(source) if isinstance(source, str | os.PathLike) else None
        self.image = image = mount(source, container, ring)  # as it was when mounted
        self._container = container_to_write(self._path, image, container) if ring else "simh"
        self._kept = len(image) if image else 0  # the image's entries that are not overwritten
        self._written: list[bytes | None] = []  # and what follows them
        self._marks: list[int] = []  # the position of every mark
        self._inches = [0.0]  # from the load point to each position
        if image:
            self._marks = np.flatnonzero(image.marks).tolist()
            taken = self.reel.block_inches(image.lengths)
            self._inches += np.where(image.marks, self.reel.mark_inches, taken).cumsum().tolist()
        self._faults: dict[int, Fault] = {}
        self._position = 0
        self._changed = self._closed = False

    @property
    def status(self) -> Status:
        """Where the tape stands."""
        self._check_open()
        at = self._position
        file = bisect_left(self._marks, at)
        block = at - (self._marks[file - 1] + 1 if file else 0)
        return Status(
            position=at,
            file=file,
            block=block,
            feet=self._inches[at] / 12,
            bot=at == 0,
            after_mark=at > 0 and block == 0,
            eot=self._inches[at] > self.reel.usable_inches,
            end_of_data=at == self._end,
            ring=self.ring,
        )

    def read(self, *, backward: bool = False) -> Read:
        """Read the next block, or the one before. Its bytes come in forward order either way."""
        entry = self._move_one(backward)
        if isinstance(entry, Event):
            return Read(entry)
        bad = self._faults.get(entry) == "bad"
        if self.image and entry < self._kept:
            block, bad = self.image[entry], bad or bool(self.image.bad[entry])
        else:
            block = self._written[entry - self._kept]
        return Read(Event.BAD_BLOCK if bad else Event.OK, block or b"")

    def space(self, count: int = 1) -> Spaced:
        """Pass `count` blocks, backward if it is negative. A mark is passed and stops the tape.

        The result says why the tape stopped, and how many blocks it passed.
        """
        self._check_open()
        for passed in range(abs(count)):
            if isinstance(event := self._move_one(count < 0), Event):
                return Spaced(event, passed)
        return Spaced(Event.OK, abs(count))

    def space_files(self, count: int = 1) -> Spaced:
        """Pass `count` marks, backward if it is negative, and stop just beyond the last."""
        behind = self.status.file
        if count > len(self._marks) - behind:
            self._position = self._end
            return Spaced(Event.END_OF_DATA, len(self._marks) - behind)
        if -count > behind:
            self._position = 0
            return Spaced(Event.BOT, behind)
        if count:
            self._position = self._marks[behind + count - (count > 0)] + (count > 0)
        return Spaced(Event.OK, abs(count))

    def seek(self, position: int) -> Event:
        """Go to a position that `status` gave. The event says if it lies beyond either end."""
        self._check_open()
        self._position = min(max(position, 0), self._end)
        if position < 0:
            return Event.BOT
        return Event.END_OF_DATA if position > self._end else Event.OK

    def rewind(self) -> None:
        """Go to the load point."""
        self.seek(0)

    def to_end(self) -> None:
        """Go to the end of the data, to append."""
        self.seek(self._end)

    def write(self, block: bytes) -> Event:
        """Write a block and discard all after it. EOT is a warning: the block was written."""
        check_block(len(block := bytes(memoryview(block))), self._container)
        return self._write_entry(block, self.reel.block_inches(float(len(block))))

    def write_mark(self) -> Event:
        """Write a tape mark and discard all after it."""
        return self._write_entry(None, self.reel.mark_inches)

    def erase(self) -> None:
        """Discard every block and mark from the present position on."""
        self._check_open()
        if not self.ring:
            raise DriveError("The reel has no write ring; mount it with one (--ring) to write.")
        at = self._position
        if self.image:
            check_undamaged(self.image, min(self._kept, at))
        self._kept = min(self._kept, at)
        del self._written[at - self._kept :]
        del self._marks[bisect_left(self._marks, at) :]
        del self._inches[at + 1 :]
        self._faults = {entry: fault for entry, fault in self._faults.items() if entry < at}
        self._changed = True

    def inject(self, position: int, fault: Fault | None) -> None:
        """Make the block at `position` read as bad, or be skipped. None takes the fault away.

        The image is not changed.
        """
        if fault not in ("bad", "dropped", None):
            raise UsageError(f"{fault!r} is not a fault; choose 'bad' or 'dropped'.")
        if not 0 <= position < self._end or self._is_mark(position):
            raise UsageError(f"There is no block at position {position}; choose one that has.")
        self._faults.pop(position, None)
        if fault:
            self._faults[position] = fault

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the tape as it stands to a new image, in the container that the suffix names."""
        self._store(Path(path), None, force, Inputs(self.image.paths if self.image else ()))

    def flush(self) -> None:
        """Bring the mounted file up to date."""
        self._check_open()
        if self._changed and self._path:
            if self.image and sys.platform == "win32":  # where a mapped file cannot be replaced
                self.image.unmap()
            self._store(self._path, self._container, True, NO_INPUTS)
        self._changed = False

    def close(self) -> None:
        """Flush, and unload the reel."""
        if not self._closed:
            self.flush()
        self._closed, self._changed, self.image = True, False, None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._changed &= error is None
        self.close()

    @property
    def _end(self) -> int:
        """The position after the last block or mark."""
        return len(self._inches) - 1

    def _is_mark(self, entry: int) -> bool:
        """Whether an entry of the tape is a tape mark."""
        at = bisect_left(self._marks, entry)
        return self._marks[at : at + 1] == [entry]

    def _move_one(self, backward: bool) -> int | Event:
        """Move over one block or mark. Give the block's position, or else the event met.

        A block that was injected as "dropped" is passed as if it were not there.
        """
        self._check_open()
        while self._position != (0 if backward else self._end):
            entry = self._position - backward
            self._position += -1 if backward else 1
            if self._is_mark(entry):
                return Event.MARK
            if self._faults.get(entry) != "dropped":
                return entry
        return Event.BOT if backward else Event.END_OF_DATA

    def _write_entry(self, block: bytes | None, inches: float) -> Event:
        """Write a block, or a mark for None, that takes so many inches. All after it is erased."""
        reached = self._inches[self._position] + inches
        if self.ring and reached > self.reel.writable_inches:
            raise DriveError(
                f"The {self.reel.feet:g} ft reel is full at {self.reel.density} bpi; "
                "go on with another reel, or use a longer or denser one."
            )
        if self._position < self._end or not self._changed:
            self.erase()
        if block is None:
            self._marks.append(self._position)
        self._written.append(block)
        self._inches.append(reached)
        self._position += 1
        return Event.EOT if reached > self.reel.usable_inches else Event.OK

    def _store(self, path: Path, to: str | None, force: bool, inputs: Inputs) -> None:
        """Write the tape to a file: what is kept of the image, and then what was written."""
        self._check_open()
        with new_image(path, to, force=force, inputs=inputs) as writer:
            if self.image and self._kept:
                copy_entries(self.image, range(self._kept), writer)
            for block in self._written:
                if block is None:
                    writer.write_mark()
                else:
                    writer.write(block)

    def _check_open(self) -> None:
        """Refuse to use a drive that is closed."""
        if self._closed:
            raise UsageError("The drive is closed; mount the image again.")
