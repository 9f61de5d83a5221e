"""A study's layers as the items of a line."""

from dataclasses import replace
from typing import Any

import numpy as np

from toras_geo.analyses.line_safety.layout import Item, Layout, bearable_kmh
from toras_geo.analyses.line_safety.parameters import Parameters
from toras_geo.analyses.line_safety.steps import KNOWN_MARGIN
from toras_geo.arrays import Floats, ranges, runs
from toras_geo.errors import InputError, listed
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.heights import estimate_gradient
from toras_geo.measure.site import Site
from toras_geo.route.curvature import curvature

_JOINT_M = 50.0  # a shorter piece of a limit is a slip of the drawing, unless it is lower than those beside it
_GATHERS_SPEED_M = 5000.0  # after a limit rises
_WIDEST_CURVE_M = 3000.0
_CURVE_HOLDS_M = 100.0  # an estimated radius must hold for this long
_ANY_NUMBER = 99


def study_layout(exposure: Exposure, parameters: Parameters) -> Layout:
    site = exposure.site
    if (
        "speed_limits" not in site.placed
        or not np.isfinite(site.placed["speed_limits"].column("speed_kmh").astype(float)).any()
    ):
        raise InputError("line safety needs speed limits on the route. Add a speed_limits layer to the study.")
    notes = [
        (
            f"The study has limits but no signs. Each fall in the limit is assumed to be announced {KNOWN_MARGIN:g}"
            " braking distances ahead, and each signal at stop by a signal far enough back; so a sign that really"
            " stands too close is not found."
        ),
        "No train protection is assumed. Add a stretch with --atp.",
    ]
    parameters = parameters.model_copy(
        update={"signals": parameters.signals.model_copy(update={"warning_signals": _ANY_NUMBER})}
    )

    def items(kind: str, m: Floats, **columns: Any) -> list[Item]:
        rows = zip(site.route.chainage.km_at(m).round(6).tolist(), m.tolist(), *columns.values(), strict=True)
        return [Item(kind, km, at, **dict(zip(columns, values, strict=True))) for km, at, *values in rows]

    at, speeds = _limits(site, notes)
    found = items("start", np.zeros(1), speed_kmh=speeds[:1]) + items("limit", at[1:], speed_kmh=speeds[1:])
    found += items("gradient", **_gradients(exposure, notes)) + items(
        "curve", **_curves(site, Spans(np.r_[at, site.length], speeds), parameters, notes)
    )
    for layer, kind in (("signals", "signal"), ("turnouts", "turnout"), ("level_crossings", "level_crossing")):
        if (placed := site.placed.get(layer)) is not None:
            found += items(kind, (placed.start + placed.end) / 2, name=placed.column("name"))
    for layer, kind in (("tunnels", "tunnel"), ("bridges", "viaduct")):
        if (placed := site.placed.get(layer)) is not None:
            found += items(kind, Spans.covering(site.length, placed.start, placed.end).edges[1:-1])
    if site.placed.keys() & {"turnouts", "level_crossings"}:
        notes.append(
            "Turnouts and crossings are assumed to bear the line's limit, since a register's speed is often that of the"
            " diverging road. Give one its own in layout.csv."
        )
    if lacking_layers := [
        name for name in ("signals", "turnouts", "level_crossings", "tunnels") if name not in site.placed
    ]:
        notes.append(f"Unknown, and so left out: {', '.join(lacking_layers)}.")
    found += items("gradient", np.array([site.length]), gradient_permille=[0.0])

    bare = Layout(sorted(found, key=lambda item: item.m), parameters, site.route.chainage.rising)
    entry, falls = speeds[0], np.flatnonzero(np.diff(speeds) < 0) + 1
    ahead = np.array([_announced_m(bare, at, speeds, fall) for fall in falls.tolist()])
    found += items(
        "announcement", np.maximum(at[falls] - ahead, 0), name=["assumed"] * len(falls), speed_kmh=speeds[falls]
    )
    for fall in falls[ahead > at[falls]]:  # its announcement stands before the route begins
        slowing = -bare.work(at[fall] * (1 - 1 / KNOWN_MARGIN), at[fall], -parameters.train.braking_ms2)
        entry = min(entry, np.floor(np.sqrt(speeds[fall] ** 2 + max(slowing, 0))))
    if entry < speeds[0]:
        notes.append(f"A lower limit comes soon after the start, so the train is assumed to enter at {entry:g} km/h.")
        found[0] = replace(found[0], speed_kmh=float(entry))
    return replace(bare, items=sorted(found, key=lambda item: item.m), notes=notes)


def _announced_m(layout: Layout, at: Floats, speeds: Floats, fall: int) -> float:
    """How far ahead a fall in the limit is announced: enough for the highest limit in the 3 km before it."""
    fastest = speeds[max(int(np.searchsorted(at, at[fall] - 3000)) - 1, 0) : fall].max()
    return KNOWN_MARGIN * layout.braking_m(fastest, speeds[fall], at[fall])


