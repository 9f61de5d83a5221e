"""map.html and whatif.html: one file each, which works offline, for a route or a whole network."""

import geopandas as gpd
import pandas as pd

from toras_geo.results.comparison import Comparison
from toras_geo.results.result import RELATIVE_INDEX, Result
from toras_geo.results.summary import cautions, off_route
from toras_geo.writers.templating import render
from toras_geo.writers.web.axis import Axis
from toras_geo.writers.web.kilometres import describe_network, describe_route
from toras_geo.writers.web.leaflet import map_parts
from toras_geo.writers.web.overlay_data import problem_data, rain_data
from toras_geo.writers.web.overlays import list_plain_overlays
from toras_geo.writers.web.page_data import asset_data, route_data, view_data
from toras_geo.writers.web.tracks import trace_tracks


def risk_page(
    result: Result, blocks: pd.DataFrame, sections: pd.DataFrame, assets: pd.DataFrame, zones: gpd.GeoDataFrame | None
) -> str:
    """Return map.html: one run's blocks, with its ranked lines, sections and assets."""
    axis = Axis([each.route for each in result.routes])
    view = view_data("", result, axis, blocks=blocks, sections=sections, zones=zones)
    own_data: dict[str, object] = {"views": [view], "assets": asset_data(assets, axis)}
    return _render_page(result, axis, blocks, title=result.about.name, own_data=own_data, notes=[])


def whatif_page(comparison: Comparison) -> str:
    """Return whatif.html: the baseline, and each scenario against it."""
    baseline = comparison.baseline
    axis = Axis([each.route for each in baseline.routes])
    views = [view_data("Before", baseline, axis, blocks=comparison.blocks, sections=comparison.sections)]
    for scenario in comparison.scenarios:
        views.append(
            view_data(
                scenario.name,
                scenario.result,
                axis,
                blocks=scenario.blocks,
                sections=scenario.sections,
                zones=scenario.zones,
                baseline=comparison.blocks,
            )
        )
    title = f"What if: {baseline.about.name}"
    own_data: dict[str, object] = {"views": views}
    return _render_page(baseline, axis, comparison.blocks, title=title, own_data=own_data, notes=comparison.notes)


def _render_page(
    result: Result, axis: Axis, blocks: pd.DataFrame, *, title: str, own_data: dict[str, object], notes: list[str]
) -> str:
    """Return a map of the result, with the `views` in `own_data`. The `notes` go before the result's own cautions."""
    tracks = trace_tracks(axis)
    overlays = {
        "rain": rain_data(result, axis),
        "problems": problem_data(result, axis),
        "plainOverlays": [vars(overlay) for overlay in list_plain_overlays()],
    }
    return render(
        "map.html",
        **map_parts(tracks.latlon[:, ::-1]),
        title=title,
        about=result.about,
        result=result,
        extent=describe_network(axis.routes) if result.is_network else describe_route(axis.routes[0]),
        block_count=len(blocks),
        relative=f"{RELATIVE_INDEX} {result.compiled.model.note}".strip(),
        cautions=[*notes, *cautions(result.origins, result.findings, result.factors, is_network=result.is_network)],
        off_route=off_route(result.findings, is_network=result.is_network),
        data=route_data(result, axis, tracks, blocks) | overlays | own_data,
    )
