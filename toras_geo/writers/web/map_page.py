"""map.html and whatif.html: one file each, which works without a network."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions, off_route
from toras_geo.writers.templating import render
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.page_data import figures, problem_data, rain_data, route_data, view_data


def risk_page(
    result: Result, blocks: pd.DataFrame, sections: pd.DataFrame, assets: pd.DataFrame, zones: gpd.GeoDataFrame | None
) -> str:
    columns = (assets["kind"], assets["name"], assets["action"], figures(assets["start"], 1), figures(assets["end"], 1))
    listed = list(zip(*columns, figures(assets["risk_fall"], 3), figures(assets["risk_fall_percent"], 2), strict=True))
    return _page(result, result.about.name, [view_data("", result, blocks, sections, zones)], listed, [])


def whatif_page(comparison: Comparison) -> str:
    result = comparison.baseline
    views = [view_data("Before", result, comparison.blocks, comparison.sections, None)]
    views += [view_data(s.name, s.result, s.blocks, s.sections, s.zones) for s in comparison.scenarios]
    return _page(result, f"What if: {result.about.name}", views, [], comparison.notes)


def _page(result: Result, title: str, views: list[dict[str, Any]], assets: list[Any], warnings: list[str]) -> str:
    data: dict[str, Any] = route_data(result) | {
        "views": views,
        "assets": assets,
        "rain": rain_data(result),
        "problems": problem_data(result),
    }
    return render(
        "map.html",
        **map_parts(np.column_stack([data["line"]["lon"], data["line"]["lat"]])),
        title=title,
        about=result.about,
        result=result,
        relative=f"{RELATIVE_INDEX} {result.compiled.model.note}".strip(),
        cautions=[*warnings, *cautions(result.origins, result.findings, result.factors)],
        off_route=off_route(result.findings),
        is_whatif=len(views) > 1,
        data=data,
    )
