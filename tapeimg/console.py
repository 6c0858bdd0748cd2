"""What both commands share: streams, exit status, and failing without a traceback."""

import errno
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import typer

from tapeimg.errors import TapeError

_ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")  # Windows has only the first and the last
_OBJECTS_BETWEEN_SCANS = 50_000  # by the garbage collector; more than the later imports make
_CONTROLS = {
    code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"
}


def new_app(summary: str) -> typer.Typer:
    """A command with plain help, which starts quickly and reads the same in a pipe."""
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def printable(text: str) -> str:
    """Escape the control characters in text from a tape, so that it is safe for a terminal."""
    return text.translate(_CONTROLS)


def say(message: str) -> None:
    """Print a message for the user on standard error."""
    print(printable(message), file=sys.stderr)


class _Outlet(io.FileIO):
    """Standard output or error, which drops what it is given once its reader has gone.

    So a command runs to its end after `| head`, and its exit status is that of all the data.
    """

    unread = False

    def write(self, data: Any, /) -> int:
        if not self.unread:
            try:
                return super().write(data)
            except OSError as error:
                self.unread = True  # after a full disk too, or Python would try again at exit
                if not _is_closed_pipe(error):
                    raise
        return memoryview(data).nbytes


def _is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed for lack of a reader. Windows says EINVAL, as `subprocess` notes."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
    return on_windows or isinstance(error, BrokenPipeError | ConnectionResetError)


def reader_has_gone() -> bool:
    """Whether standard output is no longer read, so that the work of printing can be spared."""
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return isinstance(raw, _Outlet) and raw.unread


def run(name: str, app: Callable[[], typer.Typer]) -> NoReturn:
    """Run a command line. Whatever goes wrong ends in one sentence and status 2."""
    _exit_on_signals()
    _prepare_streams()
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        try:
            _load(app)(prog_name=name)
        finally:
            sys.stdout.flush()
            gc.freeze()  # the process is ending, so nothing needs collecting
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Exception as error:
        if os.environ.get("GF3TAPE_TRACEBACK"):
            raise
        say(f"{name}: {_sentence(error)}")
        sys.exit(2)
    sys.exit(0)


def _exit_on_signals() -> None:
    """Turn a request to end into SystemExit, so that part files are removed on the way out."""
    known = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    heeded = [number for number in known if signal.getsignal(number) != signal.SIG_IGN]  # nohup

    def leave(number: int, _: object) -> NoReturn:
        for other in heeded:  # a closing terminal sends two, and the second would stop the tidying
            signal.signal(other, signal.SIG_IGN)
        sys.exit(128 + number)

    for number in heeded:
        signal.signal(number, leave)


def _prepare_streams() -> None:
    """Set up the standard streams so that a closed pipe or unencodable text raises no error."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # it was closed before the command started
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            by_line = stream.line_buffering or stream.write_through
            setattr(sys, name, io.TextIOWrapper(outlet, stream.encoding, line_buffering=by_line))
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _load(app: Callable[[], typer.Typer]) -> typer.Typer:
    """Call `app` to import a command, with garbage collection held off to start faster."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here does linear algebra
    gc.disable()  # modules are never garbage, so they need no scanning now or at exit
    try:
        return app()
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_SCANS)
        gc.enable()


def _sentence(error: Exception) -> str:
    """Word any error for the user, in one sentence."""
    if isinstance(error, TapeError):
        return str(error)
    if isinstance(error, OSError):
        cause = f"{error.strerror or error}."
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    return f"Internal error ({error!r}). Set GF3TAPE_TRACEBACK=1 to see where, and report it."
