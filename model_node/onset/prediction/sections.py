"""A model that depends on the parameter, as the parameter moves: its section there, and its fold."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from model_node.ssm import Model
from model_node.ssm.parametric.family import FURTHEST_VALUE
from rigcore.arrays import Floats
from rigcore.views.model import Critical

STEP = 0.01  # of the tested range; a section costs some thirty updates, so nearer values share one
KEPT_SECTIONS = 128
RETREAT = 0.03  # of the tested range, by which the parameter must come back from the fold


@dataclass(frozen=True, slots=True)
class FoldStanding:
    fold: Critical
    value: float
    passed: bool | None
    """None just short of the fold, where an alert neither trips nor clears."""


class Sections:
    """A model that was not `given` but learned must be sure of its fold, and waits for its interval's end."""

    def __init__(self, model: Model, *, given: bool) -> None:
        diagram = model.diagram()
        assert model.family is not None and diagram is not None
        self._model, self._axis, self._sign = model, model.family.axis, 1 if diagram.rising else -1
        self._step = STEP * (self._axis.high - self._axis.low)
        self._section = lru_cache(KEPT_SECTIONS)(model.at)
        self._fold = fold = diagram.onset if diagram.kind == "subcritical" else None
        limit = None if fold is None else fold.value if given else fold.high if diagram.rising else fold.low
        self._limit = self._sign * math.inf if limit is None else limit
        self._own_value_serves = given

    def at(self, value: float) -> Model | None:
        """Until the parameter is first known, a given model holds at the value that it was saved at."""
        if math.isnan(value):
            return self._model if self._own_value_serves else None
        self._own_value_serves = False
        if not abs(self._axis.scaled(value)) < FURTHEST_VALUE - 1:
            return None
        return self._section(self._axis.low + self._step * round((value - self._axis.low) / self._step))

    def standing(self, value: float) -> FoldStanding | None:
        if self._fold is None:
            return None
        beyond = self._sign * (value - self._limit) / (self._axis.high - self._axis.low)
        return FoldStanding(self._fold, value, True if beyond > 0 else False if beyond < -RETREAT else None)


def held_values(t: Floats, logged: Floats, times: Floats, present: float) -> Floats | None:
    """The parameter at `times`, from the values that were `logged` at `t`. None while it is unknown."""
    if math.isnan(present):
        return None
    known = np.isfinite(logged)
    if not known.any():
        return np.full(len(times), present)
    return np.asarray(logged[known][(np.searchsorted(t[known], times, "right") - 1).clip(0)])
