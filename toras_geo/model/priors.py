"""The priors of many blocks, and how the factors overlap inside each.

A prior is the share of a block's length in which a factor is unsafe (Chen 2024, equation 6). The thesis takes the
factors to be independent within a block. Stretches, which keep where each factor lies, are this project's own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from toras_geo.arrays import Floats, Ints, ranges


@dataclass(frozen=True)
class Stretches:
    """Parts of blocks over which no factor changes, in order."""

    values: Floats  # (factors, stretches)
    block: Ints
    weight: Floats  # the stretch's share of its block; a block's weights sum to 1


@dataclass(frozen=True)
class Priors:
    """The priors of some blocks. Without `stretches`, factors are independent in a block."""

    values: Floats  # (factors, blocks), with NaN for unknown
    stretches: Stretches | None = None

    @property
    def count(self) -> int:
        """The number of blocks."""
        return int(self.values.shape[1])

    @cached_property
    def known(self) -> Floats:
        """The columns to score, one for each block or stretch, with an unknown factor as 0."""
        if self.stretches is None:
            return np.asarray(np.fmax(self.values, 0))
        is_unknown = np.isnan(self.values[:, self.stretches.block])
        return np.where(is_unknown, 0, self.stretches.values)

    def mean(self, quantity: Callable[[Floats], Floats]) -> Floats:
        """Return each block's value of a quantity, which is a function of the columns to score.

        With stretches, that is the sum over the block's stretches of weight * quantity, which is this project's own.
        """
        by_column = quantity(self.known)
        if self.stretches is None:
            return by_column
        weighted = by_column * self.stretches.weight
        return np.bincount(self.stretches.block, weights=weighted, minlength=self.count).astype(float)

    def take(self, blocks: Ints) -> "Priors":
        """Return the priors of those blocks, which may repeat."""
        values = self.values[:, blocks]
        if self.stretches is None:
            return Priors(values)
        first = np.searchsorted(self.stretches.block, blocks)
        stop = np.searchsorted(self.stretches.block, blocks, "right")
        new_block, kept = ranges(first, stop)
        stretches = Stretches(self.stretches.values[:, kept], new_block, self.stretches.weight[kept])
        return Priors(values, stretches)

    def changed_to(self, values: Floats) -> "Priors":
        """Return the same blocks with other priors. Within a block, a factor changes in proportion where it already is.

        A stretch's new value is its old one * the block's new prior / the block's old prior, which is this project's
        own rule. It is 0 where the old prior was 0 or unknown.
        """
        if self.stretches is None:
            return Priors(values)
        ratio = np.divide(values, self.values, out=np.zeros_like(values), where=self.values > 0)
        stretch_values = self.stretches.values * ratio[:, self.stretches.block]
        return Priors(values, replace(self.stretches, values=stretch_values))

    def setting(self, factors: list[int], states: Floats) -> "Priors":
        """Return the same blocks with some factors set, all along each block, to `states`: (those factors, blocks)."""
        values = self.values.copy()
        values[factors] = states
        if self.stretches is None:
            return Priors(values)
        stretch_values = self.stretches.values.copy()
        stretch_values[factors] = states[:, self.stretches.block]
        return Priors(values, replace(self.stretches, values=stretch_values))


def join_priors(parts: Sequence[Priors]) -> Priors:
    """Return the blocks of one part after another. Either all of the parts have stretches, or none has."""
    values = np.hstack([part.values for part in parts])
    stretches = [part.stretches for part in parts if part.stretches is not None]
    if not stretches:
        return Priors(values)
    first_blocks = np.cumsum([0, *(part.count for part in parts[:-1])])
    joined = Stretches(
        values=np.hstack([own.values for own in stretches]),
        block=np.concatenate([own.block + first for own, first in zip(stretches, first_blocks, strict=True)]),
        weight=np.concatenate([own.weight for own in stretches]),
    )
    return Priors(values, joined)
