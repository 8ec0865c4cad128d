"""A stored run's main mode, ring-downs, extremes and losses. Time and memory for its modes are bounded."""

import math
from contextlib import suppress

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from model_node.modal_survey import survey
from model_node.signal_selection import select
from rigcore.errors import InputError
from rigcore.rows import Rows
from rigcore.signals import Channels, SignalTable
from rigcore.store import RunReader
from rigcore.store.overview import Extreme, MainMotion, Overview
from rigcore.views.modes import ModalView, Peak, RecordMode
from rigcore.views.shapes import TargetMotion
from rigwatch.offline.artefacts import without_artefacts
from rigwatch.offline.excerpts import STRETCHES, Scan, excerpt, scan
from rigwatch.offline.picture_shapes import shapes_on_preview
from rigwatch.offline.slow_swing import slow_swing

MOST_SAMPLES = 50_000
MOST_SIGNALS = 16
MOST_POSE_VALUES = 16_000_000
ENOUGH_CYCLES = 600  # of the strongest peak, in a part of a long run. With fewer, a longer part is thinned
SAMPLES_A_CYCLE = 12  # that thinning leaves to every peak with a share of WORTH_KEEPING
WORTH_KEEPING = 0.03
BLIND_STRIDE = 32  # the most, where no peak says how far the samples may be thinned
SAME_MODE = 0.3  # of its frequency, by which a mode may move as it grows
SAME_TONE = 0.05
SLIGHT = 0.25  # of its signal's RMS. Peaks with less do not stand for a clip that one slow swing fills
OUTSHONE = 0.01  # of all motion. A mode with less does not stand for a record that a steady oscillation fills


def overview(store: RunReader) -> Overview | None:
    """None for a run without samples."""
    if (span := store.span()) is None or not store.layout().channels.names:
        return None
    layout, scanned = store.layout(), scan(store, span)
    if not scanned.samples:
        return None
    view, whole = _modal_view(store, scanned, _columns(store, scanned))
    picture, slow_hz = None, None
    if (rig := store.rig()) is not None and (rows := _poses(store, scanned, view)) is not None:
        view, slow_hz = without_artefacts(view, rows, rig), slow_swing(TargetMotion.of(rows, rig))
        picture = shapes_on_preview(rows, rig, view, preview) if (preview := store.preview()) else None
    main = _main_motion(store, view)
    peaks: list[RecordMode | Peak] = [*view.modes, *view.tones]
    if slow_hz and all(each.rms < SLIGHT * view.sizes[each.signal] for each in peaks):
        main = MainMotion("steady oscillation", view.signal, slow_hz)
    signal = main.signal if main else view.signal
    column = layout.channels.names.index(signal)
    return Overview(
        view,
        whole,
        main,
        signal,
        _largest_amplitude(scanned, column, main),
        _lowest_damping(store, main) if main else None,
        scanned.any_lost if layout.targets else float(scanned.empty[column]),
        dict(zip(layout.targets, scanned.lost.tolist(), strict=True)),
        picture,
    )


def _poses(store: RunReader, scanned: Scan, view: ModalView) -> Rows | None:
    """The rows of the view's part of a run with targets, unless they are too many."""
    layout, samples = store.layout(), scanned.samples * np.ptp(view.span) / (np.ptp(scanned.edges) or 1.0)
    return store.rows(*view.span) if layout.targets and samples * layout.width <= MOST_POSE_VALUES else None


def _columns(store: RunReader, scanned: Scan) -> list[int]:
    """The signals that the monitor judged, the lead first. Of many, those that swing most."""
    channels, rig = store.layout().channels, store.rig()
    columns, leads = list(range(len(channels.names))), channels.lead
    if rig is not None:
        with suppress(InputError):  # the run ended on that error
            chosen = select(channels, rig.model, parameter_optional=True)
            columns, leads = chosen.columns, chosen.channels.lead
    swing = (np.nan_to_num(scanned.high - scanned.low) ** 2).sum(axis=0)
    columns.sort(key=lambda column: (channels.names[column] not in leads, -swing[column]))
    return columns[:MOST_SIGNALS]


