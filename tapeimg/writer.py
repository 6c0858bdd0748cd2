"""Writing blocks and marks to an image, as a stream."""

from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from tapeimg.containers.aws import AwsEncoder, HetEncoder
from tapeimg.containers.base import FrameEncoder
from tapeimg.containers.raw import RawEncoder
from tapeimg.containers.simh import E11Encoder, SimhEncoder
from tapeimg.containers.tpc import TpcEncoder
from tapeimg.errors import UsageError
from tapeimg.index import Bytes
from tapeimg.output import StrPath

ENCODERS: dict[str, type[FrameEncoder]] = {
    "simh": SimhEncoder,
    "e11": E11Encoder,
    "tpc": TpcEncoder,
    "aws": AwsEncoder,
    "het": HetEncoder,
    "raw": RawEncoder,
}
_SUFFIXES = {
    ".tap": "simh",
    ".e11": "e11",
    ".tpc": "tpc",
    ".aws": "aws",
    ".het": "het",
    ".gf3": "raw",
    ".dat": "raw",
    ".bin": "raw",
}
_BATCH = 2**20  # bytes framed at once; small enough to stay in the cache


def container_for(path: StrPath, container: str | None = None) -> str:
    """The container to write: the one named, or else the one that the suffix stands for."""
    container = container or _SUFFIXES.get(Path(path).suffix.lower())
    if container is None:
        raise UsageError(
            f"The name {path} does not say which container to write; "
            f"end it with one of {' '.join(_SUFFIXES)}, or name one with --to."
        )
    if container not in ENCODERS:
        raise UsageError(f"{container!r} cannot be written; choose from {', '.join(ENCODERS)}.")
    return container


class ImageWriter:
    """Frames blocks and marks into an open binary file, which stays the caller's to close.

    Only SIMH and E11 keep the bad flag, and raw keeps no marks.
    """

    def __init__(self, file: BinaryIO, container: str) -> None:
        self.container = container_for("", container)
        self._encoder = ENCODERS[container]()
        self._file: BinaryIO | None = file

    def write(self, block: bytes, *, bad: bool = False) -> None:
        """Write one block."""
        check_block(len(block), self.container, bad=bad)
        self._put(self._encoder.block(bytes(block), bad))

    def write_blocks(self, blocks: Bytes) -> None:
        """Write each row of a two-dimensional array of bytes as a block."""
        if blocks.ndim != 2 or blocks.dtype != np.uint8:
            raise UsageError("Blocks must be a two-dimensional array of uint8, one to a row.")
        length = blocks.shape[1]
        margins = self._encoder.margins(length) if length <= self._encoder.longest else None
        # The first block goes singly, as its header may depend on what came before.
        for block in blocks[:1] if margins else blocks:
            self.write(block.tobytes())
        if margins is None or len(blocks) < 2:
            return
        before, after = (np.frombuffer(margin, np.uint8) for margin in margins)
        rows = min(len(blocks) - 1, 1 + _BATCH // length)
        frames = np.tile(np.concatenate([before, blocks[0], after]), (rows, 1))
        for at in range(1, len(blocks), rows):
            batch = blocks[at : at + rows]
            frames[: len(batch), len(before) : len(before) + length] = batch
            self._put(frames[: len(batch)].ravel().data)

    def write_mark(self) -> None:
        """Write a tape mark."""
        self._put(self._encoder.mark())

    def close(self) -> None:
        """Flush the file. No mark is added."""
        if self._file is not None:
            self._file.flush()
        self._file = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _put(self, frames: bytes | memoryview) -> None:
        """Write some frames to the file, unless the writer is closed."""
        if self._file is None:
            raise UsageError("The image writer is closed; make a new one to write more.")
        self._file.write(frames)


def check_block(length: int, container: str, *, bad: bool = False) -> None:
    """Refuse a block that the container cannot hold."""
    encoder = ENCODERS[container]
    if length == 0 and not (bad and encoder.flags_bad):
        raise UsageError("A block cannot be empty; write a tape mark, or at least one byte.")
    if length > encoder.longest:
        raise UsageError(
            f"A block of {length} bytes is too long for {container}, which holds at most "
            f"{encoder.longest}; write shorter blocks, or choose another container."
        )
