"""Telling xarray whether a file is a tape. Most other files cost only one small read."""

import io
import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from gf3tape.glance import GLANCE, may_be_bundle, may_be_data
from tapeimg.compression import compression_of, expand
from tapeimg.inputs import real_file

_SAMPLE = 3 << 20  # the longest test file and a header, even as UTF-16 text (GF3 3.3.1)
_MODULES = {"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}


def is_tape(source: Any) -> bool:
    """Tell whether a path, bytes or a seekable stream holds a tape or a legacy file."""
    try:
        return _is_tape(source)
    except Exception:  # each stream and decompressor has its own, and a guess must never fail
        return False


def _is_tape(source: Any) -> bool:
    """Do the work of `is_tape`, letting any exception through."""
    if isinstance(source, str | os.PathLike):
        source = Path(source).expanduser()
        if not real_file(source).is_file():
            return False  # to read a pipe would empty it
    head = _first_bytes(source, GLANCE)
    is_bundle = may_be_bundle(head)
    if not (is_bundle or may_be_data(head)):
        return False
    from gf3tape.opening.volumes import holds_data

    # The tape of a bundle may be anywhere in it. Of all else, the start is enough.
    if is_bundle and isinstance(source, Path):
        return holds_data(source)
    return holds_data(_first_bytes(source, -1 if is_bundle else _SAMPLE))


def _first_bytes(source: Any, size: int) -> bytes:
    """Read the first bytes, expanded if compressed. A size of -1 gives them all, as stored."""
    with ExitStack() as stack:
        if isinstance(source, bytes | memoryview):
            source = io.BytesIO(source)
        elif isinstance(source, Path):
            source = stack.enter_context(real_file(source).open("rb"))
        place = source.tell()
        stack.callback(source.seek, place)
        head: bytes = source.read(size)
        method = compression_of(memoryview(head)) if size > 0 else None
        if method in _MODULES:
            source.seek(place)
            head = stack.enter_context(import_module(_MODULES[method]).open(source)).read(size)
        elif method:
            head = bytes(expand(memoryview(head), method)[0][:size])
        return head
