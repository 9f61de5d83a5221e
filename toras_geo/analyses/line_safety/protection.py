"""Adding stretches of automatic train protection (ATP) to a layout."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from toras_geo.analyses.line_safety.layout import Item, Layout
from toras_geo.arrays import Floats
from toras_geo.errors import InputError

_ATP_KINDS = ("atp_start", "atp_end")
_TWO_KILOMETRES = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*[:-]\s*(-?\d+(?:\.\d+)?)\s*")


def add_protection(layout: Layout, stretches: Sequence[str], m_at: Callable[[Floats], Floats] | None) -> Layout:
    """Return the layout with ATP on those stretches too, each written FROM:TO in kilometres.

    `m_at` turns kilometres to true metres, where a route is known.
    """
    ends = [item for item in layout.items if item.kind in _ATP_KINDS]
    for text in stretches:
        ends += _place_stretch(text, layout, m_at)
    joined_ends = _join_stretches(ends, line_end_m=layout.items[-1].m)
    others = [item for item in layout.items if item.kind not in _ATP_KINDS]
    return replace(layout, items=sorted(others + joined_ends, key=lambda item: item.m))


def _place_stretch(text: str, layout: Layout, m_at: Callable[[Floats], Floats] | None) -> list[Item]:
    """Return the start and the end of a stretch. It starts no earlier than the line does."""
    match = _TWO_KILOMETRES.fullmatch(text)
    if match is None:
        raise InputError(f"--atp is two kilometres, as in 261.9:264.3, not '{text}'.")
    km = np.array(sorted(map(float, match.groups()), reverse=not layout.is_rising))

    first = layout.items[0]
    last = layout.items[-1]
    m_per_km = 1000 if layout.is_rising else -1000
    m = m_at(km) if m_at else first.m + (km - first.km) * m_per_km
    start_m, end_m = m.round(6).tolist()
    start_km, end_km = km.tolist()
    if end_m <= max(first.m, start_m) or start_m >= last.m:
        raise InputError(f"--atp {text} covers none of the line, which runs from km {first.km:g} to {last.km:g}.")
    if start_m <= first.m:
        start_km = first.km
    start_m = max(start_m, first.m)
    return [Item("atp_start", km=start_km, m=start_m), Item("atp_end", km=end_km, m=end_m)]


def _join_stretches(ends: list[Item], line_end_m: float) -> list[Item]:
    """Return the starts and ends that remain, short of the line's end, once stretches that overlap or touch are one."""
    joined = []
    depth = 0  # how many stretches cover this place
    # At one place, starts come before ends, so that stretches which touch leave no gap.
    for item in sorted(ends, key=lambda item: (item.m, item.kind == "atp_end")):
        if item.kind == "atp_start":
            depth += 1
            is_outermost = depth == 1
        else:
            depth -= 1
            is_outermost = depth == 0
        if is_outermost and item.m < line_end_m:
            joined.append(Item(item.kind, km=item.km, m=item.m))
    return joined
