"""Whole rigs through the monitor: coalescence, many signals, forcing, and alerts that belong to a mode."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs import parts, stable, unstable
from model_node.onset import Monitor
from rigcore.errors import InputError
from rigcore.signals import Channels
from streamer.rigs import wing
from tests.model_node.onset.signals import (
    events,
    kinds,
    noise,
    ringing,
    saturating,
    states,
    times,
    watch,
    watch_until,
)

SEED = 500


@pytest.fixture(scope="module")
def sections():
    records = [unstable.section_ramp(SEED + k) for k in range(5)]
    return [(each, watch(each.t, each.x, parameter=each.parameter)) for each in records]


@pytest.fixture(scope="module")
def hidden():
    """A mode at 7 Hz that only the last of five signals shows loses its damping at 300 s."""
    random, t = np.random.default_rng(SEED), np.arange(18_000) / 60
    steady = np.transpose([parts.mode(random, len(t), period, 0.02) for period in (35, 14)])
    x = steady @ random.uniform(0.5, 1, (2, 5)) + 0.03 * random.standard_normal((len(t), 5))
    x[:, 4] += 0.3 * parts.mode(random, len(t), 60 / 7, np.interp(t, [100, 300], [0.03, 0.0]))
    return t, x


def test_modes_that_coalesce_are_warned_of_by_their_margin_and_are_then_critical(sections):
    for record, rows in sections:
        share = {
            e.severity: np.interp(e.t, record.t, record.parameter) / record.critical
            for e in events(rows)[::-1]
        }
        assert share["warning"] < 0.96
        assert 0.95 < share["critical"] < 1.04
        assert min(row.flutter_margin for row in rows if row.flutter_margin >= 0) < 0.4
    assert sum("flutter_margin" in kinds(rows) for _, rows in sections) >= 4


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(50_081, id="the merged mode gets a new track"),
        pytest.param(60_011, id="it stays ragged"),
        pytest.param(40_012, id="no warning came first"),
    ],
)
def test_a_flutter_that_swells_slowly_does_not_become_its_own_baseline(seed):
    record = unstable.section_ramp(seed)
    rows = watch_until("critical", record.t, record.x, parameter=record.parameter)
    t = next(each.t for each in events(rows) if each.severity == "critical")
    assert 0.95 < np.interp(t, record.t, record.parameter) / record.critical < 1.03


def test_the_flutter_speed_is_never_put_where_the_rig_has_stood_stable(sections):
    errors = []
    for record, rows in sections:
        given = [row for row in rows if row.critical_parameter > 0 and row.t < record.crossing]
        assert all(row.critical_parameter_low >= row.parameter for row in given if row.state == "stable")
        errors += [row.critical_parameter / record.critical - 1 for row in given]
    assert np.median(np.abs(errors)) < 0.04


@pytest.mark.parametrize("lost", [None, 0])
def test_a_mode_that_one_signal_shows_is_warned_of_even_while_another_is_lost(hidden, lost):
    t, x = hidden[0], hidden[1].copy()
    if lost is not None:
        x[3000:, lost] = np.nan
    rows = watch(t, x)
    (warning,) = (each for each in events(rows) if each.severity == "warning")
    assert (warning.kind, warning.frequency_hz) == ("damping_loss", pytest.approx(7, rel=0.02))
    assert "x5" in warning.message
    assert "blind" not in states(rows, 55)


def test_the_order_of_the_columns_changes_no_decision(hidden):
    def decisions(order):
        names = tuple("abcde"[k] for k in order)
        rows = watch(hidden[0], hidden[1][:, order], channels=Channels(names, ("",) * 5, names))
        return [(row.t, row.state, row.signal, [e.id for e in row.alerts]) for row in rows]

    assert decisions([0, 1, 2, 3, 4]) == decisions([4, 2, 0, 3, 1])


def test_a_named_signal_stays_the_reported_one_while_another_flutters():
    t = times(80)
    x = np.column_stack([noise(t, 0.01, 1), saturating(t) + noise(t, 0.002)])
    rows = watch(t, x, channels=Channels(("sway", "yaw"), ("", ""), ("sway",)))
    assert kinds(rows) == ["onset", "limit_cycle"]
    assert (rows[-1].signal, rows[-1].state) == ("sway", "limit_cycle")


def test_a_standing_alert_hides_no_other_modes():
    t = times(160, 60)
    x = saturating(t) + 1.5 * saturating(np.maximum(t - 30, 0), 0.1, 0.01, 6.7) * (t > 30) + noise(t, 0.002)
    found = {round(each.frequency_hz, 1) for each in events(watch(t, x)) if each.severity == "critical"}
    assert found == {2.5, 6.7}


@pytest.mark.parametrize("gain", [2.7, 3.7])
def test_a_sudden_growth_is_critical_within_three_cycles_of_its_full_size(gain):
    t = times(40)
    x = saturating(t - 8, np.log(gain), 0.5) + noise(t, 0.002)
    assert 7 < events(watch(t, x))[0].t < 8 + 4 / 2.5


@pytest.mark.parametrize("per_cycle", [6.5, 9.0])
def test_a_growth_from_rest_that_is_over_in_a_few_dozen_samples_is_critical(per_cycle):
    t = times(60, per_cycle)
    x = saturating(t - 16, np.log(3.5), 0.5) + noise(t, 0.002)
    assert 15 < events(watch(t, x))[0].t < 16 + 4 / 2.5


@pytest.mark.parametrize(("power", "shift"), [(1, 0.4), (2, 0.4), (2, -0.25)])
def test_a_short_record_that_grows_from_its_first_sample_and_changes_its_frequency_is_critical(power, shift):
    cycles = np.arange(900) / 90
    amplitude = 1 / np.sqrt(1 + 400**2 * np.exp(-2 * 1.2 * cycles))
    x = amplitude * np.sin(2 * np.pi * np.cumsum(1 + shift * amplitude**power) / 90)
    (alert,) = events(watch(cycles, x + noise(cycles, 1e-4)))
    assert alert.kind == "onset"
    assert alert.t < cycles[np.argmax(amplitude > 0.9)] + 3


def test_a_record_that_starts_in_turbulent_flutter_is_critical_and_then_never_stable():
    x = wing.pitch_signal(np.full(12_000, 1.06 * wing.FLUTTER_SPEED), SEED)[6000:]
    rows = watch(np.arange(6000) / 60, x)
    assert kinds(rows) == ["limit_cycle"]
    assert not events(rows, "cleared")
    assert "stable" not in states(rows, events(rows)[0].t)


def fan():
    t = np.arange(12_000) / 60
    return t, parts.mode(np.random.default_rng(SEED), len(t), 24, 0.02) + 8 * ringing(
        t, hz=7, start=120
    ) + noise(t, 0.05)


def test_a_tone_that_starts_where_no_mode_is_gives_one_notice():
    (notice,) = events(watch(*fan()))
    assert (notice.kind, notice.severity, notice.frequency_hz) == (
        "forced",
        "notice",
        pytest.approx(7, rel=0.02),
    )


def test_a_tone_in_still_air_is_no_limit_cycle():
    t = times(100)
    assert not events(watch(t, ringing(t) + noise(t, 0.01), parameter=0.0))


def test_an_expected_tone_clears_its_alert_and_stays_expected_after_a_restart():
    t = times(300)
    x, monitor = ringing(t) + noise(t, 0.01), Monitor()
    (alert,) = events(monitor.update(t[:2400], x[:2400]))
    (cleared,) = monitor.expect(alert.id, "the pump")
    assert (cleared.id, cleared.event, cleared.note) == (alert.id, "cleared", "the pump")
    assert not events(monitor.update(t[2400:], x[2400:]))
    assert not events(watch(t, x, memory=monitor.memory()))
    with pytest.raises(InputError, match="no tone"):
        monitor.expect(monitor.report_health("disk_full", True, "Full.")[0].id)


def test_the_first_formats_memory_still_gives_its_baseline():
    """The file holds 1,000 cycles of a 1 Hz mode with a damping ratio of 3%."""
    memory = (Path(__file__).parents[2] / "fixtures" / "format1" / "memory.json").read_bytes()
    t = np.arange(7000) / 10
    x = parts.mode(np.random.default_rng(SEED), len(t), 10, 0.005, gusts=6**0.5) + noise(t, 0.05)
    assert kinds(watch(t, x, memory=memory)) == ["damping_loss"]
    assert not events(watch(t, x))


def test_the_modes_filters_outlast_gaps_every_sixty_cycles():
    """The gaps and the filters' length leave 60% of the samples to be read."""
    record = stable.steady_wing(SEED, 600)
    whole, broken = (
        sum(
            2.9 < each.frequency_hz < 3.3
            for row in watch(record.t[seen], record.x[seen])
            for each in row.modes
        )
        for seen in (record.t >= 0, record.t % 21 > 4)
    )
    assert broken > 0.4 * whole
