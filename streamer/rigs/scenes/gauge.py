"""A speed gauge along the picture's lower edge, whose slider is tracked like any other target."""

import numpy as np

from streamer.rigs.camera import HEIGHT, WIDTH, Placed, Pose
from streamer.rigs.canvas import Canvas, rectangle
from streamer.rigs.hardware import BLACK, marker
from streamer.rigs.scene import Spot

PX_PER_M_S = 20.0  # from the picture's left edge, as a signal has a scale and no offset
_Y = HEIGHT - 21.0


def spot(speed: float) -> Spot:
    return Spot("gauge", (PX_PER_M_S * speed, _Y), (26, 26), lock="y")


class Gauge:
    def __init__(self) -> None:
        canvas = Canvas(-24, -28, 24, 22)
        canvas.fill(np.array([(-5.0, -16.0), (0.0, -25.0), (5.0, -16.0)]), (200, 40, 36))
        canvas.fill(rectangle(-20, -17, 20, 17), (226, 228, 230), bevel=1.5)
        marker(canvas, 0, 0, 10)
        self._slider = canvas.sprite()

    def scale(self, left: int = 0) -> Placed:
        canvas = Canvas(left, HEIGHT - 52, WIDTH, HEIGHT)
        canvas.fill(rectangle(-9, HEIGHT - 48, WIDTH + 9, HEIGHT + 9), (196, 194, 182), grain=0.02, bevel=2)
        for speed in range(1, round(WIDTH / PX_PER_M_S)):
            x, top = PX_PER_M_S * speed, HEIGHT - 47
            canvas.line([(x, top), (x, top + (5 if speed % 5 else 11))], 1.2, BLACK)
        canvas.line([(0, _Y), (WIDTH, _Y)], 4, (70, 72, 78))
        return Placed(canvas.sprite())

    def slider(self, speed: float) -> Placed:
        return Placed(self._slider, Pose(PX_PER_M_S * speed, _Y))
