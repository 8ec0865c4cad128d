"""Whether an oscillation grows by itself: one comparison among the explanations of a rise.

| explanation      | the complex envelope z, from cycle to cycle                                      |
| ---------------- | -------------------------------------------------------------------------------- |
| growth           | z' = (λ + μ|z|²) z with Re λ > 0, the Stuart-Landau equation                     |
| gusts            | z' = -s z + noise of any strength, with s the mode's known decay                 |
| a hit            | one step                                                                         |
| beats, or a tone | two sinusoids, neither of which grows: close modes, or a mode and a steady force |
| a sweep          | a frequency that moves with time, and not with the amplitude                     |

Each is fitted by least squares, and the evidence against it is the log likelihood ratio in favour of growth.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, INDEX, PERIOD
from model_node.onset.envelope.trend import pooled
from rigcore.arrays import Complexes, Floats, Integers
from rigcore.compiled import compiled

MOST_STEPS = 14  # of a rise; a longer one is pooled into so many
_TURNS = np.linspace(-3, 3, 81)  # over the whole rise: radians of both sinusoids against the mean frequency
_SHAPES = tuple(product(np.linspace(0.001, 2.4, 13), (0.0, 0.25, 0.6)))  # of each, and their decay
_STARTS = 0.1, 0.2, 0.3, 0.45  # of the rise, at which a hit or a force may have begun them


class GrowthSettings(NamedTuple):
    gain: float = 2.0
    """The least rise in amplitude."""
    most_gain: float = 64.0
    """Of a window. A deeper start is a null or noise, and a true growth shows in a shorter one."""
    most_shift: float = 0.2
    """Of the frequency, between a window's halves. More is a jump to another oscillation."""
    over_baseline: float = 4.0
    """Times the baseline amplitude, which ambient response reaches once in ten million cycles."""
    over_gusts: float = 20.0
    """The evidence needed against gusts, which get many chances."""
    over_gusts_near: float = 24.0
    """The same within `near` times the baseline amplitude, which a burst of gusts often reaches."""
    near: float = 12.0
    after_a_hit: float = 8.5
    """The evidence that a rise has beforehand if it follows a hit at once, as few gusts do."""
    over_others: float = 4.0
    """The same against each of the others."""
    hit_share: float = 0.75
    """Of a rise. A hit makes more within the length of the window that measures it."""
    steepest: float = 2.2
    """Times a long rise's mean gain in three cycles. More near its top is a hit at the end of a swell."""
    slowest: float = 0.2
    """Of the mean rate: what each of a rise's first three quarters must have. The last may saturate."""
    misfit: float = 0.008
    """Of the amplitude. No fit is taken to be better, since no window measures better."""


class Rise(NamedTuple):
    cycles: int
    """0 if there is none."""
    gain: float
    over_gusts: float
    over_others: float


