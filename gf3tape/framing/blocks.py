"""Records out of an image that has blocks and marks, or out of a bare dump."""

import re
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from gf3tape.framing.align import find_records, looks_like_gf3, whole_records
from gf3tape.framing.anchors import find_anchors
from gf3tape.framing.between import faults_between, sound_heads
from gf3tape.framing.characters import TapeCharacters, gather
from gf3tape.framing.faults import Fault, by_cause, estimate
from gf3tape.framing.framed import FramedRecords
from gf3tape.framing.grid import SECTOR
from gf3tape.framing.heads import NOTHING, Heads, learn_heads, zeroed
from gf3tape.records.headers import FILE, NO_MORE, TAPE, TEST
from gf3tape.records.layout import LINE, RECORD
from gf3tape.runs import Mask, Runs, distinct_values
from tapeimg.charset import Charset
from tapeimg.image import Image, Skip
from tapeimg.index import Bytes, Ints
from tapeimg.labels import label_blocks

_SKIP_KINDS = {"damage": "broken-frame", "truncated": "cut-short", "trailing": "trailing"}
_TPC_END = re.compile(rb"[^\0](?P<marks>\0{1,16}(?P<medium>\xff{0,2}))\Z")


def read_dump(data: Bytes, charset: Charset) -> FramedRecords:
    """The records of a stream with no framing at all."""
    lows, highs = np.array([0]), np.array([len(data)])
    tape, starts = find_records(TapeCharacters(data, charset), lows, highs, unit=SECTOR)
    return FramedRecords(
        "bare records", tape, starts, starts, list(faults_between(tape, starts, lows, highs))
    )


def read_blocks(image: Image, charset: Charset, *, keep_bad: bool) -> FramedRecords:
    """The records of a framed image."""
    if image.container == "tpc":
        image = _without_marks_taken_in(image, charset)
    blocks = _Blocks(image, charset, keep_bad)
    lengths = blocks.image.lengths[blocks.used]
    if np.count_nonzero(lengths % RECORD) > len(lengths) / 2:
        return blocks.as_stream()
    framed = blocks.as_written()
    if sum(fault.records for fault in framed.faults if fault.kind == "unreadable") > 1:
        # A dump that had lost bytes may have been cut into blocks afterwards.
        stream = blocks.as_stream()
        if len(stream.starts) > len(framed.starts):
            return stream
    return framed


def skip_fault(skip: Skip, before: int) -> Fault:
    """What it means for the records that the image passed over some bytes."""
    records = 0 if skip.kind == "trailing" else estimate(skip.size)
    return Fault(
        _SKIP_KINDS[skip.kind], before, skip.offset, skip.size, records, detail=skip.reason
    )


def _commonest(lengths: Ints) -> int:
    """The length of block that holds most bytes. The longer wins a tie."""
    values = distinct_values(lengths)
    if len(values) < 2:
        return int(values[0]) if len(values) else RECORD
    held = np.bincount(values.searchsorted(lengths), lengths)
    return int(values[held == held.max()][-1])


def _label_entries(image: Image) -> Mask:
    """The blocks that are labels, and the marks of files that hold nothing else."""
    labels = label_blocks(image)
    labels[1:] |= labels[:-1] & image.marks[1:]
    return labels


def _without_marks_taken_in(image: Image, charset: Charset) -> Image:
    """Shorten the TPC blocks that lost a few bytes, and so end in the marks that follow them.

    The image stays sound then. Such a block ends in just two zeros where a file header follows
    with no mark, or it is the last, and ends as an image does.
    """
    blocks = np.flatnonzero(image.lengths >= LINE)
    if not len(blocks) or not image.marks.any():
        return image
    data, lengths = image.data, image.lengths.copy()
    ends = (image.starts + lengths)[blocks]
    in_zeros = data[ends - 1] == 0
    at = np.flatnonzero(in_zeros[:-1] & (np.diff(blocks) == 1))
    opens_file = charset.decode(data[image.starts[blocks[at + 1]]]) == FILE
    lengths[blocks[at[opens_file & (data[ends[at] - 2] == 0) & (data[ends[at] - 3] != 0)]]] -= 2
    end = _TPC_END.search(data[ends[-1] - LINE : ends[-1]].data)
    if end and (end["medium"] or not in_zeros[:-1].any()):  # or else the writer pads with zeros
        lengths[blocks[-1]] -= len(end["marks"])
    return image.with_index(image.index._replace(lengths=lengths))


