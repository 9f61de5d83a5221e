"""A study's layers as the items of a line."""

from dataclasses import replace

import numpy as np

from toras_geo.analyses.line_safety.layout import Item, Layout
from toras_geo.analyses.line_safety.parameters import Parameters
from toras_geo.analyses.line_safety.route_items import items_at
from toras_geo.analyses.line_safety.steps import KNOWN_MARGIN
from toras_geo.analyses.line_safety.study_curves import curve_items
from toras_geo.arrays import Ints, ranges, runs
from toras_geo.errors import InputError
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.heights import estimate_gradient
from toras_geo.measure.site import Site
from toras_geo.route.chainage import RISING

_JOINT_M = 50.0  # a shorter piece of a limit is a slip of the drawing, unless it is lower than those beside it
_NOTABLE_GAP_M = 10 * _JOINT_M  # with more of the limit unknown than this, the user is told
_NOTABLE_COVERAGE = 0.99  # with less of the gradient known than this, the user is told
_APPROACH_M = 3000  # a fall in the limit is announced early enough for the highest limit in this length before it
_ANY_NUMBER = 99  # of signals that warn of one at stop

# The kind of item that each layer gives
_KINDS_AT_MIDDLE = {"signals": "signal", "turnouts": "turnout", "level_crossings": "level_crossing"}
_KINDS_AT_BOTH_ENDS = {"tunnels": "tunnel", "bridges": "viaduct"}


def study_layout(exposure: Exposure, parameters: Parameters) -> Layout:
    """Return the items along a study's route, with the signs that its limits imply and notes of what is assumed."""
    site = exposure.site
    route = site.route
    notes = [
        (
            f"The study has limits but no signs. Each fall in the limit is assumed to be announced {KNOWN_MARGIN:g}"
            " braking distances ahead, and each signal at stop by a signal far enough back; so a sign that really"
            " stands too close is not found."
        ),
        "No train protection is assumed. Add a stretch with --atp.",
    ]
    signals = parameters.signals.model_copy(update={"warning_signals": _ANY_NUMBER})
    parameters = parameters.model_copy(update={"signals": signals})

    limits = _speed_limits(site, notes)
    [start] = items_at(route, "start", np.zeros(1), speeds_kmh=limits.values[:1])
    items = items_at(route, "limit", limits.edges[1:-1], speeds_kmh=limits.values[1:])
    items += _gradient_items(exposure, notes)
    items += curve_items(site, limits, parameters, notes)
    items += _asset_items(site, notes)
    # A layout ends at its last item, so the route's end needs one.
    items += items_at(route, "gradient", np.array([site.length]), gradients_permille=np.zeros(1))

    # Braking distances depend on the gradients, so they come from the layout as it is without announcements.
    unannounced = Layout(_in_order([start, *items]), parameters, is_rising=site.direction == RISING)
    falls = np.flatnonzero(np.diff(limits.values) < 0) + 1
    ahead_m = np.array([_announced_ahead_m(unannounced, limits, fall) for fall in falls.tolist()])
    announced_m = np.maximum(limits.edges[falls] - ahead_m, 0)
    items += items_at(
        route, "announcement", announced_m, names=["assumed"] * len(falls), speeds_kmh=limits.values[falls]
    )

    entry_kmh = _entry_speed_kmh(unannounced, limits, early_falls=falls[ahead_m > limits.edges[falls]])
    if entry_kmh < start.speed_kmh:
        notes.append(
            f"A lower limit comes soon after the start, so the train is assumed to enter at {entry_kmh:g} km/h."
        )
        start = replace(start, speed_kmh=entry_kmh)
    return replace(unannounced, items=_in_order([start, *items]), notes=notes)


def _in_order(items: list[Item]) -> list[Item]:
    """Sort items as a train meets them. Those at one place keep their order."""
    return sorted(items, key=lambda item: item.m)


def _announced_ahead_m(layout: Layout, limits: Spans, fall: int) -> float:
    """Return how far ahead a fall in the limit is announced. `fall` is the index of the lower limit."""
    fall_m = limits.edges[fall]
    first_on_approach = max(int(np.searchsorted(limits.edges, fall_m - _APPROACH_M)) - 1, 0)
    fastest_kmh = limits.values[first_on_approach:fall].max()
    return KNOWN_MARGIN * layout.braking_m(fastest_kmh, limits.values[fall], fall_m)


def _entry_speed_kmh(layout: Layout, limits: Spans, early_falls: Ints) -> float:
    """Return the speed at which a train may enter the route, and still brake with the usual margin.

    `early_falls` are the indices of the limits whose announcements would stand before the route begins.
    """
    braking_ms2 = layout.parameters.train.braking_ms2
    entry_kmh = limits.values[0]
    for fall in early_falls:
        fall_m = limits.edges[fall]
        brakes_from_m = fall_m * (1 - 1 / KNOWN_MARGIN)
        fall_in_square = max(-layout.work(brakes_from_m, fall_m, -braking_ms2), 0)
        fastest_kmh = np.sqrt(limits.values[fall] ** 2 + fall_in_square)
        entry_kmh = min(entry_kmh, np.floor(fastest_kmh))
    return float(entry_kmh)


