"""A tape as it is stored: its bytes and records, their checksums, and how two sets differ."""

import os
from collections.abc import Collection
from contextlib import AbstractContextManager
from hashlib import sha256
from typing import Any

import numpy as np

from gf3tape.model.tape import Tape
from gf3tape.opening import Openable, as_list, open_tape, opened
from gf3tape.records.fields import BLANK, Chars
from gf3tape.records.headers import HEADER_LAYOUTS, TEST
from gf3tape.records.layout import LINE
from gf3tape.regression.align import align_words, unpaired
from gf3tape.regression.comparison import Tally
from gf3tape.regression.digests import of_rows
from gf3tape.runs import CHUNK, Indexes
from tapeimg.errors import InputChangedError, UsageError
from tapeimg.index import Bytes
from tapeimg.source import can_be_read_again, load, rereadable

_READABLE = {"time-impossible", "position-impossible"}  # errors that hide no value
_STRIDE = 1 << 20  # bytes
_BYTES_SHOWN = 8


def open_rereadable(tape: Tape | Openable, **reading: Any) -> AbstractContextManager[Tape]:
    """Open a tape so that its stored bytes can be compared too, even if it comes from a pipe."""
    if isinstance(tape, Tape):
        return opened(tape, reading)
    given = as_list(tape)
    reopened = open_tape(list(map(rereadable, given)), **{"errors": "ignore", **reading})
    reopened.inputs.add(given)
    return reopened


def _images(tape: Tape | Openable) -> list[Bytes]:
    """Load the bytes of each input, as they are stored."""
    if not isinstance(tape, Tape):
        return [load(source) for source in as_list(tape)]
    for source in tape.opened_from:
        if not can_be_read_again(source):
            raise UsageError("The tape's bytes cannot be read again; give its path or its bytes.")
        if isinstance(source, str | os.PathLike) and not tape.inputs.is_as_read(source):
            raise InputChangedError(os.fspath(source))
    return [load(source) for source in tape.opened_from]


def image_checksums(tape: Tape | Openable) -> list[dict[str, Any]]:
    """Give the size and SHA-256 of each input, in the order of the checksums."""
    sums = sorted((sha256(data.data).hexdigest(), len(data)) for data in _images(tape))
    return [{"bytes": size, "sha256": checksum} for checksum, size in sums]


def _record_chunks(tape: Tape) -> list[Indexes]:
    """List the sound records in chunks. The test file, whose length varies, is left out."""
    records = np.flatnonzero(tape.source.stream.ids != TEST)
    return np.split(records, range(CHUNK, len(records), CHUNK))


def _comparable_chars(tape: Tape, records: Indexes, ignored: Collection[str] = ()) -> Chars:
    """Copy records, with blanks for the `ignored` header fields and the translation table."""
    chars = np.array(tape.source.stream.take(records), order="C")
    for kind, layout in HEADER_LAYOUTS.items():
        for slot in layout.slots:
            if slot.name in ("translation_table", *ignored):
                chars[chars[:, 0] == kind, slot.start : slot.stop] = BLANK
    return chars


def record_checksum(tape: Tape, ignored: Collection[str] = ()) -> dict[str, Any]:
    """Give the count and SHA-256 of the records, which a copy in another code or form shares."""
    checksum, chunks = sha256(), _record_chunks(tape)
    for records in chunks:
        checksum.update(_comparable_chars(tape, records, ignored).tobytes())
    return {"count": sum(map(len, chunks)), "sha256": checksum.hexdigest()}


def error_counts(tape: Tape) -> dict[str, int]:
    """Count a tape's errors by their codes."""
    codes = {finding.code for finding in tape.findings if finding.severity == "error"}
    return {code: tape.findings.counts[code] for code in sorted(codes)}


def level_that_sees_all(tape: Tape) -> str:
    """Choose the loosest level of comparison that would notice any change to a tape.

    That is "meaning" if every value can be read. What cannot be read shows only in the "records"
    or, if the image itself is damaged, in the "bytes".
    """
    if error_counts(tape).keys() <= _READABLE:
        return "meaning"
    return "bytes" if any(f.records for *_, f in tape.source.stream.faults()) else "records"


