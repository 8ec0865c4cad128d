"""Which addresses stay on this machine, and which ports are free."""

import errno
import ipaddress
import os
import socket
from contextlib import ExitStack

from rigcore.errors import InputError

LOOPBACK = "127.0.0.1"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)
        ]


def require_free(host: str, port: int, purpose: str, fix: str) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise cannot_listen(error.errno, host, port, purpose, fix) from None


def cannot_listen(number: int | None, host: str, port: int, purpose: str, fix: str) -> InputError:
    if number == errno.EADDRINUSE:
        return InputError(f"Port {port} for {purpose} is already in use. {fix}")
    cause = os.strerror(number) if number and number > 0 else "unknown address"
    return InputError(f"Cannot listen on {with_port(host, port)} for {purpose}: {cause}.")
