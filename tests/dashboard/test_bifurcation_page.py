"""The treadmill's signals through the real command: the pages draw the diagram that the monitor learns."""

from playwright.sync_api import expect

from rigwatch.cli import main
from tests.dashboard.browsing import figure, go
from tests.running import Running


def test_the_pages_say_how_large_the_shimmy_gets_before_it_exists(tmp_path, tab):
    signals = tmp_path / "wheel.csv"
    assert main(["simulate", "treadmill", "--duration", "95", "--fps", "30", "--out", str(signals)]) == 0
    with Running(
        "run", signals, "--parameter", "speed", "--speed", "max", "--out", tmp_path / "run"
    ) as command:
        tab.goto(command.wait_for_page())
        for title, own in (("Live", ".rw-live"), ("Model", ".rw-code"), ("Campaign", ".rw-campaign")):
            go(tab, title)
            expect(tab.locator(own).first).to_be_visible()
            expect(tab.locator("[data-stale=true]")).to_have_count(0)  # the page before has gone
            expect(tab.get_by_text("a hard enough push starts a limit cycle of 13").first).to_be_visible()
            expect(figure(tab, "Bifurcation diagram")).to_contain_text("Fold 16.0")
        go(tab, "Alerts")
        expect(tab.get_by_text("Past the fold").first).to_be_visible()
