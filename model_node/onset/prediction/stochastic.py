"""Refits by the stochastic normal form: over the parameter, and of a limit cycle in turbulence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from model_node.onset.prediction.transients import Held, Transient
from model_node.ssm import Model, fit_parametric, fit_stochastic
from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.output.numbers import short_number

STEADY = 0.9  # a swing that never fell under this share of its largest says nothing of the dynamics
VARIED = 0.03  # of the parameter's size


@dataclass(frozen=True)
class Names:
    signal: str
    unit: str
    parameter: str
    parameter_unit: str


def over_parameter(runs: Sequence[Transient], names: Names, hz: float) -> Model | None:
    """None unless it agrees with every run, and shows where the rig goes unstable."""
    values = [run.values for run in runs if run.values is not None]
    if np.ptp(joined := np.concatenate(values)) <= VARIED * np.abs(joined).max():
        return None
    model = _fitted(runs, values, names, hz)
    diagram = model.diagram() if model else None
    return model if model and diagram and diagram.onset and not model.choices.notes else None


def of_cycle(run: Transient, held: Held, names: Names, hz: float) -> Model | None:
    """An ordinary model whose limit cycle is the one on which the run ends.

    The rig has changed on its way there, so time serves as the parameter. Failing that, the end serves alone.
    """
    if run.first_amplitude > STEADY * run.last_amplitude:
        return None
    late = replace(run, t=run.t[-len(run.t) // 3 :], x=run.x[-len(run.t) // 3 :])
    for part, drifts in ((run, True), (late, False)):
        model = _fitted([part], [part.t] if drifts else None, names, hz)
        if model and model.family:
            model = replace(model.at(model.family.axis.high), family=None)
        if held.is_cycle_of(model):
            return model
    return None


def contradicted(model: Model, t: float, held: Held, names: Names) -> Model:
    """With a note of the limit cycle that it lacks."""
    size = f"{short_number(held.amplitude)} {names.unit}".strip()
    opening = "The rig contradicts this model"
    notes = [note for note in model.choices.notes if not note.startswith(opening)]
    notes.append(f"{opening}: at {t:.1f} s it holds a limit cycle of {size}.")
    return replace(model, choices=msgspec.structs.replace(model.choices, notes=tuple(notes)))


def _fitted(
    runs: Sequence[Transient], values: Sequence[Floats] | None, names: Names, hz: float
) -> Model | None:
    pairs, signals, units = [(run.t, run.x) for run in runs], [names.signal], [names.unit]
    try:
        if values is None:
            return fit_stochastic(pairs, names=signals, units=units, frequency_hz=hz)
        return fit_parametric(
            pairs,
            values,
            names=signals,
            units=units,
            parameter=names.parameter,
            parameter_unit=names.parameter_unit,
            frequency_hz=hz,
        )
    except InputError:
        return None
