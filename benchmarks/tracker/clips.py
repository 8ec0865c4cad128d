"""The five real clips, with good and careless boxes: `python -m benchmarks.tracker.clips`."""

import av
import numpy as np

import rigwatch
from benchmarks.report import print_table, reference_data

CLIPS = {
    "apple_pendulum.mov": ((48, 147, 52, 52), 0, 0.4812),
    "leaf_handheld.mov": ((200, 215, 70, 85), 0, None),
    "spring_mass.mp4": ((139, 106, 27, 36), 1, 2.656),
    "rod_pendulum_damped.mp4": ((111, 207, 19, 22), 0, 0.7737),
    "cart_springs_vfr.webm": ((370, 263, 88, 46), 0, 0.831),
}
"""The box, the axis that swings, and its frequency in Hz where that is known exactly."""


def read_clip(path):
    """Times and grey frames."""
    with av.open(str(path)) as container:
        pairs = [(frame.time, frame.to_ndarray(format="gray")) for frame in container.decode(video=0)]
    return np.array([t for t, _ in pairs]), [frame for _, frame in pairs]


def careless_boxes(box):
    """As given, 4 px off in each of eight directions, and a third larger."""
    x, y, width, height = box
    shifted = [(x + dx, y + dy, width, height) for dx in (0, -4, 4) for dy in (0, -4, 4)]
    return [*shifted, (x - width // 6, y - height // 6, width + width // 3, height + height // 3)]


def swing_of(t, frames, box, axis):
    tracker = rigwatch.Tracker(frames[0], [box])
    return np.array(
        [tracker.measure(frame, moment)[0, axis] for moment, frame in zip(t, frames, strict=True)]
    )


def frequency(t, swing):
    """The highest peak of the spectrum, in Hz."""
    known = np.isfinite(swing)
    even = np.interp(np.linspace(t[0], t[-1], len(t)), t[known], swing[known])
    spectrum = np.abs(np.fft.rfft(even - even.mean(), 64 * len(t)))
    return np.fft.rfftfreq(64 * len(t), (t[-1] - t[0]) / (len(t) - 1))[spectrum.argmax()]


def main():
    folder = reference_data()
    if folder is None:
        return
    rows = []
    for name, (box, axis, hertz) in CLIPS.items():
        t, frames = read_clip(folder / "clips" / name)
        swings = [swing_of(t, frames, drawn, axis) for drawn in careless_boxes(box)]
        found = np.array([frequency(t, swing) for swing in swings])
        error = f"{np.abs(found / hertz - 1).max():.2%}" if hertz else ""
        rows.append((name, f"{np.isfinite(swings).mean(axis=1).min():.1%}", f"{found[0]:.4f}", error))
    header = ("clip", "frames tracked", "Hz", "error")
    print_table("The worst of ten boxes on each clip", header, rows)


if __name__ == "__main__":
    main()
