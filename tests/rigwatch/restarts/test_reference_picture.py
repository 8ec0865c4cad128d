"""Through the real commands: the boxes stay on their picture, whatever the source shows at a start."""

import cv2
import numpy as np
import pytest

from rigcore.output.video_writer import VideoWriter
from rigcore.store import RunReader
from tests.rigwatch.scenes import MARK_BOX, MARK_X, mark_before_scenery, raised, stored
from tests.running import Running, read_csv
from tests.streamer.camera_servers import MjpegCamera


def rig_file(folder, uri, more=""):
    cv2.imwrite(str(folder / "drawn.png"), mark_before_scenery(0))
    (folder / "rig.toml").write_text(
        f"[source]\nuri = '{uri}'\nreference_picture = 'drawn.png'\n"
        f"[[target]]\nname = 'p1'\nbox = [{MARK_BOX}]\n{more}"
    )
    return folder / "rig.toml"


def newest_x(folder):
    return stored(folder, lambda store: store.span() and store.rows(store.span()[1]).poses[-1, 0, 0])


def test_a_target_that_is_absent_at_the_start_is_lost_until_it_shows(tmp_path):
    out = tmp_path / "run"
    with (
        MjpegCamera(lambda t: mark_before_scenery(None, t)) as camera,
        Running("run", rig_file(tmp_path, camera.url), "--no-dashboard", "--out", out) as run,
    ):
        run.until(lambda: raised(out, "target_lost"), "target_lost")
        assert np.isnan(stored(out, RunReader.rows).poses).all()
        camera.render = lambda t: mark_before_scenery(-60, t)
        run.until(lambda: newest_x(out) == pytest.approx(MARK_X - 60, abs=0.1), "the target")


def test_a_camera_at_another_size_is_scaled_and_one_of_another_shape_is_down(tmp_path):
    def at(size, x):
        return lambda t: cv2.resize(mark_before_scenery(x, t), size, interpolation=cv2.INTER_CUBIC)

    out, crop = tmp_path / "run", "[endpoints]\ncrop = [60, 60, 250, 120]"
    with (
        MjpegCamera(at((256, 144), 0)) as camera,
        Running("run", rig_file(tmp_path, camera.url, crop), "--no-dashboard", "--out", out) as run,
    ):
        (down,) = run.until(lambda: raised(out, "source_down"), "source_down")
        assert "256x144 pixels, and the boxes are for 320x240" in down.raised.message
        assert stored(out, RunReader.span) is None
        camera.render = at((320, 240), 10)
        run.until(lambda: newest_x(out) == pytest.approx(MARK_X + 10, abs=0.1), "the target")
        camera.render = at((640, 480), 10)
        run.until(lambda: "are scaled" in run.output(), "the warning")
        run.node("streamer").kill()
        run.until(lambda: run.metric("rigwatch_node_restarts_total", node="streamer"), "the restart")
        camera.render = at((640, 480), -30)
        run.until(lambda: newest_x(out) == pytest.approx(MARK_X - 30, abs=0.1), "the target")


@pytest.fixture
def clip(tmp_path):
    """It begins in mid-swing, with the wall where the box is."""
    with VideoWriter(tmp_path / "clip.mkv", lossless=True) as writer:
        for n in range(20):
            writer.write(mark_before_scenery(60 - 3 * n, n / 30), n / 30)
    return tmp_path / "clip.mkv"


def test_a_file_is_measured_from_the_picture_unless_boxes_are_typed(clip, tmp_path, command):
    def tracked(*options):
        assert command("track", rig_file(tmp_path, clip), "--out", tmp_path / "x.csv", *options)[0] == 0
        return [float(row["p1_x"]) for row in read_csv(tmp_path / "x.csv")]

    assert tracked() == pytest.approx(MARK_X + 60 - 3 * np.arange(20), abs=0.1)
    assert tracked("--box", "204,104,32,32") == pytest.approx(tracked(), abs=0.1)
    assert "Tracked in 100.0%" in command("doctor", tmp_path / "rig.toml")[1]


def test_a_file_of_another_size_than_the_picture_is_refused(clip, tmp_path, command):
    rig = rig_file(tmp_path, clip)
    cv2.imwrite(str(tmp_path / "drawn.png"), mark_before_scenery(0)[:200])
    status, _, errors = command("track", rig, "--out", tmp_path / "x.csv")
    assert (status, "320x240 pixels, and the reference picture is 320x200" in errors) == (2, True)
