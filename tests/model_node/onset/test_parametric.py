"""A model over the parameter in the monitor, given and learned."""

import msgspec
import numpy as np
import pytest
from pytest import approx

from model_node.onset import Monitor
from rigcore.errors import InputError
from streamer.rigs import simulate_signals, wing
from streamer.rigs.scenes import treadmill
from tests.model_node.onset.signals import events, kinds, watch
from tests.model_node.ssm.parametric.wheel import FOLD, HZ, cycles, safe_model, yaw


@pytest.mark.parametrize(
    ("speed", "share", "alerts"),
    [
        (14, 2.0, set()),
        (18, 0.4, {"past_fold"}),
        (18, 0.87, {"past_fold", "basin_margin"}),
        (18, 1.15, {"past_fold", "onset"}),
    ],
)
def test_a_push_gets_its_fate_at_the_present_speed_within_two_cycles(speed, share, alerts):
    unstable, stable = cycles(18)
    rows = watch(*yaw(speed, {0: share * unstable}, 4), safe_model(), parameter=speed)
    early = [row for row in rows if row.t <= 2 / HZ][-1]
    assert early.predicted_amplitude == approx(stable if "onset" in alerts else 0, rel=0.03)
    assert set(kinds(rows)) == alerts


def test_a_quiet_rig_is_warned_of_from_the_fold_on_and_until_it_is_back():
    t, x = yaw(12, {}, 60)
    speed = np.interp(t, [0, 30, 60], [14, 18, 14])
    rows = watch(t, x, safe_model(), parameter=np.where((t > 25) & (t < 30), np.nan, speed))
    (raised,), (cleared,) = events(rows), events(rows, "cleared")
    assert (raised.kind, raised.severity) == ("past_fold", "warning")
    assert np.interp([raised.t, cleared.t], t, speed) == approx([FOLD, FOLD], abs=0.5)


def test_without_the_parameter_a_model_holds_where_it_was_saved():
    assert kinds(watch(*yaw(18, {0: 8}, 3), safe_model().at(18))) == ["onset"]


def test_a_parameter_in_another_unit_is_refused():
    with pytest.raises(InputError, match="takes speed in m/s"):
        watch(*yaw(18, {}, 1), safe_model(), parameter_unit="km/h")


def test_safe_pushes_teach_the_diagram_and_the_wheel_then_shimmies_as_it_said():
    signals = simulate_signals("sim://treadmill?duration=104")
    t, (x, speed), safe = signals.t, signals.values.T, signals.t < 77
    monitor = Monitor(parameter_name="speed")
    assert not events(monitor.update(t[safe], x[safe], speed[safe]))
    diagram = monitor.model.diagram()
    assert (diagram.fold.value, diagram.hopf.value) == approx(
        (treadmill.FOLD_SPEED, treadmill.HOPF_SPEED), 0.02
    )

    memory = monitor.memory()
    assert msgspec.json.decode(Monitor(memory=memory).memory()) == msgspec.json.decode(memory)
    rows = watch(t[~safe], x[~safe], parameter=speed[~safe], memory=memory)
    assert kinds(rows) == ["past_fold", "onset"]
    assert events(rows)[1].t < 101.5
    assert rows[-1].predicted_amplitude == approx(treadmill.wheel(17.5).cycles()[1], rel=0.03)


def test_beside_a_limit_cycle_in_gusts_stands_a_model_that_holds_it():
    t, monitor = np.arange(6000) / wing.SAMPLE_RATE, Monitor()
    speed = wing.FLUTTER_SPEED * np.interp(t, [20, 40], [0.9, 1.15])
    rows = monitor.update(t, x := wing.pitch_signal(speed, 0))
    held = np.sqrt(2) * x[t > 70].std()
    assert rows[-1].state == "limit_cycle"
    assert [(c.amplitude, c.stable) for c in monitor.model.limit_cycles()] == [(approx(held, rel=0.15), True)]
    assert rows[-1].predicted_amplitude != rows[-1].amplitude