def damaged_alike(old: Tape, new: Tape, ignored: Collection[str]) -> bool:
    """Tell whether two tapes with the same meaning also agree in what cannot be read."""
    level = level_that_sees_all(old)
    if level == "bytes":
        return image_checksums(old) == image_checksums(new)
    return level == "meaning" or record_checksum(old, ignored) == record_checksum(new, ignored)


class _RecordDigests:
    """A digest of each record of a tape, with some of its header fields blanked."""

    def __init__(self, tape: Tape, ignored: Collection[str]) -> None:
        self._tape, self._ignored = tape, ignored
        chunks = _record_chunks(tape)
        self._numbers = np.concatenate(chunks)
        words = (_comparable_chars(tape, chunk, ignored).view(np.uint64) for chunk in chunks)
        self.words = np.concatenate(list(map(of_rows, words)))

    def chars(self, index: int) -> Chars:
        """Give the characters of one record, as they are compared."""
        return _comparable_chars(self._tape, self._numbers[[index]], self._ignored).ravel()

    def place(self, index: int) -> dict[str, Any]:
        """Say where a record is, in the fields of a `Difference`."""
        record, stream = self._numbers[index], self._tape.source.stream
        place = self._tape.source.outline.place(record)
        reel = int(stream.volume_of[record]) + 1 if len(stream.volumes) > 1 else None
        return {"reel": reel} | {name: place.get(name) for name in ("file", "series", "record")}


def compare_records(a: Tape, b: Tape, ignored: Collection[str], tally: Tally) -> None:
    """Tally the records that were removed, added or changed."""
    old, new = _RecordDigests(a, ignored), _RecordDigests(b, ignored)
    pairs = align_words(old.words, new.words)
    for change, records, paired in zip(("removed", "added"), (old, new), pairs, strict=True):
        lone = unpaired(len(records.words), paired)
        tally.add("record", len(lone), (records.place(n) | {"change": change} for n in lone))

    def describe(i: int, j: int) -> dict[str, Any]:
        """Describe where old record `i` and new record `j` first differ, and how."""
        sides = old.chars(i), new.chars(j)
        differing = np.flatnonzero(sides[0] != sides[1])
        first, stop = differing[0], differing[differing < differing[0] + LINE][-1] + 1
        before, after = (chars[first:stop].tobytes().decode("latin-1") for chars in sides)
        field = f"byte {stop}" if stop == first + 1 else f"bytes {first + 1}-{stop}"
        more = " and more" if differing[-1] >= stop else ""
        return new.place(j) | {"field": field + more, "old": before, "new": after}

    changed = pairs.take(old.words[pairs.old] != new.words[pairs.new])
    tally.add("record", len(changed.old), map(describe, *changed))


def compare_bytes(first: Tape | Openable, second: Tape | Openable, tally: Tally) -> None:
    """Tally, for each pair of images, any difference in size and the first differing bytes."""
    old, new = _images(first), _images(second)
    for n in range(min(len(old), len(new)), max(len(old), len(new))):
        tally.add_one("reel", reel=n + 1, change="added" if n >= len(old) else "removed")
    for n, (a, b) in enumerate(zip(old, new, strict=False)):
        reel, size = n + 1 if len(new) > 1 else None, min(len(a), len(b))
        if len(a) != len(b):
            tally.add_one("bytes", reel=reel, field="size", old=len(a), new=len(b))
        for start in range(0, size, _STRIDE):
            span = slice(start, min(size, start + _STRIDE))
            if (differ := a[span] != b[span]).any():
                offset = start + int(differ.argmax())
                before, after = (
                    data[offset : offset + _BYTES_SHOWN].data.hex(" ") for data in (a, b)
                )
                tally.add_one(
                    "bytes", reel=reel, field=f"from offset {offset}", old=before, new=after
                )
                break
