"""Learning which parts of a box are the target. Only weights change; the template's levels never do."""

import math

import numpy as np

from rigcore.compiled import vectorised
from tracker_node.icgn.records import Record

AWAY = 2.0
"""Pixels from the first pose. Nearer, still background matches too, and the target could be unlearned."""
RATE = 0.08
"""Per frame."""
QUICK, SLOW = 0.2, 0.003
"""Per frame, for what should outlast a passing cover."""
FIRST_FRAMES = 10
LEAST_TRUST = 0.2
"""A cell that never matches keeps this much of its vote, so that a few cells cannot carry a match."""
POINT_OUTLIER = 6.0
"""A point whose squared residual is usually this many times the median cell's has half its weight."""


@vectorised
def settle(level: float, latest: float, count: int) -> float:
    """A running level that rises quickly and falls slowly, except at first, when it is only a guess."""
    rate = QUICK if latest > level else max(SLOW, QUICK * math.exp(-count / FIRST_FRAMES))
    return level + rate * (latest - level)


@vectorised
def learn(template: Record, fit: Record) -> None:
    """Update the cells' trust and the points' weights from an accepted fit that read all points."""
    if template.periodic:
        return  # the few cells that tell one period from the next must keep their say
    if math.hypot(fit.pose[0] - template.home[0], fit.pose[1] - template.home[1]) < AWAY:
        return
    template.lessons += 1
    tolerated = np.float32(POINT_OUTLIER * fit.typical_residual)
    rate, one, worst = np.float32(RATE), np.float32(1), np.float32(10) * tolerated
    for cell in range(template.cells):
        if fit.in_view[cell] < 1:
            continue
        target = max(min(fit.correlation[cell] / fit.score, 1.0) ** 2, LEAST_TRUST)
        template.trust[cell] += RATE * (target - template.trust[cell])
        template.settled_trust[cell] = settle(
            template.settled_trust[cell], template.trust[cell], template.lessons // 2
        )
        if fit.correlation[cell] <= 0:
            continue
        per_gain, offset = np.float32(1 / fit.cell_gain[cell]), np.float32(fit.cell_offset[cell])
        first = np.uint64(cell * template.per_cell)
        for k in range(np.uint64(template.per_cell)):
            i = first + k
            residual = (fit.seen[i] - offset) * per_gain - template.value[i]
            misfit = template.misfit[i] + rate * (min(residual * residual, worst) - template.misfit[i])
            template.misfit[i] = misfit
            excess = min(misfit, worst) / tolerated
            template.weight[i] = one / (one + excess * excess)


def forget_cover(template: Record) -> None:
    """Drop what the last frames before a loss taught: it was about the thing that hid the target."""
    template["trust"], template["weight"], template["misfit"] = template["settled_trust"], 1.0, 0.0
    template["next_strain"] = 0.0
