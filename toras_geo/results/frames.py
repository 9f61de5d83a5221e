"""Results as GeoDataFrames, in the study's output CRS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, Objects
from toras_geo.findings import Problem
from toras_geo.model.contributions import explain
from toras_geo.model.risk import Bands, score_blocks, score_sections
from toras_geo.model.uncertainty import with_intervals
from toras_geo.results.result import Basis
from toras_geo.route.crs import transform

POINT_LAYERS = ("stations", "signals", "level_crossings", "turnouts")
VALUE_COLUMNS = {
    "curves": "radius_m",
    "gradients": "gradient_permille",
    "headways": "headway_min",
    "speed_limits": "speed_kmh",
}


def drawn(basis: Basis, table: pd.DataFrame, geometry: Objects) -> gpd.GeoDataFrame:
    """A table with geometry that is given in the route's CRS."""
    moved = shapely.transform(geometry, lambda xy: transform(xy, basis.route.crs, basis.output_crs))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=gpd.GeoSeries(moved, crs=basis.output_crs))


def extents(basis: Basis, start: Floats, end: Floats) -> dict[str, Floats]:
    chainage = basis.route.chainage
    return {
        "from_km": chainage.km_at(start).round(6),
        "to_km": chainage.km_at(end).round(6),
        "length_m": (end - start).round(3),
    }


def block_table(basis: Basis, bands: Bands | None = None) -> pd.DataFrame:
    edges = basis.blocks.edges
    places = {
        "block": np.arange(1, len(edges)),
        "section": basis.blocks.section,
        **extents(basis, edges[:-1], edges[1:]),
    }
    scores = score_blocks(basis.compiled, basis.priors, bands)
    return pd.concat([pd.DataFrame(places), scores, explain(basis.compiled, basis.priors)], axis=1)


def blocks_and_sections(basis: Basis, bands: Bands | None = None) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    table, line = block_table(basis, bands), basis.route.line
    edges, posts = basis.blocks.edges, basis.blocks.section_edges()
    sections = score_sections(table)
    with_intervals(basis.compiled, basis.priors, table, sections)
    return (
        drawn(basis, table, line.cut(edges[:-1], edges[1:])),
        drawn(basis, sections, line.cut(posts[:-1], posts[1:])),
    )


def located(basis: Basis) -> dict[str, gpd.GeoDataFrame]:
    """The inputs, drawn where they were counted. Zones have layers of their own."""
    layers = {}
    for layer, marks in basis.marks[basis.marks["layer"] != "construction_zones"].groupby("layer", sort=False):
        start, end = marks["start"].to_numpy(), marks["end"].to_numpy()
        table, line = pd.DataFrame({"name": marks["name"].to_numpy()}), basis.route.line
        if layer in POINT_LAYERS:
            table["km"] = basis.route.chainage.km_at((start + end) / 2).round(6)
        if (end > start).any():
            table = table.assign(**extents(basis, start, end))
        if layer in VALUE_COLUMNS or marks["value"].notna().any():
            table[VALUE_COLUMNS.get(layer, "value")] = marks["value"].to_numpy()
        geometry = line.points_at((start + end) / 2) if layer in POINT_LAYERS else line.cut(start, end)
        layers[layer.replace("factors.", "factor_")] = drawn(basis, table, geometry)
    return layers


def problem_points(basis: Basis, problems: list[Problem]) -> gpd.GeoDataFrame:
    """Those that need a look come first. One without a place has no geometry."""
    problems = sorted(problems, key=lambda problem: problem.kind == "off_route")
    rows = [(problem.layer, problem.name, problem.kind, problem.reason) for problem in problems]
    geometry = np.empty(len(problems), dtype=object)
    geometry[:] = [problem.geometry for problem in problems]
    points = shapely.centroid(geometry)
    points[shapely.is_empty(points) | ~(abs(shapely.bounds(points)) < 1e8).all(axis=1)] = None
    return drawn(basis, pd.DataFrame(rows, columns=["layer", "name", "kind", "reason"], dtype=object), points)
