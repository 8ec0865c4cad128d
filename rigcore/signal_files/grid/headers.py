"""Reading the names and units of the columns from the rows above the numbers."""

import re
from dataclasses import replace

from rigcore.signal_files.grid.cells import is_number, read_number
from rigcore.signal_files.grid.settings import stated_sampling
from rigcore.signal_files.names import is_time_name, mentions_time
from rigcore.signal_files.raw import Header, Row, Sampling
from rigcore.signal_files.units import seconds_in, split_unit, unit_in_cell


def read_header(above: list[Row], numeric: list[int], rising: list[int]) -> Header:
    """`above` holds no empty row. `numeric` lists the places of numbers, and `rising` those that rise."""
    above = [[_unguarded(cell) for cell in row] for row in above]
    if not above:
        return Header([], [])
    known = (
        reader(above) for reader in (_deeplabcut, _campbell, _gulf_coast, _rigol, _newer_rigol, _yokogawa)
    )
    header = next(filter(None, known), None) or _plain(list(above), numeric, rising)
    return header if header.sampling else replace(header, sampling=stated_sampling(above))


def _deeplabcut(above: list[Row]) -> Header | None:
    if above[-1][0] != "coords":
        return None
    groups = [row for row in above if row[0] in ("individuals", "bodyparts")]
    return Header(["frame", *["_".join(parts) for parts in zip(*groups, above[-1], strict=False)][1:]], [])


def _campbell(above: list[Row]) -> Header | None:
    """Names, units and a row of remarks. The time's unit is TS, which would pass for a name."""
    return Header(above[-3], above[-2]) if [row[0] for row in above[-3:-1]] == ["TIMESTAMP", "TS"] else None


def _gulf_coast(above: list[Row]) -> Header | None:
    """A label stands before the names, which puts each above the next one's column."""
    return Header(above[-1][1:], []) if above[-1][0] == ";Headers" else None


def _rigol(above: list[Row]) -> Header | None:
    """The oscilloscope numbers its rows, and gives their time in two further columns of the header."""
    names, cells = (list(filter(None, row)) for row in [[], *above][-2:])
    if (
        names[-2:] != ["Start", "Increment"]
        or len(cells) != len(names)
        or not all(map(is_number, cells[-2:]))
    ):
        return None
    first, interval = (read_number(cell, ".", "") for cell in cells[-2:])
    names = ["index" if name == "X" else name for name in names[:-2]]
    return Header(names, cells[:-2], Sampling(first, interval) if interval > 0 else None)


def _newer_rigol(above: list[Row]) -> Header | None:
    """It has no time column, and `t0 = ...` and `tInc = ...` stand behind the names."""
    names = [cell for cell in above[-1] if "=" not in cell]
    return Header(names, []) if any(cell.startswith("tInc") for cell in above[-1]) else None


def _yokogawa(above: list[Row]) -> Header | None:
    """Every row of the header has a label, below which the rows of numbers have their time or nothing."""
    rows = {row[0]: row[1:] for row in above}
    if not {"TraceName", "HResolution"} <= rows.keys():
        return None
    return Header(["", *rows["TraceName"]], ["", *rows.get("VUnit", [])])


def _plain(above: list[Row], numeric: list[int], rising: list[int]) -> Header:
    def spans_table(row: Row) -> bool:
        filled = [row[place] for place in numeric if place < len(row) and row[place]]
        if any(map(is_number, filled)):  # a setting, unless there is a name for every column
            return len(filled) == len(numeric)
        return 2 * len(filled) > len(numeric) or len(filled) > 1

    above = above[: _header_end(above, numeric, rising)]
    units: list[str] = []
    if len(above) > 1 and _is_units_row(above[-1], above[-2]) and spans_table(above[-2]):
        units = [unit_in_cell(cell) or cell.strip("-") for cell in above.pop()]
    if not spans_table(above[-1]) or (len(numeric) > 1 and _is_setting(above[-1])):
        return Header([], [])
    names = above.pop()
    filled = [name for name in names if name]
    if above and len(set(filled)) < len(filled):
        if channels := _channel_names(above, names[: numeric[-1] + 1]):
            return Header(channels, units or [split_unit(name)[1] for name in names])
        # Tracker writes each object's name once, above the first of its columns.
        group = ""
        for place, name in enumerate(names):
            group = "".join(above[-1][place : place + 1]) or group
            if group and name and not is_time_name(name):
                names[place] = f"{group}_{name}"
    return Header(names, units)


def _header_end(above: list[Row], numeric: list[int], rising: list[int]) -> int:
    """How many rows reach down to the names and their units. Recorders put rows of remarks below those."""

    def names_time(row: Row) -> bool:
        return any(mentions_time(row[place]) for place in rising if place < len(row))

    for end in range(len(above), 1, -1):
        names, row = above[end - 2], above[end - 1]
        named = len(names) > numeric[-1] and all(names[place] for place in numeric)
        if _is_units_row(row, names):
            timed = any(map(is_time_name, names)) or (named and names_time(names))
            if end == len(above) or timed or (named and all(map(_is_remark, above[end:]))):
                return end
        elif names_time(row) and not _is_remark(row) and (end == len(above) or len(row) > numeric[-1]):
            return end if not any(map(is_number, row)) else len(above)
        elif end == len(above) and any(map(is_time_name, row)):
            return end
    return 1 if names_time(above[0]) and len(above[0]) == numeric[-1] + 1 else len(above)


def _is_remark(row: Row) -> bool:
    """The same words, or a setting, under every name."""
    filled = list(filter(None, row))
    return len(set(filled)) == 1 or 2 * sum("=" in cell for cell in filled) > len(filled)


def _channel_names(above: list[Row], names: Row) -> Row | None:
    """An oscilloscope names its channels among the settings, and calls every column `Voltage (V)`."""
    for row in above:
        channels = row[1 : len(names)]
        labelled = re.match(r"(?i)channel|source|trace", row[0]) and mentions_time(names[0])
        if labelled and all(channels) and len(set(channels)) == len(names) - 1:
            return [names[0], *channels]
    return None


def _is_units_row(row: Row, names: Row) -> bool:
    """`t, h, d` under a title are names, although h and d are units too."""
    if any(map(is_time_name, row)):
        return False
    units = [unit_in_cell(cell) or "" for cell in row]
    known = len(list(filter(None, units)))
    times_the_table = any(
        seconds_in(u) and mentions_time(name) for u, name in zip(units, names, strict=False)
    )
    return times_the_table or 2 * known >= max(2, sum(bool(cell.strip("-")) for cell in row))


def _is_setting(row: Row) -> bool:
    return row[0].endswith((":", "="))


def _unguarded(cell: str) -> str:
    """On one line, without quotes or the apostrophe that keeps a spreadsheet from running the name."""
    cell = re.sub(r'^"(.*)"$', r"\1", cell.replace("\0", ""))
    return " ".join(re.sub(r"^'(?=[=+\-@\t\r])", "", cell).split())
