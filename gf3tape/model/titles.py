"""What a table's parameters are called in words, and where their units are in doubt."""

from gf3tape.model.packed import PackedSeries
from gf3tape.model.table import Table
from gf3tape.records.definition import Parameter
from gf3tape.records.escapes import ESCAPE_START, unescape


def titles(table: Table) -> dict[str, str]:
    """Give each parameter column a title in words.

    The label is added where columns with one code have different labels, and so are any disputed
    units.
    """
    labels: dict[str, dict[str, str]] = {}
    for schema in table.schemas:
        for column in schema.columns:
            parameter = column.parameter
            labels.setdefault(parameter.code, {}).setdefault(
                column.name, _label_without_units(parameter)
            )
    doubts, found = disputed_units(table), {}
    for name, column in table.columns.items():
        parameter = column.parameter
        title, twins = _label_without_units(parameter), labels.get(parameter.code, {})
        if parameter.name != parameter.label:
            told_apart = title and len(set(twins.values())) > 1 and not column.describes
            title = f"{parameter.name} ({title})" if told_apart else parameter.name
        title = PackedSeries.of(table.source).whole_labels.get(title, title)
        found[name] = with_disputed_units(readable(title), doubts.get(name))
    return found


def disputed_units(table: Table) -> dict[str, str]:
    """Map each column whose label, in any layout, contradicts its code to the label's units."""
    return {
        column.name: units
        for schema in table.schemas
        for column in schema.columns
        if (units := column.parameter.disputed_units)
    }


def _label_without_units(parameter: Parameter) -> str:
    """Give a parameter's label without its units in brackets, which are shown apart."""
    label, units = parameter.label, f"({parameter.units})"
    return label[: -len(units)].strip() if label.upper().endswith(units.upper()) else label


def with_disputed_units(title: str, units: str | None) -> str:
    """Add "(label says UNITS)" to a title, if there are disputed units."""
    return f"{title} (label says {units})" if units else title


def readable(text: str) -> str:
    """Undo the escapes in a text. An escape that stands for no character becomes "?"."""
    return unescape(text).encode("utf-8", "replace").decode() if ESCAPE_START in text else text
