"""The arrays, boxes and settings that users pass, and the verdict on a box."""

import numpy as np
import pytest

from benchmarks.tracker.scenes import Scene, plate, track
from rigwatch import InputError, Tracker
from tracker_node.nssd.matching import Match, nssd, suppress
from tracker_node.overlay import draw_poses
from tracker_node.selection.grading import judge_box

SCENE = Scene(shape=(150, 220))
FRAMES, TRUTH = SCENE.film(4)
WALL = np.random.default_rng(0).normal(120, 3, (100, 100)).astype(np.uint8)


def read_only(frame):
    return np.frombuffer(frame.tobytes(), frame.dtype).reshape(frame.shape)


FORMS = {
    "read-only": read_only,
    "padded rows": lambda frame: np.pad(frame, ((0, 0), (0, 12)))[:, :-12],
    "columns first": np.asfortranarray,
    "negative strides": lambda frame: frame[::-1, ::-1].copy()[::-1, ::-1],
    "16 bits": lambda frame: frame.astype(np.uint16) * 257,
    "10 bits unscaled": lambda frame: frame.astype(np.uint16) * 4,
    "big-endian": lambda frame: frame.astype(">u2"),
    "float32": lambda frame: frame.astype(np.float32),
    "float64 from 0 to 1": lambda frame: frame / 255,
    "int64": lambda frame: frame.astype(np.int64),
    "one channel": lambda frame: frame[..., None],
    "RGB": lambda frame: np.dstack([frame] * 3),
    "RGB as a view of BGR": lambda frame: np.dstack([frame] * 3)[..., ::-1],
    "RGBA": lambda frame: np.dstack([frame] * 4),
    "lists": lambda frame: frame.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_ordinary_array_is_tracked(form):
    frames = [FORMS[form](frame) for frame in FRAMES]
    assert track(Tracker(frames[0], [SCENE.box]), frames) == pytest.approx(TRUTH, abs=0.03)


def test_frames_may_change_their_form_and_share_one_buffer():
    buffer = FRAMES[0].copy()
    tracker = Tracker(buffer, [SCENE.box])
    for frame, truth, form in zip(FRAMES, TRUTH, ["RGB", "float32", "padded rows", "read-only"], strict=True):
        buffer[:] = frame
        assert tracker.measure(FORMS[form](buffer))[0, :3] == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("level", [0.0, np.nan, np.inf])
def test_a_blank_frame_loses_the_target_for_that_frame_only(level):
    tracker = Tracker(FRAMES[0], [SCENE.box])
    assert tracker.update(np.full(FRAMES[0].shape, level))[0].lost
    assert tracker.measure(FRAMES[1])[0, :3] == pytest.approx(TRUTH[1], abs=0.03)


@pytest.mark.parametrize(
    "box", [(0, 0, 30, 30), (70, 70, 30, 30), (0, 0, 100, 100), (40, 40, 9, 9), (2, 50, 96, 6)]
)
def test_a_box_of_any_shape_starts_at_its_centre(box):
    speckle = np.random.default_rng(1).integers(0, 256, (100, 100), dtype=np.uint8)
    (pose,) = Tracker(speckle, [box]).update(speckle)
    assert (pose.x, pose.y) == pytest.approx((box[0] + (box[2] - 1) / 2, box[1] + (box[3] - 1) / 2), abs=1e-3)


@pytest.mark.parametrize(
    ("frame", "boxes", "options", "cause"),
    [
        (WALL, [(20, 20, 40, 40)], {}, "no texture"),
        (np.zeros((100, 100)), [(20, 20, 40, 40)], {}, "no texture"),
        (np.tile(np.arange(100.0), (100, 1)), [(20, 20, 40, 40)], {}, "no texture"),
        (WALL, [(80, 20, 40, 40)], {}, "outside the frame"),
        (WALL, [(20, 20, 2, 40)], {}, "too small"),
        (WALL, (20, 20, 40, 40), {}, "four numbers"),
        (WALL, [], {}, "at least one box"),
        (WALL[0], [(20, 20, 40, 40)], {}, "shape"),
        (FRAMES[0], [SCENE.box], {"metod": "exhaustive"}, "metod"),
        (FRAMES[0], [SCENE.box], {"lock": "z"}, "lock"),
        (FRAMES[0], [SCENE.box], {"n_match": 2}, "only 1"),
        (FRAMES[0], [SCENE.box], {"background": WALL}, "100x100"),
    ],
)
def test_bad_input_is_refused_with_its_cause(frame, boxes, options, cause):
    with pytest.raises(InputError, match=cause):
        Tracker(frame, boxes, **options)


def test_a_frame_of_another_size_is_refused():
    with pytest.raises(InputError, match=r"100x100.*220x150"):
        Tracker(FRAMES[0], [SCENE.box]).update(WALL)


def test_a_verdict_states_the_precision_that_the_noise_allows():
    verdict = judge_box(FRAMES[0], SCENE.box)
    assert (verdict.grade, verdict.shows) == ("good", ("x", "y", "angle"))
    assert 0.5 < verdict.precision_px / SCENE.cramer_rao()[0] < 3


def test_a_wall_is_refused_an_edge_is_fair_and_faint_texture_is_not_good():
    edge, faint = WALL.copy(), Scene(plate(contrast=3), side=21, shape=(60, 60))
    edge[50:] += 60
    assert judge_box(WALL, (30, 30, 40, 40)).grade == "refused"
    assert judge_box(edge, (30, 30, 40, 40)).advice.endswith("lock x.")
    assert judge_box(edge, (30, 30, 40, 40), "x").grade == "good"
    assert judge_box(edge, (30, 30, 40, 40), "y").grade == "refused"
    assert judge_box(faint.frame(0), faint.box).grade in ("fair", "poor")


def test_nssd_is_the_papers_formula_over_all_channels():
    window = np.random.default_rng(2).uniform(50, 200, (9, 9, 3)).astype(np.float32)
    template, patch = window[:5, :5], window[2:7, 3:8]
    expected = np.sum((template - patch) ** 2) / np.sqrt(np.sum(template**2) * np.sum(patch**2))
    assert nssd(window, template)[2, 3] == pytest.approx(expected, rel=1e-4)


def test_suppression_is_by_overlap_over_all_angles():
    best, overlapping, apart = Match(0.1, 0, 0, 0), Match(0.2, 5, 0, 5), Match(0.3, 6, 0, -5)
    # Boxes of 10 px have an IoU of 1/3 at 5 px, and of 1/4 at 6 px.
    assert suppress([apart, overlapping, best], (10, 10), 0.3, 3) == [best, apart]


def test_the_overlay_draws_a_box_at_its_pose_and_none_for_a_lost_target():
    picture = read_only(np.zeros((200, 200), np.uint16))
    poses = np.array([[120.0, 140.0, np.nan, 1.0], [np.nan] * 4])
    drawn = draw_poses(picture, ["a", "b"], [(0, 0, 40, 40), (20, 100, 40, 40)], poses)
    assert (drawn.dtype, drawn.shape) == (np.uint8, (200, 200, 3))
    assert drawn[140, [100, 140]].any(axis=1).all()
    assert not drawn[60:, :90].any()
