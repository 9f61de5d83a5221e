"""A result as GeoDataFrames, in the study's output CRS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, Objects
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.model.contributions import explain
from toras_geo.model.risk import Bands, score_blocks, score_sections
from toras_geo.model.uncertainty import add_intervals
from toras_geo.results.result import Result
from toras_geo.route.crs import transform

_ON_THE_MAP_M = 1e8  # a larger coordinate stands for a place that the CRS cannot hold


def blocks_and_sections(result: Result, bands: Bands | None = None) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Score the blocks and the sections. Their levels are by those `bands`, or else by their own range of risk."""
    edges = result.blocks.edges
    places = pd.DataFrame(
        {
            "block": np.arange(1, len(edges)),
            "section": result.blocks.section,
            **extent_columns(result, edges[:-1], edges[1:]),
        }
    )
    scores = score_blocks(result.compiled, result.priors, bands)
    blocks = pd.concat([places, scores, explain(result.compiled, result.priors)], axis=1)
    sections = score_sections(blocks)
    add_intervals(result.compiled, result.priors, blocks, sections)

    line = result.route.line
    posts = result.blocks.section_edges()
    return (
        with_geometry(result, blocks, line.cut(edges[:-1], edges[1:])),
        with_geometry(result, sections, line.cut(posts[:-1], posts[1:])),
    )


def input_layers(result: Result) -> dict[str, gpd.GeoDataFrame]:
    """Return the inputs, drawn where they were counted, by their names in a GeoPackage. Zones are drawn apart."""
    layers = {}
    for name in result.marks["layer"].unique():
        if name != ZONES:
            layers[name.replace("factors.", "factor_")] = _input_layer(result, name)
    return layers


def _input_layer(result: Result, name: str) -> gpd.GeoDataFrame:
    """Draw one layer's marks: as points if its kind is, else as stretches of the line."""
    marks = result.marks[result.marks["layer"] == name]
    kind = LAYER_KINDS.get(name)  # none for a layer that is bound under [factors]
    is_point = kind is not None and kind.is_point
    start_m = marks["start"].to_numpy()
    end_m = marks["end"].to_numpy()
    middle_m = (start_m + end_m) / 2

    table = pd.DataFrame({"name": marks["name"].to_numpy()})
    if is_point:
        table["km"] = result.route.chainage.km_at(middle_m).round(6)
    if (end_m > start_m).any():
        table = table.assign(**extent_columns(result, start_m, end_m))
    if kind is not None and kind.value is not None:
        table[kind.value] = marks["value"].to_numpy()
    elif marks["value"].notna().any():
        table["value"] = marks["value"].to_numpy()
    line = result.route.line
    return with_geometry(result, table, line.points_at(middle_m) if is_point else line.cut(start_m, end_m))


def problem_points(result: Result) -> gpd.GeoDataFrame:
    """Return the problems as points, with those that need a look first. One without a place has no geometry."""
    problems = sorted(result.findings.problems, key=lambda problem: problem.kind == "off_route")
    rows = [(problem.layer, problem.name, problem.kind, problem.reason) for problem in problems]
    table = pd.DataFrame(rows, columns=["layer", "name", "kind", "reason"], dtype=object)
    geometry = np.empty(len(problems), dtype=object)
    geometry[:] = [problem.geometry for problem in problems]
    points = shapely.centroid(geometry)
    is_on_the_map = (abs(shapely.bounds(points)) < _ON_THE_MAP_M).all(axis=1)
    points[shapely.is_empty(points) | ~is_on_the_map] = None
    return with_geometry(result, table, points)


def extent_columns(result: Result, start_m: Floats, end_m: Floats) -> dict[str, Floats]:
    """Return `from_km`, `to_km` and `length_m` for those stretches of the route."""
    chainage = result.route.chainage
    return {
        "from_km": chainage.km_at(start_m).round(6),
        "to_km": chainage.km_at(end_m).round(6),
        "length_m": (end_m - start_m).round(3),
    }


def with_geometry(result: Result, table: pd.DataFrame, geometry: Objects) -> gpd.GeoDataFrame:
    """Join a table to geometry that is given in the route's CRS."""
    moved = shapely.transform(geometry, lambda xy: transform(xy, result.route.crs, result.output_crs))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=gpd.GeoSeries(moved, crs=result.output_crs))
