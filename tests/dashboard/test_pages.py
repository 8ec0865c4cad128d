"""The pages in a browser, over stores with known contents. One server and one tab serve them all."""

import re
import threading
import time
from functools import partial
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from rigcore.config.addresses import free_ports
from rigcore.health.status import InboundParameter, NodeHealth
from rigcore.rig import Endpoints
from rigcore.store import Changes
from rigcore.transport.commands import Pace, Reply
from rigcore.transport.control import ControlServer
from rigcore.transport.sockets import Transport
from rigwatch.page.plan import PagePlan, RunEntry
from tests.dashboard.browsing import (
    PageServer,
    Requests,
    drag_across,
    figure,
    go,
    open_tab,
    reading,
    status_of,
)
from tests.dashboard.stores import HOSTILE, event, write, write_coalescence, write_run
from tests.running import read_csv, wait_until

PASSWORD = "pâss & word"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with PageServer(tmp_path_factory.mktemp("plan"), PagePlan(password=PASSWORD)) as started:
        yield started


@pytest.fixture(scope="module")
def signed_in(server, browser):
    faults = []
    page = open_tab(browser, faults)
    page.goto(server.url)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(server, signed_in):
    """Each test starts from an empty plan, and may leave no error on the page."""
    server.attended = {}
    server.plans.publish(PagePlan())
    expect(signed_in.get_by_text("No runs")).to_be_visible()
    yield signed_in
    assert signed_in.get_by_test_id("stException").or_(signed_in.get_by_text("has a fault")).count() == 0


@pytest.fixture
def endpoints():
    return Endpoints(control=f"tcp://127.0.0.1:{free_ports(1)[0]}")


@pytest.fixture
def commands(server, endpoints, tmp_path):
    """What a stand-in for the model node was sent. It obeys a `Pace`, and refuses the rest."""
    heard, stop = [], threading.Event()

    def answer():
        with Transport(endpoints, "model") as transport:
            control = ControlServer(transport)
            while not stop.is_set():
                control.socket.poll(50)
                for route, command in control.incoming():
                    heard.append(command)
                    if obeyed := isinstance(command, Pace):
                        server.attend(tmp_path, speed=command.speed, paused=command.paused)
                    control.reply(route, Reply(None if obeyed else "Not now."))

    node = threading.Thread(target=answer)
    node.start()
    yield heard
    stop.set()
    node.join()


def monitor(server, page, folders, first="Live", endpoints=None):
    """Show rigs by name. Without `endpoints`, nobody answers their commands."""
    endpoints = endpoints or Endpoints(control=f"tcp://127.0.0.1:{free_ports(1)[0]}")
    server.attended = {}
    for folder in folders.values():
        server.attend(folder)
    server.plans.publish(
        PagePlan(tuple(RunEntry(name, str(folder), endpoints) for name, folder in folders.items()))
    )
    go(page, first)


def test_without_the_password_there_is_no_data_and_no_action(server, page, tab, tmp_path):
    monitor(server, page, {"secret wing": write_run(tmp_path, 10)})
    tab.goto(f"{server.url}/alerts")
    tab.get_by_label("Password").fill("guess")
    tab.keyboard.press("Enter")
    expect(tab.get_by_text("That is not the password.")).to_be_visible()
    assert "secret wing" not in tab.content()

    # Every action travels over this socket, and the data over it and the feeds.
    connects = """() => new Promise((resolve) => {
        const socket = new WebSocket(`ws://${location.host}/_stcore/stream`);
        socket.onopen = () => { resolve(true); socket.close(); };
        socket.onerror = () => resolve(false);
    })"""
    tab.goto(f"{server.url}/_stcore/health")  # unlike the form, this page may open sockets
    assert not tab.evaluate(connects)
    assert page.evaluate(connects)
    feed = urlsplit(page.evaluate("rigwatchLookout.feed")).path
    for method, path in (("GET", feed), ("GET", "/media/clip.mp4"), ("PUT", "/_stcore/upload_file/a/b")):
        assert status_of(server.port, method, path) == 401
    assert (
        status_of(server.port, "GET", "/", headers={"Cookie": f"rigwatch_pass_{server.port}=99999999999.00"})
        == 401
    )
    assert status_of(server.port, "POST", "/", body="password=" + "x" * 10_000) == 413


