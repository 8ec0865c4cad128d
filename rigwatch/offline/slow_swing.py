"""A swing of which a clip holds too few cycles for a modal analysis."""

import numpy as np

from rigcore.views.shapes import TargetMotion

CYCLES = (1.8, 8.0)
"""In the clip. Fewer are a drift, and of more the modal analysis knows."""
SHARE = 0.4
"""Of the targets' variance about their trends, which one sinusoid must explain."""
LEAST = 1.0
"""Pixels RMS. A still box does not wander so far."""
STRAYS = 2
"""Of many tracks, so many may have gone over to look-alikes. They count no more than the next largest."""
MOST_SAMPLES = 2000


def slow_swing(motion: TargetMotion) -> float | None:
    """Its frequency in Hz, by least squares, if it carries most of the motion."""
    some = slice(None, None, len(motion.t) // MOST_SAMPLES + 1)
    t, x = motion.t[some], motion.shifts[some][:, ~motion.references]
    if len(t) < 4 * CYCLES[1] or not x.size:
        return None
    share, x = (t - t[0]) / np.ptp(t), x.reshape(len(t), -1)
    trend = np.linalg.qr(np.vander(share, 2)).Q
    x = x - trend @ (trend.T @ x)
    sizes = x.std(axis=0)
    if not len(moving := np.sort(sizes[sizes >= LEAST])):
        return None
    if len(moving) > 2 * STRAYS + 1:
        x /= np.maximum(sizes / moving[-1 - STRAYS], 1)
    cycles, explained = np.geomspace(*CYCLES, 400), []
    for turns in 2 * np.pi * np.outer(cycles, share):
        basis = np.linalg.qr(np.column_stack([trend, np.cos(turns), np.sin(turns)])).Q
        explained.append(np.sum((basis.T @ x) ** 2))
    best = int(np.argmax(explained))
    clear = 0 < best < len(cycles) - 1 and explained[best] > SHARE * np.sum(x**2)
    return float(cycles[best] / np.ptp(t)) if clear else None
