"""Column names: reading them from a header, and telling what they stand for."""

import re

from rigcore.signal_files.cells import is_number
from rigcore.signal_files.units import seconds_in, split_unit, unit_in_cell

_TIME_WORD = re.compile(
    r"(?:date|elapsed)?time(?:s|stamps?)?|elapsed|zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|aika"
    r"|время|时间|時間|시간"
)
_SHORT_TIME_NAMES = {"t", "ts", "tout", "x value"}
_COUNTER = re.compile(
    r"|(?:.* )?frame(?: (?:no|nr|num|number|id|idx|index))?|frames|samples?(?: (?:no|nr|number|index))?"
    r"|index|idx|step|row|record|no|nr|n|i|k|unnamed 0"
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]+$)", " ", name).lower())


def is_time_name(name: str) -> bool:
    """The name says time and nothing else, but for its unit."""
    words = _words(split_unit(name)[0] or name)
    plain = [word for word in words if not seconds_in(word)]
    return " ".join(plain) in _SHORT_TIME_NAMES or bool(plain and all(map(_TIME_WORD.fullmatch, plain)))


def mentions_time(name: str) -> bool:
    """The name holds a word for time, or is a unit of it like `millis`."""
    words = _words(name)
    if len(words) == 1 and len(words[0]) > 1 and words[0] != "min" and seconds_in(words[0]):
        return True
    return any(map(_TIME_WORD.fullmatch, words)) or words[:1] == ["t"]


def time_unit(name: str) -> str:
    """The unit that a time column's name states, as in `Time (ms)`, `timeMs` or `millis`."""
    return split_unit(name)[1] or next((word for word in _words(name) if seconds_in(word)), "")


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER.fullmatch(" ".join(_words(name))))


def column_names(above: list[list[str]], numeric: list[int]) -> tuple[list[str], list[str]]:
    """Names and units from the rows `above` the numbers. `numeric` lists the places that hold numbers."""

    def spans_table(row: list[str]) -> bool:
        filled = [row[place] for place in numeric if place < len(row) and row[place]]
        if any(map(is_number, filled)):  # a setting, unless there is a name for every column
            return len(filled) == len(numeric)
        return 2 * len(filled) > len(numeric) or len(filled) > 1

    above = [[_unguarded(cell) for cell in row] for row in above]
    units: list[str] = []
    if (
        len(above) > 2
        and any(map(is_time_name, above[-3]))
        and _is_units_row(above[-2], above[-3])
        and not any(map(is_time_name, above[-1]))
    ):
        above.pop()  # Origin and Campbell loggers put a row of remarks under the units
    if len(above) > 1 and _is_units_row(above[-1], above[-2]) and spans_table(above[-2]):
        units = [unit_in_cell(cell) or cell.strip("-") for cell in above.pop()]
    if not above or not spans_table(above[-1]) or (len(numeric) > 1 and _is_setting(above[-1])):
        return [], []
    names = above.pop()
    if names[0] == "coords":  # DeepLabCut
        groups = [row for row in above if row[0] in ("individuals", "bodyparts")]
        return ["frame", *["_".join(parts) for parts in zip(*groups, names, strict=False)][1:]], []
    filled = [name for name in names if name]
    if above and len(set(filled)) < len(filled):
        # Tracker writes each object's name once, above the first of its columns.
        group = ""
        for place, name in enumerate(names):
            group = "".join(above[-1][place : place + 1]) or group
            if group and name and not is_time_name(name):
                names[place] = f"{group}_{name}"
    return names, units


def _is_units_row(row: list[str], names: list[str]) -> bool:
    """`t, h, d` under a title are names, although h and d are units too."""
    if any(map(is_time_name, row)):
        return False
    units = [unit_in_cell(cell) or "" for cell in row]
    known = len(list(filter(None, units)))
    times_the_table = any(
        seconds_in(u) and mentions_time(name) for u, name in zip(units, names, strict=False)
    )
    return times_the_table or 2 * known >= max(2, sum(bool(cell.strip("-")) for cell in row))


def _is_setting(row: list[str]) -> bool:
    return row[0].endswith((":", "="))


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running the name, and on one line."""
    return " ".join(re.sub(r"^'(?=[=+\-@\t\r])", "", cell).split())


def distinct(names: list[str]) -> list[str]:
    """Columns without a name become x1, x2, ...; a second `a` becomes `a_2`."""
    taken, result = set(names), []
    seen: set[str] = set()
    for number, name in enumerate(names, 1):
        if not name or name in seen:
            stem, copy = name or f"x{number}", 1
            name = stem
            while name in taken:
                copy += 1
                name = f"{stem}_{copy}"
        taken.add(name)
        seen.add(name)
        result.append(name)
    return result
