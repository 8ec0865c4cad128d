"""What the name of a column stands for."""

import re
from collections.abc import Sequence

from rigcore.signal_files.units import is_unit, seconds_in, split_unit

_TIME_WORD = re.compile(
    r"(?:date|elapsed)?time(?:s|stamps?)?|stamp|elapsed|zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|aika"
    r"|время|时间|時間|시간"
)
_SHORT_TIME_NAMES = {"t", "ts", "tout", "x value"}
_COUNTER = re.compile(
    r"|(?:.* )?frame(?: (?:no|nr|num|number|id|idx|index))?|frames|samples?(?: (?:no|nr|number|index))?"
    r"|index|idx|step|row|record|scan|number|counter|(?:.* )?seq|sequence|no|nr|n|i|k|unnamed 0"
)
_STEP = re.compile(r"(?:.* )?(?:iter|iteration|step|timestep|line|packet)s?(?: (?:no|nr|num|number))?")
_STEP_SIZE = re.compile(r"delta ?t(?:ime)?|time ?step(?: size)?|dt")
_PHYSICAL = {"flow", "cur", "sim", "simulation", "physical", "solution", "header", "sensor", "device"}
_WALL = {"wall", "cpu", "execution", "host", "received", "recv", "bag"}
_OPERATING = re.compile(r".*speed|vel|velocity|rpm|mach|reynolds|re|wind|pressure|throttle|u|v|q|uinf|vinf")


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)\b(time(?=[mun]s\b)|line(?=no\b))", r"\1 ", name)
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
    words = _words(name)
    # In `probe D time` and `time H 2` the letter is a label.
    units = (word for word in words if seconds_in(word) and (word not in ("d", "h") or word == words[-1]))
    return split_unit(name)[1] or next(units, "")


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER.fullmatch(" ".join(_words(name))))


def is_step_name(name: str) -> bool:
    """A solver's or a logger's count of its steps, as `Time Step`, `Inner_Iter` or `LineNo`."""
    return bool(_STEP.fullmatch(" ".join(_words(name))))


def is_step_size_name(name: str) -> bool:
    return bool(_STEP_SIZE.fullmatch(" ".join(_words(split_unit(name)[0]))))


def is_iteration_name(name: str) -> bool:
    return bool({"iter", "iteration"} & set(_words(name)))


def remoteness(name: str) -> int:
    """-1 for a name that says it is the time of the physics, 1 for that of a computer, and else 0."""
    words = set(_words(name))
    return bool(words & _WALL) - bool(words & _PHYSICAL)


def names_a_quantity(name: str, unit: str) -> bool:
    """Whether a column says that it measures something other than time, as an airspeed on a ramp does."""
    if unit := unit or split_unit(name)[1]:
        return seconds_in(unit) is None
    return is_unit(name) or any(map(_OPERATING.fullmatch, _words(name)))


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


def full_name(name: str, names: Sequence[str]) -> str:
    """The one of `names` that `name` stands for, in any case and without its unit; else `name` itself."""
    if name in names:
        return name
    alike = [full for full in names if name.casefold() in (full.casefold(), split_unit(full)[0].casefold())]
    return alike[0] if len(alike) == 1 else name
