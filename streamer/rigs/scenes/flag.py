"""An inverted flag in a water channel, seen along its white edge. The water flows up, toward the clamp."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.rig import Signal, Tracking
from streamer.rigs import inverted_flag
from streamer.rigs.camera import HEIGHT, WIDTH, Placed, Pose
from streamer.rigs.canvas import Canvas, capsule, disc, rectangle
from streamer.rigs.hardware import ALUMINIUM, STEEL, beam, bolt, marker, wall
from streamer.rigs.options import Options
from streamer.rigs.releases import released
from streamer.rigs.scene import Scene, Spot

_PX_PER_MM = 2.0
_CLAMP = (320.0, 62.0)
_LINKS, _LINK_PX = 20, 13.0  # the sheet is drawn as a chain, 130 mm long
_REFERENCES = {"frame_left": (38.0, 250.0), "frame_right": (602.0, 110.0)}

# Each link's share of the tip's slope, as in a cantilever under a load at its end.
_SLOPES = 1 - (1 - (np.arange(_LINKS) + 0.5) / _LINKS) ** 2
_TIP_SLOPES = np.linspace(-1.7, 1.7, 2001)
_TIP_MM = _LINK_PX / _PX_PER_MM * np.sin(np.outer(_TIP_SLOPES, _SLOPES)).sum(axis=1)


def _links(pose: Floats) -> list[Pose]:
    """The bent sheet, which keeps its length, from the clamp to the tip."""
    links, joint = [], _CLAMP
    for slope in (np.interp(pose[0], _TIP_MM, _TIP_SLOPES) * _SLOPES).tolist():
        links.append(Pose(*joint, slope))
        joint = links[-1].point(0, _LINK_PX)
    return links


def _spots(pose: Floats) -> list[Spot]:
    return [Spot("tip", _links(pose)[-1].point(0, _LINK_PX), (28, 28))] + [
        Spot(name, centre, (32, 32), reference=True) for name, centre in _REFERENCES.items()
    ]


class _Looks:
    def __init__(self) -> None:
        canvas = Canvas(-6, -6, 6, math.ceil(_LINK_PX) + 6)
        canvas.fill(capsule((0, 0), (0, _LINK_PX), 2.4), (236, 238, 232), grain=0)
        self._link = canvas.sprite()

    def backdrop(self) -> list[Placed]:
        canvas = wall((40, 72, 88), grain=0.1, streak=(1, 4))
        for x in range(120, WIDTH - 80, 80):
            canvas.line([(x, 0), (x, HEIGHT)], 1.0, (110, 150, 165), opacity=0.35)
        for y in range(20, HEIGHT, 80):
            canvas.line([(0, y), (WIDTH, y)], 1.0, (110, 150, 165), opacity=0.35)
        canvas.defocus(1.0)
        for x, y, size in canvas.random.uniform((60, 0, 0.5), (WIDTH - 60, HEIGHT, 1.8), (90, 3)):
            canvas.fill(
                disc(x, y, size, corners=12), (190, 220, 230), grain=0, opacity=0.45
            )  # bubbles on the glass
        for left in (18, WIDTH - 58):
            beam(canvas, left, -9, left + 40, HEIGHT + 9, height=8)
        canvas.fill(rectangle(-9, 8, WIDTH + 9, 36), STEEL, grain=0.05, streak=(20, 0.7), bevel=2, height=8)
        for left in (302, 322):
            canvas.fill(
                rectangle(left, 4, left + 16, _CLAMP[1] + 2), ALUMINIUM, streak=(0.7, 9), bevel=2, height=3
            )
        for x in (38, 310, 330, 602):
            bolt(canvas, x, 22, 6)
        for centre in _REFERENCES.values():
            marker(canvas, *centre, 13)
        canvas.lamp(320, 190, reach=380, floor=0.5)
        return [Placed(canvas.sprite())]

    def parts(self, pose: Floats) -> list[Placed]:
        return [Placed(self._link, link) for link in _links(pose)]


SCENE = Scene(
    subject="inverted flag",
    defaults=Options(duration=40.0, fps=30.0, release=(3.0,), every=40.0),
    max_release=inverted_flag.MAX_RELEASE_MM,
    motion=lambda t, options: released(inverted_flag.release, t, options.release, options.every),
    signals=(Signal("deflection", of="tip.x", scale=1 / _PX_PER_MM, unit="mm"),),
    read=lambda motion: motion,
    sensor_noise=0.1,
    paint=_Looks,
    spots=_spots,
    tracking=Tracking(background="remove"),
    demo_options="duration=900&release=0,60&every=20",
    demo_story="A hand holds it straight, then bends it and lets go at t = 20 s. It flaps ever more widely.",
    demo_speed=3.0,
)
