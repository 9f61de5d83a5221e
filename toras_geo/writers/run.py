"""All the files of a run, or of a what-if."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from toras_geo.layer_kinds import ZONES
from toras_geo.results.assets import asset_points, rank_assets
from toras_geo.results.comparison import Comparison
from toras_geo.results.frames import blocks_and_sections, input_layers, problem_points
from toras_geo.results.record import GEOPACKAGE, to_record
from toras_geo.results.result import Result
from toras_geo.results.zones import zone_layer
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.project import add_project
from toras_geo.writers.gis.styles import Styled, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.web.map_page import risk_page, whatif_page

WHATIF_PAGE = "whatif.html"


def write_run(folder: Path, result: Result) -> list[str]:
    """Write the GeoPackage, its QGIS project, the map and two tables. Returns a line for each thing that was kept."""
    blocks, sections = blocks_and_sections(result)
    assets = rank_assets(result)
    zones = zone_layer(result)
    layers = _run_layers(result, blocks, sections, zones=zones.frame, assets=assets)

    outputs = Outputs(folder)
    outputs.add("blocks.csv", csv_text(blocks))
    outputs.add("sections.csv", csv_text(sections))
    outputs.add("map.html", risk_page(result, blocks, sections, assets=assets, zones=_zones_that_count(result)))
    outputs.add_geopackage(GEOPACKAGE, Update([each.layer for each in layers], to_record(result, zones.extents)))
    outputs.remove(WHATIF_PAGE)
    kept_project = add_project(outputs, GEOPACKAGE, result.about.name, layers)
    return outputs.write() + kept_project


def write_whatif(path: Path, comparison: Comparison, run_id: str) -> list[str]:
    """Add a what-if's layers to its run's GeoPackage and project, and write its page. Returns what was kept."""
    baseline = comparison.baseline
    new_layers = [
        styled("whatif_blocks", comparison.scenario_blocks(), baseline.factors),
        styled("whatif_sections", comparison.scenario_sections(), baseline.factors),
    ]
    outputs = Outputs(path.parent)
    outputs.add(WHATIF_PAGE, whatif_page(comparison))
    outputs.add_geopackage(path.name, Update([each.layer for each in new_layers], on_run=run_id))
    if path.with_suffix(".qgz").exists():
        run_layers = _run_layers(
            baseline,
            comparison.blocks,
            comparison.sections,
            zones=zone_layer(baseline).frame,
            assets=rank_assets(baseline),
        )
        add_project(outputs, path.name, baseline.about.name, run_layers + new_layers)
    return outputs.write()


def _run_layers(
    result: Result,
    blocks: gpd.GeoDataFrame,
    sections: gpd.GeoDataFrame,
    *,
    zones: gpd.GeoDataFrame,
    assets: pd.DataFrame,
) -> list[Styled]:
    """Return every layer of a run's GeoPackage, with its style."""
    frames = {
        "blocks": blocks,
        "sections": sections,
        **input_layers(result),
        ZONES: zones,
        "baseline_zones": zones,
        "assets": asset_points(result, assets),
        "problems": problem_points(result),
    }
    return [styled(name, frame, result.factors) for name, frame in frames.items()]


def _zones_that_count(result: Result) -> gpd.GeoDataFrame | None:
    """Return the rows of the study's zones that are in force on the route."""
    study_zones = result.routes[0].study_zones
    if study_zones is None:
        return None
    rows = result.marks.loc[result.marks["layer"] == ZONES, "row"].unique()
    return study_zones.frame.take(rows)
