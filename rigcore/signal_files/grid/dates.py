"""Reading dates and times of day as seconds."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise
from statistics import median_low

DAY = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MOMENT = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[A-Za-z]{3})[-/. ][0-9]{1,4}|[0-9]+ days?),?[T_ ] *)?"
    r"(?:(?P<h>[0-9]{1,3}):|(?=[0-9]+:[0-9]+[.,]))(?P<m>[0-9]{1,2}):(?P<s>[0-9]{1,2})"
    r"(?:[.,](?P<fraction>[0-9]+)|:(?P<count>[0-9]{1,6}))?\s*(?P<half>[AaPp][Mm])?"
    r"\s*(?:Z|UTC|(?P<zone>[+-][0-9]{2}):?(?P<zone_minutes>[0-9]{2})?)?"
)


def is_moment(cell: str) -> bool:
    """A time of day with its seconds, with or without a date."""
    return bool(_MOMENT.fullmatch(cell))


@dataclass(frozen=True)
class Calendar:
    """Reads a column of moments as seconds from the start of the first one's day."""

    first_date: str | None
    wraps_at: float | None
    """Without a date, the seconds after which the clock starts again: a day, or an hour for `59:59.9`."""
    counts_per_second: int = 1000
    """What the last field of a timecode such as `0:00:01:24` counts: frames, hundredths or milliseconds."""

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Calendar":
        """`cells` are the first of the column, and at least one of them is a moment."""
        moments = [found for cell in cells if (found := _MOMENT.fullmatch(cell))]
        first = moments[0]
        wraps_at = None if first["date"] else DAY if first["h"] else 3600.0
        return cls(first["date"], wraps_at, _counts_per_second([m["count"] for m in moments if m["count"]]))

    def seconds(self, cell: str) -> float:
        found = _MOMENT.fullmatch(cell.strip())
        if found is None:
            raise ValueError("is not a date and time like the others. Correct it")
        day, hours, minutes, seconds, fraction, count, half, zone, zone_minutes = found.groups()
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half[0] in "Pp")
        total = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
        if count:
            total += int(count) / self.counts_per_second
        if zone:
            total -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
        return total if day == self.first_date else total + DAY * _days_between(self.first_date, day)


def _counts_per_second(fields: list[str]) -> int:
    """A field that counts frames starts anew well before its digits run out."""
    counts, decimal = list(map(int, fields)), int(10 ** max(map(len, fields), default=3))
    steps = [later - earlier for earlier, later in pairwise(counts)]
    if not steps or min(steps) >= 0 or max(steps) <= 0:
        return decimal
    frames = max(counts) + median_low(step for step in steps if step > 0)
    return frames if frames <= 0.75 * decimal else decimal


@lru_cache(maxsize=16)
def _days_between(first: str | None, second: str | None) -> int:
    """Of the ways to read 01/02/2024, the one that keeps a recording's dates closest together."""
    starts, ends = _day_numbers(first), _day_numbers(second)
    spans = [ends[order] - starts[order] for order in starts if order in ends]
    if not spans:
        raise ValueError("has a date that cannot be read. Write it as 2024-01-31")
    return min(spans, key=abs)


def _day_numbers(text: str | None) -> dict[str, int]:
    """The day's number under each order of year, month and day that gives a real date."""
    if text is None:
        return {}
    if "day" in text:
        return {"elapsed": int(text.split()[0])}
    numbers = {}
    for order in ("ymd", "dmy", "mdy"):
        parts = dict(zip(order, re.split(r"[-/. ]", text.lower()), strict=True))
        with contextlib.suppress(ValueError):
            month = _MONTHS.index(parts["m"]) + 1 if parts["m"].isalpha() else int(parts["m"])
            year = int(parts["y"]) + (2000 if len(parts["y"]) <= 2 else 0)
            numbers[order] = date(year, month, int(parts["d"])).toordinal()
    return numbers
