"""What OpenStreetMap's railway tags mean for us."""

import math
import re

Tags = dict[str, str]

_WRONG_WAY = 3.0  # what a metre costs against a track's usual direction
_AGAINST_SIGNALS = 1.5
_SERVICE = {"siding": 3.0, "crossover": 2.0}
_USAGE = {"industrial": 3.0, "military": 3.0, "test": 3.0, "tourism": 2.0}


def costs(tags: Tags, signal_sense: float) -> tuple[float, float]:
    """Of a metre as drawn, and the other way. Where no direction is tagged, the way that its signals face is a hint."""
    base = _SERVICE.get(tags.get("service", ""), 1.0) * _USAGE.get(tags.get("usage", ""), 1.0)
    usual = tags.get("railway:preferred_direction") or {"yes": "forward", "-1": "backward"}.get(tags.get("oneway", ""))
    against = _WRONG_WAY if usual else _AGAINST_SIGNALS
    usual = usual or {1: "forward", -1: "backward", 0: None}[(signal_sense > 0) - (signal_sense < 0)]
    return base * (against if usual == "backward" else 1), base * (against if usual == "forward" else 1)


def is_main_signal(tags: Tags) -> bool:
    return tags.get("railway") == "signal" and any(
        tags.get(f"railway:signal:{kind}", "no") != "no" for kind in ("main", "combined")
    )


def signal_sense(tags: Tags) -> float:
    """1 if it is for trains that run as its way is drawn, -1 for the others, 0 for both; NaN if that is not mapped."""
    return {"forward": 1.0, "backward": -1.0, "both": 0.0}.get(tags.get("railway:signal:direction", ""), math.nan)


def is_for_trains(tags: Tags) -> bool:
    """Whether a station or platform is not only a tram's or a metro's."""
    urban = ("light_rail", "subway", "tram", "monorail", "funicular", "miniature")
    return tags.get("train") == "yes" or not (
        tags.get("station") in urban or any(tags.get(mode) == "yes" for mode in urban)
    )


def structure(tags: Tags, kind: str) -> str | None:
    """The name, perhaps empty, of the tunnel or bridge that a way is part of. None if it is not part of one."""
    return None if tags.get(kind, "no") in ("no", "building_passage") else tags.get(f"{kind}:name", "")


def speed_kmh(tags: Tags, *, is_as_drawn: bool) -> float | None:
    """Of several limits, the lowest."""
    text = tags.get("maxspeed:forward" if is_as_drawn else "maxspeed:backward") or tags.get("maxspeed", "")
    found = [re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(mph|km/h|kmh|kph)?\s*", part) for part in text.split(";")]
    return min((round(float(m[1]) * (1.609344 if m[2] == "mph" else 1), 3) for m in found if m), default=None)
