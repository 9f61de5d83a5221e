"""The smallest reduction of some chosen factors that brings a section's risk down to a target.

The network is not monotone, so bisection could miss a reduction that works. Instead every candidate walks up from 0 in
steps that cannot pass the target unseen: a block's risk stays above its tangent less a bound on its curvature, and a
step ends where that lower bound meets the target, or where a prior reaches 0. Near a solution this is Newton's method.
The walk is this project's own.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, ranges
from toras_geo.model.compiled import Compiled
from toras_geo.model.priors import Priors

TOLERANCE = 1e-10  # of risk
SAME_REDUCTION = 1e-9  # reductions that differ by less are a tie
_NUDGE = 1e-6  # of a prior, for the slope
_ZERO_PRIOR = 1e-12  # a prior this small is used up
_SHORTEST_STEP = 1e-13  # so that a walk always moves, since a step of 0 means that it has arrived


@dataclass(frozen=True)
class FactorChoices:
    """Candidates for mitigation. Each is a section, with a choice of factors to reduce in it."""

    section: Ints
    chosen: Bools  # (candidates, factors)

    def __len__(self) -> int:
        return len(self.section)

    def take(self, which: Ints | Bools) -> "FactorChoices":
        """Return some of the candidates, picked by index or by mask."""
        return FactorChoices(self.section[which], self.chosen[which])


class _ReducedBlocks(NamedTuple):
    """The blocks of each candidate's section, one candidate after another, with their priors reduced."""

    candidate: Ints
    block: Ints
    starts: Ints  # where each candidate's blocks begin
    is_chosen: Bools  # (factors, these blocks)
    values: Floats  # (factors, these blocks)


