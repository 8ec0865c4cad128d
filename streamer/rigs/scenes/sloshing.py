"""Water in a tank 500 mm wide, lit from behind. The meniscus is tracked up and down at four places."""

from dataclasses import dataclass

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Signal
from streamer.rigs.camera import HEIGHT, TEXELS_PER_PX, WIDTH, Part, Placed, Sprite, overlay
from streamer.rigs.canvas import Canvas, rectangle
from streamer.rigs.hardware import BLACK, beam, bolt, marker, wall
from streamer.rigs.normal_form import SLOSHING
from streamer.rigs.options import Options
from streamer.rigs.releases import released
from streamer.rigs.scene import Scene, Spot

_LEFT, _TANK, _LEVEL = 70, 500, 150  # px, and a pixel is a millimetre
_SWELL = 72  # px above and below the level that hold every wave with its meniscus
_GAUGES = (np.arange(4) + 0.5) / 4  # shares of the tank's width
_REFERENCES = {"frame_left": (38.0, 250.0), "frame_right": (602.0, 110.0)}


def _shapes(across: Floats) -> Floats:
    """(3, places): the fundamental has one node, its harmonic two and the fast mode three."""
    return np.cos(np.pi * np.outer([1, 2, 3], across))


_COLUMN_SHAPES = _shapes((np.arange(_TANK) + 0.5) / _TANK)


def _spots(pose: Floats) -> list[Spot]:
    places = zip(_LEFT - 0.5 + _TANK * _GAUGES, _LEVEL - pose @ _shapes(_GAUGES), strict=True)
    return [Spot(f"p{n}", centre, (24, 28), lock="x") for n, centre in enumerate(places, 1)] + [
        Spot(name, centre, (32, 32), reference=True) for name, centre in _REFERENCES.items()
    ]


@dataclass(frozen=True)
class _Water:
    """Some rows of the water: one vertical profile, raised column by column."""

    profile: Sprite
    elevation: Floats
    rows: range

    def draw(self, picture: Image) -> None:
        depth = np.add.outer(np.array(self.rows, np.float32) - _LEVEL, self.elevation.astype(np.float32))
        row = (depth - self.profile.corner[1]) * TEXELS_PER_PX
        column = np.ones_like(row)
        layers = (
            cv2.remap(layer, column, row, cv2.INTER_LINEAR)
            for layer in self.profile.layers(picture.ndim == 3)
        )
        overlay(picture[self.rows.start : self.rows.stop, _LEFT : _LEFT + _TANK], *layers)


class _Looks:
    def __init__(self) -> None:
        canvas = Canvas(0, -2 * _SWELL - 2, 2, HEIGHT)
        canvas.fill(rectangle(-9, 0, 9, HEIGHT + 9), (36, 124, 160), grain=0, opacity=0.5)
        canvas.fill(rectangle(-9, 0, 9, 7), (20, 70, 96), grain=0, opacity=0.35)
        canvas.defocus(1.5)
        canvas.fill(rectangle(-9, -2, 9, 2), (10, 26, 36), grain=0, opacity=0.9)
        canvas.fill(rectangle(-9, 3.5, 9, 4), (235, 248, 255), grain=0, opacity=0.5)
        self._profile = canvas.sprite()

    def backdrop(self) -> list[Part]:
        canvas = wall((44, 46, 52), grain=0.06)
        right = _LEFT + _TANK
        canvas.fill(
            rectangle(_LEFT - 7, 30, right + 6, HEIGHT + 9), (150, 176, 178), streak=(0.5, 30), bevel=3
        )
        canvas.fill(rectangle(_LEFT - 0.5, 30, right - 0.5, HEIGHT + 9), (240, 242, 236), grain=0.012)
        for x, y, size in canvas.random.uniform((_LEFT + 9, 40, 1), (right - 9, 110, 5), (26, 3)):
            canvas.line([(x, y), (x, y + size)], 1.2, (120, 140, 150), opacity=0.3)
        for y in range(50, HEIGHT, 10):
            canvas.line([(314 if y % 50 else 308, y), (326, y)], 0.5, BLACK, opacity=0.6)
        for left in (20, right + 14):
            beam(canvas, left, -9, left + 36, HEIGHT + 9)
        beam(canvas, -9, 4, WIDTH + 9, 36)
        for x in (38, 602):
            bolt(canvas, x, 20, 8)
        for centre in _REFERENCES.values():
            marker(canvas, *centre, 13)
        canvas.lamp(320, 190, reach=400, floor=0.55)
        deep = _Water(self._profile, np.zeros(_TANK), range(_LEVEL + _SWELL, HEIGHT))
        return [Placed(canvas.sprite()), deep]

    def parts(self, pose: Floats) -> list[Part]:
        return [_Water(self._profile, pose @ _COLUMN_SHAPES, range(_LEVEL - _SWELL, _LEVEL + _SWELL))]


SCENE = Scene(
    subject="tank of sloshing water",
    defaults=Options(duration=50.0, fps=30.0, release=(35.0,), every=50.0),
    max_release=45.0,
    motion=lambda t, options: released(SLOSHING.release, t, options.release, options.every),
    signals=tuple(Signal(f"y{n}", of=f"p{n}.y", scale=-1.0, unit="mm") for n in (1, 2, 3, 4)),
    read=lambda motion: motion @ _shapes(_GAUGES),
    sensor_noise=0.1,
    paint=_Looks,
    spots=_spots,
    demo_options="duration=400&release=35,-42,28,40,-30,36,-44,32",
    demo_story="A new wave starts every 50 s. Each dies out, so no alert is due.",
)
