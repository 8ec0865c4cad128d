"""Short-time spectra of a stored signal, at a cost that does not grow with the run's length."""

from dataclasses import dataclass

import numpy as np

from dashboard.figures.canvas import round_up
from rigcore.arrays import Floats
from rigcore.store import RunReader

COLUMNS = 120
WINDOW_CYCLES = 12
"""Enough to part two modes that lie a sixth apart."""
WINDOW_SAMPLES = (32, 4096)
"""The shortest window that makes a spectrum, and the longest that is worth its time."""
DEFAULT_WINDOW_SAMPLES = 256
TOP_HARMONIC = 3.5
"""The picture reaches past the third harmonic, which a limit cycle shows."""
MOST_MISSING = 0.25
"""A window that lacks more than this share of its samples stays blank."""


@dataclass(frozen=True)
class Spectrogram:
    t: Floats
    """(columns,): the middle of each window."""
    frequency_hz: Floats
    amplitude: Floats
    """(frequencies, columns), in the signal's unit; NaN where samples are missing."""


def spectrogram(
    store: RunReader, column: int, start: float, end: float, frequency_hz: float | None
) -> Spectrogram | None:
    """Of one signal, sized for a mode near `frequency_hz`. None while the stretch is too short."""
    step = _sample_step(store, start, end)
    if step is None:
        return None
    wanted = WINDOW_CYCLES / frequency_hz / step if frequency_hz else DEFAULT_WINDOW_SAMPLES
    samples = min(wanted, (end - start) / step / 3, WINDOW_SAMPLES[1])
    if samples < WINDOW_SAMPLES[0] / 2:
        return None
    # Round sizes and fixed column times keep a live picture from shimmering as it scrolls.
    samples = max(WINDOW_SAMPLES[0], 2 ** round(np.log2(samples)))
    offsets = (np.arange(samples) - (samples - 1) / 2) * step
    hop = round_up((end - start) / COLUMNS)
    centres = hop * np.arange(np.ceil((start - offsets[0]) / hop), np.floor((end - offsets[-1]) / hop) + 1)
    if len(centres) < 2:
        return None

    whole = store.signals(start, end) if hop < 2 * samples * step else None
    windows = np.full((len(centres), samples), np.nan)
    for window, centre in zip(windows, centres, strict=True):
        times = centre + offsets
        table = whole or store.signals(times[0] - step, times[-1] + step)
        near = slice(*np.searchsorted(table.t, (times[0] - step, times[-1] + step)))
        t, x = table.t[near], table.values[near, column]
        known = np.isfinite(x)
        if known.sum() >= (1 - MOST_MISSING) * samples:
            window[:] = np.interp(times, t[known], x[known])

    taper = np.hanning(samples)
    centred = (windows - windows.mean(axis=1, keepdims=True)) * taper
    amplitude = 2 * np.abs(np.fft.rfft(centred, 2 * samples)) / taper.sum()
    frequencies = np.fft.rfftfreq(2 * samples, step).astype(float)
    shown = frequencies <= (round_up(TOP_HARMONIC * frequency_hz) if frequency_hz else np.inf)
    return Spectrogram(centres, frequencies[shown], amplitude[:, shown].T)


def _sample_step(store: RunReader, start: float, end: float) -> float | None:
    """The usual time between samples, from the stretch's first few hundred."""
    times = np.empty(0)
    for rows in store.blocks(start, end):
        times = np.append(times, rows.t[~rows.repeated])
        if len(times) > DEFAULT_WINDOW_SAMPLES:
            break
    if len(times) < WINDOW_SAMPLES[0]:
        return None
    steps = np.diff(times)
    # Files round their timestamps, so the median alone can be far off. Gaps must not count either.
    return float(steps[steps < 3 * np.median(steps)].mean())
