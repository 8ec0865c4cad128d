"""A stream from one node to the next: ordered, with flow control, and able to start over.

The reader pulls. Its requests grant credit, so a slow reader slows the sender and no queue grows.
Messages are numbered, so a reader that misses one opens a new session from the last row that it has.
Either end may start first.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter, perf_counter_ns
from typing import Literal

import msgspec
import numpy as np

from rigcore.arrays import Image
from rigcore.limits import MAX_FRAME_MESSAGE_BYTES, MAX_MESSAGE_BYTES
from rigcore.transport.clock_offset import ClockOffset
from rigcore.transport.messages import Body, Echo, Malformed, Parcel, Request, Wishes, form_of, unpack_arrays
from rigcore.transport.sockets import Socket, Transport, offer, take

LinkChannel = Literal["frames", "signals"]

MAX_WINDOW = 1024
"""The most messages under way. Credit, not ZeroMQ's queue, is what holds a sender back."""
PING_EVERY_S = 0.25
RECONNECT_AFTER_S = 2.0
"""ZeroMQ never redials a peer that it hung up on, and TCP backs off for long after a partition."""
SILENT_AFTER_S = 3.0
"""A sender that has not answered for this long counts as down."""
TAKEOVER_AFTER_S = 1.5
"""A sender serves one reader, and turns to another only when the first has been silent this long."""

_encode = msgspec.msgpack.Encoder().encode


@dataclass(frozen=True, slots=True)
class Delivery:
    body: Body
    arrays: list[Image]


class Outlet:
    """The sending end."""

    def __init__(self, transport: Transport, channel: LinkChannel) -> None:
        self._transport = transport
        self.socket = transport.listen(channel, queue=2 * MAX_WINDOW)
        self._decoder = msgspec.msgpack.Decoder(Request)
        self._request: Request | None = None
        self._route = b""
        self._heard_at = -np.inf
        self._sent = 0
        self._abandoned = False

    @property
    def wishes(self) -> Wishes:
        return Wishes() if self._request is None else self._request.wishes

    @property
    def ready(self) -> bool:
        """Whether the reader has room for another message."""
        return self._request is not None and not self._abandoned and self._sent < self._request.credit

    def listen(self) -> bool:
        """Take in the waiting requests. True if a new session has begun: the stream must open again."""
        begun = False
        for _ in range(MAX_WINDOW):
            if (parts := take(self.socket)) is None:
                break
            if (request := self._transport.decode(self._decoder, parts[1])) is not None:
                begun |= self._answer(bytes(parts[0]), request)
        return begun

    def send(self, body: Body, arrays: Sequence[Image] = ()) -> None:
        if self._request is None or self._abandoned:
            return
        arrays = [np.ascontiguousarray(array) for array in arrays]
        forms = [form_of(array) for array in arrays]
        offer(
            self.socket,
            [self._route, _encode(Parcel(self._request.session, self._sent, body, forms)), *arrays],
        )
        self._sent += 1

    def abandon(self) -> None:
        """Make the reader start over, by skipping a number. Nothing more is sent in this session."""
        if not self._abandoned:
            self._abandoned = True
            self._sent += 1

    def _answer(self, route: bytes, request: Request) -> bool:
        current = self._request
        same_reader = current is not None and current.reader == request.reader
        if not same_reader and perf_counter() - self._heard_at < TAKEOVER_AFTER_S:
            return False
        if current is not None and same_reader and request.session < current.session:
            return False
        known = current is not None and same_reader and request.session == current.session
        begun = not known and request.received == 0
        if begun:
            self._sent, self._abandoned = 0, False
        if known or begun:
            self._request, self._route, self._heard_at = request, route, perf_counter()
        if request.asked_ns is not None:
            # To a session from before this node's restart, "0 sent" says to start over.
            echo = Echo(request.session, self._sent if known else 0, request.asked_ns, perf_counter_ns())
            offer(self.socket, [route, _encode(echo)])
        return begun


