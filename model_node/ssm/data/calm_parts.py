"""The part of each run that swings little. An SSM is local, and may hold there though it fails beyond."""

import numpy as np

from model_node.ssm.data.preparation import Prepared
from model_node.ssm.data.records import Record
from model_node.ssm.data.survey import envelope


def calm_parts(records: list[Record], data: Prepared, limit: float) -> list[Record]:
    """Each run's longest free motion with the lead's amplitude below `limit`; empty where it has none."""
    spans = [(0.0, 0.0)] * len(records)
    for run, stretch in zip(data.sources, data.stretches, strict=True):
        swing = envelope(stretch.x[:, [data.lead]], data.period / data.step)
        times = stretch.t[swing.centres.astype(int)]
        times[[0, -1]] = stretch.t[[0, -1]]
        calm = ~(swing.amplitude[:, 0] > limit)
        for first, end in np.flatnonzero(np.diff(calm, prepend=False, append=False)).reshape(-1, 2):
            spans[run] = max(spans[run], (times[first], times[end - 1]), key=lambda span: span[1] - span[0])
    return [record[slice(*record.t.searchsorted(span))] for record, span in zip(records, spans, strict=True)]
