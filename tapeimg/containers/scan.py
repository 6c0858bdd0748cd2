"""The walk through an image that all containers share: frame by frame, or a run at a time."""

from array import array

import numpy as np

from tapeimg.containers.base import FrameReader
from tapeimg.index import Index, Loss
from tapeimg.limits import MAX_ENTRIES, MAX_MARKS, MAX_SKIPS, check_count

_STREAK = 12  # equal frames in a row, after which numpy is worth its overhead


def scan(reader: FrameReader) -> tuple[Index, list[Loss]]:
    """Index every frame of an image. Give the index, and the losses in order of offset."""
    offsets = array("q")
    losses: list[Loss] = []
    step, append, header = reader.step, offsets.append, reader.header.size
    at = streak = last = marks = 0
    while at < reader.size and len(offsets) <= MAX_ENTRIES and marks <= MAX_MARKS:
        if not (end := step(at)):
            frames, lost = reader.recover(at)
            offsets.extend(frames)
            marks += len(frames)
            losses += [loss for loss in lost if loss.end > loss.start]
            check_count(len(losses), MAX_SKIPS, "places of damage")
            at, streak = lost[-1].end, 0
            continue
        append(at)
        size = end - at
        if size <= header:
            marks += 1
        elif size != last:
            reader.usual, streak = size, 0
        elif (streak := streak + 1) >= _STREAK:
            count = _equal_frames(reader, at, size)
            offsets.frombytes(np.arange(end, at + count * size, size, dtype=np.int64).tobytes())
            end, streak = max(end, at + count * size), 0
        at, last = end, size
    check_count(marks, MAX_MARKS, "tape marks")
    check_count(len(offsets), MAX_ENTRIES, "blocks and marks")
    starts = np.array(offsets, np.int64)
    # A frame ends where the next frame or loss begins.
    ends = np.append(starts, reader.size)[1:]
    if losses:
        bounds = np.sort([*(loss.start for loss in losses), reader.size])
        ends = np.minimum(ends, bounds[bounds.searchsorted(starts, "right")])
    index, lost = reader.index(starts, ends)
    check_count(len(losses) + len(lost), MAX_SKIPS, "places of damage")
    return index, sorted(losses + lost)


def _equal_frames(reader: FrameReader, at: int, size: int) -> int:
    """Count the frames in a row from `at` that have equal framing, less the last of them.

    The last is left for `step`, since no equal frame after it confirms it.
    """
    most = min((reader.size - at) // size, MAX_ENTRIES)
    done, batch = 0, 256
    while done < most:
        count = min(batch, most - done)
        same = np.ones(count, bool)
        for offset, dtype, growth in reader.signature(size):
            first = int(reader.strided(dtype, at + offset, 1)[0])
            words = reader.strided(dtype, at + offset + done * size, count, size)
            same &= words == (first + growth * np.arange(done, done + count) if growth else first)
        if not same.all():
            return done + int(same.argmin()) - 1
        done, batch = done + count, min(4 * batch, 4096)
    return done - 1
