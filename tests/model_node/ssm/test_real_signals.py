"""Signals as labs record them give the model of a clean one, and useless ones say what to record."""

import numpy as np
import pytest
from pytest import approx

from model_node.ssm import fit, fit_quickly
from rigcore.errors import InputError
from streamer.rigs import wing
from tests.model_node.ssm.systems import duffing, noisy

MODE = approx(-0.02 + 0.9998j, abs=1e-3)
T, CLEAN = duffing()
X = noisy(CLEAN, 0.005)


@pytest.mark.parametrize("per_cycle", [5, 500])
def test_any_sample_rate_gives_the_mode_from_a_window_within_one_period(per_cycle):
    t, x = duffing(1.0, 30, per_cycle)
    model = fit([(t, noisy(x, 0.005))])
    assert model.eigenvalues[0] == MODE
    assert model.window <= 2 * np.pi


@pytest.mark.parametrize(
    ("seconds", "epoch", "unit", "offset"), [(1e-5, 0, 1e-9, 3e-6), (1e3, 1.7e9, 1e12, -1e15)]
)
def test_units_and_offsets_do_not_change_the_model(seconds, epoch, unit, offset):
    plain, scaled = fit_quickly([(T, X)]), fit_quickly([(T * seconds + epoch, X * unit + offset)])
    assert scaled.eigenvalues * seconds == approx(plain.eigenvalues, abs=1e-5)
    assert scaled.data_amplitude / unit == approx(plain.data_amplitude, rel=1e-3)


def test_gaps_and_glitches_are_passed_over():
    x = np.where(np.random.default_rng(1).random(len(X)) < 0.1, np.nan, X)
    x[300:380] = np.nan
    assert fit_quickly([(T, x)]).eigenvalues[0] == MODE
    glitched = X + 1.5 * np.isin(np.arange(len(X)), [50, 333, 600])
    assert fit_quickly([(T, glitched)]).score(T, CLEAN) < 0.003


def test_uneven_time_steps_keep_the_frequency():
    t, x = duffing(1.0, 30, 500)
    rows = (20 * np.arange(749) + np.random.default_rng(0).uniform(0, 14, 749)).astype(int)
    assert fit_quickly([(t[rows], noisy(x[rows], 0.005))]).eigenvalues[0] == MODE


def test_dead_and_noisy_signals_do_not_disturb_a_good_one():
    x = np.column_stack([0 * X + 3, np.nan * X, noisy(0 * X, 1.0, seed=5), X])
    model = fit([(T, x)])
    assert (model.lead, model.eigenvalues[0]) == (3, MODE)
    predicted = model.predict(T, x)[1]
    assert predicted[:, 0] == approx(3)
    assert np.isnan(predicted[:, 1]).all()
    assert predicted[:, 3] == approx(CLEAN, abs=0.03)


def test_signals_that_span_the_state_need_no_delays():
    x = np.column_stack([CLEAN[:-6], CLEAN[6:]])
    model = fit([(T[:-6], x), (T[:5], x[:5])], delays=1)
    assert (model.window, model.eigenvalues[0]) == (0, MODE)
    assert model.predict(T[:1], x[:1], duration=T[-7])[1] == approx(x, abs=0.02)
    assert "Run 2 is left out" in str(model)


def test_runs_with_zeros_of_their_own_give_one_model():
    model = fit_quickly([(T, X + 3), (T, noisy(duffing(0.7)[1], 0.005) - 1)])
    assert model.eigenvalues[0] == MODE
    assert model.score(T, duffing(0.8)[1] + 9) < 0.005


@pytest.mark.parametrize(
    "before",
    [
        np.ones(200),
        np.ones(20),
        np.cos(1.107 * T[1] * np.arange(-400, 0)),
        np.linspace(0, 1, 300) * np.cos(1.107 * T[1] * np.arange(-300, 0)),
    ],
    ids=["held", "held briefly", "forced", "pumped up"],
)
def test_what_precedes_the_release_is_cut_away(before):
    x = noisy(np.concatenate([before, CLEAN]), 0.005)
    model = fit_quickly([(np.arange(len(x)) * T[1], x)])
    assert (model.eigenvalues[0], model.limit_cycles()) == (MODE, ())
    assert model.choices.stretches[0][1] == approx(len(before) * T[1], abs=2 * np.pi)


