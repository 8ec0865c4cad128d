"""No model contradicts the fate of a stretch of its data, or itself, without saying so."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from pytest import approx

from benchmarks.ssm import turbulence
from model_node.ssm import fit, fit_quickly
from model_node.ssm.data.preparation import prepare
from model_node.ssm.data.records import checked_runs
from model_node.ssm.selection.agreement import contradictions
from rigcore.errors import InputError
from rigcore.signal_files import read_signals
from tests.model_node.ssm.systems import double_well, duffing, integrated, noisy, shimmy, van_der_pol

THRESHOLD, CYCLE = 1.2, 10.0


def prepared(*runs):
    return prepare(checked_runs(runs), ("x",), True, None)


def hits(*sizes, seconds=16.0):
    """One record of a 2 Hz mode with an unstable cycle at THRESHOLD and a stable one at CYCLE."""
    t = np.arange(0, seconds, 0.02)

    def rate(a):
        return [1.2 * a * (a**2 - THRESHOLD**2) / (a**2 + THRESHOLD**2) * (1 - a**2 / CYCLE**2)]

    x = np.concatenate([integrated(rate, [size], t)[0] * np.sin(4 * np.pi * t) for size in sizes])
    return np.arange(len(x)) * 0.02, noisy(x, 0.01)


def test_a_small_hit_that_dies_out_makes_rest_stable():
    model = fit([hits(1.0, 1.6)])
    assert model.fixed_points()[0].kind == "stable"
    assert [(c.amplitude, c.stable) for c in model.limit_cycles()] == [
        (approx(THRESHOLD, rel=0.15), False),
        (approx(CYCLE, rel=0.02), True),
    ]
    assert [first for _, first, _ in model.choices.stretches] == approx([0, 16], abs=1)


def test_a_given_order_is_kept_and_what_disagrees_is_named():
    model = fit([hits(1.0, 1.6)], order=3)
    assert model.choices.order == 3
    assert any("disagrees" in note and "run 1 decays from" in note for note in model.choices.notes)
    assert model.summary()["notes"] == list(model.choices.notes)


def test_the_monitor_is_offered_no_model_that_contradicts_its_runs():
    assert fit_quickly([hits(1.0, 1.6)]).fixed_points()[0].kind == "stable"
    with pytest.raises(InputError, match="No model agrees"):
        fit_quickly([hits(1.0, 1.6)], order=3)


def test_a_growth_from_a_hit_does_not_prove_that_rest_is_unstable():
    assert "lighter hit" in str(fit([hits(1.6)]))
    assert "lighter hit" not in str(fit_quickly([van_der_pol()]))


def test_a_faster_mode_that_dies_before_a_growth_is_no_sign_of_a_stable_rest():
    t, x = van_der_pol(0.002, cycles=35)
    outcomes = prepared((t, x + 0.2 * np.exp(-0.15 * t) * np.cos(2.7 * t))).outcomes
    assert [each.grows for each in outcomes] == [True]


def test_models_agree_with_their_own_runs_and_not_with_another_rigs(shimmy_model, duffing_model, well_model):
    assert not contradictions(shimmy_model, prepared(shimmy(0.31), shimmy(0.34)))
    assert not contradictions(duffing_model, prepared(duffing()))
    assert not contradictions(well_model, prepared(double_well(0.02), double_well(1.1)))
    t, x = van_der_pol()
    found = " ".join(contradictions(duffing_model, prepared((t, x / 3))))
    assert "mm, where the model has no stable cycle" in found
    assert "settles at 0.66" in found
    assert "but the model decays" in found


def test_a_stable_cycle_about_a_stable_rest_needs_an_unstable_one_between(shimmy_model):
    findings = structs.replace(shimmy_model.findings, limit_cycles=shimmy_model.limit_cycles()[1:])
    (found,) = contradictions(replace(shimmy_model, findings=findings), prepared(shimmy(0.31), shimmy(0.34)))
    assert "both stable" in found


@pytest.mark.parametrize("name", ["d19_U25.9_lco", "d17_U25.0_lco", "d18_U20.7_decay", "d18_U14.2_decay"])
def test_a_wind_tunnel_file_gives_a_model_that_agrees_with_its_hits(reference_data, name):
    path = reference_data / "signals" / "wind_tunnel" / f"{name}.csv"
    table, model = turbulence.fit_file(path)
    assert turbulence.agrees_with_its_hits(path, table, type(model).from_json(model.to_json()))


def test_a_chaotic_start_is_left_out_and_named(reference_data):
    model = turbulence.fit_file(reference_data / "signals" / "double_pendulum" / "decay.csv")[1]
    assert model.eigenvalues[::2].imag / (2 * np.pi) == approx([0.905, 2.01], rel=0.02)
    assert model.choices.withheld_error < 0.01
    assert "Only the part with an amplitude below" in str(model)


def test_a_cycle_that_turbulence_widens_to_a_band_stays_one_cycle(reference_data):
    tables = map(read_signals, sorted((reference_data / "signals" / "inverted_flag_fast").glob("run_*.csv")))
    model = fit([(table.t, table.values) for table in tables], delays=9, lag=1)
    assert [(c.amplitude, c.stable) for c in model.limit_cycles()] == [(approx(0.76, rel=0.03), True)]


def test_a_short_gusty_growth_gives_a_cycle_whose_interval_covers_the_true_one():
    reported, covered, *_ = (measured for _, measured in turbulence.gusty_flutter_rows(range(2, 5)))
    assert not reported.startswith("0")
    assert covered.split(" of ")[0] == covered.split(" of ")[1]
