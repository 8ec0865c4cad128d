"""The explanations of a large oscillation, their thresholds, and what is remembered of each oscillation."""

import math
from dataclasses import dataclass, field
from typing import Literal

Cause = Literal["growth", "limit_cycle", "sweep", "drift", "tone", "background", "unexplained", "hang"]


@dataclass(frozen=True)
class ExplanationSettings:
    on_mode: float = 0.08
    """Of the frequency, or twice that for a broad mode: self-excited motion stays this close to a mode."""
    dominant: float = 0.35
    """Of its signal's whole swing lately, from which an oscillation is judged."""
    misfit: float = 0.3
    """The share of its signal that an oscillation may leave unexplained, and still be judged."""
    background: float = 0.15
    """Of larger motion that the rig has shown. A steady oscillation so small is background.

    One that lies neither at that motion's frequency nor on a mode may be three times as large, and as large
    as that motion if it has never been smaller.
    """
    opening_cycles: float = 400.0
    """Of a record, in which a steady oscillation is a limit cycle only if it is nearly alone."""
    alone: float = 0.8
    """Of its signal's variance."""
    memory_cycles: float = 5000.0
    """In which that larger motion fades to a third."""
    sweeping_cycles: float = 2500.0
    """Of the slowest mode, after a sweep, in which another is to be expected."""
    off_mode_reach: float = 25.0
    """Times the known modes' amplitude. Of larger motion they say nothing: the main mode may be unknown."""
    driven_cycles: float = 48.0
    """After the last sign of a sweep, in which a rise is put down to it."""
    drifting_cycles: float = 6.0
    """The same after a slight sign, which comes and goes as the sweep nears a resonance."""


@dataclass(frozen=True, slots=True)
class Finding:
    cause: Cause
    cycles: int
    amplitude: float
    gain: float = 1.0
    began: bool = False
    """A tone has just been found out, whose start has upset the readings of its neighbours."""
    frequency_hz: float = math.nan
    """Where it is no longer the oscillation's own."""


@dataclass
class Baseline:
    amplitude: float = 0.0
    """Of a mode's ambient response in one signal; 0 while that is not known."""
    decay: float = math.nan
    """What the mode lost each cycle, when it was last near that amplitude."""
    hz: float = math.nan
    sightings: int = 0
    """Of the mode when its decay was taken; 0 while it is too young."""


@dataclass
class Past:
    """What is remembered of one oscillation."""

    waited: int = 0
    swept_until: float = -math.inf
    drifting_until: float = -math.inf
    swept_since: float = math.inf
    held_since: float = math.inf
    loud_until: float = -math.inf
    tone_hz: float = math.nan
    driven: bool = False
    from_start: bool = False
    baseline: Baseline = field(default_factory=Baseline)
    misfit: float = 0.0
    """Up to which its cycles are its own, and not the leakage of others."""
    lasting: Finding | None = None
