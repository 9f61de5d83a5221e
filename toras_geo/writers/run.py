"""Writing all the files of a run, or of a what-if."""

import json
import uuid
from pathlib import Path

import pandas as pd

from toras_geo.exposure.placing import Placed
from toras_geo.results.assets import asset_points, rank_assets
from toras_geo.results.comparison import Comparison
from toras_geo.results.database import ZONES
from toras_geo.results.frames import blocks_and_sections, located, problem_points
from toras_geo.results.record import to_record
from toras_geo.results.result import Basis
from toras_geo.results.zones import zone_layer
from toras_geo.writers.gis.geopackage import Update, write_geopackage
from toras_geo.writers.gis.project import write_project
from toras_geo.writers.gis.styles import Styled, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import staged
from toras_geo.writers.web.map_page import risk_page, whatif_page

GEOPACKAGE = "risk.gpkg"
WHATIF_PAGE = "whatif.html"


def _layers(basis: Basis, frames: dict[str, pd.DataFrame], zones: pd.DataFrame, assets: pd.DataFrame) -> list[Styled]:
    frames = frames | located(basis) | {ZONES: zones, "baseline_zones": zones, "assets": asset_points(basis, assets)}
    frames["problems"] = problem_points(basis, basis.findings.problems)
    return [styled(name, frame, basis.factors) for name, frame in frames.items()]


def write_run(folder: Path, basis: Basis, zones: Placed | None, inputs: list[Path]) -> list[str]:
    blocks, sections = blocks_and_sections(basis)
    drawn_zones, assets = zone_layer(basis, zones), rank_assets(basis)
    layers = _layers(basis, {"blocks": blocks, "sections": sections}, drawn_zones.frame, assets)
    record = to_record(basis) | {"run": json.dumps(uuid.uuid4().hex), "zone_extents": json.dumps(drawn_zones.extents)}
    counted = basis.marks.loc[basis.marks["layer"] == ZONES, "row"].unique()
    outlines = None if zones is None else zones.frame.iloc[counted]
    with staged(folder, inputs) as stage:
        stage.text("blocks.csv", csv_text(blocks))
        stage.text("sections.csv", csv_text(sections))
        stage.text("map.html", risk_page(basis, blocks, sections, assets, outlines))
        kept = write_project(stage, GEOPACKAGE, basis.about.name, layers)

        def finish() -> None:
            (folder / WHATIF_PAGE).unlink(missing_ok=True)
            stage.publish()

        return (
            write_geopackage(folder / GEOPACKAGE, stage.scratch, Update([s.layer for s in layers], record), finish)
            + kept
        )


def write_whatif(path: Path, comparison: Comparison, run: str) -> list[str]:
    basis, scenarios = comparison.basis, comparison.scenarios
    new = [
        styled("whatif_blocks", pd.concat([s.blocks for s in scenarios], ignore_index=True), basis.factors),
        styled("whatif_sections", pd.concat([s.sections for s in scenarios], ignore_index=True), basis.factors),
    ]
    with staged(path.parent) as stage:
        stage.text(WHATIF_PAGE, whatif_page(comparison))
        if path.with_suffix(".qgz").exists():
            frames = {"blocks": comparison.blocks, "sections": comparison.sections}
            layers = _layers(basis, frames, zone_layer(basis, None).frame, rank_assets(basis))
            write_project(stage, path.name, basis.about.name, layers + new)
        return write_geopackage(path, stage.scratch, Update([s.layer for s in new], on_run=run), stage.publish)
