"""The CURVE keys of a deployment.

A node's secret key is `private/<node>.key_secret`. Every key in `allowed/` may connect.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

import zmq.auth
from zmq.utils import z85

from rigcore.errors import InputError
from rigcore.health.status import NodeName

PRIVATE, ALLOWED = "private", "allowed"
_KEY = re.compile(b"[%b]{40}" % re.escape(z85.Z85CHARS))


def make_keys(folder: Path) -> None:
    private, allowed = folder / PRIVATE, folder / ALLOWED
    if private.exists() or allowed.exists():
        raise InputError(f"{folder} holds keys already. Choose another folder, or delete them first.")
    try:
        private.mkdir(mode=0o700, parents=True)
        allowed.mkdir()
        for node in get_args(NodeName):
            public, secret = map(Path, zmq.auth.create_certificates(private, node))
            secret.chmod(0o600)
            public.replace(allowed / public.name)
    except OSError as error:
        raise InputError(f"Cannot write keys to {folder}: {error.strerror}.") from None


def own_keys(folder: Path, node: NodeName) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    path = folder / PRIVATE / f"{node}.key_secret"
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key.")
    return public, secret


def public_key(folder: Path, node: NodeName) -> bytes:
    return _load(folder / ALLOWED / f"{node}.key")[0]


def allowed_keys(folder: Path) -> frozenset[bytes]:
    """As the 32 bytes that a peer presents."""
    if not (folder / ALLOWED).is_dir():
        raise InputError(f"The folder of allowed keys, {folder / ALLOWED}, is missing.")
    # A Mac leaves hidden files of the same names on a USB stick.
    return frozenset(z85.decode(_load(path)[0]) for path in (folder / ALLOWED).glob("[!.]*.key"))


def _load(path: Path) -> tuple[bytes, bytes | None]:
    with suppress(OSError, ValueError):
        public, secret = zmq.auth.load_certificate(path)
        if _KEY.fullmatch(public) and _KEY.fullmatch(secret or public):
            return public, secret
    raise InputError(f"Cannot read the key {path}. `rigwatch keys` makes a set.")
