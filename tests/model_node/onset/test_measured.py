"""Measured rigs. The times are those derived in the reference data's own notes."""

import numpy as np
import pytest

from tests.model_node.onset.signals import events, kinds, watch, watch_until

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


def read_table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def watch_file(path):
    table = read_table(path)
    return watch(table[:, 0], table[:, 1:])


def watch_all(folder, pattern, count):
    paths = sorted(folder.glob(pattern))
    assert len(paths) == count
    return [watch_file(path) for path in paths]


@pytest.mark.parametrize("name", GROWTHS)
def test_flutter_is_critical_after_the_last_hit_and_before_it_is_large(reference_data, name):
    table = read_table(reference_data / "signals" / "wind_tunnel" / f"{name}.csv")
    rows = watch_until("critical", table[:, 0], table[:, 1:])
    first = next(event for event in events(rows) if event.severity == "critical")
    assert first.kind == "onset"
    assert GROWTHS[name][0] < first.t < GROWTHS[name][1]


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("steel_frame/*.csv", 8),
        ("pendulum/*.csv", 2),
        ("sloshing/run*.csv", 3),
        ("resonant_beam/run_0[38].csv", 2),
    ],
)
def test_stable_rigs_raise_nothing(reference_data, pattern, count):
    assert [kinds(rows) for rows in watch_all(reference_data / "signals", pattern, count)] == [[]] * count


def test_a_decay_raises_nothing_unless_it_hung_near_the_unstable_cycle(reference_data):
    paths = sorted((reference_data / "signals" / "wind_tunnel").glob("*decay.csv"))
    found = {path.name[:9]: kinds(watch_file(path)) for path in paths}
    assert len(found) == 7
    assert found["d19_U25.0"] == ["basin_margin"]
    for name, raised in found.items():
        assert set(raised) <= ({"basin_margin"} if float(name[5:]) >= 24 else set())


def test_steady_flutter_is_a_limit_cycle_within_60_cycles(reference_data):
    runs = watch_all(reference_data / "signals", "steady_flutter/*.csv", 2)
    for rows, (amplitude, hz) in zip(runs, [(21.4, 2.650), (31.4, 2.756)], strict=True):
        assert kinds(rows) == ["limit_cycle"]
        assert events(rows)[0].t < 60 / hz
        assert (rows[-1].amplitude, rows[-1].frequency_hz) == pytest.approx((amplitude, hz), rel=0.02)


def watch_with_airspeed_until_critical(table):
    return watch_until("critical", table[:, 0], table[:, 1:-1], parameter=table[:, -1])


@pytest.mark.parametrize(("campaign", "flutters_from"), [("a", 4.0), ("b", 3.6), ("c", 13.2)])
def test_a_flutter_test_is_warned_of_at_its_last_stable_points(reference_data, campaign, flutters_from):
    paths = sorted((reference_data / "signals" / "flutter_tests" / campaign).glob("*.csv"))
    tables = [read_table(path) for path in paths]
    table = np.vstack(tables)
    table[:, 0] = np.arange(len(table)) * tables[0][-1, 0] / (len(tables[0]) - 1)
    raised, last_file = events(watch_with_airspeed_until_critical(table)), table[-len(tables[-1]), 0]
    warning, critical = (
        next(each.t for each in raised if each.severity == kind) for kind in ("warning", "critical")
    )
    assert table[np.argmax(table[:, -1] > 12.5), 0] < warning < last_file
    assert last_file < critical < last_file + flutters_from + 8


@pytest.mark.parametrize(("name", "start"), [("a", 160), ("b", 125)])
def test_lock_in_is_critical_within_ten_seconds(reference_data, name, start):
    table = read_table(reference_data / "signals" / "lock_in" / f"{name}.csv")
    rows = watch_with_airspeed_until_critical(table)
    assert start < next(each.t for each in events(rows) if each.severity == "critical") < start + 10


def test_the_galloping_alert_stands_to_the_end(reference_data):
    table = read_table(reference_data / "signals" / "galloping" / "run.csv")
    rows = watch(table[:, 0], table[:, 1:-1], parameter=table[:, -1])
    standing = {each.id for each in events(rows) if each.severity == "critical" and each.t < 320}
    assert standing - {each.id for each in events(rows, "cleared")}
