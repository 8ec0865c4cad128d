"""The bifurcation diagram: for each amplitude, the value of the parameter at which γ turns positive.

That one curve μ*(ρ) is the branch of limit cycles. It starts at the Hopf point, turns at the fold, and its
cycles are stable where it leads toward instability as they grow. Each draw of the posterior has its own,
which gives the bands. Reading it from decays at stable values is bifurcation forecasting (Ghadami and
Epureanu, Journal of Computational and Nonlinear Dynamics 11, 2016).
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec.structs import replace
from numpy.polynomial.polynomial import polyvander

from model_node.ssm.dynamics.warped_field import warped
from model_node.ssm.parametric.family import Family
from model_node.ssm.parametric.surfaces import Surface
from model_node.ssm.results import TRUSTED, WITHIN_DATA
from rigcore.arrays import Floats
from rigcore.output.numbers import short_number
from rigcore.views.model import Branch, Critical, Diagram

RADII = np.concatenate([np.linspace(0, 0.1, 20, endpoint=False), np.linspace(0.1, TRUSTED, 116)])
FURTHEST = 9.0
"""In m: four times the tested range beyond its end. Nothing is forecast further off."""
FURTHEST_KIND = 2.0
"""In m. For an onset further off, the kind is judged here."""
TRENDS = 0.975
"""The probability from which the damping is said to fall with the parameter."""
FOUND = 0.7
"""The share of the posterior that must have a point for it to be reported."""
SURE = 0.9
"""The probability from which the bifurcation's kind is named."""
BISTABLE = 0.15
"""γ must rise from rest by this share of its whole change with amplitude. Less is a polynomial's ripple."""


def diagram(family: Family, row: int, signal: str, unit: str) -> Diagram:
    """`row` is the lead signal's place among those that move."""
    draws, tested, slopes = family.draws(), RADII <= 1, family.slopes()
    sign = 1.0 if slopes.mean() >= 0 else -1.0
    branch, others = _branch(family, family.growth_rate(), sign), _branch(family, draws, sign)
    trends = np.mean(sign * slopes > 0) > TRENDS and not family.doubt

    def critical(at: float, drawn: Floats, radius: float) -> Critical | None:
        if not (trends and at < np.inf and np.mean(drawn < np.inf) >= FOUND):
            return None
        early, late = np.quantile(drawn, (0.025, 0.975), method="nearest")
        if at == -np.inf:  # it is passed already at the safest value that was tested
            early, at = at, -1.0
        low, high = [_value(family, sign * end) for end in (min(early, at), max(late, at))][:: int(sign)]
        hz = float(family.angular_frequency()(radius, np.clip(sign * at, -3, 3))[0]) / (2 * np.pi)
        amplitude = float(family.amplitudes(np.array([radius]), sign * at, row)[0])
        return Critical(float(family.axis.unscaled(sign * at)), low, high, hz, amplitude)

    first = round(np.median(np.flatnonzero(branch[tested] == branch[tested].min())))
    # The onset is no later than a limit cycle that was measured.
    held = [sign * float(family.axis.scaled(e.value)) for e in family.excursions if e.outcome == "cycle"]
    soonest = min(held, default=np.inf)
    earliest = np.minimum(others[:, tested].min(axis=1), soonest)
    onset = critical(min(branch[tested].min(), soonest), earliest, RADII[first])
    hopf = critical(branch[0], others[:, 0], 0.0)
    kind, larger = _kind(family, draws, sign * float(np.clip(branch[first], -1, FURTHEST_KIND)))
    turns = np.mean(others[:, tested].argmin(axis=1) < tested.sum() - 1) >= FOUND
    if kind == "supercritical" and soonest < np.quantile(others[:, 0], 0.025, method="nearest"):
        kind = "subcritical"  # a cycle was measured where rest is stable
    if kind == "supercritical":
        onset, first = hopf, 0
    fold = onset if kind == "subcritical" and turns else None
    # The branch also turns where the data's swings end, and the rig's own may go on.
    cut = np.isfinite(branch) & (branch == _first_reached(family, sign, TRUSTED))
    unseen = bool(cut[first : first + 2].any())
    if fold and unseen:
        fold = replace(fold, low=None) if sign > 0 else replace(fold, high=None)
    amplitudes = family.amplitudes(RADII, sign * branch.clip(-1, 1), row)
    largest = float(np.interp(1.0, RADII, amplitudes))
    found = Diagram(
        parameter=family.parameter,
        parameter_unit=family.unit,
        signal=signal,
        unit=unit,
        tested=(family.axis.low, family.axis.high),
        rising=sign > 0,
        data_amplitude=largest,
        kind=kind if trends else None,
        needed_amplitude=None if kind or family.doubt else larger * largest,
        onset=onset,
        hopf=hopf,
        fold=fold,
        branches=_drawn(family, sign, branch, others, amplitudes) if kind and onset else [],
        excursions=family.excursions,
        notes=[],
    )
    if family.doubt:
        return replace(found, notes=["No bifurcation is given, since one mode does not describe the runs."])
    notes = _notes(found, trends=bool(trends), passed=branch[first] == -np.inf, unseen=unseen)
    return replace(found, notes=list(notes))


def too_small(found: Diagram) -> str:
    """For a diagram that has a `needed_amplitude`."""
    unit = f" {found.unit}".rstrip()
    return (
        f"Swings of up to {short_number(found.data_amplitude)}{unit} "
        "are too small to show whether the bifurcation is "
        f"subcritical. Taps of about {_rounded(found.needed_amplitude or 0.0)}{unit} would, "
        "if the rig can take them."
    )


