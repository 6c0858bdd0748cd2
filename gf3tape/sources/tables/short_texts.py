"""Shortening names for the fields of a tape, without making two names one."""

from collections.abc import Sequence
from itertools import count

from gf3tape.writer.text import fold


class ShortTexts:
    """Shortens texts. In one field, two texts never get the same short form."""

    def __init__(self) -> None:
        self._whole: dict[tuple[str, str], str] = {}  # by field and short form

    def fit(self, field: str, texts: Sequence[str], width: int) -> list[str]:
        """Give each text as it is if it fits, and else its two ends with a * between them."""
        fitting = {text for text in texts if len(fold(text, width)) <= width}
        for text in fitting:
            self._whole.setdefault((field, fold(text, width)), text)
        return [text if text in fitting else self._shorten(field, text, width) for text in texts]

    def _shorten(self, field: str, text: str, width: int) -> str:
        """Make a short form that no other text has in this field, with a number if need be."""
        letters = fold(text, width)
        start = letters[: width // 2]
        forms = (
            f"{start}*{letters[len(start) + 1 - width :]}"
            if number == 1
            else f"{letters[: width - len(str(number)) - 1]}*{number}"
            for number in count(1)
        )
        return next(f for f in forms if self._whole.setdefault((field, f), text) == text)
