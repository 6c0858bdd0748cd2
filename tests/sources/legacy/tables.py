"""The generated parts of the format pages. `python -m tests.sources.legacy.tables` renews them."""

import re

from gf3tape.codes import describe
from gf3tape.sources.legacy import FORMATS
from gf3tape.sources.legacy.fields import NumberField
from gf3tape.sources.legacy.formats import deep_water, tu_black_sea
from tests.support import ROOT


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def row(field, columns):
    number = isinstance(field, NumberField)
    span = f"{field.first}-{field.last}" if field.width > 1 else field.first
    scale = (
        f"x {field.scale} to {describe(field.key[0]).units}" if number and field.scale != 1 else ""
    )
    decimals = "text" if not number else "varies" if callable(field.decimals) else field.decimals
    place = [span if field.first else "derived", decimals, field.flag or ""] if columns else []
    return [field.name, f"`{field.code}`", field.unit, scale, *place, field.about]


def fields(form):
    columns = form.name != "tu-black-sea"
    place = ["Columns", "Decimals", "Flag column"] * columns
    headings = ["Field", "GF3 code", "Unit", "Scale", *place, "Notes"]
    return "\n\n".join(
        f"### {title}\n\n{table(headings, [row(field, columns) for field in own])}"
        for title, own in (*form.station_records, *form.level_records)
    )


def flags(form):
    rows = [
        [
            flag.strip() or "blank",
            meaning,
            standard or "blank",
            "" if flag in form.flags.plain else "yes",
        ]
        for flag, (standard, meaning) in form.flags.meanings.items()
    ]
    return table(["Source", "Meaning", f"`{form.flags.code}`", "Needs `FFFF6XXN`"], rows)


def assumptions(form):
    records = (*form.station_records, *form.level_records)
    texts = [field.assumed for record in records for field in record.fields if field.assumed]
    texts += [deep_water.ASSUMED_PADDING, deep_water.ASSUMED_FRAMING] * (form.name == "deep-water")
    return "\n".join(
        f"- {re.sub('^(?!pH).', lambda m: m[0].upper(), t)}" for t in dict.fromkeys(texts)
    )


def headings(_):
    rows = [
        [f"`{name}`", f"`{unit}`" if unit else "none", f"`{code}`", f"x {scale}" * (scale != 1)]
        for name, unit, code, scale in tu_black_sea.columns.KNOWN
    ]
    return table(["Name", "Unit", "GF3 code", "Scale"], rows)


def page(name):
    return ROOT / "docs" / "reference" / "formats" / f"{name}.md"


def renewed(name):
    def part(found):
        make = {each.__name__: each for each in (fields, flags, assumptions, headings)}[found[1]]
        return f"<!-- {found[1]} -->\n{make(FORMATS[name])}\n<!-- end -->"

    return re.sub(r"<!-- (\w+) -->.*?<!-- end -->", part, page(name).read_text("utf-8"), flags=re.S)


if __name__ == "__main__":
    for each in FORMATS:
        page(each).write_text(renewed(each), "utf-8")
