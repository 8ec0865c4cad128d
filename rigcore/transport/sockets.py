"""ZeroMQ sockets with bounded queues and sizes, keep-alive, and CURVE beyond loopback."""

import errno
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypeVar
from urllib.parse import urlsplit

import msgspec
import zmq

from rigcore.config.addresses import cannot_listen, is_loopback, with_port
from rigcore.config.keys import allowed_keys, own_keys, public_key
from rigcore.errors import InputError
from rigcore.health.status import NodeName
from rigcore.limits import MAX_MESSAGE_BYTES
from rigcore.rig import Endpoints
from rigcore.transport.admission import Admission

Channel = Literal["frames", "signals", "control"]
Socket = zmq.Socket[bytes]
Message = TypeVar("Message")

LISTENER: dict[Channel, NodeName] = {"frames": "streamer", "signals": "tracker", "control": "model"}

_DEAD_PEER_S = 10
_REJECTIONS = zmq.EVENT_DISCONNECTED
"""ZeroMQ answers an oversized message, a broken handshake or an unknown key alike by hanging up."""


def check_exposure(endpoints: Endpoints) -> None:
    hosts = [urlsplit(getattr(endpoints, channel)).hostname or "" for channel in LISTENER]
    exposed = [host for host in (*hosts, endpoints.listen) if host and not is_loopback(host)]
    if exposed and endpoints.keys is None and not endpoints.insecure:
        raise InputError(
            f"{exposed[0]} is beyond loopback, so the nodes need keys. Run `rigwatch keys keys` and set "
            'keys = "keys" under [endpoints], or set insecure = true there to go without.'
        )


class Transport:
    """One node's sockets, and its count of what they refused."""

    def __init__(self, endpoints: Endpoints, node: NodeName) -> None:
        check_exposure(endpoints)
        self.malformed = 0
        self._endpoints = endpoints
        self._keys = None if endpoints.keys is None else Path(endpoints.keys)
        self._own_keys = None if self._keys is None else own_keys(self._keys, node)
        self._context: zmq.Context[Socket] = zmq.Context()
        self._admission: Admission | None = None
        self._monitors: dict[Socket, Socket] = {}
        self._disconnects = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._admission is not None:
            self._admission.stop()
        self._context.destroy(linger=0)

    def listen(self, channel: Channel, queue: int) -> Socket:
        url = urlsplit(getattr(self._endpoints, channel))
        host, port = self._endpoints.listen or url.hostname or "", url.port or 0
        listener = self._socket(zmq.ROUTER, queue, MAX_MESSAGE_BYTES)
        listener.rcvhwm = 16
        if self._keys is not None:
            self._admission = self._admission or Admission(self._context, allowed_keys(self._keys))
            listener.curve_server = True
        try:
            address = host if ":" in host else socket.gethostbyname(host)
            listener.ipv6 = ":" in address
            listener.bind(f"tcp://{with_port(address, port)}")
        except (zmq.ZMQError, OSError) as error:
            fix = "Choose another under [endpoints]."
            # On Windows, ZeroMQ's number for this is not Python's.
            number = errno.EADDRINUSE if error.errno == zmq.EADDRINUSE else error.errno
            raise cannot_listen(number, host, port, f"the {channel} endpoint", fix) from None
        return listener

    def connect(self, channel: Channel, queue: int, max_bytes: int = MAX_MESSAGE_BYTES) -> Socket:
        endpoint = getattr(self._endpoints, channel)
        client = self._socket(zmq.DEALER, queue, max_bytes)
        client.immediate = True  # nothing piles up for a peer that is not there
        client.reconnect_ivl = 25
        client.reconnect_ivl_max = 250
        client.ipv6 = "[" in endpoint
        if self._keys is not None:
            client.curve_serverkey = public_key(self._keys, LISTENER[channel])
        try:
            client.connect(endpoint)
        except zmq.ZMQError:
            raise InputError(
                f"The {channel} endpoint, {endpoint}, should look like tcp://host:port."
            ) from None
        return client

    def discard(self, client: Socket, linger_ms: int = 0) -> None:
        self.disconnects()
        client.disable_monitor()
        self._monitors.pop(client).close(linger=0)
        client.close(linger=linger_ms)

    def disconnects(self) -> int:
        """How many connections have been hung up so far, by either side."""
        for monitor in self._monitors.values():
            while monitor.poll(0):
                monitor.recv_multipart()
                self._disconnects += 1
        return self._disconnects

    def decode(self, decoder: msgspec.msgpack.Decoder[Message], header: bytes | memoryview) -> Message | None:
        """None for a malformed header, which is counted."""
        try:
            return decoder.decode(header)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            self.malformed += 1
            return None

    def _socket(self, kind: int, queue: int, max_bytes: int) -> Socket:
        made = self._context.socket(kind)
        made.linger = 0
        made.sndhwm = made.rcvhwm = queue
        made.maxmsgsize = max_bytes
        # TCP sheds dead peers. With ZeroMQ's own heartbeats, libzmq 4.3 aborts the process when a peer leaves
        # while the receive queue is full.
        made.tcp_keepalive, made.tcp_keepalive_idle, made.tcp_keepalive_intvl = 1, _DEAD_PEER_S // 2, 1
        made.tcp_keepalive_cnt = _DEAD_PEER_S // 2
        made.tcp_maxrt = 1000 * _DEAD_PEER_S
        if self._own_keys is not None:
            made.curve_publickey, made.curve_secretkey = self._own_keys
        self._monitors[made] = made.get_monitor_socket(_REJECTIONS)
        return made


def offer(target: Socket, parts: Sequence[Any]) -> bool:
    """Send without ever waiting. False if there is no peer, or no room."""
    try:
        target.send_multipart(parts, zmq.NOBLOCK, copy=False)
    except zmq.Again:
        return False
    return True


def wait_for(sockets: Sequence[Socket], seconds: float) -> None:
    """Return when one of the sockets has a message, or after `seconds`."""
    zmq.zmq_poll([(one, zmq.POLLIN) for one in sockets], round(1000 * seconds))


def take(source: Socket) -> list[memoryview] | None:
    """The next message's parts, if one is waiting."""
    if not int(source.get(zmq.EVENTS)) & zmq.POLLIN:
        return None
    return [part.buffer for part in source.recv_multipart(copy=False)]
