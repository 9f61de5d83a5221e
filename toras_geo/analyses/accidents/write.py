"""The files of an accident analysis."""

from collections.abc import Sequence
from pathlib import Path

from toras_geo.analyses.accidents.lexicon import BUILT_IN
from toras_geo.analyses.accidents.page import render_accidents_page
from toras_geo.analyses.accidents.tables import AccidentTables
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import Look, Rule, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

_STRUCTURE_TEMPLATE = Path(__file__).parent / "templates" / "structure.toml"
_GEOPACKAGE = "accidents.gpkg"


def _event_rule(event: str, *, colour: str, shape: str) -> Rule:
    """Return the legend's entry for one risk event."""
    label = event.replace("_", " ").capitalize()
    return Rule(label, colour, size=2.6, when=f"\"risk_event\" = '{event}'", shape=shape)


_LOOK = Look(
    title="Accidents",
    geometry_type="Point",
    rules=[
        _event_rule("human_failure", colour="#882255", shape="circle"),
        _event_rule("external_intrusion", colour="#d96b00", shape="triangle"),
        _event_rule("technical_failure", colour="#1f78b4", shape="square"),
        Rule("Not stated", "#ffffff", size=2, when="coalesce(\"risk_event\", '') = ''"),
    ],
    label='"id"',
    label_within=50_000,
    is_shown=True,
)


def write_accidents(folder: Path, tables: AccidentTables, notes: Sequence[str], *, with_lexicon: bool) -> list[str]:
    """Write the analysis. Returns a line for each thing of the user's that was kept, which must be shown.

    `with_lexicon` leaves a copy of the built-in lexicon for editing, unless there is one already.
    """
    outputs = Outputs(folder)
    outputs.add("reports.csv", csv_text(tables.reports))
    outputs.add("evidence.csv", csv_text(tables.evidence))
    outputs.add("chains.csv", csv_text(tables.chains))
    outputs.add("risk_factors.csv", csv_text(tables.factors))
    outputs.add("structure.toml", render(_STRUCTURE_TEMPLATE, arcs=tables.arcs))
    outputs.add("accidents.html", render_accidents_page(tables, notes))
    if with_lexicon:
        outputs.add_for_editing("lexicon.toml", BUILT_IN.read_text(encoding="utf-8"))
    # Even with no points, an earlier run's must not be left standing.
    if not tables.points.empty or (folder / _GEOPACKAGE).exists():
        layer = styled("accidents", tables.points, look=_LOOK).layer
        outputs.add_geopackage(_GEOPACKAGE, Update([layer]))
    return outputs.write()
