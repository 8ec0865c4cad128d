"""Vectors in brackets, as OpenFOAM and Python write them. Each component becomes a column."""

import re
from collections.abc import Iterator

from rigcore.signal_files.grid.cells import is_value
from rigcore.signal_files.names import mentions_time
from rigcore.signal_files.text.lines import Rewrite
from rigcore.signal_files.text.separators import has_decimal_commas, is_comment

_NUMBER = r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++|nan)(?:[eE][-+]?[0-9]+)?"
_VECTOR = re.compile(rf"[(\[]\s*{_NUMBER}(?:[\s,;]+{_NUMBER})+\s*[)\]]")
_ROW = re.compile(r"""[\s"'(\[]*[-+]?\.?[0-9]""")
_TOKEN = re.compile(r"[(\[]|[)\]]|[^\s()\[\]]+")
# A name, with the list in brackets that may follow it; or such a list alone.
_NAME = re.compile(r"([^\s(\[]+)(?:[(\[]([^()\[\]]*)[)\]])?|[(\[]([^()\[\]]*)[)\]]")
_PROBE = re.compile(r"#\s*Probe[\s,;]+([0-9]+)[\s,;]+\(")
_COMPONENTS = {
    2: "x y",
    3: "x y z",
    6: "xx xy xz yy yz zz",
    9: "xx xy xz yx yy yz zx zy zz",
}
# Brackets within brackets. OpenFOAM's forces have two levels, and a matrix of vectors three.
DEEPEST = 8

Shape = list["Shape"]
"""The items within a pair of brackets. A number has none."""


def rewriter(head: list[str]) -> Rewrite | None:
    rows = [line for line in head if _ROW.match(line)]
    probes = [f"probe {found[1]}" for line in head if (found := _PROBE.match(line))]
    bracketed = [line for line in rows[-20:] if _VECTOR.search(line)]
    above = head[: head.index(rows[0])] if rows else []
    # Old versions list the probes' places in rows of x, y and z, and name no column but the time.
    probed = bool(above) and (bool(probes) or [line.strip("# ")[:1] for line in above[-4:]] == [*"xyzT"])
    if not rows or not (probed or 2 * len(bracketed) > len(rows[-20:])):
        return None
    decimal_commas = has_decimal_commas(rows)
    parting = str.maketrans(dict.fromkeys(";\t\"'" + "," * (not decimal_commas), " "))
    plain = parting | str.maketrans("()[]", "    ")

    def cells(line: str) -> str:
        """With a word in each empty cell, since only spaces will part them."""
        return re.sub(r"([,;])(?=\1)", r"\1nan", line.rstrip(",; ")) if ",," in line or ";;" in line else line

    example = max(
        (cells(row).translate(parting) for row in (bracketed or rows)[-3:]), key=lambda row: len(row.split())
    )
    shape = _shape(iter(_TOKEN.findall(re.sub(r"(?<=[0-9]) (?=[0-9]+:)", "T", example))))
    probes = probes or [f"probe {number}" for number in range(len(shape) - 1)]
    heading, names = _heading(above, ["Time", *probes] if probed else None, shape)

    def rewrite(line: str) -> str:
        if _ROW.match(line):
            return cells(line).translate(plain)
        if line == heading:
            return " ".join(f'"{name}"' for name in names)
        return "" if line in above and (is_comment(line) or not names) else line

    return rewrite


def _shape(tokens: Iterator[str], depth: int = 0) -> Shape:
    shape: Shape = []
    for token in tokens:
        if token in ")]":
            if depth:
                break
        elif token not in "([":
            shape.append([])
        elif depth < DEEPEST:
            shape.append(_shape(tokens, depth + 1))
    return shape


def _heading(above: list[str], given: list[str] | None, shape: Shape) -> tuple[str | None, list[str]]:
    """The line that names the columns, and a name for each number of a row."""
    if given is not None and len(given) == len(shape):
        return above[-1], [
            name for stem, item in zip(given, shape, strict=True) for name in _named(stem, item)
        ]
    for line in reversed(above[-3:]):
        text = re.sub(r'^"?[#%/ ]*', "", line)
        if line is not above[-1] and not mentions_time(text[:20]):
            continue
        spaced = [
            (name, re.findall(r"[^\s,;]+", parts or alone))
            for name, parts, alone in _NAME.findall(re.sub('[,;"]', " ", text))
        ]
        parted = [(cell.strip(' "'), list[str]()) for cell in re.split(r"[,;\t]", text) if cell.strip()]
        for items in (spaced, parted):
            if items and not any(is_value(name) for name, _ in items[:1]) and (names := _names(items, shape)):
                return line, names
    return None, []


def _names(items: list[tuple[str, list[str]]], shape: Shape) -> list[str] | None:
    if len(items) == len(shape):
        return [
            name
            for (stem, parts), item in zip(items, shape, strict=True)
            for name in _named(stem, item, parts)
        ]
    flat = [name for stem, parts in items for name in ([stem] if stem else parts)]
    return flat if len(flat) == len(_named("", shape)) else None


def _named(stem: str, shape: Shape, parts: list[str] | None = None) -> list[str]:
    """`forces(pressure viscous)` over two vectors gives `forces_pressure_x` to `forces_viscous_z`."""
    if parts and len(parts) != len(shape):  # the brackets are part of the name, as in `average(U)`
        stem, parts = f"{stem}({' '.join(parts)})", None
    if not shape:
        return [stem]
    if not parts:
        lettered = not any(shape) and len(shape) in _COMPONENTS
        parts = _COMPONENTS[len(shape)].split() if lettered else [str(n + 1) for n in range(len(shape))]
    return [
        name
        for part, item in zip(parts, shape, strict=True)
        for name in _named(f"{stem}_{part}" if stem else part, item)
    ]
