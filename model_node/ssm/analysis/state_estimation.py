"""Placing one window of samples in a model, whatever their rate, gaps and zero."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.data.records import Record
from rigcore.arrays import Bools, Complexes, Floats

ON_SAMPLE = 0.01
"""In steps: a copy this close to a sample is read from it, with no interpolation."""
LONGEST_GAP = 0.4
"""Cycles without a sample that a window can hold and still fix a state."""
CORRECTIONS = 3
LEVELLING_WINDOW = 0.6
"""Cycles. In a shorter window an offset looks just like a larger swing."""
MOVED_ZERO = 0.1
"""An offset of this share of the window's swing, which explains most of its misfit, is a moved zero."""
EXPLAINED = 0.3
"""The share of the misfit that may remain when it has been taken out."""


@dataclass(frozen=True, eq=False)
class Placement:
    z: Complexes
    """(n,) the state."""
    misfit: float
    """The window's distance from the manifold, over its own size."""
    offset: Floats
    """(moving signals,) how far the scaled signals' zero has moved from the model's."""


@np.errstate(over="ignore", invalid="ignore")  # a window far beyond the data has an infinite misfit
def place(chain: Chain, record: Record, start: float, find_offset: bool = False) -> Placement | None:
    """The window that begins at `start`; None if too much of it is lost.

    Samples need not fall on the delays. They are interpolated, and the error of that is removed by
    interpolating again only their distance from the model's own trajectory.
    """
    embedding, slack = chain.embedding, ON_SAMPLE * chain.embedding.step
    first = max(0, int(np.searchsorted(record.t, start + slack, "right")) - 1)
    last = int(np.searchsorted(record.t, start + embedding.window - slack)) + 1
    t, x = record.t[first:last] - start, embedding.scaled(record.x[first:last])
    known, offsets = np.isfinite(x), embedding.offsets
    usable = [_covers(chain, t[rows]) for rows in known.T]
    if not usable[chain.lead_row]:
        return None

    def at_delays(values: Floats) -> Floats:
        y = np.zeros((len(offsets), len(usable)))
        for j in np.flatnonzero(usable):
            y[:, j] = np.interp(offsets, t[known[:, j]], values[known[:, j], j])
        return y

    y = at_delays(x)
    offset = np.zeros(len(usable))
    on_samples = len(t) == embedding.span + 1 and abs(t[0]) < slack and abs(t[-1] - embedding.window) < slack
    rounds = 0 if on_samples and known.all() else CORRECTIONS if all(usable) else 5 * CORRECTIONS
    for remaining in range(rounds, -1, -1):
        if (find_offset or embedding.floating) and embedding.window >= LEVELLING_WINDOW * chain.period:
            offset = _moved_zero(chain, y, np.array(usable))
        centred = (y - offset).reshape(1, -1)
        z = chain.states(centred)[0]
        if not remaining or not np.isfinite(model := chain.trajectory(z, t)[0]).all():
            break
        y = at_delays(x - model - offset) + chain.trajectory(z, offsets)[0] + offset
    size = max(float(np.linalg.norm(centred)), np.finfo(float).tiny)
    misfit = float(np.linalg.norm(_off_manifold(chain, centred))) / size
    return Placement(z, misfit if misfit >= 0 else np.inf, offset)


def _covers(chain: Chain, t: Floats) -> bool:
    window, gap = chain.embedding.window, max(LONGEST_GAP * chain.period, 1.5 * chain.embedding.step)
    margin = max(min(gap, window) / 4, ON_SAMPLE * chain.embedding.step)
    return (
        len(t) > 0 and t[0] <= margin and t[-1] >= window - margin and bool(np.diff(t).max(initial=0) <= gap)
    )


def _off_manifold(chain: Chain, y: Floats) -> Floats:
    return y - chain.manifold.lift(chain.manifold.project(y))


def _moved_zero(chain: Chain, y: Floats, usable: Bools) -> Floats:
    """The offsets that bring a (delays, signals) window closest to the manifold, if they are credible."""
    swing = np.ptp(y, axis=0) / 2
    offset = np.where(usable, y.min(axis=0) + swing, 0.0)
    nudges = 1e-6 * np.eye(len(offset) + 1, len(offset))
    for _ in range(4):
        misfits = _off_manifold(chain, (y - (offset + nudges)[:, None]).reshape(len(nudges), -1))
        if not np.isfinite(misfits).all():
            return np.zeros(len(offset))
        offset = offset - usable * np.linalg.lstsq((misfits[:-1] - misfits[-1]).T / 1e-6, misfits[-1])[0]
    before, after = np.linalg.norm(_off_manifold(chain, np.array([y, y - offset]).reshape(2, -1)), axis=1)
    moved = after < EXPLAINED * before and np.linalg.norm(offset) > MOVED_ZERO * np.linalg.norm(swing)
    return offset if chain.embedding.floating or moved else np.zeros(len(offset))
