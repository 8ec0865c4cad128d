"""Numbers and durations as the pages, the reports and the alerts write them."""

import re
from collections.abc import Sequence
from math import floor, isfinite, log10

UNKNOWN = "–"


def number(value: float, digits: int = 3) -> str:
    """To `digits` significant digits. Trailing zeros stay, so that a live reading keeps its width."""
    if not isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    rounded = f"{value:.{digits - 1}e}"
    exponent = floor(log10(abs(float(rounded))))
    text = f"{value:.{max(0, digits - 1 - exponent)}f}" if -5 < exponent < 6 else rounded
    return text.replace("-", "−")


def short_number(value: float, digits: int = 3) -> str:
    """The same for a sentence, which may go to a pager: no trailing zeros, and a plain minus."""
    return re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", number(value, digits)).replace("−", "-")


def further_digits(values: Sequence[float]) -> int:
    """Those that values need which lie close together far from zero."""
    reach = max(values, default=0.0) - min(values, default=0.0)
    return max(0, floor(log10(max(map(abs, values)) / reach))) if reach else 0


def written_among(value: float, values: Sequence[float], digits: int) -> str:
    """With the further digits that tell it from the others."""
    return f"{float(f'{value:.{digits + further_digits(values)}g}'):.12g}"


def duration(seconds: float) -> str:
    if not isfinite(seconds):
        return UNKNOWN
    if abs(seconds) < 99.5:
        return f"{seconds:.1f} s" if abs(seconds) < 9.95 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def rough_duration(seconds: float) -> str:
    """To two digits, as befits a forecast."""
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{short_number(float(f'{seconds / size:.2g}'))} {unit}"
