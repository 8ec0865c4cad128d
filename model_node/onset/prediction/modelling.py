"""The SSM model's part in an update: the one that was given, or else the one that is learned."""

import math
from dataclasses import replace

from model_node.onset.observation import Observation
from model_node.onset.prediction.forecast import Forecast, Forecaster
from model_node.onset.prediction.learning import Learned, Learner
from model_node.onset.prediction.transients import Transients
from model_node.onset.preprocessing.resampling import Grid
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.assessment import Mode, Outlook
from rigcore.errors import InputError
from rigcore.signals import Channels


class Modelling:
    def __init__(self, channels: Channels, learner: Learner, remembered: Learned | None) -> None:
        self._channels, self._learner = channels, learner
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
        self, grid: Grid, seen: Observation, primary: int, t: Floats, x: Floats, *, alarming: bool, last: bool
    ) -> None:
        if primary != self._signal and self._unnamed:
            self.use(self._unnamed, primary)
        if self._given:
            return
        if primary != self._signal and not self._learner.begun:
            self._transients, self._signal = Transients(), primary
        transient = None
        if primary == self._signal:
            transient = self._transients.add(grid, seen, t, x[:, primary])
            transient = (self._transients.close(t, x[:, primary]) if last else None) or transient
        if transient and alarming:
            transient = replace(transient, alarming=True)
        self._learner.add(
            transient, self._channels.names[self._signal], self._channels.units[self._signal], last=last
        )
        self._adopt_learned()

    def forecast(self, t: Floats, x: Floats, seen: Observation, primary: int) -> Forecast | None:
        if self._forecaster is None or not (self._given or primary == self._signal):
            return None
        return self._forecaster.forecast(t, x, seen)

    def outlook(self, modes: tuple[Mode, ...], t: Floats, x: Floats) -> Outlook:
        if self._forecaster is None:
            return Outlook(modes)
        times, values, trail = self._forecaster.outlook(t, x)
        points = tuple(map(tuple, trail.tolist()))
        return Outlook(
            modes, tuple(times.tolist()), tuple(values.tolist()), points, self._channels.names[self._signal]
        )

    def _adopt_learned(self) -> None:
        learned = self._learner.learned
        if learned and (self._forecaster is None or self._forecaster.model is not learned.model):
            self._forecaster = Forecaster(
                learned.model, [self._signal], given=False, warns=learned.brackets_a_threshold
            )
