import subprocess
import sys

import av
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.output.video_writer import VideoWriter
from tests.streamer.made_videos import Read, numbered


def write(path, t, picture=numbered, **options):
    with VideoWriter(path, **options) as writer:
        for number, time in enumerate(t):
            writer.write(picture(number), time)
    return path


@pytest.mark.parametrize(
    ("suffix", "codec", "resolution"), [("mp4", "h264", 1e-5), ("webm", "vp9", 6e-4), ("mkv", "h264", 6e-4)]
)
@pytest.mark.parametrize("size", [(64, 48), (67, 45)])
def test_uneven_times_and_any_size_survive(tmp_path, suffix, codec, resolution, size):
    t = 1000 + np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 25))
    t[15:] += 30
    path = write(tmp_path / "new" / f"clip.{suffix}", t, lambda number: numbered(number, *size))
    read = Read(path)
    assert (read.shown, read.warnings) == (list(range(25)), "")
    assert read.frames[0].picture(False).shape == size[::-1]
    assert_allclose(read.t, t - t[0], atol=resolution)
    with av.open(path) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == codec


@pytest.mark.parametrize("rate", [0.2, 60000 / 1001, 240, 2000])
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_an_even_rate_comes_back_exactly(tmp_path, suffix, rate):
    t = np.arange(60) / rate
    assert_allclose(Read(write(tmp_path / f"clip.{suffix}", t)).t, t, atol=1e-9)


@pytest.mark.parametrize("shape", [(45, 67), (45, 67, 3)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_lossless_pictures_come_back_bit_for_bit(tmp_path, shape, dtype):
    picture = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)
    read = Read(write(tmp_path / "clip.mkv", [0, 1], lambda _: picture, lossless=True))
    assert_array_equal(read.frames[1].picture(len(shape) == 3), picture, strict=True)


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_colours_survive_compression(tmp_path, suffix, dtype):
    picture = (np.full((720, 64, 3), (200, 60, 20)) * (np.iinfo(dtype).max // 255)).astype(dtype)
    (frame,) = Read(write(tmp_path / f"clip.{suffix}", [0], lambda _: picture)).frames
    assert_allclose(frame.picture(True)[300, 30], (200, 60, 20), atol=4)


def test_a_recording_survives_the_death_of_its_writer(tmp_path):
    script = (
        "import os, sys, numpy\n"
        "from rigcore.output.video_writer import VideoWriter\n"
        "writer = VideoWriter(sys.argv[1], growing=True)\n"
        "for number in range(90): writer.write(numpy.full((48, 64), number, 'uint8'), number / 30)\n"
        "os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "killed.mkv"], check=True)
    read = Read(tmp_path / "killed.mkv")
    assert len(read.t) >= 80
    assert_allclose(read.t, np.arange(len(read.t)) / 30, atol=1e-9)
    assert "cut off" in read.warnings


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_failure_leaves_the_earlier_video_in_place(tmp_path, suffix):
    path = write(tmp_path / f"clip.{suffix}", [0, 1, 2])
    with pytest.raises(ValueError, match="must increase"):
        write(path, [0, 1, 2, 3, 3])
    assert Read(path).shown == [0, 1, 2]
    assert list(tmp_path.iterdir()) == [path]


def test_an_encoders_refusal_is_an_os_error_that_names_the_video(tmp_path):
    with pytest.raises(OSError, match=r"Cannot write .*wide\.mp4"):
        write(tmp_path / "wide.mp4", [0, 1], lambda _: np.zeros((2, 40_000), np.uint8))
    assert not list(tmp_path.iterdir())


def test_no_frame_makes_no_file(tmp_path):
    assert not write(tmp_path / "clip.mkv", []).exists()


@pytest.mark.parametrize(("name", "lossless"), [("clip.gif", False), ("clip.mp4", True)])
def test_a_format_that_cannot_be_written_is_refused_at_once(tmp_path, name, lossless):
    with pytest.raises(InputError, match=r"must end in .*\.mkv"):
        VideoWriter(tmp_path / name, lossless=lossless)
