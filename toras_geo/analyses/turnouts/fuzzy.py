"""Buckley's fuzzy probabilities, and bounds on a network's answers when each is known only to its alpha-cut.

Every node is yes-or-no, so a row of a table is one number and its complement, and always sums to 1. Finding the exact
extremes over all tables is NP-hard, so two things are found: bounds that no tables pass, and values that some reach.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from toras_geo.arrays import Floats

LEAST_ALPHA = 0.01  # stands for the cut printed as 0
_TOLERANCE = 1e-12  # of a probability that is searched for


class ChanceBounds(NamedTuple):
    """The two ends of the interval of each chance in a table."""

    low: Floats
    high: Floats


def alpha_cut(chance: Floats, n: Floats, alpha: float) -> ChanceBounds:
    """Return the 100 (1 - alpha)% confidence interval of a chance that rests on `n` cases, kept within 0 to 1."""
    standard_error = np.sqrt(chance * (1 - chance) / n)
    half_width = ndtri(1 - max(alpha, LEAST_ALPHA) / 2) * standard_error
    return ChanceBounds(np.clip(chance - half_width, 0, 1), np.clip(chance + half_width, 0, 1))


@dataclass(frozen=True)
class Intervals:
    """A network whose chances of "yes" lie in intervals.

    Nodes are in order, each after its parents; the last is the leaf. An array over the network's states has an axis
    for each node in that order, with "no" at 0 and "yes" at 1.
    """

    parents: Mapping[str, tuple[str, ...]]
    bounds: Mapping[str, ChanceBounds]

    def outer(self, name: str, *, given_leaf: bool = False) -> tuple[float, float]:
        """Return bounds on P(name), or on P(name | leaf), that hold for all tables within the intervals."""
        event, condition = self._event_and_condition(name, given_leaf=given_leaf)
        opposite = condition - event
        if given_leaf:
            opposite_at_most = self._bound_ratio(opposite, condition)
            event_at_most = self._bound_ratio(event, condition)
        else:
            opposite_at_most = self._bound_expectation(opposite)
            event_at_most = self._bound_expectation(event)
        return _clip_to_chance(1 - opposite_at_most), min(event_at_most, 1)

    def reached(self, name: str, *, given_leaf: bool = False) -> tuple[float, float]:
        """Return a low and a high value of P(name), or of P(name | leaf), that some tables within the intervals attain.

        They are found by moving one table at a time to the best ends of its intervals.
        """
        event, condition = self._event_and_condition(name, given_leaf=given_leaf)
        opposite = condition - event
        return 1 - self._climb(opposite, condition), self._climb(event, condition)

    def leaf_given(self, roots: Mapping[str, int]) -> tuple[float, float]:
        """Return exact bounds on P(leaf | every root), where the nodes between depend on roots alone."""
        leaf = self.bounds[self._leaf]
        return float(self._leaf_at_corners(leaf.low, roots).min()), float(self._leaf_at_corners(leaf.high, roots).max())

    def _leaf_at_corners(self, leaf_table: Floats, roots: Mapping[str, int]) -> Floats:
        """Return P(leaf | roots) for each way of putting the leaf's parents at the ends of their intervals."""
        chances = leaf_table[None]  # (corners so far, the parents not yet summed out...)
        for name in self.parents[self._leaf]:
            row = tuple(roots[parent] for parent in self.parents[name])
            if_no = chances[:, 0]
            rise = chances[:, 1] - if_no
            bounds = self.bounds[name]
            chances = np.concatenate([if_no + bounds.low[row] * rise, if_no + bounds.high[row] * rise])
        return chances

    @cached_property
    def _names(self) -> list[str]:
        return list(self.parents)

    @property
    def _leaf(self) -> str:
        return self._names[-1]

    @cached_property
    def _aligned_bounds(self) -> list[ChanceBounds]:
        """Each node's bounds in order, with an axis for every earlier node."""
        return [
            ChanceBounds(self._align(name, self.bounds[name].low), self._align(name, self.bounds[name].high))
            for name in self._names
        ]

    def _align(self, name: str, table: Floats) -> Floats:
        """Give a node's table an axis for every earlier node. Those that are not its parents have length 1."""
        axes = [self._names.index(parent) for parent in self.parents[name]]
        shape = [2 if axis in axes else 1 for axis in range(self._names.index(name))]
        return np.asarray(table).transpose(np.argsort(axes)).reshape(shape)

    def _indicator(self, name: str) -> Floats:
        """Return 1 for the network's states in which a node is "yes", and 0 for the rest."""
        return np.arange(2.0).reshape([2 if other == name else 1 for other in self._names])

    def _event_and_condition(self, name: str, *, given_leaf: bool) -> tuple[Floats, Floats]:
        """Return two indicators. The probability asked for is the expectation of the first over that of the second."""
        every_state = (2,) * len(self._names)
        condition = np.broadcast_to(self._indicator(self._leaf) if given_leaf else 1.0, every_state)
        return condition * self._indicator(name), condition

    def _bound_expectation(self, gain: Floats) -> float:
        """Return an upper bound on the expectation of a gain, summing out the nodes from the last to the first.

        It may not be attained, since it lets a row take another value for each state of the nodes before it.
        """
        for low, high in reversed(self._aligned_bounds):
            rise = gain[..., 1] - gain[..., 0]
            gain = gain[..., 0] + rise * np.where(rise > 0, high, low)
        return float(gain)

    def _bound_ratio(self, event: Floats, condition: Floats) -> float:
        """Return an upper bound on P(event | condition): the ratio at which event - ratio x condition cannot gain."""

        def best_gain(ratio: float) -> float:
            return self._bound_expectation(event - ratio * condition)

        if self._bound_expectation(event) <= 0:
            return 0.0
        if best_gain(1 - _TOLERANCE) > 0:
            return 1.0
        # A gain of exactly 0 is made negative, so that the search finds where gains end.
        return float(brentq(lambda ratio: best_gain(ratio) - 1e-300, 0, 1, xtol=_TOLERANCE))

    def _climb(self, event: Floats, condition: Floats) -> float:
        """Return the highest P(event | condition) found by improving the tables in turn, until it stops rising."""
        tables = [(low + high) / 2 for low, high in self._aligned_bounds]
        best = -1.0
        while True:
            chances = _joint_of_first_nodes(tables)
            condition_chance = float((chances[-1] * condition).sum())
            if condition_chance <= 0:
                break
            ratio = float((chances[-1] * event).sum()) / condition_chance
            if ratio <= best + _TOLERANCE:
                break
            best = ratio
            self._improve_tables(tables, chances, event - ratio * condition)
        return _clip_to_chance(best)

    def _improve_tables(self, tables: list[Floats], chances: list[Floats], gain: Floats) -> None:
        """Move each row to the end of its interval that raises the expected gain, from the last node to the first."""
        for node in reversed(range(len(tables))):
            low, high = self._aligned_bounds[node]
            rise = gain[..., 1] - gain[..., 0]
            not_parents = tuple(np.flatnonzero(np.array(low.shape) == 1))
            pull = (chances[node] * rise).sum(axis=not_parents, keepdims=True)
            tables[node] = np.where(pull > 0, high, np.where(pull < 0, low, tables[node]))
            gain = gain[..., 0] + rise * tables[node]


def _joint_of_first_nodes(tables: list[Floats]) -> list[Floats]:
    """Return the joint distribution of no nodes, of the first, of the first two, and so on up to all of them."""
    joints: list[Floats] = [np.ones(())]
    for table in tables:
        if_no = joints[-1] * (1 - table)
        if_yes = joints[-1] * table
        joints.append(np.stack([if_no, if_yes], axis=-1))
    return joints


def _clip_to_chance(value: float) -> float:
    return min(max(value, 0), 1)


def completions(states: Mapping[str, float]) -> list[dict[str, int]]:
    """Return every way of filling in the states that are NaN, starting with all of them as 0."""
    options = [(0, 1) if np.isnan(state) else (int(state),) for state in states.values()]
    return [dict(zip(states, filled, strict=True)) for filled in itertools.product(*options)]
