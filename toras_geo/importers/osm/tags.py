"""What OpenStreetMap's railway tags mean for us."""

import math
import re

Tags = dict[str, str]

POSITION = "railway:position"
KM_PER_MILE = 1.609344

# What a metre of track costs in the search for a path, where a metre of ordinary running line costs 1.
_WRONG_WAY_COST = 3.0  # against a track's usual direction
_AGAINST_SIGNALS_COST = 1.5
_COST_BY_SERVICE = {"siding": 3.0, "crossover": 2.0}
_COST_BY_USAGE = {"industrial": 3.0, "military": 3.0, "test": 3.0, "tourism": 2.0}

_DIRECTION_BY_ONEWAY = {"yes": "forward", "-1": "backward"}
_SENSE_BY_DIRECTION = {"forward": 1.0, "backward": -1.0, "both": 0.0}
_OTHER_MODES = ("light_rail", "subway", "tram", "monorail", "funicular", "miniature")
_SPEED = re.compile(r"\s*(?P<number>\d+(?:\.\d+)?)\s*(?P<unit>mph|km/h|kmh|kph)?\s*")
_PROTECTION = "railway:signal:train_protection"
# National names of the boards that end a block under cab signalling, in lower case.
_MARKER_BOARDS = ("de-eso:ne14", "de-eso:blockkennzeichen", "fr:rep_tvm", "fr:rep_etcs", "fr:repère_arrêt")


def costs_per_metre(tags: Tags, net_signal_sense: float) -> tuple[float, float]:
    """Return what a metre of a way costs as it is drawn, and in the other direction.

    Where no direction is tagged, the way that its signals face is a hint. `net_signal_sense` sums their senses.
    """
    cost = _COST_BY_SERVICE.get(tags.get("service", ""), 1.0) * _COST_BY_USAGE.get(tags.get("usage", ""), 1.0)
    usual_direction = _usual_direction(tags)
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


def _usual_direction(tags: Tags) -> str:
    """Return the direction in which trains usually run on a way, as it is tagged; empty if it is not."""
    return tags.get("railway:preferred_direction") or _DIRECTION_BY_ONEWAY.get(tags.get("oneway", ""), "")


def usual_sense(tags: Tags) -> float:
    """Return 1 if trains usually run as a way is drawn, -1 if they usually run the other way, and otherwise 0."""
    return _SENSE_BY_DIRECTION.get(_usual_direction(tags), 0.0)


def is_block_signal(tags: Tags) -> bool:
    """Tell whether a node is a main signal, a combined signal or a block marker, and is in use."""
    return any(tags.get(f"{key}:deactivated", "no") == "no" for key in _block_signal_keys(tags))


def is_deactivated_signal(tags: Tags) -> bool:
    """Tell whether a node would end a block, if it were in use."""
    return bool(_block_signal_keys(tags)) and not is_block_signal(tags)


def _block_signal_keys(tags: Tags) -> list[str]:
    """List the keys of those signals on a node that end a block. One mast may carry several."""
    if tags.get("railway") != "signal":
        return []
    keys = [key for key in ("railway:signal:main", "railway:signal:combined") if tags.get(key, "no") != "no"]
    is_national_board = any(name in tags.get(_PROTECTION, "").lower() for name in _MARKER_BOARDS)
    if is_national_board or tags.get(f"{_PROTECTION}:type") == "block_marker":
        keys.append(_PROTECTION)
    elif tags.get(f"{_PROTECTION}:main", "").endswith(("stop_marker", "location_marker")):
        is_whole_board_off = tags.get(f"{_PROTECTION}:deactivated", "no") != "no"
        keys.append(_PROTECTION if is_whole_board_off else f"{_PROTECTION}:main")
    return keys


def is_diamond(tags: Tags) -> bool:
    """Tell whether a node is a flat crossing of two tracks, with no slip by which a train could change between them."""
    return tags.get("railway") == "railway_crossing" and not is_turnout(tags)


def is_turnout(tags: Tags) -> bool:
    """Tell whether a node is a turnout or a slip."""
    if tags.get("railway") == "railway_crossing":
        return tags.get("railway:switch", "").endswith("slip")
    return tags.get("railway") == "switch"


def node_name(tags: Tags) -> str:
    """Return a node's name or, failing that, its number."""
    return tags.get("name") or tags.get("ref", "")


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
            limit *= KM_PER_MILE
        limits_kmh.append(round(limit, 3))
    return min(limits_kmh, default=None)
