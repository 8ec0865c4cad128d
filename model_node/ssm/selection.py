"""Choosing the settings of a fit by how well they predict data that was withheld from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.fixed_points import fixed_points
from model_node.ssm.manifold import manifold_errors
from model_node.ssm.normal_form import NoOscillationError
from model_node.ssm.preparation import Prepared
from model_node.ssm.size_limits import fits
from model_node.ssm.training import Recipe, Windows, embed, train
from model_node.ssm.validation import Holdout
from rigcore.errors import InputError

MOST_DELAYS = 48
MOST_COORDINATES = 240
"""Delays times signals. More copies than these average little more noise away."""
WINDOW = 0.8
"""Cycles. It leaves room for a mode that is faster at rest than in the data."""
SHORT_WINDOW = 0.4
MODES_WINDOW = 0.97
"""Telling several modes apart takes all the window that is allowed."""
SADDLE_WINDOWS = (0.15, 0.3)
"""A longer window folds the manifold where trajectories part at a saddle."""

ORDERS = (3, 5, 7, 9, 11, 13)
QUICK_ORDERS = (3, 5, 7)
POLYNOMIAL_ORDERS = (3, 5, 7, 9, 11)
WORTHWHILE = 0.92
"""A more complex setting must bring the error below this share of the simpler one's."""
DECISIVE = 0.5
"""The same for a model of another kind, which tells less than one mode's normal form does."""
GOOD = 0.015
"""An error, as a share of the range, that is no reason to look further."""
EXACT = 2e-4
"""Errors below this count as equal."""


@dataclass(frozen=True)
class Given:
    """The user's settings; None leaves one to be chosen."""

    dim: int | None = None
    delays: int | None = None
    lag: int | None = None
    manifold_order: int | None = None
    order: int | None = None
    oscillatory: bool | None = None
    refine: bool = True


