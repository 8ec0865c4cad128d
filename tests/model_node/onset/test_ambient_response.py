"""Damping read from the response to turbulence. The seeds are neither those that set nor that score it."""

import numpy as np
import pytest

from benchmarks.rigs import parts, stable, unstable
from model_node.onset import Monitor
from rigcore.rig import Alerting
from streamer.rigs import wing
from tests.model_node.onset.signals import events, kinds, noise, ringing, times, watch, watch_until

SEED = 500


@pytest.fixture(scope="module")
def ramps():
    records = [unstable.wing_ramp(SEED + k) for k in range(15)]  # single forecasts scatter fourfold
    return [watch(each.t[:48_000], each.x[:48_000], parameter=each.parameter[:48_000]) for each in records]


def test_the_wing_is_warned_during_the_ramp_and_before_the_crossing(ramps):
    for rows in ramps:
        assert kinds(rows).count("damping_loss") == 1
        assert events(rows)[0].severity == "warning"
        assert 300 < events(rows)[0].t < 800


def test_a_minute_ahead_the_time_and_the_critical_speed_are_forecast(ramps):
    then = [next(row for row in rows if row.t > 740) for rows in ramps]
    assert 30 < np.nanmedian([row.time_to_onset for row in then]) < 120
    assert np.nanmedian([row.critical_parameter for row in then]) == pytest.approx(
        wing.FLUTTER_SPEED, rel=0.05
    )
    known = [row for row in then if np.isfinite(row.critical_parameter)]
    assert all(
        row.critical_parameter_low < row.critical_parameter < row.critical_parameter_high for row in known
    )


def test_the_interval_covers_the_steady_wings_growth_rate():
    record = stable.steady_wing(SEED, 3600)
    rows = [row for row in watch(record.t, record.x) if row.t > 60]
    assert 0.9 < np.mean([row.growth_rate_low < -0.476 < row.growth_rate_high for row in rows]) < 0.995
    assert np.mean([row.state == "stable" for row in rows]) > 0.998
    assert np.median([row.frequency_hz for row in rows]) == pytest.approx(19.42 / (2 * np.pi), rel=0.005)


@pytest.mark.parametrize("rig", stable.HOURS)
def test_a_stable_rig_raises_nothing(rig):
    record = rig(SEED, 600)
    driven = rig in (stable.sine_sweeps, stable.run_ups, stable.fans)
    assert set(kinds(watch(record.t, record.x, parameter=record.parameter))) <= (
        {"forced"} if driven else set()
    )


def test_lucky_stretches_of_a_lightly_damped_mode_teach_no_alarm():
    record = stable.rising_turbulence(6, 1800)
    assert not events(watch(record.t[:33_000], record.x[:33_000]))


@pytest.mark.parametrize(
    ("rig", "seed", "seconds"),
    [
        pytest.param(stable.fans, 20_011, 680, id="a fan that starts drags a mode's readings"),
        pytest.param(stable.gusty_wing, 20_042, 560, id="gusts rise, and shift the frequency"),
        pytest.param(stable.fans, 30_019, 495, id="a fan drags two modes' readings together"),
        pytest.param(stable.fans, 25_111, 200, id="a fan leaks to a mode's follower"),
        pytest.param(stable.mains_hum, 30_018, 80, id="hum makes a light mode's phase slip"),
        pytest.param(stable.beating, 30_019, 240, id="a hit ends a swell"),
        pytest.param(stable.run_ups, 25_232, 160, id="a motor nears a resonance"),
        pytest.param(stable.gust_bursts, 25_040, 735, id="a stray track takes over a mode's readings"),
        pytest.param(stable.fans, 42_014, 600, id="a fan that fades in and out looks damped"),
        pytest.param(stable.fans, 50_018, 645, id="a fan stops, and its follower finds a mode"),
        pytest.param(stable.run_ups, 60_011, 135, id="a motor holds its speed beside a stray pole"),
        pytest.param(stable.mains_hum, 41_080, 60, id="hum stands out while the mode is calm"),
        pytest.param(stable.sine_sweeps, 42_020, 300, id="a weak sweep creeps through a resonance"),
        pytest.param(stable.many_modes, 42_014, 235, id="a follower goes over to a stronger mode"),
        pytest.param(stable.gust_bursts, 50_001, 30, id="a light mode swells as the record starts"),
        pytest.param(stable.beating, 40_022, 1320, id="a hit swells as earlier ones did"),
    ],
)
def test_what_looks_like_an_instability_is_none(rig, seed, seconds):
    record = rig(seed, 1800)
    assert set(kinds(watch(record.t[: 60 * seconds], record.x[: 60 * seconds]))) <= {"forced"}


