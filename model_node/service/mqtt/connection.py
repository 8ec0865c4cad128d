"""A connection to the broker: MQTT 5, whose acknowledgements can say no, or 3.1.1 for an older broker."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from rigcore.config.credentials import read_secret
from rigcore.errors import InputError
from rigcore.rig import Mqtt

TIMEOUT_S = 5.0
PROMPT_S = 0.5
"""A broker that has not answered a login by then is asked whether it speaks MQTT 5 at all."""
KEEPALIVE_S = 10
"""The broker publishes the last will after one and a half times this of silence."""
UNSUPPORTED_PROTOCOL_VERSION = 0x84
V5, V311 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311


class _Unanswered(aiomqtt.MqttError):
    """The broker took the connection, and hung up or kept silent."""


class Connection(aiomqtt.Client):
    """aiomqtt drops a PUBACK's reason code and waits out a hang-up, so two of its callbacks are extended."""

    def __init__(self, hostname: str, port: int, protocol: aiomqtt.ProtocolVersion, **options: Any) -> None:
        super().__init__(hostname, port, protocol=protocol, **options)
        self.protocol = protocol
        self.reached = self._given_up = False
        self._reason: ReasonCode | None = None

    async def __aenter__(self) -> "Connection":
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError as error:
            self._given_up = True
            self.hang_up()
            if self.reached and not isinstance(error, MqttConnectError):
                raise _Unanswered("it does not answer as an MQTT broker") from None
            raise

    def hang_up(self) -> None:
        if isinstance(open_socket := self._client.socket(), socket.socket):
            with suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)

    async def offer(
        self, topic: str, payload: bytes | str, *, qos: int = 1, retain: bool = False, expiry_s: int = 0
    ) -> str | None:
        """Publish, one message at a time. Returns the broker's reason if it refuses."""
        properties = None
        if expiry_s and self.protocol is V5:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.MessageExpiryInterval = expiry_s
        self._reason = None
        await self.publish(topic, payload, qos, retain, properties)
        return refusal(self._reason)

    def _client_connect(self) -> None:
        super()._client_connect()
        self.reached = True

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, *more: Any) -> None:
        self._reason = reason_code
        super()._on_publish(client, userdata, mid, reason_code, *more)

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done() and not self._given_up:
            self.reached = True
            self._connected.set_exception(aiomqtt.MqttError())
        super()._on_disconnect(*arguments)


def refusal(reason: ReasonCode | int | None) -> str | None:
    """In the broker's words. "No matching subscribers" is no refusal."""
    return str(reason).lower() if isinstance(reason, ReasonCode) and reason.is_failure else None


class Broker:
    """Where the broker is, and how to log in."""

    def __init__(self, settings: Mqtt, identifier: str, will: aiomqtt.Will) -> None:
        _refuse_unused_settings(settings)
        url = urlsplit(settings.url)
        password = read_secret(settings.password_env, settings.password_file)
        tls = _tls_context(settings) if url.scheme == "mqtts" else None
        silent = logging.Logger("mqtt")  # failures are reported once, in our own words
        silent.addHandler(logging.NullHandler())
        self.host, self.port = url.hostname or "", url.port or (8883 if tls else 1883)
        self._options = {
            "username": url.username and unquote(url.username),
            "password": password or (url.password and unquote(url.password)),
            "identifier": identifier,
            "will": will,
            "tls_context": tls,
            "timeout": TIMEOUT_S,
            "keepalive": KEEPALIVE_S,
            "max_queued_incoming_messages": 1000,
            "logger": silent,
        }

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """MQTT 5 is tried first each time, as the broker may have been replaced."""
        async with AsyncExitStack() as stack:
            connection = await self._try_v5(stack)
            yield connection or await stack.enter_async_context(self._speaking(V311))

    async def _try_v5(self, stack: AsyncExitStack) -> Connection | None:
        """None for a broker that cannot speak it."""
        with suppress(_Unanswered):
            return await self._offer_v5(stack)
        # Some older brokers just hang up, but so does a proxy in front of a broker that is starting.
        # Only one that answers 3.1.1 in between has shown that the version is the cause.
        async with self._speaking(V311):
            pass
        with suppress(_Unanswered):
            return await self._offer_v5(stack)
        return None

    async def _offer_v5(self, stack: AsyncExitStack) -> Connection | None:
        connection = self._speaking(V5)
        attempt = asyncio.create_task(stack.enter_async_context(connection))
        await asyncio.wait([attempt], timeout=PROMPT_S)
        if not attempt.done() and connection.reached and await self._turns_down_bare_v5():
            connection.hang_up()
            await asyncio.gather(attempt, return_exceptions=True)
            return None
        try:
            return await attempt
        except MqttConnectError as error:
            if error.rc == UNSUPPORTED_PROTOCOL_VERSION:
                return None
            raise

    async def _turns_down_bare_v5(self) -> bool:
        """An older broker may misread the will or the login of MQTT 5, and wait for more bytes."""
        bare = {name: self._options[name] for name in ("tls_context", "timeout", "logger")}
        try:
            async with Connection(self.host, self.port, V5, **bare):
                return False
        except aiomqtt.MqttError as error:
            return isinstance(error, MqttConnectError) and error.rc == UNSUPPORTED_PROTOCOL_VERSION

    def _speaking(self, protocol: aiomqtt.ProtocolVersion) -> Connection:
        return Connection(self.host, self.port, protocol, **self._options)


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
