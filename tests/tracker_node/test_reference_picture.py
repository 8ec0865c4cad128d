"""Targets are found from the picture on which their boxes were drawn, or not at all."""

import cv2
import numpy as np
import pytest

from rigcore.errors import InputError
from rigcore.rig import Rig, Source, Target, Tracking
from tests.rigwatch.scenes import MARK_X, mark_before_scenery
from tracker_node.selection.reference_picture import Reference, read_picture, save_beside
from tracker_node.stage import PictureStage

METHODS = pytest.mark.parametrize("method", ["refine", "exhaustive"])


def stage_for(method, first, reference):
    rig = Rig(Source("0"), targets=(Target("p1", (144, 104, 32, 32)),), tracker=Tracking(method=method))
    return PictureStage(rig, first, live=True, reference=reference)


def measured_x(stage, frames):
    return np.array([stage.measure(frame, n, n / 30).poses[0, 0, 0] for n, frame in enumerate(frames)])


@METHODS
@pytest.mark.parametrize("x", [-60, -25, 0, 9, 60])
def test_a_target_is_found_wherever_the_first_frame_shows_it(method, x):
    frames = [mark_before_scenery(x, n / 30) for n in range(1, 6)]
    found = measured_x(stage_for(method, frames[0], mark_before_scenery(0)), frames)
    assert found[-1] == pytest.approx(MARK_X + x, abs=0.1)
    assert not np.any(np.abs(found - MARK_X - x) > 0.1)


@METHODS
def test_a_target_that_is_gone_is_lost_though_the_rim_of_its_box_still_matches(method):
    reference = mark_before_scenery(None)
    reference[111:129, 151:169] = mark_before_scenery(0)[111:129, 151:169]
    frames = [mark_before_scenery(None, n / 30) for n in range(1, 30)]
    assert np.isnan(measured_x(stage_for(method, frames[0], reference), frames)).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(12, 16), (12, 16, 3)])
def test_a_picture_is_saved_without_loss_and_never_over_another(tmp_path, dtype, shape):
    one, other = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (2, *shape), dtype)
    paths = [save_beside(tmp_path / "flügel.toml", picture) for picture in (one, other, one)]
    assert [path.name for path in paths] == [f"flügel-reference{n}.png" for n in ("", "-2", "")]
    np.testing.assert_array_equal(read_picture(paths[0]), one, strict=True)


def test_a_cropped_first_frame_is_kept_with_the_size_of_the_whole(tmp_path):
    crop, whole = (100, 80, 120, 90), mark_before_scenery(0)
    Reference.of(whole, crop).keep_in(tmp_path, crop)
    kept = Reference.kept_in(tmp_path, crop)
    assert kept.size == (320, 240)
    np.testing.assert_array_equal(kept.image, whole[80:170, 100:220])


def test_the_first_frame_that_the_first_release_kept_still_serves(tmp_path):
    np.save(tmp_path / "first_frame.npy", mark_before_scenery(0))
    np.testing.assert_array_equal(Reference.kept_in(tmp_path, None).image, mark_before_scenery(0))


@pytest.mark.parametrize(
    "content", [None, b"", b"no picture", cv2.imencode(".png", np.eye(9, dtype="u1"))[1][:40]]
)
def test_a_missing_or_damaged_picture_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "wing.png").write_bytes(bytes(content))
    with pytest.raises(InputError, match=r"reference picture .*wing\.png"):
        read_picture(tmp_path / "wing.png")
