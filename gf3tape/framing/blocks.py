"""Records out of an image that has blocks and marks. `salvage` takes over if any is hurt."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gf3tape.framing.characters import TapeCharacters
from gf3tape.framing.faults import SKIP_KINDS, Fault, estimate_records, skip_fault
from gf3tape.framing.framed import FramedRecords
from gf3tape.framing.heads import NOTHING, Heads, are_wiped, learn_heads, looks_like_gf3
from gf3tape.records.headers import FILE
from gf3tape.records.layout import LINE, RECORD
from gf3tape.runs import Mask, Runs, distinct_values
from tapeimg.charset import Charset
from tapeimg.image import Image
from tapeimg.index import Index, Ints
from tapeimg.labels import label_blocks

_TPC_END = re.compile(rb"[^\0](?P<marks>\0{1,16}(?P<medium>\xff{0,2}))\Z")


class RecordPlaces(NamedTuple):
    """The places where records should start, in the blocks that are whole records long.

    `by_block` groups the places by block. `heads`, `wiped` and `sound` have an item for each.
    """

    tape: TapeCharacters  # with the marking that these places show
    by_block: Runs
    heads: Heads
    wiped: Mask
    sound: Mask


class Blocks:
    """The blocks of an image that can hold records: not labels, nor those flagged as bad.

    `used` has their entries in `image`, and `starts` and `lengths` have an item for each.
    """

    def __init__(self, image: Image, charset: Charset, *, keep_bad: bool) -> None:
        if image.container == "tpc":
            image = _without_swallowed_marks(image, charset)
        self.usual_length = _usual_length(image.lengths[image.lengths > 0])
        # A block's offset is that of its frame. Where it is stored as it is, point at the data.
        leads = (image.starts - image.offsets)[~image.marks]
        has_one_lead = len(leads) > 0 and bool((leads == leads[0]).all())
        self._is_stored_plain = image.container != "het" and has_one_lead
        self.remains = np.zeros(len(image), bool)  # the entries that are what a broken frame held
        # An image that was taken out of a wrapper no longer has the bytes that were skipped.
        has_skipped = all(skip.offset + skip.size <= len(image.data) for skip in image.skipped)
        if self._is_stored_plain and image.damaged and has_skipped:
            image, self.remains = _with_broken_frames(image, int(leads[0]))
        self.image, self.charset, self._keep_bad = image, charset, keep_bad
        self._labels = _label_entries(image)
        left_out = image.marks | self._labels | (image.bad & (not keep_bad))
        self.used = np.flatnonzero(~left_out & (image.lengths > 0))
        self.starts, self.lengths = image.starts[self.used], image.lengths[self.used]
        self.uneven: Mask = self.lengths % RECORD > 0  # no whole number of records (GF3 2.1.2)

    @cached_property
    def record_places(self) -> RecordPlaces:
        """The places where records should start, and whether a sound record stands at each."""
        by_block = Runs(self.lengths // RECORD * ~self.uneven)
        starts = by_block.spread(self.starts) + by_block.places * RECORD
        tape, heads = learn_heads(TapeCharacters(self.image.data, self.charset), starts)
        wiped = are_wiped(tape, heads)
        sound = (heads.grade > NOTHING) & ~wiped & looks_like_gf3(heads)
        return RecordPlaces(tape, by_block, heads, wiped, sound)

    def sound_records(self) -> FramedRecords | None:
        """Give the records if the blocks hold sound ones and nothing else; otherwise None."""
        if self.uneven.any() or not self.record_places.sound.all():
            return None
        return self.place(self.record_places.tape, self.record_places.heads.starts, self.starts, [])

    def place(
        self, tape: TapeCharacters, starts: Ints, block_starts: Ints, faults: list[Fault]
    ) -> FramedRecords:
        """Give records and faults their places in the image, and add what was left out.

        `starts`, `block_starts` and the offsets of `faults` count in the bytes of `tape`.
        """
        entries, offsets = self._locate(starts, block_starts)
        files = self.image.file_numbers[entries]
        return FramedRecords(
            f"{self.usual_length}-byte blocks",
            tape,
            starts,
            offsets,
            [
                *self._place_faults(faults, starts, block_starts),
                *self._labels_and_bad_blocks(entries),
                *self._broken_frames(entries),
            ],
            blocks=entries - files + 1,
            tape_files=files,
            marks=entries.searchsorted(np.flatnonzero(self.image.marks & ~self._labels)),
            blocking=max(1, self.usual_length // RECORD),
        )

    def _locate(self, places: Ints, block_starts: Ints) -> tuple[Ints, Ints]:
        """Give for each of some places the entry that holds it, and its offset in the image."""
        blocks = block_starts.searchsorted(places, side="right") - 1
        entries = self.used[blocks]
        if not self._is_stored_plain:
            return entries, self.image.offsets[entries]
        return entries, places + (self.starts - block_starts)[blocks]

    def _place_faults(
        self, faults: list[Fault], starts: Ints, block_starts: Ints
    ) -> Iterator[Fault]:
        """Give faults their offsets in the image. One in a broken frame takes the frame's kind."""
        if not faults:
            return
        places = np.array([fault.offset for fault in faults], np.int64)
        entries, offsets = self._locate(places, block_starts)
        befores = starts.searchsorted(places)
        causes = {skip.offset: SKIP_KINDS[skip.kind] for skip in self.image.skipped}
        for fault, entry, before, offset in zip(faults, entries, befores, offsets, strict=True):
            placed = fault._replace(before=int(before), offset=int(offset))
            if self.remains[entry]:
                placed = placed._replace(kind=causes[int(self.image.offsets[entry])], exact=False)
            yield placed

    def _labels_and_bad_blocks(self, entries: Ints) -> Iterator[Fault]:
        """Report labels and flagged blocks, given the entry that each record is in."""
        image, usual = self.image, self.usual_length
        for entry in np.flatnonzero((self._labels | image.bad) & ~image.marks).tolist():
            size = int(image.lengths[entry])
            place = int(entries.searchsorted(entry)), int(image.offsets[entry]), size
            if self._labels[entry]:
                yield Fault("labels", *place)
            elif self._keep_bad:
                yield Fault("bad-block-kept", *place)
            else:
                exact = size > 0 and size % RECORD == usual % RECORD == 0
                records = estimate_records(size if exact else max(size, usual))
                yield Fault("bad-block", *place, records, exact)

    def _broken_frames(self, entries: Ints) -> Iterator[Fault]:
        """Report what the container skipped, given the entry that each record is in."""
        image = self.image
        for skip in image.skipped:
            entry = int(image.offsets.searchsorted(skip.offset))
            if entry < len(image) and self.remains[entry] and image.offsets[entry] == skip.offset:
                # The gaps in its remains tell what it lost, but for all that a cut took.
                cut_between = skip.kind == "truncated" and image.lengths[entry] % RECORD == 0
                fault = skip_fault(skip, int(entries.searchsorted(entry + 1)))
                yield fault._replace(records=int(cut_between))
            else:
                yield skip_fault(skip, int(entries.searchsorted(entry)))


