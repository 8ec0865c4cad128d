"""A model as plain data for figures."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from model_node.ssm.analysis.error_measures import cnmte
from model_node.ssm.analysis.forced_response import forced_response, forcing_through
from model_node.ssm.data.records import Record, Run, checked
from model_node.ssm.model import Model
from model_node.ssm.presentation.phase_portrait import portrait
from rigcore.arrays import Floats, Ints
from rigcore.output.numbers import short_number
from rigcore.views import model as model_view
from rigcore.views.model import Comparison, CycleView, Excursion, FixedPointView, MeasuredResponse, ModelView

MOST_POINTS = 6000
"""Of one comparison. A longer run keeps its peaks and troughs."""
RESONANT_AMPLITUDES = (0.25, 0.5, 0.9)
"""Without measured responses, forces are drawn that reach these shares of the data's amplitude."""

MOST_EXCURSIONS = 6
"""That are drawn beside their prediction."""
STEADY = 0.05
"""Of the largest amplitude. An excursion that changes less shows nothing of a prediction."""

Evidence = tuple[Sequence[Run], Sequence[str], Sequence[float]]
"""Stretches of data with a label for each, and the parameter's value in each if the model has one."""


def used_stretches(model: Model, runs: Sequence[Run], labels: Sequence[str]) -> Evidence:
    """The parts of its runs that a model was fitted to. Over a parameter, a choice of its transients."""
    records, used, values = [checked(*run) for run in runs], model.choices.stretches, []
    if family := model.family:
        by_size = sorted(family.excursions, key=_change)
        largest = sorted(
            {each.value: each for each in by_size if _change(each) > STEADY * model.data_amplitude}.values(),
            key=lambda each: each.value,
        )
        picks = np.unique(np.linspace(0, len(largest) - 1, min(len(largest), MOST_EXCURSIONS)).round())
        chosen = [largest[int(pick)] for pick in picks]
        used = tuple((each.run, each.t, each.t + each.seconds) for each in chosen)
        values = [each.value for each in chosen]
    parts = (
        records[run - 1][slice(*records[run - 1].t.searchsorted([first, np.nextafter(last, np.inf)]))]
        for run, first, last in used
    )
    return [(part.t.copy(), part.x) for part in parts], [labels[run - 1] for run, _, _ in used], values


def _change(excursion: Excursion) -> float:
    return abs(excursion.last_amplitude - excursion.first_amplitude)


def describe(
    model: Model,
    runs: Iterable[Run] = (),
    labels: Sequence[str] = (),
    measured: Sequence[MeasuredResponse] = (),
    values: Sequence[float] = (),
) -> ModelView:
    """With each run beside its prediction, and a forced response curve through each `measured` set.

    `values` holds the parameter in each run, where that is not the model's own.
    """
    points = model.fixed_points()
    places = [model.portrait_points(np.array([point.state]))[0].tolist() for point in points]
    curves = [model.backbone(mode) for mode in range(model.dim // 2)] if model.oscillatory else []
    comparisons = [
        _comparison(model if value is None else model.at(value), checked(*run), label or f"Run {number}")
        for number, (run, label, value) in enumerate(zip_longest(runs, labels, values), 1)
    ]
    return ModelView(
        signal=model.signals[model.lead],
        unit=model.units[model.lead],
        dim=model.dim,
        equations=str(model),
        eigenvalues=[(value.real, value.imag) for value in model.eigenvalues.tolist()],
        data_amplitude=model.data_amplitude,
        fixed_points=[
            FixedPointView(p.value, p.kind, (x, y)) for p, (x, y) in zip(points, places, strict=True)
        ],
        limit_cycles=[
            CycleView(
                c.amplitude, c.frequency_hz, c.stable, c.extrapolated, c.amplitude_interval, c.open_above
            )
            for c in model.limit_cycles()
        ],
        backbones=[
            model_view.Backbone(c.amplitude.tolist(), c.frequency_hz.tolist(), c.growth_rate.tolist())
            for c in curves
        ],
        portrait=portrait(model),
        comparisons=[comparison for comparison in comparisons if comparison],
        forced_responses=_forced_responses(model, measured) if len(curves) == 1 else [],
        measured_responses=list(measured),
        diagram=model.diagram(),
        value=model.family.value if model.family else None,
        cycle_lower_bound=model.cycle_lower_bound,
    )


def _comparison(model: Model, record: Record, label: str) -> Comparison | None:
    """From the run's first whole window; None if it has none."""
    for first in range(0, len(record.t), max(1, len(record.t) // 100)):
        if state := model.state_from(record.t[first], record.t, record.x):
            break
    else:
        return None
    record, moving = record[first:], model.chain.embedding.moving
    predicted = model.forecast(state, record.t)
    error = cnmte(record.x[:, moving], predicted[:, moving])
    rows = _extremes(record.x[:, model.lead])
    shown, forecast = (_known(x[rows, model.lead]) for x in (record.x, predicted))
    return Comparison(label, record.t[rows].tolist(), shown, forecast, error if np.isfinite(error) else None)


def _extremes(x: Floats) -> Ints:
    if len(x) <= MOST_POINTS:
        return np.arange(len(x))
    width = -(-2 * len(x) // MOST_POINTS)
    blocks = x[: len(x) // width * width].reshape(-1, width)
    return np.unique(
        np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)]) + width * np.arange(len(blocks))
    )


def _known(x: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in x.tolist()]


def _forced_responses(model: Model, measured: Sequence[MeasuredResponse]) -> list[model_view.ForcedResponse]:
    forces = {
        m.label: forcing_through(model, np.array(m.amplitude), np.array(m.frequency_hz)) for m in measured
    }
    if not forces:
        peaks = (share * model.data_amplitude for share in RESONANT_AMPLITUDES)
        unit = model.units[0] or "signal units"
        forces = {f"Resonance at {short_number(peak)} {unit}": forcing_through(model, peak) for peak in peaks}
    return [
        model_view.ForcedResponse(label, b.frequency_hz.tolist(), b.amplitude.tolist(), b.stable.tolist())
        for label, force in forces.items()
        if force > 0
        for b in forced_response(model, force)
    ]