def _modal_view(store: RunReader, scanned: Scan, columns: list[int]) -> tuple[ModalView, bool]:
    """Of a long run, the part that moves most: first at the full rate, then thinned if its modes are slow."""
    every = store.layout().channels
    names, units = (tuple(each[column] for column in columns) for each in (every.names, every.units))
    step, for_all = float(np.ptp(scanned.edges)) / scanned.samples, math.ceil(scanned.samples / MOST_SAMPLES)

    def read(stride: int) -> ModalView:
        span = scanned.loudest(columns, math.inf if stride == for_all else MOST_SAMPLES * stride * step)
        t, x = excerpt(store, columns, span, stride, MOST_SAMPLES)
        if not len(t):  # nothing moves, and the run begins with repeats
            t, x = np.array(span[:1]), np.full((1, len(columns)), np.nan)
        return survey(SignalTable(Channels(names, units, names[:1]), t, x))

    view, stride = read(1), 1
    peaks: list[RecordMode | Peak] = [*view.modes, *view.tones]
    hertz = [
        each.frequency_hz for each in sorted(peaks, key=lambda p: -p.share) if each.share > WORTH_KEEPING
    ]
    if for_all > 1 and not (hertz and hertz[0] * step * MOST_SAMPLES > ENOUGH_CYCLES and for_all > 4):
        stride = max(
            min(int(1 / (SAMPLES_A_CYCLE * max(hertz) * step)) if hertz else BLIND_STRIDE, for_all), 1
        )
    return read(stride) if stride > 1 else view, stride == for_all


def _main_motion(store: RunReader, view: ModalView) -> MainMotion | None:
    """A steady oscillation is the mode itself if the monitor saw it grow. A driven one is passed over."""
    rig, raised = store.rig(), [alert.raised for alert in store.alerts()]
    grown = [each.frequency_hz for each in raised if each.kind in ("onset", "limit_cycle")]
    driven = [each.frequency_hz for each in raised if each.kind == "forced" and each.frequency_hz]
    driven += [*store.status().expected_hz, *(rig.alerts.forced_hz if rig else ())]
    steady: list[RecordMode | Peak] = [each for each in view.tones if each.kind == "steady"]
    steady += [each for each in view.modes if each.evidence == "too few cycles"]
    mode = next((each for each in view.modes if each not in steady), None)
    for tone in sorted(steady, key=lambda each: -each.share):
        if mode and mode.share > tone.share:
            continue
        if any(hertz is None or abs(hertz / tone.frequency_hz - 1) < SAME_MODE for hertz in grown):
            return MainMotion("limit cycle", tone.signal, tone.frequency_hz, 0.0)
        expected = any(abs(hertz / tone.frequency_hz - 1) < SAME_TONE for hertz in driven)
        if mode is None or (mode.share < OUTSHONE and not expected):
            return MainMotion("steady oscillation", tone.signal, tone.frequency_hz)
    if mode is None:
        return None
    interval = mode.damping_ratio_low, mode.damping_ratio_high
    decays = tuple(each for each in view.ring_downs if view.modes[each.mode - 1] is mode)
    return MainMotion("mode", mode.signal, mode.frequency_hz, mode.damping_ratio, interval, decays)


def _largest_amplitude(scanned: Scan, column: int, main: MainMotion | None) -> Extreme | None:
    """Half the largest swing within a cycle, so that a drift is none."""
    length = float(np.ptp(scanned.edges))
    cycle = STRETCHES / (length * main.frequency_hz) if main else STRETCHES / 16
    high, low = scanned.high[:, column], scanned.low[:, column]
    size = min(math.ceil(cycle) + 1, STRETCHES)
    swings = maximum_filter1d(np.where(np.isnan(high), -np.inf, high), size, mode="nearest")
    swings -= minimum_filter1d(np.where(np.isnan(low), np.inf, low), size, mode="nearest")
    place = int(swings.argmax())
    return Extreme(float(swings[place]) / 2, float(scanned.edges[place])) if swings[place] >= 0 else None


def _lowest_damping(store: RunReader, main: MainMotion) -> Extreme | None:
    """Of the whole record and its ring-downs. Without any, of the monitor's most surely low reading."""
    found = [Extreme(each.damping_ratio, each.t) for each in main.ring_downs]
    if not found:
        own = (
            each for each in store.modes() if abs(each.frequency_hz / main.frequency_hz - 1) < SAME_MODE / 2
        )
        bounded = (each for each in own if math.isfinite(each.damping_ratio_high))
        if reading := min(bounded, key=lambda each: each.damping_ratio_high, default=None):
            found.append(Extreme(reading.damping_ratio, reading.t))
    if main.damping_ratio is not None:
        found.append(Extreme(main.damping_ratio, None))
    return min(found, key=lambda each: each.value, default=None)
