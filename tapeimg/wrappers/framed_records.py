"""Records that each have a length before them, in a disk file or within the blocks of a tape.

One walk reads them all. `record_framings` says what differs.

A *frame* is a record with its header and any trailer. A *chain* is several valid frames in a row. A
*false* frame is data that passes for a header by chance.
"""

import re
from array import array
from bisect import bisect
from collections import Counter
from collections.abc import Container

import numpy as np

from tapeimg.image import Image
from tapeimg.index import LINE, Index, Ints, Loss, Mask
from tapeimg.labels import LABEL_START
from tapeimg.limits import MAX_RECORDS, MAX_SKIPS, MOST_STRAY, check_count
from tapeimg.wrappers.job import Unwrapping
from tapeimg.wrappers.record_framings import RecordFraming

_PROOF = 6  # records in a row that show where framing starts, or takes up again
_RECENT = 6  # frames before a break that may be false
_JUDGED = 1000  # the latest records, whose lengths show which are likely
_SAMPLE = 16  # blocks that a tape is judged by
_STREAK = 12  # equal frames in a row, after which numpy is worth its overhead
_AT_ONCE = 4096  # equal frames that are then compared
_TRIES = 500_000  # places that are tried in one input, to find the framing again after damage
_TRIES_AT_START = 4000  # the same, where nothing has yet shown that the file is framed
_NEAR_START = 2**17  # bytes, within which frames must take up after damage at the start
_PADDING = re.compile(rb"[\0\x1a\r\n]*+")
_NO_FRAME = -1, -1


def peel(
    image: Image, job: Unwrapping, framing: RecordFraming, *, damaged_start: bool = False
) -> list[Image]:
    """Make an image with one block for each record, if `image` is in some framing.

    With `damaged_start`, a disk file is also searched for frames that begin after damage.
    """
    walk: _FileWalk | _BlockWalk
    walk = _FileWalk(framing, image, damaged_start) if image.is_dump else _BlockWalk(framing, image)
    if not walk.run():
        return []
    records = image.with_index(walk.index(), walk.losses, framing.name)
    records.noise += tuple(walk.noise.tolist())
    continued, continuing = map(walk.flagged_entries, (framing.continued, framing.continuing))
    return [_join_segments(records, job, continued, continuing)]


