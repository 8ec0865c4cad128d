"""The life cycle of alerts, after ISA-18.2.

| event        | allowed when            | effect                                         |
| ------------ | ----------------------- | ---------------------------------------------- |
| raised       | its cause has none yet  | a new id; the alert stands until it is cleared |
| acknowledged | once, even when cleared | someone has seen it                            |
| shelved      | it stands               | it is out of sight until a given time          |
| unshelved    | it is shelved           | by the operator, or when the time is up        |
| cleared      | it stands               | the episode is over, and so is its shelving    |
"""

import math
from dataclasses import dataclass, replace

from rigcore.assessment import SEVERITIES, AlertEvent, Event
from rigcore.errors import InputError

REMEMBERED = 10_000  # alerts; older ones that have cleared are forgotten, which bounds the memory


@dataclass(frozen=True)
class _Alert:
    raised: AlertEvent
    acknowledged: bool = False
    shelved_until: float | None = None


class AlertBook:
    """Turns conditions that come and go into events. Times are stream times."""

    def __init__(self, rig: str, run: str) -> None:
        self._rig, self._run = rig, f"{run}-" if run else ""
        self._alerts: dict[str, _Alert] = {}
        self._standing: dict[str, str] = {}  # id -> kind
        self._count = 0

    @property
    def active(self) -> tuple[AlertEvent, ...]:
        """The `raised` event of each alert that stands, oldest first."""
        return tuple(self._alerts[alert_id].raised for alert_id in self._standing)

    def stands(self, kind: str) -> bool:
        return kind in self._standing.values()

    def raised(self, alert_id: str) -> AlertEvent:
        return self._find(alert_id).raised

    def trip(self, kind: str, t: float, message: str, frequency_hz: float | None = None) -> list[AlertEvent]:
        """Raise an alert, unless one of its kind stands."""
        return [] if self.stands(kind) else [self.open(kind, t, message, frequency_hz)]

    def open(self, kind: str, t: float, message: str, frequency_hz: float | None) -> AlertEvent:
        """Raise an alert beside any others of its kind: each mode has its own."""
        alert_id, severity = f"{kind}-{self._run}{self._count + 1}", SEVERITIES.get(kind, "health")
        return self._record(
            AlertEvent(alert_id, self._rig, kind, severity, "raised", t, message, frequency_hz=frequency_hz)
        )[0]

    def clear(self, kind: str, t: float, message: str) -> list[AlertEvent]:
        """Every alert of a kind."""
        ids = [alert_id for alert_id, each in self._standing.items() if each == kind]
        return [event for alert_id in ids for event in self.close(alert_id, t, message)]

    def close(self, alert_id: str, t: float, message: str, note: str = "") -> list[AlertEvent]:
        standing = alert_id in self._standing
        return self._step(self._alerts[alert_id], "cleared", t, message, note) if standing else []

    def acknowledge(self, alert_id: str, t: float, note: str) -> list[AlertEvent]:
        alert = self._find(alert_id)
        return [] if alert.acknowledged else self._step(alert, "acknowledged", t, note=note)

    def shelve(self, alert_id: str, t: float, seconds: float, note: str) -> list[AlertEvent]:
        alert = self._find(alert_id)
        if not 0 < seconds < math.inf:
            raise InputError(f"An alert is shelved for a positive number of seconds, not {seconds}.")
        if alert_id not in self._standing:
            raise InputError(f"The alert '{alert_id}' has cleared, so there is nothing to shelve.")
        return self._step(alert, "shelved", t, note=note, until=t + seconds)

    def unshelve(self, alert_id: str, t: float) -> list[AlertEvent]:
        alert = self._find(alert_id)
        return [] if alert.shelved_until is None else self._step(alert, "unshelved", t)

    def expire(self, t: float) -> list[AlertEvent]:
        """Take off the shelf every alert whose time is up."""
        events = []
        for alert_id in self._standing:
            until = self._alerts[alert_id].shelved_until
            if until is not None and until <= t:
                events += self.unshelve(alert_id, t)
        return events

    def restore(self, event: AlertEvent) -> None:
        """Replay a stored event."""
        if event.event == "raised" or event.id in self._alerts:
            self._record(event)

    def _find(self, alert_id: str) -> _Alert:
        if alert_id not in self._alerts:
            raise InputError(f"There is no alert '{alert_id}'.")
        return self._alerts[alert_id]

    def _step(
        self,
        alert: _Alert,
        event: Event,
        t: float,
        message: str = "",
        note: str = "",
        until: float | None = None,
    ) -> list[AlertEvent]:
        first = alert.raised
        message = message or first.message
        return self._record(
            AlertEvent(
                first.id,
                self._rig,
                first.kind,
                first.severity,
                event,
                t,
                message,
                note,
                until,
                first.frequency_hz,
            )
        )

    def _record(self, event: AlertEvent) -> list[AlertEvent]:
        if event.event == "raised":
            self._alerts[event.id] = _Alert(event)
            self._standing[event.id] = event.kind
            number = event.id.rpartition("-")[2]
            self._count = max(self._count, int(number) if number.isdecimal() else 0)
            if len(self._alerts) > REMEMBERED:
                del self._alerts[next(old for old in self._alerts if old not in self._standing)]
        elif event.event == "acknowledged":
            self._alerts[event.id] = replace(self._alerts[event.id], acknowledged=True)
        else:
            self._alerts[event.id] = replace(self._alerts[event.id], shelved_until=event.until)
            if event.event == "cleared":
                self._standing.pop(event.id, None)
        return [event]
