"""A result as the compact JSON that the pages draw from. Everything on the route is given by its metres along it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from toras_geo.arrays import Floats
from toras_geo.exposure.clipping import simple_parts
from toras_geo.layer_kinds import ZONES
from toras_geo.model.risk import ranked
from toras_geo.results.result import Result
from toras_geo.route.build import Route
from toras_geo.route.crs import WGS84, transform
from toras_geo.writers.palette import CHANGES, LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.web.overlays import is_offered
from toras_geo.writers.web.thinning import thin_shapes

JsonNumbers = list[float | None]
JsonRows = list[tuple[object, ...]]  # the scripts read each row's fields by position

_MOST_VERTICES = 40_000
_MOST_MARKS = 5_000
_ROUTE_TOLERANCE_M = 0.5
_ZONE_TOLERANCE_M = 1
_LONGEST_SEGMENT_M = 2000  # a line that is straight in the route's CRS bends on the map
_ON_THE_MAP_M = 1e8  # a larger coordinate stands for a place that the CRS cannot hold
_DEGREE_DECIMALS = 6
_NOISE = 1e-9  # a number no larger than this is 0
_NO_FACTOR = -1
_LARGEST_INTEGER = 2**62  # well within NumPy's integers


def trace_route(route: Route) -> dict[str, JsonNumbers]:
    """Return the `lon`, `lat` and `m` of the route's vertices, thinned until they are few enough for a page."""
    line = route.line
    with_m_as_z = np.array([shapely.linestrings(np.column_stack([line.xy, line.m]))])
    thinned = thin_shapes(with_m_as_z, tolerance=_ROUTE_TOLERANCE_M, most_vertices=_MOST_VERTICES)
    kept_m = shapely.get_coordinates(thinned, include_z=True)[:, 2]
    regular_m = np.r_[np.arange(0, line.length, _LONGEST_SEGMENT_M), line.length]
    vertex_m = np.union1d(kept_m, regular_m)
    lonlat = _to_lonlat(route, line.xy_at(vertex_m))
    return {
        "lon": _round_for_json(lonlat[:, 0], _DEGREE_DECIMALS),
        "lat": _round_for_json(lonlat[:, 1], _DEGREE_DECIMALS),
        "m": _round_for_json(vertex_m, 1),
    }


def route_data(result: Result, line: dict[str, JsonNumbers]) -> dict[str, object]:
    """Return what all views share: the `line` from `trace_route`, its kilometres, blocks, factors and marks."""
    route = result.routes[0].route
    edges = result.routes[0].blocks.edges
    post_m = np.union1d(route.chainage.legs[0].m.clip(0, route.line.length), edges[[0, -1]])
    section_of_block, section_names = pd.factorize(result.routes[0].blocks.section)
    return {
        "line": line,
        "posts": {"m": post_m.tolist(), "km": _round_for_json(route.chainage.km_at(post_m), 4)},
        "edges": _round_for_json(edges, 1),
        "sectionOf": section_of_block.tolist(),
        "sections": section_names.tolist(),
        "factors": _factor_data(result),
        "marks": _mark_data(result),
        "levels": [{"colour": colour, "name": name} for colour, name in zip(LEVEL_COLOURS, LEVEL_NAMES, strict=True)],
        "changes": CHANGES,
    }


def _factor_data(result: Result) -> list[dict[str, object]]:
    """Return each factor's words and colour, with how it was measured."""
    factors = []
    for factor in result.factors:
        status = result.origins[factor.name].status
        is_chance = result.routes[0].measured[factor.name].is_probability
        factors.append(vars(factor) | {"status": status, "isChance": is_chance})
    return factors


def _mark_data(result: Result) -> dict[str, JsonRows]:
    """Return the marks of each layer that the map offers."""
    by_layer = result.marks.groupby("layer")
    return {str(layer): _list_stretches(marks) for layer, marks in by_layer if is_offered(str(layer))}


def _list_stretches(marks: pd.DataFrame) -> JsonRows:
    """Return each mark's start, end and name."""
    start_m = _round_for_json(marks["start"], 1)
    end_m = _round_for_json(marks["end"], 1)
    return list(zip(start_m, end_m, marks["name"], strict=True))


