"""Records out of a text file of 80- or 1920-column lines."""

import numpy as np

from gf3tape.framing.align import find_records
from gf3tape.framing.between import faults_between
from gf3tape.framing.characters import PaddedLines, gather
from gf3tape.framing.faults import Fault, FaultKind
from gf3tape.framing.framed import FramedRecords
from gf3tape.framing.heads import SHAPED, Heads, ends_in_place, learn_heads, looks_like_gf3
from gf3tape.framing.lines import Style, counts_characters, line_starts, narrow, split
from gf3tape.framing.marking import number, numbered_lines
from gf3tape.records.fields import BLANK
from gf3tape.records.headers import CYCLES, SERIES
from gf3tape.records.layout import LINE, LINES, RECORD
from gf3tape.runs import Mask, chunks
from tapeimg.charset import Charset
from tapeimg.index import Bytes, Ints

_MARGIN = 176  # the most blanks that may follow a line's last column
_SAMPLE = 40_000  # lines


def read_text(
    original: Bytes, data: Bytes, charset: Charset, style: Style, encoding: str | None
) -> FramedRecords:
    """Find the records of a text file.

    `data` is the file `original` with one byte for each character. `encoding` is that of
    `original`, if it had to be converted.
    """
    if style.tabs:
        data = np.frombuffer(charset.decode(data).tobytes().expandtabs(), np.uint8)
        data = charset.encode(data)
    lines, ended = split(data, charset, style)
    if encoding is None and counts_characters(lines):
        encoding = "utf-8"
        lines, ended = split(narrow(data, encoding), charset, style)
    width, size = style.width, len(lines.starts) * style.width
    lows, highs = np.array([0]), np.array([size])
    if width == LINE:
        lines, starts = find_records(lines, lows, highs, unit=width)
    else:
        lines, starts = _records_of_long_lines(lines)
    trimmed, moved = _moved_columns(lines, starts)
    starts, ragged = _judge_last_record(lines, starts[~moved], ended=ended and trimmed)

    rewritten = encoding or style.tabs
    places = line_starts(original, style, encoding)[:: style.spacing] if rewritten else lines.starts

    def offset(at: int) -> int:
        return int(places[at // width]) if at < size else len(original)

    faults = []
    highs = np.maximum(highs, starts.max(initial=-RECORD) + RECORD)  # with the last blank lines
    for gap in faults_between(lines, starts, lows, highs):
        begin, end = offset(gap.offset), offset(gap.offset + gap.size)
        cut = gap.records and end == len(original) and not ended
        kind: FaultKind = "cut-short" if cut else gap.kind
        where = _line_in_words(lines, gap, style.spacing) if gap.records else ""
        faults.append(gap._replace(kind=kind, offset=begin, size=end - begin, detail=where))
    notes = {
        "CRLF": style.crlf,
        "CR": style.newline == ord("\r"),
        "trimmed": trimmed,
        "tabs": style.tabs,
        "carriage control": style.indent,
        "double-spaced": style.spacing > 1,
        (encoding or "")[:6].upper(): encoding,
    }
    form = ", ".join([f"{width}-column lines", *(note for note, so in notes.items() if so)])
    return FramedRecords(form, lines, starts, places[starts // width], faults, ragged=ragged)


def _line_in_words(lines: PaddedLines, gap: Fault, spacing: int) -> str:
    """Name the first line of a gap, or else the first there that is too long."""
    first = gap.offset // lines.width
    lengths = lines.lengths[first : first + gap.size // lines.width]
    if len(long := np.flatnonzero(lengths > lines.width)):
        return f"line {(first + long[0]) * spacing + 1} is longer than {lines.width} columns"
    return f"from line {first * spacing + 1}"


def _records_of_long_lines(lines: PaddedLines) -> tuple[PaddedLines, Ints]:
    """Find the records of a file that has one on each line.

    The result is the lines with their marking learnt, and where the records start.
    """
    used = np.flatnonzero(lines.lengths)
    starts = used * RECORD
    lines, heads = learn_heads(lines, starts)
    sound = (heads.grade > 0) & looks_like_gf3(heads)
    # A line that was broken in two would pass for a trimmed one.
    halves = lines.lengths[used[:-1]].astype(int) + lines.lengths[used[1:]] <= RECORD
    sound[:-1] &= sound[1:] | ~halves | heads[:-1].announces(heads[1:]) & (used[1:] == used[-1])
    return lines, heads.starts[sound]


def _moved_columns(lines: PaddedLines, starts: Ints) -> tuple[bool, Mask]:
    """Find the records with a line that lost or gained bytes.

    Returns whether the file's lines were trimmed of their last blanks, and a mask of the records.
    """
    width = lines.width
    index = starts[:, None] // width + np.arange(RECORD // width)  # of each record's lines
    short, long = lines.lengths[index] < width, lines.lengths[index] > width
    ids = lines.take(starts, 0, 1)[:, 0]
    numbered = np.arange(width, RECORD + 1, width) <= numbered_lines(ids)[:, None] * LINE
    trimmed = _is_trimmed(lines, np.count_nonzero(short), index[~short & ~numbered])

    moved = np.zeros(index.shape, bool)
    moved[long] = _overflows(lines, index[long])
    if not trimmed:
        short &= index < len(lines.lengths) - 1  # the end of the file is judged by itself
        long_is_rare = np.count_nonzero(long) * 8 < long.size
        moved |= short | (long & ~numbered & long_is_rare)
    elif width == LINE:
        suspect = short & numbered & lines.marking.numbers_by_record[ids, None]
        moved[suspect] = _ends_in_own_number(lines, index[suspect], np.nonzero(suspect)[1])
    else:
        suspect = np.flatnonzero(short[:, 0] & lines.marking.has_numbers[ids])
        # A writer may leave unused lines blank, and then the record ends with an earlier line.
        suspect = suspect[(ids[suspect] == SERIES) | (lines.lengths[index[suspect, 0]] % LINE > 0)]
        moved[suspect, 0] = ~ends_in_place(lines, Heads.at(lines, starts[suspect]))
    return trimmed, np.count_nonzero(moved, axis=1) > 0


def _is_trimmed(lines: PaddedLines, short: int | np.intp, full: Ints) -> bool:
    """Whether the blanks at the ends of lines were cut off.

    They were if the number of `short` lines is large beside that of full lines that end in a blank.

    `full` has the lines of full length that could end in a blank.
    """
    every = len(full) // _SAMPLE + 1
    last = lines.take(full[::every] * lines.width, lines.width - 1, lines.width)
    return bool(short * 4 > np.count_nonzero(last == BLANK) * every)


def _ends_in_own_number(lines: PaddedLines, short: Ints, places: Ints) -> Mask:
    """Whether each `short` line ends in its own line number, which shows that it lost bytes.

    `places` has the place of each line in its record, from 0.
    """
    lengths = lines.lengths[short]
    tails = gather(lines.data, lines.starts[short] + np.maximum(lengths - 3, 0), 3)
    found = number(lines.charset.decode(tails).T)
    return np.asarray((lengths > 3) & (found > 0) & ((found - 1) % LINES == places))


def _overflows(lines: PaddedLines, long: Ints) -> Mask:
    """Whether each of the `long` lines holds more than blanks past its last column."""
    excess = lines.lengths[long] - lines.width
    over: Mask = excess > _MARGIN
    for part in chunks(len(long)):
        text = gather(lines.data, lines.starts[long[part]] + lines.width, _MARGIN)
        marked = ~np.isin(lines.charset.decode(text), list(b" \t"))
        over[part] |= (marked & (np.arange(_MARGIN) < excess[part, None])).any(axis=1)
    return over


def _judge_last_record(lines: PaddedLines, starts: Ints, *, ended: bool) -> tuple[Ints, bool]:
    """Decide whether the last lines of a file are a record that has lost only blanks.

    `ended` says that the last line is as long as it should be, though it be short. The result is
    the starts of the records, and whether the last of them lacks its end.
    """
    size = len(lines.starts) * lines.width
    start = int(starts.max(initial=-RECORD)) + RECORD
    if start == size and lines.lengths[-1] < lines.width and not ended:
        start, starts = int(starts[-1]), starts[:-1]
    elif not 0 < size - start < RECORD:
        return starts, False
    head = Heads.at(lines, np.array([start]))
    kind, closes_file = head.ids[0], int(head.nexts[0]) not in b"03467" or not lines.marking.chain
    has_area = kind == CYCLES or (kind == SERIES and ends_in_place(lines, head)[0])
    if closes_file and has_area and head.grade[0] >= SHAPED and len(starts):
        return np.append(starts, start), True
    return starts, False
