"""A difference, and the result of a comparison."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import chain, islice
from typing import Any, NoReturn

from gf3tape.findings import Finding, Findings
from tapeimg.errors import UsageError
from tapeimg.words import counted

LIMIT = 50
"""How many differences are listed, unless more are asked for. The rest are only counted."""

LEVELS = ("meaning", "records", "bytes")
_ERRORS_SHOWN = 5


@dataclass(frozen=True)
class Difference:
    """One thing that differs. Places are those in the new tape, or in the old if it is removed."""

    kind: str
    change: str = "changed"  # or "added" or "removed"
    reel: int | None = None
    file: int | None = None
    series: int | None = None
    identifier: str | None = None
    cycle: int | None = None
    record: int | None = None
    count: int = 1  # of cycles in a row that differ in just this way
    parameter: str | None = None
    field: str | None = None
    old: Any = None
    new: Any = None

    def __str__(self) -> str:
        numbers = [(name, getattr(self, name)) for name in ("reel", "file", "series", "record")]
        place = ", ".join(f"{name} {number}" for name, number in numbers if number)
        parts = [f"{place} ({_spell_value(self.identifier)[1:-1]})" if self.identifier else place]
        if self.cycle:
            last = self.cycle + self.count - 1
            parts.append(f"cycles {self.cycle}-{last}" if self.count > 1 else f"cycle {last}")
        subject = self.kind if self.kind in ("header", "note", "damage", "checksum") else None
        parts.append(" ".join(filter(None, (subject, self.parameter, self.field))))
        if self.change == "changed" and (self.old, self.new) != (None, None):
            what = f"{_spell_value(self.old)} -> {_spell_value(self.new)}"
        else:
            content = self.new if self.old is None else self.old
            what = self.change if content is None else f"{self.change} {_spell_value(content)}"
        return f"{', '.join(filter(None, parts))}: {what}"


def _spell_value(value: Any) -> str:
    """Spell a value for a person: a number, text in quotes, or "missing"."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "missing" if value is None else json.dumps(value)  # which escapes control characters


@dataclass(frozen=True)
class Comparison:
    """The first `differences`, the `counts` of them all by kind, and the tapes' own `errors`."""

    by: str
    differences: tuple[Difference, ...]
    counts: Mapping[str, int]
    errors: tuple[Finding, ...] = ()
    outdated: bool = False  # the manifest has another reading of these very bytes or records

    @property
    def same(self) -> bool:
        return not self.counts

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        facts = {"same": self.same, **asdict(self)}
        if not self.outdated:
            del facts["outdated"]
        return facts

    def __bool__(self) -> NoReturn:
        # `assert verify(...)` and `if diff(...)` would each want the opposite answer.
        raise UsageError("A comparison is neither true nor false; ask for its `same`.")

    def __str__(self) -> str:
        lines = list(map(str, self.differences))
        total = sum(self.counts.values())
        if self.same:
            lines.append(f"The same, by {self.by}.")
        elif self.counts.keys() == {"checksum"}:
            lines.append("The meaning is the same; only the bytes differ, as in a recoded copy.")
            lines.append("To accept it, use --by meaning; --by records also compares the layout.")
        else:
            kinds = ", ".join(f"{kind}: {count:,}" for kind, count in self.counts.items())
            listed = f"; the first {len(lines):,} are listed" if 0 < len(lines) < total else ""
            lines.append(f"{counted(total, 'difference')} ({kinds}){listed}.")
        if self.outdated:
            lines.append(
                "The records are unchanged, but the manifest describes them differently, as it may "
                "after an upgrade or with other reading options. Make a new one when the tape has "
                "passed, so that any later change can be located."
            )
        if self.errors:
            lines.append("What is lost or in doubt could not be compared:")
            lines += [f"  {finding}" for finding in self.errors[:_ERRORS_SHOWN]]
            if len(self.errors) > _ERRORS_SHOWN:
                lines.append("  ... `gf3tape check` lists the rest.")
        return "\n".join(lines)


class Tally:
    """Counts differences as they are found, and keeps the first `limit` in tape order."""

    def __init__(self, by: str, limit: int | None) -> None:
        if by not in LEVELS:
            raise UsageError(f"Tapes are compared by meaning, records or bytes, not by {by!r}.")
        if limit is not None and limit < 0:
            raise UsageError(f"The limit cannot be {limit}; give 0 or more.")
        self.by, self._limit = by, sys.maxsize if limit is None else min(limit, sys.maxsize)
        self.counts: Counter[str] = Counter()
        self._listed: list[Difference] = []

    def add(self, kind: str, count: int, differences: Iterable[dict[str, Any]]) -> None:
        """Count `count` differences of one kind, and keep as many as may be listed.

        Each item of `differences` has the fields of a `Difference`. The rest are never read.
        """
        if count:
            self.counts[kind] += int(count)
            self._listed += (Difference(kind, **d) for d in islice(differences, self._limit))
            if len(self._listed) > 2 * self._limit:
                self._listed = self._first()

    def add_one(self, kind: str, **difference: Any) -> None:
        self.add(kind, 1, [difference])

    def add_damage(self, old: Mapping[str, int], new: Mapping[str, int]) -> None:
        """Add a difference for each error code of which two tapes have different counts."""
        for code in sorted({*old, *new}):
            if old.get(code) != new.get(code):
                self.add_one("damage", field=code, old=old.get(code, 0), new=new.get(code, 0))

    def _first(self) -> list[Difference]:
        """Return the first `limit` differences: damage, then by place, and checksums last."""

        def order(d: Difference) -> list[int]:
            rank = {"damage": -1, "checksum": 1}.get(d.kind, 0)
            return [rank, *(n or 0 for n in (d.file, d.series, d.cycle, d.reel, d.record))]

        return sorted(self._listed, key=order)[: self._limit]

    def result(self, *findings: Findings) -> Comparison:
        """Make the result, with the errors among the findings of the tapes."""
        errors = dict.fromkeys(f for f in chain(*findings) if f.severity == "error")
        counts = dict(sorted(self.counts.items()))
        return Comparison(self.by, tuple(self._first()), counts, tuple(errors))
