import re

import numpy as np
import pytest
from pytest import approx

from dashboard.elements.bifurcation import sentences
from model_node.ssm import fit_parametric, fit_stochastic, forced_response, forcing_through
from model_node.ssm.parametric.axis import Axis
from rigcore.errors import InputError
from tests.model_node.ssm.parametric.wheel import FOLD, HOPF, HZ, SAFE_SPEEDS, cycles, decays, safe_model, yaw


def test_safe_decays_give_the_fold_and_the_hopf_point():
    diagram = safe_model().diagram()
    assert (diagram.kind, diagram.rising, diagram.notes) == ("subcritical", True, [])
    assert (diagram.fold.value, diagram.hopf.value) == approx((FOLD, HOPF), rel=0.01)
    assert diagram.onset == diagram.fold
    assert diagram.hopf.low < diagram.hopf.value < diagram.hopf.high < 1.05 * HOPF
    assert (diagram.fold.amplitude, diagram.hopf.frequency_hz) == approx((10, HZ), rel=0.02)
    assert [branch.stable for branch in diagram.branches] == [False, True]
    assert [(each.value, each.outcome) for each in diagram.excursions] == [(v, "decays") for v in SAFE_SPEEDS]


def test_beyond_the_tested_speeds_it_is_an_ordinary_model_with_extrapolated_cycles():
    model = safe_model().at(18)
    unstable, stable = model.limit_cycles()
    assert (unstable.amplitude, stable.amplitude) == approx(cycles(18), rel=0.02)
    assert (unstable.stable, stable.stable, unstable.extrapolated, stable.extrapolated) == (
        False,
        True,
        True,
        True,
    )
    assert model.eigenvalues[0] == approx(-0.24 + 2j * np.pi * HZ, abs=0.03)
    assert "extrapolated beyond the tested values" in str(model)
    assert safe_model().at(13).score(*yaw(13, {0: 14}, 8, seed=9)) < 0.01
    assert safe_model().at(13).limit_cycles() == ()


@pytest.mark.parametrize(("share", "kind"), [(0.8, "rest"), (1.2, "cycle")])
def test_a_fate_has_a_probability(share, kind):
    model = safe_model().at(18)
    fate = model.fate(model.state(*yaw(18, {0: share * cycles(18)[0]}, 1)))
    assert (fate.kind, fate.probability) == (kind, approx(1, abs=0.02))


def test_in_turbulence_the_fate_at_the_unstable_cycle_is_open():
    model = fit_parametric(decays(gusts=0.3), SAFE_SPEEDS).at(18)
    t, x = yaw(18, {0: model.limit_cycles()[0].amplitude}, 1, noise=0)
    assert 0.25 < model.fate(model.state(t, x)).probability < 0.75


def test_a_falling_parameter_and_a_ramp_serve_as_well():
    def speed(t):
        return 10 + t / 16

    t, x = yaw(speed, dict.fromkeys(range(2, 80, 16), 16), 85)
    diagram = fit_parametric([(t, x)], [30 - speed(t)]).diagram()
    assert not diagram.rising
    assert (30 - diagram.fold.value, 30 - diagram.hopf.value) == approx((FOLD, HOPF), rel=0.02)


def test_small_taps_leave_the_kind_open_and_ask_for_larger_ones():
    diagram = fit_parametric(decays(0.8, noise=0.01), SAFE_SPEEDS).diagram()
    assert (diagram.kind, diagram.fold, diagram.branches) == (None, None, [])
    assert diagram.hopf.value == approx(HOPF, rel=0.05)
    assert "too small to show" in diagram.notes[0]


def test_taps_inside_the_fold_say_that_it_lies_beyond_them():
    diagram = fit_parametric(decays(6.0), SAFE_SPEEDS).diagram()
    assert (diagram.kind, diagram.fold) == ("subcritical", None)
    assert FOLD < diagram.onset.value < HOPF
    assert "lie beyond it" in diagram.notes[0]


def test_a_rig_that_the_parameter_does_not_change_has_no_onset():
    diagram = fit_parametric([yaw(12, {0: 16}, 15, seed) for seed in range(4)], [1, 2, 3, 4]).diagram()
    assert (diagram.onset, diagram.hopf, diagram.kind) == (None, None, None)


