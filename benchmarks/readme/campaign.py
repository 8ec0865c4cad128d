"""Makes the README's V-g figure of a simulated wing again: python -m benchmarks.readme.campaign"""

import tempfile

import rigwatch
from benchmarks.readme.picture import PICTURE, save_picture
from streamer.rigs import simulate_signals
from tests.dashboard.browsing import chromium, figure, open_tab

SPEEDS = (5, 8, 10.5, 12.5, 14, 15.3)


def main():
    inputs = [f"sim://coalescence?airspeed={speed}&duration=180&seed={n}" for n, speed in enumerate(SPEEDS)]
    found = rigwatch.boundary(map(simulate_signals, inputs), parameter="airspeed")
    print(found)
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        report = next(path for path in found.save(scratch) if path.suffix == ".html")
        page = open_tab(browser, [], size=(1300, 900), color_scheme="light")
        page.goto(report.as_uri())
        figure(page, "Flutter margin")
        save_picture(page.locator(".rw-grid").first.screenshot(), PICTURE.with_name("campaign.png"))


if __name__ == "__main__":
    main()
