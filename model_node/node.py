"""The model node: watches the tracker's rows, owns the run store, and carries out commands."""

import sys
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from datetime import UTC, datetime
from functools import partial
from math import inf, isfinite
from pathlib import Path
from time import perf_counter, time
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from model_node.service.clips import Evidence
from model_node.service.intake import Intake
from model_node.service.peers import Peers
from model_node.service.resuming import Found, Start, find_run
from model_node.service.store_writer import Storing
from model_node.service.warm_up import warm_up
from model_node.signal_selection import select
from model_node.ssm import Model
from model_node.stage import Adoption, MonitorStage
from rigcore.assessment import STATE_COLUMNS, AlertEvent, Assessment
from rigcore.config.measurement import measurement_digest, with_chosen
from rigcore.errors import InputError
from rigcore.health.heartbeat import Heartbeat, Readings
from rigcore.health.mode_slots import Slots, reseated
from rigcore.health.status import Phase, Preview, RunStatus
from rigcore.health.vitals import Vitals
from rigcore.rig import Modelling, Rig
from rigcore.rigfile import without_secrets
from rigcore.store import RunReader
from rigcore.store.locks import as_writer
from rigcore.store.schema import Fact
from rigcore.transport.commands import (
    Acknowledge,
    Command,
    Expect,
    Pace,
    Reply,
    SetParameter,
    Shelve,
    Unshelve,
    UseModel,
)
from rigcore.transport.control import ControlServer
from rigcore.transport.link import Inlet
from rigcore.transport.messages import Wishes
from rigcore.transport.sockets import Transport, wait_for

if TYPE_CHECKING:
    from model_node.service.mqtt import Publisher

TURN_S = 0.05
WRITE_EVERY_S = 0.4
REMEMBER_EVERY_S = 5.0
EVIDENCE_SHARE = 0.2
"""Of the store's size limit, for the clips."""
MAX_WARNINGS = 20
BROKER_PATIENCE_S = 5.0
"""How long alerts that wait for the broker may delay the end of a replay."""
TYPED_VALUE_OUTLIVES_S = 60.0
"""A typed parameter holds over a node's restart, but not over a break in which the rig may have changed."""
SWITCH_INTERVAL_S = 0.001
"""A refit shares the interpreter with the stream, which should not wait Python's usual 5 ms for each turn."""


def serve(rig: Rig, folder: Path, vitals: Vitals, duration: float | None, start: Start) -> None:
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    with as_writer(folder):
        _serve(rig, folder, vitals, duration, find_run(folder, rig, start), live=start.live)


def _serve(
    rig: Rig, folder: Path, vitals: Vitals, duration: float | None, found: Found, *, live: bool
) -> None:
    if not vitals.stay and found.status is not None and found.status.phase == "finished":
        raise InputError(f"{folder} holds a finished run, which is never overwritten. Choose another --out.")
    # A replay's ids repeat with it. A live run's are its own, as subscribers drop what they have seen.
    run = f"{datetime.now(UTC):%Y%m%dT%H%M%S}" if live else ""
    clock = partial(datetime.now, UTC) if live else None
    watch = MonitorStage(rig, found.past, ThreadPoolExecutor(1, "refit"), run, clock)
    if live and found.timeline.last_t is None:  # a restarted node finds them compiled, and is in a hurry
        warm_up()
    with Transport(rig.endpoints, "model") as transport:
        node = _ModelNode(rig, folder, found, watch, transport, vitals, duration)
        while not vitals.stop.is_set() and (vitals.stay or not node.finished):
            node.turn()
        node.close()


