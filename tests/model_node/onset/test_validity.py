"""Blind is never stable, and rest is never blind."""

import numpy as np
import pytest

from model_node.onset import Monitor
from tests.model_node.onset.signals import HZ, events, kinds, noise, ringing, states, times, watch

FAULTS = {"lost": "target_lost", "gap": "source_down", "frozen": "source_down", "marked": "source_down"}


def with_fault(fault, t, x, start, cycles):
    during, x = (t > start) & (t < start + cycles / HZ), x.copy()
    if fault == "gap":
        return watch(t[~during], x[~during])
    x[during] = np.nan if fault == "lost" else x[np.argmax(during) - 1]
    return watch(t, x, repeated=during if fault == "marked" else None)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_under_half_a_cycle_is_bridged(fault):
    t = times(60)
    rows = with_fault(fault, t, ringing(t, 0.005) + noise(t, 0.002), 10.05, 0.4)
    assert states(rows, 5) == {"stable"}
    assert rows[-1].damping_ratio == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_over_half_a_cycle_is_blind_but_no_alert(fault):
    t = times(60)
    rows = with_fault(fault, t, ringing(t, 0.005) + noise(t, 0.002), 10.05, 0.7)
    assert "blind" in states(rows, 10, 11)
    assert rows[-1].state == "stable"
    assert not events(rows)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("start", [30.0, 30.1])
def test_a_long_fault_raises_a_health_alert_and_clears_no_other(fault, start):
    t = times(200)
    rows = with_fault(fault, t, ringing(t) + noise(t, 0.002), start, 50)
    assert kinds(rows) == ["limit_cycle", FAULTS[fault]]
    assert kinds(rows, "cleared") == [FAULTS[fault]]
    assert states(rows, 30.7, 50.0) <= {"blind"}
    assert states(rows, 25) <= {"blind", "learning", "limit_cycle"}
    assert all(np.isnan([row.amplitude, row.growth_rate]).all() for row in rows if row.state == "blind")


def test_a_signal_that_is_never_there_is_blind():
    t = times(20)
    rows = watch(t, np.full(len(t), np.nan))
    assert (states(rows), kinds(rows)) == ({"blind"}, ["target_lost"])


def test_a_gap_of_a_year_costs_nothing():
    t = times(40)
    x = ringing(t, 0.005)
    rows = watch(np.append(t, t + 3e7), np.tile(x, 2))
    assert rows[-1].frequency_hz == pytest.approx(HZ, rel=0.002)


def test_duplicated_frames_are_skipped():
    t = times(40)
    repeated = np.arange(len(t)) % 3 == 2
    x = ringing(t, 0.005)[np.arange(len(t)) - repeated]
    rows = watch(t, x, repeated=repeated)
    assert states(rows, 5) == {"stable"}
    assert rows[-1].damping_ratio == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("dropped", [False, True])
def test_a_rig_at_rest_whose_picture_changes_only_at_key_frames_is_quiet(dropped):
    t = times(2000)
    repeated = np.arange(len(t)) % 120 != 0
    x = noise(t, 0.01)[np.arange(len(t)) // 120]
    rows = watch(t[~repeated], x[~repeated]) if dropped else watch(t, x, repeated=repeated)
    assert states(rows) <= {"learning", "quiet"}
    assert rows[-1].state == "quiet"
    assert not events(rows)


@pytest.mark.parametrize("ending", ["quantised", "friction", "encoder"])
def test_a_decay_that_comes_to_rest_is_not_a_frozen_picture(ending):
    t = times(120)
    x, repeated = ringing(t, 0.015), None
    if ending == "quantised":
        x = np.round(50 * x)
    elif ending == "friction":
        x = np.maximum(1 - t / 4.1, 0) * np.sin(2 * np.pi * HZ * t)
    else:
        repeated = t > 14
        x[repeated] = x[np.argmax(repeated) - 1]
    rows = watch(t, x, repeated=repeated)
    assert "blind" not in states(rows)
    assert rows[-1].state == "quiet"


def test_motion_is_found_after_a_rest_in_which_frames_were_dropped():
    t = np.append(np.arange(0, 200, 2.0), 200 + times(40))
    rows = watch(t, ringing(t, 0.005, start=200) + noise(t, 0.002))
    assert rows[-1].frequency_hz == pytest.approx(HZ, rel=0.002)
    assert not events(rows)


def test_silence_is_blind_at_once_and_over_when_samples_return():
    t, monitor = times(60), Monitor()
    x = ringing(t, 0.003)
    monitor.update(t[t < 10], x[t < 10])
    rows = monitor.silence(11, "the camera does not answer") + monitor.silence(
        12, "the camera does not answer"
    )
    assert rows[-1].state == "blind"
    rows += monitor.update(t[t > 13], x[t > 13])
    assert kinds(rows) == kinds(rows, "cleared") == ["source_down"]
    assert rows[-1].state == "stable"
