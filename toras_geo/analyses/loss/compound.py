"""The distribution of a total of a random number of severities, by doubling convolutions on an even grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import rel_entr

from toras_geo.analyses.loss.severity import Curve
from toras_geo.arrays import Floats, Ints

ENTROPY_ERROR = 1e-5  # the grid has settled when halving its cells tells less than this, twice running
_FEWEST_CELLS = 2**9
_MOST_CELLS = 2**19
_MOST_ZOOMS = 2
_BEYOND = 1e-5  # the chance that may lie past the grid's end
_DAMPING = 12.0  # against the wrapping round of a transform
_NEGLIGIBLE_CHANCE = 1e-15  # of a number of events
_MOST_IN_FIRST_CELL = 0.02  # of the chance of some event; with more, the cells are too wide to have settled
_CROWDED_SHARE = 0.01  # of the chance of some event; with more in its first cells, the finest grid is zoomed into
_MASS_FLOOR = 1e-14  # added to every cell, so that an empty one has a logarithm

_Transform = NDArray[np.complex128]


@dataclass(frozen=True)
class Case:
    """One state of the common causes: the chance of each number of events with it, and each event's severity."""

    counts: Ints
    chances: Floats
    severity: Curve


@dataclass(frozen=True)
class Total:
    """The distribution of a total loss. `mass[k]` is the chance of some event, and a total nearest to k x `step`."""

    step: float
    mass: Floats
    none: float  # the chance of no event
    mean: float
    entropy_error: float  # how much the last halving of the cells told
    is_rough: bool = False  # whether any severity's curve is
    finer: "Total | None" = None  # the start of this grid, where a rare catastrophe has made its cells too wide

    @property
    def has_settled(self) -> bool:
        """Whether halving the cells of the finest grid last made no difference that matters."""
        if self.finer is not None:
            return self.finer.has_settled
        return self.entropy_error < ENTROPY_ERROR

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Totals, and the chance of some event with no more than each. The finer grid serves as far as it goes."""
        edges = np.maximum(np.arange(len(self.mass) + 1) - 0.5, 0) * self.step
        below = np.r_[0, np.cumsum(self.mass)]
        if self.finer is None:
            return edges, below
        finer_edges, finer_below = self.finer._cumulative
        finer_edges = finer_edges[:-1]
        finer_below = finer_below[:-1]
        is_beyond = edges > finer_edges[-1]
        return np.r_[finer_edges, edges[is_beyond]], np.maximum.accumulate(np.r_[finer_below, below[is_beyond]])

    def below(self, totals: Floats) -> Floats:
        """Return the chance that there is some event, and that the total is no more than each of these."""
        edges, below = self._cumulative
        return np.asarray(np.interp(totals, edges, below))

    def quantile(self, level: float) -> float:
        """Return the total that is not exceeded with that chance. No event counts as a total of 0."""
        edges, below = self._cumulative
        return float(np.interp(level, self.none + below, edges))


def mean_total(cases: Sequence[Case]) -> float:
    """Return the mean of the total, which needs no grid."""
    return float(sum(case.counts @ case.chances * case.severity.mean for case in cases))


def compound(cases: Sequence[Case]) -> Total:
    """Return the distribution of the total, on a grid that is long enough and fine enough for it."""
    none = float(sum(case.chances[case.counts == 0].sum() for case in cases))
    mean = mean_total(cases)
    if mean <= 1e-150:
        return Total(step=0, mass=np.array([1 - none]), none=none, mean=0, entropy_error=0)
    end = 2 * mean / max(1 - none, 1e-300)
    mass_wanted = (1 - none) * (1 - _BEYOND) - 1e-11  # the last term allows for rounding in the transforms
    while _mass_on_grid(cases, end, _FEWEST_CELLS).sum() < mass_wanted:
        end *= 2
    return _refine_grid(cases, end, none=none, mean=mean, zooms_left=_MOST_ZOOMS)


def _refine_grid(cases: Sequence[Case], end: float, *, none: float, mean: float, zooms_left: int) -> Total:
    """Halve the cells of the grid from 0 to `end` until it settles, and zoom into its start if that is not enough.

    No severity is negative, so a grid that stops short is still right as far as it goes.
    """
    some = 1 - none
    cells = _FEWEST_CELLS
    mass = _mass_on_grid(cases, end, cells)
    error = np.inf
    while cells < _MOST_CELLS:
        coarse_mass = mass
        coarse_error = error
        cells *= 2
        mass = _mass_on_grid(cases, end, cells)
        error = _entropy_gained(coarse_mass, mass)
        has_settled = coarse_error < 4 * ENTROPY_ERROR and error < ENTROPY_ERROR
        if has_settled and mass[0] < _MOST_IN_FIRST_CELL * some:
            break

    step = end / cells
    finer = None
    is_crowded = cells == _MOST_CELLS and mass[:_FEWEST_CELLS].sum() > _CROWDED_SHARE * some
    if is_crowded and zooms_left > 0:
        finer = _refine_grid(cases, step * _FEWEST_CELLS, none=none, mean=mean, zooms_left=zooms_left - 1)
    is_rough = any(case.severity.is_rough for case in cases)
    return Total(step=step, mass=mass, none=none, mean=mean, entropy_error=error, is_rough=is_rough, finer=finer)


def _entropy_gained(coarse_mass: Floats, fine_mass: Floats) -> float:
    """Return the relative entropy of a grid's masses against those of one with half the cells, spread over it."""
    coarse_density = coarse_mass / _cell_widths(len(coarse_mass))
    fine_points = np.arange(len(fine_mass)) / 2
    spread_density = np.interp(fine_points, np.arange(len(coarse_mass)), coarse_density)
    spread = spread_density * _cell_widths(len(fine_mass)) + _MASS_FLOOR
    fine = fine_mass + _MASS_FLOOR
    return float(rel_entr(fine / fine.sum(), spread / spread.sum()).sum())


