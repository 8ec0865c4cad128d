"""An autoregression that forgets slowly, and what each new block of samples says of its modes.

The model is y[k] + a1 y[k-1] + ... + ap y[k-p] = e[k]. Dividing a pole λ out of that polynomial leaves a
filter whose output is the modal coordinate, z[k] = λ z[k-1] + e[k]. Regressing z on its past in a block
that the filter has not seen gives a reading of λ that is independent of all earlier readings.
"""

import numpy as np
from scipy.linalg import lapack

from rigcore.arrays import Complexes, Floats
from rigcore.compiled import compiled, vectorised

BLOCK = 64  # samples: 8 to 16 cycles
LAGS = 32  # the highest order: enough for a dozen modes, or for one deep in noise
MEMORY_BLOCKS = 12  # the filter forgets over about 150 cycles, and so follows a drifting frequency
OUTLIER = 4.5  # residual deviations; beyond this a sample is a tap or a bump, not turbulence
ORDER_PENALTY = 4.5  # chi-squared that a lag must earn: between Akaike's 2 and Schwarz's 6.6
LOUDEST = 300.0  # signal over residual variance; a cleaner block weighs no more, or a tap would stay for good
MOST_DAMPING = 0.15  # damping ratio; a broader pole only shapes the background
PROMINENCE = 4.0  # a peak over the spectrum three half-widths away; a lone mode has 10, a spare pole under 2
VISIBLE = 4.0  # modal power over what noise alone would put through the mode's filter
CLEAN_GAIN = 0.4  # share of a residual that is the mode's; a mode alone and without noise has 0.5 or more
INSTRUMENT_SPAN = 0.7  # decay times; an older instrument has too little in common with the present
NOISE_DOUBT = 14.0  # overstatement per share of noise in the modal coordinate, from simulated modes in noise
CROWDED_DOUBT = 1.7  # the same, for simulated pairs of modes 8% apart

_TAPER = np.hanning(BLOCK + LAGS + 2)[1:-1]
_SMEAR = 5  # samples to either side over which halving the rate spreads a tap


def modal_poles(polynomial: Floats, lowest: float, highest: float) -> list[complex]:
    """The poles that make a peak in the spectrum between two frequencies, in radians a sample."""
    if len(polynomial) < 3:
        return []
    companion = np.eye(len(polynomial) - 1, k=-1, order="F")
    companion[0] = -polynomial[1:]
    real, imaginary, *_ = lapack.dgeev(companion, compute_vl=0, compute_vr=0, overwrite_a=1)
    return [complex(pole) for pole in _peaks(polynomial, real + 1j * imaginary, lowest, highest)]


@compiled
def _peaks(polynomial: Floats, poles: Complexes, lowest: float, highest: float) -> Complexes:
    count, heights = 0, np.empty(3)
    for pole in poles:
        turn, decay = np.log(pole).imag, abs(np.log(pole).real)
        if lowest < turn < highest and decay < MOST_DAMPING * turn:
            for side in range(3):
                place, value = np.exp(1j * (turn + 3 * decay * (side - 1))), 0j
                for coefficient in polynomial:
                    value = value * place + coefficient
                heights[side] = abs(value) ** 2
            if heights[0] + heights[2] > 2 * PROMINENCE * heights[1]:
                poles[count] = pole
                count += 1
    return poles[:count]


@vectorised
def absorb(values: Floats, polynomial: Floats, products: Floats) -> tuple[Floats, Floats, float, float, bool]:
    """Add the newest block to the lagged `products`, weighted by its own residual variance.

    Returns the centred values, a weight of 0 or 1 for each, the residual variance, the usable rows,
    and whether something struck the rig.
    """
    size, first = len(values), len(values) - BLOCK
    mean = total = 0.0
    for i in range(first - LAGS, size):
        if np.isfinite(values[i]):
            mean += _TAPER[i - first + LAGS] * (values[i] - values[-1])
            total += _TAPER[i - first + LAGS]
    centred, usable, squares = np.zeros(size), np.zeros(size), np.zeros(size)
    known = 0
    for i in range(size):
        known = known + 1 if np.isfinite(values[i]) else 0
        if known:
            centred[i] = values[i] - values[-1] - mean / total
        if known > LAGS:
            residual = 0.0
            for lag in range(len(polynomial)):
                residual += polynomial[lag] * centred[i - lag]
            usable[i], squares[i] = 1.0, residual**2
    # Trimming again and again finds the variance of the ordinary residuals, however large the others are.
    variance, rows = np.inf, 0.0
    for _ in range(5):
        total = rows = 0.0
        for i in range(first, size):
            if usable[i] and squares[i] <= 7 * variance:
                total += squares[i]
                rows += 1
        variance = 1.09 * total / max(rows, 1.0)  # makes up for the trimmed tails of a normal distribution
    struck = False
    for i in range(size):
        if squares[i] > OUTLIER**2 * variance:
            struck = struck or i >= first
            for j in range(max(i - _SMEAR, 0), min(i + len(polynomial) + _SMEAR, size)):
                usable[j] = 0.0
    power = rows = total = 0.0
    for i in range(first, size):
        power += usable[i] * centred[i] ** 2
        total += usable[i] * squares[i]
        rows += usable[i]
    if rows < BLOCK / 4 or not total > 0:
        return centred, usable, 0.0, 0.0, struck
    weight = rows / (total + power / LOUDEST)
    for a in range(LAGS + 1):
        one = centred[first - a : size - a]
        for b in range(a + 1):
            other, kept, product = centred[first - b : size - b], usable[first:], 0.0
            for i in range(BLOCK):
                product += kept[i] * one[i] * other[i]
            products[a, b] = products[a, b] * (1 - 1 / MEMORY_BLOCKS) + weight * product
    return centred, usable, total / rows, rows, struck


