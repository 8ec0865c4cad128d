"""Reading tables of signals."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rigcore.signals import Channels, SignalTable

SIGNAL_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".xlsx", ".npy", ".mat")


def read_signals(
    path: str | Path, *, fps: float | None = None, start: float | None = None, end: float | None = None
) -> SignalTable:
    with Path(path).open(encoding="utf-8-sig") as file:
        names = tuple(file.readline().strip().split(",")[1:])
        rows = np.loadtxt(file, delimiter=",", ndmin=2)
    rows = rows[(rows[:, 0] >= (-np.inf if start is None else start)) & (rows[:, 0] <= (end or np.inf))]
    return SignalTable(Channels(names, ("",) * len(names), names[:1]), rows[:, 0].copy(), rows[:, 1:].copy())


def stream_signals(
    path: str | Path, *, fps: float | None = None, start: float | None = None, end: float | None = None
) -> Iterator[SignalTable]:
    yield read_signals(path, fps=fps, start=start, end=end)
