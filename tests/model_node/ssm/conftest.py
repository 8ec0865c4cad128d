import pytest

from model_node.ssm import fit
from tests.model_node.ssm.systems import double_well, duffing, noisy, shimmy, two_modes


@pytest.fixture(scope="session")
def duffing_model():
    t, x = duffing()
    return fit([(t, noisy(x, 0.002))], names=["heave"], units=["mm"])


@pytest.fixture(scope="session")
def shimmy_model():
    return fit([(t, noisy(x, 0.05, seed)) for seed, (t, x) in enumerate((shimmy(0.31), shimmy(0.34)))])


@pytest.fixture(scope="session")
def well_model():
    return fit([(t, noisy(x, 0.001)) for t, x in map(double_well, (0.02, -0.05, 1.1, -0.9))])


@pytest.fixture(scope="session")
def resonant_model():
    return fit(
        [(t, noisy(x, 0.002)) for t, x in (two_modes(1, 0.3), two_modes(0.6, 0.6), two_modes(0.8, -0.5))]
    )
