"""Operational modal analysis: each block of ambient response gives a reading of each mode.

The modes' filters come from the subspace identification of earlier samples. A new block, which they have not
seen, corrects each pole by an instrumental-variable regression of the mode's innovations on its past. So the
readings are independent of each other, and their variance is known. The signals are differenced first, which
turns a drift into an offset and a bumped camera into one hit.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from model_node.modal.components import Components, principal_components
from model_node.modal.filter_bank import BLOCK, KEPT, Octave
from model_node.modal.readings import Reading
from model_node.modal.subspace import ModalFilters, SubspaceSettings, identify
from rigcore.arrays import Complexes, Floats
from rigcore.compiled import vectorised

REFIT_BLOCKS = 4  # the fit is the dearest step, and a settled one changes little from block to block
EASY_ORDER = 12  # states; with more, the modes leak into each other's filters
LINEAR = 0.4  # the largest correction of a pole; beyond it the block holds something else than this mode
LEAKED, LEAKED_ERRORS = 0.15, 5.0  # the same of its frequency and in standard errors: a tone has begun
STRUCK = 16.0  # times a block's mean square innovation. A larger one is a hit, which would read as growth


@dataclass(frozen=True, slots=True)
class _Fit:
    components: Components
    filters: ModalFilters
    shapes: Complexes
    """(modes, signals), as RMS amplitudes."""
    colours: Floats
    """The innovations' spectrum at each mode over their variance: sensor noise makes them far from white.

    It is raised for filters that rest on few samples or part many modes, whose own errors add to the scatter.
    """


class AmbientReader:
    """Of one octave."""

    def __init__(self, settings: SubspaceSettings) -> None:
        self._settings = settings
        self._fit: _Fit | None = None
        self._age = 0

    def read(self, octave: Octave, disturbances: list[slice]) -> list[Reading]:
        """The readings of the newest block, without the `disturbances` among the octave's kept values."""
        fit, readings, lost = self._fit, [], False
        if fit is not None:
            filters = fit.filters
            lags = (
                filters.instruments.shape[1] + filters.innovations.shape[1]
            ) // fit.components.weights.shape[1]
            recent = fit.components.of(octave.values.last(octave.unread + lags))
            lost = math.isnan(recent[-1, 0])
            skipped = len(octave.values) - len(recent)
            for span in disturbances:
                recent[max(span.start - skipped, 0) : max(span.stop - skipped, 0)] = np.nan
            middle = octave.t - (octave.unread / 2 + lags - filters.past) * octave.step
            sums = _block_sums(recent[1:] - recent[:-1], filters.instruments, filters.innovations)
            for mode, row in enumerate(sums.tolist()):
                product, (power, squares, rows, largest) = row[0], (each.real for each in row[1:])
                if not (
                    rows >= BLOCK / 4
                    and 0 < largest * rows < STRUCK * squares
                    and abs(product) < LINEAR * power
                ):
                    continue
                pole, step = complex(filters.poles[mode]), octave.step
                correction = product / power / pole
                variance = float(fit.colours[mode]) * squares / rows / power / 2 / abs(pole) ** 2
                if abs(correction) < max(LEAKED * cmath.phase(pole), LEAKED_ERRORS * math.sqrt(variance)):
                    readings.append(
                        Reading(
                            middle,
                            rows * step,
                            octave.number,
                            cmath.log(pole) / step,
                            (cmath.log(pole) + correction) / step,
                            variance / step**2,
                            fit.shapes[mode] * math.sqrt(power / rows),
                        )
                    )
        self._age += 1
        due = lost or self._age >= REFIT_BLOCKS or octave.values.total <= KEPT // 2
        if due and np.isfinite(octave.values.last(1)).any():  # the filters outlast a gap in all the signals
            self._fit, self._age = self._refit(octave, disturbances), 0
        return readings

    def _refit(self, octave: Octave, disturbances: list[slice]) -> _Fit | None:
        values = octave.values.last()
        steps = values[1:] - values[:-1]
        for span in disturbances:
            steps[max(span.start - 1, 0) : span.stop] *= 0
        components = principal_components(steps, octave.band) if len(steps) > BLOCK / 2 else None
        if components is None:
            return None
        y = components.of(steps)
        for span in disturbances:
            y[max(span.start - 1, 0) : span.stop] = np.nan
        filters = identify(y, octave.band, self._settings)
        if filters is None:
            return None
        instruments, colours = _colours(y, filters.instruments, filters.innovations, filters.weights)
        present = steps[filters.past : filters.past + len(filters.weights)]
        known = np.isfinite(present)
        weights = filters.weights @ known
        shapes = (instruments.conj() * filters.weights) @ np.where(known, present, 0.0)
        shapes *= (math.sqrt(2) * filters.sizes / (1 - 1 / filters.poles))[:, None]
        shapes *= np.divide(
            1, weights, np.full(len(weights), np.nan), where=weights > filters.weights.sum() / 2
        )
        strain = y.shape[1] * (2 * BLOCK / filters.weights.sum()) ** 2 + (filters.order / EASY_ORDER) ** 4
        return _Fit(components, filters, shapes, colours * (1 + strain))


