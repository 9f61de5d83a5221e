"""Estimating a node's table from records that may have empty cells.

An array of counts or pseudo-counts has an axis of two for each parent, and a last axis for the node's "no" and "yes".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from toras_geo.arrays import Floats, Ints
from toras_geo.model.definition import Node, row_names

EMPTY = 2  # a record's cell is 0, 1 or this
_STATE_COUNT = 3
_MAX_ROUNDS = 500
_SETTLED_COUNT = 1e-4  # an iteration ends once no count, or no chance, changes by this much
_SETTLED_CHANCE = 1e-12
_PRIOR_EVENTS = 0.5  # in each cell


@dataclass(frozen=True)
class Records:
    """Each distinct row once, with the number of times that it occurs. More rows therefore cost no more work."""

    names: tuple[str, ...]
    states: Ints  # (distinct rows, columns)
    weight: Floats

    @classmethod
    def of(cls, names: tuple[str, ...], states: NDArray[np.integer]) -> "Records":
        """Gather the equal rows of `states`, which is (rows, columns) of 0, 1 and EMPTY."""
        row_code = np.zeros(len(states), dtype=np.int64)
        for place, column in enumerate(states.T):
            row_code += column.astype(np.int64) * _STATE_COUNT**place
        _, first, weight = np.unique(row_code, return_index=True, return_counts=True)
        return cls(names, states[first].astype(np.int64), weight.astype(float))

    def column(self, name: str) -> Ints:
        """Return that column's state in each distinct row."""
        return self.states[:, self.names.index(name)]

    def tally(self, *names: str) -> Floats:
        """Count the rows in each state of those columns. Each has an axis of three: 0, 1 and EMPTY."""
        shape = (_STATE_COUNT,) * len(names)
        cell = np.ravel_multi_index([self.column(name) for name in names], shape)
        counts = np.bincount(cell, weights=self.weight, minlength=_STATE_COUNT ** len(names))
        return counts.astype(float).reshape(shape)

    @cached_property
    def share(self) -> dict[str, float]:
        """How often each column is 1 where it is known.

            share = (ones + 1/2) / (zeros + ones + 1)

        The added half is this project's own. It gives a column that is never known a share of a half.
        """
        shares = {}
        for name in self.names:
            zeros, ones = self.tally(name)[:EMPTY]
            shares[name] = float((ones + 0.5) / (zeros + ones + 1))
        return shares

    def is_recorded(self, name: str) -> bool:
        """Tell whether that column has a value in any row."""
        return bool(self.tally(name)[:EMPTY].any())

    def varies(self, name: str) -> bool:
        """Tell whether that column has both a 0 and a 1."""
        return bool(self.tally(name)[:EMPTY].all())

    def split(self, share: float, seed: int) -> tuple["Records", "Records"]:
        """Hold out each row with a chance of `share`. Return the rest, and then the rows held out."""
        rng = np.random.default_rng(seed)
        held_weight = rng.binomial(self.weight.astype(np.int64), share).astype(float)
        rest = Records(self.names, self.states, self.weight - held_weight)
        held = Records(self.names, self.states, held_weight)
        return rest, held


class ExpectedCounts(NamedTuple):
    """The rows with "no" and "yes" in each cell of a table, and the log likelihood of the node's records."""

    counts: Floats
    log_likelihood: float


def expected_counts(records: Records, node: str, parents: tuple[str, ...], prior: Floats) -> ExpectedCounts:
    """Count the node's "no" and "yes" in each cell of its table.

    A row with an empty parent is shared among the cells that it could belong to, by expectation-maximisation, so every
    choice of parents is judged on the same rows. With r for the parents as recorded, c for a cell and y for the node's
    state, these steps repeat until the counts settle:

        P(y | c) = (counts(c, y) + prior(c, y)) / the sum of that over y
        P(y | r) = sum over c of P(c | r) * P(y | c)
        counts(c, y) = sum over r of seen(r, y) * P(c | r) * P(y | c) / P(y | r)

    In P(c | r), each empty parent is unsafe at its column's share, independently of the others. The log likelihood is
    the sum of seen(r, y) * log P(y | r). With no empty cell these are the plain counts of Chen 2024, equation 7; the
    handling of empty cells is this project's own. `prior` holds pseudo-counts, and broadcasts to the counts' shape.
    """
    seen = records.tally(*parents, node)[..., :EMPTY]
    to_recorded = [_true_state_chances(records.share[name]) for name in parents]
    to_cells = [matrix.T for matrix in to_recorded]
    counts = _without_empty(seen)
    has_empty_parents = counts.sum() < seen.sum()
    rounds = _MAX_ROUNDS if has_empty_parents else 1
    for _ in range(rounds):
        previous = counts
        table = _normalised(counts + prior)
        chance_as_recorded = _multiply_along_axes(to_recorded, table)
        counts = table * _multiply_along_axes(to_cells, seen / chance_as_recorded)
        if abs(counts - previous).max() < _SETTLED_COUNT:
            break
    chance_as_recorded = _multiply_along_axes(to_recorded, _normalised(counts + prior))
    return ExpectedCounts(counts, float(xlogy(seen, chance_as_recorded).sum()))


