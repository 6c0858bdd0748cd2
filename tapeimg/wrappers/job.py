"""The state of unwrapping one input: the member that is asked for, and the limits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tapeimg.compression import check_expanded
from tapeimg.errors import LimitError, MissingFileError
from tapeimg.image import Image
from tapeimg.limits import MAX_MEMBERS, MAX_WRAPPERS

Wrapper = Callable[[Image, "Unwrapping"], list[Image]]


class Unwrapping:
    """Counts what all the wrappers of one input have cost, so that nesting gets round no limit."""

    def __init__(self, wanted: str = "") -> None:
        self.wanted = wanted  # the full name of a member or of a folder of them, if one was named
        self.keep_bad = False  # whether blocks that the drive flagged are used
        self.held = 0  # bytes that were put in memory
        self.members = 0
        self._names: set[str] = set()

    def peel(self, wrapper: Wrapper, image: Image) -> list[Image]:
        """Take one wrapper off an image, within the limit on depth."""
        inside = wrapper(image, self)
        if inside and len(image.wrappers) >= MAX_WRAPPERS:
            raise LimitError(
                f"it has more than {MAX_WRAPPERS} wrappers around one another, which is the "
                "limit; take the outer ones off first"
            )
        return inside

    def hold(self, size: int, tool: str) -> None:
        """Count bytes that are put in memory. `tool` is what a user could unwrap them with."""
        self.held += size
        check_expanded(self.held, tool)

    def name_member(self, bundle: Image, path: str) -> str | None:
        """Count one member of a bundle, and give its full name; or None if it is not wanted."""
        self.members += 1
        if self.members > MAX_MEMBERS:
            raise LimitError(
                f"it holds more than {MAX_MEMBERS:,} files, which is the limit; "
                "extract those that you need, and open them"
            )
        parts = [part for part in path.replace("\\", "/").split("/") if part not in ("", ".", "..")]
        name = "/".join([bundle.name, *(parts or ["-"])])
        if name in self._names:  # a tar keeps every version of a file that was added again
            name = f"{name}~{self.members}"
        self._names.add(name)
        return name if self.wants(name) or self.wanted.startswith(f"{name}/") else None

    def wants(self, name: str) -> bool:
        """Whether a member is the one that was named, or lies below it."""
        return not self.wanted or f"{name}/".startswith(f"{self.wanted}/")

    def no_such_member(self, bundle: str) -> MissingFileError:
        """The error for a path that names nothing in a bundle."""
        member = self.wanted.removeprefix(f"{bundle}/")
        return MissingFileError(f"{bundle} is a file, and holds no {member}; check the name.")

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Add the input's name to the message of any `LimitError` raised in a `with` block."""
        try:
            yield
        except LimitError as error:
            if str(error).endswith("."):
                raise
            raise LimitError(f"Cannot read {name}: {error}.") from None
