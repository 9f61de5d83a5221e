"""A table of a line's items, in the order that a train meets them."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from toras_geo.account import Account
from toras_geo.analyses.line_safety.layout import KINDS, MOST_PROBLEMS_SHOWN, Item
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed, suggestion
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.spare_columns import find_holding, find_resembling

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
# What may stand in the heading of a column that was meant as one of ours.
_HEADING_HINTS = {
    "speed_kmh": r"speed|limit|kmh|mph|geschw",
    "radius_m": r"radi(us|o)",
    "gradient_permille": r"gradi|slope|incline|permille",
    "sighting_m": r"sight|visib",
}


class ItemTable(NamedTuple):
    """The items of a table, whether their kilometres rise, and the account of its rows and columns."""

    items: list[Item]
    is_rising: bool
    account: Account


def read_items(path: Path, m_at: Callable[[Floats], Floats] | None = None) -> ItemTable:
    """Read a table of items.

    `m_at` turns kilometres to true metres, where a route is known.
    """
    table = read_plain(
        path, ["km", "kind", "name", *_NUMBERS, "lon", "lat"], {"kind": "type item", "sighting_m": "sighting"}
    )
    missing = [repr(name) for name in ("km", "kind") if name not in table]
    if missing:
        raise InputError(
            f"has no column {listed(missing)}. Its columns are: {listed(table.headings, 20)}. Call each item's"
            " kilometre km, and what it is kind."
        )
    if "gradient_permille" in table and table.columns["gradient_permille"].scale is None:
        heading = table.columns["gradient_permille"].heading
        raise InputError(f"column '{heading}' has no unit: call it gradient_permille or gradient_percent.")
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
    table.account.assume(f"the train runs as the kilometres {'rise' if is_rising else 'fall'}")
    for name, assumption in (("speed_kmh", "speeds in km/h"), ("radius_m", "radii in metres")):
        if name in table and table.columns[name].scale is None:
            table.account.assume(assumption)
    _warn_of_spare_columns(table)
    return ItemTable(items, is_rising, table.account)


def _warn_of_spare_columns(table: Plain) -> None:
    """Warn of the columns that were passed over, and that may be ours or may say that an item does not apply."""
    account = table.account
    for name, pattern in _HEADING_HINTS.items():
        for heading in find_resembling(table, name, pattern):
            account.warn(f"column '{heading}' is not read. If it is {name}, call it that.")
    of_other_trains = find_holding(table, "directions", must_vary=True) + find_holding(table, "lines", must_vary=True)
    for heading in of_other_trains:
        account.warn(f"column '{heading}' is not read, so one train meets every item. Remove any that it does not.")
    for heading in find_holding(table, "dates"):
        account.warn(
            f"column '{heading}' is not read, so every item counts whatever its date. Remove any that is gone."
        )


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
            errors.add(f"row {row}: it has no km. Give it one, or remove the row.")
    if not len(table):
        errors.add("has no items. Give each a row, with its km and kind.")
    del errors.problems[MOST_PROBLEMS_SHOWN:]
    errors.raise_any()


def _read_places(table: Plain) -> list[tuple[float, float] | None]:
    """Return each row's longitude and latitude; None where either is blank or out of range."""
    longitudes = table.numbers("lon")
    latitudes = table.numbers("lat")
    is_off_globe = (abs(longitudes) > 180) | (abs(latitudes) > 90)
    if is_off_globe.any():
        rows = listed(table.cells.index[is_off_globe], 5)
        table.account.warn(
            f"the position is off the globe, and is not mapped, in row {rows}. Give lon and lat in degrees."
        )
    is_placed = np.isfinite(longitudes + latitudes) & ~is_off_globe
    places = zip(longitudes.tolist(), latitudes.tolist(), strict=True)
    return [place if has_place else None for place, has_place in zip(places, is_placed, strict=True)]