def test_both_modes_of_a_rig_are_reported():
    random, count = np.random.default_rng(SEED), 40_000
    x = parts.mode(random, count, 30, 0.02) + 0.5 * parts.mode(random, count, 7, 0.01)
    monitor = Monitor()
    rows = monitor.update(np.arange(count) / 210, x + 0.02 * random.standard_normal(count))
    modes = monitor.outlook().modes
    assert [mode.frequency_hz for mode in modes] == pytest.approx([7, 30], rel=0.02)
    for mode, rate in zip(modes, (-0.88, -1.88), strict=True):
        readings = [each.damping_ratio for row in rows for each in row.modes if each.mode == mode.number]
        assert np.median(readings) * 2 * np.pi * mode.frequency_hz == pytest.approx(-rate, rel=0.4)


def test_the_poles_that_patch_up_a_nonlinear_decay_are_not_listed_as_modes():
    record, monitor = stable.tapped_wing(50_009, 1800), Monitor()
    monitor.update(record.t[:42_000], record.x[:42_000])
    assert sum(mode.frequency_hz > 2 for mode in monitor.outlook().modes) == 1


def _dip():
    cycles = np.arange(60_000) / 10
    damping = np.interp(cycles, [1000, 1500, 2000, 2100], [0.03, 0.005, 0.005, 0.03])
    return cycles, parts.mode(np.random.default_rng(SEED), len(cycles), 10, damping) + noise(cycles, 0.05)


def test_a_warning_clears_once_when_the_damping_returns():
    rows = watch(*_dip())
    (raised,), (cleared,) = events(rows), events(rows, "cleared")
    assert raised.kind == "damping_loss"
    # To clear, the share less two standard errors must pass 0.62. With readings two errors low, that takes
    # an error of 0.095: 111 decay times at 0.188 a cycle. Each stretch tried is twice as long as the last.
    cycles = 1 / ((1 - 0.62) / 4) ** 2 / (2 * np.pi * 0.03)
    assert 1000 < raised.t < 2000 < cleared.t < 2100 + 2 * cycles


def test_a_hit_under_a_warning_is_no_growth():
    t, x = (each[:19_000] for each in _dip())
    assert kinds(watch(t, x + 30 * ringing(t, 0.005, 1.0, start=1800))) == ["damping_loss"]


def test_more_sensitivity_warns_sooner():
    t, x = (each[:22_000] for each in _dip())
    late, usual, soon = (
        events(watch_until(None, t, x, settings=Alerting(sensitivity=s)))[0].t for s in (0.25, 1, 2)
    )
    assert late > usual >= soon


def test_a_parameter_that_moves_with_the_fall_brings_the_warning_forward():
    t, gained = np.arange(32_000) / 100, []
    airspeed = 10 + t / 25
    for seed in range(SEED, SEED + 7):
        x = parts.mode(np.random.default_rng(seed), len(t), 16, 0.024 * (24 - airspeed) / 14) + noise(t, 0.05)
        told, untold = (
            min((e.t for e in events(watch_until(None, t, x, parameter=p))), default=t[-1])
            for p in (airspeed, None)
        )
        gained.append(untold - told)
    assert min(gained) >= 0
    assert np.mean(gained) > 10


def test_a_restarted_monitor_remembers_the_earlier_damping():
    t, x = (each[:22_000] for each in _dip())
    first = Monitor()
    first.update(t[:10_000], x[:10_000])
    assert kinds(watch(t[15_000:], x[15_000:], memory=first.memory())) == ["damping_loss"]
    assert not events(watch(t[15_000:], x[15_000:]))


def test_taps_that_ring_ever_longer_are_a_loss_of_damping():
    t = times(30 * 100, 12)
    dampings = np.interp(np.arange(30), [12, 29], [0.03, 0.004])
    x = sum(ringing(t, damping, start=40 * k + 5) for k, damping in enumerate(dampings))
    assert kinds(watch(t, x + noise(t, 0.005))) == ["damping_loss"]
