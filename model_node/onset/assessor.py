"""One update of the monitor: the stages, called in order."""

import math

import numpy as np

from model_node.modal import ModeReader
from model_node.onset.alarms.episodes import SAME_MODE, Episodes
from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.alarms.messages import Wording
from model_node.onset.alarms.rules import Rules
from model_node.onset.detection.explanation import Explainer
from model_node.onset.detection.findings import Finding
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.oscillations import Oscillation, Oscillations
from model_node.onset.envelope.slow_motion import SlowMotion
from model_node.onset.memory import Memory
from model_node.onset.observation import Observation, observe
from model_node.onset.prediction.forecast import Forecast
from model_node.onset.prediction.learning import Learner
from model_node.onset.prediction.modelling import Alarm, Modelling
from model_node.onset.preprocessing.rows import (
    FIRST_SIGNAL,
    PARAMETER,
    RATE_ROWS,
    REPEATED,
    TIME,
    Rows,
    usual_step,
)
from model_node.onset.preprocessing.signals import Signals
from model_node.onset.primary import Primary
from model_node.onset.settings import MonitorSettings
from model_node.onset.summary import summarise
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.assessment import AlertEvent, Assessment, Mode, ModeReading, Outlook
from rigcore.rig import Alerting
from rigcore.signals import Channels

IDLE_ROWS = 24  # between updates while no cycle is known: five cycles of the fastest rig
TONE_BAND, START_BAND = 1.07, 2.0
BANDS = {"sweep": 6.0, "drift": 1.3, "tone": TONE_BAND, "background": TONE_BAND}
"""The factor in frequency around each kind of drive, within which no damping can be read."""


class _Stream:
    """What depends on the sample rate, and begins anew when that changes."""

    def __init__(self, signals: Signals, tuning: MonitorSettings) -> None:
        self.signals = signals
        self.reader = ModeReader(signals.grid.step, len(signals.grid.ends), tuning.modal)
        self.oscillations = Oscillations(signals, tuning.following)
        self.slow_motion = SlowMotion()


