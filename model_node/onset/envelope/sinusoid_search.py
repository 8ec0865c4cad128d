"""Finding an oscillation within its first few cycles, whatever its period."""

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import vectorised

POINTS = 32  # every window is averaged down to this many points, so that all periods are judged alike
FEWEST_CYCLES = 2.6  # in a window; a drift or a bump passes for fewer
CLEAR_SHARE = 0.8  # of a window's variance; white noise gives a sinusoid as much in 1 of 100,000 windows
OVER_HIDDEN = 0.25  # of the variance that averaging removed; a weaker sinusoid may be the alias of that
GROWING_POINTS = 20  # of them, which are also tried as a sinusoid that grows fast
GROWING_MISFIT = 0.02  # of their variance

_TAPER = np.hanning(POINTS + 2)[1:-1] / np.hanning(POINTS + 2).sum()
_PLACE = (np.arange(POINTS) - (POINTS - 1) / 2) / POINTS
_CYCLES = np.arange(1.5, 0.42 * POINTS, 0.25)
_COSINES = _TAPER * np.cos(2 * np.pi * np.outer(_CYCLES, _PLACE))
_SINES = _TAPER * np.sin(2 * np.pi * np.outer(_CYCLES, _PLACE))


@vectorised
def strongest_sinusoid(values: Floats, spacing: float) -> tuple[float, float]:
    """The period in samples and the amplitude of the largest clear sinusoid that reaches the newest value.

    Windows of every length end there. The result is (NaN, 0) if none of them is mostly one sinusoid.
    A point spans at least `spacing`, the samples between changes: a staircase of noise looks smooth.
    """
    sums, squares = np.empty(len(values) + 1), np.empty(len(values) + 1)  # of the newest 0, 1, 2, ... values
    sums[0] = squares[0] = 0.0
    for age in range(len(values)):
        sums[age + 1] = sums[age] + values[-1 - age] - values[-1]
        squares[age + 1] = squares[age] + (values[-1 - age] - values[-1]) ** 2
    points, power = np.empty(POINTS), np.empty(len(_CYCLES))
    best_period, best_amplitude, width = np.nan, 0.0, max(int(0.7 * spacing), 1)
    while width * POINTS <= len(values) and np.isfinite(sums[width * POINTS]):
        mean = slope = spread = variance = hidden = 0.0
        for j in range(POINTS):
            points[j] = (sums[(j + 1) * width] - sums[j * width]) / width
            hidden += _TAPER[j] * ((squares[(j + 1) * width] - squares[j * width]) / width - points[j] ** 2)
            mean += _TAPER[j] * points[j]
            slope += _TAPER[j] * _PLACE[j] * points[j]
            spread += _TAPER[j] * _PLACE[j] ** 2
        for age in (0, POINTS - GROWING_POINTS):  # it may have levelled off since the last search
            period, amplitude = _growing(points[age : age + GROWING_POINTS])
            if amplitude > best_amplitude and amplitude**2 > hidden:
                best_period, best_amplitude = width * period, amplitude
        for j in range(POINTS):
            points[j] -= mean + slope / spread * _PLACE[j]
            variance += _TAPER[j] * points[j] ** 2
        peak = 0
        for k in range(len(_CYCLES)):
            cosine = sine = 0.0
            for j in range(POINTS):
                cosine += _COSINES[k, j] * points[j]
                sine += _SINES[k, j] * points[j]
            power[k] = 2 * (cosine**2 + sine**2)
            if power[k] > power[peak]:
                peak = k
        # Only the finest window is left to see fast oscillations: averaging weakens and aliases them.
        inside = _CYCLES[peak] > FEWEST_CYCLES and _CYCLES[peak] < (
            _CYCLES[-1] if width == 1 else POINTS / 3.5
        )
        clear = power[peak] > max(CLEAR_SHARE * variance, OVER_HIDDEN * hidden)
        if inside and clear and 2 * power[peak] > best_amplitude**2:
            below, above = power[peak - 1], power[peak + 1]
            offset = 0.5 * (below - above) / (below - 2 * power[peak] + above)
            best_period = width * POINTS / (_CYCLES[peak] + 0.25 * offset)
            best_amplitude = np.sqrt(2 * power[peak])
        width = max(width + 1, int(1.25 * width))
    return best_period, best_amplitude


@vectorised
def _growing(points: Floats) -> tuple[float, float]:
    """The period and amplitude of a sinusoid that grows 1.5 to 5 times a cycle, by Prony's method.

    A taper hides it, since all of it lies at the window's end. The newest point comes first.
    """
    count, y = len(points) - 2, points - points[len(points) // 2 :].mean()
    aa = ab = bb = ay = by = yy = 0.0
    for j in range(count):
        a, b = y[j + 1], y[j + 2]
        aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
        ay, by, yy = ay + a * y[j], by + b * y[j], yy + y[j] ** 2
    determinant = aa * bb - ab**2
    if not determinant > 1e-9 * aa * bb:
        return np.nan, 0.0
    one, two = (ay * bb - by * ab) / determinant, (by * aa - ay * ab) / determinant
    if not (one**2 < -4 * two and yy - one * ay - two * by < GROWING_MISFIT * yy):
        return np.nan, 0.0
    period = 2 * np.pi / np.arccos(one / np.sqrt(-4 * two))
    if not (4 < period < count / 2 and 1.5 < (-two) ** (period / 2) < 5):
        return np.nan, 0.0
    return period, np.sqrt(2 * yy / count)
