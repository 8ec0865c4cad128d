"""Refusing the socket to other sites' pages."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

REFUSAL = {"type": "websocket.close", "code": 1008}
"""A policy violation."""


class SameSite:
    """ASGI middleware. Streamlit refuses them too, but only after asking the internet for its address."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket" and is_foreign(Headers(scope=scope)):
            await send(REFUSAL)
        else:
            await self._app(scope, receive, send)


def is_foreign(headers: Headers) -> bool:
    """Ports do not count, as a proxy may leave the port out of the host."""
    if "origin" not in headers:  # not a browser
        return False
    try:
        return urlsplit(headers["origin"]).hostname != urlsplit(f"//{headers.get('host', '')}").hostname
    except ValueError:
        return True
