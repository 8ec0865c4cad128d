"""Candidates for modes, by covariance-driven stochastic subspace identification (SSI-COV) at rising orders.

A physical pole stays where it is as the model's order rises, and one that fits noise moves: the stabilisation
diagram (Peeters and De Roeck, 2001). Each octave is identified alone, with canonical variate weighting.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from model_node.modal.components import principal_components
from model_node.modal.filter_bank import FASTEST, SLOWEST
from model_node.modal.readings import modal_assurance
from model_node.modal.record.pyramid import Pyramid
from rigcore.arrays import Bools, Complexes, Floats, Ints

VALUES = 56  # lags times components, in the past and again in the future
ROWS_A_VALUE = 2.5  # a short record takes fewer lags
MOST_ROWS = 30_000  # beyond, the loudest stretches stand for the record; only the start values rest on them
MOST_ORDER = 36
SPARE_ORDERS = 10  # beyond the states that chance cannot explain
STEADY_SHARE = 0.6  # of those orders, in which a pole must recur
MOST_DAMPING = 0.35
MANY_SIGNALS = 16  # with fewer, the evidence that every mode needs also pays for the choice of its shape
OVER_CHANCE = 1.25  # times the most that noise gives on average
DRIFT = 0.25  # of its frequency, over which one mode may move as it decays
FASTEST_OF_ALL = 2.1  # samples a cycle
FEWEST_CYCLES = 1.5  # in the record
SHORT = 30.0  # cycles, which leave an octave too few rows for all its lags
_STRETCH = 250  # rows


@dataclass(frozen=True, eq=False)
class Candidate:
    pole: complex
    shape: Complexes
    """(signals,), whose size is the RMS in each signal."""

    def beam(self, pyramid: Pyramid) -> Complexes:
        """The weights of the signals that show it best above their noise, which then is about 1."""
        noise = pyramid.noise(self.pole.imag)
        return np.asarray(self.shape.conj() / noise**2 / np.linalg.norm(self.shape / noise))

    def likeness(self, other: "Candidate", pyramid: Pyramid) -> float:
        """The modal assurance criterion, with each signal in units of its noise."""
        noise = pyramid.noise(self.pole.imag)
        return modal_assurance(self.shape / noise, other.shape / noise)


@dataclass(frozen=True)
class Diagram:
    """Every pole that was found, at every order."""

    poles: Complexes
    orders: Floats
    stable: Bools


def find_candidates(pyramid: Pyramid) -> tuple[list[Candidate], Diagram]:
    found: list[Candidate] = []
    marks: list[tuple[complex, int, bool]] = []
    above: list[Candidate] = []
    coarse: list[Candidate] = []
    for number, values in enumerate(pyramid.levels):
        last = number == len(pyramid.levels) - 1
        lowest = math.tau * FEWEST_CYCLES / len(values) if last else math.tau / SLOWEST
        band = lowest, math.tau / (FASTEST if number else FASTEST_OF_ALL)
        by_order, significant = _identify(np.diff(values, axis=0), band, 2**number)
        own = _recurring(by_order[max(significant // 2 - 1, 0) :]) if significant >= 2 else []
        coarse += next(filter(None, by_order), []) if significant >= 2 else []
        for lower, poles, order in zip(by_order, by_order[1:], range(4, 999, 2), strict=False):
            marks += [(each.pole, order, _nearest(each, lower) is not None) for each in poles]
        for each in own:  # the octaves overlap, and the coarser has more cycles in its lags
            if (twin := _nearest(each, above, slack=2.5)) is not None:
                above.remove(twin)
        found, above = found + above, own
    poles, orders, stable = np.array(marks, complex).reshape(-1, 3).T
    return _with_strongest(found + above, coarse, len(pyramid)), Diagram(poles, orders.real, stable.real > 0)


def _with_strongest(found: list[Candidate], coarse: list[Candidate], samples: int) -> list[Candidate]:
    """A short record's strongest peak is always a candidate.

    Where the frequency moves in a short decay, each order splits it into other poles, and none recurs.
    `coarse` has each octave's poles at its lowest order.
    """
    peak = max((*found, *coarse), key=lambda each: float(np.linalg.norm(each.shape)), default=None)
    if peak is None or (turn := peak.pole.imag) * samples > SHORT * math.tau:
        return found
    return found if any(abs(each.pole.imag - turn) < DRIFT * turn for each in found) else [*found, peak]


def _around(pyramid: Pyramid, peak: Candidate) -> tuple[Complexes, Floats, float, float]:
    """The spectrum around a candidate, each bin's distance from it, its half width, and their reach."""
    level = pyramid.level_for(1.5 * peak.pole.imag)
    spectrum = pyramid.spectrum(level)
    pole = peak.pole * 2**level / math.pi * (len(spectrum) - 1)  # in bins
    width = max(abs(pole.real), 1.0)
    reach = min(max(6 * width, 12), max(0.6 * pole.imag, 4))
    bins = np.arange(max(math.ceil(pole.imag - reach), 1), min(int(pole.imag + reach) + 1, len(spectrum)))
    return spectrum[bins], bins - pole.imag, width, reach


def is_beyond_chance(pyramid: Pyramid, peak: Candidate) -> bool:
    """Whether noise could not have made a peak. Among many signals, some mixture shows one anywhere.

    In N signals and B bins, the strongest mixture of noise has (√N + √B)² times the power of one signal in
    one bin: the edge of the Marchenko-Pastur law. The median mixture gives that power, whatever the modes.
    """
    spectrum, away, width, reach = _around(pyramid, peak)
    if spectrum.shape[1] < MANY_SIGNALS:
        return True
    spectrum = spectrum / pyramid.noise(peak.pole.imag)
    top = spectrum[abs(away) <= min(width, reach / 3)]
    floor = np.median(np.linalg.svdvals(spectrum) ** 2) / (max(spectrum.shape) - min(spectrum.shape) / 3)
    return bool(np.linalg.norm(top, 2) ** 2 > OVER_CHANCE * floor * np.sqrt(top.shape).sum() ** 2)


