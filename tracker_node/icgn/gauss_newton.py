"""Inverse-compositional Gauss-Newton on x, y and the turn, always against the first frame's template."""

import math

from rigcore.arrays import Floats
from rigcore.compiled import vectorised
from tracker_node.icgn.interpolation import sample
from tracker_node.icgn.records import Record
from tracker_node.icgn.subset_weights import compare_cells, weigh_cells

ROUGH_POINTS = 32
"""Points per cell while the pose is still far off."""
ROUGH_STEPS, FINE_STEPS = 10, 8
ROUGH_ENOUGH = 0.25
"""Pixels. After a step this short, the next error is small enough for all points to be worth reading."""
FINE_ENOUGH = 0.04
"""Pixels. A step leaves about a tenth of its length, which is then below any camera's noise."""
LONGEST_STEP = 3.0
"""Pixels. The linear model says nothing about what lies farther off."""
HOPELESS = 0.6
"""The share of the least acceptable score below which a fit is given up after PATIENCE steps."""
PATIENCE = 3
SPIRAL_PITCH, MOST_STARTS = 1.5, 64
"""Pixels: no place within the spiral is more than about 2 px from a start."""
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
DAMPING = 1e-3
"""Relative. It stops a direction that the visible cells do not show from running away."""


@vectorised
def refine(frame: Record, template: Record, fit: Record) -> None:
    """Move `fit.pose` to the nearest match, and set its score, gain and doubts."""
    rough, taken, length = template.per_cell > ROUGH_POINTS and not fit.close, 0, 0.0
    while True:
        count = ROUGH_POINTS if rough else template.per_cell
        sample(frame, template, fit, count)
        compare_cells(template, fit, count)
        weigh_cells(template, fit, rough)
        length = _step(template, fit)
        taken += 1
        if taken >= PATIENCE and fit.score < HOPELESS * template.least_score:
            break
        if not rough and (length < FINE_ENOUGH or taken == FINE_STEPS):
            break
        if rough and (length < ROUGH_ENOUGH or taken == ROUGH_STEPS):
            rough, taken = False, 0
    _doubt(template, fit, length)


@vectorised
def grope(frame: Record, template: Record, fit: Record, around: Floats, reach: float, enough: float) -> bool:
    """Try starts on a spiral about a pose until one scores `enough`, and leave `fit.pose` there.

    Under camera shake the target is often just beyond a fit's grasp, and this is far cheaper than a search.
    """
    count = min(ROUGH_POINTS, template.per_cell)
    for k in range(2, min(int((reach / SPIRAL_PITCH) ** 2), MOST_STARTS)):
        radius = SPIRAL_PITCH * math.sqrt(k)
        fit.pose[0] = around[0] + template.free[0] * radius * math.cos(k * GOLDEN_ANGLE)
        fit.pose[1] = around[1] + template.free[1] * radius * math.sin(k * GOLDEN_ANGLE)
        fit.pose[2] = around[2]
        sample(frame, template, fit, count)
        compare_cells(template, fit, count)
        weigh_cells(template, fit, bool(count))  # a literal True would be compiled separately
        if fit.score >= enough:
            return True
    return False


@vectorised
def _step(template: Record, fit: Record) -> float:
    """Solve the cells' weighted equations along the frame's axes, apply the step and return its length."""
    uu = uv = ut = vv = vt = tt = bu = bv = bt = 0.0
    for cell in range(template.cells):
        w, row = fit.influence[cell], fit.normal[cell]
        uu, uv, ut = uu + w * row[0], uv + w * row[1], ut + w * row[2]
        vv, vt, tt = vv + w * row[3], vt + w * row[4], tt + w * row[5]
        bu, bv, bt = bu + w * row[6], bv + w * row[7], bt + w * row[8]
    for axis in range(3):
        fit.looked_from[axis] = fit.pose[axis]
    cos, sin = math.cos(fit.pose[2]), math.sin(fit.pose[2])
    # A held coordinate keeps only its diagonal, and so takes no step and lends nothing to the others.
    x, y, t = 1.0 * template.free[0], 1.0 * template.free[1], 1.0 * template.free[2]
    ridge = DAMPING * (uu + vv) + 1e-30
    xx = cos * cos * uu + 2 * cos * sin * uv + sin * sin * vv + ridge
    yy = uu + vv + 2 * ridge - xx
    xy = x * y * (cos * sin * (vv - uu) + (cos * cos - sin * sin) * uv)
    xt, yt, tt = x * t * (cos * ut + sin * vt), y * t * (cos * vt - sin * ut), tt + ridge
    bx, by = cos * bu + sin * bv, cos * bv - sin * bu

    inverse = fit.inverse
    scale = 1 / (xx * (yy * tt - yt * yt) + xy * (xt * yt - xy * tt) + xt * (xy * yt - xt * yy))
    inverse[0, 0] = x * scale * (yy * tt - yt * yt)
    inverse[1, 1] = y * scale * (xx * tt - xt * xt)
    inverse[2, 2] = t * scale * (xx * yy - xy * xy)
    inverse[0, 1] = inverse[1, 0] = scale * (xt * yt - xy * tt)
    inverse[0, 2] = inverse[2, 0] = scale * (xy * yt - xt * yy)
    inverse[1, 2] = inverse[2, 1] = scale * (xy * xt - xx * yt)
    for axis in range(3):
        fit.step[axis] = inverse[axis, 0] * bx + inverse[axis, 1] * by + inverse[axis, 2] * bt
    length = math.sqrt(fit.step[0] ** 2 + fit.step[1] ** 2 + fit.step[2] ** 2)
    if not length < 1e9:
        fit.score = 0.0
        return 0.0
    share = LONGEST_STEP / max(length, LONGEST_STEP)
    fit.pose[0] += share * fit.step[0]
    fit.pose[1] += share * fit.step[1]
    fit.pose[2] += share * fit.step[2] / template.radius
    return length


@vectorised
def _doubt(template: Record, fit: Record, last_step: float) -> None:
    """Standard errors: the noise's, H⁻¹, plus the cells' disagreement, Σ (H⁻¹ b)², plus the last step."""
    cos, sin = math.cos(fit.looked_from[2]), math.sin(fit.looked_from[2])
    inverse = fit.inverse
    position, turn = inverse[0, 0] + inverse[1, 1], inverse[2, 2]
    total = squares = 1e-30
    for cell in range(template.cells):
        w, row = fit.influence[cell], fit.normal[cell]
        total, squares = total + w, squares + w * w
        bx, by, bt = w * (cos * row[6] + sin * row[7]), w * (cos * row[7] - sin * row[6]), w * row[8]
        position += (inverse[0, 0] * bx + inverse[0, 1] * by + inverse[0, 2] * bt) ** 2
        position += (inverse[1, 0] * bx + inverse[1, 1] * by + inverse[1, 2] * bt) ** 2
        turn += (inverse[2, 0] * bx + inverse[2, 1] * by + inverse[2, 2] * bt) ** 2
    # A few cells can be fitted all too well, so their agreement proves less.
    spare = max(1 - (template.free[0] + template.free[1] + template.free[2]) * squares / total**2, 0.1)
    fit.doubt = math.sqrt(position / spare + last_step**2)
    fit.turn_doubt = math.sqrt(turn / spare)
