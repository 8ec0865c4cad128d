import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamer.cameras.clock import CaptureClock

TRUE = np.arange(30 * 60) / 30


def arriving(true, jitter=0.01, delay=0.0):
    """Frames never overtake each other."""
    late = np.random.default_rng(0).exponential(jitter, len(true))
    return 1000 + np.maximum.accumulate(true + late + delay)


def timed(arrivals, stamps):
    clock = CaptureClock(arrivals[0])
    return np.array([clock.capture_time(*pair) for pair in zip(arrivals, stamps, strict=True)]), clock


@pytest.mark.parametrize(
    "delay",
    [
        pytest.param(0, id="jitter"),
        pytest.param(1.5 * (np.abs(TRUE - 20) < 0.01), id="a stall, then a burst"),
        pytest.param(np.where(TRUE > 20, np.maximum(0, 1.5 - 0.3 * (TRUE - 20)), 0), id="a slow recovery"),
        pytest.param(np.maximum(0, 2 - TRUE), id="two stored seconds at the start"),
        pytest.param(1e-4 * TRUE, id="a crystal that is 100 ppm off"),
    ],
)
def test_honest_stamps_are_followed_whatever_the_network_does(delay):
    t, clock = timed(arriving(TRUE, delay=delay), 5000 + TRUE)
    assert_allclose(t, TRUE, atol=1e-9)
    assert clock.trusts_stamps


def test_frames_lost_on_the_way_leave_their_gap():
    true = np.delete(TRUE, np.r_[100:103, 500:550])
    assert_allclose(timed(arriving(true), true)[0], true, atol=1e-9)


@pytest.mark.parametrize(
    ("speed", "found_out"), [(0.5, 3), (2, 3), (30 / 25, 3), (0.9, 3), (1.01, 18), (0.99, 18)]
)
def test_stamps_from_a_claimed_rate_give_way_to_arrival(speed, found_out):
    t, clock = timed(arriving(TRUE, jitter=0.003), speed * TRUE)
    assert not clock.trusts_stamps
    assert np.ptp((t - TRUE)[found_out < TRUE]) < 0.03


@pytest.mark.parametrize("stamps", [np.floor(TRUE), np.zeros_like(TRUE), [None] * len(TRUE)])
def test_stamps_that_are_coarse_stuck_or_absent_give_way_to_arrival(stamps):
    assert_allclose(timed(arriving(TRUE, jitter=0.003), stamps)[0], TRUE, atol=0.03)


@pytest.mark.parametrize("leap", [-3600, 3600])
def test_a_reset_of_the_cameras_clock_is_bridged(leap):
    t, clock = timed(arriving(TRUE, jitter=0.003), TRUE + leap * (TRUE > 30))
    assert_allclose(t, TRUE, atol=0.01)
    assert clock.trusts_stamps


def test_stamps_are_trusted_again_once_a_congested_network_has_settled():
    t, clock = timed(arriving(TRUE, delay=0.2 * np.clip(TRUE - 5, 0, 5)), TRUE)
    assert clock.trusts_stamps
    assert_allclose(np.diff(t)[-300:], 1 / 30)


def test_arrival_times_lose_most_of_their_jitter_and_keep_their_gaps():
    true = np.delete(TRUE, [700, 1200, 1201])
    arrivals = arriving(true, jitter=0.002)
    t, _ = timed(arrivals, [None] * len(true))
    assert np.std(t - true) < 0.5 * np.std(arrivals - true)


@given(
    st.lists(
        st.tuples(st.floats(0, 3), st.none() | st.floats(-1e6, 1e6), st.sampled_from("fffor")), max_size=80
    )
)
def test_time_rises_through_any_stamps_outages_and_reconnections(events):
    clock, now, times = CaptureClock(0), 0, []
    for wait, stamp, kind in events:
        now += wait
        if kind == "r":
            clock.reconnected()
        times.append(clock.now(now) if kind == "o" else clock.capture_time(now, stamp))
    assert np.all(np.diff(times) > 0)
