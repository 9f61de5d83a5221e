"""A result as the compact JSON that the pages draw from. Everything on the route is given by its metres along it."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats
from toras_geo.exposure.clipping import simple_parts
from toras_geo.model.risk import ranked
from toras_geo.results.result import Result
from toras_geo.route.build import Route
from toras_geo.route.crs import WGS84, transform
from toras_geo.writers.palette import CHANGES, LEVEL_COLOURS, LEVEL_NAMES

_MOST_VERTICES = 40_000
_MOST_MARKS = 5_000
MARK_LAYERS = ("stations", "signals", "tunnels", "level_crossings", "platforms")


def figures(values: Any, digits: int) -> list[Any]:
    """Rounded, with null for unknown. A small figure never rounds to 0, which would read as "none"."""
    values = np.asarray(values, dtype=float)
    rounded = values.round(digits)
    rounded = np.where((rounded == 0) & (abs(values) > 1e-9), np.sign(values) * 10.0**-digits, rounded)
    return [None if value != value else int(value) if value.is_integer() else value for value in rounded.tolist()]


def lonlat_of(route: Route, xy: Floats) -> Floats:
    """Longitudes run on past 180 rather than jump."""
    lonlat, start = transform(xy, route.crs, WGS84).copy(), transform(route.line.xy[:1], route.crs, WGS84)[0, 0]
    lonlat[:, 0] = (lonlat[:, 0] - start + 180) % 360 - 180 + start
    return lonlat


def outline(route: Route) -> Floats:
    """(longitude, latitude, m) of few enough vertices for a page."""
    line, tolerance = route.line, 0.5
    kept = shapely.linestrings(np.column_stack([line.xy, line.m]))
    while (
        shapely.get_num_coordinates(kept := shapely.simplify(kept, tolerance, preserve_topology=False)) > _MOST_VERTICES
    ):
        tolerance *= 2
    m = np.union1d(
        shapely.get_coordinates(kept, include_z=True)[:, 2], np.r_[np.arange(0, line.length, 2000), line.length]
    )
    return np.column_stack([lonlat_of(route, line.xy_at(m)), m])


def route_data(result: Result) -> dict[str, Any]:
    route, edges, path = result.route, result.blocks.edges, outline(result.route)
    posts = np.union1d(route.chainage.m.clip(0, route.line.length), edges[[0, -1]])
    is_chance = {name: measured.is_probability for name, measured in result.measured.items()}
    marks = {
        layer: list(zip(figures(rows["start"], 1), figures(rows["end"], 1), rows["name"], strict=True))
        for layer, rows in result.marks.groupby("layer")
        if layer in MARK_LAYERS or layer.startswith("factors.")
    }
    return {
        "line": {"lon": figures(path[:, 0], 6), "lat": figures(path[:, 1], 6), "m": figures(path[:, 2], 1)},
        "posts": {"m": posts.tolist(), "km": figures(route.chainage.km_at(posts), 4)},
        "edges": figures(edges, 1),
        "sectionOf": pd.factorize(result.blocks.section)[0].tolist(),
        "sections": pd.unique(result.blocks.section).tolist(),
        "factors": [
            vars(factor) | {"status": result.origins[factor.name].status, "isChance": is_chance[factor.name]}
            for factor in result.factors
        ],
        "marks": marks,
        "levels": [{"colour": colour, "name": name} for colour, name in zip(LEVEL_COLOURS, LEVEL_NAMES, strict=True)],
        "changes": CHANGES,
    }


def view_data(
    name: str, result: Result, blocks: pd.DataFrame, sections: pd.DataFrame, zones: gpd.GeoDataFrame | None
) -> dict[str, Any]:
    """One scoring of the route: the baseline's, or a scenario's."""
    names = result.compiled.factors
    view = {
        "name": name,
        "risk": figures(blocks["risk"], 4),
        "smooth": figures(blocks["risk_continuous"], 4),
        "worst": figures(blocks["risk_max"], 4),
        "level": blocks["risk_level"].tolist(),
        "top": [names.index(top) if top else -1 for top in blocks["top_factor"]],
        "priors": [figures(blocks[factor], 3) for factor in names],
        "parts": [figures(blocks[f"contribution_{factor}"], 3) for factor in names],
        "ranking": ranked(sections).index.tolist(),
        "worstBlock": (sections["worst_block"] - 1).tolist(),
        "zones": zone_shapes(result, zones),
    }
    if "p_worst" in sections:
        view |= {end: figures(blocks[f"risk_continuous_{end}"], 3) for end in ("low", "high")}
        view["chanceWorst"] = figures(sections["p_worst"], 3)
    if "risk_continuous_change" in blocks:
        view |= {
            "change": figures(blocks["risk_continuous_change"], 4),
            "summed": figures(sections["summed_change"], 4),
        }
    return view


def zone_shapes(result: Result, zones: gpd.GeoDataFrame | None) -> dict[str, Any]:
    """The stretches that count, and the outlines of those zones that were drawn."""
    marks = result.marks[result.marks["layer"] == "construction_zones"]
    shapes = []
    if zones is not None:
        parts, row = simple_parts(zones.geometry.to_numpy()[:_MOST_MARKS])
        is_drawn = (shapely.get_dimensions(parts) == 2) & (abs(shapely.bounds(parts)) < 1e8).all(axis=1)
        for part, name in zip(
            shapely.simplify(parts[is_drawn], 1), zones["name"].to_numpy()[row[is_drawn]], strict=True
        ):
            rings = [
                lonlat_of(result.route, shapely.get_coordinates(ring))[:, ::-1].round(6)
                for ring in shapely.get_rings(part)
            ]
            shapes += [[name, [ring.tolist() for ring in rings]]] if all(np.isfinite(r).all() for r in rings) else []
    return {
        "stretches": list(zip(figures(marks["start"], 1), figures(marks["end"], 1), marks["name"], strict=True)),
        "shapes": shapes,
    }


def rain_data(result: Result) -> list[Any]:
    if "rain" not in result.measured:
        return []
    spans = result.measured["rain"].spans
    wet = spans.values > 0
    return list(zip(*(figures(ends, 1) for ends in spans.where(wet)), figures(spans.values[wet], 2), strict=True))


def problem_data(result: Result) -> list[Any]:
    """Those that need a look, with a place where they have one."""
    rows = []
    for problem in [problem for problem in result.findings.problems if problem.kind != "off_route"][:_MOST_MARKS]:
        place = lonlat_of(result.route, shapely.get_coordinates(shapely.centroid(problem.geometry)))
        rows.append(
            [
                problem.layer,
                problem.name,
                problem.reason,
                *(place[:1, ::-1].round(6).tolist() if np.isfinite(place).all() else []),
            ]
        )
    return rows
