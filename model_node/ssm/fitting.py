"""From runs to a finished model."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.data.records import Record, Run, checked_runs, named
from model_node.ssm.model import Model
from model_node.ssm.selection.candidates import Task
from model_node.ssm.selection.fallbacks import agreeing_model
from model_node.ssm.selection.order_search import Given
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
    """One mode's normal form, from few trial fits, in a fraction of a second: for refits on a live stream.

    Nobody reads the notes of such a model, so one that contradicts its runs is refused.
    """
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
    names, units = named(records[0], names, units)
    rest = None if equilibrium is None else np.atleast_1d(np.asarray(equilibrium, dtype=np.float64))
    if rest is not None and len(rest) != len(names):
        raise InputError(f"There are {len(names)} signals, but {len(rest)} equilibrium values.")
    if rest is not None and not np.isfinite(rest).all():
        raise InputError("The equilibrium must be a finite number for each signal.")
    if given.oscillatory and (given.dim or 2) % 2:
        raise InputError(f"Oscillating modes take two dimensions each, so the dim cannot be {given.dim}.")

    return agreeing_model(Task(records, names, units, given, rest, trim, quick))