@vectorised
def _filtered(y: Floats, taps: Complexes, skipped: int, count: int) -> Complexes:
    flat, out = y.reshape(-1), np.empty(count, np.complex128)
    real, imaginary = taps.real.copy(), taps.imag.copy()
    for i in range(count):
        row, one, other = flat[i * y.shape[1] + skipped :], 0.0, 0.0
        for j in range(len(taps)):
            one += real[j] * row[j]
            other += imaginary[j] * row[j]
        out[i] = complex(one, other)
    return out


@vectorised
def _block_sums(y: Floats, instruments: Complexes, innovations: Complexes) -> Complexes:
    """For each mode, with innovations r and instrument v: Σ r v*, Σ |v|², Σ |r|², the rows, max |r|²."""
    count = max(len(y) - (instruments.shape[1] + innovations.shape[1]) // y.shape[1] + 1, 0)
    sums = np.zeros((len(instruments), 5), np.complex128)
    for mode in range(len(instruments)):
        v = _filtered(y, instruments[mode], 0, count)
        r = _filtered(y, innovations[mode], instruments.shape[1], count)
        for i in range(count):
            product = r[i] * v[i].conjugate()
            if not np.isnan(product.real):  # reordered sums would make `isfinite` always true
                sums[mode, 0] += product
                sums[mode, 1] += v[i].real ** 2 + v[i].imag ** 2
                sums[mode, 2] += r[i].real ** 2 + r[i].imag ** 2
                sums[mode, 3] += 1
                sums[mode, 4] = max(sums[mode, 4].real, r[i].real ** 2 + r[i].imag ** 2)
    return sums


@vectorised
def _colours(
    y: Floats, instruments: Complexes, innovations: Complexes, weights: Floats
) -> tuple[Complexes, Floats]:
    """Each mode's instrument, and the variance of a block's Σ r v* over what white innovations would give."""
    count, lags = len(weights), innovations.shape[1] // y.shape[1]
    kept, colours = np.zeros((len(instruments), count), np.complex128), np.ones(len(instruments))
    for mode in range(len(instruments)):
        v = _filtered(y, instruments[mode], 0, count)
        r = _filtered(y, innovations[mode], instruments.shape[1], count)
        for i in range(count):
            kept[mode, i] = v[i] if weights[i] else 0
            v[i], r[i] = kept[mode, i] * np.sqrt(weights[i]), r[i] * np.sqrt(weights[i]) if weights[i] else 0
        white = 1.0
        for lag in range(lags):
            of_r = of_v = 0j
            for i in range(lag, count):
                of_r += r[i] * r[i - lag].conjugate()
                of_v += v[i] * v[i - lag].conjugate()
            if lag:
                colours[mode] += 2 * (1 - lag / BLOCK) * (of_r * of_v.conjugate()).real / white
            else:
                white = of_r.real * of_v.real
        colours[mode] = colours[mode] if colours[mode] > 1 / BLOCK else 1 / BLOCK
    return kept, colours
