"""A loss of damping is warned of across a restart, and from one day's run to the next."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rigcore.store import RunReader
from rigwatch.cli import main
from tests.rigwatch import scenes
from tests.rigwatch.restarts.test_service import finish
from tests.rigwatch.scenes import raised, stored

RATE, HERTZ = 30, 3.0
HEALTHY, WEAK = 0.04, 0.006


def write_response(path, *stretches, name="x_mm"):
    """One mode's ambient response, for each (damping ratio, seconds) in turn."""
    rng, parts = np.random.default_rng(0), []
    for damping, seconds in stretches:
        pole = np.exp(2 * np.pi * HERTZ * (-damping + 1j) / RATE)
        parts.append(lfilter([1], np.poly([pole, pole.conjugate()]).real, rng.normal(0, 0.1, seconds * RATE)))
    x = np.concatenate(parts)
    table = np.column_stack([np.arange(len(x)) / RATE, x + rng.normal(0, 0.005, len(x))])
    np.savetxt(path, table, "%.5f", ",", header=f"t,{name}", comments="")
    return path


@pytest.fixture(scope="module")
def monday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("week")
    record = write_response(folder / "monday.csv", (HEALTHY, 400))
    assert main(["analyze", str(record), "--out", str(folder), "--no-report"]) == 0
    return folder / "monday"


def test_the_baseline_outlasts_a_restart(tmp_path):
    record, out = write_response(tmp_path / "x.csv", (HEALTHY, 400), (WEAK, 200)), tmp_path / "run"
    finish(record, "--out", out, "--resume", "--duration", 400)
    assert not raised(out, "damping_loss")
    finish(record, "--out", out, "--resume")
    assert raised(out, "damping_loss")


def test_a_new_run_is_judged_against_an_earlier_ones_baseline(monday, tmp_path, command):
    tuesday = write_response(tmp_path / "tuesday.csv", (WEAK, 200))
    kept = (monday / "run.sqlite").read_bytes()
    for out, options in (("alone", ()), ("compared", ("--baseline", monday))):
        assert command("analyze", tuesday, "--out", tmp_path / out, "--no-report", *options)[0] == 0
    finish(tuesday, "--baseline", monday, "--out", tmp_path / "replayed")
    assert not raised(tmp_path / "alone" / "tuesday", "damping_loss")
    assert raised(tmp_path / "compared" / "tuesday", "damping_loss")
    assert stored(tmp_path / "replayed", RunReader.events) == stored(
        tmp_path / "compared" / "tuesday", RunReader.events
    )
    assert (monday / "run.sqlite").read_bytes() == kept


def test_a_new_run_gets_the_earlier_ones_model_and_none_of_its_alerts(growing_signal, tmp_path, command):
    calm = scenes.write_signal(tmp_path / "calm.csv", lambda t: 0 * t, 5)
    assert command("analyze", growing_signal, "--out", tmp_path, "--no-report")[0] == 0
    assert raised(tmp_path / "growing", "onset")
    assert (
        command("analyze", calm, "--baseline", tmp_path / "growing", "--out", tmp_path, "--no-report")[0] == 0
    )
    earlier, later = (stored(tmp_path / name, RunReader.model) for name in ("growing", "calm"))
    assert later.document == earlier.document
    assert stored(tmp_path / "calm", RunReader.events) == []


@pytest.mark.parametrize(
    ("record", "name", "baseline", "cause"),
    [
        ("tuesday", "x_in", "monday", "has no signal 'x_in'"),
        ("tuesday", "x_mm", "sunday", "not a run folder"),
        ("monday", "x_mm", "monday", "also the baseline"),
    ],
)
def test_a_baseline_that_cannot_serve_is_refused(monday, command, record, name, baseline, cause):
    week = monday.parent
    path = write_response(week / f"{record}.csv", (WEAK, 5), name=name)
    status, output, errors = command("analyze", path, "--baseline", week / baseline, "--out", week)
    assert status == 2
    assert cause in output + errors
