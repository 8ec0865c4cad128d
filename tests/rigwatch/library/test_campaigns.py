"""`rigwatch boundary` and `rigwatch.boundary`, on a simulated wing and on measured ones."""

import json

import numpy as np
import plotly.graph_objects as go
import pytest

import rigwatch
from benchmarks.rigs import campaigns
from rigwatch.cli import main
from rigwatch.library.campaigns import boundary_of
from streamer.rigs import simulate_signals
from tests.running import read_csv

SPEEDS, FLUTTER_SPEED = (6, 9, 12, 14, 15.5), 18.0


def wing(speed):
    return simulate_signals(f"sim://coalescence?airspeed={speed}&duration=90&fps=30&seed={round(speed)}")


def write(path, t, values):
    np.savetxt(path, np.column_stack([t, values]), "%.6f", ",", header="t,pitch,plunge,airspeed", comments="")
    return str(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, tables = tmp_path_factory.mktemp("wing"), {speed: wing(speed) for speed in (*SPEEDS, 19)}
    return [write(folder / f"=U{speed}_.csv", table.t, table.values) for speed, table in tables.items()]


def test_the_command_forecasts_the_flutter_speed_and_writes_its_files(files, tmp_path, capsys):
    assert main(["boundary", *files[:-1], "--values-from", "U{}_", "--out", str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["onset"]["low"] < FLUTTER_SPEED < found["onset"]["high"]
    assert found["onset"]["value"] == pytest.approx(FLUTTER_SPEED, rel=0.05)
    assert found.keys() >= {"parameter", "onset", "hopf", "fold", "kind", "points"}
    assert [(point["value"], point["outcome"]) for point in found["points"]] == [
        (v, "decays") for v in SPEEDS
    ]
    rows = read_csv(tmp_path / "points.csv")
    assert [(float(row["value"]), row["mode"]) for row in rows] == [(v, m) for v in SPEEDS for m in "12"]
    assert rows[0]["input"] == "'=U6_.csv"
    assert "V-g diagram" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_one_record_that_steps_into_flutter_is_a_campaign_too(files):
    values = np.vstack([rigwatch.read_signals(file).values for file in files])
    found = rigwatch.boundary((np.arange(len(values)) / 30, values), parameter="x3", unit="m/s")
    assert [point.value for point in found.points] == pytest.approx([*SPEEDS, 19], abs=0.01)
    assert (found.onset.low, found.onset.high) == pytest.approx((15.5, 19), abs=0.01)
    assert found.onset.value == pytest.approx(FLUTTER_SPEED, rel=0.05)
    assert found.to_pandas()["outcome"].iloc[-1] == "limit_cycle"
    assert "m/s" in str(found).splitlines()[0]
    assert isinstance(found.plot(), go.Figure)
    assert "<table>" in found._repr_html_()


def test_too_few_points_are_an_answer_and_no_error(files, capsys):
    assert main(["boundary", *files[:2], "--parameter", "airspeed"]) == 0
    assert capsys.readouterr().out.startswith("No forecast.\nToo few test points.")


def test_inputs_without_a_value_and_outputs_over_inputs_are_refused(files, tmp_path, capsys):
    own = write(tmp_path / "points.csv", wing(6).t, wing(6).values)
    assert main(["boundary", *files[:3], "--out", str(tmp_path / "out")]) == 2
    assert "--values-from" in capsys.readouterr().err
    assert main(["boundary", own, "--values", "6", "--out", str(tmp_path)]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]


@pytest.mark.parametrize("name", "ac")  # benchmarks/campaign.py has all three
def test_a_measured_wings_stable_points_forecast_where_it_fluttered(reference_data, name):
    *stable, last = sorted((reference_data / "signals" / "flutter_tests" / name).glob("*.csv"))
    held, fluttered = (float(path.stem[1:]) for path in (stable[-1], last))
    onset = rigwatch.boundary(stable, parameter="airspeed").onset
    assert held < onset.value < 1.1 * fluttered
    assert onset.low <= fluttered
    assert onset.frequency_hz == pytest.approx(4.2, abs=0.2)


def test_the_nonlinear_model_gives_no_onset_behind_the_points_of_a_rig_that_never_flutters():
    assert boundary_of(campaigns.never_flutters(10_001).records()).onset is None


def test_a_model_that_an_earlier_campaign_left_is_kept_and_pointed_out(files, tmp_path, capsys):
    (tmp_path / "model.json").write_text("{}")
    assert main(["boundary", files[0], "--values", "6", "--out", str(tmp_path)]) == 0
    assert "is an earlier one" in capsys.readouterr().err
    assert "is an earlier one" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "model.json").read_text() == "{}"


def test_a_result_is_not_saved_over_a_runs_report(tmp_path):
    pair = np.arange(100.0).tolist(), [0.0] * 100
    (tmp_path / "run.sqlite").touch()
    for found in (rigwatch.boundary(pair, values=[1]), rigwatch.modes(pair)):
        with pytest.raises(rigwatch.InputError, match="holds a run"):
            found.save(tmp_path)
