"""map.html and whatif.html: one file each, which works without a network."""

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions, off_route
from toras_geo.writers.templating import render
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.overlays import list_plain_overlays
from toras_geo.writers.web.page_data import (
    JsonRows,
    asset_data,
    problem_data,
    rain_data,
    route_data,
    trace_route,
    view_data,
)


def risk_page(
    result: Result, blocks: pd.DataFrame, sections: pd.DataFrame, assets: pd.DataFrame, zones: gpd.GeoDataFrame | None
) -> str:
    """Return map.html: one run's blocks, with its ranked sections and assets."""
    view = view_data("", result, blocks, sections, zones=zones)
    return _render_page(result, title=result.about.name, views=[view], assets=asset_data(assets), notes=[])


def whatif_page(comparison: Comparison) -> str:
    """Return whatif.html: the baseline, and each scenario against it."""
    baseline = comparison.baseline
    views = [view_data("Before", baseline, comparison.blocks, comparison.sections, zones=None)]
    for scenario in comparison.scenarios:
        views.append(
            view_data(scenario.name, scenario.result, scenario.blocks, scenario.sections, zones=scenario.zones)
        )
    title = f"What if: {baseline.about.name}"
    return _render_page(baseline, title=title, views=views, assets=[], notes=comparison.notes)


def _render_page(
    result: Result, *, title: str, views: list[dict[str, object]], assets: JsonRows, notes: list[str]
) -> str:
    """Return a map with those views of the route. The `notes` go before the result's own cautions."""
    line = trace_route(result.routes[0].route)
    data = route_data(result, line) | {
        "views": views,
        "assets": assets,
        "rain": rain_data(result),
        "problems": problem_data(result),
    }
    lonlat = np.array([line["lon"], line["lat"]]).T
    return render(
        "map.html",
        **map_parts(lonlat),
        title=title,
        about=result.about,
        result=result,
        relative=f"{RELATIVE_INDEX} {result.compiled.model.note}".strip(),
        cautions=[*notes, *cautions(result.origins, result.findings, result.factors)],
        off_route=off_route(result.findings),
        is_whatif=len(views) > 1,
        plain_overlays=list_plain_overlays(),
        data=data,
    )
