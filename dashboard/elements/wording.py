"""Numbers, states and alerts in the words that the pages and the report use."""

from dataclasses import dataclass
from math import floor, isfinite, log10

from dashboard.theme import Tone
from rigcore.assessment import AlertEvent, Assessment, Severity, State
from rigcore.health.status import RunStatus
from rigcore.output.numbers import UNKNOWN, number
from rigcore.rig import Rig
from rigcore.signal_files.units import is_unit, split_unit
from rigcore.signals import Channels
from rigcore.store import StoredAlert

UNKNOWN_UNIT = "signal units"
"""For an axis whose file names no unit."""


@dataclass(frozen=True)
class Headline:
    tone: Tone
    title: str
    detail: str


STATE_HEADLINES: dict[State, Headline] = {
    "learning": Headline("neutral", "Learning", "The first estimate comes after a few cycles of motion."),
    "quiet": Headline("good", "Quiet", "No mode stands above the noise. Estimates start when the rig moves."),
    "stable": Headline("good", "Stable", "The motion is damped."),
    "marginal": Headline(
        "neutral", "Marginal", "The damping cannot be told from zero. This alone is no alarm."
    ),
    "growing": Headline("critical", "Growing", "The oscillation grows by itself."),
    "limit_cycle": Headline("critical", "Limit cycle", "The oscillation holds its amplitude."),
    "blind": Headline("stale", "Blind", "There is no usable signal. Monitoring resumes when it returns."),
}

SEVERITY_TONES: dict[Severity, Tone] = {
    "critical": "critical",
    "warning": "warning",
    "health": "stale",
    "notice": "calm",
}
"""Gravest first."""

MODEL_ORIGINS = {
    "given": "Loaded from a file",
    "learned": "Learned from the stream",
    "refitted": "Fitted to a chosen stretch",
}

_ALERT_TITLES = {
    "damping_loss": "Losing damping",
    "flutter_margin": "Losing flutter margin",
    "forced": "Forced oscillation",
    "basin_margin": "Close to the unstable cycle",
    "past_fold": "Past the fold",
    "amplitude": "Amplitude limit passed",
    "mqtt_refused": "The broker refuses messages",
    "model_mismatch": "The model no longer fits",
}


def alert_title(kind: str) -> str:
    return _ALERT_TITLES.get(kind, kind.replace("_", " ").capitalize())


def alert_name(raised: AlertEvent) -> str:
    """With the mode's frequency, which tells apart several alerts of one kind."""
    hertz = "" if raised.frequency_hz is None else f" ({quantity(raised.frequency_hz, 'Hz')})"
    return alert_title(raised.kind) + hertz


def alert_standing(alert: StoredAlert) -> str:
    life = "Shelved" if alert.shelved else "Active" if alert.active else "Cleared"
    return f"{life}, acknowledged" if alert.acknowledged else life


def gravest_first(alerts: list[StoredAlert]) -> list[StoredAlert]:
    """By severity, and the newest first within each."""
    order = list(SEVERITY_TONES)
    return sorted(alerts, key=lambda alert: (order.index(alert.raised.severity), -alert.raised.t))


def near_zero(value: float, places: int, digits: int = 2) -> str:
    """To `digits` significant digits but at most `places` decimals, as the value may hover around zero."""
    if abs(value) < 10.0 ** (1 - places):
        return f"{value:z.{places}f}".replace("-", "−")
    return number(value, digits)


def quantity(value: float, unit: str, digits: int = 3) -> str:
    return f"{number(value, digits)} {unit}".strip() if isfinite(value) else UNKNOWN


def moment(t: float) -> str:
    """A stream time, in the seconds of the figures' axes and the exported files."""
    return f"{t:.1f} s"


def between(start: float, end: float) -> str:
    """Two stream times, with the decimals that it takes to give their distance to two digits."""
    places = max(1, 1 - floor(log10(end - start))) if end > start else 1
    return f"{start:.{places}f} s to {end:.{places}f} s"


def file_size(size: int) -> str:
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Lead:
    """A signal to draw."""

    name: str
    unit: str
    column: int

    @classmethod
    def among(cls, channels: Channels, assessed: str | None) -> "Lead | None":
        """The signal that the monitor has assessed, or the first candidate until it has."""
        for name in (assessed, *channels.lead, *channels.names):
            if name in channels.names:
                column = channels.names.index(name)
                return cls(name, channels.units[column], column)
        return None


def axis_title(name: str, unit: str) -> str:
    bare, unit = name_and_unit(name, unit)
    return f"{bare} ({unit or UNKNOWN_UNIT})"


def parameter_name_and_unit(rig: Rig | None) -> tuple[str, str]:
    return (
        name_and_unit(rig.model.parameter or "parameter", rig.model.parameter_unit)
        if rig
        else ("parameter", "")
    )


def expected_tones(rig: Rig | None, status: RunStatus) -> str:
    """The frequencies at which nothing is reported; empty without any."""
    hertz = sorted({*(rig.alerts.forced_hz if rig else ()), *status.expected_hz})
    return f"Expected: {', '.join(dict.fromkeys(map(number, hertz)))} Hz" if hertz else ""


def unit_of(channels: Channels, state: Assessment | None) -> str:
    """Of an assessment's amplitudes."""
    lead = Lead.among(channels, state.signal if state else None)
    return lead.unit if lead else ""


def name_and_unit(name: str, unit: str) -> tuple[str, str]:
    """A column's name may hold its unit, which is then not said twice."""
    bare, named = split_unit(name)
    return (bare, named) if unit in ("", named) and is_unit(named) else (name, unit)
