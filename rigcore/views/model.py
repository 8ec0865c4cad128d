"""A fitted model as plain data, for figures. The model node fills it and the dashboard draws it.

Amplitudes are those of the lead signal, in its unit. Every number is finite; what is unknown is None.
"""

from typing import Literal

from msgspec import Struct

from rigcore.output.numbers import written_among

Point = tuple[float, float]
Outcome = Literal["decays", "grows", "cycle"]


class Backbone(Struct, frozen=True):
    """One mode's frequency and growth rate (1/s) against amplitude, over the trusted range."""

    amplitude: list[float]
    frequency_hz: list[float]
    growth_rate: list[float]


class CycleView(Struct, frozen=True):
    amplitude: float
    frequency_hz: float
    stable: bool
    extrapolated: bool
    amplitude_interval: tuple[float, float] | None = None
    open_above: bool = False
    """Whether the data sets no upper bound, so that the interval ends only where the search did."""


class FixedPointView(Struct, frozen=True):
    value: float
    kind: Literal["stable", "unstable", "saddle"]
    point: Point
    """Its place in the portrait."""


class PortraitCurve(Struct, frozen=True):
    kind: Literal["trajectory", "stable_cycle", "unstable_cycle", "stable_manifold", "unstable_manifold"]
    x: list[float]
    y: list[float]


class Portrait(Struct, frozen=True):
    x_label: str
    y_label: str
    """Axis titles, each with its unit."""
    curves: list[PortraitCurve]


class Comparison(Struct, frozen=True):
    """The lead signal of one run, measured and predicted from its first window."""

    label: str
    t: list[float]
    measured: list[float | None]
    predicted: list[float | None]
    cnmte: float | None


class ForcedResponse(Struct, frozen=True):
    """One branch of the response to harmonic forcing of one strength."""

    label: str
    frequency_hz: list[float]
    amplitude: list[float]
    stable: list[bool]


class MeasuredResponse(Struct, frozen=True):
    label: str
    frequency_hz: list[float]
    amplitude: list[float]


class Excursion(Struct, frozen=True, forbid_unknown_fields=True):
    """What one stretch of free motion did: a measured point of the bifurcation diagram."""

    run: int
    """From 1."""
    t: float
    seconds: float
    value: float
    """The parameter."""
    first_amplitude: float
    last_amplitude: float
    outcome: Outcome


class Critical(Struct, frozen=True):
    """A value of the parameter at which the behaviour changes. An open end of its 95% interval is None."""

    value: float
    low: float | None
    high: float | None
    frequency_hz: float
    amplitude: float
    """Of the limit cycle that is born there."""


class Branch(Struct, frozen=True):
    """Limit cycles of one stability: for each amplitude, the parameter's value and its 95% interval."""

    stable: bool
    amplitude: list[float]
    value: list[float]
    low: list[float]
    high: list[float]


class Diagram(Struct, frozen=True, kw_only=True):
    """The bifurcation diagram. What the data does not show is None, and a note says why."""

    parameter: str
    parameter_unit: str
    signal: str
    unit: str
    tested: tuple[float, float]
    rising: bool
    """Whether the rig loses its stability as the parameter rises."""
    data_amplitude: float
    kind: Literal["subcritical", "supercritical"] | None
    needed_amplitude: float | None
    """How large a tap would show the kind, where those tested do not."""
    onset: Critical | None
    """Where a disturbance of a size that was tested first sustains itself."""
    hopf: Critical | None
    fold: Critical | None
    branches: list[Branch]
    excursions: list[Excursion]
    notes: list[str]

    def written(self, value: float) -> str:
        """A value of the parameter."""
        return written_among(value, self.tested, 4)


class ModelView(Struct, frozen=True):
    signal: str
    unit: str
    dim: int
    equations: str
    """`str(model)`: plain text for a fixed-width font."""
    eigenvalues: list[Point]
    data_amplitude: float
    """The largest training amplitude: curves beyond it are extrapolated."""
    fixed_points: list[FixedPointView] = []
    limit_cycles: list[CycleView] = []
    backbones: list[Backbone] = []
    portrait: Portrait | None = None
    comparisons: list[Comparison] = []
    forced_responses: list[ForcedResponse] = []
    measured_responses: list[MeasuredResponse] = []
    diagram: Diagram | None = None
    """Of a model that depends on a parameter."""
    value: float | None = None
    """The parameter's value at which all else holds."""
    cycle_lower_bound: float | None = None
    """The least amplitude to which a growth leads, where the data sets no upper bound."""
