"""Videos whose own times are not the camera's."""

from fractions import Fraction

import numpy as np
import PIL.Image
import pytest
from numpy.testing import assert_allclose

from rigcore.errors import InputError
from tests.streamer.made_videos import Read, make_video, numbered


def gif(path, **options):
    first, *rest = (PIL.Image.fromarray(numbered(number)) for number in range(12))
    first.save(path, save_all=True, append_images=rest, **options)
    return path


@pytest.mark.parametrize("delay", [10, 30])
def test_a_gifs_delay_gets_a_warning_unless_fps_is_given(tmp_path, delay):
    path = gif(tmp_path / "clip.gif", duration=delay)
    stored, true = Read(path), Read(path, fps=30)
    assert_allclose(stored.t, np.arange(12) * delay / 1000)
    assert "rounded to 10 ms" in stored.warnings
    assert_allclose(true.t, np.arange(12) / 30)
    assert true.warnings == ""


@pytest.mark.parametrize("options", [{}, {"duration": 0, "disposal": 1}])
def test_a_gif_without_a_delay_needs_fps(tmp_path, options):
    path = gif(tmp_path / "clip.gif", **options)
    with pytest.raises(InputError, match=r"no delay.*--fps"):
        Read(path)
    read = Read(path, fps=30)
    assert read.shown == list(range(12))
    assert_allclose(read.t, np.arange(12) / 30)


@pytest.mark.parametrize(("intent", "rate", "warns"), [("0", 30, True), ("1", 30, False), ("0", 240, False)])
def test_apples_mark_for_slow_motion_gets_a_warning_where_the_times_may_be_slowed(
    tmp_path, intent, rate, warns
):
    def mark(stream):
        stream.container.metadata["com.apple.quicktime.full-frame-rate-playback-intent"] = intent

    options = {"movflags": "use_metadata_tags"}
    path = make_video(
        tmp_path / "clip.mov", rate=rate, tick=Fraction(1, rate), prepare=mark, container_options=options
    )
    assert ("slow motion" in Read(path).warnings) == warns
