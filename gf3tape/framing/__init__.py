"""The exchange frame: sound 1920-byte ASCII records out of any disk form of a GF3 tape.

These words are used throughout the package. A "stretch" is a range of bytes, and `lows` and `highs`
have the starts and stops of several. A "head" is the first 20 bytes of what may be a record. A
"lined" record is one that starts with numbered 80-column lines: any but a test record or a cycle
record. "Fill" is zeros, line ends and Ctrl-Z.
"""

from gf3tape.framing.faults import Fault
from gf3tape.framing.volume import Volume

__all__ = ["Fault", "Volume"]
