"""Later views of a target, as the levels at its template's points. They vouch for a match, and move none."""

import math

from rigcore.compiled import vectorised
from tracker_node.icgn.records import LANES, MAX_VIEWS, Record

CHANGED = 0.85
"""The score below which a target's look is worth remembering."""
SAME_LOOK = 0.9
"""The correlation from which a view is recognised."""


@vectorised
def likeness(template: Record, fit: Record) -> float:
    """The best correlation with a remembered view, of a fit that read all points. The rim counts least."""
    best = 0.0
    for view in range(min(template.views_taken, MAX_VIEWS)):
        n = s = v = ss = sv = vv = 0.0
        for cell in range(template.cells):
            w = template.prior[cell]
            for k in range(LANES):
                seen, then = fit.seen[cell * template.per_cell + k], template.views[view, cell * LANES + k]
                n, s, v = n + w, s + w * seen, v + w * then
                ss, sv, vv = ss + w * seen * seen, sv + w * seen * then, vv + w * then * then
        spread = (ss - s * s / n) * (vv - v * v / n)
        if spread > 1e-12 * ss * vv:
            best = max(best, (sv - s * v / n) / math.sqrt(spread))
    return best


@vectorised
def remember(template: Record, fit: Record) -> None:
    """Keep an accepted fit's view in place of the oldest, if it is a new one."""
    if template.periodic or fit.score > CHANGED or likeness(template, fit) > SAME_LOOK:
        return
    view = template.views_taken % MAX_VIEWS
    template.views_taken += 1
    for cell in range(template.cells):
        for k in range(LANES):
            template.views[view, cell * LANES + k] = fit.seen[cell * template.per_cell + k]
