"""The model node's control socket, which takes heartbeats, previews and commands."""

from collections.abc import Iterator
from time import perf_counter

import msgspec
import zmq

from rigcore.errors import InputError
from rigcore.health.heartbeat import Heartbeat
from rigcore.health.status import Preview
from rigcore.rig import Endpoints
from rigcore.transport.commands import Command, Reply
from rigcore.transport.sockets import Transport, offer, take

Incoming = Heartbeat | Preview | Command

_QUEUE = 16
_CONNECT_S = 3.0
_encode = msgspec.msgpack.encode


class ControlServer:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.socket = transport.listen("control", _QUEUE)
        self._decoder: msgspec.msgpack.Decoder[Incoming] = msgspec.msgpack.Decoder(Incoming)

    def incoming(self) -> Iterator[tuple[bytes, Incoming]]:
        """Some of the waiting messages, each with the route for a reply. A flood cannot hold the caller."""
        for _ in range(_QUEUE):
            if (parts := take(self.socket)) is None:
                return
            if (message := self._transport.decode(self._decoder, parts[1])) is not None:
                yield bytes(parts[0]), message

    def reply(self, route: bytes, reply: Reply) -> None:
        offer(self.socket, [route, _encode(reply)])


class ControlClient:
    """Sends news that the next piece replaces, so whatever does not fit in the queue is dropped."""

    def __init__(self, transport: Transport) -> None:
        self._socket = transport.connect("control", _QUEUE)

    def tell(self, news: Heartbeat | Preview) -> None:
        offer(self._socket, [_encode(news)])


def send_command(endpoints: Endpoints, command: Command, timeout: float = 10.0) -> None:
    """Return once the model node has carried it out and stored the result, or raise `InputError`."""
    deadline = perf_counter() + timeout
    with Transport(endpoints, "dashboard") as transport:
        client = transport.connect("control", _QUEUE)
        if client.poll(round(1000 * min(timeout, _CONNECT_S)), zmq.POLLOUT) and offer(
            client, [_encode(command)]
        ):
            client.poll(round(1000 * max(0.0, deadline - perf_counter())))
        parts = take(client)
        reply = None if parts is None else transport.decode(msgspec.msgpack.Decoder(Reply), parts[0])
    if reply is None:
        raise InputError("The model node did not answer. Check that it is running, and try again.")
    if reply.problem is not None:
        raise InputError(reply.problem)
