"""From runs to a finished model, by the stochastic normal form."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from model_node.ssm.data.records import Record, Run, between_pauses, checked_runs, named, sample_step
from model_node.ssm.data.survey import rhythm
from model_node.ssm.geometry.embedding import Embedding
from model_node.ssm.geometry.monomials import regress
from model_node.ssm.model import Model
from model_node.ssm.parametric.excursions import disagreements, excursions
from model_node.ssm.parametric.family import SHAPE_TERMS, Family, shape_terms
from model_node.ssm.parametric.increments import Estimate, TooLittleMotionError, estimate
from model_node.ssm.parametric.lower_bound import with_lower_bound
from model_node.ssm.parametric.section import MANIFOLD_ORDER, distortion, order_of, section
from model_node.ssm.parametric.stretches import Stretch, stretches_of
from model_node.ssm.results import Choices
from model_node.ssm.selection.size_limits import MAX_EMBEDDING
from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.output.numbers import short_number

FEWEST_SAMPLES = 16
WINDOW = 0.8
"""Cycles that fix a state."""
MOST_DELAYS = 24
LEAST_COVERAGE = 0.7
"""A signal that is known in less than this share of the lead's windows is left out."""
SEPARATE_LEVELS = 0.06
"""Of the largest amplitude. Runs whose rest levels scatter by more have zeros of their own."""
SHAPE_RIDGE = np.array([0.0, 1e-4, 1e-4, 1e-3])
"""On the terms of a harmonic: pins those that the data leaves free."""
DISTORTED = 0.05
"""A manifold that misses the amplitude by this share cannot hold all the signals."""
MOST_REJECTED = 0.25
"""Of the steps."""
MOST_UNEXPLAINED = 0.03
"""Of the amplitude, in a cycle. Errors that grow with the swing are no turbulence, but the model's own."""
MOST_DISAGREEING = 0.2
"""Of the excursions. A few may have been struck twice, or have met a gust."""


def fit_parametric(
    runs: Iterable[Run],
    values: Sequence[ArrayLike],
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    parameter: str = "parameter",
    parameter_unit: str = "",
    frequency_hz: float | None = None,
) -> Model:
    """Fit one mode's normal form over an operating parameter. Turbulence may drive the rig.

    The model holds at the tested value nearest to instability, and `at` gives it at any other.

    Args:
        runs: (t, x) pairs as for `fit`. Each may hold hits, decays, growths, cycles and ambient response.
        values: The parameter in each run: one number, or one for each sample. NaN holds the value before.
        names: Of the signals.
        units: Of the signals.
        parameter: Its name.
        parameter_unit: Its unit.
        frequency_hz: Near that of the mode to model. By default it is the one that moves most.

    Raises:
        InputError: The data cannot support a model. The message says what to record instead.
    """
    records = checked_runs(runs)
    known = _checked_values(records, values, parameter)
    model = _fit(records, known, names, units, (parameter, parameter_unit), frequency_hz)
    assert model.family is not None
    if (axis := model.family.axis).low == axis.high:
        raise InputError(
            f"The rig only moves at {parameter} = {axis.low:g}. Add runs at other values, "
            "or fit without the parameter."
        )
    return model


def fit_stochastic(
    runs: Iterable[Run],
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    frequency_hz: float | None = None,
    unsettled: bool = False,
) -> Model:
    """The same fit at a single operating point, which gives an ordinary model.

    The runs are `unsettled` if they grow, and none has held a steady level. The model then says how far they
    bound the cycle from below.
    """
    records = checked_runs(runs)
    values = [np.zeros(len(record.t)) for record in records]
    model = _fit(records, values, names, units, ("", ""), frequency_hz)
    assert model.family is not None
    if unsettled:
        model = replace(model, findings=with_lower_bound(model.findings, model.family, model.chain.lead_row))
    return replace(model, family=None)


def _checked_values(records: list[Record], values: Sequence[ArrayLike], name: str) -> list[Floats]:
    try:
        arrays = [np.asarray(each, dtype=np.float64) for each in values]
    except (TypeError, ValueError):
        raise InputError(
            f"Give {name} as a list with a number, or an array of numbers, for each run."
        ) from None
    if len(arrays) != len(records):
        raise InputError(f"There are {len(records)} runs, but {len(arrays)} values of {name}.")
    held = []
    for number, (record, array) in enumerate(zip(records, arrays, strict=True), 1):
        if array.shape not in ((), record.t.shape):
            raise InputError(f"Run {number} has {len(record.t)} samples, but {array.size} values of {name}.")
        each = np.broadcast_to(np.where(np.abs(array) < 1e100, array, np.nan), record.t.shape)
        if len(each) and np.isnan(each).all():
            raise InputError(f"Run {number} has no value of {name}.")
        held.append(each[np.maximum.accumulate(np.where(np.isnan(each), 0, np.arange(len(each))))])
    return held


