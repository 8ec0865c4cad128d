"""The three nodes on three hosts: network namespaces that the test makes, joined by a bridge in a fourth."""

import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack

import pytest

from rigcore.config.keys import make_keys
from rigcore.store import RunReader
from tests.rigwatch.scenes import BOX, raised, stored
from tests.running import Running, wait_until

ADDRESSES = {"streamer": "10.77.0.1", "tracker": "10.77.0.2", "model": "10.77.0.3"}
CAMERA = """
import sys
from tests.rigwatch.scenes import swinging
from tests.streamer.camera_servers import MjpegCamera
with MjpegCamera(swinging) as camera:
    print(camera.url, flush=True)
    sys.stdin.read()
"""


class Network:
    def __init__(self):
        self._tag = f"rigwatch-{uuid.uuid4().hex[:8]}"

    def name(self, host):
        return f"{self._tag}-{host}"

    def ip(self, host, command):
        subprocess.run(["ip", "-n", self.name(host), *command.split()], check=True)

    def on(self, host):
        return ["ip", "netns", "exec", self.name(host)]


@pytest.fixture
def network():
    network = Network()
    with ExitStack() as stack:
        for host in ("switch", *ADDRESSES):
            if (
                not shutil.which("ip")
                or subprocess.run(["ip", "netns", "add", network.name(host)]).returncode
            ):
                pytest.skip("network namespaces need Linux, iproute2 and root")
            stack.callback(subprocess.run, ["ip", "netns", "delete", network.name(host)])
        network.ip("switch", "link add bridge0 up type bridge")
        for host, address in ADDRESSES.items():
            network.ip(
                "switch", f"link add {host} up master bridge0 type veth peer eth0 netns {network.name(host)}"
            )
            for command in (f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
                network.ip(host, command)
        yield network


def start_nodes(stack, network, folder, uri, more):
    make_keys(folder / "keys")
    channels = zip(("frames", "signals", "control"), ADDRESSES.values(), strict=True)
    endpoints = "".join(f"{channel} = 'tcp://{address}:5561'\n" for channel, address in channels)
    (folder / "rig.toml").write_text(
        f"[source]\nuri = '{uri}'\nspeed = 'max'\n[[target]]\nname = 'p1'\nbox = [{BOX}]\n"
        f"[endpoints]\n{endpoints}keys = 'keys'\n{more}"
    )
    return [
        stack.enter_context(
            Running("node", node, folder / "rig.toml", "--out", folder / node, prefix=network.on(node))
        )
        for node in reversed(ADDRESSES)
    ]


def test_a_replay_across_hosts_gives_the_same_result_as_on_one(network, growing_video, tmp_path, command):
    with ExitStack() as stack:
        nodes = start_nodes(stack, network, tmp_path, growing_video, "compress = 'png'")
        assert [node.process.wait(180) for node in nodes] == [0, 0, 0]
    assert command("analyze", growing_video, "--box", BOX, "--out", tmp_path, "--no-report")[0] == 0
    for name in ("tracks.csv", "states.csv", "alerts.jsonl"):
        assert (tmp_path / "model" / name).read_text() == (tmp_path / "growing" / name).read_text()


def test_a_live_run_reports_a_partition_and_recovers(network, tmp_path, pytestconfig):
    out = tmp_path / "model"
    with ExitStack() as stack:
        serve = [*network.on("streamer"), sys.executable, "-c", CAMERA]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        camera = stack.enter_context(subprocess.Popen(serve, cwd=pytestconfig.rootpath, **pipes))
        url = camera.stdout.readline().strip()
        start_nodes(stack, network, tmp_path, url, "compress = 'jpeg'\ncrop = [30, 20, 100, 80]")
        wait_until(lambda: stored(out, lambda store: store.status().frames > 30), "frames")
        for count, host in enumerate(("streamer", "model"), 1):
            network.ip("switch", f"link set {host} nomaster")
            wait_until(lambda count=count: len(raised(out, "source_down")) == count, "the partition's alert")
            assert stored(out, RunReader.last_state).state == "blind"
            network.ip("switch", f"link set {host} master bridge0")
            wait_until(lambda: not raised(out, "source_down")[-1].active, "recovery")
        assert stored(out, RunReader.status).dropped > 0
    assert stored(out, RunReader.rows).poses[:, 0, 1] == pytest.approx(59.5, abs=0.2)  # in the whole frame
