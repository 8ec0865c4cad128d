"""The CURVE keys of a deployment.

A node's secret key is `private/<node>.key_secret`. Every key in `allowed/` may connect.
"""

from pathlib import Path
from typing import get_args

import zmq.auth

from rigcore.errors import InputError
from rigcore.status import NodeName

PRIVATE, ALLOWED = "private", "allowed"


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


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        return zmq.auth.load_certificate(path)
    except (OSError, ValueError):
        raise InputError(f"Cannot read the key {path}. `rigwatch keys` makes a set.") from None
