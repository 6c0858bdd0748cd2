"""The names of parameter columns, such as `TEMP7STD_2_QC`."""

import re
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, Self

from gf3tape.records.definition import Parameter

_NAME = re.compile(
    r"(?P<code>.*?)(?:_(?P<discriminator>[1-9][0-9]{0,2}))?"
    r"(?:_DUP(?P<duplicate>[0-9]{1,9}))?(?P<is_flag>_QC(?P<flag>[0-9]{0,9}))?",
    re.DOTALL,
)


class ColumnName(NamedTuple):
    """A column's name in its parts. `str` prints it and `parse` reads it.

    `TEMP7STD_2_DUP3_QC` is the first flag of the third column that has the code TEMP7STD and
    the discriminator 2.
    """

    code: str
    discriminator: int | None = None
    duplicate: int = 1  # counts the columns that have this code and discriminator
    flag: int = 0  # counts the flags of that column; 0 is the column itself

    @classmethod
    def of(cls, parameter: Parameter) -> Self:
        """Name a parameter by its own code and discriminator."""
        return cls(parameter.code or "UNNAMED", parameter.discriminator or None)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a name into its parts. Any text is accepted, even if its code is not valid."""
        match = _NAME.fullmatch(text)
        assert match is not None
        return cls(
            match["code"],
            int(match["discriminator"]) if match["discriminator"] else None,
            max(int(match["duplicate"] or 1), 1),
            max(int(match["flag"] or 1), 1) if match["is_flag"] else 0,
        )

    def __str__(self) -> str:
        text = f"{self.code}_{self.discriminator}" if self.discriminator else self.code
        if self.duplicate > 1:
            text += f"_DUP{self.duplicate}"
        if self.flag:
            text += f"_QC{self.flag}" if self.flag > 1 else "_QC"
        return text

    @property
    def target(self) -> Self:
        """The column that a flag is about. For any other column, itself."""
        return self._replace(flag=0)

    @property
    def stem(self) -> Self:
        """The code and discriminator alone."""
        return self._replace(duplicate=1, flag=0)

    def flagged(self, number: int = 1) -> Self:
        """Name one of this column's flags."""
        return self._replace(flag=number)

    def numbered(self, number: int) -> Self:
        """Give this name another flag number if it is a flag, else another duplicate number."""
        return self._replace(flag=number) if self.flag else self._replace(duplicate=number)

    def choices(self) -> Iterator[Self]:
        """Give this name, then an endless run of numbered names to try if it is taken."""
        return map(self.numbered, count(self.flag or self.duplicate))
