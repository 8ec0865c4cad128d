"""Data that a page fetches again and again, without running its script.

Each run of a Streamlit script, even of an empty fragment, makes the browser go through the whole page.
"""

from collections.abc import Callable
from secrets import token_urlsafe
from weakref import WeakValueDictionary

ROUTE = "/feed/{token}"


class Feed:
    """It is served for as long as somebody keeps it, at an address that cannot be guessed.

    `make` runs in a thread of the web server, so it must not call Streamlit.
    """

    def __init__(self, make: Callable[[], object]) -> None:
        token = token_urlsafe()
        self.make = make
        self.address = f".{ROUTE.format(token=token)}"  # relative, for a proxy that adds a path
        _feeds[token] = self


_feeds: WeakValueDictionary[str, Feed] = WeakValueDictionary()


def find_feed(token: str) -> Feed | None:
    return _feeds.get(token)
