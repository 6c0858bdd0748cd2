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

_WORD = re.compile(rb"(?<![A-Z])[A-Z]{4}(?:[0-9][A-Z]{3}|(?![A-Z0-9]))")


@dataclass
class _DefinitionCopies:
    """One definition, wherever it is written. `runs` has the records of each copy in a row.

    `partners` names the parameters of the tape's other kind of definition, and `explained`
    the codes that its plain language mentions. Either is None if some of that is lost.
    """

    definition: Definition
    runs: Indexes
    text: str
    partners: set[Name] | None
    explained: set[str] | None

    def at(self, start: int, stop: int, message: str) -> Breach:
        record, byte = divmod(start, RECORD)
        return Breach(self.runs[:, record], message, byte, byte + stop - start)

    def head(self, name: str, message: str) -> Breach:
        slot = DEFINITION_HEAD.slot(name)
        return self.at(slot.start, slot.stop, message)

    def field(self, index: int, name: str, message: str) -> Breach:
        slot, line = PARAMETER_LINE.slot(name), line_start(index)
        return self.at(line + slot.start, line + slot.stop, message)

    def cut(self, index: int, name: str) -> str:
        slot, line = PARAMETER_LINE.slot(name), line_start(index)
        return self.text[line + slot.start : line + slot.stop].strip(" ")

    def __iter__(self) -> Iterator[tuple[int, Parameter]]:
        return enumerate(self.definition.parameters)


def check_definitions(checker: Checker) -> None:
    """Check each distinct definition once, and report on all its copies."""
    copies: dict[Area, list[Indexes]] = {}
    for records, area in checker.outline.definitions.written:
        if area is not None:
            copies.setdefault(area, []).append(records)
    names: dict[int, set[Name]] = {user: set() for user in DEFINES.values()}
    for area in copies:
        for user in names.keys() - {area.record_id}:
            names[user] |= {(p.code, p.discriminator) for p in area.definition.parameters}
    all_usable = all(area for _, area in checker.outline.definitions.written)
    whole = all_usable and not _any_lost(checker, *DEFINES)
    explained = _explained(checker, {p.code for area in copies for p in area.definition.parameters})
    for area, runs in copies.items():
        text = checker.stream.take(runs[0]).tobytes().decode("latin-1")
        partners = names[area.record_id] if whole else None
        checker.apply(
            RULES, _DefinitionCopies(area.definition, np.array(runs), text, partners, explained)
        )


def _any_lost(checker: Checker, *kinds: int) -> bool:
    return bool((checker.entries.among(*kinds) & (checker.entries.records == LOST)).any())


def _needs_explaining(code: str) -> bool:
    return describe(code).well_formed and not is_wholly_standard(code)


def _explained(checker: Checker, codes: set[str]) -> set[str] | None:
    """The users' codes that plain language names, in full or by their first four letters."""
    if _any_lost(checker, TAPE, FILE, NOTE):
        return None
    unseen = set(filter(_needs_explaining, codes))
    for kind in (TAPE, FILE, NOTE):
        for batch in checker.batches(checker.records(kind)):
            if not unseen:
                break
            lines = batch.chars[:, TEXT_START[kind] :].reshape(-1, LINE)[:, : LINE_NUMBER.start]
            lines = np.pad(lines, ((0, 0), (0, 1)))  # so that no word runs into the next id
            words = set(_WORD.findall(lines.tobytes().upper()))
            unseen = {c for c in unseen if not {c.encode(), c[:4].encode()} & words}
    return codes - unseen


def _mandatory(written: _DefinitionCopies) -> Breaches:
    for name in ("header_parameters", "cycle_parameters"):
        slot = DEFINITION_HEAD.slot(name)
        if written.text[slot.start : slot.stop].isspace():
            yield written.head(name, f"The field {name} is blank.")
    for index, _ in written:
        for slot in PARAMETER_LINE.slots:
            if slot.field.required and not written.cut(index, slot.name):
                yield written.field(index, slot.name, f"The field {slot.name} is blank.")


def _summary(written: _DefinitionCopies) -> Breaches:
    due = TYPE_SUMMARIES["".join(sorted({p.mode for _, p in written}))]
    if written.text[DEFINITION_HEAD.slot("types").start].upper() != due:
        yield written.head("types", f"The type summary is {{}}, where the modes make it {due!r}.")


def _continuations(written: _DefinitionCopies) -> Breaches:
    for record in range(RECORD, len(written.text), RECORD):
        for name, start, field in DEFINITION_HEAD.slots:
            span = record + start, record + start + field.width
            if name not in ("", "id", "next") and written.text[slice(*span)].strip(" "):
                yield written.at(*span, f"A continuation record fills in the field {name}.")


def _strays(written: _DefinitionCopies) -> Breaches:
    count = len(written.definition.parameters)
    for index in range(count, written.runs.shape[1] * PARAMETERS_PER_RECORD):
        if written.cut(index, "code") or written.cut(index, "mode"):
            stated = counted(count, "parameter")
            message = f"The definition counts {stated}, but has a further line: {{}}."
            yield written.field(index, "code", message)


