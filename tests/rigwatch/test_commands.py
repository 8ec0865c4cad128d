"""The commands that start no node, and what all commands refuse."""

import re
import subprocess
import sys

import av
import numpy as np
import pytest

from rigcore.output.video_writer import VideoWriter
from rigwatch.cli import expand_wildcards
from tests.rigwatch import scenes
from tests.rigwatch.scenes import BOX
from tests.running import read_csv


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run missing.mp4 --box 1,2,3,4", "missing.mp4 does not exist"),
        ("doctor admin:hunter2@127.0.0.1:554/live", "starts with rtsp:// or http://"),
        ("run missing.toml", "missing.toml"),
        ("run misspelt.toml", "line 3: unknown key 'strat'. Did you mean 'start'?"),
        ("run VIDEO --box 1,2,3", "X,Y,W,H"),
        ("run VIDEO --no-dashboard", "needs a target"),
        ("run SIGNAL --speed fast", "--speed"),
        ("run SIGNAL --speed 0", "--speed"),
        ("run SIGNAL --duration 0", "--duration"),
        ("run SIGNAL --metrics-port 99999", "--metrics-port"),
        ("run SIGNAL --mqtt http://a:hunter2@broker.example", "mqtt://host:1883"),
        ("run SIGNAL --no-dashboard --record", "--record"),
        ("run SIGNAL --no-dashboard --model missing.json", "missing.json"),
        ("run exposed.toml", "needs a password"),
        ("run SIGNAL --bogus", "--bogus"),
        ("analyze SIGNAL", "analyze needs --out DIR. See `rigwatch analyze --help`."),
        ("track VIDEO --box 64 44 32 32 --out tracks.csv", "Write a box without spaces"),
        ("track my clip.mp4 --out tracks.csv", "'clip.mp4' is left over. Put a name with spaces in quotes"),
        ("track VIDEO --box 100,70,132,102 --out tracks.csv", "two corners, write 100,70,32,32"),
        ("track VIDEO --box 64,44,32,32 --out tracks.xlsx", "ends in .csv"),
        ("fit SIGNAL --out misspelt.toml", "is the name of a rig file"),
        ("predict SIGNAL wing.json --out ahead.csv", "The model comes first"),
        ("analyze SIGNAL --out out --start 9 --end 3", "must come after"),
        ("analyze SIGNAL --out out --column y", "no signal 'y'"),
        ("analyze SIGNAL --out out --box 1,2,30,40", "no picture"),
        ("analyze SIGNAL --out out --fps nan", "--fps"),
        ("analyze SIGNAL --out misspelt.toml", "Cannot write"),
        ("analyze VIDEO --out out --box -5,2,30,40", "outside"),
        ("analyze 0 --out out", "is live"),
        ("track VIDEO --box 64,44,32,32 --out VIDEO", "is also an input"),
        ("track VIDEO --box 64,44,32,32 --out .", "is a folder"),
        ("track SIGNAL --out tracks.csv", "no pictures"),
        ("track VIDEO --box 64,44,32,32 --out tracks.csv --overlay check.avi", "Cannot write check.avi"),
        ("setup VIDEO --rig-file VIDEO", "must end in .toml"),
        ("doctor SIGNAL --duration inf", "--duration"),
        ("export .", "not a run folder"),
        ("demo kite", "kite"),
        ("fly", "fly"),
    ],
)
def test_bad_input_gets_one_message_that_names_the_cause(
    arguments, cause, growing_video, growing_signal, tmp_path, monkeypatch, command
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "misspelt.toml").write_text("[source]\nuri = 'a.mp4'\nstrat = 1")
    (tmp_path / "exposed.toml").write_text(
        f"[source]\nuri = '{growing_signal}'\n[dashboard]\naddress = '0.0.0.0'"
    )
    files = {"VIDEO": growing_video, "SIGNAL": growing_signal}
    status, _, errors = command(*(files.get(word, word) for word in arguments.split()))
    assert status == 2
    (line,) = errors.splitlines()
    assert cause in line
    assert "hunter2" not in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["exposed.toml", "misspelt.toml"]