def _with_remains(image: Image, lead: int) -> tuple[Image, Mask]:
    """The image with one more block for what each broken frame holds, and which those are."""
    sound = np.flatnonzero(~image.marks[:-1])
    ends = image.starts[sound] + image.lengths[sound]
    trail = int((image.offsets[sound + 1] - ends).min()) if len(sound) else lead
    found = [
        (skip.before, skip.offset, skip.size - lead - trail * (skip.kind == "damage"))
        for skip in image.skipped
        if skip.kind != "trailing" and skip.size >= lead + RECORD + trail * (skip.kind == "damage")
    ]
    at, offsets, lengths = np.array(found, np.int64).reshape(-1, 3).T
    wider = copy(image)
    wider.starts = np.insert(image.starts, at, offsets + lead)
    wider.offsets = np.insert(image.offsets, at, offsets)
    wider.lengths = np.insert(image.lengths, at, lengths)
    wider.marks, wider.bad = np.insert(image.marks, at, False), np.insert(image.bad, at, False)
    return wider, np.insert(np.zeros(len(image), bool), at, True)


def _hold_moved_records(tape: TapeCharacters, lows: Ints, highs: Ints) -> Mask:
    """Mark the blocks that have a record out of place.

    Bytes dropped from the image itself can leave a block's frame looking sound.
    """
    moved = np.zeros(len(lows), bool)
    if len(lows):
        anchors = find_anchors(tape, lows, highs)
        blocks = lows.searchsorted(anchors, side="right") - 1
        moved[blocks[(anchors - lows[blocks]) % RECORD > 0]] = True
    return moved


def _unsound_records(
    tape: TapeCharacters, starts: Ints, wiped: Mask, filling: Mask
) -> Iterator[Fault]:
    """Name what stands in the place of each of some records."""
    wiped = wiped | ~gather(tape.data, starts, 32).any(axis=1)
    for n, (start, head) in enumerate(zip(starts.tolist(), sound_heads(tape, starts), strict=True)):
        if filling[n]:
            yield Fault("padding", 0, start, RECORD, head=head)
        else:
            yield Fault("zeroed" if wiped[n] else "unreadable", 0, start, RECORD, 1, True, head)


