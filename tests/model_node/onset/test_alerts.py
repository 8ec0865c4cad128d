"""The life cycle of alerts."""

import pytest

from model_node.onset import Monitor
from rigcore.errors import InputError
from tests.model_node.onset.signals import events, kinds, noise, ringing, times

T = times(200)
X = ringing(T) * (T < 60) + noise(T, 0.01)


def feed(monitor, start, end):
    during = (start <= T) & (end > T)
    return monitor.update(T[during], X[during])


@pytest.fixture
def alarmed():
    monitor = Monitor(rig="wing", run="0900")
    (raised,) = events(feed(monitor, 0, 30))
    return monitor, raised


def test_an_acknowledged_alert_stands_until_its_cause_is_gone(alarmed):
    monitor, raised = alarmed
    assert (raised.id, raised.rig, raised.severity) == ("limit_cycle-0900-1", "wing", "critical")
    (event,) = monitor.acknowledge(raised.id, "seen")
    assert (event.event, event.note, event.t) == ("acknowledged", "seen", pytest.approx(30, abs=0.02))
    assert monitor.acknowledge(raised.id, "again") == []
    assert monitor.active_alerts == (raised,)
    assert [each.id for each in events(feed(monitor, 30, 80), "cleared")] == [raised.id]
    assert monitor.active_alerts == ()


def test_a_cleared_alert_can_be_acknowledged_but_not_shelved(alarmed):
    monitor, raised = alarmed
    feed(monitor, 30, 80)
    assert monitor.acknowledge(raised.id)[0].event == "acknowledged"
    with pytest.raises(InputError, match="has cleared"):
        monitor.shelve(raised.id, 10)


def test_a_shelved_alert_returns_when_its_time_is_up(alarmed):
    monitor, raised = alarmed
    assert monitor.shelve(raised.id, 10, "known")[0].until == pytest.approx(40, abs=0.02)
    (returned,) = events(feed(monitor, 30, 50), "unshelved")
    assert 39.9 < returned.t < 40.5
    assert monitor.unshelve(raised.id) == []


def test_bad_commands_are_refused(alarmed):
    monitor, raised = alarmed
    with pytest.raises(InputError, match="no alert 'onset-9'"):
        monitor.acknowledge("onset-9")
    with pytest.raises(InputError, match="positive"):
        monitor.shelve(raised.id, float("nan"))


@pytest.mark.parametrize("remembers", [True, False])
def test_a_restart_neither_loses_an_alert_nor_raises_it_twice(alarmed, remembers):
    old, raised = alarmed
    new = Monitor(rig="wing", run="0900", memory=old.memory() if remembers else None)
    new.restore_alerts([raised, *old.acknowledge(raised.id)])
    assert new.acknowledge(raised.id) == []
    rows = feed(new, 31, 80)
    assert not events(rows)
    assert [(each.id, each.t > 60) for each in events(rows, "cleared")] == [(raised.id, True)]
    assert new.report_health("disk_full", True, "The disk is full.")[0].id == "disk_full-0900-2"


def test_health_is_reported_once_and_before_any_sample():
    monitor = Monitor()
    steps = [monitor.report_health("disk_full", active, "The disk.") for active in (False, True, True, False)]
    assert [[each.event for each in step] for step in steps] == [[], ["raised"], [], ["cleared"]]
    assert kinds(monitor.silence(1.0, "no camera")) == ["source_down"]
    assert kinds(feed(monitor, 2, 4), "cleared") == ["source_down"]
