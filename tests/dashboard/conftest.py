"""One browser for each module, as starting it costs more than most checks."""

import pytest

from tests.dashboard.browsing import chromium, find_chromium, open_tab


@pytest.fixture(scope="module")
def browser():
    # The same engine without the browser's own windows and services, which cost more than the pages do.
    if (path := find_chromium("chromium-headless-shell")) is None:
        pytest.skip("no Chromium: put it on the PATH, or name it in RIGWATCH_CHROMIUM")
    with chromium(path=path) as started:
        yield started


@pytest.fixture
def tab(browser):
    """A fresh tab, in which no script may fail and nothing may come from the internet."""
    faults = []
    page = open_tab(browser, faults)
    yield page
    page.close()
    assert not faults
