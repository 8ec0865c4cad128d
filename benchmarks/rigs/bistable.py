"""Rigs whose bifurcation diagram is known: bistable wheels, and the reference wing under taps."""

from dataclasses import astuple, dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from benchmarks.rigs.parts import log_uniform
from rigcore.compiled import compiled
from streamer.rigs import wing

STEPS_PER_CYCLE = 48


@compiled
def _rates(p, speed, yaw, rate, slip, road):
    damper, tread, cornering, trail, stiction, slope, bend, cubic, quintic, hardening, skew = p
    drag = (damper + tread / speed) * (1 - stiction * (1 - 1 / (1 + (rate / 0.05) ** 2)))
    drag += slope * (1 - speed) * (1 + bend * (1 - speed)) - cubic * yaw**2 + quintic * yaw**4
    force = road - yaw * (1 + skew * yaw + hardening * yaw**2) - cornering * 0.1 * np.tanh(slip / 0.1)
    return rate, force - drag * rate, speed * (yaw - slip) + trail * rate


@compiled
def _roll(p, speed, release, road, step):
    """The yaw before each row of `road`, which holds one push for each Runge-Kutta step."""
    yaw, rate, slip, out = release, 0.0, 0.0, np.empty(len(road))
    for i in range(len(road)):
        out[i] = yaw
        for push in road[i]:
            a = _rates(p, speed, yaw, rate, slip, push)
            b = _rates(p, speed, yaw + step / 2 * a[0], rate + step / 2 * a[1], slip + step / 2 * a[2], push)
            c = _rates(p, speed, yaw + step / 2 * b[0], rate + step / 2 * b[1], slip + step / 2 * b[2], push)
            d = _rates(p, speed, yaw + step * c[0], rate + step * c[1], slip + step * c[2], push)
            yaw += step / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
            rate += step / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
            slip += step / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
    return out


@dataclass(frozen=True)
class BistableWheel:
    """The castor of `unstable.Wheel` with a sticking damper, or an oscillator with a polynomial damping:

    ψ'' = -ψ (1 + skew ψ + hardening ψ²) - drag(V, ψ, ψ') ψ' - cornering sat(α),   α' = V (ψ - α) + trail ψ'

    Its truth comes from the eigenvalues and from long runs without noise.
    """

    damper: float = 0.0
    tread: float = 0.0
    cornering: float = 0.0
    trail: float = 0.0
    stiction: float = 0.0
    slope: float = 0.0
    bend: float = 0.0
    cubic: float = 0.0
    quintic: float = 0.0
    hardening: float = 0.0
    skew: float = 0.0

    def growth_at_rest(self, speed):
        columns = [_rates(astuple(self), speed, *nudge, 0.0) for nudge in 1e-8 * np.eye(3)]
        values = np.linalg.eigvals(np.transpose(columns) / 1e-8)
        return values[values.imag.argmax()].real

    @cached_property
    def hopf(self):
        speeds = np.geomspace(0.02, 1.1, 30)
        first = int(np.argmax([self.growth_at_rest(speed) > 0 for speed in speeds]))
        return brentq(self.growth_at_rest, speeds[first - 1], speeds[first]) if first else np.nan

    def amplitudes(self, speed, release, cycles):
        """Half the swing in each stretch of two cycles or so."""
        step = 2 * np.pi / STEPS_PER_CYCLE
        yaw = _roll(astuple(self), speed, release, np.zeros((cycles * STEPS_PER_CYCLE, 1)), step)
        return np.ptp(yaw.reshape(-1, 2 * STEPS_PER_CYCLE), axis=1) / 2

    def stable_cycle(self, speed, cycles=600):
        return float(self.amplitudes(speed, 0.4, cycles)[-1])

    @cached_property
    def fold(self):
        """From runs of 600 cycles, which is good enough to plan a test by."""
        return self._first_lasting(0.4 * self.hopf, self.hopf, 11, 600)

    @cached_property
    def exact_fold(self):
        """Just below the fold a swing lingers, for a time that goes as 1 / √distance, and `fold` is early."""
        return self._first_lasting(0.999 * self.fold, 1.015 * self.fold, 8, 6000)

    def _first_lasting(self, low, high, halvings, cycles):
        size = self.stable_cycle(self.hopf)
        for _ in range(halvings):
            middle = (low + high) / 2
            low, high = (low, middle) if self.stable_cycle(middle, cycles) > 0.3 * size else (middle, high)
        return high

    def threshold(self, speed):
        """The release that just neither decays nor grows, and the unstable cycle on which it lingers."""
        stable = self.stable_cycle(speed)
        low, high = 0.0, stable
        for _ in range(16):
            middle = (low + high) / 2
            swings = self.amplitudes(speed, middle, 200)
            grows = swings[-1] > swings[3] if swings[3] < 0.97 * stable else True
            low, high = (low, middle) if grows else (middle, high)
        return high, float(self.amplitudes(speed, high, 8)[3])

    def released(self, random, speed, release, cycles, per_cycle, road=0.0):
        """The yaw after a release, `per_cycle` times a cycle. `road` is the push's deviation a radian."""
        steps = int(np.ceil(STEPS_PER_CYCLE / per_cycle))
        step = 2 * np.pi / per_cycle / steps
        pushes = road / np.sqrt(step) * random.standard_normal((int(cycles * per_cycle), steps))
        return _roll(astuple(self), speed, release, pushes, step)


