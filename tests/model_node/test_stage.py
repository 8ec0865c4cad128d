from math import isnan

import numpy as np

from model_node.stage import MonitorStage, Past
from rigcore.rig import Rig, Source
from rigcore.rows import Rows
from rigcore.signals import Channels, SignalTable
from streamer.rigs import simulate_signals


def test_a_parameter_that_is_withdrawn_is_unknown_to_the_states_and_the_modes_until_it_returns():
    rows = Rows.of_table(simulate_signals("sim://flutter?airspeed=1&duration=360"), 0)
    stage = MonitorStage(Rig(Source("wing.csv")))
    stage.open(rows.layout, live=False)
    for first in range(0, len(rows), 30):
        stage.add(rows[first : first + 30], (1.0, None, 1.1)[first // 7200])
    states = stage.take_changes().assessments
    for series in (states, [mode for state in states for mode in state.modes]):
        known, unknown, back = (
            [each.parameter for each in series if start + 20 < each.t < start + 120]
            for start in (0, 120, 240)
        )
        assert (set(known), set(map(isnan, unknown)), set(back)) == ({1.0}, {True}, {1.1})


def test_a_tone_that_is_expected_before_a_restarted_node_has_its_signals_is_kept():
    t, rig = np.arange(1000) / 50, Rig(Source("fan.csv"))
    rows = Rows.of_table(SignalTable(Channels(("x",), ("",), ("x",)), t, np.sin(40 * t)[:, None]), 0)
    first = MonitorStage(rig)
    first.open(rows.layout, live=False)
    first.add(rows)
    events = tuple(first.take_changes().events)
    second = MonitorStage(rig, Past(events, memory=first.monitor.memory()))
    second.monitor.expect(events[0].id)
    third = MonitorStage(rig, Past(events, memory=second.monitor.memory()))
    second.open(rows.layout, live=False)
    assert second.monitor.expected_hz == third.monitor.expected_hz == (events[0].frequency_hz,)
