"""Comparing a template's cells with what was seen, and deciding how much each one counts.

Within a cell, seen = gain (T - g·δ) + offset, where T is the template, g its slope along u, v and the turn,
and δ the error of the pose. Each cell has its own gain and offset, so shadows and flicker drop out.
"""

import math

import numpy as np

from rigcore.compiled import vectorised
from tracker_node.icgn.records import Record

MIN_IN_VIEW = 0.4
"""The share of a cell's points that must lie in the frame for it to count."""
ENOUGH_IN_VIEW = 0.7
"""The share of the cells that can earn a full score: one beyond the frame's edge is no evidence against."""
MIN_MISMATCH = 5e-4
"""1 - correlation² that interpolation alone leaves. Without it, a noiseless cell would take all weight."""
OUTLIER_RATIO = 4.0
"""A cell that fits this many times worse than the median one has half its weight."""
SHADE = 2.5
"""How far a cell's gain may differ from the whole target's before its correlation is discounted."""
SURE_CORRELATION = 0.6
"""Below this the least-squares gain shrinks with misalignment and would inflate the step."""


@vectorised
def compare_cells(template: Record, fit: Record, count: int) -> None:
    """Each cell's correlation, light, residual and normal equations H δ = b, with the light eliminated."""
    per_radius = np.float32(1 / template.radius)
    for cell in range(template.cells):
        source, packed = np.uint64(cell * template.per_cell), np.uint64(cell * count)
        level = fit.seen[packed]  # keeps float32 sums exact on a bright, faint picture
        n = s = t = a = b = c = ss = st = sa = sb = sc = np.float32(0)
        tt = ta = tb = tc = aa = ab = ac = bb = bc = cc = inside = np.float32(0)
        for k in range(np.uint64(count)):
            i = source + k
            w = template.weight[i] * fit.inside[packed + k]
            seen, value = fit.seen[packed + k] - level, template.value[i]
            du, dv = template.du[i], template.dv[i]
            dturn = (du * template.v[i] - dv * template.u[i]) * per_radius
            ws, wt, wa, wb, wc = w * seen, w * value, w * du, w * dv, w * dturn
            inside += fit.inside[packed + k]
            n, s, t, a, b, c = n + w, s + ws, t + wt, a + wa, b + wb, c + wc
            ss, st, tt = ss + ws * seen, st + ws * value, tt + wt * value
            sa, sb, sc = sa + ws * du, sb + ws * dv, sc + ws * dturn
            ta, tb, tc = ta + wt * du, tb + wt * dv, tc + wt * dturn
            aa, ab, ac = aa + wa * du, ab + wa * dv, ac + wa * dturn
            bb, bc, cc = bb + wb * dv, bc + wb * dturn, cc + wc * dturn

        per_n = np.float32(1) / n
        mean_s, mean_t, mean_a, mean_b, mean_c = s * per_n, t * per_n, a * per_n, b * per_n, c * per_n
        ss, st, tt = ss - s * mean_s, st - s * mean_t, tt - t * mean_t
        fit.in_view[cell] = inside / count
        if not (inside >= MIN_IN_VIEW * count and 0 < ss < np.inf and tt > 1e-6 and st > 0):
            fit.correlation[cell], fit.mismatch[cell], fit.residual[cell] = 0.0, 1.0, 1e6
            fit.cell_gain[cell] = fit.cell_offset[cell] = 0.0
            for entry in range(9):
                fit.normal[cell, entry] = 0.0
            continue
        per_tt = np.float32(1) / tt
        slope, ratio = st * per_tt, math.sqrt(ss * per_tt)
        correlation = min(float(slope / ratio), 1.0)
        gain = ratio * max(correlation, SURE_CORRELATION)
        fit.correlation[cell] = correlation
        fit.mismatch[cell] = max(1 - correlation * correlation, MIN_MISMATCH)
        fit.residual[cell] = fit.mismatch[cell] * tt * per_n
        fit.cell_gain[cell], fit.cell_offset[cell] = gain, level + mean_s - gain * mean_t

        ta, tb, tc = ta - t * mean_a, tb - t * mean_b, tc - t * mean_c
        fit.normal[cell, 0] = aa - a * mean_a - ta * ta * per_tt
        fit.normal[cell, 1] = ab - a * mean_b - ta * tb * per_tt
        fit.normal[cell, 2] = ac - a * mean_c - ta * tc * per_tt
        fit.normal[cell, 3] = bb - b * mean_b - tb * tb * per_tt
        fit.normal[cell, 4] = bc - b * mean_c - tb * tc * per_tt
        fit.normal[cell, 5] = cc - c * mean_c - tc * tc * per_tt
        per_gain = 1 / gain
        fit.normal[cell, 6] = (slope * ta + s * mean_a - sa) * per_gain
        fit.normal[cell, 7] = (slope * tb + s * mean_b - sb) * per_gain
        fit.normal[cell, 8] = (slope * tc + s * mean_c - sc) * per_gain


@vectorised
def weigh_cells(template: Record, fit: Record, favour_centre: bool) -> None:
    """Each cell's influence on the pose, and the match's score and gain.

    Influence is the inverse of the residual variance, and falls away for a cell that fits much worse than
    most: it is covered, or shows background. The score is the mean correlation.
    """
    votes = possible = score = gain = 0.0
    for cell in range(template.cells):
        vote = template.prior[cell] * template.trust[cell]
        possible += vote
        fit.vote[cell] = vote if fit.in_view[cell] >= MIN_IN_VIEW else 0.0
        votes += fit.vote[cell]
        score += vote * fit.correlation[cell]
        gain += vote * fit.correlation[cell] * fit.cell_gain[cell]
    gain /= max(score, 1e-30)
    score = 0.0
    for cell in range(template.cells):
        ratio = (fit.cell_gain[cell] + 1e-30) / (gain + 1e-30)
        fit.correlation[cell] *= min(1.0, SHADE * min(ratio, 1 / ratio))
        score += fit.vote[cell] * fit.correlation[cell]
    fit.score = score / max(votes, possible if template.periodic else ENOUGH_IN_VIEW * possible)
    fit.gain = gain / template.contrast

    residual = mismatch = 1e6
    for cell in range(template.cells):
        below_residual = below_mismatch = 0.0
        for other in range(template.cells):
            below_residual += fit.vote[other] * (fit.residual[other] <= fit.residual[cell])
            below_mismatch += fit.vote[other] * (fit.mismatch[other] <= fit.mismatch[cell])
        if below_residual >= 0.5 * votes:
            residual = min(residual, fit.residual[cell])
        if below_mismatch >= 0.5 * votes:
            mismatch = min(mismatch, fit.mismatch[cell])
    fit.typical_residual, fit.typical_mismatch = residual, mismatch

    for cell in range(template.cells):
        # Strong cells have large residuals and faint ones low correlations; an outlier has both.
        excess = min(fit.residual[cell] / residual, fit.mismatch[cell] / mismatch) / OUTLIER_RATIO
        belief = template.trust[cell] * fit.correlation[cell] ** 2
        if favour_centre:
            belief *= template.prior[cell]
        fit.influence[cell] = belief / ((residual + fit.residual[cell]) * (1 + excess * excess))
