"""Model order selection: the settings of a fit, by how well they predict data that was withheld from it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from model_node.ssm.analysis.fixed_points import fixed_points
from model_node.ssm.analysis.support import splits_a_cycle, steady_fates
from model_node.ssm.data.outcomes import SETTLED_CYCLES
from model_node.ssm.data.preparation import Prepared
from model_node.ssm.dynamics.trajectory_fit import POLYNOMIAL_POINTS_PER_CYCLE
from model_node.ssm.selection.settling import settled
from model_node.ssm.selection.size_limits import fits
from model_node.ssm.selection.training import Recipe, train
from model_node.ssm.selection.trials import Test, Trials
from rigcore.arrays import Floats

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

ORDERS = (3, 5, 7, 9, 11, 13, 15)
USUAL_ORDERS = (3, 5, 7)
POLYNOMIAL_ORDERS = (3, 5, 7, 9, 11, 13)
MANIFOLD_ORDERS = (3, 5, 7, 9, 11)
NARROW = 0.4
"""A decay that stays above this share of its start is taken as linear, unless it clearly is not."""
SHORT_RECORD = 400
"""Cycles of data up to which a normal form is scored on two splits. More data needs only one."""
FEW_CYCLES = 40
"""Gusts err about once a cycle, and the terms of a high order can follow no more errors than these."""
AMPLE_CYCLES = 150
"""So many densely sampled cycles give sound derivatives, and would make a polynomial's polish slow."""
WORTHWHILE = 0.92
"""A more complex setting must bring the error below this share of the simpler one's."""
TIED = 1.05
POLYNOMIAL_WORTHWHILE = 0.98
"""Too low an order misplaces a polynomial's fixed points long before its predictions show it. So among orders
that are TIED on withheld data, a higher one is taken if it brings the training error below this share."""
CONSISTENT = 1.5
"""Standard errors by which the gain must hold across predictions, or it is the luck of a few."""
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


def choose(data: Prepared, given: Given, trim: bool, quick: bool) -> tuple[Trials, Recipe, float | None]:
    """The data to use, the best settings, and their withheld error if there was anything to compare.

    Settings are chosen one after another, and the simpler of two stays unless the other is clearly better.
    """
    search, dim = _Search(Trials(data), given, quick), given.dim or 2
    if (
        given.oscillatory is False
        or dim % 2
        or (given.oscillatory is None and dim == 2 and search.has_saddle())
    ):
        best = search.polynomial(dim)
        return search.trials, best, float(search.trials.errors(best).mean())
    if trim and dim == 2:
        calmer = settled(data, search.trials.windows(search.plain(dim, True, WINDOW)))
        search = search if calmer is data else _Search(Trials(calmer), given, quick)
    if given.order and given.manifold_order and given.dim:
        return search.trials, search.first(dim, True), None
    best = search.normal_form(dim) if given.oscillatory and given.dim else search.any_kind(dim)
    return search.trials, best, search.error(best)


def withheld_error(trials: Trials, quick: bool, recipe: Recipe) -> float:
    """As `choose` measures it."""
    return _Search(trials, Given(), quick).error(recipe)


