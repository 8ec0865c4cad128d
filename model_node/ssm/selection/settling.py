"""Where a run has settled onto the manifold: the hand must let go, and the faster modes die out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from model_node.ssm.data.outcomes import outcome_of
from model_node.ssm.data.preparation import Prepared
from model_node.ssm.geometry.manifold import fit_manifold
from model_node.ssm.selection.training import Windows
from rigcore.arrays import Floats

UNSETTLED = 2.5
"""An unsettled cycle lies this many times further from the manifold than one a few cycles later."""
NOTICEABLE = 0.025
"""It also lies further than this share of its own size."""
LATER = 4
"""Cycles until that other one. A mode that outlasts them belongs in the model."""
MOST_DROPPED = 0.25
QUICK_TRANSIENT = 1.2
"""A cycle over which the size changes by this factor more than it does later is the transient itself."""


def settled(data: Prepared, windows: Windows) -> Prepared:
    """The data without the first cycles of each stretch that lie off a 2D manifold."""
    stretches, amplitudes, changed = [], [], False
    for number, (stretch, amplitude) in enumerate(zip(data.stretches, data.amplitudes, strict=True)):
        own = np.flatnonzero(windows.stretch == number)
        elapsed = (windows.t[own] - stretch.t[0]) / data.period
        edges = np.searchsorted(elapsed, np.arange(int(elapsed.max(initial=0)) + 2))
        count = len(edges) - 1
        dropped = 0
        while dropped < min(MOST_DROPPED * count, count - LATER - 1):
            ahead = pairwise(edges[dropped : dropped + LATER + 2])
            if not _unsettled([windows.y[own[begin:end]] for begin, end in ahead]):
                break
            dropped, changed = dropped + 1, True
        stretches.append(stretch[round(dropped * data.period / data.step) :])
        amplitudes.append(amplitude[2 * dropped :])
    if not changed:
        return data
    # What the faster modes did in the dropped cycles is no outcome of the slow one.
    moved = {
        (run, old.t[0]): outcome_of(run, new, data.lead, data.period / data.step)
        for run, old, new in zip(data.sources, data.stretches, stretches, strict=True)
    }
    outcomes = tuple(filter(None, (moved.get((each.run, each.t), each) for each in data.outcomes)))
    return replace(data, stretches=stretches, amplitudes=amplitudes, outcomes=outcomes)


def _unsettled(cycles: list[Floats]) -> bool:
    """Whether the first of some cycles of windows lies much further than the last from those in between."""
    if not all(cycle.any() for cycle in cycles):
        return False
    sizes = np.array([_rms(cycle) for cycle in cycles])
    changes = np.diff(np.log(sizes))
    if abs(changes[0] - changes[-1]) > np.log(QUICK_TRANSIENT):
        return False
    # A quadratic takes up the second harmonic, and is the most that a few like cycles can fix.
    manifold = fit_manifold(np.concatenate(cycles[1:-1]), 2, 2, tilt=False)
    first, last = (_rms(y - manifold.lift(manifold.project(y))) for y in (cycles[0], cycles[-1]))
    # What it misses of the settled motion shrinks with the amplitude, and faster.
    allowed = UNSETTLED * max(1.0, sizes[0] / sizes[-1]) ** 2
    return bool(first > max(allowed * last, NOTICEABLE * sizes[0]))


def _rms(y: Floats) -> float:
    return float(np.sqrt(np.sum(y**2) / len(y)))
