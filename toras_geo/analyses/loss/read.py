"""A loss model from its file, with the records that its tables learn from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.loss.definition import load_loss_model
from toras_geo.analyses.loss.frequency import Network, build_network
from toras_geo.analyses.loss.scenarios import Loss
from toras_geo.arrays import Ints
from toras_geo.errors import InputError, listed, naming
from toras_geo.readers.tables.batches import list_warnings
from toras_geo.readers.tables.numbers import NO_VALUE, tidy, without_point_zero
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.spare_columns import spare_columns

_EMPTY_CELL = -1  # in the place of a state's index, as `Network.blended` takes it


class LossInputs(NamedTuple):
    """A model with its network; and, if it learns from records, what to tell of them."""

    loss: Loss
    notes: list[str]
    accounts: dict[str, Account]


def read_loss(path: Path) -> LossInputs:
    """Read a model, and learn its network from the records that it names, if any."""
    model = load_loss_model(path)
    with naming(path.name):
        network = build_network(model)
    learning = model.learning
    if learning is None:
        return LossInputs(Loss(model, network), notes=[], accounts={})

    with naming(learning.records):
        records, account = _read_records(learning.resolve(learning.records), network)
        rows = np.column_stack(list(records.values()))
        distinct_rows, repeats = np.unique(rows, axis=0, return_counts=True)
        distinct_records = dict(zip(records, distinct_rows.T, strict=True))
        network = network.blended(distinct_records, repeats.astype(float), learning.expert_weight)
    note = f"The tables are {learning.expert_weight:.0%} the expert's, and the rest from {len(rows):,} records (by EM)."
    return LossInputs(Loss(model, network), notes=[note, *list_warnings([account])], accounts={"records": account})


def _read_records(path: Path, network: Network) -> tuple[dict[str, Ints], Account]:
    """Return, for each node that has a column, the index of its state in every record that has any state."""
    table = read_plain(path, list(network.states))
    records = {node: _state_indices(table, node, network.states[node]) for node in table.columns}
    has_a_state = np.any([indices != _EMPTY_CELL for indices in records.values()], axis=0)
    if not has_a_state.any():
        raise InputError(
            f"needs rows, and a column for one or more of {listed(network.states)}; it has {listed(table.headings)}."
        )
    table.account.leave_out((~has_a_state).sum(), "with no state")
    _warn_of_spare_columns(table, network)
    return {node: indices[has_a_state] for node, indices in records.items()}, table.account


def _warn_of_spare_columns(table: Plain, network: Network) -> None:
    """Warn of a column that was passed over, if all that it holds are states of a node that has no column."""
    unrecorded = {node: set(map(tidy, states)) for node, states in network.states.items() if node not in table}
    for heading, values in spare_columns(table):
        nodes = [node for node, states in unrecorded.items() if set(map(tidy, values)) <= states]
        if nodes:
            table.account.warn(f"column '{heading}' is not read. If it is one of {listed(nodes)}, call it that.")


def _state_indices(table: Plain, node: str, states: tuple[str, ...]) -> Ints:
    """Return which of a node's states each cell of its column names. Any other text is refused."""
    index_of = dict.fromkeys(NO_VALUE, _EMPTY_CELL)
    index_of |= {tidy(state): index for index, state in enumerate(states)}  # a state may be spelled like an empty cell
    cells = pd.Series(table.texts(node), dtype=object)
    texts = without_point_zero(cells.map(tidy))
    unknown = sorted(set(texts) - set(index_of))
    if unknown:
        row = table.cells.index[texts.isin(unknown)][0]
        raise InputError(
            f"row {row}: {node} has no state {listed(unknown)}. Its states are {listed(states)}; empty is unknown."
        )
    return np.asarray(texts.map(index_of), dtype=np.int64)
