"""A stream's URL, with its login kept apart."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote, unquote, urlsplit

from rigcore.config.credentials import read_secret, redact
from rigcore.errors import InputError
from rigcore.rig import Source

_NO_LOGIN = re.compile(r"([\w.-]+|\[[^\]]+\])(:[0-9]+)?/")


@dataclass(frozen=True)
class Address:
    scheme: str
    location: str = field(repr=False)
    """Host, port, path and query; the last can hold a token."""
    user: str = field(repr=False)
    password: str = field(repr=False)

    @classmethod
    def of(cls, source: Source) -> Self:
        scheme, _, rest = source.uri.strip().partition("://")
        # Passwords are typed with "@", "/" and "#" unescaped, so the login runs to the last "@".
        login, _, location = ("", "", rest) if _NO_LOGIN.match(rest) else rest.rpartition("@")
        user, _, typed = login.partition(":")
        password = read_secret(source.password_env, source.password_file) or unquote(typed)
        address = cls(scheme.lower(), quote(location, safe="%/:?&=;,+@[]$!*'()~"), unquote(user), password)
        try:
            parts = urlsplit(address.url)
            usable = bool(parts.hostname) and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise InputError(f"The stream's URL needs a host and a valid port: {scheme}://host:port/path.")
        if password and not login:
            raise InputError(f"{address} has a password but no user. Write {scheme}://USER@host/path.")
        return address

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self.location}"

    @property
    def url_with_login(self) -> str:
        if not (self.user or self.password):
            return self.url
        return f"{self.scheme}://{quote(self.user, safe='')}:{quote(self.password, safe='')}@{self.location}"

    def __str__(self) -> str:
        return redact(self.url)
