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
        raise _in_the_way(target)


@contextmanager
def whole_file(path: StrPath, *, force: bool = False, inputs: Inputs = NO_INPUTS) -> Iterator[Path]:
    """Give a part file to write, which becomes `path` only if the block ends well."""
    with whole_files([path], force=force, inputs=inputs) as parts:
        yield next(parts)


@contextmanager
def whole_files(
    paths: Sequence[StrPath], *, force: bool = False, inputs: Inputs = NO_INPUTS
) -> Iterator[Iterator[Path]]:
    """Give a part file for each path in turn, and put them all in place if the block ends well.

    None is put in place if one of `inputs` has changed, or if a file has come in the way.
    """
    for path in paths:
        check_output(path, force=force, inputs=inputs)
    # A device or a pipe is written directly, as a rename would destroy it.
    files = [path for path in paths if Path(path).is_file() or not Path(path).exists()]
    parts = {path: _PartFile(path) for path in files}
    in_hand: StrPath = ""  # for the message, as a failed write does not name its file

    def in_turn(chosen: Sequence[StrPath]) -> Iterator[StrPath]:
        nonlocal in_hand
        for path in chosen:
            in_hand = path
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
        if isinstance(error, TapeError) or not in_hand:
            raise
        raise TapeError(f"Cannot write {in_hand}: {error.strerror or error}.") from error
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
        """Make the file. What replaces another is private until it gets that one's mode."""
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
        """Give the file its name. A link, unlike a rename, fails if that name has been taken."""
        if not force:
            try:
                os.link(self.path, self._target)
                return
            except FileExistsError:
                raise _in_the_way(self._target) from None
            except OSError:
                pass  # a file system with no hard links
        self.path.replace(self._target)


def _in_the_way(target: Path) -> OutputExistsError:
    """Make the error for an output that exists already."""
    return OutputExistsError(
        f"{target} already exists; use --force to replace it (force=True in Python)."
    )
