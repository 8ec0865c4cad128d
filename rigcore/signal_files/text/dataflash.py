"""ArduPilot's logs in text. Each line is a message, and an `FMT` line names the columns of one kind."""

import re
from collections import Counter
from collections.abc import Iterator

from rigcore.signal_files.choices import GroupChoice, some_of
from rigcore.signal_files.raw import FEWEST_SAMPLES, TableError
from rigcore.signal_files.text.lines import Lines

_FORMAT = re.compile(r"FMT, ?[0-9]+, ?[0-9]+, ?(\w+), ?\w+, ?(.+)")
# Lines that are read at a time.
PIECE_LINES = 8192


def recognises(head: list[str]) -> bool:
    return any(_FORMAT.match(line) for line in head[:5])


def chosen_message(pieces: Iterator[Lines], groups: GroupChoice) -> tuple[Lines, Iterator[Lines]]:
    """The lines of one kind of message under their header, as the first piece and the others."""
    headers: dict[str, str] = {}
    counts = Counter[str]()
    kept: dict[str, Lines] = {}
    chosen = None
    for piece in pieces:
        for number, line in zip(piece.numbers, piece.texts, strict=True):
            kind, _, cells = line.partition(",")
            if (found := _FORMAT.match(line)) and found[1] not in headers:
                headers[found[1]] = found[2]
                chosen = chosen or groups.take({found[1]: ""})
                kept[found[1]] = Lines([number], [found[2]])
            elif kind in headers and headers[kind].startswith("Time"):
                counts[kind] += 1
                if chosen in (None, kind):
                    kept[kind].numbers.append(number)
                    kept[kind].texts.append(cells)
    if chosen is None:
        if not counts:
            raise TableError("It is an ArduPilot log without a timed message.")
        series = [kind for kind, count in counts.most_common() if count >= FEWEST_SAMPLES] or list(counts)
        described = {kind: some_of(headers[kind].split(",")[1:], 4) for kind in series}
        chosen = groups.require(described, "kinds of message")
    lines = kept[chosen]
    starts = range(PIECE_LINES, len(lines.texts), PIECE_LINES)
    return lines[:PIECE_LINES], (lines[start : start + PIECE_LINES] for start in starts)
