"""Rigs that lose their stability, on a ramp or in steps of the operating parameter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from benchmarks.rigs.parts import Record, integrate, log_uniform, mode, sensed, structure
from rigcore.compiled import compiled
from streamer.rigs import wing
from streamer.rigs.typical_section import PITCH, PLUNGE, TypicalSection

CROSSING_S = 800.0
"""Of the reference wing's ramp."""
FIRST_SHARE, LAST_SHARE = 0.6, 1.05  # of the critical speed, on a ramp


def _ramp(random, per_cycle, fewest=1000):
    """Shares of the critical speed over so many cycles or up to twice as many."""
    return np.linspace(FIRST_SHARE, LAST_SHARE, int(per_cycle * log_uniform(random, fewest, 2 * fewest)))


def _record(random, shares, rate, x):
    t, critical = np.arange(len(shares)) / rate, log_uniform(random, 5, 200)
    crossing = t[np.argmax(shares >= 1)] if shares.max() >= 1 else np.inf
    return Record(t, x, critical * shares, crossing, critical)


def drawn_section(random):
    """A section that flutters before it diverges, once its two frequencies have drawn together."""
    while True:
        section = TypicalSection(
            log_uniform(random, 20, 200),
            random.uniform(0.3, 0.8),
            random.uniform(-0.5, 0.0),
            random.uniform(0.05, 0.3),
            random.uniform(0.4, 0.6),
            log_uniform(random, 0.003, 0.03),
            log_uniform(random, 5, 80),
            pitch_hz=log_uniform(random, 1, 30),
        )
        speed = section.flutter_speed
        if np.isfinite(speed):
            early, late = (section.eigenvalues(share * speed).imag for share in (FIRST_SHARE, 1))
            if late[0] > 0 and np.ptp(late) < 0.7 * np.ptp(early):
                return section


def section_signals(random, section, shares, rate, **forcing):
    """Pitch in degrees and plunge in mm; one section in four has the pitch alone."""
    states = section.motion(shares * section.flutter_speed, rate, random.integers(2**31), **forcing)
    x = states[:, [PITCH, PLUNGE]] * [180 / np.pi, log_uniform(random, 30, 300)]
    return x[:, : 1 if random.random() < 0.25 else 2]


def section_ramp(seed):
    random = np.random.default_rng([seed, 10])
    section = drawn_section(random)
    rate = section.pitch_hz * log_uniform(random, 8, 30)
    poles = section.eigenvalues(section.flutter_speed)
    shares = _ramp(random, rate * 2 * np.pi / poles[poles.real.argmax()].imag)
    x = section_signals(random, section, shares, rate, turbulence=log_uniform(random, 0.2, 2))
    return _record(random, shares, rate, sensed(random, x))


def section_steps(seed, last=1.04):
    """A flutter test: a few pulls and releases at each speed, dry friction, and accelerometers."""
    random = np.random.default_rng([seed, 11])
    size = 0.03
    section = replace(drawn_section(random), friction=size * log_uniform(random, 2e-4, 5e-3))
    per_cycle = log_uniform(random, 15, 40)
    points = np.linspace(random.uniform(0, 0.3), random.uniform(0.85, 0.93), random.integers(6, 9))
    shares, pulls = [], []
    for share in np.array([*points, 1.04]) * last / 1.04:
        for _ in range(random.integers(3, 6)):
            cycles = np.arange(int(per_cycle * random.uniform(40, 70))) / per_cycle
            hand = np.clip((cycles - 8) / 4, 0, 1) * (cycles < 14)
            pulls.append(np.outer(hand, size * random.uniform(0.5, 1) * np.array([random.uniform(-2, 2), 1])))
            shares.append(np.full(len(cycles), share))
    shares, rate = np.concatenate(shares), section.pitch_hz * per_cycle
    states = section.motion(
        shares * section.flutter_speed,
        rate,
        seed,
        turbulence=log_uniform(random, 0.02, 0.3),
        pull=np.vstack(pulls),
    )
    x = np.gradient(states[:, 2:4] @ [[1, 1], [0.6, -0.6]], axis=0)
    return _record(random, shares, rate, sensed(random, x, 0.01, 0.1))


