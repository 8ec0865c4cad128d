"""A towed wheel on a treadmill, seen from above. Its yaw is the angle between two bolts on the caster."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.rig import Signal
from streamer.rigs.camera import HEIGHT, WIDTH, Placed, Pose
from streamer.rigs.canvas import Canvas, capsule, disc, rectangle
from streamer.rigs.hardware import ALUMINIUM, BLACK, STEEL, beam, bolt, marker, wall
from streamer.rigs.normal_form import SHIMMY
from streamer.rigs.options import Options
from streamer.rigs.releases import released
from streamer.rigs.scene import Scene, Spot

_KING_PIN = (110.0, 180.0)
_BOLTS = {"front_bolt": 52.0, "rear_bolt": 168.0}  # px behind the king pin
_REFERENCES = {"frame_left": (40.0, 60.0), "frame_right": (40.0, 300.0)}


def _caster(pose: Floats) -> Pose:
    return Pose(*_KING_PIN, math.radians(pose.sum()))


def _spots(pose: Floats) -> list[Spot]:
    return [Spot(name, _caster(pose).point(x), (30, 30)) for name, x in _BOLTS.items()] + [
        Spot(name, centre, (32, 32), reference=True) for name, centre in _REFERENCES.items()
    ]


class _Looks:
    def __init__(self) -> None:
        canvas = Canvas(-36, -40, 480, 60)
        canvas.fill(
            capsule((218, 0), (448, 0), 13), (44, 44, 47), grain=0.16, streak=(25, 0.6), bevel=9, height=11
        )
        for y in (-6, 0, 6):
            canvas.line([(216, y), (450, y)], 0.8, (12, 12, 12), opacity=0.7)
        for side in (-1, 1):
            canvas.fill(rectangle(329, 13 * side, 337, 34 * side), STEEL, bevel=3)
            stay = [(180, 9 * side), (196, 20 * side), (216, 25 * side), (280, 25 * side), (344, 25 * side)]
            canvas.line(stay, 8, (206, 62, 40), height=6)
            canvas.fill(rectangle(326, 29 * side, 340, 35 * side), ALUMINIUM, bevel=2)
        canvas.fill(capsule((0, 0), (176, 0), 21), ALUMINIUM, grain=0.05, streak=(14, 0.7), bevel=3, height=9)
        canvas.fill(capsule((88, 0), (132, 0), 5), (40, 44, 44), bevel=-2)
        for x in _BOLTS.values():
            bolt(canvas, x, 0, 12)
        self._caster = canvas.sprite()
        canvas = Canvas(-34, -34, 40, 44)
        canvas.fill(disc(0, 0, 27), (30, 32, 36), bevel=4, height=4)
        canvas.fill(disc(0, 0, 17), (222, 132, 40), bevel=2)
        bolt(canvas, 0, 0, 7)
        self._encoder = Placed(canvas.sprite(), Pose(*_KING_PIN))

    def backdrop(self) -> list[Placed]:
        canvas = wall((84, 112, 96), grain=0.07, streak=(40, 0.7))
        for top in (-4, HEIGHT - 20):
            canvas.fill(
                rectangle(-9, top, WIDTH + 9, top + 24), (60, 62, 66), streak=(9, 1), bevel=3, height=3
            )
        beam(canvas, 16, -9, 64, HEIGHT + 9, height=12)
        canvas.fill(rectangle(20, 138, 126, 222), STEEL, grain=0.05, bevel=2, height=8)
        for y in (156, 204):
            bolt(canvas, 40, y, 9)
        canvas.line([(96, 160), (84, 132), (78, 100), (76, 50), (80, -6)], 4, BLACK, height=6)
        for centre in _REFERENCES.values():
            marker(canvas, *centre, 13)
        canvas.lamp(280, 150, reach=420, floor=0.5)
        return [Placed(canvas.sprite())]

    def parts(self, pose: Floats) -> list[Placed]:
        return [Placed(self._caster, _caster(pose)), self._encoder]


SCENE = Scene(
    subject="towed wheel",
    defaults=Options(duration=12.0, fps=50.0, release=(11.0,), every=20.0),
    max_release=20.0,
    motion=lambda t, options: released(SHIMMY.release, t, options.release, options.every),
    signals=(Signal("yaw", angle_between=("front_bolt", "rear_bolt"), unit="deg"),),
    read=lambda motion: np.sum(motion, axis=1, keepdims=True),
    sensor_noise=0.05,
    paint=_Looks,
    spots=_spots,
    demo_options="duration=900&every=15&release=0,8,10.8,0,9.6,6,10.8",
    demo_story="A hand pushes it every 15 s. Pushes under 10° die out, and larger ones grow into shimmy.",
)