def test_a_gusty_growth_at_one_speed_gives_its_cycle():
    (cycle,) = fit_stochastic([yaw(22, {}, 40, gusts=0.2)]).limit_cycles()[-1:]
    assert (cycle.stable, cycle.amplitude) == (True, approx(cycles(22)[1], rel=0.03))


def test_dry_friction_is_followed_in_a_warped_radius():
    """The amplitude falls by 0.5 a second and by 5% of itself, so that γ = -0.05 - 0.5 / A."""
    t = np.arange(1300) / 100
    x = (20 * np.exp(-0.05 * t) - 10) * np.cos(6 * np.pi * t) + np.random.default_rng(0).normal(
        0, 0.003, 1300
    )
    model = fit_stochastic([(t, x)])
    curve = model.backbone()
    assert np.interp([1, 3, 9], curve.amplitude, curve.growth_rate) == approx(
        [-0.55, -0.217, -0.106], rel=0.05
    )
    assert model.score(t, x) < 0.01
    assert "u        =" in str(model)
    assert type(model).from_json(model.to_json()).score(t, x) == approx(model.score(t, x))
    assert max(b.amplitude.max() for b in forced_response(model, forcing_through(model, 5))) == approx(
        5, 0.02
    )


@pytest.mark.parametrize("bend", [0.0, -0.2, 0.5])
def test_an_axis_keeps_its_ends_and_its_order(bend):
    axis, values = Axis(2.0, 6.0, bend), np.linspace(-40, 60, 50)
    assert axis.scaled([2, 6]) == approx([-1, 1])
    assert (np.diff(axis.scaled(values)) > 0).all()
    assert axis.unscaled(axis.scaled(values)) == approx(values)


NOISE = np.arange(500) / 50, np.random.default_rng(0).normal(size=500)


@pytest.mark.parametrize(
    ("runs", "values", "message"),
    [
        ([NOISE, NOISE], [1], "2 runs, but 1 values"),
        ([NOISE], [[1, 2]], "500 samples, but 2 values"),
        ([NOISE], ["fast"], "as a list with a number"),
        ([NOISE], [np.nan], "no value"),
        ([NOISE, NOISE], [1, 2], "Too few cycles"),
        ([(NOISE[0], np.ones(500))], [1], "constant"),
        ([yaw(12, {0: 9}, 8), NOISE], [1, 2], "only moves at"),
    ],
)
def test_data_that_supports_no_model_says_why(runs, values, message):
    with pytest.raises(InputError, match=message):
        fit_parametric(runs, values)


@pytest.mark.parametrize("value", [np.nan, 1e9, "18"])
def test_a_value_out_of_reach_is_refused(value):
    with pytest.raises(InputError, match="reaches from speed"):
        safe_model().at(value)


def test_an_ordinary_model_has_no_other_values(duffing_model):
    assert duffing_model.diagram() is None
    with pytest.raises(InputError, match="one operating point"):
        duffing_model.at(1.0)


def test_a_shape_that_turns_with_the_amplitude_leaves_the_amplitudes_true():
    """The second signal's phase turns by a radian as the swing falls, as a measured wing's pitch does."""
    t, runs = np.arange(500) / 50, []
    for seed, rate in enumerate((0.6, 0.45, 0.3)):
        z = np.exp((2j * np.pi * HZ - rate) * t)
        x = np.column_stack([10 * z.real, (z * (-0.3 - 0.5j + (0.95 - 0.2j) * abs(z) ** 2)).real])
        runs.append((t, x + np.random.default_rng(seed).normal(0, [0.01, 0.001], x.shape)))
    model = fit_parametric(runs, [1, 2, 3])
    assert not model.choices.notes
    for end in (50, 150, 350):
        state = model.state(t[:end], runs[-1][1][:end])
        assert state.amplitude == approx(10 * np.exp(-0.3 * (state.t - model.window / 2)), rel=0.03)
    assert model.score(t, runs[-1][1]) < 0.01


