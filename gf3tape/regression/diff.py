"""Comparing two tapes by meaning, by records or by bytes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gf3tape.model.tape import Tape
from gf3tape.opening import Openable
from gf3tape.regression import stored
from gf3tape.regression.align import Pairs, align_words, unpaired
from gf3tape.regression.comparison import LIMIT, Comparison, Tally
from gf3tape.regression.cycles import Tolerance, compare_series
from gf3tape.regression.digests import of_text
from gf3tape.regression.meaning import CREATION_DATES, HeaderDigests, TapeMeaning
from gf3tape.regression.pairing import pair_up
from tapeimg.errors import UsageError

Place = Callable[[int], dict[str, Any]]


def diff(
    a: Tape | Openable,
    b: Tape | Openable,
    *,
    by: str = "meaning",
    tolerance: float = 0,
    relative_tolerance: float = 0,
    ignore_created: bool = False,
    limit: int | None = LIMIT,
    **reading: Any,
) -> Comparison:
    """Compare the old tape `a` with the new tape `b`. Each is open, or is what `open` takes.

    Args:
        by: "meaning" leaves out container, code, blocking and layout; "records" leaves out
            all but the layout; "bytes" leaves out nothing.
        tolerance, relative_tolerance: Measured values may differ by the first, plus the
            second times the old value.
        ignore_created: Leave out the dates on which the tape and its headers were made.
        limit: How many differences to list, or None for all. All are counted.
        reading: Arguments of `open`.
    """
    tally, allowed = Tally(by, limit), Tolerance(tolerance, relative_tolerance)
    if allowed and by != "meaning":
        raise UsageError(f"A tolerance has no sense for {by}; compare by meaning.")
    if by == "bytes":
        if ignore_created:
            raise UsageError("Dates cannot be left out of bytes; compare by meaning or records.")
        stored.compare_bytes(a, b, tally)
        return tally.result()
    ignored = CREATION_DATES if ignore_created else ()
    with stored.open_rereadable(a, **reading) as old, stored.open_rereadable(b, **reading) as new:
        if by == "records":
            stored.compare_records(old, new, ignored, tally)
        else:
            _compare_meaning(TapeMeaning(old, ignored), TapeMeaning(new, ignored), allowed, tally)
        tally.add_damage(stored.error_counts(old), stored.error_counts(new))
        if not tally.counts and not stored.damaged_alike(old, new, ignored):
            tally.add_one("damage", field="unreadable")
        return tally.result(old.findings, new.findings)


def _compare_meaning(
    old: TapeMeaning, new: TapeMeaning, tolerance: Tolerance, tally: Tally
) -> None:
    """Tally what was added and removed, then the changes within what both tapes have."""

    def reel_place(index: int) -> dict[str, Any]:
        return {"reel": int(index) + 1}

    def file_places(tape: TapeMeaning) -> Place:
        return lambda n: {"file": int(n) + 1, "identifier": tape.files.value(n, "identifier")}

    both = np.arange(min(len(old.reels), len(new.reels)))
    files, series, lone_files, lone_series = pair_up(old.fingerprints, new.fingerprints)
    for side, (change, tape) in enumerate([("removed", old), ("added", new)]):
        for kind, indexes, place in (
            ("reel", unpaired(len(tape.reels), both), reel_place),
            ("file", lone_files[side], file_places(tape)),
            ("series", lone_series[side], tape.place),
        ):
            tally.add(kind, len(indexes), (place(n) | {"change": change} for n in indexes))
    _compare_headers(old.reels, new.reels, Pairs(both, both), reel_place, tally)
    _compare_headers(old.ends, new.ends, Pairs(both, both), reel_place, tally)
    _compare_headers(old.files, new.files, files, file_places(new), tally)
    _compare_headers(old.series, new.series, series, new.place, tally)
    compare_series(old, new, series, tolerance, tally)


def _compare_headers(
    old: HeaderDigests, new: HeaderDigests, pairs: Pairs, place: Place, tally: Tally
) -> None:
    """Tally the fields and the lines of notes that differ in paired headers."""
    changed = pairs.take(old.header[pairs.old] != new.header[pairs.new])
    rows, fields = np.nonzero(old.words[changed.old] != new.words[changed.new])
    names = list(new.fields)
    differences = (
        place(b) | {"field": names[n], "old": old.value(a, names[n]), "new": new.value(b, names[n])}
        for a, b, n in zip(*changed.take(rows), fields, strict=True)
    )
    tally.add("header", len(rows), differences)
    for a, b in zip(*pairs.take(old.notes[pairs.old] != new.notes[pairs.new]), strict=True):
        changes = _line_changes(old.lines(a), new.lines(b))
        tally.add("note", len(changes), (place(b) | change for change in changes))


def _line_changes(old: tuple[str, ...], new: tuple[str, ...]) -> list[dict[str, Any]]:
    """List the lines of notes that were removed, added or changed, as fields of differences."""
    if len(old) == len(new) and sum(map(str.__ne__, old, new)) == 1:  # the usual case, and quick
        pairs = Pairs(np.arange(len(old)), np.arange(len(new)))
    else:
        pairs = align_words(*(np.array(list(map(of_text, n)), np.uint64) for n in (old, new)))
    changes = [(a, {"change": "removed", "old": old[a]}) for a in unpaired(len(old), pairs.old)]
    changes += [(b, {"change": "added", "new": new[b]}) for b in unpaired(len(new), pairs.new)]
    changes += [
        (b, {"old": old[a], "new": new[b]}) for a, b in zip(*pairs, strict=True) if old[a] != new[b]
    ]
    return [
        {"field": f"line {n + 1}"} | change for n, change in sorted(changes, key=lambda c: c[0])
    ]
