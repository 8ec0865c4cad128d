"""What a model node starts from: nothing, a run to go on with, or what an earlier run has learned."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from time import time

import msgspec

from model_node.service.timeline import Timeline
from model_node.stage import Past
from rigcore.assessment import AlertEvent
from rigcore.errors import InputError
from rigcore.health.status import RunStatus
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.store import RunReader, StoredModel, holds_run


@dataclass(frozen=True)
class Start:
    live: bool = False
    resuming: bool = False
    """The user has asked for the run to go on, even if it has finished. Else only the node was restarted."""
    predecessor: Path | None = None
    """The run that ended because the rig changed."""


@dataclass(frozen=True)
class Found:
    past: Past = field(default_factory=Past)
    timeline: Timeline = field(default_factory=Timeline)
    newest: Rows | None = None
    status: RunStatus | None = None
    inherited: tuple[AlertEvent, ...] = ()
    """What the predecessor still owed the broker. It goes before the run's own events."""
    delivered: int = 0
    """How many of all those the broker has."""

    @property
    def undelivered(self) -> tuple[AlertEvent, ...]:
        return (*self.inherited, *self.past.events)[self.delivered :]


_NODE_RESTART = Start()


def find_run(folder: Path, rig: Rig, start: Start = _NODE_RESTART) -> Found:
    found = _stored_run(folder, rig, start) or Found(inherited=_debts_of(start.predecessor, rig))
    found.timeline.live |= start.live
    if found.past.memory is not None or rig.model.baseline is None:
        return found
    earlier = baseline_of(rig)
    past = replace(earlier, t=found.past.t, events=found.past.events, model=found.past.model or earlier.model)
    return replace(found, past=past)


def baseline_of(rig: Rig) -> Past:
    """What the rig's `baseline` run has learned, without its alerts."""
    if rig.model.baseline is None:
        return Past()
    with RunReader(Path(rig.model.baseline)) as store:
        if (memory := _memory(store)) is None:
            raise InputError(f"The run in {store.folder} has stored no baseline. Choose another --baseline.")
        return Past((), None if rig.model.file else store.model(), memory, store.layout().channels)


def _stored_run(folder: Path, rig: Rig, start: Start) -> Found | None:
    if not holds_run(folder):
        return None
    with RunReader(folder) as store:
        if (stored := store.rig()) is None:
            return None
        timeline, span, status = store.fact("timeline", Timeline) or Timeline(), store.span(), store.status()
        events, inherited = tuple(store.events()), _inherited(store)
        if span is None:  # the source may have been corrected since
            timeline.live = start.live
        if start.resuming:
            timeline.count_anew(time())
            status = msgspec.structs.replace(status, phase="stopped", speed=rig.source.speed, paused=False)
        # A broker that is new to the run is not told its history: an old critical alert could stop a rig.
        delivered = store.fact("delivered", int) or 0 if stored.mqtt else len(inherited) + len(events)
        past = Past(events, _model(store.model(), stored, rig, start), _memory(store), t=timeline.judged_t)
        return Found(past, timeline, span and store.rows(span[1]), status, inherited, delivered)


def _model(in_use: StoredModel | None, stored: Rig, rig: Rig, start: Start) -> StoredModel | None:
    """None where the rig's model file is to be read: it is another, or may have been fitted anew."""
    from_file = in_use is not None and (in_use.origin, in_use.t) == ("given", 0.0)
    read = rig.model.file is not None and (
        rig.model.file != stored.model.file or (from_file and start.resuming)
    )
    return None if read else in_use


def _debts_of(predecessor: Path | None, rig: Rig) -> tuple[AlertEvent, ...]:
    """Its events that never reached the broker, and the end of its standing alerts, which nobody watches."""
    if predecessor is None or rig.mqtt is None:
        return ()
    with RunReader(predecessor) as store:
        stored, status = store.rig(), store.status()
        if stored is None or stored.mqtt is None or stored.name != rig.name:
            return ()
        waiting = (*_inherited(store), *store.events())[store.fact("delivered", int) or 0 :]
        standing = [alert.raised for alert in store.alerts() if alert.active]
    ending = {
        "event": "cleared",
        "t": status.t or 0.0,
        "time": datetime.now(UTC) if status.live else None,
        "message": "The rig file has changed, so this alert's run has ended. A new run judges the rig anew.",
    }
    return (*waiting, *(msgspec.structs.replace(raised, **ending) for raised in standing))


def _inherited(store: RunReader) -> tuple[AlertEvent, ...]:
    return store.fact("inherited", tuple[AlertEvent, ...]) or ()


def _memory(store: RunReader) -> bytes | None:
    memory = store.fact("memory", msgspec.Raw)
    return None if memory is None else bytes(memory)
