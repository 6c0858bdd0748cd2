"""From the inputs that a user gives to the volumes of one tape."""

import re
from collections.abc import Sequence

import numpy as np

from gf3tape.findings import Findings
from gf3tape.framing import Volume
from gf3tape.opening.bundles import BundledTape, several_tapes, tapes_among, unreadable_among
from gf3tape.opening.contents import Content, listed, wrapper_damage
from gf3tape.opening.peeling import Peeler, ReadingOptions
from gf3tape.opening.records import ANY_CODE, CodeChoice, read_volume
from gf3tape.opening.refusals import NotGf3Error, refusal
from gf3tape.records.headers import TAPE
from tapeimg.charset import charset
from tapeimg.errors import EmptyImageError, TapeError, UsageError
from tapeimg.opener import open_image
from tapeimg.source import NamedBytes, Source
from tapeimg.wrappers import Unwrapping, load_image

_NUMBERED_TAPE = re.compile(r"(.*)/#([0-9]{1,9})", re.DOTALL)
_LOST_TO_THE_DRIVE = ("bad-block", "zeroed", "broken-frame")


class UnwrappedInput:
    """One input with its wrappers off: a single file, or the files of a bundle."""

    def __init__(self, source: Source, options: ReadingOptions) -> None:
        self._root, self._asked = load_image(source)
        self._options = options
        numbered = _NUMBERED_TAPE.fullmatch(self._asked.wanted)
        self._number = int(numbered[2]) if numbered else None
        self.name = numbered[1] if numbered else self._asked.wanted or self._root.name
        self.contents = self._peel()

    def _peel(self) -> list[Content]:
        """Find the files in the input, or those below the member that was asked for."""
        job = Unwrapping(wanted="" if self.name == self._root.name else self.name)
        contents = Peeler(self._options, job).contents(self._root)
        contents = [content for content in contents if job.wants(content.name)]
        if job.wanted and not contents:
            raise self._asked.no_such_member(self._root.name)
        return contents

    @property
    def is_bundle(self) -> bool:
        """Whether the input holds files to choose from, and is not just one file."""
        names = [content.name for content in self.contents if not content.appended]
        return self._number is not None or names != [self.name]

    def borrow_codes(self, codes: CodeChoice) -> None:
        """Read the files that have no tape header again, with the codes that other files gave."""
        if not all(TAPE in content.ids for content in self.contents):
            headed = {c.name: c for c in self.contents if TAPE in c.ids}
            self._options = self._options._replace(codes=codes)
            self.contents = [headed.get(content.name, content) for content in self._peel()]

    def tapes(self) -> list[BundledTape]:
        """The tapes that it holds, or the one that was asked for by its number."""
        if not self.is_bundle:
            return [BundledTape(self.name, self.contents)]
        tapes = tapes_among(self.name, self.contents)
        if self._number is None:
            return tapes
        if not 1 <= self._number <= len(tapes):
            raise self._asked.no_such_member(self._root.name)
        return [tapes[self._number - 1]]

    def files(self) -> list[Content]:
        """The files of its one tape. Raises if it is a bundle with none, or with several."""
        tapes = self.tapes()
        if len(tapes) > 1:
            raise several_tapes(self.name, tapes)
        if not tapes:
            raise self._no_tape()
        return tapes[0].files

    def _no_tape(self) -> NotGf3Error:
        """Make the error for a bundle that holds no tape."""
        filled = [content for content in self.contents if content.image.lengths.any()]
        doubts = "".join(f" {doubt}" for doubt in wrapper_damage(self.contents)[:1])
        if len(filled) == 1:
            return NotGf3Error(f"{refusal(filled[0].image, filled[0].volume)}{doubts}")
        if not filled:
            return NotGf3Error(f"{self.name} is not a GF3 tape: it is empty.{doubts}")
        held = f"none of its files is one ({listed(filled, self.name)})"
        advice = "tables among them can be given to `gf3tape pack`"
        return NotGf3Error(f"{self.name} is not a GF3 tape: {held}; {advice}.{doubts}")

    def report_others(self, used: Sequence[Content], findings: Findings) -> None:
        """Add findings for the files of the input that are not among those `used` for the tape."""
        chosen = set(used)
        others = [c for c in self.contents if c not in chosen and not c.is_filler]
        for file in unreadable_among(used, others):
            message = "This file is numbered among those of the tape, but cannot be read as one."
            findings.add("wrapper-damaged", message, source=file.name)
        for doubt in sorted(set(wrapper_damage(others)) - set(wrapper_damage(used))):
            findings.add("wrapper-damaged", doubt)  # it may have been a file of the tape
        if others and self._number is None:
            message = f"These files are no part of the tape: {listed(others, self.name)}."
            findings.add("foreign-file", message, source=self.name)