def _fit(
    records: list[Record],
    values: list[Floats],
    names: Sequence[str] | None,
    units: Sequence[str] | None,
    parameter: tuple[str, str],
    frequency_hz: float | None,
) -> Model:
    names, units = named(records[0], names, units)
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError(f"The mode's frequency must be a positive number of Hz, not {frequency_hz}.")
    parts = [
        (number, record[part], values[number][part])
        for number, record in enumerate(records)
        for part in between_pauses(record.t)
        if part.stop - part.start >= FEWEST_SAMPLES
    ]
    if not parts:
        raise InputError(f"There are fewer than {FEWEST_SAMPLES} samples. Record ten cycles or more.")
    lead = _lead([record for _, record, _ in parts])
    stretches = stretches_of(parts, lead, frequency_hz)
    try:
        found = estimate(stretches, lead)
    except TooLittleMotionError:
        raise InputError(
            f"Too few cycles of {names[lead]} stand above the noise with four samples or more in each. "
            "Tap or release the rig and let it ring down, or record its response to turbulence."
        ) from None
    period = float(np.median(found.windows.period[found.steps.first]))
    step = max(sample_step(records[number].t) for number in {stretch.run for stretch in stretches})
    shapes, embedding = _geometry(found, lead, step, period)
    row = int(np.count_nonzero(embedding.gains[:lead]))
    family = _family(found, shapes, parameter)
    family = msgspec.structs.replace(family, excursions=excursions(found, stretches, family, row))
    against = disagreements(family, row, units[lead])
    doubt = _doubt(found, period, len(against) / max(len(family.excursions), 1))
    family = msgspec.structs.replace(family, doubt=doubt)
    notes = [
        f"{names[j]} is left out: it is lost too often, or does not move."
        for j in np.flatnonzero(embedding.gains == 0)
    ]
    if len(embedding.moving) > 1 and (missed := distortion(family, embedding, lead, period)) > DISTORTED:
        alone = (
            msgspec.structs.replace(family, shapes=[family.shapes[row]]),
            replace(embedding, gains=np.where(np.arange(len(names)) == lead, embedding.gains, 0.0)),
        )
        if distortion(*alone, lead, period) < missed / 2:
            family, embedding = alone
            notes.append(f"Only {names[lead]} is modelled: the mode's shape changes too much with amplitude.")
    chain, findings = section(family, family.value, embedding, lead, period)
    notes += _notes(found, stretches, len(records)) + against + [doubt] * bool(doubt)
    choices = Choices(
        2,
        embedding.delays,
        embedding.lag,
        MANIFOLD_ORDER,
        order_of(family),
        _used(found, stretches),
        notes=tuple(notes),
    )
    return Model(names, units, chain, findings, choices, family)


def _lead(records: list[Record]) -> int:
    """The first signal that oscillates, or else the first that moves."""
    moving = [
        j
        for j in range(records[0].x.shape[1])
        if any(np.fmax.reduce(record.x[:, j]) > np.fmin.reduce(record.x[:, j]) for record in records)
    ]
    if not moving:
        raise InputError("The signals are constant, or hold no values.")
    oscillating = (j for j in moving if any(rhythm([record.x[:, j]]).oscillates for record in records))
    return next(oscillating, moving[0])


