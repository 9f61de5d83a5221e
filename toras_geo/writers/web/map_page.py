"""map.html and whatif.html: one file each, which works without a network."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Basis
from toras_geo.results.summary import cautions, off_route
from toras_geo.writers.templating import render
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.page_data import figures, problem_data, rain_data, route_data, view_data


def risk_page(
    basis: Basis, blocks: pd.DataFrame, sections: pd.DataFrame, assets: pd.DataFrame, zones: gpd.GeoDataFrame | None
) -> str:
    columns = (assets["kind"], assets["name"], assets["action"], figures(assets["start"], 1), figures(assets["end"], 1))
    listed = list(zip(*columns, figures(assets["risk_fall"], 3), figures(assets["risk_fall_percent"], 2), strict=True))
    return _page(basis, basis.about.name, [view_data("", basis, blocks, sections, zones)], listed, [])


def whatif_page(comparison: Comparison) -> str:
    basis = comparison.basis
    views = [view_data("Before", basis, comparison.blocks, comparison.sections, None)]
    views += [view_data(s.name, s.basis, s.blocks, s.sections, s.zones) for s in comparison.scenarios]
    return _page(basis, f"What if: {basis.about.name}", views, [], comparison.notes)


def _page(basis: Basis, title: str, views: list[dict[str, Any]], assets: list[Any], warnings: list[str]) -> str:
    data: dict[str, Any] = route_data(basis) | {
        "views": views,
        "assets": assets,
        "rain": rain_data(basis),
        "problems": problem_data(basis),
    }
    return render(
        "map.html",
        **map_parts(np.column_stack([data["line"]["lon"], data["line"]["lat"]])),
        title=title,
        about=basis.about,
        basis=basis,
        relative=f"{RELATIVE_INDEX} {basis.compiled.model.note}".strip(),
        cautions=[*warnings, *cautions(basis.origins, basis.findings, basis.factors)],
        off_route=off_route(basis.findings),
        is_whatif=len(views) > 1,
        data=data,
    )
