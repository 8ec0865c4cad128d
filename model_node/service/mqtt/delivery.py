"""The MQTT client's coroutines: stay connected, empty the outbox, keep the state fresh, and listen."""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Iterable
from hashlib import sha256
from math import ceil, inf
from time import perf_counter, time

import aiomqtt
import msgspec

from model_node.service.mqtt import parameter
from model_node.service.mqtt.connection import V5, Broker, Connection, refusal
from model_node.service.topics import Topics, state_payload
from rigcore.assessment import AlertEvent, Assessment
from rigcore.health.mode_slots import Slots
from rigcore.health.status import InboundParameter
from rigcore.rig import Mqtt

RETRY_S = (0.25, 2.0)
"""The first and the longest pause between attempts to connect, or to deliver a refused event."""
REFRESHES_PER_EXPIRY = 3
UNANSWERED_OFFERS = 3
"""Some brokers refuse by hanging up. This many connections lost on one event are taken for that."""
TURN_S = 0.05


class Delivery:
    """Events wait in order until the broker has accepted them. One may arrive twice; none is skipped.

    Another thread may call `publish` and read the public attributes while `run` is under way.
    """

    def __init__(
        self,
        settings: Mqtt,
        rig: str,
        run: str,
        delivered: int,
        say: Callable[[str], None],
        heard: InboundParameter | None = None,
    ) -> None:
        """`heard` is the parameter as an earlier node of this run last had it."""
        self.connected = False
        self.delivered = delivered
        """How many of the run's events the broker has."""
        self.closing = False
        """Once set, `run` sends what it can, says `offline` and returns."""
        self._settings, self._topics, self._say = settings, Topics(rig), say
        # The same after a restart, so that the broker ends the old connection before it hears "online".
        identifier = "rigwatch" + sha256(f"{socket.gethostname()} {run} {rig}".encode()).hexdigest()[:15]
        will = aiomqtt.Will(self._topics.status, "offline", qos=1, retain=True)
        self._broker = Broker(settings, identifier, will)
        self._heard = parameter.interrupted(heard or InboundParameter())
        self._malformed = self._malformed_taken = 0
        self._outbox: deque[AlertEvent] = deque()
        self._state: tuple[Assessment, Slots] | None = None
        self._confirmed_at = time()
        self._refusals: dict[str, str | None] = dict.fromkeys((self._topics.alert, self._topics.status))
        self._unanswered = 0
        self._problem: str | None = None
        self._said: set[str] = set()

    def publish(self, events: Iterable[AlertEvent], state: Assessment | None, modes: Slots = ()) -> None:
        """Each call confirms that the node is at work. Without calls, the state and `online` expire."""
        self._outbox.extend(events)
        self._confirmed_at = time()
        if state is not None and (self._state is None or self._state[0] is not state):
            self._state = state, modes

    @property
    def parameter(self) -> InboundParameter:
        return parameter.aged(self._heard, time(), self._settings.parameter_expiry)

    @property
    def refused(self) -> str | None:
        """What the broker refuses and why, until it accepts that topic again."""
        return next((f"{topic} ({why})" for topic, why in self._refusals.items() if why), None)

    @property
    def settled(self) -> bool:
        """Whether the broker has accepted everything so far."""
        return self.connected and not self._outbox and self.refused is None

    def take_malformed(self) -> int:
        """How many inbound messages since the last call held no number."""
        new = self._malformed - self._malformed_taken
        self._malformed_taken += new
        return new

    async def run(self) -> None:
        pause = RETRY_S[0]
        while not self.closing:
            try:
                async with self._broker.connection() as connection:
                    pause = pause if self._unanswered else RETRY_S[0]
                    await self._converse(connection)
            except (aiomqtt.MqttError, OSError) as error:  # a socket's own, while disconnecting
                if self._unanswered >= UNANSWERED_OFFERS:
                    self._refusals[self._topics.alert] = "it hangs up on the message"
                elif self._problem is None:
                    where = f"{self._broker.host}, port {self._broker.port}"
                    self._say(f"No connection to the broker at {where} ({error}). Alerts will wait.")
                self.connected, self._problem = False, str(error)
                self._heard = parameter.interrupted(self._heard)
                await asyncio.sleep(pause)
                pause = min(2 * pause, RETRY_S[1])

    async def _converse(self, connection: Connection) -> None:
        await self._greet(connection)
        if self._problem is not None and self._unanswered < UNANSWERED_OFFERS:
            self._say("The broker is connected.")
        self.connected, self._problem = True, None
        tasks = [asyncio.create_task(work(connection)) for work in (self._send, self._listen)]
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()  # raises what ended the connection
            # A clean goodbye cancels the last will.
            await connection.offer(self._topics.status, "offline", retain=True)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _greet(self, connection: Connection) -> None:
        topics, settings = self._topics, self._settings
        if connection.protocol is not V5:
            self._say_once(
                "The broker speaks only MQTT 3.1.1. It cannot report a refused alert or let the state expire."
            )
        (granted,) = await connection.subscribe(topics.parameter)
        if why := refusal(granted):
            self._say_once(f"The broker refuses the subscription to {topics.parameter} ({why}).")
        discovery = topics.discovery(settings.state_expiry) if settings.home_assistant else {}
        for topic, payload in discovery.items():
            if why := await connection.offer(topic, payload, retain=True):
                self._say_once(f"The broker refuses Home Assistant's discovery messages ({why}).")
        await self._say_online(connection, settings.state_expiry)

    async def _send(self, connection: Connection) -> None:
        topics, expiry_s = self._topics, self._settings.state_expiry
        sent, refreshed_at, retry_at, pause = None, perf_counter(), -inf, RETRY_S[0]
        while True:
            now, state, confirmed_at = perf_counter(), self._state, self._confirmed_at
            left_s = min(expiry_s, ceil(confirmed_at + expiry_s - time()))
            if self._outbox and now >= retry_at:
                self._unanswered += 1
                why = await connection.offer(topics.alert, msgspec.json.encode(self._outbox[0]))
                self._refusals[topics.alert], self._unanswered = why, 0
                if why:
                    retry_at, pause = perf_counter() + pause, min(2 * pause, RETRY_S[1])
                else:
                    self.delivered, pause = self.delivered + 1, RETRY_S[0]
                    self._outbox.popleft()
            elif left_s > 0 and state is not None and state is not sent:
                payload, sent = state_payload(*state, confirmed_at, expiry_s), state
                await connection.offer(topics.state, payload, qos=0, retain=True, expiry_s=left_s)
            elif self.closing:
                return
            elif left_s > 0 and now - refreshed_at > expiry_s / REFRESHES_PER_EXPIRY:
                await self._say_online(connection, left_s)
                sent, refreshed_at = None, now
            else:
                await asyncio.sleep(TURN_S)

    async def _say_online(self, connection: Connection, expiry_s: int) -> None:
        """It expires too: a broker that loses its power with us never sends the last will."""
        status = self._topics.status
        self._refusals[status] = await connection.offer(status, "online", retain=True, expiry_s=expiry_s)

    async def _listen(self, connection: Connection) -> None:
        async for message in connection.messages:
            try:
                self._heard = parameter.hear(self._heard, message.payload, time(), retained=message.retain)
            except ValueError:
                self._malformed += 1

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)