def _rounded(amplitude: float) -> str:
    return f"{float(f'{amplitude:.2g}'):g}"


def _notes(found: Diagram, *, trends: bool, passed: bool, unseen: bool) -> Iterator[str]:
    name, largest, unit = found.parameter, found.data_amplitude, f" {found.unit}".rstrip()

    def at(point: Critical) -> str:
        value = found.written(point.value)
        return f"{value} {found.parameter_unit}" if found.parameter_unit else f"{name} = {value}"

    if not found.onset:
        yield (
            f"The damping falls with {name}, but the data does not show where it would reach zero. "
            "Add runs nearer to the onset, or more taps."
            if trends
            else f"The data does not show the damping to fall with {name}, at any amplitude tested."
        )
    if trends and found.needed_amplitude:
        yield too_small(found)
    if found.onset and found.kind == "subcritical" and not found.fold:
        yield (
            "The damping is lowest at the largest swing tested, "
            f"{short_number(largest)}{unit}. The fold and the "
            f"stable cycle lie beyond it, so a larger disturbance may last at an earlier {name}. "
            f"Taps of {_rounded(2 * largest)}{unit} would show more, if the rig can take them."
        )
    if found.fold and unseen:
        yield (
            f"No swing as large as {short_number(found.fold.amplitude)}{unit} "
            f"was tested before {at(found.fold)}, so "
            "the fold may lie earlier. Larger taps there would show it, if the rig can take them."
        )
    if found.onset and passed:
        yield (
            f"The motion can last even at {at(found.onset)}, where the runs begin, so the onset lies there "
            "or before."
        )
    if found.onset and found.kind == "subcritical" and not found.hopf:
        yield "Small disturbances die out as far as the data can tell, so no Hopf point is given."


def _branch(family: Family, growth: Surface, sign: float) -> Floats:
    """(..., radii) `sign` times the m at which γ rises through zero that way; infinite if it does not."""
    by_radius = (
        polyvander(warped(RADII, growth.warp), growth.coefficients.shape[-2] - 1) @ growth.coefficients
    )
    c, b, a = np.moveaxis(by_radius * [1.0, sign, 1.0], -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):  # a γ that never rises through zero has no root
        root = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
    safest = np.maximum(_first_reached(family, sign, WITHIN_DATA), -1.0)
    early = c + safest * (b + safest * a) > 0
    root = np.where(early, np.where(root < safest, root, -np.inf), np.where(root >= safest, root, np.inf))
    root = np.where(np.abs(root) > FURTHEST, np.copysign(np.inf, root), root)
    # Where the data holds no swing of nearly that size, it cannot show that one would last.
    return np.asarray(np.maximum(root, _first_reached(family, sign, TRUSTED)))


def _first_reached(family: Family, sign: float, margin: float) -> Floats:
    """For each radius, `sign` times the m from which the data comes within a factor of it."""
    places = np.linspace(-1, 1, 401)
    reach = margin * np.maximum.accumulate(family.covered(sign * places))
    return np.where(reach[0] >= RADII, -np.inf, places.take(np.searchsorted(reach, RADII), mode="clip"))


def _kind(
    family: Family, draws: Surface, m: float
) -> tuple[Literal["subcritical", "supercritical"] | None, float]:
    """From how γ changes with amplitude at the onset. Without a kind: how much larger a tap would show it."""
    radii = RADII[max(float(family.covered(m)), 0.1) >= RADII]
    change = draws.table(radii, m)[:, 0]
    change -= change[:, :1]
    rise, fall = change.max(axis=1), -change.min(axis=1)
    rises = rise > BISTABLE * (rise + fall)
    if np.mean(rises) >= SURE:
        return "subcritical", 1.0
    if np.mean(change[:, -1] < 0) >= SURE and np.mean(rises) < 0.5:
        return "supercritical", 1.0
    # A cubic term's effect grows as the amplitude squared, and its error falls as the amplitude rises.
    clarity = abs(change[:, -1].mean()) / (change[:, -1].std() or 1.0)
    return None, float(np.clip((4 / max(clarity, 0.1)) ** (1 / 3), 1.5, 3.0))


def _value(family: Family, m: float) -> float | None:
    return float(family.axis.unscaled(m)) if np.isfinite(m) else None


def _drawn(family: Family, sign: float, branch: Floats, others: Floats, amplitudes: Floats) -> list[Branch]:
    """The curve in pieces of one stability. Ends where a stable one breaks off, or turns beyond the data."""
    early, late = np.quantile(others, (0.025, 0.975), axis=0, method="nearest")
    known = np.isfinite(branch) & (np.mean(others < np.inf, axis=0) >= FOUND)
    stable = np.diff(np.nan_to_num(branch, posinf=FURTHEST, neginf=-FURTHEST)) > 0
    known[1:] &= np.logical_and.accumulate((RADII[1:] <= 1) | (stable & np.isfinite(early[1:])))
    bounds = np.sort(family.axis.unscaled(sign * np.clip([early, late], -FURTHEST, FURTHEST)), axis=0)
    kinds = np.where(known[:-1] & known[1:], stable, -1)
    pieces: list[Branch] = []
    for rows in np.split(np.arange(len(kinds)), np.flatnonzero(np.diff(kinds)) + 1):
        if kinds[rows[0]] < 0 and pieces and pieces[-1].stable:
            break
        if kinds[rows[0]] >= 0:
            own = slice(rows[0], rows[-1] + 2)
            columns = amplitudes[own], family.axis.unscaled(sign * branch[own]), *bounds[:, own]
            pieces.append(Branch(bool(kinds[rows[0]]), *(column.tolist() for column in columns)))
    return pieces
