"""The phase portrait: sample trajectories, limit cycles, and a saddle's stable and unstable manifolds."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import numpy as np

from model_node.ssm.analysis.orbits import periodic_orbits
from model_node.ssm.model import Model
from model_node.ssm.results import TRUSTED
from rigcore.arrays import Complexes, Floats
from rigcore.views.model import Portrait, PortraitCurve

Kind = Literal["trajectory", "stable_cycle", "unstable_cycle", "stable_manifold", "unstable_manifold"]

POINTS_PER_CYCLE = 60
SPIRAL_CYCLES = 8
"""More turns of a lightly damped spiral only fill the plot."""


def portrait(model: Model) -> Portrait:
    """In the coordinates of `Model.portrait_points`."""
    if not model.oscillatory:
        labels, paths = ("First coordinate ξ₁", "Second coordinate ξ₂"), _polynomial_paths(model)
    elif model.dim == 2:
        labels, paths = ("Size × cos phase", "Size × sin phase"), _spirals(model)
    else:
        labels, paths = ("Size of mode 1", "Size of mode 2"), _coupled_paths(model)
    curves = []
    for kind, z in paths:
        outside = np.flatnonzero(~(model.chain.dynamics.radius(z) <= TRUSTED))
        points = model.portrait_points(z[: outside[0]] if len(outside) and "cycle" not in kind else z).round(
            5
        )
        if len(points) > 1:
            curves.append(PortraitCurve(kind, points[:, 0].tolist(), points[:, 1].tolist()))
    across, up = (f"{label} (1 = data's edge)" for label in labels)
    return Portrait(across, up, curves)


def _times(model: Model, cycles: float) -> Floats:
    return np.linspace(0, cycles * model.period, int(cycles * POINTS_PER_CYCLE))


def _spirals(model: Model) -> Iterator[tuple[Kind, Complexes]]:
    """The cycles, and one trajectory through each ring between them."""
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 2 * POINTS_PER_CYCLE + 1))[:, None]
    for cycle in model.limit_cycles():
        yield "stable_cycle" if cycle.stable else "unstable_cycle", cycle.radius * circle
    curve = model.backbone()
    borders = [0.0, *(cycle.radius for cycle in model.limit_cycles()), float(curve.radius[-1])]
    for inner, outer in pairwise(borders):
        growing = np.interp((inner + outer) / 2, curve.radius, curve.growth_rate) > 0
        start = inner + (0.2 if growing else 0.8) * (outer - inner)
        yield (
            "trajectory",
            model.chain.dynamics.field.flow(np.array([start + 0j]), _times(model, SPIRAL_CYCLES)),
        )


def _coupled_paths(model: Model) -> Iterator[tuple[Kind, Complexes]]:
    slowest = max(float(np.abs(model.eigenvalues.real).min()), 1e-3 / model.period)
    for angle in np.linspace(0.1, 0.9, 4) * np.pi / 2:
        start = np.zeros(model.dim // 2, dtype=np.complex128)
        start[:2] = 0.8 * np.cos(angle), 0.8 * np.sin(angle)
        yield "trajectory", model.chain.dynamics.field.flow(start, np.linspace(0, 1, 500) ** 2 * 3 / slowest)


def _polynomial_paths(model: Model) -> Iterator[tuple[Kind, Complexes]]:
    field = model.chain.dynamics.field
    for orbit in periodic_orbits(model.chain, model.fixed_points()):
        loop = orbit.loop(field)
        radius = model.chain.dynamics.radius(loop).max()
        if any(c.stable == orbit.stable and abs(c.radius - radius) < 0.01 for c in model.limit_cycles()):
            yield "stable_cycle" if orbit.stable else "unstable_cycle", loop
    for point in model.fixed_points():
        state = np.array(point.state)
        values, vectors = np.linalg.eig(field.jacobians(state[None])[0].real)
        if point.kind != "saddle" or values.imag.any():
            direction = -1 if point.kind == "stable" else 1
            yield "trajectory", field.flow(state + 0.03, direction * _times(model, 3))
            continue
        for value, vector in zip(values.real, vectors.real.T, strict=True):
            for side in (1e-3, -1e-3):
                path = field.flow(state + side * vector, np.sign(value) * _times(model, 4))
                yield "unstable_manifold" if value > 0 else "stable_manifold", path
