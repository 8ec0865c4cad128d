"""Each test of the detection stage, alone, on readings and envelopes that are written down."""

import numpy as np
import pytest

from benchmarks.rigs import parts
from model_node.onset.detection import persistence
from model_node.onset.detection.growth import GrowthSettings, find_growth
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.sequential import SequentialSettings, find_fall, returns_to_an_earlier_state
from model_node.onset.envelope.demodulation import Follower

TEST, LASTING, GROWTH = SequentialSettings(), PersistenceSettings(), GrowthSettings()
K = np.arange(120.0)


def readings(rates, omegas=20.0, levels=0, *, parameter=np.nan, power=None):
    """A reading every 4 s, each with a standard error of 0.3. Steady gusts make the power 1 / damping."""
    power = 1 / (abs(rates) + 0.02) if power is None else power
    rates = rates + 0.3 * np.random.default_rng(0).standard_normal(len(K))
    columns = 4 * K, rates, omegas, parameter, np.log(power), 1 / 0.3**2, 1.0, levels
    return np.column_stack(np.broadcast_arrays(*columns))


def warns(*histories, origin=np.nan):
    return find_fall(histories, -np.inf, 1, TEST, origin).evidence > TEST.threshold


def cycles(amplitudes, frequencies=1.0):
    ones = np.ones(len(amplitudes))
    periods = 20 / frequencies * ones
    return np.column_stack([amplitudes, amplitudes, periods, 0.01 * ones, np.cumsum(periods)])


def grows(amplitudes):
    rise = find_growth(
        cycles(np.append(np.full(60, 0.01), amplitudes)), np.zeros(0), 0.01, lambda: 0.1, GROWTH
    )
    return rise.over_gusts > GROWTH.over_gusts and rise.over_others > GROWTH.over_others


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        (-1 + 0 * K, False),
        (-1 + 0.2 * (K > 80), False),
        (-1 + 0.6 * (K > 80), True),
        (-1 + K / 140, True),
        (-1 - K / 60, False),
    ],
)
def test_only_a_serious_fall_of_the_damping_warns(rates, expected):
    assert warns(readings(rates)) == expected


def test_negative_damping_without_growth_is_no_fall():
    rates = -1 + 2.0 * (K > 100)
    assert not warns(readings(rates, power=1.0))
    assert warns(readings(rates, power=np.exp(np.maximum(K - 100, 0))))


def test_a_fall_that_the_response_does_not_bear_out_is_none():
    rates = -1 + 0.9 * (K > 80)
    assert not warns(readings(rates, power=1 + 0.35 * (K > 80)))
    assert warns(readings(rates))


@pytest.mark.parametrize(("gusts", "expected"), [(1, False), (3, True), (60, False)])
def test_a_slight_fall_and_a_shift_warn_as_the_wind_rises_but_not_in_gusts_that_bend_the_spring(
    gusts, expected
):
    late = K > 98
    rates = -1 + 0.45 * late
    power = np.where(late, gusts, 1) / -rates
    rows = readings(rates, 20.0 + late, power=power)
    rows[:, 5] /= 4
    assert warns(rows) == expected


def test_the_way_back_is_compared_with_the_way_out():
    speeds = np.interp(K, [30, 60, 90], [10, 30, 10])
    assert not warns(readings(-speeds / 10, parameter=speeds), origin=10.0)
    assert warns(readings(-speeds / 10 + 0.8 * (K > 90), parameter=speeds), origin=10.0)


def test_harder_taps_that_friction_damps_less_are_no_fall():
    levels = np.where(K > 80, 24, 20) - 4 * (K % 2) * (K > 80)
    assert not warns(readings(np.where(levels == 24, -0.3, -1.0), levels=levels))


def test_two_modes_that_draw_together_warn_and_two_that_drift_alike_do_not():
    assert warns(readings(-1 + 0 * K, 20 + K / 40), readings(-1 + 0 * K, 35 - K / 25))
    assert not warns(readings(-1 + 0 * K, 20 - K / 30), readings(-1 + 0 * K, 35 - 1.75 * K / 30))


