"""Trial fits: each recipe is fitted without the withheld data and scored on it, once."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.data.preparation import Prepared
from model_node.ssm.dynamics.normal_form import NoOscillationError
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.geometry.manifold import manifold_errors
from model_node.ssm.selection.training import Recipe, Windows, embed, train
from model_node.ssm.selection.validation import Holdout, holdouts
from rigcore.arrays import Floats

FEWEST_WINDOWS = 8

Test = Literal["whole", "brief", "brief in training"]
"""Predictions to the end of the withheld runs, or over parts of a cycle of the withheld or the other data."""


@dataclass
class Trials:
    data: Prepared
    _windows: dict[tuple[int, int, int, bool], Windows] = field(default_factory=dict)
    _chains: dict[tuple[Recipe, int], Chain | None] = field(default_factory=dict)
    _fits: dict[Recipe, tuple[Chain, Trajectories]] = field(default_factory=dict)
    _errors: dict[tuple[Recipe, int, Test], list[float]] = field(default_factory=dict)

    @cached_property
    def splits(self) -> list[Holdout]:
        return holdouts(self.data)

    def windows(self, recipe: Recipe) -> Windows:
        key = (recipe.dim, recipe.delays, recipe.lag, recipe.oscillatory)
        if key not in self._windows:
            self._windows[key] = embed(self.data, recipe)
        return self._windows[key]

    def fitted(self, recipe: Recipe) -> tuple[Chain, Trajectories]:
        """To all the data."""
        if recipe not in self._fits:
            self._fits[recipe] = train(self.data, self.windows(recipe), recipe)
        return self._fits[recipe]

    def errors(self, recipe: Recipe, splits: int = 1, test: Test = "whole") -> Floats:
        """Of each prediction in that many splits, as a share of the range; infinite if a fit fails."""
        errors = [
            e for split in range(min(splits, len(self.splits))) for e in self._trial(recipe, split, test)
        ]
        return np.array(errors or [np.inf])

    def manifold_errors(self, recipe: Recipe, orders: tuple[int, ...]) -> Floats:
        windows = self.windows(recipe)
        withheld = self.splits[0].withheld_windows(windows)
        if min(withheld.sum(), (~withheld).sum()) < FEWEST_WINDOWS:
            return np.ones(len(orders))
        return manifold_errors(windows.y, withheld, recipe.dim, orders)

    def _trial(self, recipe: Recipe, split: int, test: Test) -> list[float]:
        if (key := (recipe, split, test)) not in self._errors:
            holdout, chain = self.splits[split], self._chain(recipe, split)
            if chain is None:
                self._errors[key] = [np.inf]
            elif test == "whole":
                self._errors[key] = holdout.errors(chain)
            else:
                self._errors[key] = holdout.brief_errors(
                    chain, self.windows(recipe), withheld=test == "brief"
                )
        return self._errors[key]

    def _chain(self, recipe: Recipe, split: int) -> Chain | None:
        if (key := (recipe, split)) not in self._chains:
            windows = self.windows(recipe)
            kept = windows.only(~self.splits[split].withheld_windows(windows))
            self._chains[key] = None
            if np.isfinite(kept.rates).all(axis=1).sum() >= FEWEST_WINDOWS:
                with suppress(NoOscillationError, np.linalg.LinAlgError):
                    self._chains[key] = train(self.data, kept, recipe)[0]
        return self._chains[key]
