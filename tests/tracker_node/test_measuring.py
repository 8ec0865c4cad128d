"""From a rig's frames, or a file's columns, to its signals."""

import cv2
import numpy as np
import pytest

from benchmarks.tracker.scenes import speckle
from rigcore.errors import InputError
from rigcore.rig import Modelling, Rig, Signal, Source, Target
from rigcore.signals import Channels, SignalTable
from tracker_node.measuring import Measurer
from tracker_node.signals.calibration import calibrate_table

WORLD = 128 + 40 * speckle((200, 300), 2.0, 3)
TIP, ROOT = Target("tip", (130, 80, 41, 41)), Target("root", (40, 80, 41, 41))
POSTS = Target("left", (20, 140, 41, 41), reference=True), Target("right", (230, 20, 41, 41), reference=True)


def rig_of(*targets, signals=()):
    return Rig(Source("film"), targets=targets, signals=signals)


def filmed(lift=0, shift=(0, 0), roll=0.0):
    """The world with the tip raised by `lift` pixels, through a camera that has moved."""
    picture = WORLD.copy()
    picture[70 - lift : 131 - lift, 120:181] = WORLD[70:131, 120:181]
    warp = cv2.getRotationMatrix2D((90, 60), roll, 1.0)
    warp[:, 2] += shift
    return cv2.warpAffine(picture, warp, (300, 200), flags=cv2.INTER_LANCZOS4)


def test_signals_are_scaled_and_an_angle_comes_from_two_targets():
    signals = (
        Signal("heave", of="tip.y", scale=0.5, unit="mm"),
        Signal("pitch", angle_between=("root", "tip")),
    )
    measurer = Measurer(rig_of(TIP, ROOT, signals=signals), filmed())
    assert measurer.channels == Channels(("heave", "pitch"), ("mm", "deg"), ("heave",))
    assert measurer.update(filmed(9), 0.0).signals == pytest.approx(
        [45.5, np.degrees(np.arctan(0.1))], abs=0.01
    )


def test_a_locked_coordinate_is_no_signal():
    measurer = Measurer(rig_of(Target("tip", TIP.box, "x")), filmed())
    assert (measurer.channels.names, measurer.channels.lead) == (("tip_y", "tip_angle"), ("tip_y",))
    assert measurer.update(filmed(3), 0.0).signals == pytest.approx([97, 0], abs=0.02)


@pytest.mark.parametrize(("references", "roll"), [(POSTS[:1], 0.0), (POSTS, 2.0)])
def test_references_take_out_the_cameras_motion(references, roll):
    measurer = Measurer(rig_of(TIP, *references), filmed())
    assert measurer.channels.names == ("tip_x", "tip_y", "tip_angle")
    assert measurer.update(filmed(4, (3.3, -2.6), roll), 0.0).signals == pytest.approx([150, 96, 0], abs=0.05)


def test_without_its_reference_a_signal_is_unknown():
    measurer, frame = Measurer(rig_of(TIP, POSTS[0]), filmed()), filmed(2)
    frame[125:, :80] = 0
    seen = measurer.update(frame, 0.0)
    assert np.isfinite(seen.poses[0]).all()
    assert np.isnan(seen.signals).all()


def test_a_crop_keeps_the_whole_frames_coordinates_also_after_a_restart():
    crop, last = np.s_[10:, 100:], np.array([[150.0, 41.0, np.nan, 1.0]])
    measurer = Measurer(rig_of(TIP), filmed()[crop], origin=(100, 10), resume=last)
    assert measurer.boxes == (TIP.box,)
    assert measurer.update(filmed(60)[crop], 5.0).poses[0, :3] == pytest.approx([150, 40, 0], abs=0.02)


def test_copies_are_numbered_from_left_to_right():
    frame = filmed()
    frame[20:61, 220:261] = frame[130:171, 30:71] = frame[80:121, 130:171]
    measurer = Measurer(rig_of(Target("bolt", TIP.box, n_match=3)), frame)
    assert measurer.targets == ("bolt", "bolt_2", "bolt_3")
    assert measurer.boxes == (TIP.box, (30, 130, 41, 41), (220, 20, 41, 41))


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        (rig_of(*POSTS), "Every target is a reference"),
        (rig_of(TIP, signals=(Signal("s", of="top.y"),)), "top"),
        (rig_of(Target("tip", TIP.box, "y"), signals=(Signal("s", of="tip.y"),)), "locked"),
    ],
)
def test_a_signal_that_cannot_be_measured_is_refused(rig, cause):
    with pytest.raises(InputError, match=cause):
        Measurer(rig, filmed())


def test_a_files_columns_are_calibrated_and_its_parameter_is_kept():
    turn = np.radians([0, 100, np.nan, 200])
    values = np.column_stack([0 * turn, 0 * turn, np.cos(turn), -np.sin(turn), [5, 6, 7, 8]])
    table = SignalTable(
        Channels(("a_x", "a_y", "b_x", "b_y", "speed"), ("",) * 5, ("a_x",)), np.arange(4.0), values
    )
    signals = Signal("yaw", angle_between=("a", "b")), Signal("reach", of="b.x", scale=2, unit="mm")
    result = calibrate_table(Rig(Source("f"), signals=signals, model=Modelling(parameter="speed")), table)
    assert result.channels == Channels(("yaw", "reach", "speed"), ("deg", "mm", ""), ("yaw",))
    np.testing.assert_allclose(
        result.values, np.column_stack([np.degrees(turn), 2 * np.cos(turn), [5, 6, 7, 8]])
    )
