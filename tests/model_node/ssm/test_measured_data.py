"""Published figures on other people's measurements. benchmarks/ssm/figures.py holds the splits."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.ssm import figures as ssm


@pytest.fixture
def measured(reference_data):
    """The values of some of a data set's figures. Those that come after them are not worked out."""

    def values(figures, *names):
        found, rest = {}, figures(reference_data / "signals" / figures.__name__)
        while not found.keys() >= set(names):
            figure = next(rest)
            found[figure.name] = figure.value
        return [found[name] for name in names]

    return values


def test_the_sloshing_tank_has_its_frequency_and_no_cycle(measured):
    error, frequency, cycles = measured(ssm.sloshing, "NMTE", "frequency", "limit cycles")
    assert error < 0.0171
    assert (frequency, cycles) == (approx(7.814, rel=0.005), 0)


def test_the_inverted_flag_has_a_saddle_between_two_wells_and_one_cycle(measured):
    error, kinds, cycle = measured(ssm.inverted_flag, "NMTE", "fixed points", "the one stable cycle")
    assert error < 0.158
    assert (kinds, cycle) == (["unstable", "saddle", "unstable"], approx(0.742, rel=0.05))


def test_vortex_shedding_is_predicted_as_well_as_published(measured):
    (error,) = measured(ssm.vortex_shedding, "NMTE")
    assert error < 0.0541


def test_the_resonant_beam_gets_two_modes(measured):
    error, dimension = measured(ssm.resonant_beam, "NMTE", "dimension")
    assert error < 0.0365
    assert dimension == 4


def test_the_pendulum_softens_from_its_frequency_at_rest(measured):
    (hertz,) = measured(ssm.pendulum, "backbone")
    assert hertz[0] == approx(1.2754, rel=0.01)
    assert (np.diff(hertz) < 0).all()
