"""A growth that was stopped short of its limit cycle bounds that cycle only from below."""

import numpy as np
from msgspec.structs import replace

from model_node.ssm.parametric.diagram import SURE
from model_node.ssm.parametric.family import Family
from model_node.ssm.parametric.section import RADII
from model_node.ssm.results import WITHIN_DATA, Findings, LimitCycle

ONE_SIDED = 0.05
"""The share of the posterior in which the swing settles below the bound."""


def with_lower_bound(found: Findings, family: Family, row: int) -> Findings:
    """With the bound, if the data shows a growth and no end to it. Without a cycle of which it shows neither.

    `family` is of one operating point, and `row` is the lead's place among the moving signals.
    """
    stable = [cycle for cycle in found.limit_cycles[-1:] if cycle.stable]
    if stable and not stable[0].open_above:
        return found
    radii = np.linspace(0, 1, RADII)
    grows = family.draws().table(radii, 0.0)[:, 0] > 0
    # In each draw the data's largest swing sinks to the largest radius that grows, or else grows itself.
    least = np.quantile(np.where(grows, radii, 0.0).max(axis=1), [ONE_SIDED])
    if grows.mean(axis=0).max() >= SURE and least[0]:
        return replace(found, cycle_lower_bound=float(family.amplitudes(least, 0.0, row)[0]))
    return _without(found, stable[0]) if stable and not least[0] else found


def _without(found: Findings, lull: LimitCycle) -> Findings:
    """The trusted range ends before it."""
    trusted = min(found.trusted_amplitude, lull.amplitude / WITHIN_DATA)
    shares = np.linspace(0, 1, len(found.sustained))
    sustained = np.interp(shares * trusted / found.trusted_amplitude, shares, found.sustained)
    return replace(
        found,
        limit_cycles=found.limit_cycles[:-1],
        trusted_amplitude=trusted,
        sustained=tuple(sustained.round(4).tolist()),
    )
