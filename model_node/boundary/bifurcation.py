"""What a nonlinear model adds to a campaign: the kind of bifurcation, its fold, and the onset there."""

from math import inf, isfinite

import numpy as np
from msgspec.structs import replace

from model_node.boundary import remarks
from model_node.boundary.forecast import next_point
from model_node.ssm.parametric.diagram import too_small
from model_node.ssm.parametric.stretches import SAME_MODE
from rigcore.output.numbers import short_number
from rigcore.views.campaign import Campaign, Limit
from rigcore.views.model import Critical, Diagram


def critical_frequency(campaign: Campaign) -> float | None:
    """Of the mode to model; None where the campaign points to none."""
    measured = [point.cycle.frequency_hz for point in campaign.points if point.cycle]
    if measured:
        return float(np.median(measured))
    return campaign.onset.frequency_hz if campaign.onset else None


def with_diagram(campaign: Campaign, diagram: Diagram | None) -> Campaign:
    """A diagram that the test points contradict is left out."""
    if diagram is None or not _agrees(campaign, diagram):
        return campaign
    if diagram.onset is None:
        notes = [too_small(diagram)] if diagram.needed_amplitude and campaign.onset else []
        return replace(campaign, kind=campaign.onset and diagram.kind, notes=(*campaign.notes, *notes))
    campaign = replace(campaign, diagram=diagram, kind=diagram.kind, fold=_limit(diagram.fold))
    subcritical = diagram.kind == "subcritical"
    # A damping that was read from large swings says little of rest.
    if not campaign.hopf or (subcritical and (diagram.hopf or campaign.evidence != "flutter_margin")):
        campaign = replace(campaign, hopf=_limit(diagram.hopf))
    onset, known, sign = _limit(diagram.onset), campaign.onset, 1 if diagram.rising else -1
    if onset is None or not isfinite(onset.high - onset.low):
        return campaign
    if known is None:
        takes_over = not any(point.unstable for point in campaign.points) and _is_near(campaign, onset, sign)
    elif diagram.fold and campaign.evidence != "unstable_point":
        takes_over = campaign.evidence == "damping" or sign * onset.value < sign * known.value
    else:
        takes_over = subcritical and (onset.high < known.low if diagram.rising else onset.low > known.high)
    if not takes_over:
        return campaign
    stable = np.array([point.value for point in campaign.points if not point.unstable])
    size = f"{short_number(diagram.onset.amplitude)} {diagram.unit}".strip()
    return replace(
        campaign,
        onset=onset,
        evidence="bifurcation",
        reason=f"The damping depends on the amplitude. Swings of {size} are the first not to die out."
        if subcritical
        else "The damping, from a model of all the points together, reaches zero there.",
        notes=remarks.explained(replace(campaign, onset=None, evidence=None)).notes,
        next_point=None
        if campaign.next_point is None
        else next_point(stable, sign, onset.low if sign > 0 else onset.high, falls=True),
    )


def _agrees(campaign: Campaign, diagram: Diagram) -> bool:
    """Whether it is of the same mode and direction, and no point went unstable before its onset."""
    unstable, onset, hertz = (
        [p.value for p in campaign.points if p.unstable],
        _limit(diagram.onset),
        critical_frequency(campaign),
    )
    if (onset or campaign.onset or unstable) and diagram.rising != (campaign.direction == "rising"):
        return False
    if onset is None:
        return not unstable
    if hertz and onset.frequency_hz and not 1 / SAME_MODE < onset.frequency_hz / hertz < SAME_MODE:
        return False
    earliest = onset.low if diagram.rising else -onset.high
    bounds = [value if diagram.rising else -value for value in unstable]
    if (
        known := campaign.onset
    ) and campaign.evidence == "flutter_margin":  # one mode cannot see a coalescence
        bounds.append(known.high if diagram.rising else -known.low)
    return all(earliest <= bound for bound in bounds)


def _is_near(campaign: Campaign, onset: Limit, sign: int) -> bool:
    """Whether it lies beyond the points, and its interval is narrower than they span."""
    values = [sign * point.value for point in campaign.points]
    return max(values) < sign * onset.value and onset.high - onset.low < max(values) - min(values)


def _limit(point: Critical | None) -> Limit | None:
    """An end that the data leaves open is infinite, which JSON has as null."""
    if point is None:
        return None
    low, high = -inf if point.low is None else point.low, inf if point.high is None else point.high
    return Limit(point.value, low, high, point.frequency_hz)
