"""Ring-downs: the free decay after a tap, a pull or a release, found and read in one octave.

Friction and air damp small swings and large ones differently, so a decay gives a reading for each halving
of its amplitude.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from model_node.modal import damped_sinusoids
from model_node.modal.components import MOST_COMPONENTS
from model_node.modal.filter_bank import BLOCK, KEPT, Octave
from model_node.modal.readings import Reading
from rigcore.arrays import Complexes, Floats
from rigcore.compiled import compiled

PART = 8  # samples, one or two cycles, over which the energy is taken
_SMEAR = 3  # samples over which the filter bank spreads a hit


@dataclass(frozen=True)
class RingDownSettings:
    hit: float = 16.0
    """Times the background's energy, which ambient response reaches once in ten million cycles."""
    second_hit: float = 4.0
    """Times the energy just before, during a ring-down. Beats rise more slowly."""
    over: float = 3.0
    """Times the background's energy, at which a ring-down has ended."""
    longest: int = 4 * BLOCK
    """Samples. A longer decay is so light that the ambient reader can take over."""
    fewest_cycles: float = 3.0
    """In a reading."""
    explained: float = 0.7
    """Of the energy. Damped sinusoids explain less of a gust."""
    faintest: float = 0.02
    """Of the energy. A fainter sinusoid may only make up for a stronger one's misfit."""
    most_damping: float = 0.3


