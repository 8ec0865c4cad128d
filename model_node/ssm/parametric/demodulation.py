"""Complex demodulation: the mode's z = ρ exp(iθ) about once a cycle, with its harmonics and its error.

Each window is fitted by weighted least squares with x(t) = c₀ + Re Σ c_h g(t)^h, where g is the normal
form's own motion through the window. So neither a fast decay nor a change of frequency biases z = c₁.
"""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.parametric.family import HARMONICS
from model_node.ssm.parametric.stretches import Stretch
from rigcore.arrays import Bools, Complexes, Floats, Ints

WINDOW = 1.5
HOP = 0.75
"""Both in cycles."""
HIGHEST_HARMONIC = 0.42
"""Of the sample rate. A harmonic above it is left out of a window's fit."""


@dataclass(frozen=True, eq=False)
class Windows:
    """All stretches' windows, in order. Amplitudes are in each signal's unit."""

    stretch: Ints
    t: Floats
    """Of the centre."""
    value: Floats
    """The parameter."""
    period: Floats
    harmonics: Complexes
    """(windows, signals, HARMONICS + 1) c_h; NaN where a signal is lost."""
    z: Complexes
    """The lead signal's c₁."""
    white: Floats
    """The variance that white measurement noise gives each part of z."""
    misfit: Floats
    """The squared amplitude of whatever else the lead signal holds, such as another mode."""

    @property
    def follows(self) -> Bools:
        """(windows - 1,) whether the next window is of the same stretch."""
        return np.asarray(np.diff(self.stretch) == 0)


def taper(position: Floats) -> Floats:
    """The weights at positions from -1/2 to 1/2."""
    return np.asarray(np.cos(np.pi * position))


def demodulate(
    stretches: list[Stretch], lead: int, rates: Complexes | None = None, bends: Complexes | None = None
) -> Windows:
    """`rates` is γ + iω in each window and `bends` its change a second; at first the runs' periods serve."""
    parts, done = [], 0
    for number, stretch in enumerate(stretches):
        step = float(stretch.t[1] - stretch.t[0]) if len(stretch.t) > 1 else np.inf
        width, hop = round(WINDOW * stretch.period / step), max(round(HOP * stretch.period / step), 1)
        if not 0 < width <= len(stretch.t) - hop:
            continue
        rows = np.arange(0, len(stretch.t) - width + 1, hop)[:, None] + np.arange(width)
        own, done = slice(done, done + len(rows)), done + len(rows)
        offsets = (np.arange(width) - (width - 1) / 2) * step
        rate = np.full(len(rows), 2j * np.pi / stretch.period) if rates is None else rates[own]
        exponent = np.outer(rate, offsets) + (0 if bends is None else np.outer(bends[own], offsets**2 / 2))
        count = int(np.clip(HIGHEST_HARMONIC * stretch.period / step, 1, min(HARMONICS, (width - 3) // 2)))
        harmonics, gain, residual = _fitted(stretch.x[rows], np.exp(exponent), max(count, 1), lead)
        misfit = 2 * np.maximum(residual - 1.5 * stretch.noise**2, 0.0)
        parts.append(
            (
                np.full(len(rows), number),
                stretch.t[rows].mean(axis=1),
                stretch.value[rows].mean(axis=1),
                np.full(len(rows), stretch.period),
                harmonics,
                harmonics[:, lead, 1],
                gain * stretch.noise**2,
                misfit,
            )
        )
    return Windows(*(np.concatenate(column) for column in zip(*parts, strict=True))) if parts else _none()


def _fitted(x: Floats, motion: Complexes, count: int, lead: int) -> tuple[Complexes, Floats, Floats]:
    """For (windows, samples, signals) x: the harmonics, z's variance in unit noise, the squared misfit."""
    width = x.shape[1]
    weights = taper((np.arange(width) - (width - 1) / 2) / width)
    weights /= weights.sum()
    waves = motion[:, :, None] ** np.arange(1, count + 1)
    design = np.concatenate([np.ones((*motion.shape, 1)), waves.real, -waves.imag], axis=2)
    weighted = design.transpose(0, 2, 1) * weights
    solver = np.linalg.solve(weighted @ design + 1e-9 * np.eye(design.shape[2]), weighted)
    c = solver @ x
    harmonics = np.zeros((len(x), x.shape[2], HARMONICS + 1), dtype=np.complex128)
    harmonics[:, :, 0] = c[:, 0]
    harmonics[:, :, 1 : count + 1] = (c[:, 1 : count + 1] + 1j * c[:, count + 1 :]).transpose(0, 2, 1)
    residual = x[:, :, lead] - (design @ c[:, :, lead, None])[:, :, 0]
    return harmonics, np.sum(solver[:, [1, count + 1]] ** 2, axis=(1, 2)) / 2, residual**2 @ weights


def _none() -> Windows:
    real, whole = np.empty(0), np.empty(0, dtype=np.int64)
    return Windows(
        whole, real, real, real, np.empty((0, 0, 0), np.complex128), np.empty(0, np.complex128), real, real
    )
