"""Outputs that appear whole or not at all."""

import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tapeimg.errors import OutputExistsError, TapeError, UsageError
from tapeimg.inputs import NO_INPUTS, Inputs

StrPath = str | os.PathLike[str]

_NAME_KEPT = 50  # characters of a name in that of its part file, which must fit in 255 bytes


def check_output(path: StrPath, *, force: bool = False, inputs: Inputs = NO_INPUTS) -> None:
    """Refuse an output that would replace one of `inputs`, or any file without `force`."""
    target = Path(path)
    if target.is_dir():
        raise UsageError(f"{target} is a folder; name a file to write.")
    inputs.protect(target)
    if not force and target.is_file():
        raise _exists_error(target)


@contextmanager
def whole_file(path: StrPath, *, force: bool = False, inputs: Inputs = NO_INPUTS) -> Iterator[Path]:
    """Give a temporary file to write, which becomes `path` if the `with` block raises nothing."""
    with whole_files([path], force=force, inputs=inputs) as parts:
        yield next(parts)


@contextmanager
def whole_files(
    paths: Sequence[StrPath], *, force: bool = False, inputs: Inputs = NO_INPUTS
) -> Iterator[Iterator[Path]]:
    """Give a temporary file for each path in turn, and rename them all at the end.

    None is renamed if the `with` block raises, if one of `inputs` has changed, or if another
    program has made one of the outputs meanwhile.
    """
    for path in paths:
        check_output(path, force=force, inputs=inputs)
    # A device or a pipe is written directly, as a rename would destroy it.
    files = [path for path in paths if Path(path).is_file() or not Path(path).exists()]
    parts = {path: _PartFile(path) for path in files}
    current: StrPath = ""  # for the message, as a failed write does not name its file

    def in_turn(chosen: Sequence[StrPath]) -> Iterator[StrPath]:
        """Yield each path, and remember it as the one that an error should name."""
        nonlocal current
        for path in chosen:
            current = path
            yield path

    try:
        for path in in_turn(files):
            parts[path].create()
        yield (parts[path].path if path in parts else Path(path) for path in in_turn(paths))
        for path in in_turn(files):
            parts[path].finish()
        inputs.check_unchanged()
        for path in files:
            check_output(path, force=force, inputs=inputs)
        for path in in_turn(files):
            parts[path].put_in_place(force=force)
    except OSError as error:
        if isinstance(error, TapeError) or not current:
            raise
        raise TapeError(f"Cannot write {current}: {error.strerror or error}.") from error
    finally:
        for part in parts.values():
            with suppress(OSError):
                part.path.unlink()


class _PartFile:
    """A hidden file beside an output, which takes the output's name once it is whole."""

    def __init__(self, output: StrPath) -> None:
        self._target = Path(os.path.realpath(output))
        hidden = f".{self._target.name[:_NAME_KEPT]}.{os.urandom(4).hex()}.part"
        self.path = self._target.with_name(hidden)

    def create(self) -> None:
        """Make the empty file. If it is to replace another, it is private until `finish`."""
        mode = 0o600 if self._target.exists() else 0o666
        self.path.touch(mode, exist_ok=False)

    def finish(self) -> None:
        """Bring the file to the disk, with the owner and mode of any that it is to replace."""
        with self.path.open("rb+") as written:
            os.fsync(written.fileno())
        if not self._target.is_file():
            return
        old = self._target.stat()
        if hasattr(os, "chown"):
            with suppress(OSError):  # a member of the group may set that, and root the owner too
                os.chown(self.path, -1, old.st_gid)
                os.chown(self.path, old.st_uid, -1)
        with suppress(OSError):  # some file systems keep no modes
            self.path.chmod(stat.S_IMODE(old.st_mode))

    def put_in_place(self, *, force: bool) -> None:
        """Give the file the output's name. Without `force`, fail if that name has been taken.

        A hard link fails in that case, where a rename would not.
        """
        if not force:
            try:
                os.link(self.path, self._target)
                return
            except FileExistsError:
                raise _exists_error(self._target) from None
            except OSError:
                pass  # a file system with no hard links
        self.path.replace(self._target)


def _exists_error(target: Path) -> OutputExistsError:
    """Make the error for an output that exists already."""
    return OutputExistsError(
        f"{target} already exists; use --force to replace it (force=True in Python)."
    )
