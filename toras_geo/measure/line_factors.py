"""The factors that belong to the line itself, and so are the same for every train. One function measures each."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.features import by_presence
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Problem
from toras_geo.layer_kinds import SIGNALS, TRACKS
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.from_layers import unsafe_by_value, unsafe_within
from toras_geo.measure.heights import estimate_gradient
from toras_geo.measure.measured import Measured
from toras_geo.measure.site import Site
from toras_geo.route.curvature import COARSE_CHORD_M, corners

LineFactor = Callable[[Exposure], Measured]
LINE_FACTORS: dict[str, LineFactor] = {}

_TIGHTEST_RADIUS_M = 10.0
_STEEPEST_PERMILLE = 500.0


def line_factor(measure: LineFactor) -> LineFactor:
    """Make a function the way to measure the factor that has its name."""
    LINE_FACTORS[measure.__name__] = measure
    return measure


@line_factor
def level_crossing(exposure: Exposure) -> Measured:
    """Measure where the route is at a level crossing."""
    return unsafe_within(exposure, "level_crossings")


@line_factor
def platform(exposure: Exposure) -> Measured:
    """Measure where the route is beside a platform or, with `platform = "presence"`, which blocks have one."""
    site = exposure.site
    beside = unsafe_within(exposure, "platforms")
    if site.rules.platform == "fraction" or "platforms" not in site.placed:
        return beside

    # A point is enough to tell that a block has a platform.
    placed = site.placed["platforms"]
    middle_m = (placed.start + placed.end) / 2
    start_m = np.where(placed.is_vague, middle_m, placed.start)
    end_m = np.where(placed.is_vague, middle_m + 0.1, placed.end)
    spans = by_presence(Spans.covering(site.length, start_m, end_m), site.blocks.edges)
    return replace(beside, spans=spans)


@line_factor
def signal_density(exposure: Exposure) -> Measured:
    """Measure which blocks are short. It is unknown where signals do not bound a block, or another may stand in it."""
    site = exposure.site
    source = site.inputs.source("signals")
    if source is None:
        return Measured.unknown(site.length, "no signals layer")
    spacing_m = site.blocks.length if site.blocks.spacing_m is None else site.blocks.spacing_m
    is_short = spacing_m.round(3) < site.rules.short_block_m
    is_known = site.blocks.is_signalled & (is_short | ~_may_hold_a_signal(site))
    values = np.where(is_known, is_short, np.nan)
    return Measured.from_source(Spans(site.blocks.edges, values), source)


def _may_hold_a_signal(site: Site) -> Bools:
    """Tell which blocks may be cut by a signal for the train, whose kilometre could not be settled."""
    block_count = len(site.blocks.length)
    may_be = site.located[SIGNALS].may_be if SIGNALS in site.located else None
    if may_be is None or not len(may_be.row):
        return np.zeros(block_count, dtype=bool)
    m = may_be.start[may_be.facing(site.route) >= 0]
    return np.bincount(np.searchsorted(site.blocks.edges[1:-1], m), minlength=block_count) > 0


@line_factor
def steep_grade(exposure: Exposure) -> Measured:
    """Measure where the train runs steeply downhill: from the gradients if they are given, else from heights."""
    site = exposure.site
    limit_permille = site.rules.downhill_permille
    if site.inputs.source("gradients") is None:
        estimate = estimate_gradient(exposure)
        return replace(estimate, spans=estimate.spans.test(lambda permille: permille < -limit_permille))

    # A register's gradient is uphill as its line's kilometres rise.
    sign = site.route.chainage.sign_at(site.placed["gradients"].middle) if "gradients" in site.placed else 1
    return unsafe_by_value(
        exposure,
        "gradients",
        is_unsafe=lambda permille: sign * permille < -limit_permille,
        is_possible=lambda permille: abs(permille) <= _STEEPEST_PERMILLE,
    )


@line_factor
def curve(exposure: Exposure) -> Measured:
    """Measure where the route lies in a sharp curve: from the curves if they are given, else from its shape."""
    site = exposure.site
    limit_m = site.rules.curve_radius_m
    if site.inputs.source("curves") is None:
        return exposure.either_way("curves", lambda: _estimate_curves(exposure))

    # A radius of 0 is a straight.
    return unsafe_by_value(
        exposure,
        "curves",
        is_unsafe=lambda radius_m: (radius_m != 0) & (abs(radius_m) < limit_m),
        is_possible=lambda radius_m: (radius_m == 0) | (abs(radius_m) >= _TIGHTEST_RADIUS_M),
    )


def _estimate_curves(exposure: Exposure) -> Measured:
    """Measure where the track's own shape is sharply curved."""
    site = exposure.site
    route = site.route
    all_edges = []
    bends_per_m = []
    for start_m, end_m in pairwise([0, *route.chainage.reversals, site.length]):  # a reversal is no curve
        line = route.line.part(start_m, end_m) if route.chainage.reversals else route.line
        _report_coarse_drawing(exposure, start_m + line.m[corners(line, COARSE_CHORD_M)])
        edges, bend_per_m = exposure.fit_curvature(line)
        all_edges.append(start_m + edges[:-1])
        bends_per_m.append(bend_per_m)
    bends = Spans(np.concatenate([*all_edges, [site.length]]), np.concatenate(bends_per_m))
    spans = bends.test(lambda bend: abs(bend) * site.rules.curve_radius_m > 1)
    return Measured(spans=spans, status="estimated", source="the track's shape")


def _report_coarse_drawing(exposure: Exposure, m: Floats) -> None:
    """Add a problem for each of those corners, at which the track's drawing cannot show a radius."""
    route = exposure.site.route
    reason = "the track is drawn too coarsely here to show the curve's radius"
    if not len(m):
        return
    places = zip(route.chainage.km_at(m), route.line.points_at(m), route.chainage.line_at(m), strict=True)
    for km, point, line in places:
        exposure.findings.problems.append(Problem(TRACKS, f"km {km:.2f}", "doubtful", reason, point, line=line))
