"""`rigwatch modes` and `rigwatch.modes`, on records whose modes are known."""

import json

import numpy as np
import pytest

import rigwatch
from tests.rigwatch.test_overview import noise, tap


@pytest.fixture
def hammer_test(tmp_path):
    """Two taps of two modes, with mains hum and a logged airspeed. Its clock starts at 100 s."""
    t = np.arange(6000) / 250
    slow, fast = (tap(t, 2, *mode) + tap(t, 13, *mode) for mode in ((3, 0.03, 8), (11, 0.02, 2)))
    hum = 0.05 * np.sin(2 * np.pi * 50 * t) + noise(t, 0.01)
    columns = [100 + t, slow + 0.2 * fast + hum, -0.5 * slow + fast + hum[::-1], 0 * t + 14]
    header = "t,tip_mm,root_mm,airspeed"
    np.savetxt(tmp_path / "taps.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return tmp_path / "taps.csv"


def test_the_summary_has_the_modes_strongest_first_and_each_ring_down(hammer_test, tmp_path, command):
    status, output, _ = command("modes", hammer_test, "--json", "--out", tmp_path / "out")
    found = json.loads(output)
    assert (status, found) == (0, json.loads((tmp_path / "out" / "modes.json").read_text()))
    slow, fast = found["modes"]
    assert (slow["frequency_hz"], fast["frequency_hz"]) == pytest.approx((3, 11), rel=0.002)
    assert (slow["damping_ratio"], fast["damping_ratio"]) == pytest.approx((0.03, 0.02), rel=0.03)
    assert slow["damping_ratio_low"] < slow["damping_ratio"] < slow["damping_ratio_high"]
    assert list(slow["shape"]) == ["tip_mm", "root_mm"]
    np.testing.assert_allclose(list(slow["shape"].values()), [[1, 0], [-0.5, 0]], atol=0.01)
    np.testing.assert_allclose(list(fast["shape"].values()), [[0.2, 0], [1, 0]], atol=0.01)
    assert [each["t"] for each in found["ring_downs"]] == pytest.approx([102, 113], abs=0.5)
    for each in found["ring_downs"]:
        size = 8 * np.exp(-0.03 * 2 * np.pi * 3 * ((each["t"] - 102) % 11))
        assert (each["signal"], each["amplitude"]) == ("tip_mm", pytest.approx(size, rel=0.03))
    assert [(each["kind"], round(each["frequency_hz"])) for each in found["tones"]] == [("steady", 50)]


def test_the_result_is_a_sequence_that_prints_plots_and_tabulates(hammer_test):
    found = rigwatch.modes(rigwatch.read_signals(hammer_test), end=112, columns=["root_mm", "tip_mm"])
    assert [round(mode.frequency_hz) for mode in found] == [3, 11]
    assert len(found.ring_downs) == 1
    assert list(found.to_pandas()["frequency_hz"]) == [mode.frequency_hz for mode in found]
    assert "steady tone" in str(found) and "<table>" in found._repr_html_()
    assert {"scatter", "bar"} == {trace.type for trace in found.plot().data}


def test_the_spectrum_holds_the_signals_variance():
    t = np.arange(8000) / 100
    (spectrum,) = rigwatch.modes((t, noise(t, 2.0))).view.spectra
    assert np.trapezoid(spectrum.density, spectrum.frequency_hz) == pytest.approx(4, rel=0.05)


def test_a_fast_recording_of_a_slow_mode_needs_no_option():
    t = np.arange(8 * 25_600) / 25_600
    (mode,) = rigwatch.modes((t, tap(t, 0.5, 5, 0.015) + noise(t, 0.05)))
    assert (mode.frequency_hz, mode.damping_ratio) == pytest.approx((5, 0.015), rel=0.01)


def test_uneven_times_and_a_long_pause_are_read():
    t = np.arange(1500) / 50 + np.random.default_rng(1).uniform(0, 0.008, 1500)
    x = tap(t, 1, 2, 0.01) + noise(t, 0.005)
    (mode,) = rigwatch.modes((t + 1e5 * (t > 25), x))
    assert (mode.frequency_hz, mode.damping_ratio) == pytest.approx((2, 0.01), rel=0.02)


@pytest.mark.parametrize("x", [np.zeros(1), np.zeros(500), np.full(500, np.nan), np.arange(500.0)])
def test_a_record_without_vibration_has_no_mode_and_says_so(x, tmp_path):
    found = rigwatch.modes((np.arange(len(x)), x))
    assert (len(found), len(found.to_pandas())) == (0, 0)
    assert "No mode found" in found.save(tmp_path)[0].read_text(encoding="utf-8")


def test_no_runs_report_is_replaced(hammer_test, tmp_path, command):
    (tmp_path / "run.sqlite").touch()
    status, _, errors = command("modes", hammer_test, "--out", tmp_path)
    assert status == 2 and "holds a run" in errors


def test_each_measured_decay_is_summarised_by_the_wings_mode(reference_data):
    for path in (reference_data / "signals" / "wind_tunnel").glob("*_decay.csv"):
        main = rigwatch.modes(path)[0]
        assert 2.2 < main.frequency_hz < 2.6, path.name
        assert main.damping_ratio > 0


@pytest.mark.parametrize(("seconds", "damping"), [(0.5, 3e-4), (10, 0.0)])
def test_a_line_is_a_tone_only_where_light_damping_would_have_shown(seconds, damping):
    t = np.arange(600 * seconds) / 600
    found = rigwatch.modes((t, np.exp(2 * np.pi * 95 * (1j - damping) * t).real + noise(t, 0.3)))
    if damping:
        (mode,) = found
        assert (mode.frequency_hz, mode.evidence) == (pytest.approx(95, rel=0.005), "too few cycles")
        assert mode.damping_ratio_low <= 0 < damping < mode.damping_ratio_high
        assert "may as well be driven" in str(found) and not found.tones
    else:
        assert not found and [round(each.frequency_hz) for each in found.tones] == [95]


def test_a_record_that_is_mostly_a_pause_says_which_part_was_read():
    t = np.arange(600) / 50
    x = np.exp(-0.4 * t) * np.sin(6 * np.pi * t)
    found = rigwatch.modes((np.append(t[:200], t + 1e4), np.append(x[:200], x)))
    assert found[0].frequency_hz == pytest.approx(3, rel=0.01)
    assert "from 10000 to 10011.98 s" in found.warnings[0]


def test_a_gain_without_a_video_to_magnify_is_refused(command):
    status, _, error = command("modes", "clip.mp4", "--gain", "5")
    assert (status, "Add --magnify" in error) == (2, True)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "hold no values"), (1.0, "are constant")])
def test_a_dead_sensor_is_named_as_the_cause(value, cause):
    assert cause in rigwatch.modes((np.arange(100), np.full(100, value))).warnings[0]