def find_growth(
    rows: Floats, samples: Floats, baseline: float, decay: Callable[[], float], settings: GrowthSettings
) -> Rise:
    """The most convincing growth that reaches the newest of a follower's rows.

    `samples` are the signal's newest, `baseline` is the mode's ambient amplitude (0 if it is not known),
    and `decay` gives what it loses each cycle (NaN if that is not known).
    """
    best, margin, now = Rise(0, 1.0, 0.0, 0.0), 0.0, rows[-1, AMPLITUDE]
    for cycles in _rises(rows, baseline, settings).tolist():
        if cycles > 8 and abs(np.diff(pooled(rows, 2, cycles // 2)[1])) > settings.most_shift:
            continue
        lag = (cycles - 1) // MOST_STEPS + 1
        views = [
            (
                _logs(rows, cycles // lag, lag),
                float(lag),
                _hit_share(rows[-1 - cycles :, AMPLITUDE].copy(), 2),
            )
        ]
        if 10 <= cycles <= MOST_STEPS:  # pairs of cycles smooth a second mode's ripple
            views.append((_logs(rows, cycles // 2, 2), 2.0, views[0][2]))
        if cycles <= 8:
            fine = _fine_logs(samples, rows[-1, PERIOD], cycles)
            views.append((fine, 0.5, _hit_share(np.exp(fine.real), 3)))
        for logs, step, hit_share in views:
            if hit_share < settings.hit_share and _is_even(logs.real.copy(), settings):
                earlier = rows[:-cycles, AMPLITUDE]
                near = now < settings.near * (baseline or np.median(earlier))
                prior = settings.over_gusts - settings.over_gusts_near if near else 0
                gusts, others = _weigh(
                    logs,
                    max(0.0, decay()) * step,
                    prior + settings.after_a_hit * _odds_of_a_hit(rows, cycles),
                    settings,
                )
                # A rig that has swelled nearly as high before, and come down, may only be beating again.
                others /= 3 if earlier.max() > 1.1 * now / settings.gain else 1
                # A sudden rise is mostly a hit on two close modes, and gets the more chances.
                others /= (
                    2 if cycles <= 10 and logs[-1].real - logs[0].real > 3 * math.log(settings.gain) else 1
                )
                if (score := min(gusts / settings.over_gusts, others / settings.over_others)) > margin:
                    best, margin = (
                        Rise(cycles, float(now / earlier[-1]), gusts, others),
                        score,
                    )
    return best


def advantage_over_beats(rows: Floats) -> float:
    """How many times better one growing mode fits these rows than two steady ones."""
    logs = _logs(rows, len(rows) - 1, 1)
    return math.sqrt(_as_two_steady(logs) / max(_as_growth(logs, 2 if len(rows) < 10 else 3)[0], 1e-24))


@compiled
def _rises(rows: Floats, baseline: float, settings: GrowthSettings) -> Integers:
    """The lengths of the windows in which the amplitude has risen from its lowest to a new height."""
    found, count, now, cycles = np.empty(32, np.int64), 0, rows[-1, AMPLITUDE], 4
    lowest, highest, jump, steepest, age = now, now, 0.0, 0.0, 0
    while cycles < min(len(rows), 400) and now > settings.over_baseline * baseline:
        while age < cycles:
            age += 1
            lowest, highest = min(lowest, rows[-1 - age, AMPLITUDE]), max(highest, rows[-1 - age, AMPLITUDE])
            jump = max(jump, rows[min(1 - age, -1), AMPLITUDE] - rows[-1 - age, AMPLITUDE])
            if age >= 3 and rows[2 - age, AMPLITUDE] > now / 3:
                steepest = max(steepest, rows[2 - age, AMPLITUDE] / (rows[-1 - age, AMPLITUDE] + 1e-300))
        first = rows[-1 - cycles, AMPLITUDE]
        if highest > 1.1 * now:
            break
        rose = now > settings.gain * first and first < 1.5 * lowest + 0.03 * now
        even = cycles <= 10 or steepest < settings.steepest * (now / max(first, 1e-300)) ** (3 / cycles)
        # A last step that leaps is the start of a hit, which the next cycles will show.
        even = even and now < 1.15 * rows[-2, AMPLITUDE] * (now / max(first, 1e-300)) ** (2 / cycles)
        if rose and even and (cycles <= 8 or jump < settings.hit_share * now):
            # Hits ring for much of the time, so a quarter of the cycles may show the baseline.
            earlier = low = 0
            for i in range(max(len(rows) - cycles - 256, 0), len(rows) - cycles):
                earlier += 1
                low += 1.8 * settings.over_baseline * rows[i, AMPLITUDE] < now
            if earlier < 48 or low > earlier / 4:
                found[count], count = cycles, count + 1
        cycles = max(cycles + 1, int(1.2 * cycles))
    return found[:count]


def _odds_of_a_hit(rows: Floats, cycles: int) -> float:
    """1 if a hit comes just before the rise, and 0 if none does.

    With no past to tell, a slow rise may follow an opening hit, and a quick one a start from rest.
    """
    before = rows[max(len(rows) - cycles - 10, 0) : len(rows) - cycles, AMPLITUDE]
    if len(before) < 10:
        struck = rows[-1, AMPLITUDE] < 4 * (before[-1] if cycles > 10 else before.min())
        return 1.0 if struck else -0.5
    jumps = (before[2:] > 3 * before[:-2]) & (before[2:] > before[-1] / 2)
    return float(jumps.any() and before.min() < before[-1] / 4)


@compiled
def _is_even(logs: Floats, settings: GrowthSettings) -> bool:
    """Whether the rise is spread over the window. Else it rests on a step or two, which any curve fits."""
    steps, rise = len(logs) - 1, logs[-1] - logs[0]
    if rise > np.log(settings.most_gain):
        return False
    for quarter in range(3):
        first, last = quarter * steps // 4, (quarter + 1) * steps // 4
        if (
            not settings.slowest
            < (logs[last] - logs[first]) / (last - first) * steps / rise
            < 3 - 2.2 * settings.slowest
        ):
            return False
    changes = logs[1:] - logs[:-1]
    return bool(changes.min() > -0.1 * rise and changes.max() < 0.5 * rise)


@compiled
def _hit_share(amplitudes: Floats, width: int) -> float:
    most = 0.0
    for i in range(width, len(amplitudes)):
        most = max(most, amplitudes[i] - amplitudes[i - width])
    rise = amplitudes[-1] - amplitudes[0]
    return most / rise if rise > 0 else np.inf


@compiled
def _logs(rows: Floats, steps: int, lag: int) -> Complexes:
    """The logarithm of the envelope at `steps` + 1 times `lag` cycles apart, each a local mean."""
    width, logs = max((lag + 1) // 2, min(lag, 2)), np.zeros(steps + 1, np.complex128)
    first, phase = len(rows) - steps * lag - width, 0.0
    for i in range(first, len(rows)):
        row = rows[max(i, 0)]
        if i > max(first, 0):
            phase += 2 * np.pi * (row[INDEX] - rows[i - 1, INDEX]) * (1 / row[PERIOD] - 1 / rows[-1, PERIOD])
        if (i - first) % lag < width:
            logs[(i - first) // lag] += (
                complex(np.log(row[AMPLITUDE] / rows[-1, AMPLITUDE] + 1e-9), phase) / width
            )
    return logs


@compiled
def _fine_logs(samples: Floats, period: float, cycles: int) -> Complexes:
    """The same every half cycle, from windows of one cycle, which tell a fast growth from a hit."""
    logs, last, phase = np.zeros(2 * cycles + 1, np.complex128), 0j, 0.0
    for k in range(len(logs)):
        end = len(samples) - 0.5 - (len(logs) - 1 - k) * period / 2
        phasor = total = 0j
        mean = 0.0
        if end - period < -0.5:
            return logs
        for i in range(int(end - period + 0.5), min(int(end + 1.5), len(samples))):
            weight = max(min(i + 0.5, end) - max(i - 0.5, end - period), 0.0) / period
            wave = weight * np.exp(-2j * np.pi * (i - len(samples)) / period)
            phasor, total, mean = phasor + wave * samples[i], total + wave, mean + weight * samples[i]
        phasor -= total * mean
        turn = phasor * last.conjugate()
        phase += np.arctan2(turn.imag, turn.real)
        logs[k], last = complex(np.log(abs(phasor) + 1e-300), phase), phasor
    top = logs[-1].real
    for k in range(len(logs)):
        logs[k] -= top
    return logs


def _weigh(logs: Complexes, decay: float, odds: float, settings: GrowthSettings) -> tuple[float, float]:
    """The evidence against gusts, with the log `odds` beforehand, and against the best of the rest."""
    steps, floor = len(logs) - 1, settings.misfit**2 * len(logs)
    as_gusts, as_linear, as_bent = _step_squares(logs, min(decay, 1.0))
    gusts = odds + max(
        (steps - 1) * math.log(as_gusts / (as_linear + floor)),
        (steps - 2) * math.log(as_gusts / (as_bent + floor)),
    )
    if not gusts > settings.over_gusts:
        return gusts, 0.0
    growth, swept = _as_growth(logs, 2)
    others = min(_as_two_steady(logs) + floor, 4 * (swept + floor))
    return gusts, (steps - 2) * math.log(others / (growth + floor))


@compiled
def _step_squares(logs: Complexes, decay: float) -> tuple[float, float, float]:
    """What is left of the envelope's steps by a decay, by any rate, and by a rate that changes with |z|²."""
    plain = mixed = bent = total = 0.0
    along = across = 0j
    for k in range(1, len(logs)):
        change, power = logs[k] - logs[k - 1], np.exp(logs[k].real + logs[k - 1].real)
        plain, mixed, bent = plain + power, mixed + power**2, bent + power**3
        along, across, total = (
            along + power * change,
            across + power**2 * change,
            total + power * abs(change) ** 2,
        )
    linear = max(total - abs(along) ** 2 / plain, 0.0)
    bend = abs(across - along * mixed / plain) ** 2 / (bent - mixed**2 / plain + 1e-300)
    return linear + (along.real / plain + decay) ** 2 * plain + 1e-300, linear, max(linear - bend, 0.0)


def _as_growth(logs: Complexes, powers: int) -> tuple[float, float]:
    """The squares that Stuart and Landau leave, and the same with a frequency that moves with time."""
    sizes = np.exp(logs.real)[:, None]
    rates = sizes ** np.arange(0, 2 * powers, 2)
    basis = sizes * np.column_stack([np.ones(len(logs)), np.cumsum(rates, axis=0) - rates / 2])
    values, swept = sizes * logs.view(np.float64).reshape(-1, 2), sizes * np.vander(np.arange(len(logs)), 3)
    left = [
        np.sum((values - each @ np.linalg.lstsq(each, values)[0]) ** 2, axis=0) for each in (basis, swept)
    ]
    return float(left[0].sum()), float(left[0][0] + left[1][1])


def _as_two_steady(logs: Complexes) -> float:
    """The squares that exp(iωu - σu) (a cos δu + b sin δu) leaves, or a sine that starts late."""
    u, middle = np.linspace(0, 1, len(logs)), len(logs) // 2
    z = np.exp(logs - 1j * (logs[-1].imag - logs[middle].imag) * u / (1 - u[middle]))
    turns, bases = _two_steady_bases(len(logs))
    parts = (bases @ (turns * z[:, None]).view(np.float64)) ** 2
    pairs = parts[::2] + parts[1::2]  # by slices: NumPy is slow to sum over an axis of two
    return max(float(np.vdot(z, z).real - (pairs[:, ::2] + pairs[:, 1::2]).max()), 0.0)


@lru_cache(32)
def _two_steady_bases(count: int) -> tuple[Complexes, Floats]:
    u = np.linspace(0, 1, count)
    pairs = [np.exp(-decay * u) * [np.cos(split * u), np.sin(split * u)] for split, decay in _SHAPES]
    for start, (split, decay) in product(_STARTS, _SHAPES):
        since = np.maximum(u - start, 0) / (1 - start)
        pairs.append(np.array([np.ones(count), np.exp(-decay * since) * np.sin(split * since)]))
    return np.exp(-1j * np.outer(u, _TURNS)), np.linalg.qr(np.array(pairs).mT).Q.mT.reshape(-1, count)
