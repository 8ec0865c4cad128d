"""A flutter test on the Campaign page, with the real command and its nodes behind it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import rigwatch
from rigcore.errors import InputError
from rigcore.store import RunReader
from rigcore.transport.commands import Pace, SetParameter
from rigcore.transport.control import send_command
from streamer.rigs import simulate_signals
from tests.dashboard.browsing import figure, reading
from tests.rigwatch import scenes
from tests.running import Running

SPEEDS, FLUTTER_SPEED, HOLD_S, RATE = (6, 10, 13, 15.5), 18.0, 150, 30
PACE = 20  # a pause that comes 3 s late still falls within its test point


def test_an_operator_types_each_airspeed_and_reads_the_flutter_speed(tmp_path, tab):
    addresses = (
        f"sim://coalescence?airspeed={speed}&duration={HOLD_S}&fps={RATE}&seed={speed:.0f}"
        for speed in SPEEDS
    )
    values = np.vstack([simulate_signals(address).values[:, :2] for address in addresses])
    table = np.column_stack([np.arange(len(values)) / RATE, values])
    np.savetxt(tmp_path / "wing.csv", table, "%.6f", ",", header="t,pitch,plunge", comments="")
    rig_file, out = tmp_path / "rig.toml", tmp_path / "run"
    rig_file.write_text("[source]\nuri = 'wing.csv'\nspeed = 0.25\n[model]\nparameter_unit = 'm/s'\n")

    def play_until(t):
        send_command(endpoints, Pace(PACE))
        command.until(lambda: (scenes.stored(out, RunReader.status).t or 0) >= t)
        send_command(endpoints, Pace(PACE, paused=True))

    with Running("run", rig_file, "--out", out) as command:
        tab.goto(f"{command.wait_for_page()}/campaign")
        expect(tab.get_by_text("No test point yet")).to_be_visible()
        endpoints, rows, widths = scenes.stored(out, RunReader.rig).endpoints, tab.locator("tbody tr"), []
        with pytest.raises(InputError, match="finite"):
            send_command(endpoints, SetParameter(float("nan")))
        for done, speed in enumerate(SPEEDS):
            tab.get_by_label("Present parameter").fill(str(speed))
            tab.get_by_role("button", name="Start test point").click()
            expect(tab.get_by_text(f"Now: parameter {speed} m/s")).to_be_visible()
            play_until((done + 0.6) * HOLD_S)
            tab.get_by_role("button", name="End test point").click()
            expect(tab.get_by_text("Now: parameter is not known")).to_be_visible()
            if speed != SPEEDS[-1]:
                play_until((done + 1) * HOLD_S)
            expect(rows).to_have_count(done + 1)
            if done < 2:
                expect(tab.locator(".rw-title")).to_have_text("No forecast")
            else:
                expect(tab.locator(".rw-title")).to_contain_text("Onset forecast at")
                low, high = map(float, reading(tab, "95% interval").inner_text().split("–"))
                widths.append(high - low)

        onset = float(reading(tab, "Onset").inner_text())
        assert onset == pytest.approx(FLUTTER_SPEED, rel=0.07)
        assert widths[1] < widths[0]
        assert SPEEDS[-1] < float(reading(tab, "Next test point").inner_text()) < FLUTTER_SPEED
        assert figure(tab, "Flutter margin").evaluate("plot => plot.data[0].x") == list(SPEEDS)
        assert rigwatch.boundary(out).onset.value == pytest.approx(onset, rel=0.03)
