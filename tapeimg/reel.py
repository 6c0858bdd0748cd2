"""The geometry of a reel of half-inch tape. The figures are nominal: real drives vary."""

from dataclasses import dataclass
from typing import Any, TypeVar

from numpy.typing import NDArray

from tapeimg.errors import UsageError

# By density: the gap between blocks in inches, and the frames that the recording method
# adds to a block (NRZI check characters; PE and GCR preamble and postamble).
_RECORDING = {800: (0.6, 8), 1600: (0.6, 82), 6250: (0.3, 120)}
_MARK_INCHES = 3.75
_FEET_AFTER_EOT = 25
_WRITABLE_FEET_AFTER_EOT = 10  # the rest must stay on the hub

_Length = TypeVar("_Length", float, NDArray[Any])


@dataclass(frozen=True)
class Reel:
    """A reel of `feet` feet, recorded at `density` bytes to the inch."""

    density: int = 1600
    feet: float = 2400

    def __post_init__(self) -> None:
        if self.density not in _RECORDING:
            raise UsageError(f"A 9-track reel has 800, 1600 or 6250 bpi, not {self.density}.")
        if not _FEET_AFTER_EOT < self.feet < float("inf"):
            raise UsageError(
                f"A reel must be longer than the {_FEET_AFTER_EOT} feet that follow its EOT "
                f"marker, not {self.feet:g}; 600, 1200 and 2400 are usual."
            )

    def block_inches(self, length: _Length) -> _Length:
        """Give the inches of tape that a block takes, with its gap. `length` may be an array."""
        gap, overhead = _RECORDING[self.density]
        inches: _Length = (length + overhead) / self.density + gap
        return inches

    @property
    def mark_inches(self) -> float:
        """The tape that a mark takes."""
        return _MARK_INCHES

    @property
    def usable_inches(self) -> float:
        """From the load point to the EOT marker."""
        return (self.feet - _FEET_AFTER_EOT) * 12

    @property
    def writable_inches(self) -> float:
        """From the load point to where writing must stop: EOT is only an early warning."""
        return self.usable_inches + _WRITABLE_FEET_AFTER_EOT * 12
