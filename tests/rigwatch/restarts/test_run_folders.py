"""Which folder a rig's run goes on in."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from model_node.service.resuming import Start, find_run
from model_node.service.timeline import Timeline
from model_node.ssm import load_model
from model_node.stage import Adoption, MonitorStage
from rigcore.assessment import AlertEvent
from rigcore.errors import InputError
from rigcore.health.status import RunStatus
from rigcore.rig import Alerting, Endpoints, Modelling, Mqtt, Rig, Signal, Source, Target
from rigcore.rows import Layout, Rows
from rigcore.signals import Channels
from rigcore.store import Changes, RunWriter
from rigwatch.run_folders import Place, claimed, place_of
from tests.test_release import FORMAT_1

RIG = Rig(Source("rtsp://127.0.0.1/a"), targets=(Target("p1", (1, 1, 9, 9)),), mqtt=Mqtt("mqtt://127.0.0.1"))
MOVED = replace(RIG, targets=(Target("p1", (2, 1, 9, 9)),))


def store_run(folder, rig, events=(), **facts):
    layout = Layout(Channels(("x",), ("",), ("x",)))
    facts |= {"rig": rig, "layout": layout, "status": RunStatus("stopped", live=True)}
    with closing(RunWriter(folder)) as writer:
        writer.write(Changes([Rows(layout, np.zeros((1, 4)))], events=list(events), facts=facts))
    return folder


def event(number, step):
    return AlertEvent(f"rig-{number}", "rig", "amplitude", "critical", step, 1.0, "")


@pytest.mark.parametrize(
    ("change", "goes_on"),
    [
        ({"source": Source("0")}, True),
        ({"alerts": Alerting(amplitude_limit=3.0), "note": "windy"}, True),
        ({"source": Source("film.mp4")}, False),
        ({"source": Source("0", reference_picture="new.png")}, False),
        ({"targets": MOVED.targets}, False),
        ({"signals": (Signal("x", "p1.x", scale=2.0),)}, False),
        ({"model": Modelling(columns=("p1_y",))}, False),
        ({"endpoints": Endpoints(crop=(0, 0, 20, 20))}, False),
    ],
)
def test_a_run_goes_on_only_while_its_rows_keep_their_meaning(tmp_path, change, goes_on):
    home = store_run(tmp_path / "wing", RIG)
    assert place_of(replace(RIG, **change), home).folder.name == ("wing" if goes_on else "wing.run2")


def test_the_newest_run_decides_and_the_answer_stays_once_the_new_one_has_begun(tmp_path):
    home = store_run(tmp_path / "wing [1.2]", RIG)
    second = store_run(place_of(MOVED, home).folder, MOVED)
    assert place_of(MOVED, home) == Place(second, "resumed", home)
    shutil.rmtree(home)
    assert place_of(RIG, home) == Place(tmp_path / "wing [1.2].run3", "changed", second)


def test_a_changed_rig_does_not_start_beside_a_run_that_is_under_way(tmp_path):
    home = store_run(tmp_path / "wing", RIG)
    with (
        claimed(RIG, home, resume=True),
        pytest.raises(InputError, match="in use"),
        claimed(MOVED, home, resume=True),
    ):
        pass
    assert list(tmp_path.iterdir()) == [home]


def test_what_a_run_owed_the_broker_is_handed_on_until_it_is_delivered(tmp_path):
    events = [event(1, "raised"), event(1, "cleared"), event(2, "raised")]
    first = store_run(tmp_path / "first", RIG, events, delivered=1)
    owed = find_run(tmp_path / "second", MOVED, Start(predecessor=first)).undelivered
    assert [(each.id, each.event) for each in owed] == [
        ("rig-1", "cleared"),
        ("rig-2", "raised"),
        ("rig-2", "cleared"),
    ]
    second = store_run(tmp_path / "second", MOVED, inherited=owed, delivered=2)
    assert find_run(second, MOVED, Start(predecessor=first)).undelivered == owed[2:]
    assert find_run(tmp_path / "third", RIG, Start(predecessor=second)).undelivered == owed[2:]


def test_a_broker_that_is_new_to_a_run_is_not_sent_its_old_alerts(tmp_path):
    store_run(tmp_path, replace(RIG, mqtt=None), [event(1, "raised"), event(1, "cleared")])
    assert find_run(tmp_path, RIG).undelivered == ()


@pytest.mark.parametrize(
    ("adopted_at", "file_now", "resuming", "read_again"),
    [
        (0.0, "a.json", False, False),  # a node's crash changes nothing
        (0.0, "a.json", True, True),  # the file may have been fitted anew
        (9.0, "a.json", True, False),  # the model that was chosen on the page stays
        (9.0, "b.json", False, True),
        (0.0, None, True, False),
    ],
)
def test_a_run_that_goes_on_reads_a_model_file_that_may_have_changed(
    tmp_path, adopted_at, file_now, resuming, read_again
):
    store_run(tmp_path, replace(RIG, model=Modelling(file="a.json")))
    with closing(RunWriter(tmp_path)) as writer:
        writer.write(
            Changes(models=[Adoption(adopted_at, "given", load_model(FORMAT_1 / "model.json")).stored()])
        )
    found = find_run(tmp_path, replace(RIG, model=Modelling(file=file_now)), Start(resuming=resuming))
    assert (found.past.model is None) == read_again


def test_an_event_before_the_first_new_sample_is_dated_where_the_run_stood(tmp_path):
    store_run(tmp_path, RIG, [event(1, "raised")], timeline=Timeline(last_t=70.0, judged_t=70.0))
    watch = MonitorStage(RIG, find_run(tmp_path, RIG).past)
    watch.note_events(watch.monitor.acknowledge("rig-1"))
    assert [(each.event, each.t) for each in watch.take_changes().events] == [("acknowledged", 70.0)]
