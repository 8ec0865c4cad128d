"""A mode whose frequency moves with the parameter is taken to near another, unless its damping denies it."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.rigs import bistable
from model_node.ssm import fit_parametric
from model_node.ssm.parametric.surfaces import Spread, average, design
from streamer.rigs import wing


@pytest.mark.parametrize("sign", [1, -1])
def test_the_frequency_s_shift_tells_how_a_vaguely_known_damping_bends(sign):
    poles = np.array([wing.eigenvalues(share * wing.FLUTTER_SPEED)[1] for share in (0.8, 0.85, 0.9, 0.95)])
    error, beyond = 0.01, 7 / 3  # 1/s, and m at 105%
    x = design(np.zeros((4, 1)), np.ones(1), sign * np.linspace(-1, 1, 4), None) / error
    equations = {None: (x.T @ x, x.T @ poles.real / error)}
    shift = sign * np.log(poles[0].imag / poles[-1].imag)
    plain, coupled = (
        average(equations, 0.5, Spread(4, sign * 0.15 / 1.75, each)).mean(0.0, sign * beyond)[0]
        for each in (0.0, shift)
    )
    true = wing.eigenvalues(1.05 * wing.FLUTTER_SPEED)[1].real
    assert coupled == approx(true, abs=0.02)
    assert abs(coupled - true) < abs(plain - true) / 2


@pytest.mark.parametrize("seed", [1, 3])
def test_taps_in_gusts_give_the_wing_s_flutter_speed_and_an_interval_for_its_cycle(seed):
    model, speed = fit_parametric(*bistable.tapped_wing(seed, degrees=(14, 20))), 1.05 * wing.FLUTTER_SPEED
    assert model.diagram().hopf.value == approx(wing.FLUTTER_SPEED, rel=0.03)
    ((low, high),) = (cycle.amplitude_interval for cycle in model.at(speed).limit_cycles())
    assert low < bistable.wing_cycle(speed) < high


def test_a_damping_that_clearly_falls_in_a_line_is_not_bent_by_a_moving_frequency():
    t, speeds, random = np.arange(600) / 30, (0.6, 0.7, 0.8, 0.9), np.random.default_rng(0)
    poles = (1.5 * (speed - 1) + 1j * (22 - 5 * speed) for speed in speeds)
    runs = [(t, 10 * np.exp(pole * t).real + random.normal(0, 0.02, len(t))) for pole in poles]
    assert fit_parametric(runs, speeds).diagram().hopf.value == approx(1, rel=0.005)
