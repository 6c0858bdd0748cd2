"""Records and blocks as the 80-column lines in which GF3 lays them out, for `dump` and `check`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gf3tape.findings import Finding
from gf3tape.framing import Volume
from gf3tape.model.tape import Tape
from gf3tape.records.headers import RECORD_NAMES, TEST, TEST_RECORD
from gf3tape.records.layout import LINE, RECORD
from tapeimg.charset import charset
from tapeimg.errors import UsageError
from tapeimg.image import Image
from tapeimg.words import counted

_VISIBLE = bytes(byte if 32 <= byte < 127 else ord("?") for byte in range(256))
_RULER = "     " + "".join(f"....+{tens * 10:.>5}" for tens in range(1, 9))
_EXCERPT_LINES = 2
_CODE_SAMPLE = 1 << 16  # bytes
_EBCDIC_BLANK = 0x40
_EBCDIC_SHARE = 0.3  # of bytes above 127, or of its blanks, from which an image is shown as EBCDIC


def chosen_records(volume: Volume, numbers: Iterable[int]) -> Iterator[str]:
    """Show the records with these numbers, which count from 1 as in findings."""
    for number in numbers:
        if not 1 <= number <= len(volume):
            raise UsageError(f"There is no record {number}: {volume.name} has {len(volume)}.")
        yield _shown_record(volume, number - 1)


def all_records(volume: Volume) -> Iterator[str]:
    """Show every record, with the tape marks and faults between. Test records are only counted."""
    events_before = defaultdict(list)
    for fault in volume.faults:
        events_before[fault.before].append(f"!! offset {fault.offset}: {fault.detail}")
    for index in volume.marks.tolist():
        events_before[index].append("-- tape mark")
    tests = 0
    for index in range(len(volume) + 1):
        is_test = index < len(volume) and _record_bytes(volume, index) == TEST_RECORD
        if tests and (index in events_before or not is_test):
            yield f"-- records {index - tests + 1}-{index}: {counted(tests, RECORD_NAMES[TEST])}"
            tests = 0
        yield from events_before.get(index, ())
        if is_test:
            tests += 1
        elif index < len(volume):
            yield _shown_record(volume, index)


def all_blocks(image: Image, code: str | None = None) -> Iterator[str]:
    """Show every block of an image, whatever it holds, in pieces as long as a record."""
    characters = charset(code or _likely_code(image))
    for index, (start, length) in enumerate(zip(image.starts, image.lengths, strict=True)):
        if image.marks[index]:
            yield "-- tape mark"
        flag = " (flagged bad)" if image.bad[index] else ""
        for offset in range(0, length, RECORD):
            title = (
                f"{length:,} bytes at offset {image.offsets[index]}, from byte {offset + 1}{flag}"
            )
            piece = image.data[start + offset : start + min(offset + RECORD, length)]
            yield _numbered_lines(title, characters.decode(piece).tobytes())
    for skip in image.skipped:
        yield f"!! offset {skip.offset}: {skip.size:,} bytes skipped: {skip.reason}"


def excerpt(tape: Tape, finding: Finding) -> list[str]:
    """Show the first lines that hold a finding's bytes, each with ^ marks under those bytes."""
    volumes = [volume for volume in tape.source.volumes if volume.name == finding.source]
    if not (finding.record and finding.bytes and len(volumes) == 1):
        return []
    text = _record_bytes(volumes[0], finding.record - 1).translate(_VISIBLE).decode()
    first, last = finding.bytes
    marks = " " * (first - 1) + "^" * (last - first + 1)
    starts = range((first - 1) // LINE * LINE, last, LINE)[:_EXCERPT_LINES]
    return [row[start : start + LINE].rstrip() for start in starts for row in (text, marks)]


def _likely_code(image: Image) -> str:
    """Guess from the first bytes of an image whether it is in "ebcdic" or "ascii"."""
    sample = image.data[:_CODE_SAMPLE]
    ebcdic_bytes = max(np.count_nonzero(sample > 127), np.count_nonzero(sample == _EBCDIC_BLANK))
    return "ebcdic" if ebcdic_bytes > _EBCDIC_SHARE * len(sample) else "ascii"


def _record_bytes(volume: Volume, index: int) -> bytes:
    return volume.take(np.array([index])).tobytes()


def _shown_record(volume: Volume, index: int) -> str:
    """Show one record as numbered lines, under a title with its number, kind and place."""
    data = _record_bytes(volume, index)
    name = RECORD_NAMES.get(data[0], "unknown id")
    where = f"tape file {volume.tape_files[index]}, offset {volume.offsets[index]}"
    return _numbered_lines(f"record {index + 1}: {name} ({where})", data)


def _numbered_lines(title: str, data: bytes) -> str:
    """Show bytes as numbered lines of 80 columns, under a title and a ruler."""
    text = data.translate(_VISIBLE).decode()
    lines = [text[start : start + LINE] for start in range(0, len(text), LINE)]
    return "\n".join([f"-- {title}", _RULER, *(f"{n:>4} {row}" for n, row in enumerate(lines, 1))])
