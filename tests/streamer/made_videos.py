"""Videos made with FFmpeg alone, in which each frame shows its own number."""

from fractions import Fraction

import av
import numpy as np

from rigcore.rig import Source
from streamer.inputs import open_pictures

BITS = 8
_QUICK = {
    "libx264": {"preset": "veryfast", "g": "12"},
    "libx265": {"preset": "ultrafast", "x265-params": "log-level=none:keyint=12:pools=none"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8", "g": "12"},
    "mpeg4": {"bf": "2", "g": "12"},
}


def numbered(number, width=64, height=48):
    """A grey picture with `number` in binary, as upright bars."""
    bits = (number >> np.arange(width) * BITS // width) & 1
    return np.tile((40 + 170 * bits).astype(np.uint8), (height, 1))


def number_in(picture):
    row = picture[len(picture) // 2] / np.iinfo(picture.dtype).max
    centres = ((np.arange(BITS) + 0.5) * len(row) / BITS).astype(int)
    return sum(1 << bit for bit, level in enumerate(row[centres]) if np.mean(level) > 0.5)


def make_video(
    path,
    stamps=range(30),
    *,
    tick=Fraction(1, 30),
    rate=30,
    codec="libx264",
    pixels="yuv420p",
    picture=numbered,
    options=None,
    container_options=None,
    audio=False,
    prepare=None,
):
    """Frame i shows `picture(i)` at `stamps[i] * tick` seconds. `prepare` may alter the stream."""
    with av.open(f"file:{path}", "w", options=container_options or {}) as container:
        sound = container.add_stream("aac", 8000, layout="mono") if audio else None
        stream = container.add_stream(codec, rate, {**_QUICK.get(codec, {}), **(options or {})})
        stream.height, stream.width = picture(0).shape[:2]
        stream.pix_fmt, stream.thread_count = pixels, 1
        stream.time_base = stream.codec_context.time_base = tick
        if prepare:
            prepare(stream)
        if sound:
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 24000), np.float32), "fltp", "mono")
            silence.sample_rate, silence.pts = 8000, 0
            container.mux([*sound.encode(silence), *sound.encode(None)])
        converter = av.video.reformatter.VideoReformatter()
        for number, stamp in enumerate(stamps):
            image = picture(number)
            kind = "rgb24" if image.ndim == 3 else "gray" if image.dtype == np.uint8 else "gray16le"
            frame = converter.reformat(av.VideoFrame.from_ndarray(image, kind), format=pixels, threads=1)
            frame.pts, frame.time_base = int(stamp), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


class Read:
    """All that a file gives."""

    def __init__(self, path, **settings):
        self.source = open_pictures(Source(str(path), **settings))
        self.frames = list(self.source.frames())
        self.t = np.array([frame.t for frame in self.frames])
        self.indices = [frame.index for frame in self.frames]
        self.warnings = " ".join(self.source.warnings)

    @property
    def shown(self):
        return [number_in(frame.picture(False)) for frame in self.frames]
