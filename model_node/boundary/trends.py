"""The V-g trend of each mode and the flutter margin of each pair over the stable points, and their zeros."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from msgspec.structs import replace

from model_node.boundary.extrapolation import Curves, ExtrapolationSettings, Zero, extrapolate
from model_node.boundary.flutter_margin import margins_along
from model_node.boundary.pairing import STRONG, Track
from rigcore.arrays import Floats
from rigcore.views.campaign import Limit, Measure, Trend

FEWEST_VALUES = 3
STILL_AIR_MISFIT = 0.25  # of the largest margin
CURVE_POINTS = 40

# Against the square of the parameter. A typical section's margin is within a tenth of a line in the dynamic
# pressure, and a little convex. The last tilts serve a parameter that is a pressure already.
MARGIN_CURVES = Curves(
    ((1, 1), (1.3, 0.05)), ((-0.15, 0.4), (0, 1), (0.1, 1), (0.25, 0.5), (0.5, 0.15), (1, 0.05))
)
LINEAR_MARGIN_CURVES = Curves(
    ((1, 3), (1.5, 2), (2, 1)), ((-0.3, 0.6), (-0.15, 1), (0, 1), (0.2, 0.5), (0.6, 0.15))
)
# A mode that keeps its frequency loses its damping to one force, as in galloping or shimmy: nearly in a line.
DAMPING_CURVES = Curves(
    ((1, 5), (1.5, 2), (2, 1.5), (3, 1), (4.5, 0.5), (7, 0.3)), ((-0.3, 1), (0, 3), (0.5, 0.6), (1.5, 0.1))
)
# One whose frequency moves is coupling with another. Its damping holds or rises, and then drops.
COUPLED_CURVES = Curves(
    ((2, 0.2), (3, 0.6), (4.5, 2), (7, 3), (11, 2)), ((-0.85, 0.5), (-0.6, 1), (-0.3, 1), (0, 2), (0.25, 1))
)


@dataclass(frozen=True)
class TrendSettings:
    margin: ExtrapolationSettings = ExtrapolationSettings(misfit=0.03, farthest=5.0, damping_drift=1.5)  # noqa: RUF009
    damping: ExtrapolationSettings = ExtrapolationSettings(misfit=0.05, farthest=5.0)  # noqa: RUF009
    least_fall: float = 0.25
    """Of its peak, that a measure must have lost by the last point."""
    significance: float = 2.3
    """Standard errors, that this loss must reach."""
    tidy: float = 1.5
    """The mean square of the standardised residuals, that a weak mode's trend may have."""
    coupling: float = 0.04
    """The relative change of a mode's frequency over the points, from which it counts as coupled."""
    least_closing: float = 0.1
    """Of the gap between two frequencies, that must have closed for their margin to count."""
    widest_pair: float = 4.0
    """The ratio of two frequencies beyond which their modes are not taken to couple."""
    still_air: float = 0.15
    """Of the last speed. Below it the structure's own damping sets the margin, and not the air's."""


def find_trends(
    values: Floats, tracks: Sequence[Track], stable: Sequence[int], settings: TrendSettings
) -> list[Trend]:
    """`stable` has the indices of the points to use, in the direction in which the zero is sought."""
    found = [_damping(values, number, track, stable, settings) for number, track in enumerate(tracks, 1)]
    trends = [trend for trend in (*found, *_margins(values, tracks, stable, settings)) if trend]
    return [
        trend
        if _is_credible(trend, tracks, stable, settings)
        else replace(trend, falls=False, zero=None, curve=())
        for trend in trends
    ]


def _is_credible(
    trend: Trend, tracks: Sequence[Track], stable: Sequence[int], settings: TrendSettings
) -> bool:
    """A mode that nears its onset stands out. Weak ones are many, so theirs must be a tidy trend."""
    newest = [next(tracks[n - 1][i] for i in reversed(stable) if i in tracks[n - 1]) for n in trend.modes]
    if max(mode.share for mode in newest) > STRONG:
        return True
    if not trend.curve or len(trend.at) <= FEWEST_VALUES:
        return False
    x, y = np.transpose(sorted(trend.curve))
    errors = np.hypot(trend.errors, settings.damping.misfit * max(trend.values))
    return bool(np.mean(((np.interp(trend.at, x, y) - trend.values) / errors) ** 2) < settings.tidy)


def _damping(
    values: Floats, number: int, track: Track, stable: Sequence[int], settings: TrendSettings
) -> Trend | None:
    seen = [index for index in stable if index in track]
    if len(set(values[seen])) < FEWEST_VALUES:
        return None
    at, modes = values[seen], [track[index] for index in seen]
    ratios = np.array([mode.estimate.damping_ratio() for mode in modes])
    variances = np.array([(mode.error / abs(mode.pole)) ** 2 for mode in modes])
    moves = abs(np.log(modes[-1].pole.imag / modes[0].pole.imag)) > settings.coupling
    zero, curves = None, COUPLED_CURVES if moves else DAMPING_CURVES
    if falls := _falls(at, ratios, variances, settings):
        spread = variances + (settings.damping.misfit * ratios.max()) ** 2 / 2
        zero = extrapolate(at, ratios, spread, at[0], values[stable[-1]], curves, settings.damping)
    frequency = modes[-1].estimate.frequency_hz
    return _trend("damping", (number,), at, ratios, variances, falls, zero, frequency, curves, 1)


