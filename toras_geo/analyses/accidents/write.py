"""The files of an accident analysis."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd

from toras_geo.analyses.accidents.coding import UNSAFE_ACT, UNSTATED
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import Look, Rule, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render
from toras_geo.writers.web import charts
from toras_geo.writers.web.report import Section, report

_EVENTS = {
    "human_failure": ("#882255", "circle"),
    "external_intrusion": ("#d96b00", "triangle"),
    "technical_failure": ("#1f78b4", "square"),
}
_RULES = [
    Rule(event.replace("_", " ").capitalize(), colour, 2.6, f"\"risk_event\" = '{event}'", shape)
    for event, (colour, shape) in _EVENTS.items()
]
_LOOK = Look(
    "Accidents",
    "Point",
    [*_RULES, Rule("Not stated", "#ffffff", 2, "coalesce(\"risk_event\", '') = ''")],
    '"id"',
    50_000,
    True,
)


@dataclass(frozen=True)
class Analysis:
    reports: pd.DataFrame
    evidence: pd.DataFrame
    chains: pd.DataFrame
    factors: pd.DataFrame
    arcs: dict[str, list[str]]
    points: gpd.GeoDataFrame
    notes: list[str]

    @property
    def events(self) -> pd.Series:
        return self.reports["risk_event"].replace("", UNSTATED).value_counts()


def write_accidents(folder: Path, found: Analysis, lexicon: Path | None) -> list[str]:
    """A copy of the `lexicon` is left for editing, unless there is one already."""
    tables = {
        "reports": found.reports,
        "evidence": found.evidence,
        "chains": found.chains,
        "risk_factors": found.factors,
    }
    outputs = Outputs(folder)
    for name, table in tables.items():
        outputs.add(f"{name}.csv", csv_text(table))
    outputs.add("structure.toml", render(Path(__file__).parent / "templates" / "structure.toml", arcs=found.arcs))
    outputs.add("accidents.html", _page(found))
    if lexicon:
        outputs.add_for_editing("lexicon.toml", lexicon.read_text(encoding="utf-8"))
    if not found.points.empty or (folder / "accidents.gpkg").exists():
        outputs.add_geopackage("accidents.gpkg", Update([styled("accidents", found.points, look=_LOOK).layer]))
    return outputs.write()


def _page(found: Analysis) -> str:
    def counted(counts: pd.Series) -> object:
        return (
            charts.bars([str(name).replace("_", " ") for name in counts.index], counts.to_numpy(), "Reports")
            if len(counts)
            else "None was found."
        )

    is_act = found.evidence["kind"] == UNSAFE_ACT
    causes = found.evidence[~is_act]
    sections = [
        Section("Risk events", [counted(found.events)]),
        Section("Unsafe acts", [counted(found.evidence.loc[is_act, "name"].value_counts())]),
        Section(
            "Indirect causes, under HFACS",
            [counted((causes["name"].astype(str) + " (" + causes["kind"].astype(str) + ")").value_counts())],
        ),
        Section(
            "Risk factors that they imply",
            ["By Table 3-7 of Chen (2024).", counted(found.factors.set_index("factor")["reports"])],
        ),
        Section(
            "Causal chains",
            [
                (
                    "A chain is a cause and an act that are named in the same report. That does not prove that one led"
                    " to the other."
                ),
                found.chains.drop(columns="risk_factors")
                .head(40)
                .set_axis(["Cause", "Class", "Unsafe act", "Risk event", "Reports"], axis=1),
            ],
        ),
    ]
    return report(
        "Causes of accidents", f"From {len(found.reports):,} reports.", sections, list(filter(None, found.notes))
    )
