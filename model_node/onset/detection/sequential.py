"""The sequential test: has a measure of stability fallen below a share of its own past?

It is a generalised likelihood ratio test for a change at an unknown time (Lorden, 1971; Basseville and
Nikiforov, Detection of Abrupt Changes, 1993). Every latest stretch of the readings is compared with earlier
ones, and the statistic is the largest standard score of the fall beyond that share. One mode's measure is
its damping, and two modes' is their flutter margin. Readings are compared level by level of amplitude, and
the levels are pooled as by Mantel and Haenszel, so ramps, steps, taps and ambient response take one test.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from model_node.boundary.flutter_margin import margin_with_variance
from model_node.modal.history import (
    COUNT,
    INFORMATION,
    LEVEL,
    LEVELS,
    LOG_POWER,
    OMEGA,
    PARAMETER,
    RATE,
    TIME,
)
from rigcore.arrays import Floats
from rigcore.compiled import compiled


class SequentialSettings(NamedTuple):
    threshold: float = 11.0
    """The evidence that warns, as a log likelihood ratio. `benchmarks/onset/calibration.py` finds it."""
    bias: float = 0.92
    """Of the earlier measure: the fall is counted from here, since the readings' bias moves it less."""
    serious: float = 0.62
    """Of the earlier damping. A smaller fall is no warning."""
    serious_margin: float = 0.5
    """The same for a margin, which any rise in speed lowers: to this by 70% of the flutter speed."""
    louder: float = 1.3
    """Times its earlier mean square, to which the ambient response of a mode that loses damping rises."""
    calmer: float = 0.3
    """Times its earlier excitation. A fall that only calmer air could square with the response is none."""
    grown: float = 10.0
    """The same for a mode whose damping reads negative."""
    apart: float = 0.14
    """Of their frequency. Closer modes are now and then taken for each other, and have no margin."""
    closer: float = 0.08
    """Of their distance, by which two frequencies must have closed. Else the loss is one mode's."""
    most_a_reading: float = 3.0
    """The evidence that one reading can give, however precise it claims to be."""
    changed_odds: float = 20.0
    """How much likelier a true fall is for each sign that the rig's conditions have changed."""
    moved: float = 0.03
    """Of its value: the move of the operating parameter, or of the mode's frequency, that is such a sign."""
    back: float = 0.8
    """Of the parameter's distance from its first value. Nearer than that, it is on its way back."""
    shift_decays: float = 50.0
    """Decay times over which a shift in frequency must have lasted to count."""
    stirred: float = 1.6
    """Times the earlier excitation's variance, which is the third sign."""
    nonlinear: float = 9.0
    """The same, beyond which a nonlinear spring or damper may explain the shift and the fall."""
    travel: float = 0.05
    """Of the parameter's value: the move that gives a fall one chance."""
    fewest_decays: float = 5.0
    """Decay times that each stretch must span. One gust can suspend a decay for less."""


class Fall(NamedTuple):
    """The most convincing fall. Eigenvalues are in 1/s, and for one mode the second repeats the first."""

    evidence: float
    share: float
    """The measure now over the measure before."""
    reference_from: float
    reference_to: float
    since: float
    before: tuple[complex, complex]
    now: tuple[complex, complex]


def find_fall(
    histories: Sequence[Floats],
    not_before: float,
    rivals: int,
    settings: SequentialSettings,
    origin: float = math.nan,
) -> Fall:
    """Of the weighted rows of one mode or two, in a stretch that begins at `not_before` or later.

    `rivals` counts the modes, or the pairs, that are tested. `origin` is the parameter's first value: the way
    back toward it is compared with the way out, and not with the far end.
    """
    pair = len(histories) == 2
    return Fall(*_best_fall(histories[0], histories[-1], pair, not_before, rivals, origin, settings))


