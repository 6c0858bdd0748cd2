"""A lost block that leaves chain and counters whole is shown by the header's extent."""

import csv
from datetime import datetime, timedelta

import pytest

import gf3tape
from tests import gf3
from tests.gf3 import parameter as p
from tests.model.test_times import times
from tests.reading import read
from tests.support import sample

CLOCKS = {
    "dated": (["YEAR7ZTN", "DATE7ZTN", "HHMM7ZTN"], "{:%Y%m%d%H%M}"),
    "with no year": (["DATE7ZTN", "HHMM7ZTN"], "{:%m%d%H%M}"),
}


def mooring(number, clock, **header):
    """A header and three full records of hourly values, in the month of that number."""
    times = [datetime(1986, number, 1) + timedelta(hours=n) for n in range(6)]
    rows = [CLOCKS[clock][1].format(time) + f"{number:4}" for time in times]
    given = {"start": f"{times[0]:%Y%m%d%H%M%S}", "end": f"{times[-1]:%Y%m%d%H%M%S}"} | header
    return [gf3.series_header(identifier=f"M{number}", **given), *gf3.cycles(rows, 2)]


def tape_of(codes, *series, count=999999):
    cycle = [p(code, "I4") for code in (*codes, "TEMP7XXD")]
    definition = gf3.definition(4, f"({2 * len(cycle)}I4,{1900 - 8 * len(cycle)}X)", cycle=cycle)
    return gf3.tape([gf3.file_header(count), definition, *series])


def moorings(clock="dated", count=999999, **first):
    series = [mooring(1, clock, **first), mooring(2, clock), mooring(3, clock)]
    return tape_of(CLOCKS[clock][0], *series, count=count)


def rows(image, **options):
    columns, codes = read(image, **options)
    return list(zip(columns["series"], columns["TEMP7XXD"], strict=True)), codes


def without_block(items, first):
    return items[:first] + items[first + 4 :]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("save", [gf3.simh, gf3.bare])
@pytest.mark.parametrize("kept", [1, 2])
def test_cycles_that_leave_their_header_between_records_are_orphans(clock, save, kept):
    found, codes = rows(save(without_block(moorings(clock), 8 + kept)))
    assert found == [(1, 1)] * 2 * kept + [(3, 3)] * 6
    assert codes == {"series-spliced", "orphans"}


def test_they_are_delivered_on_request_as_a_series_with_no_header():
    found, _ = rows(gf3.simh(without_block(moorings(), 9)), keep_orphans=True)
    assert found == [(1, 1)] * 2 + [(2, 2)] * 4 + [(3, 3)] * 6


def test_a_block_lost_right_after_a_header_takes_all_its_cycles():
    items = moorings()
    items[6:6] = [gf3.put(gf3.notes(), 2, "4")]
    items[5] = gf3.put(items[5], 2, "0")
    blocks = gf3.blocks(items, 4)
    del blocks[5]
    assert rows(gf3.simh(blocks)) == ([(3, 3)] * 6, {"series-spliced", "orphans"})


def test_a_track_that_jumps_out_of_its_limits():
    def track(degrees):
        box = f"2{degrees}0000N  50000W{degrees + 1}0000N  40000W"
        header = gf3.put(gf3.series_header(position="9" * 15), 322, box)
        return [header, *gf3.cycles([f"{degrees:4}{degrees:4}"] * 6, 2)]

    items = tape_of(["LATD7XXN"], track(10), track(20), track(30))
    assert rows(gf3.simh(without_block(items, 9)))[0] == [(1, 10)] * 2 + [(3, 30)] * 6


WRONG_HEADERS = {
    "an end within a record": moorings(end="19860101020000"),
    "a wrong year": moorings(start="19850101000000", end="19850101050000"),
    "an end between records, in a file with all its series": moorings(
        count=3, end="19860101010000"
    ),
    "every end that of the last record but one": tape_of(
        CLOCKS["dated"][0], *(mooring(n, "dated", end=f"1986{n:02}01030000") for n in (1, 2, 3))
    ),
}


@pytest.mark.parametrize("name", WRONG_HEADERS)
def test_a_header_that_is_merely_wrong_costs_no_row(name):
    found, codes = rows(gf3.simh(WRONG_HEADERS[name]))
    assert (len(found), codes) == (18, set())


def test_the_spliced_moorings_give_an_error_and_no_wrong_row(tmp_path):
    def exported(name):
        gf3tape.export(sample(f"gf3/damage/{name}.tap"), tmp_path / f"{name}.csv")
        with (tmp_path / f"{name}.csv").open() as file:
            return set(map(tuple, csv.reader(file)))

    with pytest.warns(gf3tape.DataWarning, match="series-spliced"):
        spliced = exported("moorings-spliced")
    assert len(spliced) == 1 + 500 + 700
    assert spliced < exported("moorings")


HOURS = range(15, 45, 3)  # from 15:00 on one day to 18:00 on the next


