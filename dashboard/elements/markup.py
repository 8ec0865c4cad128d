"""HTML in which every plain string is text. Only `tag` and `join` make markup, so no name can inject any."""

from collections.abc import Iterable, Sequence
from importlib.resources import files

from markupsafe import Markup as Html

_NOTHING_FROM_OUTSIDE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


__all__ = ["Html", "asset", "document", "join", "table", "tag"]


def join(parts: Iterable[str]) -> Html:
    return Html().join(parts)


def tag(selector: str, *children: str, **attributes: str) -> Html:
    """An element from `name.class.class`. An underscore in an attribute's name stands for a hyphen."""
    name, *classes = selector.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = join(Html(' {}="{}"').format(key.replace("_", "-"), value) for key, value in attributes.items())
    return Html("<{0}{1}>{2}</{0}>").format(name, pairs, join(children))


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