def embedding_for(data: Prepared, given: Given, dim: int, cycles: float) -> tuple[int, int]:
    """Delays and lag for a window of at most that many cycles, where the samples are dense enough."""
    signals, period = int(np.count_nonzero(data.spread)), data.period / data.step
    span = cycles * period
    if given.delays:
        return given.delays, given.lag or max(1, int(span / max(1, given.delays - 1)))
    takens = min(-(-(2 * dim + 1) // signals), int(MODES_WINDOW * period / (given.lag or 1)) + 1)
    fewest = max(2, takens, -(-dim // signals))
    most = max(fewest, min(MOST_DELAYS, MOST_COORDINATES // signals))
    lag = given.lag or max(1, int(np.ceil(span / (most - 1))))
    return max(fewest, int(span / lag) + 1), lag


@dataclass
class Search:
    """Trial fits on the data that is not withheld, each made once."""

    data: Prepared
    given: Given
    holdout: Holdout
    _windows: dict[tuple[int, int, int, bool], Windows] = field(default_factory=dict)
    _trials: dict[Recipe, tuple[float, Chain | None]] = field(default_factory=dict)

    def choose(self, quick: bool) -> tuple[Recipe, float | None]:
        """The best settings, and their error on the withheld data if there was anything to compare."""
        given, dim = self.given, self.given.dim or 2
        if given.oscillatory is False or dim % 2:
            best = self._polynomial(dim)
        elif given.dim and given.order and given.manifold_order and (given.oscillatory or self._plain_mode()):
            return self._first(dim, WINDOW if dim == 2 else MODES_WINDOW, True), None
        elif quick or given.oscillatory:
            best = self._normal_form(dim, quick)
        else:
            best = self._any_kind(dim)
        return best, self.error(best)

    def windows(self, recipe: Recipe) -> Windows:
        key = (recipe.dim, recipe.delays, recipe.lag, recipe.oscillatory)
        if key not in self._windows:
            self._windows[key] = embed(self.data, recipe)
        return self._windows[key]

    def error(self, recipe: Recipe) -> float:
        return self._trial(recipe)[0]

    def _any_kind(self, dim: int) -> Recipe:
        if dim == 2 and not self._plain_mode():
            return self._polynomial(dim)
        first = self._first(dim, WINDOW if dim == 2 else MODES_WINDOW, True)
        modes = self._two_modes(first)
        best = self._normal_form(dim, quick=modes is not None)
        if modes and self.error(modes) < DECISIVE * self.error(best) and self.error(best) > GOOD:
            return self._normal_form(4, quick=False)
        if self.error(best) > 2 * GOOD and (dim == 2 or self.error(best) == np.inf):
            probe = replace(
                self._first(dim, SADDLE_WINDOWS[0], False), order=self.given.order or (7 if dim == 2 else 3)
            )
            if self.error(probe) < DECISIVE * self.error(best):
                return self._polynomial(dim)
        return best

    def _two_modes(self, single: Recipe) -> Recipe | None:
        """A 4D recipe that predicts far better than the plainest 2D one, if there is one."""
        period = self.data.period / self.data.step
        delays = self.given.delays or period
        if self.given.dim or self.error(single) < GOOD or delays * np.count_nonzero(self.data.spread) < 6:
            return None
        if not fits(4, max(self.given.order or 1, self.given.manifold_order or 1)):
            return None
        modes = self._first(4, MODES_WINDOW, True)
        return modes if self.error(modes) < DECISIVE * self.error(single) else None

    def _plain_mode(self) -> bool:
        """False if regressions of two orders both find a saddle within the data."""
        if self.given.dim not in (None, 2):
            return True
        if self.data.decays:
            return True
        probe = replace(self._first(2, SADDLE_WINDOWS[0], False), horizon=None)
        largest = max(a.max(initial=0) for a in self.data.amplitudes)
        chains = (train(self.data, self.windows(probe), replace(probe, order=order))[0] for order in (5, 7))
        return not all(any(p.kind == "saddle" for p in fixed_points(chain, largest)) for chain in chains)

    def _normal_form(self, dim: int, quick: bool) -> Recipe:
        first = self._first(dim, WINDOW if dim == 2 else MODES_WINDOW, True)
        best = self._best_order(
            first, (3, 5) if dim == 4 else (3,) if dim > 4 else QUICK_ORDERS if quick else ORDERS
        )
        if quick or dim > 2:
            return best
        if self.given.refine:
            best = self._best([best, replace(best, patient=True)])
        if not self.data.separate_levels:
            short = self._first(dim, SHORT_WINDOW, True)
            best = self._best([best, replace(short, order=best.order, patient=best.patient)], WORTHWHILE**3)
        return best

    def _polynomial(self, dim: int) -> Recipe:
        orders = POLYNOMIAL_ORDERS if dim <= 2 else (3, 5) if dim == 3 else (3,)
        middle = self.given.order or orders[len(orders) // 2]
        first = self._best(
            replace(self._first(dim, cycles, False), order=middle) for cycles in SADDLE_WINDOWS
        )
        return self._best_order(first, orders)

    def _best_order(self, recipe: Recipe, orders: tuple[int, ...]) -> Recipe:
        """Raise the order until two in a row bring nothing. While predictions are poor, try them all."""
        best, *higher = (
            replace(recipe, order=k) for k in ((self.given.order,) if self.given.order else orders)
        )
        for candidate in higher:
            if self.error(best) <= EXACT or (candidate.order > best.order + 4 and self.error(best) < GOOD):
                break
            if recipe.dim > 2 and self.error(best) < GOOD:
                break
            best = self._best([best, candidate], WORTHWHILE ** ((candidate.order - best.order) / 2))
        return best

    def _best(self, recipes: Iterable[Recipe], worthwhile: float = WORTHWHILE) -> Recipe:
        best, *others = recipes
        for recipe in others:
            if recipe != best and self.error(recipe) + EXACT < worthwhile * (self.error(best) + EXACT):
                best = recipe
        return best

    def _first(self, dim: int, cycles: float, oscillatory: bool) -> Recipe:
        """The plainest dynamics for a window, on the manifold that best holds the withheld windows."""
        given = self.given
        delays, lag = embedding_for(self.data, given, dim, cycles)
        horizon = (np.inf if oscillatory else 1.25) if given.refine else None
        recipe = Recipe(dim, delays, lag, given.manifold_order or 3, given.order or 3, oscillatory, horizon)
        if given.manifold_order:
            return recipe
        windows = self.windows(recipe)
        withheld = self.holdout.withheld(windows.stretch, windows.t)
        orders = (1, 3) if dim > 2 else ORDERS if oscillatory else ORDERS[:3]
        if withheld.all() or not withheld.any():
            return recipe
        errors = manifold_errors(windows.y, withheld, dim, orders) + EXACT
        return replace(
            recipe, manifold_order=orders[int(np.argmin(errors / WORTHWHILE ** np.arange(len(orders))))]
        )

    def _trial(self, recipe: Recipe) -> tuple[float, Chain | None]:
        if recipe not in self._trials:
            try:
                chain = train(self.data, self.holdout.training(self.windows(recipe)), recipe)[0]
                self._trials[recipe] = self.holdout.error(chain), chain
            except (NoOscillationError, InputError, np.linalg.LinAlgError):
                self._trials[recipe] = np.inf, None
        return self._trials[recipe]
