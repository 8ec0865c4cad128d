from math import nan

import msgspec
import pytest

from rigcore.assessment import Mode
from rigcore.health.heartbeat import Heartbeat, Latencies, Readings
from rigcore.health.metrics import HeartbeatCollector
from rigcore.health.mode_slots import SLOTS, occupied, reseated


def mode(number, hertz):
    return Mode(hertz, -1.0, -1.2, -0.8, number, "pitch")


def served(slots):
    """By name and slot, after the way that a heartbeat takes to the supervisor."""
    readings = Readings(0, Latencies(), "stable", {"flutter_margin": 0.6}, (), None, "pitch", slots)
    collector = HeartbeatCollector()
    collector.expect("wing", "model")
    beat = msgspec.json.encode(Heartbeat("model", readings=readings))
    collector.hear("wing", msgspec.json.decode(beat, type=Heartbeat))
    return {(s.name, s.labels.get("slot")): s.value for family in collector.collect() for s in family.samples}


def test_a_mode_keeps_its_slot_when_others_come_go_or_cross_it():
    slots = reseated((), [mode(2, 5.0), mode(1, 3.0), mode(3, 9.0)])
    slots = reseated(slots, [mode(3, 4.0), mode(2, 5.0), mode(4, 20.0)])
    assert [(slot, each.number) for slot, each in occupied(slots)] == [(1, 4), (2, 2), (3, 3)]


def test_the_series_stay_bounded_however_many_modes_a_run_has_had():
    slots, series = (), set()
    for first in range(1, 1000, 20):
        slots = reseated(slots, [mode(number, 1.0 + number) for number in range(first, first + 30)])
        series |= {slot for name, slot in served(slots) if name == "rigwatch_mode_frequency_hertz"}
    assert series == {str(slot) for slot in range(1, SLOTS + 1)}


def test_the_metrics_give_the_margin_and_each_known_mode():
    values = served(reseated((), [mode(917, 2.0), Mode(3.0, nan, nan, nan, 918)]))
    assert values["rigwatch_flutter_margin", None] == 0.6
    assert (values["rigwatch_mode_number", "1"], values["rigwatch_mode_frequency_hertz", "1"]) == (917, 2.0)
    ratios = [values[f"rigwatch_mode_damping_ratio{end}", "1"] for end in ("_low", "", "_high")]
    assert ratios == pytest.approx([0.0635, 0.0793, 0.0951], abs=1e-4)
    assert ("rigwatch_mode_number", "2") not in values