class Assessor:
    """The monitor from the moment that its signals are known."""

    def __init__(
        self,
        channels: Channels,
        settings: Alerting,
        tuning: MonitorSettings,
        book: AlertBook,
        learner: Learner,
        memory: Memory,
        parameter: tuple[str, str],
    ) -> None:
        self.channels = channels
        self.rows = Rows(FIRST_SIGNAL + len(channels.names))
        self.latest: Observation | None = None
        self._settings, self._tuning, self._book, self._memory = settings, tuning, book, memory
        self._wordings = [
            Wording(*each, *parameter) for each in zip(channels.names, channels.units, strict=True)
        ]
        self._primary = Primary(channels, memory.signal)
        self._stability = Stability(tuning.modal.tracking, tuning.sequential, tuning.extrapolation)
        self._explainer = Explainer(
            self._stability, tuning.growth, tuning.sudden_rise, tuning.persistence, tuning.explanation
        )
        self._rules = Rules(book, self._stability, self._wordings.__getitem__, tuning.clearing)
        self._episodes = Episodes(book, self._wordings.__getitem__, tuning.clearing)
        self._modelling = Modelling(channels, learner, memory.learned(), parameter)
        self._stream: _Stream | None = None
        self._parameter = math.nan

    @property
    def signal(self) -> str:
        return self.channels.names[self._primary.signal]

    def use(self, model: Model) -> None:
        self._primary.prefer(self._modelling.use(model, self._primary.signal))

    def assess(self, *, last: bool = False) -> Assessment:
        rows = self._restart_if_needed(self.rows.take())
        stream, stability, t = self._stream, self._stability, float(rows[-1, TIME])
        assert stream is not None
        self._note_parameter(rows[:, PARAMETER], t)
        blindness = stream.signals.add(rows[:, TIME], rows[:, FIRST_SIGNAL:], rows[:, REPEATED] > 0)
        modes = self._read_modes(stream, t, last=last)
        stream.oscillations.advance()
        blindness = self._primary.replace_if_lost(stream.signals, blindness, t)
        watched = blindness is None or stream.signals.missing_seconds()[self._primary.signal] > 0
        if watched:
            stream.oscillations.revise(
                stability.tracker.present(t), slow_motion=stream.slow_motion.samples > 0
            )
        followed = stream.oscillations.followed
        findings = self._explainer.explain(followed, stream.signals, t, self._parameter) if watched else {}
        strongest = self._primary.choose(
            stream.signals, followed, self._gravest(), t, settled=self._modelling.begun
        )
        self.latest = seen = observe(stream.signals, strongest, stream.slow_motion, t, blindness)
        self.learn(last=last)
        forecast = self._modelling.forecast(*self._buffered(), seen, self._primary.signal, self._parameter)
        self._shield_readings(findings, t)
        events = self._apply_rules(stream, findings, seen, forecast)
        self._schedule(stream, seen)
        return self._row(seen, forecast, findings, events, modes)

    def learn(self, *, last: bool) -> None:
        if self._stream and self.latest:
            seen = self.latest
            alarm: Alarm = None
            if episodes := self._episodes.standing:
                own = (self._episodes.state(e) for e in episodes if e.oscillation is seen.oscillation)
                alarm = "limit_cycle" if "limit_cycle" in own else "other"
            grid, rows = self._stream.signals.grid, self.rows.buffer.last()
            self._modelling.learn(
                grid, seen, self._primary.signal, rows, self._parameter, alarm=alarm, last=last
            )

    def expect(self, alert_id: str, hz: float, t: float, message: str, note: str) -> list[AlertEvent]:
        events = self._book.close(alert_id, t, message, note)
        for episode in [each for each in self._episodes.standing if alert_id in each.alerts.values()]:
            events += self._episodes.end(episode, t, message, note)
        if self._stream:
            self._stream.signals.force(self._forced_hz)
            followed = self._stream.oscillations.followed
            followed[:] = [
                each for each in followed if each.kept or abs(math.log(each.frequency_hz / hz)) > SAME_MODE
            ]
        return events

    def forget_parameter(self) -> None:
        self._parameter = math.nan

    def outlook(self) -> Outlook:
        assert self.latest is not None
        present = self._stability.tracker.present(self.latest.t)
        modes = [
            Mode(
                each.frequency_hz,
                each.rate,
                each.low,
                each.high,
                track.number,
                self.channels.names[track.strongest_signal],
            )
            for track in self._stability.modes
            if (each := track.estimate)
            and (track in present or track.hits or self._stability.is_failing(track))
        ]
        return self._modelling.outlook(
            tuple(sorted(modes, key=lambda mode: mode.frequency_hz)), *self._buffered()
        )

    def memory(self, t: float) -> Memory:
        learned = self._modelling.learned
        return self._memory.updated(
            t, self.signal, self.channels.names, self._stability, self._episodes.standing, learned
        )

    @property
    def _forced_hz(self) -> tuple[float, ...]:
        return (*self._settings.forced_hz, *self._memory.expected_hz)

    def _buffered(self) -> tuple[Floats, Floats]:
        rows = self.rows.buffer.last()
        return rows[:, TIME], rows[:, FIRST_SIGNAL:]

    def _restart_if_needed(self, rows: Floats) -> Floats:
        """Begin at the first rows, and anew at another sample rate. Returns the rows to read."""
        if self._stream is None:
            step = usual_step(rows[:, TIME]) if len(rows) > 1 else 1.0
            self._primary.begin(rows[:, FIRST_SIGNAL:])
            self._resume(float(rows[0, TIME]))
        elif (changed := self.rows.changed_step(self._stream.signals.grid.step)) is not None:
            step, rows = changed, self.rows.buffer.last(max(len(rows), RATE_ROWS // 2))
        else:
            return rows
        signals = Signals(
            float(rows[0, TIME]), step, len(self.channels.names), self._primary.signal, self._forced_hz
        )
        self._stream = _Stream(signals, self._tuning)
        return rows

    def _resume(self, start: float) -> None:
        episodes = self._memory.restore(self._stability, self.channels.names, start)
        for alert in self._book.active:
            if alert.kind in ("onset", "limit_cycle"):
                self._episodes.adopt(alert, episodes)
            elif alert.kind in ("damping_loss", "flutter_margin"):
                self._rules.adopt(alert)

    def _note_parameter(self, values: Floats, t: float) -> None:
        """A parameter that is logged now and then holds in between."""
        if math.isfinite(values[-1]):
            self._parameter = float(values[-1])
        elif len(known := values[np.isfinite(values)]):
            self._parameter = float(known[-1])
        self._stability.note_parameter(t, self._parameter, stable=not self._episodes.standing)

    def _read_modes(self, stream: _Stream, t: float, *, last: bool) -> tuple[ModeReading, ...]:
        taken = stream.signals.take(1 if last else stream.reader.wanted)
        rows, stability, explains = [], self._stability, stream.signals.notches.explains
        if not (taken or last):
            return ()
        stability.oscillations = [
            (each.signal, each.frequency_hz, each.amplitude) for each in stream.oscillations.followed
        ]
        fastest = math.pi / (stream.signals.grid.step * stream.signals.validity.spacing)
        for readings in (
            *(stream.reader.add(*taken) if taken else ()),
            *(stream.reader.finish() if last else ()),
        ):
            # Forcing is no mode, and neither is the ripple that held values put into the spectrum.
            free = [
                each
                for each in readings
                if each.pole.imag < fastest and not explains(each.pole.imag / math.tau, 1.0)
            ]
            for track, parameter in stability.add(free, t):
                if track in stability.modes and (each := track.estimate):
                    signal = track.strongest_signal
                    ratio, low, high = map(each.damping_ratio, (each.rate, each.high, each.low))
                    amplitude, name = (
                        math.sqrt(2) * abs(complex(track.shape[signal])),
                        self.channels.names[signal],
                    )
                    rows.append(
                        ModeReading(
                            t, track.number, each.frequency_hz, ratio, low, high, amplitude, name, parameter
                        )
                    )
        return tuple({row.mode: row for row in rows}.values())

    def _gravest(self) -> Oscillation | None:
        episodes = [each for each in self._episodes.standing if self._episodes.state(each)]
        return (
            max(episodes, key=lambda each: (each.growing, each.amplitude)).oscillation if episodes else None
        )

    def _apply_rules(
        self,
        stream: _Stream,
        findings: dict[Oscillation, Finding],
        seen: Observation,
        forecast: Forecast | None,
    ) -> list[AlertEvent]:
        rules, stability, t, primary = self._rules, self._stability, seen.t, self._primary.signal
        missing = self._primary.missing(stream.signals, stability.modes)
        events = self._book.expire(t) + rules.health(seen, primary, missing, self._modelling.mismatch)
        if not (seen.blindness or missing or self._episodes.standing):
            stability.dismiss_absent(t)
        sweeping = t < self._explainer.sweeping_until
        stability.confirm(t, believe=not sweeping)
        events += rules.warnings(t, critical=bool(self._episodes.standing or seen.blindness))
        events += rules.past_fold(t, self._modelling.fold_standing(self._parameter), primary)
        events += self._episodes.update(
            stream.oscillations.followed,
            findings,
            seen,
            forecast,
            primary,
            self._explainer.is_failing,
        )
        if not seen.blindness:
            critical = [each.frequency_hz for each in self._episodes.standing if each.frequency_hz > 0]
            events += rules.forced(findings, t, critical, sweeping=sweeping)
            events += rules.basin(findings, seen, forecast, primary, critical=bool(self._episodes.standing))
            events += rules.amplitude(seen, primary, self._settings.amplitude_limit or math.inf)
        return events

    def _shield_readings(self, findings: dict[Oscillation, Finding], t: float) -> None:
        """Readings of a rig that is driven, or already flutters, would make zero damping look normal."""
        for each, finding in findings.items():
            if finding.began:
                self._stability.disturb(
                    "start", each.frequency_hz, START_BAND, t - 3 * finding.cycles * each.period, t
                )
            if band := BANDS.get(finding.cause):
                self._stability.disturb(
                    id(each), each.frequency_hz, band, t - 1.5 * finding.cycles * each.period, t
                )
        for episode in self._episodes.standing:
            if (own := episode.oscillation) and self._episodes.state(episode):
                since = t - (findings[own].cycles if own in findings else 0) * own.period
                for harmonic, band in ((1, 1 + SAME_MODE), (2, TONE_BAND), (3, TONE_BAND)):
                    self._stability.disturb(
                        (id(episode), harmonic), harmonic * own.frequency_hz, band, since, t
                    )

    def _schedule(self, stream: _Stream, seen: Observation) -> None:
        """Updates fall as cycles complete. Half a step off the samples, rounding cannot move them."""
        step = seen.step
        if seen.oscillation:
            due = stream.signals.grid.time_of(seen.oscillation.follower.due + 1)
            wait = (
                seen.period if seen.blindness else min(max(due - seen.t, seen.period / 2), 1.5 * seen.period)
            )
        else:
            wait = (max(round(min(self._modelling.period / step, IDLE_ROWS)), 3) - 0.5) * step
        self.rows.schedule(seen.t + wait, max(int(2 * wait / step), IDLE_ROWS))

    def _row(
        self,
        seen: Observation,
        forecast: Forecast | None,
        findings: dict[Oscillation, Finding],
        events: list[AlertEvent],
        modes: tuple[ModeReading, ...],
    ) -> Assessment:
        episodes, stability = self._episodes, self._stability
        each = self._gravest() or seen.oscillation
        own = (episode for episode in episodes.standing if episode.oscillation is each)
        episode = next(own, None)
        grave = episodes.state(episode) if episode else None
        if each is None and forecast and forecast.grows:
            grave = "growing"
        if seen.blindness and (grave is None or each is seen.oscillation):
            return Assessment(
                seen.t, "blind", self.signal, parameter=self._parameter, alerts=tuple(events), modes=modes
            )
        doubtful = any(finding.cause not in ("background", "hang") for finding in findings.values())
        state, estimate, settles_at = summarise(
            each, seen, forecast, grave, critical=episode is not None, doubtful=doubtful
        )
        if not grave:  # an alert may still stand, while the motion has died down
            stability.note_stable(self._parameter)
        soon, critical = stability.onset_time(), stability.critical_parameter()
        return Assessment(
            t=seen.t,
            state=state,
            signal=self.signal,
            amplitude=seen.amplitude,
            frequency_hz=estimate.frequency_hz,
            growth_rate=estimate.rate,
            growth_rate_low=estimate.low,
            growth_rate_high=estimate.high,
            damping_ratio=estimate.damping_ratio(),
            time_to_onset=0.0 if grave else max(soon.at - seen.t, 0.0) if soon else math.nan,
            predicted_amplitude=seen.amplitude
            if state == "limit_cycle" and not settles_at > 0
            else settles_at,
            parameter=self._parameter,
            critical_parameter=critical.at if critical else math.nan,
            critical_parameter_low=critical.low if critical else math.nan,
            critical_parameter_high=critical.high if critical else math.nan,
            alerts=tuple(events),
            flutter_margin=math.nan if grave else stability.margin,
            modes=modes,
        )
