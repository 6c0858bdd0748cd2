"""What a legacy format must provide, and what it cuts a file into."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.headers import Header
from gf3tape.records.remarks import Remark
from gf3tape.runs import Indexes, Mask, Runs
from gf3tape.sources.legacy.field_text import FieldText, InputFaults
from gf3tape.sources.legacy.fields import FieldValues, LegacyField, RecordLayout, SourceFlags

StationValues = Mapping[str, Any]
"""One station's values by field name: a float or None, or text."""

FileRemarks = dict[str, str]
"""What unpacking must know of a whole file, by title. It is kept in the data file's notes."""


@dataclass
class StationFile:
    """A legacy file as the characters of its fields, on its way to a tape or back."""

    stations: FieldText
    levels: FieldText
    first_lines: Indexes  # the line on which each station begins
    comments: dict[int, list[Remark]] = field(default_factory=dict)  # by station
    remarks: FileRemarks = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)  # beyond what the fields assume

    @property
    def level_runs(self) -> Runs:
        """The levels of each station."""
        return Runs(np.bincount(self.levels.owners, minlength=len(self.stations)))

    def only(self, kept: Mask) -> "StationFile":
        """Keep some of the stations, and of their levels the sound ones."""
        new_numbers = np.cumsum(kept) - 1
        return replace(
            self,
            stations=self.stations.only(kept),
            levels=self.levels.only(kept),
            first_lines=self.first_lines[kept],
            comments={int(new_numbers[n]): said for n, said in self.comments.items() if kept[n]},
        )


class ImpossibleFieldError(ValueError):
    """A station's field has an impossible value. The arguments are the field's name, and why."""


class LegacyFormat(ABC):
    """A legacy format: the layouts of its records, and methods for what layouts cannot express."""

    name: ClassVar[str]  # as --from takes it
    title: ClassVar[str]
    station_records: ClassVar[Sequence[RecordLayout]]
    level_records: ClassVar[Sequence[RecordLayout]]
    flags: ClassVar[SourceFlags]
    notes: ClassVar[Sequence[str]] = ()  # for the tape: code tables and the like
    concatenates: ClassVar[bool] = True  # whether two files, one after the other, make a file
    skips_levels: ClassVar[bool] = False  # whether a station can do without a malformed level

    @abstractmethod
    def matches(self, head: Sequence[str]) -> bool:
        """Say whether a file that starts with these lines is in this format."""

    def separate(self, text: str, source: str) -> Iterable[tuple[str, int]]:
        """Cut an input into its files, if several with different fields were joined into it.

        Gives the text of each file, and the number of lines before it. `source` is for messages.
        """
        return [(text, 0)]

    @abstractmethod
    def split(self, text: str, faults: InputFaults) -> StationFile:
        """Cut a file into fields, and report what is wrong with its structure."""

    @abstractmethod
    def join(self, file: StationFile) -> Iterable[str]:
        """Put fields together as lines: the reverse of `split`."""

    @abstractmethod
    def header(self, station: StationValues) -> Header:
        """Make a station's series header, or raise ImpossibleFieldError for its time or place."""

    @abstractmethod
    def fields_in_header(self, header: Header) -> StationValues:
        """Read a station's fields back from its series header: the reverse of `header`.

        A field that comes back exactly needs no parameter on the tape.
        """

    def refuse_relatives(self, head: Sequence[str]) -> None:  # noqa: B027
        """Raise UsageError if these lines are in a related format that cannot be read."""

    def fields(self, remarks: FileRemarks) -> tuple[Sequence[LegacyField], Sequence[LegacyField]]:
        """List the fields of a station, and those of a level."""
        return (
            [field for record in self.station_records for field in record.fields],
            [field for record in self.level_records for field in record.fields],
        )

    def blank_fields(
        self, stations: int, owners: Indexes, remarks: FileRemarks
    ) -> tuple[FieldText, FieldText]:
        """Make blank station fields and level fields. `owners` has the station of each level."""
        of_station, of_level = self.fields(remarks)
        levels = FieldText(of_level, owners, rows_stand_alone=self.skips_levels)
        return FieldText(of_station, np.arange(stations)), levels

    def labels(
        self, stations: FieldValues, levels: FieldValues, owners: Indexes
    ) -> dict[str, NDArray[np.str_]]:
        """Give each station's label for the level fields whose meaning varies, by field name."""
        return {}
