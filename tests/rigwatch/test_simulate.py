import numpy as np
import pytest

from rigcore.rig import Source
from rigcore.rigfile import load_rig
from rigcore.signal_files import read_signals
from rigwatch.cli import main
from streamer.inputs import open_pictures
from streamer.rigs import open_simulation


def simulate(words, out):
    return main(["simulate", *words.split(), "--out", str(out)])


def test_a_signal_file_holds_the_rising_airspeed_when_asked(tmp_path):
    words = "flutter --duration 10 --hold 2 --rise 4 --top 1 --airspeed-column"
    assert simulate(words, tmp_path / "wing.csv") == 0
    table = read_signals(tmp_path / "wing.csv")
    assert table.channels.names == ("pitch", "airspeed")
    assert table.t == pytest.approx(np.arange(600) / 60, abs=1e-6)
    assert table.values[[0, 120, 240, 599], 1] / 1.381 == pytest.approx([0.6, 0.6, 0.8, 1.0])


def test_a_wing_at_a_fixed_airspeed_runs_for_a_minute(tmp_path):
    assert simulate("flutter --airspeed 1.6 --turbulence 0 --release 0.01", tmp_path / "wing.csv") == 0
    pitch = read_signals(tmp_path / "wing.csv").values[:, 0]
    assert len(pitch) == 3600
    assert np.ptp(pitch[:60]) < 0.2 < 15 < np.ptp(pitch[-60:])


def test_releases_follow_each_other(tmp_path):
    assert simulate("shimmy --release -8 --release 12 --every 10 --duration 20", tmp_path / "wheel.csv") == 0
    yaw = read_signals(tmp_path / "wheel.csv").values[:, 0]
    assert yaw[0] == pytest.approx(-8, rel=0.1)
    assert np.ptp(yaw[400:450]) < 0.5
    assert np.ptp(yaw[-100:]) > 28


def test_a_video_comes_with_its_boxes_and_a_rig_file_that_can_be_moved(tmp_path, capsys):
    assert simulate("sloshing --duration 0.2", tmp_path / "first" / "tank.mp4") == 0
    folder = (tmp_path / "first").rename(tmp_path / "moved")
    rig = load_rig(folder / "tank.toml")
    assert [frame.t for frame in open_pictures(rig.source).frames()] == pytest.approx(np.arange(6) / 30)
    assert "simulated" in rig.note
    told = capsys.readouterr().out
    assert len(rig.targets) == 4
    assert all("--box {},{},{},{} --lock x".format(*target.box) in told for target in rig.targets)


def test_a_lossless_video_holds_the_simulated_pixels(tmp_path):
    assert simulate("flag --duration 0.1 --seed 5 --lossless", tmp_path / "flag.mkv") == 0
    read = open_pictures(Source(str(tmp_path / "flag.mkv"))).frames()
    for stored, made in zip(
        read, open_simulation(Source("sim://flag?duration=0.1&seed=5")).frames(), strict=True
    ):
        np.testing.assert_array_equal(stored.picture(True), made.picture(True))


def test_only_its_own_rig_file_is_replaced(tmp_path, capsys):
    assert simulate("pendulum --duration 0.05", tmp_path / "swing.mp4") == 0
    assert simulate("pendulum --duration 0.05 --release 10", tmp_path / "swing.mp4") == 0
    mine = '[source]\nuri = "swing.mp4"\n'
    (tmp_path / "swing.toml").write_text(mine)
    video = (tmp_path / "swing.mp4").read_bytes()
    assert simulate("flag --duration 0.05", tmp_path / "swing.mp4") == 2
    assert "swing.toml exists" in capsys.readouterr().err
    assert ((tmp_path / "swing.toml").read_text(), (tmp_path / "swing.mp4").read_bytes()) == (mine, video)


@pytest.mark.parametrize(
    ("words", "name", "cause"),
    [
        ("bridge", "out.csv", "bridge"),
        ("flutter", "out.txt", "must end in"),
        ("flutter --duration 0", "out.csv", "duration"),
        ("flutter --shake 2", "out.csv", "video"),
        ("flutter --lossless", "out.mp4", ".mkv"),
        ("shimmy --airspeed 1", "out.mp4", "airspeed"),
        ("shimmy --airspeed-column", "out.csv", "flutter"),
    ],
)
def test_bad_usage_names_its_cause_and_writes_nothing(tmp_path, capsys, words, name, cause):
    assert simulate(words, tmp_path / name) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
