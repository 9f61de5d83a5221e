"""The files of a turnout analysis."""

from collections.abc import Sequence
from pathlib import Path

from toras_geo.analyses.turnouts.answers import FuzzyNetwork, published
from toras_geo.analyses.turnouts.definition import WeatherModel
from toras_geo.analyses.turnouts.maps import TURNOUTS_LOOK, add_levels, map_turnouts
from toras_geo.analyses.turnouts.page import describe_network
from toras_geo.analyses.turnouts.scoring import INDEX_MEANING, ScoredTurnouts
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render
from toras_geo.writers.web.feature_map import feature_page
from toras_geo.writers.web.report import Section, report

_MODEL_TEMPLATE = Path(__file__).parent / "templates" / "weather_model.toml"


def write_turnouts(
    folder: Path, network: FuzzyNetwork, scored: ScoredTurnouts | None, notes: Sequence[str], *, with_model: bool
) -> list[str]:
    """Write the analysis. Returns a line for each thing of the user's that was kept, which must be shown.

    `with_model` writes the network's estimates too, for use with --model.
    """
    cells = network.cells()
    beliefs = network.beliefs()
    sweeps = network.sweeps()
    paper = published()
    sections = describe_network(cells=cells, beliefs=beliefs, sweeps=sweeps, paper=paper)

    outputs = Outputs(folder)
    outputs.add("probabilities.csv", csv_text(cells))
    outputs.add("beliefs.csv", csv_text(beliefs))
    outputs.add("sensitivity.csv", csv_text(sweeps))
    outputs.add("published.csv", csv_text(paper))
    if with_model:
        outputs.add("turnout_model.toml", model_text(network.model))
    if scored is None:
        lead = "The network alone; give a study to score its turnouts."
        outputs.add("turnouts.html", report("Turnouts in bad weather", lead, sections, notes))
    else:
        _add_scored_turnouts(outputs, scored, sections, notes)
    return outputs.write()


def model_text(model: WeatherModel) -> str:
    """Return the text of a weather model's file."""
    return render(_MODEL_TEMPLATE, model=model)


def _add_scored_turnouts(
    outputs: Outputs, scored: ScoredTurnouts, sections: Sequence[Section], notes: Sequence[str]
) -> None:
    """Add the turnouts' table, their map with the network's `sections` below it, and their layer."""
    points = add_levels(scored.points)
    outputs.add("turnouts.csv", csv_text(points))

    study = scored.weather.study
    drawn = map_turnouts(points, study, scored.weather.site, scored.alpha)
    page = feature_page(f"Turnouts: {study.name}", INDEX_MEANING, drawn, sections, cautions=notes)
    outputs.add("turnouts.html", page)

    layer = styled("turnouts", points, look=TURNOUTS_LOOK).layer
    outputs.add_geopackage("turnouts.gpkg", Update([layer]))
