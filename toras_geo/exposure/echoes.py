"""Trains on track that a route runs over twice, which are in its way on both passes."""

import itertools
from collections import defaultdict

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.exposure.journeys import Journey

_SAME_LENGTH = 0.05  # two stretches between the same stations are one track if their lengths agree to this share


def echoes(journeys: list[Journey], post_m: Floats, post_names: list[str]) -> list[Journey]:
    """Return a copy of each part of a journey that lies on track which the route passes again, moved to that pass."""
    found = []
    for here_m, there_m in _find_retraced(post_m, post_names):
        for journey in journeys:
            part = _part_within(journey, here_m[0], here_m[-1])
            if part is not None:
                found.append(Journey(journey.trip, np.interp(part.m, here_m, there_m), part.seconds, is_echo=True))
    return found


def _find_retraced(post_m: Floats, names: list[str]) -> list[tuple[Floats, Floats]]:
    """Return the posts of each stretch that is passed again, in order, with their places on that other pass."""
    by_ends = defaultdict(list)
    for section, ends in enumerate(itertools.pairwise(names)):
        by_ends[frozenset(ends)].append(section)
    length_m = np.diff(post_m)
    twins = [pair for sections in by_ends.values() for pair in itertools.permutations(sections, 2)]

    stretches: dict[tuple[int, int, bool], list[tuple[int, int]]] = {}  # by its last pair of posts, and its sense
    for one, other in sorted(twins):
        if abs(length_m[one] - length_m[other]) <= _SAME_LENGTH * length_m[one]:
            is_same_way = names[one] == names[other] != names[one + 1]
            start, end = (other, other + 1) if is_same_way else (other + 1, other)
            so_far = stretches.pop((one, start, is_same_way), [(one, start)])
            stretches[one + 1, end, is_same_way] = [*so_far, (one + 1, end)]
    return [(post_m[np.array(posts)[:, 0]], post_m[np.array(posts)[:, 1]]) for posts in stretches.values()]


def _part_within(journey: Journey, low_m: float, high_m: float) -> Journey | None:
    """Return the part of a journey between two places; None if it does not run there."""
    sign = 1 if journey.is_forward else -1
    onward_m = sign * journey.m
    start_m, end_m = np.clip(sorted([sign * low_m, sign * high_m]), onward_m[0], onward_m[-1])
    if end_m - start_m < 1:
        return None
    is_inner = (onward_m > start_m) & (onward_m < end_m)
    leaves_s, arrives_s = np.interp([start_m + 1e-7, end_m - 1e-7], onward_m, journey.seconds).round(3)
    m = np.r_[start_m, start_m, onward_m[is_inner], end_m, end_m]
    seconds = np.r_[leaves_s, leaves_s, journey.seconds[is_inner], arrives_s, arrives_s]
    return Journey(journey.trip, sign * m, seconds)
