"""Reading one image for GF3 records: its code, its disk form, and what is no part of it.

The modules that search text, dumps and damaged blocks are imported on use, as a sound image needs
none of them and `info` should start quickly.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gf3tape.findings import Findings
from gf3tape.framing import Fault, Volume
from gf3tape.framing.blocks import Blocks
from gf3tape.framing.faults import skip_fault
from gf3tape.framing.framed import FramedRecords
from gf3tape.opening.blocks import pad_trimmed, trimmed_width, without_noise
from gf3tape.opening.evidence import is_gf3
from gf3tape.records.headers import TEST
from tapeimg.charset import ASCII, EBCDIC, EIGHT_BIT_ASCII, Charset, learn, recognise
from tapeimg.image import Image
from tapeimg.index import LINE, Bytes
from tapeimg.labels import label_blocks
from tapeimg.words import counted
from tapeimg.wrappers import Unwrapping

_SAMPLE = 2**20  # bytes; the longest test file and the tape header after it (GF3 3.3.1)
_FILES_BEFORE = 100  # tape files that are looked through for the test file
# A test record, or the translation table of a tape header, in ASCII or EBCDIC.
_TAPE_START = re.compile(
    rb"A{80}|\xc1{80}|1.{159}11234567890|\xf1.{159}\xf1\xf1\xf2\xf3", re.DOTALL
)
_NOT_RECORDS = ("unreadable", "misaligned")


class CodeChoice(NamedTuple):
    """The character codes that an input may be in."""

    named: Charset | None = None
    borrowed: Sequence[Charset] = ()  # learned from the tape headers of other inputs

    def find(self, sample: Bytes, data: Bytes) -> Charset:
        """Choose the code of `data`, whose first records are `sample`."""
        if self.named:
            codes = (self.named, *(EIGHT_BIT_ASCII if self.named is ASCII else ()))
        else:
            learned = [code] if (code := learn(sample)) else self.borrowed
            codes = (*learned, ASCII, EBCDIC, *EIGHT_BIT_ASCII)
        # Bytes from all over, so that no one damaged part decides.
        places = [len(data) * part // 16 for part in range(16)]
        size = min(max(len(data) // 256, 512), 4096)
        return recognise(
            np.concatenate([sample[::17], *(data[at : at + size] for at in places)]), codes
        )


ANY_CODE = CodeChoice()


def read_volume(image: Image, codes: CodeChoice, job: Unwrapping) -> Volume:
    """Find the sound records of an image that has no wrapper left. There may be none."""
    findings = Findings()
    if image.framed:
        framed, container = _read_blocks(image, codes, job, findings), image.container
    else:
        framed, container = _read_file(image, codes, findings)
    volume = Volume(image.name, framed, container, image.compression)
    volume.wrappers = tuple(dict.fromkeys(image.wrappers))
    volume.marked &= container != "raw"
    volume.findings.extend(findings)
    for offset, reason in image.irregularities:
        message = f"{reason[0].upper()}{reason[1:]}."
        volume.findings.add("image-irregular", message, source=image.name, offset=offset)
    return volume


def _read_file(image: Image, codes: CodeChoice, findings: Findings) -> tuple[FramedRecords, str]:
    """Read a disk file as text or as a dump. Give its records, and "lines" or "raw"."""
    from gf3tape.framing.lines import find_style, narrow, wide_encoding
    from gf3tape.framing.salvage import read_dump
    from gf3tape.framing.text import read_text

    encoding = wide_encoding(image.data)
    data = narrow(image.data, encoding) if encoding else image.data
    code = codes.find(data[:_SAMPLE], data)
    style = find_style(data[:_SAMPLE], code)
    framed = read_text(image.data, data, code, style, encoding) if style else read_dump(data, code)
    for fault in _faults_before_test_file(framed):
        framed.faults.remove(fault)
        message = f"The {fault.size:,} bytes before the test file are not GF3."
        findings.add("foreign-file", message, source=image.name, offset=fault.offset)
    framed.faults.extend(skip_fault(skip, len(framed.starts)) for skip in image.skipped)
    return framed, "lines" if style else "raw"


def _faults_before_test_file(framed: FramedRecords) -> list[Fault]:
    """List the faults that are only foreign bytes before the test file, and not damage."""
    tape, first = framed.tape, framed.starts[:1]
    if not first.any() or TEST not in tape.take(first, 0, 1):
        return []
    if TEST in tape.take(first - tape.step, 0, 1):
        return []  # the remains of a test record, which are damage
    return [f for f in framed.faults if f.before == 0 and f.kind in _NOT_RECORDS and not f.head]


def _read_blocks(
    image: Image, codes: CodeChoice, job: Unwrapping, findings: Findings
) -> FramedRecords:
    """Read an image that has blocks, past foreign files and noise, with trimmed blanks restored."""
    start = _skip_foreign_files(image, codes, job, findings)
    files_before = int(image.marks[:start].sum())
    image = image.with_index(image.index.take(slice(start, None))) if start else image
    head = image.head(_SAMPLE)
    sample = head.joined(np.arange(len(head)))[:_SAMPLE]
    code = codes.find(sample, image.data[image.starts[:1].sum() :])
    width = trimmed_width(image, code)
    image = without_noise(image, code, trimmed=bool(width))
    image = pad_trimmed(image, code, width, job) if width else image
    if image.noise:
        first = min(image.noise)
        tape_file = 1 + files_before + int(image.marks[image.offsets < first].sum())
        message = f"{counted(len(image.noise), 'block')} of a few bytes: noise between the records."
        findings.add("block-noise", message, source=image.name, tape_file=tape_file, offset=first)
    blocks = Blocks(image, code, keep_bad=job.keep_bad)
    if (framed := blocks.sound_records()) is None:
        from gf3tape.framing.salvage import salvage_blocks

        framed = salvage_blocks(blocks)
    assert framed.tape_files is not None
    return framed._replace(tape_files=framed.tape_files + files_before)


def _skip_foreign_files(
    image: Image, codes: CodeChoice, job: Unwrapping, findings: Findings
) -> int:
    """Report any tape files before the GF3 tape, and give the entry where GF3 starts.

    They may hold a program to read the tape, for example. The result is 0 if there are none, or if
    they may be damaged GF3.
    """
    start = _tape_start(image)
    if not start:
        return 0
    before = image.with_index(image.index.take(slice(start)))
    before.skipped = ()
    blocks = ~before.marks & ~label_blocks(before)
    damaged = before.bad.any() or any(skip.before < start for skip in image.skipped)
    if damaged or not blocks.any():
        return 0
    volume = read_volume(before, codes, job)
    if is_gf3(volume) or any(fault.kind == "zeroed" for fault in volume.faults):
        return 0
    files = counted(len(np.unique(before.file_numbers[blocks])), "tape file")
    size = counted(int(before.lengths[blocks].sum()), "byte")
    message = f"The GF3 tape starts after {files} of something else, {size} in all."
    findings.add("foreign-file", message, source=image.name, tape_file=1, offset=0)
    return start


def _tape_start(image: Image) -> int:
    """The first entry of the first tape file that begins as a GF3 tape does; 0 if none does."""
    for first in np.flatnonzero(np.append(True, image.marks[:-1]) & ~image.marks)[:_FILES_BEFORE]:
        count = 1 if image.lengths[first] > 3 * LINE else 3  # cards, to the translation table
        blocks = (image[entry] or b"" for entry in range(first, min(first + count, len(image))))
        if _TAPE_START.match(b"".join(blocks)):
            return int(first)
    return 0
