"""Spans from a grid: the route cut exactly at cell edges, and at the edges of time steps."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pyproj import CRS

from toras_geo.arrays import Floats, Ints, ranges, runs
from toras_geo.errors import InputError
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.spans import Spans
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.survey import Route

_STRAIGHT_M = 100.0  # for this far, a straight line stays straight in any other CRS
_ON_A_MESH_M = 25.0  # and for this far, among cells that are not evenly spaced
_FAR_OFF = 1e15  # stands for the infinite coordinate of a point that the grid's CRS cannot show
_KEPT_S = 3 * 86400
_FEWEST_STEPS_KEPT = 8
_OUTSIDE = -1
_NO_STEP = -1


class Mesh(Protocol):
    """Where cells lie that are not evenly spaced."""

    def locate(self, xy: Floats) -> Floats:
        """Return the fractional (column, row) of each point, given in the grid's CRS."""
        ...


class Grid(Protocol):
    """Values in rows and columns of cells, for one or more steps in time."""

    crs: CRS
    to_cell: Floats  # (2, 3): from (x, y, 1) to (column, row)
    mesh: Mesh | None  # if there is one, it places the cells, and `to_cell` is only rough
    shape: tuple[int, int]
    times: Floats | None  # when each step ends, rising, in seconds since 1970 (UTC)
    starts: Floats | None  # when each step starts
    period_s: float  # of the shortest step

    def read(self, step: Ints, row: Ints, column: Ints) -> Floats:
        """Return the values of those cells, NaN for no data."""
        ...


def cell_coordinates(grid: Grid, xy: Floats, crs: CRS) -> Floats:
    """Return the fractional (column, row) of each point along a line."""
    grid_xy = np.nan_to_num(transform(xy, crs, grid.crs), posinf=_FAR_OFF, neginf=-_FAR_OFF)
    if _columns_are_longitudes(grid):
        # A grid may count longitude from -180 or from 0, so the line is moved by whole turns to lie nearest to it.
        _, columns = grid.shape
        middle = (columns / 2 - grid.to_cell[0, 2]) / grid.to_cell[0, 0]
        longitude = np.unwrap(grid_xy[:, 0], period=360)
        turns = np.round((middle - np.median(longitude)) / 360)
        grid_xy = np.column_stack([longitude + 360 * turns, grid_xy[:, 1]])
    if grid.mesh is not None:
        return grid.mesh.locate(grid_xy)
    return grid_xy @ grid.to_cell[:, :2].T + grid.to_cell[:, 2]


def _columns_are_longitudes(grid: Grid) -> bool:
    return bool(grid.crs.is_geographic and grid.to_cell[0, 1] == 0)


def _columns_round_globe(grid: Grid) -> int:
    """Return the number of columns in 360 degrees if the grid goes round the globe, and 0 if it does not."""
    if not _columns_are_longitudes(grid):
        return 0
    _, columns = grid.shape
    in_a_turn: int = round(abs(360 * grid.to_cell[0, 0]))
    return in_a_turn if columns >= in_a_turn else 0


@dataclass(frozen=True)
class Cut:
    """The route in stretches that each lie in one cell. A row of -1 is outside the grid."""

    edges: Floats
    row: Ints
    column: Ints


def cut_at_cells(grid: Grid, route: Route, *, may_miss: bool = False) -> Cut:
    """Cut the route wherever it goes from one cell into another. Unless it `may_miss` the grid, it must enter it."""
    line = route.line
    rows, columns = grid.shape
    around = _columns_round_globe(grid)
    m = line.m
    if grid.mesh is not None or grid.crs != route.crs:
        m = _subdivide(m, _STRAIGHT_M if grid.mesh is None else _ON_A_MESH_M)
    column_at, row_at = cell_coordinates(grid, line.xy_at(m), route.crs).T
    cuts = [m[[0, -1]], _crossings(m, column_at, columns, around), _crossings(m, row_at, rows, around)]
    edges = np.unique(np.clip(np.concatenate(cuts), 0, line.length))

    middle_m = (edges[:-1] + edges[1:]) / 2
    if grid.mesh is None:
        row = np.floor(np.interp(middle_m, m, row_at))
        column = np.floor(np.interp(middle_m, m, column_at))
    else:
        column, row = np.floor(cell_coordinates(grid, line.xy_at(middle_m), route.crs)).T
    if around:
        column = column % around
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    if not inside.any() and not may_miss:
        raise off_route(grid, route)
    return Cut(
        edges=edges,
        row=np.where(inside, row, _OUTSIDE).astype(np.int64),
        column=np.where(inside, column, _OUTSIDE).astype(np.int64),
    )


def _subdivide(m: Floats, longest_m: float) -> Floats:
    """Split each segment into equal parts, short enough to be straight in the grid's CRS too."""
    length_m = np.diff(m)
    count = np.ceil(length_m / longest_m).astype(np.int64)
    segment, part = ranges(np.zeros_like(count), count)
    return np.asarray(np.r_[m[segment] + length_m[segment] * part / count[segment], m[-1]])


