"""The paper's fit as a candidate: the best settings on withheld data, and what its model contradicts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from model_node.ssm.analysis.error_measures import ermse
from model_node.ssm.analysis.findings import findings
from model_node.ssm.chain import Chain
from model_node.ssm.data.preparation import RECORD_INSTEAD, Prepared
from model_node.ssm.data.records import Record
from model_node.ssm.dynamics.normal_form import NoOscillationError
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.model import Model
from model_node.ssm.results import Choices
from model_node.ssm.selection.agreement import contradictions
from model_node.ssm.selection.order_search import (
    GOOD,
    MODES_WINDOW,
    Given,
    choose,
    embedding_for,
    withheld_error,
)
from model_node.ssm.selection.size_limits import check_sizes
from model_node.ssm.selection.training import Recipe, Windows
from model_node.ssm.selection.trials import Trials
from rigcore.arrays import Floats
from rigcore.errors import InputError

POOR = 0.1
"""A withheld error, as a share of the range, that earns a note. Predicting rest scores about 0.2."""
SKILL = 0.5
"""A model of a wandering amplitude must err by less than this share of what predicting rest would."""
SIMPLER = 1.5
"""A lower order that agrees with the data may err this many times more than the best one, which does not."""
CLEAR = 3.0
"""A record holds a clear transient if a stretch changes its amplitude by this factor."""

OTHER_MODES = (
    "The record does die away, but other modes or turbulence move with it. Choose the cleanest signal with "
    "--column, or a later --start. `rigwatch modes` gives the damping of each mode."
)


class IrregularError(InputError):
    """No trajectory of a model follows the data."""


@dataclass(frozen=True)
class Task:
    records: list[Record]
    names: tuple[str, ...]
    units: tuple[str, ...]
    given: Given
    rest: Floats | None
    trim: bool
    quick: bool


@dataclass(frozen=True)
class Candidate:
    model: Model
    data: Prepared
    contradictions: list[str]


def deterministic(task: Task, data: Prepared) -> Candidate:
    """The best on withheld data, or the next lower order that contradicts nothing."""
    given, moving = task.given, int(np.count_nonzero(data.spread))
    check_sizes(given.dim, given.delays, given.lag, given.manifold_order, given.order, moving)
    trials, recipe, withheld = choose(data, given, task.trim, task.quick)
    _require_skill(trials, recipe, withheld)
    best = _candidate(task, trials, recipe, withheld)
    if best.contradictions and withheld and not given.order:
        test = partial(withheld_error, trials, task.quick)
        for lower in (replace(recipe, order=order) for order in range(recipe.order - 2, 0, -2)):
            if test(lower) < SIMPLER * max(test(recipe), GOOD):
                simpler = _candidate(task, trials, lower, test(lower))
                if not simpler.contradictions:
                    return simpler
    return best


def _candidate(task: Task, trials: Trials, recipe: Recipe, withheld: float | None) -> Candidate:
    data = trials.data
    recipe, windows, chain, points = _final_fit(trials, task.given, recipe)
    off_manifold = ermse(windows.y, chain.manifold.lift(chain.manifold.project(windows.y)))
    found, doubts = findings(chain, points, data.largest_swing())
    choices = _choices(data, recipe, off_manifold, withheld, doubts)
    model = Model(task.names, task.units, chain, found, choices)
    return Candidate(model, data, contradictions(model, data))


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
        rings_down = any(each.first > CLEAR * each.last for each in data.outcomes)
        raise IrregularError(
            "No model predicts even a cycle: the motion is irregular, or a given setting does not suit it. "
            + (OTHER_MODES if rings_down else RECORD_INSTEAD)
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
