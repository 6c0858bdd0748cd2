"""The pytest plug-in. Every run of pytest loads it, so it imports the rest only when used."""

from __future__ import annotations  # pytest 6 has no `Parser` or `FixtureRequest` to name

import os
import re
import zlib
from pathlib import Path
from typing import Any

import pytest

FLAG = "--gf3-record"
_RECORDED = "gf3tape recorded"  # a report's user property, which also travels from xdist workers


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("gf3tape").addoption(
        FLAG, action="store_true", help="Record the tapes that are new or differ, and pass."
    )


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """List the tapes that this run recorded."""
    for outcome in ("passed", "failed"):
        for report in terminalreporter.getreports(outcome):
            for entry in getattr(report, "user_properties", None) or ():
                match entry:  # other plug-ins and tests put anything there
                    case (str(name), path) if name == _RECORDED:
                        terminalreporter.write_line(f"{_RECORDED} {path}")


class Regression:
    """Compares the tapes of one test with their recordings."""

    def __init__(self, request: pytest.FixtureRequest) -> None:
        self._request, self._calls = request, 0
        node = request.node
        self._test_file = Path(node.path if hasattr(node, "path") else node.fspath)  # pytest 6

    def check(
        self,
        tape: str | os.PathLike[str] | bytes,
        recording: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        """Fail unless `tape`, a path or bytes, is the same as its recording.

        Args:
            recording: A path from the test's folder. By default it is named after the test.
            options: Arguments of `gf3tape.diff`.
        """
        __tracebackhide__ = True
        from gf3tape.regression.diff import diff
        from tapeimg.errors import TapeError
        from tapeimg.inputs import Inputs
        from tapeimg.output import whole_file
        from tapeimg.source import load

        path = self._test_file.parent / (recording or self._next_recording_path(tape))
        record = self._request.config.getoption(FLAG)
        data = load(tape).tobytes()
        named = tape if isinstance(tape, str | os.PathLike) else data
        if not path.exists():
            problem = f"There is no recording {path}."
        elif path in Inputs([named]):
            pytest.fail(f"{path} is the recording itself; write the tape to another path.")
        else:
            try:
                if (comparison := diff(path, named, **options)).same:
                    return
                problem = f"The tape differs from its recording {path}:\n{comparison}"
            except TapeError as error:
                problem = f"The tape cannot be compared with its recording {path}: {error}"
        if not record:
            pytest.fail(f"{problem}\nIf the tape is right, run pytest with {FLAG}.")
        diff(named, named, **options)  # what could never pass must not replace a recording
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path, force=True) as scratch:
            scratch.write_bytes(data)
        self._request.node.user_properties.append((_RECORDED, str(path)))

    def _next_recording_path(self, tape: object) -> Path:
        """Make the default path of a recording from the test's name, numbered after the first."""
        self._calls += 1
        test = self._request.node.nodeid.partition("::")[2].replace("::", ".", 1)
        name = re.sub(r"[^\w.-]+", "_", test, flags=re.ASCII).strip("_")[:100]
        if name != test:  # so that tests whose names come out alike do not share a recording
            name += f"-{zlib.crc32(test.encode()):08x}"
        name += f"-{self._calls}" * (self._calls > 1)
        suffix = Path(tape).suffix if isinstance(tape, str | os.PathLike) else ".img"
        return Path("recorded", self._test_file.stem, name + suffix)


@pytest.fixture
def gf3_regression(request: pytest.FixtureRequest) -> Regression:
    """Hold a GF3 tape to a recorded image, with `gf3_regression.check(tape)`."""
    return Regression(request)
