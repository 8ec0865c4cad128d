"""What a model node finds in its run folder: nothing, or a run to go on with."""

from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from model_node.service.timeline import Timeline
from model_node.stage import Past
from rigcore.errors import InputError
from rigcore.health.status import RunStatus
from rigcore.rig import Rig
from rigcore.rigfile import without_secrets
from rigcore.rows import Rows
from rigcore.store import RunReader, holds_run


@dataclass(frozen=True)
class Found:
    past: Past = field(default_factory=Past)
    timeline: Timeline = field(default_factory=Timeline)
    newest: Rows | None = None
    status: RunStatus | None = None
    delivered: int = 0


def find_run(folder: Path, rig: Rig) -> Found:
    if not holds_run(folder):
        return Found()
    with RunReader(folder) as store:
        stored, timeline, span = store.rig(), store.fact("timeline", Timeline) or Timeline(), store.span()
        if stored is None:
            return Found()
        if span is not None and _identity(stored, timeline) != _identity(without_secrets(rig), timeline):
            raise InputError(f"{folder} holds a run of another rig, source or targets. Choose another --out.")
        memory = store.fact("memory", msgspec.Raw)
        return Found(
            Past(tuple(store.events()), store.model(), memory and bytes(memory)),
            timeline,
            span and store.rows(span[1]),
            store.status(),
            store.fact("delivered", int) or 0,
        )


def _identity(rig: Rig, timeline: Timeline) -> object:
    """What must not change within a run. A camera may move to another address."""
    source = None if timeline.live else (rig.source.uri, rig.source.fps, rig.source.start)
    return rig.name, source, rig.targets, rig.signals, rig.model.columns
