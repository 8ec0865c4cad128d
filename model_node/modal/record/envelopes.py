"""The motion in a band as a complex envelope, by a Gabor filter, and the ring-downs that it shows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, median_filter

from model_node.modal.record.gaps import runs, without
from model_node.modal.record.pyramid import Pyramid
from rigcore.arrays import Complexes, Floats, Ints

HIT = 4.0  # times the background's RMS, which ambient response reaches once in ten million tries
CLEAR_HIT = 10.0  # from which the rise need not be sudden, and a ring-down outweighs any ambient response
JUMP = 1.5  # times the amplitude just before
SUDDEN = 6.0  # times the envelope's median step nearby: four deviations, where gusts have grown stronger
SMALLEST_KICK = 0.03  # of the amplitude
RISEN = 0.85  # of the peak. The filter is symmetric, so by then the hit is over
OVER = 1.5  # times the background, at which a ring-down has ended
_TAKING_HOLD = 25.0  # deviations of the filter in time: about a dozen cycles
_NEARBY = 16  # edges
_EDGE = 4.0  # deviations of the filter in time, which a step takes to pass


@dataclass(frozen=True)
class Envelope:
    values: Complexes
    """(points, directions). The motion is the real part of it times exp(i turn t)."""
    turn: float
    spacing: float
    blur: float
    """The filter's deviation in time."""

    @property
    def times(self) -> Floats:
        return np.arange(len(self.values), dtype=np.float64) * self.spacing

    @property
    def size(self) -> Floats:
        return np.asarray(np.linalg.norm(self.values, axis=1))


def envelope(pyramid: Pyramid, weights: Complexes, turn: float, width: float) -> Envelope:
    """Of the signals times (signals, directions) `weights`, through a Gaussian of deviation `width`."""
    level = pyramid.level_for(turn + 2 * width)
    values, scale = pyramid.levels[level], 2**level
    count = next_fast_len(len(values) + min(math.ceil(2 * _EDGE / width / scale), 4 * len(values)), real=True)
    # The ends are joined by a line, so that an offset between them is no hit.
    ends = max(min(round(math.tau / turn / scale), len(values)), 1)
    bridge = np.linspace(values[-ends:].mean(axis=0), values[:ends].mean(axis=0), count - len(values))
    parts = np.vstack([values, bridge]) @ np.hstack([weights.real, weights.imag])
    real, imaginary = np.hsplit(rfft(parts, axis=0), 2)
    resolution = math.tau / count / scale
    middle, reach = round(turn / resolution), math.ceil(4 * width / resolution)
    bins = np.arange(max(middle - reach, 1), min(middle + reach + 1, len(real)))
    window = np.exp(-0.5 * ((bins * resolution - turn) / width) ** 2)
    if turn < 4 * width:  # nothing of a drift may pass
        window -= np.exp(-0.5 * ((bins * resolution / width) ** 2 + (turn / width) ** 2))
    points = next_fast_len(4 * reach)
    shifted = np.zeros((points, weights.shape[1]), np.complex128)
    shifted[bins - middle] = (real[bins] + 1j * imaginary[bins]) * window[:, None]
    spacing = count * scale / points
    kept = ifft(shifted, axis=0)[: math.ceil(len(pyramid) / spacing)] * 2 * points / count
    return Envelope(kept, middle * resolution, spacing, 1 / width)


@dataclass(frozen=True)
class RingDowns:
    spans: Ints
    """(ring-downs, 2), from the end of the hit until the motion is lost in the background."""
    tails: Ints
    """The same, with a little of what follows, since an end that the gusts chose would bias a fit."""
    dominant: bool
    """They say more of the mode than the rest of the record does."""


