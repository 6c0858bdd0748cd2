"""Usable definitions, and the parameter codes in them (GF3 5.2, table 7)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gf3tape.checker.rules import Breach, Breaches, Checker, Rules
from gf3tape.codes import describe
from gf3tape.codes.parameters import (
    ABOUT_THE_LAST,
    has_standard_method,
    is_user_defined,
    is_wholly_standard,
)
from gf3tape.records.area import DEFINES, Area, line_start
from gf3tape.records.definition import (
    DEFINITION_HEAD,
    PARAMETER_LINE,
    PARAMETERS_PER_RECORD,
    TYPE_SUMMARIES,
    Definition,
    Parameter,
)
from gf3tape.records.headers import FILE, NOTE, TAPE
from gf3tape.records.layout import LINE, RECORD
from gf3tape.records.notes import LINE_NUMBER, TEXT_START
from gf3tape.runs import Indexes
from gf3tape.sequence.entries import LOST
from tapeimg.words import counted

Name = tuple[str, int | None]  # a code and its discriminator

# A parameter code in plain language: whole, or only its first four letters.
_CODE_IN_TEXT = re.compile(rb"(?<![A-Z])[A-Z]{4}(?:[0-9][A-Z]{3}|(?![A-Z0-9]))")


@dataclass
class _DefinitionCopies:
    """One definition, and all its copies on the tape. `runs` is [copies, records of a copy].

    `partners` names the parameters of the tape's other kind of definition, and `explained`
    the codes that its plain language mentions. Either is None if some of that is lost.
    """

    definition: Definition
    runs: Indexes
    text: str
    partners: set[Name] | None
    explained: set[str] | None

    def breach_at(self, start: int, stop: int, message: str) -> Breach:
        """Make a breach of some bytes in every copy. They count through all of a copy's records."""
        record, byte = divmod(start, RECORD)
        return Breach(self.runs[:, record], message, byte, byte + stop - start)

    def breach_in_head(self, name: str, message: str) -> Breach:
        """Make a breach of the field `name` in the first three lines of every copy."""
        slot = DEFINITION_HEAD.slot(name)
        return self.breach_at(slot.start, slot.stop, message)

    def breach_in_line(self, index: int, name: str, message: str) -> Breach:
        """Make a breach of the field `name` in the line of parameter `index`, in every copy."""
        slot, line = PARAMETER_LINE.slot(name), line_start(index)
        return self.breach_at(line + slot.start, line + slot.stop, message)

    def field_text(self, index: int, name: str) -> str:
        """Give the field `name` in the line of parameter `index`, without blanks around it."""
        slot, line = PARAMETER_LINE.slot(name), line_start(index)
        return self.text[line + slot.start : line + slot.stop].strip(" ")

    def __iter__(self) -> Iterator[tuple[int, Parameter]]:
        """Give each parameter with its index."""
        return enumerate(self.definition.parameters)


def check_definitions(checker: Checker) -> None:
    """Check each distinct definition once, and report on all its copies."""
    copies: dict[Area, list[Indexes]] = {}
    for records, area in checker.outline.definitions.written:
        if area is not None:
            copies.setdefault(area, []).append(records)
    partners_of: dict[int, set[Name]] = {record_id: set() for record_id in DEFINES.values()}
    for area in copies:
        for record_id in partners_of.keys() - {area.record_id}:
            partners_of[record_id] |= {
                (p.code, p.discriminator) for p in area.definition.parameters
            }
    all_usable = all(area for _, area in checker.outline.definitions.written)
    none_lost = all_usable and not _any_lost(checker, *DEFINES)
    explained = _explained_codes(
        checker, {p.code for area in copies for p in area.definition.parameters}
    )
    for area, runs in copies.items():
        text = checker.stream.take(runs[0]).tobytes().decode("latin-1")
        partners = partners_of[area.record_id] if none_lost else None
        checker.apply(
            RULES, _DefinitionCopies(area.definition, np.array(runs), text, partners, explained)
        )


def _any_lost(checker: Checker, *kinds: int) -> bool:
    """Whether a record with any of these ids is known to be lost."""
    return bool((checker.entries.among(*kinds) & (checker.entries.records == LOST)).any())


def _needs_explaining(code: str) -> bool:
    """Whether a code is valid, and leaves its parameter, method or units to the notes."""
    return describe(code).well_formed and not is_wholly_standard(code)


