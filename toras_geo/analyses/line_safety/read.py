"""A table of a line's items, in the order that a train meets them."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from toras_geo.analyses.line_safety.layout import KINDS, MOST_PROBLEMS_SHOWN, Item
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, suggestion
from toras_geo.readers.tables.plain import Plain, read_plain

_NUMBERS = ("speed_kmh", "radius_m", "gradient_permille", "sighting_m")
_OTHER_NAMES = {
    "speed_limit": "limit",
    "speed_announcement": "announcement",
    "end": "end_of_limit",
    "limit_end": "end_of_limit",
    "light_signal": "signal",
    "crossing": "level_crossing",
    "blackspot": "black_spot",
    "buffer": "buffer_stop",
    "switch": "turnout",
    "bridge": "viaduct",
}


def read_items(path: Path, m_at: Callable[[Floats], Floats] | None = None) -> tuple[list[Item], bool]:
    """Return a table's items, and whether their kilometres rise.

    `m_at` turns kilometres to true metres, where a route is known.
    """
    table = read_plain(
        path, ["km", "kind", "name", *_NUMBERS, "lon", "lat"], {"kind": "type item", "sighting_m": "sighting"}
    )
    table.require("km", "kind")
    if "gradient_permille" in table and table.columns["gradient_permille"].scale is None:
        raise InputError("call the gradient's column gradient_permille or gradient_percent.")
    km = table.numbers("km")
    kinds = [_standard_kind(text) for text in table.texts("kind")]
    _check_rows(table, kinds, km)

    is_rising = bool(np.sign(np.diff(km)).sum() >= 0)
    m_per_km = 1000 if is_rising else -1000
    m = m_at(km) if m_at else (km - km[0]) * m_per_km
    m = m.round(6)
    numbers = {name: table.numbers(name, is_large=name.endswith("_m")).tolist() for name in _NUMBERS}
    places = _read_places(table)
    items = [
        Item(
            kind=kinds[row],
            km=float(km[row]),
            m=float(m[row]),
            name=name,
            speed_kmh=numbers["speed_kmh"][row],
            radius_m=numbers["radius_m"][row],
            gradient_permille=numbers["gradient_permille"][row],
            sighting_m=numbers["sighting_m"][row],
            place=places[row],
        )
        for row, name in enumerate(table.texts("name"))
    ]
    return items, is_rising


def _standard_kind(text: str) -> str:
    """Return our spelling of a kind of item: "Temp speed-limit" is "temporary_limit"."""
    kind = re.sub(r"[\s-]+", "_", text.lower()).removeprefix("permanent_")
    bare = re.sub(r"^temp(orary)?_", "", kind)
    standard = _OTHER_NAMES.get(bare, bare)
    return standard if bare == kind else f"temporary_{standard}"


def _check_rows(table: Plain, kinds: list[str], km: Floats) -> None:
    """Refuse a table that is empty, or has a row of no known kind or with no kilometre."""
    errors = Errors()
    for row, kind, row_km in zip(table.cells.index, kinds, km, strict=True):
        if kind not in KINDS:
            errors.add(f"row {row}: '{kind}' is not a kind of item. {suggestion(kind, KINDS)}")
        if np.isnan(row_km):
            errors.add(f"row {row}: it has no km.")
    if not len(table):
        errors.add("has no items.")
    del errors.problems[MOST_PROBLEMS_SHOWN:]
    errors.raise_any()


def _read_places(table: Plain) -> list[tuple[float, float] | None]:
    """Return each row's longitude and latitude; None where either is blank or out of range."""
    longitudes = table.numbers("lon").tolist()
    latitudes = table.numbers("lat").tolist()
    return [
        (longitude, latitude) if abs(longitude) <= 180 and abs(latitude) <= 90 else None
        for longitude, latitude in zip(longitudes, latitudes, strict=True)
    ]
