"""The towed wheel in a test of several speeds, with the treadmill's speed gauge in the same picture."""

from dataclasses import replace

import numpy as np

from rigcore.arrays import Floats
from rigcore.rig import Signal
from streamer.rigs.camera import Part
from streamer.rigs.normal_form import SHIMMY, Oscillator
from streamer.rigs.options import Options
from streamer.rigs.releases import HAND_S, released
from streamer.rigs.scene import Spot
from streamer.rigs.scenes import gauge, shimmy

FOLD_SPEED, HOPF_SPEED = 16.0, 20.0  # m/s
SPEEDS = (12.0, 13.0, 14.0, 15.0, 17.5)
"""At each release. The last holds from then on."""
_SLOWER = 0.4  # than the shimmying wheel's growth, so that a safe push rings for a dozen cycles
_CHANGE_S = 2.0  # in which the speed changes, before the hand takes hold


def wheel(speed: float) -> Oscillator:
    """Its growth rate at rest rises evenly with the speed, and the rest of the normal form stays."""
    _, cubic, quintic = (_SLOWER * term for term in SHIMMY.growth)
    hump = -(cubic**2) / (4 * quintic)
    return replace(SHIMMY, growth=(hump * (speed - HOPF_SPEED) / (HOPF_SPEED - FOLD_SPEED), cubic, quintic))


def _motion(t: Floats, options: Options) -> Floats:
    """The three parts of the yaw, and the speed."""
    pushes = options.release
    speeds = [SPEEDS[min(number, len(SPEEDS) - 1)] for number in range(len(pushes))]

    def free_motion(since: Floats, number: float) -> Floats:
        return wheel(speeds[int(number)]).release(since, pushes[int(number)])

    reached = options.every * np.arange(len(pushes)) - HAND_S
    times = np.column_stack([reached, reached + max(options.every - _CHANGE_S, 0.0)]).ravel()
    speed = np.interp(t, times, np.repeat(speeds, 2))
    return np.column_stack([released(free_motion, t, range(len(pushes)), options.every), speed])


def _spots(pose: Floats) -> list[Spot]:
    return [*shimmy.SCENE.spots(pose[:3]), gauge.spot(pose[3])]


class _Looks:
    def __init__(self) -> None:
        self._wheel, self._gauge = shimmy.SCENE.paint(), gauge.Gauge()

    def backdrop(self) -> list[Part]:
        return [*self._wheel.backdrop(), self._gauge.scale(left=70)]

    def parts(self, pose: Floats) -> list[Part]:
        return [*self._wheel.parts(pose[:3]), self._gauge.slider(pose[3])]


SCENE = replace(
    shimmy.SCENE,
    subject="towed wheel at rising speeds",
    defaults=Options(duration=140.0, fps=50.0, release=(18.0, 18.0, 18.0, 18.0, 4.0, 11.0), every=20.0),
    motion=_motion,
    signals=(*shimmy.SCENE.signals, Signal("speed", of="gauge.x", scale=1 / gauge.PX_PER_M_S, unit="m/s")),
    parameter="speed",
    read=lambda motion: np.column_stack([motion[:, :3].sum(axis=1), motion[:, 3]]),
    sensor_noise=0.03,
    paint=_Looks,
    spots=_spots,
    demo_options="duration=900",
    demo_story="A hand pushes it every 20 s. Four pushes at 12 to 15 m/s die out, and give the bifurcation "
    "diagram. At 17.5 m/s a small push dies out too, but the one at t = 100 s grows into shimmy.",
    demo_speed=2.0,
)
