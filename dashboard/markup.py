"""HTML in which every plain string is text. Only `tag` and `join` make markup, so no name can inject any."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files


class Html(str):
    """Markup that is not escaped again."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(selector: str, *children: str, **attributes: str) -> Html:
    """An element from `name.class.class`. An underscore in an attribute's name stands for a hyphen."""
    name, *classes = selector.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.rw-table", tag("table", head, body))


def asset(name: str) -> str:
    """A style sheet or script of this package."""
    return (files("dashboard") / "assets" / name).read_text(encoding="utf-8")
