"""One fit with every setting known: embedding, manifold, dynamics, and the polish on trajectories."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.data.preparation import LEAST_SHARE, Prepared
from model_node.ssm.dynamics.normal_form import NormalForm, at_order, fit_normal_form
from model_node.ssm.dynamics.prediction_error import minimise_prediction_error
from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics, balancing_weights
from model_node.ssm.dynamics.trajectory_fit import (
    POLYNOMIAL_POINTS_PER_CYCLE,
    Trajectories,
    refine_normal_form,
    refine_polynomial,
)
from model_node.ssm.geometry.embedding import Embedding
from model_node.ssm.geometry.manifold import fit_manifold
from rigcore.arrays import Bools, Floats, Ints
from rigcore.errors import InputError
from rigcore.output.numbers import short_number

FEWEST_POINTS = 1000
"""Windows overlap, so a few a cycle hold all that the data knows. Short records keep at least this many."""
POINTS_PER_CYCLE_AND_DIMENSION = 1.25
POLYNOMIAL_POINTS = 30_000
"""A polynomial's regression is cheap and has many unknowns, so it takes every sample up to this many."""
REGRESSION_POINTS = 300
"""For each dimension. The regression only has to start the polish."""
MOST_UNSEEN_GROWTH = 1.5
"""The factor by which a swing can change in half a window: a damping ratio of 16%."""
INVERTED = 0.02
"""Of the data's size: a state that maps back to within this of its window is sound."""
GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Recipe:
    dim: int
    delays: int
    lag: int
    manifold_order: int
    order: int
    oscillatory: bool = True
    """A normal form, or else a general polynomial."""
    refine: bool = True
    patient: bool = False
    """Whether a normal form is polished on whole runs even when that bends it."""
    turbulent: bool = False
    """Whether a polynomial allows for turbulence: a local prior, and a polish on its prediction error."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Delay vectors of the prepared stretches, in order of stretch and time."""

    embedding: Embedding
    y: Floats
    rates: Floats
    """dy/dt; NaN near the ends of a stretch."""
    t: Floats
    stretch: Ints

    def only(self, kept: Bools) -> "Windows":
        return Windows(self.embedding, self.y[kept], self.rates[kept], self.t[kept], self.stretch[kept])


def embed(data: Prepared, recipe: Recipe) -> Windows:
    centre = data.equilibrium if recipe.oscillatory else data.centre
    floating = data.separate_levels and recipe.oscillatory
    embedding = Embedding(data.step, recipe.delays, recipe.lag, centre, _gains(data, recipe), floating)
    period = data.period / data.step
    total = sum(max(0, len(stretch.t) - embedding.span) for stretch in data.stretches)
    if recipe.oscillatory:
        stride = min(period / (POINTS_PER_CYCLE_AND_DIMENSION * recipe.dim), total / FEWEST_POINTS)
    else:
        stride = min(period / POLYNOMIAL_POINTS_PER_CYCLE, total / POLYNOMIAL_POINTS)
    parts = []
    for number, stretch in enumerate(data.stretches):
        if (count := len(stretch.t) - embedding.span) < 2:
            continue
        rows = scattered_rows(count, stride)
        scaled = embedding.scaled(stretch.x)
        y = embedding.vectors(scaled, rows)
        whole = np.isfinite(y).all(axis=1)
        rates = embedding.vectors(_derivative(scaled, max(1, int(period / 40))) / data.step, rows[whole])
        parts.append((y[whole], rates, stretch.t[rows[whole]], np.full(whole.sum(), number)))
    if sum(np.isfinite(part[1]).all(axis=1).sum() for part in parts) < 3 * recipe.dim:
        raise InputError(
            f"The runs hold too few whole windows of {short_number(embedding.window, 4)} s. "
            "Record for longer, or use fewer delays or a shorter lag."
        )
    y, rates, t, numbers = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    return Windows(embedding, y, rates, t, numbers)


