"""Makes the README's picture of the Live page again: python -m benchmarks.readme.picture"""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from tests.dashboard.browsing import chromium, figure, open_tab, reading
from tests.running import PATIENCE_S, Running

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "live.png"


def main():
    with (
        tempfile.TemporaryDirectory() as scratch,
        Running("demo", "--out", scratch) as demo,
        chromium() as browser,
    ):
        page = open_tab(browser, [], size=(1360, 860), color_scheme="light")
        page.goto(demo.wait_for_page())
        # The moment that the monitor is for: the wing is still stable, and its onset is in sight.
        expect(page.locator(".rw-title")).to_have_text("Losing damping", timeout=1000 * PATIENCE_S)
        expect(reading(page, "Time to onset")).to_contain_text("s")
        expect(figure(page, "Damping")).to_contain_text("Forecast onset")
        save_picture(page.screenshot(), PICTURE)


def save_picture(png, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
    print(f"Wrote {path}, {path.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
