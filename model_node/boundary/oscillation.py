"""Whether a test point holds a limit cycle oscillation (LCO) or a growing one, told from its envelope.

The response to gusts has a Rayleigh envelope, which keeps returning to near zero, and a ring-down's falls.
A limit cycle's keeps away from zero from the time that it first reaches its size.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import detrend

from rigcore.arrays import Floats

CANDIDATES = 3  # the spectrum's highest peaks
WINDOW_CYCLES = 4  # of the envelope's Hann window, which passes a frequency that shifts by a tenth
BAND = 0.1  # of a frequency, each way
PARTS = 12  # into which an envelope is cut to see which way it goes


@dataclass(frozen=True)
class OscillationSettings:
    fewest_cycles: int = 20
    """At full size. A ring-down just below the onset can linger for a dozen."""
    least_share: float = 0.25
    """Of one signal's mean square."""
    lowest: float = 0.45
    """Of its median: the envelope's fifth percentile. A Rayleigh envelope's is 0.27."""
    ragged: float = 0.33
    """The largest relative deviation of a limit cycle's envelope. A Rayleigh envelope's is 0.56."""
    smooth: float = 0.12
    """The relative deviation below which an envelope is steady, however slowly it varies."""
    fewest_swings: int = 16
    """Swings about its median that a ragged envelope needs, or it may have kept off zero by chance."""
    least_decay: float = 0.02
    """The loss from which an envelope that only falls is a ring-down's."""
    growth: float = 5.0
    """Times its median, which a Rayleigh envelope passes once in thirty million."""


@dataclass(frozen=True, slots=True)
class Oscillation:
    frequency_hz: float
    signal: int
    """Where it is clearest."""
    amplitudes: Floats
    """(signals,)"""
    share: float
    growing: bool


@dataclass(frozen=True, slots=True)
class Background:
    """A point's motion in its calmer stretches."""

    frequencies_hz: Floats
    power: Floats
    """(frequencies + 1, signals): the squared amplitude below each frequency."""

    def amplitude(self, frequency_hz: float, signal: int) -> float:
        low, high = self.frequencies_hz.searchsorted([(1 - BAND) * frequency_hz, (1 + BAND) * frequency_hz])
        low, high = max(low - 1, 0), min(high + 1, len(self.frequencies_hz))
        return float(np.sqrt(max(self.power[high, signal] - self.power[low, signal], 0.0)))

    def peak_near(self, frequency_hz: float, signal: int) -> float:
        near = abs(self.frequencies_hz - frequency_hz) <= max(2 * BAND * frequency_hz, self.frequencies_hz[1])
        weights = (np.diff(self.power[:, signal]) * near) ** 2
        return float(weights @ self.frequencies_hz / weights.sum())

    def whole(self, signal: int) -> float:
        """The amplitude of a sinusoid with all of the signal's power."""
        return float(np.sqrt(self.power[-1, signal]))


