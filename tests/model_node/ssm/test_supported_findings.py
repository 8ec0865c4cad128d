"""A fit reports what its data shows, and says so where the data cannot tell."""

import numpy as np
from pytest import approx

from model_node.ssm import Model, describe, fit, fit_quickly
from streamer.rigs import inverted_flag, wing
from tests.model_node.ssm.systems import integrated, noisy, van_der_pol

FLAG_CYCLE_MM = 91.0
WING_SPEED = 1.6


def flag_runs(*releases):
    t = np.arange(0, 40, 1 / 30)
    return [(t, noisy(inverted_flag.release(t, mm), 0.1, seed)) for seed, mm in enumerate(releases)]


def wing_growth(seed, turbulence=1):
    x = wing.pitch_signal(np.full(1800, WING_SPEED), seed, turbulence=turbulence, state=(0, 0.01, 0, 0))
    return np.arange(len(x)) / wing.SAMPLE_RATE, x


def gusty_growth_to_85_percent(seed):
    """With the amplitude of the cycle in smooth air."""
    cycle = np.ptp(wing_growth(0, turbulence=0)[1][-300:]) / 2
    t, x = wing_growth(seed)
    kept = np.maximum.accumulate(x) - np.minimum.accumulate(x) <= 2 * 0.85 * cycle
    return (t[kept], x[kept]), cycle


def test_three_releases_of_the_flag_give_its_fixed_points_and_cycle():
    model = fit(flag_runs(3, -3, 60))
    assert [point.kind for point in model.fixed_points()] == ["unstable", "saddle", "unstable"]
    assert [point.value for point in model.fixed_points()] == approx([-61, 0, 61], abs=0.1 * FLAG_CYCLE_MM)
    (cycle,) = model.limit_cycles()
    assert (cycle.amplitude, cycle.stable) == (approx(FLAG_CYCLE_MM, rel=0.02), True)
    low, high = cycle.amplitude_interval
    assert 0.8 * FLAG_CYCLE_MM < low < FLAG_CYCLE_MM < high < 1.2 * FLAG_CYCLE_MM


def test_a_saddle_that_no_run_came_near_is_noted_and_not_reported():
    model = fit(flag_runs(63, 66, -40), oscillatory=False, delays=25, lag=1, order=9, refine=False)
    loaded = Model.from_json(model.to_json())
    assert "saddle" not in [point.kind for point in loaded.fixed_points()]
    assert "released nearby" in str(loaded)
    assert not any(curve.kind.endswith("manifold") for curve in describe(loaded).portrait.curves)


def test_a_transient_of_under_a_cycle_is_not_taken_for_a_steady_cycle():
    model = fit(flag_runs(7, -5, 32, -47), oscillatory=False, delays=25, lag=1, order=5, refine=False)
    assert [cycle.amplitude for cycle in model.limit_cycles()] == approx([FLAG_CYCLE_MM], rel=0.02)


def test_runs_that_end_in_different_wells_keep_their_levels():
    t = np.arange(0, 60, 0.1)
    runs = [
        integrated(lambda x, v: (v, x - x**3 - 0.12 * v), [start, 0], t)[0] for start in (1.9, -0.15, 0.2)
    ]
    model = fit([(t, noisy(x, 0.002, seed)) for seed, x in enumerate(runs)], order=5, refine=False)
    assert [(point.kind, point.value) for point in model.fixed_points()] == [
        (kind, approx(value, abs=0.02)) for kind, value in (("stable", -1), ("saddle", 0), ("stable", 1))
    ]
    assert model.limit_cycles() == ()


def test_a_lull_in_a_gusty_growth_is_seldom_taken_for_a_cycle():
    growths = [gusty_growth_to_85_percent(seed) for seed in range(200, 208)]
    models, cycle = [fit_quickly([run]) for run, _ in growths], growths[0][1]
    assert sum(abs(c.amplitude / cycle - 1) > 0.1 for model in models for c in model.limit_cycles()) <= 1
    assert any("from a lull" in str(model) for model in models)


def test_a_cycle_that_has_held_in_gusts_is_reported():
    t, x = wing_growth(200)
    (cycle,) = fit_quickly([(t, x)]).limit_cycles()
    assert cycle.amplitude == approx(np.sqrt(2) * x[t > 10].std(), rel=0.05)


def test_a_gust_at_the_end_does_not_inflate_the_range_of_the_data():
    (t, x), _ = gusty_growth_to_85_percent(11)
    assert fit([(t, x)]).data_amplitude == approx(np.ptp(x) / 2, rel=0.1)


def test_a_record_of_large_swings_alone_says_that_rest_is_extrapolated():
    assert "eigenvalues are extrapolated" in str(fit_quickly([van_der_pol(1.3)]))
