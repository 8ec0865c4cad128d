from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from dashboard.elements.blocks import alert_heading, readings
from dashboard.host import Run
from dashboard.runs.condition import Glance
from dashboard.runs.verdict import verdict
from model_node.service.peers import Peers
from rigcore.assessment import Assessment
from rigcore.health.status import NodeHealth, RunStatus
from rigcore.rig import Endpoints
from rigcore.store import STORE_FILE, StoredAlert
from tests.dashboard.stores import event, running

NOW = 1000.0
RUN = Run("wing", Path("run"), Endpoints())
STABLE = Assessment(10.0, "stable", "pitch", amplitude=1.0)


def glance(*alerts, state=STABLE, **status):
    return Glance(RUN, NOW, running(**{"written_at": NOW - 0.4, **status}), state=state, alerts=alerts)


def alert(kind, *steps):
    return StoredAlert(tuple(event(kind, 5.0, step) for step in ("raised", *steps)), None)


def test_a_stable_rig_with_fresh_news_is_green():
    assert (glance().headline.tone, glance().headline.title) == ("good", "Stable")
    assert glance().reading == STABLE


@pytest.mark.parametrize(
    "broken",
    [
        glance(written_at=NOW - 4),
        glance(written_at=NOW + 3600),
        glance(written_at=None),
        glance(nodes=(NodeHealth("tracker", up=False),)),
        replace(glance(), run=replace(RUN, problem="It died five times.")),
    ],
    ids=["silent", "clock set back", "node gone", "tracker down", "given up"],
)
def test_a_dead_node_leaves_neither_green_nor_numbers(broken):
    assert broken.headline.tone == "stale"
    assert broken.reading is None


def test_a_node_that_was_never_heard_is_starting_for_a_minute_and_then_down():
    peers = Peers()
    assert glance(nodes=peers.health(100.0)).headline.title == "Starting"
    assert glance(nodes=peers.health(161.0)).headline.title == "Streamer and Tracker down"


@pytest.mark.parametrize("status", [{"paused": True}, {"phase": "finished"}, {"phase": "stopped"}])
def test_a_rig_that_is_not_being_watched_keeps_its_numbers_but_is_not_green(status):
    assert glance(**status).headline.tone == "neutral"
    assert glance(**status).reading == STABLE


@pytest.mark.parametrize(
    ("alerts", "tone", "title"),
    [
        ([alert("damping_loss")], "warning", "Losing damping"),
        ([alert("amplitude", "acknowledged"), alert("damping_loss")], "critical", "Amplitude limit passed"),
        ([alert("model_mismatch")], "neutral", "Stable"),
        ([alert("onset", "cleared")], "good", "Stable"),
    ],
)
def test_the_gravest_active_alert_sets_the_headline(alerts, tone, title):
    headline = glance(*alerts).headline
    assert (headline.tone, headline.title) == (tone, title)


def test_a_critical_alert_stays_red_when_the_monitor_goes_blind_and_does_not_hide_that():
    blind = glance(alert("onset"), alert("source_down"), state=Assessment(10.0, "blind", "pitch"))
    assert (blind.headline.tone, blind.headline.title) == ("critical", "Blind after: onset")
    assert blind.unwatched
    assert not glance(alert("onset")).unwatched


def test_a_notice_is_calm_sounds_no_alarm_and_hides_nothing():
    forced = glance(alert("forced"))
    assert (forced.headline.tone, forced.headline.title, forced.alarms) == ("calm", "Forced oscillation", [])
    assert glance(alert("forced"), alert("flutter_margin")).headline.tone == "warning"
    assert glance(alert("forced"), state=Assessment(10.0, "blind", "pitch")).headline.tone == "stale"
    outcome = verdict(forced.alerts, STABLE)
    assert (outcome.tone, outcome.title) == ("calm", "No warning")
    assert "The monitor reports forced." in outcome.detail
    assert "could not be trusted" in verdict((alert("forced"), alert("target_lost")), STABLE).detail


def test_an_alerts_heading_gives_its_mode_and_its_clock_time():
    raised = event("damping_loss", 5.0, frequency_hz=3.951, time=datetime(2026, 3, 1, 14, 5, 9, tzinfo=UTC))
    heading = alert_heading(StoredAlert((raised,), None))
    assert "Losing damping (3.95 Hz)" in heading
    assert "at 5.0 s, on 01 Mar 2026 at 14:05:09 UTC" in heading


def test_under_a_warning_a_missing_forecast_is_no_all_clear():
    assert "none in sight" in readings(STABLE, "deg", None, [alert("flutter_margin", "cleared")])
    assert "none in sight" not in readings(STABLE, "deg", None, [alert("flutter_margin")])


def test_a_blind_monitor_says_why():
    blind = glance(alert("damping_loss"), alert("source_down"), state=Assessment(10.0, "blind", "pitch"))
    assert (blind.headline.title, blind.headline.detail) == ("Blind", "The monitor reports source_down.")


@pytest.mark.parametrize(
    ("steps", "alarms"),
    [((), 1), (("cleared",), 1), (("acknowledged",), 0), (("shelved",), 0), (("shelved", "unshelved"), 1)],
)
def test_a_critical_alert_is_an_alarm_until_somebody_sees_to_it(steps, alarms):
    assert len(glance(alert("onset", *steps), alert("damping_loss")).alarms) == alarms


def test_a_run_without_a_store_is_starting_and_a_broken_store_is_reported(tmp_path):
    run = replace(RUN, folder=tmp_path)
    assert Glance.at(run, NOW).headline.title == "Starting"
    (tmp_path / STORE_FILE).write_bytes(b"not a database" * 100)
    assert Glance.at(run, NOW).headline.title == "Not monitored"


def test_a_replay_that_is_paused_before_its_first_frame_says_so():
    assert glance(state=None, phase="starting", paused=True).headline.title == "Paused"


def test_a_node_that_dies_while_starting_is_not_starting_any_more():
    assert Glance(RUN, NOW, RunStatus("starting", written_at=NOW - 10)).headline.tone == "stale"


@pytest.mark.parametrize(
    ("alerts", "last", "tone", "title"),
    [
        ([], STABLE, "good", "No alert"),
        ([], None, "stale", "No verdict"),
        ([], Assessment(1.0, "learning", "pitch"), "stale", "No verdict"),
        ([alert("target_lost", "cleared")], STABLE, "neutral", "No warning"),
        ([alert("damping_loss"), alert("onset", "cleared")], STABLE, "critical", "Onset at 5.0 s"),
    ],
)
def test_a_verdict_is_green_only_for_a_rig_that_was_assessed_and_raised_nothing(alerts, last, tone, title):
    outcome = verdict(alerts, last)
    assert (outcome.tone, outcome.title) == (tone, title)


def test_a_run_whose_moving_signal_was_not_judged_has_no_verdict():
    assert verdict([], STABLE, "Only heave oscillates.").title == "No verdict"
