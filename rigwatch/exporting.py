"""A run's exported files, and its outcome in a line."""

from math import isfinite, nan
from pathlib import Path

from msgspec import Struct

from rigcore.store import RunReader
from rigcore.store.exports import REPORT_FILE, export_tables

_UNDECIDED: dict[str | None, str] = {
    "learning": "it showed too few cycles",
    "blind": "the target or the signal was lost at the end",
    None: "it showed too few cycles",
}


class Summary(Struct, frozen=True):
    verdict: str
    """The gravest severity among the alerts, `ok` without any, `undecided` if the motion was not judged.

    A notice does not count.
    """
    state: str | None = None
    signal: str | None = None
    amplitude: float | None = None
    frequency_hz: float | None = None
    growth_rate: float | None = None
    first_alert: str | None = None
    """The kind of the first alert of that severity."""
    first_alert_t: float | None = None
    frames: int = 0
    problem: str | None = None
    """Why the verdict is `error`."""
    damping_ratio: float | None = None
    first_warning: str | None = None
    """The kind of the first alert of the severity `warning`, which a critical one may have followed."""
    first_warning_t: float | None = None
    first_notice: str | None = None
    first_notice_t: float | None = None

    def line(self) -> str:
        if self.problem is not None:
            return self.problem
        parts = [f"{self.frames} samples", f"last state {self.state or 'unknown'}"]
        if self.frequency_hz is not None:
            parts.append(f"{self.signal} at {self.frequency_hz:.4g} Hz")
        elif self.signal:
            parts[-1] += f" in {self.signal}"
        if self.state == "stable" and self.damping_ratio is not None:
            parts.append(f"damping ratio {100 * self.damping_ratio:.3g}%")
        if self.verdict == "critical" and self.first_warning:
            parts.append(f"warning {self.first_warning} at {self.first_warning_t or 0:.1f} s")
        if self.first_notice:
            parts.append(f"notice {self.first_notice} at {self.first_notice_t or 0:.1f} s")
        alert = f"{self.verdict} alert {self.first_alert} at {self.first_alert_t or 0:.1f} s"
        calm = "no warning" if self.first_notice else "no alert"
        line = ", ".join([*parts, alert if self.first_alert else calm]) + "."
        if self.verdict == "undecided":
            line += f" No verdict: {_UNDECIDED.get(self.state, 'some of its numbers were not judged')}."
        return line


def export_run(folder: Path, *, report: bool = True) -> None:
    with RunReader(folder) as store:
        export_tables(store, folder)
        if report:
            from dashboard.report import write_report

            write_report(store, folder / REPORT_FILE)


def closing_lines(folder: Path) -> str:
    """What the user is told after an export."""
    return f"{summarise(folder).line()}\nThe files are in {folder}"


def summarise(folder: Path) -> Summary:
    with RunReader(folder) as store:
        last, status, raised = store.last_state(), store.status(), [a.raised for a in store.alerts()]
    first = {event.severity: event for event in reversed(raised)}
    warning, notice = first.get("warning"), first.get("notice")
    gravest = first.get("critical") or warning or first.get("health")
    assessed = last is not None and last.state not in ("learning", "blind") and not status.unjudged
    numbers = (
        (last.amplitude, last.frequency_hz, last.growth_rate, last.damping_ratio) if last else (nan,) * 4
    )
    amplitude, frequency_hz, growth_rate, damping_ratio = (n if isfinite(n) else None for n in numbers)
    return Summary(
        verdict=gravest.severity if gravest else "ok" if assessed else "undecided",
        state=last.state if last else None,
        signal=last.signal if last else None,
        amplitude=amplitude,
        frequency_hz=frequency_hz,
        growth_rate=growth_rate,
        first_alert=gravest.kind if gravest else None,
        first_alert_t=gravest.t if gravest else None,
        frames=status.frames,
        damping_ratio=damping_ratio,
        first_warning=warning.kind if warning else None,
        first_warning_t=warning.t if warning else None,
        first_notice=notice.kind if notice else None,
        first_notice_t=notice.t if notice else None,
    )
