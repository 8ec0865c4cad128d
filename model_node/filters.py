"""The few filters that every run needs. Each gives what its namesake in `scipy.signal` does.

That package also loads `scipy.stats`, which takes as long as the rest of a node's start.
"""

import numpy as np
from scipy.fft import ifft, rfft
from scipy.ndimage import convolve1d

from rigcore.arrays import Complexes, Floats


def kaiser_low_pass(taps: int, cutoff: float, beta: float) -> Floats:
    """`firwin` with a Kaiser window. The cutoff is a share of the Nyquist frequency."""
    windowed = np.sinc(cutoff * (np.arange(taps) - (taps - 1) / 2)) * np.kaiser(taps, beta)
    return np.asarray(windowed / windowed.sum())


def halved(values: Floats, low_pass: Floats) -> Floats:
    """`resample_poly` of (samples, signals) to half the rate, with the ends held. The taps' count is odd."""
    return np.ascontiguousarray(convolve1d(values, low_pass, axis=0, mode="nearest")[::2])


def analytic(signal: Floats) -> Complexes:
    """`hilbert` of a signal that is padded to twice its length, so that its ends do not meet."""
    spectrum = rfft(signal, 2 * len(signal))
    spectrum[1:-1] *= 2
    return np.asarray(ifft(spectrum, 2 * len(signal))[: len(signal)])


def detrended(values: Floats) -> Floats:
    """`detrend` of (samples, signals): each less its least-squares line."""
    ramp = np.arange(len(values)) - (len(values) - 1) / 2
    return np.asarray(values - values.mean(axis=0) - np.outer(ramp, ramp @ values / (ramp @ ramp or 1.0)))
