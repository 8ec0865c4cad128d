"""What a serial link adds to each line: a monitor's time of arrival, or marks around the message."""

import re

from rigcore.signal_files.raw import TableError
from rigcore.signal_files.text.lines import Rewrite
from rigcore.signal_files.text.separators import NO_SEPARATOR, SPACES, find_separator, split

_MOMENT = r"(?:[0-9]{4}-[0-9]{2}-[0-9]{2}[ T])?[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,:][0-9]+)?"
_STAMP = re.compile(rf"\s*(?:({_MOMENT}) ?-?>|\[({_MOMENT})\]) ?")
_FRAMED = re.compile(r"\s*(?:<([^<>]*)>|\{([^{}]*)\}|\$([^*]*)\*[0-9A-Fa-f]{2}|([^;,]*,[^;.]*\.[^;]*);)\s*")


def frame_rewriter(head: list[str]) -> Rewrite | None:
    """For `<1,2.5>`, `{1,2.5}`, `1,2.5;` and NMEA's `$IMU,1,2.5*4F`."""
    if 2 * sum(bool(_FRAMED.fullmatch(line[:2000])) for line in head[-20:]) <= len(head[-20:]):
        return None
    return lambda line: found[found.lastindex or 0] if (found := _FRAMED.fullmatch(line)) else line


def stamp_rewriter(head: list[str]) -> Rewrite | None:
    """For `14:03:07.033 -> 1205,0.973`. The stamp becomes the first column."""
    stamped = [line[found.end() :] for line in head if (found := _STAMP.match(line))]
    sent = [line for line in stamped if line.strip()]
    if not sent or 2 * len(stamped) <= len(head):
        return None
    try:
        separator = find_separator(sent)
    except TableError:  # 512,501 may be one number, but no microcontroller prints a decimal comma
        separator = ","
    width = max(len(split(line, separator)) for line in sent[-5:])
    joint = {NO_SEPARATOR: "\t", SPACES: " "}.get(separator, separator)

    def rewrite(line: str) -> str:
        if (found := _STAMP.match(line)) is None:
            return line
        text = line[found.end() :]
        if re.match(r"[\s\[(]*[-+]?\.?[0-9]", text):
            return f"{(found[1] or found[2]).replace(',', '.')}{joint}{text}"
        # A line of names needs one for the new column, and a greeting must not pass for one.
        return f"received{joint}{text}" if text and len(split(text, separator)) == width else text

    return rewrite
