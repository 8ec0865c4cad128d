"""What a model knows about other values of its parameter. It is plain data, as the model file holds it."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from model_node.ssm.dynamics.warped_field import Warp
from model_node.ssm.parametric.axis import Axis
from model_node.ssm.parametric.surfaces import Surface
from rigcore.arrays import Complexes, Floats
from rigcore.views.model import Excursion

DRAWS = 400
"""From the posterior of γ. They are the same every time, so that intervals repeat."""
FURTHEST_VALUE = 25.0
"""In m. The model is not evaluated further from the tested values."""
HARMONICS = 3
SHAPE_TERMS = 4
"""Of each harmonic's coefficient: ρ^h times 1, ρ², m and m ρ²."""
TURN = np.exp(2j * np.pi * np.arange(96) / 96)

Level = Annotated[float, Meta(ge=0, le=1e12)]


class Noise(Struct, frozen=True, forbid_unknown_fields=True):
    """The process noise σ² of each part of z, a second."""

    additive: Level
    """From turbulence, at the middle of the tested values."""
    trend: Annotated[float, Meta(ge=-10, le=10)]
    """Of its logarithm with m."""
    relative: Level
    """Over ρ²: from a fluctuating parameter, and from the model's own error."""

    def intensity(self, radius: ArrayLike, m: ArrayLike) -> Floats:
        additive = self.additive * np.exp(self.trend * np.clip(m, -2, 2))
        return np.asarray(additive + self.relative * np.square(radius))


class Family(Struct, frozen=True, forbid_unknown_fields=True):
    """dz = (γ(ρ, m) + iω(ρ, m)) z dt + σ dW, with ρ = |z| the lead's fundamental over its largest."""

    parameter: str
    unit: str
    axis: Axis
    """From the lowest to the highest value in the data."""
    value: float
    """The one at which the model itself holds."""
    warp: Warp | None
    growth: list[list[float]]
    frequency: list[list[float]]
    """The coefficients of γ and ω in 1/s: a row for each power of u, and a column for each power of m."""
    covariance: list[list[float]]
    """Of `growth`, row after row."""
    noise: Noise
    shapes: list[list[list[tuple[float, float]]]]
    """(moving signals, harmonics from 0, SHAPE_TERMS) complex. A signal is Re Σ c_h(ρ, m) exp(ihθ)."""
    reach: list[tuple[float, float]]
    """Pairs of m and the largest ρ that the data covers there, by rising m."""
    excursions: list[Excursion]
    doubt: str = ""
    """Why one mode does not describe the data, if it does not. No bifurcation is then reported."""

    def growth_rate(self) -> Surface:
        return Surface(self.warp, np.array(self.growth))

    def angular_frequency(self) -> Surface:
        return Surface(self.warp, np.array(self.frequency))

    def draws(self) -> Surface:
        """DRAWS growth rates that the data would support."""
        mean = np.array(self.growth)
        variances, directions = np.linalg.eigh(np.array(self.covariance))
        normal = np.random.default_rng(0).standard_normal((DRAWS // 2, mean.size))
        changes = (np.vstack([normal, -normal]) * np.sqrt(variances.clip(0))) @ directions.T
        return Surface(self.warp, mean + changes.reshape(DRAWS, *mean.shape))

    def slopes(self) -> Floats:
        """Of each draw: γ's change over the tested values, at the radii where that is known best."""
        changes = np.diff(self.draws().table(np.linspace(0, 1, 21), [-1.0, 1.0]), axis=1)[:, 0]
        weights = np.abs(changes.mean(axis=0)) / (changes.var(axis=0) + 1e-100)
        return np.asarray(changes @ weights / (weights.sum() or 1.0))

    def covered(self, m: ArrayLike) -> Floats:
        """The largest ρ of which the data speaks."""
        places, radii = np.array(self.reach).T
        return np.asarray(np.interp(np.asarray(m, dtype=np.float64), places, radii))

    def signals(self, z: Complexes, m: ArrayLike) -> Floats:
        """(..., moving signals) at states z. Beyond the tested values the shapes stay as they were."""
        shapes = np.array(self.shapes) @ [1, 1j]
        terms = shape_terms(np.abs(z), np.broadcast_to(np.clip(m, -1, 1), z.shape))
        waves = z[..., None] ** np.arange(shapes.shape[1])
        products = (waves[..., None] * terms[..., None, :]).reshape(*z.shape, -1)
        return np.asarray((products @ shapes.reshape(len(shapes), -1).T).real)

    def amplitudes(self, radii: Floats, m: ArrayLike, row: int) -> Floats:
        """Half the swing of one moving signal at each radius."""
        swings = self.signals(np.asarray(np.outer(radii, TURN)), np.reshape(m, (-1, 1)))[:, :, row]
        return np.asarray(np.ptp(swings, axis=1) / 2)


def shape_terms(radius: Floats, m: Floats) -> Floats:
    return np.stack([np.ones_like(radius), radius**2, m, m * radius**2], axis=-1)
