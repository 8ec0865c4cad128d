"""A user's way through the pages, with the real command and its nodes behind them."""

import re

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.targets.scenes import Wing, write_clip
from rigcore.output.video_writer import VideoWriter
from rigcore.rigfile import load_rig
from rigcore.store import RunReader
from rigcore.transport.commands import Pace
from rigcore.transport.control import send_command
from rigwatch.cli import main
from tests.dashboard.browsing import drag_across, drag_on_frame, figure, go, reading, status_of
from tests.rigwatch import scenes
from tests.running import Running, read_csv, read_events, wait_until

CLIP_HZ = 4.0


def film_a_decay(path):
    """A speckled square that rings down in x from 12 px, in a frame of 240 x 160. It starts at (112, 60)."""
    rng = np.random.default_rng(0)
    scene = np.full((160, 240), 90, np.uint8)
    scene[60:100, 100:140] = cv2.resize(
        rng.integers(0, 255, (8, 8), np.uint8), (40, 40), interpolation=cv2.INTER_CUBIC
    )
    with VideoWriter(path) as video:
        for t in np.arange(480) / 60:
            shift = 12 * np.exp(-0.3 * t) * np.cos(2 * np.pi * CLIP_HZ * t)
            video.write(
                cv2.warpAffine(scene, np.array([[1, 0, shift], [0, 1, 0]]), (240, 160), borderValue=90), t
            )


def socket_status(port, host):
    """The answer on loopback to a page that knows the server by the name `host`."""
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    page = {"Host": host, "Origin": f"http://{host}", "Sec-WebSocket-Key": "A" * 22 + "=="}
    return status_of(port, "GET", "/_stcore/stream", headers=upgrade | page)


def open_with_late_tools(tab, address):
    """Where the set-up page's frame is, before and after the script of the tools above it has arrived."""
    held, script, frame = [], re.compile("/ButtonGroup"), tab.locator(".rw-editor")
    tab.route(script, lambda request: held.append(request))
    tab.goto(address)
    expect(frame.locator("> image[href]")).to_be_visible()
    wait_until(lambda: frame.is_visible() and held, "the request for the tools' script")
    before = frame.bounding_box()
    held[0].continue_()
    tab.unroute(script)
    expect(tab.get_by_text("Known length")).to_be_visible()
    return before, frame.bounding_box()


def test_from_a_clip_to_its_frequency_and_a_refitted_model_without_typing_a_coordinate(tmp_path, tab):
    film_a_decay(tmp_path / "clip.mp4")
    options = ("--rig-file", "rig.toml", "--out", "run", "--speed", "max")
    with Running("setup", "clip.mp4", *options, cwd=tmp_path) as command:
        before, after = open_with_late_tools(tab, command.wait_for_page())
        assert after == before
        assert socket_status(command.dashboard_port, "localhost") == 101
        assert socket_status(command.dashboard_port, "rebound.example") == 403
        drag_on_frame(tab, (10, 10), (50, 50))
        expect(tab.locator(".rw-verdict")).to_contain_text("Refused")
        expect(tab.get_by_role("button", name="Save and start")).to_be_disabled()
        drag_on_frame(tab, (30, 30), (132, 80))
        expect(tab.locator(".rw-verdict")).to_contain_text("Good")
        tab.get_by_label("Target name").fill("<b>tip</b>")
        tab.keyboard.press("Enter")
        expect(tab.locator(".rw-editor text")).to_have_text("<b>tip</b>")
        tab.get_by_text("Known length").click()
        expect(tab.locator(".rw-editor")).to_have_attribute("data-tool", "ruler")
        drag_on_frame(tab, (20, 140), (220, 140))
        tab.get_by_label("Its true length").fill("100")
        tab.keyboard.press("Enter")
        expect(tab.get_by_text("<b>tip</b>_x leads")).to_be_visible()
        tab.get_by_role("button", name="Save and start").click()

        expect(tab.locator(".rw-title")).to_have_text("Finished")
        assert float(reading(tab, "Frequency").inner_text()) == pytest.approx(CLIP_HZ, rel=0.01)
        rig = load_rig(tmp_path / "rig.toml")
        assert rig.targets[0].box == (112, 60, 40, 40)
        assert rig.source.reference_picture == str(tmp_path / "rig-reference.png")
        assert (rig.signals[0].scale, rig.signals[0].unit) == (pytest.approx(0.5, rel=0.01), "mm")

        go(tab, "Model")
        drag_across(tab, figure(tab, "Drag across"), 0.25, 0.75)
        tab.get_by_role("button", name="Fit 2.0 s to 6.0 s").click()
        tab.get_by_role("button", name="Use this model").click()
        expect(tab.get_by_role("heading", name="Fitted to a chosen stretch")).to_be_visible()
        with RunReader(tmp_path / "run") as store:
            assert store.model().view.eigenvalues[0] == pytest.approx((-0.3, 2 * np.pi * CLIP_HZ), rel=0.1)

        with tab.expect_download() as download:
            tab.locator(".st-key-save-in-use button").click()
        download.value.save_as(tmp_path / "saved.json")
        tab.locator("input[type=file]").set_input_files(tmp_path / "saved.json")
        tab.get_by_role("button", name="Use this model").click()
        expect(tab.get_by_role("heading", name="Loaded from a file")).to_be_visible()
        tab.get_by_role("button", name="Predict it").click()
        plot = figure(tab, "Predicted against measured: 2.0 s to 6.0 s")
        measured, predicted = plot.evaluate("plot => plot.data.map((trace) => trace.y)")
        assert predicted == pytest.approx(measured, abs=0.3)  # mm, of a swing of 3.3


