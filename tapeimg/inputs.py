"""The files that a job reads: no output may replace them, and they must not change meanwhile."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from tapeimg.errors import InputChangedError, UsageError


def real_file(path: str | os.PathLike[str]) -> Path:
    """The file that holds what a path names: itself, or the bundle above it, as in a.zip/b.tap."""
    path = Path(path)
    if os.path.exists(path):  # noqa: PTH110 - which never raises
        return path
    existing = next(filter(os.path.exists, path.parents), path)
    return existing if os.path.isfile(existing) else path  # noqa: PTH113 - which never raises


class FileState(NamedTuple):
    """The identity, size and time of a file, which show whether it has been written to."""

    identity: tuple[int, int]  # the device and the inode
    size: int
    modified: int  # nanoseconds

    @classmethod
    def of(cls, source: Any) -> Self | None:
        """The state of a path or an open stream; None for all else, such as a pipe or bytes."""
        try:
            is_path = isinstance(source, str | os.PathLike)
            found = os.stat(source if is_path else source.fileno())  # noqa: PTH116
        except (AttributeError, OSError, ValueError):
            return None
        if not (stat.S_ISREG(found.st_mode) or stat.S_ISBLK(found.st_mode)):
            return None
        return cls((found.st_dev, found.st_ino), found.st_size, found.st_mtime_ns)


class Inputs:
    """All the files that one job reads: reels, a donor of definitions, metadata, standard input.

    Make it before they are read. It takes paths, streams and other `Inputs`, and passes over
    whatever is no file, such as bytes, a mapping or None.
    """

    def __init__(self, sources: Iterable[object] = ()) -> None:
        self._paths: dict[str, FileState] = {}  # by real path, as the working folder may change
        self._states: set[FileState] = set()  # these also know a stream, or a file by a new name
        self.add(sources)

    def add(self, sources: Iterable[object]) -> None:
        """Take in more inputs."""
        for source in sources:
            if isinstance(source, Inputs):
                self._paths |= source._paths
                self._states |= source._states
                continue
            path = real_file(source) if isinstance(source, str | os.PathLike) else None
            if state := FileState.of(path or source):
                self._states.add(state)
                if path:
                    self._paths[os.path.realpath(path)] = state

    def __contains__(self, path: str | os.PathLike[str]) -> bool:
        """Whether a file is one of the inputs, under any name."""
        state = FileState.of(path)
        return bool(state) and (state in self._states or os.path.realpath(path) in self._paths)

    def is_as_read(self, path: str | os.PathLike[str]) -> bool:
        """Whether a path still leads to one of the inputs, and that has not been written to."""
        return FileState.of(real_file(path)) in self._states

    def protect(self, output: str | os.PathLike[str]) -> None:
        """Refuse an output that is one of the inputs."""
        if output in self:
            raise UsageError(f"{output} is also an input; write to another name.")

    def check_unchanged(self) -> None:
        """Raise if an input has been written to. One that was renamed or deleted is still whole."""
        for path, before in self._paths.items():
            now = FileState.of(path)
            if now and now.identity == before.identity and now != before:
                raise InputChangedError(path)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Raise at the end of a `with` block if an input has changed.

        This replaces any error from the block, since the change would explain that error.
        """
        try:
            yield
        except Exception:
            self.check_unchanged()
            raise
        self.check_unchanged()


NO_INPUTS = Inputs()  # never added to
