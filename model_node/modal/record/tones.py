"""Peaks that are no modes: steady tones, and the harmonics of something stronger."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from model_node.modal.record.bands import Fitted
from model_node.modal.record.envelopes import Envelope, RingDowns, envelope
from model_node.modal.record.pyramid import Pyramid
from model_node.modal.record.stabilisation import Candidate
from rigcore.arrays import Complexes, Floats, Ints

PLATEAU = 0.8  # of the energy, within a fifth of one amplitude. A decay has 0.55 there, and gusts 0.4
SLOPE = 5.0  # times the scatter about it, from which a plateau's rise or fall is a mode's
HOVERING = 40.0  # cycles, for which a mode near its stability boundary may hold its size and then die out
HIGHEST_HARMONIC = 12
ON_MULTIPLE = 2.5  # standard errors from a multiple, within which a locked phase settles it
OFF_MULTIPLE = 5.0  # beyond which the lock must also explain more than a free decay does
LOCKED = 0.5  # the squared coherence of a harmonic with the phase of its fundamental
FREER = 2.5  # times a free decay's misfit, that a harmonic's may reach: its pole was not fitted to the data
STRONGEST_HARMONIC = 0.5  # of a mode's amplitude. Anything stronger is a mode in resonance with it
_COMBINATIONS = ((1, 1), (1, -1), (2, -1), (-1, 2), (2, 1), (1, 2), (-1, 1), (1, -2), (-2, 1))


@dataclass(frozen=True)
class Plateau:
    turn: float
    lowest: float
    highest: float
    """The frequencies that it passes through, on its way up too."""


def plateau(pyramid: Pyramid, peak: Candidate, width: float, gaps: Ints) -> Plateau | None:
    """Where the peak holds its amplitude, as neither a decay nor a random response does."""
    band = envelope(pyramid, peak.beam(pyramid)[:, None], peak.pole.imag, width)
    t, margin = band.times, 2.5 * band.blur
    inside = (t > margin) & (t < len(pyramid) - margin)
    for start, end in gaps:
        inside &= (t < start - margin) | (t > end + margin)
    if inside.sum() * band.spacing < 4 * band.blur:
        return None
    turns = (band.turn + np.gradient(np.unwrap(np.angle(band.values[:, 0]))) / band.spacing)[inside]
    t, size = t[inside], band.size[inside]
    held = max(
        (abs(size - level) < 0.2 * level for level in np.quantile(size, [0.5, 0.7, 0.85, 0.95])),
        key=lambda flags: float(np.sum(size[flags] ** 2)),
    )
    if not np.sum(size[held] ** 2) > PLATEAU * np.sum(size**2) or held.sum() * band.spacing < 4 * band.blur:
        return None
    if held.sum() * band.spacing * band.turn < HOVERING * math.tau and size[-1] < 0.3 * size[held].mean():
        return None
    line = np.polynomial.Polynomial.fit(t[held], np.log(size[held]), 1)(t[held])
    if np.ptp(line) > max(SLOPE * np.std(np.log(size[held]) - line), 0.01):
        return None
    turn, (lowest, highest) = np.mean(turns[held]), np.quantile(turns[size > 0.3 * size[held].mean()], [0, 1])
    if abs(turn - peak.pole.imag) > 3 * abs(peak.pole.real) + 2 * np.std(turns[held]) + math.tau / len(
        pyramid
    ):
        return None  # it is a neighbour's
    return Plateau(float(turn), float(lowest), float(highest))


Origin = tuple[tuple[Fitted, int], ...]
"""The peaks whose multiples add up to a harmonic's frequency."""


