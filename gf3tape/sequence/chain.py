"""The chain of next-record bytes (GF3 4.1.3), and the fixed rules by which writers bent it.

A situation is what a writing program could have looked at when it chose the byte: the id of
the record, the id of the next, the level, and whether the next continues it or ends the tape.

A record is "departing" if it is not what the record before it announced. It is "telling" if that
announcement shows the writer's ways, because no gap or end of reel lies between the two.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gf3tape.records.headers import (
    CYCLE_DEFINITION,
    CYCLES,
    DEFINITIONS,
    END,
    FILE,
    HEADER_DEFINITION,
    MAY_FOLLOW,
    NOTE,
    SERIES,
    TAPE,
)
from gf3tape.runs import Indexes, Mask, among, groups
from gf3tape.sequence.links import HEADING, Links

_AT_LEVEL = {TAPE: b"0345", FILE: b"0346", SERIES: b"04567"}  # what may come next at each

# The parts of a writing program that make each record: the heading, the cycles, and the rest.
_PARTS = np.zeros(256, np.intp)
_PARTS[list(HEADING)], _PARTS[CYCLES] = 1, 2


class NextByte(NamedTuple):
    """A byte that a writer puts in one situation, in place of the next record's id."""

    record: int
    following: int
    level: int
    special: int  # 1 if the next record is a continuation, or the terminator's header
    byte: int


def _packed_keys(*parts: NDArray[Any]) -> Indexes:
    """Pack some columns of bytes into one number for each record, to group the records by.

    The first column may hold larger numbers.
    """
    keys = parts[0].astype(np.intp)
    for part in parts[1:]:
        keys = keys << 8 | part
    return keys


def _situations(links: Links) -> Indexes:
    """Give each record one number for the situation in which it was announced."""
    terminator = (links.ids == FILE) & np.append(links.ids[1:] == END, False)
    special = terminator | links.repeats_header
    return _packed_keys(links.previous_ids, links.ids, links.previous_levels, special)


def unannounced(links: Links) -> Mask:
    """Mark the records whose id is not the one that the record before them announced."""
    return np.asarray((links.announced != links.ids) & (links.previous_ids != END))


def explained(links: Links, habits: frozenset[NextByte] | None) -> Mask:
    """Mark the wrongly announced records that one of the writer's `habits` explains.

    If `habits` is None, the chain was never kept, and that explains them all.
    """
    departing = unannounced(links)
    if habits is None:
        return departing
    if not habits:
        return np.zeros(len(links), bool)
    next_bytes = _packed_keys(_situations(links), links.announced)
    return departing & np.isin(next_bytes, [int.from_bytes(bytes(h)) for h in habits])


