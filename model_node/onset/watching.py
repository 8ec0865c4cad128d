"""One look at the rig: observe the lead signal, learn and forecast, and judge."""

import math
from dataclasses import replace

import numpy as np

from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.alarms.messages import Wording
from model_node.onset.alarms.rules import Episode, Rules
from model_node.onset.memory import Memory
from model_node.onset.modes import Modes
from model_node.onset.observer import Observation, Observer
from model_node.onset.prediction.forecast import Forecaster
from model_node.onset.prediction.learning import Learner
from model_node.onset.prediction.transients import Transients
from model_node.onset.preprocessing.rows import (
    FIRST_SIGNAL,
    PARAMETER,
    RATE_ROWS,
    REPEATED,
    TIME,
    Rows,
    usual_step,
)
from model_node.onset.verdict import verdict
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.assessment import Assessment
from rigcore.errors import InputError
from rigcore.rig import Alerting
from rigcore.signals import Channels

IDLE_ROWS = 24  # between looks while no cycle is known: five cycles of the fastest rig
LEAD_ROWS = 2048  # over which the candidates for the lead signal are compared, and which a new lead rereads
LEAD_SWITCH = 1.5  # times the lead's deviation, which another candidate needs to take over


class Watching:
    """The monitor from the moment that its signals are known."""

    def __init__(
        self,
        channels: Channels,
        settings: Alerting,
        book: AlertBook,
        learner: Learner,
        memory: Memory,
        parameter: tuple[str, str],
    ) -> None:
        self.channels = channels
        self.rows = Rows(FIRST_SIGNAL + len(channels.names))
        self.forecaster: Forecaster | None = None
        self.latest: Observation | None = None
        self._settings, self._book, self._learner, self._parameter = settings, book, learner, parameter
        self._candidates = [channels.names.index(name) for name in channels.lead] or [0]
        remembered = memory.signal in (channels.names[i] for i in self._candidates)
        self._lead_with(channels.names.index(memory.signal) if remembered else self._candidates[0])
        if remembered:
            self.modes.restore(memory.modes)
            self.rules.episode = memory.episode
            if memory.modes or memory.model:
                self._candidates = [self._lead]
            if learned := memory.learned():
                learner.resume(learned)
        self._remembered_t = memory.t
        self._observer: Observer | None = None
        self._given = False
        self._parameter_now = math.nan
        self._adopt_learned()

    def use(self, model: Model) -> None:
        names = self.channels.names
        if set(model.signals) <= set(names):
            columns = [names.index(name) for name in model.signals]
        elif len(model.signals) in (1, len(names)):  # fitted to bare arrays, or to another recording's names
            columns = [self._lead] if len(model.signals) == 1 else list(range(len(names)))
        else:
            raise InputError(
                f"The model needs the signals {', '.join(model.signals)}, "
                f"but there are only {', '.join(names[:40])}."
            )
        self.forecaster, self._given = Forecaster(model, columns, given=True, warns=True), True
        by_name = set(model.signals) <= set(names) or len(model.signals) > 1
        if by_name and columns[model.lead] in self._candidates:
            self._candidates = [columns[model.lead]]

    def buffered(self) -> tuple[Floats, Floats]:
        rows = self.rows.buffer.last()
        return rows[:, TIME], rows[:, FIRST_SIGNAL:]

    def look(self, *, last: bool = False) -> Assessment:
        rows = self._restart_if_needed(self.rows.take())
        observer = self._observer
        assert observer is not None
        parameter = self._newest_parameter(rows[:, PARAMETER])
        lead = np.ascontiguousarray(rows[:, FIRST_SIGNAL + self._lead])
        self.latest = seen = observer.observe(
            rows[:, TIME].copy(), lead, rows[:, REPEATED] > 0, parameter, record=not self.rules.critical
        )
        self.learn(seen, last=last)
        forecast = self.forecaster.look(*self.buffered(), seen) if self.forecaster else None
        mismatch = self.forecaster.mismatch if self.forecaster and self._given else ""
        events = tuple(self.rules.apply(seen, forecast, mismatch))
        self._schedule(observer, seen)
        return verdict(seen, forecast, self.rules, self.modes.warned(), self.words.signal, parameter, events)

    def learn(self, seen: Observation, *, last: bool) -> None:
        if self._given or self._observer is None:
            return
        t, x = self.buffered()
        transient = self._transients.look(self._observer, seen, t, x[:, self._lead])
        if last:
            transient = self._transients.close(t, x[:, self._lead]) or transient
        if transient and self.rules.critical:
            transient = replace(transient, alarming=True)
        self._learner.look(transient, self.words.signal, self.words.unit, last=last)
        self._adopt_learned()

    def _adopt_learned(self) -> None:
        learned = self._learner.learned
        if learned and (self.forecaster is None or self.forecaster.model is not learned.model):
            column = self.channels.names.index(learned.model.signals[0])
            self.forecaster = Forecaster(
                learned.model, [column], given=False, warns=learned.brackets_a_threshold
            )

    def _lead_with(self, column: int) -> None:
        self._lead = column
        self.words = Wording(self.channels.names[column], self.channels.units[column], *self._parameter)
        self.modes = Modes(self._settings.sensitivity)
        self.rules = Rules(self._settings, self._book, Episode(), self.modes, self.words)
        self._transients = Transients()

    def _restart_if_needed(self, rows: Floats) -> Floats:
        """Begin anew for another lead signal or another sample rate. Returns the rows to read."""
        observer, buffer = self._observer, self.rows.buffer
        lead = self._busiest_candidate()
        if observer is None:
            self.modes.shift(min(float(rows[0, TIME]) - self._remembered_t, 0.0))
            step = usual_step(rows[:, TIME]) if len(rows) > 1 else 1.0
        elif (changed := self.rows.changed_step(observer.step)) is not None:
            step, rows = changed, buffer.last(max(len(rows), RATE_ROWS // 2))
        elif lead != self._lead:
            step, rows = observer.step, buffer.last(LEAD_ROWS)
        else:
            return rows
        if lead != self._lead:
            self._lead_with(lead)
            if self.forecaster and self._given:
                self.use(self.forecaster.model)
        self._observer = Observer(float(rows[0, TIME]), step, self._settings.forced_hz, self.modes)
        return rows

    def _busiest_candidate(self) -> int:
        """The lead is settled once it has shown an oscillation for a while."""
        if len(self._candidates) > 1 and self.latest is not None and len(self.latest.cycles) >= 8:
            self._candidates = [self._lead]
        if len(self._candidates) == 1:
            return self._candidates[0]
        values = self.rows.buffer.last(LEAD_ROWS)[:, FIRST_SIGNAL:][:, self._candidates]
        known = np.isfinite(values)
        count = np.maximum(known.sum(axis=0), 1)
        mean = np.where(known, values, 0).sum(axis=0) / count
        variance = np.where(
            known.any(axis=0), np.where(known, (values - mean) ** 2, 0).sum(axis=0) / count, -1.0
        )
        own = variance[self._candidates.index(self._lead)]
        margin = LEAD_SWITCH if self.latest is None or self.latest.track is None else 1.05
        return (
            self._candidates[int(variance.argmax())]
            if variance.max() > margin**2 * own and variance.max() >= 0
            else self._lead
        )

    def _newest_parameter(self, values: Floats) -> float:
        """The newest known value. A parameter that is logged now and then holds in between."""
        if math.isfinite(values[-1]):
            self._parameter_now = float(values[-1])
        elif len(known := values[np.isfinite(values)]):
            self._parameter_now = float(known[-1])
        return self._parameter_now

    def _schedule(self, observer: Observer, seen: Observation) -> None:
        """Looks fall as cycles complete. Half a step off the samples, rounding cannot move them."""
        step = observer.step
        if math.isfinite(seen.period):
            wait = min(max(observer.due - seen.t, seen.period / 2), 1.5 * seen.period)
            wait = seen.period if seen.blindness else wait
        else:
            cycle = self.forecaster.model.period / step if self.forecaster else math.inf
            wait = (max(round(min(cycle, IDLE_ROWS)), 3) - 0.5) * step
        self.rows.schedule(seen.t + wait, max(int(2 * wait / step), IDLE_ROWS))
