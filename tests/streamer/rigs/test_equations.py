"""The simulated rigs against published figures, conservation laws and linear theory."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import root

from streamer.rigs import double_pendulum, inverted_flag, wing
from streamer.rigs.normal_form import SHIMMY, SLOSHING
from streamer.rigs.releases import released


def period(t, x):
    rising = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = t[rising] - x[rising] * (t[1] - t[0]) / (x[rising + 1] - x[rising])
    return np.diff(crossings).mean()


def test_the_wing_flutters_at_its_stated_speed():
    assert wing.eigenvalues(1.380).real.max() < 0 < wing.eigenvalues(1.382).real.max()
    assert wing.eigenvalues(0.6 * wing.FLUTTER_SPEED)[1] == pytest.approx(-0.476 + 19.42j, abs=0.004)


def test_a_tapped_wing_rings_down_at_its_upper_mode():
    t = np.arange(900) / 60
    pitch = wing.motion(np.full(len(t), 0.6 * 1.381), 0, turbulence=0, state=(0, 1e-3, 0, 0))[:, 1]
    assert 2 * np.pi / period(t[300:], pitch[300:]) == pytest.approx(19.42, rel=1e-3)
    assert np.log(pitch[600:891].std() / pitch[300:591].std()) / 5 == pytest.approx(-0.476, rel=0.02)


def test_the_wings_ambient_response_is_what_linear_theory_says():
    v = 0.6 * 1.381
    inverse_mass, lift = np.linalg.inv([[1, 0.1], [0.1, 0.24]]), 0.1 * v * np.array([-1, 0.3])
    structure = [[-0.16, 0, -0.016, 0], [0, -0.24, 0, -0.0096 - 0.05 * v]]
    system = np.vstack([np.eye(4)[2:], inverse_mass @ (structure + np.outer(lift, [0, v, 1, 1.2]))])
    gust = np.r_[0, 0, inverse_mass @ lift] * 0.1 * v * np.sqrt(20 / 1200)
    variance = solve_continuous_lyapunov(system, -np.outer(gust, gust))[1, 1]
    pitch = wing.pitch_signal(np.full(60 * 3600, v), seed=1)
    assert pitch.std() == pytest.approx(np.degrees(np.sqrt(variance)), rel=0.03)


def test_a_short_wing_run_is_the_start_of_a_long_one():
    speeds = wing.ramp(np.arange(9000) / 60, hold=10, rise=100)
    np.testing.assert_array_equal(wing.pitch_signal(speeds[:5000], 3), wing.pitch_signal(speeds, 3)[:5000])


def test_shimmy_dies_out_below_its_unstable_cycle_and_settles_on_the_stable_one_above():
    unstable, stable = SHIMMY.cycles()
    assert [unstable, stable] == pytest.approx([SHIMMY.amplitude(0.325), SHIMMY.amplitude(0.464)], rel=2e-3)
    t = np.arange(4000) / 200
    below, above = (SHIMMY.release(t, share * unstable).sum(axis=1)[-200:] for share in (0.98, 1.02))
    assert np.ptp(below) < 0.01
    assert np.ptp(above) / 2 == pytest.approx(stable, rel=2e-3)


@pytest.mark.parametrize(("rig", "amplitude"), [(SHIMMY, 10.2), (SLOSHING, 30.0)])
def test_a_normal_form_carries_a_harmonic_and_a_mode_that_dies_sooner(rig, amplitude):
    fundamental, harmonic, fast = rig.release(np.arange(1200) / 200, amplitude).T
    assert np.ptp(harmonic[:200]) >= 0.1 * np.ptp(fundamental[:200])
    assert abs(fast[0]) > 0.05 * amplitude > 50 * np.abs(fast[-100:]).max()


def test_small_sloshing_has_the_frequency_of_a_gravity_wave_in_its_tank():
    t, wavenumber = np.arange(900) / 30, np.pi / 0.5
    theory = np.sqrt(9.81 * wavenumber * np.tanh(0.4 * wavenumber))
    assert 2 * np.pi / period(t, SLOSHING.release(t, 1.0).sum(axis=1)) == pytest.approx(theory, rel=2e-3)


def test_the_pendulum_has_the_measured_slow_mode():
    slow = double_pendulum.eigenvalues()[0]
    assert slow.imag == pytest.approx(6.366, rel=2e-3)
    assert slow.real == pytest.approx(-0.0935, rel=0.01)


def test_the_pendulum_keeps_its_energy_without_friction(monkeypatch):
    monkeypatch.setattr(double_pendulum, "_FRICTION", 0.0)
    t = np.arange(6000) / 2000
    angles = double_pendulum.release(t, 60.0)
    arms = np.array([[0.1, 0.2], [0.0, 0.09]])
    x, y = np.sin(angles) @ arms, -np.cos(angles) @ arms
    dx, dy, spin = (np.gradient(values, t, axis=0, edge_order=2) for values in (x, y, angles))
    inertias = [double_pendulum._inertia(0.253, 0.2), double_pendulum._inertia(0.114, 0.18)]
    potential = 9.81 * y @ [0.253, 0.114]
    kinetic = ((dx**2 + dy**2) @ [0.253, 0.114] + spin**2 @ inertias) / 2
    assert np.ptp(potential + kinetic) < 1e-3 * np.ptp(potential)


def test_the_flag_has_a_saddle_between_two_foci():
    saddle = np.linalg.eigvals([inverted_flag.rates(1e-7 * axis) / 1e-7 for axis in np.eye(2)])
    assert sorted(saddle) == pytest.approx([-2.61, 2.45], abs=0.01)
    for side in (-1, 1):
        assert root(inverted_flag.rates, [side, 0]).x[0] == pytest.approx(1.02 * side, abs=0.02)


@pytest.mark.parametrize("deflection", [-inverted_flag.MAX_RELEASE_MM, 0.5, inverted_flag.MAX_RELEASE_MM])
def test_the_flag_ends_on_its_cycle(deflection):
    t = np.arange(1800) / 30
    assert period(t[1200:], inverted_flag.release(t, deflection)[1200:, 0]) == pytest.approx(5.36, rel=3e-3)


def test_a_hand_stops_and_releases_the_rig_without_a_jump():
    t = np.arange(30_000) / 1000
    yaw = released(SHIMMY.release, t, [12, 0, -8], every=10).sum(axis=1)
    assert np.abs(np.diff(yaw)).max() < 0.4
    assert np.ptp(yaw[8000:9000]) > 28
    assert not yaw[10_000:19_000].any()
    assert yaw[20_000] == pytest.approx(-8, rel=0.1)