def _geometry(found: Estimate, lead: int, step: float, period: float) -> tuple[Floats, Embedding]:
    """Each moving signal's harmonics as functions of ρ and m, and the embedding that they are seen in."""
    rows, m = found.steps.first, found.steps.m
    harmonics, z = found.windows.harmonics[rows], found.windows.z[rows] / found.size
    known, terms = np.asarray(np.isfinite(harmonics).all(axis=2)), shape_terms(np.abs(z), m)
    shapes = np.zeros((*harmonics.shape[1:], SHAPE_TERMS), dtype=np.complex128)
    gains, scatter = np.zeros(len(shapes)), 0.0
    for j in np.flatnonzero(known.mean(axis=0) >= LEAST_COVERAGE):
        own, scale = known[:, j], np.ptp(harmonics[known[:, j], j, 0].real)
        for h in range(shapes.shape[1]):
            design = terms[own] * z[own, None] ** h
            ridge = SHAPE_RIDGE * np.mean(np.abs(design[:, 0]) ** 2) + 1e-12 * (h > 0)
            shapes[j, h] = regress(design, harmonics[own, j, h, None], ridge)[:, 0]
        swing = np.abs(shapes[j, 1:, :2].sum(axis=1)).sum()
        fundamental = harmonics[own, j, 1]
        if swing > 1e-9 * (scale + abs(shapes[j, 0, 0])):
            # A signal counts as far as it follows the mode.
            share = np.linalg.norm(terms[own] @ shapes[j, 1] * z[own]) / np.linalg.norm(fundamental)
            gains[j] = min(float(share), 1.0) ** 2 / swing
        if j == lead:
            scatter = float(np.std(harmonics[own, j, 0].real - terms[own] @ shapes[j, 0].real)) / found.size
    samples = max(WINDOW * period / step, 3.0)
    lag = int(np.ceil(samples / max(min(MOST_DELAYS, MAX_EMBEDDING // int(np.count_nonzero(gains))) - 1, 1)))
    rest = np.array(
        [
            np.median(each[k].real) if k.any() else np.nan
            for each, k in zip(harmonics[:, :, 0].T, known.T, strict=True)
        ]
    )
    embedding = Embedding(step, round(samples / lag) + 1, lag, rest, gains, scatter > SEPARATE_LEVELS)
    return np.stack([shapes.real, shapes.imag], axis=-1)[gains > 0], embedding


def _family(found: Estimate, shapes: Floats, parameter: tuple[str, str]) -> Family:
    growth = found.growth.mean
    family = Family(
        *parameter,
        axis=found.axis,
        value=found.axis.high,
        warp=growth.warp,
        growth=growth.coefficients.tolist(),
        frequency=found.frequency.coefficients.tolist(),
        covariance=found.growth.covariance.tolist(),
        noise=found.noise,
        shapes=msgspec.convert(shapes.tolist(), list[list[list[tuple[float, float]]]]),
        reach=[],
        excursions=[],
    )
    rising = bool(family.slopes().mean() >= 0)
    reach = _reach(found.steps.m, found.steps.radius.max(axis=1), rising)
    return msgspec.structs.replace(family, value=found.axis.high if rising else found.axis.low, reach=reach)


def _reach(m: Floats, radius: Floats, rising: bool) -> list[tuple[float, float]]:
    """The upper edge of the data's convex hull. A swing that was seen also speaks of less stable values."""
    last = 2.0 if rising else -2.0
    points = np.column_stack([np.append(m, [last, last, -last]), np.append(radius, [1.0, -1.0, -1.0])])
    points[-1, 0] = m.min() if rising else m.max()
    corners = points[ConvexHull(points).vertices]
    return sorted((float(place), float(size)) for place, size in corners if size > 0)


def _used(found: Estimate, stretches: list[Stretch]) -> tuple[tuple[int, float, float], ...]:
    """For each run, the time from its first step to its last."""
    runs = np.array([stretch.run for stretch in stretches])[found.windows.stretch[found.steps.first]]
    times = found.windows.t[found.steps.first[:, None] + np.arange(2)]
    return tuple(
        (run + 1, float(times[runs == run].min()), float(times[runs == run].max()))
        for run in np.unique(runs).tolist()
    )


def _notes(found: Estimate, stretches: list[Stretch], count: int) -> list[str]:
    used = {run for run, _, _ in _used(found, stretches)}
    return [
        f"Run {run} is left out: the mode does not stand above its noise."
        for run in range(1, count + 1)
        if run not in used
    ]


def _doubt(found: Estimate, period: float, disagreeing: float) -> str:
    """`disagreeing` is the share of the excursions that ended otherwise than the model expects."""
    if found.rejected > MOST_REJECTED:
        what = f"{found.rejected:.0%} of the cycles are no free motion of it"
    elif (unexplained := np.sqrt(found.noise.relative * period)) > MOST_UNEXPLAINED:
        what = f"the swing strays from the model by {unexplained:.0%} a cycle"
    elif disagreeing > MOST_DISAGREEING:
        what = f"{disagreeing:.0%} of the transients end otherwise than it expects"
    else:
        return ""
    return (
        f"One mode at {short_number(1 / period)} Hz does not describe "
        f"these runs: {what}. The rig may be driven, move "
        "in several modes, or have changed between them."
    )