def _speed_limits(site: Site, notes: list[str]) -> Spans:
    """Return the limits in km/h. Each goes on until the next that is known, and the first may begin after 0."""
    placed = site.placed.get("speed_limits")
    if placed is None or not np.isfinite(placed.column("speed_kmh").astype(float)).any():
        raise InputError("line safety needs speed limits on the route. Add a speed_limits layer to the study.")
    drawn = _column_spans(placed, "speed_kmh", site.length, choose=np.minimum)
    lengths_m = np.diff(drawn.edges)
    is_known = np.isfinite(drawn.values)

    unknown_m = lengths_m[~is_known].sum()
    if unknown_m > _NOTABLE_GAP_M:
        notes.append(f"The limit is not known on {unknown_m / 1000:.1f} km, where the one before is assumed to go on.")

    previous_kmh = np.r_[np.nan, drawn.values[:-1]]
    next_kmh = np.r_[drawn.values[1:], np.nan]
    is_dip = drawn.values < np.fmin(previous_kmh, next_kmh)
    is_long_enough = lengths_m >= min(_JOINT_M, lengths_m[is_known].max())
    is_kept = is_known & (is_long_enough | is_dip)

    starts_m = drawn.edges[:-1][is_kept]
    speeds_kmh = drawn.values[is_kept]
    changes, _ = runs(speeds_kmh)
    return Spans(np.r_[starts_m[changes], site.length], speeds_kmh[changes])


def _column_spans(placed: Placed, column: str, length_m: float, *, choose: np.ufunc, signs: Ints | int = 1) -> Spans:
    """Return a column's values times `signs` along the route, NaN where there is none.

    `choose` picks among rows that overlap.
    """
    all_values = placed.column(column).astype(float) * signs
    is_used = np.isfinite(all_values) & ~placed.is_vague
    placed = placed.take(is_used)
    edges = np.unique(np.r_[0, placed.start, placed.end, length_m])
    row, span = ranges(np.searchsorted(edges, placed.start), np.searchsorted(edges, placed.end))
    candidates = all_values[is_used][row]
    values = np.full(len(edges) - 1, np.nan)
    values[span] = candidates  # any one of them, since NaN would win every choice
    choose.at(values, span, candidates)
    return Spans(edges, values).merged()


def _gradient_items(exposure: Exposure, notes: list[str]) -> list[Item]:
    """Return an item wherever the gradient changes, from the study's layer or else from its heights."""
    site = exposure.site
    if "gradients" in site.placed:
        placed = site.placed["gradients"]
        uphill = site.route.chainage.sign_at(placed.middle)  # for the train, on each row's own line
        gradients = _column_spans(placed, "gradient_permille", site.length, choose=np.minimum, signs=uphill)
    else:
        estimate = estimate_gradient(exposure).spans
        gradients = Spans(estimate.edges, estimate.values.round()).merged()
        if gradients.coverage > 0:
            notes.append("Gradients are estimated from heights.")
    if gradients.coverage < _NOTABLE_COVERAGE:
        unknown_share = 1 - gradients.coverage
        notes.append(f"The gradient is unknown on {unknown_share:.0%} of the route, which is assumed to be level.")
    direction = 1 if site.direction == RISING else -1  # an item's gradient is uphill as the layout's kilometres rise
    permille = np.nan_to_num(gradients.values) * direction + 0.0  # adding 0 turns -0.0 into 0.0
    return items_at(site.route, "gradient", gradients.edges[:-1], gradients_permille=permille)


def _asset_items(site: Site, notes: list[str]) -> list[Item]:
    """Return the signals, turnouts and level crossings, and the ends of the tunnels and bridges."""
    items = []
    for layer, kind in _KINDS_AT_MIDDLE.items():
        if layer in site.placed:
            placed = site.placed[layer]
            middle_m = (placed.start + placed.end) / 2
            items += items_at(site.route, kind, middle_m, names=placed.column("name"))
    for layer, kind in _KINDS_AT_BOTH_ENDS.items():
        if layer in site.placed:
            placed = site.placed[layer]
            ends_m = Spans.covering(site.length, placed.start, placed.end).edges[1:-1]
            items += items_at(site.route, kind, ends_m)

    if "turnouts" in site.placed or "level_crossings" in site.placed:
        notes.append(
            "Turnouts and crossings are assumed to bear the line's limit, since a register's speed is often that of the"
            " diverging road. Give one its own in layout.csv."
        )
    lacking = [layer for layer in ("signals", "turnouts", "level_crossings", "tunnels") if layer not in site.placed]
    if lacking:
        notes.append(f"Unknown, and so left out: {', '.join(lacking)}.")
    return items
