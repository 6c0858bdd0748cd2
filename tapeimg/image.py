"""An image as an index of blocks and marks over one flat buffer."""

import os
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tapeimg.errors import LimitError, UsageError
from tapeimg.index import Bytes, Index, Ints, Irregularity, Loss, Mask, Skip
from tapeimg.inputs import Inputs
from tapeimg.limits import MAX_ENTRIES, check_block_size
from tapeimg.source import Source, check_mapping, name_of, unmapped
from tapeimg.words import counted

__all__ = ["Image", "Skip", "Source", "TapeFile"]

_COPIED_AT_ONCE = 2**22  # bytes


class TapeFile(NamedTuple):
    """The blocks up to a mark: which entries they are, and their total, least and most bytes."""

    entries: range
    bytes: int
    min: int
    max: int


class Image:
    """A tape image, open for reading. The arrays hold one entry for each block or mark."""

    def __init__(
        self, sources: Sequence[Source], index: Index, losses: Iterable[Loss] = ()
    ) -> None:
        others = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        self.name = name_of(sources[0]) + others
        self.paths = tuple(Path(s).absolute() for s in sources if isinstance(s, str | os.PathLike))
        self.inputs = Inputs(sources)
        self.reason = ""  # why it was taken for its container
        self.compression: str | None = None
        self.wrappers: tuple[str, ...] = ()  # all that was taken off it, outermost first
        self.irregularities: tuple[Irregularity, ...] = ()
        self.doubts: tuple[str, ...] = ()  # damage to a wrapper, which may have reached any block
        self.noise: tuple[int, ...] = ()  # the offsets of blocks that were left out as noise
        self.framed = False  # if not, an entry is a whole dump and not a block
        self.in_place = True  # whether `offsets` and `starts` count in the same bytes
        self._set_index(index, losses)

    def _set_index(self, index: Index, losses: Iterable[Loss]) -> None:
        """Replace the entries by those of `index`, and turn the losses into `skipped`."""
        for array in index[1:]:
            array.flags.writeable = False
        self.container = index.container
        self.starts: Ints = index.starts  # in `data`
        self.lengths: Ints = index.lengths
        self.marks: Mask = index.marks
        self.bad: Mask = index.bad
        self.offsets: Ints = index.offsets  # of the frames, in the decompressed image
        self.skipped = tuple(
            Skip(start, end - start, int(index.offsets.searchsorted(start)), why, kind)
            for start, end, why, kind in losses
        )
        self._data: Bytes | None = index.data

    @property
    def index(self) -> Index:
        """The arrays of the entries, as one value."""
        arrays = self.starts, self.lengths, self.marks, self.bad, self.offsets
        return Index(self.container, self.data, *arrays)

    def with_index(self, index: Index, losses: Iterable[Loss] = (), wrapper: str = "") -> "Image":
        """Make a copy of the image with other entries, and with `losses` added to its own.

        `wrapper` names what was taken off to find these entries, if anything was.
        """
        image = copy(self)
        earlier = (Loss(s.offset, s.offset + s.size, s.reason, s.kind) for s in self.skipped)
        image._set_index(index, sorted([*losses, *earlier]))
        image.wrappers += (wrapper,) if wrapper else ()
        image.framed = True
        image.in_place = (self.in_place or not self.framed) and index.data is self._data
        return image

    def inner(self, data: Bytes, wrapper: str, losses: Iterable[Loss] = ()) -> "Image":
        """Make a dump of the bytes that came out of a wrapper around this image.

        Any damage to this image is added to the `doubts` of the dump.
        """
        image = copy(self)
        image._set_index(Index.of_dump(data), losses)
        image.wrappers += (wrapper,)
        image.doubts += tuple(self.damage())
        image.framed = False
        return image

    def damage(self) -> Iterator[str]:
        """Yield one sentence about the skipped bytes that may have been data, if there are any."""
        lost = [skip for skip in self.skipped if skip.is_loss]
        if lost:
            more = f" It has {counted(len(lost), 'such place')}." if len(lost) > 1 else ""
            yield f"In {self.name}, {lost[0]}{more}"

    @property
    def data(self) -> Bytes:
        """The read-only buffer that `starts` points into."""
        if self._data is None:
            raise UsageError(f"{self.name} is closed; open it again to read it.")
        check_mapping(self._data)
        return self._data

    @property
    def damaged(self) -> bool:
        """Whether anything that may have been data was skipped, or is in doubt."""
        return any(skip.is_loss for skip in self.skipped) or bool(self.doubts)

    @property
    def is_dump(self) -> bool:
        """Whether it is plain bytes, which may yet prove to be a wrapper or a container."""
        return not self.framed and len(self) == 1

    @property
    def file_numbers(self) -> Ints:
        """For each entry, the tape file that it is in or closes, from 1."""
        numbers: Ints = np.cumsum(self.marks, dtype=np.int64) - self.marks + 1
        return numbers

    @property
    def files(self) -> list[TapeFile]:
        """The tape files. Each mark closes one, and blocks after the last mark make one more."""
        stops = np.flatnonzero(self.marks).tolist()
        if len(self) and not self.marks[-1]:
            stops.append(len(self))
        lengths = self.lengths.tolist()
        files, start = [], 0
        for stop in stops:
            sizes = lengths[start:stop] or [0]
            files.append(TapeFile(range(start, stop), sum(sizes), min(sizes), max(sizes)))
            start = stop + 1
        return files

    def blocked(self, size: int) -> "Image":
        """Cut a dump into blocks of `size` bytes. The last of each file may be shorter."""
        if self.framed:
            raise UsageError(f"{self.name} has blocks of its own; leave out the block size.")
        check_block_size(size)
        counts = np.maximum(-(-self.lengths // size), 1)
        if counts.sum() > MAX_ENTRIES:
            raise LimitError(f"That makes more than {MAX_ENTRIES:,} blocks; choose longer ones.")
        dump = np.repeat(np.arange(len(self)), counts)
        within = (np.arange(len(dump)) - (counts.cumsum() - counts)[dump]) * size
        starts, lengths = self.starts[dump] + within, np.minimum(self.lengths[dump] - within, size)
        blocks = self.index.take(dump)._replace(starts=starts, lengths=lengths, offsets=starts)
        return self.with_index(blocks)

    def joined(self, entries: Ints) -> Bytes:
        """The bytes of some blocks, end to end."""
        entries = entries[self.lengths[entries] > 0]
        lengths = self.lengths[entries]
        joined = np.empty(lengths.sum(), np.uint8)
        self.copy_blocks(entries, joined, np.cumsum(lengths) - lengths)
        return joined

    def copy_blocks(self, entries: Ints, target: Bytes, places: Ints) -> None:
        """Copy some blocks to their places in `target`, all those of one length at a time."""
        lengths = self.lengths[entries]
        if len(entries) and lengths.min() < lengths.max():
            by_length = np.argsort(lengths, kind="stable")
            for alike in np.split(by_length, np.flatnonzero(np.diff(lengths[by_length])) + 1):
                self.copy_blocks(entries[alike], target, places[alike])
        elif length := int(lengths.max(initial=0)):
            sources, targets = _windows(self.data, length), _windows(target, length)
            at_once = 1 + _COPIED_AT_ONCE // length
            for batch in (slice(at, at + at_once) for at in range(0, len(entries), at_once)):
                targets[places[batch]] = sources[self.starts[entries[batch]]]

    def head(self, size: int) -> "Image":
        """Make an image of only the first entries, up to about `size` bytes."""
        count = self.lengths[:size].cumsum().searchsorted(size) + 1
        index = self.index.take(slice(count))
        lengths = np.minimum(index.lengths, size)
        end = int((index.starts + lengths).max(initial=0))
        image = copy(self)
        image._set_index(index._replace(data=self.data[:end], lengths=lengths), ())
        return image

    def __len__(self) -> int:
        return len(self.marks)

    def __getitem__(self, entry: int) -> bytes | None:
        """The bytes of a block, or None for a mark."""
        data, start = self.data, self.starts[entry]
        return None if self.marks[entry] else data[start : start + self.lengths[entry]].tobytes()

    def __iter__(self) -> Iterator[bytes | None]:
        return map(self.__getitem__, range(len(self)))

    def unmap(self) -> None:
        """Hold the image in memory from now on, and let go of its file."""
        self._data = unmapped(self.data)

    def close(self) -> None:
        """Let go of the file. It is unmapped once the last view of `data` has gone too."""
        self._data = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        marks = int(self.marks.sum())
        return f"<Image {self.name!r}: {self.container}, {len(self) - marks} blocks, {marks} marks>"


def _windows(data: Bytes, length: int) -> NDArray[np.void]:
    """View `data` so that item i is the `length` bytes from offset i, to be copied whole."""
    return np.ndarray(len(data) - length + 1, f"V{length}", data, strides=(1,))
