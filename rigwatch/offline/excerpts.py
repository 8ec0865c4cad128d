"""Passes over a stored run in constant memory: its swings and losses, and a part of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from rigcore.arrays import Floats
from rigcore.rows import Rows
from rigcore.store import RunReader

STRETCHES = 2048
LOUDER = 1.5  # in energy
BLOCKS_AT_ONCE = 16
PASSED = 0.5  # of the thinned samples' Nyquist frequency. What would alias below it is 75 dB down


@dataclass(frozen=True)
class Scan:
    """A run in `STRETCHES` of equal length."""

    edges: Floats
    low: Floats
    high: Floats
    """(stretches, signals); NaN where there is no sample."""
    frames: int
    samples: int
    """The frames that are not repeats."""
    empty: Floats
    """(signals,): the share of the frames without a value."""
    lost: Floats
    """(targets,): the share of the frames in which each was lost."""
    any_lost: float

    def loudest(self, columns: Sequence[int], seconds: float) -> tuple[float, float]:
        """The span of this length in which those signals swing most; the last, if none stands out.

        Of a steady ambient response the loudest part is the one that chance has damped least.
        """
        swings = np.nan_to_num(self.high - self.low)[:, columns]
        energy = np.cumsum(np.append(0, (swings**2).sum(axis=1)))
        length = float(self.edges[-1] - self.edges[0])
        if seconds >= length:
            return float(self.edges[0]), float(self.edges[-1])
        count = max(int(seconds / length * STRETCHES), 1)
        sums = energy[count:] - energy[:-count]
        start = float(self.edges[sums.argmax() if sums.max() > LOUDER * sums[-1] else len(sums) - 1])
        return start, start + seconds


def scan(store: RunReader, span: tuple[float, float]) -> Scan:
    layout, edges = store.layout(), np.linspace(*span, STRETCHES + 1)
    low, high = np.full((2, STRETCHES, len(layout.channels.names)), np.nan)
    empty, lost = np.zeros(low.shape[1]), np.zeros(len(layout.targets))
    frames = samples = any_lost = 0
    for rows in _batches(store, *span):
        places, firsts = np.unique(np.searchsorted(edges[1:-1], rows.t, "right"), return_index=True)
        values = np.where(np.isfinite(rows.signals), rows.signals, np.nan)
        low[places] = np.fmin(low[places], np.fmin.reduceat(values, firsts))
        high[places] = np.fmax(high[places], np.fmax.reduceat(values, firsts))
        gone = np.isnan(rows.poses[:, :, 0]) & np.isnan(rows.poses[:, :, 1])
        empty, lost = empty + np.isnan(values).sum(axis=0), lost + gone.sum(axis=0)
        frames, samples = frames + len(rows), samples + int((~rows.repeated).sum())
        any_lost += int(np.count_nonzero(gone.sum(axis=1)))
    return Scan(edges, low, high, frames, samples, empty / frames, lost / frames, any_lost / frames)


def excerpt(
    store: RunReader, columns: Sequence[int], span: tuple[float, float], stride: int, most: int
) -> tuple[Floats, Floats]:
    """The times and values of every `stride`th sample in the span, low-passed, and at most `most` of them."""
    times, values = [np.empty(0)], [np.empty((0, len(columns)))]
    thinner = _Thinner(stride, len(columns))
    for rows in _batches(store, *span):
        table = rows.table()
        t, x = table.t, table.values[:, columns]
        t, x = thinner.add(t, x) if stride > 1 and len(t) else (t, x)
        times.append(t.copy())
        values.append(x)
        if sum(map(len, times)) >= most:
            break
    t, x = np.concatenate(times)[:most], np.concatenate(values)[:most]
    later = t > np.maximum.accumulate(np.append(-np.inf, t[:-1]))
    return t[later], x[later]


class _Thinner:
    def __init__(self, stride: int, signals: int) -> None:
        self._stride, self._skip = stride, 0
        self._sections = butter(8, PASSED / stride, output="sos")
        self._held = np.full(signals, np.nan)
        self._state = np.zeros((len(self._sections), 2, signals))

    def add(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The filter sees a lost value as the last known one, and the result is lost there too."""
        known = np.isfinite(x)
        new = np.flatnonzero(np.isnan(self._held) & known.any(axis=0))
        self._held[new] = x[known.argmax(axis=0)[new], new]
        self._state[:, :, new] = sosfilt_zi(self._sections)[:, :, None] * self._held[new]
        latest = np.maximum.accumulate(known * np.arange(1, len(x) + 1)[:, None])
        filled = np.take_along_axis(np.vstack([self._held, x]), latest, axis=0)
        smooth, self._state = sosfilt(self._sections, np.nan_to_num(filled), axis=0, zi=self._state)
        kept = slice(self._skip, None, self._stride)
        self._held, self._skip = filled[-1], (self._skip - len(x)) % self._stride
        return t[kept], np.where(known[kept], smooth[kept], np.nan)


def _batches(store: RunReader, start: float, end: float) -> Iterator[Rows]:
    blocks = store.blocks(start, end)
    while batch := list(islice(blocks, BLOCKS_AT_ONCE)):
        if len(rows := Rows.join(batch)):
            yield rows
