"""The routes' lines and kilometres, as data for a page's scripts and as words for its reader."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.route.chainage import RISING, LegExtent
from toras_geo.route.survey import Route
from toras_geo.writers.web.axis import METRE_DECIMALS, Axis
from toras_geo.writers.web.packing import pack_steps

_KM_DECIMALS = 4
_AT_END_M = 1e-3  # an anchor this near an end of its leg is at it
_BREAK_WITHIN_M = 1.5  # kilometres that move by more than `_LEAST_JUMP_KM` within this distance jump
_LEAST_JUMP_KM = 0.005


class Break(NamedTuple):
    """A place within a leg where the kilometres jump on or step back."""

    m: float
    before: float
    after: float


def leg_extents(route: Route) -> list[LegExtent]:
    """Return a route's legs, each with its stretch."""
    return list(route.chainage.extents(0, route.line.length))


def leg_posts(extent: LegExtent) -> tuple[Floats, Floats]:
    """Return the distance and the kilometre of a leg's ends, and of its anchors between them."""
    leg, start_m, end_m = extent
    is_inner = (leg.m > start_m + _AT_END_M) & (leg.m < end_m - _AT_END_M)
    start_km = leg.km_at(np.array([start_m], dtype=float))
    end_km = leg.km_at(np.array([end_m], dtype=float), is_end=True)
    return np.concatenate([[start_m], leg.m[is_inner], [end_m]]), np.concatenate([start_km, leg.km[is_inner], end_km])


def find_breaks(m: Floats, km: Floats) -> list[Break]:
    """Return the breaks among a leg's posts."""
    is_break = (np.diff(m) <= _BREAK_WITHIN_M) & (abs(np.diff(km)) > _LEAST_JUMP_KM)
    return [Break(float(m[i]), float(km[i]), float(km[i + 1])) for i in np.flatnonzero(is_break)]


def kilometre_data(axis: Axis) -> dict[str, object]:
    """Return the `legs` and the `posts` that chainage.js reads."""
    legs = []
    post_m = []
    post_km = []
    for number, route in enumerate(axis.routes):
        for extent in leg_extents(route):
            m, km = leg_posts(extent)
            on_axis_m = axis.place(number, m)
            breaks = [each._replace(m=float(axis.place(number, each.m))) for each in find_breaks(m, km)]
            legs.append(
                {
                    "start": float(on_axis_m[0]),
                    "end": float(on_axis_m[-1]),
                    "line": extent.leg.line,
                    "direction": extent.leg.direction,
                    "isCounted": int(extent.leg.is_counted),
                    "reverses": int(extent.start_m in route.chainage.reversals),
                    "breaks": [each._asdict() for each in breaks],
                }
            )
            post_m.append(on_axis_m)
            post_km.append(km)
    posts = {
        "m": pack_steps(np.concatenate(post_m), METRE_DECIMALS),
        "km": pack_steps(np.concatenate(post_km), _KM_DECIMALS),
    }
    return {"legs": legs, "posts": posts}


def describe_route(route: Route) -> str:
    """Return where a route runs, as in "line 100, km 5.0 to 3.0; then line 200, km 0.0 to 4.0"."""
    extents = leg_extents(route)
    names_lines = any(extent.leg.line for extent in extents)
    parts: list[str] = []
    for extent in extents:
        _, km = leg_posts(extent)
        words = f"km {km[0]:z.1f} to {km[-1]:z.1f}"
        if names_lines:
            words = f"{name_line(extent.leg.line)}, {words}"
        if extent.leg.is_counted:
            words += " (counted along the track)"
        if parts:
            words = f"reversing, {words}" if extent.start_m in route.chainage.reversals else f"then {words}"
        parts.append(words)
    return "; ".join(parts)


def describe_network(routes: Sequence[Route]) -> str:
    """Return a network's size, and on how many of its lines the kilometres are only counted."""
    extents = [extent for route in routes for extent in leg_extents(route)]
    lines = {extent.leg.line for extent in extents}
    counted = {extent.leg.line for extent in extents if extent.leg.is_counted}
    rising_km = sum(end_m - start_m for leg, start_m, end_m in extents if leg.direction == RISING) / 1000
    decimals = 0 if rising_km >= 100 else 1
    words = f"{len(lines):,} {'line' if len(lines) == 1 else 'lines'}, {rising_km:,.{decimals}f} km, in both directions"
    if counted:
        which = "" if counted == lines else f" on {len(counted):,} of the lines"
        words += f" (kilometres counted along the track{which})"
    return words


def name_line(line: str) -> str:
    """Return a line's name as it stands in a sentence."""
    return f"line {line}" if line else "unnamed line"
