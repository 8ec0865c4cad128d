"""Fitting the stochastic normal form dz = (γ(ρ, μ) + iω(ρ, μ)) z dt + σ dW to its increments.

The residual z' - Φ(z) of each step from one window to the next holds process noise, and the measurement
errors of both windows. Neighbouring residuals are therefore correlated, with a banded covariance that
follows from the windows' shape. Generalised least squares under that covariance is the prediction-error
method (Ljung, System Identification: Theory for the User, 1999): it weighs a clean decay as one long
trajectory and a gusty one step by step, and noise in z biases neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize

from model_node.ssm.parametric import demodulation
from model_node.ssm.parametric.axis import MOST_BEND, Axis
from model_node.ssm.parametric.demodulation import Windows, demodulate, taper
from model_node.ssm.parametric.family import Noise
from model_node.ssm.parametric.stretches import Stretch
from model_node.ssm.parametric.surfaces import WARPS, Posterior, Spread, Surface, average, design
from rigcore.arrays import Bools, Complexes, Floats, Ints

ROUNDS = 5
SIMPSON = np.array([1.0, 4.0, 1.0]) / 6
APPEARS, VANISHES = 8.0, 4.0
"""Deviations of z's white noise. The mode counts from above the first until it stays below the second."""
FAINTEST = 2e-3
"""Of the largest amplitude. Below it a rig has stuck, or the sensor has run out of digits."""
IMPURE = 0.6
"""A window whose misfit has this share of the mode's amplitude holds a hand, a hit or mostly another mode."""
OUTLIER = 4.5
"""Deviations. A step that errs by more was not free."""
PHASE_JITTER = 0.05
"""Radians a step. Phase errors up to this come from the frequency's model, and say nothing about damping."""
LEAST_ERROR = 3e-4
"""Of the amplitude, in a step: what the windows' own approximations leave."""
FEWEST_STEPS = 5
LARGE_RADII = np.linspace(0.3, 1, 15)
"""Those at which the sign of γ is known even in gusts."""

Rate = Callable[[Floats, Floats], Floats]
"""Of ρ and m."""


class TooLittleMotionError(Exception):
    """Too few cycles of the mode stand above the noise."""


@dataclass(frozen=True)
class Levels:
    process: Noise
    leak: float
    """The share of a window's misfit that gets into z."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Pairs of consecutive windows, in which the mode moves freely."""

    first: Ints
    """The first one's index."""
    seconds: Floats
    m: Floats
    radius: Floats
    """(steps, 2) at both ends."""
    turn: Floats
    """Radians."""
    white: Floats
    misfit: Floats
    """(steps, 2) both, as in `Windows`."""

    @property
    def joined(self) -> Bools:
        """(steps - 1,) whether the next step begins where this one ends."""
        return np.asarray(np.diff(self.first) == 1)


@dataclass(frozen=True, eq=False)
class Estimate:
    growth: Posterior
    frequency: Surface
    """In the same warp, since a normal form has one u."""
    noise: Noise
    windows: Windows
    steps: Steps
    size: float
    """The amplitude of the lead signal's fundamental at ρ = 1."""
    axis: Axis
    rejected: float
    """The share of the steps above the noise that were left out as not free."""


@dataclass(frozen=True)
class _Scale:
    size: float
    axis: Axis

    def converted(self, surface: Surface, old: "_Scale") -> Rate:
        """A rate that was fitted in the `old` scale, as a function of ρ and m in this one."""
        return lambda radius, m: surface(
            np.minimum(radius * self.size / old.size, 1.05), old.axis.scaled(self.axis.unscaled(m))
        )


