"""A bistable wheel whose diagram is known exactly: γ = 0.12 (V - 20) + 0.48 (2 a² - a⁴), with a = A / 10°."""

from functools import cache

import numpy as np

from model_node.ssm import fit_parametric

FOLD, HOPF, FOLD_AMPLITUDE, HZ, RATE = 16.0, 20.0, 10.0, 2.5, 50.0
SAFE_SPEEDS = (11.0, 12.5, 14.0, 15.0)


def cycles(speed):
    """The unstable and the stable cycle's amplitude."""
    apart = np.sqrt((speed - FOLD) / (HOPF - FOLD))
    return tuple(FOLD_AMPLITUDE * np.sqrt([max(1 - apart, 0), 1 + apart]))


def yaw(speed, pushes, seconds, seed=0, gusts=0.0, noise=0.02):
    """`speed` is a number or a function of time. `pushes` holds the amplitude that is set at each time."""
    random, t = np.random.default_rng(seed), np.arange(int(seconds * RATE)) / RATE
    speeds = speed(t) if callable(speed) else np.full(len(t), speed)
    kicks = gusts / np.sqrt(RATE) * (random.standard_normal((len(t), 2)) @ [1, 1j])
    starts, z, x = {round(time * RATE): size for time, size in pushes.items()}, 0j, np.empty(len(t))
    for k, (value, kick) in enumerate(zip(speeds.tolist(), kicks.tolist(), strict=True)):
        z = complex(starts.get(k, z))
        x[k], a2 = z.real, abs(z / FOLD_AMPLITUDE) ** 2
        rate = 0.12 * (value - HOPF) + 0.48 * (2 * a2 - a2 * a2) + 2j * np.pi * HZ * (1 - 0.02 * a2)
        z = z * np.exp(rate / RATE) + kick
    return t, x + random.normal(0, noise, len(t))


def decays(size=16.0, **options):
    return [yaw(speed, {0: size}, 25, seed, **options) for seed, speed in enumerate(SAFE_SPEEDS)]


@cache
def safe_model():
    return fit_parametric(
        decays(), SAFE_SPEEDS, names=["yaw"], units=["deg"], parameter="speed", parameter_unit="m/s"
    )
