"""Units as people write them: in a column's name, in a row of their own, or beside each number."""

import re

_TIME_UNITS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us µs μs usec µsec μsec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds sek sekunden",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
}
_SECONDS = {word: seconds for seconds, words in _TIME_UNITS.items() for word in words.split()}

_PLAIN = re.compile(
    r"(?:[nuµμmck]?m|deg|rad|°|px|in)(?:/s(?:\^?2|²)?)?|pixels?|degrees?|radians?|%|percent|g|k?Hz|m?V|k?N|Nm"
    r"|[kM]?Pa|bar|rpm|[Vv]olts?|°C|km/h|kg|mg|dps|degC|lbf|psi|mbar|[uµμ]T|[uµμ]m/m|mV/V|[µμ]ε"
)
_SPELLED = {"percent": "%", "um": "µm"}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]\s*([^()\[\]]{1,24}?)\s*[)\]]")
_BRACKETED_WITHIN = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]](.+)")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_.-]+)([^\s_.-]+(?:_s2?)?)")


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None for any other unit."""
    return _SECONDS.get(unit.lower().rstrip("."))


def is_unit(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text)) or seconds_in(text) is not None


def unit_in_cell(cell: str) -> str | None:
    """The unit, if a cell holds nothing else."""
    if (found := _BRACKETED.fullmatch(cell)) and not found[1]:
        return found[2]
    return cell if is_unit(cell) else None


def split_unit(name: str) -> tuple[str, str]:
    """`heave_mm`, `heave (mm)` and `heave / mm` give ("heave", "mm"). A doubtful unit stays empty."""
    name = name.translate(_WIDE_BRACKETS)
    if (found := _BRACKETED.fullmatch(name)) and not found[2].isdigit():
        return found[1], found[2]
    if (found := _BRACKETED_WITHIN.fullmatch(name)) and is_unit(found[2]):  # Angle (rad) Run #1
        return found[1] + found[3], found[2]
    if found := _SUFFIXED.fullmatch(name):
        stem, last = found[1], found[2]
        if is_unit(unit := last.replace("_", "/")) and unit not in ("in", "h", "d", "min"):
            return stem, _SPELLED.get(unit, unit)
    return name, ""
