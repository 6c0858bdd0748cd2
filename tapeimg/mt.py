"""The verbs of the Unix mt command, run against a drive."""

from collections.abc import Callable, Sequence

from tapeimg.drive import Drive, Event
from tapeimg.errors import UsageError


def _files_then_back(drive: Drive, count: int) -> Event:
    """Space over marks, and return to the near side of the last."""
    event = drive.space_files(count).event
    if event is Event.OK and count:
        drive.space_files(-1 if count > 0 else 1)
    return event


def _absolute_file(drive: Drive, count: int) -> Event:
    """Go to the start of the file that follows `count` marks, as `mt asf` does."""
    drive.rewind()
    return drive.space_files(count).event


def _write_marks(drive: Drive, count: int) -> None:
    """Write `count` tape marks."""
    for _ in range(count):
        drive.write_mark()


_COUNTED: dict[str, Callable[[Drive, int], Event | None]] = {
    "fsf": lambda drive, count: drive.space_files(count).event,
    "bsf": lambda drive, count: drive.space_files(-count).event,
    "fsfm": _files_then_back,
    "bsfm": lambda drive, count: _files_then_back(drive, -count),
    "asf": _absolute_file,
    "fsr": lambda drive, count: drive.space(count).event,
    "bsr": lambda drive, count: drive.space(-count).event,
    "seek": Drive.seek,
    "weof": _write_marks,
}
_PLAIN: dict[str, Callable[[Drive], str | None]] = {
    "rewind": Drive.rewind,
    "eod": Drive.to_end,
    "erase": Drive.erase,
    "tell": lambda drive: f"At block {drive.status.position}.",
    "status": lambda drive: _describe(drive),
}
_ABSOLUTE = ("asf", "seek")  # for which no count is the obvious one
_LAMPS = {"bot": "BOT", "after_mark": "EOF", "eot": "EOT", "end_of_data": "EOD"}

Step = tuple[str, int]


def parse(words: Sequence[str]) -> list[Step]:
    """Turn command-line words into pairs of a verb and its count. An unknown verb is refused."""
    steps, rest = [], list(reversed(words))
    while rest:
        verb, count = rest.pop(), 1
        if verb not in _COUNTED and verb not in _PLAIN:
            verbs = " ".join([*_PLAIN, *_COUNTED])
            raise UsageError(f"{verb!r} is not a verb, or a count for one; the verbs are {verbs}.")
        if verb in _COUNTED and rest and rest[-1].isdecimal() and len(rest[-1]) < 20:
            count = int(rest.pop())
        elif verb in _ABSOLUTE:
            raise UsageError(f"{verb} needs a number, as in '{verb} 2'.")
        steps.append((verb, count))
    return steps


def perform(drive: Drive, steps: Sequence[Step]) -> tuple[list[str], str | None]:
    """Run steps until one cannot finish. Give the lines to print, and why it stopped or None."""
    lines: list[str] = []
    shortfall = None
    for done, (verb, count) in enumerate(steps, 1):
        if verb in _PLAIN:
            if line := _PLAIN[verb](drive):
                lines.append(line)
        elif (event := _COUNTED[verb](drive, count)) and event is not Event.OK:
            rest = "; no verb after it was run" if done < len(steps) else ""
            shortfall = f"'{verb} {count}' stopped at {event.value}{rest}."
            break
    if shortfall or not steps or steps[-1][0] != "status":
        lines.append(_describe(drive))
    return lines, shortfall


def _describe(drive: Drive) -> str:
    """The status, in one line."""
    status, reel = drive.status, drive.reel
    lamps = [lamp for name, lamp in _LAMPS.items() if getattr(status, name)]
    lamps.append("RING" if status.ring else "WR_PROT")
    return (
        f"file {status.file}, block {status.block}, position {status.position}, "
        f"{status.feet:.1f} of {reel.feet:g} ft at {reel.density} bpi: {' '.join(lamps)}"
    )
