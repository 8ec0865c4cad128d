"""Lines that name each number, as a microcontroller prints them: `X: 0.02, Y: 0.01` or `{"t": 0, "x": 1}`.

A sample may take several lines. The next one begins where a name comes again.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from rigcore.signal_files.grid.cells import NUMBER_IN_TEXT
from rigcore.signal_files.grid.dates import Calendar, is_moment
from rigcore.signal_files.grid.layout import SAMPLE_ROWS
from rigcore.signal_files.grid.settings import stated_sampling
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, TableError, check_width
from rigcore.signal_files.text.lines import Lines
from rigcore.signal_files.text.separators import is_comment
from rigcore.signal_files.units import is_unit

# Lines that must have a name before it counts as a column, and not as a setting or a greeting.
RECURRING = 3

_MOMENT = r"(?:[0-9]{4}-[0-9]{2}-[0-9]{2}[ T])?[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.:][0-9]+)?Z?"
_VALUE = re.compile(rf"({_MOMENT}|{NUMBER_IN_TEXT.pattern}(?![\"']?[:=])|-?\b(?i:nan|inf|ovf|null)\b)")
_LABEL = re.compile(r"([^,;|\t{}:=>]*[^\W\d][^,;|\t{}:=>]*)\s*[:=][\s\"'(\[]*$")
_HEADING = re.compile(r"\W*(\w[^:]*?)\W*:[\s{]*")
_UNIT = re.compile(r"\s*([^\s,;|:=]+)(?![^\s,;|]|\s*[:=])")
_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_NO_NUMBER = {"ovf": math.nan, "null": math.nan}


class _Name(NamedTuple):
    group: str
    """What several numbers of a line share, as `Acceleration` in `Acceleration X: 1, Y: 2`."""
    own: str
    """Empty for a number without a label."""
    place: int
    """Among the numbers that follow one label."""
    heading: str = ""
    """A line of its own above it, where the same name stands under several."""


_Slot = tuple[_Name, str]
"""A name, and the unit behind its number."""


def recognises(head: list[str]) -> bool:
    """Whether most lines with numbers label them, and in the same way as others do."""
    lines = [line[:2000] for line in head if not is_comment(line)]
    if sum(":" in line or "=" in line for line in lines) < RECURRING:
        return False
    forms = Counter(slots for line in lines if (slots := _split(line)[0]))
    labelled = sum(
        count
        for slots, count in forms.items()
        if count >= RECURRING and 2 * sum(bool(name.own) for name, _ in slots) >= len(slots)
    )
    return 2 * labelled > forms.total()


def read_pairs(first: Lines, rest: Iterator[Lines], notes: Notes) -> RawTable:
    pieces: Iterator[Lines] = chain([first], rest)
    if _has_decimal_commas(first.texts[:SAMPLE_ROWS]):
        pieces = (piece.rewritten(lambda line: _COMMA.sub(".", line)) for piece in pieces)
    first = next(pieces)
    head = first.texts[:SAMPLE_ROWS]
    nested = _nested_names(head)
    cells: defaultdict[_Name, list[str]] = defaultdict(list)
    units = {}
    for slots, values in map(_Parser(nested), head):
        for (name, unit), value in zip(slots, values, strict=True):
            cells[name].append(value)
            units[name] = unit
    names = [name for name in cells if len(cells[name]) >= RECURRING]
    check_width(len(names))
    calendars = {name: Calendar.of(cells[name]) for name in names if is_moment(cells[name][-1])}
    columns = tuple(
        Column(title, units[name], name in calendars, calendars[name].wraps_at if name in calendars else None)
        for name, title in zip(names, _titles(names), strict=True)
    )
    blocks = _blocks(chain([first], pieces), _Parser(nested), names, calendars, notes)
    settings = [[line] for line in head if not any(name.own and name in names for name, _ in _split(line)[0])]
    return RawTable(columns, blocks, "line", stated_sampling(settings))


def _split(line: str) -> tuple[tuple[_Slot, ...], list[str]]:
    parts = _VALUE.split(line)
    return _slots(tuple(parts[::2])), parts[1::2]


@lru_cache(maxsize=256)
def _slots(gaps: tuple[str, ...]) -> tuple[_Slot, ...]:
    """From the text before, between and behind the numbers of a line."""
    slots: list[_Slot] = []
    group, own, place = "", "", -1
    for before, after in pairwise(gaps):
        before = before[len(_leading_unit(before)[0]) :] if slots else before
        place += 1
        if label := _LABEL.search(before[-200:]):
            words = label[1].strip("\"' -").lstrip(")] ").split()
            outer = _LABEL.search(before[-200:][: label.start()].rstrip("{ "))
            if len(words) > 1 and len(words[-1]) == 1:
                group = " ".join(words[:-1])
                words = words[-1:]
            elif outer or len("".join(words)) > 1:
                group = outer[1].strip("\"' ") if outer else ""
            own, place = " ".join(words), 0
        slots.append((_Name(group, own, place), _leading_unit(after)[1]))
    if (
        slots
        and len({name.group for name, _ in slots if name.own}) == 1
        and all(len(name.own) < 2 for name, _ in slots)
    ):
        slots = [
            (name, unit or slots[-1][1] * bool(name.own)) for name, unit in slots
        ]  # one unit for all axes
    return tuple(slots)


def _leading_unit(gap: str) -> tuple[str, str]:
    """The text that a unit takes at the start of a gap, and the unit."""
    found = _UNIT.match(gap)
    return (found[0], found[1]) if found and is_unit(found[1]) else ("", "")


def _has_decimal_commas(head: list[str]) -> bool:
    """`pos: 12,34` may be two numbers, but nobody writes `0,05` or `-0,3` for two."""
    text = "\n".join(head[-100:])
    proof = re.search(r"[:=]\s*(?:-?[0-9]+,0[0-9]|-0,[0-9])", text)
    return bool(proof) and not re.search(r"[:=]\s*-?[0-9]+\.[0-9]", re.sub(_MOMENT, "", text))


class _Parser:
    """Splits lines into names and numbers, and minds the heading that they stand under."""

    def __init__(self, nested: set[_Name] | None) -> None:
        self._nested, self._heading = nested, ""

    def __call__(self, line: str) -> tuple[tuple[_Slot, ...], list[str]]:
        if is_comment(line):
            return (), []
        slots, values = _split(line)
        stamped = bool(values) and not slots[0][0].own and ":" in values[0]
        if len(values) == stamped:
            if heading := _HEADING.fullmatch((line.rpartition(values[0])[2] if stamped else line)[:200]):
                self._heading = heading[1]
            return (), []
        if self._nested is None or self._nested:
            slots = tuple((self._under_heading(name), unit) for name, unit in slots)
        return slots, values

    def _under_heading(self, name: _Name) -> _Name:
        nested = name.own and (self._nested is None or name in self._nested)
        return name._replace(heading=self._heading) if nested else name


def _nested_names(head: list[str]) -> set[_Name]:
    """The names that recur under several headings, as `x` does under `linear:` and `angular:`."""
    seen = Counter(name for slots, _ in map(_Parser(None), head) for name, _ in slots)
    headings = Counter(name._replace(heading="") for name in seen if seen[name] >= RECURRING)
    return {name for name, count in headings.items() if count > 1}


def _titles(names: list[_Name]) -> list[str]:
    """The shortest names that tell the columns apart."""
    sizes = Counter((name.heading, name.group, name.own) for name in names)
    repeats = Counter(own for _, _, own in sizes)
    titles = []
    for number, name in enumerate(names, 1):
        size = sizes[name.heading, name.group, name.own]
        title = (
            " ".join(filter(None, (name.heading, name.group, name.own)))
            if repeats[name.own] > 1
            else name.own
        )
        part = "xyz"[name.place] if size == 3 and name.place < 3 else name.place + 1
        titles.append(f"{title}_{part}" if size > 1 and title else title or f"column {number}")
    return titles


def _blocks(
    pieces: Iterator[Lines],
    parse: _Parser,
    names: list[_Name],
    calendars: dict[_Name, Calendar],
    notes: Notes,
) -> Iterator[Block]:
    places = {name: place for place, name in enumerate(names)}
    stamp = places.get(_Name("", "", 0)) if _Name("", "", 0) in calendars else None
    readers = [calendars[name].seconds if name in calendars else _number for name in names]

    @lru_cache(maxsize=256)
    def placed(slots: tuple[_Slot, ...]) -> list[int | None]:
        return [places.get(name) for name, _ in slots]

    numbers: list[int] = []
    rows: list[list[float]] = []
    filled: set[int | None] = set()
    for piece in pieces:
        for number, line in zip(piece.numbers, piece.texts, strict=True):
            slots, values = parse(line)
            columns = placed(slots)
            if not slots:
                continue
            if None in columns and rows:
                notes.add(
                    "unnamed",
                    f"Numbers under a name that does not recur were skipped, the first at line {number}.",
                )
                notes.skip(1)
            # Numbers without any known name are the rest of a line that began before the log did.
            if not any(
                name.own and column is not None for (name, _), column in zip(slots, columns, strict=True)
            ):
                continue
            own = set(columns) - {None, stamp}
            if not rows or filled & own:
                numbers.append(number)
                rows.append([math.nan] * len(names))
                filled = set()
            for column, value in zip(columns, values, strict=True):
                if column is not None and column not in filled:
                    try:
                        rows[-1][column] = readers[column](value)
                    except ValueError:
                        raise TableError(
                            f"In line {number}, '{value}' is unlike the other values of its name."
                        ) from None
            filled.update(columns)
        if len(rows) > SAMPLE_ROWS:
            yield Block(np.array(numbers[:-1]), np.array(rows[:-1]))
            del numbers[:-1], rows[:-1]
    if rows:
        yield Block(np.array(numbers), np.array(rows))


def _number(value: str) -> float:
    return _NO_NUMBER.get(value.lower().lstrip("-")) or float(value)