def _true_state_chances(share: float) -> Floats:
    """Return a parent's chances of being safe and unsafe (the columns) when recorded as 0, 1 or EMPTY (the rows)."""
    return np.array([[1, 0], [0, 1], [1 - share, share]])


def _without_empty(tally: Floats) -> Floats:
    """Return the part of a tally in which no column is empty."""
    return tally[(slice(EMPTY),) * tally.ndim]


def _multiply_along_axes(matrices: list[Floats], values: Floats) -> Floats:
    """Apply the first matrix along the first axis of `values`, the second along the second, and so on."""
    for axis, matrix in enumerate(matrices):
        product = np.tensordot(matrix, values, (1, axis))
        values = np.moveaxis(product, 0, axis)
    return values


def _normalised(counts: Floats) -> Floats:
    """Turn each cell's counts of "no" and "yes" into chances."""
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def weak_prior(records: Records, node: str, parents: tuple[str, ...]) -> Floats:
    """Return pseudo-counts of half an event in each cell, at the cells' average rate.

        yes = 1/2,  no = (1/2) / rate - 1/2

    The rate is the mean of the node's overall share and its rate in each cell that has rows, and is at most a half.
    This is the project's own: a flat prior would put an unseen cell at 0.5.
    """
    counts = _without_empty(records.tally(*parents, node)).reshape(-1, 2)
    rows = counts.sum(axis=1)
    has_rows = rows > 0
    cell_rates = counts[has_rows, 1] / rows[has_rows]
    mean_rate = float(np.r_[cell_rates, records.share[node]].mean())
    rate = min(mean_rate, 0.5)
    return np.array([_PRIOR_EVENTS / rate - _PRIOR_EVENTS, _PRIOR_EVENTS])


def nearest_monotone(chance: Floats, weight: Floats) -> Floats:
    """Return the nearest table that never falls as a parent turns unsafe.

        minimise the sum over cells of weight * (result - chance)^2

    It is found by Dykstra's method. For each parent in turn, a pair of cells that falls is pooled to its weighted mean,
    and what that took away is put back before the parent's next turn. The thesis has no such step; it is this
    project's own. `chance` may have leading axes beyond those of `weight`, which hold several tables.
    """
    parent_axes = range(chance.ndim - weight.ndim, chance.ndim)
    weight = np.broadcast_to(weight, chance.shape)
    taken_away = {axis: np.zeros_like(chance) for axis in parent_axes}
    for _ in range(_MAX_ROUNDS):
        previous = chance
        for axis in parent_axes:
            restored = chance + taken_away[axis]
            pooled = (restored * weight).sum(axis, keepdims=True) / weight.sum(axis, keepdims=True)
            is_falling = np.diff(restored, axis=axis) < 0
            chance = np.where(is_falling, pooled, restored)
            taken_away[axis] = restored - chance
        if abs(chance - previous).max() < _SETTLED_CHANCE:
            break
    # The method only approaches its answer, so small falls may remain.
    for axis in parent_axes:
        chance = np.maximum.accumulate(chance, axis=axis)
    return np.asarray(chance.clip(1e-300, 1))


def estimate_node(
    records: Records, name: str, parents: tuple[str, ...], prior: Floats, *, is_monotone: bool = False
) -> Node:
    """Return a node whose table has each cell's posterior mean, with the counts and the prior that gave it.

        P(yes) = (yes + prior yes) / (yes + no + prior yes + prior no)

    Without the prior this is Chen 2024, equation 7. Adding the prior is this project's own.
    """
    counts = expected_counts(records, name, parents, prior).counts.round(4)
    prior = np.broadcast_to(prior, counts.shape)
    evidence = counts + prior
    cell_weight = evidence.sum(axis=-1)
    chance = evidence[..., 1] / cell_weight
    if is_monotone:
        chance = nearest_monotone(chance, cell_weight)
    rows = row_names(len(parents))
    return Node(
        parents=parents,
        table=dict(zip(rows, chance.ravel().tolist(), strict=True)),
        counts=_yes_and_no_by_row(rows, counts),
        prior=_yes_and_no_by_row(rows, prior),
        monotone=is_monotone,
    )


def _yes_and_no_by_row(rows: list[str], counts: Floats) -> dict[str, tuple[float, float]]:
    """Return counts as a model file holds them: by the row's name, and with "yes" first."""
    cells = counts.reshape(-1, 2).tolist()
    return {row: (yes, no) for row, (no, yes) in zip(rows, cells, strict=True)}
