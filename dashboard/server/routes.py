"""What the web server needs beside Streamlit's own routes."""

from contextlib import suppress

import msgspec
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from dashboard.server import feeds
from dashboard.server.origin import SameSite
from dashboard.server.password_gate import PasswordGate
from dashboard.server.plotly_script import gzipped_plotly
from rigcore.errors import InputError


def routes() -> list[Route]:
    return [Route("/plotly.min.js", _plotly), Route(feeds.ROUTE, _feed)]


def middleware(password: str | None) -> list[Middleware]:
    return [
        Middleware(SameSite),
        *([] if password is None else [Middleware(PasswordGate, password=password)]),
    ]


def _plotly(_: Request) -> Response:
    headers = {"Content-Encoding": "gzip", "Cache-Control": "private, max-age=3600"}
    return Response(gzipped_plotly(), media_type="text/javascript", headers=headers)


def _feed(request: Request) -> Response:
    """JSON, which is null once the feed or its run store is gone."""
    data = None
    if feed := feeds.find_feed(request.path_params["token"]):
        with suppress(InputError):
            data = feed.make()
    body = msgspec.json.encode(data, enc_hook=str)  # the hook is for markup, a subclass of str
    return Response(body, media_type="application/json", headers={"Cache-Control": "no-store"})