def returns_to_an_earlier_state(rows: Floats, fall: Fall, until: float, settings: SequentialSettings) -> bool:
    """Whether a mode had its present damping and frequency before it gained the damping that it has lost.

    Air damps a wing, so every tunnel that winds down takes damping away. Only times before `until` count.
    """
    free, late = rows[:, LEVEL] > 0, rows[:, TIME] >= fall.since
    earlier = rows[free & (rows[:, TIME] < min(fall.since, until))]
    # A rig that starts from rest seems to be hit once.
    struck = len(earlier) > 2 and np.ptp(earlier[:, TIME]) * fall.now[0].imag > 64 * math.tau
    if struck and rows[late & ~free, INFORMATION].sum() > 0:
        # Among stronger modes, a weak one's ambient response reads too damped. Its free motion does not.
        ambient = np.average(rows[late & ~free, RATE], weights=rows[late & ~free, INFORMATION])
        rate = float(np.average(earlier[:, RATE], weights=earlier[:, INFORMATION]))
        if (
            fall.before[0].real * settings.serious < rate < 0
            and max(ambient, fall.now[0].real) < settings.serious * rate
        ):
            return True
    ends = np.linspace(min(fall.reference_to, until), rows[0, TIME], 9)
    sums = _sums(rows, np.array([fall.since, *ends]), False)
    for newer in range(1, len(ends)):
        then = _matched(sums, 0, newer, newer + 1)
        error, rate = math.sqrt(then.before_variance + then.now_variance), then.before.real
        gained = -fall.before[0].real * settings.bias + rate > 3 * math.sqrt(then.before_variance)
        if gained and abs(then.now - then.before) < 2 * error + (1 - settings.serious) * -rate:
            return True
    return False


def compare(histories: Sequence[Floats], reference: tuple[float, float], since: float) -> tuple[float, float]:
    """The measure from `since` on as a share of that in the `reference` times, and its standard error."""
    edges = np.array([math.inf, max(since, reference[1]), reference[1], reference[0]])
    one, other = (
        _matched(_sums(rows, edges, len(histories) == 2), 1, 2, 3) for rows in (histories[0], histories[-1])
    )
    before, _, now, now_variance = _measures(one, other, len(histories) == 2)
    if not before > 0:
        return math.nan, math.inf
    return float(now / before), float(math.sqrt(now_variance) / before)


@compiled
def _sums(rows: Floats, edges: Floats, pair: bool) -> Floats:
    """(edges, levels, 7) over the rows from each falling edge on, with w the information of a reading.

    They are Σw, Σw rate, Σw ω, Σw parameter, the Σw of that, Σw², and Σw log power. A `pair`'s margin depends
    little on amplitude, so all its free motion is one level.
    """
    places, count = np.full(LEVELS, 1 if pair else -1), 2 if pair else 1
    places[0] = 0
    for row in rows:
        if places[int(row[LEVEL])] < 0:
            places[int(row[LEVEL])], count = count, count + 1
    sums, i = np.zeros((len(edges), count, 7)), len(rows) - 1
    for edge in range(len(edges)):
        for level in range(count if edge else 0):
            for k in range(7):
                sums[edge, level, k] = sums[edge - 1, level, k]
        while i >= 0 and rows[i, TIME] >= edges[edge]:
            row, known = rows[i], 1.0 * np.isfinite(rows[i, PARAMETER])
            terms = (
                1.0,
                row[RATE],
                row[OMEGA],
                row[PARAMETER] if known else 0.0,
                known,
                row[INFORMATION] / row[COUNT],
                row[LOG_POWER],
            )
            for k in range(7):
                sums[edge, places[int(row[LEVEL])], k] += row[INFORMATION] * terms[k]
            i -= 1
    return sums


class _Stretches(NamedTuple):
    """One mode's eigenvalue and its variance in two stretches, over the levels that both have."""

    before: complex
    before_variance: float
    now: complex
    now_variance: float
    readings: float
    """The effective number in the poorer of the two."""
    parameters: tuple[float, float]
    """Before and now; NaN without one."""
    louder: float
    """The logarithm of the factor by which its mean square has grown."""
    ambient: float
    """The share of the comparison that rests on ambient response."""


