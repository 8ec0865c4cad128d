"""The headers of a LabVIEW measurement file (.lvm)."""

import math
import re

from rigcore.signal_files.grid.cells import is_number
from rigcore.signal_files.raw import Header, Notes, Row, Sampling, TableError

KEYS = frozenset(
    {
        *("***End_of_Header***", "Channels", "Samples", "Date", "Time", "Notes", "Y_Unit_Label"),
        *("Y_Dimension", "X_Unit_Label", "X_Dimension", "X0", "Delta_X", "X_Value", "Comment"),
    }
)
"""How the rows of a segment's header begin. The header can recur all through the file."""

# Seconds. LabVIEW writes an interval in this range with six decimals, which leaves it three digits.
_COARSE_INTERVALS = (1e-4, 1e-3)
_PLAIN = re.compile(r"[+-]?[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?")


def recognises(sample: list[Row]) -> bool:
    return {"***End_of_Header***", "X_Value"} <= {row[0] for row in sample}


def first_header(sample: list[Row]) -> tuple[int, Header]:
    """How many rows lie above the numbers, and what they say."""
    start = next(number for number, row in enumerate(sample, 1) if row[0] == "X_Value")
    settings = {row[0]: row for row in sample[:start]}
    names = settings["X_Value"]
    dimension = [*settings.get("X_Dimension", [])[1:2], "Time"][0]
    if dimension not in ("Time", ""):
        raise TableError(f"Its X_Dimension is {dimension}; a signal needs Time.")
    labels = settings.get("Y_Unit_Label", []) + [""] * len(names)
    units = ["s" if name == "X_Value" else unit for name, unit in zip(names, labels, strict=False)]
    firsts, steps, counts = (_numbers(settings.get(key, [])) for key in ("X0", "Delta_X", "Samples"))
    intervals = [step for place, step in steps.items() if counts.get(place) != 0]
    if len(set(intervals)) > 1:
        raise TableError(
            "Its channels have different Delta_X. Save those of each rate to a file of their own."
        )
    timed = any(is_number(row[0]) for row in sample[start:])
    # A Delta_X of 1 is what LabVIEW writes for numbers that came without a rate.
    if timed or not intervals or intervals[0] == 1 or intervals[0] <= 0:
        return start, Header(names, units)
    return start, Header(names, units, _sampling(next(iter(firsts.values()), 0.0), intervals[0]))


def check_later_header(row: Row, sampling: Sampling | None, notes: Notes) -> None:
    """Without a time column, the first segment's header times all the rows."""
    if row[0] != "Delta_X" or sampling is None:
        return
    if sampling.interval not in _numbers(row).values():
        raise TableError(
            "Its segments have different Delta_X. Save those of each rate to a file of their own."
        )
    notes.add(
        "segments", "It has no time column, so its segments were joined without any pause between them."
    )


def _sampling(first: float, interval: float) -> Sampling:
    rate = 1 / interval
    if not _COARSE_INTERVALS[0] <= interval < _COARSE_INTERVALS[1] or math.isclose(rate, round(rate)):
        return Sampling(first, interval)
    doubt = f"Its Delta_X is rounded, so {rate:.0f} samples a second may be {0.5e-6 * rate:.1%} off."
    return Sampling(first, interval, f"{doubt} Give the exact rate with --fps.")


def _numbers(row: Row) -> dict[int, float]:
    """By place in the row. LabVIEW never groups thousands."""
    cells = (cell.replace(",", ".") for cell in row)
    return {place: float(cell) for place, cell in enumerate(cells) if _PLAIN.fullmatch(cell)}
