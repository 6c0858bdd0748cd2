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
    """Open each of the unrelated tapes among some inputs in turn, until the next is asked for.

    An input that cannot be read gives a finding, unless none can.
    """
    sources = as_list(source)
    if len(sources) == 1:
        with open_tape(sources, errors="ignore", **options) as tape:
            yield tape
        return
    looks = {look.part: look for look in (_open_alone(source, options) for source in sources)}
    if all(look.error for look in looks.values()):
        open_tape([look.source for look in looks.values()], **options).close()  # which says why
    for parts in separate_tapes(order_dumps(list(looks))):
        group = [look for part, look in looks.items() if part in parts]
        opened, refused = _open_group(group, options)
        yield Findings(
            Finding.of("input-unreadable", str(look.error), source=look.part.source)
            for look in refused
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
    """Open the inputs of one tape, and give those that are no part of it."""
    refused = [look for look in group if look.error]
    if refused and not any(look.part.names and look.part.ended for look in group):
        # A dump of one tape file may be empty, or in a code that only its neighbour spells out.
        with suppress(TapeError):
            return open_tape([look.source for look in group], errors="ignore", **options), []
    sound = [look.source for look in group if not look.error]
    return open_tape(sound, errors="ignore", **options) if sound else None, refused
