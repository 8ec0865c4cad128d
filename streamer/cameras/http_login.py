"""Answering an HTTP camera's challenge with Digest (RFC 7616) or Basic, once.

urllib's own handlers repeat a wrong password six times, which locks a camera's account, and lack SHA-256.
httpx computes the answer. urllib keeps the connection, since it puts up with cameras' loose HTTP and logs no
URL, which can hold a token.
"""

import re
import urllib.request as web
from base64 import b64encode
from contextlib import suppress
from http.client import HTTPMessage, HTTPResponse
from urllib.parse import urlsplit

from streamer.cameras.address import Address
from streamer.cameras.link import TIMEOUT, LinkError

# One header may list several challenges. Each begins with a word that no "=" follows, outside any quotes.
_NEXT_CHALLENGE = re.compile(r',\s*(?=[\w-]+(?:\s+[^\s=]|\s*$)(?:[^"]*"[^"]*")*[^"]*$)')


class Login(web.BaseHandler):
    def __init__(self, address: Address) -> None:
        self._address = address

    def http_error_401(
        self, request: web.Request, refusal: HTTPResponse, _code: int, _text: str, headers: HTTPMessage
    ) -> HTTPResponse | None:
        """None lets the refusal stand. A redirection to another server is never given the password."""
        address = self._address
        ours = urlsplit(request.full_url)[:2] == urlsplit(address.url)[:2]
        if request.has_header("Authorization") or not ours or not (address.user or address.password):
            return None
        refusal.close()
        lines = headers.get_all("WWW-Authenticate", [])
        challenges = [challenge.strip() for line in lines for challenge in _NEXT_CHALLENGE.split(line)]
        request.add_unredirected_header("Authorization", self._answer(request.full_url, challenges))
        response: HTTPResponse = self.parent.open(request, timeout=TIMEOUT)
        return response

    def _answer(self, url: str, challenges: list[str]) -> str:
        import httpx2  # only a camera with a password pays for it

        user, password = self._address.user, self._address.password
        for challenge in challenges:  # in the camera's order of preference
            flow = httpx2.DigestAuth(user, password).auth_flow(httpx2.Request("GET", url))
            with suppress(StopIteration, httpx2.ProtocolError, NotImplementedError, ValueError):
                next(flow)
                answer = flow.send(httpx2.Response(401, headers={"WWW-Authenticate": challenge}))
                return answer.headers["Authorization"].encode().decode("latin-1")  # sent as UTF-8
        if any(challenge.lower().startswith("basic") for challenge in challenges):
            return f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"
        raise LinkError("asks for a login other than Basic, or Digest with MD5 or SHA-256")
