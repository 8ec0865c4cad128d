"""The modal analysis of named signals at any times, put into the values that are shown."""

import math
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from model_node.modal import IdentifiedMode, RingDown, Tone, analyse_record
from model_node.modal.history import NORMAL_95
from model_node.ssm.data import records
from rigcore.arrays import Floats
from rigcore.signals import SignalTable
from rigcore.views.modes import DecayCurves, ModalView, Peak, RecordMode, RecordRingDown, Spectrum, Trace

BRIDGED_STEPS = 3.5  # a longer gap stays one
MOST_SPECTRA = 4
SPECTRUM_POINTS = 900
TRACE_POINTS = 1600
POINTS_A_CYCLE = 16


def survey(table: SignalTable) -> ModalView:
    """`table` has at least one sample."""
    t, x, step = _evenly_spaced(table.t, table.values)
    names, found = table.channels.names, analyse_record(x, step, table.channels.units)
    peaks: list[IdentifiedMode | Tone] = [*found.modes, *found.tones]
    shown = list(dict.fromkeys(each.signal for each in sorted(peaks, key=lambda each: -each.share))) or [0]
    moving = np.flatnonzero(np.fmax.reduce(x) > np.fmin.reduce(x)).tolist()
    drawn = [column for column in dict.fromkeys([*shown, *moving]) if column in moving][:MOST_SPECTRA]
    listed = [_mode(mode, names, moving) for mode in found.modes]
    listed += [
        replace(_mode(each.as_mode, names, moving), evidence="too few cycles")
        for each in found.tones
        if each.as_mode
    ]
    order = sorted(range(len(listed)), key=lambda place: -listed[place].share)
    decays = (replace(each, mode=order.index(each.mode)) for each in found.ring_downs)
    return ModalView(
        table.channels,
        {names[column]: float(np.nanstd(x[:, column])) for column in moving},
        (float(t[0]), float(t[-1])),
        tuple(listed[place] for place in order),
        tuple(
            Peak(
                each.frequency_hz,
                "harmonic" if each.origin else "steady",
                names[each.signal],
                each.rms,
                each.share,
                each.origin,
            )
            for each in found.tones
            if not each.as_mode
        ),
        tuple(_ring_down(each, names[each.signal], t, x[:, each.signal]) for each in decays),
        names[shown[0]],
        _thinned(t, x[:, shown[0]]),
        tuple(_spectrum(names[column], x[:, column], step) for column in drawn),
        found.stabilisation,
    )


def _evenly_spaced(t: Floats, x: Floats) -> tuple[Floats, Floats, float]:
    """Of a record that is mostly pauses, the longest part."""
    if len(t) < 2:
        return t, x, 1.0
    step = records.sample_step(t)
    while len(parts := records.between_pauses(t)) > 1:
        part = max(parts, key=lambda each: each.stop - each.start)
        t, x = t[part], x[part]
    even = records.on_grid(records.checked(t, x), step, BRIDGED_STEPS * step)
    return even.t, even.x, step


def _mode(mode: IdentifiedMode, names: tuple[str, ...], moving: list[int]) -> RecordMode:
    estimate = mode.estimate
    return RecordMode(
        estimate.frequency_hz,
        estimate.damping_ratio(),
        estimate.damping_ratio(estimate.high),
        estimate.damping_ratio(estimate.low),
        shape={names[column]: complex(mode.shape[column]) for column in moving},
        frequency_error_hz=mode.frequency_error_hz,
        signal=names[mode.signal],
        rms=mode.rms * float(abs(mode.shape[mode.signal])),
        share=mode.share,
        evidence="ring-downs" if mode.ringing else "whole record",
    )


def _ring_down(decay: RingDown, signal: str, t: Floats, x: Floats) -> RecordRingDown:
    own, hertz = t[0] + decay.t, decay.estimate.frequency_hz
    start, end = float(own[0]), float(own[-1])
    first, last = np.searchsorted(t, (start, end))
    points = math.ceil((end - start) * hertz * POINTS_A_CYCLE)
    fine = np.linspace(start, end, min(points, TRACE_POINTS))
    size, phase = (
        np.interp(fine, own, part) for part in (abs(decay.motion), np.unwrap(np.angle(decay.motion)))
    )
    known = x[first:last][np.isfinite(x[first:last])]
    rest = float(known.mean() - decay.motion.real.mean()) if len(known) else 0.0
    before = int(np.searchsorted(t, start - max(0.08 * (end - start), 1.5 / hertz)))
    drawn = slice(None) if points <= TRACE_POINTS else slice(0)
    poles = np.array([each.eigenvalue for each in decay.readings], complex)
    curves = DecayCurves(
        _thinned(t[before:last], x[before:last]),
        Trace(fine[drawn], (rest + size * np.cos(phase))[drawn]),
        Trace(fine[::4], size[::4]),
        rest,
        np.array([math.sqrt(2) * abs(each.shape[decay.signal]) for each in decay.readings]),
        -poles.real / abs(poles),
        NORMAL_95 * np.sqrt([each.variance for each in decay.readings]) / abs(poles),
    )
    return RecordRingDown(
        start,
        signal,
        decay.amplitude,
        hertz,
        decay.estimate.damping_ratio(),
        decay.mode + 1,
        end - start,
        curves,
    )


def _thinned(t: Floats, x: Floats) -> Trace:
    """Each stretch's lowest and highest value in turn."""
    if len(t) <= TRACE_POINTS:
        return Trace(t.copy(), x.copy())
    edges = np.linspace(0, len(t), TRACE_POINTS // 2, endpoint=False).astype(int)
    return Trace(t[edges].repeat(2), np.ravel([np.fmin.reduceat(x, edges), np.fmax.reduceat(x, edges)], "F"))


def _spectrum(signal: str, x: Floats, step: float) -> Spectrum:
    """Daniell's smoothed periodogram, in bands of a constant share of the frequency.

    A taper would remove a tap at the record's start. The steps from sample to sample leak little without one.
    """
    known, count = np.flatnonzero(np.isfinite(x)), 2 * next_fast_len(len(x) // 2 + 1, real=True)
    steps = np.diff(np.interp(np.arange(len(x)), known, x[known]))
    bins = np.arange(1, count // 2 + 1)
    power = abs(rfft(steps - steps.mean(), count)[1:] / (2 * np.sin(np.pi * bins / count))) ** 2
    power = uniform_filter1d(power, 3, mode="nearest") * 2 * step / len(x)
    edges = np.unique(np.geomspace(1, len(bins), SPECTRUM_POINTS, endpoint=False).astype(int)) - 1
    widths = np.diff(edges, append=len(bins))
    middles = np.add.reduceat(bins, edges) / widths
    return Spectrum(signal, middles / count / step, np.add.reduceat(power, edges) / widths)
