"""Where the signals rest, from the means of their cycles."""

import numpy as np

from model_node.ssm.data.survey import Envelope
from rigcore.arrays import Floats

SMALL_SWING = 0.02
"""Of the largest squared amplitude: swings below it are all as good as rest, and weigh alike."""
MOST_MEAN_SHIFT = 0.5
"""How far the lead signal's mean can plausibly move between rest and its largest swing, in that amplitude."""
WANDERING_LEVEL = 0.25
"""A run whose level, less that law, moves by this share of the largest amplitude has changed wells."""


def rest_levels(envelopes: list[Envelope], sources: list[int], lead: int) -> tuple[Floats, Floats]:
    """The (signals,) equilibrium, and the (stretches, signals) offset of each stretch's run from it.

    The mean of a nonlinear oscillation moves with the square of its amplitude, so the levels are
    extrapolated to zero amplitude, with most weight on the smallest swings.
    """
    levels = np.concatenate([swing.level for swing in envelopes])
    swings = np.concatenate([swing.amplitude for swing in envelopes])
    square = swings[:, lead] ** 2
    square /= np.nanmax(square)
    run = np.repeat(sources, [len(swing.level) for swing in envelopes])
    common, shifts = np.full(levels.shape[1], np.nan), np.full((len(sources), levels.shape[1]), np.nan)
    for j, level in enumerate(levels.T):
        known = np.isfinite(level) & np.isfinite(square)
        if not known.any():
            continue
        present, which = np.unique(run[known], return_inverse=True)
        level, a2 = level[known], square[known]
        weight = 1 / (a2 + SMALL_SWING) ** 2
        total = np.bincount(which, weight)
        a2_within = a2 - (np.bincount(which, weight * a2) / total)[which]
        level_within = level - (np.bincount(which, weight * level) / total)[which]
        # The second term keeps the slope near zero when the amplitudes are too alike to show it.
        slope = (weight * a2_within) @ level_within / (weight @ a2_within**2 + 1e-4 * weight @ a2**2)
        # A mean that moves this far belongs to several fixed points, and no smooth law holds for it.
        slope *= abs(slope) < MOST_MEAN_SHIFT * np.nanmax(swings[:, j]) or j != lead
        at_rest = level - slope * a2
        settled, widest = np.array(
            [_run_levels(at_rest[which == k], a2[which == k]) for k in range(len(present))]
        ).T
        shift = settled - np.median(settled)
        # A zero that has moved shifts a whole run. One that only ends elsewhere is at another fixed point.
        shift *= np.abs(widest - np.median(widest) - shift) < 0.5 * np.abs(shift)
        # Once one run has gone from well to well, the others' levels are wells too, unless far wider apart.
        moved = max(np.ptp(at_rest[which == k]) for k in range(len(present)))
        shift *= moved < max(WANDERING_LEVEL * np.nanmax(swings[:, j]), 0.1 * np.ptp(settled))
        common[j] = np.average(at_rest - shift[which], weights=weight)
        shifts[:, j] = [shift[present == source][0] if source in present else np.nan for source in sources]
    return common, shifts


def _run_levels(level: Floats, amplitude: Floats) -> tuple[float, float]:
    """One run's level over its last quarter, and over the quarter in which it swings most."""
    quarter = max(1, len(level) // 4)
    return float(np.median(level[-quarter:])), float(np.median(level[np.argsort(amplitude)[-quarter:]]))
