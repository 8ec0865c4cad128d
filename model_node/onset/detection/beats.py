"""Whether two close modes, neither of which grows, explain a rise as they drift into phase."""

from itertools import product

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, INDEX, PERIOD
from model_node.onset.envelope.trend import FREE_BEND
from rigcore.arrays import Complexes, Floats

HIT_OVER_NOISE = 5.0  # times the median bend, which is 3.4 deviations where noise makes the bends
DOUBTFUL = 0.6  # advantage under which a rise raises no alert; a short, gusty growth has 0.8 or more
QUINTIC_CYCLES = 10  # over so many, a growth may also speed up before it saturates

# Over the whole rise: radians of both modes against the last cycle and of each against their mean, and decay.
_TURNS = np.linspace(-3, 3, 241)[:, None]
_SHAPES = tuple(product(np.linspace(0.001, 2.4, 13), (0.0, 0.2, 0.5)))


def explain(rows: Floats) -> bool:
    """`rows` are those of a `Follower`, from the first cycle of the rise to the last."""
    return _is_struck(rows) or advantage_of_growth(rows) < DOUBTFUL


def advantage_of_growth(rows: Floats) -> float:
    """How many times better one growing mode fits the amplitude and the phase than two such modes."""
    phasors = _phasors(rows)
    return _as_two_steady(phasors) / max(_as_one_growing(phasors), 1e-12)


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
    """The residual of exp(iωu - σu) (a cos δu + b sin δu). Its phase turns fastest where it is weakest."""
    u = np.linspace(0, 1, len(phasors))
    turned = (phasors * np.exp(-1j * _TURNS * u)).T
    bases = np.array(
        [np.exp(-decay * u) * [np.cos(split * u), np.sin(split * u)] for split, decay in _SHAPES]
    )
    explained = (abs(np.linalg.qr(bases.mT).Q.mT @ turned) ** 2).sum(axis=1).max()
    return float(np.sqrt(max(np.sum(abs(phasors) ** 2) - explained, 0.0)))


def _as_one_growing(phasors: Complexes) -> float:
    """The residual of z' = (λ + μ|z|² + ν|z|⁴) z, whose phase turns fastest where it is strongest."""
    size = abs(phasors)
    powers = size[:, None] ** np.arange(0, 4 if len(size) < QUINTIC_CYCLES else 6, 2)
    basis = np.column_stack([np.ones(len(size)), np.cumsum(powers, axis=0) - powers / 2])
    logs = np.column_stack([np.log(size), np.unwrap(np.angle(phasors))])
    basis, logs = basis * size[:, None], logs * size[:, None]
    return float(np.linalg.norm(logs - basis @ np.linalg.lstsq(basis, logs)[0]))
