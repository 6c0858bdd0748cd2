"""What was left out of a volume, or mended on the way, and why."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

from gf3tape.records.layout import RECORD
from tapeimg.index import Skip, SkipKind

FaultKind = Literal[
    "bad-block",
    "bad-block-kept",
    "broken-frame",
    "cut-short",
    "high-bit",
    "labels",
    "misaligned",
    "padding",
    "short-block",
    "title",
    "trailing",
    "translation-table",
    "unreadable",
    "zeroed",
]
SKIP_KINDS: dict[SkipKind, FaultKind] = {
    "damage": "broken-frame",
    "truncated": "cut-short",
    "trailing": "trailing",
}


class Fault(NamedTuple):
    """A stretch of the image that gave no record, or something odd that cost nothing."""

    kind: FaultKind
    before: int  # the index of the first sound record after it
    offset: int
    size: int
    records: int = 0  # how many it held, at best estimate; 0 if nothing is lost
    exact: bool = False  # whether that number is certain
    head: bytes = b""  # the first 20 bytes of the first record left out, if they look sound
    detail: str = ""
    sample: bytes = b""  # more of that record's start, where only a piece of it is left


_DETAILS: dict[FaultKind, str] = {
    "bad-block": "The drive flagged {size} bytes as bad; {lost}.",
    "zeroed": "Zero bytes stand in place of data; {lost}.",
    "short-block": "A block has the wrong length, so bytes were dropped or added; {lost}.",
    "broken-frame": "The image's framing is broken for {size} bytes; {lost}.",
    "misaligned": "Bytes or lines were dropped or added within these {size} bytes; {lost}.",
    "unreadable": "These {size} bytes are not GF3; {lost}.",
    "cut-short": "The tape is cut short; {lost}.",
    "bad-block-kept": "The drive flagged {size} bytes as bad; they are read all the same.",
    "padding": "Padding is passed over, {size} bytes in all.",
    "title": "The {size} bytes above the first record are passed over.",
    "labels": "The tape has ANSI or IBM labels, which are passed over.",
    "trailing": "The {size} bytes after the end of the tape are passed over.",
    "translation-table": "The translation table is damaged; the code is told from the records.",
    "high-bit": "The tape is in ASCII with the high bit set, which is cleared.",
}
_TOLD_ONCE = ("padding", "labels")


def estimate_records(size: int) -> int:
    """Estimate how many records a damaged stretch of `size` bytes held."""
    return max(1, (size + RECORD // 2) // RECORD)


def skip_fault(skip: Skip, before: int) -> Fault:
    """Make the fault for some bytes that the container skipped, ahead of record `before`."""
    records = estimate_records(skip.size) if skip.is_loss else 0
    return Fault(SKIP_KINDS[skip.kind], before, skip.offset, skip.size, records, detail=skip.reason)


def summarise(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    """Sort faults in tape order, merge neighbours of one kind, and put each into words."""
    groups: dict[tuple[str, int], list[Fault]] = {}
    for fault in sorted(faults, key=attrgetter("before", "offset")):
        place = -1 if fault.kind in _TOLD_ONCE else fault.before
        groups.setdefault((fault.kind, place), []).append(fault)
    merged = (_merge(group) if group[1:] else group[0] for group in groups.values())
    return tuple(fault._replace(detail=_in_words(fault)) for fault in merged)


def _merge(faults: Sequence[Fault]) -> Fault:
    """Make one fault of several of one kind, at the place of the first."""
    first = faults[0]
    # A broken frame is told as a whole, and so are the gaps that were found in it.
    outside = [f for f in faults[1:] if first.records or f.offset >= first.offset + first.size]
    return first._replace(
        size=first.size + sum(fault.size for fault in outside),
        records=sum(fault.records for fault in faults),
        exact=all(fault.exact for fault in faults),
        head=next((fault.head for fault in faults if fault.records), b""),
    )


def merge_torn_records(faults: Sequence[Fault]) -> Iterator[Fault]:
    """Merge the losses that lie between the same two records into one, named for its cause.

    A lost block tears the records at its ends, and their pieces are part of that one loss.
    """
    losses: dict[int, list[Fault]] = {}
    for fault in sorted(faults, key=lambda fault: fault.offset):
        if fault.records:
            losses.setdefault(fault.before, []).append(fault)
        else:
            yield fault
    for group in losses.values():
        cause = max(group, key=lambda fault: (bool(fault.detail), fault.kind == "bad-block"))
        whole = _merge(group)._replace(kind=cause.kind, detail=cause.detail)
        yield whole._replace(records=estimate_records(whole.size)) if group[1:] else whole


def _in_words(fault: Fault) -> str:
    """Word a fault for the user, with any detail in brackets."""
    amount = "1 record is" if fault.records == 1 else f"{fault.records} records are"
    lost = f"{'' if fault.exact else 'about '}{amount} left out"
    lost = lost if fault.records else "the whole records among them are read"
    words = _DETAILS[fault.kind].format(size=fault.size, lost=lost)
    return f"{words[:-1]} ({fault.detail})." if fault.detail else words
