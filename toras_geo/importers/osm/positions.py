"""The kilometres in a node's tags `railway:position` and `railway:position:exact`."""

import re
from dataclasses import dataclass

from toras_geo.importers.osm.tags import KM_PER_MILE, POSITION, Tags

_KEY = re.compile(rf"{POSITION}(?P<exact>:exact)?(?::(?P<line>[^:]+?))?(?P<exact_last>:exact)?")
_VALUE = re.compile(
    r"(?:(?P<unit>mi|km)\s*:?\s*)?(?P<number>-?\d{1,5}(?:[.,]\d+)?)(?:\s*\+\s*(?P<metres>\d{1,4}(?:[.,]\d+)?))?",
    re.IGNORECASE,
)
_ROUNDING_KM = 0.2  # a rounded value this near an exact one is the same position


@dataclass(frozen=True)
class Position:
    """One kilometre that is mapped on a node."""

    km: float
    other_km: float  # if what follows a plus is hectometres, as on the posts of an overlength; else the same
    line: str  # where the tag's key names one
    is_exact: bool
    is_in_miles: bool


def has_position(tags: Tags) -> bool:
    """Tell whether a node has a tag for its kilometre, whether or not that can be read."""
    return any(_KEY.fullmatch(key) for key in tags)


def read_positions(tags: Tags) -> list[Position]:
    """Return the kilometres that can be read on a node, less the rounded forms of those that are also given exactly."""
    positions = []
    for key, text in tags.items():
        named = _KEY.fullmatch(key)
        if named is None:
            continue
        is_exact = bool(named["exact"] or named["exact_last"])
        for part in text.split(";"):
            position = _read_value(part, line=named["line"] or "", is_exact=is_exact)
            if position is not None:
                positions.append(position)
    exact = [position for position in positions if position.is_exact]
    rounded = [position for position in positions if not position.is_exact]
    return exact + [position for position in rounded if not any(_is_rounding(position, other) for other in exact)]


def _is_rounding(rounded: Position, exact: Position) -> bool:
    """Tell whether a rounded position stands for an exact one."""
    return rounded.line in ("", exact.line) and abs(rounded.km - exact.km) < _ROUNDING_KM


def _read_value(text: str, *, line: str, is_exact: bool) -> Position | None:
    """Read a value such as 12.3, 12,345, 12.3+45, 12+345 or mi:7.6. Return None if it is none of those."""
    value = _VALUE.fullmatch(text.strip())
    if value is None:
        return None
    km = float(value["number"].replace(",", "."))
    is_in_miles = (value["unit"] or "").lower() == "mi"
    if is_in_miles and value["metres"]:  # chains, yards or feet: the tag does not say
        return None
    if is_in_miles:
        km *= KM_PER_MILE
    added = float((value["metres"] or "0").replace(",", "."))
    may_be_hectometres = len(value["metres"] or "") <= 2
    return Position(
        km=round(km + added / 1000, 4),
        other_km=round(km + added / (10 if may_be_hectometres else 1000), 4),
        line=line,
        is_exact=is_exact,
        is_in_miles=is_in_miles,
    )
