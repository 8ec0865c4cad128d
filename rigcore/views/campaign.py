"""What a test campaign shows, as plain data. Low and high bound a 95% interval."""

from typing import Literal

from msgspec import Struct

from rigcore.output.numbers import written_among
from rigcore.views.model import Diagram

Outcome = Literal["decays", "quiet", "grows", "limit_cycle"]
"""`decays`: disturbances die out, be they hits or gusts. `quiet`: no mode could be read."""
Measure = Literal["flutter_margin", "damping"]
Direction = Literal["rising", "falling"]


class Limit(Struct, frozen=True, omit_defaults=True):
    """A value of the parameter at which the rig's behaviour changes."""

    value: float
    low: float
    high: float
    frequency_hz: float | None = None


class PointMode(Struct, frozen=True):
    mode: int
    """A number from 1 up that stays with the mode from point to point."""
    frequency_hz: float
    damping_ratio: float
    damping_ratio_low: float
    damping_ratio_high: float
    ring_downs: bool
    """Whether it was read from ring-downs, and not from the ambient response."""
    share: float = 1.0
    """Of the motion of all the point's modes, with the signals scaled alike."""


class Cycle(Struct, frozen=True):
    """A self-excited oscillation. One that still grows is given as it was at the end."""

    amplitude: float
    frequency_hz: float
    signal: str
    unit: str


class Point(Struct, frozen=True):
    """A test point: a stretch of one input in which the parameter held, or a short part of a ramp."""

    value: float
    outcome: Outcome
    modes: tuple[PointMode, ...]
    input: str
    start: float
    end: float
    ramp: bool = False
    cycle: Cycle | None = None

    @property
    def unstable(self) -> bool:
        return self.outcome in ("grows", "limit_cycle")


class Trend(Struct, frozen=True):
    """One mode's damping ratio, or two modes' flutter margin as a share of its largest, at the points."""

    measure: Measure
    modes: tuple[int, ...]
    at: tuple[float, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    """Standard errors."""
    falls: bool = False
    """Whether the last points lie clearly below earlier ones."""
    zero: Limit | None = None
    curve: tuple[tuple[float, float], ...] = ()
    """The fit, from the first point to the zero."""


class Campaign(Struct, frozen=True, kw_only=True):
    parameter: str
    unit: str = ""
    onset: Limit | None = None
    """The first instability on the parameter's way, for disturbances of the sizes tested."""
    hopf: Limit | None = None
    """Where rest loses its stability."""
    fold: Limit | None = None
    """Where a large enough disturbance first sustains itself. It takes a nonlinear model, as `kind` does."""
    kind: Literal["subcritical", "supercritical"] | None = None
    direction: Direction = "rising"
    """Of the parameter, toward the onset."""
    evidence: Measure | Literal["unstable_point", "bifurcation"] | None = None
    reason: str = ""
    """What the onset rests on, or why there is none."""
    next_point: float | None = None
    points: tuple[Point, ...] = ()
    """In the parameter's direction."""
    trends: tuple[Trend, ...] = ()
    """Those that reach zero come first, led by the one that the forecast rests on."""
    notes: tuple[str, ...] = ()
    diagram: Diagram | None = None

    def written(self, value: float, digits: int = 4) -> str:
        """A value of the parameter."""
        return written_among(value, [point.value for point in self.points], digits)
