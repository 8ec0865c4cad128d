"""Recorded runs: checking them, and bringing them onto one even time grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.limits import MAX_SIGNALS

Run = tuple[ArrayLike, ArrayLike]
"""(samples,) seconds, and (samples,) or (samples, signals) values with NaN where one is lost."""

ON_GRID = 1e-3
"""In steps: a sample this close to a grid point is taken as it is."""
MOST_GRID_POINTS_PER_SAMPLE = 20
MOST_GAPS = 4.0
"""Times the samples, that the gaps may add up to before the longest part the record."""


@dataclass(frozen=True, eq=False)
class Record:
    t: Floats
    x: Floats
    """(samples, signals)."""

    def __getitem__(self, rows: slice) -> "Record":
        return Record(self.t[rows], self.x[rows])


def checked(t: ArrayLike, x: ArrayLike, label: str = "The run") -> Record:
    try:
        times, values = np.asarray(t, dtype=np.float64), np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be two arrays of numbers, t and x.") from None
    if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times) or 0 in values.shape[1:]:
        raise InputError(
            f"{label} has t of shape {times.shape} and x of shape {values.shape}. "
            "Give t as (samples,) and x as (samples,) or (samples, signals)."
        )
    if not np.isfinite(times).all():
        raise InputError(f"{label} has no time at sample {int(np.argmin(np.isfinite(times)))}.")
    if (backwards := np.diff(times) <= 0).any():
        raise InputError(f"{label}'s time does not increase at sample {int(backwards.argmax()) + 1}.")
    values = values[:, None] if values.ndim == 1 else values
    return Record(times, np.where(np.isfinite(values), values, np.nan))


def checked_runs(runs: Iterable[Run]) -> list[Record]:
    try:
        pairs = [(t, x) for t, x in runs]
    except (TypeError, ValueError):
        raise InputError("Give the runs as a list of (t, x) pairs, such as [(t, x)].") from None
    records = [checked(t, x, f"Run {number}") for number, (t, x) in enumerate(pairs, 1)]
    if not records:
        raise InputError("There is no run to fit. Give at least one (t, x) pair.")
    signals = records[0].x.shape[1]
    if signals > MAX_SIGNALS:
        raise InputError(f"There are {signals} signals, and the limit is {MAX_SIGNALS}.")
    for number, record in enumerate(records, 1):
        if record.x.shape[1] != signals:
            raise InputError(f"Run {number} has {record.x.shape[1]} signals, but run 1 has {signals}.")
    return records


def named(
    record: Record, names: Sequence[str] | None, units: Sequence[str] | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The signals' names and units, as given or by default."""
    count = record.x.shape[1]
    if names is None:
        names = ["x"] if count == 1 else [f"x{j + 1}" for j in range(count)]
    units = [""] * count if units is None else units
    for what, given in (("names", names), ("units", units)):
        if len(given) != count:
            raise InputError(f"There are {count} signals, but {len(given)} {what}.")
    return tuple(names), tuple(units)


def between_pauses(t: Floats) -> list[slice]:
    """The parts of a record that is cut at its longest pauses, until the gaps of each can be held."""
    intervals = np.diff(t)
    if not len(intervals):
        return [slice(0, len(t))]
    longest = np.argsort(-intervals)
    left = t[-1] - t[0] - np.cumsum(np.append(0.0, intervals[longest]))
    count = int(np.argmax(left <= (1 + MOST_GAPS) * len(t) * sample_step(t)))
    return [slice(*ends) for ends in pairwise([0, *np.sort(longest[:count] + 1).tolist(), len(t)])]


def sample_step(t: Floats) -> float:
    """The usual interval: gaps are left out, and timestamps that were rounded are averaged."""
    intervals = np.diff(t)
    usual = np.quantile(intervals, 0.5, method="higher")
    return float(intervals[intervals < 1.75 * usual].mean())


def on_grid(record: Record, step: float, longest_gap: float) -> Record:
    """Resample by cubic splines. Gaps of more than `longest_gap` seconds stay NaN."""
    elapsed = record.t - record.t[0]
    count = int(elapsed[-1] / step + ON_GRID) + 1
    if count > MOST_GRID_POINTS_PER_SAMPLE * len(elapsed):
        raise InputError("A run is nearly all gaps. Give its stretches as separate runs.")
    grid = np.arange(count) * step
    aligned = count == len(elapsed) and np.abs(elapsed - grid).max() < ON_GRID * step
    x = np.full((count, record.x.shape[1]), np.nan)
    for column, values in enumerate(record.x.T):
        known = np.isfinite(values)
        if aligned and known.all():
            x[:, column] = values
        elif known.sum() > 1:
            from scipy.interpolate import CubicSpline  # slow to import, and most records are even

            times = elapsed[known]
            after = np.searchsorted(times, grid).clip(1, len(times) - 1)
            nearest = np.minimum(np.abs(times[after] - grid), np.abs(grid - times[after - 1]))
            bridged = (
                (times[after] - times[after - 1] <= longest_gap) & (grid > times[0]) & (grid < times[-1])
            )
            usable = bridged | (nearest < 0.1 * step)
            x[usable, column] = CubicSpline(times, values[known])(grid[usable])
    return Record(record.t[0] + grid, x)
