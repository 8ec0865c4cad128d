"""Simulated signals that the monitor is scored on. Each rig is a function of a seed and a length.

Apart from the reference wing, every rig draws its frequency, sample rate, damping and noise from its seed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from rigcore.compiled import compiled
from streamer.rigs import wing

WING_SPEED = 0.6 * wing.FLUTTER_SPEED
CROSSING_S = 800.0


@dataclass(frozen=True)
class Record:
    t: np.ndarray
    x: np.ndarray
    parameter: np.ndarray | None = None
    crossing: float = np.inf
    """When the rig loses its stability."""


@compiled
def _integrate(exponents, kicks, saturation):
    z, out = 0j, np.empty(len(kicks), np.complex128)
    for i in range(len(kicks)):
        z = z * np.exp(exponents[i] - saturation * abs(z) ** 2) + kicks[i]
        out[i] = z
    return out


def mode(random, count, period, damping, *, gusts=1.0, taps=0.0, saturation=0.0):
    """One mode, z' = (-ζω + iω - saturation |z|²) z + gusts + taps, with `period` in samples.

    `period`, `damping` and `gusts` may vary by sample. With gusts of 1 it starts at a deviation of 1.
    """
    turn = np.broadcast_to(2 * np.pi / np.asarray(period, float), count)
    decay = damping * turn
    kicks = 2j * np.sqrt(abs(decay[0])) * gusts * random.standard_normal(count) + taps
    return _integrate(1j * turn - decay, kicks, complex(saturation)).real


def tap_train(random, count, every, size):
    """Hits of random sign, a third to the whole of `size`, about `every` samples apart."""
    hits = random.random(count) < 1 / every
    return hits * size * random.uniform(1 / 3, 1, count) * random.choice([-1, 1], count)


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _drawn(seed, seconds):
    """A generator, the times at 60 Hz, a period in samples, a damping ratio, and the sensor's noise."""
    random = np.random.default_rng([seed, 7])
    t = np.arange(int(seconds * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    period, damping = _log_uniform(random, 6, 80), _log_uniform(random, 0.002, 0.04)
    return random, t, period, damping, _log_uniform(random, 0.02, 0.5) * random.standard_normal(len(t))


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
    gusts += tap_train(random, len(t), _log_uniform(random, 1000, 8000), 4.0)[:, None]
    pitch = np.degrees(wing.advance(np.zeros(4), np.full(len(t), WING_SPEED), gusts)[1:, 1])
    return Record(t, pitch + wing.SENSOR_NOISE_DEG * random.standard_normal(len(t)))


def rising_turbulence(seed, seconds):
    random, t, period, damping, noise = _drawn(seed, seconds)
    return Record(t, mode(random, len(t), period, damping, gusts=_rising(random, len(t))) + noise)


def taps(seed, seconds):
    """Three modes under a hammer, with or without turbulence."""
    random, t, period, damping, noise = _drawn(seed, seconds)
    hits = 1j * tap_train(random, len(t), period * _log_uniform(random, 30, 400), 30.0)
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
    damping, apart = _log_uniform(random, 0.002, 0.015), _log_uniform(random, 0.01, 0.12)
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


STABLE_HOURS = {
    steady_wing: 10,
    gusty_wing: 12,
    tapped_wing: 8,
    rising_turbulence: 12,
    taps: 12,
    beating: 12,
    drifting: 12,
    drifting_and_gusty: 6,
    bumped_camera: 8,
    noise_alone: 8,
}
"""The 100 stable hours."""


def wing_ramp(seed):
    """300 s at 60% of the flutter speed, then to 108% in 600 s."""
    t = np.arange(int(900 * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    speed = wing.ramp(t)
    return Record(t, wing.pitch_signal(speed, seed), speed, CROSSING_S)


def other_ramp(seed):
    """A mode beside a steady one, at any time scale. After 1,000 cycles it loses its damping in 1,500.

    Its frequency does not shift, so the damping is the only evidence.
    """
    random = np.random.default_rng([seed, 8])
    period, damping, hz = (
        _log_uniform(random, 5, 60),
        _log_uniform(random, 0.015, 0.05),
        _log_uniform(random, 0.2, 200),
    )
    cycles = np.arange(int(2800 * period)) / period
    left = 1 - np.clip(cycles - 1000, 0, None) / 1500
    x = mode(random, len(cycles), period, damping * left, saturation=2e-4 * damping * 2 * np.pi / period)
    x += random.random() * mode(random, len(cycles), period * random.uniform(1.6, 3), 0.03)
    return Record(
        cycles / hz, x + _log_uniform(random, 0.02, 0.3) * random.standard_normal(len(x)), left, 2500 / hz
    )


def growth(seed):
    """A trembling mode turns unstable at once, and grows by 3 to 30% a cycle into a limit cycle.

    Odd seeds start it with a hit, which also rings a second mode. Returns the record, and the mode's
    amplitude over its final one.
    """
    random = np.random.default_rng([seed, 9])
    period, rate, final = (_log_uniform(random, *span) for span in ((6, 80), (0.03, 0.3), (30, 300)))
    start = int(_log_uniform(random, 10, 600) * period)
    place = np.arange(start + int((np.log(final) + 3) / rate * period))
    decay = 2 * np.pi * _log_uniform(random, 0.005, 0.04)
    exponents = (2j * np.pi + np.where(place < start, -decay, rate)) / period
    gusts = 2j * np.sqrt(decay / period) * random.standard_normal(len(place)) * random.choice([0.2, 1])
    hit = (place == start) * (1j * final * random.uniform(0.03, 0.15) if seed % 2 else 0)
    z = _integrate(
        exponents, gusts + hit, (rate - 2j * np.pi * random.uniform(-0.1, 0.1)) / period / final**2
    )
    size, ratio = random.random(), random.choice([random.uniform(0.4, 0.85), random.uniform(1.15, 2.5)])
    x = z.real + size * mode(random, len(z), period * ratio, _log_uniform(random, 0.01, 0.08), taps=hit)
    x += _log_uniform(random, 0.02, 0.5) * random.standard_normal(len(x))
    return Record(place / wing.SAMPLE_RATE, x, crossing=start / wing.SAMPLE_RATE), abs(z) / final
