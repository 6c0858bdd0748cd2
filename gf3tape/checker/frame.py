"""The tape as a whole: test file, marks, blocks and the order of records (GF3 2 and 3)."""

from itertools import pairwise

import numpy as np

from gf3tape.checker.rules import Breach, Breaches, Checker, Rules, all_are
from gf3tape.model.series import Reel
from gf3tape.model.table import Table
from gf3tape.records import headers as h
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLES, END, FILE, NOTE, RECORD_NAMES, SERIES, TAPE, TEST
from gf3tape.records.layout import RECORD
from gf3tape.runs import Mask, true_spans
from gf3tape.sequence.departures import by_code
from gf3tape.sequence.entries import LOST, TERMINATOR
from tapeimg.words import counted

# Two metres take 26 blocks at 800 bpi, the lowest density, and more at any other.
FEWEST_TEST_RECORDS = 20

# The habits that `lines` and `areas` have rules for, which must not be reported twice.
_HAVE_RULES = ("line-id", "line-number", "padding")
# Wrong orders that reading does not report: some ids, then the ids that may not follow them.
_OUT_OF_ORDER = (
    ((*h.DEFINITIONS, CYCLES), (NOTE,)),
    ((h.CYCLE_DEFINITION,), (h.HEADER_DEFINITION,)),
    ((TERMINATOR,), (NOTE, *h.DEFINITIONS)),
    ((TAPE, NOTE, *h.DEFINITIONS, SERIES, CYCLES), (END,)),
    ((TAPE, NOTE, *h.DEFINITIONS, FILE, TERMINATOR, SERIES, CYCLES), (TAPE,)),
)


def check_frame(checker: Checker) -> None:
    """Check the tape as a whole, and name every record that shows one of its writer's habits."""
    checker.apply(RULES, checker)
    for code, departures in by_code(checker.outline.departures).items():
        if code not in _HAVE_RULES:
            first, *others = departures  # reading has named the first record
            unnamed = first._replace(records=first.records[1:]), *others
            checker.report(code, (Breach(d.records, d.message, d.start, d.stop) for d in unnamed))


def _is_after_loss(checker: Checker) -> Mask:
    """Mark each record that comes just after a known loss. One more item is for the tape's end."""
    lost = np.zeros(len(checker.stream) + 1, bool)
    lost[[record for record, _, fault in checker.stream.faults() if fault.records]] = True
    records = checker.entries.records
    lost[records[1:][(records[:-1] == LOST) & (records[1:] != LOST)]] = True
    return lost


def _test_runs(checker: Checker) -> list[list[int]]:
    """List the start and stop of each run of test records."""
    return list(true_spans(checker.stream.ids == TEST).tolist())


def _wrong_test_records(checker: Checker) -> Breaches:
    """Find test records that hold anything but the letter A."""
    for batch in checker.batches(np.flatnonzero(checker.stream.ids == TEST)):
        yield batch.breach_at_first_run(
            batch.chars != TEST, "A test record holds {}, not the letter A."
        )


def _short_test_files(checker: Checker) -> Breaches:
    """Find test files that have lost nothing, and are too short to fill two metres of tape."""
    ids, lost = np.append(checker.stream.ids, 0), _is_after_loss(checker)
    for first, stop in _test_runs(checker):
        whole = ids[stop] == TAPE and not lost[first : stop + 1].any()
        if whole and stop - first < FEWEST_TEST_RECORDS:
            message = f"The test file has only {counted(stop - first, 'record')}."
            yield Breach(np.array([first]), message)


def _test_records_outside_test_file(checker: Checker) -> Breaches:
    ids = np.append(checker.stream.ids, 0)
    astray = [
        first
        for first, stop in _test_runs(checker)
        if first > 0 and ids[first - 1] != END and ids[stop] != TAPE
    ]
    yield Breach(np.array(astray, np.intp), "A test record stands outside the test file.")


def _can_show_mark(checker: Checker) -> Mask:
    """Mark the records for which we can tell whether a tape mark stands before them.

    We cannot in an input that has no marks at all, at the start of an input, or after a loss.
    """
    stream = checker.stream
    can_show = np.array([len(volume.marks) > 0 for volume in stream.volumes])[stream.volume_of]
    can_show[stream.firsts[stream.firsts < len(stream)]] = False
    return np.asarray(can_show & ~_is_after_loss(checker)[:-1])


