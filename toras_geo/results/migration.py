"""Bringing a record of an earlier format version up to today's, in memory. The file is left as it is."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pyproj import CRS

from toras_geo.arrays import Floats
from toras_geo.exposure.spans import Spans
from toras_geo.measure.measured import Measured
from toras_geo.results.record_routes import Json, store_marks, store_routes
from toras_geo.results.routes import RouteResult
from toras_geo.route.blocks import Blocks
from toras_geo.route.chainage import Chainage, Leg
from toras_geo.route.line import Line
from toras_geo.route.survey import Route
from toras_geo.study import Binding


def from_version_1(content: Json) -> Json:
    """Return the record as version 2 has it. Version 1 is one route, along one line that has no name."""
    marks = pd.DataFrame(content["marks"]).astype({"start": float, "end": float, "value": float})
    zone_extents = content.get("zone_extents", {})
    return content | {
        **store_routes([_read_route_result(content)]),
        "output_crs": content["route"]["output_crs"],
        "network": None,
        "marks": store_marks(marks.assign(route=0)),
        "problems": [[*row, "", None] for row in content["problems"]],
        "zone_extents": {key: [[0, *row] for row in rows] for key, rows in zone_extents.items()},
    }


def _read_route_result(content: Json) -> RouteResult:
    """Rebuild the one route, with its blocks and its factors."""
    route = _read_route(content["route"])
    edges, sections, is_signalled = content["blocks"]
    spans = {name: Spans(_floats(own), _floats(values)) for name, (own, values) in content["spans"].items()}
    measured = {
        origin["factor"]: Measured(
            spans=spans[origin["factor"]],
            status=origin["status"],
            source=origin["source"],
            is_probability=_is_probability(origin["factor"], content["settings"]),
        )
        for origin in content["inputs"]
    }
    nowhere = Spans.constant(route.line.length, 0)
    return RouteResult(
        route=route,
        blocks=Blocks(_floats(edges), np.array(sections, dtype=object), np.array(is_signalled, dtype=bool)),
        measured=measured,
        night=spans.get("night", nowhere),
        days_later=spans.get("days_later", nowhere),
    )


def _read_route(stored: Json) -> Route:
    """Rebuild the line and its kilometres."""
    m, km, rising = stored["chainage"]
    line = Line(_floats(stored["xy"]).reshape(-1, 2))
    leg = Leg(m=_floats(m), km=_floats(km), rising=rising)
    return Route(line, Chainage((leg,)), CRS(stored["crs"]))


def _is_probability(factor: str, settings: dict[str, Any]) -> bool:
    """Tell from the stored study whether a factor came from a grid of probabilities."""
    binding = settings.get("factors", {}).get(factor)
    if binding is not None:
        stated = Binding.model_validate(binding)
        return stated.is_grid and not stated.has_threshold
    rainfall = settings.get("layers", {}).get("rainfall", {})
    return factor == "rain" and rainfall.get("kind") == "probability"


def _floats(values: ArrayLike) -> Floats:
    """Return a stored list as an array, with NaN for null."""
    return np.array(values, dtype=float)
