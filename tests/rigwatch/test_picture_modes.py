"""Modes from a clip without a box: their shapes, what is no mode, and the magnified clip."""

import json

import av
import numpy as np
import pytest

import rigwatch
from benchmarks.targets.no_box import wing_scores
from benchmarks.targets.scenes import Wing, write_clip
from rigcore.rigfile import load_rig
from rigcore.views.shapes import TargetMotion
from rigwatch.offline.slow_swing import slow_swing

SMALL = (120, 220)


def test_a_wings_three_modes_and_their_shapes_are_found_under_camera_shake(tmp_path):
    wing, t = Wing(5, 480, shape=SMALL), np.arange(480)[:, None] / 60
    wing.motion = (0.3, 0.1, 0.065) * np.exp(2 * np.pi * wing.hertz * (1j - 0.004) * t).real
    assert wing.motion[:, 2].std() < 0.021
    scores, count = wing_scores(wing, write_clip(tmp_path / "wing.mp4", wing.frames()))
    assert count == 3 and abs(scores[:, 0]).max() < 0.01 and scores[:, 1].min() > 0.95


@pytest.mark.parametrize("disturbance", [{"shake": 0, "flicker": 0.25}, {"shake": 2}])
def test_what_the_references_show_too_is_no_mode(disturbance, tmp_path):
    wing = Wing(1, 300, sizes=(0, 0, 0), shape=SMALL, **disturbance)
    found = rigwatch.modes(write_clip(tmp_path / "still.mp4", wing.frames(), 18))
    assert not found and not found.tones


def test_the_shake_that_compression_leaves_in_some_boxes_only_is_no_mode(tmp_path):
    wing = Wing(10_001, 600, sizes=(0, 0, 0), shake=2)
    assert not rigwatch.modes(write_clip(tmp_path / "still.mp4", wing.frames(), 18))


def test_the_chosen_mode_alone_is_enlarged_and_the_report_shows_the_shapes(tmp_path, command):
    wing, t = Wing(5, 240, shake=0, shape=SMALL), np.arange(240)[:, None] / 60
    wing.motion = (0.3, 0.15, 0) * np.exp(2 * np.pi * np.array([2, 7, 0]) * (1j - 0.005) * t).real
    clip, large = write_clip(tmp_path / "wing.mp4", wing.frames()), tmp_path / "large.mp4"
    status, out, said = command("modes", clip, "--json", "--out", tmp_path, "--magnify", large, "--gain", 8)
    assert status == 0 and "8 times as large" in said
    assert json.loads(out)["modes"][0]["frequency_hz"] == pytest.approx(2, rel=0.01)
    assert (tmp_path / "report.html").read_text().count("as arrows on the picture") == 2
    with av.open(large) as file:
        assert file.streams.video[0].frames == 240
    box = [load_rig(tmp_path / "rig.toml").targets[0].box]
    before, after = (abs(np.fft.rfft(rigwatch.track(each, box)["p1_y"])) for each in (clip, large))
    assert after[8] / before[8] == pytest.approx(8, rel=0.25)
    assert after[28] < 1.5 * before[28]
    assert "no mode 3" in command("modes", tmp_path / "rig.toml", "--magnify", large, "--mode", 3)[2]


def test_magnify_needs_pictures(growing_signal, tmp_path, command):
    status, _, said = command("modes", growing_signal, "--magnify", tmp_path / "large.mp4")
    assert status == 2 and "--magnify needs a video" in said


@pytest.mark.parametrize(("swing", "hertz"), [(5, pytest.approx(0.3, rel=0.02)), (0, None)])
def test_a_swing_of_a_few_cycles_is_told_from_a_drift(swing, hertz):
    t = np.arange(240) / 30
    x = swing * np.sin(2 * np.pi * 0.3 * t) + t**2 / 4
    motion = TargetMotion(("p1",), np.zeros((1, 2)), np.array([False]), t, np.stack([x, 0 * x], 1)[:, None])
    assert slow_swing(motion) == hertz


def test_a_track_that_strays_far_does_not_hide_the_others_swing():
    t = np.arange(240) / 30
    shifts = np.outer(np.sin(2 * np.pi * 0.3 * t), np.linspace(3, 12, 16)).reshape(240, 8, 2)
    shifts[90:150, 0, 0] += 150
    motion = TargetMotion(tuple("abcdefgh"), np.zeros((8, 2)), np.zeros(8, bool), t, shifts)
    assert slow_swing(motion) == pytest.approx(0.3, rel=0.02)


def test_three_of_a_guitars_strings_are_found_without_a_box(reference_data):
    found = rigwatch.modes(reference_data / "clips" / "guitar_strings.mp4", fps=600)
    for hertz in (81, 108.5, 143.5):
        assert any(mode.frequency_hz == pytest.approx(hertz, rel=0.01) for mode in found)


def test_flicker_is_no_tone_where_the_scenery_is_too_faint_for_references(tmp_path):
    wing = Wing(30_000, 300, sizes=(0, 0, 0), shake=0, flicker=0.25)
    found = rigwatch.modes(write_clip(tmp_path / "still.mp4", wing.frames()))
    assert not found and not found.tones
