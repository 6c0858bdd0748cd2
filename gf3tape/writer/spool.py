"""Rows that wait until the whole tape is known: in memory, and past a limit in a scratch file."""

import pickle
import tempfile
import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

IN_MEMORY = 80 << 20


class Spool:
    """Holds pieces of data by number, in memory until they pass `IN_MEMORY` bytes.

    The scratch file has no name, so nothing is left of it however the process ends.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._held = folder, 0
        self._items: list[Any] = []
        self._offsets: dict[int, int] = {}
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._load = lru_cache(maxsize=8)(self._read)

    def put(self, item: Any, size: int) -> int:
        """Keep an item of about `size` bytes, and give its number."""
        self._held += size
        if self._held > IN_MEMORY:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._offsets[len(self._items)] = self._file.seek(0, 2)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        self._items.append(item if self._file is None else None)
        return len(self._items) - 1

    def get(self, index: int) -> Any:
        """Give the item that `put` numbered `index`, from memory or from the scratch file."""
        with self._lock:
            return self._load(index) if index in self._offsets else self._items[index]

    def _read(self, index: int) -> Any:
        assert self._file is not None
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)

    def close(self) -> None:
        """Drop all items, and delete the scratch file."""
        self._items.clear()
        self._load.cache_clear()
        if self._file is not None:
            with suppress(OSError):  # on a full disk, it fails again to write what nobody needs
                self._file.close()


class SpooledRows:
    """A table that grows by pieces, each of which holds some rows of all its columns."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._edges = [0]
        self._pieces: list[int] = []

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, rows: int, piece: Any, size: int) -> None:
        """Add a piece that holds `rows` rows and takes about `size` bytes."""
        self._edges.append(len(self) + rows)
        self._pieces.append(self._spool.put(piece, size))

    def between(self, start: int, stop: int) -> Iterator[tuple[Any, slice]]:
        """Fetch the pieces that hold rows `start` to `stop`, each with the slice of it to use."""
        index = bisect_right(self._edges, start) - 1
        while start < stop:
            first, end = self._edges[index], min(self._edges[index + 1], stop)
            yield self._spool.get(self._pieces[index]), slice(start - first, end - first)
            start, index = end, index + 1
