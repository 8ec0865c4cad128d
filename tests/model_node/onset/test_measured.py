"""Measured rigs. The times are those derived in the reference data's own notes."""

import numpy as np
import pytest

from tests.model_node.onset.signals import events, kinds, watch

# The last hit, and when the swing passes half its final size (80% for d19_U25.9_lco), in seconds.
GROWTHS = {
    "d17_U24.1_lco": (3.7, 22.5),
    "d17_U24.5_lco": (18.7, 25.9),
    "d17_U25.0_lco": (14.3, 19.6),
    "d17_U25.5_lco": (0, 6.8),
    "d17_U25.5_lco_bis": (0.5, 19.2),
    "d18_U25.0_lco": (0, 5.2),
    "d18_U27.0_lco": (0, 4.7),
    "d19_U25.9_lco": (6.6, 9.65),
    "d19_U25.9_lco_bis": (0.7, 5.7),
}


def watch_file(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return watch(table[:, 0], table[:, 1:])


def watch_all(folder, pattern, count):
    paths = sorted(folder.glob(pattern))
    assert len(paths) == count
    return [watch_file(path) for path in paths]


@pytest.mark.parametrize("name", GROWTHS)
def test_flutter_is_critical_after_the_last_hit_and_before_it_is_large(reference_data, name):
    rows = watch_file(reference_data / "signals" / "wind_tunnel" / f"{name}.csv")
    first = next(event for event in events(rows) if event.severity == "critical")
    assert first.kind == "onset"
    assert GROWTHS[name][0] < first.t < GROWTHS[name][1]


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("wind_tunnel/*decay.csv", 7),
        ("steel_frame/*.csv", 8),
        ("pendulum/*.csv", 2),
        ("sloshing/run*.csv", 3),
        ("resonant_beam/run_0[38].csv", 2),
    ],
)
def test_stable_rigs_raise_nothing(reference_data, pattern, count):
    assert [kinds(rows) for rows in watch_all(reference_data / "signals", pattern, count)] == [[]] * count


def test_steady_flutter_is_a_limit_cycle_within_60_cycles(reference_data):
    runs = watch_all(reference_data / "signals", "steady_flutter/*.csv", 2)
    for rows, (amplitude, hz) in zip(runs, [(21.4, 2.650), (31.4, 2.756)], strict=True):
        assert kinds(rows) == ["limit_cycle"]
        assert events(rows)[0].t < 60 / hz
        assert (rows[-1].amplitude, rows[-1].frequency_hz) == pytest.approx((amplitude, hz), rel=0.02)
