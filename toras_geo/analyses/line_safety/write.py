"""The files of a line-safety analysis."""

from pathlib import Path

from toras_geo.analyses.line_safety.inference import Assessed
from toras_geo.analyses.line_safety.item_map import ITEM_LOOK, item_points
from toras_geo.analyses.line_safety.page import line_safety_page
from toras_geo.analyses.line_safety.parameters import BUILT_IN
from toras_geo.analyses.line_safety.tables import compare_items, item_table, layout_table, with_basis
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.web.feature_map import Backdrop

_GEOPACKAGE = "line_safety.gpkg"


def write_line_safety(
    folder: Path, backdrop: Backdrop, *, before: Assessed, after: Assessed | None, notes: list[str]
) -> list[str]:
    """Write the tables, the page and the layer. Returns a line for each file of the user's that was set aside."""
    outputs = Outputs(folder)
    outputs.add("items.csv", csv_text(item_table(before)))
    outputs.add("causes.csv", csv_text(with_basis(before.causes)))
    if after is None:
        outputs.remove("items_after.csv")
        outputs.remove("comparison.csv")
    else:
        outputs.add("items_after.csv", csv_text(item_table(after)))
        outputs.add("comparison.csv", csv_text(with_basis(compare_items(before, after))))

    outputs.add_for_editing("parameters.toml", BUILT_IN.read_text(encoding="utf-8"))
    if backdrop.route is not None:
        outputs.add_for_editing("layout.csv", csv_text(layout_table(before.layout)))

    points = item_points(backdrop, before)
    outputs.add("line_safety.html", line_safety_page(backdrop, points, before=before, after=after, notes=notes))
    # With no points, the layer is still written over an earlier run's, which would otherwise pass for this one's.
    if not points.empty or (folder / _GEOPACKAGE).exists():
        outputs.add_geopackage(_GEOPACKAGE, Update([styled("items", points, look=ITEM_LOOK).layer]))
    return outputs.write()
