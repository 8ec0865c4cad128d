"""The campaign of a run that grows, against that of the whole record."""

import numpy as np
import pytest

import rigwatch
from rigcore.rig import Modelling, Rig, Source
from rigcore.rows import Rows
from rigcore.signals import SignalTable
from rigcore.store import Changes
from rigwatch.page import live_campaign
from streamer.rigs import simulate_signals
from tests.dashboard.stores import running, write

SPEEDS = (6, 10, 13, 15.5)


@pytest.mark.parametrize("entries", [live_campaign.MOST_ENTRIES, 4000])
def test_points_appear_as_a_measured_parameter_holds_and_end_as_the_command_reads_them(
    tmp_path, monkeypatch, entries
):
    monkeypatch.setattr(live_campaign, "MOST_ENTRIES", entries)
    tables = [
        simulate_signals(f"sim://coalescence?airspeed={v}&duration=90&fps=30&seed={v:.0f}") for v in SPEEDS
    ]
    values = np.vstack([table.values for table in tables])
    rows = Rows.of_table(SignalTable(tables[0].channels, np.arange(len(values)) / 30, values), 0)
    rig = Rig(Source("wing.csv"), model=Modelling(parameter="airspeed"))
    write(tmp_path, Changes(facts={"rig": rig, "layout": rows.layout, "status": running()}))
    live, counts = live_campaign.LiveCampaign(tmp_path), []
    assert live.update().points == ()
    for part in np.array_split(np.arange(len(rows)), 8):
        write(tmp_path, Changes(rows=[rows[part[0] : part[-1] + 1]]))
        counts.append(len(live.update().points))
    assert counts == [1, 1, 2, 2, 3, 3, 4, 4]
    assert live.update() == live.update()
    assert live.update().unit == "m/s"
    assert live.update().onset.value == pytest.approx(rigwatch.boundary(tmp_path).onset.value, rel=0.01)