def prominence(pyramid: Pyramid, peak: Candidate, others: list[Candidate]) -> float:
    """The spectrum at a candidate over that to its sides, in the mixture of signals that shows it best."""
    spectrum, away, width, reach = _around(pyramid, peak)
    noise = pyramid.noise(peak.pole.imag)
    beams = [peak.beam(pyramid)]
    nearest = sorted(others, key=lambda each: abs(each.pole - peak.pole))[: min(len(noise) - 1, 2)]
    if nearest:  # and one that is blind to the neighbours
        shapes = np.array([each.shape / noise for each in (peak, *nearest)])
        beams.append(np.asarray(np.linalg.pinv(shapes)[:, 0] / noise))
    power = abs(spectrum @ np.transpose(beams)) ** 2
    top = power[abs(away) <= min(width, reach / 3)].mean(axis=0)
    sides = [power[side].mean(axis=0) for side in (away < -0.4 * reach, away > 0.4 * reach) if side.any()]
    # The lower side counts twice, since the other may climb to a neighbour.
    return float(np.max(top / np.cbrt(np.min(sides, axis=0) ** 2 * np.max(sides, axis=0) + 1e-300)))


def _identify(steps: Floats, band: tuple[float, float], scale: int) -> tuple[list[list[Candidate]], int]:
    """The poles in the band at the orders 2, 4, ..., and the number of states that stand above chance."""
    components = principal_components(steps, band)
    if components is None:
        return [], 0
    values = int(min(VALUES, len(steps) / (2 * ROWS_A_VALUE + 1)))
    y = components.of(steps)[:, -max(values // 6, 1) :]
    width = y.shape[1]
    lags = values // width
    if lags < 3:
        return [], 0
    size, windows = lags * width, sliding_window_view(y - y.mean(axis=0), (2 * lags + 2, width))[:, 0]
    chosen = _loudest(y[lags : lags + len(windows)])
    rows = windows[chosen].reshape(len(chosen), -1)
    covariance = rows.T @ rows / len(rows)
    covariance += 1e-9 * covariance.diagonal().mean() * np.eye(len(covariance))  # for a signal without noise
    # A sample lies between the past and the future: differencing correlates neighbours as no mode does.
    future = slice(size + width, -width)
    try:
        before, after = (
            solve_triangular(np.linalg.cholesky(covariance[part, part]), np.eye(size), lower=True)
            for part in (slice(size), future)
        )
    except np.linalg.LinAlgError:
        return [], 0
    across = covariance[size + width :, :size] @ before.T
    left, correlations, right = np.linalg.svd(after @ across[:size])
    significant = min(int((correlations > min(2 * math.sqrt(size / len(rows)), 0.95)).sum()), MOST_ORDER - 6)
    most = min(significant + SPARE_ORDERS, MOST_ORDER, size)
    dynamics = (left[:, :most] / (correlations[:most] + 1e-12)).T @ after @ across[width:] @ right[:most].T
    outputs = steps[chosen + lags + 1].T @ (rows[:, :size] @ (right[:most] @ before).T) / len(rows)
    by_order = []
    for order in range(2, most + 1, 2):
        roots, vectors = np.linalg.eig(dynamics[:order, :order])
        poles = np.log(roots + 1e-300j)
        sizes = math.sqrt(2) * np.linalg.norm(np.linalg.pinv(vectors), axis=1) / (abs(1 - roots) + 1e-12)
        wanted = (
            (poles.imag > band[0]) & (poles.imag < band[1]) & (abs(poles.real) < MOST_DAMPING * abs(poles))
        )
        shapes = (outputs[:, :order] @ vectors * sizes).T + 0j
        by_order.append([Candidate(complex(poles[j]) / scale, shapes[j]) for j in np.flatnonzero(wanted)])
    return by_order, min(significant, most - 2) if significant > 2 else significant


def _loudest(y: Floats) -> Ints:
    if len(y) <= MOST_ROWS:
        return np.arange(len(y))
    starts = np.arange(0, len(y) - _STRETCH + 1, _STRETCH)
    energies = np.add.reduceat((y**2).sum(axis=1), starts)
    kept = starts[np.argsort(energies)[-MOST_ROWS // _STRETCH :]]
    return np.asarray((kept[:, None] + np.arange(_STRETCH)).ravel())


def _nearest(one: Candidate, others: list[Candidate], slack: float = 1.0) -> Candidate | None:
    """The one that is the same pole: within half its decay rate, and half a percent of its frequency."""
    other = min(others, key=lambda each: abs(each.pole - one.pole), default=None)
    reach = slack * (0.5 * abs(one.pole.real) + 0.005 * one.pole.imag)
    return other if other is not None and abs(other.pole - one.pole) < reach else None


def _recurring(by_order: list[list[Candidate]]) -> list[Candidate]:
    """Of each cluster with a pole in most orders, the one in its middle. The tightest is taken first."""
    left, found = [list(poles) for poles in by_order], list[Candidate]()
    while True:
        clusters = [
            (seed, [each for poles in left if (each := _nearest(seed, poles))])
            for poles in left
            for seed in poles
        ]
        seed, members = max(
            clusters,
            key=lambda each: (len(each[1]), -sum(abs(other.pole - each[0].pole) for other in each[1])),
            default=(None, []),
        )
        if seed is None or len(members) < STEADY_SHARE * len(by_order):
            return found
        found.append(seed)
        left = [[each for each in poles if each not in members] for poles in left]
