"""A family at one value of its parameter: an ordinary model's manifold, normal form and findings."""

from dataclasses import replace
from numbers import Real

import msgspec
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import logsumexp

from model_node.ssm.analysis.backbone import amplitudes
from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.normal_form import NormalForm, at_order, ridge_of
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.dynamics.warped_field import WarpedField
from model_node.ssm.geometry.embedding import Embedding
from model_node.ssm.geometry.manifold import graph_over, principal_directions
from model_node.ssm.geometry.monomials import exponents, monomials, regress, with_conjugates
from model_node.ssm.parametric.family import FURTHEST_VALUE, HARMONICS, SHAPE_TERMS, Family
from model_node.ssm.parametric.surfaces import HIGHEST_DEGREE, PARAMETER_DEGREE
from model_node.ssm.results import TRUSTED, WITHIN_DATA, Contents, EigenvalueInterval, Findings, LimitCycle
from rigcore.arrays import Complexes, Floats
from rigcore.errors import InputError
from rigcore.output.numbers import short_number

MANIFOLD_ORDER = 5
STATES = np.outer(1.3 * np.linspace(0.1, 1, 14) ** 1.5, np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
"""Those whose windows the manifold and the transformation are fitted to."""
TOWARD_REST = 2
"""The power of ρ by which each of them is divided for the tangent space. At 1 all would count alike."""
RADII = 241
SUPPORTED = 0.8
"""The share of the posterior in which γ must change its sign around a zero for that to be a limit cycle."""
FURTHEST = 1.5
"""A stable cycle is sought up to this multiple of the data's largest amplitude."""
NINETY_FIVE = (0.025, 0.975)
STEPS_PER_CYCLE = 4
SUSTAINED_POINTS = 61
LARGEST_NUMBER = 1e25


def order_of(family: Family) -> int:
    return max(2 * max(len(family.growth), len(family.frequency)) - 1, MANIFOLD_ORDER)


def moved_to(model: Contents, value: float) -> Contents:
    """The same family's model at another value."""
    family, chain = model.family, model.chain
    if family is None:
        raise InputError("This model holds for one operating point. Fit it with a parameter to get others.")
    if not (isinstance(value, Real) and abs(float(family.axis.scaled(value))) <= FURTHEST_VALUE):
        low, high = family.axis.unscaled([-FURTHEST_VALUE, FURTHEST_VALUE])
        raise InputError(
            f"The model reaches from {family.parameter} = {short_number(low, 4)} "
            f"to {short_number(high, 4)}, not to {value!r}."
        )
    # A zero that has moved since the fit stays moved.
    embedding, rest = chain.embedding, np.zeros(1, dtype=np.complex128)
    shift = (
        embedding.equilibrium[embedding.moving] - family.signals(rest, family.axis.scaled(family.value))[0]
    )
    chain, findings = section(family, float(value), embedding, chain.lead, chain.period)
    equilibrium = chain.embedding.equilibrium.copy()
    equilibrium[embedding.moving] += shift
    family = msgspec.structs.replace(family, value=float(value))
    return Contents(model.signals, model.units, chain.recentred(equilibrium), findings, model.choices, family)


def check_family(family: Family, chain: Chain) -> None:
    """Of one that was read from a file."""
    try:
        tables = family.growth, family.frequency, family.covariance, family.shapes, family.reach
        growth, frequency, covariance, shapes, reach = arrays = [
            np.array(each, np.float64) for each in tables
        ]
    except ValueError:
        raise InputError("the family's tables have rows of different lengths") from None
    if not (
        isinstance(chain.dynamics, NormalForm)
        and (chain.dynamics.dim, chain.dynamics.order, chain.manifold.order)
        == (2, order_of(family), MANIFOLD_ORDER)
        and all(each.size and np.abs(each).max() < LARGEST_NUMBER for each in arrays)
        and all(
            len(each) <= HIGHEST_DEGREE + 1 and each.shape[1] == PARAMETER_DEGREE + 1
            for each in (growth, frequency)
        )
        and covariance.shape == (growth.size, growth.size)
        and shapes.shape == (len(chain.embedding.moving), HARMONICS + 1, SHAPE_TERMS, 2)
        and shapes[chain.lead_row, 1, 0].any()
        and (np.diff(reach[:, 0]) >= 0).all()
        and ((reach[:, 1] > 0) & (reach[:, 1] <= TRUSTED)).all()
        and 0 < family.axis.high - family.axis.low < np.inf
        and abs(family.axis.scaled(family.value)) <= FURTHEST_VALUE
    ):
        raise InputError("the family's tables do not fit the model")


def section(
    family: Family, value: float, embedding: Embedding, lead: int, period: float
) -> tuple[Chain, Findings]:
    m, row = float(family.axis.scaled(value)), int(np.count_nonzero(embedding.gains[:lead]))
    found, edge = findings_at(family, value, row)
    rest = embedding.equilibrium.copy()
    rest[embedding.moving] = family.signals(np.zeros(1, dtype=np.complex128), m)[0]
    embedding, field = replace(embedding, equilibrium=rest), _field(family, m, period)
    y = _windows(family, m, field, edge, embedding)
    # The graph has no linear term, so its plane must be that of the small swings. The large ones lie in
    # another if the mode's shape changes with amplitude.
    tangent = principal_directions(y / np.abs(STATES)[:, None] ** TOWARD_REST, 2)
    manifold = graph_over(y, tangent, MANIFOLD_ORDER)
    return Chain(
        embedding, manifold, _normal_form(field, manifold.project(y), order_of(family)), lead, period
    ), found


def distortion(family: Family, embedding: Embedding, lead: int, period: float) -> float:
    """The largest share by which a manifold misses the lead's amplitude, at the first and the last value."""
    worst = 0.0
    for value in {family.axis.low, family.axis.high}:
        chain, m = section(family, value, embedding, lead, period)[0], family.axis.scaled(value)
        radii = np.linspace(0.1, 1, 10) * float(family.covered(m))
        shares = amplitudes(chain, 0, radii) / family.amplitudes(radii, m, chain.lead_row)
        worst = max(worst, float(np.abs(shares - 1).max()))
    return worst


def findings_at(family: Family, value: float, row: int) -> tuple[Findings, float]:
    """With the radius at which the trusted range ends. `row` is the lead's place among the moving signals."""
    m = float(family.axis.scaled(value))
    covered = float(family.covered(m))
    radii = np.linspace(0, FURTHEST * covered, RADII)
    growth, draws = family.growth_rate().table(radii, m)[0], family.draws().table(radii, m)[:, 0]
    sizes = np.linspace(0, FURTHEST, 31)
    swings = np.maximum.accumulate(family.amplitudes(sizes, m, row))

    def amplitude(radius: float) -> float:
        return float(np.interp(radius, sizes, swings))

    def radius_at(times: float) -> float:
        """Harmonics make the amplitude grow faster than the radius, and beyond the data by any amount."""
        return min(times, float(np.interp(times * amplitude(1.0), swings, sizes)))

    cycles, edge = list[LimitCycle](), min(TRUSTED * covered, radius_at(TRUSTED))
    zeros = np.flatnonzero(np.diff(growth > 0)).tolist()
    for zero, below, above in zip(zeros, [0, *zeros], [*zeros[1:], RADII - 1], strict=False):
        stable, radius = bool(growth[zero] > 0), _zero(radii, growth[None], np.array([zero]))[0]
        crossings = np.diff((draws > 0).astype(int), axis=1) == (-1 if stable else 1)
        apart = np.where(crossings, np.abs(np.arange(RADII - 1) - zero), RADII)
        crosses = crossings[:, below // 2 : (above + RADII) // 2].any(axis=1)
        outside = radius > WITHIN_DATA * covered
        supported = crosses.mean() >= SUPPORTED and radius <= radius_at(FURTHEST)
        if outside and (not supported or not stable or (cycles and cycles[-1].stable)):
            edge = min(edge, (covered + radius) / 2)
            break
        # A draw without the zero has it beyond the end of the range, or has no cycle at all.
        missing = np.where((draws[:, zero] > 0) == stable, radii[-1], 0.0)
        low, high = np.quantile(
            np.where(crosses, _zero(radii, draws, apart.argmin(axis=1)), missing), NINETY_FIVE
        )
        hz = float(family.angular_frequency()(min(radius, TRUSTED), m)[0]) / (2 * np.pi)
        bounds = amplitude(min(low, radius)), amplitude(max(high, radius))
        beyond = bool(outside or abs(m) > 1 + 1e-9)
        endless = bool(high >= radii[-1])
        cycles.append(LimitCycle(amplitude(radius), hz, stable, beyond, float(radius), bounds, endless))
        edge = max(edge, min(1.05 * radius, radius_at(FURTHEST)))
    omega = float(family.angular_frequency()(0.0, m)[0])
    low, high = np.quantile(draws[:, 0], NINETY_FIVE).tolist()
    # Noise turns the phase as much as it changes the amplitude's logarithm.
    intervals = tuple(
        EigenvalueInterval((low, high), (sign * omega - (high - low) / 2, sign * omega + (high - low) / 2))
        for sign in (1, -1)
    )
    inside = radii <= max(covered, cycles[-1].radius * 1.02 if cycles else 0.0)
    chances = _sustained(radii[inside], draws[:, inside], family.noise.intensity(radii[inside], m))
    sustained = np.interp(np.linspace(0, edge, SUSTAINED_POINTS), radii[inside], chances).round(4).tolist()
    return Findings(
        amplitude(1.0), amplitude(edge), intervals, tuple(cycles), sustained=tuple(sustained)
    ), edge


def _zero(radii: Floats, curves: Floats, index: np.typing.NDArray[np.intp]) -> Floats:
    """Where each curve is zero between its points `index` and `index` + 1."""
    before, after = np.take_along_axis(curves, index[:, None] + np.arange(2), axis=1).T
    share = np.divide(before, before - after, out=np.zeros_like(before), where=before != after)
    return np.asarray(radii[index] + radii[1] * share.clip(0, 1))


def _sustained(radii: Floats, draws: Floats, intensity: Floats) -> Floats:
    """From each radius, the probability of reaching the limit cycle before rest, over the posterior.

    That is the splitting probability, or committor. For dρ = γρ dt + σ dW it is the integral of
    exp(-∫ 2γρ/σ² dρ) up to ρ, over the same up to the cycle.
    """
    exponent = -np.cumsum(2 * draws * radii * radii[1] / np.maximum(intensity, 1e-14), axis=1)
    grows = draws > 0
    last = len(radii) - 1 - np.argmax(grows[:, ::-1], axis=1)
    exponent[np.arange(len(radii)) > last[:, None]] = -np.inf
    chances = np.cumsum(np.exp(exponent - logsumexp(exponent, axis=1, keepdims=True)), axis=1)
    return np.asarray(np.where(grows[:, :1], 1.0, chances * grows.any(axis=1, keepdims=True)).mean(axis=0))


def _field(family: Family, m: float, period: float) -> Field:
    count = order_of(family) // 2 + 1
    coefficients = np.zeros(count, dtype=np.complex128)
    for part, surface in ((1, family.growth), (1j, family.frequency)):
        coefficients[: len(surface)] += part * polyval(m, np.array(surface).T)
    powers = np.column_stack([np.arange(count) + 1, np.arange(count)]).astype(np.int64)
    parts = (
        np.zeros(count, np.int64),
        powers,
        coefficients,
        np.array([2 * np.pi / period]),
        period / STEPS_PER_CYCLE,
    )
    return Field(*parts) if family.warp is None else WarpedField(*parts, family.warp)


def _windows(family: Family, m: float, field: Field, edge: float, embedding: Embedding) -> Floats:
    """The delay vectors of the motion through each of STATES, at a window's middle copy."""

    def rate(radius: Floats) -> Complexes:
        value, usual = polyval(field.abscissa(np.minimum(radius, edge)), field.coefficients), field.frame[0]
        return np.asarray(value.real.clip(-usual / 6, usual / 6) + 1j * value.imag.clip(usual / 2, 2 * usual))

    offsets = embedding.offsets - embedding.offsets[embedding.middle]
    radius = np.abs(STATES)[:, None]
    halfway = radius * np.exp(rate(radius).real * offsets / 2)
    signals = family.signals(STATES[:, None] * np.exp(rate(halfway) * offsets), m)
    scaled = (signals - embedding.equilibrium[embedding.moving]) * embedding.gains[embedding.moving]
    return np.asarray(scaled.reshape(len(STATES), -1))


def _normal_form(field: Field, xi: Floats, order: int) -> NormalForm:
    z, powers = np.asarray(STATES[:, None], np.complex128), exponents(2, 1, MANIFOLD_ORDER)
    weights = 1 / np.sqrt(np.abs(z) + 0.05)  # small swings matter as much as large ones

    def fitted(states: Complexes, targets: Complexes | Floats, ridge: float | Floats = 0.0) -> Complexes:
        return np.asarray(
            regress(weights * monomials(with_conjugates(states), powers), weights * targets, ridge).T
        )

    none = np.zeros((1, len(powers)), dtype=np.complex128)
    short = replace(
        field, equations=field.equations[:3], powers=field.powers[:3], coefficients=field.coefficients[:3]
    )
    form = NormalForm(short, fitted(z, xi)[:, :1], none, none, MANIFOLD_ORDER)
    eta = form.modal(xi)
    form = replace(
        form, to_normal=fitted(eta, z - eta, ridge_of(form)), from_normal=fitted(z, eta - z, ridge_of(form))
    )
    return at_order(form, order).with_field(field)