def read_inputs(
    sources: Sequence[Source],
    *,
    container: str | None = None,
    code: str | None = None,
    keep_bad: bool = False,
) -> list[UnwrappedInput]:
    """Unwrap some inputs. A file with no tape header borrows the code that another spells out."""
    codes = CodeChoice(charset(code) if code else None)
    inputs = [
        UnwrappedInput(source, ReadingOptions(container, codes, keep_bad)) for source in sources
    ]
    volumes = [c.volume for given in inputs for c in given.contents if c.volume is not None]
    if private := list(dict.fromkeys(v.charset for v in volumes if v.charset.name == "learned")):
        for given in inputs:
            given.borrow_codes(codes._replace(borrowed=private))
    return inputs


def open_volumes(
    sources: Sequence[Source],
    *,
    container: str | None = None,
    code: str | None = None,
    keep_bad: bool = False,
) -> list[Volume]:
    """Open each source, in order, as the volumes of one tape. A bundle may give several.

    Container and code are found unless named. Blocks that the drive flagged are left out, unless
    `keep_bad` is set. Legacy files give one volume between them: the tape that `pack` would make.
    """
    if not sources:
        raise UsageError("The list of tapes is empty; give at least one.")
    inputs = read_inputs(sources, container=container, code=code, keep_bad=keep_bad)
    files, findings = [], Findings()
    for given in inputs:
        chosen = given.files()
        files += chosen
        given.report_others(chosen, findings)
        if container == "lines" and not given.is_bundle:
            _check_lines(chosen[0])
    singles = [content for given in inputs if not given.is_bundle for content in given.contents]
    unknown = [content for content in singles if not content.is_recognised]
    if len(unknown) == len(files):
        raise _refusal_of(max(unknown, key=_rank_for_refusal), named=bool(container or code))
    for foreign in filter(_is_foreign, unknown):
        if not _precedes_test_file(foreign, files):
            raise _refusal_of(foreign, named=bool(container or code))
        message = "This file stands before the test file, and is not GF3."
        findings.add("foreign-file", message, source=foreign.name)
        files.remove(foreign)
    volumes = as_volumes(files)
    volumes[0].findings.extend(findings)
    return volumes


def holds_data(source: Source) -> bool:
    """Whether an input holds a legacy file, or GF3 records besides those of a test file."""
    (given,) = read_inputs([source])
    return any(content.legacy or content.records for content in given.contents)


def _check_lines(content: Content) -> None:
    """Refuse a file that has no GF3 lines. The user has named "lines" as its container."""
    is_text = content.volume is None or content.volume.container == "lines"
    if len(content.image.data) and not is_text:
        raise NotGf3Error(
            f"{content.name} has no GF3 lines of 80 or 1920 columns; "
            "let its container be found from the content."
        )


def _precedes_test_file(foreign: Content, files: Sequence[Content]) -> bool:
    """Whether `foreign` stands before all recognised files, of which the first is a test file."""
    first = next(content for content in files if content.is_recognised)
    return files.index(foreign) < files.index(first) and first.is_gf3 and not first.records


def _is_foreign(content: Content) -> bool:
    """Whether a file that is given among those of a tape is something else.

    It is not if it is empty, or all whole records, or was lost to the drive.
    """
    if content.volume is None:
        return True
    faults = content.volume.faults
    was_gf3 = any(fault.head or fault.kind in _LOST_TO_THE_DRIVE for fault in faults)
    return any(fault.records for fault in faults) and not was_gf3


def _rank_for_refusal(content: Content) -> tuple[bool, bool]:
    """Give a sort key: whether a file is foreign, and whether it has any bytes.

    The file with the greatest key is the one that the error names.
    """
    return _is_foreign(content), len(content.image.data) > 0


def _refusal_of(content: Content, *, named: bool) -> TapeError:
    """Make the error for a file that is no tape. `named`: its container or code was given."""
    if not len(content.image.data):
        return EmptyImageError(f"{content.name} is empty; check that it was copied whole.")
    return refusal(content.image, content.volume, named=named)


def as_volumes(files: Sequence[Content]) -> list[Volume]:
    """The volumes of some files, with the damage to their wrappers among their findings."""
    legacy = [content for content in files if content.legacy]
    volumes = []
    for content in files:
        if content in legacy[:1]:
            volumes.append(_packed(legacy))
        elif content.volume is not None:
            volumes.append(content.volume)
    for doubt in wrapper_damage(files):
        volumes[0].findings.add("wrapper-damaged", doubt)
    return volumes


def _packed(files: Sequence[Content]) -> Volume:
    """The tape that `pack` would make of some legacy files, in memory."""
    from gf3tape.sources.legacy import tape_image

    texts = [content.legacy for content in files if content.legacy]
    content, findings = tape_image(texts)
    first = files[0].image
    name = first.name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    packed = open_image(NamedBytes(name, np.frombuffer(content, np.uint8)))
    volume = read_volume(packed, ANY_CODE, Unwrapping())
    volume.container, volume.legacy = texts[0].format, True
    volume.compression = first.compression
    volume.wrappers = tuple(dict.fromkeys(first.wrappers))
    volume.findings.extend(findings)
    return volume
