"""A test campaign from end to end: records to test points, paired modes, trends and the onset."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from model_node.boundary import remarks
from model_node.boundary.forecast import Approach, approach, bracketed, next_point
from model_node.boundary.holds import find_holds
from model_node.boundary.oscillation import Oscillation, OscillationSettings
from model_node.boundary.outcomes import NEAR_A_MODE, self_excited
from model_node.boundary.pairing import Track, pair_modes
from model_node.boundary.points import PointReading, read_point
from rigcore.signal_files.units import split_unit
from rigcore.signals import Channels, Records
from rigcore.views.campaign import Campaign, Cycle, Direction, Limit, Outcome, Point, PointMode


def read_points(
    records: Records, show: Callable[[int, int | None], None] = lambda _done, _total: None
) -> list[PointReading]:
    """In the order in which they were given."""
    holds, readings = find_holds([each.parameter for each in records.records]), list[PointReading]()
    for hold in holds:
        show(len(readings), len(holds))
        readings.append(read_point(records.records[hold.record], hold, records.channels.units))
    return readings


def assess(
    readings: Sequence[PointReading],
    channels: Channels,
    parameter: str,
    unit: str = "",
    direction: Direction | None = None,
) -> Campaign:
    """Without a `direction`, the data says which way the parameter goes toward the onset."""
    stem, own_unit = split_unit(parameter)
    name = stem if own_unit and own_unit == unit else parameter
    if not readings:
        return Campaign(parameter=name, unit=unit, reason="There is no test point yet.")
    tested = -1 if np.sign(np.diff([each.value for each in readings])).sum() < 0 else 1
    readings = sorted(readings, key=lambda each: each.value)
    values, cycles = np.array([each.value for each in readings]), self_excited(readings)
    cycles = _in_one_signal(cycles, readings)
    unstable = np.array([cycle is not None for cycle in cycles])
    calm = np.flatnonzero(~unstable).tolist()
    tracks = [
        {calm[place]: mode for place, mode in track.items()}
        for track in pair_modes([readings[index] for index in calm])
    ]
    way = approach(values, unstable, tracks, tested, direction)
    points = [_point(index, each, cycles[index], tracks, channels) for index, each in enumerate(readings)]
    onset, hopf = _limits(way, points)
    near, evidence = None, way.lead.measure if way.lead and onset else None
    if onset:
        near = onset.value if way.unstable is not None else onset.low if way.sign > 0 else onset.high
    read = [index for index in way.stable if points[index].modes]
    campaign = Campaign(
        parameter=name,
        unit=unit,
        onset=onset,
        hopf=hopf,
        direction="rising" if way.sign > 0 else "falling",
        evidence="unstable_point" if onset and way.unstable is not None else evidence,
        next_point=next_point(values[read], way.sign, near, falls=any(each.falls for each in way.trends))
        if read[-1:] == way.stable[-1:]
        else None,
        points=tuple(points[:: way.sign]),
        trends=tuple(way.trends),
    )
    return remarks.explained(campaign)


def _in_one_signal(
    cycles: list[Oscillation | None], readings: Sequence[PointReading]
) -> list[Oscillation | None]:
    """The lead, in which the bifurcation diagram is too, unless it hardly shows them; else the clearest."""
    found = [(cycle, each.sizes) for cycle, each in zip(cycles, readings, strict=True) if cycle]
    least = OscillationSettings().least_share
    shown = all(
        size is not None and cycle.amplitudes[0] ** 2 / 2 > least * size[0] ** 2 for cycle, size in found
    )
    signal = 0 if shown else int(np.bincount([cycle.signal for cycle, _ in found]).argmax())
    return [cycle and replace(cycle, signal=signal) for cycle in cycles]


def _limits(way: Approach, points: Sequence[Point]) -> tuple[Limit | None, Limit | None]:
    """The onset, and the Hopf point. A rig that flutters before its damping is spent has them apart."""
    forecast = way.lead.zero if way.lead else None
    if way.unstable is None:
        return forecast, forecast
    first = points[way.unstable]
    if not way.stable or not first.cycle:
        return None, None
    if forecast and abs(np.log((forecast.frequency_hz or 1.0) / first.cycle.frequency_hz)) > NEAR_A_MODE:
        forecast = None  # it is of another mode
    # In a ramp the motion takes time to grow, so the last window that looks stable may not be.
    last = points[way.stable[-2 if points[way.stable[-1]].ramp and len(way.stable) > 1 else -1]]
    return bracketed(last.value, first.value, forecast, first.cycle.frequency_hz), forecast


def _point(
    index: int, reading: PointReading, cycle: Oscillation | None, tracks: Sequence[Track], channels: Channels
) -> Point:
    modes = tuple(
        PointMode(
            number,
            mode.estimate.frequency_hz,
            mode.estimate.damping_ratio(),
            mode.estimate.damping_ratio(mode.estimate.high),
            mode.estimate.damping_ratio(mode.estimate.low),
            mode.ring_downs,
            float(mode.share),
        )
        for number, track in enumerate(tracks, 1)
        if (mode := track.get(index))
    )
    outcome: Outcome = "decays" if reading.modes else "quiet"
    measured = None
    if cycle:
        outcome = "grows" if cycle.growing else "limit_cycle"
        amplitude, signal = float(cycle.amplitudes[cycle.signal]), cycle.signal
        measured = Cycle(amplitude, float(cycle.frequency_hz), channels.names[signal], channels.units[signal])
    return Point(
        reading.value, outcome, modes, reading.label, reading.start, reading.end, reading.ramp, measured
    )