@dataclass(frozen=True)
class Wheel:
    """A castor on a stretched-string tyre (Somieski, 1997), with yaw ψ and the tyre's slip angle α:

    ψ'' = -ψ - (k + κ/V) ψ' - c sat(α) + road,   σ α' = -V α + V ψ + e ψ'
    """

    damper: float
    tread: float
    cornering: float
    trail: float

    def pole(self, speed):
        drag = self.damper + self.tread / speed
        values = np.linalg.eigvals([[0, 1, 0], [-1, -drag, -self.cornering], [speed, self.trail, -speed]])
        return values[values.imag.argmax()]

    @property
    def shimmy_speed(self):
        speeds = np.geomspace(0.02, 1, 30)
        unstable = [self.pole(speed).real > 0 for speed in speeds]
        first = int(np.argmax(unstable))
        return brentq(lambda v: self.pole(v).real, speeds[first - 1], speeds[first]) if first else np.nan

    def yaw(self, random, speeds, per_cycle, stiction=0.0):
        """`stiction` adds damping to small swings, so that larger ones can shimmy below the linear limit."""
        steps = int(np.ceil(60 / per_cycle))
        road = 0.002 * random.standard_normal((len(speeds), steps)) * np.sqrt(speeds / speeds[0])[:, None]
        values = self.damper, self.tread, self.cornering, self.trail, stiction
        return _roll(*values, speeds, road, 2 * np.pi / per_cycle / steps)


@compiled
def _roll(damper, tread, cornering, trail, stiction, speeds, road, step):
    yaw = rate = slip = 0.0
    out = np.empty(len(speeds))
    for i, speed in enumerate(speeds):
        for push in road[i]:
            for _ in range(4):  # leapfrog
                yaw += step / 8 * rate
                slip += step / 8 * (speed * (yaw - slip) + trail * rate)
                drag = (
                    (damper + tread / speed) * (1 - stiction * (1 - 1 / (1 + (rate / 0.05) ** 2))) * step / 8
                )
                force = push - yaw - cornering * 0.1 * np.tanh(slip / 0.1)
                rate = (rate * (1 - drag) + step / 4 * force) / (1 + drag)
                yaw += step / 8 * rate
                slip += step / 8 * (speed * (yaw - slip) + trail * rate)
        out[i] = yaw
    return out


def drawn_wheel(random):
    while True:
        spans = (0.03, 0.15), (0.003, 0.015), (0.2, 0.6)
        wheel = Wheel(*(log_uniform(random, *span) for span in spans), random.uniform(-0.2, 0.3))
        if np.isfinite(wheel.shimmy_speed):
            return wheel


def shimmy_ramp(seed):
    """Every other wheel is bistable."""
    random = np.random.default_rng([seed, 12])
    wheel, per_cycle = drawn_wheel(random), log_uniform(random, 6, 30)
    shares = _ramp(random, per_cycle, 1500)
    yaw = wheel.yaw(random, shares * wheel.shimmy_speed, per_cycle, 0.15 * (seed % 2))
    return _record(random, shares, per_cycle * log_uniform(random, 2, 60), sensed(random, yaw[:, None]))


def prism(random, shares, per_cycle):
    """Den Hartog's galloping: the wind takes damping from one slow mode in proportion to its speed."""
    still_air = log_uniform(random, 0.004, 0.02)
    saturation = still_air * 2 * np.pi / per_cycle * log_uniform(random, 1e-5, 1e-4)
    gusts = (shares / shares[0]) ** 2
    return mode(random, len(shares), per_cycle, still_air * (1 - shares), gusts=gusts, saturation=saturation)


def galloping_ramp(seed):
    random = np.random.default_rng([seed, 13])
    per_cycle = log_uniform(random, 6, 30)
    shares = np.linspace(0.3, 1.1, int(per_cycle * log_uniform(random, 4000, 8000)))
    x = sensed(random, prism(random, shares, per_cycle)[:, None])
    return _record(random, shares, per_cycle * log_uniform(random, 0.2, 8), x)


