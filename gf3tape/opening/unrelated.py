"""Opening in turn the unrelated tapes among some inputs, as `check` takes them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from gf3tape.findings import Finding, Findings
from gf3tape.model.tape import Tape
from gf3tape.opening.tape import Openable, as_list, open_tape
from gf3tape.opening.volumes import open_volumes
from gf3tape.sequence.reels import ReelPart, order_dumps, separate_tapes
from tapeimg.errors import TapeError
from tapeimg.image import Source as Input
from tapeimg.source import NamedBytes, load, name_of

_VOLUME_OPTIONS = ("container", "code", "keep_bad")


def each_tape(source: Openable, **options: Any) -> Iterator[Tape | Findings]:
    """Open the unrelated tapes among some inputs, one at a time.

    Each tape is closed when the next is asked for. An input that cannot be read gives a finding; if
    no input can be read, the error is raised.
    """
    sources = as_list(source)
    if len(sources) == 1:
        with open_tape(sources, errors="ignore", **options) as tape:
            yield tape
        return
    opened_alone = (_open_alone(source, options) for source in sources)
    inputs = {alone.part: alone for alone in opened_alone}
    if all(alone.error for alone in inputs.values()):
        open_tape([alone.source for alone in inputs.values()], **options).close()  # which says why
    for parts in separate_tapes(order_dumps(list(inputs))):
        group = [alone for part, alone in inputs.items() if part in parts]
        opened, refused = _open_group(group, options)
        yield Findings(
            Finding.of("input-unreadable", str(alone.error), source=alone.part.source)
            for alone in refused
        )
        if opened:
            with opened:
                yield opened


class _InputAlone(NamedTuple):
    """What one input shows when it is opened alone. Only one is in memory at a time."""

    source: Input
    part: ReelPart
    error: TapeError | None = None


def _open_alone(source: Input, options: dict[str, Any]) -> _InputAlone:
    """Open one input by itself, to see where it belongs or why it cannot be read."""
    if not isinstance(source, str | os.PathLike):
        source = NamedBytes(name_of(source), load(source))  # a stream can be read only once
    try:
        volumes = open_volumes([source], **{n: options[n] for n in _VOLUME_OPTIONS if n in options})
    except TapeError as error:
        return _InputAlone(source, ReelPart(name_of(source)), error)
    return _InputAlone(source, ReelPart.of_all(name_of(source), volumes))


def _open_group(
    group: list[_InputAlone], options: dict[str, Any]
) -> tuple[Tape | None, list[_InputAlone]]:
    """Open a group of inputs as one tape. Give the tape or None, and the unreadable inputs."""
    refused = [alone for alone in group if alone.error]
    if refused and not any(alone.part.names and alone.part.ended for alone in group):
        # A dump of one tape file may be empty, or in a code that only its neighbour spells out.
        with suppress(TapeError):
            return open_tape([alone.source for alone in group], errors="ignore", **options), []
    sound = [alone.source for alone in group if not alone.error]
    return open_tape(sound, errors="ignore", **options) if sound else None, refused
