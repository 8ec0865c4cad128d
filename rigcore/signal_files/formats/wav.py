"""WAV files, as sound cards and vibration recorders write them. Whole numbers are scaled to ±1."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import unless_damaged
from rigcore.signal_files.raw import BLOCK_CELLS, Block, Column, Notes, RawTable, Sampling, check_width

_DAMAGED = "It is a WAV file that is damaged, or compressed in a way that cannot be read. Save it as PCM."


@contextmanager
def open_wav(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    import soundfile

    with path.open("rb") as stream:
        head = stream.read(8)
    # A recorder that streams cannot know the length, and writes the largest.
    if head[:4] == b"RIFF" and path.stat().st_size < int.from_bytes(head[4:], "little") < 2**31 - 2**13:
        notes.add("cut", "It is cut off; the samples up to there were read.")
    with unless_damaged(_DAMAGED):
        sound = soundfile.SoundFile(path)
    with sound:
        check_width(sound.channels)
        columns = tuple(Column(f"channel {number + 1}") for number in range(sound.channels))
        yield RawTable(columns, _blocks(sound), "sample", Sampling(0.0, 1 / sound.samplerate))


def _blocks(sound: Any) -> Iterator[Block]:
    first = 1
    while True:
        with unless_damaged(_DAMAGED):
            values = sound.read(BLOCK_CELLS // sound.channels, always_2d=True)
        if not len(values):
            return
        yield Block(np.arange(first, first + len(values)), values)
        first += len(values)
