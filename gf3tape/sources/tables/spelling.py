"""The options that settle what a table's text leaves in doubt."""

import re
from dataclasses import dataclass, replace

from gf3tape.sources.tables.zones import is_exact_zone
from tapeimg.errors import UsageError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_CHOICES = {"decimal": (".", ","), "date_order": DATE_ORDERS, "century": (1800, 1900, 2000)}
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "point": ".", "semicolon": ";"}


@dataclass
class Spelling:
    """How a table is written. None leaves a choice to the evidence in the table."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    century: int | None = None
    time_zone: str | None = None
    pad_rows: bool = False
    heading_line: int | None = None

    def __post_init__(self) -> None:
        self.delimiter = _NAMES.get(self.delimiter or "", self.delimiter)
        self.decimal = _NAMES.get(self.decimal or "", self.decimal)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                listed = " or ".join(map(repr, choices))
                raise UsageError(f"--{name.replace('_', '-')} is {listed}, not {value!r}.")
        if self.delimiter is not None and not re.fullmatch(r"[\t !#-~]", self.delimiter):
            raise UsageError(f"--delimiter is one character or 'tab', not {self.delimiter!r}.")
        if self.heading_line is not None and not 0 < self.heading_line < 10**9:
            raise UsageError(f"--heading-line counts from 1, so it cannot be {self.heading_line}.")
        if self.time_zone and not is_exact_zone(self.time_zone):
            raise UsageError(
                f"There is no time zone {self.time_zone!r}; write Europe/Oslo or +01:00."
            )

    def with_defaults(self, date_order: str, century: int | None = None) -> "Spelling":
        """Make a copy with a table's own date order and century, where no option gives them."""
        order = self.date_order or date_order or None
        return replace(self, date_order=order, century=self.century or century)
