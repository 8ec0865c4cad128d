"""`rigwatch fit` and `rigwatch predict`."""

import json

import numpy as np
import pytest
from pytest import approx

from rigwatch import load_model
from rigwatch.cli import main
from tests.rigwatch import scenes


@pytest.fixture(scope="module")
def model(growing_signal, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "wing.json"
    assert main(["fit", str(growing_signal), "--out", str(path)]) == 0
    return path


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8f", ",", header=header, comments="")
    return path


def test_the_figures_lie_beside_the_model(model):
    assert "rho" in model.with_suffix(".html").read_text(encoding="utf-8")


def test_a_video_with_a_box_gives_the_hopf_bifurcation_behind_it(command, growing_video, tmp_path):
    out = tmp_path / "m.json"
    status, output, _ = command(
        "fit", growing_video, "--box", scenes.BOX, "--out", out, "--json", "--no-report"
    )
    summary = json.loads(output)
    assert (status, summary["dim"]) == (0, 2)
    assert summary["eigenvalues"][0] == approx([0.4, 2 * np.pi * scenes.HERTZ], abs=0.02)
    assert summary["fixed_points"] == [{"value": approx(scenes.CENTRE_X, abs=0.05), "kind": "unstable"}]
    assert [(c["amplitude"], c["stable"]) for c in summary["limit_cycles"]] == [(approx(10, rel=0.01), True)]
    assert list(tmp_path.iterdir()) == [out]


def test_options_set_the_model_and_are_printed(command, growing_signal, tmp_path):
    settings = "--dim 2 --delays 6 --lag 2 --manifold-order 1 --order 3"
    status, output, _ = command(
        "fit", growing_signal, "--out", tmp_path / "m.json", *settings.split(), "--no-report"
    )
    assert status == 0
    assert settings in output


def test_files_are_lined_up_by_their_column_names(command, tmp_path):
    t = np.arange(1000) / 50
    x, y = scenes.decay(t), 0.1 * scenes.decay(t + 0.1)
    files = (
        write_table(tmp_path / "a.csv", "t,x,y", t, x, y),
        write_table(tmp_path / "b.csv", "t,y,x", t, y, x),
    )
    assert command("fit", *files, "--out", tmp_path / "m.json", "--no-report")[0] == 0
    assert load_model(tmp_path / "m.json").score(t, np.column_stack([x, y])) < 0.002


def test_a_prediction_starts_at_the_files_time_and_keeps_its_rate(command, model, tmp_path):
    t = 4 + np.arange(40) / 80
    start = write_table(tmp_path / "start.csv", "t,x", t, scenes.growth(t))
    assert command("predict", model, start, "--duration", 10, "--out", tmp_path / "p.csv")[::2] == (0, "")
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert table["t"] == approx(4 + np.arange(801) / 80)
    assert table["x"] == approx(scenes.growth(table["t"]), abs=0.1)


def test_a_prediction_outside_the_trusted_range_says_so(command, model, tmp_path):
    t = np.arange(100) / 50
    start = write_table(tmp_path / "start.csv", "t,x", t, 2 * scenes.decay(t))
    status, _, errors = command("predict", model, start, "--out", tmp_path / "p.csv")
    assert status == 0
    assert "trusted range" in errors


def test_measured_responses_are_drawn_and_need_a_unit(command, growing_signal, tmp_path):
    arguments = ("fit", growing_signal, "--out", tmp_path / "m.json", "--forced-response", tmp_path / "f.csv")
    write_table(tmp_path / "f.csv", "shaker,frequency,x", [7, 7], [1.9, 2.1], [3, 3])
    status, _, errors = command(*arguments)
    assert status == 2
    assert "frequency_hz" in errors
    write_table(tmp_path / "f.csv", "shaker,frequency_hz,x", [7, 7], [1.9, 2.1], [3, 3])
    assert command(*arguments)[0] == 0
    assert "shaker 7" in (tmp_path / "m.html").read_text(encoding="utf-8")


def test_bad_input_keeps_every_file(command, model, growing_signal, tmp_path):
    t = np.arange(500) / 50
    still = write_table(tmp_path / "still.csv", "t,a,b", t, 0 * t, 0 * t)
    before = model.read_bytes(), growing_signal.read_bytes()
    for arguments, message in (
        (("fit", still, "--out", model), "constant"),
        (("fit", growing_signal, "--out", growing_signal), "also an input"),
        (("predict", model, growing_signal, "--out", model), "also an input"),
        (("predict", model, still, "--out", tmp_path / "p.csv"), "no signal 'x'"),
    ):
        status, _, errors = command(*arguments)
        assert status == 2
        assert message in errors
    assert (model.read_bytes(), growing_signal.read_bytes()) == before
