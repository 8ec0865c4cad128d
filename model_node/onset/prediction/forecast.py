"""A model applied to the newest samples: where the motion will settle, and whether the model still fits."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from model_node.onset.envelope.demodulation import MISFIT
from model_node.onset.observation import Observation
from model_node.onset.prediction.sections import FoldStanding, Sections
from model_node.ssm import LimitCycle, Model, State
from rigcore.arrays import Floats
from rigcore.output.numbers import short_number

FAINTEST = 0.03  # of the model's data amplitude; below it a state is mostly noise and ambient response
FAINTEST_LEARNED = 0.2  # the same for a learned model, which nobody asked to follow every decay to its end
RESTING_UPDATES = 256  # for which a learned model that keeps forecasting badly is left unused
OFF_MANIFOLD = 0.25  # a window further from the manifold, for its size, holds a hit or a hand
CONFIRM_CYCLES = 0.6  # an alert needs the state this much earlier to have forecast the present one
CONFIRM_ERROR = 0.15  # of the swing
CROSSED = 1.015  # times the unstable cycle's radius, which allows for the error of a state
LIKELY = 0.9  # the probability of a growth from which it is an alert, where the model gives one
SCORED_MISFIT = 0.08  # only free, clean cycles are held against a model
BIAS = 0.3  # error of a forecast one cycle ahead: a frequency 5% off, or 30% in amplitude
MOVED = (
    0.4  # of the wave's deviation: an error in its mean beyond this is a moved camera, and not the model's
)
BIAS_CYCLES = 5  # that must err alike; gusts and hands err differently each time
BEYOND_CYCLES = 10  # clean cycles outside the trusted range, after which the model is of no use
FIT_CYCLES = 8  # good forecasts that restore trust
OUTLOOK_CYCLES, OUTLOOK_POINTS = 12, 240


@dataclass(frozen=True, slots=True)
class Forecast:
    amplitude: float
    frequency_hz: float
    rate: float
    settles_at: float
    """0 at rest; NaN if it leaves the trusted range."""
    seconds: float
    threshold: float
    """The amplitude of the unstable limit cycle; 0 if there is none."""
    confirmed: bool
    """The motion has followed the model long enough to act on."""
    grows: bool


class Forecaster:
    """`warns` is False for a model that has seen too little to raise an alert.

    `model` is the `source` at the parameter's last value, if that depends on it.
    """

    def __init__(self, model: Model, columns: list[int], *, given: bool, warns: bool) -> None:
        self.source, self.model, self.mismatch = model, model, ""
        self._columns, self._given, self._warns = columns, given, warns
        self._faintest = model.data_amplitude * (FAINTEST if given else FAINTEST_LEARNED)
        self._sections = Sections(model, given=given) if model.family else None
        self._state: State | None = None
        self._errors: deque[complex] = deque(maxlen=max(BIAS_CYCLES, FIT_CYCLES))
        self._beyond = self._resting = 0
        self._growing = False

    def at(self, value: float) -> Model | None:
        return self._sections.at(value) if self._sections else self.source

    def fold_standing(self, value: float) -> FoldStanding | None:
        return self._sections.standing(value) if self._sections and not self.mismatch else None

    def forecast(self, t: Floats, x: Floats, seen: Observation, value: float) -> Forecast | None:
        """`t` and `x` are the buffered rows. There is no forecast from a model that does not fit."""
        model, before, was_growing = self.model, self._state, self._growing
        self._state, self._growing = None, False
        self._resting = max(self._resting - 1, 0)
        if seen.blindness or self._resting:
            return None
        t, x = self._newest(t, x)
        lead = x[t > t[-1] - model.period, model.lead]
        if not np.fmax.reduce(lead) - np.fmin.reduce(lead) > 2 * self._faintest:
            return None
        if (present := self.at(value)) is None:
            return None
        self.model = model = present
        self._state = state = model.state_from(t[-1] - model.window, t, x)
        if not seen.forced and (not len(seen.cycles) or seen.cycles[-1, MISFIT] < SCORED_MISFIT):
            self._score(before, t, x, seen)
        if state is None or self.mismatch or not state.trusted or state.misfit > OFF_MANIFOLD:
            return None
        fate, unstable = model.fate(state), self._unstable
        outside = unstable is None or state.radius > CROSSED * unstable.radius
        grows = fate.kind in ("cycle", "escapes") and outside and not fate.probability < LIKELY
        warns = self._warns or bool((standing := self.fold_standing(value)) and standing.passed)
        matters = warns and (grows or (unstable is not None and state.radius > unstable.radius / 2))
        confirmed = self._growing = matters and grows and was_growing
        if matters and not confirmed:
            confirmed = self._confirms(state, t, x)
            self._growing = confirmed and grows
        threshold = unstable.amplitude if unstable else 0.0
        return Forecast(
            state.amplitude,
            state.frequency_hz,
            state.growth_rate,
            fate.amplitude,
            fate.seconds,
            threshold,
            confirmed,
            grows and confirmed,
        )

    def outlook(self, t: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The times and values of the lead signal ahead, and the newest points of the portrait."""
        model, state = self.model, self._state
        if state is None or self.mismatch or not state.trusted:
            return np.empty(0), np.empty(0), np.empty((0, 2))
        times = state.t + np.linspace(0, OUTLOOK_CYCLES * model.period, OUTLOOK_POINTS)
        values = model.forecast(state, times)[:, model.lead]
        trail = model.trail(*self._newest(t, x))
        trail = trail[:: -(len(trail) // 100 + 1)][::-1]
        return times[np.isfinite(values)], values[np.isfinite(values)], trail[np.isfinite(trail).all(axis=1)]

    @property
    def _unstable(self) -> LimitCycle | None:
        return next((cycle for cycle in self.model.limit_cycles() if not cycle.stable), None)

    def _newest(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        first = max(int(np.searchsorted(t, t[-1] - self.model.window - 1.25 * self.model.period)) - 1, 0)
        return t[first:], x[first:, self._columns]

    def _compare(self, state: State, t: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The times since a state, and the lead signal then as measured and as forecast."""
        rows = (t > state.t) & np.isfinite(x[:, self.model.lead])
        return t[rows], x[rows, self.model.lead], self.model.forecast(state, t[rows])[:, self.model.lead]

    def _confirms(self, state: State, t: Floats, x: Floats) -> bool:
        model = self.model
        earlier = model.state_from(state.t - model.window - CONFIRM_CYCLES * model.period, t, x)
        if earlier is None or earlier.misfit > OFF_MANIFOLD:
            return False
        if self._unstable and (earlier.radius > self._unstable.radius) != (
            state.radius > self._unstable.radius
        ):
            return False
        _, measured, forecast = self._compare(earlier, t, x)
        return len(measured) > 1 and bool(
            np.mean((measured - forecast) ** 2) < (CONFIRM_ERROR * state.amplitude) ** 2
        )

    def _score(self, before: State | None, t: Floats, x: Floats, seen: Observation) -> None:
        """Hold the forecast of the update before against what then happened."""
        outside = len(seen.cycles) and self._state is not None and not self._state.trusted
        self._beyond = self._beyond + 1 if outside else 0
        if self._beyond >= BEYOND_CYCLES:
            self._errors.clear()
            self._resting = 0 if self._given else RESTING_UPDATES
            self.mismatch = self.mismatch or "the motion lies outside the range that it was fitted to"
        if before is None or not before.trusted:
            return
        times, measured, forecast = self._compare(before, t, x)
        if len(times) < 3 or not np.isfinite(forecast).all() or not np.ptp(forecast) > 0:
            return
        # The error as a multiple of the forecast wave and of its quadrature.
        wave, slope, miss = forecast - forecast.mean(), np.gradient(forecast, times), measured - forecast
        if abs(miss.mean()) > MOVED * wave.std():
            return
        slope -= slope.mean()
        error = complex(
            miss @ wave / (wave @ wave), miss @ slope / math.sqrt((wave @ wave) * (slope @ slope))
        )
        if not len(seen.cycles) and abs(1 + error) < 0.6:  # no oscillation has been found, so this is noise
            return
        self._errors.append(error)
        errors = np.array(self._errors)
        bias = errors[-BIAS_CYCLES:].mean()
        if (
            len(errors) >= BIAS_CYCLES
            and abs(bias) > BIAS
            and (abs(errors[-BIAS_CYCLES:] - bias) < 0.5 * abs(bias)).all()
        ):
            expected = before.frequency_hz if math.isfinite(before.frequency_hz) else 1 / self.model.period
            self.mismatch = self.mismatch or (
                f"its forecasts one cycle ahead are {abs(bias):.0%} off. "
                f"It expects {short_number(expected)} Hz"
                + (f", and the rig moves at {short_number(1 / seen.period)} Hz" if len(seen.cycles) else "")
            )
        elif len(errors) >= FIT_CYCLES and (abs(errors) < BIAS / 2).all():
            self.mismatch = ""
        if not self._given and len(errors) >= FIT_CYCLES and np.median(abs(errors)) > BIAS / 2:
            self._resting = RESTING_UPDATES
            self._errors.clear()
