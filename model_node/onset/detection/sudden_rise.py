"""Whether a rise of a few cycles is growth, from the samples themselves.

An envelope lags by a cycle, and smears a hit over two. So the samples since the rig left its rest are fitted
twice: by the solution of the Stuart-Landau equation z' = (σ + iω + μ|z|²) z, and by two modes that do not
grow, which covers a hit, beats and a drive that starts. Either may have further modes beside it, since a hit
rings several. The amplitudes are linear and drop out, as in `modal.damped_sinusoids`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model_node.modal.damped_sinusoids import solved
from rigcore.arrays import Floats
from rigcore.compiled import compiled

PER_CYCLE = 8  # samples, down to about which a rise is averaged
LONGEST = 12  # cycles; the envelope serves for a longer rise
FASTEST = 1.6  # the logarithm of the gain in one cycle; a steeper rise is a hit
WIDEST = 3.0  # radians a cycle, by which a nonlinear spring may shift the frequency


class SuddenRiseSettings(NamedTuple):
    evidence: float = 9.0
    """Against modes that do not grow, as a log likelihood ratio with two complex values a cycle."""
    doubted: float = 3.0
    """The same, under which the samples overrule an envelope that shows growth."""
    over_rest: float = 6.0
    """Times the swing before the rise. Nearer to it, gusts shape the motion."""
    misfit: float = 0.05
    """Of the RMS motion, the most that a growth may leave. Gusts and repeated hits leave more."""
    least_misfit: float = 0.01
    """No fit is taken to be better, since no rig follows an equation better."""
    a_mode: float = 6.0
    """The evidence that each further mode costs: Schwarz's penalty for its four values."""


class SuddenRise(NamedTuple):
    cycles: float
    first: float
    last: float
    """Half the peak-to-peak swing in its first and its last cycle."""
    evidence: float
    steady_misfit: float
    """Of the RMS motion, what modes that do not grow leave."""
    pitch: float
    """The frequency that it heads for, over the one that it was sought at."""


class _Fit(NamedTuple):
    values: Floats
    residual: Floats

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)


def find_sudden_rise(samples: Floats, period: float, settings: SuddenRiseSettings) -> SuddenRise | None:
    """The rise that ends at the newest sample, if growth fits it. `period` is in samples."""
    samples = samples[-int((LONGEST + 8) * period) :]
    start, first, last = _left_rest(samples, period, settings.over_rest)
    cycles = (len(samples) - start) / period
    if not (2 < cycles < LONGEST and last > 2 * first > 0):
        return None
    pool = max(int(period / PER_CYCLE), 1)
    y = samples[start + (len(samples) - start) % pool :].reshape(-1, pool).mean(axis=1)
    y = (y - y.mean()) / y.std() / math.sqrt(len(y))
    times = np.arange(len(y)) * pool / period

    def best(starts: list[Floats], power: int = 0) -> _Fit:
        fits = (_Fit(*_fitted(y, times, each, power)) for each in starts)
        return min(fits, key=lambda fit: fit.squares)

    def likelihood(fit: _Fit) -> float:
        further = len(fit.values) / 2 - 2
        return -2 * cycles * math.log(fit.squares + settings.least_misfit**2) - further * settings.a_mode

    rate = math.log(last / first) / cycles
    starts = [np.array([-1, 0, 1.2 * rate, 0]), np.array([2, 0, 2 * rate, 0])]
    alone, power = min(((best(starts, power), power) for power in (1, 2)), key=lambda each: each[0].squares)
    beside = best([np.append(alone.values, each) for each in _neighbours(alone.residual, times)], power)
    if not beside.squares < settings.misfit**2:
        return None
    pairs = [
        np.array([0.05, math.tau - turn, 0.05, math.tau + turn]) for turn in (0.5 / cycles, 1.5 / cycles)
    ]
    pairs.append(np.array([0.02, math.tau, 3 / cycles, 1.03 * math.tau]))  # a drive, and a mode that it rings
    pair = best(pairs)
    thirds = [np.append(pair.values, each) for each in _neighbours(pair.residual, times)]
    thirds += [np.append(each, beside.values[4:]) for each in pairs]
    steady = [pair, best(thirds)]
    steady += [best([each]) for each in _pencil_poles(y, times[1]) if len(each) >= 4]
    evidence = max(map(likelihood, (alone, beside))) - max(map(likelihood, steady))
    pitch = 1 + WIDEST * float(np.tanh(beside.values[[1, 3]] / WIDEST).sum()) / math.tau
    return SuddenRise(cycles, first, last, evidence, math.sqrt(min(fit.squares for fit in steady)), pitch)


def is_doubted(samples: Floats, period: float, settings: SuddenRiseSettings) -> bool:
    """Whether the newest rise is a short one that modes which do not grow explain closely, and as well."""
    rise = find_sudden_rise(samples, period, settings._replace(misfit=1.0, over_rest=settings.over_rest / 2))
    return rise is not None and rise.evidence < settings.doubted and rise.steady_misfit < settings.misfit / 2


