"""The files of a turnout analysis."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.turnouts.answers import FuzzyNetwork, published
from toras_geo.analyses.turnouts.definition import LEAF, PARENTS, PUBLISHED_N, WEATHER, WeatherModel
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import Look, Rule, styled
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render
from toras_geo.writers.web import charts
from toras_geo.writers.web.feature_map import FeatureMap, Measure, Setting, feature_page
from toras_geo.writers.web.report import Section, report

MEANING = (
    "The index is how many times more often than usual a reported accident at a turnout is a derailment due to weather,"
    " in weather like this. It is not a chance for each passage, and knows nothing of the turnout itself."
)
_EDGES, _LEVELS = (0.5, 1, 3, 10), ("Under 0.5", "0.5 to 1", "1 to 3", "3 to 10", "Over 10")
_RULES = [
    Rule(name, colour, 2 + 0.5 * n, f'"level" = {n + 1}', is_cased=True)
    for n, (name, colour) in enumerate(zip(_LEVELS, LEVEL_COLOURS, strict=True))
]
_DOUBT = Rule(
    "Some weather unknown: may be higher", "#ffffff", 5.5, "coalesce(\"unknown_weather\", '') <> ''", "diamond"
)
_LOOK = Look("Turnouts", "Point", [_DOUBT, *_RULES], '"name"', 25_000, True, MEANING, {"index": "Relative index"})


def model_text(model: WeatherModel) -> str:
    return render(Path(__file__).parent / "templates" / "weather_model.toml", model=model)


def write_turnouts(
    folder: Path,
    network: FuzzyNetwork,
    points: gpd.GeoDataFrame | None,
    setting: Setting | None,
    alpha: float,
    notes: list[str],
    *,
    is_new: bool,
) -> list[str]:
    """A model that `is_new` is written too, for use with --model."""
    tables = {
        "probabilities": network.cells(),
        "beliefs": network.beliefs(),
        "sensitivity": network.sweeps(),
        "published": published(),
    }
    sections = _sections(tables)
    outputs = Outputs(folder)
    for name, table in tables.items():
        outputs.add(f"{name}.csv", csv_text(table))
    if is_new:
        outputs.add("turnout_model.toml", model_text(network.model))
    if points is None or setting is None:
        lead = "The network alone; give a study to score its turnouts."
        outputs.add("turnouts.html", report("Turnouts in bad weather", lead, sections, notes))
        return outputs.write()
    points = points.assign(
        level=pd.Series(np.searchsorted(_EDGES, points["index"]) + 1, dtype="Int64").mask(points["index"].isna())
    )
    outputs.add("turnouts.csv", csv_text(points))
    outputs.add(
        "turnouts.html",
        feature_page(f"Turnouts: {setting.name}", MEANING, _map(points, setting, alpha), sections, notes),
    )
    outputs.add_geopackage("turnouts.gpkg", Update([styled("turnouts", points, look=_LOOK).layer]))
    return outputs.write()


def _map(points: gpd.GeoDataFrame, setting: Setting, alpha: float) -> FeatureMap:
    bad = [", ".join(name for name in WEATHER if row[name] == 1) or "none known" for row in points.to_dict("records")]
    features = points[["index", "mechanism", "unknown_weather", "geometry"]].set_axis(
        ["Index", "Likeliest mechanism", "Unknown", "geometry"], axis=1
    )
    features.insert(
        1,
        f"Interval (alpha {alpha:g})",
        [f"{row.index_low:.2f} to {row.index_high:.2f}" for row in points.itertuples()],
    )
    features.insert(2, "Bad weather", bad)
    features = features.assign(
        title=[f"Turnout {name}".strip() for name in points["name"]],
        subtitle=[
            f"km {km:.3f} · {weather} · up to {high:.1f}"
            for km, weather, high in zip(points["km"], bad, points["index_high"], strict=True)
        ],
        is_incomplete=points["unknown_weather"] != "",
    )
    return setting.under(features, [Measure("Relative index", points["index"], points["level"], None, _LEVELS)])


def _sections(tables: dict[str, pd.DataFrame]) -> list[Section]:
    cells = tables["probabilities"].query("alpha == 0").drop(columns="alpha")
    seen = cells[cells["source"] == "records"].drop(columns="source").astype({"events": int, "cases": int})
    paper = tables["published"].query("alpha == 0").drop(columns="alpha")
    return [
        Section("The network", [charts.network(PARENTS, WEATHER, [LEAF])]),
        Section(
            "Priors, and posteriors given a derailment",
            [
                "Membership functions. No tables within the alpha-cut pass the shaded bounds; some reach the lines.",
                *_memberships(tables["beliefs"]),
            ],
        ),
        Section(
            "Sensitivity",
            [
                "Each kind of weather's posterior as its prior is swept. Darker bands are higher alpha-cuts.",
                _sweeps(tables["sensitivity"]),
            ],
        ),
        Section(
            "Our estimates",
            [
                (
                    f"Intervals are the widest cut. {len(cells) - len(seen)} more cells have no records and only a"
                    " prior; probabilities.csv marks them."
                ),
                seen.rename(columns=str.capitalize),
            ],
        ),
        Section(
            "The paper's figures, which are not used above",
            [
                (
                    f"Its intervals imply {PUBLISHED_N:,} cases for every figure. Beside them are those that each one's"
                    " own cases would give."
                ),
                paper.set_axis(["Figure", "Probability", "Low", "High", "Own cases", "Own low", "Own high"], axis=1),
            ],
        ),
    ]


def _memberships(beliefs: pd.DataFrame) -> list[Markup]:
    drawings = []
    for names in np.array_split(beliefs["node"].unique(), 3):
        with charts.chart(1.9, len(names)) as drawing:
            for axes, name in zip(drawing.panels, names, strict=True):
                for kind, colour in (("prior", "#1a5a9e"), ("posterior", charts.HIGH)):
                    rows = beliefs[(beliefs["node"] == name) & (beliefs["kind"] == kind)]
                    axes.fill_betweenx(rows["alpha"], rows["low"], rows["high"], color=colour, alpha=0.15, linewidth=0)
                    axes.plot(
                        np.r_[rows["reached_low"], rows["reached_high"][::-1]],
                        np.r_[rows["alpha"], rows["alpha"][::-1]],
                        color=colour,
                        label=kind,
                        linewidth=1,
                    )
                axes.set(title=name.replace("_", " "), ylim=(0, 1.05), xlim=(0, None), yticks=(0, 1))
                axes.locator_params(axis="x", nbins=3)
            drawing.axes.set_ylabel("alpha")
            drawing.axes.legend(fontsize=7)
        drawings.append(drawing.svg)
    return drawings


def _sweeps(sweeps: pd.DataFrame) -> Markup:
    with charts.chart(2.1, len(WEATHER)) as drawing:
        for axes, name in zip(drawing.panels, WEATHER, strict=True):
            for alpha, rows in sweeps[sweeps["weather"] == name].groupby("alpha"):
                axes.fill_between(
                    rows["prior"],
                    rows["low"],
                    rows["high"],
                    color=charts.HIGH,
                    alpha=1 if alpha == 1 else 0.12,
                    linewidth=alpha == 1,
                )
            axes.set(title=name, ylim=(0, 1), xlabel="Prior", yticks=(0, 1), xticks=(0.1, 0.9))
        drawing.axes.set_ylabel("Posterior")
    return drawing.svg
