"""Test campaigns: a rig held at a few values of its parameter, with a record at each."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.rigs.parts import log_uniform, mode, structure, tap_train
from benchmarks.rigs.unstable import drawn_section, drawn_wheel, prism, section_signals
from rigcore.signals import Channels, Record, Records
from streamer.rigs import wing
from streamer.rigs.typical_section import TypicalSection

POINTS, LAST_SHARE, SECONDS, PULLS = 5, 0.85, 90.0, 4


@dataclass(frozen=True)
class Ladder:
    values: np.ndarray
    signals: list
    """For each value, (samples, signals)."""
    rate: float
    critical: float = np.nan

    def records(self):
        names = tuple(f"x{n}" for n in range(1, self.signals[0].shape[1] + 1))
        records = (
            Record(f"{value:g}", np.arange(len(x)) / self.rate, x, np.full(len(x), value))
            for value, x in zip(self.values, self.signals, strict=True)
        )
        return Records(Channels(names, ("",) * len(names), names[:1]), "speed", "", tuple(records))


def _ladder(random, shares, x, rate, noise, *, flutters=True):
    """One sensor serves all points, so its noise is a share of the middle point's motion."""
    signals, unit = np.split(x.reshape(len(x), -1), len(shares)), log_uniform(random, 5, 200)
    size = log_uniform(random, *noise) * signals[len(shares) // 2].std(axis=0)
    noisy = [each + size * random.standard_normal(each.shape) for each in signals]
    return Ladder(unit * shares, noisy, rate, unit if flutters else np.nan)


def _in_gusts(random, section, last, **known):
    shares = np.linspace(random.uniform(0.25, 0.6) * last, last, POINTS)
    rate = section.pitch_hz * log_uniform(random, 8, 30)
    held = np.repeat(shares, int(SECONDS * rate))
    x = section_signals(random, section, held, rate, turbulence=log_uniform(random, 0.2, 2))
    return _ladder(random, shares, x, rate, (0.02, 0.2), **known)


def _pulled(random, section, last, **known):
    """Every other section has dry friction, and every other one accelerometers."""
    size, per_cycle = 0.03, log_uniform(random, 15, 40)
    shares = np.linspace(random.choice([0, random.uniform(0.2, 0.55)]) * last, last, POINTS)
    speed, friction = section.flutter_speed, random.integers(2) * size * log_uniform(random, 2e-4, 5e-3)
    cycles = np.arange(int(per_cycle * random.uniform(50, 80))) / per_cycle
    hand = np.clip((cycles - 8) / 4, 0, 1) * (cycles < 14)
    pulls = [
        np.outer(hand, size * random.uniform(0.5, 1) * np.array([random.uniform(-2, 2), 1]))
        for _ in range(POINTS * PULLS)
    ]
    rate = section.pitch_hz * per_cycle
    states = replace(section, friction=friction).motion(
        np.repeat(shares, PULLS * len(cycles)) * speed,
        rate,
        random.integers(2**31),
        turbulence=log_uniform(random, 0.02, 0.3),
        pull=np.vstack(pulls),
    )
    accelerations = np.gradient(states[:, 2:4] @ [[1, 1], [0.6, -0.6]], axis=0)
    x = accelerations if random.integers(2) else states[:, [1, 0]] * [180 / np.pi, 100]
    return _ladder(random, shares, x, rate, (0.01, 0.1), **known)


def section_in_gusts(seed, last=LAST_SHARE):
    random = np.random.default_rng([seed, 30])
    return _in_gusts(random, drawn_section(random), last)


def section_pulled(seed, last=LAST_SHARE):
    random = np.random.default_rng([seed, 31])
    return _pulled(random, drawn_section(random), last)


def wing_in_gusts(seed):
    random = np.random.default_rng([seed, 32])
    shares = np.linspace(random.uniform(0.3, 0.6), random.uniform(0.85, 0.95), POINTS)
    held = np.repeat(shares, int(SECONDS * wing.SAMPLE_RATE))
    x = wing.pitch_signal(held * wing.FLUTTER_SPEED, seed)
    return _ladder(random, shares, x, wing.SAMPLE_RATE, (1e-3, 2e-3))


def wheel_on_a_road(seed):
    """1,000 cycles at each speed."""
    random = np.random.default_rng([seed, 33])
    wheel, per_cycle = drawn_wheel(random), log_uniform(random, 6, 30)
    shares = np.linspace(random.uniform(0.4, 0.6), 0.9, POINTS)
    yaw = wheel.yaw(random, np.repeat(shares, int(1000 * per_cycle)) * wheel.shimmy_speed, per_cycle)
    return _ladder(random, shares, yaw, per_cycle * log_uniform(random, 2, 60), (0.02, 0.2))


def galloping_prism(seed):
    """2,000 cycles at each speed."""
    random = np.random.default_rng([seed, 34])
    per_cycle, shares = log_uniform(random, 6, 12), np.linspace(random.uniform(0.1, 0.4), LAST_SHARE, POINTS)
    x = prism(random, np.repeat(shares, int(2000 * per_cycle)), per_cycle)
    return _ladder(random, shares, x, per_cycle * log_uniform(random, 0.2, 8), (0.02, 0.2))


def one_mode_of_several(seed):
    """One of three to six tapped modes loses its damping as the parameter falls, while no frequency moves."""
    random = np.random.default_rng([seed, 35])
    shares = np.linspace(random.uniform(0, 0.4), 0.9, POINTS + 1)
    ladder = _structure(random, shares, 1 - shares ** random.uniform(1, 4))
    return replace(ladder, values=2 * ladder.critical - ladder.values)


def _structure(random, shares, left, **known):
    """One mode keeps the shares `left` of its damping. The others' drift, and so do all frequencies."""
    periods, dampings, shapes = structure(random, random.integers(3, 5), random.integers(2, 9), 1.0)
    periods *= random.uniform(5, 8) / periods[-1]
    count = int(300 * periods[0])
    held, failing, motion = np.repeat(shares, count), random.integers(len(periods)), []
    taps = tap_train(random, len(held), count / 5, 30.0) * random.integers(2)
    for k, (period, damping) in enumerate(zip(periods, dampings, strict=True)):
        trend = np.repeat(left, count) if k == failing else 1 + random.uniform(0, 1) * held
        period = period * (1 + random.uniform(-0.03, 0.03) * held**2)
        motion.append(mode(random, len(held), period, max(damping, 0.01) * trend, taps=taps))
    rate = periods[0] * log_uniform(random, 1, 20)
    return _ladder(random, shares, np.transpose(motion) @ shapes, rate, (0.02, 0.1), **known)


class _Balanced(TypicalSection):
    """Its "flutter speed" is only the scale of the test: that of its unbalanced twin."""

    @property
    def flutter_speed(self):
        return replace(TypicalSection(**self._fields()), unbalance=0.2).flutter_speed

    def _fields(self):
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def never_flutters(seed):
    """In turn: a mass-balanced section in gusts and one that is pulled, both stable to at least 1.6 times
    the last point; a structure whose damping stays; and one in which a mode's damping sags and levels off.
    """
    random = np.random.default_rng([seed, 36])
    if seed % 4 >= 2:
        shares = np.linspace(random.uniform(0, 0.4), 1, POINTS)
        left = 1 - (seed % 2) * random.uniform(0.1, 0.4) * np.tanh(2 * shares)
        return _structure(random, shares, left, flutters=False)
    while True:
        drawn = drawn_section(random)
        fields = {name: getattr(drawn, name) for name in drawn.__dataclass_fields__}
        section = _Balanced(**fields | {"unbalance": random.uniform(-0.2, -0.03)})
        speeds = np.linspace(0.02, 1.6 * LAST_SHARE, 40) * section.flutter_speed
        if np.isfinite(speeds[0]) and all(section._all_eigenvalues(u).real.max() < 0 for u in speeds):
            return (_pulled if seed % 2 else _in_gusts)(random, section, LAST_SHARE, flutters=False)
