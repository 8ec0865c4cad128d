"""Candidates that lie close together, fitted in their band of the spectrum, and the false ones dropped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import prev_fast_len, rfft
from scipy.signal import find_peaks

from model_node.modal.record.envelopes import RingDowns, between_kicks, envelope, find_ring_downs
from model_node.modal.record.gaps import without
from model_node.modal.record.likelihood import Fit, Model, Spectra, most_likely
from model_node.modal.record.pyramid import Pyramid
from model_node.modal.record.stabilisation import Candidate
from rigcore.arrays import Complexes, Floats, Ints

OVERLAP = 2.5  # times the sum of two decay rates, within which two modes are fitted together
MOST_TOGETHER = 4
REACH = 9.0  # decay rates to either side of a mode, which hold 93% of its power
AMBIENT_REACH = 20.0  # the same for ambient response, whose level and skew only the far tails can tell
FEWEST_BINS = 10  # to either side
AMPLE_BINS = 30  # where the spectrum is that fine. With fewer, a narrow peak passes for a line
MOST_COMPONENTS = 3
MOST_STRETCHES = 60  # the longest
HARMLESS_CYCLES = 0.1  # what fills so short a gap is as good as the samples
FEW_GAPS = 6  # more would leave stretches too short, so those under BRIDGED_CYCLES then count as noise
BRIDGED_CYCLES = 0.4
MOST_DAMPING = 0.3
LOWEST_PEAK = 1.0  # a mode's amplitude over the noise's, at its own frequency
EVIDENCE = 9.0  # the log likelihood that a mode must add, beyond one for each of its parameters
EVIDENT = 0.25  # a lone mode whose decay rate has a smaller relative error needs no such test


@dataclass(frozen=True, eq=False)
class Fitted(Candidate):
    error: complex
    """The standard errors of the pole's real and imaginary parts."""
    transient_share: float
    """Of its energy, that free motion explains."""
    ring_downs: RingDowns


def groups_of(candidates: Sequence[Candidate], samples: int) -> list[list[Candidate]]:
    """In order of frequency."""
    ordered = sorted(candidates, key=lambda each: each.pole.imag)
    poles = np.array([each.pole for each in ordered], complex)
    widths = np.maximum(abs(poles.real), 1.5 * math.tau / samples)
    apart = np.diff(poles.imag) / (widths[1:] + widths[:-1])
    if len(ordered) <= 1 or (apart.max() < OVERLAP and len(ordered) <= MOST_TOGETHER):
        return [ordered] if ordered else []
    cut = int(apart.argmax()) + 1
    return groups_of(ordered[:cut], samples) + groups_of(ordered[cut:], samples)


def gaps_of(pyramid: Pyramid, group: Sequence[Candidate]) -> Ints:
    weights = np.sum([abs(each.beam(pyramid) * each.shape) ** 2 for each in group], axis=0)
    cycle = math.tau / group[-1].pole.imag
    every = pyramid.gaps(weights, max(HARMLESS_CYCLES * cycle, 1))
    return every if len(every) <= FEW_GAPS else every[every[:, 1] - every[:, 0] > BRIDGED_CYCLES * cycle]


def ring_downs_of(pyramid: Pyramid, group: Sequence[Candidate], others: Sequence[Candidate]) -> RingDowns:
    turns, rates = [each.pole.imag for each in group], [abs(each.pole.real) for each in group]
    turn, slowest = (min(turns) + max(turns)) / 2, max(min(rates), 0.02 / len(pyramid))
    width = min(max(12 * max(rates), 0.1 * turn, max(turns) - min(turns), 30 / len(pyramid)), 0.35 * turn)
    beams = np.transpose([each.beam(pyramid) for each in group])
    # Two modes of like size in the band beat, unless one has gone before the first beat is over.
    sizes = {
        each: np.linalg.norm(each.shape @ beams) * math.exp(-0.5 * ((each.pole.imag - turn) / width) ** 2)
        for each in (*group, *others)
    }
    heard = [each.pole for each, size in sizes.items() if size > 0.2 * max(sizes.values())]
    beats = [
        min(math.tau / (a.imag - b.imag), 3 / max(abs(a.real), abs(b.real), slowest))
        for a in heard
        for b in heard
        if a.imag - b.imag > abs(a.real) + abs(b.real)
    ]
    band = envelope(pyramid, beams, turn, width)
    found = find_ring_downs(band, (slowest, max(rates)), max(beats, default=0.0), gaps_of(pyramid, group))
    return between_kicks(found, band, group[0].pole) if len(group) == 1 else found


