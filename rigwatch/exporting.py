"""A run's exported files, and its outcome in a line."""

from math import isfinite, nan
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from rigcore.output.numbers import short_number
from rigcore.store import RunReader
from rigcore.store.exports import REPORT_FILE, export_tables
from rigcore.store.overview import MUCH_LOST, Overview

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
    main_frequency_hz: float | None = None
    """Of the mode that carries most of the record's motion. The numbers above are of the last assessment."""
    main_damping_ratio: float | None = None
    """0 for a limit cycle, and unknown for a steady oscillation that was not seen to grow."""
    lost_share: float | None = None
    main_kind: str | None = None
    main_signal: str | None = None
    ring_downs: int | None = None
    largest_amplitude: float | None = None
    unit: str | None = None
    """That of `main_signal` and `largest_amplitude`."""
    lowest_damping_ratio: float | None = None

    def line(self) -> str:
        if self.problem is not None:
            return self.problem
        parts = [f"{self.frames} samples", f"last state {self.state or 'unknown'}"]
        if self.lost_share and self.lost_share >= MUCH_LOST / 10:
            parts[0] += f" ({self.lost_share:.{0 if self.lost_share >= MUCH_LOST else 1}%} lost)"
        if self.signal:
            parts[-1] += f" in {self.signal}"
        if self.frequency_hz is not None and (
            self.main_kind is None or self.state in ("growing", "limit_cycle")
        ):
            parts[-1] += f" at {short_number(self.frequency_hz, 4)} Hz"
        if self.verdict == "critical" and self.first_warning:
            parts.append(f"warning {self.first_warning} at {self.first_warning_t or 0:.1f} s")
        if self.first_notice:
            parts.append(f"notice {self.first_notice} at {self.first_notice_t or 0:.1f} s")
        alert = f"{self.verdict} alert {self.first_alert} at {self.first_alert_t or 0:.1f} s"
        calm = "no warning" if self.first_notice else "no alert"
        line = self._happened() + ", ".join([*parts, alert if self.first_alert else calm]) + "."
        if self.verdict == "undecided":
            line += f" No verdict: {_UNDECIDED.get(self.state, 'some of its numbers were not judged')}."
        return line

    def _happened(self) -> str:
        if self.main_kind is None:
            return ""
        name = "Main mode" if self.main_kind == "mode" else self.main_kind.capitalize()
        parts = [f"{name} at {short_number(self.main_frequency_hz or 0, 4)} Hz in {self.main_signal}"]
        if self.main_kind == "mode":
            parts.append(f"damping ratio {short_number(100 * (self.main_damping_ratio or 0))}%")
        if self.ring_downs:
            parts.append(f"{self.ring_downs} ring-down{'s' * (self.ring_downs > 1)}")
        if self.largest_amplitude is not None:
            parts.append(
                f"largest amplitude {short_number(self.largest_amplitude)} {self.unit or ''}".strip()
            )
        if self.lowest_damping_ratio is not None and self.lowest_damping_ratio != self.main_damping_ratio:
            parts.append(f"lowest damping {short_number(100 * self.lowest_damping_ratio)}%")
        return ", ".join(parts) + ". "


def export_run(folder: Path, *, report: bool = True) -> Summary:
    with RunReader(folder) as store:
        export_tables(store, folder)
        found = _overview(store)
        if report:
            from dashboard.report import write_report

            write_report(store, folder / REPORT_FILE, found)
        return summary_of(store, found)


def closing_lines(folder: Path, summary: Summary) -> str:
    """What the user is told after an export."""
    return f"{summary.line()}\nThe files are in {folder}"


def summarise(folder: Path) -> Summary:
    with RunReader(folder) as store:
        return summary_of(store, _overview(store))


def _overview(store: RunReader) -> Overview | None:
    from rigwatch.offline.overview import overview  # a supervisor starts without the modal analysis

    return overview(store)


def summary_of(store: RunReader, found: Overview | None) -> Summary:
    last, status, raised = store.last_state(), store.status(), [a.raised for a in store.alerts()]
    first = {event.severity: event for event in reversed(raised)}
    warning, notice = first.get("warning"), first.get("notice")
    gravest = first.get("critical") or warning or first.get("health")
    assessed = last is not None and last.state not in ("learning", "blind") and not status.unjudged
    numbers = (
        (last.amplitude, last.frequency_hz, last.growth_rate, last.damping_ratio) if last else (nan,) * 4
    )
    amplitude, frequency_hz, growth_rate, damping_ratio = (n if isfinite(n) else None for n in numbers)
    summary = Summary(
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
    if found is None:
        return summary
    main, largest, lowest = found.main, found.largest_amplitude, found.lowest_damping
    return replace(
        summary,
        main_frequency_hz=float(main.frequency_hz) if main else None,
        main_damping_ratio=float(main.damping_ratio) if main and main.damping_ratio is not None else None,
        lost_share=found.lost_share,
        main_kind=main.kind if main else None,
        main_signal=found.signal,
        ring_downs=len(found.view.ring_downs),
        largest_amplitude=largest.value if largest else None,
        unit=found.view.unit(found.signal),
        lowest_damping_ratio=float(lowest.value) if lowest else None,
    )
