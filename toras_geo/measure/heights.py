"""The gradient of a route that has no register of them, estimated from a terrain model or the track's own heights."""

import numpy as np
from pyproj import CRS

from toras_geo.errors import naming
from toras_geo.exposure import terrain
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS, TRACKS
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.measured import Measured
from toras_geo.measure.site import Site
from toras_geo.route.crs import height_unit_m
from toras_geo.study import GridSource

_STRUCTURES = ("tunnels", "bridges")  # where the track does not follow the ground
_REMEDY = "Give a `gradients` layer, or as `elevation` a model of the bare ground with cells of 10 m or less."


def estimate_gradient(exposure: Exposure) -> Measured:
    """Estimate the gradient, per mille and uphill in the direction of travel. A terrain model comes first."""
    site = exposure.site
    elevation = site.study.layers.grid("elevation")
    if elevation is not None:
        return _from_terrain(exposure, elevation)
    if site.survey.heights is None:
        return Measured.unknown(site.length, "no gradients or elevation layer, and the tracks have no heights")
    _note_feet(TRACKS, site.inputs.layers[TRACKS].own_crs, exposure.findings)
    bridges = _structures(site, ("bridges",))
    spans, doubtful_m = terrain.from_track(site.survey.heights, site.length, _structures(site), bridges)
    if doubtful_m:
        exposure.findings.note(
            f"{TRACKS}: the gradient is unknown on {doubtful_m / 1000:.1f} km, where the track's heights rise and"
            " fall as the ground does, or may follow it over a tunnel or under a bridge. They may have been taken"
            f" from a coarse terrain model. {_REMEDY}"
        )
    return Measured(spans=spans, status="estimated", source="the track's heights")


def _from_terrain(exposure: Exposure, source: GridSource) -> Measured:
    """Estimate the gradient from the ground's height, and say what limits that."""
    site = exposure.site
    with naming(source.title("elevation")):
        grid = exposure.grids.get("elevation", source, LAYER_KINDS["elevation"].quantity)
        spans, doubtful_m = terrain.from_terrain(
            grid,
            site.route,
            _structures(site),
            limit_permille=site.rules.downhill_permille,
            may_miss=site.study.network is not None,
        )
        cell_m = terrain.cell_size_m(grid, site.route)

    findings = exposure.findings
    findings.add_account("elevation", grid.account)
    lacking = [layer for layer in _STRUCTURES if layer not in site.placed]
    if not grid.units:
        _note_feet("elevation", grid.crs, findings)
    if cell_m > terrain.COARSEST_CELL_M:
        findings.note(
            f"elevation: its cells of {cell_m:,.0f} m are too coarse to resolve 5 per mille (the limit is "
            f"{terrain.COARSEST_CELL_M:g} m), so the gradient is unknown. {_REMEDY}"
        )
    if doubtful_m:
        findings.note(_explain_doubt(doubtful_m, cell_m))
    if lacking and spans.coverage:
        findings.note(f"elevation: there is no {' or '.join(lacking)} layer, so a long one would read as a gradient.")
    return Measured(spans=spans, status="estimated", source=f"terrain: {source.shown}, cells of {cell_m:,.0f} m")


def _explain_doubt(doubtful_m: float, cell_m: float) -> str:
    """Say why the terrain leaves the gradient unknown on that length, and what would help."""
    unknown = f"elevation: the gradient is unknown on {doubtful_m / 1000:.1f} km"
    if cell_m > terrain.FORMATION_M:
        return (
            f"{unknown}. Cells of {cell_m:,.0f} m show the ground around the track, and there it is too rough or too"
            f" steep for an estimate to be better than none. {_REMEDY}"
        )
    return (
        f"{unknown}, where the ground along the track is rougher or steeper than a railway is built. Check that the"
        " track is drawn on its bed, and that `tunnels` and `bridges` are complete; or give a `gradients` layer."
    )


def _structures(site: Site, names: tuple[str, ...] = _STRUCTURES) -> Spans:
    """Return 1 within a tunnel or on a bridge."""
    layers = [site.placed[layer] for layer in names if layer in site.placed]
    start_m = np.concatenate([np.array([]), *(placed.start for placed in layers)])
    end_m = np.concatenate([np.array([]), *(placed.end for placed in layers)])
    return Spans.covering(site.length, start_m, end_m)


def _note_feet(layer: str, crs: CRS, findings: Findings) -> None:
    """Say so where the unit of a layer's heights had to be taken from that of its x and y."""
    if height_unit_m(crs) != 1 and not crs.is_compound:
        findings.note(f"{layer}: its heights are assumed to be in feet, since its CRS is.")
