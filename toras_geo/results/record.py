"""The record that a GeoPackage keeps of its run: the basis, as JSON texts by key.

docs/compatibility.md describes it.
"""

import datetime as dt
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats, only
from toras_geo.errors import InputError
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings, Origin, Problem
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.definition import Model
from toras_geo.results.database import opened, read_record
from toras_geo.results.result import About, Basis
from toras_geo.route.blocks import Blocks
from toras_geo.route.build import Route
from toras_geo.route.chainage import Chainage
from toras_geo.route.line import Line
from toras_geo.study import Rules


def _plain(values: Any) -> Any:
    """An array as lists, with null for NaN."""
    return only(values, pd.notna(values)).tolist()


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)


def to_record(basis: Basis) -> dict[str, str]:
    about, route, blocks = basis.about, basis.route, basis.blocks
    problems = [problem for problem in basis.findings.problems if problem.kind != "off_route"]
    content = {
        "about": {
            **{name: getattr(about, name) for name in ("name", "note", "credit", "train", "times")},
            "date": about.date and about.date.isoformat(),
        },
        "rules": about.rules.model_dump(mode="json"),
        "settings": about.settings,
        "inputs": [asdict(origin) for origin in basis.origins.values()],
        "notes": basis.findings.notes,
        "problems": [
            [p.layer, p.name, p.kind, p.reason, p.geometry and shapely.centroid(p.geometry).wkt] for p in problems
        ],
        "model": basis.compiled.model.model_dump(mode="json", exclude_defaults=True),
        "tables": {name: [table.axes, table.values.tolist()] for name, table in basis.compiled.tables.items()},
        "route": {
            "crs": route.crs.to_wkt(),
            "output_crs": basis.output_crs.to_wkt(),
            "xy": route.line.xy.ravel().tolist(),
            "chainage": [route.chainage.m.tolist(), route.chainage.km.tolist(), route.chainage.rising],
        },
        "blocks": [blocks.edges.tolist(), blocks.section.tolist(), blocks.is_signalled.tolist()],
        "spans": {name: [spans.edges.tolist(), _plain(spans.values)] for name, spans in basis.spans.items()},
        "marks": {name: _plain(column.to_numpy()) for name, column in basis.marks.items()},
    }
    return {key: json.dumps(value, ensure_ascii=False, separators=(",", ":")) for key, value in content.items()}


def load_basis(path: Path) -> tuple[Basis, dict[str, str]]:
    """The basis that a results GeoPackage records, and the whole record."""
    with opened(path) as database:
        record = read_record(database, path)
    if "run" not in record:
        raise InputError(f"{path.name}: is from another command. Give the risk.gpkg of `toras run`.")
    try:
        return _basis({key: json.loads(text) for key, text in record.items()}), record
    except (KeyError, ValueError, TypeError, IndexError, RuntimeError, shapely.errors.GEOSException):
        raise InputError(f"{path.name}: its table toras_record is damaged. Run `toras run` again.") from None


def _basis(content: dict[str, Any]) -> Basis:
    about, route = content["about"], content["route"]
    date = about["date"] and dt.date.fromisoformat(about["date"])
    m, km, rising = route["chainage"]
    edges, sections, is_signalled = content["blocks"]
    tables = {name: Table(tuple(axes), _floats(values)) for name, (axes, values) in content["tables"].items()}
    problems = [Problem(*row[:4], shapely.from_wkt(row[4])) for row in content["problems"]]  # type: ignore[call-arg]
    return Basis(
        About(**(about | {"date": date}), rules=Rules.model_validate(content["rules"]), settings=content["settings"]),
        Route(Line(_floats(route["xy"]).reshape(-1, 2)), Chainage(_floats(m), _floats(km), rising), CRS(route["crs"])),
        CRS(route["output_crs"]),
        Blocks(_floats(edges), np.array(sections, dtype=object), np.array(is_signalled, dtype=bool)),
        {name: Spans(_floats(edges), _floats(values)) for name, (edges, values) in content["spans"].items()},
        pd.DataFrame(content["marks"]).astype(dict.fromkeys(("start", "end", "value"), float)),
        Compiled(Model.model_validate(content["model"]), tables),
        {origin["factor"]: Origin(**origin) for origin in content["inputs"]},
        Findings(content["notes"], problems),
    )
