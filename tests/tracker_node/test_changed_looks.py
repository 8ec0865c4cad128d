"""Targets that no longer look as they did in the first frame."""

import cv2
import numpy as np
import pytest

import rigwatch
from benchmarks.targets.scenes import Ball
from benchmarks.tracker.scenes import Scene, disc, distances, speckle, track
from benchmarks.tracker.stress import JUMP_AT, errors_of, jump


@pytest.mark.parametrize(
    "seed",
    [2, 7, 10, pytest.param(8, id="a reflection leads the fit off"), pytest.param(24, id="print in the box")],
)
def test_a_shiny_ball_is_followed_behind_printed_lines(seed):
    ball = Ball(seed, 100)
    frames = list(ball.frames())
    poses = track(rigwatch.Tracker(frames[0], [ball.box]), frames)[:, :2]
    truth = np.array([ball.place(k) for k in range(100)])
    errors = distances(poses - poses[0], truth - truth[0])
    assert np.isfinite(errors).mean() >= 0.98 and np.nanmedian(errors) < 1.5
    assert np.nanmax(errors) < ball.box[2] / 4


@pytest.mark.parametrize("card", [26, 0])
def test_a_larger_thing_in_its_place_or_a_bare_wall_is_not_taken_for_its_silhouette(card):
    scene = Scene(target=disc(), side=44, clutter=3, motion=lambda k: (3.0 * k, 0, 0))
    frames, truth = scene.film(50)
    for frame, (x, y, _) in zip(frames[40:], truth[40:].astype(int), strict=True):
        frame[y - 24 : y + 24, x - 24 : x + 24] = frames[0][y - 24 : y + 24, x - 24 : x + 24]
        frame[y - 2 * card : y + 2 * card, x - card : x + card] = 210
    errors = distances(track(rigwatch.Tracker(frames[0], [scene.box]), frames), truth)
    assert errors[:40].max() < 0.3 and np.isnan(errors[40:]).all()


def test_the_place_that_a_speckled_target_jumps_from_is_not_taken_for_its_silhouette():
    assert errors_of(Scene(motion=jump), JUMP_AT + 3).max() < 0.1


def test_a_target_that_came_nearer_is_found_again_as_it_was_last_seen():
    texture = 128 + 40 * speckle((200, 200), 1.5, 0)

    def seen(zoom, shift=0):
        warp = cv2.getRotationMatrix2D((100, 100), 0, zoom) + np.array([[0, 0, shift], [0, 0, 0]])
        return cv2.warpAffine(texture, warp, (200, 200), flags=cv2.INTER_CUBIC)

    tracker = rigwatch.Tracker(texture, [(76, 76, 49, 49)])
    assert not any(tracker.update(seen(zoom))[0].lost for zoom in np.linspace(1, 1.3, 60))
    assert all(tracker.update(np.full_like(texture, level))[0].lost for level in range(100, 110))
    (pose,) = [tracker.update(seen(1.3, 1 + k / 100)) for k in range(10)][-1]
    assert (pose.x, pose.y) == pytest.approx((101.1, 100), abs=0.2)


def test_a_repeated_frame_is_recognised_while_a_look_alike_is_hidden():
    wall, mark = np.full((80, 200), 128.0), 128 + 40 * speckle((24, 24), 1.5, 0)

    def seen(*lefts):
        picture = wall.copy()
        for left in lefts:
            picture[28:52, left : left + 24] = mark
        return picture

    tracker, repeats = rigwatch.Tracker(seen(40, 100), [(40, 28, 24, 24)]), []
    for left in (41, 42, 42, 43, 43, 44):
        assert tracker.update(seen(left))[0].x == pytest.approx(left + 11.5, abs=0.05)
        repeats.append(tracker.repeated)
    assert repeats == [False, False, True, False, True, False]
