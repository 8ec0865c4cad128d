"""What a model tells. An amplitude is half the peak-to-peak swing of the lead signal, in its unit."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from rigcore.arrays import Bools, Complexes, Floats

TRUSTED = 1.25
"""The trusted range ends at this multiple of the largest training amplitude."""
WITHIN_DATA = 1.02
"""Runs only ever approach a cycle, so one this close to their largest amplitude is not extrapolated."""
AGREEMENT = 0.15
"""Two estimates of a cycle's size within this share of each other are of the same cycle."""
ARRIVED = 0.05
"""Motion has settled within this share of its cycle, or with only this share of its swing left."""


class ExtrapolationWarning(UserWarning):
    """A prediction has left the range in which its model can be trusted."""


class LimitCycle(Struct, frozen=True, forbid_unknown_fields=True):
    amplitude: float
    frequency_hz: float
    stable: bool
    extrapolated: bool
    """Whether it lies beyond the training data."""
    radius: float
    """Its size as `State.radius` measures it."""
    amplitude_interval: tuple[float, float]
    """95%."""


@dataclass(frozen=True)
class FixedPoint:
    value: float
    """The lead signal there."""
    kind: Literal["stable", "unstable", "saddle"]
    eigenvalues: tuple[complex, ...]
    state: tuple[complex, ...]


class EigenvalueInterval(Struct, frozen=True, forbid_unknown_fields=True):
    """95% intervals of one eigenvalue's parts."""

    growth_rate: tuple[float, float]
    """1/s."""
    angular_frequency: tuple[float, float]
    """rad/s."""


@dataclass(frozen=True, eq=False)
class Backbone:
    """One mode's backbone and damping curves, from rest to the end of the trusted range."""

    radius: Floats
    amplitude: Floats
    frequency_hz: Floats
    growth_rate: Floats
    """1/s."""


@dataclass(frozen=True, eq=False)
class ForcedResponse:
    """One connected branch of steady responses to harmonic forcing."""

    frequency_hz: Floats
    amplitude: Floats
    phase_deg: Floats
    """Of the response against the force: -90 at resonance."""
    stable: Bools


@dataclass(frozen=True, eq=False)
class State:
    """Where one window of samples lies in a model."""

    t: float
    """The time of the window's end."""
    z: Complexes
    """(n,) the model's coordinates of the window."""
    offset: Floats
    """How far the zero of each moving signal lies from the model's, in the model's scale."""
    radius: float
    """The size of z: 1 at the edge of the training data."""
    amplitude: float
    growth_rate: float
    """1/s, at this amplitude, of the mode that swings most. NaN without a normal form."""
    frequency_hz: float
    point: tuple[float, float]
    """Its place in the phase portrait."""
    trusted: bool
    misfit: float
    """The window's distance from the manifold over its own size: large for a hit, noise or another rig."""


@dataclass(frozen=True)
class Fate:
    """Where the motion goes from a state. It `escapes` when it leaves the trusted range."""

    kind: Literal["rest", "cycle", "escapes", "unknown"]
    amplitude: float
    """Where it settles: 0 at rest, NaN if it does not."""
    seconds: float
    """Until it has settled or escaped; NaN if not known."""
