import json

import numpy as np
import pytest

from dashboard.elements.wording import Lead
from dashboard.figures.present import present_stability
from dashboard.figures.signals import alert_figure
from dashboard.figures.stability import MOST_COLOURED
from dashboard.figures.stretch import stretch_figures
from dashboard.theme import mode_colour
from rigcore.assessment import Assessment, Mode, ModeReading, Outlook
from rigcore.store import Changes, RunReader
from tests.dashboard.stores import event, write, write_coalescence, write_run

PITCH, PLUNGE = Lead("pitch", "deg", 0), Lead("plunge", "mm", 1)


def curves(figure):
    """By colour."""
    return {trace["line"]["color"]: trace for trace in figure.traces if trace["mode"] == "lines+markers"}


def stability_of(folder, readings):
    """For (mode, hertz, damping, parameter), one a second."""
    modes = [ModeReading(t, n, f, d, d, d, 1.0, "x", value) for t, (n, f, d, value) in enumerate(readings)]
    write_run(folder, 1)
    states = [Assessment(m.t, "stable", "x", 1.0, 0.01, parameter=m.parameter, modes=(m,)) for m in modes]
    outlook = Outlook(tuple(Mode(m.frequency_hz, -1, -1, -1, m.mode) for m in modes[-24:]))
    write(folder, Changes(assessments=states[1:], facts={"outlook": outlook}))
    with RunReader(folder) as store:
        return present_stability(store, by_parameter=True)


def test_each_mode_has_its_curve_against_the_parameter_with_the_boundary_in_view(tmp_path):
    with RunReader(write_coalescence(tmp_path)) as store:
        stability = present_stability(store, by_parameter=True)
    damping, frequency, margin = stability.damping(), stability.frequency(), stability.margin()
    upper = curves(frequency)[mode_colour(12)]
    assert upper["y"] == pytest.approx(np.interp(upper["x"], (10, 17), (4, 3)), abs=1e-4)
    assert curves(damping)[mode_colour(12)]["y"][-1] == pytest.approx(10)
    assert set(curves(damping)[mode_colour(1)]["y"]) == {6}
    assert (margin.traces[0]["x"][-1], margin.traces[0]["y"][-1]) == pytest.approx((17, 20))
    assert "Onset at 18.0 m/s" in [label["text"] for label in damping.labels]
    assert damping.x == frequency.x == margin.x
    assert damping.x["range"][1] > 18


def test_short_test_points_outlast_a_long_hold_and_are_joined_from_left_to_right(tmp_path):
    steps = [(1, 3.0, 0.5 / speed, speed) for speed in (10.0, 10.0, 16.0, 13.0)]
    (curve,) = curves(stability_of(tmp_path, steps + [(1, 3.0, 0.05, 11.0)] * 1000).damping()).values()
    assert curve["x"] == [10, 11, 13, 16]


def test_a_parameter_that_only_wavers_leaves_the_diagrams_against_time(tmp_path):
    readings = [(1, 3.0, 0.05, 10 + 0.02 * (n % 2)) for n in range(50)]
    write(
        tmp_path,
        Changes(assessments=[Assessment(t, "stable", "x", parameter=r[3]) for t, r in enumerate(readings)]),
    )
    with RunReader(tmp_path) as store:
        assert present_stability(store, by_parameter=True).damping().title == "Damping against time"


def test_of_many_modes_the_least_damped_of_those_still_tracked_gets_a_curve(tmp_path):
    gone = [(n, 1.0 + n, 0.001, 10.0 + n / 100) for n in range(1, 300)]
    tracked = [(n, 1.0 + n, 0.01 if n == 320 else 0.05, 15.0) for n in range(300, 324)]
    figure = stability_of(tmp_path, gone + tracked).damping()
    numbers = [int(label["text"]) for label in figure.labels if label["text"].isdigit()]
    assert (numbers[0], len(numbers)) == (320, MOST_COLOURED)
    assert min(numbers) >= 300


def test_a_run_without_mode_readings_or_without_anything_still_has_its_diagrams(tmp_path):
    with RunReader(write_run(tmp_path / "old", 10)) as store:
        assert set(present_stability(store, by_parameter=False).frequency().traces[0]["y"]) == {3}
    write(tmp_path)
    with RunReader(tmp_path) as store:
        empty = present_stability(store, by_parameter=True)
    for figure in (empty.damping(), empty.frequency(), empty.margin()):
        assert json.loads(figure.to_json())["layout"]["annotations"]


def test_amplitudes_in_different_units_share_no_axis(tmp_path):
    with RunReader(write_coalescence(tmp_path)) as store:
        assert store.usual_signal() == "pitch"
        for shown, size in ((PITCH, 1), (PLUNGE, 30)):
            amplitude = stretch_figures(store, PITCH, shown, store.span())[2]
            assert amplitude.y["title"]["text"] == f"Amplitude ({shown.unit})"
            assert {y for y in amplitude.traces[0]["y"] if np.isfinite(y)} == {size}


def test_each_alert_of_one_kind_shows_the_signal_of_its_own_mode(tmp_path):
    events = [event("damping_loss", 100, id=f"mode-{hertz}", frequency_hz=hertz) for hertz in (2.3, 3.5)]
    with RunReader(write_coalescence(tmp_path, events=events)) as store:
        titles = [alert_figure(store, alert, PITCH).y["title"]["text"] for alert in store.alerts()]
    assert titles == ["plunge (mm)", "pitch (deg)"]