def test_a_dead_node_or_a_dead_server_never_leaves_a_green_page(server, page, tmp_path):
    monitor(server, page, {"wing": write_run(tmp_path, 30)})
    green, title = page.locator(".rw-good"), page.locator(".rw-title")
    expect(title).to_have_text("Stable")
    expect(reading(page, "Frequency")).to_have_text("3.000")
    expect(reading(page, "Damping")).to_have_text("0.55")  # 0.104 /s at 3 Hz

    server.attended[tmp_path] = {"nodes": (NodeHealth("tracker", up=False),)}
    expect(title).to_have_text("Tracker down")
    del server.attended[tmp_path]
    expect(title).to_have_text("No fresh data")
    expect(green).to_have_count(0)
    expect(reading(page, "Frequency")).to_have_text("–")

    server.attended[tmp_path] = {}
    expect(title).to_have_text("Stable")
    hung = psutil.Process(server.process.pid)
    hung.suspend()
    try:
        expect(page.locator(".rw-state")).to_have_text("wing: Not updating")
        expect(page.locator(".rw-banner")).to_have_css("filter", "grayscale(1)")
    finally:
        hung.resume()
    expect(page.locator(".rw-state")).to_have_text("wing: Stable")


def test_live_shows_the_modes_the_margin_and_the_parameter_and_the_signal_that_is_chosen(
    server, page, tmp_path
):
    monitor(server, page, {"wing": write_coalescence(tmp_path)})
    expect(reading(page, "Flutter margin")).to_have_text("20")
    expect(reading(page, "Parameter")).to_have_text("17.00")
    expect(page.locator('[data-reading="Amplitude"]')).to_contain_text("30.0 mm")
    expect(page.locator('[data-part="modes"] td:nth-child(2)')).to_have_text(["2.600", "3.000"])
    expect(figure(page, "Damping against airspeed")).to_contain_text("Onset at 18.0 m/s")
    expect(figure(page, "Signal")).to_contain_text("pitch (deg)")

    page.get_by_role("combobox", name="Signal").click()
    page.get_by_role("option", name="plunge").click()
    page.get_by_text("Time", exact=True).click()
    figure(page, "Flutter margin against time")
    expect(figure(page, "Signal")).to_contain_text("plunge (mm)")

    tile = page.locator('[data-reading="Parameter"]')
    server.attended[tmp_path] = {"parameter": InboundParameter(16.5, time.time() - 600, "current")}
    expect(tile).to_contain_text(re.compile(r"16\.50 m/s1\d min \d\d s old"))
    server.attended[tmp_path] = {"parameter": InboundParameter(16.5, time.time() - 600, "expired")}
    expect(tile).to_contain_text("– expired")


def test_any_rigs_critical_alert_shows_and_sounds_on_every_page(server, page, tmp_path):
    monitor(server, page, {name: write_run(tmp_path / name, 10) for name in ("wing", "tail")}, "Overview")
    expect(page.locator(".rw-rig .rw-title")).to_have_text(["Stable", "Stable"])
    page.get_by_role("button", name="Sound off").click()
    expect(page.get_by_role("button", name="Sound on")).to_be_visible()
    page.evaluate("() => { rigwatchLookout.lastBeep = -Infinity; }")

    write(tmp_path / "tail", Changes(events=[event("onset", 8)]))
    expect(page.locator(".rw-rig .rw-title")).to_have_text(["Stable", "Onset"])
    page.wait_for_function("rigwatchLookout.lastBeep > 0")
    for title, caption in (("Live", "Spectrogram"), ("Model", "Backbone"), ("History", "State")):
        go(page, title)
        figure(page, caption)
        expect(page.locator(".rw-alarm")).to_contain_text("tail: Onset at 8.0 s")
    page.get_by_role("link", name="Open alerts").click()
    expect(page.locator(".rw-alert strong")).to_have_text("Onset")
    expect(page).to_have_url(re.compile(r"/alerts\?rig=tail"))


def test_a_note_outlasts_a_new_alert_and_a_command_that_fails(server, page, tmp_path):
    monitor(server, page, {"wing": write_run(tmp_path, 10, events=[event("damping_loss", 5)])}, "Alerts")
    page.get_by_label("Note").fill("half a thought")
    write(tmp_path, Changes(events=[event("onset", 8)]))
    expect(page.locator(".rw-alert")).to_have_count(2)
    page.get_by_role("button", name="Acknowledge").last.click()
    expect(page.locator(".rw-message")).to_contain_text("did not answer")
    expect(page.get_by_label("Note").last).to_have_value("half a thought")


