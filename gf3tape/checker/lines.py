"""The rules for the 80-character lines of every fixed layout (GF3 4.1)."""

from functools import cache
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gf3tape.checker.rules import Breach, Breaches, Checker, RawBatch, Rules, all_are
from gf3tape.fortran import INNER_BLANK, read_numbers
from gf3tape.records import headers as h
from gf3tape.records.area import DEFINES
from gf3tape.records.definition import DEFINITION_HEAD, PARAMETER_LINE
from gf3tape.records.fields import BLANK, Angle, Chars, Fixed, Integer, Text
from gf3tape.records.layout import LINE, LINES, RECORD, Layout, Slot, byte_class
from gf3tape.records.notes import LINE_NUMBER, TEXT_START
from gf3tape.runs import Indexes, Mask
from tapeimg.charset import TRANSLATION_TABLE

LOWER_CASE = byte_class(ascii_lowercase.encode())
FOREIGN = ~(byte_class(TRANSLATION_TABLE) | LOWER_CASE)

_LAYOUTS: dict[int, Layout[Any]] = {
    **h.HEADER_LAYOUTS,
    **dict.fromkeys(DEFINES, DEFINITION_HEAD),
    h.END: h.END_OF_TAPE,
}
_CHECKED_ELSEWHERE = ("id", "next", "line", "translation_table", "version")


def check_lines(checker: Checker) -> None:
    """Check the ids, numbers and characters of every line that has a fixed layout."""
    for kind in (*_LAYOUTS, h.NOTE):
        for batch in checker.batches(
            checker.records(kind), h.HEADER.width if kind == h.SERIES else RECORD
        ):
            checker.apply(RULES, batch)


@cache
def _slots(kind: int) -> tuple[Slot, ...]:
    """List the fields of a kind of record that these rules check. Lines of text count as fields."""
    slots = list(_LAYOUTS[kind].slots if kind in _LAYOUTS else ())
    if kind in DEFINES:
        starts = range(DEFINITION_HEAD.width, RECORD, LINE)
        slots += [s._replace(start=at + s.start) for at in starts for s in PARAMETER_LINE.slots]
    for line in range(TEXT_START.get(kind, RECORD), RECORD, LINE):
        start = line + (1 if line else 2)
        slots.append(Slot("text", start, Text(line + LINE_NUMBER.start - start)))
    inner = (slot for slot in slots if 0 < slot.start % LINE < LINE_NUMBER.start)
    return tuple(slot for slot in inner if slot.name not in _CHECKED_ELSEWHERE)


def _as_lines(chars: Chars) -> Chars:
    """View records as [records, lines, characters]."""
    return chars.reshape(len(chars), -1, LINE)


def _wrong_line_ids(batch: RawBatch) -> Breaches:
    """Find lines that do not begin with the id of their record."""
    wrong = np.zeros(batch.chars.shape, bool)
    wrong[:, ::LINE] = batch.chars[:, ::LINE] != batch.id
    yield batch.breach_at_first_run(
        wrong, f"A line begins with {{}}, not the record's id {chr(batch.id)!r}."
    )


def _line_numbers(chars: Chars) -> NDArray[np.float64]:
    """Read the number at the end of each line, as [records, lines]. NaN is blank or unreadable."""
    digits = _as_lines(chars)[..., LINE_NUMBER].reshape(-1, 3)
    return read_numbers(digits, "I").to_float().reshape(len(chars), -1)


