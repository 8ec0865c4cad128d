"""Free motion: what is measured of it, and when it is growth or a limit cycle."""

import numpy as np
import pytest

from benchmarks.rigs import stable
from model_node.onset import Monitor
from rigcore.rig import Alerting
from rigcore.signals import Channels
from tests.model_node.onset.signals import HZ, events, kinds, noise, ringing, saturating, states, times, watch

RIGS = [(0.2, 5.0), (2.5, 24.0), (31.0, 7.3), (200.0, 500.0)]


@pytest.mark.parametrize(("hz", "per_cycle"), RIGS)
def test_a_decay_gives_its_frequency_damping_and_amplitude(hz, per_cycle):
    t = times(30, per_cycle, hz)
    rows = watch(t, 3 * ringing(t, 0.01, hz) + noise(t, 0.003))
    last = rows[-1]
    assert last.state == "stable"
    assert last.frequency_hz == pytest.approx(hz, rel=0.002)
    assert last.damping_ratio == pytest.approx(0.01, rel=0.05)
    assert last.amplitude == pytest.approx(3 * np.exp(-0.01 * 2 * np.pi * hz * last.t), rel=0.15)
    assert last.predicted_amplitude == 0
    assert len([row for row in rows if row.t > 10 / hz]) == pytest.approx(20, abs=2)
    assert not events(rows)


def test_a_clip_of_five_cycles_with_uneven_frames_gives_its_frequency():
    t = np.cumsum(np.random.default_rng(1).uniform(0.031, 0.049, 150))
    assert watch(t, ringing(t, 0.01, 0.83) + noise(t, 0.01))[-1].frequency_hz == pytest.approx(0.83, rel=0.01)


def test_the_amplitude_is_half_the_swing_of_a_lopsided_wave():
    t = times(20)
    x = np.sin(2 * np.pi * HZ * t) + 0.3 * np.sin(4 * np.pi * HZ * t + 0.3)
    assert watch(t, x)[-1].amplitude == pytest.approx(np.ptp(x) / 2, rel=0.02)


@pytest.mark.parametrize(("hz", "per_cycle"), RIGS)
@pytest.mark.parametrize("rate", [0.03, 0.3])
def test_a_growth_raises_onset_before_half_its_size_and_then_limit_cycle(hz, per_cycle, rate):
    t = times(7 / rate + 40, per_cycle, hz)
    rows = watch(t, saturating(t, rate, 0.01, hz) + noise(t, 0.002))
    assert kinds(rows) == ["onset", "limit_cycle"]
    assert events(rows)[0].t * hz < np.log(0.58 / 0.01) / rate
    assert (rows[-1].state, rows[-1].predicted_amplitude) == ("limit_cycle", pytest.approx(1, rel=0.03))


@pytest.mark.parametrize(("hz", "per_cycle"), RIGS)
@pytest.mark.parametrize("size", [0.0, 0.1])
def test_a_sinusoid_that_holds_is_a_limit_cycle_within_60_cycles(hz, per_cycle, size):
    t = times(60, per_cycle, hz)
    assert kinds(watch(t, ringing(t, 0.0, hz) + noise(t, size))) == ["limit_cycle"]


@pytest.mark.parametrize("damping", [0.0003, 0.001, 0.003])
@pytest.mark.parametrize("size", [0.0, 0.03])
def test_a_lightly_damped_pendulum_is_no_limit_cycle(damping, size):
    t = times(600, 10)
    assert not events(watch(t, ringing(t, damping) + noise(t, size)))


@pytest.mark.parametrize("second", [1.0, -1.0, 0.6, -0.6, -0.4])
@pytest.mark.parametrize("apart", [0.01, 0.04])
def test_beats_are_not_growth(second, apart):
    t = times(250, 12)
    rows = watch(t, ringing(t, 0.001) + second * ringing(t, 0.001, HZ * (1 + apart)) + noise(t, 0.005))
    assert not events(rows)
    assert "growing" not in states(rows)


def test_ever_harder_taps_are_not_growth():
    t = times(120)
    x = sum(2.0**k * ringing(t, 0.01, start=k * 12 / HZ) for k in range(8))
    assert not events(watch(t, x + noise(t, 0.01)))


def test_each_episode_has_one_alert_of_a_kind_and_clears_when_it_is_over():
    t = times(140)
    once = saturating(t) * np.exp(-2 * np.maximum(t - 32, 0))
    t = times(280)
    rows = watch(t, np.tile(once, 2) + noise(t, 0.002))
    assert kinds(rows) == kinds(rows, "cleared") == ["onset", "limit_cycle"] * 2
    assert len({each.id for each in events(rows)}) == 4
    assert rows[-1].state == "quiet"


def test_a_message_gives_amplitudes_in_the_signals_unit():
    t = times(40)
    rows = watch(t, 40 * ringing(t), channels=Channels(("heave",), ("mm",), ("heave",)))
    assert "heave has held 40 mm at 2.5 Hz" in events(rows)[-1].message


