"""Output-only modal analysis of a record: candidates, their most likely poles, tones, and ring-downs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from model_node.modal.history import NORMAL_95, Estimate
from model_node.modal.readings import Reading
from model_node.modal.record.bands import MOST_DAMPING, Fitted, fit_group, gaps_of, groups_of, ring_downs_of
from model_node.modal.record.decays import Decay, fit_decay, is_one_mode
from model_node.modal.record.findings import Findings, IdentifiedMode, RingDown, Tone
from model_node.modal.record.gaps import without
from model_node.modal.record.pyramid import Pyramid
from model_node.modal.record.stabilisation import (
    DRIFT,
    Candidate,
    find_candidates,
    is_beyond_chance,
    prominence,
)
from model_node.modal.record.tones import Plateau, origin, plateau
from rigcore.arrays import Bools, Complexes, Floats, Ints
from rigcore.views.modes import Stabilisation

FEWEST_SAMPLES = 20
FAINTEST = 2e-4  # of the strongest peak's amplitude in every signal; a sensor's own distortion is no lower
MOST_CANDIDATES = 30
PROMINENT = 2.8  # times the spectrum beside it, that a peak must reach
HIDDEN = 0.02  # of the strongest peak's energy, from which a mode may be a mere shoulder of another
SAME_SHAPE = 0.8  # of the modal assurance criterion
OTHER_UNITS = 0.25  # the weight of motion in another unit than the first signal's
CARRIED = 0.12  # of all motion at the time, for a mode's decay to be listed as a ring-down
VAGUEST = 0.15  # the half width of a damping ratio's interval, from which a peak is only a hump
SMEARED = 0.35  # decay rates, by which a frequency must drift for a linear fit to take that for damping
SAME_TONE = 0.01  # of the frequency
CLEAN = 0.3  # of all motion, from which a mode's envelope is not bent by its neighbours
LESSER_CYCLES = 5.0  # for a ring-down of any mode but the strongest; a shorter one is a hand or a rattle
SAME_HIT = 5.0  # cycles of the slower mode, by which two modes' decays from one hit may seem to start apart
WIDENED = 1.15  # the likelihood's own 95% intervals held 91% on the development draws of benchmarks/modes.py
UNDAMPED = 2.5  # standard errors, within which a decay rate may be none
LASTING = 100.0  # cycles, in which even 0.05% damping takes a quarter of the amplitude
LIGHTEST = 2e-4  # the damping ratio below which a line is no structure's mode
_ROUNDS = 2


def identify_modes(x: ArrayLike, step: float) -> list[IdentifiedMode]:
    """The modes of (samples,) or (samples, signals) at a steady condition, strongest first."""
    return list(analyse_record(x, step).modes)


def analyse_record(x: ArrayLike, step: float, units: Sequence[str] | None = None) -> Findings:
    """`x` is evenly spaced, and NaN where lost. Signals with the same `units` are compared by their size."""
    values = np.asarray(x, dtype=np.float64)
    values = values[:, None] if values.ndim == 1 else values
    values = np.where(np.isfinite(values), values, np.nan)
    moving = np.isfinite(values).sum(axis=0) >= FEWEST_SAMPLES
    moving[moving] = np.nanmax(values[:, moving], axis=0, initial=-np.inf) > np.nanmin(
        values[:, moving], axis=0, initial=np.inf
    )
    if not moving.any():
        return Findings((), (), (), Stabilisation(np.empty(0), np.empty(0), np.empty(0, bool)))
    return _Record(values, moving, step, units or [""] * len(moving)).findings()


class _Record:
    def __init__(self, values: Floats, moving: Bools, step: float, units: Sequence[str]):
        self._step, self._columns, self._width = step, np.flatnonzero(moving), len(moving)
        values = values[:, moving]
        self._sizes = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
        self._pyramid = Pyramid(values / self._sizes)
        variances, kinds = self._pyramid.levels[0].var(axis=0), np.array(units)[moving]
        self._weights = np.empty(len(kinds))
        for kind in set(kinds):
            own = kinds == kind
            squares = (self._sizes[own] / self._sizes[own].max()) ** 2
            self._weights[own] = (
                (1.0 if kind == kinds[0] else OTHER_UNITS) * squares / (squares @ variances[own])
            )

    def findings(self) -> Findings:
        candidates, diagram = find_candidates(self._pyramid)
        candidates, plateaus = self._without_echoes(self._prominent(candidates))
        fitted = self._fitted(candidates, list(plateaus))
        total = sum(map(self._strength, fitted.values()))
        modes: list[Fitted] = []
        steady: list[Fitted] = []
        distorted: set[Fitted] = set()
        tones: dict[Fitted, Tone] = {}
        for candidate, peak in sorted(fitted.items(), key=lambda pair: -self._strength(pair[1])):
            parents = sorted([*modes, *steady], key=self._strength, reverse=True)
            terms = origin(self._pyramid, peak, parents, steady, distorted)
            distorted |= {parent for parent, _ in terms}
            level = None if terms else plateaus.get(candidate) or self._line(peak)
            as_mode = None
            if level:
                if self._may_be_free(peak, fitted.values()):
                    as_mode = _down_to_no_damping(self._mode(peak, [], total))
                turn = peak.pole.imag if as_mode else level.turn
                steady.append(peak := replace(peak, pole=complex(0, turn)))
            if terms or level:
                signal, rms = self._largest(peak.shape)
                multiples = tuple((self._hertz(each.pole), order) for each, order in terms)
                hertz = self._hertz(peak.pole)
                if terms and all(each in steady for each, _ in terms):  # a mode beside it may pull the pole
                    hertz = sum(each * order for each, order in multiples)
                tones[peak] = Tone(hertz, signal, rms, multiples, self._strength(peak) / total, as_mode)
            elif NORMAL_95 * peak.error.real < VAGUEST * abs(peak.pole):
                modes.append(peak)
        decays = [
            self._decays(mode, [each for each in (*modes, *tones) if each is not mode]) for mode in modes
        ]
        listed = {
            self._hertz(mode.pole): self._mode(mode, own, total)
            for mode, own in zip(modes, decays, strict=True)
        }
        return Findings(
            tuple(listed.values()),
            _each_once(_of_listed(tone, listed) for tone in tones.values()),
            self._ring_downs(decays),
            Stabilisation(diagram.poles.imag / math.tau / self._step, diagram.orders, diagram.stable),
        )

    def _strength(self, peak: Candidate) -> float:
        return float(self._weights @ abs(peak.shape) ** 2)

    def _prominent(self, candidates: list[Candidate]) -> list[Candidate]:
        """Strongest first."""
        candidates = [each for each in candidates if is_beyond_chance(self._pyramid, each)]
        if not candidates:
            return []
        sizes = abs(np.array([each.shape for each in candidates]))
        shares = (sizes / (sizes.max(axis=0) + 1e-300)).max(axis=1)
        kept = [candidates[j] for j in np.argsort(-shares)[:MOST_CANDIDATES] if shares[j] > FAINTEST]
        kept.sort(key=self._strength, reverse=True)
        return [
            each
            for each in kept
            if self._strength(each) > HIDDEN * self._strength(kept[0])
            or prominence(self._pyramid, each, [other for other in kept if other is not each]) > PROMINENT
        ]

    def _without_echoes(self, left: list[Candidate]) -> tuple[list[Candidate], dict[Candidate, Plateau]]:
        """A linear model needs several poles for one motion whose frequency or damping changes: keep one."""
        pyramid, kept, plateaus = self._pyramid, list[Candidate](), {}
        while left:
            peak, *left = left
            turn = peak.pole.imag
            alike = [
                each
                for each in left
                if abs(each.pole.imag - turn) < DRIFT * turn and peak.likeness(each, pyramid) > SAME_SHAPE
            ]
            echoes = []
            if abs(peak.pole.real) < 0.02 * turn and (
                level := plateau(pyramid, peak, 0.12 * turn, gaps_of(pyramid, [peak]))
            ):
                plateaus[peak] = level
                echoes = [each for each in alike if level.lowest < each.pole.imag < level.highest]
            elif alike:
                others = [each for each in (*kept, *left) if each not in alike]
                rings = ring_downs_of(pyramid, [peak], [*others, *alike])
                spans = _longest(without(rings.spans, gaps_of(pyramid, [peak])), 4)
                if rings.dominant:
                    echoes = [
                        each
                        for each in alike
                        if abs(each.pole.imag - turn) < min(abs(each.pole.real), 0.02 * turn)
                        or is_one_mode(pyramid, (peak, each), others, spans)
                    ]
            kept.append(peak)
            left = [each for each in left if each not in echoes]
        return kept, plateaus

    def _fitted(self, candidates: list[Candidate], certain: list[Candidate]) -> dict[Candidate, Fitted]:
        """A group is fitted again if a false neighbour had narrowed its band, or its poles have moved far."""
        present: dict[Candidate, Candidate] = {each: each for each in candidates}
        settled: dict[Candidate, frozenset[Candidate]] = {}
        for _ in range(_ROUNDS):
            present = self._without_twins(present)
            first = {now: each for each, now in present.items()}
            groups = groups_of(list(first), len(self._pyramid))
            for group in sorted(groups, key=lambda group: max(map(self._strength, group))):
                names = {now: each for each, now in present.items()}
                beside = _neighbours(group, [now for now in names if now not in group])
                company = frozenset(names[each] for each in (*group, *beside))
                if all(settled.get(names[each]) == company for each in group):
                    continue
                found = fit_group(self._pyramid, group, beside, [present[c] for c in certain if c in present])
                for each in group:
                    if each not in found:
                        del present[names[each]]
                        continue
                    present[names[each]] = now = found[each]
                    near = abs(now.pole - each.pole) < 0.4 * abs(now.pole.real) + 2 / len(self._pyramid)
                    settled[names[each]] = company if near else frozenset()
        return {each: now for each, now in self._without_twins(present).items() if isinstance(now, Fitted)}

    def _without_twins(self, present: dict[Candidate, Candidate]) -> dict[Candidate, Candidate]:
        """Two poles within one peak and with one shape are one mode whose ring-downs differ."""
        kept: dict[Candidate, Candidate] = {}
        for name, peak in sorted(present.items(), key=lambda pair: -self._strength(pair[1])):
            if not isinstance(peak, Fitted) or not any(
                abs(peak.pole.imag - each.pole.imag)
                < max(min(abs(each.pole.real), abs(peak.pole.real)), math.pi / len(self._pyramid))
                and peak.likeness(each, self._pyramid) > SAME_SHAPE
                for each in kept.values()
            ):
                kept[name] = peak
        return kept

    def _line(self, peak: Fitted) -> Plateau | None:
        """A tone too weak, or too near a mode, to have shown its plateau in a wide band."""
        pyramid, rate, turn = self._pyramid, abs(peak.pole.real), peak.pole.imag
        if rate * len(pyramid) < 1.5 and rate < UNDAMPED * peak.error.real and peak.transient_share > 0.6:
            return Plateau(turn, turn, turn)
        width = max(6 * rate, 30 / len(pyramid))
        return plateau(pyramid, peak, width, gaps_of(pyramid, [peak])) if width < 0.1 * turn else None

    def _may_be_free(self, line: Fitted, peaks: Iterable[Fitted]) -> bool:
        """Whether a lightly damped mode would have held its size as well. A hit would have changed it."""
        turn, reach = line.pole.imag, UNDAMPED * line.error.real
        return (
            turn * len(self._pyramid) < LASTING * math.tau
            and line.transient_share > 0.6
            and max(abs(line.pole.real), LIGHTEST * turn) < reach < VAGUEST * turn
            and not any(each.ring_downs.dominant for each in peaks)
        )

    def _decays(self, mode: Fitted, others: Sequence[Candidate]) -> list[Decay]:
        """Of a ring-down with a gap, the part before it."""
        gaps, decays = gaps_of(self._pyramid, [mode]), []
        for span in mode.ring_downs.spans:
            for part in without(span[None], gaps)[:1]:
                decay = fit_decay(self._pyramid, mode, others, part)
                if decay and 0 < -decay.pole.real < MOST_DAMPING * abs(decay.pole):
                    decays.append(decay)
        return decays

    def _hertz(self, pole: complex) -> float:
        return pole.imag / math.tau / self._step

    def _largest(self, shape: Complexes) -> tuple[int, float]:
        """The signal in which a motion is strongest, and its size there."""
        sizes = np.abs(shape)
        own = int((self._weights * sizes**2).argmax())
        return int(self._columns[own]), float(sizes[own] * self._sizes[own])

    def _in_signals(self, shape: Complexes) -> Complexes:
        """In the record's own columns and units. A signal that was often lost shows less than its share."""
        whole = np.zeros(self._width, np.complex128)
        whole[self._columns] = shape * self._sizes
        return whole

    def _readings(self, decay: Decay) -> tuple[Reading, ...]:
        return tuple(replace(each, shape=self._in_signals(each.shape)) for each in decay.readings(self._step))

    def _mode(self, mode: Fitted, decays: list[Decay], total: float) -> IdentifiedMode:
        mode = self._unsmeared(mode, decays, total)
        rate, reach = mode.pole.real / self._step, WIDENED * NORMAL_95 * mode.error.real / self._step
        low, high = rate - reach, rate + reach
        if mode.transient_share < 0.5 and reach < 1.5 * abs(rate):  # the error grows with the rate itself
            low, high = rate * math.exp(-reach / rate), rate * math.exp(reach / rate)
        shape = self._in_signals(mode.shape)
        return IdentifiedMode(
            Estimate(self._hertz(mode.pole), rate, low, high),
            shape / shape[abs(shape).argmax()],
            float(np.sum(abs(shape) ** 2)) * len(self._pyramid) * self._step,
            tuple(reading for decay in decays for reading in self._readings(decay)),
            self._hertz(mode.error),
            float(abs(shape).max()),
            mode.ring_downs.dominant,
            self._largest(mode.shape)[0],
            self._strength(mode) / total,
        )

    def _unsmeared(self, mode: Fitted, decays: list[Decay], total: float) -> Fitted:
        """A frequency that moves with the amplitude widens the peak. The envelopes then tell the damping."""
        if not (mode.ring_downs.dominant and decays and self._strength(mode) > CLEAN * total):
            return mode
        energies = [np.sum(self._size(each) ** 2) * each.scale for each in decays]
        pole = complex(np.average([each.pole for each in decays], weights=energies))
        if np.average([each.drift for each in decays], weights=energies) < SMEARED * abs(pole.real):
            return mode
        local = [reading.eigenvalue for each in decays for reading in each.readings(1.0)]
        if len(local) < 3:
            return replace(mode, pole=pole)
        scatter = float(np.std(np.real(local), ddof=1)) / math.sqrt(len(local))
        return replace(mode, pole=pole, error=complex(min(scatter, mode.error.real), mode.error.imag))

    def _size(self, decay: Decay) -> Floats:
        """Its amplitude at each point, over all signals."""
        return np.asarray(np.sqrt(self._weights @ abs(decay.amplitudes) ** 2) * np.exp(decay.exponent.real))

    def _ring_downs(self, decays: list[list[Decay]]) -> tuple[RingDown, ...]:
        """A hit rings several modes, and the strongest stands for it."""
        sizes = {
            (mode, number): self._size(decay)
            for mode, own in enumerate(decays)
            for number, decay in enumerate(own)
        }
        kept: list[tuple[int, Decay, Floats]] = []
        for (mode, number), size in sorted(
            sizes.items(), key=lambda pair: -float(pair[1] @ pair[1]) * decays[pair[0][0]][pair[0][1]].scale
        ):
            decay = decays[mode][number]
            lasts = min(decay.end - decay.start, 3 / abs(decay.pole.real))
            if mode and lasts * decay.pole.imag < LESSER_CYCLES * math.tau:
                continue
            early = slice(max(len(size) // 4, 8))
            motion = self._pyramid.levels[0][decay.start : decay.end][: early.stop * decay.scale].var(axis=0)
            if np.mean(size[early] ** 2) / 2 < CARRIED * (self._weights @ motion):
                continue
            if not any(
                other != mode and _drowns(louder, heard, decay, size[0]) for other, louder, heard in kept
            ):
                kept.append((mode, decay, size))
        return tuple(
            self._ring_down(mode, decay) for mode, decay, _ in sorted(kept, key=lambda k: k[1].start)
        )

    def _ring_down(self, mode: int, decay: Decay) -> RingDown:
        signal, amplitude = self._largest(decay.amplitudes)
        rate, readings = decay.pole.real / self._step, self._readings(decay)
        t = (decay.start + decay.scale * np.arange(len(decay.exponent), dtype=np.float64)) * self._step
        motion = self._in_signals(decay.amplitudes)[signal] * np.exp(decay.exponent)
        estimate = Estimate(self._hertz(decay.pole), rate, math.nan, math.nan)
        return RingDown(mode, signal, estimate, t, motion, amplitude, readings)


def _of_listed(tone: Tone, modes: dict[float, IdentifiedMode]) -> Tone:
    """Its origin names each mode by the frequency in the list, which the envelopes may have moved."""
    origin = ((modes[hz].estimate.frequency_hz if hz in modes else hz, order) for hz, order in tone.origin)
    return replace(tone, origin=tuple(origin))


def _down_to_no_damping(mode: IdentifiedMode) -> IdentifiedMode:
    own = mode.estimate
    return replace(mode, estimate=replace(own, low=min(own.low, 0.0), high=max(own.high, 0.0)))


def _drowns(louder: Decay, sizes: Floats, decay: Decay, size: float) -> bool:
    """Whether a decay began with the louder one, or while that was still about as large."""
    slack = SAME_HIT * math.tau / min(louder.pole.imag, decay.pole.imag)
    if abs(decay.start - louder.start) < slack:
        return True
    return (
        louder.start < decay.start < louder.end
        and size < 2 * sizes[(decay.start - louder.start) // louder.scale]
    )


def _neighbours(group: list[Candidate], others: list[Candidate]) -> list[Candidate]:
    """The nearest on either side, unless it is so far off that its tail is flat."""
    low, high = group[0].pole.imag, group[-1].pole.imag
    below = [each for each in others if low / 2.5 < each.pole.imag <= low]
    above = [each for each in others if high < each.pole.imag < 2.5 * high]
    return [min(side, key=lambda each: abs(each.pole.imag - low)) for side in (below, above) if side]


def _longest(spans: Ints, count: int) -> Ints:
    return spans[np.argsort(spans[:, 0] - spans[:, 1])[:count]]


def _each_once(tones: Iterable[Tone]) -> tuple[Tone, ...]:
    """Of the peaks of one drifting tone or harmonic, the first."""
    once: dict[object, Tone] = {}
    for tone in tones:
        near = (hz for hz in once if isinstance(hz, float) and abs(hz / tone.frequency_hz - 1) < SAME_TONE)
        once.setdefault(tone.origin or next(near, tone.frequency_hz), tone)
    return tuple(once.values())