def learn_chain(
    links: Links, series_all_there: Mask, miscounted: Mask
) -> frozenset[NextByte] | None:
    """Find the wrong next-record bytes that are habits. None if the chain was never kept.

    `series_all_there` marks the records that follow one of a file with all the series that it
    counts, and `miscounted` those whose counters jump.
    """
    # Across a gap, or from one reel to the next, a byte says nothing of the writer.
    telling = ~links.after_gap & (links.previous_ids != END) & (links.ids != TAPE)
    departing = unannounced(links) & telling
    if not departing.any():
        return frozenset()
    if np.count_nonzero(departing) > 1 and _one_rule_throughout(links, telling):
        return None

    situations = _situations(links)
    habitual = _at_every_end_of_file(links, telling, departing)
    for keys in _groupings(links, situations):
        for group in _groups_with(keys, telling, departing & ~habitual):
            habitual[_with_usual_byte(links, group, departing)] = True
    for group in _groups_with(situations, telling, departing & ~habitual & ~miscounted):
        at = int(group[0])
        if len(group) == 1 and not links.starts_again(at):
            habitual[at] = not _loss_would_explain(links, at, telling, series_all_there[at])

    changes = int(np.count_nonzero(telling & (links.ids != links.previous_ids)))
    if np.count_nonzero(departing & ~habitual) > max(2, changes // 2):
        return None  # damage is rare, so bytes that follow no rule were never set with care
    packed = np.unique(_packed_keys(situations, links.announced)[habitual & departing]).tolist()
    return frozenset(NextByte(*situation.to_bytes(5)) for situation in packed)


def _groupings(links: Links, situations: Indexes) -> list[Indexes]:
    """List the ways to group records by what a writer may have looked at, the broadest first.

    Each way is an array with a key for each record.
    """
    by_record = np.where(links.ids == END, 0, links.previous_ids)  # the terminator's is apart
    parts = _PARTS[links.ids]
    files = np.cumsum(links.previous_ids == FILE)  # each may be of another program
    return [
        _packed_keys(by_record),
        _packed_keys(links.previous_ids),
        _packed_keys(by_record, parts),
        _packed_keys(links.previous_ids, links.ids),
        situations,
        _packed_keys(files, by_record),
        _packed_keys(files, by_record, parts),
    ]


def _one_rule_throughout(links: Links, telling: Mask) -> bool:
    """Whether one simple rule gives every next-record byte of the tape.

    The byte may be a constant, the id of its own record, or the id of the record before that.
    """
    at = np.flatnonzero(telling)
    found = links.announced[at]
    rules = found[0], links.previous_ids[at], links.previous_ids[at - 1]
    return any((found[1:] == np.broadcast_to(rule, len(at))[1:]).all() for rule in rules)


def _at_every_end_of_file(links: Links, telling: Mask, departing: Mask) -> Mask:
    """Mark the file headers, if one wrong rule announces them all; otherwise mark nothing.

    The rule is that the record before has one fixed byte, or its own id.

    The program that ends a file may not know what the next one opens with.
    """
    opens_file = telling & (links.ids == FILE)
    found = links.announced[opens_file]
    by_rule = (found == found[:1]).all() or (found == links.previous_ids[opens_file]).all()
    return np.asarray(opens_file & by_rule & (np.count_nonzero(departing & opens_file) > 1))


def _groups_with(keys: Indexes, telling: Mask, wanted: Mask) -> list[Indexes]:
    """Group the `telling` records by key, and give the groups that have a `wanted` record."""
    at = np.flatnonzero(telling & np.isin(keys, keys[wanted]))
    return [at[group] for group in groups(keys[at])]


def _with_usual_byte(links: Links, group: Indexes, departing: Mask) -> Indexes:
    """Choose the records of a group that its commonest next-record byte announces.

    None are chosen unless that byte is wrong often enough to be a habit.
    """
    found = links.announced[group]
    usual: Indexes = group[found == np.bincount(found).argmax()]
    wrong, exceptions = np.count_nonzero(departing[usual]), len(group) - len(usual)
    # An injury can make an exception even to a rule.
    return usual if wrong >= 2 and wrong > 3 * exceptions else usual[:0]


def _loss_would_explain(links: Links, at: int, telling: Mask, series_all_there: bool) -> bool:
    """Whether the wrong announcement of record `at`, in a unique situation, is taken for damage.

    It must if the least loss that explains it, with a lawful order of records, would put rows
    in another series, give them another definition or cut a series short.
    """
    announced, found, level = int(links.announced[at]), int(links.ids[at]), links.levels[at - 1]
    if not _could_have_stood(links, at):
        return False
    if links.marks[at] > (found == FILE) or _differs_elsewhere(links, at, telling):
        return True

    end = links.heading_end(at)
    leads_to = int(links.ids[end]) if end < len(links) else END
    takes_header = announced == SERIES or (announced == leads_to == CYCLES and level == SERIES)
    if takes_header and series_all_there and links.flags[at - 1] != 1:
        return False  # the series count shows that no header is lost
    if links.may_follow_lost_block(at):
        return True
    misfiles = leads_to == CYCLES and not (series_all_there and found != CYCLES)
    cuts_short = level == SERIES and leads_to != CYCLES and not _ends_series(links, at - 1)
    if announced == NOTE:  # a note alone is no loss of rows, but it may have led on to cycles
        return bool(cuts_short and links.ids[at - 1] != CYCLES)
    if announced in DEFINITIONS:  # the rows after it would have another definition
        return found in MAY_FOLLOW[announced] or misfiles
    if announced == FILE:  # what follows would be in another file
        return leads_to != FILE
    if leads_to == CYCLES:
        return bool(misfiles or (announced == SERIES and level == FILE))
    if announced == SERIES:  # where headers hold the cycles, one lost record is lost rows
        in_headers = (links.count[links.series_headers] > 0).any()
        in_headers &= HEADER_DEFINITION not in links.ids[at:end]  # no series comes before that
        return bool(links.flags[at - 1] == 1 or (found == NOTE and in_headers))
    return bool(cuts_short)


def _could_have_stood(links: Links, at: int) -> bool:
    """Whether the record that was announced could lawfully have stood before record `at`."""
    last, announced = int(links.ids[at - 1]), int(links.announced[at])
    if announced not in MAY_FOLLOW[last] or announced not in _AT_LEVEL[int(links.levels[at - 1])]:
        return False
    if announced == CYCLES and CYCLE_DEFINITION not in links.ids[:at] and not links.gaps:
        return False
    has_marks = len(links.stream.volume(links.records[at]).marks) > 0
    return not (announced == FILE and has_marks and not links.marks[at])


def _differs_elsewhere(links: Links, at: int, telling: Mask) -> bool:
    """Whether the writer put another next-record byte in a situation like that before `at`."""
    last, announced, found = links.ids[at - 1], links.announced[at], links.ids[at]
    alike = telling & (links.previous_ids == last) & (links.ids != last) & (links.ids != END)
    if not last == announced == NOTE:  # the last note of a run is the same at any level
        alike &= links.previous_levels == links.levels[at - 1]
        if announced in HEADING and found not in HEADING:
            alike &= ~among(links.ids, HEADING)
        else:
            alike &= _PARTS[links.ids] == _PARTS[found]
    return bool((links.announced[alike] != announced).any())


def _ends_series(links: Links, at: int) -> bool:
    """Whether a record looks like the last of its series, whatever it announces."""
    if links.ids[at] == CYCLES:
        return bool(links.has_room(np.array([at]))[0])
    return bool(links.count[links.headers[at]] > 0)
