"""Where a grid's cells lie, and how the tiles of several files make one grid."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from rasterio import Affine

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.readers.grids.meshes import Centres, UnevenAxes

_ALIGNED_WITHIN = 0.01  # of a cell
NO_CRS = 'has no CRS. State it on the layer, as in { path = "...", crs = "EPSG:4326" }.'


@dataclass(frozen=True)
class Place:
    """Where the cells of one file lie. If it has a `mesh`, they are not evenly spaced, and `transform` is rough."""

    crs: CRS
    transform: Affine  # from (column, row) to (x, y)
    shape: tuple[int, int]
    mesh: Centres | UnevenAxes | None = None

    def has_cells_of(self, degrees: float) -> bool:
        """Tell whether its cells are squares of that many degrees."""
        sides = np.abs([self.transform.a, self.transform.e])
        return bool(self.crs.is_geographic and np.allclose(sides, degrees, rtol=1e-3))


def align_tiles(places: list[Place]) -> tuple[Floats, Ints]:
    """Lay tiles on one grid of cells. Return that grid's `to_cell`, and the (column, row) at which each tile starts."""
    first = places[0]
    to_first_cell = np.array(~first.transform).reshape(3, 3)[:2]
    corners_xy = np.array([(place.transform.c, place.transform.f, 1) for place in places])
    corners = corners_xy @ to_first_cell.T
    whole_corners = corners.round()
    distinct = {id(place): place for place in places}.values()
    is_alike = all(place is first or _has_same_cells(place, first) for place in distinct)
    if not is_alike or abs(corners - whole_corners).max() > _ALIGNED_WITHIN:
        raise InputError("its files do not share one grid of cells. Give files of one product.")
    origin = whole_corners.min(axis=0)
    to_cell = to_first_cell - np.column_stack([np.zeros((2, 2)), origin])
    return to_cell, (whole_corners - origin).astype(np.int64)


def _has_same_cells(one: Place, other: Place) -> bool:
    """Tell whether two places have one CRS, and cells of one size and slant."""
    size_and_slant = [0, 1, 3, 4]  # the terms of an affine transform, less its shifts
    one_cell = np.array(one.transform)[size_and_slant]
    other_cell = np.array(other.transform)[size_and_slant]
    return bool(np.allclose(one_cell, other_cell, rtol=1e-6) and one.crs == other.crs and one.mesh == other.mesh)
