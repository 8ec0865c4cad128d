"""`rigwatch.fit` on every kind of input, and what its model can show."""

import pickle

import numpy as np
import pytest

import rigwatch
from model_node import ssm
from tests.model_node.ssm.systems import double_well

T = np.arange(0, 20, 0.02)
GIVEN = {"dim": 2, "manifold_order": 3, "order": 3}


def ring_down(amplitude=5.0):
    """Of 2 Hz, with a growth rate of -0.2 a second."""
    return amplitude * np.exp(-0.2 * T) * np.cos(4 * np.pi * T)


@pytest.fixture
def tap(tmp_path):
    columns = np.column_stack([T, ring_down(), np.gradient(ring_down())])
    np.savetxt(tmp_path / "tap.csv", columns, delimiter=",", header="t,heave [mm],pitch [deg]", comments="")
    return tmp_path / "tap.csv"


@pytest.mark.parametrize(
    "arguments",
    [
        lambda tap: [tap],
        lambda tap: [str(tap)],
        lambda tap: [rigwatch.read_signals(tap)],
        lambda tap: [[tap, rigwatch.read_signals(tap)]],
        lambda tap: [tap.parent.glob("*.csv")],
        lambda _: [T, ring_down()],
        lambda _: [(T, ring_down())],
        lambda _: [[T.tolist(), ring_down().tolist()]],
        lambda _: [[(T, ring_down())]],
        lambda _: [((T, ring_down()), (T, ring_down(3.0)))],
        lambda _: [zip([T, T], [ring_down(), ring_down(3.0)], strict=True)],
    ],
)
def test_every_kind_of_input_gives_the_mode(tap, arguments):
    model = rigwatch.fit(*arguments(tap), **GIVEN)
    assert model.eigenvalues[0] == pytest.approx(-0.2 + 4j * np.pi, abs=0.002)


def test_a_file_gives_its_names_and_takes_the_input_options(tap):
    model = rigwatch.fit(tap, columns="pitch", start=2, end=15, **GIVEN)
    assert (model.signals, model.units) == (("pitch [deg]",), ("deg",))
    assert model.choices.stretches == ((1, pytest.approx(2), pytest.approx(15, abs=0.03)),)


def test_a_prediction_finds_its_signals_by_name(tap):
    model = rigwatch.fit(tap, columns=["pitch", "heave"], **GIVEN)
    assert model.predict(tap)[1][:, 1] == pytest.approx(ring_down(), abs=0.05)
    assert model.score(rigwatch.read_signals(tap)) < 0.01
    with pytest.raises(rigwatch.InputError, match="duration by its name"):
        model.predict(tap, 10.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((T, ring_down()[:-1]), "shape"),
        ((ring_down(),), r"\(t, x\)"),
        ((None,), r"\(t, x\)"),
        (({"t": T},), r"\(t, x\)"),
        (([],), "no run"),
        (("a.csv", "b.csv"), "as a list"),
        (("missing.csv",), "missing.csv"),
    ],
)
def test_other_input_gets_one_clear_error(arguments, message):
    with pytest.raises(rigwatch.InputError, match=message):
        rigwatch.fit(*arguments)


def test_a_model_draws_shows_and_tabulates_itself(tmp_path):
    model = rigwatch.fit(T, ring_down(), names=["<b>heave"], **GIVEN)
    assert {"Measured", "Predicted"} <= {trace.name for trace in model.plot().data}
    assert "&lt;b&gt;heave" in model._repr_html_()
    assert "<b>" not in model._repr_html_()
    table = model.to_pandas()
    assert table.frequency_hz.to_numpy() == pytest.approx(2.0, rel=1e-3)
    assert table.damping_ratio.to_numpy() == pytest.approx(0.2 / (4 * np.pi), rel=0.02)
    assert table.amplitude[~table.extrapolated].max() == pytest.approx(5.0, rel=0.05)

    (branch,) = model.forced_response(amplitude=3.0)
    assert branch.amplitude.max() == pytest.approx(3.0, rel=0.01)
    assert branch.frequency_hz[branch.amplitude.argmax()] == pytest.approx(2.0, rel=1e-3)

    model.save(tmp_path / "model.json")
    for copy in (rigwatch.load_model(tmp_path / "model.json"), model.recentred(1.0)):
        assert "Measured" not in {trace.name for trace in copy.plot().data}
    assert pickle.loads(pickle.dumps(model)).summary() == model.summary()
    assert rigwatch.Model.from_json(model.to_json()).to_pandas().equals(table)


def test_a_polynomial_tabulates_its_solutions():
    runs = [double_well(start) for start in (0.02, -0.05, 1.1, -0.9)]
    table = rigwatch.fit(runs, oscillatory=False, order=5, manifold_order=3).to_pandas()
    assert table.value.tolist() == pytest.approx([-1, 0, 1, np.nan], abs=0.05, nan_ok=True)
    assert table.solution.iloc[-1] == "stable limit cycle"


def test_a_model_that_a_monitor_learned_is_a_model_too():
    learned = ssm.fit_quickly([(T, ring_down())])
    assert isinstance(learned, rigwatch.Model)
    assert rigwatch.Model.of(learned).plot().data
    assert not isinstance("wing.json", rigwatch.Model)
