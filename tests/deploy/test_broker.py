"""The Compose file's broker, run for real."""

import asyncio

import aiomqtt
import pytest

from tests.deploy.files import compose_broker

PASSWORDS = {"rigwatch": "the monitor's $ecret", "lab": "100% of the lab"}


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    variables = {f"{user.upper()}_MQTT_PASSWORD": password for user, password in PASSWORDS.items()}
    with compose_broker(tmp_path_factory.mktemp("broker"), variables) as port:
        yield lambda user, password: aiomqtt.Client("127.0.0.1", port, username=user, password=password)


@pytest.mark.parametrize(("user", "password"), [(None, None), ("lab", "mistyped")])
def test_the_broker_asks_for_a_password(connect, user, password):
    async def enter():
        async with connect(user, password):
            pass

    with pytest.raises(aiomqtt.MqttError, match=r"(?i)not authori[sz]ed"):
        asyncio.run(enter())


def test_the_lab_hears_alerts_and_may_send_only_the_parameter(connect):
    async def exchange():
        async with (
            connect("rigwatch", PASSWORDS["rigwatch"]) as monitor,
            connect("lab", PASSWORDS["lab"]) as lab,
        ):
            await lab.subscribe("rigwatch/+/alert", qos=1)
            await monitor.subscribe("rigwatch/wing/#", qos=1)
            await lab.publish("rigwatch/wing/status", "offline", qos=1)
            await lab.publish("rigwatch/wing/parameter", "21.5", qos=1)
            await monitor.publish("rigwatch/wing/alert", "flutter", qos=1)
            return [(await anext(client.messages)).payload for client in (monitor, lab)]

    assert asyncio.run(asyncio.wait_for(exchange(), 60)) == [b"21.5", b"flutter"]