class RingDownReader:
    """Of one octave."""

    def __init__(self, settings: RingDownSettings) -> None:
        self._settings = settings
        self._background = np.empty(0)  # each signal's energy
        self._levels = [0.0] * 4  # of the last parts, over the background
        self._start: int | None = None  # the index of the present ring-down's loudest part
        self._ended: deque[tuple[int, int]] = deque(maxlen=KEPT // PART)

    def disturbances(self, octave: Octave) -> list[slice]:
        """Where the octave's kept values are no ambient response, with the part before each hit."""
        first = octave.values.total - len(octave.values)
        while self._ended and self._ended[0][1] <= first:
            self._ended.popleft()
        spans = [*self._ended, *([] if self._start is None else [(self._start, octave.values.total)])]
        return [slice(max(start - PART - first, 0), end - first) for start, end in spans]

    def read(self, octave: Octave, *, last: bool = False) -> list[list[Reading]]:
        """The readings of each ring-down that has ended in the octave's newest block."""
        total, energies = octave.values.total, _energies(octave.values.last(octave.unread + 2))
        if not len(self._background) and len(energies):  # a record often starts with a hit
            self._background = np.nan_to_num(np.sort(energies, axis=0)[len(energies) // 2])
        spans, levels = [], _levels(energies, self._background).tolist()
        if self._start is not None or max(levels, default=0.0) > self._settings.hit:
            for part in range(len(energies)):
                level = float(_levels(energies[part : part + 1], self._background)[0])
                spans += self._follow(level, total - (len(energies) - part) * PART, energies[part])
        else:
            _learn(energies, self._background)
        if self._start is not None and last:
            spans.append((self._start, total))
        self._ended += spans
        return [self._readings(octave, *span) for span in spans]

    def _follow(self, level: float, index: int, energy: Floats) -> list[tuple[int, int]]:
        """Take the part that begins at `index`, and give the ring-down that it ends."""
        settings, start, before = self._settings, self._start, self._levels
        self._levels = [*before[1:], level]
        if start is None:
            self._start = index if level > settings.hit else None
        elif level > before[-1] and index == start + PART:  # it is still rising
            self._ended.append((start, index))
            self._start = start = index
        elif level > max(settings.second_hit * max(before), settings.hit):
            self._start, index = index, index - PART
        elif max(level, before[-1]) < settings.over or index >= start + settings.longest:
            self._start = None
            if level > settings.over:
                self._background = np.fmax(self._background, energy * np.mean(self._levels) / level)
        return [(start, index)] if start is not None and start != self._start else []

    def _readings(self, octave: Octave, start: int, end: int) -> list[Reading]:
        values = octave.values.last(octave.values.total - start)[: end - start]
        steps = np.diff(values, axis=0)
        whole = np.isfinite(steps).all(axis=0) & steps.any(axis=0)
        if len(steps) < 2 * PART or not whole.any():
            return []
        scaled = steps[:, whole] / np.sqrt(self._background[whole] + 1e-4 * steps[:, whole].var(axis=0))
        first = int((scaled[:PART] ** 2).sum(axis=1).argmax()) + _SMEAR
        steps, scaled = steps[first:], scaled[first:]
        if scaled.shape[1] > MOST_COMPONENTS:
            left, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
            scaled = left[:, :MOST_COMPONENTS] * sizes[:MOST_COMPONENTS]
        t = octave.t - (octave.values.total - start - first - 2) * octave.step
        return read_decay(np.ascontiguousarray(scaled), steps, t, octave, self._settings)


def read_decay(
    y: Floats, steps: Floats, t: float, octave: Octave, settings: RingDownSettings
) -> list[Reading]:
    """`y` holds the components of the differenced signals `steps`, whose first sample is at `t`."""
    poles = damped_sinusoids.fit_poles(y)
    wanted = (poles.imag > octave.band[0]) & (poles.imag < octave.band[1])
    wanted &= (poles.real < 0) & (-poles.real < settings.most_damping * abs(poles))
    if not wanted.any():
        return []
    waves = np.exp(np.outer(poles, np.arange(len(y))))
    parts = (waves[:, :, None] * damped_sinusoids.amplitudes(y, poles)[:, None]).real
    residual = y - parts.sum(axis=0)
    energies, total = (parts**2).sum(axis=(1, 2)), y.var(axis=0).sum() * len(y)
    if residual.var(axis=0).sum() * len(y) > (1 - settings.explained) * total:
        return []
    shapes = damped_sinusoids.amplitudes(np.nan_to_num(steps), poles)
    shapes[:, ~np.isfinite(steps).all(axis=0)] = np.nan
    readings = []
    for mode in np.flatnonzero(wanted & (energies > settings.faintest * total)).tolist():
        if _is_harmonic(mode, poles, energies):
            continue
        pole, own = complex(poles[mode]), parts[mode] + residual
        shape = shapes[mode] / (1 - np.exp(-pole)) / math.sqrt(2)
        length = round(max(math.log(2) / -pole.real, settings.fewest_cycles * math.tau / pole.imag))
        count = min(max(len(y) // length, 1), 4)
        for first in range(0, count * length, length):
            stretch = own[first : first + length]
            local, variance = local_pole(stretch, pole)
            if variance < max(pole.real**2, (0.01 * pole.imag) ** 2) and abs(local - pole) < 0.2 * pole.imag:
                middle = first + len(stretch) / 2
                readings.append(
                    Reading(
                        t + middle * octave.step,
                        len(stretch) * octave.step,
                        octave.number,
                        pole / octave.step,
                        local / octave.step,
                        variance / octave.step**2,
                        shape * math.exp(pole.real * middle),
                        ring_down=True,
                    )
                )
    return readings


def _is_harmonic(mode: int, poles: Complexes, energies: Floats) -> bool:
    """Whether a stronger mode, times 2 or 3, gives this frequency to within its bandwidth."""
    multiples = np.outer(poles[energies > energies[mode]], (2, 3))
    return bool((abs(multiples.imag - poles[mode].imag) < -multiples.real / 2).any())


def local_pole(y: Floats, pole: complex) -> tuple[complex, float]:
    """One mode's pole in a stretch, and its variance.

    The residual is taken for a random walk, as gusts leave it, where that gives more than white noise would.
    """
    (local,), residual = damped_sinusoids.refine(y, np.array([pole]))
    if not abs(local.real) * len(y) < 30:  # in mere noise the fit runs away to a single sample
        return pole, math.inf
    wave = np.exp(local * np.arange(len(y)))
    size = damped_sinusoids.amplitudes(y, np.array([local]))[0]
    energy = np.vdot(size, size).real * np.vdot(wave, wave).real / 2
    walk = np.cumsum(residual @ size.conj() * wave.conj() / abs(wave))
    white = 12 * np.mean(residual**2) / energy
    coloured = 200 * np.mean(abs(walk) ** 2) / np.vdot(size, size).real / energy / len(y)
    return complex(local), float(max(white, coloured)) / len(y) ** 2


@compiled
def _energies(values: Floats) -> Floats:
    """(parts, signals): the mean square of the second differences, which favour this octave's band."""
    count = max((len(values) - 2) // PART, 0)
    energies, first = np.zeros((count, values.shape[1])), len(values) - count * PART
    for i in range(first, len(values)):
        for signal in range(values.shape[1]):
            bend = values[i, signal] - 2 * values[i - 1, signal] + values[i - 2, signal]
            energies[(i - first) // PART, signal] += bend * bend / PART
    return energies


@compiled
def _levels(energies: Floats, background: Floats) -> Floats:
    """Each part's energy over the background, as a mean over the signals that are there."""
    levels = np.zeros(len(energies))
    for part in range(len(energies)):
        count = 0
        for signal in range(len(background)):
            if energies[part, signal] > 0 and background[signal] > 0:
                levels[part] += energies[part, signal] / background[signal]
                count += 1
        levels[part] /= max(count, 1)
    return levels


@compiled
def _learn(energies: Floats, background: Floats) -> None:
    """Move the background toward these energies: a quarter of the way up, and half of the way down."""
    for signal in range(len(background) if len(energies) else 0):
        mean = energies[:, signal].mean()
        if mean > 0:
            step = (0.25 if mean > background[signal] else 0.5) if background[signal] else 1.0
            background[signal] += step * (mean - background[signal])
