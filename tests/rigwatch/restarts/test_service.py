"""The whole service is killed or stopped, and started again with the real command."""

from contextlib import ExitStack

import numpy as np
import pytest

from rigcore.config.addresses import free_ports
from rigcore.store import RunReader
from tests.rigwatch import scenes
from tests.rigwatch.broker import Broker, Subscriber, forwarding
from tests.rigwatch.scenes import MARK_BOX, MARK_X, mark_before_scenery, raised, stored
from tests.running import Running, read_events, wait_until
from tests.streamer.camera_servers import MjpegCamera


def at_rest(t):
    return mark_before_scenery(0, t)


def swinging(t, amplitude=60):
    return mark_before_scenery(amplitude * np.sin(2 * np.pi * 1.5 * t), t)


def calming():
    """From the first frame that is asked of it, the swing dies down to 5 px."""
    began = {}
    return lambda t: swinging(t, 5 + 55 * np.exp(began.setdefault("t", t) - t))


def cut_the_power(run):
    for process in (*run.children(), run.process):
        process.kill()
    run.process.wait()


def steps(events):
    """In order of their first arrival: MQTT may deliver one twice."""
    return list(dict.fromkeys((event["id"], event["event"]) for event in events))


def finish(*arguments, **options):
    with Running("run", *arguments, "--no-dashboard", "--speed", "max", **options) as run:
        assert run.process.wait(180) == 0
        return run.output()


def test_a_live_run_goes_on_with_its_targets_alerts_outbox_and_clock_and_needs_its_first_frame(
    tmp_path,
):
    (port,), out = free_ports(1), tmp_path / "run"
    with MjpegCamera(at_rest) as camera, Broker(tmp_path) as broker, Subscriber(broker.port) as heard:
        command = ("run", camera.url, "--box", MARK_BOX, "--amplitude-limit", 20, "--out", out, "--resume")
        command += ("--no-dashboard", "--mqtt", f"mqtt://127.0.0.1:{port}")
        with Running(*command) as run:
            run.wait_for_frames()
            with Running(*command) as second:
                assert second.process.wait(60) == 2
                assert "in use by another rigwatch" in second.output()
            camera.render = swinging
            (alert,) = run.until(lambda: raised(out, "amplitude"), "the alert")
            cut_the_power(run)
        before, clock_before = stored(out, RunReader.span)[1], stored(out, RunReader.status).written_at
        with forwarding(port, broker.port), Running(*command) as run:
            run.until(lambda: stored(out, RunReader.span)[1] > before, "frames")
            back = stored(out, RunReader.span)[1]
            run.until(lambda: stored(out, RunReader.span)[1] > back + 3, "some cycles")
            span, status = stored(out, lambda store: (store.span(), store.status()))
            assert span[1] - before == pytest.approx(status.written_at - clock_before, abs=1)
            x = stored(out, lambda store: store.rows(before + 1e-3)).poses[:, 0, 0] - MARK_X
            assert (np.nanmin(x), np.nanmax(x)) == pytest.approx((-60, 60), abs=1)
            assert np.isnan(x).mean() < 0.1
            assert raised(out, "amplitude")[0].active
            camera.render = calming()
            run.until(lambda: (alert.raised.id, "cleared") in steps(heard.json_on("rigwatch/rig/alert")))
            assert run.stop() == 0
        arrived = steps(heard.json_on("rigwatch/rig/alert"))
        assert len(raised(out, "amplitude")) == 1
        assert arrived == steps(read_events(out))[: len(arrived)]

        (out / "first_frame.png").unlink()
        span = stored(out, RunReader.span)
        with Running(*command) as run:
            run.until(lambda: "first frame, on which the boxes lie, is missing" in run.output(), "the reason")
    assert stored(out, RunReader.span) == span


def test_a_timed_replay_goes_on_and_a_changed_rig_begins_a_run_beside_it(growing_signal, tmp_path):
    replay = growing_signal, "--start", 2
    finish(*replay, "--duration", 5, cwd=tmp_path)
    (out,) = (tmp_path / "runs").iterdir()
    assert stored(out, RunReader.span) == (2, 7)
    assert "goes on" in finish(*replay, "--resume", "--duration", 3, cwd=tmp_path)
    assert stored(out, RunReader.span) == (2, 10)
    finish(*replay, "--resume", "--out", out)
    np.testing.assert_array_equal(stored(out, RunReader.rows).frame, np.arange(900))
    kept = (out / "run.sqlite").read_bytes()
    assert "The rig has changed" in finish(growing_signal, "--start", 15, "--resume", "--out", out)
    assert stored(out.with_name(f"{out.name}.run2"), RunReader.span) == (15, 19.98)
    assert (out / "run.sqlite").read_bytes() == kept


def test_a_moved_box_begins_a_new_run_under_nodes_and_ends_the_old_runs_alerts(tmp_path):
    old, new = tmp_path / "run", tmp_path / "run.run2"
    channels = zip(("frames", "signals", "control"), free_ports(3), strict=True)
    endpoints = "".join(f"{channel} = 'tcp://127.0.0.1:{port}'\n" for channel, port in channels)

    def draw(box):
        (tmp_path / "rig.toml").write_text(
            f"[source]\nuri = '{camera.url}'\n[[target]]\nname = 'p1'\nbox = [{box}]\n"
            f"[endpoints]\n{endpoints}[alerts]\namplitude_limit = 2\n"
            f"[mqtt]\nurl = 'mqtt://127.0.0.1:{broker.port}'"
        )

    def start(node):
        return stack.enter_context(Running("node", node, tmp_path / "rig.toml", "--out", old))

    with ExitStack() as stack:
        camera = stack.enter_context(MjpegCamera(scenes.swinging))
        broker = stack.enter_context(Broker(tmp_path))
        heard = stack.enter_context(Subscriber(broker.port))
        draw(scenes.BOX)
        _, tracker, model = map(start, ("streamer", "tracker", "model"))
        (alert,) = model.until(lambda: raised(old, "amplitude"), "the alert")
        assert model.stop() == 0
        events = stored(old, RunReader.events)

        draw("30,30,32,32")
        model = start("model")
        (down,) = model.until(lambda: raised(new, "source_down"), "the disagreement")
        assert "different rig files" in down.raised.message
        assert tracker.stop() == 0
        start("tracker")
        (again,) = model.until(lambda: raised(new, "amplitude"), "the new run's alert")
        wait_until(lambda: (again.raised.id, "raised") in steps(heard.json_on("rigwatch/rig/alert")))
        about_amplitude = [
            event for event in heard.json_on("rigwatch/rig/alert") if event["kind"] == "amplitude"
        ]
    assert steps(about_amplitude) == [
        (alert.raised.id, "raised"),
        (alert.raised.id, "cleared"),
        (again.raised.id, "raised"),
    ]
    assert stored(new, RunReader.layout).boxes == ((30, 30, 32, 32),)
    assert (new / "first_frame.png").is_file()
    assert stored(old, RunReader.events) == events