@dataclass(frozen=True)
class _Search:
    trials: Trials
    given: Given
    quick: bool

    def errors(self, recipe: Recipe, test: Test = "whole") -> Floats:
        short = self.trials.data.cycles < SHORT_RECORD
        return self.trials.errors(recipe, 2 if short and not self.quick else 1, test)

    def error(self, recipe: Recipe) -> float:
        return float(self.errors(recipe).mean())

    def has_saddle(self) -> bool:
        """Whether regressions of two orders both find a saddle within the data."""
        data = self.trials.data
        if data.decays:
            return False
        probe = replace(self.plain(2, False, SADDLE_WINDOWS[0]), manifold_order=1)
        chains = (train(data, self.trials.windows(probe), replace(probe, order=k))[0] for k in (5, 7))
        return all(any(p.kind == "saddle" for p in fixed_points(c, data.largest_swing())) for c in chains)

    def any_kind(self, dim: int) -> Recipe:
        modes = self._two_modes()
        if modes and self.error(modes) < DECISIVE * self.error(
            self._best_order(self.first(2, True), USUAL_ORDERS)
        ):
            return self.normal_form(4)
        best = self.normal_form(dim)
        poor = self.error(best) > (2 * GOOD if dim == 2 and not self.trials.data.decays else 1)
        if poor and self.given.oscillatory is None:
            probe = replace(
                self.plain(dim, False, SADDLE_WINDOWS[0]), order=self.given.order or (7 if dim == 2 else 3)
            )
            if self.error(probe) < self.error(best):
                return _simplest([best, self.polynomial(dim)], self.errors, DECISIVE)
        return best

    def normal_form(self, dim: int) -> Recipe:
        if dim > 2:
            best = self.first(dim, True)
            return self._best_order(best, (3, 5)) if dim == 4 and self.error(best) > GOOD else best
        best = self._best_order(self.first(dim, True), USUAL_ORDERS if self.quick else ORDERS)
        envelopes = [amplitude for amplitude in self.trials.data.amplitudes if amplitude.size]
        top = max(amplitude.max() for amplitude in envelopes)
        if not self.given.order and all(NARROW * top < a[-1] < a[0] for a in envelopes):
            best = _simplest([replace(best, order=1), best], self.errors, DECISIVE)
        if self.given.refine:
            best = _simplest([best, replace(best, patient=True)], self.errors, WORTHWHILE)
        if not (self.quick or self.trials.data.separate_levels):
            short = replace(self.first(dim, True, SHORT_WINDOW), order=best.order, patient=best.patient)
            best = _simplest([best, short], self.errors, WORTHWHILE**3)
        return best

    def polynomial(self, dim: int) -> Recipe:
        """Orders are compared unpolished, which is quick. Polishing must then earn its place."""
        orders = (self.given.order,) if self.given.order else POLYNOMIAL_ORDERS[: 6 if dim <= 2 else 2]
        withheld = partial(self.trials.errors, splits=3, test="brief")
        training = partial(self.trials.errors, splits=3, test="brief in training")
        windows = (replace(self.first(dim, False, w), order=orders[len(orders) // 2]) for w in SADDLE_WINDOWS)
        window = _simplest(windows, withheld, WORTHWHILE)
        errors = {recipe: withheld(recipe).mean() for recipe in (replace(window, order=k) for k in orders)}
        tied = [recipe for recipe, error in errors.items() if error <= TIED * min(errors.values()) + EXACT]
        best = _simplest(tied, training, POLYNOMIAL_WORTHWHILE)
        polished = replace(best, refine=self.given.refine)
        data = self.trials.data
        if data.cycles < AMPLE_CYCLES or data.period / data.step < POLYNOMIAL_POINTS_PER_CYCLE:
            best = _simplest([best, polished], partial(self.trials.errors, test="brief"), WORTHWHILE**2)
        if dim == 2 and self.given.refine:
            best = self._for_turbulence(best, replace(polished, order=orders[-1], turbulent=True))
        # Brief predictions cannot see a slow drift off the cycle on which the runs end.
        ranked = [best, *sorted(errors, key=errors.__getitem__), polished]
        return next((r for r in ranked if "escapes" not in steady_fates(*self.trials.fitted(r))), best)

    def _for_turbulence(self, best: Recipe, turbulent: Recipe) -> Recipe:
        """Whole withheld runs decide. The local prior, and not the order, keeps `turbulent` smooth."""
        errors = partial(self.trials.errors, splits=3)
        if errors(best).mean() < 2 * GOOD:
            return best
        data = self.trials.data
        amplitude = data.largest_swing()
        if splits_a_cycle(self.trials.fitted(best)[0], amplitude):
            return best if splits_a_cycle(self.trials.fitted(turbulent)[0], amplitude) else turbulent
        if data.cycles < SETTLED_CYCLES * len(data.stretches):
            # Runs this short cannot confirm the regression's cycle, so it has no benefit of the doubt.
            return min(best, turbulent, key=lambda recipe: errors(recipe).mean())
        return _simplest([best, turbulent], errors, WORTHWHILE**2)

    def plain(self, dim: int, oscillatory: bool, cycles: float) -> Recipe:
        given = self.given
        delays, lag = embedding_for(self.trials.data, given, dim, cycles)
        orders = given.manifold_order or 3, given.order or 3
        return Recipe(dim, delays, lag, *orders, oscillatory, refine=given.refine and oscillatory)

    def first(self, dim: int, oscillatory: bool, cycles: float | None = None) -> Recipe:
        """The plainest dynamics for a window, on the manifold that best holds the withheld windows."""
        recipe = self.plain(dim, oscillatory, cycles or (WINDOW if dim == 2 else MODES_WINDOW))
        if self.given.manifold_order:
            return recipe
        orders = (1, 3) if dim > 2 else MANIFOLD_ORDERS[: 5 if oscillatory and not self.quick else 3]
        errors = self.trials.manifold_errors(recipe, orders) + EXACT
        return replace(
            recipe, manifold_order=orders[np.argmin(errors / WORTHWHILE ** np.arange(len(orders)))]
        )

    def _two_modes(self) -> Recipe | None:
        """The plainest 4D recipe, where one mode does not predict well and a window can hold two."""
        given, data = self.given, self.trials.data
        coordinates = (given.delays or data.period / data.step / (given.lag or 1)) * np.count_nonzero(
            data.spread
        )
        if given.dim or coordinates < 4 or not fits(4, max(given.order or 1, given.manifold_order or 1)):
            return None
        first = self.first(2, True)
        single, off_manifold = self.error(first), self.trials.manifold_errors(first, (first.manifold_order,))
        # Windows that lie on a 2D manifold hold no second mode, however poor the predictions are.
        if single < GOOD or off_manifold[0] < GOOD:
            return None
        modes = self.first(4, True)
        return modes if self.error(modes) < DECISIVE * single else None

    def _best_order(self, recipe: Recipe, orders: tuple[int, ...]) -> Recipe:
        """High orders extrapolate badly, so they are tried only while predictions are poor."""
        best, *higher = (
            replace(recipe, order=k) for k in ((self.given.order,) if self.given.order else orders)
        )
        for candidate in higher:
            if self.error(best) < (GOOD if candidate.order > USUAL_ORDERS[-1] else EXACT):
                break
            worthwhile = WORTHWHILE ** ((candidate.order - best.order) / 2)
            better = _simplest([best, candidate], self.errors, worthwhile) == candidate
            if better and not self._follows_gusts(candidate, best, worthwhile):
                best = candidate
        return best

    def _follows_gusts(self, candidate: Recipe, best: Recipe, worthwhile: float) -> bool:
        """Whether a higher order has only learned the chance swells and lulls of the runs it was fitted to.

        Those carry over into the withheld blocks of the same run. But a prediction that starts afresh in such
        a block gains nothing from them.
        """
        if (
            self.trials.splits[0].whole
            or self.trials.data.cycles > FEW_CYCLES
            or self.error(candidate) < GOOD
        ):
            return False
        new, old = (self.errors(recipe, "brief").mean() for recipe in (candidate, best))
        return bool(new > worthwhile * old)


def _simplest(recipes: Iterable[Recipe], errors: Callable[[Recipe], Floats], worthwhile: float) -> Recipe:
    """The first recipe, unless a later one has less than the share `worthwhile` of the best error so far."""
    best, *others = recipes
    for recipe in others:
        if recipe == best:
            continue
        old, new = errors(best), errors(recipe)
        if new.mean() + EXACT < worthwhile * (old.mean() + EXACT) and _consistently_lower(new, old):
            best = recipe
    return best


def _consistently_lower(new: Floats, old: Floats) -> bool:
    if new.shape != old.shape or not np.isfinite(old).all():
        return True
    gains = np.log(old + EXACT) - np.log(new + EXACT)
    return bool(gains.mean() * np.sqrt(len(gains)) >= CONSISTENT * gains.std())