def _cell_widths(cells: int) -> Floats:
    """Return each cell's width in steps. The first is centred on 0, so only half of it can hold anything."""
    return np.concatenate([[0.5], np.ones(cells - 1)])


def _mass_on_grid(cases: Sequence[Case], end: float, cells: int) -> Floats:
    """Return the chance of some event with a total in each cell.

    The transform of a sum of n severities is the nth power of the transform of one.
    """
    damping = np.exp(-_DAMPING * np.arange(cells) / (2 * cells))
    transform = np.zeros(cells + 1, dtype=complex)
    for case in cases:
        of_one = fft.rfft(_severity_on_grid(case.severity, end, cells) * damping, 2 * cells)
        doublings = [of_one]
        power = np.ones(cells + 1, dtype=complex)
        exponent = 0
        for count, chance in sorted(zip(case.counts.tolist(), case.chances.tolist(), strict=True)):
            if count > 0 and chance > _NEGLIGIBLE_CHANCE:
                power = _add_events(power, count - exponent, doublings)
                exponent = count
                transform = transform + chance * power
    damped_mass = fft.irfft(transform, 2 * cells)[:cells]
    return np.asarray(np.maximum(damped_mass / damping, 0))


def _severity_on_grid(severity: Curve, end: float, cells: int) -> Floats:
    """Return the chance of one event's severity at each point of the grid.

    Each value is shared between its two neighbouring points, so the grid keeps the mean however coarse it is.
    """
    step = end / cells
    capped_means = severity.capped_mean(np.linspace(0, end, cells + 1))
    chance_of_more = np.diff(capped_means) / step
    return np.asarray(-np.diff(np.r_[1, chance_of_more]))


def _add_events(transform: _Transform, count: int, doublings: list[_Transform]) -> _Transform:
    """Return the transform of a sum with `count` more events in it.

    `doublings` holds the transforms of 1, 2, 4 and more events, and is extended as needed.
    """
    for bit in range(count.bit_length()):
        if bit == len(doublings):
            doublings.append(doublings[-1] ** 2)
        if (count >> bit) & 1:
            transform = transform * doublings[bit]
    return transform
