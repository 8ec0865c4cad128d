"""Fluent's report and XY files, whose names stand in a Scheme list: `("Time Step" "lift" "flow-time")`."""

import re

from rigcore.signal_files.text.lines import Rewrite

_NAMES = re.compile(r'\s*\((?:labels )?\s*((?:"[^"]*"[\s,;]*){2,})\)[\s,;]*')
_PUNCTUATION = re.compile(r"\s*(?:\(title |\(\(xy/|\)\s*$)")


def rewriter(head: list[str]) -> Rewrite | None:
    names = next((number for number, line in enumerate(head) if _NAMES.fullmatch(line)), None)
    if names is None:
        return None
    # The lines above it shorten the names to "lift etc..", and recur when a run is continued.
    titles = {line for line in head[:names] if line.startswith('"')}

    def rewrite(line: str) -> str:
        if line[0].isdigit():
            return line
        if found := _NAMES.fullmatch(line):
            return found[1]
        return "" if line in titles or _PUNCTUATION.match(line) else line

    return rewrite