def test_proposed_targets_are_accepted_and_a_box_is_corrected_after_the_start(tmp_path, tab):
    wing, t = Wing(0, 420, sizes=(0, 0, 0), shake=0.5), np.arange(420) / 60
    wing.motion[:, 0] = np.exp(-0.2 * t) * np.cos(2 * np.pi * CLIP_HZ * t)
    write_clip(tmp_path / "wing.mp4", wing.frames())
    with Running("setup", "wing.mp4", "--out", "run", "--speed", "max", cwd=tmp_path) as command:
        tab.goto(command.wait_for_page())
        expect(tab.locator(".rw-map image")).to_be_visible()
        proposed = tab.locator(".rw-proposed").count()
        tab.get_by_role("button", name="Use the proposed targets").click()
        expect(tab.locator(".rw-box")).to_have_count(proposed)
        expect(tab.locator(".rw-verdict")).to_have_count(1)
        expect(tab.get_by_text("Shift (px)")).to_be_visible()
        expect(tab.get_by_text("Angle (°)")).to_be_visible()
        tab.get_by_role("button", name="Save and start").click()
        expect(tab.locator(".rw-title")).to_have_text("Finished")
        expect(tab.locator(".rw-camera canvas")).to_have_attribute("aria-label", re.compile("Shape at 4 Hz"))

        go(tab, "Set-up")
        tab.locator('.rw-box[data-name="ref1"] rect').click()
        expect(tab.get_by_label("Target name")).to_have_value("ref1")
        tab.get_by_role("button", name="Remove", exact=True).click()
        expect(tab.locator(".rw-box")).to_have_count(proposed - 1)
        tab.get_by_role("button", name="Save and restart").click()
        expect(tab.locator(".rw-title")).to_have_text("Finished")
    layouts = [scenes.stored(tmp_path / name, RunReader.layout) for name in ("run", "run.run2")]
    assert [len(layout.targets) for layout in layouts] == [proposed, proposed - 1]


