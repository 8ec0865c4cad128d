"""A double pendulum in front of a perforated board. The end of its lower rod is tracked."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.rig import Signal
from streamer.rigs import double_pendulum
from streamer.rigs.camera import HEIGHT, WIDTH, Placed, Pose, Sprite
from streamer.rigs.canvas import Canvas, Colour, capsule, disc, rectangle
from streamer.rigs.double_pendulum import LOWER_M, UPPER_M, WIDTH_M
from streamer.rigs.hardware import ALUMINIUM, STEEL, beam, bolt, marker, wall
from streamer.rigs.options import Options
from streamer.rigs.releases import released
from streamer.rigs.scene import Scene, Spot

_PX_PER_M = 780.0
_PIVOT = (320.0, 34.0)
_REFERENCES = {"frame_left": (90.0, 34.0), "frame_right": (550.0, 34.0)}


def _rods(pose: Floats) -> tuple[Pose, Pose]:
    """Each rod is painted hanging straight down from its joint."""
    upper = Pose(*_PIVOT, pose[0])
    return upper, Pose(*upper.point(0, UPPER_M * _PX_PER_M), pose[1])


def _tip_mm(motion: Floats) -> Floats:
    """To the right of and above its place of rest."""
    lengths = 1000 * np.array([UPPER_M, LOWER_M])
    return np.column_stack([np.sin(motion) @ lengths, (1 - np.cos(motion)) @ lengths])


def _spots(pose: Floats) -> list[Spot]:
    return [Spot("tip", _rods(pose)[1].point(0, LOWER_M * _PX_PER_M), (24, 24))] + [
        Spot(name, centre, (32, 32), reference=True) for name, centre in _REFERENCES.items()
    ]


def _rod(length_m: float, colour: Colour, marked: bool) -> Sprite:
    length, radius = length_m * _PX_PER_M, WIDTH_M * _PX_PER_M / 2
    canvas = Canvas(-18, -18, 24, math.ceil(length) + 28)
    canvas.fill(capsule((0, 0), (0, length), radius), colour, grain=0.05, streak=(0.7, 14), bevel=2, height=5)
    bolt(canvas, 0, 0, 7.5)
    if marked:
        marker(canvas, 0, length, radius + 1)
    return canvas.sprite()


class _Looks:
    def __init__(self) -> None:
        self._sprites = _rod(UPPER_M, (196, 160, 84), marked=False), _rod(LOWER_M, ALUMINIUM, marked=True)

    def backdrop(self) -> list[Placed]:
        canvas = wall((104, 122, 138), grain=0.03)
        for x in range(20, WIDTH, 40):
            for y in range(80, HEIGHT, 40):
                canvas.fill(disc(x, y, 2.2, corners=12), (58, 68, 78), grain=0)
        canvas.defocus(1.3)
        for left in (14, WIDTH - 46):
            beam(canvas, left, -9, left + 32, HEIGHT + 9, height=8)
        beam(canvas, -9, 16, WIDTH + 9, 52, height=8)
        canvas.fill(rectangle(276, 12, 364, 56), STEEL, grain=0.05, bevel=2, height=2)
        for x in (30, 290, 350, WIDTH - 30):
            bolt(canvas, x, 34, 7)
        for centre in _REFERENCES.values():
            marker(canvas, *centre, 13)
        canvas.lamp(290, 140, reach=420, floor=0.5)
        return [Placed(canvas.sprite())]

    def parts(self, pose: Floats) -> list[Placed]:
        return [Placed(sprite, rod) for sprite, rod in zip(self._sprites, _rods(pose), strict=True)]


SCENE = Scene(
    subject="double pendulum",
    defaults=Options(duration=40.0, fps=60.0, release=(30.0,), every=40.0),
    max_release=60.0,
    motion=lambda t, options: released(double_pendulum.release, t, options.release, options.every),
    signals=(
        Signal("x", of="tip.x", scale=1000 / _PX_PER_M, unit="mm"),
        Signal("y", of="tip.y", scale=-1000 / _PX_PER_M, unit="mm"),
    ),
    read=_tip_mm,
    sensor_noise=0.1,
    paint=_Looks,
    spots=_spots,
    demo_options="duration=330&release=30,-40,25,45,-35,20,40,-30",
    demo_story="A hand lifts it and lets it go every 40 s. It always comes to rest, so no alert is due.",
)
