"""Predominant factors: the fewest factors, and then the smallest reduction, that bring a section to a target.

The order of search is that of Chen 2024, section 3.4, phase 6. What to do with a target that is out of reach is this
project's own. Throughout, `usable` is (sections, factors), and tells which factors may be reduced where.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, lowest_in_each
from toras_geo.model.compiled import Compiled
from toras_geo.model.mitigation_walk import SAME_REDUCTION, TOLERANCE, FactorChoices, ReductionWalk
from toras_geo.model.priors import Priors

_BEST_WITHIN = 1e-6  # of risk, for a target that is out of reach
_BATCH = 200_000  # blocks of candidates walked together


@dataclass(frozen=True)
class Plan:
    """What to reduce in each section. Where the target is not `reached`, it is the best that can be done."""

    chosen: Bools  # (sections, factors)
    reduction: Floats  # taken off each chosen prior, in every block of the section
    before: Floats  # the section's `risk_continuous`
    after: Floats
    reached: Bools


class _BestChoice(NamedTuple):
    """Each section's best factors and their reduction, which is inf where none was found."""

    chosen: Bools
    reduction: Floats


def section_risk(compiled: Compiled, priors: Priors, section: Ints) -> Floats:
    """Return each section's risk: the highest `risk_continuous` of its blocks (Chen 2024, equation 17)."""
    risk = np.full(section.max() + 1, -np.inf)
    np.maximum.at(risk, section, priors.mean(compiled.risk_continuous))
    return risk


def mitigate(compiled: Compiled, priors: Priors, section: Ints, target: Floats, is_free: Bools) -> Plan:
    """Find each section's predominant factors, and the reduction that brings its risk to its `target`.

    `section` gives each block's section, numbered from 0. `is_free` tells which factors may be changed. An unknown
    prior counts as 0, and stays so.
    """
    by_section = np.argsort(section, kind="stable")
    first_block = np.r_[0, np.cumsum(np.bincount(section))]
    walk = ReductionWalk(compiled, priors.take(by_section), first_block)
    highest_prior = np.maximum.reduceat(walk.known, first_block[:-1], axis=1).T
    usable = is_free & (highest_prior > 0)

    before = section_risk(compiled, priors, section)
    is_above = before > target + TOLERANCE
    chosen, reduction = _choose_factors(walk, np.flatnonzero(is_above), usable, target)

    is_out_of_reach = is_above & ~np.isfinite(reduction)
    if is_out_of_reach.any():
        lowest = _lowest_risk(walk, np.flatnonzero(is_out_of_reach), usable, before=before, target=target)
        can_improve = is_out_of_reach & (lowest < before - TOLERANCE)
        best = _choose_factors(walk, np.flatnonzero(can_improve), usable, lowest)
        chosen[is_out_of_reach] = best.chosen[is_out_of_reach]
        reduction[is_out_of_reach] = best.reduction[is_out_of_reach]

    reduction = np.where(np.isfinite(reduction), np.minimum(reduction, 1), 0)
    after = walk.risk_after(FactorChoices(np.arange(len(before)), chosen), reduction)
    return Plan(chosen=chosen, reduction=reduction, before=before, after=after, reached=~is_out_of_reach)


def _choose_factors(walk: ReductionWalk, sections: Ints, usable: Bools, target: Floats) -> _BestChoice:
    """Try single factors, then pairs and so on, until each of those sections has a choice that reaches its target."""
    section_count, factor_count = usable.shape
    chosen = np.zeros_like(usable)
    reduction = np.full(section_count, np.inf)
    for size in range(1, factor_count + 1):
        unsolved = sections[np.isinf(reduction[sections])]
        if not len(unsolved):
            break
        for batch in _list_candidates(walk, unsolved, usable, size):
            needed = walk.smallest_reduction(batch, target)
            winners = lowest_in_each(batch.section, needed.round(9))  # rounded, so that a tie goes to the first
            beats_earlier_batches = needed[winners] < reduction[batch.section[winners]] - SAME_REDUCTION
            winners = winners[beats_earlier_batches]
            improved = batch.section[winners]
            chosen[improved] = batch.chosen[winners]
            reduction[improved] = needed[winners]
    return _BestChoice(chosen, reduction)


def _list_candidates(walk: ReductionWalk, sections: Ints, usable: Bools, size: int) -> list[FactorChoices]:
    """Return every choice of `size` usable factors in those sections, in batches."""
    factor_count = usable.shape[1]
    usable_somewhere = np.flatnonzero(usable[sections].any(axis=0))
    masks = [np.isin(np.arange(factor_count), factors) for factors in itertools.combinations(usable_somewhere, size)]
    choices = np.array(masks, dtype=bool).reshape(-1, factor_count)

    has_unusable_factor = ~usable[sections] @ choices.T  # (sections, choices)
    row, choice = np.nonzero(~has_unusable_factor)
    candidates = FactorChoices(sections[row], choices[choice])

    block_count = np.diff(walk.first_block)[candidates.section]
    batch = np.cumsum(block_count) // _BATCH
    return [candidates.take(batch == number) for number in np.unique(batch)]


def _lowest_risk(walk: ReductionWalk, sections: Ints, usable: Bools, *, before: Floats, target: Floats) -> Floats:
    """Return the lowest risk that those sections can be brought to, when their targets are out of reach.

    Most often that means removing some factors altogether, so the first trial is just below the best removal. Where a
    part-way reduction does better still, bisection between that and the target finds out by how much.
    """
    batches = []
    for size in range(1, usable.shape[1] + 1):
        batches += _list_candidates(walk, sections, usable, size)

    reachable = before.copy()
    for batch in batches:
        after_removal = walk.risk_after(batch, np.ones(len(batch)))
        np.minimum.at(reachable, batch.section, after_removal)

    unreachable = target
    trial = reachable - _BEST_WITHIN
    while batches:
        is_reached = np.zeros(len(trial), dtype=bool)
        for batch in batches:
            needed = walk.smallest_reduction(batch, trial)
            is_reached[batch.section[np.isfinite(needed)]] = True
        reachable = np.where(is_reached, trial, reachable)
        unreachable = np.where(is_reached, unreachable, trial)
        trial = (reachable + unreachable) / 2
        is_open = reachable - unreachable > 2 * _BEST_WITHIN
        still_open = [batch.take(is_open[batch.section]) for batch in batches]
        batches = [batch for batch in still_open if len(batch)]
    return reachable
