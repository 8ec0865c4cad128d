"""Files through the three real processes."""

import signal
import socket
from contextlib import suppress

import av
import numpy as np
import psutil
import pytest

from rigcore.config.addresses import free_ports
from rigcore.errors import InputError
from rigcore.store import RunReader
from rigcore.transport.commands import Acknowledge, Pace
from rigcore.transport.control import send_command
from tests.rigwatch import scenes
from tests.rigwatch.scenes import BOX, raised, stored
from tests.running import Running, alive, read_csv, read_events, rigwatch, wait_until

RESULTS = ("tracks.csv", "states.csv", "alerts.jsonl")


def replay(*arguments):
    return rigwatch("run", *arguments, "--speed", "max", "--no-dashboard", "--metrics-port", *free_ports(1))


@pytest.mark.parametrize(
    ("clip", "box", "hertz"),
    [
        ("apple_pendulum.mov", "48,147,52,52", 0.4812),
        ("rod_pendulum_damped.mp4", "111,207,19,22", 0.7737),
        ("spring_mass.mp4", "139,106,27,36", 2.656),
        ("cart_springs_vfr.webm", "370,263,88,46", 0.831),
    ],
)
def test_real_footage_gives_its_frequency_and_no_warning(reference_data, tmp_path, clip, box, hertz):
    path = reference_data / "clips" / clip
    done = replay(path, "--box", box, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with av.open(path) as video:
        frames = sum(packet.size > 0 and not packet.is_discard for packet in video.demux(video=0))
    assert [int(row["frame"]) for row in read_csv(tmp_path / "tracks.csv")] == list(range(frames))
    found = [float(row["frequency_hz"]) for row in read_csv(tmp_path / "states.csv") if row["frequency_hz"]]
    assert np.median(found) == pytest.approx(hertz, rel=0.01)
    assert [event for event in read_events(tmp_path) if event["severity"] != "health"] == []


def test_a_replay_and_an_offline_run_write_the_same_files(growing_video, tmp_path, command):
    done = replay(growing_video, "--box", BOX, "--out", tmp_path / "run")
    assert (done.returncode, done.stderr) == (0, "")
    assert command("analyze", growing_video, "--box", BOX, "--out", tmp_path)[0] == 0
    for name in RESULTS:
        assert (tmp_path / "run" / name).read_text() == (tmp_path / "growing" / name).read_text()
    t, x = np.array([(row["t"], row["p1_x"]) for row in read_csv(tmp_path / "run" / "tracks.csv")], float).T
    np.testing.assert_allclose(x - scenes.CENTRE_X, scenes.growth(t), atol=0.1)
    (onset,) = raised(tmp_path / "run", "onset")
    assert onset.raised.t < 8.4  # when it reaches half of its final amplitude
    assert "CRITICAL onset" in done.stdout
    assert (tmp_path / "run" / "report.html").stat().st_size > 0


def test_the_measured_wing_raises_onset_only_where_it_flutters(reference_data, tmp_path, command):
    tunnel = reference_data / "signals" / "wind_tunnel"
    assert replay(tunnel / "d18_U25.0_lco.csv", "--out", tmp_path / "run").returncode == 0
    assert raised(tmp_path / "run", "onset")
    assert command("analyze", tunnel / "d18_U14.2_decay.csv", "--out", tmp_path, "--no-report")[0] == 0
    assert [
        event for event in read_events(tmp_path / "d18_U14.2_decay") if event["severity"] == "critical"
    ] == []


def test_a_replay_loses_no_frame_when_each_node_is_killed(growing_video, tmp_path):
    with Running(
        "run", growing_video, "--box", BOX, "--no-dashboard", "--out", tmp_path, "--speed", 3
    ) as run:
        for node in ("streamer", "tracker", "model"):
            run.wait_for_frames(60)
            run.node(node).kill()
            run.until(lambda node=node: run.metric("rigwatch_node_restarts_total", node=node), "the restart")
        assert run.process.wait(120) == 0
    tracks = read_csv(tmp_path / "tracks.csv")
    assert [int(row["frame"]) for row in tracks] == list(range(600))
    t, x = np.array([(row["t"], row["p1_x"]) for row in tracks], float).T
    np.testing.assert_allclose(x - scenes.CENTRE_X, scenes.growth(t), atol=0.1)


def test_commands_pause_a_replay_and_acknowledge_its_alert(growing_signal, tmp_path, command):
    with Running("run", growing_signal, "--no-dashboard", "--out", tmp_path, "--speed", 0.1) as run:
        run.wait_for_frames(1)
        endpoints = run.until(lambda: stored(tmp_path, RunReader.rig)).endpoints
        send_command(endpoints, Pace(speed=3))
        (onset,) = run.until(lambda: raised(tmp_path, "onset"))
        send_command(endpoints, Pace(paused=True))
        assert stored(tmp_path, RunReader.status).paused
        with pytest.raises(InputError, match="nonesuch"):
            send_command(endpoints, Acknowledge("nonesuch"))
        send_command(endpoints, Acknowledge(onset.raised.id, "seen"))
        assert command("export", tmp_path, "--no-report")[0] == 0  # during the run
        assert [event["note"] for event in read_events(tmp_path) if event["event"] == "acknowledged"] == [
            "seen"
        ]
        assert float(read_csv(tmp_path / "states.csv")[-1]["t"]) < 19
        send_command(endpoints, Pace(speed="max"))
        assert run.process.wait(120) == 0
    assert stored(tmp_path, RunReader.status).frames == 1000


def test_everything_listens_on_loopback_and_ctrl_c_ends_it_all(growing_video, tmp_path):
    with Running("run", growing_video, "--box", BOX, "--out", tmp_path) as run:
        run.wait_for_page()
        run.wait_for_frames(90)
        processes = [psutil.Process(run.process.pid), *run.children()]
        listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
        assert listening == ["127.0.0.1"] * 5
        assert run.stop() == 0
        assert "Traceback" not in run.output()
    assert not any(map(alive, processes))
    assert stored(tmp_path, RunReader.status).frames >= 90
    assert len(stored(tmp_path, RunReader.rows)) >= 90


def test_no_node_outlives_a_killed_supervisor(growing_signal, tmp_path):
    with Running("run", growing_signal, "--out", tmp_path) as run:
        run.wait_for_page()
        run.wait_for_frames()
        nodes = run.children()
        run.node("tracker").send_signal(signal.SIGSTOP)
        run.process.kill()
        wait_until(lambda: not any(map(alive, nodes)), "the nodes to end", timeout=30)
    assert len(nodes) == 4


def test_a_rig_that_keeps_failing_is_given_up_and_another_goes_on(growing_signal, tmp_path):
    for name in ("left", "right"):
        (tmp_path / f"{name}.toml").write_text(
            f"name = '{name}'\n[source]\nuri = '{growing_signal}'\nspeed = 0.1"
        )
    rigs = (tmp_path / "left.toml", tmp_path / "right.toml")
    with Running("run", *rigs, "--no-dashboard", "--out", tmp_path / "out") as run:
        run.wait_for_frames(1, rig="left")
        port = int(
            run.until(lambda: stored(tmp_path / "out" / "left", RunReader.rig)).endpoints.frames.split(":")[2]
        )
        spared = [c for c in run.children() if all(n.laddr.port != port for n in c.net_connections())]

        def kill_the_left_streamer():
            for child in set(run.children()) - set(spared):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            return "left: The streamer node ended with status -9, after 5 restarts" in run.output()

        run.until(kill_the_left_streamer)
        run.wait_for_frames(5, rig="right")
        assert run.metric("rigwatch_node_up", rig="left", node="model") == 0
        assert run.metric("rigwatch_state", rig="left") is None
        assert run.metric("rigwatch_node_restarts_total", rig="right", node="streamer") == 0
        assert run.stop() == 1
    assert read_events(tmp_path / "out" / "right") == []


def refusal(done):
    assert done.returncode == 2, done.stderr
    (line,) = done.stderr.splitlines()
    return line


def test_a_refused_run_gets_one_message_and_does_not_block_its_folder(growing_video, tmp_path):
    out = tmp_path / "out"
    assert "outside" in refusal(replay(growing_video, "--box", "150,44,32,32", "--out", out))
    assert not out.exists()


def test_a_file_that_is_no_video_gets_one_message(tmp_path):
    (tmp_path / "notes.mp4").write_text("not a video")
    assert "notes.mp4" in refusal(replay(tmp_path / "notes.mp4", "--box", BOX, "--out", tmp_path / "out"))


@pytest.mark.parametrize("taken", ["--dashboard-port", "--metrics-port"])
def test_a_port_in_use_gets_one_message(growing_signal, tmp_path, taken):
    with socket.create_server(("127.0.0.1", 0)) as server:
        ports = dict(zip(("--dashboard-port", "--metrics-port"), free_ports(2), strict=True))
        ports[taken] = server.getsockname()[1]
        line = refusal(
            rigwatch("run", growing_signal, "--out", tmp_path, *(f"{k}={v}" for k, v in ports.items()))
        )
    assert f"Port {ports[taken]}" in line
    assert taken in line


def test_an_existing_run_is_never_overwritten(growing_signal, tmp_path):
    (tmp_path / "run.sqlite").write_bytes(b"precious")
    assert "never overwritten" in refusal(replay(growing_signal, "--out", tmp_path))
    assert (tmp_path / "run.sqlite").read_bytes() == b"precious"
