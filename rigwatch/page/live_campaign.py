"""The test campaign of a run that may still be growing. Each update reads only what is new."""

from dataclasses import replace
from functools import lru_cache
from math import inf, nextafter
from pathlib import Path
from threading import Lock

import numpy as np

from model_node.boundary.bifurcation import with_diagram
from model_node.boundary.campaign import assess
from model_node.boundary.holds import Hold, find_holds
from model_node.boundary.points import PointReading, read_point
from model_node.signal_selection import Selection, select
from rigcore.arrays import Floats
from rigcore.rig import Modelling
from rigcore.signals import Record
from rigcore.store import RunReader
from rigcore.views.campaign import Campaign

MOST_ENTRIES = 200_000  # of the parameter's history, which is thinned beyond that
MOST_POINT_VALUES = 2_000_000  # samples times signals. Of a longer hold, the end is read
SAME_STRETCH = 0.02  # of its length: a hold whose ends have moved less is not read again
GROWTH = 0.15  # the same for the hold that is still under way


class LiveCampaign:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, Lock()
        self._history = np.empty((0, 2))  # the time and the parameter of every `_stride`-th sample
        self._stride, self._rows, self._seen = 1, 0, -inf
        self._readings: list[PointReading] = []

    def update(self) -> Campaign:
        with self._lock:
            with RunReader(self._folder) as store:
                rig, measured = store.rig(), store.layout().channels
                settings, under_way = rig.model if rig else Modelling(), store.status().phase == "running"
                name = settings.parameter or "parameter"
                if not measured.names:
                    return assess([], measured, name)
                chosen = select(measured, settings, parameter_optional=True)
                self._follow(store, chosen)
                diagram = store.diagram()
            holds = find_holds([self._history[:, 1]]) if len(self._history) else []
            found = (self._reading(hold, chosen, under_way and hold is holds[-1]) for hold in holds)
            self._readings = [reading for reading in found if reading]
            return with_diagram(assess(self._readings, chosen.channels, name, chosen.parameter_unit), diagram)

    def _follow(self, store: RunReader, chosen: Selection) -> None:
        """A parameter that is no signal is known from the assessments, each for the samples before it."""
        start, end, states = nextafter(self._seen, inf), inf, np.empty((0, 2))
        if chosen.parameter is None:
            states = np.fromiter(((each.t, each.parameter) for each in store.states(start)), (float, 2))
            end = states[-1, 0] if len(states) else -inf
        parts = [self._history]
        for rows in filter(len, store.blocks(start, end)):
            if chosen.parameter is None:
                parameter = states[states[:, 0].searchsorted(rows.t), 1]
            else:
                parameter = rows.signals[:, chosen.parameter]
            parts.append(
                np.column_stack((rows.t, parameter))[-self._rows % self._stride :: self._stride].copy()
            )
            self._rows, self._seen = self._rows + len(rows), float(rows.t[-1])
            if self._rows > self._stride * MOST_ENTRIES:
                parts, self._stride = [np.vstack(parts)[::2]], 2 * self._stride
        self._history = np.vstack(parts)

    def _reading(self, hold: Hold, chosen: Selection, growing: bool) -> PointReading | None:
        """None if the store has dropped the hold's samples before they were read."""
        t: Floats = self._history[hold.samples, 0]
        t = t[-max(MOST_POINT_VALUES // len(chosen.columns) // self._stride, 2) :]
        slack = (GROWTH if growing else SAME_STRETCH) * (t[-1] - t[0])
        for known in self._readings:
            if abs(known.start - t[0]) + abs(known.end - t[-1]) <= slack:
                return replace(known, value=hold.value) if not growing else known
        with RunReader(self._folder) as store:
            rows = store.rows(t[0], t[-1])
        if not len(rows):
            return None
        record = Record(self._folder.name, rows.t, rows.signals[:, chosen.columns], np.empty(0))
        reading = read_point(record, replace(hold, samples=slice(None)), chosen.channels.units)
        return replace(reading, start=float(t[0]), end=float(t[-1]))


campaign_in = lru_cache(maxsize=8)(LiveCampaign)
"""All browsers share a run's readings."""
