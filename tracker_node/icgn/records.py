"""What the compiled kernels know about a target, as NumPy records with named fields.

A pose is (x, y, turn): pixels, pixels, and radians counter-clockwise on the screen. A template point (u, v)
lies at (x + u cos + v sin, y - u sin + v cos).
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Record: TypeAlias = Any
"""One element of a record array. Inside a kernel its fields are attributes."""
Records: TypeAlias = NDArray[Any]

MAX_POINTS = 2048
"""Points per template. More would add cost faster than precision: each already averages four pixels."""
MAX_CELLS = 32
LANES = 16
"""A cell holds a multiple of this many points, so that vector loops leave no remainder."""

MAX_VIEWS = 8

# The padding keeps these arrays from falling on the same lines of the processor's cache.
_ROOM = MAX_POINTS + 5 * LANES
_POINTS = (np.float32, (_ROOM,))
_CELLS = (np.float64, (MAX_CELLS,))
_POSE = (np.float64, (3,))

TEMPLATE = np.dtype(
    [
        # Per point, cell after cell. Any leading part of a cell is a fair sample of it.
        ("u", *_POINTS),
        ("v", *_POINTS),
        ("value", *_POINTS),  # less its cell's mean, over `contrast`
        ("du", *_POINTS),
        ("dv", *_POINTS),
        ("misfit", *_POINTS),  # running mean of the squared residual
        ("weight", *_POINTS),
        # Per cell.
        ("middle_u", *_CELLS),
        ("middle_v", *_CELLS),
        ("prior", *_CELLS),  # how likely it is to be the target and not its surroundings
        ("trust", *_CELLS),  # running mean of its correlation
        ("settled_trust", *_CELLS),  # the same, but slow to fall: a passing cover leaves it alone
        ("lessons", np.int64),  # frames learned from
        ("cells", np.int64),
        ("per_cell", np.int64),
        ("mix", np.float32, (4,)),  # weights of red, green and blue
        ("free", np.uint8, (8,)),  # which of x, y and turn are fitted
        ("radius", np.float64),  # pixels that a typical point moves per radian
        ("contrast", np.float64),  # in the first frame's levels
        ("least_score", np.float64),  # where the target is expected
        ("sure_score", np.float64),  # anywhere else: what chance does not reach with this much detail
        ("as_usual", np.float64),  # the share of its usual score that needs no second opinion
        ("blurred_above", np.float64),  # a typical mismatch that noise does not explain
        ("periodic", np.bool_),  # its pattern repeats, so a fit a period off scores well too
        ("side", np.float64),  # the box's shorter one
        ("shift", *_POSE),  # added to the pose when it is reported; NaN hides a coordinate
        ("home", *_POSE),
        ("strain", np.float64, (3,)),
        ("next_strain", np.float64, (3,)),  # takes effect once a frame is known to be new
        ("trusted_above", np.float64),  # a lower score is checked against the silhouette
        ("views_taken", np.int64),
        ("views", np.float32, (MAX_VIEWS, MAX_CELLS * LANES)),  # the levels at each cell's first points
    ],
    align=True,
)

FIT = np.dtype(
    [
        # The last look at the frame, per point.
        ("seen", *_POINTS),
        ("inside", *_POINTS),
        ("offset", np.int64, (_ROOM,)),  # of its top left pixel, in bytes
        ("right", *_POINTS),  # the share of the next column
        ("down", *_POINTS),
        ("upper", np.uint32, (_ROOM,)),  # two pixels side by side
        ("lower", np.uint32, (_ROOM,)),
        # Per cell.
        ("normal", np.float64, (MAX_CELLS, 9)),  # H: uu uv ut vv vt tt, then b: u v t
        ("correlation", *_CELLS),
        ("in_view", *_CELLS),
        ("residual", *_CELLS),  # variance, in the template's units
        ("mismatch", *_CELLS),  # 1 - correlation²
        ("cell_gain", *_CELLS),
        ("cell_offset", *_CELLS),
        ("vote", *_CELLS),
        ("influence", *_CELLS),
        ("close", np.bool_),  # the start is so near that no rough step is needed
        # The result.
        ("pose", *_POSE),
        ("looked_from", *_POSE),
        ("inverse", np.float64, (3, 3)),
        ("step", *_POSE),
        ("typical_residual", np.float64),
        ("typical_mismatch", np.float64),
        ("score", np.float64),
        ("soft_score", np.float64),  # in softened pictures, where those were asked and agreed
        ("gain", np.float64),
        ("doubt", np.float64),  # standard error of the position, px
        ("turn_doubt", np.float64),  # of the turn, px at the template's radius
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("pose", *_POSE),  # the last one measured
        ("expected", *_POSE),
        ("velocity", *_POSE),  # per frame
        ("earlier_velocity", *_POSE),
        ("moments", np.float64, (3, 5)),  # of the velocities, for the predictor
        ("low", *_POSE),  # the range of all poses so far
        ("high", *_POSE),
        ("surprise", np.float64),  # running mean distance from the expected position, px
        ("miss", np.float64),  # that distance in the last frame
        ("usual_score", np.float64),  # over the last few frames
        ("healthy_score", np.float64),  # over the last few hundred, when nothing is in the way
        ("usual_doubt", np.float64),
        ("usual_gain", np.float64),
        ("frames", np.int64),  # measured so far
        ("run", np.int64),  # frames measured in a row
        ("missed", np.int64),  # frames lost in a row
        ("pending", np.bool_),  # this frame needs a search
        ("stalls", np.int64),  # frames in a row in which it stood still against all expectation
        ("sharp_for", np.int64),  # frames until blur is looked for again
        ("witness", np.float64),  # the first point's level in the last frame,
        ("checksum", np.int64),  # a digest of all points' levels,
        ("witness_pose", *_POSE),  # and where they were read
        ("unchanged", np.bool_),  # in this frame
        ("moved", np.bool_),
        ("hint", *_POSE),  # where its neighbours suggest that it is
        ("hinted", np.bool_),
        ("sorted_index", np.int64),  # these two list all targets along a line across the frame
        ("sorted_place", np.float64),
    ],
    align=True,
)
