"""What an oscillation that goes on does: it holds its amplitude, is swept, or hangs and dies.

Every function takes the rows of a `Follower`, oldest first, and judges the newest end.
"""

from typing import NamedTuple

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, INDEX, MISFIT, PERIOD
from model_node.onset.envelope.trend import line, pooled, steadiest_pitches, variation
from rigcore.arrays import Floats
from rigcore.compiled import compiled

RAYLEIGH = 0.52  # the deviation over the mean of a random response's envelope


class PersistenceSettings(NamedTuple):
    evidence: float = 18.0
    """Against a damped mode in gusts, as a log likelihood ratio, that makes a hold."""
    opening_evidence: float = 11.0
    """The same for a pure tone that was there from the first, which gives few chances to err."""
    fewest_cycles: int = 24
    """Of a hold. A hit can hang near an unstable cycle for fewer."""
    ragged: float = 0.32
    """The envelope's deviation over its mean, up to which it keeps away from zero."""
    lightest_decay: float = 0.0125
    """Per cycle, a damping ratio of 0.2%: assumed of a mode whose damping is not known."""
    shear_weight: float = 3.0
    """Times the decay that the phase's random walk suggests, where the frequency follows the amplitude."""
    free_loss: float = 0.04
    """Of the amplitude. A steady fall by more is a free decay, however slow."""
    swept: float = 0.015
    """Of the frequency: the least steady move that is a sweep."""
    swept_errors: float = 9.0
    """Times the frequency's scatter, by which it must have moved."""
    over_ambient: float = 2.5
    """Times the baseline amplitude, under which a mode may hold still by chance."""
    far_above: float = 10.0
    """Times the baseline amplitude."""
    hang_cycles: int = 8


@compiled
def hold(
    rows: Floats, fewest: int, decay: float, misfit: float, grown: bool, settings: PersistenceSettings
) -> int:
    """For how many cycles the amplitude has held as no damped mode's would; 0 if it has not.

    `decay` is what the mode loses each cycle, or NaN if that is not known. Motion that has `grown` is no free
    decay.
    """
    count = fewest
    while count <= len(rows):
        spread = variation(rows, count)[1]
        if not (spread < 1.2 * settings.ragged and rows[-count:, MISFIT].mean() < misfit):
            break
        decays = not grown and (
            _falls(rows, count, settings) or _falls(rows, min(4 * count, len(rows)), settings)
        )
        if spread < settings.ragged and not decays:
            if np.isnan(decay):
                rate = max(settings.lightest_decay, settings.shear_weight * _sheared_walk(rows, count))
                evidence = _against_gusts(rows, count, rate, False)
                # A second sinusoid makes the phase of a ragged envelope slip, so the phase can only add.
                evidence += min(_restored(rows, count), 2 * evidence)
                if 2 * len(rows) < 3 * count:  # it has been level for all its life
                    level = _against_gusts(rows, count, settings.lightest_decay, True)
                    evidence = max(evidence, level * settings.evidence / settings.opening_evidence)
                evidence /= 2 if _was_random(rows[:-count], variation(rows, count)[0], settings) else 1
            else:
                evidence = _against_gusts(rows, count, decay, False)
            if evidence > settings.evidence * (0.25 if grown else 1.0):
                return count
        count = count * 4 // 3 if count % 3 == 0 else count * 3 // 2
    return 0


@compiled
def _against_gusts(rows: Floats, count: int, decay: float, with_phase: bool) -> float:
    """Minus the log probability that a damped mode's envelope stays so level, in gusts of any strength.

    It is the small-ball probability of an Ornstein-Uhlenbeck process that loses s a cycle. Pooled over L
    cycles into P values of relative deviation c, that is about (P - 1) asinh(0.57 s L / c) - 1.1 s L P.
    Pooling removes sensor noise and costs degrees of freedom, so the best L is taken. Gusts move the phase
    as much, so a phase that is as level gives at least √2 times the evidence.
    """
    best, lag = 0.0, 2
    while 4 * lag <= count:
        parts = count // lag
        amplitudes = pooled(rows, parts, lag)[0]
        variance = np.var(amplitudes / amplitudes.mean()) * parts / (parts - 1) + 1e-8
        if with_phase:
            variance = (variance + line(np.linspace(0, 1, parts), _phases(rows, parts, lag))[1] ** 2) / 2
        loss = 1.1 * decay * lag
        evidence = (parts - 1) * np.arcsinh(RAYLEIGH * loss / np.sqrt(variance))
        best = max(best, evidence * (np.sqrt(2) if with_phase else 1.0) - loss * parts)
        lag = lag * 4 // 3 if lag % 3 == 0 else lag * 3 // 2
    return best


