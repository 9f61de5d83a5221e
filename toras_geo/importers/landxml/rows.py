"""Cutting a value that changes along the track into rows, fine enough for any threshold."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import InputError

MAX_POINTS = 2_000_000
SHORTEST_ROW_M = 0.02  # a study takes a row of under a centimetre for a point
_FINEST_STEP_M = 0.25
_COARSEST_STEP_M = 1.0
_USUAL_STEP_COUNT = 50


class Rows(NamedTuple):
    """Values between distances from the alignment's start. They are in order, and do not overlap. NaN is unknown."""

    start_m: Floats
    end_m: Floats
    value: Floats

    @classmethod
    def one(cls, start_m: float, end_m: float, value: float) -> "Rows":
        """Return a single row."""
        return cls(np.array([start_m]), np.array([end_m]), np.array([value]))

    @classmethod
    def joined(cls, parts: Iterable["Rows"]) -> "Rows":
        """Return the rows of one part after another."""
        nothing = np.empty((3, 0))
        return cls(*np.concatenate([nothing, *(np.array(part) for part in parts)], axis=1))

    @property
    def length_m(self) -> float:
        """The length that they cover."""
        return float((self.end_m - self.start_m).sum())

    @property
    def middle_m(self) -> Floats:
        """The middle of each."""
        return (self.start_m + self.end_m) / 2

    def shifted(self, by_m: float) -> "Rows":
        """Return the same rows further along."""
        return Rows(self.start_m + by_m, self.end_m + by_m, self.value)

    def value_at(self, m: Floats) -> Floats:
        """Return the value at each distance; NaN where no row holds it."""
        row = np.searchsorted(self.start_m, m, "right") - 1
        is_held = m <= np.r_[self.end_m, -np.inf][row]
        return np.where(is_held, np.r_[self.value, np.nan][row], np.nan)


class Budget:
    """Counts the points that an import makes, so that a small file cannot ask for an endless study."""

    def __init__(self) -> None:
        self._left = MAX_POINTS

    def spend(self, count: float) -> int:
        """Return the count, rounded up. Raises if that many points are not left."""
        if not count <= self._left:
            raise TooManyPointsError(
                f"its study would have over {MAX_POINTS:,} points. Choose one alignment with --alignment, or export"
                " a shorter part."
            )
        whole = max(int(np.ceil(count)), 1)
        self._left -= whole
        return whole


class TooManyPointsError(InputError):
    """A fault of the whole import, which leaving out one profile or alignment would only hide."""


def fine_edges(length_m: float, exact_m: Floats, budget: Budget) -> Floats:
    """Return edges from 0 to the length, no more than a metre apart, with one at each of `exact_m` that is inside."""
    step_m = np.clip(length_m / _USUAL_STEP_COUNT, _FINEST_STEP_M, _COARSEST_STEP_M)
    even_m = np.linspace(0, length_m, budget.spend(length_m / step_m) + 1)
    inner_m = exact_m[(exact_m > 0) & (exact_m < length_m)]
    return with_fixed_edges(even_m, np.r_[0, np.sort(inner_m), length_m])


def with_fixed_edges(edges_m: Floats, fixed_m: Floats) -> Floats:
    """Return the fixed edges, which are in order, and those others between them that leave no sliver."""
    edges_m = np.unique(edges_m[(edges_m > fixed_m[0]) & (edges_m < fixed_m[-1])])
    after = np.searchsorted(fixed_m, edges_m)
    is_clear = np.minimum(fixed_m[after] - edges_m, edges_m - fixed_m[after - 1]) >= SHORTEST_ROW_M
    is_clear &= np.diff(edges_m, prepend=-np.inf) >= SHORTEST_ROW_M
    return np.union1d(edges_m[is_clear], fixed_m)


def known_rows(rows: Rows, breaks_m: Floats, unknown_m: list[tuple[float, float]]) -> Rows:
    """Return the rows that have a value, cut at the breaks and at the ends, and without the unknown stretches.

    `breaks_m` has the alignment's two ends, and each station equation between them.
    """
    unknown_start_m, unknown_end_m = np.sort(np.reshape(unknown_m, (-1, 2)), axis=0).T
    edges_m = with_fixed_edges(np.r_[rows.start_m, rows.end_m, unknown_start_m, unknown_end_m], breaks_m)
    middle_m = (edges_m[:-1] + edges_m[1:]) / 2
    value = rows.value_at(middle_m)
    is_unknown = np.searchsorted(unknown_start_m, middle_m) > np.searchsorted(unknown_end_m, middle_m)
    is_kept = ~is_unknown & ~np.isnan(value)
    return Rows(edges_m[:-1][is_kept], edges_m[1:][is_kept], value[is_kept])
