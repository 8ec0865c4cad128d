"""Rises of a few cycles, which only the samples themselves explain."""

import numpy as np
import pytest

from model_node.onset.detection.sudden_rise import SuddenRiseSettings, find_sudden_rise, is_doubted
from model_node.onset.envelope.sinusoid_search import strongest_sinusoid
from tests.model_node.onset.signals import HZ, RATE, noise, ringing, saturating, times

SETTINGS, T = SuddenRiseSettings(), times(24)
HIT = 10 / HZ


def found(x):
    """After each cycle, as the monitor looks."""
    period, x = int(RATE / HZ), x + noise(T, 0.002)
    rises = (find_sudden_rise(x[:end][-14 * period :], period, SETTINGS) for end in range(0, len(x), period))
    return [rise for rise in rises if rise and rise.evidence > SETTINGS.evidence]


@pytest.mark.parametrize("gain", [1.4, 2.0, 3.0])
@pytest.mark.parametrize("neighbour", [0.6, 1.7])
def test_a_growth_is_found_beside_another_mode_that_the_hit_rings(gain, neighbour):
    x = saturating(T - HIT, np.log(gain), 0.08) * (T > HIT) + 0.06 * ringing(T, 0.02, neighbour * HZ, HIT)
    first = found(x)[0]
    assert first.first < 0.2 < first.last < 1.05
    assert first.cycles < np.log(1 / 0.08) / np.log(gain) + 3


@pytest.mark.parametrize(
    "x",
    [
        pytest.param(ringing(T, 0.01, start=HIT), id="a hit"),
        pytest.param(0.2 * ringing(T, 0.01, start=HIT) + ringing(T, 0.01, start=HIT + 3 / HZ), id="two hits"),
        pytest.param(ringing(T, 0.01, start=HIT) - ringing(T, 0.01, 1.06 * HZ, HIT), id="beats"),
        pytest.param(ringing(T, start=HIT) - ringing(T, 0.03, start=HIT), id="a drive at resonance"),
    ],
)
def test_no_other_rise_is_growth(x):
    assert not found(x)


def test_the_samples_doubt_a_beat_and_not_a_growth():
    beat = ringing(T, 0.005, start=HIT) - 0.8 * ringing(T, 0.005, 1.06 * HZ, HIT)
    growth = saturating(T - HIT, np.log(1.5), 0.08) * (T > HIT)
    doubted = [
        is_doubted((x + noise(T, 0.01))[T < HIT + 6 / HZ], RATE / HZ, SETTINGS) for x in (beat, growth)
    ]
    assert doubted == [True, False]


@pytest.mark.parametrize("period", [6.0, 11.0, 50.0])
def test_the_period_of_a_fast_growth_is_found_while_it_grows(period):
    cycles = np.arange(-1000, 0) / period
    x = 3**cycles * np.sin(2 * np.pi * cycles) + noise(cycles, 0.002)
    assert strongest_sinusoid(x, 1.0)[0] == pytest.approx(period, rel=0.05)
