"""The commands and `rigwatch.track` on a clip for which no box is given."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

import rigwatch
from benchmarks.targets.scenes import Wing, write_clip
from rigcore.config.addresses import free_ports
from rigcore.rig import AutoTargets, Endpoints, Rig, Source, Target
from rigcore.rigfile import load_rig, save_rig
from rigcore.store import RunReader
from rigwatch.cli import main
from rigwatch.offline.targets import live_frames
from rigwatch.processes.unattended import with_earlier_targets
from streamer.source import Frame
from tests.rigwatch.scenes import stored, swinging
from tests.running import PATIENCE_S, Running
from tests.streamer.camera_servers import MjpegCamera

HERTZ, DECAY = 4.0, 0.4


def tapped(path, phase):
    wing, t = Wing(0, 200, sizes=(0, 0, 0), shake=0.5, shape=(100, 160)), np.arange(200) / 60
    wing.motion[:, 0] = 2 * np.exp(-DECAY * t) * np.cos(2 * np.pi * HERTZ * t + phase)
    return write_clip(path, wing.frames())


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return tapped(tmp_path_factory.mktemp("clips") / "tap.mp4", 0)


def test_the_saved_rig_file_repeats_the_tracks_and_an_edited_one_is_kept(clip, tmp_path, capsys):
    (tmp_path / "a-rig.toml").write_text("# mine")
    assert main(["track", str(clip), "--out", str(tmp_path / "a.csv")]) == 0
    assert "a-rig-2.toml" in capsys.readouterr().err and (tmp_path / "a-rig.toml").read_text() == "# mine"
    assert main(["track", str(tmp_path / "a-rig-2.toml"), "--out", str(tmp_path / "b.csv")]) == 0
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert not (tmp_path / "b-rig.toml").exists()


def test_analyze_goes_ahead_and_saves_its_choice(clip, tmp_path):
    assert main(["analyze", str(clip), "--out", str(tmp_path), "--no-report"]) == 0
    with RunReader(tmp_path / "tap") as store:
        assert store.rig().targets == load_rig(tmp_path / "tap" / "rig.toml").targets != ()
    assert (tmp_path / "tap" / "signals.csv").is_file()


def test_clips_of_one_fit_share_their_targets(clip, tmp_path, capsys):
    other = tapped(tmp_path / "other.mp4", 2)
    assert (
        main(["fit", str(clip), str(other), "--out", str(tmp_path / "m.json"), "--no-report", "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)
    (pole, *_) = rigwatch.load_model(tmp_path / "m.json").eigenvalues
    assert (pole.real, abs(pole.imag)) == pytest.approx((-DECAY, 2 * np.pi * HERTZ), abs=0.04)
    assert load_rig(tmp_path / "m-rig.toml").source.reference_picture
    assert main(["analyze", str(clip), "--out", str(tmp_path), "--model", str(tmp_path / "m.json")]) == 2
    assert "needs the targets with which the model" in capsys.readouterr().err


def test_doctor_sums_many_targets_up(clip, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["doctor", str(clip)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 16 and any("other targets" in line for line in lines)
    assert load_rig(tmp_path / "tap-rig.toml").targets


def test_track_gives_signals_by_name(clip):
    boxed, free = rigwatch.track(clip, boxes=np.array([(80, 40, 21, 21)]), end=1), rigwatch.track(clip)
    assert list(boxed.to_pandas().columns) == ["t", "p1_x", "p1_y", "p1_angle"] and len(boxed.t) == 61
    truth = np.exp(-DECAY * free.t) * np.cos(2 * np.pi * HERTZ * free.t)
    assert np.corrcoef(free["p1_y"], truth)[0, 1] > 0.99
    assert free.plot().data[0].name == "p1_x (px)"
    with pytest.raises(KeyError, match="only p1_x"):
        boxed["p2_x"]
    with pytest.raises(rigwatch.InputError, match="list of"):
        rigwatch.track(clip, boxes=(80, 40, 21, 21))


def test_a_rig_file_can_ask_run_for_targets_in_a_region(clip, tmp_path):
    save_rig(Rig(Source(str(clip)), auto_targets=AutoTargets((50, 20, 80, 60), 2)), tmp_path / "asks.toml")
    with Running("run", "asks.toml", "--no-dashboard", "--speed", "max", "--out", "run", cwd=tmp_path) as run:
        assert run.process.wait(PATIENCE_S) == 0
    with RunReader(tmp_path / "run") as store:
        assert store.layout().targets[:3] == ("p1", "p2", "ref1") and len(store.rows()) == 200
        assert store.rig().targets == load_rig(tmp_path / "run" / "rig.toml").targets


def nodes_for(stack, folder, source, wish, crop=None):
    """Starts a node by its name. Each has a folder of its own, as on several hosts."""
    endpoints = Endpoints(*(f"tcp://127.0.0.1:{port}" for port in free_ports(3)), crop=crop)
    save_rig(Rig(source, auto_targets=wish, endpoints=endpoints), folder / "asks.toml")
    return lambda name: stack.enter_context(Running("node", name, "asks.toml", "--out", name, cwd=folder))


def test_separate_nodes_choose_targets_in_a_crop_and_measure_the_whole_file(clip, tmp_path):
    with ExitStack() as stack:
        source, wish = Source(str(clip), speed="max"), AutoTargets((50, 20, 80, 60), 2)
        start = nodes_for(stack, tmp_path, source, wish, crop=(10, 6, 150, 94))
        nodes = [start(name) for name in ("model", "tracker", "streamer")]
        assert [node.process.wait(PATIENCE_S) for node in nodes] == [0, 0, 0]
        said = nodes[0].output()
    with RunReader(tmp_path / "model") as store:
        targets, frames = store.rig().targets, len(store.rows())
    assert [(each.name, each.reference) for each in targets[1:3]] == [("p2", False), ("ref1", True)]
    assert all(50 <= x <= 130 - w and 20 <= y <= 80 - h for x, y, w, h in (each.box for each in targets[:2]))
    assert frames == 200 and (tmp_path / "model" / "signals.csv").is_file()
    assert float(said.split(" at ")[1].split()[0]) == pytest.approx(HERTZ, rel=0.01)


def test_a_live_run_keeps_its_chosen_targets_when_its_nodes_restart(tmp_path):
    with ExitStack() as stack:
        camera = stack.enter_context(MjpegCamera(swinging))
        start = nodes_for(stack, tmp_path, Source(camera.url), AutoTargets(count=2))
        _, tracker, model = map(start, ("streamer", "tracker", "model"))
        model.wait_for_frames()
        assert "Chose " in tracker.output() and tracker.stop() == 0 and model.stop() == 0
        targets, count = stored(tmp_path / "model", lambda store: (store.rig().targets, len(store.rows())))
        tracker, model = map(start, ("tracker", "model"))
        model.until(lambda: len(stored(tmp_path / "model", RunReader.rows)) > count + 20, "further rows")
        assert "Chose " not in tracker.output() and "whose run goes on" in model.output()
        assert model.stop() == 0
    with RunReader(tmp_path / "model") as store:
        rows = store.rows()
        assert targets and store.rig().targets == targets
    assert np.isfinite(rows.poses[-1, 0, :2]).all()


def test_a_waking_cameras_blank_frames_are_waited_out():
    images = [np.full((8, 8), 16, np.uint8)] * 2 + [np.eye(8, dtype=np.uint8)] * 3
    frames = (Frame(k, k / 60, lambda _, image=image: image) for k, image in enumerate(images))
    heard = []
    assert [each.index for each in live_frames(SimpleNamespace(frames=lambda: frames), heard.append)] == [
        2,
        3,
        4,
    ]
    assert [outage.reason for outage in heard] == ["the picture is blank"] * 2


def test_a_run_goes_on_with_its_targets_until_another_region_is_asked_for():
    asks = Rig(Source("0"), auto_targets=AutoTargets())
    earlier = replace(
        asks, targets=(Target("p1", (1, 2, 20, 20)),), source=Source("1", reference_picture="a.png")
    )
    resumed = with_earlier_targets(asks, earlier)
    assert (resumed.targets, resumed.source) == (earlier.targets, Source("0", reference_picture="a.png"))
    assert not with_earlier_targets(replace(asks, auto_targets=AutoTargets((0, 0, 50, 50))), earlier).targets
