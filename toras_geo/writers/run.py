"""All the files of a run, or of a what-if."""

from pathlib import Path

import geopandas as gpd

from toras_geo.layer_kinds import ZONES
from toras_geo.results.assets import asset_points, rank_assets
from toras_geo.results.comparison import Comparison
from toras_geo.results.frames import problem_points
from toras_geo.results.input_layers import input_layers
from toras_geo.results.record import GEOPACKAGE, StoredRun, to_record
from toras_geo.results.result import Result
from toras_geo.results.scored import Scored
from toras_geo.results.zones import zone_layer, zones_in_force
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.project import add_project
from toras_geo.writers.gis.run_looks import choose_looks
from toras_geo.writers.gis.styles import Styled, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.staging.ownership import WrittenList
from toras_geo.writers.web.map_page import risk_page, whatif_page

WHATIF_PAGE = "whatif.html"
LINES_TABLE = "lines.csv"


def write_run(folder: Path, scored: Scored) -> list[str]:
    """Write the GeoPackage, its QGIS project, the map and the tables. Returns a line for each thing that was kept."""
    result = scored.result
    assets = rank_assets(result)
    zones = zone_layer(result)
    frames = {
        "blocks": scored.blocks,
        "sections": scored.sections,
        "lines": scored.lines,
        **input_layers(result),
        ZONES: zones.frame,
        "baseline_zones": zones.frame,
        "assets": asset_points(result, assets),
        "problems": problem_points(result),
    }
    layers = _with_styles(result, frames)

    outputs = Outputs(folder)
    outputs.add("blocks.csv", csv_text(scored.blocks))
    outputs.add("sections.csv", csv_text(scored.sections))
    if result.is_network:
        outputs.add(LINES_TABLE, csv_text(scored.lines))
    elif not WrittenList(folder).is_theirs(LINES_TABLE, new_content=None):  # an earlier network's
        outputs.remove(LINES_TABLE)
    page = risk_page(result, scored.blocks, scored.sections, assets=assets, zones=zones_in_force(result))
    outputs.add("map.html", page)
    outputs.add_geopackage(GEOPACKAGE, Update([each.layer for each in layers], to_record(result, zones.extents)))
    outputs.remove(WHATIF_PAGE)
    kept_project = add_project(outputs, GEOPACKAGE, result.about.name, layers)
    return outputs.write() + kept_project


def write_whatif(path: Path, comparison: Comparison, stored: StoredRun) -> list[str]:
    """Add a what-if's layers to its run's GeoPackage and project, and write its page. Returns what was kept.

    For a network the layers have only the sections that change.
    """
    baseline = comparison.baseline
    if baseline.is_network:
        blocks, sections = comparison.changed_parts()
    else:
        blocks = comparison.scenario_blocks()
        sections = comparison.scenario_sections()
    new_frames = {"whatif_blocks": blocks, "whatif_sections": sections}
    new_layers = _with_styles(baseline, new_frames)

    outputs = Outputs(path.parent)
    outputs.add(WHATIF_PAGE, whatif_page(comparison))
    outputs.add_geopackage(path.name, Update([each.layer for each in new_layers], on_run=stored.run_id))
    if path.with_suffix(".qgz").exists():
        frames = _outline_stored_layers(stored, comparison.blocks) | new_frames
        add_project(outputs, path.name, baseline.about.name, _with_styles(baseline, frames))
    return outputs.write()


def _with_styles(result: Result, frames: dict[str, gpd.GeoDataFrame]) -> list[Styled]:
    """Give each of a result's layers its style."""
    looks = choose_looks(result)
    return [styled(name, frame, result.factors, looks.get(name)) for name, frame in frames.items()]


def _outline_stored_layers(stored: StoredRun, blocks: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
    """Return what a project needs of the layers that are in the file: their columns, and where the blocks are."""
    frames = {}
    for name, columns in stored.layer_columns.items():
        fields = [column for column in columns if column != "geom"]
        frames[name] = gpd.GeoDataFrame(columns=fields, geometry=blocks.geometry if name == "blocks" else [])
    return frames