@pytest.mark.parametrize(("omega_at_the_end", "returned"), [(20.0, True), (17.0, False)])
def test_a_tunnel_that_winds_down_has_been_here_before_and_a_hump_has_not(omega_at_the_end, returned):
    rows = readings(np.where((K > 30) & (K < 90), -2.0, -0.5), np.where(K < 90, 20.0, omega_at_the_end))
    fall = find_fall([rows], -np.inf, 1, TEST)
    assert fall.evidence > TEST.threshold
    assert returns_to_an_earlier_state(rows, fall, np.inf, TEST) == returned


def test_an_exponential_rise_is_growth_and_a_hit_a_beat_or_a_drive_is_not():
    k = np.arange(1.0, 21)
    assert grows(0.02 * 1.2**k)
    assert not grows(np.exp(-0.01 * k))
    assert not grows(np.sin(k / 15))
    assert not grows(1 - np.exp(-k / 12))


def test_a_ragged_envelope_holds_only_if_the_mode_would_have_let_it_fall():
    rows = cycles(1 + 0.2 * np.sin(K / 5))
    assert persistence.hold(rows, 24, 0.2, 0.3, False, LASTING)
    assert not persistence.hold(rows, 24, 0.005, 0.3, False, LASTING)


def ambient_envelopes(decay, count, restoring=0.0):
    """The cycles of modes in gusts. With `restoring` they are limit cycles of amplitude 3."""
    random = np.random.default_rng(1)
    for _ in range(count):
        kicks = 2j * np.sqrt(decay / 10) * random.standard_normal(2500)
        rate = restoring or -decay
        z = parts.integrate(np.full(2500, (rate + 2j * np.pi) / 10), kicks, complex(restoring / 90))
        follower = Follower(10.0, 0.0)
        follower.advance(z.real[1000:] + 0.1 * random.standard_normal(1500), 1500)
        yield follower.cycles.last()


def holds(rows, decay):
    return any(persistence.hold(rows[:end], 24, decay, 0.3, False, LASTING) for end in range(24, 148, 4))


@pytest.mark.parametrize("known", [True, False])
def test_noisy_ambient_response_does_not_hold_by_chance(known):
    assert not any(holds(rows, 0.04 if known else np.nan) for rows in ambient_envelopes(0.04, 200))


def test_an_amplitude_that_is_pulled_back_while_its_phase_wanders_holds():
    assert all(holds(rows, np.nan) for rows in ambient_envelopes(0.03, 10, restoring=0.3))


def test_a_slow_sweep_shows_through_the_beats_of_a_mode_beside_it():
    k = np.arange(2000) / 10
    beside = 0.5 * np.sin(2 * np.pi * 0.83 * k) * np.sin(k / 9) ** 2
    for rate, swept in ((3e-4, True), (0.0, False)):
        follower = Follower(10.0, 0.0)
        follower.advance(np.sin(2 * np.pi * (k + rate * k**2 / 2)) + beside, 2000)
        assert bool(persistence.sweep(follower.cycles.last(), 0.3, LASTING)) == swept


def test_a_frequency_that_moves_with_time_is_swept_and_one_that_moves_with_the_amplitude_is_not():
    amplitudes = 1 / (1.1 - K / 120)
    assert persistence.sweep(cycles(amplitudes, 1 + K / 500), 0.3, LASTING)
    assert not persistence.sweep(cycles(amplitudes, 1 + amplitudes**2 / 500), 0.3, LASTING)


def test_the_backstop_sees_what_stays_far_above_its_baseline_and_not_what_comes_down():
    assert persistence.stays_up(cycles(20 + 8 * np.sin(K / 3) + K / 10), 1.0, 0.2, LASTING)
    assert not persistence.stays_up(cycles(40 * np.exp(-K / 500)), 1.0, 0.2, LASTING)


def test_a_hit_that_hangs_and_slides_off_is_told_from_the_crest_of_a_beat():
    hang = np.interp(K[:50], [0, 16, 20, 25, 26], [1, 0.97, 0.7, 0.1, 0.03])
    assert any(persistence.hang(cycles(hang[:end]), 0.3, LASTING)[0] for end in range(20, 50))
    beat = abs(np.cos((K - 9) / 20)) + 0.01
    assert not any(persistence.hang(cycles(beat[:end]), 0.3, LASTING)[0] for end in range(20, 120))
