"""The notes in which a packed tape explains its own codes to a human reader."""

from collections.abc import Iterable, Iterator
from textwrap import wrap

from gf3tape.codes import describe
from gf3tape.codes.packed import SOURCE_FLAG
from gf3tape.codes.parameters import is_wholly_standard
from gf3tape.codes.units import safe_in_capitals
from gf3tape.records.escapes import escape
from gf3tape.sources.legacy.fields import NumberField
from gf3tape.sources.legacy.format import LegacyFormat
from gf3tape.sources.legacy.parameters import PICTURE, FieldParameter

_WIDTH = 74
_PICTURE = (
    "how the source wrote a number, where not in the usual style: 9 is a digit and B a blank. "
    "For a missing number, what stood in its place."
)


def paragraphs(texts: Iterable[str]) -> list[str]:
    """Wrap prose into lines of the GF3 character set, and write each text only once."""
    return [
        line
        for text in dict.fromkeys(texts)
        for line in wrap(escape(text.replace("%", "percent")), _WIDTH, subsequent_indent="    ")
    ]


def explain_codes(form: LegacyFormat, parameters: Iterable[FieldParameter]) -> Iterator[str]:
    """Say in a sentence for each parameter what the code tables do not say of it."""
    flags = "; ".join(
        f"{flag.strip() or 'blank'} {meaning}" for flag, (_, meaning) in form.flags.meanings.items()
    )
    shared = {PICTURE: _PICTURE, SOURCE_FLAG: f"the flag in the source: {flags}."}
    for field, values in parameters:
        code, discriminator = field.key
        scale = field.scale if isinstance(field, NumberField) else 1
        is_plain = is_wholly_standard(code) and scale == 1 and not field.about
        if values.parameter.code in shared:
            yield f"{values.parameter.code} = {shared[values.parameter.code]}"
        elif values.parameter.code == code and not is_plain:
            parts = [field.name, field.about]
            if scale != 1:
                parts += [f"stored in {field.unit}, which scale 1 turns to {describe(code).units}"]
            elif field.unit:
                parts += [f"in {safe_in_capitals(field.unit)}"]
            number = f" {discriminator}" if discriminator else ""
            yield f"{code}{number} = {', '.join(filter(None, parts))}."
