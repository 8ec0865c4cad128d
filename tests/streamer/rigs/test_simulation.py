import numpy as np
import pytest

from rigcore.errors import InputError
from rigcore.rig import Source
from rigcore.rigfile import check_rig
from streamer.rigs import RIGS, demo_rig, demo_speed, open_simulation, simulate_signals, wing
from tracker_node.measuring import Measurer


def tracked(simulation):
    frames = list(simulation.frames())
    measurer = Measurer(simulation.rig(), frames[0].picture(True))
    return np.array([measurer.update(frame.picture(measurer.colour), frame.t).signals for frame in frames])


@pytest.mark.parametrize(
    ("uri", "tolerance"),
    [
        ("sim://flutter?duration=2", 0.01),
        ("sim://flutter?duration=1&airspeed=1.6&release=8&shake=4", 0.02),
        ("sim://coalescence?duration=2&hold=0&rise=2&release=4", 0.03),
        ("sim://coalescence?duration=1&hold=0&rise=2&release=4&shake=2", 0.05),
        ("sim://shimmy?duration=1", 0.03),
        ("sim://treadmill?duration=3&every=1", 0.05),
        ("sim://pendulum?duration=1", 0.5),
        ("sim://sloshing?duration=2", 0.3),
        ("sim://flag?duration=2&release=40", 0.7),
    ],
)
def test_the_rigs_own_boxes_measure_its_true_signals_from_the_pixels(uri, tolerance):
    simulation = open_simulation(Source(uri))
    truth = simulation.truth()
    assert truth.std(axis=0).min() > 10 * tolerance
    assert (tracked(simulation) - truth).std(axis=0).max() < tolerance


def test_the_flutter_signal_is_the_reference_wing():
    table = simulate_signals("sim://flutter?seed=4&airspeed=1.2&duration=20")
    np.testing.assert_allclose(table.t, np.arange(1200) / 60)
    np.testing.assert_allclose(table.values[:, 0], wing.pitch_signal(np.full(1200, 1.2), 4), atol=1e-9)


@pytest.mark.parametrize(("airspeed", "flutters"), [(17.8, False), (18.2, True)])
def test_the_coalescing_wing_flutters_at_the_speed_that_its_demo_names(airspeed, flutters):
    simulation = open_simulation(
        Source(f"sim://coalescence?airspeed={airspeed}&turbulence=0&release=0.5&duration=30")
    )
    pitch = simulation.truth()[:, 0]
    assert pitch[0] == pytest.approx(0.5, rel=0.01)
    assert (np.ptp(pitch[-60:]) > 1) if flutters else (np.ptp(pitch[-60:]) < 0.01)
    assert "18.0 m/s" in demo_rig("coalescence").note
    assert simulation.rig().model.parameter == "airspeed"


def test_another_frame_rate_films_the_same_run():
    slow, fast = (open_simulation(Source("sim://flutter?duration=5", fps=fps)).truth() for fps in (25, 100))
    np.testing.assert_allclose(slow, fast[::4], atol=1e-9)


@pytest.mark.parametrize("name", RIGS)
def test_the_seed_decides_the_signals(name):
    first, again, other = (simulate_signals(f"sim://{name}?duration=2&seed={seed}") for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.values, again.values)
    assert np.all(first.values != other.values)


@pytest.mark.parametrize("name", ["flutter", "pendulum"])
def test_a_part_of_a_run_has_the_frames_of_the_whole(name):
    uri = f"sim://{name}?duration=3&shake=2"
    whole = list(open_simulation(Source(uri)).frames())
    simulation = open_simulation(Source(uri, start=0.7, end=1.1))
    part = list(simulation.frames())
    assert [(frame.index, frame.t) for frame in part] == [(index, index / 60) for index in range(42, 67)]
    assert (simulation.frame_count, simulation.duration) == (25, pytest.approx(1.1))
    for frame in (part[-1], part[0]):
        np.testing.assert_array_equal(frame.picture(False), whole[frame.index].picture(False))


def test_boxes_are_drawn_in_the_first_frame_that_is_read():
    simulation = open_simulation(Source("sim://pendulum?duration=1", start=0.5))
    left, _, width, _ = simulation.rig().targets[0].box
    assert left + (width - 1) / 2 == pytest.approx(320 + 0.78 * simulation.truth()[0, 0], abs=0.5)


@pytest.mark.parametrize("name", RIGS)
def test_a_demo_says_that_it_is_simulated_and_how_fast_its_clock_runs(name):
    rig = demo_rig(name)
    check_rig(rig)
    assert "simulated" in rig.note
    assert ("real time" in rig.note) == (demo_speed(name) != 1)


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("sim://bridge", "no simulated rig named 'bridge'"),
        ("sim://shimmy?airspeed=1", "no option 'airspeed'"),
        ("sim://flutter?seed=1.5", "seed must be a whole number"),
        ("sim://flutter?seed=-1", "seed cannot be -1"),
        ("sim://flutter?seed=1&seed=2", "twice"),
        ("sim://flutter?duration=nan", "duration cannot be nan"),
        ("sim://flutter?duration", "duration must be a number"),
        ("sim://flutter?airspeed=50", "airspeed cannot be 50"),
        ("sim://coalescence?airspeed=nan", "from 2 to 26"),
        ("sim://flutter?release=1,2", "one release"),
        ("sim://flutter?airspeed=1&rise=9", "fixed airspeed"),
        ("sim://flutter?fps=2000&duration=80000", "at most 3000 s"),
        ("sim://flag?release=200", "within ±85"),
        ("sim://flag?release=nan", "within ±85"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(uri, message):
    with pytest.raises(InputError, match=message):
        open_simulation(Source(uri))


def test_a_start_after_the_end_of_the_run_is_refused():
    with pytest.raises(InputError, match="lasts 12 s"):
        open_simulation(Source("sim://shimmy", start=20))
