"""What the rigs are built from: modes, hits and sensors."""

from dataclasses import dataclass

import numpy as np

from rigcore.compiled import compiled


@dataclass(frozen=True)
class Record:
    t: np.ndarray
    x: np.ndarray
    parameter: np.ndarray | None = None
    crossing: float = np.inf
    """When the rig loses its stability."""
    critical: float = np.nan
    """The parameter's value there."""


@compiled
def integrate(exponents, kicks, saturation):
    z, out = 0j, np.empty(len(kicks), np.complex128)
    for i in range(len(kicks)):
        z = z * np.exp(exponents[i] - saturation * abs(z) ** 2) + kicks[i]
        out[i] = z
    return out


def mode(random, count, period, damping, *, gusts=1.0, taps=0.0, saturation=0.0):
    """One mode, z' = (-ζω + iω - saturation |z|²) z + gusts + taps, with `period` in samples.

    `period`, `damping` and `gusts` may vary by sample. With gusts of 1 it starts at a deviation of 1.
    """
    turn = np.broadcast_to(2 * np.pi / np.asarray(period, float), count)
    decay = damping * turn
    kicks = 2j * np.sqrt(abs(decay[0])) * gusts * random.standard_normal(count) + taps
    return integrate(1j * turn - decay, kicks, complex(saturation)).real


def tap_train(random, count, every, size):
    """Hits of random sign, a third to the whole of `size`, about `every` samples apart."""
    hits = random.random(count) < 1 / every
    return hits * size * random.uniform(1 / 3, 1, count) * random.choice([-1, 1], count)


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def sensed(random, motion, low=0.03, high=0.3):
    """The motion with white noise of `low` to `high` times the deviation that each signal starts with."""
    noise = log_uniform(random, low, high) * motion[: len(motion) // 10].std(axis=0)
    return motion + noise * random.standard_normal(motion.shape)


def structure(random, count, points, period):
    """The periods in samples, from `period` down, the damping ratios and the shapes (modes, points)."""
    modes = random.integers(3, 7) if count is None else count
    periods = period / np.cumprod([1, *random.uniform(1.25, 1.9, modes - 1)])
    dampings = np.exp(random.uniform(np.log(0.005), np.log(0.04), modes))
    place = np.sort(random.random(points))
    shapes = np.sin(np.pi * np.outer(np.arange(modes) + 0.5, place) + random.uniform(0, 0.5, (modes, 1)))
    return periods, dampings, shapes * np.exp(random.uniform(np.log(0.3), 0, (modes, 1)))
