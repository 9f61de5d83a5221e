"""Spans: a value for every metre of the route. Every hazard becomes one, whatever form it arrives in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, runs

UNKNOWN_SHARE = 0.01  # a block with more than this share unknown has no prior


@dataclass(frozen=True)
class Spans:
    """A value along the route that changes only at some edges. NaN is unknown.

    `values[i]` holds from `edges[i]` to `edges[i + 1]`. The edges are in metres, from 0 to the route's length.
    """

    edges: Floats
    values: Floats

    @classmethod
    def constant(cls, length: float, value: float) -> "Spans":
        """Return one span, with that value all along the route."""
        return cls(np.array([0.0, length]), np.array([value], dtype=float))

    @classmethod
    def covering(cls, length: float, start: Floats, end: Floats) -> "Spans":
        """Return 1 within any of the intervals, however they overlap, and 0 elsewhere."""
        if not len(start):
            return cls.constant(length, 0)
        start = np.sort(np.clip(start, 0, length))
        end = np.sort(np.clip(end, 0, length))
        edges = np.unique(np.concatenate([[0.0, length], start, end]))
        depth = np.searchsorted(start, edges[:-1], "right") - np.searchsorted(end, edges[:-1], "right")
        return cls(edges, (depth > 0).astype(float)).merged()

    @property
    def length(self) -> float:
        """The route's length, in metres."""
        return float(self.edges[-1])

    @property
    def coverage(self) -> float:
        """The share of the length whose value is known."""
        return float(np.diff(self.edges)[~np.isnan(self.values)].sum() / self.length)

    def merged(self) -> "Spans":
        """Join neighbours of equal value into one span."""
        if len(self.values) == 1:
            return self
        first, _ = runs(np.where(np.isnan(self.values), np.inf, self.values))
        return Spans(np.append(self.edges[first], self.edges[-1]), self.values[first])

    def turned(self) -> "Spans":
        """Return the spans of the same route, travelled the other way."""
        return Spans(self.length - self.edges[::-1], self.values[::-1])

    def tiled(self, count: int) -> "Spans":
        """Repeat the spans for each of several trains, laid end to end."""
        if count == 1:
            return self
        starts = self.edges[:-1] + self.length * np.arange(count)[:, None]
        edges = np.r_[starts.ravel(), self.length * count]
        return Spans(np.maximum.accumulate(edges), np.tile(self.values, count))

    def at(self, m: Floats) -> Floats:
        """Return the value at each distance. An edge belongs to the span that it starts."""
        span = np.searchsorted(self.edges, m, "right") - 1
        return self.values[np.clip(span, 0, len(self.values) - 1)]

    def where(self, chosen: Bools) -> tuple[Floats, Floats]:
        """Return the starts and the ends of the chosen spans."""
        return self.edges[:-1][chosen], self.edges[1:][chosen]

    def test(self, is_unsafe: Callable[[Floats], Bools]) -> "Spans":
        """Return 1 where a value is unsafe and 0 where it is not. Unknown stays unknown."""
        return Spans(self.edges, np.where(np.isnan(self.values), np.nan, is_unsafe(self.values))).merged()

    def combine(self, other: "Spans", rule: Callable[[Floats, Floats], Floats]) -> "Spans":
        """Cut the route at the edges of both, and give each span the `rule` of their two values."""
        shorter_m, longer_m = sorted([self.length, other.length])
        if round(longer_m / shorter_m) != 1:
            raise ValueError("These spans cover different numbers of trains. Repeat one with tiled(run.count).")
        edges = np.union1d(self.edges, other.edges)
        return Spans(edges, rule(self.at(edges[:-1]), other.at(edges[:-1]))).merged()

    def either(self, other: "Spans") -> "Spans":
        """Return spans that are unsafe where one of them is, even if the other is unknown there."""
        return self.combine(other, lambda a, b: np.where((a == 1) | (b == 1), 1, np.maximum(a, b)))

    def unknown_within(self, start: Floats, end: Floats) -> "Spans":
        """Make those intervals unknown, except where they are unsafe anyway."""
        if not len(start):
            return self
        doubt = Spans.covering(self.length, start, end)
        return self.either(Spans(doubt.edges, np.where(doubt.values > 0, np.nan, 0)))

    def total(self, edges: Floats) -> Floats:
        """Return the integral of the known values between each pair of edges."""
        return _integrate(self.edges, np.where(np.isnan(self.values), 0, self.values), edges)

    def mean(self, edges: Floats) -> Floats:
        """Return the length-weighted mean between each pair of edges: a block's prior."""
        length_m = edges[1:] - edges[:-1]
        is_unknown = np.isnan(self.values)
        if is_unknown.all():
            return np.full(len(length_m), np.nan)
        known_m = _integrate(self.edges, ~is_unknown, edges)
        is_known = known_m >= (1 - UNKNOWN_SHARE) * length_m
        mean = np.divide(self.total(edges), known_m, out=np.full(len(known_m), np.nan), where=is_known)
        return np.asarray(np.minimum(np.maximum(mean.round(9), 0), 1) + 0.0)  # adding 0 turns -0.0 into 0.0

    def state(self, edges: Floats, share: float) -> Floats:
        """Return 1 where the mean between two edges is at least that share, and 0 where it is less.

        It is NaN where the answer depends on what the unknown part holds.
        """
        least = Spans(self.edges, np.nan_to_num(self.values, nan=0)).mean(edges)
        most = Spans(self.edges, np.nan_to_num(self.values, nan=1)).mean(edges)
        return np.where(least >= share, 1, np.where(most < share, 0, np.nan))


def _integrate(own_edges: Floats, values: Floats | Bools, edges: Floats) -> Floats:
    """Return the integral between each pair of `edges` of values that hold between `own_edges`."""
    running = np.zeros(len(own_edges))
    np.cumsum(values * (own_edges[1:] - own_edges[:-1]), out=running[1:])
    at_edges = np.interp(edges, own_edges, running)
    return np.asarray(at_edges[1:] - at_edges[:-1])


def merge_intervals(owner: Ints, start: Floats, end: Floats, gap: float = 1e-6) -> tuple[Ints, Floats, Floats]:
    """Join each owner's intervals where they overlap or touch, and return the owners, starts and ends in order."""
    if not len(owner):
        return owner, start, end
    by_start = np.lexsort((start, owner))
    by_end = np.lexsort((end, owner))
    owner = owner[by_start]
    start = start[by_start]
    end = end[by_end]
    is_apart = (np.diff(owner) != 0) | (start[1:] > end[:-1] + gap)
    first = np.flatnonzero(np.r_[True, is_apart])
    last = np.r_[first[1:], len(end)] - 1
    return owner[first], start[first], end[last]