def test_wildcards_expand_as_a_windows_user_expects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("run [2].csv", "run [1].csv", "run 1.csv"):
        (tmp_path / name).touch()
    expanded = expand_wildcards(["analyze", "run [*.csv", "*.mp4"])
    assert expanded == ["analyze", "run [1].csv", "run [2].csv", "*.mp4"]


def test_help_imports_none_of_the_numerics():
    script = "import sys, rigwatch.cli; rigwatch.cli.main(['--help']); print(sorted(sys.modules))"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "analyze" in output
    assert not re.search("'(numpy|numba|cv2|av|streamlit)'", output)


def test_track_writes_the_chosen_part_and_an_overlay_and_analyze_reads_it(growing_video, tmp_path, command):
    outputs = ("--out", tmp_path / "tracks.csv", "--overlay", tmp_path / "overlay.mp4")
    assert command("track", growing_video, "--box", BOX, "--start", 1, "--end", 10.99, *outputs)[0] == 0
    rows = read_csv(tmp_path / "tracks.csv")
    assert list(rows[0]) == ["t", "frame", "p1_x", "p1_y", "p1_angle", "p1_score", "repeated"]
    assert (float(rows[0]["t"]), rows[0]["frame"], len(rows)) == (1.0, "30", 300)
    assert (float(rows[0]["p1_x"]), float(rows[0]["p1_y"])) == (79.5, 59.5)
    with av.open(tmp_path / "overlay.mp4") as overlay:
        assert sum(1 for _ in overlay.decode(video=0)) == 300
    assert command("analyze", tmp_path / "tracks.csv", "--out", tmp_path / "out", "--no-report")[0] == 0
    (summary,) = read_csv(tmp_path / "out" / "summary.csv")
    assert (summary["signal"], summary["first_alert"]) == ("p1_x", "onset")


def test_doctor_measures_the_rate_the_noise_and_the_frames_per_cycle(growing_video, tmp_path, command):
    status, output, _ = command("doctor", growing_video, "--box", BOX, "--start", 12)
    assert status == 0
    assert "30.00 frames of 160x120 a second" in output
    assert "Tracked in 100.0% of the frames" in output
    assert re.search(r"p1_x .* at 2 Hz: 15.0 frames per cycle", output)
    assert "of one core" in output
    _, output, _ = command(
        "doctor", scenes.write_signal(tmp_path / "noise.csv", lambda t: 0 * t, 60), "--duration", 60
    )
    assert float(re.search(r"Noise floor (\S+)", output)[1]) == pytest.approx(0.01, rel=0.1)
    assert "no oscillation" in output


def test_a_model_never_replaces_a_recording(growing_signal, tmp_path, command):
    """As `rigwatch fit --out *.csv` would have it."""
    recording = tmp_path / "tap1.csv"
    recording.write_text("t,x\n0,1\n")
    status, _, errors = command("fit", "--out", recording, growing_signal)
    assert (status, recording.read_text()) == (2, "t,x\n0,1\n")
    assert "ends in .json" in errors


def test_help_is_also_a_word(command):
    assert command("help", "fit") == command("fit", "--help")


def test_a_folder_in_place_of_its_files_or_runs_gets_the_name_to_type(growing_signal, tmp_path, command):
    out = tmp_path / "results"
    assert (
        str(growing_signal.with_name("*.csv")) in command("analyze", growing_signal.parent, "--out", out)[2]
    )
    command("analyze", growing_signal, "--end", 2, "--out", out, "--no-report")
    assert f"such as {out / 'growing'}." in command("export", out)[2]
    assert f"rigwatch view {out / 'growing'}" in command("analyze", out / "growing", "--out", out)[2]


def test_a_good_box_that_was_lost_gets_advice_and_no_praise(tmp_path, command):
    with VideoWriter(tmp_path / "covered.mkv", lossless=True) as writer:
        for index in range(40):
            picture = scenes.swinging(index / 30)
            writer.write(np.full_like(picture, 128) if 20 <= index < 25 else picture, index / 30)
    _, _, errors = command("track", tmp_path / "covered.mkv", "--box", BOX, "--out", tmp_path / "tracks.csv")
    assert "p1 was lost in 5 of 40 frames" in errors
    _, output, _ = command("doctor", tmp_path / "covered.mkv", "--box", BOX)
    assert re.search(r"poor +target p1 +Tracked in 87.5% .* --overlay", output)
    assert "track well" not in output