class _Blocks:
    """The blocks of an image that can hold records: not labels, nor those flagged as bad."""

    def __init__(self, image: Image, charset: Charset, keep_bad: bool) -> None:
        self.size = _commonest(image.lengths[~image.marks & (image.lengths > 0)])
        # A block's offset is that of its frame. Where it is stored as it is, point at the data.
        leads = (image.starts - image.offsets)[~image.marks]
        self.plain = image.container != "het" and len(leads) > 0 and bool((leads == leads[0]).all())
        self.remains = np.zeros(len(image), bool)
        # An image that was taken out of a wrapper no longer has the bytes that were skipped.
        has_skipped = all(skip.offset + skip.size <= len(image.data) for skip in image.skipped)
        if self.plain and image.damaged and has_skipped:
            image, self.remains = _with_remains(image, int(leads[0]))
        self.cut = bool(self.remains[-1:].any())
        self.image, self.charset, self.keep_bad = image, charset, keep_bad
        self.files: Ints = image.file_numbers
        self.labels = _label_entries(image)
        left_out = image.marks | self.labels | (image.bad & (not keep_bad))
        self.used = np.flatnonzero(~left_out & (image.lengths > 0))

    def as_written(self) -> FramedRecords:
        """Take each block as whole records (GF3 2.1.2), and search only those of other lengths."""
        tape = TapeCharacters(self.image.data, self.charset)
        lows, lengths = self.image.starts[self.used], self.image.lengths[self.used]
        highs, (counts, rests) = lows + lengths, np.divmod(lengths, RECORD)
        odd = rests > 0
        slots = Runs(counts * ~odd)
        tape, heads = learn_heads(tape, slots.spread(lows) + slots.places * RECORD)
        wiped = zeroed(tape, heads)
        sound = (heads.grade > NOTHING) & ~wiped & looks_like_gf3(heads)
        if sound.all() and not odd.any():
            return self._framed(tape, heads.starts, lows, [])

        hurt = distinct_values(slots.owners[~sound & slots.spread(lengths > RECORD)])
        odd[hurt] = _hold_moved_records(tape, lows[hurt], highs[hurt])
        in_place = ~slots.spread(odd)
        rescued = whole_records(tape, lows[odd], highs[odd], cut=bool(odd[-1]) and self.cut)
        starts = np.sort(np.append(heads.starts[sound & in_place], rescued), kind="stable")

        between = faults_between(tape, rescued, lows[odd], highs[odd])
        faults = [self._in_odd_block(fault, lows) for fault in between]
        lost = ~sound & in_place
        filling = self._may_fill_blocks(heads, sound, slots)[lost]
        filling &= ~gather(tape.data, heads.starts[lost], LINE).any(axis=1)
        faults += _unsound_records(tape, heads.starts[lost], wiped[lost], filling)
        return self._framed(tape, starts, lows, faults)

    def _in_odd_block(self, fault: Fault, lows: Ints) -> Fault:
        """Lay a loss within a block of the wrong length to that length."""
        if fault.records or (fault.kind in ("title", "padding") and self._alone(fault, lows)):
            return replace(fault, kind="short-block", exact=False, records=fault.records or 1)
        return fault

    def _may_fill_blocks(self, heads: Heads, sound: Mask, slots: Runs) -> Mask:
        """Mark the places after the last record of a file, where zeros only fill up its block."""
        ends_file = slots.spread(np.append(self.image.marks, True)[self.used + 1])
        closes_file = np.isin(heads.nexts, (TEST, TAPE, FILE, NO_MORE)) | (not heads.marking.chain)
        last_sound = np.maximum.accumulate(np.where(sound, np.arange(len(sound)), 0))
        return np.asarray(ends_file & (slots.places > 0) & closes_file[last_sound])

    def _alone(self, fault: Fault, lows: Ints) -> bool:
        """Whether a gap is a whole block, which then is a record's remains and no padding."""
        block = int(lows.searchsorted(fault.offset, side="right")) - 1
        return bool(fault.size == self.image.lengths[self.used[block]])

    def as_stream(self) -> FramedRecords:
        """Read the blocks between marks and losses as one, where they ignore the records."""
        tape = TapeCharacters(self.image.joined(self.used), self.charset)
        lengths = self.image.lengths[self.used]
        places = Runs(lengths).starts
        opens = np.diff(self.used, prepend=-2) > 1
        opens |= np.isin(
            self.used, self.image.offsets.searchsorted([s.offset for s in self.image.skipped])
        )
        lows = places[opens]
        highs = np.append(lows, len(tape.data))[1:]
        tape, starts = find_records(tape, lows, highs, unit=self.size if RECORD % self.size else 0)
        framed = self._framed(tape, starts, places, list(faults_between(tape, starts, lows, highs)))
        return replace(framed, faults=list(by_cause(framed.faults)))

    def _framed(
        self, tape: TapeCharacters, starts: Ints, places: Ints, faults: list[Fault]
    ) -> FramedRecords:
        """Go from places in `tape`, where the used blocks start at `places`, to the image."""
        image = self.image

        def locate(where: Ints) -> tuple[Ints, Ints]:
            block = places.searchsorted(where, side="right") - 1
            entry = self.used[block]
            inside = image.starts[entry] + where - places[block]
            return entry, inside if self.plain else image.offsets[entry]

        entries, offsets = locate(starts)
        where = np.array([fault.offset for fault in faults], np.int64)
        within, moved = locate(where)
        columns = starts.searchsorted(where).tolist(), moved.tolist(), self.remains[within].tolist()
        kinds = {skip.offset: _SKIP_KINDS[skip.kind] for skip in image.skipped}
        for index, (fault, before, offset, broken) in enumerate(zip(faults, *columns, strict=True)):
            faults[index] = replace(fault, before=before, offset=offset)
            if broken:
                kind = kinds[int(image.offsets[within[index]])]
                faults[index] = replace(faults[index], kind=kind, exact=False)
        return FramedRecords(
            f"{self.size}-byte blocks",
            tape,
            starts,
            offsets,
            [*faults, *self._left_out(entries)],
            blocks=entries - self.files[entries] + 1,
            tape_files=self.files[entries],
            marks=entries.searchsorted(np.flatnonzero(image.marks & ~self.labels)),
            blocking=max(1, self.size // RECORD),
        )

    def _left_out(self, entries: Ints) -> Iterator[Fault]:
        """Labels, flagged blocks and broken frames, given the entry that each record is in."""
        image = self.image
        chosen = np.flatnonzero((self.labels | image.bad) & ~image.marks)
        columns = entries.searchsorted(chosen), image.offsets[chosen], image.lengths[chosen]
        for label, before, offset, size in np.array([self.labels[chosen], *columns]).T.tolist():
            if label or self.keep_bad:
                yield Fault("labels" if label else "bad-block-kept", before, offset, size)
            else:
                exact = size > 0 and size % RECORD == self.size % RECORD == 0
                records = estimate(size if exact or size > self.size else self.size)
                yield Fault("bad-block", before, offset, size, records, exact)
        for skip in image.skipped:
            entry = int(image.offsets.searchsorted(skip.offset))
            searched = (
                bool(self.remains[entry : entry + 1].any()) and image.offsets[entry] == skip.offset
            )
            fault = skip_fault(skip, int(entries.searchsorted(entry + searched)))
            if searched:  # what it lost is told by the gaps in it, but for all that a cut took
                cut_between = skip.kind == "truncated" and image.lengths[entry] % RECORD == 0
                fault = replace(fault, records=int(cut_between))
            yield fault
