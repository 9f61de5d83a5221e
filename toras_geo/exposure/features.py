"""Spans from placed features: where any of them is, or where their values are unsafe."""

from collections.abc import Callable

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans

_PRESENT_M = 0.01  # a block with no more of a hazard than this only touches it


def within_any(placed: Placed, length: float) -> Spans:
    """Return 1 within any feature, unknown around one of unknown extent, and 0 elsewhere."""
    sure = placed.take(~placed.is_vague)
    vague = placed.take(placed.is_vague)
    return Spans.covering(length, sure.start, sure.end).unknown_within(vague.start, vague.end)


def where_unsafe(
    placed: Placed, length: float, values: Floats, is_unsafe: Callable[[Floats], Bools], gaps: str
) -> Spans:
    """Return 1 within the intervals whose `values` are unsafe, and unknown within those that have no value.

    A stretch without a row is unknown if `gaps` is "unknown", and otherwise safe.
    """
    is_blank = np.isnan(values)
    spans = within_any(placed.take(~is_blank & is_unsafe(values)), length)
    spans = spans.unknown_within(placed.start[is_blank], placed.end[is_blank])
    if gaps == "unknown":
        sure = placed.take(~placed.is_vague)
        listed = Spans.covering(length, sure.start, sure.end)
        gap_start, gap_end = listed.where(listed.values == 0)
        spans = spans.unknown_within(gap_start, gap_end)
    return spans


def by_presence(spans: Spans, edges: Floats) -> Spans:
    """Return 1 all along each block that has any of the hazard. Any other block is 0, or unknown if its mean is."""
    is_present = spans.total(edges) > _PRESENT_M
    if_absent = np.where(np.isnan(spans.mean(edges)), np.nan, 0.0)
    return Spans(edges, np.where(is_present, 1, if_absent))
