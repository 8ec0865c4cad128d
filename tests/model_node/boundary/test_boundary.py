"""The flutter margin against its definition, and zeros of curves that are known."""

import numpy as np
import pytest

from model_node.boundary.extrapolation import ExtrapolationSettings, find_zero
from model_node.boundary.flutter_margin import flutter_margin, margin_with_variance, margins_along
from model_node.modal.history import PARAMETER
from streamer.rigs.typical_section import TypicalSection


def rows_of(speeds, poles, error):
    ones = np.ones(len(speeds))
    return np.column_stack(
        [speeds, poles.real, poles.imag, speeds, 0 * ones, ones / error**2, ones, 0 * ones]
    )


def zero_of(speeds, *histories):
    return find_zero(histories, PARAMETER, speeds[0], speeds[-1], ExtrapolationSettings())


def test_the_margin_is_rouths_condition_on_the_four_poles():
    one, other = -0.5 + 8j, -1.5 + 19j
    _, a3, a2, a1, a0 = np.poly([one, one.conjugate(), other, other.conjugate()])
    assert flutter_margin(one, other) == pytest.approx(a2 * a1 / a3 - (a1 / a3) ** 2 - a0)
    assert flutter_margin(8j, other) == pytest.approx(0, abs=1e-8)


def test_a_scaled_margin_ignores_a_drift_of_the_whole_rig():
    one, other = -0.5 + 8j, -1.5 + 19j
    stiffer, softer = (margin_with_variance(k * one, 0.0, k * other, 0.0, True)[0] for k in (1.0, 0.8))
    assert softer == pytest.approx(stiffer)


def test_smoothed_margins_scatter_less_than_plain_ones_and_as_their_covariance_says():
    section, x, random = TypicalSection(), np.linspace(0, 1, 10), np.random.default_rng(0)
    poles = np.array([section.eigenvalues((0.5 + 0.3 * each) * section.flutter_speed) for each in x]).T
    truth, errors = np.vectorize(flutter_margin)(*poles), -0.2 * poles.real
    plain, smoothed, claimed = [], [], []
    for _ in range(100):
        read = poles + errors * (random.standard_normal((2, 10)) + 1j * random.standard_normal((2, 10)))
        margins, covariance = margins_along(x, read, errors**2, 1.0)
        plain.append(np.vectorize(flutter_margin)(*read) - truth)
        smoothed.append(margins - truth)
        claimed.append(np.sqrt(covariance.diagonal()))
    assert np.std(smoothed) < np.std(plain)
    assert 0.9 < np.mean(abs(np.array(smoothed)) < 1.96 * np.array(claimed)) < 0.995


def test_the_margin_finds_the_flutter_speed_while_both_dampings_still_rise():
    section = TypicalSection()
    speeds = np.linspace(0.5, 0.85, 14) * section.flutter_speed
    poles = np.array([section.eigenvalues(speed) for speed in speeds]).T
    assert (poles.real[:, -1] < poles.real[:, 0]).all()
    zero = zero_of(speeds, *(rows_of(speeds, each, 0.05) for each in poles))
    assert zero.low < section.flutter_speed < zero.high
    assert zero.at == pytest.approx(section.flutter_speed, rel=0.03)


@pytest.mark.parametrize(("speeds", "truth"), [(np.linspace(10, 18, 14), 20), (np.linspace(18, 10, 14), 8)])
def test_damping_that_falls_in_a_line_is_followed_to_its_zero_in_either_direction(speeds, truth):
    zero = zero_of(speeds, rows_of(speeds, -0.1 * abs(speeds - truth) + 20j, 0.02))
    assert zero.low < truth < zero.high
    assert zero.at == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("slope", [0.0, -0.05, 0.01])
def test_damping_that_holds_rises_or_hardly_falls_bounds_nothing(slope):
    speeds = np.linspace(10, 18, 14)
    assert zero_of(speeds, rows_of(speeds, -1 + slope * (speeds - 10) + 20j, 0.1)) is None
