"""Letting the template stretch, for a target that bends, turns in depth or comes nearer.

A point (u, v) is read at (u + a u + c v, v + c u + b v). The box's centre and angle keep their meaning. A
rigid target has no strain at all, so it pays nothing in precision.
"""

from rigcore.compiled import compiled
from tracker_node.records import Record

ONSET = 0.5
"""Of the mismatch that counts as blurred. A better match is taken to be rigid."""
NEGLIGIBLE = 0.02
MOST_STRAIN = 0.25
STIFFNESS = 0.03
"""Relative pull toward no strain, which settles what the cells leave open."""
RELAXATION = 0.7
"""Of a full step per frame: the pose and the three strains are solved in turn, not together."""


@compiled
def stretch(template: Record, fit: Record) -> None:
    """Set `template.next_strain` from the shifts that the cells of an accepted fit still ask for."""
    strain = template.strain
    strained = abs(strain[0]) + abs(strain[1]) + abs(strain[2]) > NEGLIGIBLE
    if not strained and fit.typical_mismatch < ONSET * template.blurred_above:
        for k in range(3):
            template.next_strain[k] = 0.0
        return
    for k in range(3):
        pull = curvature = total = 0.0
        for cell in range(template.cells):
            u, v = template.middle_u[cell], template.middle_v[cell]
            w, row = fit.influence[cell], fit.normal[cell]
            du, dv = (u, 0.0) if k == 0 else (0.0, v) if k == 1 else (v, u)
            pull += w * (row[6] * du + row[7] * dv)
            curvature += w * (row[0] * du * du + 2 * row[1] * du * dv + row[3] * dv * dv)
            total += w * (row[0] + row[3])
        ridge = STIFFNESS * total * template.radius**2 / 4 + 1e-30
        step = RELAXATION * (pull - ridge * strain[k]) / (curvature + ridge)
        template.next_strain[k] = min(max(strain[k] + step, -MOST_STRAIN), MOST_STRAIN)
