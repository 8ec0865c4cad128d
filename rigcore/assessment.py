"""What the monitor concludes. A value that is not known is NaN, which JSON carries as null."""

from datetime import datetime
from math import hypot, nan, pi
from typing import Literal, get_args

from msgspec import Struct

State = Literal["learning", "quiet", "stable", "marginal", "growing", "limit_cycle", "blind"]
Severity = Literal["notice", "warning", "critical", "health"]
Event = Literal["raised", "acknowledged", "shelved", "unshelved", "cleared"]

STATES: tuple[State, ...] = get_args(State)

SEVERITIES: dict[str, Severity] = {
    "forced": "notice",
    "damping_loss": "warning",
    "flutter_margin": "warning",
    "basin_margin": "warning",
    "past_fold": "warning",
    "onset": "critical",
    "limit_cycle": "critical",
    "amplitude": "critical",
    "target_lost": "health",
    "source_down": "health",
    "model_mismatch": "health",
    "disk_full": "health",
    "mqtt_refused": "health",
}
"""Every kind of alert."""

STATE_COLUMNS = (
    "t",
    "state",
    "signal",
    "amplitude",
    "frequency_hz",
    "growth_rate",
    "growth_rate_low",
    "growth_rate_high",
    "damping_ratio",
    "time_to_onset",
    "predicted_amplitude",
    "parameter",
    "critical_parameter",
    "critical_parameter_low",
    "critical_parameter_high",
    "flutter_margin",
)
"""The columns of states.csv, each an attribute of `Assessment`."""

MODE_COLUMNS = (
    "t",
    "mode",
    "frequency_hz",
    "damping_ratio",
    "damping_ratio_low",
    "damping_ratio_high",
    "amplitude",
    "signal",
    "parameter",
)
"""The columns of modes.csv, each an attribute of `ModeReading`."""


class AlertEvent(Struct, frozen=True):
    """One step in an alert's life: a line of alerts.jsonl."""

    id: str
    rig: str
    kind: str
    severity: Severity
    event: Event
    t: float
    """The stream time of the newest sample that the decision used."""
    message: str
    note: str = ""
    """What the operator wrote when acknowledging or shelving."""
    until: float | None = None
    """The stream time at which a shelved alert returns."""
    frequency_hz: float | None = None
    """Of the mode or tone that the alert is about, when it was raised."""
    time: datetime | None = None
    """When it happened, in UTC. Only a live run's events have one: a replay must repeat exactly."""

    def line(self) -> str:
        """For a terminal or a log."""
        what = (
            f"{self.severity.upper()} {self.kind}" if self.event == "raised" else f"{self.kind} {self.event}"
        )
        return f"{self.t:.1f} s  {what}: {self.note or self.message}"


class ModeReading(Struct, frozen=True):
    """A tracked mode as it was just read: a row of modes.csv. The interval holds 95%."""

    t: float
    mode: int
    """A number from 1 up that stays with the mode."""
    frequency_hz: float
    damping_ratio: float
    damping_ratio_low: float
    damping_ratio_high: float
    amplitude: float
    signal: str
    """Where the mode is strongest, and `amplitude` was measured."""
    parameter: float = nan


class Assessment(Struct, frozen=True):
    """The rig's condition at one time: a row of states.csv."""

    t: float
    state: State
    signal: str
    amplitude: float = nan
    frequency_hz: float = nan
    growth_rate: float = nan
    growth_rate_low: float = nan
    growth_rate_high: float = nan
    damping_ratio: float = nan
    time_to_onset: float = nan
    predicted_amplitude: float = nan
    parameter: float = nan
    critical_parameter: float = nan
    critical_parameter_low: float = nan
    critical_parameter_high: float = nan
    alerts: tuple[AlertEvent, ...] = ()
    """The events since the assessment before."""
    flutter_margin: float = nan
    """The lowest margin of any pair of modes, as a share of its own baseline."""
    modes: tuple[ModeReading, ...] = ()
    """The modes that were read since the assessment before."""


class Mode(Struct, frozen=True):
    """One tracked mode, with the 95% interval of its growth rate in 1/s."""

    frequency_hz: float
    growth_rate: float
    growth_rate_low: float
    growth_rate_high: float
    number: int = 0
    """As in `ModeReading.mode`."""
    signal: str = ""
    """Where the mode is strongest."""

    def numbers(self) -> dict[str, float]:
        """Under the names of modes.csv. The damping ratio is −σ / |σ + iω|."""
        rates = {"": self.growth_rate, "_low": self.growth_rate_high, "_high": self.growth_rate_low}
        omega = 2 * pi * self.frequency_hz
        damping = {f"damping_ratio{end}": -rate / (hypot(rate, omega) or nan) for end, rate in rates.items()}
        return {"mode": self.number, "frequency_hz": self.frequency_hz, **damping}


class Outlook(Struct, frozen=True):
    """What the live page shows beyond the newest assessment. Every number in it is finite."""

    modes: tuple[Mode, ...] = ()
    forecast_t: tuple[float, ...] = ()
    forecast: tuple[float, ...] = ()
    """The lead signal as the model expects it; empty without a model that fits."""
    trail: tuple[tuple[float, float], ...] = ()
    """The last cycle or so in the coordinates of the model's portrait, newest last."""
    signal: str = ""
    """The one that `forecast` continues; empty for the one that the assessments report."""
