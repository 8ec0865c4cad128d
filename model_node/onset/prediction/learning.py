"""Refitting the model to the transients that pass, off the hot path."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from model_node.onset.prediction.operating_points import REAL_DECAY, OperatingPoints
from model_node.onset.prediction.sections import Sections
from model_node.onset.prediction.stochastic import Names, contradicted, of_cycle, over_parameter
from model_node.onset.prediction.transients import Held, Transient
from model_node.ssm import Model, fit_quickly
from rigcore.arrays import Floats
from rigcore.errors import InputError

GOOD_ERROR = 0.04  # CNMTE; a model that predicts a new transient this well is left alone
USABLE_ERROR = 0.15  # CNMTE on its own runs; a worse model is not used
SAME_RIG_ERROR = 0.1  # when all runs together fit worse, the rig may have changed since the older ones
PROVEN_CYCLES = 12  # of a growth; gusts make none that lasts so long
KEPT_RECENT = 2  # transients, beside the largest decay and the largest growth
BURST = 6.0  # refits that may follow each other at once
UPDATES_A_REFIT = 2000  # about as many cycles earn one more, so a rig that is tapped all day costs little
STOCHASTIC_BURST, UPDATES_A_STOCHASTIC_REFIT = 10.0, 20_000  # the same for those that take ten times as long


@dataclass(frozen=True)
class Learned:
    model: Model
    runs: tuple[Transient, ...]

    @property
    def stochastic(self) -> bool:
        return bool(self.model.findings.sustained)

    @property
    def brackets_a_threshold(self) -> bool:
        """Whether its unstable cycle lies between a decay and a growth that were seen, and is no guess."""
        unstable = [cycle.amplitude for cycle in self.model.limit_cycles() if not cycle.stable]
        decayed = grew = False
        for run in self.runs if unstable else ():
            lasted = run.t[-1] - run.t[0] > PROVEN_CYCLES * self.model.period
            decayed |= REAL_DECAY * run.last_amplitude < run.first_amplitude < unstable[0]
            grew |= run.grows and run.amplitude > unstable[0] and (run.alarming or lasted)
        return decayed and grew


class Learner:
    """A refit takes effect at the update after the one that began it, so that a replay repeats exactly."""

    def __init__(self, executor: Executor | None, wait: bool) -> None:
        self.learned: Learned | None = None
        self._executor, self._wait = executor, wait
        self._kept: list[Transient] = []
        self._points = OperatingPoints()
        self._cycle: tuple[Transient, Held] | None = None
        self._waiting = self._points_due = False
        self._running: Future[Learned | None] | None = None
        self._credit, self._stochastic_credit = BURST, STOCHASTIC_BURST
        self._hz = math.nan

    @property
    def begun(self) -> bool:
        return bool(self._kept or self.learned)

    def resume(self, learned: Learned) -> None:
        self.learned, self._kept = learned, [] if learned.stochastic else list(learned.runs)
        self._points = OperatingPoints(learned.runs if learned.model.family else ())

    def add(self, transient: Transient, hz: float, present: Model | None) -> None:
        """`present` is the learned model at the transient's value of the parameter."""
        learned, self._hz = self.learned, hz
        serves = bool(learned and learned.model.family and present)
        surprising = serves and present is not None and _error(present, transient.t, transient.x) > GOOD_ERROR
        self._points.add(transient, surprising=surprising)
        self._points_due = self._points.due
        # In gusts, a few smooth cycles say less than the whole way to the limit cycle did.
        if not (serves or (learned and learned.stochastic and transient.alarming)):
            self._keep(transient)

    def add_cycle(self, way: Transient, held: Held, hz: float) -> None:
        """The motion up to a limit cycle that the learned model lacks."""
        self._cycle, self._hz = (way, held), hz

    def advance(self, names: Names, *, last: bool = False) -> None:
        """Collect a refit that is due, and begin the next. After the `last` update none is left running."""
        self._credit = min(self._credit + 1 / UPDATES_A_REFIT, BURST)
        self._stochastic_credit = min(
            self._stochastic_credit + 1 / UPDATES_A_STOCHASTIC_REFIT, STOCHASTIC_BURST
        )
        self._collect(self._wait or last)
        if self._running is None and (job := self._next_job(names)):
            if self._executor is None:
                self._running = Future()
                self._running.set_result(job())
            else:
                self._running = self._executor.submit(job)
        if last:
            self._collect(True)

    def _next_job(self, names: Names) -> Callable[[], Learned | None] | None:
        if (self._cycle or self._points_due) and self._stochastic_credit >= 1:
            self._stochastic_credit -= 1
            cycle, self._cycle = self._cycle, None
            if cycle:
                return partial(refit_cycle, self.learned, tuple(self._points.runs), *cycle, names, self._hz)
            kept, self._points_due, self._waiting = tuple(self._kept) * self._waiting, False, False
            return partial(refit_points, self.learned, self._points.take(), kept, names, self._hz)
        if self._waiting and self._credit >= 1:
            self._waiting, self._credit = False, self._credit - 1
            return partial(refit, self.learned, tuple(self._kept), names.signal, names.unit)
        return None

    def _collect(self, wait: bool) -> None:
        if self._running is not None and (wait or self._running.done()):
            running, self._running, old = self._running, None, self.learned
            self.learned = new = running.result() or old
            if new and old and old.model.family and not new.model.family:  # the rig has changed
                self._points = OperatingPoints(new.runs[-1:])

    def _keep(self, newest: Transient) -> None:
        runs = [*(run for run in self._kept if not newest.replaces(run)), newest]
        decays = [run for run in runs if not run.grows]
        runs = [run for run in runs if not run.grows or run.alarming or not _contradicted(run, decays)]
        kinds = ([run for run in runs if run.grows == grows] for grows in (False, True))
        largest = [max(kind, key=lambda run: run.amplitude) for kind in kinds if kind]
        self._kept = [run for run in runs if any(run is kept for kept in (*largest, *runs[-KEPT_RECENT:]))]
        # Alone, a growth that raised no alert may be a beat. Above a decay it shows an unstable cycle.
        self._waiting |= any(run is newest for run in runs) and bool(decays or newest.alarming)


