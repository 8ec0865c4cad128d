"""Choosing the settings of a fit by how well they predict data that was withheld from it."""

from dataclasses import dataclass, replace

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.normal_form import NoOscillationError
from model_node.ssm.preparation import Prepared
from model_node.ssm.training import Recipe, Windows, embed, train
from rigcore.arrays import Bools

MOST_DELAYS = 40
MOST_COORDINATES = 240
WORTHWHILE = 0.9


@dataclass(frozen=True)
class Given:
    """The user's settings; None leaves one to be chosen."""

    dim: int | None = None
    delays: int | None = None
    lag: int | None = None
    manifold_order: int | None = None
    order: int | None = None
    refine: bool = True


def embedding_for(data: Prepared, given: Given, dim: int, cycles: float) -> tuple[int, int]:
    """Delays and lag for a window of about that many cycles."""
    signals, span = np.count_nonzero(data.spread), cycles * data.period / data.step
    if given.delays:
        return given.delays, given.lag or max(1, int(span / max(1, given.delays - 1)))
    fewest = max(2, min(-(-(2 * dim + 1) // signals), int(data.period / data.step)))
    most = max(fewest, min(MOST_DELAYS, MOST_COORDINATES // signals))
    lag = given.lag or max(1, int(np.ceil(span / (most - 1))))
    return max(fewest if not given.lag else -(-dim // signals), int(span / lag) + 1), lag


def choose(data: Prepared, given: Given, quick: bool) -> tuple[Recipe, float | None]:
    dim = given.dim or 2
    base = Recipe(dim, *embedding_for(data, given, dim, 0.8), given.manifold_order or 3, given.order or 3)
    windows = embed(data, base)
    withheld = (windows.t - windows.t.min()) // data.period % 4 == 2
    best, least = base, np.inf
    for order in [given.order] if given.order else (3, 5, 7):
        recipe = replace(base, order=order)
        try:
            error = _error(train(data, windows.only(~withheld), recipe)[0], windows, withheld)
        except NoOscillationError:
            break
        if error < WORTHWHILE * least:
            best, least = recipe, error
    return best, None


def _error(chain: Chain, windows: Windows, withheld: Bools) -> float:
    z = chain.dynamics.encode(chain.manifold.project(windows.y))
    errors = []
    for number in np.unique(windows.stretch):
        own = windows.stretch == number
        path = chain.dynamics.field.flow(z[own][0], windows.t[own] - windows.t[own][0])
        errors.append((chain.manifold.lift(chain.dynamics.decode(path)) - windows.y[own])[withheld[own]])
    return float(np.nan_to_num(np.linalg.norm(np.concatenate(errors), axis=1), nan=10).mean())
