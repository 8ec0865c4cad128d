"""Compiling or loading the monitor's kernels before a live stream begins, which could not wait for them."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from model_node.boundary.extrapolation import ExtrapolationSettings, find_zero
from model_node.modal.history import PARAMETER, History
from model_node.onset import Monitor
from model_node.onset.detection import persistence, sequential, sudden_rise
from model_node.ssm.dynamics.reduced_dynamics import real_field
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.dynamics.warped_field import Warp, WarpedField
from rigcore.arrays import Floats
from rigcore.rig import Alerting


class _WithoutRefits(Executor):
    """They would take most of the time, for kernels that a field's flow reaches as well."""

    def submit(self, _job: Callable[..., Any], /, *_: Any, **__: Any) -> Future[Any]:
        nothing: Future[None] = Future()
        nothing.set_result(None)
        return nothing


def warm_up() -> None:
    """Watch a rig in gusts that is tapped and then flutters, and call what only a slow change would reach."""
    t = np.arange(1200) / 10
    x = np.convolve(np.random.default_rng(0).normal(0, 0.01, len(t)), _ringing(t[:100]))[: len(t)]
    x += np.where(t > 40, 10 * _ringing(np.abs(t - 40)), 0)
    x += 30 * np.sin(2 * np.pi * t) / np.sqrt(1 + np.exp(np.minimum(95 - t, 100)))
    monitor = Monitor(settings=Alerting(forced_hz=(4.0,)), executor=_WithoutRefits())
    monitor.update(t, x)
    monitor.finish()

    readings = [History(np.array([[k, -1, 6, k, 0, 1, 1, 0] for k in range(8)], np.float64)).weighted()]
    sequential.find_fall(readings, 0.0, 1, sequential.SequentialSettings())
    sequential.compare(readings, (0.0, 4.0), 4.0)
    find_zero(readings, PARAMETER, 0.0, 8.0, ExtrapolationSettings())
    powers = np.array([[1, 0]])
    terms = powers[0, 1:], powers, np.array([1j]), np.ones(1), 1.0
    for field in (Field(*terms), WarpedField(*terms, Warp(0.5, 0.0)), real_field(np.ones((1, 2)), 1, 1.0)):
        field.flow(np.array([1 + 0j]), np.ones(1))
    cycles, settings = np.ones((64, 5)), persistence.PersistenceSettings()
    persistence.drift(cycles, 16)
    persistence.stays_up(cycles, 1.0, 0.1, settings)
    sudden_rise.find_sudden_rise(
        np.sin(2 * np.pi * t[:140]) * 2 ** t[:140], 10.0, sudden_rise.SuddenRiseSettings()
    )


def _ringing(t: Floats) -> Floats:
    return np.exp(-0.3 * t) * np.sin(2 * np.pi * t)
