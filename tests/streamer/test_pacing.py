from math import inf

import pytest

from streamer.pacing import Pacer


def test_stream_time_runs_at_the_chosen_speed():
    pacer = Pacer()
    assert pacer.horizon(now=100, next_t=5, speed=4, paused=False) == 5
    assert pacer.horizon(now=100.25, next_t=7, speed=4, paused=False) == 6
    assert pacer.wait_s(now=100.25, next_t=7) == pytest.approx(0.25)


def test_a_replay_goes_on_after_a_pause_or_a_stall_without_racing():
    pacer = Pacer()
    pacer.horizon(now=0, next_t=0, speed=1, paused=False)
    assert pacer.horizon(now=1, next_t=1, speed=1, paused=True) == -inf
    assert pacer.horizon(now=1.2, next_t=1, speed=1, paused=False) == 1
    assert pacer.horizon(now=60, next_t=2, speed=1, paused=False) == 2


def test_at_the_greatest_speed_everything_is_due():
    assert Pacer().horizon(now=0, next_t=1e9, speed="max", paused=False) == inf
