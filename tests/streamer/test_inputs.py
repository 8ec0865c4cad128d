from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.inputs import mean_frame, open_pictures, source_kind
from streamer.source import Frame
from tests.streamer.made_videos import make_video


@pytest.mark.parametrize(
    ("uri", "kind"),
    [
        ("0", "camera"),
        ("/dev/video2", "camera"),
        ("/dev/v4l/by-id/usb-camera", "camera"),
        ("RTSP://camera.example/live", "stream"),
        ("https://camera.example/video.mjpg", "stream"),
        ("sim://flutter?seed=1", "simulation"),
    ],
)
def test_live_sources_are_told_by_their_names(uri, kind):
    assert source_kind(uri) == kind


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.CSV", "signals"), ("a.mat", "signals"), ("a.tiff", "images"), ("a.mts", "video"), ("", "images")],
)
def test_files_are_told_by_their_suffix(tmp_path, name, kind):
    (tmp_path / name).touch()
    assert source_kind(str(tmp_path / name)) == kind


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("p", b"# Probe 0 (1 0 0)\n0.1 2.5\n0.2 2.6\n", "signals"),
        ("history.plt", "t x\n0.1 2.5\n0.2 2.6\n".encode("utf-16"), "signals"),
        ("run.001", b"TDSm" + bytes(40), "signals"),
        ("clip.mp4", b"version https://git-lfs.github.com/spec/v1\n", "signals"),
        ("clip", b"\0\0\0\x18ftypisom" + bytes(range(256)), "video"),
        ("clip.y4m", b"YUV4MPEG2 W2 H2 F30:1 Cmono\n" + b"FRAME\n1234" * 9, "video"),
    ],
)
def test_a_file_of_any_other_name_is_told_by_its_content(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    assert source_kind(str(tmp_path / name)) == kind


@pytest.mark.parametrize(
    ("uri", "cause"),
    [("missing.mp4", "missing.mp4 does not exist"), ("rtps://me:secret@camera.example/", "rtsp://")],
)
def test_an_input_that_is_none_of_these_is_refused_without_its_password(uri, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        source_kind(uri)
    assert "secret" not in str(refusal.value)


def test_the_mean_frame_is_the_average_in_the_frames_own_type(tmp_path):
    def level(number):
        return np.full((8, 8), 60_000 + 1000 * number, np.uint16)

    path = make_video(tmp_path / "clip.mkv", range(5), codec="ffv1", pixels="gray16le", picture=level)
    mean = mean_frame(open_pictures(Source(str(path))), colour=False)
    assert mean.dtype == np.uint16
    assert np.all(mean == 62_000)


def test_a_long_files_mean_frame_comes_from_few_frames_of_every_pose():
    looked_at = []

    def picture(number, _colour):
        looked_at.append(number)
        return np.array([[200 * (number % 2), 200 * (number >= 10_000)]], np.uint8)

    frames = (Frame(number, number / 30, partial(picture, number)) for number in range(20_000))
    mean = mean_frame(SimpleNamespace(live=False, frame_count=20_000, frames=lambda: frames), colour=False)
    assert mean[0].tolist() == pytest.approx([100, 100], abs=10)
    assert len(looked_at) < 1200
