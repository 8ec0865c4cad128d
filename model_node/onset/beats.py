"""Whether two close modes, neither of which grows, explain a rise as they drift into phase."""

import numpy as np

from model_node.onset.cycles import AMPLITUDE, INDEX, PERIOD
from model_node.onset.envelope import FREE_BEND
from rigcore.arrays import Complexes, Floats

HIT_OVER_NOISE = 5.0  # times the median bend, which is 3.4 deviations where noise makes the bends
BETTER = 0.6  # of one growing mode's residual; for true growths two steady modes leave 0.8 or more

# Radians over the whole rise: of both modes against the last cycle, and of each against their mean.
_TURNS = np.linspace(-3, 3, 241)[:, None]
_SPLITS = (0.001, 0.4, 0.8, 1.2)


def explain(rows: Floats) -> bool:
    """`rows` are those of a `Follower`, from the first cycle of the rise to the last."""
    phasors = _phasors(rows)
    return _is_struck(rows) or _as_two_steady(phasors) < BETTER * _as_one_growing(phasors)


def _is_struck(rows: Floats) -> bool:
    """Whether a rise holds a hit. Two beating modes turn a hit into a kink, where one mode shows a step."""
    bends = np.diff(rows[:, AMPLITUDE], 2)
    least = np.maximum(FREE_BEND * rows[1:-1, AMPLITUDE], HIT_OVER_NOISE * np.median(abs(bends)))
    return bool((bends > least).any())


def _phasors(rows: Floats) -> Complexes:
    """Each cycle's amplitude and phase against the last one's."""
    spacing = np.diff(rows[:, INDEX])
    turns = np.concatenate([[0.0], np.cumsum(spacing / rows[1:, PERIOD] - spacing / rows[-1, PERIOD])])
    return np.asarray(rows[:, AMPLITUDE] / rows[-1, AMPLITUDE] * np.exp(2j * np.pi * turns))


def _as_two_steady(phasors: Complexes) -> float:
    """The residual of exp(iωu) (a cos δu + b sin δu). Its phase turns fastest where it is weakest."""
    u = np.linspace(0, 1, len(phasors))
    turned = (phasors * np.exp(-1j * _TURNS * u)).T
    bases = (np.column_stack([np.cos(split * u), np.sin(split * u)]) for split in _SPLITS)
    return float(np.sqrt(min(np.linalg.lstsq(basis + 0j, turned)[1].min() for basis in bases)))


def _as_one_growing(phasors: Complexes) -> float:
    """The residual of z' = (λ + μ|z|²) z, whose phase turns fastest where it is strongest."""
    size = abs(phasors)
    basis = np.column_stack([np.ones(len(size)), np.arange(len(size)), np.cumsum(size**2) - size**2 / 2])
    logs = np.column_stack([np.log(size), np.unwrap(np.angle(phasors))])
    return float(np.sqrt(np.linalg.lstsq(basis * size[:, None], logs * size[:, None])[1].sum()))