@compiled
def _matched(sums: Floats, latest: int, newer: int, older: int) -> _Stretches:
    total = before_variance = now_variance = before_squares = now_squares = then = since = louder = told = 0.0
    before, now, ambient = 0j, 0j, 0.0
    for level in range(sums.shape[1]):
        late, new, old = sums[latest, level], sums[newer, level], sums[older, level]
        earlier = old[0] - new[0]
        if late[0] > 0 and earlier > 1e-9 * old[0]:
            weight = 1 / (1 / late[0] + 1 / earlier)
            total += weight
            ambient += 0.0 if level else weight
            before += weight * complex(old[1] - new[1], old[2] - new[2]) / earlier
            now += weight * complex(late[1], late[2]) / late[0]
            before_variance += weight**2 / earlier
            now_variance += weight**2 / late[0]
            before_squares += (weight / earlier) ** 2 * (old[5] - new[5])
            now_squares += (weight / late[0]) ** 2 * late[5]
            louder += weight * (late[6] / late[0] - (old[6] - new[6]) / earlier)
            if late[4] > 0 and old[4] - new[4] > 1e-9 * old[4]:
                then += weight * (old[3] - new[3]) / (old[4] - new[4])
                since += weight * late[3] / late[4]
                told += weight
    if not total:
        return _Stretches(0j, np.inf, 0j, np.inf, 0.0, (0.0, 0.0), 0.0, 0.0)
    readings = total**2 / max(before_squares, now_squares)
    return _Stretches(
        before / total,
        before_variance / total**2,
        now / total,
        now_variance / total**2,
        readings,
        (then / told, since / told) if told else (np.nan, np.nan),
        louder / total,
        ambient / total,
    )


@compiled
def _measures(one: _Stretches, other: _Stretches, pair: bool) -> tuple[float, float, float, float]:
    """The measure before and its variance, and the same now."""
    if not (one.before.real < 0 and other.before.real < 0):
        return 0.0, np.inf, 0.0, np.inf
    if pair:
        before = margin_with_variance(
            one.before, one.before_variance, other.before, other.before_variance, True
        )
        now = margin_with_variance(one.now, one.now_variance, other.now, other.now_variance, True)
        # A margin near zero is flat, and would claim a precision that its readings lack.
        midway = (one.before + one.now) / 2, (other.before + other.now) / 2
        least = margin_with_variance(midway[0], one.now_variance, midway[1], other.now_variance, True)[1]
        return before[0], before[1], now[0], max(now[1], least)
    # Both the rate and the damping ratio must fall: a rig that only slows down keeps its ratio.
    slowed = min(one.now.imag / one.before.imag, 1.0)
    return -one.before.real * slowed, one.before_variance * slowed**2, -one.now.real, one.now_variance


@compiled
def _closing(one: _Stretches, other: _Stretches, least: float) -> tuple[float, float]:
    """By what share two modes that were clearly apart have drawn together, and its variance."""
    apart = one.before.imag - other.before.imag
    if not abs(apart) > max(-(one.before.real + other.before.real), least * one.before.imag):
        return 0.0, np.inf
    if abs(one.now.imag - other.now.imag) < least / 2 * one.now.imag:  # two tracks of one mode
        return 0.0, np.inf
    common = (one.before.imag + other.before.imag) / (one.now.imag + other.now.imag)
    # It is doubled, since the error of a filter that lags is shared by the readings that it gives.
    variance = one.before_variance + other.before_variance + one.now_variance + other.now_variance
    return 1 - abs((one.now.imag - other.now.imag) * common / apart), 2 * variance / apart**2


@compiled
def _excitation(mode: _Stretches, least_share: float) -> float:
    """The factor by which its variance has grown: a mean square is the excitation over the damping."""
    return float(np.exp(mode.louder) * max(mode.now.real / mode.before.real, least_share))


@compiled
def _evidence(
    one: _Stretches, other: _Stretches, pair: bool, settings: SequentialSettings
) -> tuple[float, float]:
    """The log likelihood ratio of a serious fall, and the share that is left."""
    decays = one.before.real**2 / max(one.before_variance, 0.0 if pair else one.now_variance)
    if not min(decays, other.before.real**2 / other.before_variance) > settings.fewest_decays:
        return 0.0, 1.0
    closer, closer_variance = _closing(one, other, settings.apart) if pair else (1.0, 0.0)
    # Less damping means more ambient response. The tail of a nonlinear decay has less of both.
    louder = np.log(settings.louder if one.ambient > 0.5 else settings.serious)
    if closer < settings.closer or not (pair or one.louder > louder):
        return 0.0, 1.0
    before, before_variance, now, now_variance = _measures(one, other, pair)
    if not now < (settings.serious_margin if pair else settings.serious) * before:
        return 0.0, 1.0
    if not pair and now < -np.sqrt(now_variance) and one.louder < np.log(settings.grown):
        # Negative damping without growth is a drive nearby, which leaks into the mode's filter.
        return 0.0, 1.0
    if not pair and one.ambient > 0.5 and _excitation(one, 1 / settings.grown) < settings.calmer:
        return 0.0, 1.0
    evidence = (settings.bias * before - now) ** 2 / (settings.bias**2 * before_variance + now_variance) / 2
    if pair:  # the frequencies are far surer than the dampings, which need only agree
        evidence = min((closer - settings.closer / 2) ** 2 / closer_variance / 2, 4 * evidence)
    return evidence, now / before


