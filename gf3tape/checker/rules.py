"""What rules look at, and how the breaches that they yield become findings."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gf3tape.findings import Finding, Findings
from gf3tape.model.source import TapeSource
from gf3tape.records.fields import Chars
from gf3tape.records.layout import LINE, RECORD, Slot
from gf3tape.runs import CHUNK, Indexes, Mask
from gf3tape.sequence.entries import LOST

T = TypeVar("T")


class Breach(NamedTuple):
    """The records, in tape order, that break a rule in one way, and the bytes that are wrong.

    `message` is a text, or a function that gives the text for the nth record. In the text, `{}`
    stands for the wrong bytes. `start` and `stop` are the same for all records, or arrays.
    """

    records: Indexes
    message: str | Callable[[int], str]
    start: int | Indexes | None = None
    stop: int | Indexes = 0


Breaches = Iterator[Breach]
Rules = Sequence[tuple[str, Callable[[T], Breaches]]]
"""Finding codes, each with a function that finds its breaches in a subject."""


class Checker:
    """Applies rules to one tape, and keeps what they find."""

    def __init__(self, source: TapeSource) -> None:
        self.source, self.outline, self.stream = source, source.outline, source.stream
        self.entries = source.outline.entries
        self.findings = Findings()

    def records(self, *ids: int) -> Indexes:
        """List the records with any of these ids, except repeats and records of an older tape."""
        records = np.flatnonzero(self.outline.entry_of != LOST)
        return records.compress(np.isin(self.stream.ids[records], ids))

    def batches(self, records: Indexes, width: int = RECORD) -> Iterator["RawBatch"]:
        """Read the first `width` bytes of some records, a batch at a time. All must have one id."""
        size = CHUNK * RECORD // width
        for first in range(0, len(records), size):
            chunk = records[first : first + size]
            chars = np.ascontiguousarray(self.stream.take(chunk, 0, width))
            yield RawBatch(self, int(self.stream.ids[chunk[0]]), chunk, chars)

    def apply(self, rules: Rules[T], subject: T) -> None:
        """Run each rule on a subject, such as a batch of records, and keep the findings."""
        for code, rule in rules:
            self.report(code, rule(subject))

    def report(self, code: str, found: Iterable[Breach]) -> None:
        """Make findings of the breaches of one rule."""
        breaches = [breach for breach in found if len(breach.records)]
        # In tape order, so that the few that are listed are not all about one field.
        findings = heapq.merge(
            *(self._findings_of(code, breach) for breach in breaches), key=_place_on_tape
        )
        self.findings.add_many(code, sum(len(breach.records) for breach in breaches), findings)

    def _findings_of(self, code: str, breach: Breach) -> Iterator[Finding]:
        """Make a finding for each record of a breach. Its message quotes the wrong bytes."""
        for n, record in enumerate(breach.records.tolist()):
            message = breach.message if isinstance(breach.message, str) else breach.message(n)
            start = _byte_for_nth_record(breach.start, n)
            stop = _byte_for_nth_record(breach.stop, n)
            text = self.stream.record(record)[start:stop].decode("latin-1")
            place = self.outline.place(record, start, stop)
            yield Finding.of(code, message.replace("{}", ascii(text), 1), **place)


def _byte_for_nth_record(byte: Any, n: int) -> Any:
    """Give a breach's `start` or `stop` for its nth record. A single value serves all records."""
    return byte[n] if isinstance(byte, np.ndarray) else byte


def _place_on_tape(finding: Finding) -> tuple[Any, ...]:
    return finding.record, finding.bytes or (0, 0)


@dataclass
class RawBatch:
    """Some records that have the same id, and their characters as [records, bytes]."""

    checker: Checker
    id: int
    records: Indexes
    chars: Chars

    def breach(self, which: Mask, slot: Slot, message: str) -> Breach:
        """Make a breach of the field at `slot`, in the records that `which` marks."""
        return Breach(self.records[which], message, slot.start, slot.stop)

    def breach_at_first_run(self, wrong: Mask, message: str) -> Breach:
        """Make a breach of each record in which `wrong` marks any bytes.

        The breach points at the record's first run of wrong bytes, up to the end of that line.
        """
        rows = np.flatnonzero(wrong.any(axis=1))
        starts = wrong[rows].argmax(axis=1)
        ahead = starts[:, None] + np.arange(LINE + 1)
        in_same_line = ahead // LINE == starts[:, None] // LINE
        run = in_same_line & wrong[rows[:, None], ahead * in_same_line]
        return Breach(self.records[rows], message, starts, starts + run.argmin(axis=1))


def all_are(chars: Chars, character: int) -> Mask:
    """Which rows hold nothing but one character."""
    return np.asarray((chars == character).all(axis=-1))
