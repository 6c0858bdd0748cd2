"""What is on an image, for people and for programs."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from tapeimg.image import Image
from tapeimg.labels import Label, read_labels
from tapeimg.words import counted

_SHOWN = 20  # places of one kind that are named; the rest are counted


def summary(image: Image) -> dict[str, Any]:
    """Describe an image's files, labels and damage, as a dictionary for JSON."""
    return {
        "container": image.container,
        "reason": image.reason,
        "compression": image.compression,
        "tape_marks": int(image.marks.sum()),
        "bad_blocks": int(image.bad.sum()),
        "files": [
            {"blocks": len(file.entries), "bytes": file.bytes, "min": file.min, "max": file.max}
            for file in image.files
        ],
        "labels": [label._asdict() for label in read_labels(image)],
        "skipped": [asdict(skip) for skip in image.skipped],
        "warnings": list(_warnings(image)),
    }


def _warnings(image: Image) -> Iterator[str]:
    """Word the damage to wrappers, and the first breaches of the container's rules."""
    yield from image.doubts
    for offset, reason in image.irregularities[:_SHOWN]:
        yield f"At offset {offset}, {reason}; every block is read."


def table(image: Image) -> Iterator[str]:
    """Give the lines that `tapeimg ls` prints for an image."""
    wrapped = f" in {image.compression}" if image.compression else ""
    yield f"{image.name}: {image.container}{wrapped} ({image.reason})"
    labels: dict[int, list[Label]] = {}
    for label in read_labels(image):
        labels.setdefault(label.file, []).append(label)
    yield f"{'file':>5} {'blocks':>8} {'bytes':>12} {'min':>8} {'max':>8}"
    for number, file in enumerate(image.files, 1):
        yield f"{number:5} {len(file.entries):8} {file.bytes:12} {file.min:8} {file.max:8}"
        for label in labels.get(number, ()):
            fields = ", ".join(f"{name} {value}" for name, value in label.fields.items())
            shown = fields.replace("_length ", " length ") or label.text[4:].strip()
            yield f"      {label.standard} {label.kind}  {shown}".replace("\n", " ").rstrip()
    marks = int(image.marks.sum())
    totals = {
        "block": len(image) - marks,
        "byte": int(image.lengths.sum()),
        "tape mark": marks,
        "bad block": int(image.bad.sum()),
    }
    yield ", ".join(counted(count, noun) for noun, count in totals.items())


def problem_messages(image: Image) -> Iterator[str]:
    """A sentence for each warning, each stretch that was skipped, and each block flagged as bad."""
    yield from _warnings(image)
    marks = np.flatnonzero(image.marks)

    def place(entry: int) -> str:
        file = int(marks.searchsorted(entry))
        return f"file {file + 1}, block {entry - (marks[file - 1] if file else -1)}"

    for skip in image.skipped[:_SHOWN]:
        yield str(skip) if skip.kind == "trailing" else f"At {place(skip.before)}, {skip}"
    if more := len(image.skipped[_SHOWN:]):
        yield f"{counted(more, 'more place')} skipped; 'tapeimg ls --json' lists them all."
    bad = np.flatnonzero(image.bad).tolist()
    for entry in bad[:_SHOWN]:
        yield f"At {place(entry)}, the drive flagged the block as bad; its data is kept as read."
    if more := len(bad[_SHOWN:]):
        yield f"{counted(more, 'more block')} flagged as bad."
