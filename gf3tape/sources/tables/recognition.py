"""Completing the description of each column: first from the file, and then from the metadata."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from gf3tape.codes import describe
from gf3tape.codes.parameters import has_standard_units
from gf3tape.findings import Findings
from gf3tape.model.names import ColumnName
from gf3tape.model.presentation import LEVEL_KIND
from gf3tape.model.schema import IDENTITY
from gf3tape.sources.tables.description import (
    IGNORE,
    NOTHING_SAID,
    SEA_FLOOR,
    SIDES,
    STORED_LEVEL_KIND,
    TIME_ROLES,
    USER_CODE,
    UTC,
    ColumnDescription,
    folded,
)
from gf3tape.sources.tables.disagreements import heading_is_contradicted, overruled, same_value
from gf3tape.sources.tables.flags import UNKNOWN
from gf3tape.sources.tables.headings import (
    describe_heading,
    flags_by_heading,
    role_of,
    with_units,
    words_of,
)
from gf3tape.sources.tables.meta import ALL_ROLES, HEADER_ROLES, ColumnEntry, Meta
from gf3tape.sources.tables.roles import RoleChooser, unix_time_units
from gf3tape.sources.tables.sheet import Sheet, as_written
from gf3tape.sources.tables.spelling import Spelling
from gf3tape.sources.tables.unit_names import is_unit
from gf3tape.sources.tables.vocabulary import (
    UserCodes,
    code_by_name,
    full_code,
    has_units_of,
    respelled_code,
)
from tapeimg.errors import UsageError

MOST_COLUMNS = 1998  # a definition counts each of its two kinds of parameter in three digits
_CAST = re.compile(r"(cast|profile|trajectory)( ?(id|no|nr|number))?|platform number|cycle number")
_ILL_FORMED = re.compile(r"'?[^a-z]{1,8}")
# The header field that the metadata may give in place of a fact.
_FIELD_OF_ROLE = (
    HEADER_ROLES | dict.fromkeys(TIME_ROLES, "start") | {r: r for r in (*SIDES, SEA_FLOOR)}
)


@dataclass(frozen=True)
class DescribedTable:
    """A sheet in which each column that has a heading has a code, a role or one to qualify."""

    sheet: Sheet  # with a column for each fact that is used
    columns: Mapping[str, ColumnDescription]
    entries: Mapping[str, ColumnEntry]  # what the metadata says, by heading
    inferred: frozenset[str]  # the headings for which nobody wrote down a code
    series_by: list[str]  # as the file has it
    doubtful_zone: str  # if that kept a column from being the time


def is_known(meta: Meta, cell: str) -> bool:
    """Whether a cell is a heading that names a code, a role, or a column of the metadata."""
    heading = " ".join(cell.split())[:200]
    column = describe_heading(heading)
    is_named = column.code or role_of(heading, column.units) or code_by_name(heading, column)
    return bool(is_named) or folded(heading) in meta.folded_columns


def describe_table(
    sheet: Sheet, meta: Meta, spelling: Spelling, user_codes: UserCodes, findings: Findings
) -> DescribedTable:
    """Say what each column is, and report where the metadata and the file disagree."""
    return _Describer(sheet, meta, findings).describe(spelling, user_codes)


def _may_name_series(meta: Meta, heading: str) -> bool:
    """Whether the metadata leaves a column, such as PANGAEA's Event, to be the identifier."""
    entry = meta.folded_columns.get(folded(heading), {})
    return bool(entry.get("code", "identifier") == "identifier")


