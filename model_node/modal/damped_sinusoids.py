"""A free decay as a sum of damped sinusoids, y[k] = c + Σ Re(a_j exp(λ_j k)), in several signals at once.

The amplitudes are linear and drop out, which leaves Gauss-Newton steps on the λ alone: variable projection
(Golub and Pereyra, 1973), with Kaufman's Jacobian. Modes are added one by one, from the residual's spectrum.
"""

import numpy as np
from scipy.fft import rfft

from rigcore.arrays import Complexes, Floats
from rigcore.compiled import compiled

MOST_MODES = 5
WORTHWHILE = 0.8  # of the residual, at most, that a further mode may leave
NEGLIGIBLE = 1e-3  # of the energy: a residual so small is not searched further
_STEPS = 8


def fit_poles(y: Floats) -> Complexes:
    """The λ per sample of (samples, signals), strongest first."""
    poles, residual = np.empty(0, np.complex128), y - y.mean(axis=0)
    total = left = float(np.sum(residual**2))
    # A decay's energy lies at its start, and so does the window's.
    window = np.cos(np.linspace(0, np.pi / 2, len(y)))[:, None]
    while len(poles) < min(MOST_MODES, len(y) // 8) and left > NEGLIGIBLE * total:
        spectrum = (abs(rfft(window * residual, 4 * len(y), axis=0)[2:-2]) ** 2).sum(axis=1)
        guess = complex(-2 / len(y), (spectrum.argmax() + 2) * np.pi / 2 / len(y))
        tried, tried_residual = refine(y, np.append(poles, guess))
        energy = float(np.sum(tried_residual**2))
        if not energy < WORTHWHILE * left or not _distinct(tried):
            break
        poles, residual, left = tried, tried_residual, energy
    return poles


def _distinct(poles: Complexes) -> bool:
    """Poles within each other's bandwidth are one mode whose decay is not quite exponential."""
    apart = abs(poles.imag[:, None] - poles.imag) > abs(poles.real[:, None]) + abs(poles.real)
    return bool(apart.sum() == len(poles) * (len(poles) - 1))


def amplitudes(y: Floats, poles: Complexes) -> Complexes:
    """The a_j, (modes, signals)."""
    basis = _basis(poles, len(y))
    parts = solved(basis.T @ basis, basis.T @ y)
    return np.asarray(parts[1::2] - 1j * parts[2::2])


@compiled
def _basis(poles: Complexes, count: int) -> Floats:
    basis = np.ones((count, 1 + 2 * len(poles)))
    for j in range(len(poles)):
        value, factor = 1 + 0j, np.exp(poles[j])
        for k in range(count):
            basis[k, 1 + 2 * j], basis[k, 2 + 2 * j] = value.real, value.imag
            value *= factor
    return basis


@compiled
def solved(normal: Floats, right: Floats) -> Floats:
    """Gauss-Jordan elimination of normal equations, with a ridge that keeps them solvable."""
    normal, right = normal.copy(), right.copy()
    for i in range(len(normal)):
        normal[i, i] = normal[i, i] * (1 + 1e-9) + 1e-300
    for i in range(len(normal)):
        for row in range(len(normal)):
            factor = normal[row, i] / normal[i, i]
            if row != i:
                for column in range(len(normal)):
                    normal[row, column] -= factor * normal[i, column]
                for column in range(right.shape[1]):
                    right[row, column] -= factor * right[i, column]
    for i in range(len(normal)):
        for column in range(right.shape[1]):
            right[i, column] /= normal[i, i]
    return right


@compiled
def refine(y: Floats, poles: Complexes) -> tuple[Complexes, Floats]:
    """The nearest least-squares poles, and the residual."""
    count, width, modes = len(y), y.shape[1], len(poles)
    best, best_residual, least = poles, y, np.inf
    for _ in range(_STEPS):
        basis = _basis(poles, count)
        normal = basis.T @ basis
        parts = solved(normal, basis.T @ y)
        residual = y - basis @ parts
        energy = np.sum(residual * residual)
        if not energy < least:
            poles = (poles + best) / 2
            continue
        settled = energy > 0.999 * least
        best, best_residual, least = poles, residual, energy
        if settled:
            break
        slopes = np.empty((count, width * 2 * modes))
        for k in range(count):
            for signal in range(width):
                for j in range(modes):
                    wave = complex(basis[k, 1 + 2 * j], basis[k, 2 + 2 * j])
                    wave *= k * complex(parts[1 + 2 * j, signal], -parts[2 + 2 * j, signal])
                    slopes[k, 2 * (signal * modes + j)] = wave.real
                    slopes[k, 2 * (signal * modes + j) + 1] = -wave.imag
        jacobian = (slopes - basis @ solved(normal, basis.T @ slopes)).reshape(count * width, 2 * modes)
        step = solved(jacobian.T @ jacobian, jacobian.T @ residual.reshape(count * width, 1))
        poles = poles.copy()
        for j in range(modes):
            pole = poles[j] + complex(step[2 * j, 0], step[2 * j + 1, 0])
            poles[j] = complex(min(max(pole.real, -1.0), 4 / count), min(max(pole.imag, 1 / count), 3.1))
    return best, best_residual
