"""The typical section against the textbook, and its simulation against its own eigenvalues."""

import numpy as np
import pytest

from streamer.rigs.typical_section import PITCH, TypicalSection


def test_it_flutters_where_the_literature_says():
    """Lee, Price and Wong (1999), Progress in Aerospace Sciences 35: U = 6.285 for this section."""
    section = TypicalSection(100, 0.2, elastic_axis=-0.5, unbalance=0.25, gyration=0.5, structural_damping=0)
    assert section.flutter_speed == pytest.approx(6.285, rel=0.001)


def test_a_section_that_diverges_first_has_no_flutter_speed():
    assert np.isnan(TypicalSection(elastic_axis=0.2, unbalance=-0.3).flutter_speed)


@pytest.mark.parametrize("share", [0.98, 1.02])
def test_a_small_pull_dies_or_grows_at_the_rate_of_the_flutter_mode(share):
    section, pull = TypicalSection(hardening=0), np.zeros((1500, 2))
    pull[:3] = 1e-6
    speed = share * section.flutter_speed
    pitch = section.motion(np.full(1500, speed), 100, 0, turbulence=0, pull=pull)[:, PITCH]
    rate = np.log(np.std(pitch[1000:]) / np.std(pitch[500:1000])) / 5
    assert rate == pytest.approx(section.eigenvalues(speed).real.max(), rel=0.05)
