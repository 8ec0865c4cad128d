"""What is measured of the primary signal at one update."""

import math
from dataclasses import dataclass

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, SWING
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.slow_motion import SlowMotion, half_range
from model_node.onset.preprocessing.signals import Signals
from model_node.onset.preprocessing.validity import Blindness, Swing
from rigcore.arrays import Floats

DYING = 0.72  # of the cycle before; losing as much again, friction stops the rig within the window's delay
FADED = 0.1  # of the largest recent amplitude
_NO_CYCLES = np.empty((0, 5))


@dataclass(frozen=True, slots=True)
class Observation:
    t: float
    step: float
    blindness: Blindness | None
    oscillation: Oscillation | None
    """The signal's strongest."""
    cycles: Floats
    """Its rows; none without one."""
    period: float
    """In seconds; NaN without one."""
    amplitude: float
    """Half the signal's whole swing."""
    forced: bool
    """The oscillation is one that the user drives."""
    slow_motion: bool
    """Something larger and slower than any followed oscillation has begun to move."""

    @property
    def learning(self) -> bool:
        return self.slow_motion or (self.oscillation is not None and len(self.cycles) < 3)


def observe(
    signals: Signals, oscillation: Oscillation | None, slow: SlowMotion, t: float, blindness: Blindness | None
) -> Observation:
    """Also tells `signals` of the swing, by which it knows a frozen picture from a rig at rest."""
    grid, primary = signals.grid, signals.primary
    cycles, period = (oscillation.rows, oscillation.period) if oscillation else (_NO_CYCLES, math.nan)
    slow.add(grid.last(primary), signals.added, oscillation.amplitude if oscillation else 0.0)
    if len(cycles) and not signals.notches and not slow.samples:
        amplitude = float(cycles[-1, SWING])
    else:
        reach = max(signals.added, slow.samples, int(period / grid.step) + 1 if oscillation else 2)
        amplitude = half_range(grid.last(primary, reach, 0))
    if blindness is None and (len(cycles) or not oscillation):
        signals.swing = _swing(cycles, period, amplitude) if oscillation else None
    forced = len(cycles) > 0 < amplitude and signals.notches.explains(
        1 / period, cycles[-1, AMPLITUDE] / amplitude
    )
    return Observation(
        t, grid.step, blindness, oscillation, cycles, period, amplitude, forced, slow.samples > 0
    )


def _swing(cycles: Floats, period: float, amplitude: float) -> Swing:
    recent = cycles[-64:, AMPLITUDE].tolist()
    dying = len(recent) > 2 and recent[-1] < DYING * recent[-2] and recent[-2] < 0.9 * recent[-3]
    return Swing(period, amplitude, dying, recent[-1] < FADED * max(recent))
