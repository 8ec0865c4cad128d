"""A wing section, seen end-on through the window of a wind tunnel. The air comes from the left."""

import math

import numpy as np

from rigcore.arrays import Floats
from streamer.rigs.camera import HEIGHT, WIDTH, Placed, Pose
from streamer.rigs.canvas import Canvas, capsule, disc, rectangle
from streamer.rigs.hardware import ALUMINIUM, BLACK, STEEL, beam, bolt, marker, wall
from streamer.rigs.scene import Spot

CHORD = 400  # px
MARKERS = {"nose": -112.0, "tail": 138.0}  # px behind the axis
_AXIS = (280.0, 180.0)
_NOSE = -0.4 * CHORD  # lift acts at the quarter chord, 0.3 semichords ahead of the axis
_REFERENCES = {"frame_left": (62.0, 296.0), "frame_right": (578.0, 66.0)}
REFERENCE_SPOTS = [Spot(name, centre, (32, 32), reference=True) for name, centre in _REFERENCES.items()]


def section(pose: Floats) -> Pose:
    """Plunge counts downward, and pitch nose up, which is clockwise here."""
    return Pose(_AXIS[0], _AXIS[1] + pose[0] * CHORD / 2, -pose[1])


def _aerofoil(inset: float = 0.0) -> Floats:
    """The outline of a NACA 0018 section."""
    x = (1 - np.cos(np.linspace(0.0, np.pi, 60))) / 2
    half = 0.9 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)
    upper = np.column_stack([_NOSE + inset + (CHORD - 6 * inset) * x, -(CHORD - 11 * inset) * half])
    return np.vstack([upper, upper[::-1] * (1, -1)])


class Tunnel:
    """A pose begins with the plunge in semichords and the pitch in radians."""

    def __init__(self) -> None:
        canvas = Canvas(-168, -44, 252, 62)
        canvas.fill(_aerofoil(), (226, 228, 230), bevel=3, height=9)
        canvas.fill(_aerofoil(inset=3.5), ALUMINIUM, grain=0.045, streak=(14, 0.7), bevel=1)
        for x, radius in ((-62, 19), (52, 18), (96, 13)):
            canvas.fill(disc(x, 0, radius + 1.5), (214, 217, 222))
            canvas.fill(disc(x, 0, radius), (84, 36, 30), grain=0.06, bevel=-4)
        for x, y in ((-142, 0), (-88, -21), (-88, 21), (-32, -23), (-32, 23), (24, -23), (24, 23), (172, 0)):
            bolt(canvas, x, y, 3.6)
        canvas.fill(disc(0, 0, 19), (188, 150, 74), grain=0.05, bevel=3, height=3)
        bolt(canvas, 0, 0, 11)
        for place in MARKERS.values():
            marker(canvas, place, 0, 12)
        self._wing = canvas.sprite()

    def backdrop(self) -> list[Placed]:
        canvas = wall((74, 90, 106), grain=0.035, streak=(3, 1))
        for x in (118, 442):
            canvas.line([(x, 0), (x, HEIGHT)], 1.2, BLACK, opacity=0.6)
            for y in range(54, 320, 36):
                bolt(canvas, x + 8, y, 2.4)
        canvas.fill(disc(*_AXIS, 128, corners=120), (92, 108, 124), bevel=2, height=1.5)
        for degrees in (*range(-60, 61, 5), *range(120, 241, 5)):
            tick = Pose(*_AXIS, math.radians(degrees))
            canvas.line(
                [tick.point(110 if degrees % 15 == 0 else 117), tick.point(124)], 0.6, (215, 220, 225)
            )
        canvas.fill(capsule((_AXIS[0], 96), (_AXIS[0], 264), 11), BLACK, bevel=-2)
        canvas.fill(rectangle(_AXIS[0] - 3, 90, _AXIS[0] + 3, 270), STEEL, bevel=3)
        coil = np.linspace(0.0, 22 * np.pi, 260)
        for y, way in ((92, 1), (268, -1)):
            canvas.line(np.column_stack([_AXIS[0] + 8 * np.sin(coil), y + way * coil]), 1.4, (200, 204, 210))
        canvas.line([(66, 30), (66, 92), (64, 98), (58, 100), (22, 100)], 4, (190, 170, 120), height=5)
        canvas.defocus(0.6)
        for centre in _REFERENCES.values():
            marker(canvas, *centre, 13)
        for top in (-2, HEIGHT - 30):
            beam(canvas, -9, top, WIDTH + 9, top + 32, height=7)
            for x in range(40, WIDTH, 112):
                bolt(canvas, x, top + 16, 7)
        canvas.lamp(300, 130, reach=380, floor=0.45)
        return [Placed(canvas.sprite())]

    def parts(self, pose: Floats) -> list[Placed]:
        return [Placed(self._wing, section(pose))]