def _missing_marks(checker: Checker) -> Breaches:
    """Find tape and file headers with no tape mark before them, and ends without two marks."""
    stream, can_show = checker.stream, _can_show_mark(checker)
    for kind in (TAPE, FILE):
        records = checker.records(kind)
        unmarked = can_show[records] & (stream.marks[records] == 0)
        yield Breach(records[unmarked], f"No tape mark stands before this {RECORD_NAMES[kind]}.")
    ends = checker.records(END)
    badly_ended = ends[
        can_show[ends] & ~_is_after_loss(checker)[ends + 1] & (stream.marks[ends + 1] < 2)
    ]
    marks = stream.marks[badly_ended + 1]
    yield Breach(badly_ended, lambda n: f"The tape ends with {counted(marks[n], 'mark')}, not two.")


def _extra_marks(checker: Checker) -> Breaches:
    """Find extra tape marks before, in and just after the test file. Reading checks the rest."""
    stream = checker.stream
    after_test = _can_show_mark(checker) & np.append(False, stream.ids[:-1] == TEST)
    inside = after_test & (stream.ids == TEST) & (stream.marks[:-1] > 0)
    yield Breach(np.flatnonzero(inside), "A tape mark stands within the test file.")
    doubled = after_test & (stream.ids == TAPE) & (stream.marks[:-1] > 1)
    yield Breach(np.flatnonzero(doubled), "More than one tape mark ends the test file.")
    if stream.marks[0] and stream.ids[0] == TEST and not _is_after_loss(checker)[0]:
        yield Breach(np.array([0]), "A tape mark stands before the test file.")


def _wrong_block_size(checker: Checker) -> Breaches:
    """Find tape images that do not have one record in each block."""
    for first, volume in zip(checker.stream.firsts, checker.stream.volumes, strict=False):
        if volume.marked and len(volume) and volume.form != f"{RECORD}-byte blocks":
            yield Breach(np.array([first]), f"The tape is in {volume.form}.")


def _private_code(checker: Checker) -> Breaches:
    """Find reels whose character code is neither ASCII nor EBCDIC."""
    headers = checker.records(TAPE)
    private = [checker.stream.volume(record).charset.name == "learned" for record in headers]
    message = "The tape's code is neither ASCII nor EBCDIC."
    yield Breach(headers[np.array(private, bool)], message, h.TABLE_SLOT.start, h.TABLE_SLOT.stop)


def _records_out_of_order(checker: Checker) -> Breaches:
    """Find records that may not follow the one before them, with nothing lost between."""
    entries, ids = checker.entries, checker.stream.ids
    records = entries.records
    wrong = np.zeros(len(records) - 1, bool)
    for first, second in _OUT_OF_ORDER:
        wrong |= entries.among(*first)[:-1] & entries.among(*second)[1:]
    wrong &= (records[:-1] != LOST) & (records[1:] != LOST) & ~_is_after_loss(checker)[records[1:]]
    # Reading reports a reel that stops short, a mark before the last record, and a header
    # definition within a series.
    marks = np.diff(np.cumsum(checker.stream.marks)[records])
    wrong &= (entries.kinds[1:] != TAPE) | (
        (checker.stream.nexts[records[:-1]] == TAPE) & (marks < 2)
    )
    wrong &= (entries.kinds[1:] != END) | (marks == 0)
    in_series = entries.kinds[checker.outline.owners] == SERIES
    wrong &= ~(in_series & (entries.kinds == h.HEADER_DEFINITION))[1:]
    at = np.flatnonzero(wrong)

    def describe(n: int) -> str:
        before, this = (RECORD_NAMES[ids[record]] for record in records[at[n] : at[n] + 2])
        if entries.kinds[at[n]] == TERMINATOR:
            before = "terminator file's header"
        return f"This {this} may not follow a {before}."

    yield Breach(records[at + 1], describe, 0, 1)


