"""Gradient spans estimated from heights: the track's own, or a terrain model's. Where in doubt, they are unknown."""

from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.cells import Grid, cell_coordinates, off_route
from toras_geo.exposure.spans import Spans
from toras_geo.route.gradient import fit_profile
from toras_geo.route.gradient_error import (
    STEEPEST_MAIN_LINE_PERMILLE,
    STEEPEST_PERMILLE,
    SURE_PERMILLE,
    can_be_told,
    error_on_ground,
    error_on_track,
    is_as_built,
)
from toras_geo.route.structure_heights import judge_heights
from toras_geo.route.survey import Route

COARSEST_CELL_M = 150.0  # 5 per mille is 0.75 m across such a cell, less than a terrain model's own error
FORMATION_M = 13.0  # about the width of a double track's bed: cells up to this size show it, and not just the ground
_EXACT_DETAIL_M = 150.0
_TRACK_DETAIL_M = 300.0
_FORMATION_DETAIL_M = 400.0
_GROUND_DETAIL_M = 1500.0  # a railway cuts through shorter hills and fills shorter hollows
_HIDDEN_RELIEF = 0.005  # of a cell's side: the height of banks that a cell hides, even on a plain
_TRACK_OFF_CENTRE = 0.25  # of a cell's side: how far to the side a cell's height may have been taken
_STEP_M = 10.0
_SAMPLES_IN_A_CELL = 3
_FEWEST_STEPS = 3


class Estimate(NamedTuple):
    """A gradient in per mille, positive uphill in the direction of travel."""

    spans: Spans
    doubtful_m: float  # the length that has heights, but is unknown because they cannot be trusted


def from_track(
    heights: tuple[Floats, Floats], length: float, structures: Spans, bridges: Spans | None = None
) -> Estimate:
    """Estimate the gradient from the track's `heights`, which are distances along it and the height at each.

    `structures` are the tunnels and `bridges`. It is unknown where the heights may be the ground's.
    """
    known_m, known_z = heights
    m = _samples(length, _STEP_M)
    z = np.interp(m, known_m, known_z)
    start, end = structures.where(structures.values != 0)
    is_bridge = np.zeros(len(start), dtype=bool) if bridges is None else bridges.at((start + end) / 2) != 0
    is_ground, is_in_doubt = judge_heights(m, z, start, end, is_bridge)
    permille, is_sure = _fit_the_bed(m, z, start[is_ground], end[is_ground], detail_m=_TRACK_DETAIL_M, margin_m=0)
    in_doubt = Spans.covering(length, start[is_in_doubt], end[is_in_doubt])
    return _keep_sure(m, permille, is_sure & (in_doubt.at((m[:-1] + m[1:]) / 2) == 0))


def _fit_the_bed(
    m: Floats, z: Floats, start: Floats, end: Floats, *, detail_m: float, margin_m: float
) -> tuple[Floats, Bools]:
    """Fit grades to heights that should be the track's own, and tell where they are sure. Exact ones show more."""
    step_m = float(m[1])
    smooth = fit_profile(m, z, start, end, detail_m=detail_m, margin_m=margin_m)
    exact = fit_profile(m, z, start, end, detail_m=_EXACT_DETAIL_M, margin_m=margin_m)
    is_exact = is_as_built(exact, step_m)
    is_sure = is_exact | (error_on_track(smooth, step_m) <= SURE_PERMILLE)
    return np.where(is_exact, exact.permille, smooth.permille), is_sure


