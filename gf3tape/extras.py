"""Optional dependencies, imported where they are needed."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from tapeimg.errors import TapeError

EXTRAS = {
    "netcdf": ("netCDF4>=1.7", "pandas>=2.2", "xarray>=2025.1.2"),
    "excel": ("openpyxl>=3.1",),
    "report": ("jinja2>=3.1",),
    "dask": ("dask[distributed]>=2025.1",),
}


class MissingExtraError(TapeError, ImportError):
    """An optional dependency is not installed."""


def require(extra: str, module: str) -> Any:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, from the extra gf3tape[{extra}] ({error}). "
            f"Run: {_install_command(extra)}"
        ) from error


def _install_command(extra: str) -> str:
    """Give the shell command that installs an extra's packages for the running Python.

    It names the packages one by one, because no package index has gf3tape itself.
    """
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    tool = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    return " ".join([tool, *(f'"{package}"' for package in EXTRAS[extra])])