def test_a_forced_frequency_and_its_harmonic_raise_nothing():
    t = times(200)
    x = (1 - np.exp(-t)) * (ringing(t) + 0.1 * ringing(t, hz=2 * HZ)) + noise(t, 0.005)
    rows = watch(t, x, settings=Alerting(forced_hz=(1.01 * HZ,)))
    assert not events(rows)
    assert rows[-1].amplitude == pytest.approx(1, rel=0.05)


def test_flutter_is_seen_beneath_larger_forcing():
    t = times(150)
    rows = watch(
        t,
        5 * ringing(t, hz=4.0) + saturating(t, 0.08, 0.002) + noise(t, 0.002),
        settings=Alerting(forced_hz=(4.0,)),
    )
    assert kinds(rows) == ["onset", "limit_cycle"]
    assert rows[-1].frequency_hz == pytest.approx(HZ, rel=0.01)


def test_the_amplitude_limit_trips_within_two_cycles_and_clears_well_below():
    t = times(80)
    rows = watch(t, ringing(t, 0.01, start=10) + noise(t, 0.002), settings=Alerting(amplitude_limit=0.5))
    (tripped,), (cleared,) = events(rows), events(rows, "cleared")
    assert tripped.kind == "amplitude"
    assert 10 < tripped.t < 10 + 2 / HZ
    assert np.exp(-0.01 * 2 * np.pi * HZ * (cleared.t - 10)) < 0.4


@pytest.mark.parametrize("x", [np.zeros(3000), np.random.default_rng(2).standard_normal(3000)])
def test_a_signal_without_a_mode_is_quiet_and_has_no_frequency(x):
    rows = watch(np.arange(3000) / 60, x)
    assert rows[0].state == "learning"
    assert states(rows, 10) == {"quiet"}
    assert np.isnan([rows[-1].frequency_hz, rows[-1].growth_rate]).all()


def test_the_candidate_that_moves_leads_even_if_it_starts_late():
    t = times(100)
    x = np.column_stack(
        [noise(t, 0.02), ringing(t, 0.005, start=20) + noise(t, 0.01, 1), np.full(len(t), np.nan)]
    )
    last = Monitor(channels=Channels(("a", "b", "c"), ("",) * 3, ("c", "a", "b"))).update(t, x)[-1]
    assert (last.signal, last.frequency_hz) == ("b", pytest.approx(HZ, rel=0.01))


def test_a_growth_tells_where_it_will_settle_before_it_gets_there():
    t = np.arange(0, 20, 1 / 30)
    amplitude = 10 / np.sqrt(1 + 2500 * np.exp(-0.8 * t))
    x = amplitude * np.sin(4 * np.pi * t) + np.random.default_rng(0).normal(0, 0.02, len(t))
    first = next(row for row in Monitor().update(t, x) if row.predicted_amplitude > 0)
    assert first.amplitude < 9.5
    assert first.predicted_amplitude == pytest.approx(10, rel=0.05)


def test_a_second_hit_on_two_beating_modes_is_no_onset():
    record = stable.beating(121, 200)
    assert [event for row in Monitor().update(record.t, record.x) for event in row.alerts] == []


@pytest.mark.parametrize("ratio", [0.6, 1.4])
def test_a_growth_that_a_hit_starts_with_a_second_mode_raises_onset(ratio):
    t = times(50)
    since = np.maximum(t - 4, 0)
    x = saturating(since, 0.2, 0.06) + 0.06 * ringing(since, 0.02, HZ * ratio) + noise(t, 0.002)
    (onset,) = (each for each in events(watch(t, x)) if each.kind == "onset")
    assert (onset.t - 4) * HZ < np.log(1 / 0.06) / 0.2  # it has 71% of its final size then


@pytest.mark.parametrize("seed", [406, 1006, 1117])
def test_hits_on_two_close_modes_raise_nothing_and_teach_no_limit_cycle(seed):
    record = stable.beating(seed, 1800)
    assert not events(watch(record.t[:25_000], record.x[:25_000]))


def test_a_swing_without_a_whole_cycle_yet_is_not_quiet_and_has_its_size():
    t = times(8, 200)
    rows = watch(t, 5 * ringing(t, start=6 / HZ) + noise(t, 0.01))
    assert states(rows, 2 / HZ, 6 / HZ) == {"quiet"}
    assert states(rows, 6.5 / HZ, 7.5 / HZ) == {"learning"}
    assert next(row for row in rows if row.t > 7 / HZ).amplitude == pytest.approx(5, rel=0.02)


def test_a_faint_fast_mode_does_not_stand_for_a_large_slow_swing():
    t = times(14, 100)
    x = 0.3 * ringing(t, 0.002, 9 * HZ) + 10 * ringing(t, 0.01, start=4 / HZ) + noise(t, 0.01)
    rows = [row for row in watch(t, x) if row.t > 5 / HZ]
    assert min(row.amplitude for row in rows) > 5
    assert not any(row.frequency_hz > 2 * HZ for row in rows)
