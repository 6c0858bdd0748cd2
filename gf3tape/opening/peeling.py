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
    has_signature,
    open_bundles,
    stray,
    swapped,
    tape_files,
)

_TRIAL = 3 << 20  # bytes; the longest test file and a header, even as UTF-16 text (GF3 3.3.1)
_LONGEST_LINE = 400  # bytes; more than a line of any format, and less than a disk sector
_FILES_TRIED = 16  # tape files in a row that are no legacy files, after which we stop looking


class ReadingOptions(NamedTuple):
    """What the user has said of an input, or what is known of it already."""

    container: str | None = None
    codes: CodeChoice = ANY_CODE
    keep_bad: bool = False
    encoding: str | None = None  # this and the format are those of a legacy file
    format: str | None = None
    legacy_first: bool = False  # its start has shown it to be a legacy file


class Peeler:
    """Searches for the wrappers of one input, and gives the files that are inside them."""

    def __init__(self, options: ReadingOptions, job: Unwrapping, *, on_trial: bool = False) -> None:
        """`on_trial` says that the images came out of a wrapper that may be the wrong one."""
        self.options, self.job, self._on_trial = options, job, on_trial
        job.keep_bad = options.keep_bad

    def contents(self, image: Image) -> list[Content]:
        """List each file in an image, in the order in which they are stored."""
        with self.job.reading(image.name):
            files = open_bundles(image, self.job)  # all first, so that a limit is met early
            return [content for file in files for content in self._best_attempt(file).contents]

    def _best_attempt(self, image: Image) -> Attempt:
        """Try the ways to unwrap a file or the blocks of a tape, and give the best result."""
        if image.is_dump and self.job.members and not self._shows_data(image):
            return Attempt([Content(image)])  # a bundle may hold thousands of other files
        if image.is_dump and self.options.container:
            blocks = self._container_blocks(image)
            return Attempt(self._recognise(image)) if blocks is None else self._best_attempt(blocks)
        best = self._try_framings(image)
        if best.is_whole or set(stray.NAMES) & set(image.wrappers):
            return best  # a further guess on top of stray bytes could explain shifted columns
        if image.framed and _holds_bundle(image):
            bundled = self._try_wrappers([tape_files.peel], image, NOTHING)
            if bundled.has_recognised_file:
                return bundled
        return self._try_wrappers(self._guessed_wrappers(image, best), image, best)

    def _try_framings(self, image: Image) -> Attempt:
        """Read an image by its container or by the lengths before its records, or else as it is.

        VMS and Fortran files of lines look like TPC and SIMH images, but with empty lines for
        marks. So where the blocks vary as lines do, they are tried as records first.
        """
        try:
            blocks = self._container_blocks(image)
        except LimitError:  # such a file may have more lines than any tape has blocks
            records = self._try_record_framings(image)
            if records.has_recognised_file:
                return records
            raise
        if blocks is None:
            records_first, is_damaged_vms = bool((image.lengths % RECORD).any()), False
        else:
            records_first, is_damaged_vms = _holds_lines(blocks), _may_be_damaged_vms_file(blocks)
        records = self._try_record_framings(image) if records_first or is_damaged_vms else NOTHING
        if records.is_whole or (is_damaged_vms and records.has_recognised_file):
            return records
        plain = Attempt(self._recognise(image)) if blocks is None else self._best_attempt(blocks)

        is_proved = blocks is not None and plain.has_recognised_file and _is_surely_a_tape(blocks)
        if plain.is_poor and not is_proved and not records.has_recognised_file:
            # Its container or its size fitted by chance, or its first frames are damaged.
            damaged_start = image.is_dump and not self._on_trial and self._shows_data(image)
            if damaged_start or not records_first:
                records = self._try_record_framings(image, damaged_start=damaged_start)
        return records if records.beats(plain) else plain

    def _shows_data(self, image: Image) -> bool:
        """Whether a quick look at an image suggests GF3, a legacy file or a bundle.

        It is always true if the user named a format, or if a code is borrowed from another input.
        """
        from gf3tape.glance import GLANCE, may_be_bundle, may_be_data

        head = image.head(GLANCE)
        start = head.joined(np.arange(len(head)))
        middle = image.data[len(image.data) // 4 * 2 :][:GLANCE]
        if may_be_bundle(start.tobytes()) or any(may_be_data(p.tobytes()) for p in (start, middle)):
            return True
        return bool(self.options.codes.borrowed or self.options.format or learn(start))

    def _container_blocks(self, image: Image) -> Image | None:
        """Give a file as blocks and tape marks, or None if it is in no container."""
        if not image.is_dump or not len(image.data) or self.options.container == "lines":
            return None
        try:
            found = self.job.peel(partial(container.peel, named=self.options.container), image)
        except ContainerNameError as error:
            raise ContainerNameError(f"{str(error).rstrip('.')}, lines.") from None
        return found[0] if found else None

    def _guessed_wrappers(self, image: Image, best: Attempt) -> Iterator[Wrapper]:
        """List the wrappers that have no signature, and may explain why `best` is not whole."""
        if not best.has_recognised_file and not self._shows_data(image):
            return
        is_peeled = best.has_recognised_file and best.contents[0].image.wrappers != image.wrappers
        if image.framed and is_peeled:
            return  # each block starts with a record's frame, so a guess could only hide damage
        if image.framed:
            yield from (stray.peel, partial(stray.peel, before=True))
        elif not best.has_recognised_file or all(content.is_dump for content in best.contents):
            from gf3tape.opening.strays import peel_strays_of_dump

            yield peel_strays_of_dump
        if best.is_poor and swapped.NAME not in image.wrappers:
            for wrapper in (swapped, tape_files):
                if wrapper.NAME not in image.wrappers and self._passes_trial(wrapper.peel, image):
                    yield wrapper.peel

    def _passes_trial(self, wrapper: Wrapper, image: Image) -> bool:
        """Whether a wrapper is worth trying on all of an image, judged by its first part.

        This saves copying a large image for nothing. A small image always passes.
        """
        if image.lengths.sum() <= _TRIAL:
            return True
        with suppress(LimitError):
            trial = Peeler(self.options, Unwrapping())
            result = trial._try_wrappers([wrapper], image.head(_TRIAL), NOTHING)
            return result.has_recognised_file and (result.records > 0 or not result.lost)
        return False

    def _try_record_framings(self, image: Image, *, damaged_start: bool = False) -> Attempt:
        """Read an image as records with a length before each, or give `NOTHING`.

        The first framing that gives a recognised file is taken, since a looser one would misread
        its damage. With `damaged_start`, the frames need not begin at the first byte.
        """
        from tapeimg.wrappers import framed_records  # a plain tape starts up without these
        from tapeimg.wrappers.record_framings import FRAMINGS

        peel = partial(framed_records.peel, damaged_start=damaged_start)
        for framing in FRAMINGS:
            result = self._try_wrappers([partial(peel, framing=framing)], image, NOTHING)
            if result.has_recognised_file:
                return result
        return NOTHING

    def _try_wrappers(self, wrappers: Iterable[Wrapper], image: Image, best: Attempt) -> Attempt:
        """Try each wrapper until one loses nothing. Give the best result, which may be `best`."""
        for wrapper in wrappers:
            result = Attempt(self._contents_within(self.job.peel(wrapper, image)))
            if result.beats(best) and not any(map(_is_dump_of_joined_blocks, result.contents)):
                best = result
            if best.is_whole:
                break
        return best

    def _contents_within(self, files: list[Image]) -> list[Content]:
        """Go on unwrapping the `files` that came out of a wrapper, and list their contents.

        A container that the user named applies only to the input itself, and not to these files.
        """
        inner = Peeler(self.options._replace(container=None), self.job, on_trial=True)
        return [content for file in files for content in inner.contents(file)]

    def _recognise(self, image: Image) -> list[Content]:
        """Read an image as it is: as GF3, or else as legacy files."""
        if tapes := self._appended_tapes(image):
            return tapes
        if self.options.legacy_first and (files := _legacy_files(image, self.options, self.job)):
            return files  # which spares a search of every byte for GF3 records
        content = _as_gf3(image, self.options, self.job)
        if content.is_gf3:
            return [content]
        return _legacy_files(image, self.options, self.job) or [content]

    def _appended_tapes(self, image: Image) -> list[Content]:
        """Split an image in which another tape, in another form, follows the last block.

        The result has the first tape and then the GF3 files after it. It is empty if no tape is
        appended.
        """
        tail = image.skipped[-1] if image.skipped and image.in_place else None
        if tail is None or tail.before < len(image) or tail.size < RECORD:
            return []
        first = copy(image)
        first.skipped = image.skipped[:-1]
        content = _as_gf3(first, self.options, self.job)
        if END not in content.ids[-1:]:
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


def _as_gf3(image: Image, options: ReadingOptions, job: Unwrapping) -> Content:
    """Read whatever could pass for GF3 records in an image. The result may not be GF3."""
    return Content(image, read_volume(image, options.codes, job))


def _legacy_files(image: Image, options: ReadingOptions, job: Unwrapping) -> list[Content]:
    """Give every file of an image if at least one is a legacy file, and otherwise none."""
    if not image.framed:
        found = _as_legacy(image, options, None)
        return [found] if found.legacy else []
    contents: list[Content] = []
    for name, blocks in tape_files.data_files(image):
        if len(contents) == _FILES_TRIED and not any(c.legacy for c in contents):
            break
        # The copy is kept only as text, so it does not count against the limit.
        file = tape_files.as_file(image, copy(job), blocks)
        file.name = name
        contents.append(_as_legacy(file, options, image.lengths[blocks]))
    return contents if any(content.legacy for content in contents) else []


def _as_legacy(file: Image, options: ReadingOptions, block_lengths: Ints | None) -> Content:
    """Try to read one file as a legacy file. The result's `legacy` is None if it is not one.

    `block_lengths` is None for a file that does not come from a tape.
    """
    from gf3tape.sources.legacy import recognise

    legacy = recognise(
        file.data, file.name, blocks=block_lengths, encoding=options.encoding, format=options.format
    )
    return Content(file, legacy=legacy)


def _holds_lines(image: Image) -> bool:
    """Whether the blocks of an image vary in length as the lines of a text do."""
    is_like_a_file = image.container in ("simh", "e11", "tpc") and not image.bad.any()
    is_short = image.lengths.max(initial=0) <= _LONGEST_LINE
    return bool(is_like_a_file and is_short and np.count_nonzero(np.bincount(image.lengths)) > 2)


def _is_surely_a_tape(image: Image) -> bool:
    """Whether an image has flagged blocks, or else marks and only blocks of whole records."""
    return bool(image.bad.any() or (image.marks.any() and not (image.lengths % RECORD).any()))


def _may_be_damaged_vms_file(image: Image) -> bool:
    """Whether an image was read as TPC, but is damaged and has no tape marks.

    A VMS file of records looks the same, and its reader is the better judge of the damage.
    """
    return image.container == "tpc" and image.damaged and not image.marks.any()


def _holds_bundle(image: Image) -> bool:
    """Whether a file on a tape is compressed or a bundle."""
    files = tape_files.data_files(image)
    return any(has_signature(image.joined(blocks[:8]).data) for _, blocks in files)


def _is_dump_of_joined_blocks(content: Content) -> bool:
    """Whether GF3 records were found only by joining the blocks of a tape file into a dump.

    Such a result is not taken, since it would hide the damage to the blocks.
    """
    return content.is_dump and content.image.wrappers[-1] == tape_files.NAME
