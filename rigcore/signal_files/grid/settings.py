"""The sample rate, where the settings above a table state it."""

import re
from collections.abc import Iterable

from rigcore.signal_files.raw import Row, Sampling
from rigcore.signal_files.units import seconds_in

_RATE = (
    r"(?:sampl(?:e|ing)|scan|frame|data|acquisition|logging|update)[ _]?(?:rate|freq(?:uency)?)"
    r"|fs|fps|abtastrate|messrate|(?:rate|frequency)(?=\W*(?:[0-9.,]+\W*)?k?hz)"
)
_INTERVAL = (
    r"sampl(?:e|ing)[ _]?(?:interval|period|time)"
    r"|time[ _]?(?:step|increment|interval)|dt|delta[ _]?t|hresolution|tinc"
)
_UNIT = r"[a-zµμ/]+"
_SETTING = re.compile(
    rf"(?i)(?:^|[,;\t] *)\W*(?:(?P<rate>{_RATE})|{_INTERVAL}) *(?:[(\[](?P<before>{_UNIT})[)\]])?[ \t:=]+"
    rf"(?P<number>[0-9]*[.,]?[0-9]+(?:e[+-]?[0-9]+)?)(?![0-9:.,]*[0-9])[ \t]*(?P<after>{_UNIT})?"
)
_HERTZ = re.compile(r"(?i)([km]?)(?:hz|s(?:a|amples)?/s(?:ec)?|sps|fps)")


def stated_sampling(above: Iterable[Row]) -> Sampling | None:
    """None also if the settings disagree, as they do where channels have rates of their own."""
    found = [
        sampling
        for row in above
        for line in ("\t".join(row)[:400], " ".join(row)[:400])
        for setting in _SETTING.finditer(line)
        if (sampling := _sampling(setting))
    ]
    intervals = [sampling.interval for sampling in found]
    if not found or max(intervals) > 1.01 * min(intervals):
        return None
    return min(found, key=lambda sampling: bool(sampling.doubt))


def _sampling(setting: re.Match[str]) -> Sampling | None:
    unit = setting["before"] or setting["after"] or ""
    number = float(setting["number"].replace(",", "."))
    if not 1e-12 < number < 1e12 or re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", setting["number"]):
        return None  # the comma of 1,000 may group thousands
    if (seconds := seconds_in(unit)) is not None:
        return Sampling(0.0, number * seconds)
    if hertz := _HERTZ.fullmatch(unit):
        return Sampling(0.0, 1 / (number * {"": 1, "k": 1e3, "m": 1e6}[hertz[1].lower()]))
    interval = 1 / number if setting["rate"] else number
    return Sampling(
        0.0,
        interval,
        f"Its header gives the rate without a unit; it was read as {1 / interval:g} samples a second. "
        "Give --fps if that is wrong.",
    )
