"""Finding the records in a dump, and in blocks that are hurt or that cut across records."""

from collections.abc import Iterator

import numpy as np

from gf3tape.framing.align import find_records, whole_records
from gf3tape.framing.anchors import find_anchors
from gf3tape.framing.between import faults_between, head_bytes
from gf3tape.framing.blocks import Blocks
from gf3tape.framing.characters import TapeCharacters, gather
from gf3tape.framing.faults import Fault, merge_torn_records
from gf3tape.framing.framed import FramedRecords
from gf3tape.framing.grid import SECTOR
from gf3tape.records.headers import FILE, NO_MORE, TAPE, TEST
from gf3tape.records.layout import LINE, RECORD
from gf3tape.runs import Mask, Runs, among, distinct_values
from tapeimg.charset import Charset
from tapeimg.index import Bytes, Ints

_WIPED_HEAD = 32  # zeros at the start of a record that show it to be wiped


def read_dump(data: Bytes, charset: Charset) -> FramedRecords:
    """Find the records of a stream with no framing at all."""
    lows, highs = np.array([0]), np.array([len(data)])
    tape, starts = find_records(TapeCharacters(data, charset), lows, highs, unit=SECTOR)
    faults = list(faults_between(tape, starts, lows, highs))
    return FramedRecords("bare records", tape, starts, starts, faults)


def salvage_blocks(blocks: Blocks) -> FramedRecords:
    """Find the whole records in some blocks: block by block, or else in all of them as one."""
    if np.count_nonzero(blocks.uneven) > len(blocks.uneven) / 2:
        return _read_as_stream(blocks)
    framed = _read_by_block(blocks)
    if sum(fault.records for fault in framed.faults if fault.kind == "unreadable") > 1:
        # A dump that had lost bytes may have been cut into blocks afterwards.
        stream = _read_as_stream(blocks)
        if len(stream.starts) > len(framed.starts):
            return stream
    return framed


def _read_by_block(blocks: Blocks) -> FramedRecords:
    """Take the sound records that are in place, and search only the blocks in which some moved."""
    tape, by_block, heads, _, sound = blocks.record_places
    lows, highs = blocks.starts, blocks.starts + blocks.lengths
    searched = blocks.uneven.copy()
    hurt = distinct_values(by_block.owners[~sound & by_block.spread(blocks.lengths > RECORD)])
    searched[hurt] = _hold_moved_records(tape, lows[hurt], highs[hurt])
    in_place = ~by_block.spread(searched)
    is_cut = bool(searched[-1] and blocks.remains[-1])
    rescued = whole_records(tape, lows[searched], highs[searched], cut=is_cut)
    starts = np.sort(np.append(heads.starts[sound & in_place], rescued), kind="stable")

    between = faults_between(tape, rescued, lows[searched], highs[searched])
    faults = [_as_short_block(blocks, fault) for fault in between]
    faults += _unsound_records(blocks, ~sound & in_place)
    return blocks.place(tape, starts, lows, faults)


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


def _as_short_block(blocks: Blocks, fault: Fault) -> Fault:
    """Turn a fault within a searched block into a "short-block" fault, if it cost a record.

    What looks harmless but fills a whole block is the remains of a record too.
    """
    block = int(blocks.starts.searchsorted(fault.offset, side="right")) - 1
    fills_block = fault.size == blocks.lengths[block]
    if fault.records or (fault.kind in ("title", "padding") and fills_block):
        return fault._replace(kind="short-block", exact=False, records=fault.records or 1)
    return fault


def _unsound_records(blocks: Blocks, lost: Mask) -> Iterator[Fault]:
    """Give a fault for each record place that is `lost`: padding, zeros, or unreadable bytes."""
    tape, starts = blocks.record_places.tape, blocks.record_places.heads.starts[lost]
    first_line = gather(tape.data, starts, LINE)
    padding = _may_fill_blocks(blocks)[lost] & ~first_line.any(axis=1)
    wiped = blocks.record_places.wiped[lost] | ~first_line[:, :_WIPED_HEAD].any(axis=1)
    for n, (start, head) in enumerate(zip(starts.tolist(), head_bytes(tape, starts), strict=True)):
        if padding[n]:
            yield Fault("padding", 0, start, RECORD, head=head)
        else:
            yield Fault("zeroed" if wiped[n] else "unreadable", 0, start, RECORD, 1, True, head)


def _may_fill_blocks(blocks: Blocks) -> Mask:
    """Mark the record places after a file's last record, where zeros only fill up its block."""
    _, by_block, heads, _, sound = blocks.record_places
    ends_file = by_block.spread(np.append(blocks.image.marks, True)[blocks.used + 1])
    closes_file = among(heads.nexts, (TEST, TAPE, FILE, NO_MORE)) | (not heads.marking.chain)
    last_sound = np.maximum.accumulate(np.where(sound, np.arange(len(sound)), 0))
    return np.asarray(ends_file & (by_block.places > 0) & closes_file[last_sound])


def _read_as_stream(blocks: Blocks) -> FramedRecords:
    """Join the blocks from each mark or loss to the next, and find the records in those."""
    image, length = blocks.image, blocks.usual_length
    tape = TapeCharacters(image.joined(blocks.used), blocks.charset)
    block_starts = Runs(blocks.lengths).starts
    after_losses = image.offsets.searchsorted([skip.offset for skip in image.skipped])
    opens = (np.diff(blocks.used, prepend=-2) > 1) | np.isin(blocks.used, after_losses)
    lows = block_starts[opens]
    highs = np.append(lows, len(tape.data))[1:]
    tape, starts = find_records(tape, lows, highs, unit=length if RECORD % length else 0)
    faults = list(faults_between(tape, starts, lows, highs))
    framed = blocks.place(tape, starts, block_starts, faults)
    return framed._replace(faults=list(merge_torn_records(framed.faults)))