def _unused_lines(written: _DefinitionCopies) -> Breaches:
    count = len(written.definition.parameters)
    for index in range(count, written.runs.shape[1] * PARAMETERS_PER_RECORD):
        start = line_start(index)
        filled = written.text[start + 2 : start + LINE_NUMBER.start].strip(" ")
        if filled and not (written.cut(index, "code") or written.cut(index, "mode")):
            yield written.at(start + 2, start + LINE_NUMBER.start, "An unused line is not blank.")


def _malformed(written: _DefinitionCopies) -> Breaches:
    for index, parameter in written:
        if parameter.code and not describe(parameter.code).well_formed:
            message = "The code {} is not four letters, a key, two letters and a sphere."
            yield written.field(index, "code", message)


def _unknown(written: _DefinitionCopies) -> Breaches:
    for index, parameter in written:
        info = describe(parameter.code)
        if info.well_formed and not (is_user_defined(info.code) or info.known):
            message = f"The key of {{}} calls it standard, but table 7 has no {info.identifier}."
            yield written.field(index, "code", message)


def _method(written: _DefinitionCopies) -> Breaches:
    for index, parameter in written:
        info = describe(parameter.code)
        if (
            info.well_formed
            and info.known
            and has_standard_method(info.code)
            and not info.method_name
        ):
            message = f"The key of {{}} calls {info.method} a standard method, which it is not."
            yield written.field(index, "code", message)


def _unexplained(written: _DefinitionCopies) -> Breaches:
    for index, parameter in written:
        if written.explained is not None and parameter.code not in written.explained:
            yield written.field(index, "code", "No plain language mentions the user's code {}.")


def _indistinct(written: _DefinitionCopies) -> Breaches:
    """Find parameters that nothing tells apart. What an attribute describes does (GF3 5.2.7)."""
    once, seen = len(written.definition.header_parameters), set()
    for index, p in written:
        key = index < once, p.code, p.discriminator, p.attribute_of, p.attribute_discriminator
        if key in seen:
            message = f"Nothing tells this {p.code} from an earlier one."
            yield written.field(index, "discriminator", message)
        seen.add(key)


def _attribute_flag(written: _DefinitionCopies) -> Breaches:
    for index, p in written:
        flag = written.cut(index, "attribute").upper()
        if flag != ("A" if p.attribute_of else "") or (p.attribute_discriminator and not flag):
            names = f"names {p.attribute_of}" if p.attribute_of else "names no other parameter"
            yield written.field(index, "attribute", f"The flag is {{}}, but {p.code} {names}.")


def _attribute_target(written: _DefinitionCopies) -> Breaches:
    if written.partners is None:
        return
    defined = {(p.code, p.discriminator) for _, p in written} | written.partners
    for index, p in written:
        target = p.attribute_of, p.attribute_discriminator
        if p.attribute_of and target not in defined:
            number = f" number {target[1]}" if target[1] else " with no discriminator"
            message = f"{p.code} is an attribute of {{}}{number}, which is not defined."
            yield written.field(index, "attribute_of", message)


def _neighbours(written: _DefinitionCopies) -> Breaches:
    parameters, once = written.definition.parameters, len(written.definition.header_parameters)
    first = parameters[0]
    if any(map(first.is_standard, ABOUT_THE_LAST)) and not first.attribute_of:
        yield written.field(0, "code", "{} is about the parameter before it, and there is none.")
    for index, parameter in written:
        scaled = [p for p in parameters[index + 1 : index + 2] if p.mode != "A"]
        if parameter.is_standard("EEEE") and not scaled:
            yield written.field(index, "code", "No number follows the exponent {}.")
        if parameter.is_standard("CCCC") and index >= once:
            yield written.field(index, "code", "{} must be a header parameter.")


def _needless(written: _DefinitionCopies) -> Breaches:
    """Find a dummy code of zero, and text that has a dummy, scale or offset."""
    for index, parameter in written:
        dummy = written.cut(index, "dummy")
        if parameter.mode != "A":
            if dummy and not dummy.strip("+-0"):
                yield written.field(index, "dummy", f"{parameter.code} has the dummy code {{}}.")
            continue
        for name in ("dummy", "scale", "offset"):
            if written.cut(index, name):
                message = f"{parameter.code} is text, but has the {name} {{}}."
                yield written.field(index, name, message)
                break


RULES: Rules[_DefinitionCopies] = (
    ("mandatory-blank", _mandatory),
    ("type-summary", _summary),
    ("unassigned-bytes", _continuations),
    ("unassigned-bytes", _unused_lines),
    ("parameter-uncounted", _strays),
    ("parameter-malformed", _malformed),
    ("parameter-unlisted", _unknown),
    ("method-unlisted", _method),
    ("parameter-unexplained", _unexplained),
    ("discriminator-missing", _indistinct),
    ("attribute-flag", _attribute_flag),
    ("attribute-target", _attribute_target),
    ("parameter-misplaced", _neighbours),
    ("field-needless", _needless),
)