def origin(
    pyramid: Pyramid,
    peak: Fitted,
    stronger: Sequence[Fitted],
    steady: Sequence[Fitted],
    distorted: Collection[Fitted],
) -> Origin:
    """What the peak's phase is locked to, if anything.

    Some high multiple or combination lies near any peak, so they count only for parents that are `steady`,
    or are `distorted` by a lower harmonic.
    """
    beam = peak.beam(pyramid)
    parents = [
        each
        for each in stronger
        if each in steady or max(abs(each.shape) * STRONGEST_HARMONIC - abs(peak.shape)) > 0
    ]
    tries: list[Origin] = [((each, round(peak.pole.imag / each.pole.imag)),) for each in parents[:4]]
    tries = [each for each in tries if 2 <= each[0][1] <= HIGHEST_HARMONIC]
    tries += [((a, i), (b, j)) for a, b in combinations(parents[:2], 2) for i, j in _COMBINATIONS]
    for terms in tries:
        if (len(terms) > 1 or terms[0][1] > 3) and not any(
            each in (*steady, *distorted) for each, _ in terms
        ):
            continue
        miss = abs(peak.pole.imag - sum(each.pole.imag * order for each, order in terms))
        rate = sum(abs(each.pole.real * order) for each, order in terms)
        driven = any(each in steady for each, _ in terms)
        reach = 0.1 * peak.pole.imag  # a harmonic lives at large amplitudes, where the frequency may differ
        if not terms[0][0].ring_downs.dominant or len(terms) > 1:
            wander = 0.03 if driven else 0.01  # a limit cycle's frequency does
            reach = min(abs(peak.pole.real) + 3 * rate + wander * peak.pole.imag, reach)
        if miss > reach:
            continue
        undamped = abs(peak.pole.real) < min(3.5 * peak.error.real, 0.01 * peak.pole.imag)
        if driven and undamped and len(terms) == 1 and terms[0][1] <= 6 and miss < 0.015 * peak.pole.imag:
            return terms  # a line on a multiple, whose phase changes with the cycle's waveform
        width = max(3 * abs(peak.pole.real), 1.5 * miss, 2 * rate, 40 / len(pyramid))
        width = min(width, 0.25 * min(peak.pole.imag, *(each.pole.imag for each, _ in terms)))
        hits = terms[0][0].ring_downs if terms[0][0].ring_downs.dominant and not driven else None
        band = envelope(pyramid, beam[:, None], peak.pole.imag, width)
        unlocked, unfree = _misfits(pyramid, band, peak, terms, hits)
        # A tap starts all modes in phase, so one near a multiple also looks locked for a while.
        error = peak.error.imag + sum(each.error.imag * abs(order) for each, order in terms)
        off = OFF_MULTIPLE if driven else miss / (min(error, 0.01 * peak.pole.imag) + 1e-300)
        spread = peak.error.real + sum(each.error.real * abs(order) for each, order in terms)
        if not driven and abs(peak.pole.real) - rate > OFF_MULTIPLE * spread:  # it dies before its parent
            off = math.inf
        excess = math.inf if off < ON_MULTIPLE else FREER if off <= OFF_MULTIPLE else 0.5
        if unlocked < 1 - LOCKED ** (1 / len(terms)) and unlocked < excess * max(unfree, 1e-9):
            return terms
    return ()


def _misfits(
    pyramid: Pyramid, band: Envelope, peak: Fitted, terms: Origin, hits: RingDowns | None
) -> tuple[float, float]:
    """The shares of the band that a harmonic, and that free decays, leave unexplained.

    `hits` are the parent's. They reach every band, so they are left out.
    """
    t, z = band.times, band.values[:, 0]
    phase, size, order = -band.turn * t, np.ones(len(t)), sum(abs(order) for _, order in terms)
    for parent, multiple in terms:
        width = min(max(2 / band.blur, 0.12 * parent.pole.imag), 0.25 * parent.pole.imag)
        own = envelope(pyramid, parent.beam(pyramid)[:, None], parent.pole.imag, width)
        phase += multiple * (own.turn * t + np.interp(t, own.times, np.unwrap(np.angle(own.values[:, 0]))))
        size *= np.interp(t, own.times, own.size / own.size.max()) ** (abs(multiple) / order)
    spans = (hits or peak.ring_downs).spans + band.blur * np.array([1.5, -1.0 if hits else 0.0])
    parts = [part for start, end in spans if (part := (t >= start) & (t < end)).any()]
    weights = size**2 * (np.any(parts, axis=0) if hits else 1)
    energy = float(weights @ abs(z) ** 2) + 1e-300
    # Friction's harmonics keep their size, and a stiffness's go with a power of the amplitude.
    locked = max(_explained(z, size**power * np.exp(1j * phase), weights) for power in {0, 1, 2, order})
    turning = complex(-abs(peak.pole.real), peak.pole.imag - band.turn)
    free = sum(_explained(z[part], np.exp(turning * (t[part] - t[part][0])), weights[part]) for part in parts)
    return 1 - locked / energy, 1 - free / energy


def _explained(z: Complexes, template: Complexes, weights: Floats) -> float:
    return float(abs(weights @ (z * template.conj())) ** 2 / (weights @ abs(template) ** 2 + 1e-300))
