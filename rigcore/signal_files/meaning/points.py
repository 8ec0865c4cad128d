"""Tracked points, as a tracks file and DeepLabCut describe them: a place, and a figure of merit."""

POSE_UNITS = {"x": "px", "y": "px", "angle": "deg"}
# DeepLabCut guesses a place even for a point that is hidden. Below this it is more likely wrong than right.
LEAST_LIKELIHOOD = 0.5


def tracked_points(names: list[str]) -> dict[str, int]:
    """Each point's name, and the column of its score or likelihood."""
    present = set(names)
    return {
        name.rpartition("_")[0]: place
        for place, name in enumerate(names)
        if name.endswith(("_score", "_likelihood")) and f"{name.rpartition('_')[0]}_x" in present
    }
