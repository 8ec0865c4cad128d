"""`analyze` leads with what happened, and not with how the record ended."""

import tracemalloc

import numpy as np
import pytest

import rigwatch
from rigcore.output.video_writer import VideoWriter
from rigcore.rows import Rows
from rigcore.store import Changes, RunReader
from rigwatch.library.recordings import as_table
from rigwatch.offline import overview
from tests.dashboard.stores import write
from tests.rigwatch import scenes
from tests.running import read_csv


def tap(t, at, hertz, damping, size=1.0):
    turns = 2 * np.pi * hertz * (t - at).clip(0)
    return size * np.exp(-damping * turns) * np.sin(turns)


def noise(t, size):
    return size * np.random.default_rng(0).standard_normal(len(t))


def overview_of(folder, t, x):
    rows = Rows.of_table(as_table((t, x)), 0)
    blocks = [rows[first : first + 500] for first in range(0, len(t), 500)]
    write(folder, Changes(blocks, facts={"layout": rows.layout}))
    with RunReader(folder) as store:
        tracemalloc.start()
        try:
            return overview.overview(store), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


def test_a_tap_is_not_summarised_by_the_rattle_after_it(tmp_path, command):
    t = np.arange(4000) / 1000
    x = tap(t, 0.2, 31, 0.03) + tap(t, 3.2, 140, 0.004, 0.1) + noise(t, 0.002)
    np.savetxt(tmp_path / "tap.csv", np.column_stack([t, x]), delimiter=",", header="t,accel_g", comments="")
    for _ in range(2):  # the second time it is kept
        status, output, _ = command("analyze", tmp_path / "tap.csv", "--out", tmp_path / "out")
        (row,) = read_csv(tmp_path / "out" / "summary.csv")
        assert status == 0
        assert float(row["main_frequency_hz"]) == pytest.approx(31, rel=0.005)
        assert float(row["main_damping_ratio"]) == pytest.approx(0.03, rel=0.05)
        assert (row["lost_share"], row["ring_downs"], row["unit"]) == ("0.0", "2", "g")
        assert output.index("Main mode at 31") < output.index("last state")
    report = (tmp_path / "out" / "tap" / "report.html").read_text(encoding="utf-8")
    assert (
        report.index("Main mode: 31.0") < report.index("Largest amplitude") < report.index("Last assessment")
    )


def test_a_videos_report_shows_its_box_and_says_what_was_lost(tmp_path, command):
    with VideoWriter(tmp_path / "clip.mkv", lossless=True) as writer:
        for frame, t in enumerate(np.arange(200) / 30):
            writer.write(scenes.mark_before_scenery(None if 120 <= frame < 140 else scenes.decay(t), t), t)
    _, output, _ = command("analyze", tmp_path / "clip.mkv", "--box", scenes.MARK_BOX, "--out", tmp_path)
    (row,) = read_csv(tmp_path / "summary.csv")
    assert float(row["lost_share"]) == pytest.approx(0.1, abs=0.015)
    assert float(row["main_frequency_hz"]) == pytest.approx(scenes.HERTZ, rel=0.01)
    assert "% lost)" in output
    report = (tmp_path / "clip" / "report.html").read_text(encoding="utf-8")
    assert '<polygon points="144.0,104.0 176.0,104.0 176.0,136.0 144.0,136.0"' in report
    assert "data:image/jpeg" in report and "Try a box with less background" in report


def test_flutter_is_the_main_motion_and_a_hum_is_not():
    t = np.arange(2000) / 50
    grown = rigwatch.analyze((t, scenes.growth(t) + noise(t, 0.01))).summary
    assert (grown.verdict, grown.main_kind, grown.main_damping_ratio) == ("critical", "limit cycle", 0)
    assert (grown.main_frequency_hz, grown.largest_amplitude) == pytest.approx((scenes.HERTZ, 10), rel=0.01)
    x = tap(t, 5, 3, 0.02) + 0.4 * np.sin(2 * np.pi * 11 * t) + noise(t, 0.01)
    assert rigwatch.analyze((t, x), forced_hz=11).summary.main_frequency_hz == pytest.approx(3, rel=0.01)


def test_a_long_runs_tap_is_found_in_memory_that_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MOST_SAMPLES", 5000)
    peaks = []
    for seconds in (5, 300, 3000):  # the first loads what is needed
        t = np.arange(100 * seconds) / 100
        found, peak = overview_of(
            tmp_path / str(seconds), t, tap(t, 0.7 * seconds, 15, 0.01) + noise(t, 0.003)
        )
        assert (found.main.frequency_hz, found.main.damping_ratio) == pytest.approx((15, 0.01), rel=0.05)
        assert found.whole == (seconds == 5)
        peaks.append(peak)
    assert peaks[2] < 1.3 * peaks[1]


def test_a_slow_mode_in_a_fast_long_run_is_read_from_thinned_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MOST_SAMPLES", 5000)
    t = np.arange(100_000) / 10_000
    x = 50 + tap(t, 1, 2, 0.02) + noise(t, 0.01)
    x[70_000:72_000] = np.nan
    found, _ = overview_of(tmp_path, t, x)
    assert (found.main.frequency_hz, found.main.damping_ratio) == pytest.approx((2, 0.02), rel=0.02)
    assert (found.whole, found.lost_share) == (True, 0.02)


def test_the_python_name_gives_what_the_command_writes(growing_signal, tmp_path, command):
    command("analyze", growing_signal, "--out", tmp_path, "--no-report")
    written = read_csv(tmp_path / "growing" / "states.csv")
    for source in (growing_signal, rigwatch.read_signals(growing_signal), tmp_path / "growing"):
        result = rigwatch.analyze(source)
        assert result.verdict == "critical"
        assert list(result.to_pandas()["state"]) == [row["state"] for row in written]
        assert "onset" in [event.kind for event in result.alerts]
    assert len(result.plot().data) > 3
    assert "Verdict: critical" in result._repr_html_()
    with pytest.raises(rigwatch.InputError, match="stored run"):
        rigwatch.analyze(tmp_path / "growing", sensitivity=2)


def test_a_plain_slow_decay_is_stable():
    t = np.arange(2400) / 60
    result = rigwatch.analyze((t, tap(t, 0, 2, 0.001) + noise(t, 0.01)))
    assert np.mean([state.state == "stable" for state in result.states]) > 0.8
    assert result.modes[0].damping_ratio == pytest.approx(0.001, rel=0.05)
