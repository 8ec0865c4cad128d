"""What the web server needs beside Streamlit's own routes."""

from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from dashboard.gate import PasswordGate
from dashboard.plotly_script import gzipped_plotly


def routes() -> list[Route]:
    return [Route("/plotly.min.js", _plotly)]


def middleware(password: str | None) -> list[Middleware]:
    return [] if password is None else [Middleware(PasswordGate, password=password)]


def _plotly(_: Request) -> Response:
    headers = {"Content-Encoding": "gzip", "Cache-Control": "private, max-age=3600"}
    return Response(gzipped_plotly(), media_type="text/javascript", headers=headers)
