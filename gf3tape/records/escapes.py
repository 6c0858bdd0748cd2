"""GF3's character set, and the reversible escape in which we write any other character."""

import re
from string import ascii_lowercase, ascii_uppercase, digits

CHARACTERS = ascii_uppercase + digits + " +-*/><=.,:;()"
ESCAPE_START = "<*"

UPPER = str.maketrans(ascii_lowercase, ascii_uppercase)
OUTSIDE = re.compile(f"[^{re.escape(CHARACTERS)}]")
_OUTSIDE_EITHER_CASE = re.compile(f"[^{re.escape(CHARACTERS)}a-z]")
_ESCAPED = re.compile(r"<\*([0-9A-F]{2,5}|10[0-9A-F]{4})>")
_LOOKALIKE = re.compile(r"<(?=\*[0-9A-F]{2,6}>)")


def _escape_match(match: re.Match[str]) -> str:
    """Spell the character that a pattern has matched as an escape."""
    return f"<*{ord(match[0]):02X}>"


def escape(text: str) -> str:
    """Make a-z capitals, and write any other character outside GF3's set as an escape.

    An escape holds the code point: `<*E9>`. Text that only looks like one is escaped too.
    """
    return OUTSIDE.sub(_escape_match, _LOOKALIKE.sub(_escape_match, text.translate(UPPER)))


def unescape(text: str) -> str:
    """Undo `escape`, except that capitals stay capitals."""
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text)


def conform(text: str, *, lower_case: bool = False) -> str:
    """Bring text into GF3's set as `escape` does, but leave any escapes in it as they are.

    With `lower_case`, a-z are kept too.
    """
    if lower_case:
        return _OUTSIDE_EITHER_CASE.sub(_escape_match, text)
    return OUTSIDE.sub(_escape_match, text.translate(UPPER))
