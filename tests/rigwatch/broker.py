"""A real MQTT broker on loopback, Mosquitto or else amqtt, and a subscriber that keeps what it hears."""

import getpass
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho

from rigcore.config.addresses import free_ports
from tests.running import wait_until

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """`more` is added to Mosquitto's configuration. An `old` one is amqtt, which speaks only MQTT 3.1.1."""

    def __init__(self, folder, more="", *, acl=None, old=False):
        self._acl = folder / "acl"
        if acl is not None:
            self._acl.write_text(acl)
            more = f"acl_file {self._acl}\n{more}"
        (self.port,) = free_ports(1)
        self._command = [sys.executable, "-c", _AMQTT, str(self.port)]
        if MOSQUITTO and not old:
            listener = f"listener {self.port} 127.0.0.1\nallow_anonymous true"
            (folder / "broker.conf").write_text(
                f"per_listener_settings true\nuser {getpass.getuser()}\n{listener}\n{more}"
            )
            self._command = [MOSQUITTO, "-c", folder / "broker.conf"]

    def __enter__(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_until(lambda: accepts(self.port), "the broker", timeout=60)
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def allow(self, acl):
        self._acl.write_text(acl)
        self._process.send_signal(signal.SIGHUP)


class Subscriber:
    def __init__(self, port):
        self._messages, subscribed = [], []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _client, _data, message: self._messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#", qos=1)
        self.client.loop_start()
        wait_until(lambda: subscribed, "the subscription", timeout=60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, prefix):
        return [message for message in list(self._messages) if message.topic.startswith(prefix)]

    def json_on(self, prefix):
        return [json.loads(message.payload) for message in self.on(prefix)]


@contextmanager
def forwarding(port, to_port):
    """Lets the model node reach a broker that the test's subscriber is already listening to."""

    def carry(client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", to_port)) as broker:
            while data := (ready := select.select([client, broker], [], [])[0][0]).recv(65536):
                (broker if ready is client else client).sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                clients.append(server.accept()[0])
                threading.Thread(target=carry, args=(clients[-1],), daemon=True).start()

    clients = []
    with socket.create_server(("127.0.0.1", port)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield
        for one in (server, *clients):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)


def retained(port):
    """What a new subscriber is given, by topic. A message of its own marks the end."""
    with Subscriber(port) as late:
        late.client.publish("end")
        wait_until(lambda: late.on("end"), "the mark", timeout=60)
        return {message.topic: message.payload for message in late.on("") if message.retain}