def test_an_alarm_keeps_its_element_while_a_message_and_another_rigs_alarm_come_and_go(
    server, page, commands, endpoints, tmp_path
):
    runs = {"tail": write_run(tmp_path / "tail", 10), "wing": write_run(tmp_path / "wing", 10)}
    monitor(server, page, runs, "Overview", endpoints)
    write(runs["wing"], Changes(events=[event("onset", 8)]))
    alarm = page.locator(".rw-alarm", has_text="wing")
    link = alarm.get_by_role("link")
    link.evaluate("link => { link.marked = true; }")
    link.click()
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".rw-message")).to_contain_text("Not now.")
    write(runs["tail"], Changes(events=[event("onset", 8)]))
    expect(page.locator(".rw-alarm strong")).to_have_text(["tail: Onset", "wing: Onset"])
    write(runs["tail"], Changes(events=[event("onset", 9, "acknowledged")]))
    expect(page.locator(".rw-alarm strong")).to_have_text(["wing: Onset"])
    assert link.evaluate("link => link.marked")


def test_a_request_that_comes_late_does_not_repeat_a_change_of_speed(
    server, page, commands, endpoints, tmp_path
):
    monitor(server, page, {"wing": write_run(tmp_path, 10)}, endpoints=endpoints)
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    requests = Requests(page)
    choice = requests.hold(page.get_by_text("10×", exact=True).click)
    requests.deliver(choice)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    requests.deliver(choice)
    assert commands == [Pace(10), Pace(10, paused=True)]


def test_a_speed_that_is_chosen_before_the_page_shows_a_resume_does_not_pause_again(
    server, page, commands, endpoints, tmp_path
):
    monitor(server, page, {"wing": write_run(tmp_path, 10)}, endpoints=endpoints)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    requests = Requests(page)

    def resume_elsewhere_and_choose():
        page.get_by_text("5×", exact=True).click()
        server.attend(tmp_path)

    requests.deliver(requests.hold(resume_elsewhere_and_choose))
    wait_until(lambda: len(commands) > 1)
    assert commands == [Pace(1, paused=True), Pace(5)]


def test_a_redraw_that_comes_late_does_not_lead_back_to_the_page_that_asked_for_it(server, page, tmp_path):
    monitor(server, page, {"wing": write_run(tmp_path, 10)})
    figure(page, "Spectrogram")
    requests = Requests(page)
    redraw = requests.hold(lambda: page.evaluate("rigwatchLookout.redraw()"))
    go(page, "Alerts")
    expect(page.get_by_text("No alerts")).to_be_visible()
    requests.deliver(redraw)
    expect(page.get_by_text("No alerts")).to_be_visible()
    expect(page).to_have_url(re.compile("/alerts"))


def test_names_and_notes_stay_text_on_every_page(server, page, tmp_path):
    events = [event("onset", 8, message=HOSTILE), event("onset", 9, "unshelved", note=HOSTILE)]
    run = write_run(tmp_path, 10, name=HOSTILE, signal=HOSTILE, events=events)
    monitor(server, page, {HOSTILE: run, "new": tmp_path / "none"}, "Overview")
    places = {
        "Overview": ".rw-rig .rw-name",
        "Live": ".rw-live .rw-name",
        "Campaign": ".rw-campaign .rw-name",
        "Model": ".rw-code",
        "Alerts": ".rw-alert q",
        "History": ".rw-summary .rw-name",
    }
    for title, place in places.items():
        go(page, title)
        for where in (place, ".rw-alarm", *([] if title in ("Overview", "Campaign") else [".ytitle"])):
            expect(page.locator(where, has_text=HOSTILE).first).to_be_visible()
        assert page.locator('img[src="x"], a[href="x"], .katex').count() == 0
    assert page.evaluate("window.injected") is None


def test_history_zooms_from_an_hour_to_single_cycles_and_gives_the_files(server, page, tmp_path):
    write_run(tmp_path / "tuesday", 3600, signal="=pitch")
    server.plans.publish(PagePlan(archive=str(tmp_path)))
    go(page, "History")
    signal = figure(page, "Signal")
    for _ in range(3):
        before = signal.evaluate("plot => plot.data[0].x[0]")
        drag_across(page, signal, 0.5, 0.58)
        wait_until(partial(signal.evaluate, "(plot, before) => plot.data[0].x[0] > before", before))
    t, x = signal.evaluate("plot => [plot.data[0].x, plot.data[0].y]")
    assert t[-1] - t[0] == pytest.approx(3600 * 0.08**3, rel=0.1)
    assert x == pytest.approx(2 * np.sin(2 * np.pi * 3 * np.array(t)), abs=0.1)

    page.get_by_role("button", name="Export the files").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="states.csv").click()
    rows = read_csv(download.value.path())
    assert (len(rows), rows[0]["signal"]) == (3 * 3600, "'=pitch")
