"""The legacy formats: one module for each, with its layouts, which defines `FORMAT`."""

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules

from gf3tape.sources.legacy.format import LegacyFormat
from tapeimg.errors import UsageError

FORMATS: Mapping[str, LegacyFormat] = {
    form.name: form
    for module in iter_modules(__path__)
    for form in [import_module(f"{__name__}.{module.name}").FORMAT]
}


def new_format(name: str) -> LegacyFormat:
    """Make a new instance of a format, for the files of one tape.

    An instance may keep state, such as the codes that it has given to headings.
    """
    if name not in FORMATS:
        raise UsageError(f"There is no format {name!r}; try {', '.join(FORMATS)}.")
    return type(FORMATS[name])()
