"""What is on a tape, as plain data that JSON can hold."""

from typing import Any

from gf3tape.exports.metadata import plain
from gf3tape.model import precision
from gf3tape.model.extents import Coverage
from gf3tape.model.measurements import Role, roles
from gf3tape.model.presentation import whole_names
from gf3tape.model.schema import IDENTITY
from gf3tape.model.summary import Summary
from gf3tape.model.table import Table
from gf3tape.model.tape import Tape
from gf3tape.model.titles import disputed_units, titles


def _plain_coverage(coverage: Coverage) -> dict[str, Any]:
    return {name: plain(value) for name, value in coverage._asdict().items()}


def parameter_facts(table: Table, summary: Summary) -> list[dict[str, Any]]:
    """Describe each parameter column, in tape order. `rank` is its place when sorted by role."""
    role_of, title_of, doubts = roles(table), titles(table), disputed_units(table)
    ranks = {name: rank for rank, name in enumerate(role_of)}
    return [
        {
            "column": name,
            "code": seen.parameter.code,
            "name": seen.parameter.name,
            "title": title_of[name],
            "units": seen.parameter.units,
            "label": seen.parameter.label,
            "label_units": doubts.get(name),
            "role": role_of[name].name.lower(),
            "rank": ranks[name],
            "qualifies": table.columns[name].qualifies or None,
            "values": seen.count,
            "minimum": plain(seen.minimum),
            "maximum": plain(seen.maximum),
        }
        for name, seen in summary.ranges.items()
    ]


def is_folded(about: dict[str, Any]) -> bool:
    """Tell whether an item of `parameter_facts` is left out of a short list of parameters.

    Flags and bookkeeping are, unless their units are disputed.
    """
    is_measured = Role[about["role"].upper()].is_measurement and not about["qualifies"]
    return not (is_measured or about["label_units"])


def overview(tape: Tape, *, most_series: int | None = None) -> dict[str, Any]:
    """Describe a tape. `most_series` limits how many series are listed for each file."""
    source, table = tape.source, tape.table()
    summary = Summary(table)
    coverages = summary.extents.by_series
    identity = {name: whole_names(name, table) for name in IDENTITY}
    precisions = precision.of_series(table)

    def series_facts(index: int, number: int) -> dict[str, Any]:
        return {
            "series": number,
            **{name: str(values[index]) for name, values in identity.items()},
            "rows": int(summary.rows[index]),
            "time_precision": str(precisions[index]) or None,
            "damaged": bool(source.damaged[index]),
            "extent": _plain_coverage(Coverage(*(bound[index] for bound in coverages))),
        }

    files = []
    for file in tape.files:
        indexes = source.numbering.series_in(file.number - 1)
        span, listed = slice(indexes.start, indexes.stop), enumerate(indexes[:most_series], 1)
        files.append(
            {
                "file": file.number,
                "header": plain(file.header),
                "notes": file.notes,
                "series_count": len(indexes),
                "rows": int(summary.rows[span].sum()),
                "extent": _plain_coverage(summary.extents.overall(span)),
                "series": [series_facts(index, number) for number, index in listed],
            }
        )
    return {
        "sources": [
            {
                "name": volume.name,
                "container": volume.container,
                "compression": volume.compression,
                "wrappers": list(volume.wrappers),
                "legacy": bool(volume.legacy),
                "code": volume.charset.name,
                "form": volume.form,
                "records": len(volume),
            }
            for volume in source.volumes
        ],
        "header": plain(tape.header),
        "notes": tape.notes,
        "reels": [reel.header.name if reel.header else None for reel in tape.reels],
        "series_count": len(tape.series),
        "damaged_count": int(source.damaged.sum()),
        "rows": int(summary.rows.sum()),
        "time_precision": precision.finest(precisions) or None,
        "extent": _plain_coverage(summary.extents.overall()),
        "parameters": parameter_facts(table, summary),
        "files": files,
        "findings": [finding.to_dict() for finding in tape.findings],
        "counts": dict(tape.findings.counts),
    }
