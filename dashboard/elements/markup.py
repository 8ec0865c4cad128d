"""HTML in which every plain string is text. Only `tag` and `join` make markup, so no name can inject any."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

_NOTHING_FROM_OUTSIDE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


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


def document(title: str, *body: Html) -> str:
    """A page of its own, which the browser forbids to load anything."""
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FROM_OUTSIDE}">'),
        tag("title", f"{title} · rigwatch"),
        tag("style", Html(asset("blocks.css") + asset("document.css"))),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', *body), lang='en')}\n"