class _ModelNode:
    def __init__(
        self,
        rig: Rig,
        folder: Path,
        found: Found,
        watch: MonitorStage,
        transport: Transport,
        vitals: Vitals,
        duration: float | None,
    ) -> None:
        before = found.status or RunStatus("starting", speed=rig.source.speed)
        self.finished = before.phase == "finished"
        self._rig, self._folder, self._transport, self._vitals = rig, folder, transport, vitals
        self._warnings = [text for text in before.warnings if text != before.overlooked]
        brief = before.written_at is not None and abs(time() - before.written_at) < TYPED_VALUE_OUTLIVES_S
        self._typed = before.typed_parameter if brief else None
        self._control = ControlServer(transport)
        self._watch = watch
        wishes = self._with_measurement(Wishes(speed=before.speed, paused=before.paused))
        inlet = Inlet(transport, "signals")
        self._intake = Intake(inlet, self._watch, found.timeline, found.newest, wishes, duration, self._warn)
        self._publisher = self._connect_broker(found)
        max_bytes = rig.store.max_megabytes * 2**20
        self._storing = Storing(folder, (1 - EVIDENCE_SHARE) * max_bytes)
        self._evidence = Evidence(folder, rig.store, EVIDENCE_SHARE * max_bytes, self._warn)
        self._peers = Peers()
        self._modes: Slots = ()
        self._facts: dict[Fact, object] = {"rig": without_secrets(rig), "inherited": found.inherited}
        self._written_at = self._remembered_at = -inf
        self._unremembered = False
        # Nobody is told of an event, and no command is confirmed, before the store has it.
        self._unanswered: list[bytes] = []
        self._being_written: tuple[list[AlertEvent], Assessment | None, list[bytes]] | None = None

    def turn(self) -> None:
        self._hear_control()
        parameter = self._publisher.parameter.usable if self._publisher else None
        if parameter is not None:
            self._typed = None
        worked = not self.finished and self._intake.turn(self._typed if parameter is None else parameter)
        if self._intake.chosen and not self._rig.targets:
            self._rig = with_chosen(self._rig, self._intake.chosen)
            self._facts["rig"] = without_secrets(self._rig)
            self._intake.wish(self._with_measurement(self._intake.wishes))
        if self._intake.ended and not self.finished:
            self._finish()
        if not self._storing.busy:
            self._announce()
            if (
                self._watch.has_events
                or self._unanswered
                or perf_counter() - self._written_at > WRITE_EVERY_S
            ):
                self._write()
        if self._vitals.due():
            self._beat()
        if not worked:
            sockets = [self._control.socket, *([] if self.finished else [self._intake.inlet.socket])]
            wait_for(sockets, TURN_S / 10 if self._storing.busy else TURN_S)

    def close(self) -> None:
        self._write(last=True)
        self._announce()
        if self._publisher is not None:
            self._publisher.close()
            self._write(last=True)
        self._storing.close()
        self._evidence.flush()
        if self.finished:
            self._intake.inlet.part()

    def _with_measurement(self, wishes: Wishes) -> Wishes:
        targets = () if self._rig.auto_targets is None else self._rig.targets
        return replace(wishes, measurement=measurement_digest(self._rig), targets=targets)

    def _connect_broker(self, found: Found) -> "Publisher | None":
        if self._rig.mqtt is None:
            return None
        from model_node.service.mqtt import Publisher

        heard = found.status.parameter if found.status else None
        publisher = Publisher(
            self._rig.mqtt, self._rig.name, str(self._folder), found.delivered, self._vitals.say, heard
        )
        publisher.publish(found.undelivered, None)
        publisher.start()
        return publisher

    def _finish(self) -> None:
        self._watch.finish()
        self._intake.wish(replace(self._intake.wishes, paused=True))
        self.finished = True
        self._write()
        self._announce()
        self._hear_control()
        # The supervisor may end the nodes as soon as it hears that the run has finished.
        self._evidence.flush()
        if self._publisher is not None:
            self._publisher.drain(BROKER_PATIENCE_S)
        self._beat()

    def _hear_control(self) -> None:
        for route, message in self._control.incoming():
            if isinstance(message, Heartbeat):
                self._peers.hear(message, perf_counter())
            elif isinstance(message, Preview):
                self._see(message)
            else:
                try:
                    self._obey(message)
                    self._unanswered.append(route)
                except InputError as error:
                    self._control.reply(route, Reply(str(error)))

    def _see(self, preview: Preview) -> None:
        timeline, stream = self._intake.timeline, self._intake.stream
        if stream is None or not stream.live or stream.id == timeline.stream:
            self._facts["preview"] = preview = replace(preview, t=preview.t + timeline.t_shift)
            self._evidence.add(preview)

    def _obey(self, command: Command) -> None:
        watch = self._watch
        match command:
            case Acknowledge():
                watch.note_events(watch.monitor.acknowledge(command.id, command.note))
            case Shelve():
                watch.note_events(watch.monitor.shelve(command.id, command.seconds, command.note))
            case Unshelve():
                watch.note_events(watch.monitor.unshelve(command.id))
            case Expect():
                watch.note_events(watch.monitor.expect(command.id, command.note))
                watch.note_events(watch.monitor.acknowledge(command.id))
                self._facts["memory"] = msgspec.Raw(watch.monitor.memory())  # even while no rows come
            case Pace() if self._intake.timeline.live or self.finished:
                raise InputError("Only a replay that is under way can be paused or change its speed.")
            case Pace():
                self._intake.wish(replace(self._intake.wishes, speed=command.speed, paused=command.paused))
            case UseModel():
                watch.use(self._adoption(command))
            case SetParameter():
                self._take_typed(command.value)

    def _take_typed(self, value: float | None) -> None:
        if self.finished:
            raise InputError("The run has finished, so there is no present value to set.")
        if self._watch.measures_parameter:
            raise InputError("The parameter is one of this rig's signals, so it cannot be typed.")
        if self._publisher is not None and self._publisher.parameter.usable is not None:
            raise InputError("The parameter comes by MQTT, so it cannot be typed.")
        if value is not None and not isfinite(value):
            raise InputError("The parameter's value must be a finite number.")
        self._typed = value

    def _adoption(self, command: UseModel) -> Adoption:
        model, t = Model.from_json(command.document), self._intake.timeline.last_t or 0.0
        if command.stretch is None:
            return Adoption(t, "given", model)
        with RunReader(self._folder) as store:
            measured = store.signals(*command.stretch)
        table = select(measured.channels, Modelling(columns=tuple(model.signals))).table(measured)
        return Adoption(t, "refitted", model, ((table.t, table.values),))

    def _write(self, *, last: bool = False) -> None:
        self._announce()
        watch, now = self._watch, perf_counter()
        self._report_health()
        changes = watch.take_changes()
        changes.facts |= self._facts | {
            "status": self._status(last),
            "timeline": replace(self._intake.timeline),
        }
        if self._publisher is not None:
            changes.facts["delivered"] = self._publisher.delivered
        if changes.assessments:
            changes.facts["outlook"] = outlook = watch.monitor.outlook()
            self._modes = reseated(self._modes, outlook.modes)
        self._unremembered |= bool(changes.rows)
        due = changes.events or last or self.finished or now - self._remembered_at > REMEMBER_EVERY_S
        if self._unremembered and due:
            changes.facts["memory"] = msgspec.Raw(watch.monitor.memory())
            self._unremembered, self._remembered_at = False, now
        self._storing.submit(changes, watch.take_adoption())
        self._being_written = changes.events, watch.latest, self._unanswered
        self._facts, self._unanswered, self._written_at = {}, [], now

    def _report_health(self) -> None:
        watch, publisher, problem = self._watch, self._publisher, self._storing.problem
        message = f"Samples are not being stored: {problem}." if problem else "Samples are stored again."
        watch.note_events(watch.monitor.report_health("disk_full", problem is not None, message))
        refused = publisher.refused if publisher else None
        # In between, as after a restart, nothing is known, and a standing alert stays.
        if refused or publisher is None or publisher.settled:
            message = (
                f"The broker refuses {refused}. Check its rules and limits. Refused alerts wait."
                if refused
                else "The broker refuses nothing any more."
            )
            watch.note_events(watch.monitor.report_health("mqtt_refused", refused is not None, message))

    def _announce(self) -> None:
        self._storing.wait()
        if self._being_written is None:
            return
        (events, state, routes), self._being_written = self._being_written, None
        for event in events:
            self._evidence.notice(event)
            self._vitals.say(event.line())
        if self._publisher is not None:
            self._publisher.publish(events, state, self._modes)
        for route in routes:
            self._control.reply(route, Reply())

    def _status(self, last: bool) -> RunStatus:
        intake, timeline = self._intake, self._intake.timeline
        under_way: Phase = "starting" if timeline.judged_t is None else "running"
        return RunStatus(
            phase="finished" if self.finished else "stopped" if last else under_way,
            written_at=None if last else time(),
            live=timeline.live,
            t=timeline.judged_t,
            duration=intake.stream.duration if intake.stream else None,
            frames=timeline.frames,
            dropped=timeline.dropped,
            latency_s=intake.latency_s,
            speed=intake.wishes.speed,
            paused=intake.wishes.paused and not self.finished,
            nodes=self._peers.health(perf_counter()),
            broker_connected=self._publisher.connected if self._publisher else None,
            parameter=self._publisher.parameter if self._publisher else None,
            typed_parameter=None if self.finished or last else self._typed,
            warnings=tuple(self._warnings),
            expected_hz=self._watch.monitor.expected_hz,
        )

    def _beat(self) -> None:
        intake, publisher = self._intake, self._publisher
        latest = None if intake.down else self._watch.latest
        numbers = {name: float(getattr(latest, name)) for name in STATE_COLUMNS[3:]} if latest else {}
        readings = Readings(
            dropped=intake.timeline.dropped,
            latencies=deepcopy(intake.latencies),
            state=latest.state if latest else "blind" if intake.down else "learning",
            values={name: value for name, value in numbers.items() if isfinite(value)},
            active_alerts=tuple(alert.kind for alert in self._watch.monitor.active_alerts),
            broker_connected=publisher.connected if publisher else None,
            signal=latest.signal if latest else None,
            modes=self._modes if latest else (),
        )
        if publisher is not None:
            self._transport.malformed += publisher.take_malformed()
        beat = self._vitals.beat(
            self._transport, intake.timeline.frames, finished=self.finished, readings=readings
        )
        self._peers.hear(beat, perf_counter())

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings = [*self._warnings, text][-MAX_WARNINGS:]
            self._vitals.say(text)
