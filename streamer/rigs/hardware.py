"""Small parts that several rigs share."""

import numpy as np

from streamer.rigs.camera import HEIGHT, WIDTH
from streamer.rigs.canvas import Canvas, Colour, disc, rectangle

ALUMINIUM: Colour = (176, 180, 186)
STEEL: Colour = (120, 124, 130)
BLACK: Colour = (24, 24, 27)


def wall(colour: Colour, grain: float, streak: tuple[float, float] = (1.0, 1.0)) -> Canvas:
    """A canvas that fills the picture."""
    canvas = Canvas(0, 0, WIDTH, HEIGHT)
    canvas.fill(rectangle(-9, -9, WIDTH + 9, HEIGHT + 9), colour, grain=grain, streak=streak)
    return canvas


def marker(canvas: Canvas, x: float, y: float, radius: float) -> None:
    """A yellow and black quadrant sticker."""
    canvas.fill(disc(x, y, radius), BLACK)
    for start in (0.0, np.pi):
        arc = start + np.linspace(0.0, np.pi / 2, 12)
        rim = (radius - 1.2) * np.column_stack([np.cos(arc), np.sin(arc)])
        canvas.fill(np.vstack([(0.0, 0.0), rim]) + np.array([x, y]), (245, 205, 50))


def bolt(canvas: Canvas, x: float, y: float, radius: float) -> None:
    """A socket screw on a washer."""
    canvas.fill(disc(x, y, radius), (196, 198, 202), bevel=1, height=radius / 8)
    canvas.fill(disc(x, y, 0.72 * radius), (92, 95, 102), grain=0.08, bevel=radius / 4, height=radius / 5)
    canvas.fill(disc(x, y, 0.4 * radius, corners=6, turn=canvas.random.uniform(0, 1)), (14, 14, 16))


def beam(canvas: Canvas, left: float, top: float, right: float, bottom: float, height: float = 4.0) -> None:
    """A slotted aluminium profile."""
    lying = right - left > bottom - top
    streak = (30.0, 0.6) if lying else (0.6, 30.0)
    canvas.fill(rectangle(left, top, right, bottom), ALUMINIUM, streak=streak, bevel=2, height=height)
    x, y = (left + right) / 2, (top + bottom) / 2
    slot = 0.11 * min(right - left, bottom - top)
    for half, colour in ((slot, (58, 60, 65)), (slot / 3, (96, 99, 105))):
        groove = (
            rectangle(left, y - half, right, y + half)
            if lying
            else rectangle(x - half, top, x + half, bottom)
        )
        canvas.fill(groove, colour, streak=streak)