def _usual_length(lengths: Ints) -> int:
    """Find the length of block that holds most bytes. The longer wins a tie."""
    values = distinct_values(lengths)
    if len(values) < 2:
        return int(values[0]) if len(values) else RECORD
    held = np.bincount(values.searchsorted(lengths), lengths)
    return int(values[held == held.max()][-1])


def _label_entries(image: Image) -> Mask:
    """Mark the blocks that are labels, and the marks of files that hold nothing else."""
    labels = label_blocks(image)
    labels[1:] |= labels[:-1] & image.marks[1:]
    return labels


def _without_swallowed_marks(image: Image, charset: Charset) -> Image:
    """Shorten the TPC blocks that lost a few bytes, and so end in the marks that follow them.

    The image stays sound then. Such a block ends in just two zeros where a file header follows
    with no mark, or it is the last, and ends as an image does.
    """
    blocks = np.flatnonzero(image.lengths >= LINE)
    if not len(blocks) or not image.marks.any():
        return image
    data, lengths = image.data, image.lengths.copy()
    ends = (image.starts + lengths)[blocks]
    ends_in_zero = data[ends - 1] == 0
    at = np.flatnonzero(ends_in_zero[:-1] & (np.diff(blocks) == 1))
    ends_in_mark = (data[ends[at] - 2] == 0) & (data[ends[at] - 3] != 0)
    file_follows = charset.decode(data[image.starts[blocks[at + 1]]]) == FILE
    lengths[blocks[at[ends_in_mark & file_follows]]] -= 2
    end = _TPC_END.search(data[ends[-1] - LINE : ends[-1]].data)
    pads_with_zeros = ends_in_zero[:-1].any()
    if end and (end["medium"] or not pads_with_zeros):
        lengths[blocks[-1]] -= len(end["marks"])
    return image.with_index(image.index._replace(lengths=lengths))


def _with_broken_frames(image: Image, lead: int) -> tuple[Image, Mask]:
    """Add a block to the image for the content of each broken frame that may hold a record.

    Returns the new image, and a mask of its entries that were added.

    `lead` is how many bytes of a frame stand before its block.
    """
    sound = np.flatnonzero(~image.marks[:-1])
    ends = image.starts[sound] + image.lengths[sound]
    trail = int((image.offsets[sound + 1] - ends).min()) if len(sound) else lead
    found = []
    for skip in image.skipped:
        length = skip.size - lead - (trail if skip.kind == "damage" else 0)
        if skip.is_loss and length >= RECORD:
            found.append((skip.before, skip.offset, length))
    at, offsets, lengths = np.array(found, np.int64).reshape(-1, 3).T
    no = np.zeros(len(at), bool)
    remains = Index(image.container, image.data, offsets + lead, lengths, no, no, offsets)
    wider = image.with_index(image.index.insert(at, remains))
    return wider, np.insert(np.zeros(len(image), bool), at, True)
