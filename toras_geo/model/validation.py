"""How a network behaves: its two axioms in every state, sweeps of its priors, and posteriors.

Chen 2024 states the axioms in section 3.3, and tests them in section 4.2.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.contributions import posterior
from toras_geo.model.priors import Priors

STEPS = np.linspace(0, 1, 11)
MIDDLE = 0.5
_EQUAL = 1e-15  # chances that differ by no more than this are the same


@dataclass(frozen=True)
class Validation:
    """What the checks of a model found. Priors that are not being varied are at 0.5."""

    compiled: Compiled
    # node, factor, holds_at_middle, states, failures
    axiom_1: pd.DataFrame
    # Every state in which a factor lowers a node's chance: node, factor, with, without_it, with_it
    falls: pd.DataFrame
    # node, all, best_single, holds_for_singles, sets, failures, worst_set, worst_chance, worst_subset, subset_chance
    axiom_2: pd.DataFrame
    # A node's chance with one factor's prior at STEPS, by node and factor
    sweeps: dict[tuple[str, str], Floats]
    # A node's chance with every prior at STEPS
    together: dict[str, Floats]
    # node, factor, posterior
    posteriors: pd.DataFrame
    # factor, low, high: `risk_continuous` with its prior at 0 and at 1
    tornado: pd.DataFrame
    middle_risk: float


def validate_model(compiled: Compiled) -> Validation:
    """Check both axioms at every node, and measure how each factor moves the chances and the risk."""
    all_at_steps = np.tile(STEPS, (len(compiled.factors), 1))
    axiom_2 = [_check_axiom_2(node, table, compiled.factors) for node, table in compiled.tables.items()]
    return Validation(
        compiled=compiled,
        axiom_1=_check_axiom_1(compiled),
        falls=_list_falls(compiled),
        axiom_2=pd.DataFrame(axiom_2),
        sweeps=_sweep_priors(compiled),
        together={node: table.expect(all_at_steps) for node, table in compiled.tables.items()},
        posteriors=_list_posteriors(compiled),
        tornado=_list_risk_ranges(compiled),
        middle_risk=float(compiled.risk_continuous(_middle_priors(compiled))[0]),
    )


def _middle_priors(compiled: Compiled) -> Floats:
    """Return the priors of one block, all at 0.5."""
    return np.full((len(compiled.factors), 1), MIDDLE)


def _swept_priors(compiled: Compiled, factor: int) -> Floats:
    """Return the priors of a block for each of STEPS, with this factor at that step and the others at 0.5."""
    priors = np.full((len(compiled.factors), len(STEPS)), MIDDLE)
    priors[factor] = STEPS
    return priors


def _name_unsafe_factors(state: Iterable[int | np.integer], axes: tuple[int, ...], names: tuple[str, ...]) -> str:
    """List the factors that are unsafe in one state of a table."""
    unsafe = [names[axis] for axis, is_unsafe in zip(axes, state, strict=True) if is_unsafe]
    return ", ".join(unsafe) if unsafe else "none"


def _check_axiom_1(compiled: Compiled) -> pd.DataFrame:
    """Check that more of a factor never makes a node less likely.

        P(node | factor unsafe) - P(node | factor safe) >= 0

    Chen 2024, section 4.2, tests this with the other priors at 0.5. Testing it in every 0/1 state of the others as
    well is this project's own.
    """
    middle = _middle_priors(compiled)
    rows = []
    for node, table in compiled.tables.items():
        for factor in table.axes:
            slope = table.slope(factor)
            holds_at_middle = slope.expect(middle)[0] >= -_EQUAL
            failures = int((slope.values < -_EQUAL).sum())
            rows.append((node, compiled.factors[factor], holds_at_middle, slope.values.size, failures))
    return pd.DataFrame(rows, columns=["node", "factor", "holds_at_middle", "states", "failures"])


def _list_falls(compiled: Compiled) -> pd.DataFrame:
    """List every state in which axiom 1 fails, with the node's chance without the factor and with it."""
    rows = []
    for node, table in compiled.tables.items():
        for factor in table.axes:
            slope = table.slope(factor)
            given_safe = table.given(factor, is_unsafe=False)
            for state in np.argwhere(slope.values < -_EQUAL):
                others = _name_unsafe_factors(state, slope.axes, compiled.factors)
                without_it = given_safe.values[tuple(state)]
                with_it = without_it + slope.values[tuple(state)]
                rows.append((node, compiled.factors[factor], others, without_it, with_it))
    return pd.DataFrame(rows, columns=["node", "factor", "with", "without_it", "with_it"])


def _check_axiom_2(node: str, table: Table, names: tuple[str, ...]) -> dict[str, object]:
    """Check that a set of unsafe factors gives at least the chance that any of its subsets does.

        P(node | just the set S is unsafe) >= P(node | just T is unsafe), for every T within S

    Chen 2024, section 4.2, compares all the factors together with each one alone. Comparing every set with all of its
    subsets is this project's own.
    """
    chance = table.values
    all_unsafe = chance.flat[-1]
    best_single = max(chance[tuple(state)] for state in np.eye(chance.ndim, dtype=int))

    best_subset = chance
    for axis in range(chance.ndim):
        best_subset = np.maximum.accumulate(best_subset, axis=axis)
    shortfall = best_subset - chance

    worst_set = np.unravel_index(shortfall.argmax(), chance.shape)
    its_subsets = chance[tuple(slice(state + 1) for state in worst_set)]
    worst_subset = np.unravel_index(its_subsets.argmax(), its_subsets.shape)
    return {
        "node": node,
        "all": all_unsafe,
        "best_single": best_single,
        "holds_for_singles": all_unsafe >= best_single - _EQUAL,
        "sets": chance.size - 1,
        "failures": int((shortfall > _EQUAL).sum()),
        "worst_set": _name_unsafe_factors(worst_set, table.axes, names),
        "worst_chance": chance[worst_set],
        "worst_subset": _name_unsafe_factors(worst_subset, table.axes, names),
        "subset_chance": its_subsets.max(),
    }


def _sweep_priors(compiled: Compiled) -> dict[tuple[str, str], Floats]:
    """Return each node's chance as one prior goes from 0 to 1 (Chen 2024, Table 4-7 and Figure 4-7)."""
    sweeps = {}
    for node, table in compiled.tables.items():
        for factor in table.axes:
            sweeps[node, compiled.factors[factor]] = table.expect(_swept_priors(compiled, factor))
    return sweeps


def _list_posteriors(compiled: Compiled) -> pd.DataFrame:
    """List each factor's chance of being unsafe, given an event, from priors of 0.5 (Chen 2024, Figure 4-8)."""
    middle = Priors(_middle_priors(compiled))
    rows = []
    for node, table in compiled.tables.items():
        if node not in compiled.model.events:
            continue
        for factor in table.axes:
            rows.append((node, compiled.factors[factor], posterior(table, factor, middle)[0]))
    return pd.DataFrame(rows, columns=["node", "factor", "posterior"])


def _list_risk_ranges(compiled: Compiled) -> pd.DataFrame:
    """List `risk_continuous` with each factor's prior at 0 and at 1, for a tornado chart (this project's own)."""
    rows = []
    for factor, name in enumerate(compiled.factors):
        risk = compiled.risk_continuous(_swept_priors(compiled, factor))
        rows.append((name, risk[0], risk[-1]))
    return pd.DataFrame(rows, columns=["factor", "low", "high"])
