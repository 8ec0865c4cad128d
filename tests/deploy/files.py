"""Reading the files of deploy/, and running the real tools on them."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest
import yaml

from rigcore.config.addresses import LOOPBACK, free_ports
from tests.running import wait_until

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
NODE_UNIT = DEPLOY / "systemd" / "rigwatch-NODE@.service"
_TOOL_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"])


def tool(name):
    return shutil.which(name, path=_TOOL_PATH) or pytest.skip(f"{name} is not installed")


def output_of(name, *arguments):
    """What a tool prints on standard output, and on standard error. It must succeed."""
    done = subprocess.run(
        [tool(name), *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout, done.stderr


def read(path):
    return (DEPLOY / path).read_text(encoding="utf-8")


def read_yaml(path):
    return yaml.safe_load(read(path))


def dockerfile_stages():
    """Each stage's (instruction, arguments) pairs."""
    stages = []
    for word, rest in re.findall(r"(?m)^([A-Z]+) (.*)", read("Dockerfile").replace("\\\n", " ")):
        if word == "FROM":
            stages.append([])
        stages[-1].append((word, rest))
    return stages


@cache
def kubernetes_objects():
    return list(yaml.safe_load_all(output_of("kubectl", "kustomize", DEPLOY / "kubernetes")[0]))


def unit_arguments(unit, rig, node=""):
    """What a unit passes to the rigwatch command."""
    (line,) = re.findall(r"(?m)^ExecStart=(.*)", read(unit))
    return shlex.split(line.replace("%i", rig).replace("%j", node))[1:]


@contextmanager
def compose_broker(folder, passwords):
    """Mosquitto, started by the Compose file's script and settings, on a free port of loopback."""
    shell, (port,) = tool("sh"), free_ports(1)
    tool("mosquitto")
    places = {"/mosquitto/config": folder, "/mosquitto/data": folder, "/tmp": folder}
    for source in (DEPLOY / "mosquitto").iterdir():
        text = re.sub("|".join(places), lambda found: str(places[found[0]]), read(source))
        # As root it would turn into another user, who cannot read the folder.
        (folder / source.name).write_text(
            text.replace("listener 1883", f"user root\nlistener {port} {LOOPBACK}")
        )

    def listening():
        assert broker.poll() is None, "the broker ended"
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, port)) == 0

    environment = {"PATH": _TOOL_PATH} | passwords
    with subprocess.Popen([shell, folder / "start.sh"], env=environment, stderr=subprocess.DEVNULL) as broker:
        try:
            wait_until(listening, "the broker")
            yield port
        finally:
            broker.terminate()
