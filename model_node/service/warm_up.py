"""Compiling or loading the monitor's kernels before a live stream begins, which could not wait for them."""

import numpy as np

from model_node.onset import Monitor
from rigcore.arrays import Floats


def warm_up() -> None:
    """Watch a rig that trembles, is tapped, and rings down, so that every estimator and a refit run once."""
    t = np.arange(1600) / 20
    trembling = np.convolve(np.random.default_rng(0).normal(0, 0.01, len(t)), _ringing(t[:100]))[: len(t)]
    monitor = Monitor()
    monitor.update(t, trembling + np.where(t > 50, 10 * _ringing(np.abs(t - 50)), 0))
    monitor.finish()


def _ringing(t: Floats) -> Floats:
    return np.exp(-0.3 * t) * np.sin(2 * np.pi * t)