def weak_mode_ramp(seed):
    """Three to six modes at 4 to 60 points. The one that fails is weak, and absent from half of them."""
    random = np.random.default_rng([seed, 14])
    periods, dampings, shapes = structure(random, None, int(log_uniform(random, 4, 61)), 1.0)
    periods *= random.uniform(5, 8) / periods[-1]
    weak = random.integers(max(len(periods) - 4, 0), len(periods))
    shares = _ramp(random, periods[weak], 1500)
    points = shapes.shape[1]
    shapes[weak] = (
        log_uniform(random, 0.1, 0.4) * random.uniform(0.5, 1, points) * random.choice([-1, 1], points)
    )
    shapes[weak, : points // 2] = 0
    dampings = np.outer(dampings, np.ones(len(shares)))
    dampings[weak] = log_uniform(random, 0.015, 0.05) * (1 - shares ** random.uniform(2, 6))
    motion = [
        mode(random, len(shares), period, damping, gusts=shares / shares[0], saturation=1e-5 / period)
        for period, damping in zip(periods, dampings, strict=True)
    ]
    x = np.transpose(motion) @ shapes + log_uniform(random, 0.01, 0.1) * random.standard_normal(
        (len(shares), points)
    )
    return _record(random, shares, periods[weak] * log_uniform(random, 1, 40), x)


def wing_ramp(seed):
    """300 s at 60% of the flutter speed, then to 108% in 600 s."""
    t = np.arange(int(900 * wing.SAMPLE_RATE)) / wing.SAMPLE_RATE
    speed = wing.ramp(t)
    return Record(t, wing.pitch_signal(speed, seed), speed, CROSSING_S, wing.FLUTTER_SPEED)


def other_ramp(seed):
    """A mode beside a steady one, at any time scale. After 1,000 cycles it loses its damping in 1,500.

    Its frequency does not shift, so the damping is the only evidence.
    """
    random = np.random.default_rng([seed, 8])
    period, damping, hz = (
        log_uniform(random, 5, 60),
        log_uniform(random, 0.015, 0.05),
        log_uniform(random, 0.2, 200),
    )
    cycles = np.arange(int(2800 * period)) / period
    left = 1 - np.clip(cycles - 1000, 0, None) / 1500
    x = mode(random, len(cycles), period, damping * left, saturation=2e-4 * damping * 2 * np.pi / period)
    x += random.random() * mode(random, len(cycles), period * random.uniform(1.6, 3), 0.03)
    return Record(
        cycles / hz, x + log_uniform(random, 0.02, 0.3) * random.standard_normal(len(x)), left, 2500 / hz, 0.0
    )


OTHER_FAMILIES = (shimmy_ramp, galloping_ramp, weak_mode_ramp, section_steps, other_ramp)

GROWTH_STARTS = ("ambient response", "rest", "a hit")


def growth(seed):
    """A mode turns unstable at once, and grows by 1.03 to 4 times a cycle into a limit cycle.

    The seeds take the three starts in turn; a hit also rings a second mode. Returns the record, the mode's
    amplitude over its final one, and its period in seconds.
    """
    random, start_from = np.random.default_rng([seed, 9]), GROWTH_STARTS[seed % 3]
    period, rate, final = (log_uniform(random, *span) for span in ((6, 80), (0.03, np.log(4)), (30, 300)))
    start = int(log_uniform(random, 10, 600) * period)
    place = np.arange(start + int(((np.log(final) + 5) / rate + 10) * period))
    decay = 2 * np.pi * log_uniform(random, 0.005, 0.04)
    exponents = (2j * np.pi + np.where(place < start, -decay, rate)) / period
    stirred = start_from != "rest"
    gusts = (
        2j * np.sqrt(decay / period) * random.standard_normal(len(place)) * random.choice([0.2, 1]) * stirred
    )
    push = {"ambient response": 0, "rest": 0.1, "a hit": final * random.uniform(0.03, 0.15)}[start_from]
    hit = 1j * push * (place == start)
    z = integrate(exponents, gusts + hit, (rate - 2j * np.pi * random.uniform(-0.1, 0.1)) / period / final**2)
    size, ratio = random.random(), random.choice([random.uniform(0.4, 0.85), random.uniform(1.15, 2.5)])
    second = mode(random, len(z), period * ratio, log_uniform(random, 0.01, 0.08), gusts=stirred, taps=hit)
    x = z.real + size * second + log_uniform(random, 0.02, 0.5) * random.standard_normal(len(z))
    t = place / wing.SAMPLE_RATE
    return Record(t, x, crossing=t[start]), abs(z) / final, period / wing.SAMPLE_RATE


def turbulent_flutter(seed):
    """The reference wing or a typical section, in flutter from the first sample. And its period."""
    random = np.random.default_rng([seed, 15])
    share = random.uniform(1.02, 1.08)
    if seed % 2:
        section = drawn_section(random)
        rate = section.pitch_hz * log_uniform(random, 8, 30)
        shares = np.full(int(900 * rate / section.pitch_hz), share)
        x = section_signals(random, section, shares, rate, turbulence=log_uniform(random, 1, 5))
    else:
        rate = wing.SAMPLE_RATE
        x = wing.pitch_signal(np.full(20_000, share * wing.FLUTTER_SPEED), seed)[:, None]
    x = sensed(random, x[len(x) // 2 :], 0.005, 0.05)
    peak = abs(np.fft.rfft(x[:, 0] - x[:, 0].mean())).argmax()
    return Record(np.arange(len(x)) / rate, x, crossing=0.0), len(x) / rate / peak
