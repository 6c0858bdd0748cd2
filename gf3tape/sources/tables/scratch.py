"""Keeping the pieces of a table, so that no later pass has to make them again."""

import io
import pickle
import weakref
from collections.abc import Iterator
from itertools import count
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

from tapeimg.errors import TapeError

T = TypeVar("T")

_IN_MEMORY = 8 << 20  # bytes; the rest wait in a scratch file


class KeptPieces(Generic[T]):
    """Gives the pieces of an iterator as often as is asked. Each is made when first wanted."""

    def __init__(self, pieces: Iterator[T]) -> None:
        self._unread = pieces
        self._first: T | None = None  # it is looked at many times, and is often the only one
        self._offsets: list[int] = []  # of the others
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __iter__(self) -> Iterator[T]:
        self._first = self._first or next(self._unread, None)
        if self._first is None:
            return
        yield self._first
        for number in count():
            if number < len(self._offsets):
                self._file.seek(self._offsets[number])
                yield pickle.load(self._file)
            elif piece := next(self._unread, None):
                self._keep(piece)
                yield piece
            else:
                return

    def _keep(self, piece: T) -> None:
        """Add a piece to the end of the scratch file."""
        try:
            self._offsets.append(self._file.seek(0, io.SEEK_END))
            pickle.dump(piece, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise TapeError(
                f"Cannot keep the table in a scratch file: {error.strerror or error}. "
                "Set TMPDIR to a folder with room for about its size."
            ) from error
