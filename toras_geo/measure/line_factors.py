"""The factors that belong to the line itself. Each function gives one factor's spans, and says where they came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import naming
from toras_geo.exposure import terrain
from toras_geo.exposure.features import by_presence, where_unsafe, within_any
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings, Problem, Status
from toras_geo.measure.inputs import feature_sources
from toras_geo.measure.site import Site
from toras_geo.route.crs import height_unit_m
from toras_geo.route.curvature import COARSE_CHORD_M, corners, curvature
from toras_geo.study import Source

_TIGHTEST_RADIUS_M = 10.0
_STEEPEST_PERMILLE = 500.0


@dataclass(frozen=True)
class Measured:
    spans: Spans
    status: Status
    source: str


def unknown(site: Site, why: str) -> Measured:
    return Measured(Spans.constant(site.length, np.nan), "unknown", why)


def given(spans: Spans, source: Source, more: str = "") -> Measured:
    return Measured(spans, "estimated" if source.estimated else "given", source.shown + more)


def present(site: Site, layer: str) -> Measured:
    if layer not in site.placed:
        return unknown(site, f"no {layer} layer")
    return given(within_any(site.placed[layer], site.length), feature_sources(site.study)[layer][0])


def by_value(
    site: Site,
    layer: str,
    is_unsafe: Callable[[Floats], Bools],
    findings: Findings,
    is_possible: Callable[[Floats], Bools] = np.isfinite,
) -> Measured:
    if layer not in site.placed:
        return unknown(site, f"no {layer} layer")
    placed, (source, schema) = site.placed[layer], feature_sources(site.study)[layer]
    if not len(placed.row) and "direction" in placed.frame and (placed.frame["direction"] != 0).any():
        return unknown(site, f"{source.shown} has no rows for this direction")
    values = placed.column(str(schema.value)).astype(float) if len(placed.row) else np.array([])
    for index in np.flatnonzero(~is_possible(values) & (placed.column("fault") == "")):
        value = "empty" if np.isnan(values[index]) else f"{values[index]:g}, which cannot be"
        reason = f"its {schema.value} is {value}, so its stretch counts as unknown"
        at = site.route.line.points_at(placed.start[[index]])[0]
        findings.problems.append(Problem(layer, placed.column("label")[index], "doubtful", reason, at))
    listed = Spans.covering(site.length, placed.start, placed.end).mean(np.array([0, site.length]))[0]
    if layer in ("gradients", "headways") and source.gaps == "none" and 0 < listed < 0.99:
        findings.note(
            f"{layer}: its rows cover {listed:.0%} of the route, and the rest is taken as safe. "
            'If the rest is not known, add gaps = "unknown" to the layer.'
        )
    values = np.where(is_possible(values), values, np.nan)
    return given(where_unsafe(placed, site.length, values, is_unsafe, source.gaps), source)


def curve(site: Site, findings: Findings) -> Measured:
    limit = site.study.rules.curve_radius_m
    if site.study.layers.curves:  # a radius of 0 is a straight
        return by_value(
            site,
            "curves",
            lambda r: (r != 0) & (abs(r) < limit),
            findings,
            lambda r: (r == 0) | (abs(r) >= _TIGHTEST_RADIUS_M),
        )
    line = site.route.line
    spans = Spans(*curvature(line)).test(lambda bend: abs(bend) * limit > 1)
    for vertex in corners(line, COARSE_CHORD_M):
        reason = "the track is drawn too coarsely here to show the curve's radius"
        at = line.m[[vertex]]
        findings.problems.append(
            Problem("tracks", f"km {site.route.chainage.km_at(at)[0]:.2f}", "doubtful", reason, line.points_at(at)[0])
        )
    return Measured(spans, "estimated", "the track's shape")


def steep_grade(site: Site, findings: Findings) -> Measured:
    limit, layers = site.study.rules.downhill_permille, site.study.layers
    if layers.gradients:
        sign = 1 if site.route.chainage.rising else -1
        return by_value(
            site, "gradients", lambda g: sign * g < -limit, findings, lambda g: abs(g) <= _STEEPEST_PERMILLE
        )
    estimate = estimated_gradient(site, findings)
    return Measured(estimate.spans.test(lambda slope: slope < -limit), estimate.status, estimate.source)


def estimated_gradient(site: Site, findings: Findings) -> Measured:
    """Per mille, uphill in the direction of travel: from the terrain model if there is one, else the track's Z."""
    source, heights = site.study.layers.elevation, site.survey.heights
    if source is None and heights is None:
        return unknown(site, "no gradients or elevation layer, and the tracks have no heights")
    known = [site.placed[layer] for layer in ("tunnels", "bridges") if layer in site.placed]
    structures = Spans.covering(
        site.length, *(np.concatenate([[], *(getattr(p, n) for p in known)]) for n in ("start", "end"))
    )
    if source is None:
        assert heights is not None
        _note_feet("tracks", site.features.frames["tracks"].attrs["own_crs"], findings)
        return Measured(terrain.from_track(heights, site.length, structures), "estimated", "the track's heights")

    from toras_geo.readers.grids.raster import open_grid

    with naming(source.title("elevation")), open_grid(source, "height") as grid:
        spans, size = terrain.from_terrain(grid, site.route, structures), terrain.cell_size_m(grid, site.route)
    if not grid.units:
        _note_feet("elevation", grid.crs, findings)
    if size > terrain.COARSEST_CELL_M:
        findings.note(
            f"elevation: its cells of {size:,.0f} m are too coarse to resolve 5 per mille (the limit is "
            f"{terrain.COARSEST_CELL_M:g} m), so the gradient is unknown."
        )
    elif lacking := [layer for layer in ("tunnels", "bridges") if layer not in site.placed]:
        findings.note(f"elevation: there is no {' or '.join(lacking)} layer, so a long one would read as a gradient.")
    return Measured(spans, "estimated", f"terrain: {source.shown}, cells of {size:,.0f} m")


def _note_feet(layer: str, crs: CRS, findings: Findings) -> None:
    if height_unit_m(crs) != 1 and not crs.is_compound:
        findings.note(f"{layer}: its heights are assumed to be in feet, since its CRS is.")


def signal_density(site: Site, _: Findings) -> Measured:
    source, blocks = site.study.layers.signals, site.blocks
    if source is None:
        return unknown(site, "no signals layer")
    is_short = blocks.length.round(3) < site.study.rules.short_block_m
    return given(Spans(blocks.edges, np.where(blocks.is_signalled, is_short, np.nan)), source)


def level_crossing(site: Site, _: Findings) -> Measured:
    return present(site, "level_crossings")


def platform(site: Site, _: Findings) -> Measured:
    found = present(site, "platforms")
    if site.study.rules.platform == "fraction" or "platforms" not in site.placed:
        return found
    placed = site.placed["platforms"]  # a point is enough to tell that a block has a platform
    middle = (placed.start + placed.end) / 2
    start, end = np.where(placed.is_vague, middle, placed.start), np.where(placed.is_vague, middle + 0.1, placed.end)
    return Measured(by_presence(Spans.covering(site.length, start, end), site.blocks.edges), found.status, found.source)


FIXED = {factor.__name__: factor for factor in (steep_grade, curve, signal_density, level_crossing, platform)}
