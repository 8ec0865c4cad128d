"""The SSM model's part in an update: the one that was given, or else the one that is learned."""

import math
from dataclasses import replace
from typing import Literal

from model_node.onset.observation import Observation
from model_node.onset.prediction.forecast import Forecast, Forecaster
from model_node.onset.prediction.learning import Learned, Learner
from model_node.onset.prediction.sections import FoldStanding, held_values
from model_node.onset.prediction.stochastic import Names
from model_node.onset.prediction.transients import HELD_CYCLES, Held, Transients, way_to_cycle
from model_node.onset.preprocessing.resampling import Grid
from model_node.onset.preprocessing.rows import FIRST_SIGNAL, PARAMETER, TIME
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.assessment import Mode, Outlook
from rigcore.errors import InputError
from rigcore.signals import Channels

Alarm = Literal["limit_cycle", "other"] | None
"""The critical alert that stands: the primary signal's own limit cycle, or any other."""


class Modelling:
    def __init__(
        self, channels: Channels, learner: Learner, remembered: Learned | None, parameter: tuple[str, str]
    ) -> None:
        """`parameter` is its name and unit."""
        self._channels, self._learner, self._parameter = channels, learner, parameter
        self._held, self._next_check, self._wait = 0, 1, HELD_CYCLES // 2  # updates on a limit cycle
        self._forecaster: Forecaster | None = None
        self._unnamed: Model | None = None  # a given model of one signal, which serves the primary one
        self._given = False
        self._transients, self._signal = Transients(), -1
        if remembered and remembered.model.signals[0] in channels.names:
            learner.resume(remembered)
            self._signal = channels.names.index(remembered.model.signals[0])
        self._adopt_learned()

    @property
    def begun(self) -> bool:
        """Whether there is a model, or a transient to learn one from."""
        return self._learner.begun or (self._given and self._unnamed is None)

    @property
    def learned(self) -> Learned | None:
        return None if self._given else self._learner.learned

    @property
    def period(self) -> float:
        return self._forecaster.model.period if self._forecaster else math.inf

    @property
    def mismatch(self) -> str:
        return self._forecaster.mismatch if self._forecaster and self._given else ""

    def use(self, model: Model, primary: int) -> int | None:
        """Apply a given model. Returns the signal that it forecasts, unless that is whichever is primary."""
        names, unnamed = self._channels.names, None
        if model.family and model.family.unit and self._parameter[1] not in ("", model.family.unit):
            raise InputError(
                f"The model takes {model.family.parameter} in {model.family.unit}, "
                f"but {self._parameter[0]} is in {self._parameter[1]}."
            )
        if set(model.signals) <= set(names):
            columns = [names.index(name) for name in model.signals]
        elif len(model.signals) == 1:  # fitted to bare arrays, or to another recording's names
            columns, unnamed = [primary], model
        elif len(model.signals) == len(names):
            columns = list(range(len(names)))
        else:
            raise InputError(
                f"The model needs the signals {', '.join(model.signals)}, "
                f"but there are only {', '.join(names[:40])}."
            )
        self._forecaster, self._given = Forecaster(model, columns, given=True, warns=True), True
        self._unnamed, self._signal = unnamed, columns[model.lead]
        return None if unnamed else self._signal

    def learn(
        self,
        grid: Grid,
        seen: Observation,
        primary: int,
        rows: Floats,
        value: float,
        *,
        alarm: Alarm,
        last: bool,
    ) -> None:
        """`rows` are the buffered ones, and `value` is the parameter now."""
        if primary != self._signal and self._unnamed:
            self.use(self._unnamed, primary)
        if self._given:
            return
        if primary != self._signal and not self._learner.begun:
            self._transients, self._signal = Transients(), primary
        t, x = rows[:, TIME], rows[:, FIRST_SIGNAL + self._signal]
        if primary == self._signal:
            transient = self._transients.add(grid, seen, t, x)
            transient = (self._transients.close(t, x) if last else None) or transient
            if transient:
                values = held_values(t, rows[:, PARAMETER], transient.t, value)
                transient = replace(transient, alarming=alarm is not None, values=values)
                self._learner.add(transient, self._transients.frequency_hz, self._at(transient.value))
            if self._lacks_cycle(seen, value, alarm):
                way = way_to_cycle(seen, t, x)
                way = replace(way, values=held_values(t, rows[:, PARAMETER], way.t, value))
                self._learner.add_cycle(way, Held.of(seen), 1 / seen.period)
        signal = self._channels.names[self._signal], self._channels.units[self._signal]
        self._learner.advance(Names(*signal, *self._parameter), last=last)
        self._adopt_learned()

    def forecast(
        self, t: Floats, x: Floats, seen: Observation, primary: int, value: float
    ) -> Forecast | None:
        if self._forecaster is None or not (self._given or primary == self._signal):
            return None
        return self._forecaster.forecast(t, x, seen, value)

    def fold_standing(self, value: float) -> FoldStanding | None:
        """None without a model that has a fold."""
        return self._forecaster.fold_standing(value) if self._forecaster else None

    def outlook(self, modes: tuple[Mode, ...], t: Floats, x: Floats) -> Outlook:
        if self._forecaster is None:
            return Outlook(modes)
        times, values, trail = self._forecaster.outlook(t, x)
        points = tuple(map(tuple, trail.tolist()))
        return Outlook(
            modes, tuple(times.tolist()), tuple(values.tolist()), points, self._channels.names[self._signal]
        )

    def _at(self, value: float) -> Model | None:
        return self._forecaster.at(value) if self._forecaster else None

    def _lacks_cycle(self, seen: Observation, value: float, alarm: Alarm) -> bool:
        """Whether the model is due to be held against the rig's limit cycle, and fails."""
        if alarm is None:
            self._held, self._next_check, self._wait = 0, 1, HELD_CYCLES // 2
        self._held += alarm == "limit_cycle" and len(seen.cycles) > 0 and not seen.blindness
        if self._held < self._next_check:
            return False
        lacks = not Held.of(seen).is_cycle_of(self._at(value))
        self._wait = 2 * self._wait if lacks else HELD_CYCLES // 2
        self._next_check = self._held + self._wait
        # Gusts can hold the swing off its cycle for a while, so a model that knows them gets a second look.
        learned = self._learner.learned
        return lacks and not (learned and learned.stochastic and self._wait == HELD_CYCLES)

    def _adopt_learned(self) -> None:
        learned = self._learner.learned
        if learned and (self._forecaster is None or self._forecaster.source is not learned.model):
            self._forecaster = Forecaster(
                learned.model,
                [self._signal],
                given=False,
                warns=not learned.stochastic and learned.brackets_a_threshold,
            )
