"""A result as GeoDataFrames, in the study's output CRS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Ints, Objects
from toras_geo.model.contributions import explain
from toras_geo.model.risk import Bands, score_blocks, score_sections
from toras_geo.model.uncertainty import add_intervals
from toras_geo.results.result import Result
from toras_geo.results.routes import Extents
from toras_geo.route.crs import transform

PLACE_COLUMNS = ["block", "section", "line", "direction", "from_km", "to_km", "length_m"]

_ON_THE_MAP_M = 1e8  # a larger coordinate stands for a place that the CRS cannot hold


def blocks_and_sections(result: Result, bands: Bands | None = None) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Score the blocks and the sections. Their levels are by those `bands`, or else by their own range of risk."""
    extents = result.block_extents
    places = block_names(result).assign(**extents.km_columns())
    blocks, sections = score_places(result, places, bands)
    return (
        with_geometry(result, blocks, extents.shapes()),
        with_geometry(result, sections, result.section_extents.shapes()),
    )


def score_places(result: Result, places: pd.DataFrame, bands: Bands | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of blocks and of sections, without geometry. `places` has each block's `PLACE_COLUMNS`."""
    scores = score_blocks(result.compiled, result.priors, bands)
    blocks = pd.concat([places, scores, explain(result.compiled, result.priors)], axis=1)
    sections = score_sections(blocks)
    add_intervals(result.compiled, result.priors, blocks, sections)
    return blocks, sections


def block_names(result: Result) -> pd.DataFrame:
    """Return each block's number, with its section, line and direction."""
    extents = result.block_extents
    return pd.DataFrame(
        {
            "block": np.arange(1, len(extents) + 1),
            "section": np.concatenate([each.blocks.section for each in result.routes]),
            **extents.line_columns(),
        }
    )


def block_routes(result: Result) -> Ints:
    """Return the position in `result.routes` of each block's route."""
    return result.block_extents.route


def section_routes(result: Result) -> Ints:
    """Return the position in `result.routes` of each section's route."""
    return result.section_extents.route


def extents_of(result: Result, table: pd.DataFrame) -> Extents:
    """Return the stretches that a table gives by `route`, `start` and `end`."""
    return Extents(
        result.routes,
        route=table["route"].to_numpy(dtype=np.int64),
        start=table["start"].to_numpy(dtype=float),
        end=table["end"].to_numpy(dtype=float),
    )


def problem_points(result: Result) -> gpd.GeoDataFrame:
    """Return the problems as points, with those that need a look first. One without a place has no geometry."""
    problems = sorted(result.findings.problems, key=lambda problem: problem.kind == "off_route")
    rows = [(problem.layer, problem.name, problem.kind, problem.reason, problem.line) for problem in problems]
    table = pd.DataFrame(rows, columns=["layer", "name", "kind", "reason", "line"], dtype=object)
    table["length_m"] = np.array([problem.length_m for problem in problems], dtype=float).round(3)
    geometry = np.empty(len(problems), dtype=object)
    geometry[:] = [problem.geometry for problem in problems]
    points = shapely.centroid(geometry)
    is_on_the_map = (abs(shapely.bounds(points)) < _ON_THE_MAP_M).all(axis=1)
    points[shapely.is_empty(points) | ~is_on_the_map] = None
    return with_geometry(result, table, points)


def with_geometry(result: Result, table: pd.DataFrame, geometry: Objects) -> gpd.GeoDataFrame:
    """Join a table to geometry that is given in the route's CRS."""
    moved = shapely.transform(geometry, lambda xy: transform(xy, result.crs, result.output_crs))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=gpd.GeoSeries(moved, crs=result.output_crs))
