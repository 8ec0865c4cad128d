"""The trembling, read by one autoregression per octave.

The signal is halved in rate again and again, so every mode has an octave in which it takes 4 to 8 samples
a cycle. Nothing here depends on the sample rate or on the rig's frequencies.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from model_node.onset import autoregression
from model_node.onset.autoregression import BLOCK, LAGS, MEMORY_BLOCKS
from model_node.onset.preprocessing.ring_buffer import Ring
from rigcore.arrays import Floats

OCTAVES = 12  # down to 16,000 samples a cycle
FASTEST, SLOWEST = 3.5, 9.5  # samples a cycle that an octave reads; they overlap, so no mode falls between
FASTEST_OF_ALL = 2.3  # the first octave has no aliases of our own making to avoid
FILTER_SPAN = (
    0.12  # decay times of the sharpest mode; a shorter filter leaves noise, a longer one adds scatter
)
CROWDED = 0.25  # radians a sample; the longest filter only just separates poles that are closer
GUST = 3.0  # times the residual variance of the block before; such a block is as uneven as one with a tap

_HALF_BAND = np.sinc(np.arange(-11, 12) / 2) * np.kaiser(23, 7.0) / 2  # flat to 0.15, -70 dB from 0.35


@dataclass(frozen=True, slots=True)
class Reading:
    """What one block says of one mode. Times are in seconds."""

    octave: int
    step: float
    seconds: float
    pole_hz: float
    """The frequency in the slow autoregression, which names the mode from block to block."""
    pole_rate: float
    frequency_hz: float
    growth_rate: float
    information: float
    """One over the variance of `growth_rate`."""
    power: float
    """The mode's part of the signal's variance."""
    doubt: float
    """The factor by which the damping may be overstated."""
    struck: bool
    """Something hit the rig in this block or the one before."""


class Octave:
    """One rate of the signal, and through it all the lower ones."""

    def __init__(self, step: float, number: int = 0) -> None:
        self._step, self._number = step, number
        self._values = Ring(BLOCK + 2 * LAGS + 1)
        self._values.extend(np.full(self._values.capacity, np.nan))
        self._waiting = self._blocks = 0
        self._products = np.zeros((LAGS + 1, LAGS + 1))
        self._rows = self._least_order = self._variance = 0.0
        self._polynomial = np.ones(1)
        self._poles: dict[complex, bool] = {}  # and whether each is crowded
        self._struck = False
        self._lower: Octave | None = None

    def add(self, values: Floats) -> list[list[Reading]]:
        """The readings of each block that the values complete, in any octave."""
        blocks = []
        while len(values):
            taken, values = values[: BLOCK - self._waiting], values[BLOCK - self._waiting :]
            self._values.extend(taken)
            self._waiting += len(taken)
            if self._waiting < BLOCK:
                break
            self._waiting = 0
            if readings := self._read_block():
                blocks.append(readings)
            if self._number + 1 < OCTAVES:
                self._lower = self._lower or Octave(2 * self._step, self._number + 1)
                recent = self._values.last(BLOCK + len(_HALF_BAND) - 2)
                blocks += self._lower.add(np.convolve(recent, _HALF_BAND, "valid")[::2])
        return blocks

    def _read_block(self) -> list[Reading]:
        step, polynomial = self._step, self._polynomial
        centred, usable, variance, rows, struck = autoregression.absorb(
            self._values.last(), polynomial, self._products
        )
        struck = struck or variance > GUST * self._variance > 0
        self._variance = variance or self._variance
        struck_lately, self._struck = struck or self._struck, struck
        if not rows:
            return []
        readings = []
        for pole, crowded in self._poles.items():
            rate, information, power, doubt = autoregression.read_mode(
                centred, usable, variance, polynomial, pole, crowded
            )
            if information > 0:
                slow = cmath.log(pole) / step
                readings.append(
                    Reading(
                        self._number,
                        step,
                        rows * step,
                        slow.imag / math.tau,
                        slow.real,
                        rate.imag / step / math.tau,
                        rate.real / step,
                        information * step**2,
                        power,
                        doubt,
                        struck_lately,
                    )
                )
        self._rows = self._rows * (1 - 1 / MEMORY_BLOCKS) + rows
        self._blocks += 1
        # Finding the poles is the dearest step, and a settled fit changes little from block to block.
        if self._blocks < MEMORY_BLOCKS or self._blocks % 2 or struck_lately:
            self._refit()
        return readings

    def _refit(self) -> None:
        """The order that predicts best says which modes there are; a longer filter may then shape them."""
        band = math.tau / SLOWEST, math.tau / (FASTEST if self._number else FASTEST_OF_ALL)
        self._polynomial = autoregression.fit(self._products, self._rows, 0.0)
        poles = autoregression.modal_poles(self._polynomial, *band)
        crowded = [sum(abs(other - pole) < CROWDED for other in poles) > 1 for pole in poles]
        decay = 0.0 if any(crowded) else min((1 - abs(pole) for pole in poles), default=1.0)
        self._least_order += (FILTER_SPAN / max(decay, FILTER_SPAN / LAGS) - self._least_order) / 3
        if poles and self._least_order > len(self._polynomial):
            self._polynomial = autoregression.fit(self._products, self._rows, self._least_order)
            finer = autoregression.modal_poles(self._polynomial, *band)
            poles = [min(finer, key=lambda other: abs(other - pole)) for pole in poles] if finer else []
        self._poles = dict(zip(poles, crowded, strict=False))
