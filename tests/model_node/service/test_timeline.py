import numpy as np
import pytest

from model_node.service.timeline import Timeline
from rigcore.rows import Layout, Rows
from rigcore.signals import Channels
from rigcore.transport.messages import Stream

CAMERA, RESTARTED, FILE = Stream("a", live=True), Stream("b", live=True), Stream("c", live=False)


def rows(*frames):
    frame = np.array(frames, float)
    return Rows(
        Layout(Channels(("x",), ("",), ("x",))), np.column_stack((frame / 10, frame, 0 * frame, frame))
    )


def test_every_missing_live_frame_is_counted_as_dropped():
    timeline = Timeline()
    for block in (rows(5, 6), rows(9), rows(10, 12)):
        timeline.place(block, CAMERA, now=0, age_s=0)
    assert (timeline.frames, timeline.dropped) == (5, 3)


def test_a_replay_that_repeats_rows_after_a_restart_counts_them_once():
    timeline = Timeline()
    timeline.place(rows(0, 1, 2), FILE, now=0, age_s=0)
    assert timeline.place(rows(1, 2, 3), FILE, now=9, age_s=0).frame.tolist() == [3]
    assert (timeline.frames, timeline.dropped) == (4, 0)


def test_a_restarted_streamer_goes_on_after_the_time_that_passed():
    timeline = Timeline()
    timeline.place(rows(99, 100), CAMERA, now=1000, age_s=0)
    assert timeline.outage_t(now=1003) < 13
    placed = timeline.place(rows(0, 1), RESTARTED, now=1004, age_s=0)
    assert placed.t == pytest.approx([14.0, 14.1])
    assert placed.frame.tolist() == [101, 102]


def test_a_step_of_the_wall_clock_in_an_outage_loses_no_fresh_frame():
    timeline = Timeline()
    timeline.place(rows(0), CAMERA, now=1000, age_s=0)
    blind_at = timeline.outage_t(now=4600)
    placed = timeline.place(rows(30, 31), CAMERA, now=4601, age_s=0.01)
    assert len(placed) == 2
    assert placed.t[0] > blind_at


def test_frames_that_were_stuck_in_an_outage_do_not_end_it():
    timeline = Timeline()
    timeline.place(rows(0), CAMERA, now=1000, age_s=0)
    timeline.outage_t(now=1005)
    assert not len(timeline.place(rows(1, 2), CAMERA, now=1005, age_s=4.9))
    assert timeline.place(rows(50), CAMERA, now=1005, age_s=0).t.tolist() == [5.0]
    assert timeline.dropped == 49