def scattered_rows(count: int, stride: float) -> Ints:
    """About every `stride`th of `count` rows, and both ends. Uneven steps keep harmonics from aliasing."""
    if stride <= 1:
        return np.arange(count)
    slots = np.arange(int(count / stride))
    return np.unique(
        np.concatenate([[0, count - 1], (slots + slots**2 * GOLDEN % 1) * stride]).astype(np.int64)
    )


def train(data: Prepared, windows: Windows, recipe: Recipe) -> tuple[Chain, Trajectories]:
    manifold = fit_manifold(windows.y, recipe.dim, recipe.manifold_order)
    xi, rates = manifold.project(windows.y), manifold.project(windows.rates)
    weights = np.ones(len(xi)) if recipe.oscillatory else balancing_weights(xi)
    points = Trajectories(windows.t, windows.stretch, xi, rates, weights, data.period)
    dynamics: NormalForm | ReducedDynamics
    if not recipe.oscillatory:
        dynamics = points.polynomial(recipe.order, local=recipe.turbulent)
        if recipe.refine and recipe.turbulent:
            dynamics = minimise_prediction_error(dynamics, points)
        elif recipe.refine:
            dynamics = refine_polynomial(dynamics, points.thinned())
    else:
        if recipe.refine:
            some = slice(None, None, 1 + len(xi) // (REGRESSION_POINTS * recipe.dim))
            start = fit_normal_form(xi[some], rates[some], min(recipe.order, 3), most_steps=2)
            dynamics = refine_normal_form(at_order(start, recipe.order), points, recipe.patient)
        else:
            dynamics = fit_normal_form(xi, rates, recipe.order)
        dynamics = _scaled_to_data(dynamics, points, windows.embedding.window)
    return Chain(windows.embedding, manifold, dynamics, data.lead, data.period), points


def _scaled_to_data(form: NormalForm, points: Trajectories, window: float) -> NormalForm:
    """Make ρ = 1 the largest swing, which lies half a window beyond the first or the last state of a run."""
    z, largest = form.encode(points.xi), []
    # A high order throws a stray window far out, where t no longer inverts h. Such a state has no size.
    miss = np.linalg.norm(form.decode(z) - points.xi, axis=1, keepdims=True)
    sizes = np.abs(z) * (miss <= max(INVERTED * np.abs(points.xi).max(), np.nanmedian(miss)))
    for run in np.unique(points.runs):
        t, own = points.t[points.runs == run], sizes[points.runs == run]
        # The run's own trend is carried on. The model's would run away beyond the data, at a high order.
        inner = own[np.searchsorted(t, [t[0] + window / 2, t[-1] - window / 2]).clip(max=len(t) - 1)]
        growth = np.minimum(own[[0, -1]] / np.where(inner > 0, inner, np.inf), MOST_UNSEEN_GROWTH)
        largest += [np.nanmax(own, axis=0), *(own[[0, -1]] * growth)]
    return form.rescaled(np.nanmax(largest, axis=0))


def _gains(data: Prepared, recipe: Recipe) -> Floats:
    """Free the signals of their units, and weigh each by how much of it belongs to the modes.

    With equal weights, signals that hold only noise or harmonics would pull the tangent space their way.
    """
    moving = np.flatnonzero(data.spread)
    gains = np.zeros(len(data.spread))
    if len(moving) == 1:
        share = np.ones(1)
    elif recipe.dim > 2:
        share = 1 - (data.noise[moving] / data.spread[moving]) ** 2
    else:
        share = data.share_with_lead[moving]
    gains[moving] = np.maximum(share, LEAST_SHARE) / data.spread[moving]
    return gains


def _derivative(x: Floats, stride: int) -> Floats:
    """Per sample, by sixth-order central differences over `stride` samples."""
    padded = np.pad(x, ((3 * stride, 3 * stride), (0, 0)), constant_values=np.nan)

    def across(k: int) -> Floats:
        return padded[(3 + k) * stride :][: len(x)] - padded[(3 - k) * stride :][: len(x)]

    return (45 * across(1) - 9 * across(2) + across(3)) / (60 * stride)
