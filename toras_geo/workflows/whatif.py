"""What-if: score a result's construction zones as they now are, against its baseline."""

import json
import os
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.errors import InputError, naming
from toras_geo.exposure.features import within_any
from toras_geo.exposure.placing import Placed, place_extents
from toras_geo.exposure.spans import Spans
from toras_geo.exposure.strays import strays
from toras_geo.exposure.zones import in_force, with_fields
from toras_geo.findings import Findings, Origin
from toras_geo.measure.inputs import SCHEMAS, in_crs
from toras_geo.model.risk import bands_of
from toras_geo.readers.features import read_features
from toras_geo.results.comparison import Comparison, Scenario
from toras_geo.results.database import ZONES
from toras_geo.results.frames import blocks_and_sections
from toras_geo.results.record import load_basis
from toras_geo.results.result import Basis
from toras_geo.results.zones import Extent, marks_of, shape_keys
from toras_geo.study import FeatureSource

UNNAMED = "what-if"


class WhatIf:
    """The result of `what_if`. `blocks` and `sections` have a row for each scenario."""

    def __init__(self, path: Path, comparison: Comparison, run: str) -> None:
        self._path, self._comparison, self._run = path, comparison, run
        self.blocks: gpd.GeoDataFrame = pd.concat([s.blocks for s in comparison.scenarios], ignore_index=True)
        self.sections: gpd.GeoDataFrame = pd.concat([s.sections for s in comparison.scenarios], ignore_index=True)
        self.notes: list[str] = list(comparison.notes)

    def write(self) -> list[str]:
        """Add the what-if layers to the GeoPackage, and write whatif.html beside it. Returns what was kept."""
        from toras_geo.writers.run import write_whatif

        return write_whatif(self._path, self._comparison, self._run)


def what_if(result: str | os.PathLike[str]) -> WhatIf:
    """Score the zones in a `risk.gpkg`. Nothing is written until `write` is called."""
    path = Path(result) / "risk.gpkg" if Path(result).is_dir() else Path(result)
    basis, record = load_basis(path)
    with naming(path.name):
        if "construction" not in basis.compiled.factors:
            raise InputError("its model has no construction factor, so zones change nothing.")
        if "construction" in basis.about.settings.get("factors", {}):
            raise InputError(
                "its study binds construction under [factors], so zones change nothing. Give the works as "
                "layers.construction_zones, and run it again."
            )
        with naming(ZONES):
            source = FeatureSource(path=str(path.absolute()), layer=ZONES)
            zones = with_fields(read_features(ZONES, source, replace(SCHEMAS[ZONES], is_drawn=True), Findings()))
    return WhatIf(path, compare(basis, zones, json.loads(record.get("zone_extents", "{}"))), record.get("run", ""))


def compare(basis: Basis, zones: gpd.GeoDataFrame, extents: dict[str, list[Extent]]) -> Comparison:
    placed = _place(basis, zones, extents)
    days_later = basis.spans.get("days_later", Spans.constant(basis.route.line.length, 0))
    current = placed.take(in_force(placed, basis.about.date, days_later))
    is_current = ~np.isin(np.arange(len(zones)), np.setdiff1d(placed.row, current.row))
    blocks, sections = blocks_and_sections(basis)
    scenarios = []
    for name, is_in in _scenarios(zones["scenario"]).items():
        changed = _with_zones(basis, current.take(is_in[current.row])) if _is_known(basis, zones) else basis
        new_blocks, new_sections = blocks_and_sections(changed, bands_of(blocks["risk"].to_numpy()))
        new_blocks, new_sections = _against(new_blocks, blocks, name), _against(new_sections, sections, name)
        posts = np.searchsorted(basis.blocks.edges, basis.blocks.section_edges()[:-1])
        new_sections["summed_change"] = np.add.reduceat(new_blocks["risk_continuous_change"].to_numpy(), posts)
        scenarios.append(Scenario(name, changed, new_blocks, new_sections, placed.frame[is_current & is_in]))
    return Comparison(basis, blocks, sections, scenarios, _notes(basis, placed, is_current))


def _is_known(basis: Basis, zones: gpd.GeoDataFrame) -> bool:
    """An empty layer says "none" only if the study had one.

    Otherwise it is just the blank that was left for drawing.
    """
    return len(zones) > 0 or basis.origins["construction"].status in ("given", "estimated")


def _scenarios(names: pd.Series) -> dict[str, np.ndarray]:
    """Which zones each has. Names that differ only in case or spacing are one scenario."""
    keys = np.array([" ".join(name.casefold().split()) for name in names], dtype=object)
    titles = {key: name for key, name in reversed(list(zip(keys, names, strict=True))) if key}
    return {titles[key]: (keys == key) | (keys == "") for key in sorted(titles)} or {UNNAMED: keys == ""}


def _place(basis: Basis, zones: gpd.GeoDataFrame, extents: dict[str, list[Extent]]) -> Placed:
    keys = shape_keys(zones.geometry.to_numpy())
    zones = in_crs(zones, basis.route.crs)
    found = place_extents(zones, basis.route, basis.about.rules.reach_m)
    is_as_given = np.array([key in extents for key in keys], dtype=bool) & zones.geometry.notna().to_numpy()
    found = found.take(~is_as_given[found.row])
    kept = np.array([(row, *extent) for row in np.flatnonzero(is_as_given) for extent in extents[keys[row]]]).reshape(
        -1, 4
    )
    row, is_vague = np.r_[found.row, kept[:, 0]].astype(np.int64), np.r_[found.is_vague, kept[:, 3]].astype(bool)
    return Placed(zones, row, np.r_[found.start, kept[:, 1]], np.r_[found.end, kept[:, 2]], is_vague)


def _with_zones(basis: Basis, zones: Placed) -> Basis:
    return replace(
        basis,
        spans=basis.spans | {"construction": within_any(zones, basis.route.line.length)},
        marks=pd.concat([basis.marks[basis.marks["layer"] != ZONES], marks_of(ZONES, zones)], ignore_index=True),
        origins=basis.origins | {"construction": Origin("construction", "given", "the zones as drawn", 1.0)},
    )


def _against(new: gpd.GeoDataFrame, old: gpd.GeoDataFrame, scenario: str) -> gpd.GeoDataFrame:
    return new.assign(
        scenario=scenario,
        baseline_risk=old["risk"],
        risk_change=(new["risk"] - old["risk"]).round(12) + 0.0,
        risk_continuous_change=(new["risk_continuous"] - old["risk_continuous"]).round(12) + 0.0,
    )


def _notes(basis: Basis, placed: Placed, is_current: np.ndarray) -> list[str]:
    zones, day = placed.frame, basis.about.date
    notes = [
        f"Zone {problem.name}{'' if problem.kind == 'doubtful' else ' misses the track'}: {problem.reason}."
        for problem in strays(ZONES, placed, basis.route, basis.about.rules.reach_m)
    ]
    notes += [
        f"Zone {label} does not count: the trip of {day} passes it outside its dates."
        for label in zones["label"][~is_current]
    ]
    if day is None and zones[["start_date", "end_date"]].notna().any(axis=None):
        notes.append("The study's trip has no date, so zones count whatever their dates.")
    if len(zones) and basis.origins["construction"].status == "unknown":
        notes.append(
            "The study had no construction layer. The what-if assumes that the zones drawn are the only works."
        )
    return notes
