"""The monitor as its users see it."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from model_node.onset import memory as remembering
from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.assessor import Assessor
from model_node.onset.prediction.learning import Learner
from model_node.onset.preprocessing.rows import FIRST_SIGNAL, TIME, checked
from model_node.onset.settings import MonitorSettings
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.assessment import AlertEvent, Assessment, Outlook
from rigcore.errors import InputError
from rigcore.output.numbers import short_number
from rigcore.rig import Alerting
from rigcore.signals import Channels

_DEFAULTS = Alerting()


class Monitor:
    """Assesses a vibrating rig about once a cycle, and raises its alerts. It has no clock but `t`.

    Without a `model` it learns one from the transients that pass. `channels` names the columns of `x`;
    all are judged, and its `lead` says which may be reported. Refits run in `executor` if there is one. They
    take effect at a fixed stream time, so results repeat; with `wait_for_refits=False`
    a late one takes effect when it is ready.
    `memory` is what an earlier monitor's `memory()` gave. `run` goes into the alert ids, to keep them apart
    from those of other runs.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        channels: Channels | None = None,
        settings: Alerting = _DEFAULTS,
        rig: str = "rig",
        run: str = "",
        parameter_name: str = "parameter",
        parameter_unit: str = "",
        executor: Executor | None = None,
        wait_for_refits: bool = True,
        memory: bytes | None = None,
    ) -> None:
        _check(model, settings)
        self._given, self._settings = model, settings
        self._parameter = parameter_name, parameter_unit
        self._tuning = MonitorSettings().with_sensitivity(settings.sensitivity)
        self._book = AlertBook(rig, run)
        self._learner = Learner(executor, wait_for_refits)
        self._memory = remembering.decode(memory)
        self._assessor: Assessor | None = None
        self._sample_t = self._now = -math.inf
        if channels is not None:
            self._open(channels)

    def update(
        self,
        t: ArrayLike,
        x: ArrayLike,
        parameter: ArrayLike | None = None,
        repeated: ArrayLike | None = None,
    ) -> list[Assessment]:
        """Take any number of new samples, and give the assessments that they complete.

        `t` is (samples,) in seconds, increasing. `x` is (samples,) or (samples, signals), NaN where lost.
        `parameter` is an operating parameter such as airspeed, and `repeated` marks each sample whose
        picture was identical to the one before; each is one value or (samples,).
        """
        rows = checked(t, x, parameter, repeated, self._sample_t)
        if not len(rows):
            return []
        count = rows.shape[1] - FIRST_SIGNAL
        assessor = self._assessor or self._open(_unnamed(count, self._given, self._settings))
        if count != len(assessor.channels.names):
            raise InputError(
                f"The monitor watches {len(assessor.channels.names)} signals, but x has {count}."
            )
        self._sample_t = float(rows[-1, TIME])
        self._now = max(self._now, self._sample_t)
        return [assessor.assess() for _ in assessor.rows.pauses(rows)]

    def forget_parameter(self) -> None:
        """The parameter's last value no longer holds. It is unknown until `update` is given another."""
        if self._assessor:
            self._assessor.forget_parameter()

    def finish(self) -> list[Assessment]:
        """The stream has ended: assess the samples that are left, and learn from a transient under way."""
        assessor = self._assessor
        if assessor and assessor.rows.unread:
            return [assessor.assess(last=True)]
        if assessor and assessor.latest:
            assessor.learn(last=True)
        return []

    def silence(self, t: float, reason: str) -> list[Assessment]:
        """The source has been down until stream time `t`. The alert clears when samples return."""
        assessor = self._assessor
        before = [assessor.assess()] if assessor and assessor.latest and assessor.rows.unread else []
        self._now = t = max(self._now, t)
        events = self._book.expire(t) + self._book.trip(
            "source_down", t, f"The source is down: {reason.rstrip('.')}."
        )
        return [
            *before,
            Assessment(t, "blind", assessor.signal if assessor else "", alerts=tuple(events)),
        ]

    def acknowledge(self, id: str, note: str = "") -> list[AlertEvent]:
        return self._book.acknowledge(id, self._event_t, note)

    def shelve(self, id: str, seconds: float, note: str = "") -> list[AlertEvent]:
        """Put an alert out of sight for so many seconds of stream time."""
        return self._book.shelve(id, self._event_t, seconds, note)

    def unshelve(self, id: str) -> list[AlertEvent]:
        return self._book.unshelve(id, self._event_t)

    def expect(self, id: str, note: str = "") -> list[AlertEvent]:
        """Take the tone that an alert is about as driven on purpose from now on, and clear its alerts."""
        alert = self._book.raised(id)
        if alert.kind not in ("forced", "limit_cycle") or alert.frequency_hz is None:
            raise InputError(f"The alert '{id}' is about no tone, so there is none to expect.")
        hz = alert.frequency_hz
        if hz not in self._memory.expected_hz:
            self._memory.expected_hz.append(hz)
        message = f"The tone at {short_number(hz)} Hz is expected."
        if self._assessor:
            return self._assessor.expect(id, hz, self._event_t, message, note)
        return self._book.close(id, self._event_t, message, note)

    @property
    def expected_hz(self) -> tuple[float, ...]:
        """The tones that `expect` has added to `forced_hz`."""
        return tuple(self._memory.expected_hz)

    def report_health(self, kind: str, active: bool, message: str) -> list[AlertEvent]:
        """Raise or clear an alert about the service itself. Saying the same again does nothing."""
        return (self._book.trip if active else self._book.clear)(kind, self._event_t, message)

    def restore_alerts(self, events: Iterable[AlertEvent]) -> None:
        """Go on from stored events, oldest first: no alert is lost or raised twice, and ids continue."""
        for event in events:
            self._book.restore(event)
            self._now = max(self._now, event.t)

    @property
    def active_alerts(self) -> tuple[AlertEvent, ...]:
        """The `raised` event of every alert that has not cleared."""
        return self._book.active

    @property
    def model(self) -> Model | None:
        """The model that was given, or else the best that was learned."""
        return self._given or (self._learner.learned.model if self._learner.learned else None)

    @property
    def model_runs(self) -> tuple[tuple[Floats, Floats], ...]:
        """The (t, x) of the transients that the model was learned from."""
        learned = None if self._given else self._learner.learned
        return tuple((run.t, run.x) for run in learned.runs) if learned else ()

    def use_model(self, model: Model) -> None:
        """Apply this model from now on, and stop learning."""
        _check(model, self._settings)
        if self._assessor:
            self._assessor.use(model)
        self._given = model

    def outlook(self) -> Outlook:
        """The modes that are present, and the model's view of the newest samples."""
        assessor = self._assessor
        return (
            assessor.outlook()
            if assessor and assessor.latest and not assessor.latest.blindness
            else Outlook()
        )

    def memory(self) -> bytes:
        """JSON of the modes' earlier damping and of the learned model, for a monitor that takes over."""
        assessor = self._assessor
        if assessor is None or assessor.latest is None:
            return remembering.encode(self._memory)
        return remembering.encode(assessor.memory(self._sample_t))

    @property
    def _event_t(self) -> float:
        return self._now if math.isfinite(self._now) else 0.0

    def _open(self, channels: Channels) -> Assessor:
        assessor = Assessor(
            channels, self._settings, self._tuning, self._book, self._learner, self._memory, self._parameter
        )
        if self._given:
            assessor.use(self._given)
        self._assessor = assessor
        return assessor


def _check(model: object, settings: Alerting) -> None:
    if model is not None and not isinstance(model, Model):
        raise InputError("The model must come from rigwatch.fit or rigwatch.load_model.")
    if not 0.25 <= settings.sensitivity <= 4:
        raise InputError(f"The sensitivity must lie between 0.25 and 4, not at {settings.sensitivity}.")
    if not all(0 < value < math.inf for value in (*settings.forced_hz, settings.amplitude_limit or 1)):
        raise InputError("forced_hz and amplitude_limit must be positive numbers.")


def _unnamed(count: int, model: Model | None, settings: Alerting) -> Channels:
    if model is not None and len(model.signals) == count:
        return Channels(tuple(model.signals), tuple(model.units), (model.signals[model.lead],))
    names = ("x",) if count == 1 else tuple(f"x{number + 1}" for number in range(count))
    return Channels(names, ("",) * count, names[:1] if settings.amplitude_limit else names)