class _Walk:
    """Follows the frames of one framing through an image, and notes the records."""

    def __init__(self, framing: RecordFraming, image: Image) -> None:
        self.framing, self.image = framing, image
        self.data, self.view, self.size = image.data, image.data.data, len(image.data)
        self.header = re.compile(framing.header, re.DOTALL)
        # A dump of a labelled tape has the labels among its blocks.
        labels = b"|(?:%b).{76}" % LABEL_START if image.is_dump else b""
        self.fill = re.compile(framing.fill + labels, re.DOTALL)
        self.starts, self.lengths = array("q"), array("q")  # of the records
        self.losses: list[Loss] = []
        self.kept: Ints = np.empty(0, np.int64)  # entries that stay as they are
        self.owners: Ints = np.empty(0, np.int64)  # the entry that each record is in
        self.noise: Ints = np.empty(0, np.int64)  # offsets of tiny blocks that start no record

    def frame(self, at: int, high: int) -> tuple[int, int]:
        """Give the length of the record framed at `at`, and the end of its frame.

        The result is `_NO_FRAME` if no valid frame lies between `at` and `high`.
        """
        framing, header = self.framing, self.header.match(self.view, at, high)
        if header is None or (length := framing.number(header["length"]) - framing.counted) < 0:
            return _NO_FRAME
        end = at + framing.size + length
        if framing.trailer:
            end += framing.size
            if self.view[end - framing.size : end] != header[0]:
                return _NO_FRAME
        if end > high:
            return _NO_FRAME
        return length, min(end + (length & framing.even), high)

    def follow(self, at: int, high: int) -> int:
        """Note the records from `at` up to `high`, and give the offset where the frames stop."""
        previous = streak = 0
        while at < high:
            length, end = self.frame(at, high)
            if length < 0:
                if not (fill := self.fill.match(self.view, at, high)):
                    break
                at = fill.end()
                continue
            streak, previous = streak + 1 if length == previous else 0, length
            if streak < _STREAK:
                self.starts.append(at + self.framing.size)
                self.lengths.append(length)
            else:
                end, streak = self._follow_equal(at, high, length, end - at), 0
            if len(self.starts) > MAX_RECORDS:
                check_count(len(self.starts), MAX_RECORDS, "records")
            at = end
        return at

    def _follow_equal(self, at: int, high: int, length: int, step: int) -> int:
        """Note at once a run of equal frames, `step` bytes apart, and give where it ends."""
        size, most = self.framing.size, min((high - at) // step, _AT_ONCE)
        frames = self.data[at : at + most * step].reshape(most, step)
        same = (frames[:, :size] == frames[0, :size]).all(axis=1)
        if self.framing.trailer:
            same &= (frames[:, -size:] == frames[0, :size]).all(axis=1)
        count = int(np.append(same, False).argmin())
        self.starts.extend(range(at + size, at + size + count * step, step))
        self.lengths.extend([length] * count)
        return at + count * step

    def keep_first(self, kept: int) -> None:
        """Forget all records but the first `kept`."""
        del self.starts[kept:], self.lengths[kept:]

    def longest_recent(self) -> int:
        """Give the greatest length among the latest records."""
        return max(self.lengths[-_JUDGED:], default=0)

    def is_cut_frame(self, at: int, high: int) -> bool:
        """Whether the header at `at` has a likely length, but its record would pass `high`."""
        header = self.header.match(self.view, at, high)
        if header is None:
            return False
        length = self.framing.number(header["length"])
        room = high - at - 2 * self.framing.size
        return room < length <= self.longest_recent() + self.framing.counted

    def reason(self, where: str) -> str:
        """Word why a stretch is lost."""
        return f"the {self.framing.name} lengths {where} do not lead from record to record"

    def index(self) -> Index:
        """Make an index of the noted records, and of the image's entries that stay unchanged."""
        image, owners = self.image, self.image.index.take(self.owners)
        starts, lengths = np.array(self.starts, np.int64), np.array(self.lengths, np.int64)
        offsets = starts - self.framing.size if image.in_place or image.is_dump else owners.offsets
        bad = owners.bad | self._flagged_records(self.framing.bad)
        records = Index(image.container, image.data, starts, lengths, owners.marks, bad, offsets)
        return records.insert(self.owners.searchsorted(self.kept), image.index.take(self.kept))

    def flagged_entries(self, flags: Container[int]) -> Mask:
        """Mark the entries of `index` that are records with one of some flags."""
        return np.insert(self._flagged_records(flags), self.owners.searchsorted(self.kept), False)

    def _flagged_records(self, flags: Container[int]) -> Mask:
        """Mark the records whose header has one of some flags."""
        starts = np.array(self.starts, np.int64)
        if not flags or not len(starts):
            return np.zeros(len(starts), bool)
        first = self.header.match(self.view, int(starts[0]) - self.framing.size)
        assert first is not None
        table = np.array([byte in flags for byte in range(256)])
        flagged: Mask = table[self.data[starts - (first.end() - first.start("flag"))]]
        return flagged


class _FileWalk(_Walk):
    """The walk through a disk file, where only a search finds the frames again after damage."""

    def __init__(self, framing: RecordFraming, image: Image, damaged_start: bool) -> None:
        super().__init__(framing, image)
        self._damaged_start, self._tries = damaged_start, _TRIES
        unlike_text = b"(?!%b)%b" % (framing.like_text, framing.header)
        self._header_unlike_text = re.compile(unlike_text, re.DOTALL)

    def run(self) -> bool:
        """Note the records, past any damage. Give False if the file is not in this framing."""
        at, size = 0, self.size
        if not (self.data[:64].any() and self._is_chain(0, size)):
            at = self._recover_start() if self._damaged_start else 0
            if not at:
                return False
        while (stop := self.follow(at, size)) < size and not _PADDING.fullmatch(self.view, stop):
            at = self._recover(at, stop)
        self.owners = np.zeros(len(self.starts), np.int64)
        return sum(loss.end - loss.start for loss in self.losses) < size / 2

    def _is_chain(self, at: int, longest: int) -> bool:
        """Whether a few records of at most `longest` bytes start at `at`, or fewer and the end."""
        records = 0
        for _ in range(16 * _PROOF):  # empty ones prove nothing
            length, end = self.frame(at, self.size)
            if length < 0 and (fill := self.fill.match(self.view, at)):
                length, end = 0, fill.end()
            if not 0 <= length <= longest:
                break
            records += length > 0 and bool(self._header_unlike_text.match(self.view, at))
            if records == _PROOF:
                return True
            at = end
        return records > 0 and bool(_PADDING.fullmatch(self.view, at))

    def _next_chain(self, at: int, stop: int, longest: int) -> int:
        """Find the first chain that starts from `at` to `stop`, or else give the file's size."""
        while self._tries and (header := self._header_unlike_text.search(self.view, at, stop)):
            self._tries -= 1
            if self._is_chain(header.start(), longest):
                return header.start()
            at = header.start() + 1
        return self.size

    def _recover_start(self) -> int:
        """Note the loss at a damaged start. Give the offset where frames go on, or 0 if none do."""
        self._tries = _TRIES_AT_START
        found = self._next_chain(1, _NEAR_START, _NEAR_START)
        self.follow(found, min(self.size, found + _NEAR_START))
        usual, self._tries = self.lengths[1:], _TRIES  # the first may be a false frame
        if len(usual) - usual.count(0) < 2 * _PROOF:  # among so many places, a few may be chance
            return 0
        self.keep_first(0)
        resume = self._next_chain(found, self.size, max(usual))
        stop = self.follow(0, resume)
        if self.starts and not self.framing.trailer:
            # The last frame is the damaged one, or else is data that follows the damaged one.
            doubted = 1 if self.lengths[-1] in usual[:_PROOF] else 2
            stop = self._forget_from(max(len(self.starts) - doubted, 0))
        self.losses.append(Loss(stop, resume, self.reason("there")))
        return resume

    def _recover(self, start: int, stop: int) -> int:
        """Note the loss where the frames from `start` break off at `stop`. Give where to go on."""
        framing, size = self.framing, self.size
        if not framing.trailer:
            stop = self._drop_false_frames(start, stop)
        last, length = self.starts[-1] - framing.size, self.lengths[-1]
        resume = self._next_chain(max(last, start) + 1, size, self.longest_recent())
        cut = resume == size and (size - stop < framing.size or self.is_cut_frame(stop, size))
        in_step = resume - stop == stop - last or (resume == stop and length > 0)
        # With no trailer, only the next header shows that a record has neither shrunk nor grown.
        last_is_whole = (framing.trailer or cut or in_step) and resume >= stop
        if not last_is_whole:
            # Among trimmed cards any length is likely, so the last frame may be a false one.
            varied = length <= LINE and len(set(self.lengths[-_JUDGED:])) > 3
            doubted = 2 if varied and not framing.trailer else 1
            stop = self._forget_from(max(len(self.starts) - doubted, bisect(self.starts, start)))
        if cut:
            self.losses.append(Loss(stop, size, "the file ends within a record", "truncated"))
        else:
            self.losses.append(Loss(stop, resume, self.reason("there")))
        check_count(len(self.losses), MAX_SKIPS, "places of damage")
        return resume

    def _forget_from(self, record: int) -> int:
        """Forget a record and all after it, and give where its frame starts."""
        start = self.starts[record] - self.framing.size
        self.keep_first(record)
        return start

    def _drop_false_frames(self, start: int, stop: int) -> int:
        """Forget the last few frames if their lengths are new, and return where the rest end.

        After damage, data can pass for a header or two before the walk stops.
        """
        count = len(self.lengths)
        proved = min(bisect(self.starts, start) + _PROOF, count)
        recent = max(count - _RECENT, proved)
        longest = max(self.lengths[max(recent - _JUDGED, 0) : recent])
        for record in reversed(range(recent, count)):
            length = self.lengths[record]
            if 0 < length <= longest and length in self.lengths[max(record - _JUDGED, 0) : record]:
                break
            stop = self._forget_from(record)
        return stop


class _BlockWalk(_Walk):
    """The walk through the blocks of a tape, each of which starts with a frame."""

    def run(self) -> bool:
        """Note the records of the whole blocks. Give False if they are not in this framing."""
        image = self.image
        blocks = np.flatnonzero(image.lengths > 0)
        lows, highs = image.starts[blocks], image.starts[blocks] + image.lengths[blocks]
        strays = self._count_strays(lows, highs)
        if strays is None:
            return False
        counts, whole = np.zeros(len(blocks), np.int64), np.zeros(len(blocks), bool)
        end_is_unproved = image.wrappers[-1:] == ("tpc",) and not self.framing.trailer
        for block, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
            before = len(self.starts)
            whole[block] = high - self.follow(low, high) in (0, strays)
            if not whole[block] or (end_is_unproved and not self._ends_as_tpc_says(low, high)):
                whole[block] = False
                self.keep_first(before)
            counts[block] = len(self.starts) - before
        self.owners = blocks.repeat(counts)
        self._classify_unframed(blocks, whole)
        return True

    def _classify_unframed(self, blocks: Ints, whole: Mask) -> None:
        """Decide for each block that is not `whole` whether it is lost, is noise, or is kept."""
        image = self.image
        # Labels, foreign files and flagged blocks are for the reader of the tape to judge.
        files = image.file_numbers[blocks]
        unframed = ~whole & np.isin(files, files[whole]) & ~image.bad[blocks]
        damaged = unframed & (image.lengths[blocks] > MOST_STRAY)
        for tiny in np.flatnonzero(unframed & ~damaged).tolist():
            low = int(image.starts[blocks[tiny]])
            damaged[tiny] = self.is_cut_frame(low, low + int(image.lengths[blocks[tiny]]))
        self.noise = image.offsets[blocks[unframed & ~damaged]]
        check_count(int(damaged.sum()), MAX_SKIPS, "places of damage")
        for block in blocks[damaged].tolist():
            offset, reason = int(image.offsets[block]), self.reason("in a block")
            self.losses.append(Loss(offset, offset + int(image.lengths[block]), reason))
        no_data = np.flatnonzero(image.marks | image.bad & (image.lengths == 0))
        self.kept = np.union1d(no_data, blocks[~whole & ~unframed])

    def _ends_as_tpc_says(self, low: int, high: int) -> bool:
        """Whether a mark, a framed block or the end follows the TPC block `low` to `high`.

        Nothing else shows that the block's last record has neither shrunk nor grown.
        """
        word = high + (high - low) % 2
        block = word + 2
        length = int.from_bytes(self.view[word:block], "little")
        if length <= MOST_STRAY or length == 0xFFFF or block + self.framing.size > self.size:
            return True
        is_fill = length > high - low and len(set(self.view[word - 1 : block + 2])) == 1
        if block + length > self.size:
            return not is_fill and self.header.match(self.view, block) is not None
        return not is_fill and self.frame(block, block + length) != _NO_FRAME

    def _count_strays(self, lows: Ints, highs: Ints) -> int | None:
        """Give the usual number of stray bytes after the last frame of a block.

        `lows` and `highs` are where the blocks start and end. The result is None if too few blocks
        are in this framing.
        """
        ends = np.cumsum(highs - lows)  # by size, so that labels and noise seldom get a say
        places = np.linspace(0, ends[-1:].sum(), _SAMPLE, endpoint=False)
        chosen = np.unique(ends.searchsorted(places, "right")) if len(ends) else ends
        left: Counter[int] = Counter()
        for low, high in zip(lows[chosen].tolist(), highs[chosen].tolist(), strict=True):
            stop = self.follow(low, high)
            left[high - stop] += any(self.lengths) and high - stop <= MOST_STRAY
            self.keep_first(0)
        strays, count = max(left.items(), key=lambda pair: pair[1], default=(0, 0))
        return strays if count > len(chosen) / (2 if strays else 4) else None


def _join_segments(image: Image, job: Unwrapping, continued: Mask, continuing: Mask) -> Image:
    """Join the segments of each record into one block. A record that lacks one is lost.

    `continued` marks the entries that another segment follows, and `continuing` those that follow
    one.
    """
    joins = continued[:-1] & ~image.marks[1:]
    if continuing.any():
        joins &= continuing[1:]
    joins[[s.before - 1 for s in image.skipped if 0 < s.before < len(image)]] = False
    firsts = np.flatnonzero(np.append(True, ~joins))
    if not joins.any() or len(firsts) < 3:  # a stream with no records: its pieces serve as blocks
        return image
    job.hold(int(image.lengths.sum()), "a program of the system that wrote it")
    lengths = np.add.reduceat(image.lengths, firsts)
    index = image.index.take(firsts)._replace(
        data=image.joined(np.arange(len(image))),
        starts=np.cumsum(lengths) - lengths,
        lengths=lengths,
        bad=np.logical_or.reduceat(image.bad, firsts),
    )
    torn = continuing[firsts] | continued[np.append(firsts[1:], len(image)) - 1]
    check_count(int(torn.sum()), MAX_SKIPS, "places of damage")
    places = zip(index.offsets[torn].tolist(), lengths[torn].tolist(), strict=True)
    losses = [Loss(at, at + size, "a record lacks some of its segments") for at, size in places]
    return image.with_index(index.take(~torn), losses)