def _headers_without_children(checker: Checker, parent: int, child: int, *closers: int) -> Breaches:
    """Find `parent` headers that have no `child` record before the next of the `closers`.

    All three are record ids. A header is passed over if a lost record may have been its child.
    """
    entries = checker.entries
    lost = (entries.records == LOST) | _is_after_loss(checker)[entries.records]
    at = np.flatnonzero(entries.among(parent, child, *closers) | lost)
    empty = (entries.kinds[at[:-1]] == parent) & entries.among(*closers)[at[1:]] & ~lost[at[1:]]
    records = entries.records[at[:-1][empty]]
    message = f"No {RECORD_NAMES[child]} belongs to this {RECORD_NAMES[parent]}."
    yield Breach(records[records != LOST], message)


def _empty_tapes(checker: Checker) -> Breaches:
    """Find reels that have no data file."""
    return _headers_without_children(checker, TAPE, FILE, TERMINATOR, END)


def _empty_files(checker: Checker) -> Breaches:
    """Find data files that have no series."""
    return _headers_without_children(checker, FILE, SERIES, FILE, TERMINATOR, END)


def _empty_series(checker: Checker) -> Breaches:
    """Find undamaged series that have no data cycle record, and a blank area in their header."""
    outline, entries = checker.outline, checker.entries
    bare = ~outline.damaged
    bare[outline.series_of[entries.kinds == CYCLES]] = False
    bare &= Table.of_tape(checker.source).rows_by_series == 0
    for batch in checker.batches(checker.source.headers[bare]):
        empty = all_are(batch.chars[:, h.HEADER.width :], BLANK)
        yield Breach(batch.records[empty], "The series has no data, in its header or after it.")


def _series_counts_below_one(checker: Checker) -> Breaches:
    """Find files that have series, but whose header counts 0 or less. Reading checks the rest."""
    headers, slot = checker.source.file_headers, h.HEADER.slot("series_count")
    headers = headers[(headers != LOST) & (checker.source.numbering.files.sizes > 0)]
    low = checker.stream.column(headers, h.HEADER, slot.name) <= 0
    yield Breach(headers[low], "The file has series, but counts {}.", slot.start, slot.stop)


def _wrong_next_byte_at_end(checker: Checker) -> Breaches:
    """Find end-of-tape records whose next-record byte disagrees with their next-reel field."""
    ends = checker.records(END)
    names = checker.stream.column(ends, h.END_OF_TAPE, "next_reel")
    continued, nexts = np.strings.strip(names, "9") != "", checker.stream.nexts[ends]
    message = "A next reel is named, so the next-record byte must be '1', not {}."
    yield Breach(ends[continued & (nexts != TAPE)], message, 1, 2)
    message = "No next reel is named, so the next-record byte must be '9', not {}."
    yield Breach(ends[~continued & (nexts != h.NO_MORE)], message, 1, 2)


def _one_sided_reel_links(checker: Checker) -> Breaches:
    """Find neighbouring reels of which only one names the other."""
    slot, records = h.TAPE_HEADER.slot("previous_reel"), checker.source.tape_headers
    reels = [Reel(checker.source, index) for index in range(len(records))]
    for record, (one, two) in zip(records[1:], pairwise(reels), strict=True):
        if one.header and two.header and one.header.name and two.header.name:
            forward = one.next_reel == two.header.name
            if forward != (two.header.previous_reel == one.header.name):
                message = (
                    f"This reel continues from {{}}, and reel {one.header.name} "
                    f"continues on {one.next_reel or 'none'}."
                )
                yield Breach(np.array([record]), message, *slot.span)


RULES: Rules[Checker] = (
    ("test-record-wrong", _wrong_test_records),
    ("test-file-short", _short_test_files),
    ("mark-missing", _missing_marks),
    ("mark-misplaced", _extra_marks),
    ("block-size", _wrong_block_size),
    ("private-code", _private_code),
    ("record-order", _test_records_outside_test_file),
    ("record-order", _records_out_of_order),
    ("tape-empty", _empty_tapes),
    ("file-empty", _empty_files),
    ("series-empty", _empty_series),
    ("series-count-low", _series_counts_below_one),
    ("end-of-tape-next", _wrong_next_byte_at_end),
    ("reel-link", _one_sided_reel_links),
)
