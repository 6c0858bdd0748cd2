"""The inputs of `pack`, out of the same wrappers that a tape may be in."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from gf3tape.findings import DataError, Findings
from gf3tape.glance import GLANCE, may_be_bundle, may_be_data
from gf3tape.opening.contents import Content, listed, wrapper_damage
from gf3tape.opening.peeling import Peeler, ReadingOptions
from gf3tape.opening.refusals import unread_format
from gf3tape.sequence.reels import by_number
from gf3tape.sources.legacy import FORMATS, LegacyText
from tapeimg.errors import UsageError
from tapeimg.image import Image
from tapeimg.source import NamedBytes, Source
from tapeimg.wrappers import Unwrapping, load_image, open_bundles

_TRIAL = 2**18  # bytes; a table may be large, so all of it is read only for a reason
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".nc")
# The members of a bundle that speak of the data, and those that systems add.
_NOT_DATA = re.compile(
    r"/(\.|__MACOSX/|(read_?me|licen[cs]e|citation)[^/]*$)|\.(md|pdf|docx?|html?|xml|json|toml|png|jpe?g)$",
    re.IGNORECASE,
)


def unwrap_sources(
    sources: Sequence[Source], format: str | None, encoding: str | None, *, skip_bad: bool = False
) -> tuple[list[Source | LegacyText], Findings]:
    """Give each table and legacy file among some inputs, and what was found on the way.

    A file with no wrapper is given as it is. Damage to a wrapper is refused, unless `skip_bad`.
    """
    options = ReadingOptions(encoding=encoding, format=format and format.lower())
    unwrapped: list[Source | LegacyText] = []
    findings = Findings()
    for source in sources:
        is_on_disk = isinstance(source, str | os.PathLike) and Path(source).is_file()
        for file in _data_files(source, options, findings):
            _refuse_if_foreign(file)
            as_given = is_on_disk and not file.image.wrappers
            in_memory = NamedBytes(file.name, file.image.data)
            unwrapped.append(file.legacy or (source if as_given else in_memory))
    if findings.total("error") and not skip_bad:
        raise DataError("An input is damaged; --skip-bad packs what is left of it.", findings)
    return unwrapped, findings


def _data_files(source: Source, options: ReadingOptions, findings: Findings) -> list[Content]:
    """The files of one input that are to be packed, in the order of their numbers."""
    root, job = load_image(source)
    with job.reading(root.name):
        members = sorted(open_bundles(root, job), key=lambda member: by_number(member.name))
    chosen: list[Content] = []
    others: list[Content] = []
    for member in members:
        is_aside = _NOT_DATA.search(member.name.removeprefix(root.name)) or not len(member.data)
        if is_aside and member.name not in (root.name, job.wanted):
            others.append(Content(member))
            continue
        files = [file for file in _peel_unless_table(member, job, options) if job.wants(file.name)]
        on_tape = any(file.is_recognised for file in files)  # then none of them is a table
        for file in files:
            (chosen if file.is_recognised or not on_tape else others).append(file)
    if not chosen and job.wanted:
        raise job.no_such_member(root.name)
    if not chosen:
        raise UsageError(f"{root.name} holds no table and no legacy file.")
    if others:
        message = f"These files are not packed: {listed(others, root.name)}."
        findings.add("foreign-file", message, source=root.name)
    for doubt in wrapper_damage(chosen):
        findings.add("wrapper-damaged", doubt)
    return chosen


def _peel_unless_table(file: Image, job: Unwrapping, options: ReadingOptions) -> list[Content]:
    """Give the legacy files or the GF3 tape inside a file; or else the file itself, unchanged."""
    head = file.data[:GLANCE].tobytes()
    is_table = Path(file.name).suffix.lower() in _TABLE_SUFFIXES or not (
        may_be_data(head) or may_be_bundle(head)
    )
    if options.format not in FORMATS and (options.format or is_table):
        return [Content(file)]
    # A format that is named claims any file, so it is used only if the content shows no other.
    for how in dict.fromkeys([options._replace(format=None), options]):
        at_start = Peeler(how, Unwrapping()).contents(file.head(_TRIAL))
        found = [content for content in at_start if content.is_recognised]
        if found and all(options.format in (None, c.legacy.format) for c in found if c.legacy):
            is_legacy = all(content.legacy for content in found)
            return Peeler(how._replace(legacy_first=is_legacy), job).contents(file)
    return [Content(file)]


def _refuse_if_foreign(file: Content) -> None:
    """Refuse a GF3 tape, or a file in a format that no command reads."""
    if file.is_gf3:
        raise UsageError(f"{file.name} is GF3 already; for a tape, use `copy`.")
    if not file.legacy and (other := unread_format(file.image)):
        raise UsageError(f"{file.name} cannot be packed: {other}.")
