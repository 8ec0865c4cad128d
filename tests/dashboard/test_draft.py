from dataclasses import replace

import numpy as np
import pytest

from dashboard.draft import Draft
from dashboard.host import Trial
from rigcore.errors import InputError
from rigcore.rig import Rig, Signal, Source
from rigcore.rigfile import check_rig

TWO_BOXES = Draft(Rig(Source("clip.mp4"))).add((10, 10, 20, 20)).add((50, 10, 20, 20))


def trial(shows=("x", "y"), grade="good"):
    """Of a target that moves mostly up and down."""
    return Trial(grade, "", 0.01, shows, np.arange(2.0), np.array([[0, 0], [1, 5.0]]))


TRIALS = {"p1": trial(), "p2": trial()}


def picked(draft, *descriptions):
    offered = draft.offered_signals(TRIALS)
    return draft.with_rig(signals=tuple(offered[each] for each in descriptions))


def test_a_new_box_takes_the_first_free_name():
    assert [target.name for target in TWO_BOXES.remove("p1").add((0, 0, 9, 9)).rig.targets] == ["p2", "p1"]


def test_signals_follow_their_target_through_a_renaming_and_go_with_it():
    draft = picked(TWO_BOXES, "p1.y", "p1.x", "angle from p1 to p2", "p2.x").rename_signal("p1_x", "sway")
    draft = draft.rename("p1", " wing.tip ")
    assert draft.rig.signals[:3] == (
        Signal("wing.tip_y", of="wing.tip.y"),
        Signal("sway", of="wing.tip.x"),
        Signal("wing.tip_p2_angle", angle_between=("wing.tip", "p2")),
    )
    check_rig(draft.rig)
    assert [signal.name for signal in draft.remove("wing.tip").rig.signals] == ["p2_x"]


@pytest.mark.parametrize("name", ["p2", " ", "a\tb"])
def test_a_name_that_is_taken_or_unprintable_is_refused(name):
    with pytest.raises(InputError):
        TWO_BOXES.rename("p1", name)


def test_a_known_length_scales_positions_and_leaves_angles():
    draft = replace(picked(TWO_BOXES, "p1.x", "angle from p1 to p2"), ruler=((0, 0), (30, 40)), length=100)
    position, angle = draft.finished(TRIALS).signals
    assert (position.scale, position.unit, angle.scale, angle.unit) == (2, "mm", 1, None)


def test_with_a_scale_and_no_choice_the_larger_motion_leads_and_a_reference_is_no_signal():
    draft = replace(TWO_BOXES.change("p1", reference=True), ruler=((0, 0), (10, 0)), length=5)
    assert [(each.of, each.scale) for each in draft.finished(TRIALS).signals] == [
        ("p2.y", 0.5),
        ("p2.x", 0.5),
    ]


@pytest.mark.parametrize(
    ("draft", "trials", "reason"),
    [
        (Draft(Rig(Source("clip.mp4"))), {}, "Draw a box"),
        (TWO_BOXES, TRIALS | {"p2": trial(grade="refused")}, "p2 cannot be tracked"),
        (picked(TWO_BOXES, "p1.x"), TRIALS | {"p1": trial(shows=("y",))}, "does not show its x"),
        (replace(TWO_BOXES, ruler=((0, 0), (9, 9))), TRIALS, "Enter the length"),
        (TWO_BOXES.change("p1", reference=True).change("p2", reference=True), TRIALS, "part that moves"),
    ],
)
def test_an_unfinished_draft_says_what_is_missing(draft, trials, reason):
    with pytest.raises(InputError, match=reason):
        draft.finished(trials)
