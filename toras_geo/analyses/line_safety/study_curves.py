"""A study's curves as items: from its curves layer, or else estimated from the track's shape."""

import numpy as np

from toras_geo.analyses.line_safety.layout import Item, bearable_kmh
from toras_geo.analyses.line_safety.parameters import Parameters
from toras_geo.analyses.line_safety.route_items import items_at
from toras_geo.arrays import Floats, runs
from toras_geo.errors import listed
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.measure.site import Site
from toras_geo.route.curvature import curvature
from toras_geo.route.survey import Route

_TIGHTEST_CURVE_M = 10  # the least radius that a layout accepts
_WIDEST_CURVE_M = 3000.0
_CURVE_HOLDS_M = 100.0  # an estimated radius must hold for this long
_GATHERS_SPEED_M = 5000.0  # after a limit rises
_JUST_INSIDE_M = 1e-3  # so that a limit which begins where a curve ends is not taken for the curve's


def curve_items(site: Site, limits: Spans, parameters: Parameters, notes: list[str]) -> list[Item]:
    """Return the route's curves, and note what is assumed of them. `limits` are in km/h."""
    if "curves" in site.placed:
        return _listed_curves(site.route, site.placed["curves"], limits, parameters)
    return _estimated_curves(site.route, limits, parameters, notes)


def _listed_curves(route: Route, curves: Placed, limits: Spans, parameters: Parameters) -> list[Item]:
    """Return an item where each curve of the layer begins.

    A train that is gathering speed is fastest where the curve ends, so that is an item too, if it may be too fast.
    """
    radius_m: Floats = np.empty(0)
    if len(curves.row):
        radius_m = abs(curves.column("radius_m").astype(float))
    has_radius = radius_m >= _TIGHTEST_CURVE_M
    curves = curves.take(has_radius)
    radius_m = radius_m[has_radius]

    rises_m = limits.edges[1:-1][np.diff(limits.values) > 0]
    is_gathering = np.searchsorted(rises_m, curves.end) > np.searchsorted(rises_m, curves.start - _GATHERS_SPEED_M)
    may_be_too_fast = limits.at(curves.end - _JUST_INSIDE_M) > bearable_kmh(radius_m, parameters)
    with_end = np.flatnonzero(is_gathering & may_be_too_fast)

    row = np.r_[np.arange(len(radius_m)), with_end]
    m = np.r_[curves.start, curves.end[with_end]]
    return items_at(route, "curve", m, names=curves.column("name")[row], radii_m=radius_m[row])


def _estimated_curves(route: Route, limits: Spans, parameters: Parameters, notes: list[str]) -> list[Item]:
    """Return the curves that the track's shape shows. One that looks too tight for its limit is taken to bear it."""
    m, radius_m = _find_curves(route)
    limit_kmh = limits.at(m)
    overspeed_ratio = limit_kmh / bearable_kmh(radius_m, parameters)
    is_too_tight = overspeed_ratio > 1

    notes.append("Curves are estimated from the track's shape.")
    if is_too_tight.any():
        worst_first = np.argsort(-overspeed_ratio)[: is_too_tight.sum()]
        worst_km = route.chainage.km_at(m[worst_first]).round(1)
        notes.append(
            f"{len(worst_first)} estimated curves look too tight for their limit. That is more often the drawing than"
            " the line, so they are assumed to bear the limit; survey them, or give a curves layer. The worst are at km"
            f" {listed(worst_km, 5)}."
        )
    own_limit_kmh = np.where(is_too_tight, limit_kmh, np.nan)
    return items_at(route, "curve", m, names=["estimated"] * len(m), speeds_kmh=own_limit_kmh, radii_m=radius_m)


def _find_curves(route: Route) -> tuple[Floats, Floats]:
    """Return where the tightest part of each curve begins, and the radius that holds there, to the nearest 10 m."""
    edges, signed_curvature = curvature(route.line)
    lengths_m = np.diff(edges)
    sharpness = abs(signed_curvature)
    is_curved = sharpness > 1 / _WIDEST_CURVE_M
    hand = np.where(is_curved, np.sign(signed_curvature), 0)  # left, right, or 0 where it is straight or unknown

    starts_m = []
    radii_m = []
    for first, stop in zip(*runs(hand), strict=True):
        if not is_curved[first] or edges[stop] - edges[first] <= _CURVE_HOLDS_M:
            continue
        sharpest_first = first + np.argsort(-sharpness[first:stop])
        tightest = sharpest_first[np.cumsum(lengths_m[sharpest_first]) <= _CURVE_HOLDS_M]
        if len(tightest):
            starts_m.append(edges[tightest.min()])
            radii_m.append(round(1 / sharpness[tightest[-1]], -1))
    return np.array(starts_m), np.maximum(radii_m, _TIGHTEST_CURVE_M)