def _margins(
    values: Floats, tracks: Sequence[Track], stable: Sequence[int], settings: TrendSettings
) -> Iterator[Trend]:
    edge = values[stable[-1]] if stable else 0.0
    as_speed = bool(stable) and 0 <= values[stable[0]] * edge < edge**2
    power, curves = (2, MARGIN_CURVES) if as_speed else (1, LINEAR_MARGIN_CURVES)
    for (first, one), (second, other) in combinations(enumerate(tracks, 1), 2):
        seen = [index for index in stable if index in one and index in other]
        if len(set(values[seen])) < FEWEST_VALUES:
            continue
        at = values[seen]
        poles = np.array([[track[index].pole for index in seen] for track in (one, other)])
        errors = np.array([[track[index].error for index in seen] for track in (one, other)])
        gaps, (slow, fast) = abs(poles[1].imag - poles[0].imag), np.sort(poles[:, -1].imag)
        if fast > settings.widest_pair * slow or gaps[-1] > (1 - settings.least_closing) * gaps.max():
            continue
        share = (at - at[0]) / (at[-1] - at[0])
        margins, covariance = margins_along(
            share, poles / fast, (errors / fast) ** 2, settings.margin.damping_drift
        )
        if not (largest := margins.max()) > 0:
            continue
        margins, covariance = margins / largest, covariance / largest**2
        still = as_speed & (abs(at) < settings.still_air * abs(edge))
        covariance += np.diag(np.where(still, STILL_AIR_MISFIT, settings.margin.misfit) ** 2)
        zero = None
        # The gap, squared, is most of the margin, and is known far better than the dampings are.
        closes = _falls(at, gaps**2, 4 * gaps**2 * (errors**2).sum(axis=0), settings)
        if falls := closes or _falls(at, margins, covariance.diagonal(), settings):
            zero = extrapolate(
                at**power, margins, covariance, at[0] ** power, edge**power, curves, settings.margin
            )
        if zero and as_speed:
            low, middle, high = sorted((np.sign(edge) * np.sqrt([zero.low, zero.at, zero.high])).tolist())
            zero = Zero(middle, low, high)
        # At flutter the frequency squared is A₁/A₃: the two modes' own, each weighted by the other's decay.
        rates = np.maximum(-poles[::-1, -1].real, 1e-9 * fast)
        frequency = float(np.sqrt(rates @ abs(poles[:, -1]) ** 2 / rates.sum())) / (2 * np.pi)
        yield _trend(
            "flutter_margin",
            (first, second),
            at,
            margins,
            covariance.diagonal(),
            falls,
            zero,
            frequency,
            curves,
            power,
        )


def _falls(at: Floats, measures: Floats, variances: Floats, settings: TrendSettings) -> bool:
    """Whether the last of up to six groups of points lies clearly below another, or a line falls clearly."""
    places = np.unique(abs(at - at[0]), return_inverse=True)[1]
    groups = places if places.max() < 6 else 6 * places // (places.max() + 1)
    weights = 1 / (variances + (settings.damping.misfit * measures) ** 2)
    information = np.bincount(groups, weights)
    means = np.bincount(groups, weights * measures) / information
    losses, errors = means[:-1] - means[-1], np.sqrt(1 / information[:-1] + 1 / information[-1])
    if ((losses > settings.least_fall * means[:-1]) & (losses > settings.significance * errors)).any():
        return True
    x = (at - at[0]) / (at[-1] - at[0])
    centred = x - np.average(x, weights=weights)
    loss, error = -(weights * centred) @ measures / (weights @ centred**2), (weights @ centred**2) ** -0.5
    return bool(loss > settings.least_fall * means.max() and loss > settings.significance * error)


def _trend(
    measure: Measure,
    modes: tuple[int, ...],
    at: Floats,
    measures: Floats,
    variances: Floats,
    falls: bool,
    zero: Zero | None,
    frequency_hz: float,
    curves: Curves,
    power: int,
) -> Trend:
    plain = tuple(at.tolist()), tuple(measures.tolist()), tuple(np.sqrt(variances).tolist())
    if zero is None:
        return Trend(measure, modes, *plain, falls)
    line = np.linspace(at[0], zero.at, CURVE_POINTS)
    remaining = [(zero.at**power - each**power) / (zero.at**power - at[0] ** power) for each in (at, line)]
    curve = _likeliest_curve(curves, measures, variances, *remaining)
    limit = Limit(zero.at, zero.low, zero.high, frequency_hz)
    return Trend(measure, modes, *plain, falls, limit, tuple(zip(line.tolist(), curve.tolist(), strict=True)))


def _likeliest_curve(
    curves: Curves, measures: Floats, variances: Floats, known: Floats, wanted: Floats
) -> Floats:
    """For the figures: the family's mean through the zero, at the shares `wanted` of the way still to go."""
    table, priors = curves.table
    grid, weights = np.linspace(0, 1, table.shape[1]), 1 / (variances + (0.03 * measures.max()) ** 2)
    shapes, lines = (np.array([np.interp(d, grid, row) for row in table]) for d in (known, wanted))
    sizes = shapes @ (weights * measures) / (shapes**2 @ weights)
    misfits = (sizes[:, None] * shapes - measures) ** 2 @ weights
    shares = priors * np.exp((misfits.min() - misfits) / 2)
    return np.asarray((shares * sizes) @ lines / shares.sum())
