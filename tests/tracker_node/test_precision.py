"""What the tracker measures on scenes with exact truth."""

import numpy as np
import pytest

from benchmarks.tracker.scenes import Scene, disc, distances, plate, rms, sprite, swing, through_h264, track
from rigwatch import Tracker

SMALL = (180, 260)


def errors_on(scene, count=40, **options):
    frames, truth = scene.film(count)
    return track(Tracker(frames[0], [scene.box], **options), frames) - truth


def test_a_fast_turning_target_is_measured_to_a_hundredth_of_a_pixel():
    errors = errors_on(Scene(shape=SMALL))
    assert np.isfinite(errors).all()
    assert rms(distances(errors, 0)) < 0.01
    assert rms(errors[:, 2]) < 0.02


def test_a_twentieth_of_a_pixel_keeps_its_amplitude():
    scene = Scene(motion=lambda k: (0.05 * np.sin(k), 0, 0), shape=(90, 90), noise=0.5)
    frames, truth = scene.film(40)
    x = track(Tracker(frames[0], [scene.box]), frames)[:, 0]
    assert np.polyfit(truth[:, 0], x, 1)[0] == pytest.approx(1, abs=0.05)


def test_compression_costs_less_than_a_twentieth_of_a_pixel():
    scene = Scene(shape=SMALL)
    frames, truth = scene.film(40)
    frames = through_h264(frames)
    errors = distances(track(Tracker(frames[0], [scene.box]), frames), truth)
    assert np.isfinite(errors).all()
    assert rms(errors) < 0.05


def test_the_first_frame_gives_the_first_pose_again_after_many_swings():
    scene = Scene(shape=SMALL)
    frames = scene.film(10)[0]
    there_and_back = frames + frames[-2:0:-1]
    poses = track(Tracker(frames[0], [scene.box]), there_and_back * 200 + frames[:1])
    assert poses[-1] == pytest.approx(scene.pose(0), abs=0.003)


def test_the_angle_is_counter_clockwise_and_unwrapped():
    scene = Scene(motion=lambda k: (0, 0, 10.0 * k), shape=(111, 111))
    frames = scene.film(41)[0]
    angles = track(Tracker(frames[0], [scene.box]), [*frames[:9], np.rot90(frames[0]), *frames[10:]])[:, 2]
    assert angles[[9, 40]] == pytest.approx([90, 400], abs=0.1)


@pytest.mark.parametrize("clutter", [0, 15])
def test_a_disc_has_a_position_but_no_angle(clutter):
    errors = errors_on(Scene(disc(), side=48, clutter=clutter, shape=SMALL), 20)
    assert np.isnan(errors[:, 2]).all()
    assert distances(errors, 0).max() < 0.3


def test_a_mark_on_a_disc_shows_its_angle():
    marked = sprite(44, lambda u, v: (210 - 170 * (np.hypot(u - 10, v) < 4), np.hypot(u, v) < 18))
    assert np.abs(errors_on(Scene(marked, side=48, clutter=0, shape=SMALL), 20)[:, 2]).max() < 1


def surface(k):
    return 2.0 * k, 9 * np.sin(k / 3), 0


@pytest.mark.parametrize("method", ["refine", "exhaustive"])
def test_an_edge_has_no_position_along_itself_unless_that_is_locked(method):
    scene = Scene(sprite(110, lambda u, v: (200, v > 0)), surface, side=31, clutter=0, shape=(90, 90))
    frames, truth = scene.film(10)
    free, locked = (
        track(Tracker(frames[0], [scene.box], lock=lock, method=method), frames) for lock in (None, "x")
    )
    assert np.isnan(free[:, 0]).all()
    assert (locked[:, 0] == truth[0, 0]).all()
    for poses in (free, locked):
        assert poses[:, 1] == pytest.approx(truth[:, 1], abs=0.15 if method == "refine" else 0.6)


@pytest.mark.parametrize("method", ["refine", "exhaustive"])
def test_a_target_that_differs_only_in_colour_is_tracked(method):
    scene = Scene(plate(contrast=25), shape=SMALL)
    red_against_green = np.array([1.0, -0.299 / 0.587, 0.0], np.float32)
    frames = [
        scene.expose(128 + (scene.picture(k)[..., None] - 128) * red_against_green, k) for k in range(8)
    ]
    tracker = Tracker(frames[0], [scene.box], method=method)
    assert tracker.colour
    errors = distances(track(tracker, frames), [scene.pose(k) for k in range(8)] + np.zeros(3))
    assert errors.max() < (0.05 if method == "refine" else 1)


def test_sixteen_bit_frames_keep_a_texture_that_eight_bits_would_lose():
    scene = Scene(shape=SMALL, noise=0)
    frames = [(30_000 + scene.picture(k)).astype(np.uint16) for k in range(10)]
    truth = np.array([scene.pose(k) for k in range(10)])
    assert distances(track(Tracker(frames[0], [scene.box]), frames), truth).max() < 0.02


def test_the_exhaustive_method_gives_whole_pixels_and_steps_of_five_degrees():
    scene = Scene(shape=SMALL)
    frames, truth = scene.film(15)
    poses = track(Tracker(frames[0], [scene.box], method="exhaustive"), frames)
    assert not (poses % (1, 1, 5)).any()
    assert (np.abs(poses - truth) <= (1, 1, 3.5)).all()


@pytest.mark.parametrize("running", [False, True])
def test_background_removal_follows_a_small_shape_over_strong_clutter(running):
    wedge = sprite(30, lambda u, v: (250, (abs(u) < 0.4 * (v + 14)) & (v < 12)))
    scene = Scene(wedge, lambda k: (*swing(k)[:2], 0), side=36, clutter=25, shape=(140, 200))
    frames, truth = scene.film(150)
    tracker = Tracker(frames[0], [scene.box], background="remove" if running else np.mean(frames, axis=0))
    assert distances(track(tracker, frames), truth)[130 * running :].max() < 0.6
