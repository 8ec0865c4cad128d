"""The fitted chain from signals to a model's state and back: embedding, manifold, and coordinates on it."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.embedding import Embedding
from model_node.ssm.manifold import Manifold
from model_node.ssm.normal_form import NormalForm
from model_node.ssm.records import Record
from model_node.ssm.reduced_dynamics import ReducedDynamics
from rigcore.arrays import Complexes, Floats

ON_SAMPLE = 0.01
"""In steps: a copy this close to a sample is read from it, with no interpolation."""
LONGEST_GAP = 0.4
"""Cycles without a sample that a window can hold and still fix a state."""
CORRECTIONS = 4
SWING_POINTS = 128
"""Points a cycle at which a swing is measured: its peaks are then right to 0.03%."""


@dataclass(frozen=True, eq=False)
class Chain:
    embedding: Embedding
    manifold: Manifold
    dynamics: NormalForm | ReducedDynamics
    lead: int
    """The lead signal's column."""
    period: float
    """Seconds per cycle of the slowest oscillation in the training data."""

    def signals(self, z: Complexes) -> Floats:
        """(points, n) states -> (points, signals)."""
        return self.embedding.unscaled(self._scaled(z))

    def lead_values(self, z: Complexes) -> Floats:
        row, embedding = int(np.count_nonzero(self.embedding.gains[: self.lead])), self.embedding
        scaled = self.manifold.lift(self.dynamics.decode(z), slice(row, row + 1))[:, 0]
        return np.asarray(embedding.equilibrium[self.lead] + scaled / embedding.gains[self.lead])

    def swing(self, z: Complexes, seconds: float | None = None) -> float:
        """The lead signal's amplitude over the cycle that starts at state z."""
        t = np.linspace(0, seconds or self.period, SWING_POINTS)
        return float(np.ptp(self.lead_values(self.dynamics.field.flow(z, t))) / 2)

    def locate(self, record: Record, start: float) -> tuple[Complexes, float] | None:
        """The (n,) state and misfit of the window that begins at `start`; None if too much of it is lost.

        Samples need not fall on the delays. They are interpolated, and the error of that is removed by
        interpolating again only their distance from the model's own trajectory.
        """
        embedding, slack = self.embedding, ON_SAMPLE * self.embedding.step
        first = max(0, int(np.searchsorted(record.t, start + slack, "right")) - 1)
        last = int(np.searchsorted(record.t, start + embedding.window - slack)) + 1
        t, x = record.t[first:last] - start, embedding.scaled(record.x[first:last])
        known, offsets = np.isfinite(x), embedding.offsets
        spacing = max(LONGEST_GAP * self.period, 1.5 * embedding.step)
        usable = [
            column.sum() > 1
            and np.diff([-spacing / 2, *t[column], embedding.window + spacing / 2]).max() <= spacing
            for column in known.T
        ]
        if not usable[np.count_nonzero(embedding.gains[: self.lead])]:
            return None

        def at_delays(values: Floats) -> Floats:
            columns = [
                np.interp(offsets, t[rows], column[rows]) if good else np.zeros(len(offsets))
                for column, rows, good in zip(values.T, known.T, usable, strict=True)
            ]
            return np.stack(columns, axis=1).reshape(1, -1)

        y = at_delays(x)
        z = self.dynamics.encode(self.manifold.project(y))
        on_samples = (
            len(t) == embedding.span + 1 and abs(t[0]) < slack and abs(t[-1] - embedding.window) < slack
        )
        if not (on_samples and known.all()):
            for _ in range(CORRECTIONS if all(usable) else 4 * CORRECTIONS):
                path = self._scaled(self.dynamics.field.flow(z[0], np.concatenate([t, offsets])))
                if not np.isfinite(path).all():
                    break
                y = at_delays(x - path[: len(t)]) + path[len(t) :].reshape(1, -1)
                z = self.dynamics.encode(self.manifold.project(y))
        distance = np.linalg.norm(y - self.manifold.lift(self.manifold.project(y)))
        return z[0], float(distance / max(np.linalg.norm(y), np.finfo(float).tiny))

    def _scaled(self, z: Complexes) -> Floats:
        return self.manifold.lift(self.dynamics.decode(z), slice(len(self.embedding.moving)))
