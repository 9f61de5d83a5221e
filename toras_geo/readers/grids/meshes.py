"""Cells that are not evenly spaced. Each class is an `exposure.cells.Mesh`: a point is in the nearest centre's cell."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from toras_geo.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_EQUATOR_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 0.00669438
_NOWHERE = -1e9  # the row and column of a point far from any cell
_NEARLY_HALF = 0.5 - 1e-9


class UnevenAxes:
    """Columns and rows at the x and y of two axes, each of which only rises or only falls."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x = x
        self._y = y

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnevenAxes) and np.array_equal(self._x, other._x) and np.array_equal(self._y, other._y)

    def locate(self, xy: Floats) -> Floats:
        """Return the fractional (column, row) of each point."""
        return np.column_stack([_along_axis(self._x, xy[:, 0]), _along_axis(self._y, xy[:, 1])])


def _along_axis(centres: Floats, values: Floats) -> Floats:
    """Return the fractional cell of each value. Cells meet half way between their centres."""
    if centres[0] > centres[-1]:
        return _along_axis(-centres, -values)
    first_width, last_width = np.diff(centres)[[0, -1]]
    edges = np.r_[centres[0] - first_width / 2, (centres[:-1] + centres[1:]) / 2, centres[-1] + last_width / 2]
    before = np.minimum(values - edges[0], 0) / first_width
    beyond = np.maximum(values - edges[-1], 0) / last_width
    return np.asarray(np.interp(values, edges, np.arange(len(edges))) + before + beyond)


class Centres:
    """Cells that each have a longitude and a latitude of their own.

    Only a digest of them is kept until they are needed, since each of a folder's files repeats them.
    """

    def __init__(self, lonlat: Floats, read_again: Callable[[], Floats]) -> None:
        """`lonlat` is (rows, columns, 2), and NaN for a cell that has no place."""
        self._digest = hashlib.sha256(lonlat.tobytes()).digest()
        self._read_again = read_again

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Centres) and self._digest == other._digest

    @cached_property
    def _xyz(self) -> Floats:
        return _geocentric(self._read_again())

    @cached_property
    def _index(self) -> "tuple[KDTree, Ints]":
        """A tree of the centres that have a place, and the number of each one's cell."""
        from scipy.spatial import KDTree

        points = self._xyz.reshape(-1, 3)
        numbers = np.flatnonzero(np.isfinite(points).all(axis=1))
        return KDTree(points[numbers], balanced_tree=False, compact_nodes=False), numbers

    def locate(self, xy: Floats) -> Floats:
        """Return the fractional (column, row) of each longitude and latitude."""
        rows, columns, _ = self._xyz.shape
        tree, numbers = self._index
        points = _geocentric(xy)
        distance_m, nearest = tree.query(points)
        row, column = np.divmod(numbers[nearest], columns)

        sides = np.stack([self._side(row, column, down=0, across=1), self._side(row, column, down=1, across=0)], axis=2)
        from_centre = points - self._xyz[row, column]
        offset = (np.linalg.pinv(sides) @ from_centre[:, :, None])[:, :, 0]
        cell = np.column_stack([column, row])
        # A point stays in its nearest centre's cell, unless it is beyond the grid's rim.
        lowest = np.where(cell == 0, -np.inf, -_NEARLY_HALF)
        highest = np.where(cell == (columns - 1, rows - 1), np.inf, _NEARLY_HALF)
        position = cell + 0.5 + np.clip(offset, lowest, highest)
        is_near = distance_m <= np.linalg.norm(sides, axis=1).sum(axis=1) / 2
        return np.where(is_near[:, None], position, _NOWHERE)

    def _side(self, row: Ints, column: Ints, *, down: int, across: int) -> Floats:
        """Return the vector along one side of each cell, from its neighbours that way; 0 if it has none."""
        rows, columns, _ = self._xyz.shape
        centre = self._xyz[row, column]
        ahead = self._xyz[np.minimum(row + down, rows - 1), np.minimum(column + across, columns - 1)] - centre
        behind = centre - self._xyz[np.maximum(row - down, 0), np.maximum(column - across, 0)]
        steps = np.nan_to_num([ahead, behind])
        neighbours = steps.any(axis=2).sum(axis=0)
        return np.asarray(steps.sum(axis=0) / np.maximum(neighbours, 1)[:, None])


def _geocentric(lonlat: Floats) -> Floats:
    """Return places as metres from the Earth's centre, in which neither a pole nor longitude 180 is special."""
    lon = np.radians(lonlat[..., 0])
    lat = np.radians(lonlat[..., 1])
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis_m = radius_m * np.cos(lat)
    z = radius_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([from_axis_m * np.cos(lon), from_axis_m * np.sin(lon), z], axis=-1)