def _implied_first_number(chars: Chars) -> Indexes:
    """Work out the number of each record's first line from the numbers of all its lines.

    The median is taken, so that one wrong number makes only one finding.
    """
    implied = np.nan_to_num((_line_numbers(chars) - np.arange(LINES)) % 1000, nan=1)
    return np.sort(implied, axis=1)[:, LINES // 2].astype(np.intp)


def _first_number_due(batch: RawBatch) -> Indexes:
    """Give the number that the first line of each record should have.

    It is 1, except that notes and definitions may count on from the record before.
    """
    if batch.id not in (h.NOTE, *DEFINES):
        return np.ones(len(batch.records), np.intp)
    stream, stated = batch.checker.stream, _implied_first_number(batch.chars)
    before = np.maximum(batch.records - 1, 0)
    follows = (stream.ids[before] == batch.id) & (batch.records > 0)
    if batch.id == h.NOTE:
        starts_anew = stated == 1
    else:
        starts_anew = ~all_are(DEFINITION_HEAD.slot("format_1").cut(batch.chars), BLANK)
    due = np.where(follows & ~starts_anew, _implied_first_number(stream.take(before)) + LINES, 1)
    # Numbers that skip whole records show a loss, which reading reports.
    skips_records = (stated - due) % 1000 % LINES == 0
    skips_records &= ~np.isin(
        stream.ids[before], list(batch.checker.outline.habits.notes_number_on)
    )
    return np.where(skips_records & ~starts_anew, stated, due)


def _wrong_line_numbers(batch: RawBatch) -> Breaches:
    """Find the first line of each record that does not have the number that is due."""
    numbers = _line_numbers(batch.chars)
    due = (_first_number_due(batch)[:, None] + np.arange(numbers.shape[1])) % 1000
    rows = np.flatnonzero((numbers != due).any(axis=1))
    lines = (numbers != due)[rows].argmax(axis=1)
    yield Breach(
        batch.records[rows],
        lambda n: f"A line is numbered {{}}, where '{due[rows[n], lines[n]]:03d}' is due.",
        lines * LINE + LINE_NUMBER.start,
        lines * LINE + LINE_NUMBER.stop,
    )


@cache
def _bytes_of(kind: int, width: int, *, text: bool) -> Mask:
    """Mark a kind of record's text bytes if `text` is true, and else its unassigned bytes."""
    chosen = np.zeros(width, bool)
    for _, start, field in _slots(kind):
        is_unassigned = isinstance(field, Fixed) and field.text.isspace()
        if isinstance(field, Text) if text else is_unassigned:
            chosen[start : start + field.width] = True
        elif text and isinstance(field, Angle):
            chosen[start + field.width - 1] = True  # the hemisphere
    return chosen


def _filled_unassigned_bytes(batch: RawBatch) -> Breaches:
    wrong = (batch.chars != BLANK) & _bytes_of(batch.id, batch.chars.shape[1], text=False)
    yield batch.breach_at_first_run(wrong, "Bytes that must be blank hold {}.")


def _wrong_fixed_values(batch: RawBatch) -> Breaches:
    """Find fields that lack the value which the standard prescribes, such as the record size."""
    for slot in _slots(batch.id):
        if isinstance(slot.field, Fixed) and (text := slot.field.text.strip()):
            wrong = (slot.cut(batch.chars) != list(text.encode())).any(axis=1)
            due = repr(text) if text.strip("9") else "nines"
            yield batch.breach(wrong, slot, f"The record has {{}} where it must have {due}.")


def _blank_mandatory_fields(batch: RawBatch) -> Breaches:
    """Find blank mandatory fields. Those of definitions have a rule of their own."""
    if batch.id in DEFINES:
        return
    for slot in _slots(batch.id):
        if chr(batch.id) in slot.field.required:
            blank = all_are(slot.cut(batch.chars), BLANK)
            if slot.name == "cycles":  # if the record does hold cycles, reading reports the blank
                outline = batch.checker.outline
                at = outline.entry_of[batch.records[blank]]
                blank[blank] = ~np.isin(at, outline.data[outline.counts > 0]) if len(at) else False
            yield batch.breach(blank, slot, f"The field {slot.name} is blank.")


def _has_blank_after_text(chars: Chars) -> bool:
    """Whether, in any row, a blank follows a character that is not blank."""
    blank = chars == BLANK
    return bool((blank[:, 1:] > blank[:, :-1]).any())


def _unjustified_numbers(batch: RawBatch) -> Breaches:
    """Find whole numbers that have blanks among or after their digits."""
    for slot in _slots(batch.id):
        if isinstance(slot.field, Integer) and _has_blank_after_text(slot.cut(batch.chars)):
            numbers = read_numbers(slot.cut(batch.chars), "I")
            if numbers.status is not None:
                message = f"The field {slot.name} is {{}}, which is not right-justified."
                yield batch.breach(numbers.flagged(INNER_BLANK), slot, message)


def is_plain(chars: Chars) -> bool:
    """Whether every character is in GF3's set. This is far quicker than finding the others."""
    return not chars.tobytes().translate(None, TRANSLATION_TABLE)


def _forbidden_text_bytes(batch: RawBatch, forbidden: Mask) -> Mask:
    """Mark the bytes of text fields that hold a character which the table `forbidden` marks.

    The mask has no rows if the batch has only GF3's own characters.
    """
    if is_plain(batch.chars):
        return np.zeros((0, batch.chars.shape[1]), bool)
    return forbidden.take(batch.chars) & _bytes_of(batch.id, batch.chars.shape[1], text=True)


def _foreign_characters_in_text(batch: RawBatch) -> Breaches:
    wrong = _forbidden_text_bytes(batch, FOREIGN)
    if batch.id in DEFINES:  # reading reports what is wrong in a FORMAT
        wrong[:, : DEFINITION_HEAD.width] = False
    yield batch.breach_at_first_run(wrong, "Text holds {}.")


def _lower_case_in_text(batch: RawBatch) -> Breaches:
    yield batch.breach_at_first_run(
        _forbidden_text_bytes(batch, LOWER_CASE), "Text holds lower case, first {}."
    )


RULES: Rules[RawBatch] = (
    ("line-id", _wrong_line_ids),
    ("line-number", _wrong_line_numbers),
    ("unassigned-bytes", _filled_unassigned_bytes),
    ("fixed-value", _wrong_fixed_values),
    ("mandatory-blank", _blank_mandatory_fields),
    ("number-blanks-inside", _unjustified_numbers),
    ("character-set", _foreign_characters_in_text),
    ("lower-case", _lower_case_in_text),
)