def centred(x: Floats) -> Floats:
    """Without offset and drift, and with zero where a signal is lost."""
    known = np.isfinite(x)
    means = np.where(known, x, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.asarray(detrend(np.where(known, x - means, 0.0), axis=0) * known)


def background(x: Floats, step: float) -> Background:
    """Of centred (samples, signals): the lower quartile of eight parts' spectra."""
    length = max(len(x) // 8, 2)
    parts, window = (
        x[: len(x) // length * length].reshape(-1, length, x.shape[1]),
        np.hanning(length + 2)[1:-1],
    )
    power = np.quantile(abs(rfft(parts * window[:, None], axis=1)) ** 2, 0.25, axis=0)
    below = np.cumsum(np.vstack((0 * power[:1], power)), axis=0) * 4 / length / np.sum(window**2)
    return Background(np.arange(len(power)) / length / step, below)


def find_oscillations(
    x: Floats, known: Floats, step: float, settings: OscillationSettings
) -> list[Oscillation]:
    """Of centred (samples, signals), the clearest first. `known` is 0 where a signal is lost, else 1."""
    length = next_fast_len(len(x), real=True)
    power = abs(rfft(x, length, axis=0)) ** 2
    power /= np.maximum(power.sum(axis=0), 1e-300)
    peaks = uniform_filter1d(power, 5, axis=0).max(axis=1)
    peaks[: settings.fewest_cycles // 2] = 0
    found = []
    for _ in range(CANDIDATES):
        if not peaks[peak := int(peaks.argmax())] > 0:
            break
        band = slice(int((1 - BAND) * peak), int((1 + BAND) * peak) + 2)
        signal, weights = int(power[band].sum(axis=0).argmax()), power[band].sum(axis=1) ** 2
        turns = float(weights @ np.arange(len(power))[band] / weights.sum()) / length
        peaks[band] = 0
        if one := _oscillation(x, known, turns, signal, step, settings):
            found.append(one)
    return sorted(found, key=lambda each: -each.share)


def _oscillation(
    x: Floats, known: Floats, turns: float, signal: int, step: float, settings: OscillationSettings
) -> Oscillation | None:
    """`turns` is the frequency in cycles a sample."""
    window = np.hanning(round(WINDOW_CYCLES / turns) + 2)[1:-1]
    starts = np.arange(0, len(x) - len(window), 1 / turns).astype(int)
    if len(starts) < settings.fewest_cycles / 2:
        return None
    rows = starts[:, None] + np.arange(len(window))
    rows = rows[known[rows, signal] @ window > 0.7 * window.sum()]
    wave = window * np.exp(-2j * np.pi * turns * np.arange(len(window)))

    def envelope(column: int, rows: np.ndarray) -> Floats:
        return np.asarray(2 * abs(x[rows, column] @ wave) / np.maximum(known[rows, column] @ window, 1e-9))

    if len(rows) < settings.fewest_cycles / 2:
        return None
    sizes = envelope(signal, rows)
    growing, cycles = _grows(sizes, settings), _plateau(sizes, settings)
    if cycles and cycles.stop - cycles.start > len(sizes) / 4:
        growing = False
    if growing:
        cycles = slice(-2, None)
    if cycles is None:
        return None
    rows = rows[cycles]
    rows = rows[len(rows) // 2 :]
    amplitudes = np.array([np.median(envelope(column, rows)) for column in range(x.shape[1])])
    phasors = x[rows, signal] @ wave * np.exp(-2j * np.pi * turns * rows[:, 0])
    turns *= 1 + np.angle(np.vdot(phasors[:-1], phasors[1:])) / (2 * np.pi)
    share = float(amplitudes[signal] ** 2 / 2 / np.median(x[rows, signal].var(axis=1)))
    if share < settings.least_share:
        return None
    return Oscillation(turns / step, signal, amplitudes, share, growing)


def _grows(sizes: Floats, settings: OscillationSettings) -> bool:
    """It ends at its largest, and has risen to that over cycles: a hit rises within the window."""
    levels, top = _levels(sizes), sizes.max()
    if sizes[-WINDOW_CYCLES:].mean() < 0.85 * top or sizes[-1] < 0.8 * top:
        return False
    ordered = np.corrcoef(levels.argsort().argsort(), np.arange(len(levels)))[0, 1]
    small = np.flatnonzero(sizes < 0.4 * top)
    rise = np.argmax(sizes[small[-1] :] > 0.85 * top) if len(small) else 0
    late = rise >= WINDOW_CYCLES and top > settings.growth * np.median(sizes)
    return bool(late or (ordered > 0.95 and levels[-1] > 1.5 * levels[0]))


def _plateau(sizes: Floats, settings: OscillationSettings) -> slice | None:
    """The cycles from the first at full size on, if they neither fall nor come near zero."""
    sizes = sizes[: _stop(sizes, settings)]
    final = np.median(sizes[-max(settings.fewest_cycles // 2, len(sizes) // 8) :])
    first = int(np.argmax(sizes >= 0.9 * final))
    held = sizes[first:]
    if len(held) < settings.fewest_cycles or not final > 0:
        return None
    late = held[len(held) // 2 :] if len(held) > 2 * settings.fewest_cycles else held
    levels = _levels(late)
    falls = np.mean(np.diff(levels) < 0) > 0.7 and np.median(np.diff(levels)) * PARTS < -0.05 * final
    # A free swing with hardly any damping loses little, but loses it in every part.
    falls |= (np.diff(levels[::2]) < 0).all() and levels[-1] < (1 - settings.least_decay) * levels[0]
    middle, spread = np.median(held), held.std()
    if falls or np.quantile(held, 0.05) < settings.lowest * middle or spread > settings.ragged * middle:
        return None
    sides = np.sign(held - middle)[abs(held - middle) > spread / 2]
    swings = np.count_nonzero(np.diff(sides))
    steady = late.std() < settings.smooth * late.mean()
    return slice(first, len(sizes)) if steady or swings >= settings.fewest_swings else None


def _stop(sizes: Floats, settings: OscillationSettings) -> int:
    """The cycle at which a long oscillation was stopped for good, as by a hand; else the envelope's end."""
    long = 3 * settings.fewest_cycles
    level = -maximum_filter1d(-sizes, long, mode="constant").min()
    if not level > 0:
        return len(sizes)
    full, moving = np.flatnonzero(sizes >= level), np.flatnonzero(sizes > level / 5)
    abrupt = moving[-1] - full[-1] < len(full) / 4 and moving[-1] < len(sizes) - WINDOW_CYCLES
    return int(full[-1]) - WINDOW_CYCLES if abrupt and level > 0.7 * np.median(sizes[full]) else len(sizes)


def _levels(sizes: Floats) -> Floats:
    return np.array([part.mean() for part in np.array_split(sizes, min(PARTS, len(sizes)))])
