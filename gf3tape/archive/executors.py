"""One task for each reel: in this process, on local processes or on a Dask cluster."""

import os
import pickle
import re
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen
from threading import Lock, get_ident
from typing import Any, NamedTuple, TypeVar

from gf3tape.extras import require
from gf3tape.findings.relay import CaughtWarning, this_process, warnings_of_this_thread
from tapeimg.errors import TapeError, UsageError

T = TypeVar("T")
R = TypeVar("R")

Scheduler = str | Executor | None
Progress = Callable[[int, int], object]
"""Called with the number of files that are done, and the number in all."""

_AHEAD = 256  # tasks in hand at once, which bounds the results that wait in memory
_HUNG_UP = EOFError, OSError, pickle.UnpicklingError  # the last, in the middle of a message


class Failure(NamedTuple):
    """Why a task gave no result."""

    reason: str


class InProcess(Executor):
    """An executor that runs each task at once, in this process."""

    def submit(self, fn: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        future: Future[R] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class WorkerProcesses(ThreadPoolExecutor):
    """A pool with a process for each thread, so that one that dies takes only its own task with it.

    `ProcessPoolExecutor` would fail every task then. It also runs the caller's script again in
    each worker, and leaves its workers waiting for ever if the parent is killed.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._workers: dict[int, Popen[bytes]] = {}
        self._starting = Lock()

    def submit(self, fn: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def _call(self, task: Callable[[], R]) -> R:
        """Run a task on this thread's process, which is started if need be."""
        with self._starting:
            worker = self._workers[get_ident()] = self._workers.get(get_ident()) or Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=PIPE,
                stdout=PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(task, worker.stdin)
            worker.stdin.flush()
            result: R = pickle.load(worker.stdout)
        except _HUNG_UP:
            with self._starting:
                _stop(self._workers.pop(get_ident()))
            raise ChildProcessError(f"exit status {worker.returncode}") from None
        return result

    def __exit__(self, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            for worker in self._workers.values():
                worker.terminate()
        self.shutdown()
        for worker in self._workers.values():
            _stop(worker)


def _stop(worker: Popen[bytes]) -> None:
    """End a worker process, close its pipes, and wait for it."""
    with suppress(BrokenPipeError), worker:
        worker.terminate()


def _serve() -> None:
    """Run the tasks that come on standard input, until the parent closes it or dies."""
    with suppress(*_HUNG_UP), os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)  # a stray print must not get among the results
        while True:
            task = pickle.load(sys.stdin.buffer)
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that outputs clean up
            result = task()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            pickle.dump(result, results)
            results.flush()


@contextmanager
def executor(jobs: int = 1, scheduler: Scheduler = None) -> Iterator[Executor]:
    """Give `jobs` local processes (0: one for each CPU), or the Dask cluster at an address."""
    if jobs < 0:
        raise UsageError(f"--jobs is a number of processes, or 0 for one on each CPU; not {jobs}.")
    if scheduler is not None and jobs != 1:
        raise UsageError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            connect = require("dask", "distributed").Client
            try:
                client = stack.enter_context(connect(scheduler, set_as_default=False))
            except (OSError, ValueError) as error:
                raise TapeError(
                    f"No Dask scheduler answers at {scheduler} ({error}); check the address."
                ) from error
            yield client.get_executor(pure=False)
        elif scheduler is not None:
            yield scheduler
        else:
            yield stack.enter_context(
                InProcess() if jobs == 1 else WorkerProcesses(jobs or os.cpu_count() or 1)
            )


def run_each(
    pool: Executor, work: Callable[[T], R], items: list[T], progress: Progress | None = None
) -> Iterator[tuple[T, R | Failure]]:
    """Run `work` on each item in a pool, and give each item with its result as it finishes.

    A task that fails gives a `Failure`, and the others go on.
    """
    progress = progress or (lambda *_: None)
    progress(0, len(items))
    task = partial(_attempt_and_relay, this_process(), work)
    for done, (item, outcome) in enumerate(_outcomes(pool, task, items), 1):
        result, raised = (outcome, []) if isinstance(outcome, Failure) else outcome
        for message, category in raised:
            warnings.warn(message, category, stacklevel=3)
        yield item, result
        progress(done, len(items))


def _attempt_and_relay(
    caller: str, work: Callable[[T], R], item: T
) -> tuple[R | Failure, list[CaughtWarning]]:
    """Run a task, and give its result and the warnings that the caller must issue.

    There are none if this is the caller's own process, where they have been issued already.
    """
    if caller == this_process():
        return attempt(work, item), []
    with warnings_of_this_thread() as raised:
        return attempt(work, item), raised


def _outcomes(
    pool: Executor, work: Callable[[T], R], items: list[T], *, retry: bool = True
) -> Iterator[tuple[T, R | Failure]]:
    """Give each item's result, with a second try for those whose worker died."""
    interrupted = []
    for item, future in _completed(pool, work, items):
        error = "cancelled" if future.cancelled() else future.exception()
        if error is None:
            yield item, future.result()
        elif retry:
            interrupted.append(item)
        else:
            yield item, Failure(f"Its worker died ({error}); check that it has enough memory.")
    # A task may have lost its worker through another's fault, so each has a second try alone.
    for item in interrupted:
        yield from _outcomes(pool, work, [item], retry=False)


def _completed(
    pool: Executor, work: Callable[[T], R], items: list[T]
) -> Iterator[tuple[T, Future[R]]]:
    """Submit the items, a limited number at a time, and give each with its finished future."""
    running: dict[Future[R], T] = {}
    waiting = deque(items)
    while waiting or running:
        if waiting:
            item = waiting.popleft()
            try:
                running[pool.submit(work, item)] = item
            except Exception as error:
                raise TapeError(
                    f"The workers take no more tasks ({error}). What is done is kept; run again."
                ) from error
        timeout = 0 if waiting and len(running) < _AHEAD else None
        for future in wait(running, timeout, FIRST_COMPLETED).done:
            yield running.pop(future), future


def attempt(work: Callable[[T], R], item: T) -> R | Failure:
    """Give `work(item)`, or a `Failure` with the reason if that raises an exception.

    The reason is text, since not every exception can pass between processes.
    """
    try:
        return work(item)
    except TapeError as error:
        return Failure(str(error))
    except OSError as error:
        return Failure(f"{error.strerror or error}.")
    except Exception as error:
        return Failure(f"Reading it raised {error!r}.")


def without_name(path: Path, reason: str) -> str:
    """Replace a file's path by "it" in a reason that will be shown beside that path."""
    named = re.escape(str(path)) + "(?=[ ,:])"
    return re.sub(named, lambda found: "it" if found.start() else "It", reason)


if __name__ == "__main__":
    _serve()