def _explained_codes(checker: Checker, codes: set[str]) -> set[str] | None:
    """Give those of `codes` that need no explaining, or that the tape's plain language names.

    A code is named in full or by its first four letters. The result is None if a record that may
    hold plain language is lost.
    """
    if _any_lost(checker, TAPE, FILE, NOTE):
        return None
    unseen = set(filter(_needs_explaining, codes))
    for kind in (TAPE, FILE, NOTE):
        for batch in checker.batches(checker.records(kind)):
            if not unseen:
                break
            lines = batch.chars[:, TEXT_START[kind] :].reshape(-1, LINE)[:, : LINE_NUMBER.start]
            lines = np.pad(lines, ((0, 0), (0, 1)))  # so that no word runs into the next id
            words = set(_CODE_IN_TEXT.findall(lines.tobytes().upper()))
            unseen = {c for c in unseen if not {c.encode(), c[:4].encode()} & words}
    return codes - unseen


def _blank_mandatory_fields(written: _DefinitionCopies) -> Breaches:
    for name in ("header_parameters", "cycle_parameters"):
        slot = DEFINITION_HEAD.slot(name)
        if written.text[slot.start : slot.stop].isspace():
            yield written.breach_in_head(name, f"The field {name} is blank.")
    for index, _ in written:
        for slot in PARAMETER_LINE.slots:
            if slot.field.required and not written.field_text(index, slot.name):
                yield written.breach_in_line(index, slot.name, f"The field {slot.name} is blank.")


def _wrong_type_summary(written: _DefinitionCopies) -> Breaches:
    """Find a type summary (byte 9) that disagrees with the modes of the parameters."""
    due = TYPE_SUMMARIES["".join(sorted({p.mode for _, p in written}))]
    if written.text[DEFINITION_HEAD.slot("types").start].upper() != due:
        yield written.breach_in_head(
            "types", f"The type summary is {{}}, where the modes make it {due!r}."
        )


def _filled_continuation_heads(written: _DefinitionCopies) -> Breaches:
    """Find text in the first three lines of a continuation record, which must be blank."""
    for record in range(RECORD, len(written.text), RECORD):
        for name, start, field in DEFINITION_HEAD.slots:
            span = record + start, record + start + field.width
            if name not in ("", "id", "next") and written.text[slice(*span)].strip(" "):
                yield written.breach_at(*span, f"A continuation record fills in the field {name}.")


def _uncounted_parameters(written: _DefinitionCopies) -> Breaches:
    """Find lines with a code or a mode that come after the last parameter that is counted."""
    count = len(written.definition.parameters)
    for index in range(count, written.runs.shape[1] * PARAMETERS_PER_RECORD):
        if written.field_text(index, "code") or written.field_text(index, "mode"):
            stated = counted(count, "parameter")
            message = f"The definition counts {stated}, but has a further line: {{}}."
            yield written.breach_in_line(index, "code", message)


def _filled_unused_lines(written: _DefinitionCopies) -> Breaches:
    """Find lines after the last parameter that have no code or mode, but are not blank."""
    count = len(written.definition.parameters)
    for index in range(count, written.runs.shape[1] * PARAMETERS_PER_RECORD):
        start = line_start(index)
        filled = written.text[start + 2 : start + LINE_NUMBER.start].strip(" ")
        if filled and not (written.field_text(index, "code") or written.field_text(index, "mode")):
            yield written.breach_at(
                start + 2, start + LINE_NUMBER.start, "An unused line is not blank."
            )


def _malformed_codes(written: _DefinitionCopies) -> Breaches:
    for index, parameter in written:
        if parameter.code and not describe(parameter.code).well_formed:
            message = "The code {} is not four letters, a key, two letters and a sphere."
            yield written.breach_in_line(index, "code", message)


def _unlisted_parameters(written: _DefinitionCopies) -> Breaches:
    """Find codes whose key says that the parameter is standard, but which table 7 lacks."""
    for index, parameter in written:
        info = describe(parameter.code)
        if info.well_formed and not (is_user_defined(info.code) or info.known):
            message = f"The key of {{}} calls it standard, but table 7 has no {info.identifier}."
            yield written.breach_in_line(index, "code", message)


def _unlisted_methods(written: _DefinitionCopies) -> Breaches:
    """Find codes whose key says that the method is standard, but whose method table 7 lacks."""
    for index, parameter in written:
        info = describe(parameter.code)
        if (
            info.well_formed
            and info.known
            and has_standard_method(info.code)
            and not info.method_name
        ):
            message = f"The key of {{}} calls {info.method} a standard method, which it is not."
            yield written.breach_in_line(index, "code", message)


