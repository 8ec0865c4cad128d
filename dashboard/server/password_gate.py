"""The password, asked before any page, file or socket of the dashboard is served."""

import asyncio
import hashlib
import hmac
from urllib.parse import parse_qs

from itsdangerous import TimestampSigner
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from dashboard.elements import blocks
from dashboard.elements.markup import Html, document, tag
from dashboard.server.origin import REFUSAL

OPEN_PATHS = ("/_stcore/health",)
"""For probes. It says only that the server is up."""
PASS_SECONDS = 30 * 24 * 3600
WRONG_GUESS_PAUSE_S = 1.0
MAX_FORM_BYTES = 8192


class PasswordGate:
    """ASGI middleware. The right password earns a signed cookie, which outlives a reload and a restart."""

    def __init__(self, app: ASGIApp, password: str) -> None:
        self._app = app
        self._password = password.encode()
        # Slow to derive, so that a cookie that leaks does not give the password away.
        key = hashlib.pbkdf2_hmac("sha256", self._password, b"rigwatch dashboard", 600_000)
        self._signer = TimestampSigner(key, digest_method=hashlib.sha256)
        self._guessing = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in OPEN_PATHS or self._admits(HTTPConnection(scope)):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send(REFUSAL)
        else:
            response = await self._ask(Request(scope, receive))
            await response(scope, receive, send)

    def _admits(self, connection: HTTPConnection) -> bool:
        return self._signer.validate(connection.cookies.get(_cookie_name(connection), ""), PASS_SECONDS)

    async def _ask(self, request: Request) -> Response:
        if request.method != "POST":
            return _form("")
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_FORM_BYTES:
                return Response(status_code=413)
        guess = parse_qs(body.decode(errors="replace")).get("password", [""])[0]
        async with self._guessing:  # guesses wait in line, so that many at once gain nothing
            if not hmac.compare_digest(guess.encode(), self._password):
                await asyncio.sleep(WRONG_GUESS_PAUSE_S)
                return _form("That is not the password.")
        # A relative address keeps the visitor on the page that they asked for, also behind a proxy.
        response = RedirectResponse(f"?{request.url.query}", status_code=303)
        response.set_cookie(
            _cookie_name(request),
            self._signer.sign("pass").decode(),
            max_age=PASS_SECONDS,
            httponly=True,
            samesite="lax",
            secure=request.url.scheme == "https",
        )
        return response


def _cookie_name(connection: HTTPConnection) -> str:
    """Browsers share cookies between a host's ports, and each port may have its own password."""
    _, port = connection.scope.get("server") or ("", "")
    return f"rigwatch_pass_{port}"


def _form(problem: str) -> Response:
    form = tag(
        "form.rw-gate",
        tag("h1", "rigwatch"),
        tag("label", "Password", Html('<input type="password" name="password" required autofocus>')),
        blocks.notice("warning", problem) if problem else "",
        tag("button", "Sign in"),
        method="post",
    )
    return HTMLResponse(document("Sign in", form), status_code=401, headers={"Cache-Control": "no-store"})
