"""Frequency-domain maximum likelihood: the poles in a band, for ambient response and free decay alike.

At each bin z of a stretch's discrete Fourier transform, a state-space model in innovations form reads

    Y = H e + T,    H = I + Σ c kᵀ / (z - λ),    T = Σ c x z / (z - λ) + a smooth remainder,

with each sum over the modes and their conjugates. e is white with covariance Σ, and x is the stretch's own
initial state, so that T is both its free decay and its leakage. Whittle's likelihood, n log det Σ +
Σ log |det H|², is minimised by Fisher scoring (Pintelon and Schoukens, System Identification: A Frequency
Domain Approach, 2012). Gusts give k a size and a clean decay gives it none, so neither needs its own method.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rigcore.arrays import Complexes, Floats

MOST_STEPS = 20
SETTLED = 0.1  # of the log likelihood; a standard error is a change of a half
_SLOPED = 24  # bins, from which a stretch's remainder has a slope


@dataclass(frozen=True)
class Spectra:
    """The bins of all stretches, one after the other."""

    turns: Floats
    """(rows,) radians a sample."""
    values: Complexes
    """(rows, components)"""
    counts: Floats
    """The bins that each row stands for. Where it is not 1, the rows only have those bins' covariance."""
    stretches: tuple[slice, ...]
    """The rows of each that has a transient."""


