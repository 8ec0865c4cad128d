import json

import numpy as np
import pytest
from pytest import approx

import rigwatch
from benchmarks.ssm import bifurcation
from rigwatch.cli import main
from tests.model_node.ssm.parametric.wheel import FOLD, HOPF, SAFE_SPEEDS, cycles, decays


@pytest.fixture
def files(tmp_path):
    paths = [str(tmp_path / f"wheel_U{speed}_a.csv") for speed in SAFE_SPEEDS]
    for path, speed, (t, x) in zip(paths, SAFE_SPEEDS, decays(), strict=True):
        table = np.column_stack([t, x, np.full(len(t), speed)])
        np.savetxt(path, table, "%.4f", ",", header="t,yaw (deg),speed (m/s)", comments="")
    return paths


@pytest.mark.parametrize(
    "options", [["--parameter", "speed"], ["--values", "11,12.5,14,15"], ["--values-from", "U{}_"]]
)
def test_fit_takes_the_parameter_from_a_column_a_list_or_the_names(files, tmp_path, capsys, options):
    assert main(["fit", *files, *options, "--out", str(tmp_path / "m.json"), "--json", "--no-report"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["kind"], summary["tested"]) == ("subcritical", [11, 15])
    assert (summary["fold"]["value"], summary["hopf"]["value"]) == approx((FOLD, HOPF), rel=0.01)


def test_the_report_answers_how_large_it_will_get(files, tmp_path):
    assert main(["fit", *files, "--parameter", "speed", "--out", str(tmp_path / "m.json")]) == 0
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    assert "Bifurcation diagram" in page
    assert "a hard enough push starts a limit cycle of 10 deg or more" in page
    assert "starts by itself, and reaches about 14 deg" in page
    model = rigwatch.load_model(tmp_path / "m.json").at(18.0)
    assert [cycle.amplitude for cycle in model.limit_cycles()] == approx(cycles(18), rel=0.02)
    assert "Stable cycle" in [trace.name for trace in model.plot().data]


def test_a_parameter_that_holds_gives_an_ordinary_model(files):
    assert rigwatch.fit(files[0], parameter="speed").diagram() is None


def test_python_takes_values_and_refuses_the_ordinary_fit_s_settings_beside_them():
    assert rigwatch.fit(decays(), values=SAFE_SPEEDS).diagram().fold.value == approx(FOLD, rel=0.01)
    with pytest.raises(rigwatch.InputError, match="chooses its own settings"):
        rigwatch.fit(decays(), values=SAFE_SPEEDS, dim=4)


def test_a_campaign_s_onset_is_the_fold_and_it_writes_the_model(files, tmp_path, capsys):
    assert main(["boundary", *files, "--parameter", "speed", "--out", str(tmp_path / "out"), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["kind"], summary["onset"]) == ("subcritical", summary["fold"])
    assert (summary["fold"]["value"], summary["hopf"]["value"]) == approx((FOLD, HOPF), rel=0.01)
    assert max(SAFE_SPEEDS) < summary["next_point"] < FOLD
    assert len(rigwatch.load_model(tmp_path / "out" / "model.json").at(18.0).limit_cycles()) == 2
    assert "Bifurcation diagram" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_campaign_of_small_taps_says_how_large_they_should_be():
    found = rigwatch.boundary(decays(0.8, noise=0.01), values=SAFE_SPEEDS)
    assert (found.kind, found.fold, found.onset.value) == (None, None, approx(HOPF, rel=0.05))
    assert "too small to show" in str(found)


def test_the_bristol_wing_is_subcritical_with_its_measured_cycles(reference_data):
    model, errors = bifurcation.tunnel(reference_data)
    assert (model.diagram().kind, model.at(25).fixed_points()[0].kind) == ("subcritical", "stable")
    assert max(map(abs, errors.values())) < 0.12
    for speed, hertz in ((14.2, 2.650), (15.9, 2.756)):  # of the two steady records
        assert model.at(speed).limit_cycles()[-1].frequency_hz == pytest.approx(hertz, rel=0.01)


def test_vortex_shedding_gets_no_diagram_of_one_free_mode(reference_data):
    model = rigwatch.fit(reference_data / "signals" / "galloping" / "run.csv", parameter="airspeed")
    assert (model.diagram().onset, model.diagram().kind) == (None, None)
    assert "does not describe these runs" in str(model)
