"""The ways of coming to an incident at an item, in words."""

import math
from collections import defaultdict

import numpy as np

from toras_geo.analyses.line_safety.layout import HAZARDS, SIGNALS, Layout
from toras_geo.analyses.line_safety.motions import (
    ATP,
    ATP_FAILED,
    ATP_WORKS,
    MISTAKE,
    NO_ATP,
    NO_MISTAKE,
    PLAN,
    SPEED,
    decode_mistake,
)
from toras_geo.analyses.line_safety.network import NO_PARENT, Link
from toras_geo.arrays import Floats

_PART_OF_ATP = {NO_ATP: "", ATP_WORKS: ", and ATP begins too late", ATP_FAILED: ", and ATP fails"}


def rank_causes(layout: Layout, links: list[Link], link: Link, incident_chance: Floats) -> dict[str, float]:
    """Return each way of coming to an incident at a link, with its chance given one; the likeliest first.

    `incident_chance` is the chance of each of the link's motions together with an incident.
    """
    is_possible = incident_chance > 0
    shares = incident_chance[is_possible] / max(incident_chance.sum(), 1e-300)
    causes: dict[str, float] = defaultdict(float)
    for motion, share in zip(link.motions[is_possible], shares, strict=True):
        causes[_describe_cause(layout, links, link, motion)] += float(share)
    return {cause: causes[cause] for cause in sorted(causes, key=lambda cause: -causes[cause])}


def _describe_cause(layout: Layout, links: list[Link], link: Link, motion: Floats) -> str:
    """Say why a train in this motion comes to an incident: a failure, the driver's mistake, or a trap in the layout."""
    item = layout.items[link.step.item]
    limit_kmh = 0 if item.kind == "signal" else layout.own_limit(item)
    harmless_kmh = limit_kmh * layout.parameters.overspeed.harmless_ratio
    is_too_fast = motion[SPEED] > harmless_kmh  # never, where there is no limit
    if item.kind in HAZARDS and not is_too_fast:
        return f"a failure or obstruction at the {item.kind.replace('_', ' ')}, passed at {link.planned_kmh:.0f} km/h"
    atp = int(motion[ATP])
    if motion[MISTAKE] != NO_MISTAKE and _heedful_kmh(link, atp) <= harmless_kmh:
        return _describe_mistake(layout, link, motion[MISTAKE]) + _PART_OF_ATP[atp]
    return _describe_trap(layout, links, link, limit_kmh=limit_kmh, atp=atp) + _PART_OF_ATP[atp]


def _describe_mistake(layout: Layout, link: Link, mistake: float) -> str:
    """Say which sign or signal the driver got wrong, and how."""
    index, decision = decode_mistake(mistake)
    source = layout.items[index]
    is_at_signal = layout.items[link.step.item].kind == "signal"
    if is_at_signal and index != link.step.item and source.kind in SIGNALS:
        return f"the driver {decision} the warning given by {source}"
    return f"the driver {decision} {source}"


def _describe_trap(layout: Layout, links: list[Link], link: Link, *, limit_kmh: float, atp: int) -> str:
    """Say why even a driver who heeds every sign is too fast."""
    item = layout.items[link.step.item]
    first_told = link
    while first_told.parent != NO_PARENT and _told_kmh(links[first_told.parent]) <= limit_kmh:
        first_told = links[first_told.parent]
    speed_kmh = _heedful_kmh(first_told, atp)

    if _told_kmh(first_told) > limit_kmh:
        hazard = item.kind.replace("_", " ")
        if not math.isnan(item.radius_m):
            hazard += f" of radius {abs(item.radius_m):,.0f} m"
        return f"the signs allow {speed_kmh:.0f} km/h, and the {hazard} bears {limit_kmh:.0f}"

    needed_m = layout.braking_m(speed_kmh, limit_kmh, item.m)
    available_m = item.m - first_told.step.m
    need = f"needs {needed_m:,.0f} m" if needed_m < math.inf else "is beyond the brakes on this gradient"
    if first_told.step.item == link.step.item:
        start = "where it comes into sight"
    else:
        start = str(layout.items[first_told.step.item])
    return f"{speed_kmh:.0f} to {limit_kmh:.0f} km/h {need}, and has {available_m:,.0f} from {start}"


def _told_kmh(link: Link) -> float:
    """Return the speed that a driver who heeds every sign is working to."""
    return float(link.motions[PLAN, :SPEED].min())


def _heedful_kmh(link: Link, atp: int) -> float:
    """Return the speed of a driver who has made no mistake, with ATP in that state."""
    first_such = np.argmax(link.motions[:, ATP] == atp)
    return float(link.motions[first_such, SPEED])