def estimate(stretches: list[Stretch], lead: int) -> Estimate:
    """Rounds of demodulation with the rates so far, of the noise levels, and of the rates."""
    windows = demodulate(stretches, lead)
    free = np.ones(max(len(windows.t) - 1, 0), dtype=bool)
    fitted: tuple[Posterior, Levels, _Scale] | None = None
    for round_ in range(ROUNDS + 1):
        heard, pure = _usable(windows)
        first = np.flatnonzero(heard & free & (pure | (round_ == 0)))
        if len(first) < FEWEST_STEPS:
            raise TooLittleMotionError
        ends = first[:, None] + np.arange(2)
        values = windows.value[ends]
        low, high = float(values.min()), float(values.max())
        scale = _Scale(float(np.abs(windows.z[ends]).max()), Axis(low, high))
        steps = _steps(windows, first, scale.size, scale.axis)
        width = (high - low) / (high + low) if low * high > 0 else 0.0
        tested = Spread(len(np.unique(np.round(steps.m * 10))), width)
        frequency = _frequency(steps, tested)
        if round_:
            known, noise = (scale.converted(fitted[0].mean, fitted[2]), fitted[1]) if fitted else (None, None)
            tested = replace(tested, shift=_shift(steps, frequency, known))
            growth, noise, errors = _growth(steps, frequency, known, noise, tested)
            fitted = growth, noise, scale
            free[first[errors > OUTLIER]] = False
        if round_ < ROUNDS:
            rates = _rates(windows, scale.size, scale.axis, fitted[0].mean if fitted else None, frequency)
            windows = demodulate(stretches, lead, *rates)
    assert fitted is not None
    frequency = frequency.in_warp(fitted[0].mean.warp, steps.radius[:, 0], steps.m)
    rejected = 1 - len(first) / int(heard.sum())
    growth, axis = fitted[0], _bent(fitted[0].mean, steps, scale.axis)
    growth, turning = growth.along(scale.axis, axis), frequency.along(scale.axis, axis)
    steps = replace(steps, m=axis.scaled(scale.axis.unscaled(steps.m)))
    return Estimate(growth, turning, fitted[1].process, windows, steps, scale.size, axis, rejected)


def _shift(steps: Steps, frequency: Surface, growth: Rate | None) -> float:
    """As in `Spread`, at the data's amplitudes. It is 0 once swings grow: the onset is then no forecast."""
    radii, ends = steps.radius[:, 0], np.array([[-1.0], [1.0]])
    if growth is None or growth(LARGE_RADII, ends).max() > 0:
        return 0.0
    (first, last), (before, after) = (rate(radii, ends) @ radii for rate in (frequency, growth))
    return float(np.copysign(2 * (last - first) / (last + first), after - before))


def _bent(growth: Surface, steps: Steps, axis: Axis) -> Axis:
    """Bent as γ is, if that rises ever more slowly."""
    radii = steps.radius[:, 0]
    low, middle, high = growth.table(radii, [-1.0, 0.0, 1.0]) @ radii
    slope, curvature = (high - low) / 2, (high + low) / 2 - middle
    bend = float(np.clip(curvature / slope, -MOST_BEND, MOST_BEND)) if curvature < 0 and slope else 0.0
    return Axis(axis.low, axis.high, bend)


def _usable(windows: Windows) -> tuple[Bools, Bools]:
    """Which steps have the mode above the noise, and which have little beside it.

    The first is judged by the past alone, since a choice that looked ahead would bias the damping.
    """
    radius, known = np.abs(windows.z), np.isfinite(windows.z) & np.isfinite(windows.value)
    if not known.any():
        return np.zeros_like(windows.follows), np.zeros_like(windows.follows)
    floor = np.maximum(np.sqrt(windows.white), FAINTEST / VANISHES * radius[known].max())
    recent = np.fmax(radius, np.append(0.0, np.where(windows.follows, radius[:-1], 0.0)))
    switch = np.where(radius > APPEARS * floor, 1, np.where(recent > VANISHES * floor, 0, -1))
    switch[(switch == 0) & np.append(True, ~windows.follows)] = -1
    heard = switch[np.maximum.accumulate(np.where(switch != 0, np.arange(len(switch)), 0))] > 0
    # Ambient response passes through zero, where any misfit is large against it.
    usual = np.zeros(len(radius))
    for rows in np.split(np.arange(len(radius)), np.flatnonzero(~windows.follows) + 1):
        if known[rows].any():
            usual[rows] = np.median(radius[rows][known[rows]])
    pure = windows.misfit < (IMPURE * np.fmax(radius, 2 * usual)) ** 2
    return windows.follows & heard[:-1] & known[:-1] & known[1:], pure[:-1] & pure[1:]