def _neighbours(residual: Floats, times: Floats) -> list[tuple[float, float]]:
    """The likeliest decay and turn of a slower mode, and of a faster one."""
    found = []
    for turns in math.tau * np.geomspace([0.35, 1.05], [0.95, 2.8], 20).T:
        found.append((0.2, turns[abs(np.exp(np.outer(-0.1 - 1j * turns, times)) @ residual).argmax()]))
    return found


def _pencil_poles(y: Floats, step: float) -> list[Floats]:
    """Decays and turns of three modes and of four, by the matrix pencil (Hua and Sarkar, 1990)."""
    vectors = np.linalg.svd(sliding_window_view(np.diff(y), len(y) // 2), full_matrices=False)[2]
    found = []
    for order in (order for order in (6, 8) if order < len(vectors)):
        shift = np.linalg.lstsq(vectors[:order, :-1].T, vectors[:order, 1:].T)[0]
        poles = np.log(np.linalg.eigvals(shift) + 1e-300j) / step
        poles = poles[poles.imag > 1][: order // 2]
        found.append(np.column_stack([np.maximum(-poles.real, 0.01), poles.imag]).ravel())
    return found


@compiled
def _left_rest(samples: Floats, period: float, over_rest: float) -> tuple[int, float, float]:
    """The first sample beyond the rest, the swing just after it, and the swing now; zeros without a rest."""
    width = int(1.5 * period) + 1
    if len(samples) < 3 * width:
        return 0, 0.0, 0.0
    last, rest = np.ptp(samples[-int(period) - 1 :]) / 2, np.inf
    for end in range(len(samples), 2 * width, -width // 2):
        rest = min(rest, np.ptp(samples[end - 2 * width : end]) / 2)
    if len(samples) < LONGEST * period:  # a record that grows from its first sample has no longer rest
        rest = min(rest, np.ptp(samples[:width]) / 2)
    level = max(2 * rest, last / 16)
    for start in range(len(samples) - width, width - 1 if last > over_rest * rest else len(samples), -1):
        before = samples[start - width : start]
        if np.ptp(before) < 2 * level and np.abs(before - before.mean()).max() < level:
            return start, np.ptp(samples[start - 1 : start + int(0.75 * period) + 1]) / 2, last
    return 0, 0.0, 0.0


@compiled
def _residual(y: Floats, times: Floats, values: Floats, power: int) -> Floats:
    """`times` are in cycles, and the `values` are each mode's decay and turn a cycle.

    A mode that grows comes first and has four: the logarithm of the last amplitude's square over the limit
    cycle's, if it did not saturate; the shift in its turn there; its rate; and its turn beyond a whole one.
    The shift goes with the amplitude to the `power` 2, or 1 as with a spring x|x|. With 0, no mode grows.
    """
    grows = power > 0
    basis = np.ones((len(y), 1 + len(values) - (2 if grows else 0)))
    for k in range(len(y)):
        t, column = times[k], 1
        for j in range(2 if grows else 0, len(values), 2):
            size, phase = np.exp(-abs(values[j]) * t), values[j + 1] * t
            if grows and j == 2:
                rate = FASTEST * abs(np.tanh(values[2] / FASTEST)) + 1e-9
                spread = 1 + np.exp(min(values[0] + 2 * rate * (t - times[-1]), 50.0))
                size = np.exp(rate * (t - times[-1])) / np.sqrt(spread)
                turn, shift = WIDEST * np.tanh(values[3] / WIDEST), WIDEST * np.tanh(values[1] / WIDEST)
                integral = np.log(spread) / 2 if power == 2 else np.arcsinh(np.sqrt(spread - 1))
                phase = (2 * np.pi + turn) * t + shift * integral / rate
            basis[k, column], basis[k, column + 1] = size * np.cos(phase), size * np.sin(phase)
            column += 2
    return y - basis @ solved(basis.T @ basis, basis.T @ y.reshape(-1, 1)).ravel()


@compiled
def _fitted(y: Floats, times: Floats, values: Floats, power: int) -> tuple[Floats, Floats]:
    """The nearest least-squares values by Levenberg and Marquardt, and their residual."""
    residual, caution = _residual(y, times, values, power), 1e-2
    slopes = np.empty((len(values), len(y)))
    for _ in range(16):
        for j in range(len(values)):
            moved = values.copy()
            moved[j] += 1e-5
            slopes[j] = (_residual(y, times, moved, power) - residual) * 1e5
        energy = residual @ residual
        for _ in range(5):
            normal = slopes @ slopes.T
            for j in range(len(values)):
                normal[j, j] += caution * (normal[j, j] + 1e-4)
            stepped = values - solved(normal, slopes @ residual.reshape(-1, 1)).ravel()
            tried = _residual(y, times, stepped, power)
            if tried @ tried < energy:
                values, residual, caution = stepped, tried, caution / 5
                break
            caution *= 8
        if not residual @ residual < 0.99 * energy:
            break
    return values, residual
