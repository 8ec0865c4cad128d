"""A growth in gusts that was stopped early says how large its cycle is at least, and no more than that."""

import pytest
from pytest import approx

from benchmarks.ssm.turbulence import stable_until_its_peak, tail_height, until_85_percent
from dashboard.elements.blocks import model_facts
from model_node.ssm import Model, describe, fit, fit_stochastic

CYCLE_PX = 33.8


def test_an_interval_that_the_data_leaves_open_is_shown_so_everywhere():
    model = Model.from_json(fit([until_85_percent(4, CYCLE_PX)]).to_json())
    (cycle,), summary = model.limit_cycles(), model.summary()
    assert CYCLE_PX / 2 < summary["cycle_lower_bound"] < cycle.amplitude < CYCLE_PX
    assert summary["limit_cycles"][0]["amplitude_interval"] == [cycle.amplitude_interval[0], None]
    assert ", open]" in str(model)
    assert " or more)" in model_facts(describe(model))


@pytest.mark.parametrize("seed", [26, 5, 21], ids=["one growth", "gusts that pass for hits", "a short rise"])
def test_a_growth_that_has_not_slowed_gives_a_bound_and_no_cycle(seed):
    model = fit([until_85_percent(seed, CYCLE_PX)])
    assert model.limit_cycles() == ()
    assert CYCLE_PX / 2 < model.cycle_lower_bound <= model.data_amplitude < CYCLE_PX
    assert f"grows to {model.cycle_lower_bound:.3g} or more" in str(model)
    assert "Growth, not settled" in model_facts(describe(model))


def test_a_cycle_that_has_held_has_a_closed_interval_and_no_bound():
    model = fit_stochastic([tail_height(1, 1)], unsettled=True)
    (cycle,) = model.limit_cycles()
    assert (cycle.bounds, model.cycle_lower_bound) == (approx((CYCLE_PX, CYCLE_PX), rel=0.1), None)


def test_a_stable_wing_that_gusts_have_raised_gets_neither_a_bound_nor_a_cycle():
    run = stable_until_its_peak(1)
    (lull,) = fit_stochastic([run]).limit_cycles()
    model = fit([run])
    assert (model.limit_cycles(), model.cycle_lower_bound) == ((), None)
    assert model.trusted_amplitude < lull.amplitude
