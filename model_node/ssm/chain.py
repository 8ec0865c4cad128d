"""The fitted chain from signals to a model's state and back: embedding, manifold, and coordinates on it."""

from dataclasses import dataclass, replace

import numpy as np

from model_node.ssm.dynamics.normal_form import NormalForm
from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.embedding import Embedding
from model_node.ssm.geometry.manifold import Manifold
from rigcore.arrays import Complexes, Floats

SWING_POINTS = 96
"""Points a cycle at which a swing is measured: its peaks are then right to 0.05%."""
MEANINGLESS = 2.0
"""The radius from which a trajectory has no values: the polynomials say nothing that far out."""
FAR_OUT = 1e6
"""Stands for any larger state. A window far beyond the data would overflow a polynomial of high order."""
BLOCK = 20_000
"""States that are turned into signals at a time, which bounds the memory of their monomials."""


@dataclass(frozen=True, eq=False)
class Chain:
    """A state stands for a whole window. Signals are read from its middle copy, which is reproduced best."""

    embedding: Embedding
    manifold: Manifold
    dynamics: NormalForm | ReducedDynamics
    lead: int
    """The lead signal's column."""
    period: float
    """Seconds per cycle of the slowest oscillation in the training data."""

    @property
    def lead_row(self) -> int:
        """The lead signal's place among those that move."""
        return int(np.count_nonzero(self.embedding.gains[: self.lead]))

    def with_field(self, field: Field) -> "Chain":
        return replace(self, dynamics=self.dynamics.with_field(field))

    def recentred(self, equilibrium: Floats) -> "Chain":
        return replace(self, embedding=replace(self.embedding, equilibrium=equilibrium))

    def states(self, y: Floats) -> Complexes:
        """(windows, n) of (windows, coordinates) delay vectors. They are finite for a window of any size."""
        with np.errstate(over="ignore", invalid="ignore"):
            z = self.dynamics.encode(self.manifold.project(y))
            return np.where(np.abs(z) < FAR_OUT, z, FAR_OUT)

    def trajectory(self, z: Complexes, t: Floats) -> tuple[Floats, Floats]:
        """The (times, moving) scaled signals and the radius, at rising times from the window's start."""
        embedding, signals = self.embedding, len(self.embedding.moving)
        centre = embedding.offsets[embedding.middle]
        early = int(np.searchsorted(t, centre))
        values, radii = [np.empty((0, signals))], [np.empty(0)]
        for copy, times in ((0, t[:early]), (embedding.middle, t[early:] - centre)):
            path = self.dynamics.field.flow(z, times)
            for first in range(0, len(path), BLOCK):
                states = path[first : first + BLOCK]
                rows = slice(copy * signals, (copy + 1) * signals)
                values.append(self.manifold.lift(self.dynamics.decode(states), rows))
                radii.append(self.dynamics.radius(states))
        scaled, radius = np.concatenate(values), np.concatenate(radii)
        lost = np.logical_or.accumulate(~(radius <= MEANINGLESS))
        scaled[lost], radius[lost] = np.nan, np.nan
        return scaled, radius

    def lead_values(self, z: Complexes) -> Floats:
        """(points, n) states -> (points,) the lead signal in the middle of their windows."""
        embedding = self.embedding
        row = embedding.middle * len(embedding.moving) + self.lead_row
        scaled = self.manifold.lift(self.dynamics.decode(z), slice(row, row + 1))[:, 0]
        return np.asarray(embedding.equilibrium[self.lead] + scaled / embedding.gains[self.lead])

    def swing(self, z: Complexes, seconds: float) -> float:
        """The lead signal's amplitude over a cycle or two from state z on."""
        values = self.lead_values(self.dynamics.field.flow(z, np.linspace(0, seconds, 2 * SWING_POINTS)))
        return float(np.fmax.reduce(values) - np.fmin.reduce(values)) / 2
