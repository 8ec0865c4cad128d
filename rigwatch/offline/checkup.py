"""Whether a source, its targets and this machine are fit for monitoring."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from time import perf_counter, process_time
from typing import Literal, get_args

import numpy as np
from scipy.signal import periodogram

from model_node.stage import MonitorStage
from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.output.numbers import short_number
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigwatch.offline.pipeline import measured_rows
from streamer.inputs import open_pictures, source_kind
from streamer.source import Outage, ask_for_size
from tracker_node.measuring import warm_up
from tracker_node.selection.grading import UNSCALED, WHEN_LOST, judge_box
from tracker_node.selection.reference_picture import Reference
from tracker_node.stage import PictureStage

Grade = Literal["good", "fair", "poor"]

MOST_LISTED = 4
MIN_SAMPLES = 16
CONNECT_PATIENCE_S = 8.0
PEAK_OVER_FLOOR = 30.0
"""The largest of a few thousand periodogram bins of white noise is about 12 times their median."""
SAMPLES_PER_CYCLE = (10, 5)
JITTER_SHARE = (0.1, 0.3)
LOST_SHARE = (0.005, 0.02)
CORE_SHARE = (0.5, 0.9)
"""In each pair, where good ends and where fair ends."""


@dataclass(frozen=True)
class Finding:
    subject: str
    grade: Grade
    text: str


@dataclass(frozen=True)
class _Trial:
    t: Floats
    rows: Rows
    cpu_s: float
    first: Image | None = None
    dropped: int = 0
    warnings: tuple[str, ...] = ()


def examine(rig: Rig, seconds: float, picture: Image | None = None) -> Iterator[Finding]:
    """`picture` is the one on which the boxes lie, where that is in no file."""
    signals = source_kind(rig.source.uri) == "signals"
    trial = _try_signals(rig, seconds) if signals else _try_pictures(rig, seconds, picture)
    if len(trial.t) < MIN_SAMPLES:
        raise InputError(f"Only {len(trial.t)} samples came in {seconds:g} s. Try a longer --duration.")
    span_s = float(trial.t[-1] - trial.t[0])
    rate = (len(trial.t) - 1 + trial.dropped) / span_s
    yield from (Finding("source", "fair", warning) for warning in trial.warnings)
    yield _rate(trial, rate)
    yield from _briefly(list(_targets(rig, trial.first, trial.rows)), "targets")
    yield from _briefly(
        list(_signals(trial.rows, rate, "samples" if signals else "frames")), "signals", signals
    )
    cpu_s = trial.cpu_s + _monitoring_cost(rig, trial.rows)
    share = cpu_s / len(trial.t) * rate
    grade = "poor" if trial.dropped else _grade(share, CORE_SHARE)
    verdict = "It keeps up" if grade != "poor" else "It may not keep up: lower the picture's size or rate"
    yield Finding(
        "machine", grade, f"{verdict}. Reading, tracking and monitoring take {share:.1%} of one core."
    )


def _briefly(findings: list[Finding], kind: str, whole: bool = False) -> Iterator[Finding]:
    """Of many, the first and the worst, and a count of the others."""
    if whole or len(findings) <= 3 * MOST_LISTED:
        yield from findings
        return
    ranked = [findings[0], *sorted(findings[1:], key=lambda each: -get_args(Grade).index(each.grade))]
    yield from ranked[:MOST_LISTED]
    grade, count = ranked[MOST_LISTED].grade, len(ranked) - MOST_LISTED
    yield Finding(f"other {kind}", grade, f"{count} more are {grade}{' or better' * (grade != 'good')}.")


def _try_signals(rig: Rig, seconds: float) -> _Trial:
    began, blocks = process_time(), []
    warnings: list[str] = []
    for block in measured_rows(rig, warnings):
        blocks.append(block)
        if block.t[-1] - blocks[0].t[0] > seconds:
            break
    rows = Rows.join(blocks)
    return _Trial(rows.t, rows, process_time() - began, warnings=tuple(warnings))


def _try_pictures(rig: Rig, seconds: float, picture: Image | None) -> _Trial:
    warm_up()
    source, opened_at = open_pictures(rig.source), perf_counter()
    reference = Reference.named_by(rig) if picture is None else Reference.of(picture, None)
    ask_for_size(source, reference.size if reference else None)
    first, stage, began = None, None, 0.0
    stamps: list[tuple[float, int]] = []
    rows: list[Rows] = []
    with closing(source.frames()) as frames:
        for frame in frames:
            if isinstance(frame, Outage):
                if first is not None or perf_counter() - opened_at > CONNECT_PATIENCE_S:
                    named = rig.source.uri in frame.reason
                    raise InputError(
                        f"No picture{'' if named else f' from {rig.source.uri}'}: {frame.reason}"
                    )
                continue
            if stage is None:
                seen = frame.picture(True)
                first = seen if reference is None else reference.image
                stage = PictureStage(rig, seen, live=source.live, reference=first)
                began = process_time()
            rows.append(stage.measure(frame.picture(stage.colour), frame.index, frame.t))
            stamps.append((frame.t, frame.index))
            if frame.t - stamps[0][0] >= seconds:
                break
    cpu_s, t = process_time() - began, np.array([t for t, _ in stamps])
    dropped = stamps[-1][1] - stamps[0][1] + 1 - len(stamps) if source.live else 0
    return _Trial(t, Rows.join(rows), cpu_s, first, dropped, tuple(source.warnings))


def _monitoring_cost(rig: Rig, rows: Rows) -> float:
    """Of the second of two passes, since the first also loads the kernels."""
    for _ in range(2):
        watch, began = MonitorStage(rig), process_time()
        watch.open(rows.layout, live=False)
        watch.add(rows)
    return process_time() - began


def _rate(trial: _Trial, rate: float) -> Finding:
    steps = np.diff(trial.t)
    what = "samples" if trial.first is None else f"frames of {trial.first.shape[1]}x{trial.first.shape[0]}"
    text = f"{rate:.2f} {what} a second; jitter {1e3 * steps.std():.2f} ms RMS, "
    text += f"longest step {1e3 * steps.max():.1f} ms."
    return Finding("rate", _grade(float(steps.std()) * rate, JITTER_SHARE), text)


def _targets(rig: Rig, first: Image | None, rows: Rows) -> Iterator[Finding]:
    if first is None:
        return
    for target in rig.targets:
        if target.follow == "brightness":
            yield Finding(f"target {target.name}", "fair", UNSCALED)
            continue
        verdict = judge_box(first, target.box, target.lock)
        poses = rows.poses[:, rows.layout.targets.index(target.name)]
        lost = float(np.isnan(poses[:, :2]).all(axis=1).mean())
        grades = {_grade(lost, LOST_SHARE), "poor" if verdict.grade == "refused" else verdict.grade}
        grade: Grade = "poor" if "poor" in grades else "fair" if "fair" in grades else "good"
        # The first frame alone cannot foresee a loss, so its praise would contradict the trial.
        advice = WHEN_LOST if verdict.grade == "good" != grade else verdict.advice
        text = f"Tracked in {1 - lost:.1%} of the frames; shows {', '.join(verdict.shows)}. {advice}"
        yield Finding(f"target {target.name}", grade, text.strip())


def _signals(rows: Rows, rate: float, steps: str) -> Iterator[Finding]:
    """Returns the names of those that oscillate."""
    channels = rows.layout.channels
    for name, unit, values in zip(channels.names, channels.units, rows.signals.T, strict=True):
        known = np.isfinite(values)
        if known.sum() < MIN_SAMPLES:
            continue
        even = np.interp(np.linspace(rows.t[0], rows.t[-1], len(rows)), rows.t[known], values[known])
        hertz, power = periodogram(even, rate, "hann", nfft=8 * len(even), detrend="linear")
        # The median of a white periodogram is ln 2 of its mean. Motion sits low, so the upper half is used.
        floor = float(np.median(power[len(power) // 2 :]))
        noise = np.sqrt(floor / np.log(2) * rate / 2)
        text = f"Noise floor {short_number(noise, 2)} {unit}".rstrip() + " RMS; "
        peak = 16 + int(power[16:].argmax())  # two cycles or more, at eightfold padding
        if power[peak] <= PEAK_OVER_FLOOR * floor or peak == 16:
            yield Finding(f"signal {name}", "good", text + "no oscillation stands above it.")
            continue
        per_cycle = rate / hertz[peak]
        grade = _grade(-per_cycle, (-SAMPLES_PER_CYCLE[0], -SAMPLES_PER_CYCLE[1]))
        text += f"{short_number(even.std())} RMS of motion, at {short_number(hertz[peak])} Hz: "
        text += f"{per_cycle:.1f} {steps} per cycle."
        yield Finding(f"signal {name}", grade, text + " Record faster if you can." * (grade != "good"))


def _grade(value: float, limits: tuple[float, float]) -> Grade:
    return "good" if value <= limits[0] else "fair" if value <= limits[1] else "poor"
