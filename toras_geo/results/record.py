"""The record that a GeoPackage keeps of its run: the result, as JSON texts by key.

docs/compatibility.md describes it. Its keys and their shapes are a stored format, whatever the classes here are called.
"""

import datetime as dt
import json
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from toras_geo.arrays import Floats, only
from toras_geo.errors import InputError, naming
from toras_geo.exposure.spans import Spans
from toras_geo.files import require_file
from toras_geo.findings import Findings, Problem
from toras_geo.measure.measured import Measured
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.definition import Model
from toras_geo.results.database import open_database, read_record
from toras_geo.results.result import About, Result
from toras_geo.results.routes import RouteResult
from toras_geo.results.zones import Extent, ZoneExtents
from toras_geo.route.blocks import Blocks
from toras_geo.route.build import Route
from toras_geo.route.chainage import Chainage, Leg
from toras_geo.route.line import Line
from toras_geo.study import Binding, Rules

GEOPACKAGE = "risk.gpkg"

_DAMAGED = (KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError, shapely.errors.GEOSException)


@dataclass(frozen=True)
class StoredRun:
    """What a GeoPackage records. By `run_id`, new with each run, a what-if tells that its baseline is still there."""

    result: Result
    zone_extents: ZoneExtents
    run_id: str


def geopackage_at(path: Path) -> Path:
    """Return the path, or if it is a run's folder, that run's GeoPackage."""
    return path / GEOPACKAGE if path.is_dir() else path


def to_record(result: Result, zone_extents: ZoneExtents) -> dict[str, str]:
    """Return the record of a new run."""
    about = result.about
    first = result.routes[0]
    route = first.route
    blocks = first.blocks
    spans = {name: measured.spans for name, measured in first.measured.items()}
    spans |= {"night": first.night, "days_later": first.days_later}
    content = {
        "about": {
            "name": about.name,
            "note": about.note,
            "credit": about.credit,
            "train": about.train,
            "times": about.times,
            "date": about.date.isoformat() if about.date else None,
        },
        "rules": about.rules.model_dump(mode="json"),
        "settings": about.settings,
        "inputs": [asdict(origin) for origin in result.origins.values()],
        "notes": result.findings.notes,
        "problems": [_problem_row(problem) for problem in result.findings.problems if problem.kind != "off_route"],
        "model": result.compiled.model.model_dump(mode="json", exclude_defaults=True),
        "tables": {name: [table.axes, table.values.tolist()] for name, table in result.compiled.tables.items()},
        "route": {
            "crs": route.crs.to_wkt(),
            "output_crs": result.output_crs.to_wkt(),
            "xy": route.line.xy.ravel().tolist(),
            "chainage": [
                route.chainage.legs[0].m.tolist(),
                route.chainage.legs[0].km.tolist(),
                route.chainage.legs[0].rising,
            ],
        },
        "blocks": [blocks.edges.tolist(), blocks.section.tolist(), blocks.is_signalled.tolist()],
        "spans": {name: [each.edges.tolist(), _with_nulls(each.values)] for name, each in spans.items()},
        "marks": {name: _with_nulls(column.to_numpy()) for name, column in result.marks.items()},
    }
    record = {key: json.dumps(value, ensure_ascii=False, separators=(",", ":")) for key, value in content.items()}
    return record | {"run": json.dumps(uuid.uuid4().hex), "zone_extents": json.dumps(zone_extents)}


def load_run(path: Path) -> StoredRun:
    """Read the run that a results GeoPackage records."""
    with naming(path.name):
        require_file(path)
    with open_database(path) as database:
        record = read_record(database, path)
    if "run" not in record:
        raise InputError(f"{path.name}: is from another command. Give the risk.gpkg of `toras run`.")
    try:
        content = {key: json.loads(text) for key, text in record.items()}
        extents = {key: [Extent(*row) for row in rows] for key, rows in content.get("zone_extents", {}).items()}
        return StoredRun(_read_result(content), extents, record["run"])
    except _DAMAGED:
        raise InputError(f"{path.name}: its table toras_record is damaged. Run `toras run` again.") from None


def _problem_row(problem: Problem) -> list[str | None]:
    """Return a problem as it is stored, with its place as the WKT of a point."""
    place = shapely.centroid(problem.geometry).wkt if problem.geometry else None
    return [problem.layer, problem.name, problem.kind, problem.reason, place]


def _with_nulls(values: NDArray[np.generic]) -> list[object]:
    """Return an array as a list, with None for NaN."""
    return list(only(values, pd.notna(values)).tolist())


def _floats(values: ArrayLike) -> Floats:
    """Return a stored list as an array, with NaN for null."""
    return np.array(values, dtype=float)


def _read_result(content: dict[str, Any]) -> Result:
    """Rebuild a result from the record's parsed JSON."""
    about = _read_about(content)
    route = _read_route(content["route"])
    edges, sections, is_signalled = content["blocks"]
    spans = {name: Spans(_floats(own), _floats(values)) for name, (own, values) in content["spans"].items()}
    measured = {
        origin["factor"]: Measured(
            spans=spans[origin["factor"]],
            status=origin["status"],
            source=origin["source"],
            is_probability=_is_probability(origin["factor"], about.settings),
        )
        for origin in content["inputs"]
    }
    tables = {name: Table(tuple(axes), _floats(values)) for name, (axes, values) in content["tables"].items()}
    problems = [
        Problem(layer, name, kind, reason, geometry=shapely.from_wkt(place))
        for layer, name, kind, reason, place in content["problems"]
    ]
    nowhere = Spans.constant(route.line.length, 0)
    return Result(
        about=about,
        is_network=False,
        output_crs=CRS(content["route"]["output_crs"]),
        routes=[
            RouteResult(
                route=route,
                blocks=Blocks(_floats(edges), np.array(sections, dtype=object), np.array(is_signalled, dtype=bool)),
                measured=measured,
                night=spans.get("night", nowhere),
                days_later=spans.get("days_later", nowhere),
            )
        ],
        marks=pd.DataFrame(content["marks"]).astype({"start": float, "end": float, "value": float}).assign(route=0),
        compiled=Compiled(Model.model_validate(content["model"]), tables),
        findings=Findings(content["notes"], problems),
    )


def _read_about(content: dict[str, Any]) -> About:
    """Rebuild what the result says of its study."""
    about = content["about"]
    return About(
        name=about["name"],
        note=about["note"],
        credit=about["credit"],
        train=about["train"],
        date=dt.date.fromisoformat(about["date"]) if about["date"] else None,
        times=about["times"],
        rules=Rules.model_validate(content["rules"]),
        settings=content["settings"],
    )


def _read_route(stored: dict[str, Any]) -> Route:
    """Rebuild the line and its kilometres."""
    m, km, rising = stored["chainage"]
    line = Line(_floats(stored["xy"]).reshape(-1, 2))
    return Route(line, Chainage((Leg(m=_floats(m), km=_floats(km), rising=rising),)), CRS(stored["crs"]))


def _is_probability(factor: str, settings: dict[str, Any]) -> bool:
    """Tell from the stored study whether a factor came from a grid of probabilities."""
    binding = settings.get("factors", {}).get(factor)
    if binding is not None:
        stated = Binding.model_validate(binding)
        return stated.is_grid and not stated.has_threshold
    rainfall = settings.get("layers", {}).get("rainfall", {})
    return factor == "rain" and rainfall.get("kind") == "probability"
