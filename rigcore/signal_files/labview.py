"""The header of a LabVIEW measurement file (.lvm)."""

from rigcore.signal_files.cells import readings
from rigcore.signal_files.raw import TableError

KEYS = frozenset(
    {
        *("***End_of_Header***", "Channels", "Samples", "Date", "Time", "Notes", "Y_Unit_Label"),
        *("Y_Dimension", "X_Unit_Label", "X_Dimension", "X0", "Delta_X", "X_Value", "Comment"),
    }
)
"""How the rows of a segment's header begin. The header can recur all through the file."""


def recognises(sample: list[list[str]]) -> bool:
    return {"***End_of_Header***", "X_Value"} <= {row[0] for row in sample}


def header(sample: list[list[str]]) -> tuple[int, list[str], list[str], tuple[float, float] | None]:
    """The first row of numbers, the names, the units, and the first time and interval if they are stated."""
    start = next(number for number, row in enumerate(sample, 1) if row[0] == "X_Value")
    settings = {row[0]: row for row in sample[:start]}
    names = settings["X_Value"]
    dimension = [*settings.get("X_Dimension", [])[1:2], "Time"][0]
    if dimension not in ("Time", ""):
        raise TableError(f"Its X_Dimension is {dimension}; a signal needs Time.")
    units = ["s" if name == "X_Value" else unit for name, unit in zip(names, _labels(settings), strict=False)]
    first, intervals = (_numbers(settings.get(key, [])) for key in ("X0", "Delta_X"))
    if len(set(intervals)) > 1:
        raise TableError(
            "Its channels have different Delta_X. Save those of each rate to a file of their own."
        )
    stated = (first[0] if first else 0.0, intervals[0]) if intervals and intervals[0] > 0 else None
    return start, names, units, stated


def _labels(settings: dict[str, list[str]]) -> list[str]:
    return settings.get("Y_Unit_Label", []) + [""] * len(settings["X_Value"])


def _numbers(row: list[str]) -> list[float]:
    # LabVIEW never groups thousands.
    return [float(cell.replace(",", ".")) for cell in row[1:] if readings(cell)[0]]
