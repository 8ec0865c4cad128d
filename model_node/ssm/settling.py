"""Where a run has settled onto the manifold: the faster modes that a release excites must die out first."""

from dataclasses import replace

import numpy as np

from model_node.ssm.manifold import fit_manifold
from model_node.ssm.preparation import Prepared
from model_node.ssm.training import Windows
from rigcore.arrays import Floats

UNSETTLED = 2.5
"""A cycle lies this many times further from the manifold than the cycles soon after it..."""
NOTICEABLE = 0.025
"""...and by more than this share of its own size."""
LATER = slice(2, 5)
"""Those cycles, counted from it. A mode that outlasts them belongs in the model."""
MOST_DROPPED = 0.25


def settled(data: Prepared, windows: Windows) -> Prepared:
    """The data without the first cycles of each stretch that lie off a cubic 2D manifold."""
    manifold = fit_manifold(windows.y, 2, 3, tilt=False)
    distance = np.sum((windows.y - manifold.lift(manifold.project(windows.y))) ** 2, axis=1)
    size = np.sum(windows.y**2, axis=1)
    stretches, amplitudes = [], []
    for number, (stretch, amplitude) in enumerate(zip(data.stretches, data.amplitudes, strict=True)):
        own = windows.stretch == number
        cycle = ((windows.t[own] - stretch.t[0]) / data.period).astype(np.int64)
        count = np.maximum(np.bincount(cycle), 1)
        dropped = _unsettled_cycles(*(np.sqrt(np.bincount(cycle, v[own]) / count) for v in (distance, size)))
        stretches.append(stretch[round(dropped * data.period / data.step) :])
        amplitudes.append(amplitude[2 * dropped :])
    changed = any(len(new.t) < len(old.t) for new, old in zip(stretches, data.stretches, strict=True))
    return replace(data, stretches=stretches, amplitudes=amplitudes) if changed else data


def _unsettled_cycles(distance: Floats, size: Floats) -> int:
    most = int(MOST_DROPPED * len(size)) if len(size) > LATER.stop else 0
    for cycle in range(most):
        # What a cubic manifold misses of the settled motion shrinks with the amplitude, and faster.
        shrinking = max(1.0, size[cycle] / max(float(np.median(size[cycle:][LATER])), 1e-300)) ** 2
        usual = float(np.median(distance[cycle:][LATER])) * shrinking
        if distance[cycle] <= max(UNSETTLED * usual, NOTICEABLE * size[cycle]):
            return cycle
    return most
