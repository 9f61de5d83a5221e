"""A table of a line's items, in the order that a train meets them."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from toras_geo.analyses.line_safety.layout import KINDS, Item
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, suggestion
from toras_geo.readers.tables.plain import read_plain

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


def _kind(text: str) -> str:
    kind = re.sub(r"[\s-]+", "_", text.lower()).removeprefix("permanent_")
    bare = re.sub(r"^temp(orary)?_", "", kind)
    return "temporary_" * (bare != kind) + _OTHER_NAMES.get(bare, bare)


def read_items(path: Path, m_at: Callable[[Floats], Floats] | None = None) -> tuple[list[Item], bool]:
    """The items, and whether their kilometres rise. `m_at` turns kilometres to true metres, where a route is known."""
    table = read_plain(
        path, ["km", "kind", "name", *_NUMBERS, "lon", "lat"], {"kind": "type item", "sighting_m": "sighting"}
    )
    table.require("km", "kind")
    if "gradient_permille" in table and table.columns["gradient_permille"].scale is None:
        raise InputError("call the gradient's column gradient_permille or gradient_percent.")
    errors, km, kinds = Errors(), table.numbers("km"), [_kind(text) for text in table.texts("kind")]
    for row, kind, at in zip(table.cells.index, kinds, km, strict=True):
        if kind not in KINDS:
            errors.add(f"row {row}: '{kind}' is not a kind of item. {suggestion(kind, KINDS)}")
        if np.isnan(at):
            errors.add(f"row {row}: it has no km.")
    if not len(table):
        errors.add("has no items.")
    del errors.problems[20:]
    errors.raise_any()
    is_rising = bool(np.sign(np.diff(km)).sum() >= 0)
    m = m_at(km) if m_at else (km - km[0]) * (1000 if is_rising else -1000)
    values = np.column_stack([table.numbers(name, is_large=name.endswith("_m")) for name in _NUMBERS]).tolist()
    places = [
        tuple(p) if (np.abs(p) <= (180, 90)).all() else None
        for p in np.column_stack([table.numbers("lon"), table.numbers("lat")]).tolist()
    ]
    rows = zip(kinds, km.tolist(), m.round(6).tolist(), table.texts("name"), values, places, strict=True)
    return [Item(kind, at, along, name, *own, place=place) for kind, at, along, name, own, place in rows], is_rising  # type: ignore[misc]
