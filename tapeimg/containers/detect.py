"""Which container an image is in, judged by its content alone."""

import re
from collections.abc import Callable
from functools import partial

from tapeimg.containers import simh, tif
from tapeimg.containers.aws import AwsReader
from tapeimg.containers.base import NEAR, PROOF, FrameReader
from tapeimg.containers.faketape import FakeTapeReader
from tapeimg.containers.tpc import TpcReader
from tapeimg.errors import ContainerNameError
from tapeimg.index import Bytes

_Variants = list[Callable[[Bytes], FrameReader]]


def _simh(padded: bool | None) -> _Variants:
    """List the SIMH readers for both byte orders. `padded` is None if it is to be found out."""
    return [partial(simh.SimhReader, header=h, padded=padded) for h in (simh.LITTLE, simh.BIG)]


_TIF: _Variants = [partial(tif.TifReader, header=h) for h in (tif.LITTLE, tif.BIG)]
_NAMED: dict[str, _Variants] = {
    "simh": _simh(True),
    "e11": _simh(False),
    "tpc": [TpcReader],
    "aws": [AwsReader],
    "het": [AwsReader],
    "faketape": [FakeTapeReader],
    "tif": _TIF,
    "raw": [],
}
_ALL: _Variants = [*_simh(None), AwsReader, *_TIF, FakeTapeReader, TpcReader]  # first wins a tie
_BLANK_TAPE = rb"\0{8}\xff{4}(?![\0\xff]{4})"  # a double mark, SIMH's end, and a log


def detect(data: Bytes, container: str | None = None) -> tuple[FrameReader | None, str]:
    """The reader for an image, or None if it has no framing, and the reason for the choice."""
    if container is not None and container not in _NAMED:
        raise ContainerNameError(
            f"{container!r} is not a container; choose from {', '.join(_NAMED)}."
        )
    readers = [variant(data) for variant in (_NAMED[container] if container else _ALL)]
    found = _best(readers, data)
    if container:
        return found[0] if found else next(iter(readers), None), "it was named so"
    if found:
        return found
    for reader in readers:
        # A longer row of zeros is more likely data, and so is FakeTape's mark, the digit 0.
        few = len(data) <= 16 * reader.header.size and not isinstance(reader, FakeTapeReader)
        if (few or re.match(_BLANK_TAPE, reader.view)) and reader.chain(0) == (0, len(data)):
            return reader, f"it holds nothing but {reader.title} tape marks"
    return None, "no container's framing fits it"


def _best(readers: list[FrameReader], data: Bytes) -> tuple[FrameReader, str] | None:
    """Give the reader that finds the most sound blocks, and its reason; None if none finds any.

    One block alone may be chance, so blocks after a damaged start are then counted too.
    """
    scores = []
    for reader in readers:
        if (blocks := reader.evidence()) >= PROOF:
            return reader, reader.reason(after_damage=False)
        scores.append((blocks, False, reader))
    if all(blocks < 2 for blocks, _, _ in scores):
        is_text = bool((data[: 2 * NEAR] & 0x7F).all())
        possible = (reader for reader in readers if not (is_text and reader.headers_are_binary))
        scores += [(reader.evidence_after_damage(), True, reader) for reader in possible]
    blocks, after_damage, best = max(scores, key=lambda score: score[0], default=(0, False, None))
    return (best, best.reason(after_damage)) if best and blocks else None
