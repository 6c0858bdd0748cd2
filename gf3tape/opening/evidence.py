"""Whether some records are GF3 at all.

Framing is generous, so that a damaged tape gives all that it can. A deck of numbered cards
then gives records too. They are GF3 only if one of them says something that only GF3 would.
"""

import re
from itertools import pairwise

import numpy as np

from gf3tape.framing import Volume
from gf3tape.records.headers import CYCLE_HEAD, CYCLES, NO_MORE, NOTE, RECORD_NAMES, TEST, Counters

_LOOKED_AT = 200  # records; notes apart, any sound one is likely to do
_ONLY_GF3 = re.compile(
    rb"""A{1500}                                        # a test record
    | 1.{80,160}(GF3|STUVWXYZ)                          # the version, or the translation table
    | [34].[\ \d]{6}.{9}\ *\(                           # counts of parameters, and a FORMAT
    | [56].{240}[\ \d]{28}([\ \d]{6}[NS][\ \d]{7}[EW]|9{15}|\ {15})  # times and a position
    """,
    re.DOTALL | re.VERBOSE,
)


def is_gf3(volume: Volume) -> bool:
    """Whether a volume has a record that proves it GF3, or else is whole and well chained."""
    if not len(volume):
        return False
    if _ONLY_GF3.match(volume.take(np.arange(1)).tobytes()):
        return True
    ids, nexts = volume.ids, volume.nexts
    records = [r.tobytes() for r in volume.take(np.flatnonzero(ids != NOTE)[:_LOOKED_AT])]
    counters = [CYCLE_HEAD.from_bytes(record) for record in records if record[0] == CYCLES]
    if any(map(_ONLY_GF3.match, records)) or _counters_agree(counters):
        return True
    if TEST in ids or (nexts[:-1] != ids[1:]).any():
        return False
    # Cards whose first two columns are alike all name their own kind as next, to the last.
    ends_well = nexts[-1] != ids[-1] and int(nexts[-1]) in (*RECORD_NAMES, NO_MORE)
    return bool(ends_well) and not any(fault.records for fault in volume.faults)


def _counters_agree(records: list[Counters]) -> bool:
    """Whether the counters of any cycle record fit each other, or those of the next record."""
    filled = [r for r in records if r.cycles and r.number and r.preceding is not None]
    if any(r.preceding == r.cycles * (r.number - 1) for r in filled):
        return True
    return any(
        (b.preceding, b.number) == (a.preceding + a.cycles, a.number + 1)
        for a, b in pairwise(filled)
    )
