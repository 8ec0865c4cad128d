"""Rigs on which every warning is false. Each is a function of a seed and a length in seconds, at 60 Hz."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.rigs import unstable
from benchmarks.rigs.parts import Record, log_uniform, mode, sensed, structure, tap_train
from streamer.rigs import wing

WING_SPEED = 0.6 * wing.FLUTTER_SPEED


def _drawn(seed, seconds):
    """A generator, the times at 60 Hz, a period in samples, a damping ratio, and the sensor's noise."""
    random = np.random.default_rng([seed, 7])
    t = np.arange(int(seconds * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    period, damping = log_uniform(random, 6, 80), log_uniform(random, 0.002, 0.04)
    return random, t, period, damping, log_uniform(random, 0.02, 0.5) * random.standard_normal(len(t))


def _rising(random, count):
    """Turbulence that rises eightfold: at once, in a minute or two, or over the whole record."""
    start, length = random.uniform(0.1, 0.5), random.choice([1e-6, 0.03, 0.5])
    return 8 ** np.clip((np.arange(count) / count - start) / length, 0, 1)


def _drift(random, count):
    """A frequency factor that moves by up to a fifth: steadily, for a while, or to and fro."""
    place, size = np.arange(count) / count, random.uniform(0.05, 0.2) * random.choice([-1, 1])
    shapes = place, np.clip(4 * place - 1.5, 0, 1), np.sin(4 * np.pi * place) / 2
    return 1 + size * shapes[random.integers(3)]


def steady_wing(seed, seconds):
    t = np.arange(int(seconds * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    return Record(t, wing.pitch_signal(np.full(len(t), WING_SPEED), seed))


def gusty_wing(seed, seconds):
    random, t, *_ = _drawn(seed, seconds)
    return Record(t, wing.pitch_signal(np.full(len(t), WING_SPEED), seed, turbulence=_rising(random, len(t))))


def slowly_gusty_wing(seed, seconds):
    """Turbulence that rises eightfold over the whole record. A sudden rise would ruin every baseline."""
    t = np.arange(int(seconds * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    turbulence = 8 ** (t / seconds)
    return Record(t, wing.pitch_signal(np.full(len(t), WING_SPEED), 100 + seed, turbulence=turbulence))


def tapped_wing(seed, seconds):
    random, t, *_ = _drawn(seed, seconds)
    gusts = wing.GUST_SHARE * WING_SPEED * random.standard_normal((len(t), wing.GUSTS_PER_SAMPLE))
    gusts += tap_train(random, len(t), log_uniform(random, 1000, 8000), 4.0)[:, None]
    pitch = np.degrees(wing.advance(np.zeros(4), np.full(len(t), WING_SPEED), gusts)[1:, 1])
    return Record(t, pitch + wing.SENSOR_NOISE_DEG * random.standard_normal(len(t)))


def rising_turbulence(seed, seconds):
    random, t, period, damping, noise = _drawn(seed, seconds)
    return Record(t, mode(random, len(t), period, damping, gusts=_rising(random, len(t))) + noise)


def taps(seed, seconds):
    """Three modes under a hammer, with or without turbulence."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    hits = 1j * tap_train(random, len(t), period * log_uniform(random, 30, 400), 30.0)
    gusts = random.choice([0.0, 1.0])
    modes = (
        (1, 1.0),
        (random.uniform(0.45, 0.7), random.random()),
        (random.uniform(1.5, 3), random.random()),
    )
    x = sum(
        size * mode(random, len(t), period * ratio, damping, gusts=gusts, taps=hits) for ratio, size in modes
    )
    return Record(t, x + noise)


def beating(seed, seconds):
    """Two modes 1 to 12% apart, in turbulence, under a hammer, or both. A hit may start them in antiphase."""
    random, t, period, _, noise = _drawn(seed, seconds)
    damping, apart = log_uniform(random, 0.002, 0.015), log_uniform(random, 0.01, 0.12)
    gusts, size = ((1.0, 0.0), (0.0, 30.0), (1.0, 15.0))[seed % 3]
    hits = 1j * tap_train(random, len(t), 300 * period, size)
    second = random.uniform(0.5, 1) * random.choice([-1, 1])
    x = mode(random, len(t), period, damping, gusts=gusts, taps=hits)
    return Record(
        t, x + second * mode(random, len(t), period / (1 + apart), damping, gusts=gusts, taps=hits) + noise
    )


def drifting(seed, seconds):
    random, t, period, damping, noise = _drawn(seed, seconds)
    return Record(t, mode(random, len(t), period / _drift(random, len(t)), damping) + noise)


def drifting_and_gusty(seed, seconds):
    """All the company that a loss of damping keeps, without the loss: the hardest stable rig."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    periods = period / _drift(random, len(t))
    return Record(t, mode(random, len(t), periods, damping, gusts=_rising(random, len(t))) + noise)


def bumped_camera(seed, seconds):
    """The picture jumps and stays, the tripod rings for a few cycles, and single frames are mistracked."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    bumps = tap_train(random, len(t), 10_000, 40.0)
    tripod = mode(random, len(t), random.uniform(5, 12), 0.08, gusts=0.0, taps=bumps / 2)
    glitches = tap_train(random, len(t), 20_000, 30.0)
    return Record(t, mode(random, len(t), period, damping) + np.cumsum(bumps) + tripod + glitches + noise)


def noise_alone(seed, seconds):
    """White, red, wandering, or rounded to whole steps."""
    random, t, *_ = _drawn(seed, seconds)
    white = random.standard_normal(len(t))
    kinds = white, lfilter([1], [1, -0.9], white), white + 0.1 * np.cumsum(white[::-1]), np.round(0.4 * white)
    return Record(t, kinds[seed % 4])


def steady_section(seed, seconds):
    """A typical section held at 30 to 90% of its flutter speed."""
    random, t, period, *_ = _drawn(seed, seconds)
    section = replace(unstable.drawn_section(random), pitch_hz=wing.SAMPLE_RATE / max(period / 2, 6))
    shares = np.full(len(t), random.uniform(0.3, 0.9))
    return Record(
        t, sensed(random, unstable.section_signals(random, section, shares, wing.SAMPLE_RATE)), shares
    )


def pulled_section(seed, seconds):
    """Flutter tests with dry friction that end at 40% of the flutter speed, one after another."""
    once = unstable.section_steps(seed, last=0.4)
    t = np.arange(int(seconds * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    places = np.arange(len(t)) % len(once.t)
    return Record(t, once.x[places], once.parameter[places])


def steady_wheel(seed, seconds):
    random, t, period, *_ = _drawn(seed, seconds)
    wheel = unstable.drawn_wheel(random)
    speeds = np.full(len(t), random.uniform(0.4, 0.85) * wheel.shimmy_speed)
    return Record(t, sensed(random, wheel.yaw(random, speeds, period)), speeds)


def steady_prism(seed, seconds):
    random, t, period, *_ = _drawn(seed, seconds)
    shares = np.full(len(t), random.uniform(0.3, 0.7))
    return Record(t, sensed(random, unstable.prism(random, shares, period)), shares)


def many_modes(seed, seconds):
    """Three to six modes at 4 to 12 points, in wind that doubles and takes no damping."""
    random, t, *_ = _drawn(seed, seconds)
    periods, dampings, shapes = structure(random, None, random.integers(4, 13), 1.0)
    periods *= random.uniform(5, 8) / periods[-1]
    speed = 1 + t / seconds
    motion = [mode(random, len(t), *each, gusts=speed) for each in zip(periods, dampings, strict=True)]
    return Record(t, sensed(random, np.transpose(motion) @ shapes, 0.02, 0.2), speed)


def gust_bursts(seed, seconds):
    """Turbulence that swells up to sixfold for 5 to 100 cycles, now and then."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    burst = np.hanning(int(period * log_uniform(random, 5, 100)))
    starts = abs(tap_train(random, len(t), 300 * period, 5.0))
    gusts = 1 + np.convolve(starts, burst)[: len(t)]
    return Record(t, mode(random, len(t), period, damping, gusts=gusts) + noise)


def _driven(random, periods, turns, force):
    """Two modes in turbulence, under a sine of `turns` radians a sample that would hold `force` at rest."""
    drive, x = force * np.sin(np.cumsum(turns)), 0.0
    for period, size in zip(periods, (1, random.uniform(0.3, 1)), strict=True):
        turn, damping = 2 * np.pi / period, log_uniform(random, 0.005, 0.04)
        x = x + size * mode(random, len(turns), period, damping, taps=-1j * turn * drive)
    return x


def _two_periods(random, period):
    return max(period, 15), max(period, 15) / random.uniform(1.6, 2.8)


def sine_sweeps(seed, seconds):
    """After a while at rest, linear or logarithmic sweeps of 150 to 2,000 cycles across both modes."""
    random, t, period, _, noise = _drawn(seed, seconds)
    periods = _two_periods(random, period)
    place = np.arange(len(t)) / periods[0] - random.uniform(100, 300)
    share = np.maximum(place, 0) / log_uniform(random, 150, 2000)
    share = (share % 1, 1 - share % 1, 1 - abs(share % 2 - 1))[random.integers(3)]
    low, high = 2 * np.pi / periods[0] * random.uniform(0.3, 0.7), 2 * np.pi / periods[1] * 1.25
    turns = low + (high - low) * share if seed % 2 else low * (high / low) ** share
    return Record(t, _driven(random, periods, turns, log_uniform(random, 0.5, 10) * (place > 0)) + noise)


def run_ups(seed, seconds):
    """An unbalanced motor runs up through the modes, holds, coasts down and rests, over and over."""
    random, t, period, _, noise = _drawn(seed, seconds)
    periods = _two_periods(random, period)
    place = np.arange(len(t)) / periods[0] / log_uniform(random, 200, 1000) % 4
    speed = np.interp(place, [0.7, 1.7, 2.7, 3.7], [0, 1, 1, 0])
    top = 2 * np.pi / random.choice([periods[1] / 1.3, np.sqrt(np.prod(periods))])
    return Record(t, _driven(random, periods, top * speed, log_uniform(random, 2, 30) * speed**2) + noise)


def _tone_away_from(random, periods):
    while True:
        period = log_uniform(random, 3.5, 2 * max(periods))
        if min(abs(np.log(period / np.array(periods)))) > 0.2:
            return period


def fans(seed, seconds):
    """A tone of 2 to 20 times the ambient response starts and stops, at once or over up to 30 cycles."""
    random, t, period, _, noise = _drawn(seed, seconds)
    periods = _two_periods(random, period)
    tone, running = (
        _tone_away_from(random, periods),
        np.arange(len(t)) / periods[0] // random.uniform(150, 600) % 2,
    )
    start = np.hanning(int(tone * log_uniform(random, 0.5, 30)) + 3) ** random.integers(2)
    size = log_uniform(random, 2, 20) * np.convolve(running, start / start.sum())[: len(t)]
    x = _driven(random, periods, np.zeros(len(t)), 0.0) + size * np.sin(2 * np.pi * np.arange(len(t)) / tone)
    return Record(t, x + noise)


def mains_hum(seed, seconds):
    """A tone that is always there, and smaller than the ambient response."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    hum = random.uniform(0.1, 0.8) * np.sin(2 * np.pi * np.arange(len(t)) / _tone_away_from(random, [period]))
    return Record(t, mode(random, len(t), period, damping) + hum + noise)


HOURS = {
    steady_wing: 10,
    gusty_wing: 10,
    tapped_wing: 8,
    steady_section: 14,
    pulled_section: 8,
    steady_wheel: 8,
    steady_prism: 8,
    many_modes: 10,
    rising_turbulence: 10,
    gust_bursts: 12,
    taps: 12,
    beating: 12,
    drifting: 10,
    drifting_and_gusty: 6,
    bumped_camera: 8,
    noise_alone: 6,
    sine_sweeps: 14,
    run_ups: 12,
    fans: 12,
    mains_hum: 10,
}
"""The 200 stable hours."""
