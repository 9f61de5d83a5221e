"""Thinning lines until a page can hold them."""

import shapely

from toras_geo.arrays import Objects


def thin_shapes(shapes: Objects, *, tolerance: float, most_vertices: int) -> Objects:
    """Simplify the shapes, and again at twice the tolerance for as long as they have too many vertices in all."""
    while True:
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(shapes).sum() <= most_vertices:
            return shapes
        tolerance *= 2
