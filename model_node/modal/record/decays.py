"""One mode's part of one ring-down, whose damping and frequency may change with its amplitude.

The motion is a polynomial-phase signal Re exp(p(t)), with p complex, fitted by Gauss-Newton steps. Its slope
is the instantaneous damping and frequency. A linear mode has a straight p. Friction bends its real part, and
a stiffness that depends on the amplitude its imaginary part.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.signal import hilbert

from model_node.modal import damped_sinusoids
from model_node.modal.readings import Reading
from model_node.modal.record.pyramid import Pyramid
from model_node.modal.record.stabilisation import Candidate
from model_node.modal.ring_downs import local_pole
from rigcore.arrays import Complexes, Floats, Ints

FEWEST_CYCLES = 1.5
CYCLES_A_READING = 2.0
MOST_READINGS = 8
BENT = 0.8  # of the straight fit's residual, at most, that a bent one may leave
EXPLAINED = 0.7  # of the energy near the mode. Damped sinusoids explain less of a gust
LARGEST_RISE = 0.7  # of the log amplitude. A motion that swells further is not free
_STEPS = 12


@dataclass(frozen=True)
class Decay:
    """On its own grid: `scale` samples of the record apart, from `start` on."""

    start: int
    scale: int
    exponent: Complexes
    """p at each point, with a real part of 0 at the first."""
    amplitudes: Complexes
    """(signals,), at the first point."""
    own: Floats
    """The signals' best mixture for this mode, without the other modes."""

    @property
    def end(self) -> int:
        return self.start + self.scale * len(self.exponent)

    @cached_property
    def pole(self) -> complex:
        """Of the linear decay that is most like it, per sample of the record.

        Its rate is that of the exponential nearest to the envelope, as a damped sine's fit would give.
        """
        slope, size = _slope(self.exponent), np.exp(self.exponent.real)
        k, rate = np.arange(len(size)), slope.real
        for _ in range(4):
            wave = np.exp(rate * k - max(rate * k[-1], 0))
            wave *= wave @ size / (wave @ wave)
            rate += _least_squares(np.column_stack([wave, wave * k]), size - wave)[1]
        return complex(rate, slope.imag) / self.scale

    @property
    def drift(self) -> float:
        """The deviation of its frequency, with the energy as weight, in radians a sample of the record."""
        turns, weights = np.diff(self.exponent.imag) / self.scale, np.exp(2 * self.exponent.real[1:])
        return math.sqrt(np.average((turns - self.pole.imag) ** 2, weights=weights))

    def readings(self, step: float) -> list[Reading]:
        """One for about each halving of the amplitude, in seconds from the record's start."""
        pole, count, seconds = _slope(self.exponent), len(self.own), step * self.scale
        halving = min(math.log(2) / max(abs(pole.real), 1e-12), count / 4)
        length = max(round(max(halving, CYCLES_A_READING * math.tau / pole.imag)), count // MOST_READINGS)
        readings = []
        for first in range(0, max(count - length, 0) + 1, length):
            part = self.exponent[first : first + length]
            local, variance = local_pole(self.own[first : first + length, None].copy(), _slope(part))
            if variance < max(pole.real**2, (0.01 * pole.imag) ** 2) and abs(local - pole) < 0.2 * pole.imag:
                readings.append(
                    Reading(
                        self.start * step + (first + len(part) / 2) * seconds,
                        len(part) * seconds,
                        self.scale.bit_length() - 1,
                        pole / seconds,
                        local / seconds,
                        variance / seconds**2,
                        self.amplitudes * np.exp(part.real).mean() / math.sqrt(2),
                        ring_down=True,
                    )
                )
        return readings


def fit_decay(pyramid: Pyramid, mode: Candidate, others: Sequence[Candidate], span: Ints) -> Decay | None:
    """None if the span is too short, or holds no clean motion of this mode."""
    start, scale, values = _stretch(pyramid, mode, span)
    pole, count = mode.pole * scale, len(values)
    if count * pole.imag < FEWEST_CYCLES * math.tau or count < 8:
        return None
    rest, y = _waves([each.pole * scale for each in others], count), values @ _real_beam(pyramid, mode)
    exponent = pole * np.arange(count)
    for _ in range(2):  # what the others take depends on how well this one is fitted
        wave = np.exp(exponent - exponent.real.max())
        own = y - rest @ _least_squares(np.column_stack([wave.real, wave.imag, rest]), y)[2:]
        exponent, residual = _best_exponent(own, pole)
        if not any(abs(each.pole - mode.pole) < 0.5 * mode.pole.imag for each in others):
            break
    exponent = exponent - exponent[0].real
    if exponent.real.max() > LARGEST_RISE:
        return None
    slope, wave = _slope(exponent), np.exp(exponent)
    if not (
        abs(slope.imag - pole.imag) < 0.2 * pole.imag
        and _near(residual, pole.imag) < (1 - EXPLAINED) * _near(own, pole.imag)
    ):
        return None
    parts = _least_squares(np.column_stack([wave.real, wave.imag, rest]), values)
    return Decay(start, scale, exponent, parts[0] - 1j * parts[1], own)


def is_one_mode(
    pyramid: Pyramid, pair: Sequence[Candidate], others: Sequence[Candidate], spans: Ints
) -> bool:
    """Whether two poles only mimic the first one's nonlinear decay: one bent wave fits as well as they do."""
    linear = bent = both = total = 0.0
    for span in spans:
        _, scale, values = _stretch(pyramid, pair[0], span)
        poles = np.array([each.pole * scale for each in pair])
        if len(values) < 16:
            continue
        y, rest = values @ _real_beam(pyramid, pair[0]), _waves([e.pole * scale for e in others], len(values))
        own = y - rest @ _least_squares(np.hstack([_waves(poles, len(y))[:, 2:], rest]), y)[-rest.shape[1] :]
        residual, second = _best_exponent(own, poles[0])[1], _waves(poles[1:], len(y))
        linear += _near(damped_sinusoids.refine(own[:, None].copy(), poles)[1][:, 0], poles[0].imag)
        total += _near(own, poles[0].imag)
        bent += _near(residual, poles[0].imag)
        both += _near(residual - second @ _least_squares(second, residual), poles[0].imag)
    distinct = abs(pair[0].pole.imag - pair[1].pole.imag) > abs(pair[0].pole.real) + abs(pair[1].pole.real)
    first, other = (float(abs(each.shape @ pair[0].beam(pyramid))) ** 2 for each in pair)
    remains = bent - both > max(0.5 * bent, 0.1 * total * other / first)  # a weak mode beside a nonlinear one
    return bent < (0.9 if distinct else 1.3) * linear and not remains


def _stretch(pyramid: Pyramid, mode: Candidate, span: Ints) -> tuple[int, int, Floats]:
    level = pyramid.level_for(2 * mode.pole.imag)
    first, last = (-(-int(end) // 2**level) for end in span)
    return first * 2**level, 2**level, pyramid.levels[level][first:last]


def _real_beam(pyramid: Pyramid, mode: Candidate) -> Floats:
    beam = mode.beam(pyramid)
    return np.asarray((beam * np.exp(-0.5j * np.angle(np.sum(beam * mode.shape.conj())))).real)


def _waves(poles: Sequence[complex] | Complexes, count: int) -> Floats:
    """An offset, a drift, and the decays that this rate can hold, as far as the samples allow."""
    kept = np.array([pole for pole in poles if pole.imag < 0.9 * math.pi][: count // 8], complex)
    exponents = np.outer(np.arange(count), kept)
    waves = np.exp(exponents - exponents.real.max(axis=0))
    return np.column_stack([np.ones(count), np.linspace(-1, 1, count), waves.real, waves.imag])


def _least_squares(design: Floats, y: Floats) -> Floats:
    normal = design.T @ design
    return np.asarray(np.linalg.solve(normal + np.diag(1e-9 * normal.diagonal() + 1e-300), design.T @ y))


def _near(y: Floats, turn: float) -> float:
    """The energy within half an octave."""
    spectrum, turns = np.fft.rfft(y), np.fft.rfftfreq(len(y)) * math.tau
    return float(np.sum(abs(spectrum[(turns > 0.65 * turn) & (turns < 1.45 * turn)]) ** 2) / len(y))


def _slope(exponent: Complexes) -> complex:
    """Of the line through it, with the energy as weight."""
    weights = np.exp(2 * (exponent.real - exponent.real.max()))
    t = np.arange(len(exponent)) - weights @ np.arange(len(exponent)) / weights.sum()
    return complex((weights * t) @ exponent / ((weights * t) @ t + 1e-300))


def _best_exponent(y: Floats, pole: complex) -> tuple[Complexes, Floats]:
    count = len(y)
    cycles, places = count * pole.imag / math.tau, np.linspace(-1, 1, count)
    basis = np.asarray(legendre.legvander(places, 2 if cycles < 7 else 3 if cycles < 20 else 5), np.float64)
    straight = _polished(y, basis[:, :2], np.arange(count, dtype=np.complex128) * pole)
    if cycles < 4:
        return straight
    starts = [straight[0]]
    if cycles > 12:  # the phase may stray by whole turns from a straight line
        z = hilbert(y, 2 * count)[:count]
        turned = z[1:] * z[:-1].conj() * np.exp(-1j * pole.imag)
        root = np.sqrt(abs(turned))
        slopes = basis[1:, :-1] @ _least_squares(basis[1:, :-1] * root[:, None], np.angle(turned) * root)
        sizes = basis @ _least_squares(basis * abs(z)[:, None], np.log(abs(z) + 1e-300) * abs(z))
        starts.append(sizes + 1j * np.cumsum(np.append(0, slopes + pole.imag)))
    bent = min((_polished(y, basis, start) for start in starts), key=lambda fit: float(fit[1] @ fit[1]))
    return bent if _near(bent[1], pole.imag) < BENT * _near(straight[1], pole.imag) else straight


def _polished(y: Floats, basis: Floats, exponent: Complexes) -> tuple[Complexes, Floats]:
    """The nearest best exponent in the span of `basis`, and the residual."""
    best, least, ones = (exponent, y), math.inf, np.ones(len(y))
    for _ in range(_STEPS):
        wave = np.exp(exponent - exponent.real.max())
        cosine, sine, offset = _least_squares(np.column_stack([wave.real, -wave.imag, ones]), y)
        wave = wave * complex(cosine, sine)
        residual = y - wave.real - offset
        if not (energy := float(residual @ residual)) < least:
            exponent = (exponent + best[0]) / 2
            continue
        best, settled, least = (exponent, residual), energy > 0.998 * least, energy
        if settled:
            break
        slopes = wave[:, None] * basis
        step = _least_squares(np.column_stack([slopes.real, -slopes.imag, ones]), residual)[:-1].reshape(
            2, -1
        )
        exponent = exponent + basis @ (step[0] + 1j * step[1])
    return best
