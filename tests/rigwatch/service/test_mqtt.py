import subprocess
from itertools import groupby

import pytest

from model_node.service.mqtt import Publisher
from model_node.service.topics import Topics
from rigcore.assessment import STATE_COLUMNS
from rigcore.config.addresses import free_ports
from rigcore.errors import InputError
from rigcore.rig import Mqtt
from rigcore.store import RunReader
from rigcore.transport.commands import Acknowledge, Pace
from rigcore.transport.control import send_command
from tests.rigwatch.broker import MOSQUITTO, Broker, Subscriber, forwarding
from tests.rigwatch.scenes import raised, stored
from tests.running import Running, read_events, wait_until


def test_alerts_wait_out_an_outage_and_a_restart_and_arrive_in_order(growing_signal, tmp_path):
    (port,), out = free_ports(1), tmp_path / "run"
    options = ("--no-dashboard", "--out", out, "--speed", 3, "--mqtt", f"mqtt://127.0.0.1:{port}")
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker.port) as heard,
        Running("run", growing_signal, *options) as run,
    ):
        (onset,) = run.until(lambda: raised(out, "onset"))
        endpoints = stored(out, RunReader.rig).endpoints
        send_command(endpoints, Pace(speed=0.01))
        assert run.metric("rigwatch_mqtt_connected") == 0
        run.node("model").kill()
        run.until(lambda: run.metric("rigwatch_node_restarts_total", node="model"))
        run.until(lambda: run.metric("rigwatch_mqtt_connected") == 0)
        with forwarding(port, broker.port):
            wait_until(lambda: heard.on("rigwatch/rig/alert"), "the alert", timeout=10)
        run.until(lambda: heard.on("rigwatch/rig/status")[-1].payload == b"offline", "the last will")
        send_command(endpoints, Acknowledge(onset.raised.id))
        with forwarding(port, broker.port):
            run.until(lambda: heard.json_on("rigwatch/rig/alert")[-1]["event"] == "acknowledged")
            assert run.stop() == 0
    distinct = {(event["id"], event["event"]): event for event in heard.json_on("rigwatch/rig/alert")}
    assert list(distinct.values()) == read_events(out)
    assert {message.qos for message in heard.on("rigwatch/rig/alert")} == {1}


@pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")
def test_refused_alerts_raise_a_health_alert_and_arrive_once_they_are_allowed(growing_signal, tmp_path):
    out = tmp_path / "run"
    with (
        Broker(tmp_path, acl="topic read #\ntopic write rigwatch/rig/status\n") as broker,
        Subscriber(broker.port) as heard,
        Running(
            *("run", growing_signal, "--no-dashboard", "--out", out, "--speed", 3),
            *("--mqtt", f"mqtt://127.0.0.1:{broker.port}"),
        ) as run,
    ):
        run.until(lambda: run.metric("rigwatch_alert_active", kind="mqtt_refused"))
        send_command(stored(out, RunReader.rig).endpoints, Pace(speed=0.01))
        run.node("model").kill()
        run.until(lambda: run.metric("rigwatch_node_restarts_total", node="model"))
        run.until(lambda: run.metric("rigwatch_mqtt_connected"))
        assert stored(out, lambda store: store.fact("delivered", int)) == 0
        broker.allow("topic readwrite #\n")
        run.until(lambda: not raised(out, "mqtt_refused")[-1].active)
        run.until(lambda: heard.json_on("rigwatch/rig/alert") == read_events(out))
    (refusal,) = raised(out, "mqtt_refused")
    assert "rigwatch/rig/alert (not authorized)" in refusal.raised.message


def test_state_status_discovery_and_the_inbound_parameter(growing_signal, tmp_path):
    def statuses():
        """`online` is repeated before it expires."""
        return [payload for payload, _ in groupby(m.payload for m in heard.on("rigwatch/wing/status"))]

    with Broker(tmp_path) as broker, Subscriber(broker.port) as heard:
        (tmp_path / "rig.toml").write_text(
            f"name = 'wing'\n[source]\nuri = '{growing_signal}'\n[model]\nparameter = 'airspeed'\n"
            f"[mqtt]\nurl = 'mqtt://127.0.0.1:{broker.port}'\nhome_assistant = true"
        )
        with Running("run", tmp_path / "rig.toml", "--no-dashboard", "--out", tmp_path / "run") as run:
            run.until(lambda: heard.on("rigwatch/wing/status"))
            heard.client.publish("rigwatch/wing/parameter", "fast")
            heard.client.publish("rigwatch/wing/parameter", "24.5")
            run.until(
                lambda: any(state["parameter"] == 24.5 for state in heard.json_on("rigwatch/wing/state"))
            )
            run.until(lambda: run.metric("rigwatch_messages_malformed_total", node="model") == 1)
            heard.client.publish("rigwatch/wing/parameter", "")
            run.until(lambda: heard.json_on("rigwatch/wing/state")[-1]["parameter"] is None)
        wait_until(
            lambda: statuses() == [b"online", b"offline"],
            timeout=30,
        )
        with Subscriber(broker.port) as late:
            # amqtt sends a retained message twice.
            state, *_ = wait_until(lambda: late.json_on("rigwatch/wing/state"), "the retained state")
    assert tuple(state) == (*STATE_COLUMNS, "time", "expires", "modes")
    sensors = heard.json_on("homeassistant/sensor/")
    assert {sensor["state_topic"] for sensor in sensors} == {"rigwatch/wing/state"}
    assert all(sensor["value_template"].split(".")[1].split()[0] in state for sensor in sensors)


@pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")
def test_tls_with_a_password_from_the_environment(growing_signal, tmp_path):
    certificate = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=broker"
    subprocess.run([*certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", "passwords", "lab", "hunter2"], cwd=tmp_path, check=True)
    (port,) = free_ports(1)
    files = f"certfile {tmp_path}/cert.pem\nkeyfile {tmp_path}/key.pem\npassword_file {tmp_path}/passwords"
    (tmp_path / "rig.toml").write_text(
        f"[source]\nuri = '{growing_signal}'\nspeed = 'max'\n"
        f"[mqtt]\nurl = 'mqtts://lab@127.0.0.1:{port}'\n"
        "password_env = 'BROKER_PASSWORD'\nca_file = 'cert.pem'"
    )
    with Broker(tmp_path, f"listener {port} 127.0.0.1\n{files}") as broker, Subscriber(broker.port) as heard:
        options = ("--no-dashboard", "--out", tmp_path / "run")
        with Running("run", tmp_path / "rig.toml", *options, env={"BROKER_PASSWORD": "hunter2"}) as run:
            assert run.process.wait(120) == 0
        assert read_events(tmp_path / "run")
        wait_until(lambda: heard.json_on("rigwatch/rig/alert") == read_events(tmp_path / "run"), timeout=30)


@pytest.mark.parametrize(
    ("setting", "fix"), [({"password_env": "BROKER_PASSWORD"}, "USER@"), ({"ca_file": "ca.pem"}, "mqtts://")]
)
def test_protection_that_would_go_unused_is_refused(tmp_path, setting, fix):
    with Broker(tmp_path) as broker, pytest.raises(InputError, match=fix):
        Publisher(Mqtt(f"mqtt://127.0.0.1:{broker.port}", **setting), "rig", "run", 0, print)


def test_a_rig_name_stays_one_level_of_a_topic():
    assert Topics("a/b+#").alert == "rigwatch/a_b__/alert"
