"""The sound records of one or more volumes, as one numbered row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.framing import Fault, Volume
from gf3tape.records.fields import Chars
from gf3tape.records.layout import RECORD, Layout
from gf3tape.runs import Indexes, Runs
from tapeimg.errors import UsageError


class Stream:
    """The records of some volumes, end to end.

    They count from 0 here, and from 1 within their volume in what users see.
    """

    def __init__(self, volumes: Sequence[Volume]) -> None:
        self.volumes = tuple(volumes)
        self.firsts = np.cumsum([0, *map(len, volumes)])
        self.closed = False
        self.ids = np.concatenate([volume.ids for volume in volumes])
        self.nexts = np.concatenate([volume.nexts for volume in volumes])
        self.volume_of = Runs(np.diff(self.firsts)).owners
        self.marks = np.zeros(len(self) + 1, np.intp)  # how many stand before each record
        for first, volume in zip(self.firsts, volumes, strict=False):
            np.add.at(self.marks, first + volume.marks, 1)
        self.starts_block = np.concatenate([np.diff(v.blocks, prepend=-1) > 0 for v in volumes])

    def __len__(self) -> int:
        return int(self.firsts[-1])

    def take(self, records: Indexes, start: int = 0, stop: int = RECORD) -> Chars:
        """Give bytes `start` to `stop` of each record, in ASCII. It may be a view of the image."""
        if self.closed:
            raise UsageError("The tape is closed; read what you need inside the `with` block.")
        if len(self.volumes) == 1:
            return self.volumes[0].take(records, start, stop)
        taken = np.empty((len(records), stop - start), np.uint8)
        owners = np.searchsorted(self.firsts, records, side="right") - 1
        for owner in np.unique(owners):
            chosen = owners == owner
            local = records[chosen] - self.firsts[owner]
            taken[chosen] = self.volumes[owner].take(local, start, stop)
        return taken

    def record(self, record: int) -> bytes:
        """Fetch the bytes of one record."""
        return self.take(np.array([record])).tobytes()

    def column(self, records: Indexes, layout: Layout[Any], name: str) -> NDArray[Any]:
        """Read the field `name` of a fixed layout from each of some records."""
        slot = layout.slot(name)
        return slot.field.column(self.take(records, slot.start, slot.stop)).values

    def volume(self, record: int) -> Volume:
        """Find the volume that holds a record. The end of the stream is in the last."""
        return self.volumes[int(self.volume_of[min(record, len(self) - 1)])]

    def place(self, record: int, start: int | None = None, stop: int = 0) -> dict[str, Any]:
        """Give a finding's place: a record, or bytes `start` to `stop` of it."""
        owner = self.volume_of[record]
        volume, local = self.volumes[owner], int(record - self.firsts[owner])
        return {
            "source": volume.name,
            "tape_file": int(volume.tape_files[local]),
            "record": local + 1,
            "offset": int(volume.offsets[local]),
            "bytes": None if start is None else (int(start) + 1, int(stop)),
        }

    def faults(self) -> Iterator[tuple[int, Volume, Fault]]:
        """List each fault of the volumes, as the record after it, its volume, and the fault."""
        for first, volume in zip(self.firsts, self.volumes, strict=False):
            for fault in volume.faults:
                yield int(first + fault.before), volume, fault

    def close(self) -> None:
        self.closed = True
        for volume in self.volumes:
            volume.close()