def test_a_signal_that_no_manifold_can_hold_is_left_out():
    t, runs = np.arange(500) / 50, []
    for seed, rate in enumerate((0.6, 0.45, 0.3)):
        z = np.exp((2j * np.pi * HZ - rate) * t)
        x = np.column_stack([10 * z.real, (z * (1 - 1.9 * abs(z) ** 2)).real])
        runs.append((t, x + np.random.default_rng(seed).normal(0, [0.01, 0.001], x.shape)))
    model = fit_parametric(runs, [1, 2, 3])
    assert model.choices.notes[0].startswith("Only x1 is modelled")
    state = type(model).from_json(model.to_json()).at(3).state(t[:150], runs[-1][1][:150])
    assert state.amplitude == approx(10 * np.exp(-0.3 * (state.t - model.window / 2)), rel=0.02)


def test_a_cycle_that_was_measured_where_rest_is_stable_is_not_supercritical():
    t, speeds, random = np.arange(800) / 40, (8, 11, 14, 17), np.random.default_rng(0)
    sizes = (np.exp(-0.075 * (20 - speed) * t * (speed != 14)) for speed in speeds)
    runs = [(t, size * np.cos(6 * np.pi * t) + random.normal(0, 0.002, 800)) for size in sizes]
    diagram = fit_parametric(runs, speeds).diagram()
    assert diagram.kind != "supercritical"
    assert diagram.onset.value <= 14


def test_a_run_that_was_resumed_after_a_night_counts_in_full():
    runs = decays()
    t = np.concatenate([own + 5e4 * number for number, (own, _) in enumerate(runs)])
    x, speeds = np.concatenate([own for _, own in runs]), np.repeat(SAFE_SPEEDS, len(runs[0][0]))
    assert fit_parametric([(t, x)], [speeds]).diagram().fold.value == approx(FOLD, rel=0.01)


def test_a_parameter_far_from_zero_is_written_with_the_digits_that_it_needs():
    model = fit_parametric(decays(), 101_300 + np.array(SAFE_SPEEDS))
    assert "from 101311 to 101315" in str(model)
    assert float(re.search(r"fold: (\S+)", str(model))[1]) == approx(101_300 + FOLD, abs=0.2)
    assert "101316.0" in sentences(model.diagram())[0]


def test_friction_in_the_damping_does_not_bend_the_backbone():
    t, runs = np.arange(600) / 50, []
    for seed, rate in enumerate((0.3, 0.2, 0.1)):
        size = ((1 + 0.06 / rate) * np.exp(-rate * t) - 0.06 / rate).clip(0)
        phase = np.cumsum(2 * np.pi * HZ * (1 + 0.15 * size**2)) / 50
        runs.append((t, size * np.cos(phase) + np.random.default_rng(seed).normal(0, 0.002, len(t))))
    model = fit_parametric(runs, [1, 2, 3])
    assert model.family.warp is not None
    curve, sizes = model.backbone(), np.array([0.1, 0.3, 0.5, 0.8])
    assert np.interp(sizes, curve.amplitude, curve.frequency_hz) == approx(
        HZ * (1 + 0.15 * sizes**2), rel=0.003
    )


def test_a_fold_is_left_open_where_no_large_swing_was_tested_before_it():
    pushes = {17: 2, 18: 2, 19: 2, 19.5: 5, 19.8: 5}
    runs = [yaw(speed, {0: size}, 25, seed) for seed, (speed, size) in enumerate(pushes.items())]
    diagram = fit_parametric(runs, list(pushes)).diagram()
    assert diagram.fold.low is None and diagram.fold.high > FOLD
    assert "the fold may lie earlier" in diagram.notes[0]


def test_a_steep_harmonic_does_not_stretch_the_trusted_range_beyond_what_a_file_may_hold():
    t = np.arange(500) / 50
    z = np.exp((2j * np.pi * HZ - 0.3) * t)
    x = (z + 0.8 * z**3 * abs(z) ** 2).real + np.random.default_rng(0).normal(0, 0.002, len(t))
    model = fit_stochastic([(t, x)])
    assert type(model).from_json(model.to_json()).trusted_amplitude == approx(1.25 * model.data_amplitude)
