"""A camera through the real processes, and the faults that an unattended night brings."""

import resource
import signal
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import product

import av
import numpy as np
import pytest
import zmq

from rigcore.health.status import PIPELINE
from rigcore.store import RunReader
from tests.rigwatch import scenes
from tests.rigwatch.scenes import BOX, raised, stored
from tests.running import Running, read_csv, read_events, wait_until
from tests.streamer.camera_servers import MjpegCamera, RtspCamera


@contextmanager
def watching(camera, folder, *options):
    with camera, Running("run", camera.url, "--box", BOX, "--no-dashboard", "--out", folder, *options) as run:
        run.wait_for_frames(30)
        yield run


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A camera, the service that watches it, and its folder, for faults that pass without a restart."""
    camera, folder = MjpegCamera(scenes.swinging), tmp_path_factory.mktemp("watched")
    with watching(camera, folder) as run:
        yield camera, run, folder


def newest_t(folder):
    return stored(folder, RunReader.span)[1]


def test_each_node_comes_back_with_its_templates_and_alerts_when_killed_or_stopped(tmp_path):
    began = datetime.now(UTC)
    with watching(MjpegCamera(scenes.swinging), tmp_path, "--amplitude-limit", 2) as run:
        run.until(lambda: raised(tmp_path, "amplitude"))
        for (count, fault), node in product(enumerate((signal.SIGKILL, signal.SIGSTOP), 1), PIPELINE):
            events = stored(tmp_path, RunReader.events)
            dropped, outages = (
                run.metric("rigwatch_frames_dropped_total"),
                len(raised(tmp_path, "source_down")),
            )
            run.node(node).send_signal(fault)
            fault_t = newest_t(tmp_path)
            run.until(
                lambda n=node, c=count: (run.metric("rigwatch_node_restarts_total", node=n) or 0) >= c,
                "the restart",
            )
            run.until(
                lambda dropped=dropped, outages=outages: (
                    run.metric("rigwatch_frames_dropped_total") > dropped
                    or len(raised(tmp_path, "source_down")) > outages
                ),
                "the gap to be reported",
            )
            run.wait_for_frames(45)
            t = stored(tmp_path, RunReader.rows).t
            assert np.diff(t[t >= fault_t]).max() < 15
            assert stored(tmp_path, RunReader.events)[: len(events)] == events
        run.until(lambda: not any(alert.active for alert in raised(tmp_path, "source_down")))
        assert run.metric("rigwatch_alert_active", kind="amplitude") == 1
    (amplitude,) = raised(tmp_path, "amplitude")
    assert amplitude.active
    assert [event.event for event in amplitude.events] == ["raised"]
    times = [began, *(event.time for event in stored(tmp_path, RunReader.events)), datetime.now(UTC)]
    assert times == sorted(times)
    x = stored(tmp_path, RunReader.rows).poses[:, 0, 0]
    assert np.nanmax(x) - np.nanmin(x) == pytest.approx(10, abs=0.3)  # a new template would move the centre


def test_a_rig_at_rest_over_h264_is_healthy_and_its_password_is_kept_nowhere(tmp_path):
    camera = RtspCamera(lambda _: scenes.picture(0), password="hunter2")
    with watching(camera, tmp_path, "--duration", 8, "--record") as run:
        shown = run.metrics_text() + str([child.cmdline() for child in run.children()])
        assert run.process.wait(120) == 0
        shown += run.output()
    assert read_events(tmp_path) == []
    assert "blind" not in {row["state"] for row in read_csv(tmp_path / "states.csv")}
    assert "hunter2" in camera.url
    assert "hunter2" not in shown
    assert [path.name for path in tmp_path.iterdir() if b"hunter2" in path.read_bytes()] == []


def test_a_critical_alert_keeps_a_clip_and_a_recording_replays(tmp_path, command):
    rig = tmp_path / "rig.toml"
    with MjpegCamera(scenes.swinging, stamps=True) as camera:
        rig.write_text(f"[source]\nuri = '{camera.url}'\n[store]\nevidence_before = 1\nevidence_after = 2")
        options = (
            "--box",
            BOX,
            "--no-dashboard",
            "--out",
            tmp_path / "run",
            "--amplitude-limit",
            2,
            "--record",
        )
        with Running("run", rig, *options) as run:
            (alert,) = run.until(lambda: raised(tmp_path / "run", "amplitude"))
            run.until(lambda: newest_t(tmp_path / "run") > max(8, alert.raised.t + 4))
    with av.open(raised(tmp_path / "run", "amplitude")[0].clip) as clip:
        times = [frame.time for frame in clip.decode(video=0)]
    assert times[-1] - times[0] == pytest.approx(2 + min(1, alert.raised.t), abs=0.5)
    recording = tmp_path / "run" / "recording.mkv"
    assert command("analyze", recording, "--box", BOX, "--out", tmp_path, "--no-report")[0] == 0
    hertz = float(read_csv(tmp_path / "recording" / "states.csv")[-1]["frequency_hz"])
    assert hertz == pytest.approx(scenes.HERTZ, rel=0.01)


def test_a_tracker_slower_than_its_camera_stays_current_and_counts_every_drop(tmp_path):
    rig = tmp_path / "rig.toml"
    with MjpegCamera(scenes.swinging, fps=60) as camera:
        slow = "method = 'exhaustive'\nrotation_range = 90\nrotation_step = 0.25\nsearch_window = 3"
        rig.write_text(f"[source]\nuri = '{camera.url}'\n[tracker]\n{slow}")
        with Running("run", rig, "--box", BOX, "--no-dashboard", "--out", tmp_path / "run") as run:
            run.until(lambda: (run.metric("rigwatch_frames_dropped_total") or 0) > 300, "drops")
    frames, status = (
        stored(tmp_path / "run", RunReader.rows).frame,
        stored(tmp_path / "run", RunReader.status),
    )
    assert status.frames + status.dropped == frames[-1] - frames[0] + 1
    # A queue that grew would hold all that was missed. This one holds a few of the tracker's frames.
    assert status.latency_s < 15 * np.diff(stored(tmp_path / "run", RunReader.rows).t).max()


def test_a_camera_that_stops_hangs_or_freezes_is_down_and_then_recovers(watched):
    camera, run, folder = watched
    for count, fault in enumerate((camera.stop, camera.hang, camera.freeze), 1):
        fault_t = newest_t(folder)
        fault()
        run.until(lambda count=count: len(raised(folder, "source_down")) == count, "source_down")
        assert raised(folder, "source_down")[-1].raised.t - fault_t < 5
        run.until(lambda: run.metric("rigwatch_state", state="blind") == 1)
        assert run.metric("rigwatch_amplitude") is None
        camera.resume()
        run.until(lambda: not raised(folder, "source_down")[-1].active, "recovery")
        run.wait_for_frames(30)


def test_bad_messages_on_every_socket_are_counted_and_the_stream_goes_on(watched):
    _, run, folder = watched
    with zmq.Context() as context:
        endpoints = stored(folder, RunReader.rig).endpoints
        for node, endpoint in (
            ("streamer", endpoints.frames),
            ("tracker", endpoints.signals),
            ("model", endpoints.control),
        ):
            with context.socket(zmq.DEALER) as peer:
                peer.linger = 0
                peer.connect(endpoint)
                for parts in ([b"\xc1junk"], [b"", b"more"], [b"\x81\xa4type\xa7Request"]):
                    peer.send_multipart(parts)
                run.until(lambda node=node: run.metric("rigwatch_messages_malformed_total", node=node) == 3)
                before = run.metric("rigwatch_connections_dropped_total", node=node)
                peer.send(bytes(17 * 2**20))
                run.until(
                    lambda n=node, b=before: run.metric("rigwatch_connections_dropped_total", node=n) > b
                )
            run.wait_for_frames()
            assert run.metric("rigwatch_node_restarts_total", node=node) == 0


def test_a_full_disk_raises_a_health_alert_and_monitoring_goes_on(watched):
    _, run, folder = watched
    model, unlimited = run.node("model"), resource.RLIM_INFINITY
    model.rlimit(resource.RLIMIT_FSIZE, (1, unlimited))  # every write now fails, as on a full disk
    run.until(lambda: run.metric("rigwatch_alert_active", kind="disk_full") == 1)
    run.wait_for_frames(30)
    run.until(lambda: run.metric("rigwatch_frequency_hertz") == pytest.approx(scenes.HERTZ, rel=0.05))
    model.rlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_until(lambda: raised(folder, "disk_full"), "the alert to be stored late")
    assert run.metric("rigwatch_node_restarts_total", node="model") == 0
    run.wait_for_frames()
    assert len(raised(folder, "disk_full")) == 1
