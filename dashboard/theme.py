"""Colours and Streamlit's settings. The command that starts the page reads this, so it stays light."""

from typing import Literal

Tone = Literal["good", "calm", "neutral", "warning", "critical", "stale"]
"""How a piece of news looks. assets/blocks.css gives each tone its colours."""

# Mid tones, so that one figure reads on a light and on a dark page.
BLUE = "#3d8bdb"
GREEN = "#2a9d68"
TEAL = "#1a9fae"
AMBER = "#dd8a0b"
RED = "#e5484d"
VIOLET = "#9d74e0"
GREY = "#87909c"
GRID = "rgba(135, 144, 156, 0.2)"

TONE_COLOURS: dict[Tone, str] = {
    "good": GREEN,
    "calm": TEAL,
    "neutral": BLUE,
    "warning": AMBER,
    "critical": RED,
    "stale": GREY,
}

MODE_COLOURS = (BLUE, VIOLET, GREEN, "#d65fa6", "#a5824f", "#8c9c2b")
"""Neither red nor amber, which stand for alerts."""

STREAMLIT_OPTIONS: dict[str, str] = {
    "client.toolbarMode": "minimal",
    "client.showErrorDetails": "type",
    "client.showErrorLinks": "false",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": "64",
    "runner.magicEnabled": "false",
    # A full collection after each refresh would cost more than the refresh.
    "runner.postScriptGC": "false",
    # A figure is hardly ever sent twice, so the browser's message cache would only fill.
    "global.minCachedMessageSize": "1e12",
    "theme.paddingTop": "0.5rem",
    "theme.paddingBottom": "2rem",
    "theme.light.primaryColor": "#1f6fc4",
    "theme.light.backgroundColor": "#ffffff",
    "theme.light.secondaryBackgroundColor": "#f2f4f7",
    "theme.light.textColor": "#1b222c",
    "theme.dark.primaryColor": "#3580cf",
    "theme.dark.backgroundColor": "#11151b",
    "theme.dark.secondaryBackgroundColor": "#1d232c",
    "theme.dark.textColor": "#e8ecf1",
}


def mode_colour(number: int) -> str:
    return MODE_COLOURS[(number - 1) % len(MODE_COLOURS)]


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"