@compiled
def _odds_of_change(
    mode: _Stretches, far: _Stretches, length: float, between: float, settings: SequentialSettings
) -> float:
    """Damping seldom changes alone. None of these signs warns without the fall.

    `far` compares with the time around the earlier stretch's start, since that stretch may hold a change or
    be calm by luck. `length` is the shorter stretch's, and `between` the distance of the two, in hundreds of
    cycles.
    """
    long = mode.before.real**2 > settings.shift_decays * mode.now_variance
    least = max(settings.moved * mode.before.imag, 3 * np.sqrt(mode.before_variance + mode.now_variance))
    views = mode, far if far.before.real < 0 else mode
    linear = max([_excitation(each, settings.calmer) for each in views]) < settings.nonlinear
    stirred = linear and min([_excitation(each, 0.0) for each in views]) > settings.stirred
    shifted = linear and long and abs(mode.now.imag - mode.before.imag) > least
    then, since = mode.parameters
    moved = abs(since - then) / (max(abs(since), abs(then)) + 1e-300)
    # Short stretches have that many more chances to differ by luck.
    chances = length / 2.4
    if moved > settings.moved:  # the chances then go by the parameter's travel, however slow it is
        chances = min(
            chances, max(moved * length / between / settings.travel, chances / settings.changed_odds)
        )
    if shifted and stirred:
        return float(chances * settings.changed_odds**3.4)
    if moved > settings.moved:
        return float(chances * settings.changed_odds ** (2.0 + shifted))
    return float(chances * settings.changed_odds ** (1.0 * shifted + stirred - (moved < 1e-6)))


@compiled
def _best_fall(
    rows: Floats,
    other_rows: Floats,
    pair: bool,
    not_before: float,
    rivals: int,
    origin: float,
    settings: SequentialSettings,
) -> tuple[float, float, float, float, float, tuple[complex, complex], tuple[complex, complex]]:
    best = (0.0, 1.0, 0.0, 0.0, 0.0, (0j, 0j), (0j, 0j))
    if min(len(rows), len(other_rows)) < 4:
        return best
    end, start = max(rows[-1, TIME], other_rows[-1, TIME]), min(rows[0, TIME], other_rows[0, TIME])
    shortest = 24 * 2 * np.pi / min(rows[-1, OMEGA], other_rows[-1, OMEGA])
    count = max(int(np.log((end - start) / shortest) / np.log(1.35)) + 2, 1)
    edges = end - shortest * 1.35 ** np.arange(count)
    sums, other_sums = _sums(rows, edges, pair), _sums(other_rows, edges, pair)
    for latest in range(count - 1):
        for newer in range(latest, count - 1 if edges[latest] >= not_before else 0):
            for older in (min(newer + 2, count - 1), count - 1):
                one = _matched(sums, latest, newer, older)
                other = _matched(other_sums, latest, newer, older) if pair else one
                evidence, share = _evidence(one, other, pair, settings)
                back = (one.parameters[1] - origin) / (one.parameters[0] - origin + 1e-300)
                if not evidence > 0 or -settings.moved < back < settings.back:
                    continue
                oldest, hundred = max(edges[older], start), shortest * 100 / 24
                length = min(end - edges[latest], edges[newer] - oldest)
                between = (end + edges[latest] - edges[newer] - oldest) / 2
                far = _matched(
                    sums, latest, max(min(older, count - 2) - 1, latest), min(older + 1, count - 1)
                )
                odds = _odds_of_change(one, far, length / hundred, between / hundred, settings)
                odds /= rivals * (1 if older == count - 1 else newer - latest + 4)
                evidence += min(np.log(odds), 3 * evidence)
                evidence = min(evidence, settings.most_a_reading * np.sqrt(one.readings * other.readings))
                if evidence > best[0]:
                    before, now = (one.before, other.before), (one.now, other.now)
                    best = (evidence, share, edges[older], edges[newer], edges[latest], before, now)
    return best
