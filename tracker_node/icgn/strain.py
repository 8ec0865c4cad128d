"""Letting the template stretch, for a target that bends, turns in depth or comes nearer.

A point (u, v) is read at (u + a u + c v, v + c u + b v). The box's centre and angle keep their meaning. A
rigid target has no strain at all, so it pays nothing in precision.
"""

from rigcore.compiled import compiled
from tracker_node.icgn.records import Record

ONSET = 0.5
"""Of the mismatch that counts as blurred. A better match is taken to be rigid."""
NEGLIGIBLE = 0.02
MOST_STRAIN = 0.4
LONGEST_STEP = 0.03
"""Per frame."""
STIFFNESS = 0.002
"""Relative pull toward no strain, which settles what the cells leave open. Four times it damps a step."""
RELAXATION = 0.7
"""Of a full step per frame: the three strains are solved in turn, not together."""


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
        template.next_strain[k] = strain[k]
    # Size, stretch and shear, each as the a, b and c that it adds.
    for a, b, c in ((1.0, 1.0, 0.0), (1.0, -1.0, 0.0), (0.0, 0.0, 1.0)):
        pull = curvature = with_u = with_v = uu = uv = vv = 0.0
        for cell in range(template.cells):
            u, v = template.middle_u[cell], template.middle_v[cell]
            w, row = fit.influence[cell], fit.normal[cell]
            du, dv = a * u + c * v, c * u + b * v
            along_u, along_v = w * (row[0] * du + row[1] * dv), w * (row[1] * du + row[3] * dv)
            pull += w * (row[6] * du + row[7] * dv)
            curvature += along_u * du + along_v * dv
            with_u, with_v = with_u + along_u, with_v + along_v
            uu, uv, vv = uu + w * row[0], uv + w * row[1], vv + w * row[3]
        # The next fit moves the position too, which undoes the part of a strain that looks like a shift.
        curvature -= (vv * with_u**2 - 2 * uv * with_u * with_v + uu * with_v**2) / (
            uu * vv - uv * uv + 1e-30
        )
        ridge = STIFFNESS * (uu + vv) * template.radius**2 + 1e-30
        present = (a * strain[0] + b * strain[1]) / 2 + c * strain[2]
        step = RELAXATION * (pull - ridge * present) / (max(curvature, 0.0) + 4 * ridge)
        step = min(max(step, -LONGEST_STEP), LONGEST_STEP)
        for k, share in enumerate((a, b, c)):
            template.next_strain[k] = min(
                max(template.next_strain[k] + share * step, -MOST_STRAIN), MOST_STRAIN
            )
