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

# The habits whose breaches other rules find, byte by byte.
_HAVE_RULES = ("line-id", "line-number", "padding")
# Pairs that reading passes over in silence: the first ids, then those that may not follow them.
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


def _after_loss(checker: Checker) -> Mask:
    """Which places between records, the end included, are known to have lost something."""
    lost = np.zeros(len(checker.stream) + 1, bool)
    lost[[record for record, _, fault in checker.stream.faults() if fault.records]] = True
    records = checker.entries.records
    lost[records[1:][(records[:-1] == LOST) & (records[1:] != LOST)]] = True
    return lost


def _test_runs(checker: Checker) -> list[list[int]]:
    return list(true_spans(checker.stream.ids == TEST).tolist())


def _test_content(checker: Checker) -> Breaches:
    for batch in checker.batches(np.flatnonzero(checker.stream.ids == TEST)):
        yield batch.first_run(batch.chars != TEST, "A test record holds {}, not the letter A.")


def _test_length(checker: Checker) -> Breaches:
    ids, lost = np.append(checker.stream.ids, 0), _after_loss(checker)
    for first, stop in _test_runs(checker):
        whole = ids[stop] == TAPE and not lost[first : stop + 1].any()
        if whole and stop - first < FEWEST_TEST_RECORDS:
            message = f"The test file has only {counted(stop - first, 'record')}."
            yield Breach(np.array([first]), message)


def _test_place(checker: Checker) -> Breaches:
    ids = np.append(checker.stream.ids, 0)
    astray = [a for a, b in _test_runs(checker) if a and ids[a - 1] != END and ids[b] != TAPE]
    yield Breach(np.array(astray, np.intp), "A test record stands outside the test file.")


def _framed(checker: Checker) -> Mask:
    """The records that would show a tape mark before them, if there were one."""
    stream = checker.stream
    framed = np.array([len(volume.marks) > 0 for volume in stream.volumes])[stream.volume_of]
    framed[stream.firsts[stream.firsts < len(stream)]] = False
    return np.asarray(framed & ~_after_loss(checker)[:-1])


def _marks_missing(checker: Checker) -> Breaches:
    stream, framed = checker.stream, _framed(checker)
    for kind in (TAPE, FILE):
        records = checker.records(kind)
        bare = framed[records] & (stream.marks[records] == 0)
        yield Breach(records[bare], f"No tape mark stands before this {RECORD_NAMES[kind]}.")
    ends = checker.records(END)
    few = ends[framed[ends] & ~_after_loss(checker)[ends + 1] & (stream.marks[ends + 1] < 2)]
    marks = stream.marks[few + 1]
    yield Breach(few, lambda n: f"The tape ends with {counted(marks[n], 'mark')}, not two.")


def _marks_extra(checker: Checker) -> Breaches:
    """Find stray marks in and about the test file. Reading looks at all later ones."""
    stream = checker.stream
    after_test = _framed(checker) & np.append(False, stream.ids[:-1] == TEST)
    inside = after_test & (stream.ids == TEST) & (stream.marks[:-1] > 0)
    yield Breach(np.flatnonzero(inside), "A tape mark stands within the test file.")
    doubled = after_test & (stream.ids == TAPE) & (stream.marks[:-1] > 1)
    yield Breach(np.flatnonzero(doubled), "More than one tape mark ends the test file.")
    if stream.marks[0] and stream.ids[0] == TEST and not _after_loss(checker)[0]:
        yield Breach(np.array([0]), "A tape mark stands before the test file.")


def _block_size(checker: Checker) -> Breaches:
    for first, volume in zip(checker.stream.firsts, checker.stream.volumes, strict=False):
        if volume.marked and len(volume) and volume.form != f"{RECORD}-byte blocks":
            yield Breach(np.array([first]), f"The tape is in {volume.form}.")


