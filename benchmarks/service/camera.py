"""Load for the service benchmarks: a tapped rig with four targets, as a live camera or as an H.264 file.

As a program it is a streamer node on that camera:
python -m benchmarks.service.camera RIG.toml WIDTH HEIGHT FPS
"""

import math
import sys
import time
from fractions import Fraction
from itertools import count
from pathlib import Path

import av
import numpy as np

from rigcore.health.vitals import Vitals
from rigcore.rigfile import load_rig
from streamer.inputs import open_pictures
from streamer.node import serve
from streamer.source import Frame

SIDE, SWING, STEPS = 64, 12, 32
"""A target's size and largest excursion in pixels, and the sub-pixel positions that are drawn ahead."""
TAP_EVERY_S = 12
BUFFERS = 96
"""More than the streamer's queue and the link can hold, as a frame is drawn over an old one."""


def boxes(width, height):
    return [((2 * i + 1) * width // 8 - SIDE // 2, (height - SIDE) // 2, SIDE, SIDE) for i in range(4)]


def motion(t):
    """Decays from a release every few seconds, so that the model node keeps refitting."""
    age = t % TAP_EVERY_S
    return (SWING - 1) * math.exp(-0.25 * age) * math.sin(2 * math.pi * 2.5 * age)


def texture(rng, height, width, grain, shift=0.0):
    fy, fx = np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)
    spectrum = np.fft.rfft2(rng.normal(size=(height, width))) * np.exp(
        -2 * (np.pi * grain) ** 2 * (fx**2 + fy**2)
    )
    image = np.fft.irfft2(spectrum * np.exp(-2j * np.pi * fy * shift), (height, width))
    return 128 + 35 * image / image.std()


class Scene:
    def __init__(self, width, height, buffers=BUFFERS):
        rng, tall = np.random.default_rng(0), SIDE + 2 * SWING
        background = texture(rng, height, width, 6).clip(0, 255).astype(np.uint8)
        self._buffers = [background.copy() for _ in range(buffers)]
        self._boxes, self._rng = boxes(width, height), rng
        shape = (tall + 2 * SWING, SIDE + 8)
        sharp = [texture(np.random.default_rng(1), *shape, 2, step / STEPS) for step in range(STEPS)]
        self._patches = [
            [(p + rng.normal(0, 2, shape)).clip(0, 255).astype(np.uint8) for _ in range(7)] for p in sharp
        ]

    def draw(self, index, t):
        image = self._buffers[index % len(self._buffers)]
        whole, step = divmod(round(motion(t) * STEPS), STEPS)
        patch = self._patches[step][self._rng.integers(7)][SWING - whole :][: SIDE + 2 * SWING]
        for x, y, _, _ in self._boxes:
            image[y - SWING : y + SIDE + SWING, x - 4 : x + SIDE + 4] = patch
        return image


class Camera:
    """Gives each frame at its time, whether or not anyone keeps up."""

    live, frame_count, duration, warnings = True, None, None, ()

    def __init__(self, frames):
        self._frames = frames

    def frames(self):
        began = time.perf_counter()
        for frame in self._frames:
            time.sleep(max(0.0, began + frame.t - time.perf_counter()))
            yield frame


def drawn_frames(width, height, fps):
    scene = Scene(width, height)
    for index in count():
        image = scene.draw(index, index / fps)
        yield Frame(index, index / fps, lambda _colour, image=image: image)


def looped_frames(images, fps):
    return (Frame(k, k / fps, lambda _colour, k=k: images[k % len(images)]) for k in count())


def write_clip(path, width, height, fps, repeats=1):
    """One tap with sensor noise over the whole frame, at CRF 23, and its packets `repeats` times over."""
    scene, rng, frames = Scene(width, height, 1), np.random.default_rng(2), TAP_EVERY_S * fps
    noise = rng.integers(0, 5, width * height + 9973, np.uint8)
    once = path.with_suffix(".once.mp4")
    with av.open(once, "w") as file:
        stream = file.add_stream(
            "libx264", fps, {"crf": "23", "preset": "veryfast"}, width=width, height=height
        )
        for index in range(frames):
            image = np.minimum(scene.draw(index, index / fps), 250)
            image += noise[rng.integers(9973) :][: width * height].reshape(height, width)
            picture = av.VideoFrame.from_ndarray(image, "gray")
            picture.pts, picture.time_base = index, Fraction(1, fps)
            file.mux(stream.encode(picture))
        file.mux(stream.encode())
    with av.open(path, "w") as file:
        for repeat in range(repeats):
            with av.open(once) as source:
                stream = file.add_stream_from_template(source.streams.video[0]) if repeat == 0 else stream
                for packet in (packet for packet in source.demux(video=0) if packet.dts is not None):
                    shift = round(repeat * TAP_EVERY_S / packet.time_base)
                    packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                    file.mux(packet)
    return frames * repeats


def rig_text(uri, width, height, places=None):
    targets = "".join(
        f"[[target]]\nname = 'p{i}'\nbox = {list(b)}\n"
        for i, b in enumerate(places or boxes(width, height), 1)
    )
    return f"[source]\nuri = '{uri}'\n[tracker]\ncolour = 'grey'\n{targets}"


if __name__ == "__main__":
    rig = load_rig(Path(sys.argv[1]))
    if rig.source.uri == "0":
        frames = drawn_frames(*map(int, sys.argv[2:5]))
    elif rig.source.uri.endswith(".npy"):
        frames = looped_frames(np.load(rig.source.uri), int(sys.argv[4]))
    else:
        frames = open_pictures(rig.source).frames()
    serve(rig, Path(), Vitals("streamer", print, stay=True), Camera(frames))
