"""The choice of targets on rendered scenes whose moving parts are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from benchmarks.targets.scenes import Flag, Stage, Wing
from rigcore.errors import InputError
from rigcore.rig import AutoTargets, Rig, Source, Target
from tracker_node.frames import centre_of
from tracker_node.measuring import Measurer
from tracker_node.selection.automatic.candidates import shared_area
from tracker_node.selection.automatic.choice import choose_targets

FRAMES = 120


def chosen(frames, **wish):
    shots = [SimpleNamespace(t=k / 60, picture=lambda _, f=frame: f) for k, frame in enumerate(frames)]
    return choose_targets(lambda: [shots], AutoTargets(**wish))


def measured(frames, targets):
    measurer = Measurer(Rig(Source("film"), targets=tuple(targets)), frames[0])
    values = np.array([measurer.update(frame, k / 60).signals for k, frame in enumerate(frames)])
    return measurer.channels, dict(zip(measurer.channels.names, values.T, strict=True))


def places(targets):
    return np.array([centre_of(target.box) for target in targets]).T


def test_a_wing_that_moves_less_than_the_camera_gets_the_targets_and_the_shake_drops_out():
    wing = Wing(1, FRAMES)
    frames = list(wing.frames())
    choice = chosen(frames)
    movers = [target for target in choice.targets if not target.reference]
    references = [target for target in choice.targets if target.reference]
    assert len(movers) >= 12 and len(references) >= 6
    assert np.mean(wing.true_shapes(*places(movers))[0] > 0) > 0.8
    assert wing.true_shapes(*places(references))[0].max() < 0.15
    truth = wing.motion @ wing.shapes(*places(movers))[:, 0]
    assert np.std(measured(frames, choice.targets)[1]["p1_y"] - truth) < 0.04 < np.std(truth) / 2


@pytest.mark.parametrize("disturbance", [{"shake": 0}, {"shake": 0, "flicker": 0.2}, {"shake": 2}])
def test_a_rig_at_rest_gets_targets_all_over_and_is_not_said_to_move(disturbance):
    wing = Wing(2, FRAMES, sizes=(0, 0, 0), **disturbance)
    choice = chosen(list(wing.frames()))
    assert not choice.moving and "Nothing was seen to move" in choice.line()
    assert ("camera shake" in choice.line()) == bool(disturbance["shake"])
    assert np.sum(wing.true_shapes(*places([t for t in choice.targets if not t.reference]))[0] > 0.2) >= 4


def test_a_region_holds_the_targets_and_the_references_lie_outside_it():
    region = (120, 50, 130, 80)
    choice = chosen(list(Wing(3, 40, sizes=(0, 0, 0)).frames()), region=region, count=3)
    assert {(target.reference, shared_area(target.box, region)) for target in choice.targets} == {
        (False, 1),
        (True, 0),
    }
    assert sum(not target.reference for target in choice.targets) == 6


def test_each_of_two_close_strings_is_followed_across_itself():
    stage, t = Stage(0, FRAMES, shape=(90, 160)), np.arange(FRAMES) / 60
    swings = 0.15 * np.sin(2 * np.pi * np.outer(t, (7, 11)))

    def picture(k):
        across = stage.rows - 0.1 * stage.columns - 35
        return 200 - 120 * sum(np.exp(-((across - 9 * n - swings[k, n]) ** 2) / 1.5) for n in (0, 1))

    stage.picture = picture
    frames = list(stage.frames())
    choice = chosen(frames)
    assert {target.lock for target in choice.targets} == {"x"}
    signals = np.array(list(measured(frames, choice.targets)[1].values()))
    assert (np.corrcoef(swings.T, signals)[:2, 2:].max(axis=1) > 0.95).all()


def test_a_blur_that_changes_its_look_gets_a_region_with_its_frequency():
    stage, random = Stage(0, FRAMES, shape=(90, 160)), np.random.default_rng(0)
    swing = 45 * np.sin(2 * np.pi * 3 * np.arange(FRAMES) / 60)

    def picture(k):
        cloud = np.exp(-((stage.columns - 80 - swing[k]) ** 2 + (stage.rows - 45) ** 2) / 200)
        return 200 - 150 * cloud * (random.random((9, 16)) > 0.6).repeat(10, 0).repeat(10, 1)

    stage.picture = picture
    frames = list(stage.frames())
    choice = chosen(frames)
    channels, signals = measured(frames, choice.targets)
    assert channels.lead == ("region1_x", "region1_y") and channels.units[0] == "a.u."
    assert "without a length scale" in choice.line()
    assert abs(np.corrcoef(signals["region1_x"], swing)[0, 1]) > 0.8


def test_brightness_signals_keep_the_damping_under_flicker():
    flag = Flag(0, 240, damping=0.01)
    frames = [frame * (1 + 0.2 * np.sin(1.9 * k)) for k, frame in enumerate(flag.frames())]
    y = measured(frames, [Target("flag", (0, 0, 320, 180), follow="brightness")])[1]["flag_y"]

    def decay(t, hertz, damping, a, b, level):
        return level + (complex(a, b) * np.exp(2 * np.pi * hertz * (1j - damping) * t)).real

    hertz, damping, *_ = curve_fit(decay, np.arange(240) / 60, y, (1.01 * flag.hertz, 0.02, 1, 1, y.mean()))[
        0
    ]
    assert (hertz, damping) == (pytest.approx(flag.hertz, rel=0.002), pytest.approx(0.01, rel=0.05))


def test_a_film_that_fades_in_is_refused_with_the_cure():
    frames = list(Wing(1, 5).frames())
    with pytest.raises(InputError, match=r"first frame is blank.*--start"):
        chosen([0 * frames[0], *frames])


def test_a_picture_without_texture_is_refused():
    with pytest.raises(InputError, match="speckled tape"):
        chosen([np.tile(np.arange(80, dtype=np.uint8), (60, 1))] * 5)


@pytest.mark.parametrize(
    ("wish", "complaint"),
    [
        ({}, "Nothing in the picture"),
        ({"region": (50, 50, 40, 40)}, "outside"),
        ({"region": (0, 0, 9, 9)}, "17"),
    ],
)
def test_what_cannot_be_chosen_on_is_refused(wish, complaint):
    with pytest.raises(InputError, match=complaint):
        chosen([np.full((60, 60), 90, np.uint8)] * 30, **wish)
