"""The record that a GeoPackage keeps of its run: the result, as JSON texts by key.

docs/compatibility.md describes it. Its keys and their shapes are a stored format, whatever the classes here are called.
"""

import datetime as dt
import json
import uuid
import zlib
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.errors import InputError, naming
from toras_geo.files import require_file
from toras_geo.findings import Findings, Problem
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.definition import Model
from toras_geo.results.database import FORMAT_VERSION, open_database, read_record
from toras_geo.results.migration import from_version_1
from toras_geo.results.record_routes import Json, read_marks, read_routes, store_marks, store_routes
from toras_geo.results.result import About, Result
from toras_geo.results.zones import Extent, ZoneExtents
from toras_geo.study import Rules

GEOPACKAGE = "risk.gpkg"

_DAMAGED = (
    KeyError,
    ValueError,
    TypeError,
    IndexError,
    AttributeError,
    RuntimeError,
    zlib.error,
    shapely.errors.GEOSException,
)


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """What a GeoPackage records. By `run_id`, new with each run, a what-if tells that its baseline is still there."""

    result: Result
    zone_extents: ZoneExtents
    run_id: str
    layer_columns: dict[str, list[str]]  # of each layer that toras has written in the file


def geopackage_at(path: Path) -> Path:
    """Return the path, or if it is a run's folder, that run's GeoPackage."""
    return path / GEOPACKAGE if path.is_dir() else path


def to_record(result: Result, zone_extents: ZoneExtents) -> dict[str, str]:
    """Return the record of a new run."""
    about = result.about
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
        "accounts": {layer: vars(account) for layer, account in result.findings.accounts.items()},
        "problems": _problem_rows(result.findings),
        "model": result.compiled.model.model_dump(mode="json", exclude_defaults=True),
        "tables": {name: [table.axes, table.values.tolist()] for name, table in result.compiled.tables.items()},
        "output_crs": result.output_crs.to_wkt(),
        "network": {"parallel_m": result.parallel_m} if result.is_network else None,
        **store_routes(result.routes),
        "marks": store_marks(result.marks),
        "zone_extents": zone_extents,
        "run": uuid.uuid4().hex,
        "format_version": FORMAT_VERSION,
    }
    return {key: json.dumps(value, ensure_ascii=False, separators=(",", ":")) for key, value in content.items()}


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
        if content["format_version"] == 1:
            content = from_version_1(content)
        return StoredRun(
            result=_read_result(content),
            zone_extents={key: [Extent(*row) for row in rows] for key, rows in content["zone_extents"].items()},
            run_id=record["run"],
            layer_columns={name: known["columns"] for name, known in content["layers"].items()},
        )
    except _DAMAGED:
        raise InputError(f"{path.name}: its table toras_record is damaged. Run `toras run` again.") from None


def _problem_rows(findings: Findings) -> list[list[object]]:
    """Return the problems that need a look as they are stored, each with its place as the WKT of a point."""
    problems = [problem for problem in findings.problems if problem.kind != "off_route"]
    points = shapely.centroid(np.array([problem.geometry or None for problem in problems], dtype=object))
    places = shapely.to_wkt(points, rounding_precision=-1)
    return [
        [problem.layer, problem.name, problem.kind, problem.reason, place, problem.line, problem.length_m]
        for problem, place in zip(problems, places, strict=True)
    ]


def _read_result(content: Json) -> Result:
    """Rebuild a result from the record's parsed JSON."""
    tables = {
        name: Table(tuple(axes), np.array(values, dtype=float)) for name, (axes, values) in content["tables"].items()
    }
    problems = [
        Problem(layer, name, kind, reason, geometry=shapely.from_wkt(place), line=line, length_m=length_m)
        for layer, name, kind, reason, place, line, length_m in content["problems"]
    ]
    network = content["network"]
    return Result(
        about=_read_about(content),
        routes=read_routes(content),
        is_network=network is not None,
        output_crs=CRS(content["output_crs"]),
        marks=read_marks(content["marks"]),
        compiled=Compiled(Model.model_validate(content["model"]), tables),
        findings=Findings(content["notes"], problems, accounts=_read_accounts(content)),
        parallel_m={} if network is None else network["parallel_m"],
    )


def _read_accounts(content: Json) -> dict[str, Account]:
    """Rebuild the accounts of the files. A record of version 1 has none."""
    stored = content.get("accounts", {})
    return {layer: Account(**own | {"left_out": Counter(own["left_out"])}) for layer, own in stored.items()}


def _read_about(content: Json) -> About:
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
