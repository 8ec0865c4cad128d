"""Reading dates and times of day as seconds."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

DAY = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MOMENT = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[A-Za-z]{3})[-/. ][0-9]{1,4}|[0-9]+ days?),?[T_ ] *)?"
    r"(?:(?P<h>[0-9]{1,3}):|(?=[0-9]+:[0-9]+[.,]))(?P<m>[0-9]{1,2}):(?P<s>[0-9]{1,2})"
    r"(?:[.,](?P<fraction>[0-9]+)|:(?P<ms>[0-9]{3}))?\s*(?P<half>[AaPp][Mm])?"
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

    @classmethod
    def starting(cls, cell: str) -> "Calendar":
        found = _MOMENT.fullmatch(cell)
        assert found is not None
        return cls(found["date"], None if found["date"] else DAY if found["h"] else 3600.0)

    def seconds(self, cell: str) -> float:
        found = _MOMENT.fullmatch(cell.strip())
        if found is None:
            raise ValueError("is not a date and time like the others. Correct it")
        day, hours, minutes, seconds, fraction, milliseconds, half, zone, zone_minutes = found.groups()
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half[0] in "Pp")
        total = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or milliseconds or 0}")
        if zone:
            total -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
        return total if day == self.first_date else total + DAY * _days_between(self.first_date, day)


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
