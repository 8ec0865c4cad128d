"""Rehearse the deployments without a container engine: `python -m tests.deploy.rehearse`.

It runs the Dockerfile's install steps in a clean folder, and with that install the commands and rig files of
Compose, of a Kubernetes pod and of the systemd units. Addresses become loopback, and cameras are simulated.
"""

import os
import secrets
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from rigcore.config.addresses import LOOPBACK, free_ports
from rigcore.health.status import NodeName
from rigcore.rig import Source
from rigcore.rigfile import load_rig, save_rig
from streamer.rigs import open_simulation
from tests.deploy.files import (
    DEPLOY,
    NODE_UNIT,
    compose_broker,
    kubernetes_objects,
    read_yaml,
    unit_arguments,
)
from tests.deploy.image import install
from tests.running import fetch, wait_until
from tests.streamer.camera_servers import RtspCamera

PASSWORD = secrets.token_hex(12)
VARIABLES = {
    f"{name}_PASSWORD": PASSWORD
    for name in ("RIGWATCH_DASHBOARD", "RIGWATCH_CAMERA", "RIGWATCH_MQTT", "LAB_MQTT")
}
FRAMES = 60
SIMULATED_AS = {"wing": "sim://flutter?fps=30", "wheel": "sim://shimmy?fps=30&release=0&duration=540"}


def answer(port, path):
    with suppress(OSError):
        return fetch(f"http://{LOOPBACK}:{port}{path}")
    return ""


def metric(port, name):
    values = [
        line.split()[-1] for line in answer(port, "/metrics").splitlines() if line.startswith(name + "{")
    ]
    return float(values[0]) if values else 0.0


@contextmanager
def on_loopback(image, rig_file, place):
    """Put a rig file at its place in the image, with local stand-ins for the hosts that it names."""
    rig, (frames, signals, control, page) = load_rig(rig_file), free_ports(4)

    def secret(path):
        if path is not None:
            path = image.moved(path)
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_text(PASSWORD)
        return path

    with ExitStack() as stack:
        source = replace(rig.source, password_file=secret(rig.source.password_file))
        if source.uri.startswith("rtsp://"):
            film = list(open_simulation(Source(SIMULATED_AS[rig.name])).frames())
            camera = stack.enter_context(
                RtspCamera(lambda t: film[round(30 * t)].picture(False), password=PASSWORD)
            )
            source = replace(source, uri=camera.url.replace(f":{PASSWORD}", ""))
        if rig.mqtt:
            port = stack.enter_context(compose_broker(Path(tempfile.mkdtemp(dir=image.root)), VARIABLES))
            rig = replace(
                rig, mqtt=replace(rig.mqtt, url=rig.mqtt.url.replace("mosquitto:1883", f"{LOOPBACK}:{port}"))
            )
        ports = {"frames": frames, "signals": signals, "control": control}
        endpoints = replace(
            rig.endpoints, **{name: f"tcp://{LOOPBACK}:{port}" for name, port in ports.items()}
        )
        if endpoints.keys:
            assert image.start(["keys", "/data/keys"]).wait() == 0
            endpoints = replace(endpoints, keys=image.moved("/data/keys"))
        rig = replace(
            rig,
            source=source,
            endpoints=endpoints,
            dashboard=replace(
                rig.dashboard, address=LOOPBACK, port=page, password_file=secret(rig.dashboard.password_file)
            ),
            metrics=replace(rig.metrics, address=LOOPBACK),
        )
        save_rig(rig, Path(image.moved(place)))
        yield rig


def rehearse(image, rig_file, commands):
    """The commands must become healthy, measure, serve the page, and end cleanly when told to."""
    with (
        on_loopback(image, rig_file, next(word for word in commands[0] if word.endswith(".toml"))) as rig,
        ExitStack() as stack,
    ):
        ports, processes = free_ports(len(commands)), []
        for arguments, port in zip(commands, ports, strict=True):
            processes.append(
                stack.enter_context(image.start([*arguments, "--metrics-port", port], VARIABLES))
            )
            stack.callback(processes[-1].kill)

        def until(what, condition):
            wait_until(lambda: condition() or any(p.poll() is not None for p in processes), what, timeout=400)
            assert all(process.poll() is None for process in processes), f"a command ended before {what}"

        until("frames", lambda: max(metric(port, "rigwatch_frames_total") for port in ports) >= FRAMES)
        until("health", lambda: all(answer(port, "/healthz") for port in ports))
        until("the page", lambda: answer(rig.dashboard.port, "/_stcore/health"))
        if rig.mqtt:
            until("the broker", lambda: metric(ports[0], "rigwatch_mqtt_connected"))
        assert all(image.healthy(port) for port in ports)
        for process in processes:
            process.terminate()
        assert [process.wait(30) for process in processes] == [0] * len(processes)


def deployments():
    """The name, rig file and commands of each."""
    yield "Compose", DEPLOY / "rigs/wing.toml", [read_yaml("compose.yaml")["services"]["rigwatch"]["command"]]
    pod = next(item for item in kubernetes_objects() if item["kind"] == "StatefulSet")
    commands = [container["args"] for container in pod["spec"]["template"]["spec"]["containers"]]
    name = pod["metadata"]["labels"]["app.kubernetes.io/instance"]
    yield "Kubernetes", DEPLOY / "kubernetes/rigs" / name / "rig.toml", commands
    yield (
        "systemd",
        DEPLOY / "systemd/wing.toml",
        [unit_arguments(NODE_UNIT, "wing", node) for node in get_args(NodeName)],
    )


def main():
    os.umask(0o022)
    with tempfile.TemporaryDirectory(prefix="rigwatch-image-") as folder:
        image = install(Path(folder))
        print(
            f"Installed. Running as {'this user' if image.user is None else f'user {image.user}'}.",
            flush=True,
        )
        for name, rig_file, commands in deployments():
            rehearse(image, rig_file, commands)
            print(f"{name}: its commands ran, measured and ended cleanly.", flush=True)


if __name__ == "__main__":
    main()
