"""Rendered clips for which nobody draws a box: a cantilever wing, a shiny ball, and a flag.

Each is drawn at random from its seed. Layers are painted at OVERSAMPLING times the frame's resolution,
averaged over a pixel, and read at each frame's exact coordinates.
"""

import math
from functools import cached_property

import av
import cv2
import numpy as np

from benchmarks.rigs.parts import log_uniform, mode
from benchmarks.rigs.unstable import drawn_section
from benchmarks.tracker.scenes import FPS, OVERSAMPLING, speckle

PAD = 16
"""Pixels of scenery around the frame, which a shaking camera brings into view."""


def write_clip(path, frames, crf=None):
    """H.264, and without `crf` lossless."""
    options = {"crf": str(crf), "preset": "veryfast"} if crf else {"qp": "0", "preset": "ultrafast"}
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", rate=FPS, options=options | {"threads": "1", "coder": "0"})
        for number, frame in enumerate(frames):
            if not number:
                stream.height, stream.width = frame.shape
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        container.mux(stream.encode())
    return path


class Stage:
    """Scenery, a camera that may shake and roll, light that may flicker, and the sensor's noise."""

    def __init__(self, seed, count, *, shake=0.0, flicker=0.0, shape=(180, 320)):
        self.random = random = np.random.default_rng([seed, 40])
        self.count, self.shape = count, shape
        self.rows, self.columns = np.indices(shape, np.float32)
        self.fine_y, self.fine_x = (
            (np.indices([(side + 2 * PAD) * OVERSAMPLING for side in shape], np.float32) + 0.5) / OVERSAMPLING
        ) - (PAD + 0.5)
        self.scenery = self.layer(100 + self.texture(random.uniform(1.5, 3), random.uniform(12, 25)))
        # A tripod's own mode, and a hand's slow drift.
        self.shake_hz = random.uniform(5, 12)
        sway = [
            mode(random, count, FPS / self.shake_hz, 0.02) + mode(random, count, 3 * FPS, 0.5)
            for _ in range(3)
        ]
        self._camera = shake / 1.4 * np.column_stack(sway) * (1, 1, 1 / shape[1])
        self.flicker_hz = random.uniform(4, 20)
        self._light = flicker * np.sin(2 * np.pi * self.flicker_hz * np.arange(count) / FPS)
        self._uneven = 0.6 + 0.4 * self.columns / shape[1]
        self._noise = random.uniform(1, 2.5) * random.standard_normal(self.rows.size + 1_000_000, np.float32)
        self._offsets = random.integers(1_000_000, size=count)

    def texture(self, grain, contrast):
        coarse = speckle([side + 2 * PAD for side in self.shape], grain, self.random.integers(2**31))
        return contrast * cv2.resize(coarse, self.fine_x.shape[::-1], interpolation=cv2.INTER_CUBIC)

    def layer(self, fine):
        return cv2.blur(np.float32(fine), (OVERSAMPLING + 1,) * 2)

    def read(self, layer, x, y):
        places = [np.float32((axis + PAD + 0.5) * OVERSAMPLING - 0.5) for axis in (x, y)]
        return cv2.remap(layer, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def view(self, k):
        """Where in the world each pixel of frame k looks."""
        right, down, roll = (self._camera[k] - self._camera[0]).tolist()
        x, y = self.columns - self.shape[1] / 2, self.rows - self.shape[0] / 2
        return self.columns + right - roll * y, self.rows + down + roll * x

    def picture(self, k):
        return self.read(self.scenery, *self.view(k))

    def frame(self, k):
        picture = self.picture(k) * (1 + np.float32(self._light[k]) * self._uneven)
        noise = self._noise[self._offsets[k] :][: picture.size].reshape(self.shape)
        return np.clip(picture + noise + 0.5, 0, 255).astype(np.uint8)

    def frames(self):
        return map(self.frame, range(self.count))


class Wing(Stage):
    """Clamped at the left. Its modes, first bending, torsion and second bending, move it up and down."""

    def __init__(self, seed, count, *, sizes=(0.3, 0.08, 0.02), shake=1.0, **stage):
        """`sizes` are the modes' RMS in pixels, where each is largest."""
        super().__init__(seed, count, shake=shake, **stage)
        random, (height, width) = self.random, self.shape
        self._root, self._span = random.uniform(0.05, 0.15) * width, random.uniform(0.6, 0.75) * width
        self._middle, self._chord = random.uniform(0.4, 0.6) * height, random.uniform(0.3, 0.42) * height
        inside = self._covers(self.fine_x, self.fine_y)
        paint = random.uniform(130, 170) + self.texture(random.uniform(1, 2), random.uniform(20, 35))
        self._wing = self.layer(np.dstack([paint * inside, inside]))
        self.hertz = random.uniform(2, 3.2) * np.array([1, random.uniform(2.1, 2.9), random.uniform(4, 5)])
        self.motion = sizes * np.column_stack(
            [mode(random, count, FPS / hertz, log_uniform(random, 0.005, 0.015)) for hertz in self.hertz]
        )
        self._shapes = np.float32(self.shapes(self.columns, self.rows))

    def _covers(self, x, y):
        return (x > self._root) & (x < self._root + self._span) & (abs(y - self._middle) < self._chord / 2)

    def shapes(self, x, y):
        """(3, ...) of a uniform cantilever, continued beyond its outline."""
        s = np.clip((x - self._root) / self._span, 0, 1.05)
        first, second = (
            (np.cosh(b * s) - np.cos(b * s) - c * (np.sinh(b * s) - np.sin(b * s))) / 2
            for b, c in ((1.8751, 0.7341), (4.6941, 1.0185))
        )
        return np.array(
            [first, np.sin(np.pi * s / 2) * np.clip(2 * (y - self._middle) / self._chord, -1.2, 1.2), second]
        )

    def true_shapes(self, x, y):
        """As `shapes`, and 0 off the wing."""
        return self.shapes(x, y) * self._covers(x, y)

    def picture(self, k):
        x, y = self.view(k)
        deflection = np.tensordot(np.float32(self.motion[k]), self._shapes, 1)
        paint, opacity = cv2.split(self.read(self._wing, x, y - deflection))
        return self.read(self.scenery, x, y) * (1 - opacity) + paint


def fluttering_wing(seed, cycles=900):
    """Bending and torsion are a typical section's, from 60% to 104% of its flutter speed. Also that time."""
    random = np.random.default_rng([seed, 41])
    section = drawn_section(random)
    poles = section.eigenvalues(section.flutter_speed)
    per_cycle = random.uniform(7, 10)
    shares = np.linspace(0.6, 1.04, round(cycles * per_cycle))
    rate = per_cycle * poles[poles.real.argmax()].imag / (2 * np.pi)
    states = section.motion(shares * section.flutter_speed, rate, seed)[:, :2]
    wing = Wing(seed, len(shares))
    wing.motion[:, :2] = 6 * np.tanh(states / states[: len(shares) // 10].std(axis=0) * (0.15, 0.08) / 6)
    return wing, np.argmax(shares >= 1) / FPS


class Ball(Stage):
    """It swings in a beaker, behind its printed scale, and mirrors the room differently from each place."""

    def __init__(self, seed, count=360):
        super().__init__(seed, count)
        random, (height, width) = self.random, self.shape
        self.scenery = self.layer(random.uniform(110, 170) + self.texture(4, random.uniform(3, 12)))
        self._radius, self._reach = random.uniform(12, 22), random.uniform(50, 110)
        self._hertz, self._shutter = random.uniform(0.6, 1.4), random.uniform(0.1, 0.8)
        self._level, self._gloss = random.uniform(50, 110), random.uniform(25, 60)
        self._room = self.layer(np.tanh(2 * self.texture(random.uniform(5, 9), 1)))
        self._parallax = random.uniform(0.15, 0.5)
        ink = np.zeros(self.fine_x.shape, np.uint8)
        pitch, thickness = random.uniform(9, 22), round(random.uniform(1, 2.5) * OVERSAMPLING)
        left, right = (
            round((PAD + width / 2 + side * random.uniform(20, 70)) * OVERSAMPLING) for side in (-1, 1)
        )
        for number, row in enumerate(np.arange(random.uniform(0, pitch), height, pitch)):
            row = round((row + PAD) * OVERSAMPLING)
            cv2.line(ink, (left, row), (right, row), 1, thickness)
            if number % 2:
                cv2.putText(ink, f"{number}0", (right + 10, row), cv2.FONT_HERSHEY_SIMPLEX, 1.6, 1, thickness)
        for column in np.arange(left, right, random.uniform(15, 60) * OVERSAMPLING):
            cv2.line(ink, (round(column), 0), (round(column), len(ink)), 1, thickness)
        self._ink, self._ink_level = (
            self.read(self.layer(ink), self.columns, self.rows),
            random.choice([20, 240]),
        )
        self._behind = self.read(self.scenery, self.columns, self.rows)

    def place(self, k):
        across = -self._reach * math.exp(-0.08 * k / FPS) * math.cos(2 * np.pi * self._hertz * k / FPS)
        return self.shape[1] / 2 + across, 0.6 * self.shape[0] - across**2 / 600

    @cached_property
    def box(self):
        side = round(2.3 * self._radius)
        return *(round(each - (side - 1) / 2) for each in self.place(0)), side, side

    def picture(self, k):
        picture, (x, y), reach = self._behind.copy(), self.place(k), self._radius + 10
        part = np.s_[round(y - reach) : round(y + reach), round(x - reach) : round(x + reach)]
        moments = [self._ball(part, *self.place(k + self._shutter * step / 5)) for step in range(-2, 3)]
        paint, opacity = np.mean(moments, axis=0)
        picture[part] = picture[part] * (1 - opacity) + paint
        return picture + 0.85 * self._ink * (float(self._ink_level) - picture)

    def _ball(self, part, x, y):
        u, v = (self.columns[part] - x) / self._radius, (self.rows[part] - y) / self._radius
        opacity = np.clip(self._radius * (1 - np.hypot(u, v)) + 0.5, 0, 1)
        bulge, away = 30 / np.sqrt(np.maximum(1 - 0.8 * (u * u + v * v), 0.2)), x - self.shape[1] / 2
        room = self.read(self._room, self.shape[1] / 2 + bulge * u + self._parallax * away, 90 + bulge * v)
        glint = 150 * np.exp(-((u + away / 200) ** 2 + (v + 0.4) ** 2) / 0.03)
        return (self._level + self._gloss * room + glint) * opacity, opacity


class Flag(Stage):
    """A plain ribbon before a plain wall, seen edge-on, with a travelling wave and a long shutter."""

    def __init__(self, seed, count=300, damping=0.0):
        super().__init__(seed, count)
        random = self.random
        self.hertz, self._waves = random.uniform(2.5, 6), random.uniform(0.5, 1.2)
        self._swing, self._darkness = random.uniform(35, 60), random.uniform(40, 120)
        self._decay = 2 * np.pi * self.hertz * damping / FPS

    def picture(self, k):
        s = self.columns[:1] / (0.8 * self.shape[1])
        cover = 0.0
        for moment in k + np.linspace(-0.45, 0.45, 7):
            phase = 2 * np.pi * (self.hertz * moment / FPS - self._waves * s)
            line = self.shape[0] / 2 + self._swing * math.exp(-self._decay * moment) * (
                0.3 + 0.7 * s
            ) * np.sin(phase)
            cover = cover + np.exp(-((self.rows - np.float32(line)) ** 2) / 8) * (s < 1) / 7
        return 200 - self._darkness * cover
