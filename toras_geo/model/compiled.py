"""A compiled network: tables over the factors, which score the priors of many blocks at once.

Throughout, `priors` has a row for each of the model's factors and a column for each block.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.model.definition import Model

LEVELS = 10  # of an event's frequency
_CACHE_CELLS = 2**16  # work in slices that stay in the processor's cache


@dataclass(frozen=True)
class Table:
    """A quantity for each 0/1 state of some factors. `axes` are those factors' places in the model."""

    axes: tuple[int, ...]
    values: Floats

    def expect(self, priors: Floats) -> Floats:
        """Return the quantity's expectation in each block, with the factors independent.

            E[T] = sum over states s of T(s) * product over factors i of (p_i if s_i = 1, else 1 - p_i)

        This is the total probability of Chen 2024, section 3.4, phase 4. The order of summing is this project's own:
        one matrix product removes the first half of the factors, and the others go one by one. So the chance of
        every whole state is never held in memory.
        """
        block_count = priors.shape[1]
        if not self.axes:
            return np.full(block_count, float(self.values))
        half = (len(self.axes) + 1) // 2
        matrix = np.ascontiguousarray(self.values.reshape(2**half, -1).T)
        result = np.empty(block_count)
        slice_size = _CACHE_CELLS >> half
        for start in range(0, block_count, slice_size):
            part = priors[:, start : start + slice_size]
            remaining = matrix @ _state_chances(part, self.axes[:half])
            for axis in self.axes[half:]:
                middle = len(remaining) // 2
                safe = remaining[:middle]
                unsafe = remaining[middle:]
                # safe + p * (unsafe - safe), in place so that nothing is allocated.
                unsafe -= safe
                unsafe *= part[axis]
                safe += unsafe
                remaining = safe
            result[start : start + slice_size] = remaining[0]
        return result

    def given(self, factor: int, *, is_unsafe: bool) -> "Table":
        """Return the table over the other factors, with this one held safe or unsafe."""
        place = self.axes.index(factor)
        other_axes = self.axes[:place] + self.axes[place + 1 :]
        return Table(other_axes, np.asarray(self.values.take(int(is_unsafe), place)))

    def slope(self, factor: int) -> "Table":
        """Return what the factor's unsafe state adds, for each state of the others.

            slope = T(factor unsafe) - T(factor safe)

        E[T] is linear in each prior, so E[slope] is its exact derivative in this one. This is the project's own.
        """
        if factor not in self.axes:
            return Table((), np.zeros(()))
        unsafe = self.given(factor, is_unsafe=True)
        safe = self.given(factor, is_unsafe=False)
        return Table(safe.axes, np.asarray(unsafe.values - safe.values))


def _state_chances(priors: Floats, axes: tuple[int, ...]) -> Floats:
    """Return the chance of each state of those factors, as (states, blocks). The last factor changes fastest.

    A state's chance is the product of p for its unsafe factors and 1 - p for its safe ones (Chen 2024, equation 4,
    for nodes without parents).
    """
    chances = np.empty((2 ** len(axes), priors.shape[1]))
    chances[0] = 1
    for done, axis in enumerate(reversed(axes)):
        size = 2**done
        safe = chances[:size]
        unsafe = chances[size : 2 * size]
        np.multiply(safe, priors[axis], out=unsafe)
        safe -= unsafe
    return chances


@dataclass(frozen=True)
class Compiled:
    """A model, with each node's chance of "yes" as a table over the factors behind it."""

    model: Model
    tables: dict[str, Table]

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the factors, in the order of the rows of `priors`."""
        return self.model.factors

    def frequency(self, event: str, chance: Floats) -> Floats:
        """Put an event's chance on the scale of its frequency levels, from 0 to 10.

            frequency = 10 * (chance - lowest) / (highest - lowest)

        The ten equal steps are those of Chen 2024, section 4.1.4 and Table 4-3. The thesis takes the two ends from
        the all-safe and all-unsafe states. Here they are the extremes over all states of the factors, since a
        network need not be monotone.
        """
        values = self.tables[event].values
        return np.asarray((chance - values.min()) * (LEVELS / np.ptp(values)))

    @cached_property
    def risk_terms(self) -> list[Table]:
        """Each event's table of weight * frequency. Their expectations add up to `risk_continuous`."""
        terms = []
        for event in self.model.events:
            table = self.tables[event]
            risk = self.model.weight(event) * self.frequency(event, table.values)
            terms.append(Table(table.axes, risk))
        return terms

    def risk_continuous(self, priors: Floats) -> Floats:
        """Return each block's risk, with no rounding of frequencies to levels.

            risk_continuous = sum over events of weight * frequency

        The sum is that of Chen 2024, equation 16. Leaving the frequency unrounded is this project's own: it lets a
        small change show.
        """
        risk = np.zeros(priors.shape[1])
        for term in self.risk_terms:
            risk += term.expect(priors)
        return risk

    def risk_slope(self, priors: Floats, factor: int) -> Floats:
        """Return the rise in `risk_continuous` for each unit of one factor's prior.

            slope = risk(that prior at 1) - risk(that prior at 0)

        Risk is linear in any one prior, so this is exactly the derivative in Chen 2024, equation 18. The thesis
        approximates it by a search; the closed form is this project's own.
        """
        slope = np.zeros(priors.shape[1])
        for term in self.risk_terms:
            if factor in term.axes:
                slope += term.slope(factor).expect(priors)
        return slope
