"""The time of each row, from the columns of its clock and its series header.

docs/reference/time.md has the rules. The reader, the writer and the checker all come here.

Three rules need a whole series: `turns`, `intervals` and `elapsed`. A series may be larger than
memory, and any of its records may be read alone, so each rule has three steps. It surveys runs of
rows, such as records. From the surveys of a series it gives each run an anchor. From its anchor
alone, it then gives the times of a run.

A *survey* is the few numbers that sum up a run. An *anchor* is all that a run needs to know of the
rest of its series, such as the day of its first row. `dial` explains turns and positions.
"""

from typing import TYPE_CHECKING

from gf3tape.model.timing.values import Survey, Timing, concatenate
from tapeimg.lazy import lazily

if TYPE_CHECKING:
    from gf3tape.model.timing.rows import ClockRows, anchors
else:  # many tapes have no time in their cycles, and `info` should start quickly
    __getattr__ = lazily(__name__, {"ClockRows": ".rows", "anchors": ".rows"})

__all__ = ["ClockRows", "Survey", "Timing", "anchors", "concatenate"]
