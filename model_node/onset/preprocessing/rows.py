"""The rows that the monitor is given: checked, buffered, and handed on one assessment at a time.

When an assessment falls depends on the rows alone, never on how they were split into calls.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from model_node.ring_buffer import Ring
from rigcore.arrays import Floats
from rigcore.errors import InputError

TIME, PARAMETER, REPEATED, FIRST_SIGNAL = range(4)
"""The columns of a row."""

BUFFERED_VALUES = 2**18  # in all columns, which bounds the memory of a rig with many signals
FIRST_ROWS = 12  # rows, which give the sample rate
RATE_ROWS = 48  # over which a new sample rate must last
RATE_CHANGE = 1.8  # times faster or slower; the even grid absorbs less than this


def checked(
    t: ArrayLike, x: ArrayLike, parameter: ArrayLike | None, repeated: ArrayLike | None, after: float
) -> Floats:
    """(samples, 3 + signals) rows. One sample may be a number t with a number or a row x."""
    try:
        times, values = np.asarray(t, dtype=np.float64), np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The monitor takes two arrays of numbers, t and x.") from None
    shapes = (
        f"t has shape {times.shape} and x has shape {values.shape}"
        if times.ndim != 1 or values.shape[:1] != times.shape or values.ndim > 2
        else ""
    )
    if times.ndim == 0 and values.ndim < 2:
        times, values = times.reshape(1), values.reshape(1, -1)
    elif shapes:
        raise InputError(f"{shapes}. Give t as (samples,) and x as (samples,) or (samples, signals).")
    values = values[:, None] if values.ndim == 1 else values
    if not values.shape[1]:
        raise InputError("x has no signal.")
    rows = np.empty((len(times), FIRST_SIGNAL + values.shape[1]))
    rows[:, TIME], rows[:, FIRST_SIGNAL:] = times, values
    for column, name, given, default in (
        (PARAMETER, "parameter", parameter, math.nan),
        (REPEATED, "repeated", repeated, 0),
    ):
        try:
            rows[:, column] = default if given is None else given
        except (TypeError, ValueError):
            raise InputError(
                f"'{name}' must be one value, or one for each of the {len(times)} samples."
            ) from None
    if len(times) and not (
        after < times[0] and times[-1] < math.inf and (len(times) == 1 or (times[1:] > times[:-1]).all())
    ):
        bad = int(np.argmin(np.isfinite(times) & (times > np.append(after, times[:-1]))))
        raise InputError(
            f"Time must be finite and increase, but sample {bad} of this call is at t = {times[bad]:g}."
        )
    return rows


def usual_step(t: Floats) -> float:
    """The mean interval without the gaps, so that rounded timestamps average out."""
    intervals = np.diff(t)
    return float(intervals[intervals < 1.8 * np.quantile(intervals, 0.6)].mean())


class Rows:
    def __init__(self, columns: int) -> None:
        self.buffer = Ring(max(BUFFERED_VALUES // columns, 4096), columns)
        self.unread = 0
        self._due_t, self._due_rows = math.inf, FIRST_ROWS

    def schedule(self, t: float, rows: int) -> None:
        """The next assessment falls at the first row from time `t` on, or after this many rows if sooner."""
        self._due_t, self._due_rows = t, min(rows, self.buffer.capacity)

    def pauses(self, rows: Floats) -> Iterator[None]:
        """Buffer the rows, and pause at each assessment; `schedule` must be called before going on."""
        while len(rows):
            count = self._due_rows - self.unread
            if count > len(rows) and rows[-1, TIME] < self._due_t:
                self.buffer.extend(rows)
                self.unread += len(rows)
                return
            count = min(count, int(rows[:count, TIME].searchsorted(self._due_t)) + 1)
            self.buffer.extend(rows[:count])
            self.unread += count
            rows = rows[count:]
            yield

    def take(self) -> Floats:
        """The rows since the last assessment."""
        count, self.unread = self.unread, 0
        return self.buffer.last(count)

    def changed_step(self, step: float) -> float | None:
        """The new interval between rows, once the source has settled on another rate."""
        t = self.buffer.last(RATE_ROWS)[:, TIME]
        if len(t) < RATE_ROWS or 1 / RATE_CHANGE < (t[-1] - t[0]) / (len(t) - 1) / step < RATE_CHANGE:
            return None
        usual = usual_step(t)
        return None if 1 / RATE_CHANGE < usual / step < RATE_CHANGE else usual
