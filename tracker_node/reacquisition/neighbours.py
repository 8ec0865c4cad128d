"""Among many targets, a lost one is first looked for where its neighbours have gone."""

import numpy as np

from rigcore.arrays import Bools, Floats

NEIGHBOURS = 8


class Neighbourhood:
    def __init__(self, homes: Floats, free: Bools) -> None:
        """Both are (targets, 3), for x, y and the turn."""
        from scipy.spatial import KDTree  # a tracker of few targets starts without SciPy

        self._homes, self._free = homes, free
        self._nearest = np.asarray(KDTree(homes[:, :2]).query(homes[:, :2], NEIGHBOURS + 1)[1])[:, 1:]

    def guesses(self, poses: Floats, guides: Bools, lost: Bools) -> tuple[Bools, Floats]:
        """Which of the `lost` have a neighbour among the `guides`; their poses if they moved with it."""
        seen = guides[self._nearest[lost]]
        led = lost.copy()
        led[lost] = seen.any(axis=1)
        guide = self._nearest[led, seen[led[lost]].argmax(axis=1)]
        (dx, dy, _), (x, y, turn) = (self._homes[led] - self._homes[guide]).T, poses[guide].T
        cos, sin = np.cos(turn), np.sin(turn)
        moved = np.column_stack([x + cos * dx + sin * dy, y - sin * dx + cos * dy, turn])
        return led, np.where(self._free[led], moved, self._homes[led])
