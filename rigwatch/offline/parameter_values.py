"""The operating parameter's value for each input, from `--values` or `--values-from`."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from rigcore.errors import InputError

Values = str | Iterable[float]

# A file's name may have a comma or a "p" for the decimal point.
_NUMBER = r"(?<!\d)(?<!\d[.,p])(?:\d+(?:[.,p]\d+)?)(?:e[-+]?\d+)?(?!\d|[.,p]\d)"


def listed_values(values: Values, inputs: int) -> list[float]:
    """From numbers, or from text in which commas part them."""
    try:
        numbers = [float(each) for each in (values.split(",") if isinstance(values, str) else values)]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"--values takes a number for each input, as in 0,6.4,9.6, not '{values}'.")
    if len(numbers) != inputs:
        raise InputError(
            f"--values has {len(numbers)} value{'s' * (len(numbers) != 1)} for {inputs} "
            f"input{'s' * (inputs != 1)}. Give one for each, in the inputs' order."
        )
    return numbers


def values_in_names(pattern: str, paths: Sequence[str]) -> list[float]:
    """The number at the place of `{}` in each file's name, or else in the nearest folder's that has one."""
    before, place, after = pattern.replace("\\", "/").partition("{}")
    if not place or "{}" in after:
        raise InputError(
            f'--values-from takes the text around the value, with one {{}} for it, as in "U{{}}_", '
            f"not '{pattern}'."
        )
    # Where nothing is said of what comes before, the hyphen of run-12 is no minus.
    sign = "[-+]?" if before else r"(?:(?<![^\W_])[-+])?"
    search = re.compile(f"{re.escape(before)}({sign}{_NUMBER}){re.escape(after)}")
    return [_value_in(path, search, pattern) for path in paths]


def _value_in(path: str, search: re.Pattern[str], pattern: str) -> float:
    parts = Path(path).absolute().parts
    for first in reversed(range(len(parts))):
        tail = "/".join(parts[first:])
        found = {float(re.sub("[,p]", ".", text)) for text in search.findall(tail)}
        if len(found) > 1:
            raise InputError(
                f"'{pattern}' finds {' and '.join(f'{value:g}' for value in sorted(found))} in {tail}. "
                "Give --values-from more of the text around the value."
            )
        if found and math.isfinite(value := found.pop()):
            return value
        if len(parts) - first > pattern.count("/") + 1:  # the name and its folder have been searched
            break
    raise InputError(f"{path} has no '{pattern}' in its name, with a number for the {{}}.")