def test_a_hold_is_cut_away_when_a_gap_hides_the_release():
    x = noisy(np.concatenate([np.ones(34), CLEAN]), 0.005)
    x[39:46] = np.nan
    model = fit_quickly([(np.arange(len(x)) * T[1], x)])
    assert model.eigenvalues[0] == MODE
    assert model.choices.stretches[0][1] > 34 * T[1]


def test_each_hit_starts_a_stretch():
    x = noisy(np.concatenate([np.zeros(300), CLEAN[6:700], CLEAN[6:500], CLEAN[6:]]), 0.005)
    model = fit_quickly([(np.arange(len(x)) * T[1], x)])
    assert [first for _, first, _ in model.choices.stretches] == approx(
        np.array([300, 994, 1488]) * T[1], abs=7
    )
    assert model.eigenvalues[0] == MODE


def test_a_clip_that_loses_a_twentieth_of_its_swing_gives_its_damping():
    model = fit([(T, noisy(np.exp(-2e-4 * T) * np.cos(T), 0.005))])
    assert (model.eigenvalues[0], model.limit_cycles()) == (approx(-2e-4 + 1j, abs=2e-5), ())


def test_a_fast_mode_is_waited_out():
    model = fit([(T, X + 0.4 * np.exp(-0.15 * T) * np.cos(2.7 * T))])
    assert (model.dim, model.eigenvalues[0]) == (2, MODE)
    assert model.choices.stretches[0][1] > 0


def test_given_settings_are_kept():
    model = fit(
        [(T, X)], dim=2, delays=7, lag=2, manifold_order=2, order=4, start=10, trim=False, equilibrium=0.001
    )
    chosen = model.choices
    assert (chosen.delays, chosen.lag, chosen.manifold_order, chosen.order) == (7, 2, 2, 4)
    assert chosen.stretches == ((1, approx(10, abs=T[1]), approx(T[-1])),)
    assert model.equilibrium == approx(0.001)
    assert model.eigenvalues[0] == MODE


def test_the_same_data_gives_the_same_bytes():
    assert fit([(T, X)]).to_json() == fit([(T.tolist(), X.tolist())]).to_json()


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (0 * X + 2, "constant"),
        (np.nan * X, "no values"),
        (noisy(0 * X, 1.0), "above the noise"),
        (X[:50], "fewer than 3 cycles"),
        (X[:5], "fewer than 16 samples"),
        (np.exp(-T / 30), "only drifts"),
        (noisy(np.sin(T), 0.05), "steady cycle"),
        (wing.pitch_signal(np.full(3600, 0.83), 0), "turbulence"),
    ],
)
def test_data_that_supports_no_model_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        fit([(np.arange(len(x)) / 25, x)])


@pytest.mark.parametrize(
    ("runs", "settings", "message"),
    [
        ([], {}, "no run"),
        ((T, X), {}, "list of"),
        ([(T, X[1:])], {}, "shape"),
        ([(T[::-1], X)], {}, "does not increase at sample 1"),
        ([(T, X), (T, np.column_stack([X, X]))], {}, "Run 2 has 2 signals"),
        ([(T, X)], {"names": ["a", "b"]}, "2 names"),
        ([(T, X)], {"order": 22}, "from 1 to 21"),
        ([(T, X)], {"dim": 4, "order": 11}, "up to 9"),
        ([(T, X)], {"dim": 4, "delays": 3}, "at least 4 delays"),
        ([(T, X)], {"lag": 0}, "lag must be"),
        ([(T, X)], {"delays": 100, "lag": 100}, "too few whole windows"),
    ],
)
def test_bad_arguments_name_their_fault(runs, settings, message):
    with pytest.raises(InputError, match=message):
        fit(runs, **settings)
