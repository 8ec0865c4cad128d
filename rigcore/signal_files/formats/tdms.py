"""National Instruments' TDMS files."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import Series, choose_table, sampling_among, unless_damaged
from rigcore.signal_files.raw import Notes, RawTable, TableError


class _BoundedReader(io.BufferedReader):
    """Python makes room for all that is asked for, and npTDMS asks for as much as a name claims to take."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._size))


@contextmanager
def open_tdms(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    # Given the stream, npTDMS does not trust an index file that may be stale.
    with (
        _BoundedReader(path) as stream,
        unless_damaged("It is a damaged TDMS file."),
        TdmsFile.open(stream) as file,
    ):
        if file.file_status.incomplete_final_segment:
            notes.add("cut", "It is cut off; the samples up to there were read.")
        series = [
            one for group in file.groups() for one in _group(group, file.file_status.incomplete_final_segment)
        ]
        if not series:
            raise TableError("It is a TDMS file without a channel of numbers.")
        table = choose_table(series, groups, notes, path.stat().st_size)
    yield table


def _group(group: Any, cut_off: bool) -> list[Series]:
    channels = [channel for channel in group.channels() if len(channel) and channel.dtype.kind in "iufM"]
    series = []
    for channel in channels:
        sampling = sampling_among(channel.properties) or sampling_among(group.properties)
        # An increment of 1 is what LabVIEW writes for numbers that came without a rate.
        sampling = None if sampling is None or sampling.interval == 1 else sampling
        unit = str(channel.properties.get("unit_string", ""))
        series.append(Series(channel.name, (len(channel),), channel.read_data, group.name, unit, sampling))
    return [_shortened(one, series) for one in series] if cut_off else series


def _shortened(one: Series, all_series: list[Series]) -> Series:
    """A file that ends within a chunk has more samples of its first channels than of its last."""
    length = min(other.shape[0] for other in all_series if other.sampling == one.sampling)
    return replace(one, shape=(length,), load=lambda: one.load()[:length])
