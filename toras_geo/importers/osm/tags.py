"""What OpenStreetMap's railway tags mean for us."""

import math
import re

Tags = dict[str, str]

# What a metre of track costs in the search for a path, where a metre of ordinary running line costs 1.
_WRONG_WAY_COST = 3.0  # against a track's usual direction
_AGAINST_SIGNALS_COST = 1.5
_COST_BY_SERVICE = {"siding": 3.0, "crossover": 2.0}
_COST_BY_USAGE = {"industrial": 3.0, "military": 3.0, "test": 3.0, "tourism": 2.0}

_DIRECTION_BY_ONEWAY = {"yes": "forward", "-1": "backward"}
_SENSE_BY_DIRECTION = {"forward": 1.0, "backward": -1.0, "both": 0.0}
_OTHER_MODES = ("light_rail", "subway", "tram", "monorail", "funicular", "miniature")
_SPEED = re.compile(r"\s*(?P<number>\d+(?:\.\d+)?)\s*(?P<unit>mph|km/h|kmh|kph)?\s*")
_KM_PER_MILE = 1.609344


def costs_per_metre(tags: Tags, net_signal_sense: float) -> tuple[float, float]:
    """Return what a metre of a way costs as it is drawn, and in the other direction.

    Where no direction is tagged, the way that its signals face is a hint. `net_signal_sense` sums their senses.
    """
    cost = _COST_BY_SERVICE.get(tags.get("service", ""), 1.0) * _COST_BY_USAGE.get(tags.get("usage", ""), 1.0)
    usual_direction = tags.get("railway:preferred_direction") or _DIRECTION_BY_ONEWAY.get(tags.get("oneway", ""))
    if usual_direction == "forward":
        return cost, cost * _WRONG_WAY_COST
    if usual_direction == "backward":
        return cost * _WRONG_WAY_COST, cost
    if usual_direction:  # such as "both", which overrules the signals
        return cost, cost
    if net_signal_sense > 0:
        return cost, cost * _AGAINST_SIGNALS_COST
    if net_signal_sense < 0:
        return cost * _AGAINST_SIGNALS_COST, cost
    return cost, cost


def is_main_signal(tags: Tags) -> bool:
    """Tell whether a node is a main signal, or a combined main and distant signal."""
    if tags.get("railway") != "signal":
        return False
    return any(tags.get(f"railway:signal:{kind}", "no") != "no" for kind in ("main", "combined"))


def signal_sense(tags: Tags) -> float:
    """Return 1 for a signal for trains that run as its way is drawn, -1 for the others, 0 for both; NaN if unmapped."""
    return _SENSE_BY_DIRECTION.get(tags.get("railway:signal:direction", ""), math.nan)


def is_for_trains(tags: Tags) -> bool:
    """Tell whether a station or platform serves trains, and not only trams, a metro or the like."""
    if tags.get("train") == "yes":
        return True
    is_for_other_mode = tags.get("station") in _OTHER_MODES or any(tags.get(mode) == "yes" for mode in _OTHER_MODES)
    return not is_for_other_mode


def structure_name(tags: Tags, kind: str) -> str | None:
    """Return the name, perhaps empty, of the tunnel or bridge that a way is part of. None if it is not part of one."""
    if tags.get(kind, "no") in ("no", "building_passage"):
        return None
    return tags.get(f"{kind}:name", "")


def speed_limit_kmh(tags: Tags, *, is_as_drawn: bool) -> float | None:
    """Return a way's speed limit in one direction, or None if it has none. Of several limits, the lowest counts."""
    directed_tag = "maxspeed:forward" if is_as_drawn else "maxspeed:backward"
    text = tags.get(directed_tag) or tags.get("maxspeed", "")
    limits_kmh = []
    for part in text.split(";"):
        match = _SPEED.fullmatch(part)
        if match is None:
            continue
        limit = float(match["number"])
        if match["unit"] == "mph":
            limit *= _KM_PER_MILE
        limits_kmh.append(round(limit, 3))
    return min(limits_kmh, default=None)
