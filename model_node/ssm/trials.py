"""Trial fits: each recipe is fitted without the withheld data and scored on it, once."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from model_node.ssm.manifold import manifold_errors
from model_node.ssm.normal_form import NoOscillationError
from model_node.ssm.preparation import Prepared
from model_node.ssm.training import Recipe, Windows, embed, train
from model_node.ssm.validation import Holdout, holdouts
from rigcore.arrays import Floats

FEWEST_WINDOWS = 8


@dataclass
class Trials:
    data: Prepared
    _windows: dict[tuple[int, int, int, bool], Windows] = field(default_factory=dict)
    _errors: dict[tuple[Recipe, int, bool], list[float]] = field(default_factory=dict)

    @cached_property
    def splits(self) -> list[Holdout]:
        return holdouts(self.data)

    def windows(self, recipe: Recipe) -> Windows:
        key = (recipe.dim, recipe.delays, recipe.lag, recipe.oscillatory)
        if key not in self._windows:
            self._windows[key] = embed(self.data, recipe)
        return self._windows[key]

    def error(self, recipe: Recipe, splits: int = 1, brief: bool = False) -> float:
        """The mean error over that many splits, as a share of the range; infinite if a fit fails."""
        errors = [
            e for split in range(min(splits, len(self.splits))) for e in self._trial(recipe, split, brief)
        ]
        return float(np.mean(errors)) if errors else np.inf

    def manifold_errors(self, recipe: Recipe, orders: tuple[int, ...]) -> Floats:
        windows = self.windows(recipe)
        withheld = self.splits[0].withheld_windows(windows)
        if min(withheld.sum(), (~withheld).sum()) < FEWEST_WINDOWS:
            return np.ones(len(orders))
        return manifold_errors(windows.y, withheld, recipe.dim, orders)

    def _trial(self, recipe: Recipe, split: int, brief: bool) -> list[float]:
        if (key := (recipe, split, brief)) not in self._errors:
            windows, holdout = self.windows(recipe), self.splits[split]
            kept = windows.only(~holdout.withheld_windows(windows))
            if np.isfinite(kept.rates).all(axis=1).sum() < FEWEST_WINDOWS:
                return []
            try:
                chain = train(self.data, kept, recipe)[0]
                self._errors[key] = holdout.brief_errors(chain, windows) if brief else holdout.errors(chain)
            except (NoOscillationError, np.linalg.LinAlgError):
                self._errors[key] = [np.inf]
        return self._errors[key]
