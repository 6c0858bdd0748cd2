"""The columns that a table's flags and signs add to the tape: GF3 flags, and limit qualifiers."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import count, groupby

from gf3tape.codes.parameters import GF3_FLAGS, OWN_FLAGS
from gf3tape.findings import Findings
from gf3tape.model.names import ColumnName
from gf3tape.records.definition import Parameter
from gf3tape.sources.tables.columns import PlannedColumn, TablePlan
from gf3tape.sources.tables.flags import LIMIT_CODE, LIMIT_SIGNS, FlagScheme


class Qualifiers:
    """Rebuilds a plan's columns, once it is known which flags and signs each heading has."""

    def __init__(
        self,
        plan: TablePlan,
        flags: Mapping[str, Collection[str]],
        signs: Mapping[str, Collection[str]],
        findings: Findings,
    ) -> None:
        self._plan, self._flags, self._signs, self._findings = plan, flags, signs, findings
        taken = {column.name for column in plan.columns}
        names = (ColumnName(LIMIT_CODE, number if number > 1 else None) for number in count(1))
        self._limit_names = (name for name in names if name not in taken)

    def columns(self) -> Iterator[PlannedColumn]:
        """Give each parameter, with its limit qualifiers before it and its flags after it."""
        for _, family in groupby(self._plan.columns, lambda column: column.name.target):
            target, *given = family
            signs = self._signs.get(target.heading, ())
            limits, flags = [], []
            for flag in given:
                flags += self._translated(flag, flag.scheme) if flag.scheme else [flag]
                if flag.scheme and flag.scheme.limits.keys() & self._flags[flag.heading]:
                    limits.append(self._limit_qualifier(target, flag, flag.scheme.limits))
            if LIMIT_SIGNS.keys() & signs:
                limits.append(self._limit_qualifier(target, target, LIMIT_SIGNS))
            if set(signs) - LIMIT_SIGNS.keys():
                flags += self._flags_from_signs(target, signs)
            if len(flags) > len(given):
                for number, flag in enumerate(flags, 1):
                    flag.name = target.name.flagged(number)
            yield from (*limits, target, *flags)

    def _translated(self, flag: PlannedColumn, scheme: FlagScheme) -> list[PlannedColumn]:
        """Make a column of GF3 flags, and a second with the source's flags if those say more."""
        seen = set(self._flags[flag.heading]) - {""}
        parameter = replace(flag.parameter, code=GF3_FLAGS)
        columns = [replace(flag, parameter=parameter, translation=scheme.letters)]
        if scheme.explanation() not in self._plan.notes:
            self._plan.notes.append(scheme.explanation())
        if strange := sorted(seen - scheme.flags.keys()):
            self._findings.add(
                "table-flags-unknown",
                f"In {flag.heading!r}, {strange[0]!r} is not one of the {scheme.title} flags; "
                f"it is kept under {OWN_FLAGS}.",
                source=self._plan.sheet.name,
            )
        letters = {scheme.letters.get(source_flag) for source_flag in seen}
        if len(letters) < len(seen) or not seen <= set(scheme.exact):
            label = f"{scheme.title} flag".upper()
            columns.append(replace(flag, parameter=replace(parameter, code=OWN_FLAGS, label=label)))
        return columns

    def _limit_qualifier(
        self, target: PlannedColumn, source: PlannedColumn, letters: Mapping[str, str]
    ) -> PlannedColumn:
        """Make the column that says "less than" or "greater than", from flags or from signs."""
        name = next(self._limit_names)
        parameter = _as_attribute_of(Parameter(name.code, name.discriminator), target)
        return PlannedColumn(
            source.heading, name, parameter, True, translation=letters, of_signs=source is target
        )

    def _flags_from_signs(
        self, target: PlannedColumn, signs: Collection[str]
    ) -> list[PlannedColumn]:
        """Make a flag column from signs such as the ? of ?35.2.

        A second column keeps the signs themselves, if one of them has no GF3 letter.
        """
        letters = self._plan.sheet.description.signs
        parameter = _as_attribute_of(Parameter(GF3_FLAGS), target)
        flag = PlannedColumn(
            target.heading, target.name, parameter, True, missing=target.missing, of_signs=True
        )
        flags = [replace(flag, translation=letters)]
        if any(letters.get(sign) == "" for sign in signs):
            kept = replace(parameter, code=OWN_FLAGS, label="SIGN BEFORE THE NUMBER")
            as_given = {sign: sign for sign in letters}
            flags.append(replace(flag, parameter=kept, translation=as_given))
        return flags


def _as_attribute_of(parameter: Parameter, target: PlannedColumn) -> Parameter:
    number = target.parameter.discriminator
    return replace(parameter, attribute_of=target.code, attribute_discriminator=number)
