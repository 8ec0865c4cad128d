"""Structures of three to six modes under a modal test: by ambient response, by taps, or by both."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.rigs.parts import log_uniform, mode, structure

KINDS = (
    *("ambient", "taps", "taps in gusts", "ambient and a tone", "a close pair", "one sensor"),
    *("drifting sensors", "one force, accelerometers", "taps, heavily damped", "taps and lost frames"),
)


@dataclass(frozen=True)
class ModalTest:
    x: np.ndarray
    """(samples, points), a second apart."""
    frequencies: np.ndarray
    dampings: np.ndarray
    shapes: np.ndarray
    heights: np.ndarray
    """In dB: each mode's spectral peak over the sensor's noise, at the point where it is highest."""


def modal_test(seed, kind):
    """The slowest mode has 300 to 1,200 cycles, and the weakest stands 3 to 40 dB above the noise."""
    random = np.random.default_rng([seed, 14, KINDS.index(kind)])
    points = 1 if kind == "one sensor" else random.integers(2, 13)
    periods, dampings, shapes = structure(random, None, points, 1.0)
    if kind == "a close pair":  # 5 to 12% apart
        upper = random.integers(1, len(periods))
        periods[upper:] *= periods[upper - 1] / periods[upper] / random.uniform(1.05, 1.12)
    periods *= log_uniform(random, 4, 16) / periods[-1]
    count = int(log_uniform(random, 300, 1200) * periods[0])
    if kind == "taps, heavily damped":  # 2 to 16%
        dampings, count = 4 * dampings, count // 4
    gusts, taps = 1.0, np.zeros(count)
    if kind.startswith("taps"):
        hits = random.integers(1, 9)
        when = (np.arange(hits) + random.uniform(0.05, 0.5, hits)) / hits * count
        taps[when.astype(int)] = random.uniform(0.4, 1, hits) * random.choice([-1, 1], hits)
        gusts = log_uniform(random, 0.01, 0.1) if kind == "taps in gusts" else 0.0
    motion = np.transpose(
        [
            mode(random, count, *each, gusts=gusts, taps=1j * taps)
            for each in zip(periods, dampings, strict=True)
        ]
    )
    if kind == "one force, accelerometers":
        force = random.standard_normal(count)
        motion = np.transpose([_acceleration(force, *each) for each in zip(periods, dampings, strict=True)])
    # A mode of variance v and decay rate σ peaks at v / σ, where white noise of variance 1 stands at 1.
    peaks = motion.var(axis=0) * periods / (2 * np.pi * dampings) * (shapes**2).max(axis=1)
    noise = peaks.min() / 10 ** (random.uniform(3, 40) / 10)
    x = motion @ shapes + np.sqrt(noise) * random.standard_normal((count, points))
    if kind == "ambient and a tone":
        while abs((period := log_uniform(random, periods[-1] / 1.5, periods[0])) / periods - 1).min() < 0.08:
            pass
        tone = np.sin(2 * np.pi * np.arange(count) / period + random.uniform(0, 6))
        x += np.outer(tone, random.standard_normal(points)) * log_uniform(random, 0.1, 3) * x.std()
    if kind == "drifting sensors":  # a random walk, half as high as the white noise at the slowest mode
        x += np.sqrt(noise / 2) * 2 * np.pi / periods[0] * random.standard_normal(x.shape).cumsum(axis=0)
    if kind == "taps and lost frames":  # at each point, 3% of them, in runs of 1 to 20
        for point in range(points):
            for start in random.integers(0, count, count // 350):
                x[start : start + random.integers(1, 21), point] = np.nan
    return ModalTest(x, 1 / periods, dampings, shapes, 10 * np.log10(peaks / noise))


def _acceleration(force, period, damping):
    root = np.exp((1j - damping) * 2 * np.pi / period)
    return lfilter([1, -2, 1], np.poly([root, root.conjugate()]).real, force)