@compiled
def fit(products: Floats, rows: float, least: float) -> Floats:
    """The polynomial (1, a1, ..., ap) of the best order from `least` up.

    One Cholesky factor holds the fits of all orders.
    """
    most = min(LAGS, int(rows / 5))
    factor, gains = np.zeros((most, most)), np.zeros(most)
    left = products[0, 0]
    order, best = 0, rows * np.log(left)
    for a in range(most):
        for b in range(a + 1):
            value = products[a + 1, b + 1]
            for k in range(b):
                value -= factor[a, k] * factor[b, k]
            # The ridge keeps a signal without noise solvable, and rounding from choosing the order.
            factor[a, b] = value / factor[b, b] if b < a else np.sqrt(value + 1e-8 * products[0, 0])
        value = products[a + 1, 0]
        for k in range(a):
            value -= factor[a, k] * gains[k]
        gains[a] = value / factor[a, a]
        left -= gains[a] ** 2
        cost = rows * np.log(max(left, 1e-7 * products[0, 0])) + ORDER_PENALTY * (a + 1)
        if cost < best or a < least - 0.5:
            order, best = a + 1, cost
    polynomial = np.ones(order + 1)
    for a in range(order - 1, -1, -1):
        value = gains[a]
        for k in range(a + 1, order):
            value += factor[k, a] * polynomial[k + 1]
        polynomial[a + 1] = -value / factor[a, a]
    return polynomial


@compiled
def read_mode(
    centred: Floats, usable: Floats, variance: float, polynomial: Floats, pole: complex, crowded: bool
) -> tuple[complex, float, float, float]:
    """The block's own eigenvalue per sample, one over its real part's variance, the mode's power, and doubt.

    Doubt is the factor by which noise or a neighbour may have overstated the damping.
    All are 0 if the mode is not visible.
    """
    order, size = len(polynomial) - 1, len(centred)
    taps = np.empty(order, np.complex128)
    tap = response = 0j
    tap_power = polynomial_power = 0.0
    for lag in range(order):
        taps[lag] = tap = tap * pole + polynomial[lag]
        response = response * pole + tap
        tap_power += abs(tap) ** 2
        polynomial_power += polynomial[lag] ** 2
    gain = abs(pole) ** (order - 1) / abs(response)  # from the modal coordinate to the signal
    # A filter too short to average away the noise, or a neighbour, overstates the damping.
    # The coordinate one
    # filter length earlier shares none of that noise, so it serves as an instrument.
    wanted = order if crowded else max(2.5 * (1 / gain - 1 / CLEAN_GAIN), 0.0)
    delay = int(min(wanted, order, INSTRUMENT_SPAN / abs(np.log(abs(pole)))))
    modal = np.zeros(size, np.complex128)
    for i in range(LAGS, size):
        for lag in range(order):
            modal[i] += taps[lag] * centred[i - lag]
    ahead = level = 0j
    power = rows = before = 0.0
    for i in range(LAGS, size - BLOCK):
        before += usable[i] * abs(modal[i]) ** 2 / LAGS
    for i in range(size - BLOCK, size):
        if usable[i] and (usable[i - delay] or not delay):
            instrument = modal[i - 1 - delay].conjugate()
            ahead += modal[i] * instrument
            level += modal[i - 1] * instrument
            power += abs(instrument) ** 2
            rows += 1
    noise = variance * tap_power / (polynomial_power + polynomial[order] ** 2)
    # Visibility is judged before the block: judged within it, it would favour cycles that happen to last.
    if rows < BLOCK / 4 or before < VISIBLE * noise or not abs(level * ahead) > 0:
        return 0j, 0.0, 0.0, 0.0
    # The block's own phase is taken for its frequency, which hides this share of the phase's wandering.
    seen_share = 1 - delay / BLOCK * (1 - delay / (3 * BLOCK))
    rate = np.log(ahead / level)
    information = 2 * abs(level) * min(abs(pole), 1.0) ** delay / variance * seen_share**2
    doubt = CROWDED_DOUBT if crowded else 1 + NOISE_DOUBT * noise / before * max(1 - gain / 0.55, 0.0)
    return complex(rate.real / seen_share, rate.imag), information, 2 * gain**2 * power / rows, doubt
