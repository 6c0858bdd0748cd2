"""Which series of a tape were packed from a legacy format, as their data files' notes say."""

from collections.abc import Iterator

import numpy as np

from gf3tape.codes.packed import PackedCodes, packed_codes
from gf3tape.model.notes import NoteRecords
from gf3tape.model.source import TapeSource
from gf3tape.records.notes import REST_OF_FILE, read_notes
from gf3tape.records.remarks import FORMAT_TITLE, NAME_TITLE, SECOND_VERSION, read_remarks
from gf3tape.runs import Mask

_FORMAT_NOTE, _VERSION_NOTE = f"{FORMAT_TITLE}: (", f"{SECOND_VERSION[0]}: ("


class PackedSeries:
    """The legacy formats on a tape, and the series that came from each.

    `is_second_version` tells whether the notes of some data file have the `SECOND_VERSION` remark.
    """

    def __init__(self, source: TapeSource) -> None:
        outline = source.outline
        self._formats: list[tuple[PackedCodes, Mask]] = []
        self.whole_labels: dict[str, str] = {}  # by the shortened name in a label
        notes = NoteRecords.of_files(source, np.arange(len(outline.files)))
        self.is_second_version = bool(len(notes.containing(_VERSION_NOTE)))
        formats = np.full(len(outline.files), "", object)
        if len(notes.containing(_FORMAT_NOTE)):
            self.whole_labels = _whole_labels(
                NoteRecords.of_files(source, notes.containing(NAME_TITLE))
            )
            for name in packed_codes():
                formats[notes.containing(f"{_FORMAT_NOTE}{name.upper()})")] = name
        for file in notes.containing(REST_OF_FILE).tolist():
            formats[file] = formats[file - 1] if file else _format_of_reel(source)
        for name in sorted(set(formats.tolist()) - {""}):
            self._formats.append((packed_codes()[name], (formats == name)[outline.file_of]))
            self.whole_labels |= packed_codes()[name].names

    @classmethod
    def of(cls, source: TapeSource) -> "PackedSeries":
        """Find the packed series of an open tape, whose notes are searched only once."""
        return source.shared(cls)

    def __iter__(self) -> Iterator[tuple[PackedCodes, Mask]]:
        """Give the codes of each format, with a mask of the tape's series that are in it."""
        return iter(self._formats)


def _whole_labels(notes: NoteRecords) -> dict[str, str]:
    """Read from the notes the full name of each parameter whose label had to be shortened."""
    return {
        title.removeprefix(NAME_TITLE): name
        for lines in notes.read().values()
        for title, name in read_remarks(lines)
        if title.startswith(NAME_TITLE)
    }


def _format_of_reel(source: TapeSource) -> str:
    """Name the legacy format that the first reel's notes give, or "" unless there is just one.

    It is the format of a data file that began on an earlier reel, which was not opened.
    """
    notes = read_notes(source.outline.text_records(source.outline.reels[0]))
    named = [
        name
        for name, codes in packed_codes().items()
        if f"PACKED FROM {codes.title.upper()} FILES." in notes
    ]
    return named[0] if len(named) == 1 else ""