class _Describer:
    """Works out the descriptions of one table's columns, step by step.

    `_stated` has what the file says of each column, and `_columns` what has been decided so far.
    `_original` is the sheet as it was read, and `_sheet` has a column for each fact as well.
    """

    def __init__(self, sheet: Sheet, meta: Meta, findings: Findings) -> None:
        self._meta, self._findings, self._original = meta, findings, sheet
        self._facts = {
            heading: fact
            for heading, fact in sheet.description.facts.items()
            if folded(heading) not in sheet.headings and _may_name_series(meta, fact.key)
        }
        table = replace(sheet.description, facts=self._facts)
        self._sheet = replace(sheet, description=table).with_facts(self._facts)
        self._entries = meta.entries_for(self._sheet.headings, sheet.name)
        self._refuse_if_too_wide()
        self._stated = {heading: self._stated_in_file(heading) for heading in self._sheet.types}
        self._columns = dict(self._stated)
        # Those whose code is for us to find.
        self._free = {
            heading: None
            for heading in self._sheet.types
            if not {"code", "flag"} & self._entries.get(heading, {}).keys()
        }

    def _refuse_if_too_wide(self) -> None:
        sheet = self._original
        packed = [h for h in sheet.types if self._entries.get(h, {}).get("code") != IGNORE]
        if len(packed) > MOST_COLUMNS:
            raise UsageError(
                f"{sheet.name} has {len(packed):,} columns, and GF3 holds at most "
                f'{MOST_COLUMNS:,} in a series. Split the table, or map some to "ignore" in --meta.'
            )

    def _stated_in_file(self, heading: str) -> ColumnDescription:
        """Join what a column's heading says with what its reader or its convention says."""
        if self._original.exported and heading == LEVEL_KIND:
            return STORED_LEVEL_KIND
        by_reader = self._original.description.columns.get(heading, NOTHING_SAID)
        column = describe_heading(heading).overruled_by(replace(by_reader, units=""))
        column = with_units(column, by_reader.units)
        if not describe_heading(heading).code:  # GF3 has neither of these signs
            column = replace(column, name=re.sub("['\u2019]", "", column.name).replace("_", " "))
        # What the reader states outranks a zone or hemisphere that only the units suggest.
        return column.overruled_by(
            ColumnDescription(zone=by_reader.zone, hemisphere=by_reader.hemisphere)
        )

    def describe(self, spelling: Spelling, user_codes: UserCodes) -> DescribedTable:
        """Give each column its role, its code or the column that it qualifies."""
        written = {h for h in self._free if self._is_written_code(h)}
        doubtful_zone = self._choose_roles(spelling)
        self._respell_ill_formed_codes()
        self._link_flags()
        for heading in self._columns:
            if heading not in written:
                self._infer_code(heading)
        for heading, entry in self._entries.items():
            if heading in self._columns:
                self._overrule(heading, entry)
        self._link_coded_flags()
        for heading, column in self._columns.items():
            self._compare_heading_with_units(heading)
            if column.code == "time" and (units := unix_time_units(self._sheet, heading, column)):
                self._set(heading, units=units, zone=UTC)
        series_by = self._series_by()
        self._give_user_codes(user_codes)

        used = {h: fact for h, fact in self._facts.items() if h in self._columns}
        columns = {heading: self._with_table_defaults(heading) for heading in self._columns}
        return DescribedTable(
            self._original.with_facts(used),
            columns,
            self._entries,
            frozenset(self._free.keys() - written),
            series_by,
            doubtful_zone,
        )

    def _is_written_code(self, heading: str) -> bool:
        """Whether the file spells out the column's code, as an export does."""
        code = self._stated[heading].code
        is_parameter = code not in ("", USER_CODE, IGNORE, *ALL_ROLES)
        return is_parameter and (self._original.exported or bool(describe_heading(heading).code))

    def _set(self, heading: str, **changes: object) -> None:
        self._columns[heading] = replace(self._columns[heading], **changes)  # type: ignore[arg-type]

    def _choose_roles(self, spelling: Spelling) -> str:
        """Set the roles as codes, and give any doubtful zone that kept a time from its role."""
        codes = {heading: entry.get("code", "") for heading, entry in self._entries.items()}
        fixed = {heading: code for heading, code in codes.items() if code in ALL_ROLES}
        for heading, entry in self._entries.items():
            self._set(heading, zone=entry.get("zone", self._columns[heading].zone))
        chooser = RoleChooser(self._sheet, self._columns, fixed, self._free, spelling)
        roles = chooser.choose()
        for heading in self._free:
            code = self._columns[heading].code
            self._set(heading, code=roles.get(heading, USER_CODE if code in ALL_ROLES else code))
        for heading in self._facts:
            self._keep_or_drop_fact(heading, (roles | fixed).get(heading, ""))
        return chooser.doubtful_zone

    def _keep_or_drop_fact(self, heading: str, role: str) -> None:
        """Drop a fact of the preamble that has no role, or that the metadata overrules."""
        field = _FIELD_OF_ROLE.get(role, "")
        value = " ".join(self._sheet.sample(heading)[:1])
        given = self._meta.series.fields.get(field)
        if given is not None and not same_value(given, value):
            self._report_disagreement(
                f"The file gives {heading!r} as {value!r}", f"series.{field} is {given}"
            )
        if given is not None or not role:
            del self._columns[heading]

    def _respell_ill_formed_codes(self) -> None:
        """Replace the ill-formed codes that an export shows, since no tape is written with one."""
        sheet = self._original
        if not (sheet.exported and sheet.has(*IDENTITY)):
            return
        taken = {column.code for column in self._columns.values()}
        by_name = {heading.partition(": ")[0]: heading for heading in self._columns}
        for text, heading in by_name.items():
            name = ColumnName.parse(text)
            column = self._columns[heading]
            is_open = heading in self._free and not (column.code or column.qualifies)
            if not (is_open and _ILL_FORMED.fullmatch(name.code)):
                continue
            if not name.flag:
                label = sheet.stored.parameters.get(heading, {}).get("label", "")
                code = respelled_code(text, taken)
                self._columns[heading] = ColumnDescription(f"{heading} {label}".strip(), code)
                message = f"{text!r} is not a well-formed code: it is {code}."
                self._findings.add("table-code-changed", message, source=sheet.name)
            elif str(name.target) in by_name:
                self._columns[heading] = ColumnDescription(qualifies=by_name[str(name.target)])

    def _link_flags(self) -> None:
        """Link each flag to its column. If that is no parameter, the flag gets a user's code."""
        self._columns |= flags_by_heading(self._columns)
        for heading, column in self._columns.items():
            if column.qualifies and not self._can_be_flagged(column.qualifies):
                self._set(heading, qualifies="", code=USER_CODE, name=column.name or heading)

    def _can_be_flagged(self, heading: str) -> bool:
        """Whether a heading is that of a parameter, and not a flag, a role or ignored."""
        column = self._columns.get(heading)
        code = self._entries.get(heading, {}).get("code", column and column.code)
        return column is not None and not column.qualifies and code not in (IGNORE, *ALL_ROLES)

    def _infer_code(self, heading: str) -> None:
        """Set a column's code from its names: a standard one if its units fit, else a user's."""
        column = self._columns[heading]
        if column.qualifies or column.code in (USER_CODE, IGNORE, *ALL_ROLES):
            return
        if self._is_written_code(heading) or column.code[4:5] in ("2", "4", "6"):
            return
        code = column.code or code_by_name(heading, column)
        if not code and words_of(column.name) == ["depth"] and self._has_sea_floor():
            code = "DEPH"
        if code == SEA_FLOOR:
            code = "BATH"  # its role has gone to another column, or its units are not known
        if code and has_units_of(code[:4], column.units):
            code, units = full_code(code, column.units)
            self._set(heading, code=code, units=units)
        elif not self._is_unnamed(heading):
            self._set(heading, code=USER_CODE)

    def _has_sea_floor(self) -> bool:
        return any(column.code == SEA_FLOOR for column in self._columns.values())

    def _is_unnamed(self, heading: str) -> bool:
        """Whether a column has a blank heading, and so must be empty.

        A first column with values is let through, since a blank heading is usual there. Elsewhere
        it may hide a shifted cell.
        """
        if not re.fullmatch(r"column \d+", heading):
            return False
        return heading != "column 1" or not self._sheet.sample(heading)

    def _overrule(self, heading: str, entry: ColumnEntry) -> None:
        """Put what the metadata says of a column in place of what the file says."""
        stated, found = self._stated[heading], self._columns[heading]
        code = entry.get("code", "")
        from_meta = self._meta.description(entry, code or found.code, heading)
        column = found
        if "flag" in entry:
            # With no word on its scheme, the flags choose between GF3's two tables.
            scheme = "" if code or found.flag_scheme == UNKNOWN else found.flag_scheme
            own_code = stated.code if self._is_written_code(heading) else ""
            column = replace(found, code=own_code, flag_scheme=scheme, units="")
            target = self._meta.heading(self._sheet.headings, entry["flag"], self._original.name)
            from_meta = replace(from_meta, qualifies=target)
        elif code:
            column = self._recoded(heading, code, has_units="units" in entry)
        self._columns[heading] = column.overruled_by(from_meta)
        if code == IGNORE:
            return
        inferred_code = "" if self._is_written_code(heading) else found.code
        for what, (old, new) in overruled(stated, self._columns[heading], inferred_code).items():
            self._report_disagreement(
                f"The file gives {heading!r} the {what} {old}", f"it is {new}"
            )

    def _recoded(self, heading: str, code: str, *, has_units: bool) -> ColumnDescription:
        """Describe a column for the `code` that the metadata gives, with the file's own units.

        `has_units` says that the metadata states units too.
        """
        stated = self._stated[heading]
        column = replace(stated, qualifies="", flag_scheme="", flag_meanings={})
        info = describe(f"{code[:4].upper()}{code[4:8] or '7'}")
        if code in (IGNORE, *ALL_ROLES) or not info.known or self._is_written_code(heading):
            return column
        units = stated.units
        remark = "" if units else "".join(re.findall(r"\(([^()]*)\)$", stated.name))
        if units and not (has_units_of(info.identifier, units) or self._states_units(heading)):
            units, remark = "", units
        is_quantity = info.units not in (None, "dimensionless") and not stated.hemisphere
        if remark and is_quantity and not has_units:
            message = f"{heading!r} is taken to be in {info.units}, and not in {remark!r}."
            self._findings.add("table-units-unknown", message, source=self._original.name)
        if has_standard_units(info.code) and has_units_of(info.identifier, units):
            units = full_code(info.code[:4], units)[1]
        return replace(column, name="", units=units)

    def _states_units(self, heading: str) -> bool:
        """Whether the file really gives a column units, as in "Depth [s]".

        "Depth [corrected]" and "temp_m" have only remarks.
        """
        if self._original.description.columns.get(heading, NOTHING_SAID).units:
            return True
        units = self._stated[heading].units
        is_bracketed = bool(re.search(r"[\[(]", heading))
        return is_bracketed and ("/" in units or any(map(is_unit, [units, *units.split()])))

    def _compare_heading_with_units(self, heading: str) -> None:
        """Report a heading that contradicts its column's units, unless the metadata settles it."""
        code, entry = self._columns[heading].code, self._entries.get(heading, {})
        units = self._original.description.columns.get(heading, NOTHING_SAID).units
        if not units or code == IGNORE or entry.keys() & {"units", "zone"}:
            return
        if heading_is_contradicted(describe_heading(heading), self._stated[heading], code):
            message = f"The column {heading!r} is also said to be in {units!r}."
            self._findings.add("table-units-disagree", message, source=self._original.name)

    def _report_disagreement(self, in_file: str, in_meta: str) -> None:
        message = f"{in_file}, but in {self._meta.name} {in_meta}."
        self._findings.add("table-meta-disagrees", message, source=self._original.name)

    def _link_coded_flags(self) -> None:
        """Make a flag such as TEMP7STD_QC follow its column, whatever code that column gets."""
        by_code = {c.code: h for h, c in self._stated.items() if self._is_written_code(h)}
        for code, heading in by_code.items():
            name, column = ColumnName.parse(code), self._columns[heading]
            if name.flag and column.code == code and not column.qualifies:
                self._set(heading, qualifies=by_code.get(str(name.target), ""))

    def _series_by(self) -> list[str]:
        """List the headings that tell series apart, by the dialect or by a name such as "cast".

        It is empty if the metadata has `series.by`.
        """
        if self._meta.by:
            return []
        by = list(filter(self._may_separate_series, self._original.description.series_by))
        if any(column.code == "series" for column in self._columns.values()):
            return by
        for heading in self._columns:
            is_cast = _CAST.fullmatch(" ".join(words_of(heading)))
            if is_cast and heading not in by and self._may_separate_series(heading):
                by.append(heading)
                self._set(heading, constant=True)
        return by

    def _may_separate_series(self, heading: str) -> bool:
        """Whether the metadata lets a column tell series apart.

        It does not if it gives the column another parameter code, unless it is also `constant`.
        """
        entry = self._entries.get(heading, {})
        stated = self._stated[heading].code
        return bool(entry.get("code", stated) in (stated, *ALL_ROLES) or entry.get("constant"))

    def _give_user_codes(self, user_codes: UserCodes) -> None:
        """Make up a code for each column that is marked `USER_CODE`, and report them."""
        taken = {column.code.upper()[:8] for column in self._columns.values()}
        listed = []
        for heading, column in self._columns.items():
            if column.code == USER_CODE and not column.qualifies:
                name = column.name or as_written(heading)
                code = user_codes.code_for(name, column.units, taken)
                # On a tape, brackets at the end of a label hold its units.
                name = name if column.units else re.sub(r" ?\(([^()]*)\)$", r", \1", name)
                self._set(heading, code=code, name=name)
                listed.append(f"{heading!r} ({code})")
        if listed:
            message = f"No standard code is certain for {', '.join(listed)}."
            self._findings.add("table-user-codes", message, source=self._original.name)

    def _with_table_defaults(self, heading: str) -> ColumnDescription:
        """Add the fill values and the hemisphere that are stated for the whole table."""
        column, table = self._columns[heading], self._original.description
        entry = self._entries.get(heading, {})
        missing = (*column.missing, *table.missing)
        if "missing" not in entry:
            missing += self._meta.missing
        elif entry["missing"] in ([], ()):
            missing = ()
        hemisphere = column.hemisphere or table.hemispheres.get(column.code, "")
        return replace(column, missing=missing, hemisphere=hemisphere)