def _steps(windows: Windows, first: Ints, size: float, axis: Axis) -> Steps:
    ends = first[:, None] + np.arange(2)
    z, seconds = windows.z[ends] / size, windows.t[first + 1] - windows.t[first]
    expected = 2 * np.pi * seconds / windows.period[first]
    return Steps(
        first,
        seconds,
        axis.scaled(windows.value[ends].mean(axis=1)),
        np.maximum(np.abs(z), 1e-9),
        expected + np.angle(z[:, 1] * z[:, 0].conj() * np.exp(-1j * expected)),
        windows.white[ends] / size**2,
        windows.misfit[ends] / size**2,
    )


def _measured_path(steps: Steps) -> Floats:
    start, end = steps.radius.T
    return np.column_stack([start, np.sqrt(start * end), end])


def _frequency(steps: Steps, spread: Spread) -> Surface:
    """ω, by reweighted least squares on the phase. Its error is additive noise over ρ, and a floor."""
    path, rate = _measured_path(steps), steps.turn / steps.seconds
    mean = float(np.average(rate, weights=path[:, 1] ** 2))
    designs = {warp: design(path, SIMPSON, steps.m, warp) for warp in WARPS[:3]}
    error = rate - mean
    for _ in range(3):
        small = path[:, 1] <= np.quantile(path[:, 1], 0.5)
        additive = 1.5 * np.median(np.abs(error * path[:, 1])[small])
        floor = max(1.5 * np.median(np.abs(error[path[:, 1] >= np.quantile(path[:, 1], 0.8)])), 1e-3 * mean)
        variance = (additive / path[:, 1]) ** 2 + floor**2
        weights = 1 / (variance + error**2 / 4)
        equations = {
            warp: ((weights * x.T) @ x, (weights * x.T) @ (rate - mean)) for warp, x in designs.items()
        }
        surface = average(equations, 0.05 * mean, spread, mean).mean
        error = rate - _mean_over(surface, path, steps.m)
    return surface


def _mean_over(surface: Rate, path: Floats, m: Floats) -> Floats:
    return np.asarray(surface(path, m[:, None]) @ SIMPSON)


def _rates(
    windows: Windows, size: float, axis: Axis, growth: Surface | None, frequency: Surface
) -> tuple[Complexes, Complexes]:
    """γ + iω in each window, and its change a second. Both are bounded, since an early fit may be wild."""
    radius = np.nan_to_num(np.abs(windows.z) / size).clip(0, 1)
    m, usual = np.nan_to_num(axis.scaled(windows.value)).clip(-1, 1), 2 * np.pi / windows.period

    def rate(at: Floats) -> Complexes:
        real = np.clip(growth(at, m), -usual / 4, usual / 4) if growth else 0.0
        return np.asarray(real + 1j * np.clip(frequency(at, m), 0.6 * usual, 1.5 * usual))

    rates = rate(radius)
    bends = rates.real * (rates - rate(0.98 * radius)) / 0.02
    return rates, bends / np.maximum(np.abs(bends) * windows.period**2 / 2, 1.0)


