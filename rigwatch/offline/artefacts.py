"""Telling a rig's modes from what flicker, camera shake and compression leave in every target.

The references suffer the same, and do not move. A peak that they show about as strongly is not the rig's.
Nor is a slight one at which their scores beat, as they do with the light, or that is coherent with a far
larger shake of the camera. Without references, the scores of many targets still show the light.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import rfft

from rigcore.arrays import Bools, Complexes, Floats
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.views.modes import ModalView, Peak, RecordMode
from rigcore.views.shapes import FEWEST_FOR_ROLL, TargetMotion

CLEAR, CLEAR_OF_A_PEAK = 16.0, 200.0
"""Times the power of the references' median, in the liveliest quarter of the targets. The second holds where
most references have a peak there: they were chosen for their calm, and other boxes suffer more."""
PEAK = 2.0
"""Times the floor. By chance the median of a dozen references has 0.9, give or take 0.25."""
CHANCE = 0.25
"""Of the floor. The references are taken to rise at least so far above it, since less could not be seen."""
ABOVE = 4.0
"""A noisy box suffers more than a calm one, so a peak is also measured in each box's own floor. The
liveliest quarter of the targets must rise so many times as far as the references' upper quartile."""
LARGEST = 0.2
"""Pixels RMS. No artefact is so large."""
FLOOR_WIDTH = 0.3
"""Of the frequency, on each side: the band whose lower part is a peak's floor."""
SHAKEN, COHERENT = 100.0, 0.3
"""Where the camera has so many times a peak's power and explains this share of it, the peak is its residue.
A rig that shakes its own camera moves more than that does."""
FEWEST_ROWS, MANY_TARGETS = 32, 16


def without_artefacts(view: ModalView, rows: Rows, rig: Rig) -> ModalView:
    roles = [(target.reference, target.follow) for target in rig.targets]
    referenced = roles.count((True, "template")) >= FEWEST_FOR_ROLL
    if not (referenced or len(roles) >= MANY_TARGETS) or (False, "brightness") in roles:
        return view
    if not (view.modes or view.tones) or len((motion := TargetMotion.of(rows, rig)).t) < FEWEST_ROWS:
        return view
    bins, spectrum = motion.spectrum()
    power = np.sum(abs(spectrum) ** 2, axis=2)

    witnesses = np.array(motion.names)[motion.references | (not referenced)]
    columns = [rows.layout.targets.index(name) for name in witnesses]
    scores = np.nan_to_num(rows.poses[:, columns, 3][~rows.repeated], nan=1.0)
    flicker = abs(rfft((scores - scores.mean(axis=0)) * np.hanning(len(scores))[:, None], axis=0)) ** 2
    camera = _camera_spectrum(rows, columns, motion) if referenced else None

    radius = max(max(box[2:]) for box in rows.layout.boxes) / 2  # at which a turn is taken for a shift

    def is_real(peak: RecordMode | Peak) -> bool:
        hertz, damping = peak.frequency_hz, peak.damping_ratio if isinstance(peak, RecordMode) else 0.0
        reach, apart = max(abs(damping) * hertz, 1.5 * bins[1]), abs(bins - hertz)
        band, around, still = apart <= reach, apart <= max(FLOOR_WIDTH * hertz, 6 * reach), motion.references
        if not band.any():
            return True
        height, floor = _peak(power, band, around)
        own = (height - floor)[~still]
        # Under the Hann window the bins hold 3/16 n² of the mean square.
        size = np.sqrt(max(own.max(), 0) * band.sum() * 16 / 3) / len(motion.t)
        if size > LARGEST or (
            view.unit(peak.signal) == "deg" and np.radians(peak.rms) * radius > LARGEST / 2
        ):
            return True
        if size < LARGEST / 2 and np.median(np.divide(*_peak(flicker, band, around))) > PEAK:
            return False
        if camera is None:
            return True
        if _is_shake(spectrum[:, ~still].reshape(len(bins), -1), camera, band, around):
            return False
        rises = height / floor - 1
        if _liveliest(rises[~still]) < ABOVE * max(np.quantile(rises[still], 0.75), CHANCE):
            return False
        clear = CLEAR_OF_A_PEAK if np.median((height / floor)[still]) > PEAK else CLEAR
        shown = max(np.median((height - floor)[still]), CHANCE * np.median(floor[still]))
        return bool(_liveliest(own) > clear * shown)

    peaks: list[RecordMode | Peak] = [*view.modes, *view.tones]
    numbers = [number for number, mode in enumerate(view.modes, 1) if is_real(mode)]
    dropped = {each.frequency_hz for each in peaks if not is_real(each)}
    return replace(
        view,
        modes=tuple(view.modes[number - 1] for number in numbers),
        tones=tuple(
            each for each in view.tones if dropped.isdisjoint({each.frequency_hz, *dict(each.origin)})
        ),
        ring_downs=tuple(
            replace(each, mode=numbers.index(each.mode) + 1)
            for each in view.ring_downs
            if each.mode in numbers
        ),
    )


def _camera_spectrum(rows: Rows, columns: list[int], motion: TargetMotion) -> Complexes:
    """(bins, 2) of the references' mean shift, as `motion.spectrum` has the targets'."""
    fresh = ~rows.repeated
    seen = np.nan_to_num(rows.poses[:, columns, :2][fresh] - motion.homes[motion.references]).mean(axis=1)
    even = np.column_stack([np.interp(motion.t, rows.t[fresh], axis) for axis in seen.T])
    return replace(motion, shifts=even[:, None]).spectrum()[1][:, 0]


def _is_shake(spectra: Complexes, camera: Complexes, band: Bools, around: Bools) -> bool:
    """Each coordinate's gain on the camera is fitted around the band, too widely for chance to explain it."""
    left = spectra[band] - camera[band] @ np.linalg.lstsq(camera[around], spectra[around])[0]
    power, unexplained, shake = (
        np.sum(abs(each) ** 2, axis=0) for each in (spectra[band], left, camera[band])
    )
    return bool(shake.sum() > SHAKEN * power.max() and unexplained.sum() < (1 - COHERENT) * power.sum())


def _liveliest(values: Floats) -> float:
    """The mean of the largest quarter."""
    return float(np.sort(values)[3 * len(values) // 4 :].mean())


def _peak(power: Floats, band: Bools, around: Bools) -> tuple[Floats, Floats]:
    """Each column's mean power in the band, and that of the noise around it."""
    return power[band].mean(axis=0), np.median(power[around], axis=0) / np.log(2) + 1e-30