def _crossings(m: Floats, position: Floats, size: int, margin: int) -> Floats:
    """Return the distances at which a fractional row or column passes a whole number.

    The grid has `size` cells that way. Cell edges more than `margin` cells outside it are left out.
    """
    cell = np.floor(np.clip(position, -1 - margin, size + margin)).astype(np.int64)
    low = np.minimum(cell[:-1], cell[1:])
    high = np.maximum(cell[:-1], cell[1:])
    segment, edge = ranges(low + 1, high + 1)
    return m[segment] + np.diff(m)[segment] * (edge - position[segment]) / np.diff(position)[segment]


def off_route(grid: Grid, route: Route) -> InputError:
    """Return the error for a grid that the route never enters, which says where each of them is."""
    rows, columns = grid.shape
    middle_cell = np.array([columns, rows]) / 2
    middle_xy = np.linalg.solve(grid.to_cell[:, :2], middle_cell - grid.to_cell[:, 2])
    grid_lon, grid_lat = transform(middle_xy[None], grid.crs, WGS84)[0]
    route_lon, route_lat = transform(route.line.xy[:1], route.crs, WGS84)[0]
    return InputError(
        f"lies wholly off the route: its middle is at longitude {grid_lon:.2f}, latitude {grid_lat:.2f}, and the"
        f" route starts at {route_lon:.2f}, {route_lat:.2f}. Check its CRS."
    )


class Cells:
    """A grid's values along a route. Each step is read once, for all of the route's cells, and kept for a while."""

    def __init__(self, grid: Grid, cut: Cut) -> None:
        self.grid = grid
        _, self._columns = grid.shape
        self._numbers = np.unique(self._number(cut.row, cut.column)[cut.row != _OUTSIDE])
        self._steps = OrderedDict[int, Floats]()  # for each step, a value for each of `_numbers`

    def along(self, cut: Cut, passing: Passing | None) -> Spans:
        """Return the value of each cell as the train passes. A step covers the time from its start to its end.

        If the train has no times, a grid's only step is used, and a grid with several is unknown.
        """
        times = self.grid.times
        if times is not None and passing is not None:
            return self._as_passed(cut, passing, times)
        has_several_steps = times is not None and len(times) > 1
        step = np.full(len(cut.row), _NO_STEP if has_several_steps else 0, dtype=np.int64)
        return Spans(cut.edges, self._values(step, cut.row, cut.column))

    def _as_passed(self, cut: Cut, passing: Passing, times: Floats) -> Spans:
        """Cut the route again wherever a step starts or ends, and read each piece in its own step."""
        starts = times - self.grid.period_s if self.grid.starts is None else self.grid.starts
        stretches = Spans(cut.edges, np.arange(len(cut.row), dtype=float)).tiled(passing.count)
        step_edges_m = passing.m_at(np.union1d(times, starts))
        edges = np.union1d(stretches.edges, np.clip(step_edges_m, 0, stretches.length))

        seconds = passing.time_at((edges[:-1] + edges[1:]) / 2)
        step = np.minimum(np.searchsorted(times, seconds), len(times) - 1)
        is_uncovered = (seconds > times[step]) | (seconds <= starts[step])
        step[is_uncovered] = _NO_STEP

        stretch = stretches.at(edges[:-1]).astype(np.int64)
        values = self._values(step, cut.row[stretch], cut.column[stretch])
        return passing.only_where_it_runs(Spans(edges, values))

    def _number(self, row: Ints, column: Ints) -> Ints:
        """Number cells row by row."""
        return row * self._columns + column

    def _values(self, step: Ints, row: Ints, column: Ints) -> Floats:
        """Return each cell's value in its step; NaN if it is outside the grid or has no step."""
        known = (step != _NO_STEP) & (row != _OUTSIDE)
        values = np.full(len(step), np.nan)
        values[known] = self._read(step[known], self._number(row[known], column[known]))
        return values

    def _read(self, step: Ints, number: Ints) -> Floats:
        """Return the values of numbered cells, taking those of one step together."""
        if not np.isin(number, self._numbers).all():  # the other direction can graze a cell that this one missed
            self._numbers = np.union1d(self._numbers, number)
            self._steps.clear()
        place = np.searchsorted(self._numbers, number)
        order = np.argsort(step, kind="stable")
        values = np.empty(len(step))
        for first, stop in zip(*runs(step[order]), strict=True):
            in_step = order[first:stop]
            values[in_step] = self._read_step(int(step[order[first]]))[place[in_step]]
        return values

    def _read_step(self, step: int) -> Floats:
        """Return one step's values for all of the route's cells, from the grid unless they are still kept."""
        if step not in self._steps:
            row, column = np.divmod(self._numbers, self._columns)
            self._steps[step] = self.grid.read(np.full(len(self._numbers), step), row, column)
            kept = len(self._steps)
            if kept * self.grid.period_s > _KEPT_S and kept > _FEWEST_STEPS_KEPT:
                self._steps.popitem(last=False)
        return self._steps[step]
