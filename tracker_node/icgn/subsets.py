"""Turning a box of the first frame into cells of points."""

import math
from functools import lru_cache

import numpy as np
from numpy.fft import fft2

from rigcore.arrays import Floats, Ints
from rigcore.rig import Box
from tracker_node.frames import Plane, centre_of
from tracker_node.icgn.records import LANES, MAX_POINTS, TEMPLATE, Records
from tracker_node.icgn.subset_grid import Grid, grid_of, spread
from tracker_node.selection.texture import MARGIN, SMOOTHING, Texture, inner, slopes, softened

CELL_COUNTS = (20, 16, 9, 4, 1)
"""Tried in turn. Many cells isolate cover and shadow; a smooth target needs few, large ones."""
SPARSE = 0.8
"""Points for each pixel, where there are many targets."""
KEPT_INFORMATION = 0.55
"""The share of the information on position that must survive each cell's own gain and offset."""
FAINTEST_CELL = 0.12
"""Of the strongest cell's contrast. Fainter cells are plain surroundings."""
CENTRE_WIDTH = 0.3
"""Of the box's side: the standard deviation of the belief that a user centres the box on the target."""
SLOPE_SMOOTHING = 0.6
"""Pixels. Keeps most noise out of the slopes without losing fine texture."""
LEAST_SIGMAS, LEAST_SCORES = 4.5, (0.42, 0.58)
"""Where the target is expected, a score must lie this many standard deviations above chance, within this
range. Its top lets a plain shape pass with a third covered."""
SURE_SIGMAS, SURE_SCORES = 8.0, (0.55, 0.88)
"""The same anywhere else, where a search has given chance many tries."""
SMALL_CELL = 100
"""Pixels. Up to this, a product with the Fourier matrix is done before an FFT has been set up."""
AS_USUAL = 0.9
BLURRED_MISMATCH = 0.18
"""1 - correlation² of the median cell, beyond the noise's share, at which blur starts to bias the pose."""


