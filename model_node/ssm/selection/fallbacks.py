"""Reaching a model that agrees with its data.

The paper's fit comes first. Where it contradicts the data or predicts nothing, the part of the record that
swings little is tried, and then the stochastic normal form. What still disagrees is said in the notes.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from msgspec import structs

from model_node.ssm.analysis.findings import FAR_FROM_REST
from model_node.ssm.data.calm_parts import calm_parts
from model_node.ssm.data.outcomes import CHANGED, Outcome
from model_node.ssm.data.preparation import Prepared, prepare
from model_node.ssm.model import Model
from model_node.ssm.parametric.fitting import fit_stochastic
from model_node.ssm.selection.agreement import contradictions
from model_node.ssm.selection.candidates import CLEAR, Candidate, IrregularError, Task, deterministic
from model_node.ssm.selection.order_search import GOOD, Given
from rigcore.errors import InputError
from rigcore.output.numbers import short_number

CALM = (0.5, 0.25)
"""Shares of the largest amplitude below which an irregular record is tried again."""
GUSTY = 0.05
"""A growth's withheld error from which turbulence drives it, and a fit to long trajectories is biased."""
MOST_CONTRADICTIONS = 3
UNSEEN_REST = 0.05
"""A growth from above this share of the largest amplitude may have begun beyond an unstable cycle."""

UNSETTLED = (
    "No growth holds a steady level, so a limit cycle is hard to tell from a lull and may be larger than it "
    "seems. Record until the swing has held for twenty cycles, or add runs."
)


def agreeing_model(task: Task) -> Model:
    data = prepare(task.records, task.names, task.trim, task.rest)
    try:
        found = deterministic(task, data)
    except IrregularError:
        clear = any(max(o.first, o.last) > CLEAR * min(o.first, o.last) for o in data.outcomes)
        if task.quick:
            raise
        if other := _calm_part(task, data) or (_stochastic if clear else _gusty_growth)(task, data):
            return _finished(other)
        raise
    model = found.model
    unsettled = any(each.grows and not each.cycle for each in found.data.outcomes)
    gusty = not task.quick and (model.choices.withheld_error or 0.0) > GUSTY
    if model.oscillatory and model.dim == 2:
        if found.contradictions or (gusty and unsettled):
            found = _stochastic(task, found.data) or found
        elif gusty:
            found = _gusty_growth(task, found.data) or found
    if task.quick and found.contradictions:
        raise InputError(f"No model agrees with the runs. {found.contradictions[0]}")
    return _finished(found)


def _calm_part(task: Task, data: Prepared) -> Candidate | None:
    """Only a good model will do, since some short part of any record can be fitted poorly."""
    largest = max(amplitude.max(initial=0.0) for amplitude in data.amplitudes)
    for share in CALM if task.trim else ():
        with suppress(InputError):
            parts = calm_parts(task.records, data, share * largest)
            found = deterministic(task, prepare(parts, task.names, True, task.rest))
            if not found.contradictions and (found.model.choices.withheld_error or np.inf) < 2 * GOOD:
                limit = f"{short_number(share * largest)} {task.units[data.lead]}".rstrip()
                note = (
                    f"Only the part with an amplitude below {limit} is modelled, as listed under the data "
                    "used. The larger swings are irregular, and no model predicts a cycle of them."
                )
                return replace(found, model=_noted(found.model, note))
    return None


def _is_unsettled(outcomes: Sequence[Outcome]) -> bool:
    """Whether the swing grows and never holds. Gusts that pass for hits cut a growth into level stretches."""
    if any(each.cycle for each in outcomes):
        return False
    if any(each.grows for each in outcomes):
        return True
    return not any(each.decays for each in outcomes) and any(
        early.run == late.run and early.t < late.t and late.last > CHANGED * early.first
        for early, late in product(outcomes, repeat=2)
    )


def _gusty_growth(task: Task, data: Prepared) -> Candidate | None:
    """For a rise that may be only gusts: the stochastic model, if that shows the swing to grow by itself."""
    found = _stochastic(task, data) if _is_unsettled(data.outcomes) else None
    return found if found and found.model.cycle_lower_bound else None


def _stochastic(task: Task, data: Prepared) -> Candidate | None:
    """Of one mode, from all the hits and the ambient response. It has no settings, so none may be given."""
    free = replace(task.given, oscillatory=None) in (Given(), Given(dim=2))
    if not (free and task.trim and task.rest is None and task.given.oscillatory is not False):
        return None
    runs, unsettled = [(record.t, record.x) for record in task.records], _is_unsettled(data.outcomes)
    try:
        model = fit_stochastic(runs, names=task.names, units=task.units, unsettled=unsettled)
    except InputError:
        return None
    if model.lead != data.lead or contradictions(model, data):
        return None
    used = tuple(sorted((each.run + 1, each.t, each.end) for each in data.outcomes))
    model = replace(model, choices=structs.replace(model.choices, stretches=used))
    note = (
        "No single trajectory explains the data, so it is fitted cycle by cycle with turbulence as noise, "
        "and the motion between those stretches counts too. The phase of a long prediction is uncertain."
    )
    model = _noted(model, note)
    if unsettled:
        model = _noted(model, UNSETTLED)
    return Candidate(model, data, [])


def _finished(found: Candidate) -> Model:
    model, outcomes = found.model, found.data.outcomes
    notes = [f"The model disagrees with its data. {each}" for each in found.contradictions[:1]]
    notes += found.contradictions[1:MOST_CONTRADICTIONS]
    smallest = min((min(each.first, each.last) for each in outcomes), default=0.0)
    unseen = UNSEEN_REST < smallest / model.data_amplitude < FAR_FROM_REST
    if unseen and model.oscillatory and model.eigenvalues.real.max() > 0 and any(o.grows for o in outcomes):
        amplitude = f"{short_number(smallest)} {model.units[model.lead]}".rstrip()
        notes.append(
            f"No stretch swings less than {amplitude}, so that rest is unstable is extrapolated. "
            "A lighter hit may die out: record one."
        )
    return _noted(model, *notes)


def _noted(model: Model, *notes: str) -> Model:
    return replace(model, choices=structs.replace(model.choices, notes=(*model.choices.notes, *notes)))
