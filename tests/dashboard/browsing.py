"""A real browser, and a real dashboard server over stores that the caller writes."""

import http.client
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from rigcore.config.addresses import free_ports
from rigcore.rig import Dashboard
from rigcore.store import Changes
from rigwatch.page.plan import PageFolder
from rigwatch.page.server import page_heartbeat
from tests.dashboard.stores import running, write
from tests.running import wait_until

PATIENCE_MS = 90_000
"""Long enough for kernels to compile on a busy machine. A passing check does not wait it out."""
_SERVE = (
    "import sys; from rigcore.rig import Dashboard; from rigwatch.page.server import serve_page;"
    "serve_page(Dashboard(port=int(sys.argv[1])))"
)

expect.set_options(timeout=PATIENCE_MS)


def find_chromium(*preferred):
    """From RIGWATCH_CHROMIUM or the PATH; None if there is none."""
    named = os.environ.get("RIGWATCH_CHROMIUM", "")
    names = (named, *preferred, "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium(*flags, path=None):
    path = path or find_chromium()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *flags])
        try:
            yield browser
        finally:
            browser.close()


def open_tab(browser, faults, size=(1440, 900), **options):
    """A tab in a profile of its own. Script errors and requests beyond loopback are added to `faults`."""

    def note_request(request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname != "127.0.0.1":
            faults.append(f"loaded {request.url}")

    page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **options)
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", note_request)
    return page


def status_of(port, method, path, **request):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path, **request)
    status = connection.getresponse().status
    connection.close()
    return status


def go(page, title):
    page.get_by_role("link", name=title, exact=True).click()


def reading(page, label):
    return page.locator(f'[data-reading="{label}"] .rw-value')


def figure(page, title):
    """The Plotly element of the figure whose caption starts with `title`, once it is drawn."""
    plot = page.locator(f'figure:has(figcaption:text-matches("^{title}")) .js-plotly-plot').first
    expect(plot.locator(".main-svg").first).to_be_visible()
    return plot


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def drag_on_frame(page, start, end):
    """Between two points of the set-up page's frame, given in the frame's pixels."""
    frame = page.locator(".rw-editor")
    expect(frame.locator("> image[href]")).to_be_visible()
    frame.scroll_into_view_if_needed()
    on_screen = """(svg, points) => points.map((point) => {
        const {x, y} = new DOMPoint(...point).matrixTransform(svg.getScreenCTM());
        return [x, y];
    })"""
    drag(page, *frame.evaluate(on_screen, [start, end]))


def drag_across(page, plot, start, end):
    """Between two shares of a figure's width."""
    plot.scroll_into_view_if_needed()
    area = plot.locator(".nsewdrag").bounding_box()
    drag(
        page, *((area["x"] + share * area["width"], area["y"] + area["height"] / 2) for share in (start, end))
    )


class Requests:
    """Delays what a page asks of its script, as a slow network or a busy browser does."""

    def __init__(self, page):
        self._page = page

    def hold(self, action):
        """The requests that `action` leads to, which have not reached the server."""
        page = self._page
        page.wait_for_selector("[data-test-script-state=notRunning]")
        page.evaluate("""() => {
            const { send } = WebSocket.prototype;
            window.held = { requests: [], release: () => (WebSocket.prototype.send = send) };
            WebSocket.prototype.send = function (bytes) {
                const copy = bytes.slice();
                held.requests.push(() => send.call(this, copy));
            };
        }""")
        action()
        page.wait_for_function("held.requests.length > 0")
        return page.evaluate_handle("() => (held.release(), held.requests)")

    def deliver(self, requests):
        """Returns when the page has been drawn anew."""
        feed = requests.evaluate("all => (all.forEach((send) => send()), rigwatchLookout.feed)")
        self._page.wait_for_function("feed => rigwatchLookout.feed !== feed", arg=feed)
        self._page.wait_for_selector("[data-test-script-state=notRunning]")


class PageServer:
    """The dashboard without nodes. In their place it keeps the status of the `attended` folders fresh."""

    def __init__(self, scratch, plan):
        (self.port,) = free_ports(1)
        self.url = f"http://127.0.0.1:{self.port}"
        self.plans = PageFolder(scratch)
        self.plans.publish(plan)
        self.attended = {}
        """For each folder, what its status has beyond a healthy one's."""
        self._stop, self._writing = threading.Event(), threading.Lock()
        self._attendant = threading.Thread(target=self._attend)

    def __enter__(self):
        command = [sys.executable, "-P", "-c", _SERVE, str(self.port)]
        self.process = subprocess.Popen(command, env=os.environ | self.plans.environment())
        self._attendant.start()
        wait_until(
            lambda: self.process.poll() is not None or page_heartbeat(Dashboard(port=self.port)), "the page"
        )
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._attendant.join()
        self.process.kill()
        self.process.wait()

    def attend(self, folder, **fields):
        """The store has this status on return."""
        self.attended[folder] = fields
        self._refresh()

    def _attend(self):
        while not self._stop.wait(0.3):
            self._refresh()

    def _refresh(self):
        with self._writing:
            for folder, fields in list(self.attended.items()):
                write(folder, Changes(facts={"status": running(**fields)}))
