"""A trip's hops from each place on a route to the next, where the route may pass a place more than once."""

import itertools
from collections.abc import Iterator

import numpy as np

from toras_geo.arrays import Bools, Floats

_BACKWARD_COST = 1e-3  # of a hop against the route, where a break in the journey costs 1

_Hop = tuple[float, float]


def choose_passes(places_m: list[Floats], ring_m: float | None) -> tuple[Floats, Floats]:
    """Return where each hop starts and ends, given all the places of each of the trip's points.

    The choice is that with the fewest breaks and changes of direction, and then the most hops in the route's direction.
    """
    if ring_m or all(len(each) == 1 for each in places_m):
        m = np.array([each[0] for each in places_m])
        m = np.unwrap(m, period=ring_m) if ring_m else m
        return m[:-1], m[1:]

    best: list[tuple[float, list[_Hop]]] = [(0.0, [])]  # for each way to make the last hop: its cost, and all the hops
    for starts_m, ends_m in itertools.pairwise(places_m):
        best = [
            min((cost + _cost_of(hop, hops), [*hops, hop]) for cost, hops in best)
            for hop in _possible_hops(starts_m, ends_m)
        ]
    _, hops = min(best)
    from_m, to_m = np.array(hops).T
    return from_m, to_m


def _possible_hops(starts_m: Floats, ends_m: Floats) -> list[_Hop]:
    """Return the pairs of places between which the route passes neither point again."""
    all_m = np.r_[starts_m, ends_m]
    pairs = [(float(start), float(end)) for start in starts_m for end in ends_m]
    if np.array_equal(starts_m, ends_m):
        return [(start, end) for start, end in pairs if start == end]
    return [pair for pair in pairs if not ((all_m > min(pair)) & (all_m < max(pair))).any()]


def _cost_of(hop: _Hop, earlier: list[_Hop]) -> float:
    """Return what it costs to add a hop to those before it."""
    start_m, end_m = hop
    cost = _BACKWARD_COST if end_m < start_m else 0.0
    if earlier:
        last_start_m, last_end_m = earlier[-1]
        if last_end_m != start_m or (last_end_m - last_start_m) * (end_m - start_m) < 0:
            cost += 1
    return cost


def split_into_legs(from_m: Floats, to_m: Floats, was_away: Bools) -> Iterator[tuple[int, int]]:
    """Yield the first hop, and the one after the last, of each unbroken stretch on the line in one direction.

    A hop between two calls at one place belongs to the stretch before it, or else to the one after.
    """
    first = 0
    direction = 0.0
    for hop, sign in enumerate(np.sign(to_m - from_m)):
        is_broken = hop > first and from_m[hop] != to_m[hop - 1]
        if was_away[hop] or is_broken or sign * direction < 0:
            if direction:
                yield first, hop
            first = hop + 1 if was_away[hop] else hop
            direction = 0.0
        if not was_away[hop]:
            direction = direction or sign
    if direction:
        yield first, len(from_m)
