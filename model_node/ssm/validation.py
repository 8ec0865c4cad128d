"""Withholding part of the data from a fit, and scoring the fit on it."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.placement import place
from model_node.ssm.preparation import Prepared
from model_node.ssm.training import Windows, scattered_rows
from rigcore.arrays import Bools, Floats, Ints

COVERED = 1.1
"""A run can be withheld whole if the others reach within this factor of both its extreme amplitudes."""
BLOCK_CYCLES = (1.0, 3.0)
"""Otherwise every fourth block is withheld, of a sixteenth of the run but within these lengths."""
STARTS = (0.0, 0.03, 0.08, 0.2, 0.4)
"""Predictions start at these shares of a run, so that the noise in no single window decides."""
SCORED_POINTS = 300
MOST_SCORED_RUNS = 6
WORST = 0.5
"""The error of a point at which the prediction has run away, as a share of the signal's range."""


@dataclass(frozen=True, eq=False)
class Holdout:
    data: Prepared
    whole: tuple[int, ...]
    """The stretches that are withheld whole. With none, blocks of each are."""

    @classmethod
    def of(cls, data: Prepared) -> "Holdout":
        """Withhold up to a third of the stretches, where the others cover the same amplitudes."""
        top = max(a.max(initial=0) for a in data.amplitudes)
        ranges = np.array([(max(a.min(initial=top), 0.1 * top), a.max(initial=0)) for a in data.amplitudes])
        count = len(ranges)
        whole: list[int] = []
        for number in sorted(range(count), key=lambda k: (k % 3 != 1, k)):
            rest = np.delete(ranges, [*whole, number], axis=0)
            levels = np.linspace(*ranges[number], 9)[:, None]
            covered = ((rest[:, 0] <= COVERED * levels) & (levels <= COVERED * rest[:, 1])).any(axis=1).all()
            if covered and len(whole) < min(MOST_SCORED_RUNS, max(1, count // 3)):
                whole.append(number)
        return cls(data, tuple(whole))

    def withheld(self, stretch: Ints, t: Floats) -> Bools:
        if self.whole:
            return np.isin(stretch, self.whole)
        first, last = np.array([(s.t[0], s.t[-1]) for s in self.data.stretches])[stretch].T
        block = np.clip((last - first) / 16, *(cycles * self.data.period for cycles in BLOCK_CYCLES))
        return np.asarray((t - first) // block % 4 == 1)

    def training(self, windows: Windows) -> Windows:
        return windows.only(~self.withheld(windows.stretch, windows.t + windows.embedding.window / 2))

    def error(self, chain: Chain) -> float:
        """The mean distance of predictions from the withheld samples, as a share of the signals' range."""
        data, embedding = self.data, chain.embedding
        moving = embedding.moving
        # A signal counts by the share of it that is not noise, which no model could predict.
        weights = np.clip(1 - (data.noise[moving] / data.spread[moving]) ** 2, 1e-3, 1) ** 2
        weights /= weights.sum()
        errors = []
        for number in self.whole or range(
            0, len(data.stretches), 1 + len(data.stretches) // (2 * MOST_SCORED_RUNS)
        ):
            stretch = data.stretches[number]
            rows = scattered_rows(len(stretch.t), len(stretch.t) / SCORED_POINTS)
            measured = embedding.scaled(stretch.x[rows])
            extent = np.fmax.reduce(measured, axis=0) - np.fmin.reduce(measured, axis=0)
            scored = self.withheld(np.full(len(rows), number), stretch.t[rows]) & np.isfinite(measured).all(
                axis=1
            )
            for share in STARTS:
                first = int(share * len(stretch.t))
                ahead = scored & (rows >= first)
                if ahead.any() and (found := place(chain, stretch, stretch.t[first])):
                    predicted = chain.trajectory(found.z, stretch.t[rows[ahead]] - stretch.t[first])[0]
                    relative = (predicted + found.offset - measured[ahead]) / np.where(
                        extent > 0, extent, np.inf
                    )
                    errors.append(np.fmin(np.sqrt(relative**2 @ weights), WORST).mean())
        return float(np.mean(errors)) if errors else WORST