@dataclass(frozen=True)
class Model:
    poles: Complexes
    """(modes,), as log λ."""
    shapes: Complexes
    """c, (modes, components)."""
    gains: Complexes
    """k, (modes, components)."""
    free: int
    """So many of the poles are fitted. The others lie beside the band, and only their tails in it."""

    def without(self, mode: int) -> "Model":
        poles, shapes, gains = (np.delete(part, mode, 0) for part in (self.poles, self.shapes, self.gains))
        return Model(poles, shapes, gains, self.free - 1)

    def moved(self, step: Floats) -> "Model":
        change = step[: len(step) // 2] + 1j * step[len(step) // 2 :]
        poles = self.poles + np.pad(change[: self.free], (0, len(self.poles) - self.free))
        shapes, gains = change[self.free :].reshape(2, *self.shapes.shape)
        return replace(self, poles=poles, shapes=self.shapes + shapes, gains=self.gains + gains)


@dataclass(frozen=True)
class Fit:
    model: Model
    cost: float
    """Minus the log likelihood."""
    errors: Complexes
    """The standard errors of the free poles' real and imaginary parts."""
    energies: Floats
    """Of each free mode's coordinate, summed over the bins."""
    transient_shares: Floats
    """Of that energy."""
    heights: Floats
    """Each free mode's amplitude at its peak, over the noise's."""


class _Point:
    """The likelihood at one model, with Σ and the transients at their best."""

    def __init__(self, spectra: Spectra, model: Model, factor: Complexes) -> None:
        self.spectra, self.model = spectra, model
        self.roots, self.c, self.k = (
            np.concatenate([part, part.conj()]) for part in (np.exp(model.poles), model.shapes, model.gains)
        )
        width, self.z = spectra.values.shape[1], np.exp(1j * spectra.turns)[:, None]
        self.h = 1 / (self.z - self.roots)
        residues = (self.c[:, :, None] * self.k[:, None]).reshape(len(self.roots), width**2)
        transfer = np.eye(width) + (self.h @ residues).reshape(-1, width, width)
        self.inverse = np.linalg.inv(transfer)
        self.states = np.zeros_like(self.h)
        self.innovations = (self.inverse @ spectra.values[:, :, None])[:, :, 0]
        self.bases: list[Floats] = []
        if spectra.stretches:
            self._take_out_transients(np.asarray(np.linalg.inv(factor), np.complex128))
        count = float(spectra.counts.sum())
        self.spare = count - sum(basis.shape[1] for basis in self.bases) / 2 / width
        covariance = self.innovations.T @ self.innovations.conj() / self.spare
        rounding = 1e-12 * np.mean(abs(spectra.values) ** 2) + 1e-9 * covariance.trace().real
        self.factor = np.linalg.cholesky(covariance + rounding * np.eye(width))
        self.weights = spectra.counts * self.spare / count
        self.cost = 2 * float(
            self.spare * np.log(self.factor.diagonal().real).sum()
            + self.weights @ np.log(abs(np.linalg.det(transfer)))
        )

    def _take_out_transients(self, whitening: Complexes) -> None:
        modes = len(self.model.poles)
        decays = _paired(self.inverse @ self.c.T * (self.z * self.h)[:, None], modes)
        for rows in self.spectra.stretches:
            count, smooth = rows.stop - rows.start, self.inverse[rows]
            if count >= _SLOPED:
                smooth = np.concatenate([smooth, smooth * np.linspace(-1, 1, count)[:, None, None]], axis=2)
            columns = np.concatenate([decays[rows], smooth, 1j * smooth], axis=2)
            design = _real(whitening @ columns)
            sizes = np.linalg.norm(design, axis=0) + 1e-300
            basis, values, right = np.linalg.svd(design / sizes, full_matrices=False)
            along = basis.T @ _real(whitening @ self.innovations[rows, :, None])[:, 0]
            amounts = right.T @ (along * values / (values**2 + 1e-14)) / sizes
            self.innovations[rows] -= columns @ amounts
            state = amounts[:modes] + 1j * amounts[modes : 2 * modes]
            self.states[rows] = np.concatenate([state, state.conj()])
            self.bases.append(basis)

    def slopes(self) -> tuple[Floats, Floats]:
        """Each row's share of the cost's gradient, and the Fisher information."""
        (rows, width), modes, free = self.innovations.shape, len(self.model.poles), self.model.free
        whitening = np.linalg.inv(self.factor)
        back, white = whitening @ self.inverse, self.innovations @ whitening.T
        # Each parameter changes H by a matrix of rank one, left times right, and T by left times start.
        seen, driven = back @ self.c.T * self.h[:, None], self.k @ self.factor
        changes, shifts = [], []
        for half in (slice(modes), slice(modes, None)):
            own, h, starts = seen[:, :, half], self.h[:, half], (self.z * self.states)[:, half]
            by_pole = (own * (h * self.roots[half])[:, None])[:, :, :free]
            by_shape = (back[:, :, None] * h[:, None, :, None]).reshape(rows, width, -1)
            left = np.concatenate([by_pole, by_shape, own.repeat(width, 2)], axis=2)
            right = np.concatenate(
                [driven[half][:free], driven[half].repeat(width, 0), np.tile(self.factor, (modes, 1))]
            )
            start = np.hstack([starts[:, :free], starts.repeat(width, 1), np.zeros((rows, modes * width))])
            changes.append(left[:, :, None] * right.T)
            shifts.append(left * start[:, None])
        change = np.concatenate([changes[0] + changes[1], 1j * (changes[0] - changes[1])], axis=3)
        shift = np.concatenate([shifts[0] + shifts[1], 1j * (shifts[0] - shifts[1])], axis=2)
        surprise = self.weights[:, None, None] * np.eye(width) - white.conj()[:, :, None] * white[:, None]
        gradient = surprise.reshape(rows, 1, -1) @ change.reshape(rows, width**2, -1)
        gradient -= white.conj()[:, None] @ shift
        spread = (change.real + change.imag) + (change.real - change.imag).swapaxes(1, 2)  # of U + Uᴴ
        spread = spread.reshape(rows, -1)
        spread -= self.weights @ spread / self.spare
        spread = (spread * np.sqrt(self.weights)[:, None]).reshape(rows * width**2, -1)
        information = spread.T @ spread
        for stretch, basis in zip(self.spectra.stretches, self.bases, strict=True):
            moved = _real(shift[stretch])
            moved -= basis @ (basis.T @ moved)
            information += 2 * moved.T @ moved
        return 2 * gradient[:, 0].real, information


def most_likely(spectra: Spectra, model: Model, good_enough: float = -math.inf) -> Fit | None:
    """Levenberg and Marquardt's steps from `model`, until the cost has settled or is `good_enough`."""
    try:
        fit = _descend(spectra, model, good_enough)
    except np.linalg.LinAlgError:
        return None
    return fit if math.isfinite(fit.cost) else None


def _descend(spectra: Spectra, model: Model, good_enough: float) -> Fit:
    point = _Point(
        spectra, model, _Point(spectra, model, np.eye(model.shapes.shape[1], dtype=np.complex128)).factor
    )
    if not len(model.poles):
        return Fit(model, point.cost, np.empty(0, np.complex128), np.empty(0), np.empty(0), np.empty(0))
    caution, reach = 0.03, np.ptp(spectra.turns) / 4
    for _ in range(MOST_STEPS):
        gradients, information = point.slopes()
        sizes = np.sqrt(information.diagonal() + 1e-300)
        values, vectors = np.linalg.eigh(information / sizes / sizes[:, None])
        vectors, before = vectors / sizes[:, None], point.cost
        along = gradients.sum(axis=0) @ vectors
        while caution < 1e4:
            moved = point.model.moved(-vectors @ (along / (abs(values) + caution)))
            # A pole that jumps further than its own width leaves what the slopes know of.
            jumps = abs(moved.poles - point.model.poles) / (abs(point.model.poles.real) + reach / 8)
            if jumps.max() < 0.8 and (tried := _Point(spectra, moved, point.factor)).cost < point.cost:
                point, caution = tried, max(caution / 8, 1e-9)
                break
            caution *= 6
        if (before - point.cost < SETTLED and not 2e-3 < caution < 0.03) or point.cost < good_enough:
            break
    return _summed_up(point, gradients, abs(values), vectors)


def _summed_up(point: _Point, gradients: Floats, values: Floats, vectors: Floats) -> Fit:
    """`values` and `vectors` decompose the information. Scaling c against k is free, so it is singular."""
    free, half, stretches = point.model.free, len(values) // 2, point.spectra.stretches
    of_poles = vectors[[*range(free), *range(half, half + free)]]
    numbers = 2 * point.spare * point.innovations.shape[1]
    variances = of_poles**2 @ (1 / (values + 1e-6)) * numbers / max(numbers - len(values), 0.2 * numbers)
    if len(stretches) > 2:  # a real rig's ring-downs differ by more than the noise explains
        scores = np.array([gradients[stretch].sum(axis=0) for stretch in stretches])
        pulls = (scores - scores.mean(axis=0)) @ (vectors / (values + 0.01)) @ of_poles.T
        variances = np.maximum(variances, (pulls**2).sum(axis=0) * len(stretches) / (len(stretches) - 1))
    decays = (point.z * point.states * point.h)[:, :free]
    energies = (abs(point.innovations @ point.k[:free].T * point.h[:, :free] + decays) ** 2).sum(axis=0)
    seen = np.array([_over_background(point, mode) for mode in range(free)])
    peaks = abs(point.h[:, :free]) ** 2
    heights = seen * np.sqrt(energies * peaks.max(axis=0) / (point.weights @ peaks))
    errors = np.sqrt(variances[:free]) + 1j * np.sqrt(variances[free:])
    return Fit(point.model, point.cost, errors, energies, (abs(decays) ** 2).sum(axis=0) / energies, heights)


def _over_background(point: _Point, mode: int) -> float:
    """The size of a mode's shape in units of the noise.

    In a narrow band the neighbours' tails can trade their size against Σ, so both readings of it are tried.
    """
    rest = np.arange(len(point.roots)) != mode
    tails = point.c[rest].T / (np.exp(1j * point.model.poles[mode].imag) - point.roots[rest]) @ point.k[rest]
    backgrounds = point.factor, point.factor + tails @ point.factor
    return float(max(np.linalg.norm(np.linalg.solve(each, point.c[mode])) for each in backgrounds))


def _paired(terms: Complexes, modes: int) -> Complexes:
    """The slopes by the real and the imaginary parts, from those by each value and by its conjugate."""
    own, mirrored = terms[..., :modes], terms[..., modes:]
    return np.concatenate([own + mirrored, 1j * (own - mirrored)], axis=-1)


def _real(columns: Complexes) -> Floats:
    """(rows, components, columns) as one real matrix."""
    return np.concatenate([columns.real, columns.imag]).reshape(-1, columns.shape[2])