def _growth(
    steps: Steps, frequency: Surface, known: Rate | None, noise: Levels | None, spread: Spread
) -> tuple[Posterior, Levels, Floats]:
    """One Gauss-Newton step for γ from the `known` one, and each step's error in deviations."""
    start, end = steps.radius.T
    measured, path, seconds = np.log(end / start), _measured_path(steps), steps.seconds
    slip = steps.turn - seconds * _mean_over(frequency, path, steps.m)
    if known is None:
        gain, slope = np.full(len(start), np.average(measured, weights=start * end)), np.zeros(len(start))
        gain += (measured - gain) * (start > 0.2)
    else:
        gain, slope, path = _flow(known, steps)
    # In a frame that turns with the model, z moves by the real factor exp(gain).
    additive = steps.white.sum(axis=1) + (
        noise.process.intensity(0 * start, steps.m) * seconds if noise else 0.0
    )
    slip *= np.sqrt(additive / (additive + PHASE_JITTER**2 * start * end + 1e-30))
    phase = np.exp(1j * (np.cumsum(slip) - slip))
    reached = start * np.exp(gain)
    # A change of γ also moves the path along which γ is read.
    lever = phase * reached * np.where(np.abs(slope) > 1e-6, np.expm1(slope) / (slope + 1e-300), 1.0)
    target = end * phase * np.exp(1j * slip) - phase * reached + lever * gain
    designs = {warp: (lever * seconds)[:, None] * design(path, SIMPSON, steps.m, warp) for warp in WARPS}
    size = float(np.sqrt(np.average((measured / seconds) ** 2, weights=start * end)))
    size = max(size, float(np.quantile(np.abs(measured / seconds)[start >= np.quantile(start, 0.5)], 0.95)))
    carry = np.exp(gain + slope)

    def solved(noise: Levels) -> tuple[Posterior, Floats]:
        factor = _factor(steps, carry, noise)
        white = _whitened(factor, target[:, None])[:, 0]
        equations = {}
        for warp, x in designs.items():
            columns = _whitened(factor, x)
            equations[warp] = columns.T @ columns, columns.T @ white
        return average(equations, size, spread), factor

    if noise is None:
        scatter = float(np.median((end - start) ** 2 / seconds))
        noise = Levels(Noise(scatter / 10 + 1e-12, 0.0, 1e-4 / float(seconds.mean())), 0.1)
    posterior, _ = solved(noise)
    x = (designs[posterior.mean.warp] @ posterior.prior)[:, posterior.prior.any(axis=0)]
    noise = _noise(steps, carry, np.column_stack([x, target]), phase, noise)
    posterior, factor = solved(noise)
    residual = target - lever * seconds * _mean_over(posterior.mean, path, steps.m)
    errors = _whitened(factor, residual[:, None]).reshape(2, -1)
    return posterior, noise, np.hypot(*errors)


def _flow(growth: Rate, steps: Steps) -> tuple[Floats, Floats, Floats]:
    """Over each step in the model: the change of ln ρ, its derivative by ln ρ, and ρ at three nodes."""
    (start, end), half = steps.radius.T, steps.seconds / 2
    low, high = np.minimum(start, end) / 2, np.minimum(np.maximum(start, end) * 2, 1.05)
    nodes = [start]
    for _ in range(2):
        radius = middle = nodes[-1]
        for _ in range(3):  # the implicit midpoint rule
            after = np.clip(radius * np.exp(np.clip(half * growth(middle, steps.m), -2, 2)), low, high)
            middle = np.sqrt(middle * np.sqrt(radius * after))
        nodes.append(radius * np.exp(np.clip(half * growth(middle, steps.m), -2, 2)))
    path = np.column_stack(nodes).clip(low[:, None] / 50, high[:, None])
    gain = steps.seconds * _mean_over(growth, path, steps.m)
    slope = (gain - steps.seconds * _mean_over(growth, 0.99 * path, steps.m)) / 0.01
    return gain.clip(-3, 2), slope.clip(-3, 0.7), path


