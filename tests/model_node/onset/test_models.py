"""Applying a model, and learning one from the stream, on the shimmying wheel."""

from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np
import pytest

from model_node.onset import Monitor
from model_node.ssm import fit
from rigcore.errors import InputError
from rigcore.signals import Channels
from streamer.rigs.normal_form import SHIMMY
from streamer.rigs.releases import released
from tests.model_node.onset.signals import HZ, events, kinds, noise, ringing, times, watch

UNSTABLE, STABLE = SHIMMY.cycles()
THREE_CYCLES_S = 3 / 2.27
T = np.arange(12 * 60) / 60
PUSHES = [(0.94, 0.0), (-0.94, 0.0), (1.06, STABLE), (-1.06, STABLE), (1.3, STABLE)]


def push(amplitude, rig=SHIMMY, seed=0):
    return rig.release(T, amplitude).sum(axis=1) + noise(T, 0.05, seed)


def stream(*releases):
    t = np.arange(len(releases) * 600) / 60
    return t, released(SHIMMY.release, t, releases, every=10).sum(axis=1) + noise(t, 0.05, 3)


def after_three_cycles(rows, start):
    return [row for row in rows if row.t <= start + THREE_CYCLES_S][-1]


@pytest.fixture(scope="module")
def model():
    return fit([(T, push(9.2, seed=1)), (T, push(11.2, seed=2))], names=["yaw"], units=["deg"])


@pytest.mark.parametrize(("share", "fate"), PUSHES)
def test_a_model_tells_the_fate_of_a_push_within_three_cycles(model, share, fate):
    rows = watch(T, push(share * UNSTABLE), model)
    assert after_three_cycles(rows, 0).predicted_amplitude == pytest.approx(fate, rel=0.03)
    assert kinds(rows)[0] == ("onset" if fate else "basin_margin")
    assert events(rows)[0].t < THREE_CYCLES_S
    assert set(kinds(rows)) <= ({"onset", "limit_cycle"} if fate else {"basin_margin"})


def test_a_small_push_raises_nothing(model):
    assert not events(watch(T, push(UNSTABLE / 2), model))


@pytest.mark.parametrize("factor", [0.85, 1.15])
@pytest.mark.parametrize("amplitude", [6.0, 12.0])
def test_a_model_of_another_rig_is_found_out(model, factor, amplitude):
    rows = watch(T, push(amplitude, SHIMMY.faster(factor)), model)
    assert kinds(rows)[0] == "model_mismatch"
    assert events(rows)[0].t < 20 / 2.4 / factor


def test_hands_and_a_moved_camera_are_no_mismatch(model):
    t, x = stream(9, 12, 0, -8, -11, 5)
    assert "model_mismatch" not in kinds(watch(t, x + 3 * (t > 25), model))


def test_a_model_of_two_modes_is_no_mismatch_on_its_own_rig():
    t = times(60, 40)
    runs = [a * ringing(t, 0.002) + b * ringing(t, 0.002, 1.97 * HZ) for a, b in ((1, 2), (2, 1), (0.6, 1.6))]
    model = fit([(t, x + noise(t, 0.002)) for x in runs[:2]], dim=4, order=1, manifold_order=1)
    assert not events(watch(t, runs[2] + noise(t, 0.002), model))


def test_the_outlook_forecasts_the_signal(model):
    monitor, x = Monitor(model), push(11.0)
    monitor.update(T[:120], x[:120])
    outlook = monitor.outlook()
    soon = np.array(outlook.forecast_t) < 3
    assert np.array(outlook.forecast)[soon] == pytest.approx(np.interp(outlook.forecast_t, T, x)[soon], abs=1)
    assert len(outlook.trail) > 10


def test_a_model_takes_its_signal_by_name(model):
    x = np.column_stack([noise(T, 1.0), push(11.0)])
    assert kinds(watch(T, x, model, channels=Channels(("sway", "yaw"), ("", ""), ("yaw",))))[0] == "onset"
    with pytest.raises(InputError, match="must come from"):
        Monitor("wing.json")


@pytest.mark.parametrize(("share", "fate"), PUSHES[::2])
def test_a_decay_and_a_stopped_growth_teach_the_fate_of_the_next_push(share, fate):
    rows = watch(*stream(9, 11, 0, share * UNSTABLE))
    assert after_three_cycles(rows, 30).predicted_amplitude == pytest.approx(fate, rel=0.1)


def test_what_is_learned_leaves_the_hand_out_and_survives_a_restart():
    monitor = Monitor()
    monitor.update(*stream(9, 11, 0))
    assert [cycle.amplitude for cycle in monitor.model.limit_cycles()] == pytest.approx(
        [UNSTABLE, STABLE], rel=0.03
    )
    assert all(t[0] // 10 == (t[-1] + 0.7) // 10 for t, _ in monitor.model_runs)
    assert kinds(watch(T + 40, push(11.0), memory=monitor.memory()))[0] == "onset"


def test_a_model_stays_when_a_new_decay_teaches_nothing():
    (t, x), monitor = stream(9, 11, 0, 8, 0), Monitor()
    monitor.update(t[:1800], x[:1800])
    learned = monitor.model
    monitor.update(t[1800:], x[1800:])
    assert monitor.model is learned is not None


def test_refits_in_a_thread_give_the_same_rows():
    t, x = stream(9, 11, 0, 11)
    with ThreadPoolExecutor(1) as executor:
        assert msgspec.json.encode(watch(t, x, executor=executor)) == msgspec.json.encode(watch(t, x))
