"""Lost samples, filled in by least-squares autoregressive interpolation (Janssen, Veldhuis and Vries, 1986).

A straight line across a gap is an error as large as the motion, which spreads over the whole spectrum and
buries the weak modes. The values that an autoregression finds least surprising continue every mode instead.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from rigcore.arrays import Bools, Floats, Ints

ORDER = 40
ROWS_A_COEFFICIENT = 8
MOST_REGRESSORS = 24
UNEXPLAINED = 0.1  # of a signal's variance, at most, for the others to stand in for it
MOST_ROWS = 20_000
LONGEST = 100  # samples. A longer gap gets a line, and no fit reads across it


def filled(x: Floats) -> Floats:
    """(samples,) with NaN where lost, and some known."""
    lost, index = np.isnan(x), np.arange(len(x))
    y = np.interp(index, index[~lost], x[~lost])
    order = min(ORDER, int((~lost).sum()) // (2 * ROWS_A_COEFFICIENT))
    short = [index[a:b] for a, b in runs(lost) if b - a <= LONGEST and a >= order and b <= len(x) - order]
    if order < 2 or not short:
        return y
    places, middle = np.concatenate(short), np.median(y)
    y -= middle
    complete = np.flatnonzero(~sliding_window_view(lost, order + 1).any(axis=1))
    enough = len(complete) >= ROWS_A_COEFFICIENT * order
    for _ in range(1 if enough else 4):  # else the filling and the model must find each other
        y[places] = _least_surprising(y, places, _whitener(y, complete if enough else index[:-order], order))
    return np.asarray(y + middle)


def from_other_signals(values: Floats) -> Floats:
    """(samples, signals), in which a long gap is filled by regression on complete signals that explain it."""
    lost = np.isnan(values)
    long = np.array([np.diff(runs(each)).max(initial=0) > LONGEST for each in lost.T])
    if long.all() or not long.any():
        return values
    others = np.column_stack([filled(values[:, j]) for j in np.flatnonzero(~long)[:MOST_REGRESSORS]])
    design, whole = np.column_stack([np.ones(len(values)), others]), values.copy()
    for signal in np.flatnonzero(long):
        known = ~lost[:, signal]
        guess = design @ np.linalg.lstsq(design[known], values[known, signal], rcond=1e-8)[0]
        misfit = np.var((guess - values[:, signal])[known]) / values[known, signal].var()
        if known.sum() > ROWS_A_COEFFICIENT * design.shape[1] and misfit < UNEXPLAINED:
            whole[~known, signal] = guess[~known]
    return whole


def runs(flags: Bools) -> Ints:
    """(runs, 2): the start and the end of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def without(spans: Ints, gaps: Ints) -> Ints:
    """What is left of ordered (spans, 2) outside ordered (gaps, 2)."""
    pieces = []
    for start, end in spans.tolist():
        inside = gaps[(gaps[:, 1] > start) & (gaps[:, 0] < end)]
        pieces.append(np.concatenate([[start], inside.ravel(), [end]]).reshape(-1, 2))
    left = np.concatenate([np.empty((0, 2), np.int64), *pieces])
    return left[left[:, 1] > left[:, 0]]


def _whitener(y: Floats, starts: Ints, order: int) -> Floats:
    rows = sliding_window_view(y, order + 1)[starts[:: len(starts) // MOST_ROWS + 1]]
    products = rows.T @ rows
    ridge = (1e-9 * products[0, 0] + 1e-300) * np.eye(order)
    return np.append(-np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1]), 1.0)


def _least_surprising(y: Floats, places: Ints, whitener: Floats) -> Floats:
    order, coupling = len(whitener) - 1, np.correlate(whitener, whitener, "full")
    coupling[order] *= 1 + 1e-10
    known = y.copy()
    known[places] = 0.0
    by_distance, bands = (
        np.append(coupling[order:], 0.0),
        np.zeros((min(order + 1, len(places)), len(places))),
    )
    for apart, band in enumerate(bands):
        distances = places[apart:] - places[: len(places) - apart]
        band[: len(distances)] = by_distance[distances.clip(max=order + 1)]
    return np.asarray(solveh_banded(bands, -np.convolve(known, coupling, "same")[places], lower=True))
