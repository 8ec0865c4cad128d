"""What one test point shows on its own: its modes, and any oscillation that lasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model_node.boundary.holds import Hold
from model_node.boundary.oscillation import (
    Background,
    Oscillation,
    OscillationSettings,
    background,
    centred,
    find_oscillations,
)
from model_node.modal import IdentifiedMode, analyse_record
from model_node.modal.history import NORMAL_95, Estimate
from model_node.ssm.data import records as sampling
from rigcore.arrays import Complexes, Floats
from rigcore.signals import Record

FEWEST_SAMPLES = 32
FEWEST_READINGS = 6  # of ring-downs, for their scatter to be known
BRIDGED_STEPS = 3.5  # a longer gap stays one
LONGEST_GAP_STEPS = 2000  # a pause of the recording is shortened to this, which bounds the memory


@dataclass(frozen=True, slots=True)
class ModeAtPoint:
    estimate: Estimate
    shape: Complexes
    """(signals,), at the mode's own size; NaN in a signal that is lost throughout."""
    ring_downs: bool
    share: float = 1.0
    """Of the motion of all its point's modes, once the signals have been scaled alike."""

    @property
    def pole(self) -> complex:
        return complex(self.estimate.rate, 2 * np.pi * self.estimate.frequency_hz)

    @property
    def error(self) -> float:
        """The standard error of the pole's real part, and about that of its imaginary part, in 1/s."""
        return max((self.estimate.high - self.estimate.low) / (2 * NORMAL_95), 1e-6 * self.pole.imag)


@dataclass(frozen=True)
class PointReading:
    """It keeps no samples, so a long campaign's readings stay small."""

    value: float
    label: str
    start: float
    end: float
    ramp: bool
    modes: tuple[ModeAtPoint, ...] = ()
    oscillations: tuple[Oscillation, ...] = ()
    background: Background | None = None
    sizes: Floats | None = None
    """(signals,): each one's RMS."""


def read_point(record: Record, hold: Hold, units: Sequence[str]) -> PointReading:
    """Signals with the same `units` are compared by their size."""
    t, x = record.t[hold.samples], record.values[hold.samples]
    place = hold.value, record.label, float(t[0]), float(t[-1]), hold.ramp
    if len(t) < FEWEST_SAMPLES:
        return PointReading(*place)
    x, step = _evenly_spaced(t, x)
    motion = centred(x)
    present = np.where(motion.any(axis=0), 1.0, np.nan)
    every = analyse_record(x, step, units).modes
    found = (mode for mode in every if np.isfinite(mode.estimate.high - mode.estimate.low))
    modes = (ModeAtPoint(_estimate(mode), _sized_shape(mode) * present, mode.ringing) for mode in found)
    oscillations = find_oscillations(motion, np.isfinite(x).astype(float), step, OscillationSettings())
    return PointReading(
        *place, tuple(modes), tuple(oscillations), background(motion, step), motion.std(axis=0)
    )


def _sized_shape(mode: IdentifiedMode) -> Complexes:
    return np.asarray(mode.shape * np.sqrt(mode.energy / np.nansum(abs(mode.shape) ** 2)))


def _estimate(mode: IdentifiedMode) -> Estimate:
    """The record's own, unless the ring-downs agree better with each other, as where hits are untidy."""
    whole = mode.estimate
    if not mode.ringing or len(mode.ring_downs) < FEWEST_READINGS:
        return whole
    rates = np.array([reading.eigenvalue.real for reading in mode.ring_downs])
    weights = 1 / np.array([reading.variance for reading in mode.ring_downs])
    weights = np.minimum(weights, np.median(weights))
    rate = float(np.average(rates, weights=weights))
    variance = max(float(weights @ (rates - rate) ** 2) / (len(rates) - 1), 1.0) / weights.sum()
    reach = NORMAL_95 * float(np.sqrt(variance))
    return (
        Estimate(whole.frequency_hz, rate, rate - reach, rate + reach)
        if 2 * reach < whole.high - whole.low
        else whole
    )


def _evenly_spaced(t: Floats, x: Floats) -> tuple[Floats, float]:
    step = sampling.sample_step(t)
    intervals = np.diff(t, prepend=t[0])
    gaps = max(int(np.count_nonzero(intervals > BRIDGED_STEPS * step)), 1)
    longest = min(LONGEST_GAP_STEPS, max(len(t) // gaps, 2 * BRIDGED_STEPS)) * step
    shortened = t - np.cumsum(np.maximum(intervals - longest, 0))
    return sampling.on_grid(sampling.checked(shortened, x), step, BRIDGED_STEPS * step).x, step
