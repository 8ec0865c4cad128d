"""Modes whose poles and shapes are known, read from ambient response and from ring-downs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rigs.parts import mode
from model_node.modal import ModeReader, identify_modes, modal_assurance
from model_node.modal.damped_sinusoids import fit_poles
from model_node.modal.filter_bank import FilterBank
from model_node.modal.history import INFORMATION, RATE, ROWS, TIME, History
from model_node.modal.readings import Reading
from model_node.modal.tracking import ModeTracker, TrackingSettings

PERIODS, DAMPINGS = (45.0, 19.0, 7.0), (0.03, 0.01, 0.02)
SHAPES = np.array([[1, 0.8, 0.5, 0.2], [0.5, -0.3, -1, 0.4], [0, 0, 0.2, -0.3]])


def structure(seed, count=30_000):
    random = np.random.default_rng(seed)
    motion = [mode(random, count, *each) for each in zip(PERIODS, DAMPINGS, strict=True)]
    return np.transpose(motion) @ SHAPES + 0.05 * random.standard_normal((count, 4))


def by_frequency(modes):
    return sorted(modes, key=lambda each: each.estimate.frequency_hz)


def test_ambient_response_gives_each_mode_with_its_shape_and_no_other():
    modes = by_frequency(identify_modes(structure(1), 0.01))
    assert [each.estimate.frequency_hz for each in modes] == pytest.approx(100 / np.array(PERIODS), rel=0.01)
    assert [each.estimate.damping_ratio() for each in modes] == pytest.approx(DAMPINGS, rel=0.3)
    assert (
        min(modal_assurance(each.shape, shape + 0j) for each, shape in zip(modes, SHAPES, strict=True)) > 0.99
    )


def test_the_intervals_cover_the_true_rates():
    covered = [
        each.estimate.low < -2 * np.pi * damping / period < each.estimate.high
        for seed in range(20)
        for each in identify_modes(structure(seed, 10_000), 1.0)
        for period, damping in zip(PERIODS, DAMPINGS, strict=True)
        if abs(each.estimate.frequency_hz * period - 1) < 0.03
    ]
    assert len(covered) >= 57
    assert np.mean(covered) > 0.85


def test_slower_modes_do_not_bias_a_light_modes_damping():
    """It decays 140 times in each record, which leaves an error of 8.5%. Twice that is allowed."""
    periods, dampings, ratios = (40, 21, 14, 8.5, 6.7), (0.02, 0.02, 0.005, 0.025, 0.005), []
    for seed in range(6):
        random = np.random.default_rng(seed)
        motion = np.transpose([mode(random, 30_000, *each) for each in zip(periods, dampings, strict=True)])
        x = motion @ random.standard_normal((5, 6)) + 0.1 * random.standard_normal((30_000, 6))
        blocks = ModeReader(1.0, 6).add(x, 30_000.0)
        own = [each for block in blocks for each in block if abs(each.pole.imag * 6.7 / math.tau - 1) < 0.03]
        rate = np.average([each.eigenvalue.real for each in own], weights=[1 / each.variance for each in own])
        ratios.append(-rate * 6.7 / math.tau / 0.005)
    assert np.sqrt(np.mean(np.log(ratios) ** 2)) < 0.17


def _tracked(*blocks):
    tracker = ModeTracker(TrackingSettings())
    for readings in blocks:
        for track, reading in tracker.assign(readings):
            tracker.record(track, reading, np.nan)
    return tracker


def _reading(t, omega, size=1.0, rate=-0.2, *, ring_down=False):
    pole = complex(rate, omega)
    return Reading(t, 10.0, 0, pole, pole, 0.02, np.array([size + 0j]), ring_down)


def test_one_gust_that_is_taken_for_a_hit_hides_no_weak_mode():
    ambient = [[_reading(10.0 * k, 6), _reading(10.0 * k, 11, 0.2)] for k in range(60)]
    assert len(_tracked(*ambient, [_reading(600, 6, ring_down=True)]).modes()) == 2


def test_a_block_with_a_slight_hit_hardly_moves_the_damping():
    (track,) = _tracked(
        *([_reading(10.0 * k, 6)] for k in range(20)), [replace(_reading(200, 6), eigenvalue=3 + 6j)]
    ).tracks
    assert track.estimate.rate == pytest.approx(-0.2, rel=0.05)


def test_a_readings_variance_is_its_scatter_even_in_noise():
    random = np.random.default_rng(2)
    x = mode(random, 60_000, 6, 0.02) + 0.7 * random.standard_normal(60_000)
    readings = [each for block in ModeReader(1.0, 1).add(x[:, None], 60_000.0) for each in block]
    scores = [(each.eigenvalue.real + 0.02 * 2 * np.pi / 6) / np.sqrt(each.variance) for each in readings]
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_a_signal_that_is_soon_lost_costs_no_mode_and_keeps_its_part_of_the_shapes():
    x = structure(3)
    x[4000:, 0] = np.nan
    modes = by_frequency(identify_modes(x, 1.0))
    assert [each.estimate.frequency_hz for each in modes] == pytest.approx(1 / np.array(PERIODS), rel=0.01)
    assert modal_assurance(modes[0].shape, SHAPES[0] + 0j) > 0.99


def test_ring_downs_give_two_modes_at_once():
    k = np.arange(4000) % 1000 - 300.0
    rings = [
        (k > 0) * np.exp(-z * 2 * np.pi * k.clip(0) / p) * np.sin(2 * np.pi * k / p)
        for p, z in ((30, 0.04), (20, 0.07))
    ]
    x = np.transpose(rings) @ [[1, 0.5], [0.6, -1]] + 0.003 * np.random.default_rng(4).standard_normal(
        (4000, 2)
    )
    modes = by_frequency(identify_modes(x, 1.0))
    assert [each.estimate.frequency_hz for each in modes] == pytest.approx([1 / 30, 1 / 20], rel=0.01)
    assert [each.estimate.damping_ratio() for each in modes] == pytest.approx([0.04, 0.07], rel=0.05)
    assert all(len(each.ring_downs) >= 4 for each in modes)


@pytest.mark.parametrize("tone", [0.0, 5.0])
def test_noise_and_a_steady_tone_are_no_modes(tone):
    x = np.random.default_rng(5).standard_normal(30_000) + tone * np.sin(0.4 * np.arange(30_000))
    assert identify_modes(x, 1.0) == []


def test_damped_sinusoids_are_recovered_exactly():
    poles, k = np.array([-0.02 + 0.8j, -0.05 + 1.3j]), np.arange(100)
    y = (np.exp(np.outer(k, poles)) @ [[2, 1j], [1, -1]]).real + 3
    assert fit_poles(np.ascontiguousarray(y)) == pytest.approx(poles, abs=1e-4)


def test_each_octave_keeps_the_time_of_a_slow_signal():
    t = np.arange(5000.0)
    octaves = [
        (each.number, each.t, each.values.last(1)[0, 0]) for each in FilterBank(1.0, 1).add(t[:, None], t[-1])
    ]
    assert max(number for number, *_ in octaves) == 5
    assert [value for *_, value in octaves] == pytest.approx([when for _, when, _ in octaves])


def test_a_history_pools_old_readings_and_loses_none():
    history = History()
    for k in range(5000):
        history.add(k, -1.0 - k / 5000, 6.0, np.nan, 0.0, 2.0, 1, 0)
    rows = history.rows
    assert len(rows) == ROWS
    assert rows[:, INFORMATION].sum() == 10_000
    assert np.average(rows[:, RATE], weights=rows[:, INFORMATION]) == pytest.approx(-1.5, abs=1e-3)
    assert rows[0, TIME] < 250
