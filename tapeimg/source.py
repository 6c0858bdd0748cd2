"""The bytes of an input, whether it is a file, a pipe, a stream or already in memory."""

import mmap
import os
import stat
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from threading import RLock
from typing import BinaryIO

import numpy as np

from tapeimg.errors import (
    ImageError,
    InputChangedError,
    LimitError,
    MissingFileError,
    TapeError,
    UsageError,
)
from tapeimg.index import Bytes
from tapeimg.inputs import FileState, Inputs, real_file
from tapeimg.limits import MAX_EXPANDED


class NamedBytes:
    """Content that is in memory but has a name for messages, such as a member of a bundle."""

    def __init__(self, name: str, data: Bytes) -> None:
        self.name, self.data = name, data


Source = str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO | NamedBytes


def name_of(source: Source) -> str:
    """What messages call a source."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, NamedBytes):
        return source.name
    return "<bytes>" if isinstance(source, bytes | bytearray | memoryview) else "<stream>"


def load(source: Source) -> Bytes:
    """The content of a source. A path below a file gives all of that file: see `real_file`.

    Files are read into memory, where no other program can change them, up to 64 MiB in all.
    Past that a file is mapped, and stays so while any view of it lives: see `check_mapping`.
    """
    if isinstance(source, str | os.PathLike):
        return _load_file(source)
    if isinstance(source, NamedBytes):
        return source.data
    if isinstance(source, bytes | bytearray | memoryview):
        return np.frombuffer(bytes(source), np.uint8)  # a copy, only if the caller can change it
    if not hasattr(source, "read"):
        raise UsageError(
            f"A tape cannot be read from {type(source).__name__}; "
            "give a path, bytes or a binary stream."
        )
    if getattr(source, "closed", False):
        raise UsageError("The stream is closed; open it again.")
    return _read_stream(source, "<stream>")


def can_be_read_again(source: Source) -> bool:
    """Whether a source is a file or bytes, and not a pipe or a stream."""
    if isinstance(source, str | os.PathLike):
        return real_file(source).is_file()
    return not hasattr(source, "read")


def rereadable(source: Source) -> Source:
    """Make a source that can be read twice: a pipe or a stream is read into bytes."""
    return source if can_be_read_again(source) else load(source).tobytes()


def check_mapping(data: Bytes) -> None:
    """Raise if `data` is a view of a mapped file that has been written to since it was loaded.

    Call this before reading on: the system ends a process that reads a mapped page past the
    end of its file, and Python cannot catch that.
    """
    if mapping := _mapping_of(data):
        mapping.check()


def unmapped(data: Bytes) -> Bytes:
    """The same bytes, copied to memory if they are a view of a mapped file."""
    check_mapping(data)
    return np.frombuffer(data.tobytes(), np.uint8) if _mapping_of(data) else data


class _Mapping(mmap.mmap):
    """A mapped file that can tell whether it has changed."""

    name: str
    file: Inputs

    def check(self) -> None:
        """Raise if the file has been shortened or written to since it was mapped."""
        if self.size() < len(self):  # which holds even for a file that has been renamed
            raise InputChangedError(self.name)
        self.file.check_unchanged()


def _mapping_of(data: object) -> _Mapping | None:
    """Find the mapped file that an array is a view of, if it is one."""
    while isinstance(data, (np.ndarray, memoryview)):
        data = data.base if isinstance(data, np.ndarray) else data.obj
    return data if isinstance(data, _Mapping) else None


class _Allowance:
    """How many more bytes of files may be held in memory."""

    def __init__(self, size: int) -> None:
        self.left, self._lock = size, RLock()

    def allocate(self, size: int) -> Bytes | None:
        """Make an array that counts against the allowance while it lives; None if no room."""
        with self._lock:
            if size > self.left:
                return None
            array = np.empty(size, np.uint8)
            self.left -= size
        weakref.finalize(array, self.add, size)
        return array

    def add(self, size: int) -> None:
        with self._lock:
            self.left += size


_IN_MEMORY = _Allowance(64 << 20)  # more than a full reel at 1600 bpi


@contextmanager
def whole_reels_in_memory() -> Iterator[None]:
    """Raise the allowance within a `with` block, so that a full 6250 bpi reel is not mapped.

    Reading it into memory costs about 30 ms, which a command can spare.
    """
    more = 128 << 20
    _IN_MEMORY.add(more)
    try:
        yield
    finally:
        _IN_MEMORY.add(-more)


def _load_file(path: str | os.PathLike[str]) -> Bytes:
    """Load a file, and turn any failure into an error that names it."""
    name = name_of(path)
    if Path(path).is_dir():
        raise UsageError(f"{name} is a folder; name a file in it.")
    try:
        watched = Inputs([path])
        with real_file(path).open("rb") as file:
            data = _read_or_map(file, name, watched)
        watched.check_unchanged()
    except FileNotFoundError:
        raise MissingFileError(f"{name} does not exist; check the name.") from None
    except OSError as error:
        if isinstance(error, TapeError):
            raise
        raise ImageError(f"Cannot read {name}: {error.strerror or error}.") from error
    return data


def _read_or_map(file: BufferedReader, name: str, watched: Inputs) -> Bytes:
    """Read a file into memory if the allowance has room for it, or else map it."""
    status = os.fstat(file.fileno())
    if not (status.st_size and stat.S_ISREG(status.st_mode)):
        return _read_stream(file, name)
    if (data := _IN_MEMORY.allocate(status.st_size)) is not None:
        count = file.readinto(data.data)
        data.flags.writeable = False
        return data[:count]
    try:
        mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):  # a file system that cannot map
        return _read_stream(file, name)
    mapping.name, mapping.file = name, watched
    return np.frombuffer(mapping, np.uint8)


def _read_stream(stream: BinaryIO, name: str) -> Bytes:
    """Read a stream to its end, or refuse it once it passes the limit."""
    if not isinstance(stream.read(0), bytes):
        raise UsageError("The stream gives text; open it in binary mode ('rb').")
    content, before = bytearray(), FileState.of(stream)
    while part := stream.read(2**20):
        content += part
        if len(content) > MAX_EXPANDED:
            raise LimitError(
                f"{name} is longer than {MAX_EXPANDED >> 20} MiB, the limit for a stream; "
                "save it as a file and open that."
            )
    if FileState.of(stream) != before:
        raise InputChangedError(name)
    return np.frombuffer(content, np.uint8)
