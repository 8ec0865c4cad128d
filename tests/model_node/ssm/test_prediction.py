"""Predictions from one window, and what a monitor asks of a model."""

import numpy as np
import pytest
from pytest import approx

from model_node.ssm import ExtrapolationWarning, cnmte, ermse, fit, nmte
from model_node.ssm.geometry.manifold import fit_manifold
from rigcore.errors import InputError
from tests.model_node.ssm.systems import (
    SHIMMY_DAMPING,
    SHIMMY_RADII,
    double_well,
    duffing,
    polar_run,
    shimmy,
    two_modes,
)


def test_a_prediction_sees_only_the_first_window(duffing_model):
    t, x = duffing(0.8)
    window = t <= duffing_model.window + 1e-9
    times, alone = duffing_model.predict(t[window], x[window], duration=t[-1])
    assert times == approx(t)
    assert alone == approx(x, abs=0.01)
    assert duffing_model.predict(t, np.where(window, x, 99.0))[1] == approx(alone, abs=1e-9)


@pytest.mark.parametrize("per_cycle", [6, 37, 200])
def test_a_model_predicts_at_another_sample_rate(duffing_model, per_cycle):
    t, x = duffing(0.8, 20, per_cycle)
    times, predicted = duffing_model.predict(t + 100, x, duration=t[-1])
    assert times == approx(t + 100)
    assert predicted == approx(x, abs=0.01)


def test_a_moved_zero_is_found_from_the_first_window(duffing_model):
    t, x = duffing(0.8)
    assert duffing_model.predict(t, x + 5)[1] == approx(x + 5, abs=0.02)


def test_a_runaway_warns_and_ends_in_nan():
    t, x = polar_run((0.05,), (1.0,), 0.01, 60, rate=4)
    with pytest.warns(ExtrapolationWarning, match="trusted range from t = 6[2-7]"):
        _, predicted = fit([(t, x)]).predict(t, x, duration=1e4)
    assert np.isnan(predicted[-1])
    assert np.nanmax(np.abs(predicted)) < 10 * np.abs(x).max()


def test_a_start_that_cannot_be_placed_is_refused(duffing_model):
    t, x = duffing()
    for run in ((t[:5], x[:5], 1.0), (t, np.where(t < 4, np.nan, x), 1.0), (t, x, -1.0), (t, x, 1e12)):
        with pytest.raises(InputError):
            duffing_model.predict(*run)
    assert duffing_model.state(t[:5], x[:5]) is None


@pytest.mark.parametrize(
    ("radius", "kind", "amplitude"), [(0.3, "rest", 0), (0.36, "cycle", 30 * SHIMMY_RADII[1])]
)
def test_a_state_knows_its_side_of_the_unstable_cycle(shimmy_model, radius, kind, amplitude):
    t, x = shimmy(radius)
    state = shimmy_model.state(t[:25], x[:25])
    assert state.trusted
    assert (state.radius > shimmy_model.limit_cycles()[0].radius) == (kind == "cycle")
    assert state.growth_rate == approx(
        np.polyval(SHIMMY_DAMPING[::-1], (state.amplitude / 30) ** 2), abs=0.02
    )
    fate = shimmy_model.fate(state)
    assert (fate.kind, fate.amplitude) == (kind, approx(amplitude, rel=0.01))
    assert shimmy_model.forecast(state, t[25:])[:, 0] == approx(x[25:], abs=0.5)
    assert shimmy_model.trail(t[:25], x[:25])[-1] == approx(state.point, abs=1e-3)


def test_the_time_to_rest_is_that_of_the_linear_decay(duffing_model):
    t, x = duffing(0.2)
    fate = duffing_model.fate(duffing_model.state(t[:30], x[:30]))
    assert fate.seconds == approx(np.log(20) / 0.02, rel=0.04)


def test_a_state_far_outside_the_data_is_not_trusted(duffing_model):
    t, x = duffing(2.0)
    state = duffing_model.state(t[:30], x[:30])
    assert (state.trusted, duffing_model.fate(state).kind) == (False, "unknown")


def test_saddles_and_coupled_modes_have_fates_too(well_model, resonant_model):
    t, x = double_well(0.1)
    fate = well_model.fate(well_model.state(t[:40], x[:40]))
    assert (fate.kind, fate.amplitude) == ("cycle", approx(np.ptp(x[600:]) / 2, rel=0.01))
    t, x = two_modes(0.7, 0.4)
    assert resonant_model.fate(resonant_model.state(t[:40], x[:40])).kind == "rest"


def test_the_manifold_meets_its_constraints_and_finds_a_tangent_that_principal_axes_miss():
    a, b = np.random.default_rng(0).uniform(0, 1, (2, 500))
    y = np.column_stack([a, b, 0.6 * a**2 + 0.3 * a * b])
    manifold = fit_manifold(y, 2, 2)
    assert manifold.tangent.T @ manifold.tangent == approx(np.eye(2))
    assert manifold.tangent.T @ manifold.curvature == approx(np.zeros((2, 3)), abs=1e-12)
    assert manifold.tangent[2] == approx([0, 0], abs=1e-3)
    assert manifold.lift(manifold.project(y)) == approx(y, abs=1e-3)


def test_the_error_measures_follow_their_definitions():
    measured = np.array([[0.0, 0.0], [3.0, 4.0], [np.nan, np.nan]])
    predicted = np.array([[0.3, 0.0], [3.0, 4.8], [7.0, 7.0]])
    assert cnmte(measured, predicted) == approx((0.1 + 0.2) / 2)
    assert ermse(measured, predicted) == approx(np.sqrt((0.1**2 + 0.2**2) / 4))
    assert nmte(measured, predicted) == approx((0.3 + 0.8) / 2 / 5)
    assert nmte(measured, predicted, delays=2) == approx(np.hypot(0.3, 0.8) / 5)
    assert cnmte(measured, predicted * np.nan) == np.inf


@pytest.mark.parametrize("size", [1e-310, 1e12, 1e100])
def test_a_window_of_any_size_has_a_state_and_overflows_nothing(shimmy_model, size):
    model, t = shimmy_model.recentred(0.0), np.arange(0, 1, 0.022)
    state = model.state(t, size * np.cos(15 * t))
    assert state.trusted == (size < 1)
    assert model.fate(state).kind == ("rest" if size < 1 else "unknown")
    assert np.isfinite(model.trail(t, size * np.cos(15 * t))).all()
