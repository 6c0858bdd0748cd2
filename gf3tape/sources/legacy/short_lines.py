"""Telling a fixed-width record that lost characters from one that only lost its trailing blanks.

A lost character moves every field after it one column to the left, where its digits still read
as a number. Editors trim lines too, so the length alone proves nothing. The evidence is whether
the other lines were trimmed, where this line ends, and where lines like it end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.runs import Indexes, Mask
from gf3tape.sources.legacy.field_text import InputFaults
from gf3tape.sources.legacy.fields import LegacyField, NumberField
from gf3tape.sources.legacy.lines import SPACE, TextLines, among

_LONGEST_CODE = 4  # a longer text field holds a name, which may end anywhere


class FixedRecords(NamedTuple):
    """The records of one layout in a file, or the last pieces of records of varying length."""

    lines: TextLines
    owners: Indexes
    fields: Sequence[LegacyField]
    widths: Sequence[int]  # that a whole record may have, the usual one first
    must_fill: Mask | bool = False  # for each record, whether its last column cannot be blank

    @property
    def last_column(self) -> int:
        """The last column that can hold data."""
        return max(max(field.last, field.flag) for field in self.fields if not field.is_filler)

    @property
    def lack_flags(self) -> Mask:
        """Mark the records that end before their last flag."""
        return self.lines.lengths < max(field.flag for field in self.fields)

    @property
    def lack_columns(self) -> Mask:
        """Mark the records that stop before their layout does."""
        return self.lines.widths < min(self.widths)

    @property
    def end_early(self) -> Mask:
        """Mark the records whose last column of data is blank or absent."""
        return self.lines.lengths < self.last_column


class _FlagCounts(NamedTuple):
    """Counts that show whether the program which wrote a file always filled in its flags."""

    values: int = 0
    unflagged_values: int = 0
    blank_flags: int = 0  # beside a value or not


def are_rare(odd: Mask, usual: Mask) -> bool:
    """Say whether the lines marked `odd` are few, compared with the lines marked `usual`.

    Few is one, or up to a quarter as many. So few suggest damage, and more suggest that the file
    was written that way. With no usual lines, the answer is no.
    """
    return bool(usual.any()) and int(odd.sum()) <= max(int(usual.sum()) // 4, 1)


def report_short_lines(
    layouts: Sequence[FixedRecords], faults: InputFaults, inner: Sequence[FixedRecords] = ()
) -> None:
    """Report the records of `layouts` that seem to have lost characters.

    `inner` are pieces from the middle of records. They are not judged, but they show whether the
    file's flags are usually filled in.
    """
    flags = _FlagCounts(*np.sum([_count_flags(records) for records in (*layouts, *inner)], axis=0))
    values_have_flags = 2 * flags.unflagged_values < flags.values
    fills_every_flag = flags.values > 0 and flags.blank_flags == 0
    flagged = [r for r in (*layouts, *inner) if any(field.flag for field in r.fields)]
    all_lacking = np.concatenate([np.zeros(0, bool), *(r.lack_flags for r in flagged)])
    rare_in_file = are_rare(all_lacking, ~all_lacking)
    only_one_lacks = all_lacking.sum() == 1 < len(all_lacking)
    for records, padded in zip(layouts, _has_padded_neighbours(layouts), strict=True):
        lines, early, lacking = records.lines, records.end_early, records.lack_columns
        if not early.any():
            continue
        # A line that lost a character may have been padded to its width again.
        one_short = lines.lengths == records.last_column - 1
        lack_flags = records.lack_flags & fills_every_flag
        rare_in_layout = lack_flags & are_rare(lack_flags, ~lack_flags)
        must_fill = records.must_fill | (rare_in_layout & (rare_in_file | one_short))
        trimmed = lines.widths < _usual_width(records)
        bad_ending = _bad_endings(records, values_have_flags)
        reasons = (
            (lacking & padded, "the lines around it have their full length"),
            (trimmed & (bad_ending != ""), bad_ending),
            (must_fill & (lacking | one_short), "the other records of its kind go on to the end"),
        )
        why = np.select([found for found, _ in reasons], [words for _, words in reasons], "")
        ends, due = lines.offsets + lines.lengths, lines.offsets + records.last_column
        message = "The record ends at column {} of {}, and {}."
        short = early & (why != "")
        faults.add("source-record", lines, short, records.owners, None, message, ends, due, why)
        message = "The record ends at column {} of {}, but others like it have every flag."
        doubtful = (lack_flags if only_one_lacks else rare_in_layout) & lacking & ~short
        faults.add("source-line-short", lines, doubtful, None, None, message, ends, due)


def _count_flags(records: FixedRecords) -> _FlagCounts:
    """Count the values that should have a flag, those that lack it, and all blank flags."""
    values = unflagged = blank = 0
    for field in records.fields:
        if field.flag:
            has_value = records.lines.column(field.last) != SPACE
            no_flag = records.lines.column(field.flag) == SPACE
            within_line = records.lines.lengths >= field.flag
            values += int(has_value.sum())
            unflagged += int((has_value & no_flag).sum())
            blank += int((no_flag & within_line).sum())
    return _FlagCounts(values, unflagged, blank)


def _has_padded_neighbours(layouts: Sequence[FixedRecords]) -> list[Mask]:
    """Mark, for each layout, the records whose neighbours have kept their trailing blanks.

    The other lines of the same station decide, since joined files may differ. On a tie, the other
    lines of the whole file do.
    """
    owners = np.concatenate([records.owners for records in layouts]) + 1  # -1 is "no station"
    lacking = np.concatenate([records.lack_columns for records in layouts])
    has_blanks = np.concatenate([r.lines.widths > r.lines.lengths for r in layouts])
    votes = np.where(lacking, -1, has_blanks)
    of_station = np.bincount(owners, votes)[owners] - votes
    of_file = votes.sum() - votes
    padded = np.where(of_station != 0, of_station, of_file) > 0
    return np.split(padded, np.cumsum([len(records.lines) for records in layouts])[:-1])


def _usual_width(records: FixedRecords) -> int:
    """Find the width of a whole record, which is more than its layout's if they are on cards."""
    widths = records.lines.widths
    return max(records.widths[0], int(np.sort(widths)[len(widths) // 2]))


def _bad_endings(records: FixedRecords, values_have_flags: bool) -> NDArray[np.str_]:
    """Give for each record a reason why a whole record would not end where it does, or "".

    `values_have_flags` says that most values in the file have a flag, so that a missing one counts.
    """
    by_column = [""] * (records.last_column + 1)
    for field in records.fields:
        if not field.first or field.when or field.last > records.last_column:
            continue
        if field.is_filler:
            by_column[field.first : field.last + 1] = ["that should be blank"] * field.width
        elif isinstance(field, NumberField) or field.width <= _LONGEST_CODE:
            inside = f"that is inside the {field.name}"
            by_column[field.first : field.last] = [inside] * (field.width - 1)
        if field.flag and values_have_flags:
            by_column[field.last] = f"the {field.name} has no flag"
    lines = records.lines
    ends = np.clip(lines.lengths, 0, records.last_column)
    last_characters = lines.cells[np.arange(len(lines)), ends - 1]
    ends_in_sign = among(last_characters, "+-")  # a blank field may still have its sign
    return np.where(ends_in_sign, "", np.array(by_column)[ends])
