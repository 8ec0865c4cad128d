"""Alerts and state to the broker, and the operating parameter from it, on a thread of their own."""

import asyncio
import logging
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Iterable
from hashlib import sha256
from time import perf_counter, sleep
from urllib.parse import unquote, urlsplit

import aiomqtt
import msgspec

from model_node.service.topics import Topics, parameter_in, state_payload
from rigcore.assessment import AlertEvent, Assessment
from rigcore.config.credentials import read_secret
from rigcore.errors import InputError
from rigcore.rig import Mqtt

RETRY_S = (0.25, 2.0)
"""The first and the longest pause between attempts to connect."""
TIMEOUT_S = 5.0
KEEPALIVE_S = 10
"""The broker publishes the last will after one and a half times this of silence."""
GOODBYE_S = 0.4
TURN_S = 0.05


class Publisher:
    """Events wait in order until the broker has acknowledged them. One may arrive twice; none is skipped."""

    def __init__(
        self, settings: Mqtt, rig: str, run: str, delivered: int, say: Callable[[str], None]
    ) -> None:
        self.connected = False
        self.delivered = delivered
        """How many of the run's events the broker has."""
        self.parameter: float | None = None
        self._malformed = self._malformed_taken = 0
        self._settings, self._topics, self._say = settings, Topics(rig), say
        self._url = urlsplit(settings.url)
        _refuse_unused_settings(settings)
        self._password = read_secret(settings.password_env, settings.password_file)
        self._tls = _tls_context(settings) if self._url.scheme == "mqtts" else None
        # The same after a restart, so that the broker ends the old connection before it hears "online".
        self._identifier = (
            "rigwatch" + sha256(f"{socket.gethostname()} {run} {rig}".encode()).hexdigest()[:15]
        )
        self._outbox: deque[AlertEvent] = deque()
        self._state: Assessment | None = None
        self._closing = False
        self._problem: str | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def publish(self, events: Iterable[AlertEvent], state: Assessment | None) -> None:
        self._outbox.extend(events)
        self._state = state or self._state

    def take_malformed(self) -> int:
        """How many inbound messages since the last call held no number."""
        new = self._malformed - self._malformed_taken
        self._malformed_taken += new
        return new

    def drain(self, patience_s: float) -> None:
        """Wait until the broker has every event, unless it cannot be reached."""
        deadline = perf_counter() + patience_s
        while (self._outbox or not self.connected) and self._problem is None and perf_counter() < deadline:
            sleep(TURN_S / 5)

    def close(self) -> None:
        self.drain(GOODBYE_S)
        self._closing = True
        if self.connected:
            self._thread.join(GOODBYE_S)
        if self._outbox:
            self._say(
                f"Alert events that did not reach the broker: {len(self._outbox)}. The run folder has them."
            )

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._stay_connected())

    async def _stay_connected(self) -> None:
        pause = RETRY_S[0]
        while not self._closing:
            try:
                async with self._client() as client:
                    pause = RETRY_S[0]
                    await self._converse(client)
            except (aiomqtt.MqttError, OSError) as error:  # a socket's own, while disconnecting
                if self._problem is None:
                    where = f"{self._url.hostname}, port {self._port}"
                    self._say(f"No connection to the broker at {where} ({error}). Alerts will wait.")
                self.connected, self.parameter, self._problem = False, None, str(error)
                await asyncio.sleep(pause)
                pause = min(2 * pause, RETRY_S[1])

    @property
    def _port(self) -> int:
        return self._url.port or (8883 if self._tls else 1883)

    def _client(self) -> aiomqtt.Client:
        url = self._url
        silent = logging.Logger("mqtt")  # failures are reported once, in our own words
        silent.addHandler(logging.NullHandler())
        return aiomqtt.Client(
            url.hostname or "",
            self._port,
            username=url.username and unquote(url.username),
            password=self._password or (url.password and unquote(url.password)),
            identifier=self._identifier,
            will=aiomqtt.Will(self._topics.status, "offline", qos=1, retain=True),
            tls_context=self._tls,
            timeout=TIMEOUT_S,
            keepalive=KEEPALIVE_S,
            max_queued_incoming_messages=1000,
            logger=silent,
        )

    async def _converse(self, client: aiomqtt.Client) -> None:
        topics = self._topics
        await client.subscribe(topics.parameter)
        for topic, payload in topics.discovery().items() if self._settings.home_assistant else ():
            await client.publish(topic, payload, qos=1, retain=True)
        await client.publish(topics.status, "online", qos=1, retain=True)
        if self._problem is not None:
            self._say("The broker is connected.")
        self.connected, self._problem = True, None
        listening = asyncio.create_task(self._listen(client))
        try:
            await self._send(client, listening)
            # A clean goodbye cancels the last will.
            await client.publish(topics.status, "offline", qos=1, retain=True)
        finally:
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)

    async def _send(self, client: aiomqtt.Client, listening: asyncio.Task[None]) -> None:
        published = None
        while not (self._closing and not self._outbox and self._state is published):
            if listening.done():
                listening.result()  # raises what ended the connection
            if self._outbox:
                await client.publish(self._topics.alert, msgspec.json.encode(self._outbox[0]), qos=1)
                self.delivered += 1
                self._outbox.popleft()
            elif (state := self._state) is not None and state is not published:
                await client.publish(self._topics.state, state_payload(state), retain=True)
                published = state
            else:
                await asyncio.sleep(TURN_S)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if (value := parameter_in(message.payload)) is None:
                self._malformed += 1
            else:
                self.parameter = value


def _refuse_unused_settings(settings: Mqtt) -> None:
    """The client would pass over these, and connect with less protection than the user thinks."""
    url = urlsplit(settings.url)
    if (settings.password_env or settings.password_file) and not url.username:
        raise InputError(f"The broker has a password but no user. Write {url.scheme}://USER@host:port.")
    if url.scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
        raise InputError("The broker has TLS files, but mqtt:// is not encrypted. Write mqtts://.")


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file is not None:
            context.load_cert_chain(settings.cert_file, settings.key_file)
    except OSError as error:
        files = ", ".join(filter(None, (settings.ca_file, settings.cert_file, settings.key_file)))
        raise InputError(f"Cannot load the TLS files for MQTT ({files}): {error.strerror}.") from None
    return context
