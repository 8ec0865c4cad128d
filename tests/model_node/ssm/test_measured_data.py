"""Published figures on other people's measurements. benchmarks/ssm.py holds the splits and the limits."""

import pytest

from benchmarks import ssm


@pytest.mark.parametrize(
    "rows", [ssm.sloshing, ssm.inverted_flag, ssm.vortex_shedding, ssm.resonant_beam, ssm.pendulum]
)
def test_an_automatic_fit_matches_the_published_figures(reference_data, rows):
    results = {what: met for what, _, _, met in rows(reference_data / "signals" / rows.__name__)}
    required = {
        what: bool(met) for what, met in results.items() if met is not None and what != "NMTE, the aim"
    }
    assert required
    assert required == dict.fromkeys(required, True)
