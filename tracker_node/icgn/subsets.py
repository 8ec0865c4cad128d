"""Turning a box of the first frame into cells of points."""

import math

import numpy as np

from rigcore.arrays import Floats, Ints
from rigcore.rig import Box
from tracker_node.frames import Plane, centre_of
from tracker_node.icgn.records import LANES, MAX_POINTS, TEMPLATE, Records
from tracker_node.selection.texture import MARGIN, SMOOTHING, Texture, inner, slopes, smoothed

Cell = tuple[slice, slice]

CELL_COUNTS = (20, 16, 9, 4, 1)
"""Tried in turn. Many cells isolate cover and shadow; a smooth target needs few, large ones."""
SMALLEST_CELL = 6.0
"""Pixels."""
OVERLAP = 0.15
"""Of a cell's side. An edge on the border between two cells then has both its sides in each."""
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
AS_USUAL = 0.9
BLURRED_MISMATCH = 0.18
"""1 - correlation² of the median cell, beyond the noise's share, at which blur starts to bias the pose."""


def build_template(texture: Texture, box: Box, most_per_cell: int = MAX_POINTS) -> Records:
    """One TEMPLATE record."""
    du, dv = slopes(texture.plane, SLOPE_SMOOTHING)
    cells, contrasts = _choose_cells(texture)
    area = max(inner(texture.plane)[cell].size for cell in cells)
    per_cell = LANES * min(math.ceil(min(area, most_per_cell) / LANES), MAX_POINTS // (LANES * len(cells)))
    steepness = inner(du) ** 2 + inner(dv) ** 2
    picked = [_pick_points(steepness, cell, per_cell) for cell in cells]
    y, x = np.concatenate(picked, axis=1)

    value = _read(texture.plane, x, y).reshape(len(cells), per_cell)
    value -= value.mean(axis=1, keepdims=True)
    contrast = float(value.std()) or 1.0
    slope_u, slope_v = _read(du, x, y), _read(dv, x, y)
    # Smoothing flattens the slopes; scaled back to the interpolant's own, a step has the right length.
    true_u = _read(texture.plane, x + 0.5, y) - _read(texture.plane, x - 0.5, y)
    true_v = _read(texture.plane, x, y + 0.5) - _read(texture.plane, x, y - 0.5)
    scale = (true_u @ slope_u + true_v @ slope_v) / (slope_u @ slope_u + slope_v @ slope_v + 1e-30)
    u, v = x - (box[2] - 1) / 2, y - (box[3] - 1) / 2

    record = np.zeros(1, TEMPLATE)
    per_point = {
        "u": u,
        "v": v,
        "value": value.ravel() / contrast,
        "du": slope_u * scale / contrast,
        "dv": slope_v * scale / contrast,
        "weight": np.ones(u.size),
    }
    for name, values in per_point.items():
        record[name][0, : u.size] = values
    middle_u, middle_v = (offsets.reshape(len(cells), -1).mean(axis=1) for offsets in (u, v))
    prior = centre_weight(np.hypot(middle_u / box[2], middle_v / box[3])) * np.sqrt(contrasts)
    record["middle_u"][0, : len(cells)], record["middle_v"][0, : len(cells)] = middle_u, middle_v
    record["prior"][0, : len(cells)] = prior / prior.max()
    record["trust"] = record["settled_trust"] = 1.0
    record["cells"], record["per_cell"] = len(cells), per_cell
    record["mix"][0, :3], record["free"][0, :3] = texture.mix, texture.shows
    record["radius"], record["contrast"] = math.sqrt(np.mean(u * u + v * v)), contrast
    chance = _chance(texture.plane, cells, prior)
    record["least_score"] = np.clip(LEAST_SIGMAS * chance, *LEAST_SCORES)
    record["sure_score"] = np.clip(SURE_SIGMAS * chance, *SURE_SCORES)
    record["as_usual"], record["side"] = AS_USUAL, min(box[2:])
    record["blurred_above"] = BLURRED_MISMATCH + 2 * (texture.noise / contrast) ** 2
    record["home"] = (*centre_of(box), 0.0)
    return record


def centre_weight(offset: Floats) -> Floats:
    """The belief that a place, in box sizes from the centre, belongs to the target."""
    return np.exp(-(offset**2) / (2 * CENTRE_WIDTH**2))


def _choose_cells(texture: Texture) -> tuple[list[Cell], Floats]:
    """The finest grid that keeps enough information, without its plain cells; and their contrasts."""
    plane = inner(smoothed(texture.plane, SMOOTHING))
    free = [
        inner(s) for s, shown in zip(slopes(texture.plane, SMOOTHING), texture.shows, strict=False) if shown
    ]
    whole = _kept_energy(plane, free, (slice(None), slice(None)))[0]
    whole /= sum(float(np.sum(slope**2)) for slope in free)
    for count in CELL_COUNTS:
        cells = _grid(plane.shape, count)
        kept, total = np.sum([_kept_energy(plane, free, cell) for cell in cells], axis=0)
        if kept >= KEPT_INFORMATION * whole * total:
            break
    contrasts = np.array([plane[cell].std() for cell in cells], np.float64) + 1e-30
    strong = contrasts >= min(max(FAINTEST_CELL * contrasts.max(), 0.5 * texture.noise), contrasts.max())
    return [cell for cell, keep in zip(cells, strong, strict=True) if keep], contrasts[strong]


def _grid(shape: tuple[int, ...], count: int) -> list[Cell]:
    """About `count` overlapping, nearly square cells, at most 25."""
    side = max(math.sqrt(shape[0] * shape[1] / count), SMALLEST_CELL)
    rows = min(max(round(shape[0] / side), 1), count)
    columns = min(max(round(shape[1] / side), 1), count, 25 // rows)

    def spans(length: int, parts: int) -> list[slice]:
        # The last row and column are left out: a point lies up to a pixel beyond its own.
        step = (length - 1) / parts
        edges = [((k - OVERLAP) * step, (k + 1 + OVERLAP) * step) for k in range(parts)]
        return [slice(max(round(low), 0), min(round(high), length - 1)) for low, high in edges]

    return [(down, across) for down in spans(shape[0], rows) for across in spans(shape[1], columns)]


def _kept_energy(plane: Plane, free: list[Plane], cell: Cell) -> tuple[float, float]:
    """The slopes' energy in a cell that no gain and offset can imitate, and all of it."""
    level = (plane[cell] - plane[cell].mean()).astype(np.float64)
    kept = total = 0.0
    for slope in free:
        part = slope[cell].astype(np.float64)
        total += np.sum(part**2)
        kept += part.size * part.var() - np.sum(part * level) ** 2 / (np.sum(level**2) + 1e-30)
    return kept, total


def _pick_points(steepness: Plane, cell: Cell, count: int) -> Floats:
    """(2, count) rows and columns: evenly spread, denser where it is steep, and so is every leading part.

    Each point lies at its own fraction of a pixel. The error of bilinear interpolation depends on that
    fraction, so it averages out instead of pulling the pose toward whole pixels.
    """
    rows, columns = (axis.ravel() for axis in np.mgrid[cell])
    density = steepness[cell].ravel() / (steepness[cell].mean() + 1e-30) + 0.5
    threshold = (_spread(columns)[0] + _spread(rows)[1]) % 1.0
    order = np.resize(np.argsort((threshold + 1e-3) / density, kind="stable"), count)
    fractions = _spread(np.arange(count) + 7 * cell[0].start + 3 * cell[1].start)
    return np.asarray(fractions + np.array([rows[order], columns[order]]))


def _spread(index: Ints) -> Floats:
    """(2, n) in [0, 1): the plastic number's sequence, which fills a square evenly from its start."""
    plastic = 1.324717957244746
    return np.asarray(np.outer([1 / plastic, 1 / plastic**2], index) % 1.0, np.float64)


def _read(plane: Plane, x: Floats, y: Floats) -> Floats:
    """Bilinear levels at the box's coordinates."""
    left, top = np.floor(x).astype(int) + MARGIN, np.floor(y).astype(int) + MARGIN
    right, down = x % 1.0, y % 1.0
    upper = plane[top, left] * (1 - right) + plane[top, left + 1] * right
    lower = plane[top + 1, left] * (1 - right) + plane[top + 1, left + 1] * right
    return np.asarray(upper * (1 - down) + lower * down, np.float64)


def _chance(plane: Plane, cells: list[Cell], prior: Floats) -> float:
    """The standard deviation of the score against unrelated texture of the template's own kind.

    A cell's correlation has the variance ΣP² / (ΣP)² for its power spectrum P. A cell that shows one edge
    counts for less than its spectrum says, because any other edge matches it.
    """
    du, dv = (inner(slope).astype(np.float64) for slope in slopes(plane, SMOOTHING))
    variances = []
    for cell in cells:
        part = inner(plane)[cell].astype(np.float64)
        power = np.abs(np.fft.fft2(part - part.mean())) ** 2 + 1e-30
        doubled = (du[cell] + 1j * dv[cell]) ** 2
        coherence = abs(doubled.sum()) / (np.abs(doubled).sum() + 1e-30)
        variances.append(max(np.sum(power**2) / np.sum(power) ** 2, 0.3 * coherence**2))
    return math.sqrt(prior**2 @ variances) / float(prior.sum())
