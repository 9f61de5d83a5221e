"""What a map draws besides its blocks, as JSON: marks, rain, zones and problems."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools, Floats, Objects
from toras_geo.exposure.clipping import simple_parts
from toras_geo.findings import Problem
from toras_geo.layer_kinds import ZONES
from toras_geo.results.result import Result
from toras_geo.writers.web.axis import Axis
from toras_geo.writers.web.overlays import is_offered
from toras_geo.writers.web.packing import round_for_json
from toras_geo.writers.web.thinning import thin_shapes

_MOST_ZONES = 5_000
_MOST_PROBLEMS = 5_000
_MOST_INNER_VERTICES = 20_000  # of the track that was not scored
_TOLERANCE_M = 1
_ON_THE_MAP_M = 1e8  # a larger coordinate stands for a place that the CRS cannot hold


def mark_data(result: Result, axis: Axis) -> dict[str, object]:
    """Return the marks of each layer that the map offers, but for zones, which each view has for itself."""
    by_layer = {str(layer): marks for layer, marks in result.marks.groupby("layer")}
    return {layer: pack_marks(marks, axis) for layer, marks in by_layer.items() if is_offered(layer) and layer != ZONES}


def pack_marks(marks: pd.DataFrame, axis: Axis) -> dict[str, object]:
    """Return marks as stretches, labelled with their names."""
    return axis.pack_stretches(marks["route"], start_m=marks["start"], end_m=marks["end"], labels=marks["name"])


def rain_data(result: Result, axis: Axis) -> dict[str, object] | None:
    """Return the stretches that may be wet, labelled with their chance of rain; None if the model has no rain."""
    if "rain" not in result.compiled.factors:
        return None
    spans = [each.measured["rain"].spans for each in result.routes]
    route = np.repeat(np.arange(len(spans)), [len(own.values) for own in spans])
    start_m = np.concatenate([own.edges[:-1] for own in spans])
    end_m = np.concatenate([own.edges[1:] for own in spans])
    chance = np.concatenate([own.values for own in spans])
    is_wet = chance > 0
    labels = np.array(round_for_json(chance[is_wet], 2), dtype=object)
    return axis.pack_stretches(route[is_wet], start_m=start_m[is_wet], end_m=end_m[is_wet], labels=labels)


def outline_zones(zones: gpd.GeoDataFrame, axis: Axis) -> list[tuple[str, list[object]]]:
    """Return the name and the rings of each polygon among the zones."""
    parts, zone_of_part = simple_parts(zones.geometry.to_numpy()[:_MOST_ZONES])
    is_drawn = (shapely.get_dimensions(parts) == 2) & _is_on_the_map(parts)
    polygons = shapely.simplify(parts[is_drawn], _TOLERANCE_M)
    names = zones["name"].to_numpy()[zone_of_part[is_drawn]]

    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    rings_by_polygon: list[list[Floats]] = [[] for _ in polygons]
    for polygon, vertices in zip(polygon_of_ring, _list_vertices(rings, axis), strict=True):
        rings_by_polygon[polygon].append(vertices)
    return [
        (name, [ring.tolist() for ring in own])
        for name, own in zip(names, rings_by_polygon, strict=True)
        if all(np.isfinite(ring).all() for ring in own)
    ]


def problem_data(result: Result, axis: Axis) -> dict[str, object]:
    """Return the `count` of problems that need a look, `rows` for the first of them, and the `unscored` track.

    Track that was not scored comes first, with the longest in front.
    """
    problems = [problem for problem in result.findings.problems if problem.kind != "off_route"]
    problems.sort(key=lambda problem: -(problem.length_m or 0))
    listed = problems[:_MOST_PROBLEMS]
    rows = []
    for problem, centre in zip(listed, _list_vertices(shapely.centroid(_shapes_of(listed)), axis), strict=True):
        row: dict[str, object] = {"layer": problem.layer, "name": problem.name, "reason": problem.reason}
        if problem.line:
            row["line"] = problem.line
        if len(centre) and np.isfinite(centre).all():
            row["place"] = centre[0].tolist()
        rows.append(row)
    unscored = _shapes_of([problem for problem in problems if problem.length_m])
    return {"count": len(problems), "rows": rows, "unscored": _trace_lines(unscored, axis)}


def _shapes_of(problems: list[Problem]) -> Objects:
    """Return each problem's geometry, or None."""
    shapes = np.empty(len(problems), dtype=object)
    shapes[:] = [problem.geometry for problem in problems]
    return shapes


def _trace_lines(shapes: Objects, axis: Axis) -> list[object]:
    """Return the vertices of each line among the shapes, thinned until they are few enough for a page."""
    parts = shapely.get_parts(shapes)
    lines = parts[(shapely.get_dimensions(parts) == 1) & _is_on_the_map(parts)]
    # A ring keeps four vertices, however far it is thinned.
    thinned = thin_shapes(lines, tolerance=_TOLERANCE_M, most_vertices=4 * len(lines) + _MOST_INNER_VERTICES)
    return [vertices.tolist() for vertices in _list_vertices(thinned, axis) if np.isfinite(vertices).all()]


def _is_on_the_map(shapes: Objects) -> Bools:
    """Tell which shapes have coordinates that stand for a real place."""
    return np.asarray((abs(shapely.bounds(shapes)) < _ON_THE_MAP_M).all(axis=1))


def _list_vertices(shapes: Objects, axis: Axis) -> list[Floats]:
    """Return the vertices of each shape as (latitude, longitude)."""
    if not len(shapes):
        return []
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    return np.split(axis.to_latlon(xy), np.searchsorted(owner, np.arange(1, len(shapes))))
