"""The page of a line-safety analysis."""

import math

import geopandas as gpd
import pandas as pd
from markupsafe import Markup

from toras_geo.analyses.line_safety.inference import Assessed
from toras_geo.analyses.line_safety.item_map import item_map
from toras_geo.analyses.line_safety.tables import compare_items
from toras_geo.writers.web import charts
from toras_geo.writers.web.feature_map import Backdrop, feature_page
from toras_geo.writers.web.report import Section, headed, report

_LEAD = "ENSI is the expected number of severe incidents for one train's passage."
_MOST_ITEMS = 20
_MOST_ITEMS_WITH_CAUSES = 8
_MOST_ITEMS_COMPARED = 12
_LEAST_CAUSE_CHANCE = 0.01
_DOMINANT_SHARE = 0.3  # an item with more of the line's ENSI would flatten all the rest on a linear scale
_AFTER_COLOUR = "#1a5a9e"


def line_safety_page(
    backdrop: Backdrop, points: gpd.GeoDataFrame, *, before: Assessed, after: Assessed | None, notes: list[str]
) -> str:
    """Return the page's HTML: a report, under a map if any item has a place."""
    title = f"Line safety: {backdrop.name}"
    sections = _sections(before, after)
    if points.empty:
        return report(title, _LEAD, sections, cautions=notes)
    return feature_page(title, _LEAD, item_map(backdrop, points), sections, cautions=notes)


def _sections(before: Assessed, after: Assessed | None) -> list[Section]:
    """Return the report's sections, with the comparison first if there is a change."""
    ensi_before = before.items["ensi"].sum()
    sections = []
    if after is not None:
        ensi_after = after.items["ensi"].sum()
        totals = f"With the change, the line's ENSI goes from {ensi_before:.3g} to {ensi_after:.3g}."
        compared = compare_items(before, after).head(_MOST_ITEMS_COMPARED)
        sections.append(Section("Before and after", [totals, _in_words(compared)]))

    worst = before.ranked().query("ensi > 0").head(_MOST_ITEMS)
    explained = worst[["km", "kind"]].head(_MOST_ITEMS_WITH_CAUSES).drop_duplicates()
    causes = explained.merge(before.causes)
    likely_causes = causes[causes["probability"] >= _LEAST_CAUSE_CHANCE]
    sections += [
        Section("The worst items", [_in_words(worst[["rank", "km", "kind", "ensi", "cause"]])]),
        Section("Along the line", [f"ENSI adds up to {ensi_before:.3g}.", _cumulative_chart(before, after)]),
        Section("Probable causes, given an incident", [_in_words(likely_causes)]),
    ]
    return sections


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of items for reading: kilometres to the metre, and kinds and headings as words."""
    km = ["" if math.isnan(km) else f"{km:.3f}" for km in table["km"]]
    words = table.assign(km=km, kind=table["kind"].str.replace("_", " "))
    return headed(words).rename(columns=lambda name: name.replace("Ensi", "ENSI"))


def _cumulative_chart(before: Assessed, after: Assessed | None) -> Markup:
    """Draw how ENSI adds up in the direction of travel."""
    ensi = before.items["ensi"]
    has_dominant_item = ensi.max() > _DOMINANT_SHARE * ensi.sum()
    with charts.chart() as drawing:
        axes = drawing.axes
        for assessed, label, colour in ((before, "As it is", charts.HIGH), (after, "With the change", _AFTER_COLOUR)):
            if assessed is not None:
                cumulative = assessed.items["cumulative_ensi"]
                positive = cumulative.where(cumulative > 0)  # a log scale has no place for 0
                axes.step(assessed.items["km"], positive, where="post", color=colour, label=label)
        axes.set(xlabel="km", ylabel="Cumulative ENSI", yscale="log" if has_dominant_item else "linear")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.2g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
        axes.xaxis.set_inverted(not before.layout.is_rising)
        axes.legend()
    return drawing.svg