def from_terrain(
    grid: Grid, route: Route, structures: Spans, *, limit_permille: float, may_miss: bool = False
) -> Estimate:
    """Estimate the gradient from a terrain model, where that can tell whether it is steeper than the limit.

    It is unknown off the grid, where it comes out too steep for a railway, where its error is too large, and everywhere
    if the cells are too coarse.
    """
    size_m = cell_size_m(grid, route)
    m = _samples(route.line.length, max(size_m / _SAMPLES_IN_A_CELL, _STEP_M))
    cell = cell_coordinates(grid, route.line.xy_at(m), route.crs)
    inside = _is_inside(grid, cell)
    if not inside.any() and not may_miss:
        raise off_route(grid, route)
    if size_m > COARSEST_CELL_M or not inside.any():
        return Estimate(Spans.constant(route.line.length, np.nan), doubtful_m=0)

    z = _heights(grid, cell)
    start, end = structures.where(structures.values != 0)
    step_m = float(m[1])
    permille = np.full(len(m) - 1, np.nan)
    is_sure = np.zeros(len(m) - 1, dtype=bool)
    if size_m <= FORMATION_M:
        permille, is_sure = _fit_the_bed(m, z, start, end, detail_m=_FORMATION_DETAIL_M, margin_m=size_m)

    is_ground = ~is_sure  # even fine cells may not show the track's bed: they may be resampled, or older than the line
    is_sure &= abs(permille) <= STEEPEST_PERMILLE
    if is_ground.any():
        ground = fit_profile(m, z, start, end, detail_m=_GROUND_DETAIL_M, margin_m=size_m)
        aside_m = _relief_aside(grid, route, m, z, size_m)
        error = error_on_ground(ground.residual_m, aside_m, step_m, _GROUND_DETAIL_M, floor_m=_HIDDEN_RELIEF * size_m)
        is_told = can_be_told(ground.permille, error, limit_permille, step_m)
        is_sure |= is_ground & is_told & (abs(ground.permille) <= STEEPEST_MAIN_LINE_PERMILLE)
        permille = np.where(is_ground, ground.permille, permille)
    return _keep_sure(m, np.where(inside[:-1] & inside[1:], permille, np.nan), is_sure)


def cell_size_m(grid: Grid, route: Route) -> float:
    """Return the longer side of a cell on the ground, at the middle of the route."""
    middle_xy = route.line.xy_at(np.array([route.line.length / 2]))
    a_metre_each_way = middle_xy + np.array([[0, 0], [1, 0], [0, 1]])
    cell = cell_coordinates(grid, a_metre_each_way, route.crs)
    fewest_cells_per_m = np.linalg.svd(cell[1:] - cell[0], compute_uv=False).min()
    return float(1 / max(fewest_cells_per_m, 1e-12))


def _keep_sure(m: Floats, permille: Floats, is_sure: Bools) -> Estimate:
    """Return the grades between the samples, unknown wherever they are not sure."""
    doubtful_m = np.diff(m)[~is_sure & np.isfinite(permille)].sum()
    return Estimate(Spans(m, np.where(is_sure, permille, np.nan)), float(doubtful_m))


def _relief_aside(grid: Grid, route: Route, m: Floats, z: Floats, size_m: float) -> Floats:
    """Return how far the ground at the track may be from a cell's height, by the cells to its left and right.

    A valley or a ridge is blurred by the cells, and on a hillside the height depends on just where it was taken.
    """
    xy = route.line.xy_at(m)
    to_left = size_m * route.line.tangent_at(m)[:, ::-1] * (-1, 1)
    left_z = _heights(grid, cell_coordinates(grid, xy + to_left, route.crs))
    right_z = _heights(grid, cell_coordinates(grid, xy - to_left, route.crs))
    bend_m = (left_z + right_z) / 2 - z
    fall_m = (left_z - right_z) / 2
    return np.asarray(_TRACK_OFF_CENTRE * np.hypot(bend_m, fall_m))


def _is_inside(grid: Grid, cell: Floats) -> Bools:
    """Tell which of those (column, row) are on the grid."""
    rows, columns = grid.shape
    return np.asarray(((cell >= 0) & (cell <= (columns, rows))).all(axis=1))


def _heights(grid: Grid, cell: Floats) -> Floats:
    """Return the height at each (column, row), and NaN off the grid."""
    inside = _is_inside(grid, cell)
    z = np.full(len(cell), np.nan)
    if inside.any():
        z[inside] = _bilinear(grid, cell[inside] - 0.5)  # a cell's height is that at its centre
    return z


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
