"""From runs to a finished model."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.backbone import amplitudes
from model_node.ssm.contents import Choices
from model_node.ssm.model import Model
from model_node.ssm.normal_form import NoOscillationError
from model_node.ssm.preparation import RECORD_INSTEAD, prepare
from model_node.ssm.records import Run, checked_runs
from model_node.ssm.refinement import deviations
from model_node.ssm.scores import ermse
from model_node.ssm.selection import Given, choose
from model_node.ssm.training import embed, train
from rigcore.errors import InputError


def fit(
    runs: Iterable[Run],
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    dim: int | None = None,
    delays: int | None = None,
    lag: int | None = None,
    manifold_order: int | None = None,
    order: int | None = None,
    start: float | None = None,
    equilibrium: ArrayLike | None = None,
    refine: bool = True,
) -> Model:
    """Fit a model to (t, x) runs."""
    records = checked_runs(runs)
    count = records[0].x.shape[1]
    names = tuple(names or [f"x{j + 1}" for j in range(count)])
    data = prepare(records, names, start is None, None)
    recipe, withheld = choose(data, Given(dim, delays, lag, manifold_order, order, refine), False)
    windows = embed(data, recipe)
    try:
        chain, points = train(data, windows, recipe)
    except NoOscillationError:
        raise InputError(f"The data shows no oscillating mode. {RECORD_INSTEAD}") from None
    used = tuple(
        (run + 1, float(s.t[0]), float(s.t[-1])) for run, s in zip(data.sources, data.stretches, strict=True)
    )
    choices = Choices(
        recipe.dim,
        recipe.delays,
        recipe.lag,
        recipe.manifold_order,
        recipe.order,
        used,
        ermse(windows.y, chain.manifold.lift(points.xi)),
        withheld,
        data.notes,
    )
    largest = float(amplitudes(chain, 0, np.ones(1))[0])
    return Model(
        names, tuple(units or [""] * count), chain, largest, deviations(chain.dynamics, points, 2), choices
    )


def fit_quickly(
    runs: Iterable[Run],
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    order: int | None = None,
) -> Model:
    """A 2D normal form in a fraction of a second, for refits on a live stream."""
    return fit(runs, names=names, units=units, dim=2, order=order)
