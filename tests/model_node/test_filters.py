import numpy as np
import pytest
from scipy import signal

from model_node import filters


def test_the_low_pass_is_scipys():
    expected = signal.firwin(35, 0.535, window=("kaiser", 10.0))
    assert filters.kaiser_low_pass(35, 0.535, 10.0) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("samples", [1, 2, 48, 101])
def test_the_filters_give_what_scipys_do(samples):
    x, low_pass = np.random.default_rng(0).normal(3, 1, (samples, 2)), signal.firwin(35, 0.5)
    halved = signal.resample_poly(x, 1, 2, window=low_pass, padtype="edge")
    assert filters.halved(x, low_pass) == pytest.approx(halved, abs=1e-12)
    assert filters.detrended(x) == pytest.approx(signal.detrend(x, axis=0), abs=1e-12)
    analytic = signal.hilbert(x[:, 0], 2 * samples)[:samples]
    assert filters.analytic(x[:, 0]) == pytest.approx(analytic, abs=1e-12)