def build_template(
    texture: Texture, box: Box, most_per_cell: int = MAX_POINTS, into: Records | None = None
) -> Records:
    """One TEMPLATE record. `into` is an array of one, all zeros, to hold it."""
    du, dv = slopes(texture.plane, SLOPE_SMOOTHING)
    soft = np.array([inner(each) for each in softened(texture.plane, SMOOTHING)], np.float64)
    grid, cells, contrasts = _choose_cells(texture, soft)
    area = int(grid.areas[cells].max())
    per_cell = LANES * min(math.ceil(min(area, most_per_cell) / LANES), MAX_POINTS // (LANES * len(cells)))
    y, x = _pick_points(inner(du) ** 2 + inner(dv) ** 2, grid, cells, per_cell)

    value, slope_u, slope_v = _read(np.array([texture.plane, du, dv]), x, y)
    value = value.reshape(len(cells), per_cell)
    value -= value.sum(axis=1, keepdims=True) / per_cell
    contrast = math.sqrt(np.vdot(value, value) / value.size) or 1.0
    # Smoothing flattens the slopes; scaled back to the interpolant's own, a step has the right length.
    around = _read(
        texture.plane[None], np.array([x + 0.5, x - 0.5, x, x]), np.array([y, y, y + 0.5, y - 0.5])
    )
    true_u, true_v = around[0, ::2] - around[0, 1::2]
    scale = (true_u @ slope_u + true_v @ slope_v) / (slope_u @ slope_u + slope_v @ slope_v + 1e-30)
    u, v = x - (box[2] - 1) / 2, y - (box[3] - 1) / 2

    records = np.zeros(1, TEMPLATE) if into is None else into
    record = records[0]
    per_point = {
        "u": u,
        "v": v,
        "value": value.ravel() / contrast,
        "du": slope_u * scale / contrast,
        "dv": slope_v * scale / contrast,
        "weight": 1.0,
    }
    for name, values in per_point.items():
        record[name][: u.size] = values
    middle_u, middle_v = (offsets.reshape(len(cells), -1).sum(axis=1) / per_cell for offsets in (u, v))
    prior = centre_weight(np.hypot(middle_u / box[2], middle_v / box[3])) * np.sqrt(contrasts)
    record["middle_u"][: len(cells)], record["middle_v"][: len(cells)] = middle_u, middle_v
    record["prior"][: len(cells)] = prior / prior.max()
    record["trust"] = record["settled_trust"] = 1.0
    record["cells"], record["per_cell"] = len(cells), per_cell
    record["mix"][:3], record["free"][:3] = texture.mix, texture.shows
    record["radius"], record["contrast"] = math.sqrt((u @ u + v @ v) / u.size), contrast
    chance = _chance(inner(texture.plane), soft[1:], grid, cells, prior)
    record["least_score"] = min(max(LEAST_SIGMAS * chance, LEAST_SCORES[0]), LEAST_SCORES[1])
    record["sure_score"] = min(max(SURE_SIGMAS * chance, SURE_SCORES[0]), SURE_SCORES[1])
    record["as_usual"], record["side"] = AS_USUAL, min(box[2:])
    record["blurred_above"] = BLURRED_MISMATCH + 2 * (texture.noise / contrast) ** 2
    record["home"] = (*centre_of(box), 0.0)
    return records


def sparse_points(box: Box) -> int:
    """Points per cell that come to somewhat less than one for each pixel. Each point averages four."""
    return max(round(SPARSE * box[2] * box[3] / len(grid_of(box[:1:-1], CELL_COUNTS[0]).areas)), 2 * LANES)


def centre_weight(offset: Floats) -> Floats:
    """The belief that a place, in box sizes from the centre, belongs to the target."""
    return np.exp(-(offset**2) / (2 * CENTRE_WIDTH**2))


def _choose_cells(texture: Texture, soft: Floats) -> tuple[Grid, Ints, Floats]:
    """The finest grid that keeps enough information; those of its cells that are not plain; their contrasts.

    `soft` holds the smoothed levels of the box and their two slopes.
    """
    level, free = soft[:1] - soft[0].mean(), soft[1:][list(texture.shows[:2])]
    moments = np.concatenate([level, level * level, free, free * free, free * level])
    whole = None
    for count in CELL_COUNTS:
        grid = grid_of(level.shape[1:], count)
        sums = grid.sums(moments)
        kept = _kept_share(sums, grid.areas) / KEPT_INFORMATION
        if kept < 1 and whole is None:
            whole = _kept_share(moments.sum(axis=(1, 2))[:, None], np.array([level.size]))
        if kept >= (1 if whole is None else whole):
            break
    contrasts = np.sqrt(np.maximum(sums[1] / grid.areas - (sums[0] / grid.areas) ** 2, 0)) + 1e-30
    strong = contrasts >= min(max(FAINTEST_CELL * contrasts.max(), 0.5 * texture.noise), contrasts.max())
    return grid, np.flatnonzero(strong), contrasts[strong]


def _kept_share(sums: Floats, areas: Ints) -> float:
    """The share of the slopes' energy that no gain and offset of a cell can imitate."""
    level, (slope, energy, product) = sums[0], sums[2:].reshape(3, -1, len(areas))
    variance = np.maximum(sums[1] - level * level / areas, 1e-12 * sums[1]) + 1e-30
    kept = energy - slope * slope / areas - (product - slope * level / areas) ** 2 / variance
    return float(kept.sum() / (energy.sum() + 1e-30))


def _pick_points(steepness: Plane, grid: Grid, cells: Ints, count: int) -> Floats:
    """Rows and columns, `count` in each cell: evenly spread, denser where steep, as is every leading part.

    Each point lies at its own fraction of a pixel. The error of bilinear interpolation depends on that
    fraction, so it averages out instead of pulling the pose toward whole pixels.
    """
    pixels, areas, each = grid.pixels[cells], grid.areas[cells, None], np.arange(len(cells))[:, None]
    density = steepness.ravel()[pixels] / (grid.sums(steepness[None])[0, cells, None] / areas + 1e-30) + 0.5
    order = np.argsort(grid.thresholds[cells] / density, axis=1, kind="stable")
    picked = pixels[each, order[each, np.arange(count) % areas]]
    places = spread(np.arange(count) + grid.seeds[cells, None]) + np.divmod(picked, steepness.shape[1])
    return np.asarray(places.reshape(2, -1))


def _read(planes: Plane, x: Floats, y: Floats) -> Floats:
    """Bilinear levels of each plane at the box's coordinates."""
    left, top, width = np.floor(x), np.floor(y), planes.shape[2]
    at, flat = ((top + MARGIN) * width + left + MARGIN).astype(np.intp), planes.reshape(len(planes), -1)
    a, b, c, d = (flat.take(at + offset, axis=1) for offset in (0, 1, width, width + 1))
    right = x - left
    upper, lower = a + right * (b - a), c + right * (d - c)
    return np.asarray(upper + (y - top) * (lower - upper), np.float64)


def _chance(plane: Plane, slope: Floats, grid: Grid, cells: Ints, prior: Floats) -> float:
    """The standard deviation of the score against unrelated texture of the template's own kind.

    A cell's correlation has the variance ΣP² / (ΣP)² for its power spectrum P. A cell that shows one edge
    counts for less than its spectrum says, because any other edge matches it.
    """
    du, dv = slope
    uu, vv, uv = grid.sums(np.array([du * du, dv * dv, du * dv]))
    variances = 0.3 * ((uu - vv) ** 2 + 4 * uv**2) / (uu + vv + 1e-30) ** 2
    levels = plane.ravel()[grid.pixels].astype(np.float64)
    for (height, width), alike in grid.alike:
        levels[alike, : height * width] = _power(levels[alike, : height * width], height, width)
    power = np.where(np.arange(levels.shape[1]) < grid.areas[:, None], levels + 1e-30, 0.0)[:, 1:]
    variances = np.maximum(variances, (power * power).sum(axis=1) / power.sum(axis=1) ** 2)
    return math.sqrt(prior**2 @ variances[cells]) / float(prior.sum())


def _power(levels: Floats, height: int, width: int) -> Floats:
    """(cells, pixels): the power spectrum of each flattened cell."""
    if height * width > SMALL_CELL:
        return np.asarray(np.abs(fft2(levels.reshape(-1, height, width))) ** 2).reshape(levels.shape)
    spectrum = (levels @ _fourier_matrix(height, width)).view(np.complex128)
    return spectrum.real**2 + spectrum.imag**2


@lru_cache(maxsize=32)
def _fourier_matrix(height: int, width: int) -> Floats:
    """(pixels, 2 pixels), with the real and imaginary parts side by side."""
    impulses = np.eye(height * width).reshape(-1, height, width)
    return np.asarray(fft2(impulses).reshape(height * width, -1).view(np.float64))