def test_the_demos_alert_is_acknowledged_for_good_and_its_clip_plays(tmp_path, tab):
    two_pushes = ("--start", 14, "--end", 44, "--speed", 0.25)
    with Running("demo", "shimmy", *two_pushes, "--out", tmp_path) as command:
        tab.goto(command.wait_for_page())
        tab.get_by_role("button", name="Pause").click()
        expect(tab.locator(".rw-title")).to_contain_text("Paused")
        tab.get_by_role("button", name="Resume").click()
        expect(tab.locator(".rw-title")).not_to_contain_text("Paused")
        tab.get_by_text("10×", exact=True).click()

        expect(tab.locator(".rw-alarm")).to_be_visible()
        tab.wait_for_function(
            "document.querySelector('[data-testid=stMain]').getBoundingClientRect().bottom"
            " <= document.querySelector('.rw-alarm').getBoundingClientRect().top"
        )
        tab.get_by_role("link", name="Open alerts").click()
        expect(tab.locator(".rw-state")).to_contain_text("Finished")
        # The top bar hears of the end first. The cards may still change places under the typing.
        expect(tab.get_by_role("heading", name="Active at the end")).to_be_visible()
        tab.wait_for_selector("[data-test-script-state=notRunning]")
        first = next(event for event in read_events(tmp_path) if event["severity"] == "critical")
        card = tab.locator('[class*="st-key-alert-"]', has_text=first["message"])
        card.get_by_label("Note").fill("Tyre pressure checked")
        card.get_by_role("button", name="Acknowledge").click()
        expect(card.locator(".rw-standing")).to_contain_text("acknowledged")

        assert tab.locator(".rw-message").count() == 0
        tab.reload()
        expect(card.locator(".rw-standing")).to_contain_text("acknowledged")
        expect(card.locator("q")).to_have_text("Tyre pressure checked")
        acknowledged = [event for event in read_events(tmp_path) if event["event"] == "acknowledged"]
        assert [(event["id"], event["note"]) for event in acknowledged] == [
            (first["id"], "Tyre pressure checked")
        ]
        clip = card.locator("video")
        plays = "video => (video.play().catch(() => {}), video.currentTime > 0.2 && video.videoWidth > 0)"
        command.until(lambda: clip.evaluate(plays), "the clip to play")
        tab.get_by_role("button", name="Shelve for").first.click()
        expect(tab.get_by_role("button", name="Unshelve")).to_be_visible()
        shelved = read_events(tmp_path)[-1]
        assert (shelved["event"], shelved["until"]) == ("shelved", pytest.approx(shelved["t"] + 600))
        with RunReader(tmp_path) as store:
            assert store.status().speed == 10


def test_a_tone_that_is_marked_as_expected_stays_so_over_a_restart_and_in_the_next_run(tmp_path, tab):
    scenes.write_signal(tmp_path / "fan.csv", lambda t: np.sin(2 * np.pi * 7.3 * t), 900)
    rig_file, out = tmp_path / "rig.toml", tmp_path / "run"
    rig_file.write_text("# The fan rig\n[source]\nuri = 'fan.csv'\nspeed = 4\n")

    def judged_t():
        return scenes.stored(out, RunReader.last_state).t

    with Running("run", rig_file, "--out", out) as command:
        tab.goto(f"{command.wait_for_page()}/alerts")
        tab.get_by_role("button", name="Mark as expected").wait_for()
        send_command(scenes.stored(out, RunReader.rig).endpoints, Pace(4, paused=True))
        tab.get_by_role("button", name="Mark as expected").click()
        tab.get_by_role("button", name="Expect this tone").click()
        expect(tab.locator(".rw-message")).to_contain_text("7.30 Hz is expected from now on")
        expect(tab.locator(".rw-alarm")).to_have_count(0)
        events = scenes.stored(out, RunReader.events)

        command.node("model").kill()
        command.until(lambda: command.metric("rigwatch_node_restarts_total", node="model"))
        command.until(lambda: command.metric("rigwatch_state") is not None, "the new node's readings")
        restarted_t = judged_t()
        send_command(scenes.stored(out, RunReader.rig).endpoints, Pace(10))
        command.until(lambda: judged_t() > restarted_t + 30, "200 more cycles")
        go(tab, "Live")
        expect(tab.locator(".rw-health")).to_contain_text("Expected: 7.30 Hz")
    assert [e for e in scenes.stored(out, RunReader.events) if e.severity != "health"] == events
    assert not any(alert.active for alert in scenes.raised(out, "limit_cycle"))
    assert rig_file.read_text().startswith("# The fan rig\n")
    assert (
        main(["analyze", str(rig_file), "--end", "60", "--no-report", "--out", str(tmp_path / "next")]) == 0
    )
    assert read_csv(tmp_path / "next" / "summary.csv")[0]["first_alert"] == ""
