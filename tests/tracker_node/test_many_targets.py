"""Hundreds of targets: on several threads, after a jolt, and in the store."""

from contextlib import closing

import numpy as np
import pytest

import rigwatch
from benchmarks.tracker.scenes import speckle
from rigcore.cores import with_share_of_cores
from rigcore.rig import Rig, Source, Tracking
from rigcore.rows import Layout, Rows
from rigcore.signals import Channels
from rigcore.store import STORE_FILE, Changes, RunReader, RunWriter
from tracker_node.icgn.threads import threads_for

SHAPE = (400, 640)
BOXES = [(x, y, 25, 25) for y in range(30, 350, 27) for x in range(30, 590, 23)]
HOMES = np.array(BOXES)[:, :2] + 12
SPECTRUM = np.fft.rfft2(128 + 40 * speckle(SHAPE, 1.5, 0))


def frame(x, y, seed):
    turns = x * np.fft.rfftfreq(SHAPE[1]) + y * np.fft.fftfreq(SHAPE[0])[:, None]
    noise = np.random.default_rng(seed).normal(0.5, 2, SHAPE)
    return np.clip(np.fft.irfft2(SPECTRUM * np.exp(-2j * np.pi * turns)) + noise, 0, 255).astype(np.uint8)


def test_the_poses_do_not_depend_on_the_number_of_threads():
    shifts = [(3 * np.sin(k / 4), k / 10) for k in range(20)]
    frames = [frame(*shift, k) for k, shift in enumerate(shifts)]
    frames[10][:90, :120] = 128
    tracks = []
    for threads in (1, 4):
        tracker = rigwatch.Tracker(frames[0], BOXES, threads=threads)
        tracks.append(np.array([tracker.measure(each) for each in frames]))
    assert len(BOXES) > 256 and threads_for(512 * len(BOXES), 4) == 4
    np.testing.assert_array_equal(*tracks)
    assert np.isnan(tracks[0][10, 0]).all() and np.isfinite(tracks[0][11:]).all()
    errors = tracks[0][11:, :, :2] - HOMES - np.array(shifts)[11:, None]
    assert np.sqrt(np.mean(errors**2)) < 0.01


def test_a_crowd_is_found_again_in_one_frame_after_an_outage():
    tracker = rigwatch.Tracker(frame(0, 0, 0), BOXES)
    tracker.lose_sight()
    assert np.abs(tracker.measure(frame(9.3, -6.4, 1))[:, :2] - HOMES - (9.3, -6.4)).max() < 0.06


def test_more_targets_than_the_limit_are_refused():
    with pytest.raises(rigwatch.InputError, match="4097 targets"):
        rigwatch.Tracker(frame(0, 0, 0), BOXES[:1] * 4097)


def test_rigs_on_one_host_share_its_cores_unless_they_name_a_number():
    assert with_share_of_cores(Rig(Source("0")), 10_000).tracker.threads == 1
    assert with_share_of_cores(Rig(Source("0"), tracker=Tracking(threads=3)), 10_000).tracker.threads == 3


def test_the_store_keeps_its_size_with_the_most_targets(tmp_path):
    names = tuple(f"s{number}" for number in range(3 * 4096))
    layout = Layout(Channels(names, ("px",) * len(names), names[:1]), names[:4096], (BOXES[0],) * 4096)
    matrix = np.arange(200.0)[:, None] * np.ones(layout.width)
    with closing(RunWriter(tmp_path, 10e6)) as writer:
        for part in np.split(matrix, 4):
            writer.write(Changes([Rows(layout, part)], facts={"layout": layout}))
    with RunReader(tmp_path) as store:
        kept = store.rows()
    assert 5e6 < kept.matrix.nbytes < 10e6 and kept.t[-1] == 199
    assert (tmp_path / STORE_FILE).stat().st_size < 10e6 + 1.3 * matrix.nbytes / 4
