"""The model node's step in a run: rows in; states, alerts and models out, gathered for the store."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from model_node.onset import Monitor
from model_node.signal_selection import Selection, select
from model_node.ssm import Model, describe, load_model
from rigcore.arrays import Floats
from rigcore.assessment import AlertEvent, Assessment
from rigcore.errors import InputError
from rigcore.rig import Rig
from rigcore.rows import Layout, Rows
from rigcore.signal_files.units import split_unit
from rigcore.signals import Channels
from rigcore.store import Changes, StoredModel
from rigcore.store.schema import ModelOrigin


@dataclass(frozen=True)
class Adoption:
    """A model that came into use. Its curves take a while to compute, so `stored` is a step of its own."""

    t: float
    origin: ModelOrigin
    model: Model
    runs: tuple[tuple[Floats, Floats], ...] = ()

    def stored(self) -> StoredModel:
        runs = () if self.model.findings.sustained else self.runs  # no prediction follows a run's gusts
        return StoredModel(self.t, self.origin, self.model.to_json(), describe(self.model, runs))


@dataclass(frozen=True)
class Past:
    """What a restarted node finds in the store."""

    events: tuple[AlertEvent, ...] = ()
    model: StoredModel | None = None
    memory: bytes | None = None
    baseline: Channels | None = None
    """Where the model and the memory are an earlier run's: that run's signals."""
    t: float | None = None
    """The stream time that the run had reached."""


class MonitorStage:
    """Before `open` it has no signals, but can already raise and acknowledge health alerts."""

    def __init__(
        self,
        rig: Rig,
        past: Past | None = None,
        refits: Executor | None = None,
        run: str = "",
        clock: Callable[[], datetime] | None = None,
    ) -> None:
        """`run` goes into the alerts' ids, and `clock` gives each event its `time`."""
        past = past or Past()
        self.latest: Assessment | None = None
        self.layout: Layout | None = None
        self._rig, self._refits, self._memory = rig, refits, past.memory
        self._run, self._clock, self._events = run, clock, list(past.events)
        self._baseline, self._reached_t = past.baseline, past.t
        self._changes = Changes()
        self._selection: Selection | None = None
        self._adoption: Adoption | None = None
        self._model: Model | None = None
        self._given: Model | None = None
        if past.model is not None:
            self._model = Model.from_json(past.model.document)
            self._given = None if past.model.origin == "learned" else self._model
            if past.baseline is not None:
                self._adoption = Adoption(0.0, past.model.origin, self._model)
        elif rig.model.file is not None:
            self._model = self._given = load_model(Path(rig.model.file))
            self._adoption = Adoption(0.0, "given", self._model)
        self.monitor = Monitor(settings=rig.alerts, rig=rig.name, run=run, memory=past.memory)
        self.monitor.restore_alerts(self._events)

    def open(self, layout: Layout, *, live: bool) -> None:
        if self.layout is not None:
            if layout != self.layout:
                raise InputError("The tracker now sends other signals than this run began with.")
            return
        rig = self._rig
        signals = () if self._given is None else self._given.signals
        chosen = select(
            layout.channels, rig.model, model_signals=signals, parameter_optional=live or rig.mqtt is not None
        )
        if self._baseline is not None:
            _check_baseline(self._baseline, chosen.channels)
        channels = chosen.channels
        if not rig.model.columns and rig.alerts.amplitude_limit is None:  # a limit is in one signal's unit
            channels = replace(channels, lead=channels.names)
        self.monitor = Monitor(
            self._given,
            channels=channels,
            settings=rig.alerts,
            rig=rig.name,
            run=self._run,
            parameter_name=_without_unit(rig.model.parameter or "parameter", chosen.parameter_unit),
            parameter_unit=chosen.parameter_unit,
            executor=self._refits,
            wait_for_refits=not live,
            memory=self.monitor.memory() if self.monitor.expected_hz else self._memory,
        )
        self.monitor.restore_alerts(self._events)
        self.layout, self._selection = layout, chosen
        self._changes.facts["layout"] = layout

    def add(self, rows: Rows, parameter: float | None = None) -> None:
        """`parameter` holds for these rows, unless a column is the parameter. None means unknown."""
        chosen = self._selection
        assert chosen is not None
        values = None if parameter is None else np.full(len(rows), parameter)
        if chosen.parameter is not None:
            values = rows.signals[:, chosen.parameter]
        elif parameter is None:
            self.monitor.forget_parameter()
        self._changes.rows.append(rows)
        signals = rows.signals[:, chosen.columns]
        self.note(self.monitor.update(rows.t, signals, values, repeated=rows.repeated))

    def finish(self) -> None:
        self.note(self.monitor.finish())

    def note(self, assessments: list[Assessment]) -> None:
        """Keep what the monitor returned."""
        for assessment in assessments:
            self.latest = assessment
            self._changes.assessments.append(assessment)
            self.note_events(assessment.alerts)
        if self.latest is not None and (model := self.monitor.model) is not None and model is not self._model:
            self._model = model
            self._adoption = Adoption(self.latest.t, "learned", model, tuple(self.monitor.model_runs))

    def note_events(self, events: Sequence[AlertEvent]) -> None:
        if (reached := self._reached_t) is not None:  # a restarted monitor has no time until its first sample
            events = [replace(event, t=max(event.t, reached)) for event in events]
        if self._clock is not None:
            events = [replace(event, time=self._clock()) for event in events]
        self._events += events
        self._changes.events += events

    def use(self, adoption: Adoption) -> None:
        self.monitor.use_model(adoption.model)
        self._model = self._given = adoption.model
        self._adoption = adoption

    @property
    def measures_parameter(self) -> bool:
        return self._selection is not None and self._selection.parameter is not None

    @property
    def has_events(self) -> bool:
        return bool(self._changes.events)

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def take_adoption(self) -> Adoption | None:
        """The newest model, if it is not the one that was last taken."""
        adoption, self._adoption = self._adoption, None
        return adoption


def _check_baseline(earlier: Channels, chosen: Channels) -> None:
    known = set(zip(earlier.names, earlier.units, strict=True))
    for name, unit in zip(chosen.names, chosen.units, strict=True):
        if (name, unit) not in known:
            raise InputError(
                f"The baseline run has no signal '{name}'{f' in {unit}' if unit else ''}. Measure the same "
                "signals in the same units, or choose those that both runs have with --column."
            )


def _without_unit(name: str, unit: str) -> str:
    """A message gives the unit after the value."""
    stem, own = split_unit(name)
    return stem if own and own == unit else name