class Inlet:
    """The reading end. It asks for nothing until `begin`."""

    def __init__(self, transport: Transport, channel: LinkChannel) -> None:
        self._transport = transport
        self._channel: LinkChannel = channel
        self.socket = self._connect()
        self._connected_at = perf_counter()
        self.clock = ClockOffset()
        self.broken = True
        """No session is under way, or it has lost a message: call `begin`."""
        self._decoder: msgspec.msgpack.Decoder[Parcel | Echo] = msgspec.msgpack.Decoder(Parcel | Echo)
        self._reader = uuid.uuid4().hex
        self._wishes = Wishes()
        self._session = self._received = self._credit = 0
        self._window = 1
        self._pinged_at = -np.inf
        self._unanswered_since: float | None = None

    @property
    def wishes(self) -> Wishes:
        return self._wishes

    @property
    def silent_s(self) -> float:
        """For how long the sender has left a ping unanswered."""
        return 0.0 if self._unanswered_since is None else perf_counter() - self._unanswered_since

    def begin(self, wishes: Wishes, window: int = 1) -> None:
        self._session += 1
        self._received = 0
        self.broken = False
        self._wishes, self._window = wishes, window
        self._request(ping=True)

    def wish(self, wishes: Wishes, window: int | None = None) -> None:
        self._wishes, self._window = wishes, window or self._window
        self._request(ping=False)

    def keep_alive(self) -> None:
        """Call this often, also while there is no room to `receive`."""
        now = perf_counter()
        if self.broken:
            return
        waiting = bool(self.socket.poll(0)) if self.silent_s > PING_EVERY_S else False
        if waiting:
            self._unanswered_since = None
        elif min(self.silent_s, now - self._connected_at) > RECONNECT_AFTER_S:
            self._transport.discard(self.socket)
            self.socket, self._connected_at = self._connect(), now
        if now - self._pinged_at > PING_EVERY_S:
            self._request(ping=True)

    def receive(self) -> Delivery | None:
        """The next message in order, if it is there."""
        while (parts := take(self.socket)) is not None:
            message = self._transport.decode(self._decoder, parts[0])
            if message is None or self.broken or message.session != self._session:
                continue
            self._unanswered_since = None
            if isinstance(message, Echo):
                self.clock.observe(message.asked_ns, message.answered_ns, perf_counter_ns())
                self.broken = message.sent != self._received
            elif message.number != self._received:
                self.broken = True
            elif (delivery := self._accept(message, parts[1:])) is not None:
                return delivery
        return None

    def part(self) -> None:
        """Tell the sender that the run is over, and give that word a moment to leave."""
        self.wish(msgspec.structs.replace(self._wishes, done=True))
        self._transport.discard(self.socket, linger_ms=500)

    def reject(self) -> None:
        """Count the last delivery as malformed. The next session brings what it should have held."""
        self._transport.malformed += 1
        self.broken = True

    def _accept(self, parcel: Parcel, buffers: list[memoryview]) -> Delivery | None:
        try:
            arrays = unpack_arrays(parcel.arrays, buffers)
        except Malformed:
            self.reject()
            return None
        self._received += 1
        # The first message opens the stream, and the reader may want to answer it with other wishes.
        if self._window > 1 and self._credit - self._received <= self._window // 2:
            self._request(ping=False)
        return Delivery(parcel.body, arrays)

    def _connect(self) -> Socket:
        limit = MAX_FRAME_MESSAGE_BYTES if self._channel == "frames" else MAX_MESSAGE_BYTES
        return self._transport.connect(self._channel, 2 * MAX_WINDOW, limit)

    def _request(self, *, ping: bool) -> None:
        self._credit = self._received + self._window
        asked_ns = perf_counter_ns() if ping else None
        request = Request(self._reader, self._session, self._received, self._credit, self._wishes, asked_ns)
        sent = offer(self.socket, [_encode(request)])
        if ping and sent:
            self._pinged_at = perf_counter()
        if ping and self._unanswered_since is None:
            self._unanswered_since = perf_counter()