def fit_group(
    pyramid: Pyramid, group: list[Candidate], beside: list[Candidate], certain: Sequence[Candidate]
) -> dict[Candidate, Fitted]:
    """Those of the group that the data bears out. `beside` are its neighbours, and `certain` need no test."""
    ring_downs = ring_downs_of(pyramid, group, beside)
    spans = ring_downs.tails if ring_downs.dominant else np.array([[0, len(pyramid)]])
    band = _Band.around(pyramid, group, beside, without(spans, gaps_of(pyramid, group)), ring_downs.dominant)
    fit = band and most_likely(band.spectra, band.start)
    if band and fit and not ring_downs.dominant and group[0] not in certain:
        fit = band.resolved(fit)
    group = list(group)
    while band and fit and group:
        doubts = [-1.0 if each in certain else band.doubt(fit, mode) for mode, each in enumerate(group)]
        # Of a peak and a broad pole that shapes its foot, the broad one is tried first.
        widths = abs(fit.model.poles.real[: len(group)]) + 1e-300
        worst = int(np.argmax(np.where(np.array(doubts) >= EVIDENT, doubts * widths, -1)))
        if doubts[worst] < EVIDENT:
            return {each: band.fitted(fit, mode, ring_downs) for mode, each in enumerate(group)}
        if len(group) == 1 and doubts[worst] == math.inf:
            break
        bound = fit.cost + band.needed
        simpler = most_likely(band.spectra, fit.model.without(worst), bound if len(group) == 1 else -math.inf)
        if doubts[worst] < math.inf and (simpler is None or simpler.cost > bound):
            certain = [*certain, group[worst]]
        else:
            fit = simpler
            del group[worst]
    return {}


