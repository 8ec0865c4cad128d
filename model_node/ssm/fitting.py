"""From runs to a finished model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.analysis.findings import findings
from model_node.ssm.chain import Chain
from model_node.ssm.data.preparation import RECORD_INSTEAD, Prepared, prepare
from model_node.ssm.data.records import Record, Run, checked_runs
from model_node.ssm.dynamics.normal_form import NoOscillationError
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.model import Model
from model_node.ssm.results import Choices
from model_node.ssm.selection.order_search import MODES_WINDOW, Given, choose, embedding_for
from model_node.ssm.selection.scores import ermse
from model_node.ssm.selection.size_limits import check_sizes
from model_node.ssm.selection.training import Recipe, Windows
from model_node.ssm.selection.trials import Trials
from rigcore.errors import InputError

POOR = 0.1
"""A withheld error, as a share of the range, that earns a note. Predicting rest scores about 0.2."""
SKILL = 0.5
"""A model of a wandering amplitude must err by less than this share of what predicting rest would."""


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
    oscillatory: bool | None = None,
    start: float | None = None,
    trim: bool = True,
    equilibrium: ArrayLike | None = None,
    refine: bool = True,
) -> Model:
    """Fit a model to runs of free motion. Whatever is not given is chosen from the data.

    Args:
        runs: (t, x) pairs: (samples,) seconds, and (samples,) or (samples, signals) values with NaN where
            one is lost. The first signal leads.
        names: Of the signals.
        units: Of the signals.
        dim: The manifold's dimension: two for each oscillating mode.
        delays: Copies of each signal in a window, the undelayed one included.
        lag: Samples between copies.
        manifold_order: The order of the manifold's polynomial.
        order: The order of the dynamics and their normal form.
        oscillatory: True for a normal form; False for a general polynomial, which can hold a saddle.
        start: Use each run from this time on.
        trim: Cut each run to its free motion. False uses every sample.
        equilibrium: The signals' values at rest.
        refine: Polish the dynamics on their trajectory error. False leaves the paper's regressions.

    Raises:
        InputError: The data cannot support a model. The message says what to record instead.
    """
    records = checked_runs(runs)
    if start is not None:
        records = [record[int(np.searchsorted(record.t, start)) :] for record in records]
    given = Given(dim, delays, lag, manifold_order, order, oscillatory, refine)
    return _fit(records, names, units, given, equilibrium, trim=trim, quick=False)


def fit_quickly(
    runs: Iterable[Run],
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    order: int | None = None,
) -> Model:
    """One mode's normal form, of order 7 at most, in a fraction of a second: for refits on a live stream."""
    given = Given(dim=2, order=order, oscillatory=True)
    return _fit(checked_runs(runs), names, units, given, None, trim=True, quick=True)


def _fit(
    records: list[Record],
    names: Sequence[str] | None,
    units: Sequence[str] | None,
    given: Given,
    equilibrium: ArrayLike | None,
    trim: bool,
    quick: bool,
) -> Model:
    count = records[0].x.shape[1]
    names = (
        tuple(names)
        if names is not None
        else ("x",)
        if count == 1
        else tuple(f"x{j + 1}" for j in range(count))
    )
    units = tuple(units) if units is not None else ("",) * count
    rest = None if equilibrium is None else np.atleast_1d(np.asarray(equilibrium, dtype=np.float64))
    for what, values in (("names", names), ("units", units), ("equilibrium values", rest)):
        if values is not None and len(values) != count:
            raise InputError(f"There are {count} signals, but {len(values)} {what}.")
    if rest is not None and not np.isfinite(rest).all():
        raise InputError("The equilibrium must be a finite number for each signal.")
    if given.oscillatory and (given.dim or 2) % 2:
        raise InputError(f"Oscillating modes take two dimensions each, so the dim cannot be {given.dim}.")

    data = prepare(records, names, trim, rest)
    moving = int(np.count_nonzero(data.spread))
    check_sizes(given.dim, given.delays, given.lag, given.manifold_order, given.order, moving)
    trials, recipe, withheld = choose(data, given, trim, quick)
    data = trials.data
    _require_skill(trials, recipe, withheld)
    recipe, windows, chain, points = _final_fit(trials, given, recipe)
    off_manifold = ermse(windows.y, chain.manifold.lift(chain.manifold.project(windows.y)))
    found, doubts = findings(chain, points, data.largest_swing())
    return Model(names, units, chain, found, _choices(data, recipe, off_manifold, withheld, doubts))


def _require_skill(trials: Trials, recipe: Recipe, withheld: float | None) -> None:
    """Refuse a model that predicts little better than rest does, of data that looks driven by chance."""
    data = trials.data
    useless = SKILL * data.error_at_rest()
    if data.wanders and (withheld or trials.errors(recipe).mean()) > useless:
        raise InputError(
            "The amplitude wanders at random, as when turbulence drives a stable rig, and a model of free "
            f"motion cannot predict it. {RECORD_INSTEAD} `rigwatch analyze` finds damping in such data. "
            "If two close modes beat, ask for dim 4 and delays that span several cycles."
        )
    noise = data.noise[data.lead] / (2 * data.largest_swing())
    if (
        withheld
        and withheld > useless
        and useless + noise < trials.errors(recipe, 3, "brief").mean() < np.inf
    ):
        raise InputError(
            "No model predicts even a cycle: the motion is irregular, or a given setting does not suit it. "
            + RECORD_INSTEAD
        )


def _final_fit(trials: Trials, given: Given, recipe: Recipe) -> tuple[Recipe, Windows, Chain, Trajectories]:
    """On all the data, with a window no longer than the slowest mode's period as the fit finds it."""
    data = trials.data
    try:
        chain, points = trials.fitted(recipe)
        field = chain.dynamics.field
        if not (field.real or given.delays):
            cycles = 2 * np.pi / np.abs(field.coefficients[field.orders == 1].imag).min() / data.period
            if chain.embedding.window > cycles * data.period:
                delays, lag = embedding_for(data, given, recipe.dim, MODES_WINDOW * cycles)
                recipe = replace(recipe, delays=delays, lag=lag)
                chain, points = trials.fitted(recipe)
    except (NoOscillationError, np.linalg.LinAlgError):
        modes = "an oscillating mode" if recipe.dim <= 2 else f"{recipe.dim // 2} oscillating modes"
        advice = RECORD_INSTEAD if recipe.dim <= 2 else "Try a lower dim."
        raise InputError(f"The data does not show {modes}. {advice}") from None
    return recipe, trials.windows(recipe), chain, points


def _choices(
    data: Prepared, recipe: Recipe, manifold_error: float, withheld: float | None, doubts: list[str]
) -> Choices:
    used = tuple(
        (run + 1, float(s.t[0]), float(s.t[-1])) for run, s in zip(data.sources, data.stretches, strict=True)
    )
    withheld = withheld if withheld is not None and np.isfinite(withheld) else None
    notes = (*data.notes, *doubts)
    if withheld and withheld > POOR and not recipe.oscillatory:
        notes += ("Near a saddle small differences grow, so the phase of a long prediction is uncertain.",)
    elif withheld and withheld > POOR:
        notes += ("Withheld data is predicted poorly: the rig may be driven, or differ from run to run.",)
    return Choices(
        dim=int(recipe.dim),
        delays=int(recipe.delays),
        lag=int(recipe.lag),
        manifold_order=int(recipe.manifold_order),
        order=int(recipe.order),
        stretches=used,
        manifold_error=manifold_error,
        withheld_error=withheld,
        notes=notes,
    )
