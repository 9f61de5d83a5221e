"""The discrete network: its tables, exact queries on it, and blending it with incomplete records by EM."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from toras_geo.analyses.loss import cream
from toras_geo.analyses.loss.definition import (
    MAX_CELLS,
    MAX_EVENTS,
    Derived,
    Discrete,
    LossModel,
    Row,
    parents_first,
    rows_by_state,
)
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError, listed, naming, suggestion
from toras_geo.model.definition import SUM_TOLERANCE

_MOST_EM_ROUNDS = 500
_EM_TOLERANCE = 1e-9  # the search ends when no chance changes by this much
_EVEN_SHARE = 0.01  # of the tables from which the search starts
_CASE_AXIS = 0  # in einsum's numbering; the nodes' axes follow
_MOST_INTERMEDIATE_CELLS = 10**8


@dataclass(frozen=True)
class Network:
    """A discrete Bayesian network. A table has an axis for each parent, and then the node's own."""

    states: dict[str, tuple[str, ...]]
    parents: dict[str, tuple[str, ...]]
    tables: dict[str, Floats]

    def _joint(self, names: Sequence[str], seen: Mapping[str, Floats]) -> Floats:
        """Return P(names, what was seen) for several cases at once, with an axis for the case and one for each name.

        Each array in `seen` is (cases, states), with 1 for a state that is possible. If nothing is seen, there is one
        case.
        """
        axis_of = {name: axis for axis, name in enumerate(self.states, _CASE_AXIS + 1)}
        case_count = len(next(iter(seen.values()))) if seen else 1
        operands: list[Floats | list[int]] = [np.ones(case_count), [_CASE_AXIS]]  # each array, then its axes
        for name, table in self.tables.items():
            operands += [table, [axis_of[member] for member in (*self.parents[name], name)]]
        for name, possible in seen.items():
            operands += [possible, [_CASE_AXIS, axis_of[name]]]
        kept_axes = [_CASE_AXIS, *(axis_of[name] for name in names)]
        # numpy's stubs lack the form of einsum that takes lists of axes in the place of a string.
        joint = np.einsum(*operands, kept_axes, optimize=("greedy", _MOST_INTERMEDIATE_CELLS))  # type: ignore[arg-type]
        return np.asarray(joint)

    def posterior(self, names: Sequence[str], evidence: Mapping[str, str]) -> Floats:
        """Return P(names | evidence), with an axis for each name. Unknown or impossible evidence is refused."""
        seen = {}
        for name, state in evidence.items():
            if state not in self.states[name]:
                raise InputError(f"{name} has no state '{state}'. {suggestion(state, self.states[name])}")
            seen[name] = np.array([[each == state for each in self.states[name]]], dtype=float)
            if self._joint([], seen)[0] <= 0:
                others = listed(f"{other} = {evidence[other]}" for other in seen if other != name)
                condition = f" with {others}" if others else ""
                raise InputError(f"{name} = {state} is impossible{condition}.")
        joint = self._joint(names, seen)[0]
        return np.asarray(joint / joint.sum())

    def blended(self, records: Mapping[str, Ints], weight: Floats, expert_weight: float) -> "Network":
        """Return the network with each row `expert_weight` the expert's, and the rest what the records show, by EM.

        `records` has the index of each node's state, or -1 for an empty cell; `weight` is how often each one occurs.
        A row that no record bears on stays the expert's, as does all of a node that the records never give.
        """
        seen = {name: _possible_states(codes, len(self.states[name])) for name, codes in records.items()}
        learned = [name for name, codes in records.items() if (codes >= 0).any()]
        # Records may show what the expert ruled out, so the search starts a little way from his tables.
        start = {name: (1 - _EVEN_SHARE) * self.tables[name] + _EVEN_SHARE / len(self.states[name]) for name in learned}
        current = replace(self, tables=self.tables | start)
        for _ in range(_MOST_EM_ROUNDS):
            likelihood = current._joint([], seen)
            if not (likelihood > 0).all():
                record = self._describe_record(records, int(likelihood.argmin()))
                raise InputError(f"a record is impossible under the model: {record}.")
            tables = dict(self.tables)
            for name in learned:
                family = current._joint([*self.parents[name], name], seen)
                expected_counts = np.tensordot(weight / likelihood, family, axes=1)
                tables[name] = _blend_table(self.tables[name], expected_counts, expert_weight)
            change = max((abs(tables[name] - current.tables[name]).max() for name in learned), default=0)
            current = replace(self, tables=tables)
            if change < _EM_TOLERANCE:
                break
        return current

    def _describe_record(self, records: Mapping[str, Ints], row: int) -> str:
        """List the states that one record gives."""
        given = [f"{name} = {self.states[name][codes[row]]}" for name, codes in records.items() if codes[row] >= 0]
        return ", ".join(given)


