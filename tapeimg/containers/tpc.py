"""TPC: a length before each block, and nothing else.

`tpc_evidence` tells whether a file is such an image, and `tpc_lengths` which lengths are wrong.
"""

import numpy as np
from construct import Int16ul, Struct

from tapeimg.containers.base import (
    AFTER_THE_END,
    MORE_AFTER_THE_END,
    FrameEncoder,
    FrameHeader,
    FrameReader,
)
from tapeimg.containers.tpc_evidence import FirstFrames
from tapeimg.containers.tpc_lengths import END_OF_MEDIUM, WORD, LengthProofs
from tapeimg.containers.zeros import marks_among_zeros, size_of_zeros
from tapeimg.index import Bytes, Index, Ints, Irregularity, Loss

HEADER = FrameHeader(Struct("length" / Int16ul))
_MANY_ZEROS = bytes(32)  # which may be wiped data, and not marks


class TpcReader(FrameReader):
    """Reads TPC, and believes each length unless the others prove it wrong."""

    title = "TPC"
    header = HEADER
    headers_are_binary = False

    def __init__(self, data: Bytes) -> None:
        super().__init__(data)
        self._proofs = LengthProofs(self)

    def step(self, at: int) -> int:
        view, seen = self.view, self._proofs.seen
        if at + WORD > self.size:
            return 0
        length = view[at] | view[at + 1] << 8  # no call, as this runs for each frame
        end = at + WORD + length + (length & 1)
        if length in seen and end + WORD <= self.size:  # one known length that leads to another
            following = view[end] | view[end + 1] << 8
            if following in seen and (following or end - at == self.usual):
                return end
        if length == END_OF_MEDIUM or at + WORD + length > self.size:
            return 0
        if self._proofs.after_wrong_length(at) or self._proofs.after_wrong_size(at):
            return 0
        seen.add(length)
        return 0 if view[at : at + len(_MANY_ZEROS)] == _MANY_ZEROS else min(end, self.size)

    def recover(self, at: int) -> tuple[list[int], list[Loss]]:
        resume, moved = self._proofs.after_wrong_length(at), self._proofs.after_wrong_size(at)
        if moved and not 0 < resume <= moved:
            return [], [Loss(at, moved, "no length follows a block where it should end")]
        if resume:
            return [], [Loss(at, resume, "a length word is broken, or was written over")]
        if (after := at + size_of_zeros(self, at)) > at:
            marks, zeros = marks_among_zeros(self, at, after, self._proofs.stated_size(after))
            return marks, [*zeros, Loss(after, after, "")]
        closed = (at > 0 and self.word(at - WORD) == 0) or self.is_padding(at + WORD)
        if self.word(at) != END_OF_MEDIUM or not closed:
            return [], [self.loss_to_end(at, cut=True)]
        start = at + WORD
        if not self._proofs.leads_to_last_mark(start):
            return [], [Loss(start, self.size, AFTER_THE_END, "trailing")]
        self.irregularities.append(Irregularity(at, MORE_AFTER_THE_END))
        return [], [Loss(start, start, "")]

    def evidence(self) -> int:
        # Any other container that fits from its start is the better guess, and wins the tie.
        return 2 if self._proofs.starts_as_exchange_tape else 0

    def evidence_after_damage(self) -> int:
        return FirstFrames(self, self._proofs).evidence()

    def reason(self, after_damage: bool) -> str:
        return "its 16-bit lengths lead from block to block"

    def index(self, offsets: Ints, ends: Ints) -> tuple[Index, list[Loss]]:
        lengths = self.headers()["length"][offsets].astype(np.int64)
        bad = np.zeros(len(offsets), bool)
        return Index("tpc", self.data, offsets + WORD, lengths, lengths == 0, bad, offsets), []


class TpcEncoder(FrameEncoder):
    """Writes TPC."""

    longest = END_OF_MEDIUM - 1

    def block(self, block: bytes, bad: bool) -> bytes:
        before, after = self.margins(len(block))
        return before + block + after

    def mark(self) -> bytes:
        return HEADER.pack(0)

    def margins(self, length: int) -> tuple[bytes, bytes]:
        return HEADER.pack(length), bytes(length & 1)
