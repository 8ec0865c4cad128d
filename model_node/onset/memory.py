"""What the monitor has learned about a rig, as JSON, so that a restarted node resumes."""

import msgspec
import numpy as np

from model_node.onset.alarms.rules import Episode
from model_node.onset.modes import SavedMode
from model_node.onset.prediction.learning import Learned
from model_node.onset.prediction.transients import Transient
from model_node.ssm import Model
from rigcore.errors import InputError


class _SavedRun(msgspec.Struct, frozen=True):
    """The samples are little-endian doubles."""

    t: bytes
    x: bytes
    first_amplitude: float
    last_amplitude: float
    alarming: bool


class Memory(msgspec.Struct, frozen=True):
    t: float = 0.0
    signal: str = ""
    modes: list[SavedMode] = []
    episode: Episode = msgspec.field(default_factory=Episode)
    model: str = ""
    runs: list[_SavedRun] = []

    def learned(self) -> Learned | None:
        if not self.model:
            return None
        runs = (
            Transient(
                np.frombuffer(run.t, "<f8").copy(),
                np.frombuffer(run.x, "<f8").copy(),
                run.first_amplitude,
                run.last_amplitude,
                run.alarming,
            )
            for run in self.runs
        )
        return Learned(Model.from_json(self.model.encode()), tuple(runs))


def encode(t: float, signal: str, modes: list[SavedMode], episode: Episode, learned: Learned | None) -> bytes:
    runs = [
        _SavedRun(
            run.t.astype("<f8").tobytes(),
            run.x.astype("<f8").tobytes(),
            run.first_amplitude,
            run.last_amplitude,
            run.alarming,
        )
        for run in (learned.runs if learned else ())
    ]
    return msgspec.json.encode(
        Memory(t, signal, modes, episode, learned.model.to_json().decode() if learned else "", runs)
    )


def unchanged(memory: Memory) -> bytes:
    return msgspec.json.encode(memory)


def decode(data: bytes | None) -> Memory:
    try:
        return msgspec.json.decode(data, type=Memory) if data else Memory()
    except msgspec.DecodeError as error:
        raise InputError(f"The monitor's memory cannot be read: {error}.") from None