@pytest.mark.parametrize("per_record", [1, 3, 4, 5])
@pytest.mark.parametrize("end", ["", "19860629180000"])
@pytest.mark.parametrize(
    ("codes", "spell"),
    [
        ("HHMM7ZTN", lambda hour: hour % 24 * 100),
        ("HHMM7ZTN ETHR7XXN", lambda hour: (hour % 24 * 100, hour - 15)),
        ("DATE7ZTN HOUR7ZTN ETHR7XXN", lambda hour: (628 + hour // 24, hour % 24, hour - 15)),
    ],
)
@pytest.mark.parametrize("hours", [HOURS, HOURS[:7]])
def test_a_time_that_needs_its_whole_series_is_no_sign_of_a_splice(
    hours, codes, spell, end, per_record
):
    rows = [spell(hour) for hour in hours]
    start = "19860628150000"
    found, findings = times(codes, rows, per_record=per_record, start=start, end=end)
    assert found == [f"1986-06-{28 + hour // 24}T{hour % 24:02}:00:00" for hour in hours]
    assert findings <= {"time-assumed"}


@pytest.mark.parametrize("step", [10, 15, 30, 100])
@pytest.mark.parametrize("per_record", [4, 7, 14, 20])
def test_a_drift_away_from_the_position_in_the_header_is_no_splice(step, per_record):
    cycle = [p("LATD7XXN", "I8", scale="0.0001")]
    definition = gf3.definition(4, f"({per_record}I8,{1900 - 8 * per_record}X)", cycle=cycle)
    cycles = gf3.cycles([f"{505000 + step * n:8}" for n in range(60)], per_record)
    items = gf3.tape([gf3.file_header(), gf3.series_header(), definition, cycles])
    columns, codes = read(gf3.simh(items))
    assert (len(columns["latitude"]), codes) == (60, set())


HOUR, DAY = timedelta(hours=1), timedelta(days=1)
FEBRUARY = datetime(1986, 2, 1)
HOURLY = [FEBRUARY + n * HOUR for n in range(12)]


def stamp(time):
    return f"{time:%Y%m%d%H%M%S}"


def among_sound_series(times, start=None, end=None, *, sizes=(4, 4, 4), file=""):
    """A tape whose second series has these times in records of these sizes, and this header."""
    texts, records = [f"{time:%Y%m%d%H%M}   2" for time in times], []
    for number, size in enumerate(sizes):
        before = sum(sizes[:number])
        records.append(f"7 {size:4}{before:9}{number + 1:5}{''.join(texts[before:][:size])}")
    header = gf3.series_header(start=stamp(start or times[0]), end=stamp(end or times[-1]))
    cycle = [p(code, "I4") for code in (*CLOCKS["dated"][0], "TEMP7XXD")]
    own = [gf3.definition(4, "(32I4,1772X)", cycle=cycle), [r.ljust(1920) for r in records]]
    items = tape_of(CLOCKS["dated"][0], mooring(1, "dated"), header, own, mooring(3, "dated"))
    return [*items[:5], gf3.put(items[5], 242, file), *items[6:]]


def shifted(by):
    return among_sound_series(HOURLY, HOURLY[0] + by, HOURLY[-1] + by)


WITH_GAP = [*HOURLY[:4], *(time + 5 * DAY for time in HOURLY[4:])]
WITH_RESET = [*HOURLY[:4], *(datetime(1970, 1, 1) + n * HOUR for n in range(8))]
SOUND = {
    "an end that falls between two records": among_sound_series(HOURLY, end=HOURLY[7]),
    "an end that is rounded down": among_sound_series(HOURLY, end=HOURLY[3] + HOUR / 2),
    "start and end swapped": among_sound_series(HOURLY, HOURLY[-1], HOURLY[0]),
    "local time, ahead": shifted(12 * HOUR),
    "local time, a record behind": shifted(-4 * HOUR),
    "local time, wholly behind": shifted(-12 * HOUR),
    "the year before": shifted(-365 * DAY),
    "a later month": shifted(40 * DAY),
    "the times of the header before": among_sound_series(
        HOURLY, datetime(1986, 1, 1), datetime(1986, 1, 1, 5)
    ),
    "only the date": among_sound_series([t + 9 * HOUR for t in HOURLY], FEBRUARY, FEBRUARY),
    "a gap after the header's end": among_sound_series(WITH_GAP, end=HOURLY[3]),
    "a clock reset that begins a record early": among_sound_series(
        WITH_RESET, end=HOURLY[-1], sizes=(4, 8)
    ),
    "a clock reset to before its file": among_sound_series(
        WITH_RESET, end=HOURLY[-1], file="1986010100000019860401000000"
    ),
    "a bad last time": among_sound_series(WITH_RESET[:5], end=HOURLY[4], sizes=(4, 1)),
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("save", [gf3.simh, gf3.bare, lambda i: gf3.simh(gf3.blocks(i, 2))])
def test_no_row_of_a_sound_series_is_withheld(name, save):
    written = sum(int(item[2:6]) for item in SOUND[name] if item and item[0] == "7")
    found, codes = rows(save(SOUND[name]))
    assert (len(found), codes) == (written, set())


TRACKS = {
    "over the date line": ("LOND7XXN", [17950, 17960, 17970, 17980, 17990, -18000, -17990, -17980]),
    "a bad last fix": ("LOND7XXN", [17950, 17951, 17952, 17953, 3000]),
    "no more fixes": ("LOND7XXN", [17950, 17951, 17952, 17953, 0, 0, 0, 0]),
    "in the other hemisphere": ("LOND7XXN", [-17950, -17951, -17952, -17953, -17954]),
}


@pytest.mark.parametrize("name", TRACKS)
@pytest.mark.parametrize("per_record", [1, 4])
def test_no_row_of_a_sound_track_is_withheld(name, per_record):
    code, values = TRACKS[name]
    box = "2100000N1793000E110000N1794800E"
    header = gf3.put(gf3.series_header(position="9" * 15), 322, box)
    definition = gf3.definition(4, "(4I6,1876X)", cycle=[p(code, "I6", scale="0.01")])
    right = [header, gf3.cycles([" 17955"] * 3, 4)]
    track = [header, gf3.cycles([f"{value:6}" for value in values], per_record)]
    columns, codes = read(gf3.bare(gf3.tape([gf3.file_header(), definition, right, track])))
    assert (len(columns["series"]), codes) == (3 + len(values), set())
