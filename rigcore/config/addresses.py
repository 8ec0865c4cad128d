"""Which addresses stay on this machine, and which ports are free."""

import errno
import ipaddress
import os
import socket
import sys
from contextlib import ExitStack, suppress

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
    """For servers that are yet to start. For a minute, Linux gives them to no one who asks for any port."""
    with ExitStack() as held:
        servers = [held.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        if sys.platform == "linux":
            for server in servers:
                _reserve(server)
        return [server.getsockname()[1] for server in servers]


def _reserve(server: socket.socket) -> None:
    """Hanging up first leaves the port in TIME_WAIT. A server that names it, with SO_REUSEADDR, gets it."""
    with suppress(OSError), socket.create_connection(server.getsockname(), timeout=1):
        server.settimeout(1)
        server.accept()[0].close()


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
