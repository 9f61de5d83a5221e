"""The files of a line-safety analysis."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from toras_geo.analyses.line_safety.inference import Assessed
from toras_geo.route.crs import WGS84
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import Look, Rule, styled
from toras_geo.writers.palette import LEVEL_COLOURS
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.web import charts
from toras_geo.writers.web.feature_map import FeatureMap, Measure, Setting, feature_page
from toras_geo.writers.web.report import Section, headed, report

ASSUMED = "assumed parameters: a ranking"
_EDGES = (1e-8, 1e-6, 1e-4, 1e-2)
_LEVELS = ("Under 1e-8", "to 1e-6", "to 1e-4", "to 0.01", "Over 0.01")
_RULES = [
    Rule(name, colour, 1.4 + 0.7 * n, f'"level" = {n + 1}', is_cased=True)
    for n, (name, colour) in enumerate(zip(_LEVELS, LEVEL_COLOURS, strict=True))
]
_ALIASES = {"ensi": "Expected severe incidents a passage (assumed parameters)", "planned_kmh": "Planned speed (km/h)"}
_LOOK = Look(
    "Items", "Point", _RULES, 'if("rank" <= 10, "rank" || \'. \' || "kind", \'\')', is_shown=True, aliases=_ALIASES
)
_LEAD = "ENSI is the expected number of severe incidents for one train's passage."
_COMPARED = ("items_after.csv", "comparison.csv")


def comparison(before: Assessed, after: Assessed) -> pd.DataFrame:
    """Items are paired by kilometre and kind, and the stretches taken together. One that is in only one has a blank."""

    def keyed(found: Assessed) -> pd.Series:
        items = found.items
        return (
            items["ensi"]
            .groupby([items["km"].round(4).mask(items["kind"] == "stretch"), items["kind"]], dropna=False)
            .sum()
        )

    table = (
        keyed(before)
        .rename("ensi_before")
        .reset_index()
        .merge(keyed(after).rename("ensi_after").reset_index(), how="outer")
    )
    return table.iloc[np.argsort(-table[["ensi_before", "ensi_after"]].max(axis=1).to_numpy(), kind="stable")]


def _table(found: Assessed) -> pd.DataFrame:
    return found.ranked().drop(columns=["m", "place"]).assign(basis=ASSUMED)


def write_line_safety(
    folder: Path,
    setting: Setting,
    before: Assessed,
    after: Assessed | None,
    notes: list[str],
    parameters: Path,
) -> list[str]:
    points, sections = _points(setting, before), _sections(before, after)
    title, tables = (
        f"Line safety: {setting.name}",
        {"items.csv": _table(before), "causes.csv": before.causes.assign(basis=ASSUMED)},
    )
    if after is not None:
        tables |= dict(zip(_COMPARED, (_table(after), comparison(before, after).assign(basis=ASSUMED)), strict=True))
    outputs = Outputs(folder)
    for name, table in tables.items():
        outputs.add(name, csv_text(table))
    if after is None:
        for name in _COMPARED:
            outputs.remove(name)
    outputs.add_for_editing("parameters.toml", parameters.read_text(encoding="utf-8"))
    if setting.route is not None:
        outputs.add_for_editing(
            "layout.csv", csv_text(pd.DataFrame(map(vars, before.layout.items)).drop(columns=["m", "place"]))
        )
    if points.empty:
        outputs.add("line_safety.html", report(title, _LEAD, sections, notes))
    else:
        outputs.add("line_safety.html", feature_page(title, _LEAD, _map(setting, points), sections, notes))
    if not points.empty or (folder / "line_safety.gpkg").exists():
        outputs.add_geopackage("line_safety.gpkg", Update([styled("items", points, look=_LOOK).layer]))
    return outputs.write()


def _points(setting: Setting, found: Assessed) -> gpd.GeoDataFrame:
    ranked = found.ranked()
    if setting.route is not None:
        geometry = gpd.GeoSeries(setting.route.line.points_at(ranked["m"].to_numpy()), ranked.index, setting.route.crs)
    else:
        geometry = gpd.GeoSeries(
            [shapely.Point(place) if place else None for place in ranked["place"]], ranked.index, WGS84
        )
    table = _table(found).assign(level=np.searchsorted(_EDGES, ranked["ensi"]) + 1)
    return (
        gpd.GeoDataFrame(table, geometry=geometry.to_crs(setting.crs)).dropna(subset="geometry").reset_index(drop=True)
    )


def _map(setting: Setting, points: gpd.GeoDataFrame) -> FeatureMap:
    features = (
        points[["ensi", "planned_kmh", "cause", "geometry"]]
        .set_axis(["ENSI", "Planned km/h", "Likeliest cause", "geometry"], axis=1)
        .assign(
            title=[f"{row.kind.replace('_', ' ').capitalize()} {row.name}".strip() for row in points.itertuples()],
            subtitle=[f"km {km:.3f}" for km in points["km"]],
            is_incomplete=False,
        )
    )
    is_item = points["kind"] != "stretch"
    measures = [
        Measure(name, points["ensi"], points["level"], rows, _LEVELS)
        for name, rows in (("ENSI of items", is_item), ("ENSI, with the stretches between", None))
    ]
    return setting.under(features, measures)


def _sections(before: Assessed, after: Assessed | None) -> list[Section]:
    def shown(table: pd.DataFrame) -> pd.DataFrame:
        words = table.assign(
            km=[f"{km:.3f}" if km == km else "" for km in table["km"]], kind=table["kind"].str.replace("_", " ")
        )
        return headed(words).rename(columns=lambda name: name.replace("Ensi", "ENSI"))

    worst = before.ranked().query("ensi > 0").head(20)
    causes = worst[["km", "kind"]].head(8).drop_duplicates().merge(before.causes).query("probability >= 0.01")
    sections = [
        Section("The worst items", [shown(worst[["rank", "km", "kind", "ensi", "cause"]])]),
        Section("Along the line", [f"ENSI adds up to {before.items['ensi'].sum():.3g}.", _cumulative(before, after)]),
        Section("Probable causes, given an incident", [shown(causes)]),
    ]
    if after is not None:
        totals = (
            f"With the change, the line's ENSI goes from {before.items['ensi'].sum():.3g} to"
            f" {after.items['ensi'].sum():.3g}."
        )
        sections.insert(0, Section("Before and after", [totals, shown(comparison(before, after).head(12))]))
    return sections


def _cumulative(before: Assessed, after: Assessed | None) -> Markup:
    has_trap = before.items["ensi"].max() > 0.3 * before.items["ensi"].sum()  # which would flatten all the rest
    with charts.chart() as drawing:
        for found, name, colour in ((before, "As it is", charts.HIGH), (after, "With the change", "#1a5a9e")):
            if found is not None:
                drawing.axes.step(
                    found.items["km"],
                    found.items["cumulative_ensi"].where(lambda v: v > 0),
                    where="post",
                    color=colour,
                    label=name,
                )
        drawing.axes.set(xlabel="km", ylabel="Cumulative ENSI", yscale="log" if has_trap else "linear")
        drawing.axes.yaxis.set_major_formatter(lambda value, _: f"{value:.2g}")
        drawing.axes.tick_params(axis="y", which="minor", labelleft=False)
        drawing.axes.xaxis.set_inverted(not before.layout.is_rising)
        drawing.axes.legend()
    return drawing.svg
