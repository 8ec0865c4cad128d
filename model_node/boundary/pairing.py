"""Mode tracking over the test points: a linear assignment by frequency, damping and mode shape.

Shapes are compared by the modal assurance criterion, or MAC (Allemang and Brown, IMAC 1, 1982).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from model_node.boundary.points import ModeAtPoint, PointReading
from model_node.modal import modal_assurance
from rigcore.arrays import Floats

Track = dict[int, ModeAtPoint]
"""One mode, by the index of each point at which it was read."""

USUAL_SHIFT = 0.08  # of a frequency, from one point to the next
USUAL_MISMATCH = 0.35  # 1 - MAC. Shapes turn as two modes couple
USUAL_DAMPING_CHANGE = 2.0  # in its logarithm
FARTHEST = 3.5  # times those, beyond which two readings are of different modes
POOR_READING = 3.0  # the cost of passing one over
STRONG = 0.1  # of a point's motion: such a mode is listed though few points show it
WEAK = 0.03  # of a point's motion: such a reading must lie twice as near to be paired
FAINT = 0.001  # of a point's motion, that a mode must reach somewhere
MOST_MODES = 8


def pair_modes(points: Sequence[PointReading]) -> list[Track]:
    """The points are in the parameter's order. The tracks come by rising frequency."""
    sizes = [point.sizes for point in points if point.sizes is not None]
    if not sizes:
        return []
    scale = np.mean(sizes, axis=0) + 1e-300
    values, tracks = np.array([point.value for point in points]), list[Track]()
    for index, point in enumerate(points):
        modes = _each_once([replace(mode, shape=mode.shape / scale) for mode in point.modes])
        powers = np.array([_power(mode) for mode in modes])
        modes = [replace(mode, share=power / powers.sum()) for mode, power in zip(modes, powers, strict=True)]
        costs = np.array([[_cost(track, values, index, mode) for mode in modes] for track in tracks])
        costs = np.minimum(costs.reshape(len(tracks), len(modes)), FARTHEST**2)
        # A mode that has been read often, and a strong reading, have the first claim.
        claims = np.outer([1 + min(len(track), 4) for track in tracks], 1 + np.sqrt(powers / powers.sum()))
        matches = zip(*linear_sum_assignment((costs - FARTHEST**2) * claims), strict=True)
        taken = {column: row for row, column in matches if costs[row, column] < FARTHEST**2}
        for column, mode in enumerate(modes):
            if column in taken:
                tracks[taken[column]][index] = mode
            else:
                tracks.append({index: mode})
    readable = sum(bool(point.modes) for point in points)
    kept = [track for track in tracks if _is_worth_listing(track, readable)]
    kept = sorted(kept, key=lambda track: -sum(np.sqrt(mode.share) for mode in track.values()))[:MOST_MODES]
    return sorted(kept, key=frequency_of)


def frequency_of(track: Track) -> float:
    return float(np.median([mode.estimate.frequency_hz for mode in track.values()]))


def _is_worth_listing(track: Track, points: int) -> bool:
    """The weaker a mode, the more points must show it: a rattle's poles differ from one to the next."""
    share = max(mode.share for mode in track.values())
    needed = 1 if share > STRONG else min(points / 2, 3) if share > WEAK else min(0.7 * points, 5)
    return share > FAINT and len(track) >= needed


def _power(mode: ModeAtPoint) -> float:
    return float(np.nansum(abs(mode.shape) ** 2)) + 1e-300


def _each_once(modes: list[ModeAtPoint]) -> list[ModeAtPoint]:
    """A nonlinear mode may be read as two poles of one shape within its own bandwidth. The stronger stays."""
    kept: list[ModeAtPoint] = []
    for mode in sorted(modes, key=_power, reverse=True):
        if not any(_is_echo(mode, other) for other in kept):
            kept.append(mode)
    return kept


def _is_echo(mode: ModeAtPoint, other: ModeAtPoint) -> bool:
    alike = modal_assurance(mode.shape, other.shape) > 0.9
    distance = abs(mode.pole.imag - other.pole.imag) if alike else 5 * abs(mode.pole - other.pole)
    return distance < abs(other.pole.real)


def _cost(track: Track, values: Floats, index: int, mode: ModeAtPoint) -> float:
    """The track's last reading may have been a poor one, so the one before it is tried too."""
    seen = list(track)
    own = _distance(track, seen, values, index, mode)
    return min(own, POOR_READING + _distance(track, seen[:-1], values, index, mode)) if seen[:-1] else own


def _distance(track: Track, seen: list[int], values: Floats, index: int, mode: ModeAtPoint) -> float:
    *earlier, last = seen
    known = track[last]
    expected = known.pole.imag
    if earlier and (step := values[last] - values[earlier[-1]]):
        ahead = np.clip((values[index] - values[last]) / step, 0, 1.5)
        trend = ahead * (known.pole.imag - track[earlier[-1]].pole.imag)
        expected += np.clip(trend, -USUAL_SHIFT * expected, USUAL_SHIFT * expected)
    doubt = min(known.error + mode.error, USUAL_SHIFT * expected / 2)
    spread = np.hypot(USUAL_SHIFT * expected * np.sqrt(min(index - last, 2)), doubt)
    floor = 0.003 * expected + known.error + mode.error
    damping = np.log((abs(mode.pole.real) + floor) / (abs(known.pole.real) + floor))
    return (4 if max(mode.share, known.share) < WEAK else 1) * float(
        ((mode.pole.imag - expected) / spread) ** 2
        + ((1 - modal_assurance(known.shape, mode.shape)) / USUAL_MISMATCH) ** 2
        + (damping / USUAL_DAMPING_CHANGE) ** 2
    )