@compiled
def _was_random(rows: Floats, level: float, settings: PersistenceSettings) -> bool:
    """Whether these earlier cycles came and went at about this level, as a very lightly damped mode's do."""
    if len(rows) < 2 * settings.fewest_cycles:
        return False
    mean, spread = variation(rows, len(rows))
    return mean > level / 2 and spread > settings.ragged


@compiled
def _sheared_walk(rows: Floats, count: int) -> float:
    """The variance that the phase gains each cycle, if the frequency follows the amplitude; else 0.

    A linear mode whose phase wandered so would lose about as much of its amplitude each cycle.
    """
    if count < 48:
        return 0.0
    amplitudes, pitches = pooled(rows, 12, count // 12)
    unsteady = line(np.linspace(0.0, 1.0, 12), pitches)[1]
    plain = line(np.linspace(0.0, 1.0, 12), steadiest_pitches(rows, 12, count // 12))[1]
    return (2 * np.pi * plain) ** 2 * (count // 12) if line(amplitudes, pitches)[1] < 0.7 * unsteady else 0.0


@compiled
def _restored(rows: Floats, count: int) -> float:
    """The evidence that something pulls the amplitude back.

    Gusts move a linear mode's phase and amplitude alike, while a limit cycle lets only its phase wander: the
    ratio of their steps' variances is an F test.
    """
    parts = 8 if count < 48 else 16
    lag = count // parts
    rises = np.diff(np.log(pooled(rows, parts, lag)[0]))
    wander = line(np.linspace(0, 1, parts - 1), np.diff(_phases(rows, parts, lag)))[1]
    ratio = max(wander**2 / (np.mean(rises**2) + 1e-8), 1.0)
    return float((parts - 2) * np.log((1 + ratio) / 2 / np.sqrt(ratio)))


@compiled
def _phases(rows: Floats, parts: int, lag: int) -> Floats:
    """The mean phase in each of the last stretches of `lag` cycles, against the newest cycle's frequency."""
    phase, phases = 0.0, np.zeros(parts)
    for k in range(1, parts * lag):
        i = k - parts * lag
        samples = rows[i, INDEX] - rows[i - 1, INDEX]
        phase += 2 * np.pi * samples * (1 / rows[i, PERIOD] - 1 / rows[-1, PERIOD])
        phases[k // lag] += phase / lag
    return phases


@compiled
def _falls(rows: Floats, count: int, settings: PersistenceSettings) -> bool:
    """Whether the last `count` amplitudes come down steadily, as in a free decay however light."""
    amplitudes = pooled(rows, 8, count // 8)[0]
    change, wander = line(np.arange(8) / 7, amplitudes / amplitudes.mean())
    lasting = wander < abs(change) / 4 and amplitudes[-1] < amplitudes[3]
    return change < -settings.free_loss * min(count / 48, 1.0) and lasting


@compiled
def sweep(rows: Floats, misfit: float, settings: PersistenceSettings) -> int:
    """For how many cycles a coherent frequency has moved steadily, and not with the amplitude."""
    count, longest, places = 16, 0, np.arange(8) / 7
    while count <= min(len(rows), 512):
        amplitudes, pitches = pooled(rows, 8, count // 8)[0], steadiest_pitches(rows, 8, count // 8)
        nulls = 0
        for i in range(count):
            nulls += rows[i - count, AMPLITUDE] < 0.3 * amplitudes[i // (count // 8)]
        if nulls > count // 64:
            break
        change, wander = line(places, pitches)
        dies = amplitudes[:2].max() == amplitudes.max()
        if (
            abs(change) > max(settings.swept, settings.swept_errors * wander)
            and not dies
            and rows[-count:, MISFIT].mean() < misfit
        ):
            with_amplitude = min(line(amplitudes, pitches)[1], line(amplitudes**2, pitches)[1])
            longest = count if with_amplitude > 1.5 * wander else longest
        count *= 2
    return longest


@compiled
def drift(rows: Floats, count: int) -> tuple[float, float]:
    """The relative move of the frequency over the last `count` cycles, and that over its scatter."""
    parts = min(count, 8)
    change, wander = line(np.arange(parts) / (parts - 1), steadiest_pitches(rows, parts, count // parts))
    return abs(change), abs(change) / wander


@compiled
def stays_up(rows: Floats, baseline: float, decay: float, settings: PersistenceSettings) -> int:
    """The cycles for which the amplitude has stood far above its baseline without coming down, or 0.

    A mode that loses `decay` each cycle would have come down from any hit in that time.
    """
    count = 2 * int(max(settings.fewest_cycles, 2 / decay))
    if len(rows) < count + 4 or not variation(rows, count // 2)[0] > settings.far_above * baseline > 0:
        return 0
    falls, jump = 0, 0.0
    for i in range(-count, 0):
        falls += rows[i, AMPLITUDE] < rows[i - 4, AMPLITUDE]
        jump = max(jump, rows[i, AMPLITUDE] - rows[i - 2, AMPLITUDE])
    early, late = variation(rows[: -count // 2], count // 2)[0], variation(rows, count // 2)[0]
    return (
        count
        if falls < 0.7 * count
        and jump < 3 * np.sqrt(decay) * late
        and variation(rows, count)[1] < 1.3 * RAYLEIGH
        and late > early > settings.far_above * baseline
        else 0
    )


@compiled
def hang(rows: Floats, misfit: float, settings: PersistenceSettings) -> tuple[int, float, float]:
    """The cycles, amplitude and period with which a hit hung before it just proved dead; else 0.

    Near an unstable cycle a decay is slow, and quickens as it leaves. A damped mode's only slows down, and
    beats come back from their null.
    """
    rows = rows[-160:]
    amplitudes, fewest = rows[:, AMPLITUDE], settings.hang_cycles
    end, after = len(rows), 0.0
    while end > max(len(rows) - 4 * fewest, fewest + 4):
        end -= 1
        after = max(after, amplitudes[end])
        for top in range(end - 4, max(2 * end - len(rows), fewest) - 1, -1):  # dead for as long as it fell
            level = amplitudes[top - fewest : top].mean()
            if (
                len(rows) - end >= fewest
                and after < 0.25 * level < amplitudes[end - 1] < 0.9 * level < amplitudes[top - 1]
            ):
                start = top
                while start and abs(amplitudes[start - 1] / level - 1) < 0.12:
                    start -= 1
                own = (
                    fewest <= top - start < 2 * settings.fewest_cycles
                    and rows[start:top, MISFIT].mean() < misfit
                )
                if (
                    own
                    and _was_struck(amplitudes[:start], level)
                    and _slides_off(amplitudes[start : end + 1], top - start, level)
                ):
                    return top - start, level, rows[start:top, PERIOD].mean()
    return 0, 0.0, 0.0


@compiled
def _was_struck(amplitudes: Floats, level: float) -> bool:
    """Whether these end just after a jump from rest to the level, or after the record's start."""
    for i in range(max(len(amplitudes) - 8, 0), len(amplitudes)):
        if i < 3 or (
            amplitudes[i - 3] < 0.25 * level and amplitudes[min(i + 1, len(amplitudes) - 1)] > 0.8 * level
        ):
            return True
    return len(amplitudes) == 0


@compiled
def _slides_off(amplitudes: Floats, top: int, level: float) -> bool:
    """Whether a plateau of `top` cycles ends in a fall that is steady, far steeper, and does not slow down.

    The crest of a beat is only 1.2 times as long as its fall.
    """
    half = 0
    for i in range(top, len(amplitudes)):
        half += amplitudes[i] > 0.6 * level
        if not -0.03 * level < amplitudes[i - 1] - amplitudes[i] < 0.3 * level:
            return False
    fall, slope = len(amplitudes) - top, line(np.linspace(0.0, top - 1.0, top), amplitudes[:top].copy())[0]
    return (
        top > 1.4 * (fall - 1)
        and 2.2 * half >= fall - 1
        and (amplitudes[top - 1] - amplitudes[-1]) / fall > 4 * abs(slope)
    )
