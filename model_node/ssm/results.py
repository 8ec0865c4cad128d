"""What a model tells. An amplitude is half the peak-to-peak swing of the lead signal, in its unit."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from model_node.ssm.chain import Chain
from model_node.ssm.parametric.family import Family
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


class LimitCycle(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    amplitude: float
    frequency_hz: float
    stable: bool
    extrapolated: bool
    """Whether it lies beyond the training data."""
    radius: float
    """Its size as `State.radius` measures it."""
    amplitude_interval: tuple[float, float]
    """95%."""
    open_above: bool = False
    """Whether the data sets no upper bound, so that the interval ends only where the search did."""

    @property
    def bounds(self) -> tuple[float, float | None]:
        """The interval, with None for an open end."""
        return self.amplitude_interval[0], None if self.open_above else self.amplitude_interval[1]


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
    """1/s, of the mode that swings most. NaN without a normal form, or far beyond the data."""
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
    probability: float = float("nan")
    """That it goes this way, given turbulence and the fit's error. NaN for a model without process noise."""


class Choices(Struct, frozen=True, forbid_unknown_fields=True):
    """The settings of a fit, whether given or chosen, and how well it did. Errors are fractions."""

    dim: int
    delays: int
    lag: int
    manifold_order: int
    order: int
    stretches: tuple[tuple[int, float, float], ...] = ()
    """The data that was used: the run's number from 1, and its first and last time."""
    manifold_error: float | None = None
    """ERMSE of the training windows from the manifold."""
    withheld_error: float | None = None
    """The mean error on data withheld from a trial fit, over the range; None if nothing was chosen."""
    notes: tuple[str, ...] = ()


class Findings(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The results that need the training data, and so cannot be worked out from the equations later."""

    data_amplitude: float
    """The largest amplitude in the training data."""
    trusted_amplitude: float
    eigenvalue_intervals: tuple[EigenvalueInterval, ...]
    limit_cycles: tuple[LimitCycle, ...]
    unconfirmed_zeros: tuple[tuple[float, ...], ...] = ()
    """The states at which a polynomial is zero, but the data does not show a fixed point."""
    sustained: tuple[float, ...] = ()
    """At even steps of the radius over the trusted range, the probability that the motion lasts."""
    cycle_lower_bound: float | None = None
    """The least amplitude to which a growth leads (95%, one-sided), where the data sets no upper bound."""


@dataclass(frozen=True, eq=False)
class Contents:
    """Everything that a fit produces and a model file keeps."""

    signals: tuple[str, ...]
    units: tuple[str, ...]
    chain: Chain
    findings: Findings
    choices: Choices
    family: Family | None = None
    """How it changes with an operating parameter."""
