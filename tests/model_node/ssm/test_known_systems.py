"""A fit with no settings recovers what the equations behind its data say."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import ellipk

from model_node.ssm import describe, fit, fit_quickly, forced_response, forcing_through
from tests.model_node.ssm.systems import (
    SHIMMY_RADII,
    double_well,
    duffing,
    integrated,
    noisy,
    shimmy,
    two_modes,
    van_der_pol,
)


def test_a_duffing_decay_gives_its_eigenvalues_and_no_cycle(duffing_model):
    assert duffing_model.eigenvalues == approx([-0.02 + 0.9998j, -0.02 - 0.9998j], abs=5e-4)
    assert duffing_model.limit_cycles() == ()
    assert [(point.kind, point.value) for point in duffing_model.fixed_points()] == [
        ("stable", approx(0, abs=2e-3))
    ]


def test_the_backbone_is_duffings_exact_one_in_physical_amplitude(duffing_model):
    curve = duffing_model.backbone()
    stiffness = 1 + 0.3 * curve.amplitude**2
    exact = np.sqrt(stiffness) / (4 * ellipk((stiffness - 1) / (2 * stiffness)))
    seen = curve.amplitude <= 1
    assert curve.frequency_hz[seen] == approx(exact[seen], rel=3e-3)
    assert curve.amplitude[-1] == approx(1.25, rel=0.02)


def test_the_papers_regressions_alone_recover_the_same_mode():
    model = fit([duffing()], order=5, manifold_order=5, refine=False)
    assert model.eigenvalues[0] == approx(-0.02 + 0.9998j, abs=5e-4)
    assert model.score(*duffing(0.8)) < 0.005


def test_the_polish_predicts_noisy_light_damping_better_than_regression():
    t, x = duffing(1.0, 30)
    runs = [[(t, noisy(x, 0.05, seed))] for seed in range(5)]
    polished, regressed = (
        np.mean(
            [fit(run, dim=2, order=3, manifold_order=3, refine=refine).score(*duffing(0.8)) for run in runs]
        )
        for refine in (True, False)
    )
    assert polished < regressed


def test_the_polish_removes_the_bias_of_derivatives_at_five_samples_a_cycle():
    polished, regressed = (fit([duffing(1.0, 30, 5)], order=5, refine=refine) for refine in (True, False))
    assert regressed.eigenvalues[0].imag < 0.99
    assert polished.eigenvalues[0].imag == approx(0.9998, abs=2e-4)


@pytest.mark.parametrize("fitter", [fit, fit_quickly])
def test_a_decay_and_a_growth_give_both_shimmy_cycles(fitter):
    model = fitter([(t, noisy(x, 0.1, seed)) for seed, (t, x) in enumerate((shimmy(0.31), shimmy(0.34)))])
    cycles = model.limit_cycles()
    assert [(cycle.stable, cycle.extrapolated) for cycle in cycles] == [(False, False), (True, False)]
    assert [cycle.amplitude for cycle in cycles] == approx(30 * np.array(SHIMMY_RADII), rel=0.01)


def test_a_cycle_is_foreseen_from_a_record_that_ends_at_85_percent_of_it():
    t, x = van_der_pol()
    end = np.argmax(np.abs(x) > 1.7)
    (cycle,) = fit([(t[:end], noisy(x[:end], 0.01))]).limit_cycles()
    assert (cycle.amplitude, cycle.stable, cycle.extrapolated) == (approx(2.0, rel=0.03), True, True)


def test_a_cycle_beyond_the_trusted_range_is_not_reported():
    t, x = van_der_pol()
    end = np.argmax(np.abs(x) > 1.2)
    assert fit([(t[:end], x[:end])]).limit_cycles() == ()


def test_intervals_hold_the_truth_and_are_narrow():
    t, x = van_der_pol()
    models = [fit_quickly([(t, noisy(x, 0.02, seed))]) for seed in range(10)]
    for truth, width, bounds in (
        (0.05, 0.02, [model.eigenvalue_intervals()[0].growth_rate for model in models]),
        (2.0, 0.1, [model.limit_cycles()[0].amplitude_interval for model in models]),
    ):
        assert sum(low < truth < high for low, high in bounds) >= 9
        assert np.median(np.diff(bounds)) < width


def test_a_double_well_gives_its_saddle_foci_and_cycle(well_model):
    points = well_model.fixed_points()
    assert [point.kind for point in points] == ["unstable", "saddle", "unstable"]
    assert [point.value for point in points] == approx([-1, 0, 1], abs=0.01)
    assert well_model.eigenvalues == approx(0.2 + np.sqrt(1.04) * np.array([1, -1]), abs=0.02)
    (cycle,) = well_model.limit_cycles()
    assert (cycle.amplitude, cycle.stable) == (approx(np.ptp(double_well(0.02)[1][600:]) / 2, rel=0.01), True)
    assert well_model.score(*double_well(0.1)) < 0.02


def test_a_saddles_portrait_has_its_manifolds_leaving_it(well_model):
    view = describe(well_model)
    branches = [curve for curve in view.portrait.curves if curve.kind.endswith("manifold")]
    assert sorted(curve.kind for curve in branches) == 2 * ["stable_manifold"] + 2 * ["unstable_manifold"]
    assert all((curve.x[0], curve.y[0]) == approx(view.fixed_points[1].point, abs=0.01) for curve in branches)


def test_modes_in_resonance_get_four_dimensions_and_their_coupling(resonant_model):
    assert resonant_model.eigenvalues[::2] == approx([-0.005 + 1j, -0.008 + 2j], abs=5e-4)
    assert resonant_model.score(*two_modes(0.7, 0.4)) < 0.005
    assert "cos(-2*theta1+theta2" in str(resonant_model)


def test_modes_out_of_resonance_have_no_phase_terms():
    t, x = two_modes(1, 0.5, 2.7)
    model = fit([(t, noisy(x, 0.002))])
    assert model.eigenvalues[::2] == approx([-0.005 + 1j, -0.008 + 2.7j], abs=5e-4)
    assert "cos" not in str(model)


def test_the_forced_response_is_that_of_the_forced_equation(duffing_model):
    def steady(omega):
        t = np.linspace(0, 400, 4001)
        x = integrated(
            lambda x, v, p: (v, 0.03 * np.cos(p) - 0.04 * v - x - 0.3 * x**3, omega), [0, 0, 0], t
        )[0]
        return np.ptp(x[-200:]) / 2

    force = forcing_through(duffing_model, np.array([steady(0.97)]), np.array([0.97 / (2 * np.pi)]))
    (branch,) = forced_response(duffing_model, force)
    rising = slice(branch.amplitude.argmax())
    omega = 2 * np.pi * branch.frequency_hz
    assert np.interp(1.02, omega[rising], branch.amplitude[rising]) == approx(steady(1.02), rel=0.03)
    assert branch.phase_deg[rising.stop] == approx(-90, abs=3)
    # A fold's overhang, where the frequency runs backwards, is the unstable part.
    assert np.mean((np.diff(omega) > 0) == branch.stable[1:]) > 0.97
    assert not branch.stable.all()