def view_data(
    name: str, result: Result, blocks: pd.DataFrame, sections: pd.DataFrame, *, zones: gpd.GeoDataFrame | None
) -> dict[str, object]:
    """Return one scoring of the route: the baseline's, or a scenario's."""
    factors = result.compiled.factors
    zone_marks = result.marks[result.marks["layer"] == ZONES]
    view: dict[str, object] = {
        "name": name,
        "risk": _round_for_json(blocks["risk"], 4),
        "smooth": _round_for_json(blocks["risk_continuous"], 4),
        "worst": _round_for_json(blocks["risk_max"], 4),
        "level": blocks["risk_level"].tolist(),
        "top": [factors.index(top) if top else _NO_FACTOR for top in blocks["top_factor"]],
        "priors": [_round_for_json(blocks[factor], 3) for factor in factors],
        "parts": [_round_for_json(blocks[f"contribution_{factor}"], 3) for factor in factors],
        "ranking": ranked(sections).index.tolist(),
        "worstBlock": (sections["worst_block"] - 1).tolist(),  # the scripts count from 0
        "zones": {
            "stretches": _list_stretches(zone_marks),
            "shapes": [] if zones is None else _outline_zones(result.routes[0].route, zones),
        },
    }
    has_intervals = "p_worst" in sections
    if has_intervals:
        view["low"] = _round_for_json(blocks["risk_continuous_low"], 3)
        view["high"] = _round_for_json(blocks["risk_continuous_high"], 3)
        view["chanceWorst"] = _round_for_json(sections["p_worst"], 3)
    is_scenario = "risk_continuous_change" in blocks
    if is_scenario:
        view["change"] = _round_for_json(blocks["risk_continuous_change"], 4)
        view["summed"] = _round_for_json(sections["summed_change"], 4)
    return view


def _outline_zones(route: Route, zones: gpd.GeoDataFrame) -> JsonRows:
    """Return the name and the rings of each polygon among the zones."""
    parts, zone_of_part = simple_parts(zones.geometry.to_numpy()[:_MOST_MARKS])
    is_polygon = shapely.get_dimensions(parts) == 2
    is_on_the_map = (abs(shapely.bounds(parts)) < _ON_THE_MAP_M).all(axis=1)
    is_drawn = is_polygon & is_on_the_map
    polygons = shapely.simplify(parts[is_drawn], _ZONE_TOLERANCE_M)
    names = zones["name"].to_numpy()[zone_of_part[is_drawn]]

    outlines: JsonRows = []
    for name, polygon in zip(names, polygons, strict=True):
        rings = [_leaflet_vertices(route, ring) for ring in shapely.get_rings(polygon)]
        if all(np.isfinite(ring).all() for ring in rings):
            outlines.append((name, [ring.tolist() for ring in rings]))
    return outlines


def asset_data(assets: pd.DataFrame) -> JsonRows:
    """Return a row for each ranked asset."""
    columns = (
        assets["kind"],
        assets["name"],
        assets["action"],
        _round_for_json(assets["start"], 1),
        _round_for_json(assets["end"], 1),
        _round_for_json(assets["risk_fall"], 3),
        _round_for_json(assets["risk_fall_percent"], 2),
    )
    return list(zip(*columns, strict=True))


def rain_data(result: Result) -> JsonRows:
    """Return the start, the end and the chance of rain of each stretch that may be wet."""
    if "rain" not in result.routes[0].measured:
        return []
    spans = result.routes[0].measured["rain"].spans
    is_wet = spans.values > 0
    start_m, end_m = spans.where(is_wet)
    chance = spans.values[is_wet]
    return list(zip(_round_for_json(start_m, 1), _round_for_json(end_m, 1), _round_for_json(chance, 2), strict=True))


def problem_data(result: Result) -> JsonRows:
    """Return the layer, name and reason of each problem that needs a look, and then its place if it has one."""
    problems = [problem for problem in result.findings.problems if problem.kind != "off_route"]
    rows: JsonRows = []
    for problem in problems[:_MOST_MARKS]:
        row: list[object] = [problem.layer, problem.name, problem.reason]
        centre = _leaflet_vertices(result.routes[0].route, shapely.centroid(problem.geometry))
        if len(centre) and np.isfinite(centre).all():
            row.append(centre[0].tolist())
        rows.append(tuple(row))
    return rows


def _leaflet_vertices(route: Route, shape: shapely.Geometry | None) -> Floats:
    """Return the vertices of a shape in the route's CRS as rounded (latitude, longitude), which is Leaflet's order."""
    lonlat = _to_lonlat(route, shapely.get_coordinates(shape))
    return lonlat[:, ::-1].round(_DEGREE_DECIMALS)


def _to_lonlat(route: Route, xy: Floats) -> Floats:
    """Return points in the route's CRS as (longitude, latitude). Longitudes run on past 180 rather than jump."""
    lonlat = transform(xy, route.crs, WGS84).copy()
    start_lon = transform(route.line.xy[:1], route.crs, WGS84)[0, 0]
    east_of_start = (lonlat[:, 0] - start_lon + 180) % 360 - 180
    lonlat[:, 0] = east_of_start + start_lon
    return lonlat


def _round_for_json(values: ArrayLike, decimals: int) -> JsonNumbers:
    """Round numbers, with None for unknown. A small one never rounds to 0, which would read as "none"."""
    exact = np.asarray(values, dtype=float)
    rounded = exact.round(decimals)
    would_vanish = (rounded == 0) & (abs(exact) > _NOISE)
    rounded = np.where(would_vanish, np.sign(exact) * 10.0**-decimals, rounded)

    numbers = rounded.astype(object)
    is_whole = (rounded == np.trunc(rounded)) & (abs(rounded) <= _LARGEST_INTEGER)
    numbers[is_whole] = rounded[is_whole].astype(np.int64)  # written without ".0"
    numbers[np.isnan(rounded)] = None
    return list(numbers)
