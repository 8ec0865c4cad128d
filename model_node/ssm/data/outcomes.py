"""What each stretch of free motion did, read from its envelope alone: what a model must agree with."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.data.records import Record
from model_node.ssm.data.survey import envelope
from model_node.ssm.data.transients import SPAN
from rigcore.arrays import Floats

CHANGED = 1.5
"""The factor by which a decay or a growth changes the amplitude. Gusts and beats do less."""
LEAST_CHANGE = 1.1
OVER_CHANCE = 4.0
"""A change from LEAST_CHANGE on counts too, at this many deviations of a random walk with the same steps."""
SETTLED_CYCLES = 6
SETTLED = 0.02
"""A growth has settled if the halves of its last cycles differ by less than this share."""


@dataclass(frozen=True)
class Outcome:
    run: int
    """From 0."""
    t: float
    end: float
    """Its first and last time."""
    first: float
    last: float
    """Amplitudes of the lead signal."""
    decays: bool
    grows: bool
    cycle: float | None
    """Half the peak-to-peak swing on which a growth has settled."""


def outcome_of(run: int, stretch: Record, lead: int, period: float) -> Outcome | None:
    """`period` is in samples. None if gaps hide the envelope."""
    x = stretch.x[:, lead]
    amplitude = envelope(x[:, None], period).amplitude[:, 0]
    if not (amplitude := amplitude[np.isfinite(amplitude)]).size:
        return None
    first, last = float(amplitude[0]), float(amplitude[-1])
    settled = last > CHANGED * first and _has_settled(amplitude)
    cycle = _last_swing(x, period) if settled else None
    change = LEAST_CHANGE if _is_even(amplitude) else CHANGED
    decays, grows = change * last < first, last > change * first
    return Outcome(run, float(stretch.t[0]), float(stretch.t[-1]), first, last, decays, grows, cycle)


def _is_even(amplitude: Floats) -> bool:
    steps = np.diff(amplitude[::SPAN])
    return len(steps) >= SPAN and bool(abs(steps.sum()) > OVER_CHANCE * steps.std() * np.sqrt(len(steps)))


def _has_settled(amplitude: Floats) -> bool:
    """Level at the end, where it would have grown five times as much at its earlier pace."""
    blocks = 2 * SETTLED_CYCLES
    if len(amplitude) < blocks + SPAN:
        return False
    logs = np.log(np.maximum(amplitude, 1e-300))
    change = np.ptp(logs[-blocks:].reshape(2, -1).mean(axis=1))
    pace = (logs[SETTLED_CYCLES:] - logs[:-SETTLED_CYCLES]).max()
    return bool(max(change, logs[-blocks:].std()) < SETTLED and pace > 5 * SETTLED)


def _last_swing(x: Floats, period: float) -> float:
    late = x[np.isfinite(x)][-round(SETTLED_CYCLES * period) :]
    return float(np.median([np.ptp(part) for part in np.array_split(late, SETTLED_CYCLES // 2)]) / 2)
