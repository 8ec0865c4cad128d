import numpy as np
import pytest

from model_node.overlooking import Overlooked
from rigcore.signals import Channels

T = np.arange(5000) / 100
NOISE = np.random.default_rng(0).normal(size=len(T))


def warning_for(other, forced_hz=()):
    overlooked = Overlooked(Channels(("force", "tip"), ("", ""), ("force",)), forced_hz)
    for rows in np.array_split(np.arange(len(T)), 20):
        overlooked.add(T[rows], np.column_stack([NOISE, other])[rows])
    overlooked.look()
    return overlooked.warning


def test_a_tap_in_another_signal_is_named_with_its_frequency():
    tap = np.where(T > 20, 30 * np.exp(-0.5 * np.abs(T - 20)) * np.sin(2 * np.pi * 12 * T), 0)
    name, _, hertz = warning_for(tap + NOISE).partition(" Hz")[0].partition(" oscillates near ")
    assert (name, float(hertz)) == ("tip", pytest.approx(12, rel=0.02))


@pytest.mark.parametrize(
    "other",
    [NOISE, NOISE.cumsum(), 3 * T, 0 * T, np.nan * T, 1.0 * (T > 21), 1.0 * (T == 21), T**2],
    ids=["noise", "drift", "ramp", "constant", "lost", "step", "impulse", "parabola"],
)
def test_what_does_not_oscillate_is_passed_over(other):
    assert warning_for(other) is None


def test_a_frequency_that_is_driven_on_purpose_is_passed_over():
    assert warning_for(10 * np.sin(2 * np.pi * 12 * T) + NOISE, forced_hz=[12]) is None
