"""The tracker's peers. `python -m benchmarks.tracker.peers` makes an environment that has them all.

Each takes the frames and the box, does its set-up, and returns a function that tracks the frames after the
first and gives their x, y and angle. Only that function is timed.
"""

import importlib.util
import math
import subprocess
import sys
import tempfile
import venv
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

PEERS = "pyidi==1.4.0", "pyOMA-2==1.4.3"


def centre(box):
    return box[0] + (box[2] - 1) / 2, box[1] + (box[3] - 1) / 2


def algorithm_1(frames, box):
    """The paper's settings: a window of twice the box, and ±15 degrees in steps of 5."""
    left, top, width, height = box

    def run():
        x, y, angle, poses = left, top, 0, []
        for frame in frames[1:]:
            x0, y0 = max(x - width // 2, 0), max(y - height // 2, 0)
            window, matches = frame[y0 : y0 + 2 * height, x0 : x0 + 2 * width], []
            for turn in range(angle - 15, angle + 16, 5):
                warp = cv2.getRotationMatrix2D(centre(box), turn, 1.0)
                warp[:, 2] -= left, top
                template = cv2.warpAffine(frames[0], warp, (width, height))
                score, _, place, _ = cv2.minMaxLoc(cv2.matchTemplate(window, template, cv2.TM_SQDIFF_NORMED))
                matches.append((score, x0 + place[0], y0 + place[1], turn))
            _, x, y, angle = min(matches)
            poses.append((*centre((x, y, width, height)), angle))
        return poses

    return run


def ecc(frames, box):
    """Euclidean, on a crop, from a constant-velocity prediction, without which it loses this target."""
    left, top, width, height = box
    template = frames[0][top : top + height, left : left + width]
    middle, reach = np.array([width - 1, height - 1]) / 2, round(0.75 * max(width, height))
    criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-4)

    def run():
        poses = [np.array([*centre(box), 0.0])]
        for frame in frames[1:]:
            x, y, angle = 2 * poses[-1] - poses[-2] if len(poses) > 1 else start
            corner = np.array([int(x) - reach, int(y) - reach])
            crop = frame[corner[1] : corner[1] + 2 * reach, corner[0] : corner[0] + 2 * reach]
            warp = cv2.getRotationMatrix2D(tuple(middle), angle, 1.0)
            warp[:, 2] += (x, y) - corner - middle
            warp = warp.astype(np.float32)
            _, warp = cv2.findTransformECC(template, crop, warp, cv2.MOTION_EUCLIDEAN, criteria, None, 1)
            place = warp @ (*middle, 1) + corner
            poses.append(np.array([*place, math.degrees(math.atan2(warp[0, 1], warp[0, 0]))]))
        return poses[1:]

    # The first step has no velocity to go by, so it is given one by Algorithm 1.
    start = algorithm_1(frames[:2], box)()[0]
    return run


def lucas_kanade(frames, box):
    """The box's centre, from each frame to the next, on crops."""
    reach = max(box[2:])

    def run():
        point, poses = np.array(centre(box), np.float32), []
        for before, after in pairwise(frames):
            corner = np.maximum(point.astype(int) - reach, 0)
            crop = np.s_[corner[1] : corner[1] + 2 * reach, corner[0] : corner[0] + 2 * reach]
            local = (point - corner).astype(np.float32).reshape(1, 1, 2)
            moved, _, _ = cv2.calcOpticalFlowPyrLK(before[crop], after[crop], local, None, winSize=(31, 31))
            point = moved.ravel() + corner
            poses.append((*point, math.nan))
        return poses

    return run


def correlation_filter(create, colour):
    def prepare(frames, box):
        frames = [cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR) for frame in frames] if colour else frames
        tracker = create()
        tracker.init(frames[0], box)

        def run():
            updates = [tracker.update(frame) for frame in frames[1:]]
            return [(*centre(found), math.nan) if ok else (math.nan,) * 3 for ok, found in updates]

        return run

    return prepare


def pyidi_lucas_kanade(frames, box):
    """Translation against the first frame. Its set-up cannot be split off, and is spread over the frames."""
    import pyidi

    stack = np.array(frames)
    x, y = centre(box)

    def run():
        with tempfile.TemporaryDirectory() as folder:
            method = pyidi.LucasKanade(pyidi.VideoReader(stack, root=folder))
            method.set_points(np.array([[round(y), round(x)]]))
            method.configure(roi_size=(box[3], box[2]), tol=1e-3, verbose=0, show_pbar=False)
            shifts = method.get_displacements(autosave=False)[0]
        return [(x + across, y + down, math.nan) for down, across in shifts[1:]]

    return run


def available():
    """Name and method, of those that this environment has."""
    peers = {"Algorithm 1": algorithm_1, "OpenCV ECC": ecc, "OpenCV Lucas-Kanade": lucas_kanade}
    if hasattr(cv2, "TrackerCSRT"):
        peers["OpenCV CSRT"] = correlation_filter(cv2.TrackerCSRT.create, colour=True)
        peers["OpenCV KCF"] = correlation_filter(cv2.TrackerKCF.create, colour=True)
        peers["OpenCV MOSSE"] = correlation_filter(cv2.legacy.TrackerMOSSE.create, colour=False)
    if importlib.util.find_spec("pyidi"):
        peers["pyIDI Lucas-Kanade"] = pyidi_lucas_kanade
    return peers


def main():
    folder = Path(__file__).parents[2] / ".venv-peers"
    venv.create(folder, clear=True, with_pip=True)
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    for arguments in (["-r", Path(__file__).with_name("peers.txt")], ["--no-deps", *PEERS]):
        subprocess.run([python, "-m", "pip", "install", "--quiet", *arguments], check=True)
    print(f"Now run: {python} -m benchmarks.tracker")


if __name__ == "__main__":
    main()