def _private_code(checker: Checker) -> Breaches:
    headers = checker.records(TAPE)
    private = [checker.stream.volume(record).charset.name == "learned" for record in headers]
    slot = h.TAPE_HEADER.slot("translation_table")
    message = "The tape's code is neither ASCII nor EBCDIC."
    yield Breach(headers[np.array(private, bool)], message, slot.start, slot.stop)


def _order(checker: Checker) -> Breaches:
    """Find records that may not follow the one before them, with nothing lost between."""
    entries, ids = checker.entries, checker.stream.ids
    records = entries.records
    wrong = np.zeros(len(records) - 1, bool)
    for first, second in _OUT_OF_ORDER:
        wrong |= entries.among(*first)[:-1] & entries.among(*second)[1:]
    wrong &= (records[:-1] != LOST) & (records[1:] != LOST) & ~_after_loss(checker)[records[1:]]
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


def _childless(checker: Checker, parent: int, child: int, *closers: int) -> Breaches:
    """Find headers that are closed with no child, nor anything lost that might be one."""
    entries = checker.entries
    lost = (entries.records == LOST) | _after_loss(checker)[entries.records]
    at = np.flatnonzero(entries.among(parent, child, *closers) | lost)
    empty = (entries.kinds[at[:-1]] == parent) & entries.among(*closers)[at[1:]] & ~lost[at[1:]]
    records = entries.records[at[:-1][empty]]
    message = f"No {RECORD_NAMES[child]} belongs to this {RECORD_NAMES[parent]}."
    yield Breach(records[records != LOST], message)


def _empty_tape(checker: Checker) -> Breaches:
    return _childless(checker, TAPE, FILE, TERMINATOR, END)


def _empty_file(checker: Checker) -> Breaches:
    return _childless(checker, FILE, SERIES, FILE, TERMINATOR, END)


def _empty_series(checker: Checker) -> Breaches:
    outline, entries = checker.outline, checker.entries
    bare = ~outline.damaged
    bare[outline.series_of[entries.kinds == CYCLES]] = False
    bare &= Table.of_tape(checker.source).rows_by_series == 0
    for batch in checker.batches(checker.source.headers[bare]):
        empty = all_are(batch.chars[:, h.HEADER.width :], BLANK)
        yield Breach(batch.records[empty], "The series has no data, in its header or after it.")


def _series_count(checker: Checker) -> Breaches:
    """Find files that count no series. Reading looks only at positive counts."""
    headers, slot = checker.source.file_headers, h.HEADER.slot("series_count")
    headers = headers[(headers != LOST) & (checker.source.numbering.files.sizes > 0)]
    low = checker.stream.column(headers, h.HEADER, slot.name) <= 0
    yield Breach(headers[low], "The file has series, but counts {}.", slot.start, slot.stop)


def _last_next(checker: Checker) -> Breaches:
    ends = checker.records(END)
    names = checker.stream.column(ends, h.END_OF_TAPE, "next_reel")
    continued, nexts = np.strings.strip(names, "9") != "", checker.stream.nexts[ends]
    message = "A next reel is named, so the next-record byte must be '1', not {}."
    yield Breach(ends[continued & (nexts != TAPE)], message, 1, 2)
    message = "No next reel is named, so the next-record byte must be '9', not {}."
    yield Breach(ends[~continued & (nexts != h.NO_MORE)], message, 1, 2)


def _reel_links(checker: Checker) -> Breaches:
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
    ("test-record-wrong", _test_content),
    ("test-file-short", _test_length),
    ("mark-missing", _marks_missing),
    ("mark-misplaced", _marks_extra),
    ("block-size", _block_size),
    ("private-code", _private_code),
    ("record-order", _test_place),
    ("record-order", _order),
    ("tape-empty", _empty_tape),
    ("file-empty", _empty_file),
    ("series-empty", _empty_series),
    ("series-count-low", _series_count),
    ("end-of-tape-next", _last_next),
    ("reel-link", _reel_links),
)
