"""A loss model from its file, with the records that its tables learn from."""

from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.analyses.loss.definition import load_loss_model
from toras_geo.analyses.loss.frequency import Network, build_network
from toras_geo.analyses.loss.scenarios import Loss
from toras_geo.arrays import Ints
from toras_geo.errors import InputError, listed, naming
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, tidy, without_point_zero
from toras_geo.readers.tables.plain import Plain, read_plain

_EMPTY_CELL = -1  # in the place of a state's index, as `Network.blended` takes it


def read_loss(path: Path) -> tuple[Loss, list[str]]:
    """Return a model with its network, and a note of how much of that is learned from records, if it names any."""
    model = load_loss_model(path)
    with naming(path.name):
        network = build_network(model)
    learning = model.learning
    if learning is None:
        return Loss(model, network), []

    with naming(learning.records):
        records = _read_records(learning.resolve(learning.records), network)
        rows = np.column_stack(list(records.values()))
        distinct_rows, repeats = np.unique(rows, axis=0, return_counts=True)
        distinct_records = dict(zip(records, distinct_rows.T, strict=True))
        network = network.blended(distinct_records, repeats.astype(float), learning.expert_weight)
    note = f"The tables are {learning.expert_weight:.0%} the expert's, and the rest from {len(rows):,} records (by EM)."
    return Loss(model, network), [note]


def _read_records(path: Path, network: Network) -> dict[str, Ints]:
    """Return, for each node that has a column, the index of its state in every record."""
    table = read_plain(path, list(network.states))
    records = {node: _state_indices(table, node, network.states[node]) for node in table.columns}
    if not records or not len(table):
        raise InputError(
            f"needs rows, and a column for one or more of {listed(network.states)}; it has"
            f" {listed(map(key, table.headings))}."
        )
    return records


def _state_indices(table: Plain, node: str, states: tuple[str, ...]) -> Ints:
    """Return which of a node's states each cell of its column names. Any other text is refused."""
    index_of = dict.fromkeys(NO_VALUE, _EMPTY_CELL)
    index_of |= {tidy(state): index for index, state in enumerate(states)}  # a state may be spelled like an empty cell
    cells = pd.Series(table.texts(node), dtype=object)
    texts = without_point_zero(cells.map(tidy))
    unknown = sorted(set(texts) - set(index_of))
    if unknown:
        raise InputError(f"{node} has no state {listed(unknown)}. Its states are {listed(states)}.")
    return np.asarray(texts.map(index_of), dtype=np.int64)
