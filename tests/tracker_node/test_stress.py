"""Bad light, cover, jumps and look-alikes: a target may be lost, but never misplaced."""

import cv2
import numpy as np
import pytest

from benchmarks.tracker import clips, stress
from benchmarks.tracker.scenes import Scene, distances, from_rest, plate, sprite, swing, track
from benchmarks.tracker.stress import errors_of, frames_to_find
from rigwatch import Tracker

SMALL = (200, 280)
CHEQUERS = sprite(71, lambda u, v: (128 + 80 * np.sign(np.sin(u * np.pi / 8) * np.sin(v * np.pi / 8)), 1.0))

HARDSHIPS = {
    "flicker": {"effect": stress.flicker},
    "shadow": {"effect": stress.shadow},
    "blur": {"exposure": 1.0, "target": plate(41), "side": 37},
    "cover": {"effect": stress.cover},
    "shake": {"shake": 4.0},
    "still texture in the box": {"target": plate(46), "clutter": 40, "motion": from_rest},
    "a repeating pattern": {"target": CHEQUERS, "effect": stress.cover},
}


@pytest.mark.parametrize("name", HARDSHIPS)
def test_no_frame_is_lost_under(name):
    assert errors_of(Scene(shape=SMALL, seed=5, **HARDSHIPS[name]), 45).max() < 1


def test_a_target_that_comes_nearer_keeps_its_centre():
    scene = Scene(motion=lambda k: (0, 0, 0), shape=(121, 121))
    zooms = [cv2.getRotationMatrix2D((60, 60), 0, 1 + 0.006 * k) for k in range(40)]
    frames = [cv2.warpAffine(scene.frame(k), zoom, (121, 121)) for k, zoom in enumerate(zooms)]
    assert np.abs(track(Tracker(frames[0], [scene.box]), frames)[:, :2] - 60).max() < 0.6


@pytest.mark.parametrize("twin_motion", [stress.beside, lambda k: (-250, -120, 90)])
def test_a_hidden_target_is_lost_and_not_taken_for_its_twin(twin_motion):
    def hide(picture, k, pose):
        stress.hide(picture, k + 45 if k < 20 else 0, pose)

    errors = errors_of(Scene(others=((plate(), twin_motion),), effect=hide), 28)
    assert np.isnan(errors[5:20]).all()
    assert frames_to_find(errors, 20) <= 5
    assert np.nanmax(errors) < 0.1


def test_a_jump_of_two_box_widths_is_found():
    errors = errors_of(Scene(motion=lambda k: (130 * (k >= 5), 0, 0), shape=(120, 400)), 12)
    assert frames_to_find(errors, 5) <= 5
    assert np.nanmax(errors) < 0.1


def test_a_target_is_lost_beyond_the_edge_and_found_on_its_return():
    errors = errors_of(
        Scene(motion=lambda k: (130 * np.sin(np.pi * k / 50) ** 2, 0, 0), shape=(100, 160)), 50
    )
    assert np.isnan(errors[22:29]).all()
    assert np.isfinite(errors[38:]).all()
    assert np.nanmax(errors) < 0.5


@pytest.mark.parametrize("method", ["refine", "exhaustive"])
def test_one_lost_target_leaves_the_others_alone(method):
    frame = Scene(plate(150), shape=(150, 150)).frame(0)
    tracker = Tracker(frame, [(10, 10, 40, 40), (90, 90, 40, 40)], method=method)
    covered = np.roll(frame, 2, axis=1)
    covered[:70, :70] = 128
    hidden, seen = tracker.update(covered)
    assert hidden.lost
    assert np.isnan([hidden.x, hidden.y, hidden.angle]).all()
    assert (seen.x, seen.y) == pytest.approx((111.5, 109.5), abs=0.01)


@pytest.mark.parametrize("method", ["refine", "exhaustive"])
def test_identical_targets_keep_their_identities_while_they_change_places(method):
    def orbit(sign):
        return lambda k: (35 + sign * 35 * np.cos(k / 8), sign * 35 * np.sin(k / 8), 0)

    bolt = plate(33)
    scene = Scene(bolt, orbit(-1), side=31, shape=SMALL, others=((bolt, orbit(1)),))
    frames, truth = scene.film(26)
    tracker = Tracker(frames[0], [scene.box], n_match=2, method=method)
    poses = np.array([tracker.measure(frame) for frame in frames])
    assert distances(poses[:, 0, :3], truth).max() < 1
    assert distances(poses[:, 1, :3], 2 * truth[0] + (70, 0, 0) - truth).max() < 1


def test_repeated_frames_are_marked_and_keep_their_pose():
    scene = Scene(shape=SMALL)
    frames = scene.film(12)[0]
    tracker, seen = Tracker(frames[0], [scene.box]), []
    for k in range(24):
        seen.append((tracker.update(frames[k // 2].copy(), k / 60), tracker.repeated))
    assert [repeated for _, repeated in seen] == [False, True] * 12
    assert all(seen[k][0] == seen[k + 1][0] for k in range(0, 24, 2))


def test_a_repeat_with_fresh_noise_is_known_by_the_stalled_motion():
    scene = Scene(shape=SMALL)
    frames = scene.film(22)[0]
    frames.insert(19, scene.expose(scene.picture(18), 99))
    tracker = Tracker(frames[0], [scene.box])
    assert [k for k, frame in enumerate(frames) if tracker.update(frame) and tracker.repeated] == [19]


def test_a_rig_at_rest_is_not_a_stream_of_repeats():
    scene = Scene(shape=(90, 90))
    frame = scene.frame(0)
    tracker = Tracker(frame, [scene.box])
    seen = [(tracker.update(frame, k / 30)[0].lost, tracker.repeated) for k in range(100)]
    assert set(seen[5:]) == {(False, False)}


def test_no_frame_is_lost_after_a_gap():
    scene = Scene(motion=swing, shape=SMALL)
    tracker = Tracker(scene.frame(0), [scene.box])
    for k in [*range(15), *range(20, 24)]:
        assert tracker.measure(scene.frame(k), k / 60)[0, :3] == pytest.approx(scene.pose(k), abs=0.05)


@pytest.mark.parametrize("name", clips.CLIPS)
def test_real_clips_are_tracked_with_careless_boxes(name, reference_data):
    box, axis, hertz = clips.CLIPS[name]
    t, frames = clips.read_clip(reference_data / "clips" / name)
    for drawn in clips.careless_boxes(box)[::3]:
        motion = clips.swing_of(t, frames, drawn, axis)
        assert np.isfinite(motion).mean() >= 0.98
        found = clips.frequency(t, motion)
        assert found == (pytest.approx(hertz, rel=0.01) if hertz else pytest.approx(0.66, rel=0.05))
