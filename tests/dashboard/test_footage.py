"""What the set-up page is given to draw on, from files and from a camera."""

import cv2
import numpy as np
import psutil
import pytest

from dashboard.draft import swing
from rigcore.errors import InputError
from rigcore.rig import Source, Target, Tracking
from rigwatch.page.footage import SourceFootage
from tests.rigwatch.scenes import mark_before_scenery
from tests.running import wait_until
from tests.streamer.camera_servers import MjpegCamera

MARK = Target("mark", (40, 30, 32, 32))
SPECKLE = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 255, (96, 128)), (0, 0), 1.5)


def swaying(t):
    """6 px from peak to peak, in y."""
    shift = np.array([[1, 0, 0], [0, 1, 3 * np.sin(4 * np.pi * t)]])
    return (3 * cv2.warpAffine(SPECKLE - 128, shift, (128, 96)) + 128).clip(0, 255).astype(np.uint8)


def folder_of(tmp_path, images):
    for index, image in enumerate(images):
        cv2.imwrite(str(tmp_path / f"{index:03}.png"), image)
    return str(tmp_path)


def test_a_camera_is_released_at_once_and_a_box_is_tried_on_the_frames_that_were_kept():
    with MjpegCamera(swaying, fps=30) as camera:
        footage = SourceFootage(Source(camera.url))
        connections = psutil.Process().net_connections
        wait_until(lambda: all(each.raddr[1:] != (camera.port,) for each in connections()), "its release", 10)
    across, down = swing(footage.try_box(MARK, Tracking()))
    assert footage.duration is None
    assert (across, down) == pytest.approx((0, 6), abs=0.7)


def test_a_camera_that_does_not_answer_gives_its_reason():
    with MjpegCamera(swaying) as camera:
        camera.stop()
        with pytest.raises(InputError):
            SourceFootage(Source(camera.url))


def test_a_file_is_shown_from_the_chosen_time_and_a_box_that_gets_lost_is_poor(tmp_path):
    images = [swaying(index / 30) for index in range(30)] + [np.full((96, 128), 128, np.uint8)] * 10
    footage = SourceFootage(Source(folder_of(tmp_path, images), fps=30, start=0.5))
    trial = footage.try_box(MARK, Tracking())
    assert (footage.still.t, footage.still.width, footage.still.height) == (0.5, 128, 96)
    assert trial.grade == "poor"
    assert "lost in 10 of 25 frames" in trial.advice


def test_a_picture_that_fills_only_12_of_16_bits_is_not_shown_black(tmp_path):
    still = SourceFootage(Source(folder_of(tmp_path, [swaying(0).astype(np.uint16) * 16] * 2), fps=30)).still
    assert cv2.imdecode(np.frombuffer(still.jpeg, np.uint8), cv2.IMREAD_GRAYSCALE).mean() > 100


def test_a_rig_is_changed_on_its_saved_picture_and_not_on_what_the_camera_shows_now(tmp_path):
    with MjpegCamera(lambda t: mark_before_scenery(0, t)) as camera:
        drawn = SourceFootage(Source(camera.url))
        saved = drawn.save_beside(tmp_path / "wing.toml")
        camera.render = lambda t: mark_before_scenery(50, t)
        again = SourceFootage(Source(camera.url, reference_picture=str(saved)))
    assert again.still.jpeg == drawn.still.jpeg
    assert again.save_beside(tmp_path / "wing.toml") == saved
    trial = again.try_box(Target("mark", (144, 104, 32, 32)), Tracking())
    assert trial.shift[:, 0] == pytest.approx(50, abs=0.2)
