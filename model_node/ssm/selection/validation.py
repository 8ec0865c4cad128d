"""Cross-validation: withholding part of the data from a fit, and scoring the fit on it."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.analysis.state_estimation import place
from model_node.ssm.chain import Chain
from model_node.ssm.data.preparation import Prepared
from model_node.ssm.dynamics.multiple_shooting import Segments
from model_node.ssm.dynamics.reduced_dynamics import balancing_weights
from model_node.ssm.selection.training import Windows, scattered_rows
from rigcore.arrays import Bools, Floats, Ints

COVERED = 1.15
"""A run can be withheld whole if the others reach within this factor of all its amplitudes."""
MOST_WITHHELD_RUNS = 6
BLOCK_CYCLES = (1.0, 3.0)
"""Otherwise every fourth block is withheld, of a sixteenth of the run but within these lengths."""
STARTS = (0.0, 0.03, 0.08, 0.2, 0.4)
"""Predictions start at these shares of a run, so that the noise in no single window decides."""
BRIEF_CYCLES = (0.3, 0.5, 0.8)
"""The lengths of the pieces in which brief predictions cover the withheld data."""
SCORED_POINTS = 300
WORST = 0.5
"""The error of a point at which the prediction has run away, as a share of the signal's range."""


@dataclass(frozen=True, eq=False)
class Holdout:
    data: Prepared
    whole: tuple[int, ...]
    """The stretches that are withheld whole. With none, blocks of each are."""
    block: int = 0
    """Which of every four blocks."""

    def withheld(self, stretch: Ints, t: Floats) -> Bools:
        if self.whole:
            return np.isin(stretch, self.whole)
        first, last = np.array([(s.t[0], s.t[-1]) for s in self.data.stretches])[stretch].T
        length = np.clip((last - first) / 16 / self.data.period, *BLOCK_CYCLES) * self.data.period
        return np.asarray((t - first) // length % 4 == self.block)

    def withheld_windows(self, windows: Windows) -> Bools:
        return self.withheld(windows.stretch, windows.t + windows.embedding.window / 2)

    def brief_errors(self, chain: Chain, windows: Windows, withheld: bool = True) -> list[float]:
        """As `errors`, but over parts of a cycle, and with rarely visited states counting as much as others.

        Near a saddle the slightest disturbance decides the phase for good, so a whole run's error is mostly
        luck. The means are geometric, so that the few pieces that took a wrong turn do not rule them.
        """
        kept, period = self.withheld_windows(windows) == withheld, self.data.period
        xi = chain.manifold.project(windows.y)
        weights, z, t = balancing_weights(xi)[kept], chain.dynamics.encode(xi[kept]), windows.t[kept]
        measured = windows.y[kept, windows.embedding.middle * len(windows.embedding.moving) + chain.lead_row]
        if len(t) < 2:
            return []
        pieces = np.cumsum(np.append(0, (np.diff(windows.stretch[kept]) != 0) | (np.diff(t) > period / 2)))
        errors = []
        for cycles in BRIEF_CYCLES:
            segments = Segments.cut(t, pieces, weights, cycles * period)
            firsts = segments.edges[:-1]
            path = chain.dynamics.field.shoot(z[firsts], segments.t, segments.edges)[0]
            predicted = (
                chain.lead_values(path) - windows.embedding.equilibrium[chain.lead]
            ) * windows.embedding.gains[chain.lead]
            relative = np.fmin(np.abs(predicted - measured) / np.ptp(measured), WORST)
            means = np.add.reduceat(relative, firsts) / np.diff(segments.edges)
            errors.append(
                float(np.exp(np.average(np.log(means + 1e-12), weights=np.add.reduceat(weights**2, firsts))))
            )
        return errors

    def errors(self, chain: Chain) -> list[float]:
        """Each prediction's mean distance from the withheld samples, as a share of the signals' range."""
        data, embedding = self.data, chain.embedding
        # A signal counts by the share of it that is not noise, and less if it is only a harmonic.
        weights = (
            np.clip(1 - (data.noise / np.where(data.spread, data.spread, 1))[embedding.moving] ** 2, 1e-3, 1)
            ** 2
        )
        weights *= data.share_with_lead[embedding.moving]
        count, errors = len(data.stretches), []
        for number in self.whole or range(0, count, 1 + count // (2 * MOST_WITHHELD_RUNS)):
            stretch = data.stretches[number]
            rows = scattered_rows(len(stretch.t), len(stretch.t) / SCORED_POINTS)
            t, measured = stretch.t[rows], embedding.scaled(stretch.x[rows])
            extent = np.fmax.reduce(measured, axis=0) - np.fmin.reduce(measured, axis=0)
            scored = self.withheld(np.full(len(t), number), t) & np.isfinite(measured).all(axis=1)
            for share in STARTS:
                start = stretch.t[int(share * len(stretch.t))]
                ahead = scored & (t >= start)
                if ahead.any() and (found := place(chain, stretch, start)):
                    predicted = chain.trajectory(found.z, t[ahead] - start)[0] + found.offset
                    relative = (predicted - measured[ahead]) / np.where(extent > 0, extent, np.inf)
                    errors.append(
                        float(np.fmin(np.sqrt(relative**2 @ weights / weights.sum()), WORST).mean())
                    )
        return errors


def holdouts(data: Prepared) -> list[Holdout]:
    """Up to three splits of the data: by whole runs where others cover their amplitudes, else by blocks."""
    top = max(a.max(initial=0) for a in data.amplitudes)
    ranges = np.array([(max(a.min(initial=top), 0.1 * top), a.max(initial=0)) for a in data.amplitudes])
    splits = []
    for third in (1, 0, 2):
        whole: list[int] = []
        for number in range(third, len(ranges), 3):
            rest, levels = (
                np.delete(ranges, [*whole, number], axis=0),
                np.linspace(ranges[number, 0], ranges[number, 1], 9)[:, None],
            )
            covered = ((rest[:, 0] <= COVERED * levels) & (levels <= COVERED * rest[:, 1])).any(axis=1).all()
            if covered and ranges[number, 1] > 0.5 * top and len(whole) < MOST_WITHHELD_RUNS:
                whole.append(number)
        if whole:
            splits.append(Holdout(data, tuple(whole)))
    return splits or [Holdout(data, (), block) for block in (1, 2, 0)]
