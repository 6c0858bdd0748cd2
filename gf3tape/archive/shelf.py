"""Listing every file under a folder, whatever else lies there."""

import os
import stat
from collections import deque
from collections.abc import Collection
from pathlib import Path

from gf3tape.archive.store import FileEntry


class Shelf:
    """A listing of everything under a folder. Paths are relative to it, with forward slashes."""

    def __init__(self, folder: Path, ignored: Collection[Path]) -> None:
        self.folder, self._ignored = folder, ignored
        self.files: dict[str, tuple[int, int]] = {}  # size and time of modification
        self.others: dict[str, FileEntry] = {}  # what is not to be opened, or cannot be
        self.mounts: set[str] = set()  # links and other file systems, which may be away for a time
        self._seen = {folder}
        self._queue = deque([folder])
        while self._queue:
            self._list_folder(self._queue.popleft())

    def _list_folder(self, parent: Path) -> None:
        """Add everything that is directly in one folder. What cannot be examined is left out."""
        try:
            paths, device = sorted(parent.iterdir()), parent.stat().st_dev
        except OSError as error:
            if parent == self.folder:
                raise
            self._leave_out(parent, "failed", f"The folder cannot be listed: {error.strerror}.")
            return
        for path in paths:
            try:
                if path not in self._ignored:
                    self._add(path, device)
            except OSError as error:
                if os.path.islink(path):  # noqa: PTH114 - Path's raises if the folder is shut
                    self._leave_out(path, "skipped", f"The link leads nowhere: {error.strerror}.")
                else:
                    self._leave_out(path, "failed", f"{error.strerror}.")

    def _add(self, path: Path, device: int) -> None:
        """Record a file, queue a folder, or leave out anything else, such as a second link.

        `device` is that of the parent folder, and tells whether this is a mount point.
        """
        status, linked = path.stat(), path.is_symlink()
        is_folder = stat.S_ISDIR(status.st_mode)
        real = path.resolve() if linked or is_folder else path
        leads_inside = linked and (real.is_relative_to(self.folder) or real in self._ignored)
        leads_above = is_folder and self.folder.is_relative_to(real)
        if leads_inside or leads_above or real in self._seen:
            self._leave_out(path, "skipped", "It is a link to what is catalogued by another name.")
        elif is_folder:
            self._seen.add(real)
            self._queue.append(path)
        elif stat.S_ISREG(status.st_mode):
            self.files[self._relative_path(path)] = status.st_size, status.st_mtime_ns
        else:
            self._leave_out(path, "skipped", "It is a pipe, a socket or a device, and not a file.")
        is_mount_point = is_folder and status.st_dev != device
        if (linked or is_mount_point) and not leads_inside:
            self.mounts.add(self._relative_path(path))

    def _relative_path(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _leave_out(self, path: Path, status: str, reason: str) -> None:
        """Record that a path is "skipped" or has "failed", and why."""
        self.others[self._relative_path(path)] = FileEntry.left_out(status, reason)

    def out_of_reach(self, mounts: set[str]) -> set[str]:
        """Find the paths that hide files which may still exist, such as an unmounted disk.

        They are those that could not be examined, and any of the `mounts`, or the top folder, that
        now has no file in it.
        """
        shut = {path for path, entry in self.others.items() if entry.has("failed")}
        filled = {place for path in self.files for place in path_and_parents(path)}
        return shut | ({".", *mounts} - filled)


def path_and_parents(path: str) -> list[str]:
    """A path and the folders above it, up to "."."""
    return [path, *(parent.as_posix() for parent in Path(path).parents)]
