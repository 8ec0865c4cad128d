"""A rig that a hand takes hold of, moves and lets go, again and again."""

from collections.abc import Callable, Sequence

import numpy as np

from rigcore.arrays import Floats

HAND_S = 0.8  # how long the hand takes to catch the rig and bring it to the next release


def released(
    free_motion: Callable[[Floats, float], Floats], t: Floats, releases: Sequence[float], every: float
) -> Floats:
    """The motion (samples, coordinates) at times `t` from 0, with a release every `every` seconds.

    `free_motion(t, release)` is the motion after one release. The last release is left to run.
    """
    parts = []
    for number, release in enumerate(releases):
        is_last = number == len(releases) - 1
        since = t[(t >= number * every) & (is_last | (t < (number + 1) * every))] - number * every
        if not len(since):
            continue
        motion = free_motion(since, release)
        if not is_last:
            grip = np.clip((since[:, None] - every) / HAND_S + 1, 0.0, 1.0)
            motion += grip**2 * (3 - 2 * grip) * (free_motion(np.zeros(1), releases[number + 1]) - motion)
        parts.append(motion)
    return np.concatenate(parts)
