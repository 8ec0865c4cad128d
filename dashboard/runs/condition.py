"""A run's present condition, and the headline that it deserves. Old news is never shown as good news."""

from dataclasses import dataclass, replace

from dashboard.elements.wording import (
    SEVERITY_TONES,
    STATE_HEADLINES,
    Headline,
    Lead,
    alert_title,
    gravest_first,
    moment,
    unit_of,
)
from dashboard.host import Run
from dashboard.runs.verdict import verdict
from rigcore.assessment import Assessment, Mode
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.health.status import STALE_AFTER_S, RunStatus
from rigcore.output.numbers import duration
from rigcore.rig import Rig
from rigcore.store import RunReader, StoredAlert, holds_run
from rigcore.views.model import Diagram

NODE_TITLES = {"streamer": "Streamer", "tracker": "Tracker", "model": "Model node", "dashboard": "Dashboard"}
_STARTING = Headline("neutral", "Starting", "Waiting for the first frame. The first start takes longest.")
_PAUSED_AT_START = Headline("neutral", "Paused", "Resume the replay to read its first frame.")


@dataclass(frozen=True)
class Glance:
    run: Run
    now: float
    """Unix time."""
    status: RunStatus = RunStatus("starting")  # noqa: RUF009 (frozen)
    rig: Rig | None = None
    state: Assessment | None = None
    lead: Lead | None = None
    """The signal that the monitor has mostly reported of late."""
    alerts: tuple[StoredAlert, ...] = ()
    unit: str = ""
    """Of the amplitudes in `state`."""
    modes: tuple[Mode, ...] = ()
    diagram: Diagram | None = None
    """Of the model in use."""

    @classmethod
    def at(cls, run: Run, now: float) -> "Glance":
        if not holds_run(run.folder):
            return cls(run, now)
        try:
            with RunReader(run.folder) as store:
                state, channels, alerts = store.last_state(), store.layout().channels, tuple(store.alerts())
                lead, unit = Lead.among(channels, store.usual_signal()), unit_of(channels, state)
                return cls(
                    run,
                    now,
                    store.status(),
                    store.rig(),
                    state,
                    lead,
                    alerts,
                    unit,
                    store.outlook().modes,
                    store.diagram(),
                )
        except InputError as error:  # one rig's broken store must not hide the others
            return cls(replace(run, problem=str(error)), now)

    @property
    def ended(self) -> bool:
        return self.status.phase in ("finished", "stopped")

    @property
    def attended(self) -> bool:
        """Whether a model node is there to take commands."""
        written = self.status.written_at
        recent = written is not None and abs(self.now - written) <= STALE_AFTER_S
        return recent and self.run.endpoints is not None and self.run.problem is None

    @property
    def outage(self) -> Headline | None:
        """Why the stored assessment says nothing about the present, if that is so."""
        if self.run.problem is not None:
            return Headline("stale", "Not monitored", redact(self.run.problem))
        if self.ended:
            return None
        written = self.status.written_at
        if self.status.phase == "starting" and self.state is None and (written is None or self.attended):
            return _PAUSED_AT_START if self.status.paused else _STARTING
        if not self.attended:
            silence = "" if written is None else f" for {duration(abs(self.now - written))}"
            detail = f"The model node has been silent{silence}. The rig is not being watched."
            return Headline("stale", "No fresh data", detail)
        if down := [NODE_TITLES[node.node] for node in self.status.nodes if not (node.up or node.starting)]:
            return Headline("stale", f"{' and '.join(down)} down", "The rig is not being watched.")
        return _STARTING if any(node.starting for node in self.status.nodes) else None

    @property
    def unwatched(self) -> bool:
        """Whether the newest picture and samples are old, though the run should be under way."""
        if outage := self.outage:
            return outage.tone == "stale"
        return not self.ended and self.state is not None and self.state.state == "blind"

    @property
    def reading(self) -> Assessment | None:
        """The assessment to show numbers from."""
        return None if self.outage else self.state

    @property
    def alarms(self) -> list[StoredAlert]:
        """The critical alerts that nobody has seen to, even those that have cleared by themselves."""
        if self.ended and not self.attended:
            return []
        critical = (alert for alert in self.alerts if alert.raised.severity == "critical")
        return [alert for alert in critical if not alert.acknowledged and not _put_aside(alert)]

    @property
    def headline(self) -> Headline:
        if outage := self.outage:
            return outage
        if self.ended:
            outcome = verdict(self.alerts, self.state, self.status.unjudged)
            tone = "neutral" if outcome.tone == "good" else outcome.tone
            return Headline(tone, self.status.phase.capitalize(), f"{outcome.title}. {outcome.detail}")
        headline = self._condition()
        if self.status.paused:
            tone = "neutral" if headline.tone in ("good", "calm") else headline.tone
            return Headline(tone, f"Paused: {headline.title.lower()}", headline.detail)
        return headline

    def _condition(self) -> Headline:
        state = self.state.state if self.state else "learning"
        plain = STATE_HEADLINES[state]
        active = gravest_first([alert for alert in self.alerts if alert.active])
        if not active:
            return plain
        raised = active[0].raised
        tone = SEVERITY_TONES[raised.severity]
        told = f"At {moment(raised.t)}: {raised.message}"  # its numbers are those of that time
        if plain.tone == "critical":
            return replace(plain, detail=told) if tone == "critical" else plain
        if state == "blind":
            causes = (alert.raised.message for alert in active if alert.raised.severity == "health")
            cause = next(causes, plain.detail)
            if tone == "critical":
                return Headline(tone, f"Blind after: {alert_title(raised.kind).lower()}", cause)
            return replace(plain, detail=cause)
        if tone == "stale":  # the numbers still come, but with a doubt
            return Headline("neutral", plain.title, raised.message)
        return Headline(tone, alert_title(raised.kind), f"{told} State: {plain.title.lower()}.")


def _put_aside(alert: StoredAlert) -> bool:
    steps = [event.event for event in alert.events if event.event in ("shelved", "unshelved")]
    return steps[-1:] == ["shelved"]
