"""Where the test points lie in a parameter's history."""

import numpy as np
import pytest

from model_node.boundary.holds import find_holds

LEVELS = [0.0, 6.0, 11.0, 14.0, 15.5]


def ladder(between=0):
    knots = np.cumsum([0, *[3000, between + 1e-3] * len(LEVELS)])[:-1]
    return np.interp(np.arange(int(knots[-1])), knots, np.repeat(LEVELS, 2))


@pytest.mark.parametrize("noise", [0.0, 0.05, 0.3])
@pytest.mark.parametrize("between", [0, 500])
def test_each_hold_is_one_point_and_the_way_between_is_none(noise, between):
    truth = ladder(between)
    holds = find_holds([truth + noise * np.random.default_rng(0).standard_normal(len(truth))])
    assert [hold.value for hold in holds] == pytest.approx(LEVELS, abs=0.03)
    for hold in holds:
        assert len(truth[hold.samples]) > 2700
        assert np.mean(abs(truth[hold.samples] - hold.value) < 0.1) > 0.9


@pytest.mark.parametrize("every", [50, 3000])
def test_a_value_that_is_logged_now_and_then_holds_in_between(every):
    logged = np.where(np.arange(len(ladder())) % every == 1, ladder(), np.nan)
    assert [hold.value for hold in find_holds([logged])] == LEVELS


def test_no_point_lies_where_the_parameter_is_unknown():
    parameter = ladder()
    parameter[3001:6001] = np.nan
    assert [hold.value for hold in find_holds([parameter])] == [0.0, 11.0, 14.0, 15.5]
    assert find_holds([np.full(1000, np.nan)]) == []


@pytest.mark.parametrize("ramp", [np.linspace(10, 20, 30_000), np.linspace(20, 10, 30_000).round(1)])
def test_a_ramp_is_cut_into_short_windows(ramp):
    holds = find_holds([ramp])
    assert 8 <= len(holds) <= 16
    assert all(np.ptp(ramp[hold.samples]) < 1.3 for hold in holds)
    assert sum(len(ramp[hold.samples]) for hold in holds) > 0.9 * len(ramp)


def test_a_brief_ramp_gets_few_windows():
    assert len(find_holds([np.linspace(10, 20, 2500)])) == 4


def test_files_at_close_values_are_a_point_each():
    values = [10.0, 17.0, 17.05, 17.05]
    assert [hold.value for hold in find_holds([np.full(500, value) for value in values])] == values
