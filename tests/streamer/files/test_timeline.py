import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamer.files.timeline import stored_times


@given(
    st.floats(10, 290),
    st.sampled_from([600, 1000]),
    st.floats(0, 1),
    st.sets(st.integers(1, 498), max_size=8),
)
def test_any_rounded_rate_is_restored_with_its_dropped_frames(rate, ticks_a_second, phase, dropped):
    true = np.delete(np.arange(500), sorted(dropped)) / rate
    stamps = np.floor(true * ticks_a_second + phase).astype(np.int64)
    t = stored_times(stamps, 1 / ticks_a_second, None)
    assert_allclose(t, true, atol=1.001 / ticks_a_second)
    assert np.median(np.abs(np.diff(t) - np.diff(true))) < 0.01 / ticks_a_second


@given(st.lists(st.integers(0, 80), min_size=1, max_size=200).filter(any), st.none() | st.floats(1, 2000))
def test_times_always_rise_from_zero_and_stay_near_their_stamps(intervals, claimed):
    stamps = np.cumsum([500, *intervals])
    t = stored_times(stamps, 0.001, claimed)
    assert t[0] == 0
    assert np.all(np.diff(t) > 0)
    if min(intervals):
        assert_allclose(t, (stamps - 500) / 1000, atol=0.0021)


@pytest.mark.parametrize("intervals", [[40, 60] * 50, [40] * 100 + [60] * 100, [40] * 50 + [80] + [40] * 50])
def test_uneven_intervals_with_a_coarse_common_unit_are_no_rounding(intervals):
    stamps = np.cumsum([0, *intervals])
    assert_allclose(stored_times(stamps, 0.001, 25), stamps / 1000)


def test_one_dropped_frame_at_a_tick_a_frame_is_no_rounding():
    stamps = np.delete(np.arange(200), 100)
    assert_allclose(stored_times(stamps, 1 / 25, 25), stamps / 25)
    # An MP4 file's average rate is its frames over its length, and so agrees with the wrong grid.
    assert_allclose(stored_times(stamps, 1 / 25, 25 * 199 / 200), stamps / 25)


def test_a_wandering_clock_is_followed_without_its_rounding():
    frames = np.arange(20_000)
    true = frames / 240 + 0.004 * np.sin(frames / 3000)
    t = stored_times(np.rint(true * 600).astype(np.int64), 1 / 600, 240)
    assert np.std(t - true) < 0.4 / 600
    assert np.median(np.abs(np.diff(t) - np.diff(true))) < 0.01 / 600
