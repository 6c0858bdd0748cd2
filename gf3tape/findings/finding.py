"""A finding, and a bounded list of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any, overload

from gf3tape.findings.catalogue import SEVERITIES, Severity, catalogue
from tapeimg.errors import TapeError

LISTED = 100
"""How many findings of one code are kept. The rest are only counted."""


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong or odd. Places count from 1, except `offset`."""

    code: str
    severity: Severity
    message: str
    action: str = ""
    clause: str = ""
    source: str | None = None
    tape_file: int | None = None
    record: int | None = None  # among the sound records of `source`, as `gf3tape dump` numbers them
    bytes: tuple[int, int] | None = None  # first and last, within the record
    offset: int | None = None  # of the record, in the image
    file: int | None = None
    series: int | None = None
    line: int | None = None
    columns: tuple[int, int] | None = None  # first and last, within the line

    @classmethod
    def of(cls, code: str, message: str, **place: Any) -> "Finding":
        """Make a finding, with the severity, action and clause that its code has."""
        kind = catalogue()[code]
        return cls(code, kind.severity, message, kind.action, kind.clause, **place)

    @property
    def place(self) -> str:
        """The place of the finding in words, such as "file 2, record 7, bytes 3-6"."""
        parts = [self.source] if self.source else []
        for name in ("file", "series", "record", "bytes", "line", "columns", "offset"):
            value = getattr(self, name)
            if isinstance(value, tuple):
                first, last = value
                parts.append(f"{name[:-1]} {first}" if first == last else f"{name} {first}-{last}")
            elif value is not None:
                parts.append(f"{name} {value}")
        return ", ".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """Give the finding as a dict for JSON. A part of the place that does not apply is None."""
        return asdict(self)

    def __str__(self) -> str:
        place = self.place and f"{self.place}: "
        return f"{self.severity}: {place}{self.message} [{self.code}]"


class Findings(Sequence[Finding]):
    """The first `LISTED` findings of each code, and a count of them all."""

    def __init__(self, findings: Iterable[Finding] = ()) -> None:
        self.counts: Counter[str] = Counter()
        self._listed: list[Finding] = []
        self.extend(findings)

    def add(self, code: str, message: str, **place: Any) -> None:
        """Count one finding, and list it if there is room."""
        has_room = self.counts[code] < LISTED
        self.add_many(code, 1, [Finding.of(code, message, **place)] if has_room else ())

    def add_many(self, code: str, count: int, findings: Iterable[Finding]) -> None:
        """Count `count` findings, and draw from `findings` only as many as there is room for."""
        if count:
            self._listed += islice(findings, max(0, LISTED - self.counts[code]))
            self.counts[code] += count

    def extend(self, findings: Iterable[Finding]) -> None:
        """Add other findings. Those that another `Findings` only counted are counted here too."""
        unlisted = Counter(findings.counts if isinstance(findings, Findings) else ())
        for finding in findings:
            self.add_many(finding.code, 1, [finding])
            unlisted[finding.code] -= 1
        self.counts += +unlisted

    def total(self, severity: Severity) -> int:
        """Count the findings of one severity, whether they are listed or not."""
        return sum(n for code, n in self.counts.items() if catalogue()[code].severity == severity)

    def without(self, code: str) -> "Findings":
        """Give the findings of every other code, with their counts."""
        others = Findings(finding for finding in self if finding.code != code)
        others.counts = Counter({other: n for other, n in self.counts.items() if other != code})
        return others

    def grouped(self) -> dict[str, list[Finding]]:
        """Group the listed findings by code, errors first."""
        groups: dict[str, list[Finding]] = {}
        for finding in sorted(self._listed, key=lambda listed: SEVERITIES.index(listed.severity)):
            groups.setdefault(finding.code, []).append(finding)
        return groups

    @overload
    def __getitem__(self, index: int) -> Finding: ...
    @overload
    def __getitem__(self, index: slice) -> list[Finding]: ...
    def __getitem__(self, index: int | slice) -> Finding | list[Finding]:
        return self._listed[index]

    def __len__(self) -> int:
        return len(self._listed)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Findings({dict(self.counts)})"


def varied_sample(findings: Sequence[Finding], size: int) -> list[Finding]:
    """Choose a few findings, in order, with as many different inputs and messages as can be."""
    first_of_source: dict[object, int] = {}
    first_of_message: dict[object, int] = {}
    for index, finding in enumerate(findings):
        first_of_source.setdefault(finding.source, index)
        first_of_message.setdefault((finding.source, finding.message), index)
    ranked = [*first_of_source.values(), *first_of_message.values(), *range(len(findings))]
    return [findings[index] for index in sorted(list(dict.fromkeys(ranked))[:size])]


class DataWarning(UserWarning):
    """Some data is lost or in doubt. The findings say which."""


class DataError(TapeError):
    """Some data is lost or in doubt, and the caller did not ask to go on without it."""

    def __init__(self, message: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = Findings(findings)