@dataclass(frozen=True)
class _Band:
    spectra: Spectra
    start: Model
    scale: int
    signals: Complexes
    """(rows, signals): the same bins of every signal."""
    power: float
    """Turns a sum of squares over the rows into a mean square over the record."""
    resolution: float

    @classmethod
    def around(
        cls, pyramid: Pyramid, group: list[Candidate], beside: list[Candidate], spans: Ints, ringing: bool
    ) -> "_Band | None":
        lengths = spans[:, 1] - spans[:, 0]
        if not len(spans):
            return None
        usual = float(lengths @ lengths / lengths.sum())
        low, high = _edges(group, beside, math.tau / usual, REACH if ringing else AMBIENT_REACH)
        level = pyramid.level_for(high)
        scale, values = 2**level, pyramid.levels[level]
        members = [*group, *(each for each in beside if each.pole.imag * scale < 0.95 * math.pi)]
        poles = np.array([each.pole for each in members]) * scale
        low, high = low * scale, min(high * scale, 0.98 * math.pi)
        finest = min(abs(poles.real) + np.maximum(np.maximum(low - poles.imag, poles.imag - high), 0)) / 3
        noise = pyramid.noise(group[0].pole.imag)
        shapes = np.array([each.shape for each in members]) / noise
        shapes /= np.linalg.norm(shapes, axis=1)[:, None]
        weighted = shapes * np.where(np.arange(len(members)) < len(group), 1.0, 0.3)[:, None]
        _, sizes, directions = np.linalg.svd(np.vstack([weighted.real, weighted.imag]), full_matrices=False)
        bins = int((high - low) * lengths.sum() / scale / math.tau)
        width = min(MOST_COMPONENTS, int((sizes > 0.03 * sizes[0]).sum()), max(bins // (8 * len(members)), 1))
        onto = directions[:width].T / noise[:, None]
        parts, stretches, rows = [], [], 0
        for first, last in spans[np.argsort(-lengths)[:MOST_STRETCHES]]:
            stretch = values[-(-first // scale) : -(-last // scale)]
            turns, signals = _bins(stretch, low, high)
            pooled = int(finest * len(stretch) / math.tau)
            if pooled > width and not ringing:
                parts.append(_pooled(turns, signals, onto, pooled))
            elif len(turns) > len(members) + 3:
                parts.append((turns, signals, np.ones(len(turns))))
                stretches.append(slice(rows, rows + len(turns)))
            rows = sum(len(part[0]) for part in parts)
        if not parts:
            return None
        turns, signals, counts = (np.concatenate(each) for each in zip(*parts, strict=True))
        components = signals @ onto
        components /= np.sqrt(np.mean(abs(components) ** 2))
        seen = shapes @ directions[:width].T + 1e-3
        seen /= np.linalg.norm(seen, axis=1)[:, None]
        rates = np.maximum(abs(poles.real), 0.3 * scale / usual)
        gains = (1.0 if ringing else 4.0) * (rates * np.exp(poles))[:, None] * seen.conj()
        spectra = Spectra(turns, components, counts, tuple(stretches))
        start = Model(poles, seen, gains, len(group))
        return cls(spectra, start, scale, signals, 2 / len(values), math.tau * scale / usual)

    @property
    def needed(self) -> float:
        """The log likelihood that a further mode must add."""
        return EVIDENCE + 4 * int(self.spectra.values.shape[1]) + 2 * len(self.spectra.stretches)

    def resolved(self, fit: Fit) -> Fit:
        """In a short record a lone candidate may blur two lines into a vague hump. It is then the taller."""
        turns, start, hump = self.spectra.turns, self.start, fit.model.poles[0]
        if start.free > 1 or len(self.spectra.stretches) != 1 or self.doubt(fit, 0) < EVIDENT:
            return fit
        power = abs(self.spectra.values @ start.shapes[0].conj()) ** 2
        lines = turns[sorted(find_peaks(power)[0], key=lambda top: -power[top])[:2]]
        if len(lines) < 2 or abs(lines[0] - hump.imag) > 2 * abs(hump.real) + self.resolution:
            return fit
        rate, own = 0.1 * self.resolution, [0, *range(len(start.poles))]
        poles, gains = start.poles[own], start.gains[own]
        poles[:2] = -rate + 1j * lines
        gains[:2] = rate * np.exp(poles[:2, None]) * start.shapes[0].conj()
        split = most_likely(self.spectra, Model(poles, start.shapes[own], gains, 2))
        better = split and split.cost < fit.cost - self.needed and self.doubt(split, 0) < math.inf
        return split if split and better else fit

    def doubt(self, fit: Fit, mode: int) -> float:
        """Infinite for a pole that is no mode; else how badly it is determined, or parted from another."""
        pole, error, turns = fit.model.poles[mode], fit.errors[mode], self.spectra.turns
        if not (
            turns.min() < pole.imag < turns.max()
            and abs(pole.real) < MOST_DAMPING * abs(pole)
            and fit.heights[mode] > LOWEST_PEAK
        ):
            return math.inf
        others = np.delete(fit.model.poles[: fit.model.free], mode)
        crowded = (abs(others.imag - pole.imag) < abs(others.real) + abs(pole.real)).any()
        doubt = max(error.real, error.imag) / max(abs(pole.real), 0.02 * self.resolution)
        return float(doubt + EVIDENT * crowded + (EVIDENT if fit.heights[mode] < 2 else 0))

    def fitted(self, fit: Fit, mode: int, ring_downs: RingDowns) -> Fitted:
        """The shape in all signals follows from their regression on the components, near the pole."""
        pole, share = complex(fit.model.poles[mode]), float(fit.transient_shares[mode])
        near = 1 / np.hypot(self.spectra.turns - pole.imag, 2 * abs(pole.real) + self.resolution)[:, None]
        values = self.spectra.values * near
        for rows in self.spectra.stretches:  # the tails of distant modes have other shapes
            smooth = np.linalg.qr(near[rows] * np.vander(self.spectra.turns[rows] - pole.imag, 2)).Q
            values[rows] -= smooth @ (smooth.T @ values[rows])
        mapping = np.linalg.lstsq(values, self.signals * near, rcond=1e-6)[0]
        shape = fit.model.shapes[mode] @ mapping * math.sqrt(fit.energies[mode] * self.power)
        # Terms that nearly cancel can each be larger than all that the band holds.
        held = np.sqrt(np.sum(abs(self.signals) ** 2, axis=0) * self.power)
        shape *= min(1.1 * held[abs(shape).argmax()] / abs(shape).max(), 1.0)
        if share < 0.5:  # the spectrum of a random response is the same with time reversed
            pole = complex(-abs(pole.real), pole.imag)
        return Fitted(pole / self.scale, shape, complex(fit.errors[mode]) / self.scale, share, ring_downs)


def _edges(
    group: list[Candidate], beside: list[Candidate], resolution: float, rates: float
) -> tuple[float, float]:
    """The band ends short of the neighbours' peaks."""
    poles = np.array([each.pole for each in group])
    reach = np.maximum(np.minimum(rates * abs(poles.real), 0.8 * poles.imag), FEWEST_BINS * resolution)
    reach = np.maximum(reach, np.minimum(AMPLE_BINS * resolution, 0.15 * poles.imag))
    low, high = max(min(poles.imag - reach), 0.3 * poles.imag.min()), max(poles.imag + reach)
    for each in beside:
        turn, rate = each.pole.imag, abs(each.pole.real)
        nearest = poles.imag[abs(poles.imag - turn).argmin()]
        short = min(max(2 * rate, resolution, 0.2 * abs(turn - nearest)), 0.5 * abs(turn - nearest))
        low, high = (max(low, turn + short), high) if turn < nearest else (low, min(high, turn - short))
    return float(low), float(high)


def _bins(stretch: Floats, low: float, high: float) -> tuple[Floats, Complexes]:
    count = len(stretch) if len(stretch) < 4096 else prev_fast_len(len(stretch), real=True)
    bins = np.arange(math.ceil(low * count / math.tau), math.floor(high * count / math.tau) + 1)
    if count < 2 or not len(bins):
        return np.empty(0), np.empty((0, stretch.shape[1]), np.complex128)
    return bins * math.tau / count, rfft(stretch[:count], axis=0, norm="ortho")[bins]


def _pooled(turns: Floats, signals: Complexes, onto: Floats, size: int) -> tuple[Floats, Complexes, Floats]:
    """Each `size` bins as one row for each component, with the same products. The cost stops growing."""
    count, width = len(turns) // size, onto.shape[1]
    blocks = signals[: count * size].reshape(count, size, signals.shape[1])
    rows = np.linalg.qr(blocks @ onto).Q.conj().swapaxes(1, 2) @ blocks
    middles = turns[: count * size].reshape(count, size).mean(axis=1)
    return middles.repeat(width), rows.reshape(-1, signals.shape[1]), np.full(count * width, size / width)
