import numpy as np
import pytest

from streamer.rigs.camera import HEIGHT, TEXELS_PER_PX, WIDTH, Camera, Placed, Pose
from streamer.rigs.canvas import Canvas, disc
from streamer.rigs.hardware import wall

STEADY = np.zeros(3)


@pytest.fixture(scope="module")
def dot():
    """A small light disc, 20 px to the right of its anchor."""
    canvas = Canvas(0, -12, 32, 12)
    canvas.fill(disc(20, 0, 5), (240, 240, 240), grain=0)
    return canvas.sprite()


@pytest.fixture(scope="module")
def camera():
    return Camera([Placed(wall((100, 100, 100), grain=0).sprite())], seed=0)


def centroid(picture):
    y, x = np.indices(picture.shape)
    return np.average(x, weights=picture), np.average(y, weights=picture)


def test_a_part_lies_within_a_hundredth_of_a_pixel_of_its_pose(dot):
    u, v = np.array(centroid(dot.texels[..., 0])) / TEXELS_PER_PX + dot.corner
    assert (u, v) == pytest.approx((20, 0), abs=0.1)
    for x, y, angle in np.random.default_rng(0).uniform((40, 40, -4), (50, 50, 4), (60, 3)):
        picture = np.zeros((90, 90), np.uint8)
        Placed(dot, Pose(x, y, angle)).draw(picture)
        cos, sin = np.cos(angle), np.sin(angle)
        assert centroid(picture) == pytest.approx((x + u * cos + v * sin, y - u * sin + v * cos), abs=0.01)


@pytest.mark.parametrize("pose", [Pose(-20, 0), Pose(-200, 5), Pose(5, -200), Pose(5, 200), Pose(10, 29)])
def test_a_part_is_cut_off_at_the_edge_of_the_picture(dot, pose):
    small, large = np.zeros((30, 30), np.uint8), np.zeros((530, 530), np.uint8)
    Placed(dot, pose).draw(small)
    Placed(dot, Pose(pose.x + 250, pose.y + 250)).draw(large)
    np.testing.assert_array_equal(small, large[250:280, 250:280])


def test_the_noise_of_a_pixel_holds_no_mode(camera):
    frames = [camera.film([], STEADY, index, colour=False)[100:116, 100:116].ravel() for index in range(512)]
    noise = np.array(frames) - 100.0
    assert noise.mean() == pytest.approx(0, abs=0.03)
    assert noise.std() == pytest.approx(2, rel=0.03)
    power = np.mean(np.abs(np.fft.rfft(noise, axis=0)) ** 2, axis=1)
    assert power.max() < 1.35 * power.mean()  # 256 white series: a bin scatters by 1/16


def test_colour_and_grey_show_the_same_picture(camera, dot):
    grey, colour = (camera.film([Placed(dot, Pose(50, 50))], STEADY, 0, wanted) for wanted in (False, True))
    assert (grey.shape, colour.shape) == ((HEIGHT, WIDTH), (HEIGHT, WIDTH, 3))
    assert np.abs(colour.mean(axis=2) - grey)[40:60, 60:80].mean() < 2.5