def _limits(site: Site, notes: list[str]) -> tuple[Floats, Floats]:
    """Where each limit begins, and its speed."""
    limits = _lowest(site.placed["speed_limits"], "speed_kmh", site.length, np.minimum)
    lengths, is_known = np.diff(limits.edges), np.isfinite(limits.values)
    beside = np.fmin(np.r_[np.nan, limits.values[:-1]], np.r_[limits.values[1:], np.nan])
    is_kept = is_known & ((lengths >= min(_JOINT_M, lengths[is_known].max())) | (limits.values < beside))
    if (lacking := lengths[~is_known].sum()) > 10 * _JOINT_M:
        notes.append(f"The limit is not known on {lacking / 1000:.1f} km, where the one before is assumed to go on.")
    change = runs(limits.values[is_kept])[0]
    return limits.edges[:-1][is_kept][change], limits.values[is_kept][change]


def _lowest(placed: Placed, column: str, length: float, choose: np.ufunc) -> Spans:
    """Of overlapping rows, the chosen value. NaN where there is none."""
    placed = placed.take(np.isfinite(placed.column(column).astype(float)) & ~placed.is_vague)
    edges = np.unique(np.r_[0, placed.start, placed.end, length])
    row, span = ranges(np.searchsorted(edges, placed.start), np.searchsorted(edges, placed.end))
    values = np.full(len(edges) - 1, np.nan)
    values[span] = placed.column(column)[row]
    choose.at(values, span, placed.column(column)[row].astype(float))
    return Spans(edges, values).merged()


def _gradients(exposure: Exposure, notes: list[str]) -> dict[str, Any]:
    site = exposure.site
    if "gradients" in site.placed:
        spans = _lowest(
            site.placed["gradients"],
            "gradient_permille",
            site.length,
            np.minimum if site.route.chainage.rising else np.maximum,
        )
    else:
        estimate = estimate_gradient(exposure).spans
        spans = Spans(estimate.edges, estimate.values.round() * (1 if site.route.chainage.rising else -1)).merged()
        notes += ["Gradients are estimated from heights."] * bool(spans.coverage)
    if spans.coverage < 0.99:
        notes.append(f"The gradient is unknown on {1 - spans.coverage:.0%} of the route, which is assumed to be level.")
    return {"m": spans.edges[:-1], "gradient_permille": np.nan_to_num(spans.values) + 0.0}


def _curves(site: Site, limits: Spans, parameters: Parameters, notes: list[str]) -> dict[str, Any]:
    if (placed := site.placed.get("curves")) is not None:
        radius = abs(placed.column("radius_m").astype(float)) if len(placed.row) else np.array([])
        placed, radius = placed.take(radius >= 10), radius[radius >= 10]
        # A train that is gathering speed is fastest where the curve ends, so that is an item too.
        rises = limits.edges[1:-1][np.diff(limits.values) > 0]
        is_gathering = np.searchsorted(rises, placed.end) > np.searchsorted(rises, placed.start - _GATHERS_SPEED_M)
        also = np.flatnonzero(is_gathering & (limits.at(placed.end - 1e-3) > bearable_kmh(radius, parameters)))
        row = np.r_[np.arange(len(radius)), also]
        return {"m": np.r_[placed.start, placed.end[also]], "radius_m": radius[row], "name": placed.column("name")[row]}
    edges, bend = curvature(site.route.line)
    first, stop = runs(np.sign(np.nan_to_num(bend)) * (abs(bend) > 1 / _WIDEST_CURVE_M))
    found = []
    for start, end in zip(first, stop, strict=True):
        order = start + np.argsort(-abs(bend[start:end]))
        held = order[np.cumsum(np.diff(edges)[order]) <= _CURVE_HOLDS_M]
        if abs(bend[start]) > 1 / _WIDEST_CURVE_M and edges[end] - edges[start] > _CURVE_HOLDS_M and len(held):
            found.append((edges[held.min()], round(1 / abs(bend[held[-1]]), -1)))
    m, radius = np.array(found).reshape(-1, 2).T
    radius, posted = np.maximum(radius, 10), limits.at(m)
    shortfall = posted / bearable_kmh(radius, parameters)
    notes.append("Curves are estimated from the track's shape.")
    if len(tight := np.argsort(-shortfall)[: (shortfall > 1).sum()]):
        notes.append(
            f"{len(tight)} estimated curves look too tight for their limit. That is more often the drawing than the"
            " line, so they are assumed to bear the limit; survey them, or give a curves layer. The worst are at km"
            f" {listed(site.route.chainage.km_at(m[tight]).round(1), 5)}."
        )
    return {
        "m": m,
        "radius_m": radius,
        "speed_kmh": np.where(shortfall > 1, posted, np.nan),
        "name": ["estimated"] * len(m),
    }
