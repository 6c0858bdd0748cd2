"""Warnings that reach the user, even from a task on another process or machine."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock, get_ident
from typing import Any

from gf3tape.findings.finding import DataWarning

CaughtWarning = tuple[str, type[Warning]]

_TOKEN = os.urandom(8).hex()
_lock = Lock()
_caught_by_thread: dict[int, list[CaughtWarning]] = {}
_catching = ExitStack()


def warn(message: str, *, stacklevel: int = 1) -> None:
    """Issue a `DataWarning`.

    On a Dask worker it is sent to the client, unless this thread is collecting its warnings.
    """
    issue = warnings.warn
    if get_ident() not in _caught_by_thread:
        issue = getattr(sys.modules.get("distributed"), "warn", issue)
    issue(message, DataWarning, stacklevel + 1)


def this_process() -> str:
    """Give this process a name that no other has, even a fork or one on another machine."""
    return f"{_TOKEN}-{os.getpid()}"


@contextmanager
def warnings_of_this_thread() -> Iterator[list[CaughtWarning]]:
    """Collect the user warnings that this thread raises.

    `warnings.catch_warnings` acts on the whole process, and a Dask worker runs tasks on several
    threads. So the first thread to come enters it, and the last to go leaves it.
    """
    with _lock:
        if not _caught_by_thread:
            _start_catching()
        caught = _caught_by_thread[get_ident()] = []
    try:
        yield caught
    finally:
        with _lock:
            del _caught_by_thread[get_ident()]
            if not _caught_by_thread:
                _catching.close()


def _start_catching() -> None:
    """Send the user warnings of each collecting thread to its list, and show all others."""
    _catching.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)  # a worker may have shown it in an earlier run
    show = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *place: Any) -> None:
        caught = _caught_by_thread.get(get_ident())
        if caught is None or not issubclass(category, UserWarning):
            show(message, category, *place)
        else:
            caught.append((str(message), category))

    warnings.showwarning = collect  # type: ignore[assignment]