def find_ring_downs(band: Envelope, rates: tuple[float, float], beat: float, gaps: Ints) -> RingDowns:
    """`rates` are the least and the greatest decay rate in the band, and `beat` its longest beat."""
    size, spacing, blur = band.size, band.spacing, band.blur / band.spacing
    edge = math.ceil(_EDGE * blur)
    known = np.ones(len(size), bool)
    for start, end in gaps / spacing:
        known[max(int(start - edge / 2), 0) : int(end + edge / 2) + 1] = False
    if known.sum() < edge + 3:
        return RingDowns(np.empty((0, 2), np.int64), np.empty((0, 2), np.int64), False)
    floor = _background(size[known], edge, rates[0] * spacing)
    size = np.interp(np.arange(len(size)), np.flatnonzero(known), size[known])
    memory = 2 * math.ceil(max(min(beat / spacing, len(size) / 4), blur) / 2) + 1
    recent = maximum_filter1d(size, memory, mode="constant", origin=memory // 2)
    ahead = maximum_filter1d(size, memory, mode="nearest", origin=-(memory // 2))
    rising = (size > HIT * floor) & (size > JUMP * np.pad(recent, (edge, 0))[: len(size)])
    steps = size - math.exp(-rates[0] * spacing * edge) * np.pad(size, (edge, 0))[: len(size)]
    rising &= steps > SUDDEN * median_filter(abs(steps), min(_NEARBY * edge, len(size)) | 1, mode="reflect")
    for start, end in runs(ahead > HIT * floor):
        if not rising[start:end].any() and size[start:end].max() > CLEAR_HIT * floor:
            rising[start + size[start:end].argmax()] = True
    rises, found = runs(maximum_filter1d(rising, 2 * int(blur) + 1)), []
    for (first, last), following in zip(rises, [*(rises[1:, 0] - edge // 2), len(size)], strict=False):
        peak = first + int(size[first : last + memory // 2].argmax())
        start = first + int((size[first : peak + 1] >= RISEN * size[peak]).argmax())
        end = min(peak + int(np.append(ahead[peak:following] < OVER * floor, True).argmax()), following)
        later = peak + math.ceil(2.5 * blur)  # where a spike has left the filter, and a ring-down has not
        lasting = 0.3 * size[peak] * math.exp(-min(rates[1] * spacing * (later - peak), 1.0))
        if later < end and ahead[later] > lasting:
            found.append((start, end, min(end + 1.5 / rates[0] / spacing, following), size[peak]))
    table = np.array(found).reshape(-1, 4)
    if len(table):  # taking hold of the rig, or a hammer's first touch
        soon = np.diff(table[:, 0]) < _TAKING_HOLD * blur
        table = table[np.append(~soon | (table[:-1, 3] > 0.4 * table[1:, 3]), True)]
    energy = sum(float(np.sum(size[int(start) : int(end)] ** 2)) for start, end in table[:, :2])
    dominant = energy > 0.4 * np.sum(size**2) or (
        bool((table[:, 3] > CLEAR_HIT * floor).any()) and energy > 0.4 * np.sum(size**2 - floor**2)
    )
    spans, tails = (np.ceil(table[:, [0, end]] * spacing).astype(np.int64) for end in (1, 2))
    return RingDowns(spans, tails, bool(dominant))


def between_kicks(found: RingDowns, band: Envelope, pole: complex) -> RingDowns:
    """A further hit need not make the mode larger. It shows as a step that free motion would not take."""
    lag = math.ceil(_EDGE * band.blur / band.spacing / 2)
    if not found.dominant or len(band.values) < 4 * lag:
        return found
    z, factor = (
        band.values[:, 0],
        np.exp(complex(-abs(pole.real), pole.imag - band.turn) * lag * band.spacing),
    )
    steps = abs(z[lag:] - factor * z[:-lag])
    usual = median_filter(steps, min(_NEARBY * lag, len(steps)) | 1, mode="reflect")
    sudden = (steps > SUDDEN * usual) & (steps > SMALLEST_KICK * abs(z[:-lag]))
    kicks = runs(maximum_filter1d(sudden, lag))
    kicks = kicks[kicks[:, 0] > 0]  # the record's own start is a step too, and no further hit
    kicks = ((kicks + lag / 2) * band.spacing).astype(np.int64)
    spans, tails = [found.spans[:0]], [found.tails[:0]]
    for span, tail in zip(found.spans, found.tails, strict=True):
        later = kicks[(kicks[:, 0] > span[0]) & (kicks[:, 0] < tail[1])]
        spans.append(without(span[None], later)[:1])
        tails.append(without(tail[None], later))
    return RingDowns(np.concatenate(spans), np.concatenate(tails), dominant=True)


def _background(size: Floats, lag: int, rate: float) -> float:
    """The RMS of the ambient response, by the lower of two estimates that ring-downs can only raise.

    One is from the quiet quarter of the record. A record may have none, so the other is what the envelope's
    random steps could sustain against the damping.
    """
    quiet = np.quantile(size, 0.25) / 0.536  # Rayleigh's quartile
    kept = math.exp(-rate * lag), np.median(size[lag:] / (size[:-lag] + 1e-300))  # the pole may be off
    steps = min(np.median(abs(size[lag:] - share * size[:-lag])) for share in kept) / 0.675
    sustained = 1.3 * steps * math.sqrt(2 / -math.expm1(-2 * rate * lag))
    return float(max(min(quiet, sustained), 1e-4 * size.max()))