def _unexplained_codes(written: _DefinitionCopies) -> Breaches:
    """Find codes that need a note to explain them, and that no plain language mentions."""
    for index, parameter in written:
        if written.explained is not None and parameter.code not in written.explained:
            yield written.breach_in_line(
                index, "code", "No plain language mentions the user's code {}."
            )


def _repeated_parameters(written: _DefinitionCopies) -> Breaches:
    """Find parameters with the same code and discriminator as an earlier one.

    They may be the same if they are attributes of different parameters (GF3 5.2.7), or if one is a
    header parameter and the other is in the cycles.
    """
    header_count, seen = len(written.definition.header_parameters), set()
    for index, p in written:
        key = (
            index < header_count,
            p.code,
            p.discriminator,
            p.attribute_of,
            p.attribute_discriminator,
        )
        if key in seen:
            message = f"Nothing tells this {p.code} from an earlier one."
            yield written.breach_in_line(index, "discriminator", message)
        seen.add(key)


def _wrong_attribute_flags(written: _DefinitionCopies) -> Breaches:
    """Find lines whose flag "A" disagrees with whether they name another parameter."""
    for index, p in written:
        flag = written.field_text(index, "attribute").upper()
        if flag != ("A" if p.attribute_of else "") or (p.attribute_discriminator and not flag):
            names = f"names {p.attribute_of}" if p.attribute_of else "names no other parameter"
            yield written.breach_in_line(
                index, "attribute", f"The flag is {{}}, but {p.code} {names}."
            )


def _attributes_of_undefined_parameters(written: _DefinitionCopies) -> Breaches:
    if written.partners is None:
        return
    defined = {(p.code, p.discriminator) for _, p in written} | written.partners
    for index, p in written:
        target = p.attribute_of, p.attribute_discriminator
        if p.attribute_of and target not in defined:
            number = f" number {target[1]}" if target[1] else " with no discriminator"
            message = f"{p.code} is an attribute of {{}}{number}, which is not defined."
            yield written.breach_in_line(index, "attribute_of", message)


def _misplaced_parameters(written: _DefinitionCopies) -> Breaches:
    """Find parameters that stand where they have no meaning.

    These are a flag or a statistic with no parameter before it, an exponent (EEEE) with no number
    after it, and the overflow indicator (CCCC) among the cycle parameters.
    """
    parameters = written.definition.parameters
    header_count = len(written.definition.header_parameters)
    first = parameters[0]
    if any(map(first.is_standard, ABOUT_THE_LAST)) and not first.attribute_of:
        yield written.breach_in_line(
            0, "code", "{} is about the parameter before it, and there is none."
        )
    for index, parameter in written:
        next_number = [p for p in parameters[index + 1 : index + 2] if p.mode != "A"]
        if parameter.is_standard("EEEE") and not next_number:
            yield written.breach_in_line(index, "code", "No number follows the exponent {}.")
        if parameter.is_standard("CCCC") and index >= header_count:
            yield written.breach_in_line(index, "code", "{} must be a header parameter.")


def _needless_fields(written: _DefinitionCopies) -> Breaches:
    """Find a dummy code of zero, and text that has a dummy, scale or offset."""
    for index, parameter in written:
        dummy = written.field_text(index, "dummy")
        if parameter.mode != "A":
            if dummy and not dummy.strip("+-0"):
                yield written.breach_in_line(
                    index, "dummy", f"{parameter.code} has the dummy code {{}}."
                )
            continue
        for name in ("dummy", "scale", "offset"):
            if written.field_text(index, name):
                message = f"{parameter.code} is text, but has the {name} {{}}."
                yield written.breach_in_line(index, name, message)
                break


RULES: Rules[_DefinitionCopies] = (
    ("mandatory-blank", _blank_mandatory_fields),
    ("type-summary", _wrong_type_summary),
    ("unassigned-bytes", _filled_continuation_heads),
    ("unassigned-bytes", _filled_unused_lines),
    ("parameter-uncounted", _uncounted_parameters),
    ("parameter-malformed", _malformed_codes),
    ("parameter-unlisted", _unlisted_parameters),
    ("method-unlisted", _unlisted_methods),
    ("parameter-unexplained", _unexplained_codes),
    ("discriminator-missing", _repeated_parameters),
    ("attribute-flag", _wrong_attribute_flags),
    ("attribute-target", _attributes_of_undefined_parameters),
    ("parameter-misplaced", _misplaced_parameters),
    ("field-needless", _needless_fields),
)