@cache
def _overlaps() -> tuple[Floats, float]:
    """A step's covariance with itself and the next two in unit process noise; two windows' correlation."""
    points = 120
    hop = round(points * demodulation.HOP / demodulation.WINDOW)
    window = taper((np.arange(points) + 0.5) / points - 0.5)
    kernel = np.convolve(window / window.sum(), np.ones(hop))
    products = np.append(np.correlate(kernel, kernel, "full")[len(kernel) - 1 :], np.zeros(2 * hop))
    return products[: 3 * hop : hop] / hop, float(window[hop:] @ window[:-hop] / (window @ window))


def _factor(steps: Steps, carry: Floats, noise: Levels) -> Floats:
    """The banded Cholesky factor of the residuals' covariance. A step multiplies z's error by `carry`."""
    process, shared = _overlaps()
    start = steps.radius[:, 0]
    driven = np.sqrt(noise.process.intensity(start, steps.m) * steps.seconds)
    a, b = np.sqrt(steps.white + noise.leak * steps.misfit + (LEAST_ERROR * steps.radius) ** 2).T
    a, joined = a * carry, steps.joined
    bands = np.zeros((3, len(start)))
    bands[0] = process[0] * driven**2 + a**2 + b**2 - 2 * shared * a * b
    bands[1, :-1] = process[1] * driven[:-1] * driven[1:] - b[:-1] * a[1:]
    bands[1, :-1] += shared * (b[:-1] * b[1:] + a[:-1] * a[1:])
    bands[2, :-2] = process[2] * driven[:-2] * driven[2:] - shared * b[:-2] * a[2:]
    bands[1, :-1] *= joined
    bands[2, :-2] *= joined[:-1] & joined[1:]
    return np.asarray(cholesky_banded(bands, lower=True, check_finite=False))


def _whitened(factor: Floats, columns: Complexes) -> Floats:
    """(2 steps, columns) the real parts above the imaginary ones."""
    both = dtbtrs(factor, np.hstack([columns.real, columns.imag]), uplo="L")[0]
    return np.vstack(np.hsplit(both, 2))


def _noise(steps: Steps, carry: Floats, columns: Complexes, phase: Complexes, start: Levels) -> Levels:
    """The levels of greatest evidence, for a design in units of its prior with the target as its last column.

    Only the radial part of each innovation counts, by Student's law, so that a missed hit raises no level.
    """
    count, usual = len(carry), float(steps.seconds.mean())
    varies = float(np.ptp(steps.m) > 0)

    def levels(p: Floats) -> Levels:
        additive, _, relative, leak = np.exp(p).tolist()
        return Levels(Noise(additive / usual, float(p[1]) * varies, relative / usual), leak)

    def cost(p: Floats) -> float:
        factor = _factor(steps, carry, levels(p))
        white = _whitened(factor, columns)
        gram = white.T @ white
        precision = gram[:-1, :-1] + np.eye(len(gram) - 1)
        c = np.linalg.solve(precision, gram[:-1, -1])
        error = white[:, -1] - white[:, :-1] @ c
        radial = error[:count] * phase.real + error[count:] * phase.imag
        surprise = 4.5 * np.log1p(radial**2 / 6.5).sum() + np.log(factor[0]).sum()
        unlikely = (p[1] / 1.0) ** 2 + ((p[3] - np.log(0.1)) / 2.5) ** 2
        return float(surprise + (c @ c + np.linalg.slogdet(precision)[1] + unlikely) / 2)

    bounds = np.array([(-23, 0), (-4, 4), (-16, -2), (-9, 1.5)], dtype=np.float64)
    first = np.log([start.process.additive * usual, 1.0, start.process.relative * usual, start.leak])
    first[1] = start.process.trend
    first = first.clip(*bounds.T)
    # A level that is far too low has no slope, so each is first tried across its range.
    for index in (0, 2):
        trials = np.tile(first, (7, 1))
        trials[1:, index] = np.linspace(bounds[index, 0], bounds[index, 1], 8)[1:-1]
        first = min(trials, key=cost)
    return levels(
        minimize(
            cost, first, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-4, "maxiter": 15, "eps": 1e-4}
        ).x
    )