@dataclass(frozen=True)
class ReductionWalk:
    """A line's blocks, on which many candidates' reductions are tried at once."""

    compiled: Compiled
    priors: Priors  # with each section's blocks together
    first_block: Ints  # of each section, and then the number of blocks

    @cached_property
    def known(self) -> Floats:
        """The blocks' priors, with an unknown one as 0."""
        return np.nan_to_num(self.priors.values)

    @cached_property
    def _curvature(self) -> Floats:
        """For each pair of factors, the most that one can change the other's slope.

            C_ij = sum over the events' risk tables T of the largest |T(1, 1) - T(1, 0) - T(0, 1) + T(0, 0)|

        The two arguments are the states of i and j, and the largest is over the states of the other factors.
        """
        factor_count = len(self.known)
        bound = np.zeros((factor_count, factor_count))
        for term in self.compiled.risk_terms:
            for one, other in itertools.combinations(term.axes, 2):
                largest = abs(term.slope(one).slope(other).values).max()
                bound[one, other] += largest
                bound[other, one] += largest
        return bound

    def risk_after(self, candidates: FactorChoices, reduction: Floats) -> Floats:
        """Return the risk of each candidate's section once its factors are reduced.

            risk = the highest over its blocks of risk_continuous, with max(p - reduction, 0) for each chosen prior p

        This is Chen 2024, equations 17, 19 and 20. The thesis's equation 20 allows each factor a change of its own;
        here the chosen factors share one.
        """
        reduced = self._reduce(candidates, reduction)
        return np.maximum.reduceat(self._block_risk(reduced.block, reduced.values), reduced.starts)

    def smallest_reduction(self, candidates: FactorChoices, target: Floats) -> Floats:
        """Return each candidate's smallest reduction that reaches its section's target.

        It is inf if none does, or if the candidate was given up because another in its section needs less.
        """
        section = candidates.section
        reduction = np.zeros(len(candidates))
        result = np.full(len(candidates), np.inf)
        best_in_section = np.full(len(target), np.inf)
        walking = np.arange(len(candidates))
        while len(walking):
            step = self._next_step(candidates.take(walking), reduction[walking], target)
            arrived = walking[step == 0]
            result[arrived] = reduction[arrived]
            np.minimum.at(best_in_section, section[arrived], reduction[arrived])
            reduction[walking] += step
            to_beat = np.minimum(best_in_section[section[walking]], 1)
            can_win = reduction[walking] <= to_beat + SAME_REDUCTION
            walking = walking[(step > 0) & can_win]
        return result

    def _reduce(self, candidates: FactorChoices, reduction: Floats) -> _ReducedBlocks:
        """Take each candidate's reduction off its chosen priors, down to 0 at most, in every block of its section."""
        candidate, block = ranges(self.first_block[candidates.section], self.first_block[candidates.section + 1])
        is_chosen = candidates.chosen[candidate].T
        cut = np.where(is_chosen, reduction[candidate], 0.0)
        return _ReducedBlocks(
            candidate=candidate,
            block=block,
            starts=np.searchsorted(candidate, np.arange(len(candidates))),
            is_chosen=is_chosen,
            values=np.maximum(self.known[:, block] - cut, 0),
        )

    def _block_risk(self, block: Ints, values: Floats) -> Floats:
        """Return the `risk_continuous` of those blocks, with `values` for their priors."""
        if self.priors.stretches is None:
            return self.compiled.risk_continuous(values)
        return self.priors.take(block).changed_to(values).mean(self.compiled.risk_continuous)

    def _next_step(self, candidates: FactorChoices, reduction: Floats, target: Floats) -> Floats:
        """Return how far each candidate can go with some block surely still above the target; 0 if none is above it.

        After a further reduction t, a block's risk is above the target by at least

            gap + slope * t - bend * t^2 / 2

        which first comes to 0 at t = 2 * gap / (sqrt(slope^2 + 2 * bend * gap) - slope).
        """
        reduced = self._reduce(candidates, reduction)
        block_target = target[candidates.section[reduced.candidate]]
        gap = self._block_risk(reduced.block, reduced.values) - block_target

        above = np.flatnonzero(gap > TOLERANCE)
        gap = gap[above]
        block = reduced.block[above]
        values = reduced.values[:, above]
        is_moving = reduced.is_chosen[:, above] & (values > _ZERO_PRIOR)

        slope = self._slope(block, values, is_moving)
        bend = self._bend(block, is_moving)
        divisor = np.sqrt(slope**2 + 2 * bend * gap) - slope
        to_target = np.divide(2 * gap, divisor, out=np.full(len(above), np.inf), where=divisor > 0)
        to_zero_prior = np.where(is_moving, values, np.inf).min(axis=0)

        block_step = np.zeros(len(reduced.block))
        block_step[above] = np.maximum(np.minimum(to_target, to_zero_prior), _SHORTEST_STEP)
        return np.maximum.reduceat(block_step, reduced.starts)

    def _slope(self, block: Ints, values: Floats, is_moving: Bools) -> Floats:
        """Return the change in each block's risk for each unit of further reduction, by a central difference.

            slope = (risk(p - h) - risk(p + h)) / (2 * h)

        Only the moving priors p are nudged by h.
        """
        nudge = np.where(is_moving, _NUDGE, 0.0)
        risk = self._block_risk(np.tile(block, 2), np.hstack([values - nudge, values + nudge]))
        with_less = risk[: len(block)]
        with_more = risk[len(block) :]
        return (with_less - with_more) / (2 * _NUDGE)

    def _bend(self, block: Ints, is_moving: Bools) -> Floats:
        """Return a bound on how fast each block's slope can change as the reduction grows.

            bend = sum over moving factors i and j of C_ij * pace_i * pace_j

        The pace is 1 where factors are independent in a block. With stretches, a factor falls faster where it lies
        than its block's prior p does, and by the Cauchy-Schwarz inequality a pace of 1 / sqrt(p) covers that.
        """
        pace = is_moving.astype(float)
        if self.priors.stretches is not None:
            pace /= np.sqrt(np.maximum(self.known[:, block], _ZERO_PRIOR))
        return np.asarray(((self._curvature @ pace) * pace).sum(axis=0))
