"""A first look at evenly sampled runs: whether they oscillate, how fast, and how the swing develops."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft

from rigcore.arrays import Bools, Floats

ABOVE_FLOOR = 25.0
"""A peak's power over the median of the spectrum. White noise passes it once in 2^25 bins."""
ABOVE_NEIGHBOURS = 12.0
"""The same over the median between a third and three times its frequency, which rules out coloured noise."""
SLOWER_MODE_POWER = 0.03
"""A slower peak with this share of the strongest one's power is a mode that the window must span."""


@dataclass(frozen=True)
class Rhythm:
    period: float
    """Samples per cycle of the slowest strong peak."""
    oscillates: bool
    """Whether that peak stands clear of the noise."""
    noise: float
    """The standard deviation of white noise at the level of the spectrum's floor."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """Averages over two cycles with a Hann weight, every half cycle. NaN where a sample is lost."""

    centres: Floats
    """(blocks,) in samples."""
    level: Floats
    """(blocks, signals) the mean."""
    amplitude: Floats
    """(blocks, signals) that of a sine with the same variance."""


def rhythm(signals: list[Floats]) -> Rhythm:
    """From the summed spectrum of one signal's runs."""
    longest = max(len(signal) for signal in signals)
    size = next_fast_len(2 * longest, real=True)
    signals, known = [_detrended(s) for s in signals], [np.isfinite(s) for s in signals]
    power = np.sum([np.abs(rfft(signal, size)) ** 2 for signal in signals], axis=0)
    bins = np.arange(len(power))
    # The weight keeps a slow drift from outranking the oscillation.
    strongest = max(1, int(np.argmax(power * np.sqrt(bins))))
    peak = strongest
    if (slower := power[: int(0.7 * strongest)]).size:
        candidate = int(np.argmax(slower * np.sqrt(bins[: len(slower)])))
        strong = power[candidate] > SLOWER_MODE_POWER * power[strongest] and candidate * longest > 8 * size
        if strong and _prominence(power, candidate, 1.4) > ABOVE_NEIGHBOURS:
            peak = candidate
    floor = float(np.median(power))
    clear = power[strongest] > ABOVE_FLOOR * floor and _prominence(power, strongest, 3.0) > ABOVE_NEIGHBOURS
    return Rhythm(
        size / peak, bool(clear), min(map(_noise, signals, known), key=lambda noise: noise or np.inf)
    )


def envelope(x: Floats, period: float) -> Envelope:
    """Of (samples, signals) values, with `period` in samples."""
    width, hop = min(round(2 * period), len(x)), max(1, round(period / 2))
    weights = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    weights /= weights.sum()
    blocks = sliding_window_view(x, width, axis=0)[::hop]
    level = blocks @ weights
    variance = (blocks - level[:, :, None]) ** 2 @ weights
    return Envelope(
        np.arange(len(blocks), dtype=np.float64) * hop + (width - 1) / 2, level, np.sqrt(2 * variance)
    )


def _detrended(signal: Floats) -> Floats:
    """Less its straight line, with zeros for lost samples."""
    known = np.isfinite(signal)
    result = np.zeros(len(signal))
    if known.sum() > 2:
        position, values = np.flatnonzero(known).astype(np.float64), signal[known]
        position, values = position - position.mean(), values - values.mean()
        result[known] = values - position * (position @ values / (position @ position))
    return result


def _noise(signal: Floats, known: Bools) -> float:
    """From a tapered spectrum, since the abrupt start of a decay would raise the floor by itself."""
    taper = np.hanning(len(signal)) * known
    power = np.abs(rfft(signal * taper, next_fast_len(len(signal), real=True))) ** 2
    # The power in a bin of white noise is exponential, so its median is ln 2 times its mean.
    return float(np.sqrt(np.median(power) / np.log(2) / (taper @ taper))) if taper.any() else 0.0


def _prominence(power: Floats, peak: int, reach: float) -> float:
    around = power[int(peak / reach) : int(peak * reach) + 2]
    return float(power[peak] / max(float(np.median(around)), np.finfo(float).tiny))