def refit_points(
    old: Learned | None, points: Sequence[Transient], kept: Sequence[Transient], names: Names, hz: float
) -> Learned | None:
    """A model over the parameter. Failing that, an ordinary one of the `kept` runs or of the newest point."""
    if model := over_parameter(points, names, hz):
        return Learned(model, tuple(points))
    if old and old.model.family:
        return refit(None, points[-1:], names.signal, names.unit)
    return refit(old, kept, names.signal, names.unit) if kept else None


def refit_cycle(
    old: Learned | None, points: Sequence[Transient], way: Transient, held: Held, names: Names, hz: float
) -> Learned | None:
    """A model that holds the limit cycle, over the parameter if it can be. Else the old one, with a note."""
    if way.values is not None:
        runs = (*(run for run in points if run.t[-1] <= way.t[0]), way)
        model, value = over_parameter(runs, names, hz), float(np.median(way.values[-len(way.t) // 50 :]))
        if model and held.is_cycle_of(Sections(model, given=False).at(value)):
            return Learned(model, runs)
    if model := of_cycle(way, held, names, hz):
        return Learned(model, (way,))
    return replace(old, model=contradicted(old.model, float(way.t[-1]), held, names)) if old else None


def _contradicted(growth: Transient, decays: list[Transient]) -> bool:
    """One mode cannot both grow and decay at the same amplitude."""
    return any(
        decay.last_amplitude < growth.last_amplitude and growth.first_amplitude < decay.first_amplitude
        for decay in decays
    )


def refit(old: Learned | None, runs: Sequence[Transient], name: str, unit: str) -> Learned | None:
    """A model that predicts a withheld part of the newest run better than `old` does, or None."""
    newest = runs[-1]
    old = None if old and old.model.family else old
    if (
        old is not None
        and _error(old.model, newest.t, newest.x) < GOOD_ERROR
        and newest.amplitude < 1.1 * max(run.amplitude for run in old.runs)
    ):
        return None
    best = _fit(runs, name, unit)
    if len(runs) > 1 and _worst_error(best) > SAME_RIG_ERROR:
        alone = _fit(runs[-1:], name, unit)
        best = alone if _worst_error(alone) < _worst_error(best) / 2 else best
    if best is None or _worst_error(best) > USABLE_ERROR:
        return None
    if old is None:
        return best
    # The middle is withheld, not the end: the end of a growth is all that shows where it settles.
    third = len(newest.t) // 3
    withheld = slice(third, 2 * third)
    rest = newest.x.copy()
    rest[withheld] = np.nan
    rival = _fit(
        (*best.runs[:-1], replace(newest, x=rest)),
        name,
        unit,
    )
    # The old model may win in the middle, and yet say nothing of an end that lies beyond its range.
    outgrown = newest.amplitude > old.model.trusted_amplitude
    if rival is None:
        return best if outgrown else None
    errors = [_error_in(each.model, newest, withheld) for each in (rival, old)]
    return best if errors[0] < max(errors[1], GOOD_ERROR * outgrown) else None


def _fit(runs: Sequence[Transient], name: str, unit: str) -> Learned | None:
    try:
        return Learned(fit_quickly([(run.t, run.x) for run in runs], names=[name], units=[unit]), tuple(runs))
    except InputError:
        return None


def _error(model: Model, t: Floats, x: Floats) -> float:
    try:
        return model.score(t, x)
    except InputError:
        return math.inf


def _worst_error(learned: Learned | None) -> float:
    return max(_error(learned.model, run.t, run.x) for run in learned.runs) if learned else math.inf


def _error_in(model: Model, run: Transient, part: slice) -> float:
    """The error over one part of a run, predicted from the run's first window."""
    x = np.full(len(run.x), np.nan)
    first = run.t < run.t[0] + model.window + model.period / 4
    x[first], x[part] = run.x[first], run.x[part]
    return _error(model, run.t, x)
