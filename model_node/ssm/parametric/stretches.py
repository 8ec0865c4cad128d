"""From recorded runs to stretches of unforced motion: which mode, and where the hits and pushes are."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from model_node.ssm.data.records import Record, on_grid, sample_step
from model_node.ssm.data.survey import rhythm
from model_node.ssm.data.transients import without_spikes
from rigcore.arrays import Floats

SAME_MODE = 1.3
"""The factor in frequency within which the mode is sought in each run."""
MOST_SAMPLES_PER_CYCLE = 48
"""More are averaged. That saves time, and lowers the amplitude by under 0.3%."""
FEWEST_SAMPLES_PER_CYCLE = 4.0
BRIDGED_GAP = 0.2
"""Cycles."""
HIT = 1.3
"""A hit raises the amplitude by this factor within a cycle, and far faster than it grows afterwards."""
HIT_OVER_GUSTS = 6.0
"""It also raises it by this many times the run's usual change from one cycle to the next."""
PUSH_CYCLES = 2.5
"""From the first sign of a hit or a push to the largest excursion, at which the rig is taken to be let go."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Evenly sampled motion that nothing but turbulence drives."""

    run: int
    t: Floats
    x: Floats
    """(samples, signals)."""
    value: Floats
    """(samples,) the parameter."""
    period: float
    """Seconds."""
    noise: float
    """The lead signal's white measurement noise."""


def stretches_of(
    runs: list[tuple[int, Record, Floats]], lead: int, frequency_hz: float | None
) -> list[Stretch]:
    """Of the mode near `frequency_hz`, or else the one that carries most of the lead signal's motion.

    `runs` holds each run's number from 0, record and parameter. A run may come in several parts.
    """
    grids = [on_grid(record, step := sample_step(record.t), 2.5 * step) for _, record, _ in runs]
    spectra = [_spectrum(grid.x[:, lead], float(grid.t[1] - grid.t[0])) for grid in grids]
    hz = frequency_hz or _common_peak(spectra)
    found = []
    for (run, record, value), (frequencies, power) in zip(runs, spectra, strict=True):
        near = (frequencies > hz / SAME_MODE) & (frequencies < hz * SAME_MODE)
        if not power[near].any():
            continue
        period = 1 / float(np.average(frequencies[near], weights=(power[near] / power[near].max()) ** 2))
        step = sample_step(record.t)
        if period < FEWEST_SAMPLES_PER_CYCLE * step:
            continue
        grid = on_grid(record, step, max(2.5 * step, BRIDGED_GAP * period))
        width = int(period / step / MOST_SAMPLES_PER_CYCLE) + 1
        t, x = _averaged(grid.t, width), _averaged(without_spikes(grid.x), width)
        held = value[np.searchsorted(record.t, t, "right").clip(1) - 1]
        noise = rhythm([x[:, lead]]).noise
        for first, end in _between_hits(x[:, lead], period / (step * width)):
            found.append(Stretch(run, t[first:end], x[first:end], held[first:end], period, noise))
    return found


def _averaged(values: Floats, width: int) -> Floats:
    whole = values[: len(values) // width * width]
    return np.asarray(whole.reshape(-1, width, *values.shape[1:]).mean(axis=1))


def _centred(signal: Floats) -> Floats:
    known = np.isfinite(signal)
    return np.where(known, signal - np.median(signal[known]), 0.0) if known.any() else np.zeros(len(signal))


def _spectrum(signal: Floats, step: float) -> tuple[Floats, Floats]:
    """Weighted against drift, and zero where the run holds under three cycles."""
    size = next_fast_len(4 * len(signal), real=True)
    frequencies = np.fft.rfftfreq(size, step).astype(np.float64)
    power = np.abs(rfft(_centred(signal), size)) ** 2 * frequencies
    return frequencies, np.where(frequencies * step * len(signal) > 3, power, 0.0)


def _common_peak(spectra: list[tuple[Floats, Floats]]) -> float:
    """Each run has one vote, which it shares out by its energy within about 5% of each frequency."""
    edges = np.exp(
        np.arange(np.log(min(f[1] for f, _ in spectra)), np.log(max(f[-1] for f, _ in spectra)), 0.01)
    )
    votes = np.zeros(len(edges) - 1)
    for frequencies, power in spectra:
        energy = np.diff(np.interp(edges, frequencies, np.cumsum(power))) / edges[1:] ** 0.75
        smooth = gaussian_filter1d(energy, 5.0)
        votes += (smooth / smooth.max()) ** 2 if smooth.any() else 0.0
    return float(edges[votes.argmax()])


def _between_hits(signal: Floats, period: float) -> list[tuple[int, int]]:
    """The first and the end sample of each stretch. `period` is in samples."""
    cycle, swing = round(period), _centred(signal)
    if len(swing) < 4 * cycle:
        return [(0, len(swing))]
    size = np.sqrt(uniform_filter1d(swing**2, cycle, mode="reflect").clip(0))

    def shifted(cycles: float) -> Floats:
        return np.asarray(size.take(np.arange(len(size)) + round(cycles * cycle), mode="clip"))

    before, after = shifted(-0.5), shifted(0.5)
    jump = after - before
    gusts = np.quantile(np.abs(jump), 0.4)
    # A growth goes on at its pace, and what a hand or a hammer gave does not.
    sudden = (after > HIT * before) & (shifted(3.0) * before < shifted(2.0) * np.sqrt(after * before))
    sudden &= after * shifted(-2.5) > HIT * before * shifted(-1.5) * (after < 2 * HIT * before)
    peaks = jump == maximum_filter1d(jump, 2 * cycle + 1)
    borders = [0]
    for hit in np.flatnonzero(sudden & peaks & (jump > HIT_OVER_GUSTS * gusts)).tolist():
        reach = np.abs(swing[hit : hit + round(PUSH_CYCLES * cycle)])
        release = hit + int(np.argmax(reach >= 0.97 * reach.max()))
        borders += [max(hit - cycle, 0), release]
    return [(first, end) for first, end in list(pairwise([*borders, len(swing)]))[::2] if end > first]
