"""Taking wrappers off one input until what is in it is recognised.

Compression and bundles have signatures, so they simply come off. Other wrappers show themselves
only by their result: each that fits is tried, until the records read with no loss. If none gives
that, the one that gives most is taken.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from gf3tape.opening.attempts import NOTHING, Attempt
from gf3tape.opening.contents import Content
from gf3tape.opening.records import ANY_CODE, CodeChoice, read_volume
from gf3tape.records.headers import END, FILE, TAPE
from gf3tape.records.layout import RECORD
from tapeimg.charset import learn
from tapeimg.errors import ContainerNameError, ImageError, LimitError
from tapeimg.image import Image
from tapeimg.index import Ints
from tapeimg.wrappers import (
    Unwrapping,
    Wrapper,
    container,
    is_signed,
    open_bundles,
    stray,
    swapped,
    tape_files,
)

_TRIAL = 3 << 20  # bytes; the longest test file and a header, even as UTF-16 text (GF3 3.3.1)
_LONGEST_LINE = 400  # bytes; more than a line of any format, and less than a disk sector
_FILES_TRIED = 16  # tape files in a row that are no legacy files, after which we stop looking


class ReadingOptions(NamedTuple):
    """What the user has said of the inputs."""

    container: str | None = None
    codes: CodeChoice = ANY_CODE
    keep_bad: bool = False
    encoding: str | None = None  # this and the format are those of a legacy file
    format: str | None = None


class Peeler:
    """Finds the contents of one input."""

    def __init__(self, options: ReadingOptions, job: Unwrapping, *, on_trial: bool = False) -> None:
        """`on_trial` says that the images came out of a wrapper that may be the wrong one."""
        self.options, self.job, self._on_trial = options, job, on_trial
        job.keep_bad = options.keep_bad

    def contents(self, image: Image) -> list[Content]:
        """List each file in an image, in the order in which they are stored."""
        with self.job.reading(image.name):
            files = open_bundles(image, self.job)  # all first, so that a limit is met early
            return [content for file in files for content in self._best(file).contents]

    def _best(self, image: Image) -> Attempt:
        """Find the best reading of a file or of the blocks of a tape."""
        if image.is_dump and self.job.members and not self._is_promising(image):
            return Attempt([Content(image)])  # a bundle may hold thousands of other files
        if image.is_dump and self.options.container:
            blocks = self._container(image)
            return Attempt(self._recognise(image)) if blocks is None else self._best(blocks)
        best = self._by_framing(image)
        if best.is_whole or set(stray.NAMES) & set(image.wrappers):
            return best  # a further guess on top of stray bytes could explain shifted columns
        if image.framed and _holds_bundle(image):
            bundled = self._try([tape_files.peel], image, NOTHING)
            if bundled.found_ours:
                return bundled
        return self._try(self._guesses(image, best), image, best)

    def _by_framing(self, image: Image) -> Attempt:
        """Read an image by its container or by the lengths before its records, or else as it is.

        VMS and Fortran files of lines look like TPC and SIMH images, but with empty lines for
        marks. So where the blocks vary as lines do, they are tried as records first.
        """
        try:
            blocks = self._container(image)
        except LimitError:  # such a file may have more lines than any tape has blocks
            if (records := self._framed_records(image)).found_ours:
                return records
            raise
        if blocks is None:
            records_first, is_hurt_vms = bool((image.lengths % RECORD).any()), False
        else:
            records_first, is_hurt_vms = _holds_lines(blocks), _is_hurt_vms_file(blocks)
        records = self._framed_records(image) if records_first or is_hurt_vms else NOTHING
        if records.is_whole or (is_hurt_vms and records.found_ours):
            return records
        plain = Attempt(self._recognise(image)) if blocks is None else self._best(blocks)

        is_proved = blocks is not None and plain.found_ours and _is_surely_a_tape(blocks)
        if plain.is_poor and not is_proved and not records.found_ours:
            # Its container or its size fitted by chance, or its first frames are hurt.
            hurt_start = image.is_dump and not self._on_trial and self._is_promising(image)
            if hurt_start or not records_first:
                records = self._framed_records(image, hurt_start=hurt_start)
        return records if records.beats(plain) else plain

    def _is_promising(self, image: Image) -> bool:
        """Whether a glance at the start and the middle of an image shows anything of ours."""
        from gf3tape.glance import GLANCE, may_be_bundle, may_be_data

        head = image.head(GLANCE)
        start = head.joined(np.arange(len(head)))
        middle = image.data[len(image.data) // 4 * 2 :][:GLANCE]
        if may_be_bundle(start.tobytes()) or any(may_be_data(p.tobytes()) for p in (start, middle)):
            return True
        return bool(self.options.codes.borrowed or self.options.format or learn(start))

    def _container(self, image: Image) -> Image | None:
        """Find the blocks and marks of a file, if it is in a container."""
        if not image.is_dump or not len(image.data) or self.options.container == "lines":
            return None
        try:
            found = self.job.peel(partial(container.peel, named=self.options.container), image)
        except ContainerNameError as error:
            raise ContainerNameError(f"{str(error).rstrip('.')}, lines.") from None
        return found[0] if found else None

    def _guesses(self, image: Image, best: Attempt) -> Iterator[Wrapper]:
        """List the wrappers that leave no trace, and may be why `best` is not whole."""
        if not best.found_ours and not self._is_promising(image):
            return
        if image.framed and best.found_ours and best.contents[0].image.wrappers != image.wrappers:
            return  # each block starts with a record's frame, so a guess could only hide damage
        if image.framed:
            yield from (stray.peel, partial(stray.peel, before=True))
        elif not best.found_ours or all(content.is_dump for content in best.contents):
            from gf3tape.opening.strays import peel_strays_of_dump

            yield peel_strays_of_dump
        if best.is_poor and swapped.NAME not in image.wrappers:
            for wrapper in (swapped, tape_files):
                if wrapper.NAME not in image.wrappers and self._passes_trial(wrapper.peel, image):
                    yield wrapper.peel

    def _passes_trial(self, wrapper: Wrapper, image: Image) -> bool:
        """Whether a wrapper that copies the whole image gives anything on its first part."""
        if image.lengths.sum() <= _TRIAL:
            return True
        with suppress(LimitError):
            trial = Peeler(self.options, Unwrapping())
            result = trial._try([wrapper], image.head(_TRIAL), NOTHING)
            return result.found_ours and (result.records > 0 or not result.lost)
        return False

    def _framed_records(self, image: Image, *, hurt_start: bool = False) -> Attempt:
        """Take the first framing that shows anything, as a looser one would misread its damage."""
        from tapeimg.wrappers import framed_records  # a plain tape starts up without these
        from tapeimg.wrappers.record_framings import FRAMINGS

        peel = partial(framed_records.peel, hurt_start=hurt_start)
        results = (self._try([partial(peel, framing=f)], image, NOTHING) for f in FRAMINGS)
        return next((result for result in results if result.found_ours), NOTHING)

    def _try(self, wrappers: Iterable[Wrapper], image: Image, best: Attempt) -> Attempt:
        """Go through some wrappers, until one gives a whole result. Return the best so far."""
        for wrapper in wrappers:
            result = Attempt(self._contents_within(self.job.peel(wrapper, image)))
            if result.beats(best) and not any(map(_is_only_joined, result.contents)):
                best = result
            if best.is_whole:
                break
        return best

    def _contents_within(self, files: list[Image]) -> list[Content]:
        """Peel what a wrapper held. A container that the user named is only that of the input."""
        inner = Peeler(self.options._replace(container=None), self.job, on_trial=True)
        return [content for file in files for content in inner.contents(file)]

    def _recognise(self, image: Image) -> list[Content]:
        """Read an image as it is: as GF3, or else as legacy files."""
        if tapes := self._joined_tapes(image):
            return tapes
        content = self._as_gf3(image)
        return [content] if content.is_gf3 else self._legacy_files(image) or [content]

    def _as_gf3(self, image: Image) -> Content:
        return Content(image, read_volume(image, self.options.codes, self.job))

    def _joined_tapes(self, image: Image) -> list[Content]:
        """Give each tape, if the bytes after the last block of one are another, in another form."""
        tail = image.skipped[-1] if image.skipped and image.in_place else None
        if tail is None or tail.before < len(image) or tail.size < RECORD:
            return []
        first = copy(image)
        first.skipped = image.skipped[:-1]
        if END not in (content := self._as_gf3(first)).ids[-1:]:
            return []
        second = first.inner(image.data[tail.offset :], "appended")
        second.name, second.doubts = f"{image.name}/from-offset-{tail.offset}", image.doubts
        second.irregularities = second.noise = ()
        try:
            later = self._contents_within(self.job.peel(lambda *_: [second], image))
        except ImageError:  # logs and pictures are appended too, and need not be whole
            return []
        if not any(TAPE in found.ids and FILE in found.ids for found in later):
            return []
        for found in later:
            found.appended = True
        return [content, *(found for found in later if found.is_gf3)]

    def _legacy_files(self, image: Image) -> list[Content]:
        """Give each file of an image, if any of them is a legacy file."""
        if not image.framed:
            found = self._legacy(image, None)
            return [found] if found.legacy else []
        contents: list[Content] = []
        for name, blocks in tape_files.data_files(image):
            if len(contents) == _FILES_TRIED and not any(c.legacy for c in contents):
                break
            # The copy is kept only as text, so it does not count against the limit.
            file = tape_files.as_file(image, copy(self.job), blocks)
            file.name = name
            contents.append(self._legacy(file, image.lengths[blocks]))
        return contents if any(content.legacy for content in contents) else []

    def _legacy(self, file: Image, blocks: Ints | None) -> Content:
        """Read one file as a legacy file, if it is one. `blocks` has their lengths, on a tape."""
        from gf3tape.sources.legacy import recognise

        how = {"encoding": self.options.encoding, "format": self.options.format}
        return Content(file, legacy=recognise(file.data, file.name, blocks=blocks, **how))


def _holds_lines(image: Image) -> bool:
    """Whether the blocks of an image vary in length as the lines of a text do."""
    is_like_a_file = image.container in ("simh", "e11", "tpc") and not image.bad.any()
    is_short = image.lengths.max(initial=0) <= _LONGEST_LINE
    return bool(is_like_a_file and is_short and np.count_nonzero(np.bincount(image.lengths)) > 2)


def _is_surely_a_tape(image: Image) -> bool:
    """Whether an image has flagged blocks, or else marks and only blocks of whole records."""
    return bool(image.bad.any() or (image.marks.any() and not (image.lengths % RECORD).any()))


def _is_hurt_vms_file(image: Image) -> bool:
    """Whether a damaged TPC image has no marks, so that the VMS walk is the better judge of it."""
    return image.container == "tpc" and image.damaged and not image.marks.any()


def _holds_bundle(image: Image) -> bool:
    """Whether a file on a tape is compressed or a bundle."""
    files = tape_files.data_files(image)
    return any(is_signed(image.joined(blocks[:8]).data) for _, blocks in files)


def _is_only_joined(content: Content) -> bool:
    """Whether records were found by no more than ignoring the blocks, which hides their damage."""
    return content.is_dump and content.image.wrappers[-1] == tape_files.NAME
