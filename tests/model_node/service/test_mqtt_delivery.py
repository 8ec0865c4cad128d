"""The MQTT client's coroutines, against real brokers."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest
from jinja2.nativetypes import NativeEnvironment
from msgspec.structs import replace

from model_node.service.mqtt.delivery import Delivery
from rigcore.assessment import AlertEvent, Assessment, Mode
from rigcore.config.addresses import free_ports
from rigcore.health.mode_slots import reseated
from rigcore.health.status import InboundParameter
from rigcore.rig import Mqtt
from tests.rigwatch.broker import MOSQUITTO, Broker, Subscriber, retained

pytestmark = [pytest.mark.asyncio, pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")]

ALERT, STATE, STATUS, PARAMETER = (
    f"rigwatch/wing/{name}" for name in ("alert", "state", "status", "parameter")
)
EVENTS = [AlertEvent(f"onset-{n}", "wing", "onset", "critical", "raised", n, "It grows.") for n in (1, 2, 3)]
STABLE = Assessment(1.0, "stable", "pitch", flutter_margin=0.8)


async def until(condition):
    async with asyncio.timeout(60):
        while not (value := condition()):
            await asyncio.sleep(0.02)
    return value


@asynccontextmanager
async def delivering(port, said=None, heard=None, **settings):
    say = print if said is None else said.append
    delivery = Delivery(Mqtt(f"mqtt://127.0.0.1:{port}", **settings), "wing", "run", 0, say, heard)
    task = asyncio.create_task(delivery.run())
    try:
        yield delivery
    finally:
        delivery.closing = True
        await asyncio.wait_for(task, 60)


@asynccontextmanager
async def proxy(port, hangs_up):
    """In front of a broker. It hangs up on each connection for which `hangs_up(protocol level)`."""

    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def serve(reader, writer):
        first = await reader.read(65536)
        if hangs_up(first[first.index(b"MQTT") + 4]):
            return writer.close()
        answers, onward = await asyncio.open_connection("127.0.0.1", port)
        onward.write(first)
        return await asyncio.gather(pipe(reader, onward), pipe(answers, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


async def handled(delivery, lab):
    """Until the client has handled all that the broker had for it: a bad message is counted in its turn."""
    await until(lambda: delivery.connected)
    lab.client.publish(PARAMETER, "marker")
    await until(delivery.take_malformed)


async def test_a_refused_alert_stays_in_the_outbox_until_the_broker_allows_it(tmp_path):
    rules = f"topic read #\ntopic write {STATUS}\ntopic write {STATE}\n"
    with Broker(tmp_path, acl=rules) as broker, Subscriber(broker.port) as heard:
        async with delivering(broker.port) as delivery:
            delivery.publish(EVENTS, STABLE)
            assert await until(lambda: delivery.refused) == f"{ALERT} (not authorized)"
            await until(lambda: heard.on(STATE))  # which a refused alert does not hold up
            assert (delivery.delivered, delivery.settled, heard.on(ALERT)) == (0, False, [])
            broker.allow("topic readwrite #\n")
            await until(lambda: delivery.settled and len(heard.on(ALERT)) == len(EVENTS))
    assert [event["id"] for event in heard.json_on(ALERT)] == [event.id for event in EVENTS]
    assert delivery.delivered == len(EVENTS)


async def test_a_broker_that_hangs_up_on_an_alert_refuses_it(tmp_path):
    with Broker(tmp_path, "max_packet_size 1000") as broker:
        async with delivering(broker.port) as delivery:
            delivery.publish([EVENTS[0], replace(EVENTS[1], note="x" * 2000)], None)
            assert await until(lambda: delivery.refused) == f"{ALERT} (it hangs up on the message)"
    assert delivery.delivered == 1


async def test_a_rule_that_denies_the_whole_rig_shows_before_the_first_alert(tmp_path):
    said = []
    with Broker(tmp_path, acl="topic readwrite other/#\n") as broker:
        async with delivering(broker.port, said, home_assistant=True) as delivery:
            assert await until(lambda: delivery.refused) == f"{STATUS} (not authorized)"
    assert said == ["The broker refuses Home Assistant's discovery messages (not authorized)."]


async def test_an_alert_that_nobody_listens_to_is_delivered(tmp_path):
    with Broker(tmp_path) as broker:
        async with delivering(broker.port) as delivery:
            delivery.publish(EVENTS, None)
            await until(lambda: delivery.settled)
    assert delivery.delivered == len(EVENTS)


async def test_a_broker_without_mqtt_5_gets_the_alerts_and_the_user_is_told(tmp_path):
    said = []
    with Broker(tmp_path, old=True) as broker, Subscriber(broker.port) as heard:
        async with delivering(broker.port, said) as delivery:
            delivery.publish(EVENTS, STABLE)
            await until(lambda: len(heard.on(ALERT)) == len(EVENTS) and heard.on(STATE))
    (warning,) = said
    assert "only MQTT 3.1.1" in warning


@pytest.mark.parametrize("fault", ["hangs up on MQTT 5", "is not ready for the first connection"])
async def test_only_a_broker_that_hangs_up_on_the_version_is_taken_for_an_old_one(tmp_path, fault):
    said, attempts, old = [], count(), "MQTT 5" in fault
    with Broker(tmp_path) as broker:
        async with (
            proxy(broker.port, lambda level: level == 5 if old else next(attempts) == 0) as port,
            delivering(port, said) as delivery,
        ):
            delivery.publish(EVENTS, None)
            await until(lambda: delivery.settled)
    assert ["only MQTT 3.1.1" in text for text in said] == [True] * old


async def test_a_wrong_login_is_named_and_is_no_reason_to_fall_back(tmp_path):
    said, levels, (port,) = [], [], free_ports(1)
    with Broker(tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous false"):
        async with proxy(port, levels.append) as front, delivering(front, said):
            await until(lambda: len(levels) > 1)
    assert set(levels) == {5}
    assert "Not authorized" in said[0]


async def test_the_state_and_online_do_not_outlive_a_power_cut(tmp_path):
    saving = (
        f"persistence true\npersistence_location {tmp_path}/\nautosave_on_changes true\nautosave_interval 1"
    )
    broker, saved = Broker(tmp_path, saving), tmp_path / "mosquitto.db"
    with broker:
        async with delivering(broker.port, state_expiry=3) as delivery:
            delivery.publish([], STABLE)
            with Subscriber(broker.port) as lab:
                lab.client.publish("lab/note", "kept", retain=True)
                await until(
                    lambda: saved.exists() and all(w in saved.read_bytes() for w in (b"kept", b"stable"))
                )
            assert b"online" in saved.read_bytes()
            broker.kill()
    with broker:
        await until(lambda: retained(broker.port) == {"lab/note": b"kept"})


async def test_the_state_is_refreshed_only_while_the_node_is_at_work(tmp_path):
    with Broker(tmp_path) as broker, Subscriber(broker.port) as heard:
        async with delivering(broker.port, state_expiry=2) as delivery:
            began = datetime.now(UTC)
            await until(lambda: delivery.publish([], STABLE) or len(heard.on(STATE)) > 2)
            first, *_, last = heard.json_on(STATE)
            times = [datetime.fromisoformat(t) for t in (first["time"], last["time"], last["expires"])]
            assert began <= times[0] < times[1] == times[2] - timedelta(seconds=2)
            assert len(heard.on(STATUS)) > 2
            await until(lambda: retained(broker.port) == {})


async def test_home_assistants_sensors_expire_and_read_the_margin_and_the_modes(tmp_path):
    modes = reseated(
        (), [Mode(4.0, -1.0, -1.2, -0.8, 917, "pitch"), Mode(2.0, -1.0, -1.1, -0.9, 35, "plunge")]
    )
    with Broker(tmp_path) as broker, Subscriber(broker.port) as heard:
        async with delivering(broker.port, home_assistant=True) as delivery:
            delivery.publish([], STABLE, modes)
            state = json.loads((await until(lambda: heard.on(STATE)))[0].payload)
    assert [(m["slot"], m["mode"], m["signal"]) for m in state["modes"]] == [
        (1, 35, "plunge"),
        (2, 917, "pitch"),
    ]
    sensors, render = heard.json_on("homeassistant/sensor/"), NativeEnvironment().from_string
    shown = {sensor["name"]: render(sensor["value_template"]).render(value_json=state) for sensor in sensors}
    assert {sensor["expire_after"] for sensor in sensors} == {30}
    assert (shown["State"], shown["Flutter margin"], shown["Mode slot 2 frequency"]) == ("stable", 0.8, 4.0)
    assert shown["Mode slot 1 damping ratio"] == pytest.approx(0.0793, abs=1e-4)  # 1 / |-1 + 4πi|
    assert shown["Mode slot 3 frequency"] is shown["Amplitude"] is None


async def test_a_retained_parameter_never_replaces_one_that_came_live(tmp_path):
    broker = Broker(tmp_path)
    async with delivering(broker.port) as delivery:
        for keeps, after in ((b"0.5", None), (b"1.3", 1.3)):
            with broker, Subscriber(broker.port) as lab:
                lab.client.publish(PARAMETER, keeps, qos=1, retain=True).wait_for_publish()
                await handled(delivery, lab)
                lab.client.publish(PARAMETER, "1.3")
                await until(lambda: delivery.parameter.received_at and delivery.parameter.usable == 1.3)
            await until(lambda: not delivery.connected)
            assert delivery.parameter.usable is None
            # The event loop stands still meanwhile, so the client finds the retained message waiting.
            with broker, Subscriber(broker.port) as lab:
                lab.client.publish(PARAMETER, keeps, qos=1, retain=True).wait_for_publish()
                await handled(delivery, lab)
                assert delivery.parameter.usable == after
            await until(lambda: not delivery.connected)


@pytest.mark.parametrize(("before", "used"), [(None, 0.5), (InboundParameter(1.3, 1e9, "current"), None)])
async def test_a_retained_parameter_serves_a_new_run_but_not_a_restarted_node(tmp_path, before, used):
    with Broker(tmp_path) as broker, Subscriber(broker.port) as lab:
        lab.client.publish(PARAMETER, "0.5", qos=1, retain=True).wait_for_publish()
        async with delivering(broker.port, heard=before) as delivery:
            await handled(delivery, lab)
            assert delivery.parameter.usable == used


async def test_a_parameter_expires_and_an_empty_message_clears_it(tmp_path):
    with Broker(tmp_path) as broker, Subscriber(broker.port) as lab:
        async with delivering(broker.port, parameter_expiry=0.2) as delivery:
            await until(lambda: delivery.connected)
            lab.client.publish(PARAMETER, "21.5")
            await until(lambda: delivery.parameter.standing == "expired")
            assert (delivery.parameter.value, delivery.parameter.usable) == (21.5, None)
            lab.client.publish(PARAMETER, "")
            await until(lambda: delivery.parameter.value is None)
            assert delivery.take_malformed() == 0