def _possible_states(codes: Ints, state_count: int) -> Floats:
    """Return (records, states), with 1 for the state that a record gives, or for every state where it gives none."""
    is_given = codes[:, None] == np.arange(state_count)
    is_empty = codes[:, None] < 0
    return np.asarray(is_given | is_empty, dtype=float)


def _blend_table(expert: Floats, counts: Floats, expert_weight: float) -> Floats:
    """Mix each of the expert's rows with the shares of the records' counts in that row."""
    row_counts = counts.sum(axis=-1, keepdims=True)
    share = (1 - expert_weight) * np.minimum(row_counts, 1)  # less, where not even one record falls in the row
    return np.asarray((1 - share) * expert + share * counts / np.maximum(row_counts, 1e-300))


def build_network(model: LossModel) -> Network:
    """Work out the states and the table of each of a model's nodes."""
    states: dict[str, tuple[str, ...]] = {}
    tables = {}
    for name in parents_first({name: node.parents for name, node in model.nodes.items()}):
        with naming(f"nodes.{name}"):
            states[name] = _list_states(model.nodes[name])
            tables[name] = _build_table(model, name, states)
    if not all(_is_event_count(state) for state in states[model.frequency]):
        raise InputError(
            f"nodes.{model.frequency}: it is the frequency, so its states are whole numbers from 0 to {MAX_EVENTS:,}."
        )
    parents = {name: model.nodes[name].parents for name in states}
    return Network(states, parents, tables)


def poisson_reach(mean: float) -> int:
    """Return how many counts, from 0, hold all but 1e-12 of a Poisson distribution."""
    return int(stats.poisson.isf(1e-12, max(mean, 1e-9))) + 2


def _is_event_count(state: str) -> bool:
    """Tell whether a state's name is a whole number from 0 to `MAX_EVENTS`."""
    is_short_number = state.isascii() and state.isdigit() and len(state) < 9
    return is_short_number and int(state) <= MAX_EVENTS


def _list_states(node: Discrete) -> tuple[str, ...]:
    """Return the states that a node lists, or for a Poisson node the counts that it can reach."""
    is_root = node.chances is not None and not node.parents and not node.table
    is_child = node.chances is None and bool(node.parents) and bool(node.table)
    if not (is_root or is_child):
        raise InputError("give either 'chances', or 'parents' and a 'table'.")
    rows = (node.chances, *node.table.values())
    poisson_means = [row.poisson for row in rows if isinstance(row, Derived) and row.poisson is not None]
    if poisson_means and not node.states:
        return tuple(str(count) for count in range(poisson_reach(max(poisson_means))))
    has_repeats = len(set(node.states)) < len(node.states)
    if poisson_means or not node.states or has_repeats:
        raise InputError("list its 'states', each once; a Poisson node has none listed.")
    return node.states


def _build_table(model: LossModel, name: str, states: Mapping[str, tuple[str, ...]]) -> Floats:
    """Return a node's table, given its own states and its parents'."""
    node = model.nodes[name]
    shape = [len(states[member]) for member in (*node.parents, name)]
    has_repeats = len(set(node.parents)) < len(node.parents)
    if math.prod(shape) > MAX_CELLS or has_repeats:
        raise InputError(f"name each parent once; a table may have up to {MAX_CELLS:,} cells.")
    if node.chances is not None:
        rows = [node.chances]
    else:
        rows = rows_by_state(node.table, {parent: states[parent] for parent in node.parents})
    return np.array([_row_chances(row, len(states[name]), model) for row in rows]).reshape(shape)


def _row_chances(row: Row, state_count: int, model: LossModel) -> Floats:
    """Return the chance of each state in one row, whether the row lists them or they are worked out."""
    if isinstance(row, Derived):
        if row.poisson is not None:
            chances = stats.poisson.pmf(np.arange(state_count), row.poisson)
            return np.asarray(chances / chances.sum())
        failure = _failure_chance(row, model)
        row = (1 - failure, failure)
    if len(row) != state_count or min(row) < 0 or abs(sum(row) - 1) > SUM_TOLERANCE:
        raise InputError(f"{list(row)} is not {state_count} chances, one for each state, that sum to 1.")
    return np.array(row, dtype=float)


def _failure_chance(row: Derived, model: LossModel) -> float:
    """Return the chance of a human error by CREAM, or of a failure at a steady rate within some hours."""
    if row.cream is not None:
        if row.cream not in model.cream:
            raise InputError(f"there is no [cream] '{row.cream}'. {suggestion(row.cream, model.cream)}")
        return cream.total(model.cream[row.cream])
    failures_an_hour = row.failure_rate or 0
    hours = row.hours or 0
    return -math.expm1(-failures_an_hour * hours)