@cache
def drawn_bistable_wheel(seed):
    """Even seeds have a tyre and odd ones a polynomial damping. The fold is 70 to 92% of Hopf's."""
    random = np.random.default_rng([seed, 40])
    while True:
        if seed % 2:
            slope, gap, size = log_uniform(random, 0.08, 0.35), random.uniform(0.1, 0.28), 0.15
            wheel = BistableWheel(
                slope=slope,
                bend=random.uniform(-0.4, 0.4),
                cubic=8 * slope * gap / size**2,
                quintic=8 * slope * gap / size**4,
                hardening=random.uniform(-0.08, 0.15) / size**2 / 2,
                skew=random.uniform(-0.15, 0.15) / size,
            )
        else:
            spans = (0.03, 0.15), (0.003, 0.015), (0.2, 0.6)
            tyre = (log_uniform(random, *span) for span in spans)
            wheel = BistableWheel(*tyre, random.uniform(-0.2, 0.3), random.uniform(0.15, 0.5))
        if np.isfinite(wheel.hopf) and 0.7 < wheel.fold / wheel.hopf < 0.92:
            return wheel


@dataclass(frozen=True)
class WheelTest:
    """A wheel as it is filmed: at 2 to 60 Hz, 10 to 40 frames a cycle, with noise and a rough road."""

    wheel: BistableWheel
    hz: float
    per_cycle: float
    noise: float
    road: float

    @property
    def midway(self):
        return (self.wheel.fold + self.wheel.hopf) / 2

    def record(self, random, speed, release, cycles=150):
        yaw = self.wheel.released(random, speed, release, cycles, self.per_cycle, self.road)
        return np.arange(len(yaw)) / (self.hz * self.per_cycle), yaw + random.normal(0, self.noise, len(yaw))


def wheel_campaign(seed):
    """The test, and one decay at each of four speeds from 69 to 94% of the fold: the runs and the speeds."""
    random, wheel = np.random.default_rng([seed, 41]), drawn_bistable_wheel(seed)
    size = wheel.stable_cycle((wheel.fold + wheel.hopf) / 2)
    noise, road = size * log_uniform(random, 0.001, 0.01), size * log_uniform(random, 1e-4, 1e-3)
    test = WheelTest(wheel, log_uniform(random, 2, 60), log_uniform(random, 10, 40), noise, road)
    speeds = wheel.fold * np.array([11, 12.5, 14, 15]) / 16
    return test, [test.record(random, speed, size * random.uniform(1.2, 1.5)) for speed in speeds], speeds


def tapped_wing(seed, shares=(0.8, 0.85, 0.9, 0.95), taps=4, seconds=15.0, degrees=(6.0, 10.0)):
    """The reference wing in its gusts, struck in pitch every so many seconds: the runs and the airspeeds."""
    random, runs = np.random.default_rng([seed, 42]), []
    speeds, count = wing.FLUTTER_SPEED * np.array(shares), int(seconds * wing.SAMPLE_RATE)
    for speed in speeds:
        state, parts = np.zeros(4), []
        for _ in range(taps):
            state[3] += np.radians(random.uniform(*degrees)) * random.choice([-1, 1])
            parts.append(wing.motion(np.full(count + 1, speed), int(random.integers(2**31)), state=state))
            state = parts[-1][-1].copy()
        pitch = np.degrees(np.concatenate([part[:-1, 1] for part in parts]))
        runs.append(
            (
                np.arange(len(pitch)) / wing.SAMPLE_RATE,
                pitch + random.normal(0, wing.SENSOR_NOISE_DEG, len(pitch)),
            )
        )
    return runs, speeds


def wing_cycle(speed):
    """The pitch amplitude in degrees of the wing's limit cycle in smooth air."""
    pitch = wing.motion(np.full(12_000, speed), 0, turbulence=0.0, state=(0, 0.05, 0, 0))[-600:, 1]
    return float(np.degrees(np.ptp(pitch)) / 2)
