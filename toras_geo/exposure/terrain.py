"""Gradient spans estimated from heights: the track's own, or a terrain model's."""

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.exposure.cells import Grid, cell_coordinates, off_route
from toras_geo.exposure.spans import Spans
from toras_geo.route.gradient import gradient_permille
from toras_geo.route.survey import Route

COARSEST_CELL_M = 150.0  # 5 per mille is 0.75 m across such a cell, less than a terrain model's own error
STEEPEST_PERMILLE = 70.0  # an estimate from terrain beyond this is the hillside, not the railway
_TRACK_DETAIL_M = 300.0
_TERRAIN_DETAIL_CELLS = 16
_FINEST_TERRAIN_DETAIL_M = 400
_COARSEST_TERRAIN_DETAIL_M = 1500
_STEP_M = 10.0
_SAMPLES_IN_A_CELL = 3
_FEWEST_STEPS = 3


def from_track(heights: tuple[Floats, Floats], length: float, structures: Spans) -> Spans:
    """Estimate the gradient from the track's `heights`, which are distances along it and the height at each.

    It is in per mille, positive uphill in the direction of travel. `structures` are the tunnels and bridges.
    """
    known_m, known_z = heights
    m = _samples(length, _STEP_M)
    z = np.interp(m, known_m, known_z)
    start, end = structures.where(structures.values != 0)
    return Spans(m, gradient_permille(m, z, start, end, detail_m=_TRACK_DETAIL_M, margin_m=0))


def from_terrain(grid: Grid, route: Route, structures: Spans, *, may_miss: bool = False) -> Spans:
    """Estimate the gradient from a terrain model, in the terms of `from_track`.

    It is unknown off the grid, where it comes out too steep for a railway, and everywhere if the cells are too coarse.
    """
    size_m = cell_size_m(grid, route)
    m = _samples(route.line.length, max(size_m / _SAMPLES_IN_A_CELL, _STEP_M))
    cell = cell_coordinates(grid, route.line.xy_at(m), route.crs)
    rows, columns = grid.shape
    inside = np.asarray(((cell >= 0) & (cell <= (columns, rows))).all(axis=1))
    if not inside.any() and not may_miss:
        raise off_route(grid, route)
    if size_m > COARSEST_CELL_M or not inside.any():
        return Spans.constant(route.line.length, np.nan)

    z = np.full(len(m), np.nan)
    z[inside] = _bilinear(grid, cell[inside] - 0.5)  # a cell's height is that at its centre
    start, end = structures.where(structures.values != 0)
    detail_m = float(np.clip(_TERRAIN_DETAIL_CELLS * size_m, _FINEST_TERRAIN_DETAIL_M, _COARSEST_TERRAIN_DETAIL_M))
    slope = gradient_permille(m, z, start, end, detail_m=detail_m, margin_m=size_m)
    is_known = inside[:-1] & inside[1:] & (abs(slope) <= STEEPEST_PERMILLE)
    return Spans(m, np.where(is_known, slope, np.nan))


def cell_size_m(grid: Grid, route: Route) -> float:
    """Return the longer side of a cell on the ground, at the middle of the route."""
    middle_xy = route.line.xy_at(np.array([route.line.length / 2]))
    a_metre_each_way = middle_xy + np.array([[0, 0], [1, 0], [0, 1]])
    cell = cell_coordinates(grid, a_metre_each_way, route.crs)
    fewest_cells_per_m = np.linalg.svd(cell[1:] - cell[0], compute_uv=False).min()
    return float(1 / max(fewest_cells_per_m, 1e-12))


def _samples(length: float, step_m: float) -> Floats:
    """Return evenly spaced distances from 0 to the length, at most a step apart."""
    steps = max(int(np.ceil(length / step_m)), _FEWEST_STEPS)
    return np.linspace(0, length, steps + 1)


def _bilinear(grid: Grid, cell: Floats) -> Floats:
    """Interpolate the height at each (column, row) from the four cells around it.

    It is NaN next to a void, since the cells left would pull the height to one side.
    """
    rows, columns = grid.shape
    corner = np.floor(cell)[None] + np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[:, None]  # (4, points, 2)
    weight = (1 - abs(cell - corner)).prod(axis=2)
    corner_in_grid = np.clip(corner, 0, np.array([columns - 1, rows - 1])).astype(np.int64)
    column, row = corner_in_grid.reshape(-1, 2).T
    heights = grid.read(np.zeros_like(row), row, column).reshape(weight.shape)
    return np.asarray(np.where(weight > 1e-9, weight * heights, 0).sum(axis=0))
