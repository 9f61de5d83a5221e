"""From records of passages to a model (Chen 2024, phase 3), and how well it predicts rows that it has not seen."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from toras_geo.analyses.learning.structure import MAX_PARENTS, Arcs, RecordsBIC, search_structure
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.model.definition import MAX_FACTORS, Model, Node
from toras_geo.model.estimation import EMPTY, Records, estimate_node, weak_prior
from toras_geo.model.uncertainty import compile_versions

HELD_OUT = 0.2  # of the rows
_SMALLEST_CHANCE = 1e-6  # in the place of a base model's 0, so that nothing is impossible
_SAME_CHANCE = 1e-15
_CALIBRATION_BINS = 5


@dataclass(frozen=True)
class Options:
    """The user's choices for learning a model."""

    keep_structure: bool = False
    weight: float = 1000.0  # how many rows each cell of a base table is worth, where one is kept
    monotone: bool = False
    start: Arcs = field(default_factory=dict)  # a further structure for the search to start from


@dataclass(frozen=True)
class Learned:
    """A learned model, and what to tell the user about it."""

    model: Model
    kept: list[str]  # the nodes whose base table was the prior
    notes: list[str]


@dataclass(frozen=True)
class Learnable:
    """The part of a model that records can teach."""

    nodes: list[str]  # those that have tables
    factors: list[str]  # those among the nodes' parents


@dataclass(frozen=True)
class HeldOutScores:
    """How well the learned model and the base predict rows that were held out. Each table has both models."""

    losses: pd.DataFrame  # node, model, rows, log_loss
    bins: pd.DataFrame  # of calibration: node, model, rows, expected, seen


class _NodePredictions(NamedTuple):
    """The distinct held-out rows that record a node: its predicted chance, its state, and how often the row occurs."""

    chance: Floats
    state: Ints
    weight: Floats


def find_learnable(base: Model) -> Learnable:
    """Return the nodes that have tables, and the factors among their parents. Nodes with rates carry over."""
    nodes = [name for name, node in base.nodes.items() if node.table]
    parents = {parent for name in nodes for parent in base.nodes[name].parents}
    factors = [factor for factor in base.factors if factor in parents]
    return Learnable(nodes=nodes, factors=factors)


def learn(base: Model, records: Records, options: Options, name: str) -> Learned:
    """Learn the arcs and tables that the records can show, and take the rest from the base model.

    A node is unchanged if the records say nothing of it. It is kept if it keeps its base parents, with its base table
    as the prior; unchanged nodes count as kept. Any other node's table comes from the records alone.
    """
    learnable = find_learnable(base)
    nodes = learnable.nodes
    notes: list[str] = []
    unchanged = _find_unchanged_nodes(base, records, nodes, notes)
    if options.keep_structure:
        kept = list(nodes)
    else:
        changed = [node for node in nodes if node not in unchanged]
        kept = unchanged + _find_half_seen_nodes(base, records, changed, notes)
    if unchanged == nodes:
        raise InputError("has too little to learn from. " + " ".join(notes))

    further = _choose_further_factors(base, records, options.start, known=learnable.factors, notes=notes)
    arcs = _learn_arcs(base, records, options.start, kept=kept, further=further)
    learned_nodes = {}
    for node in nodes:
        if node in unchanged:
            continue
        parents = arcs[node]
        if len(parents) > MAX_PARENTS:
            raise InputError(f"{node} has more than the {MAX_PARENTS} parents that can be learned.")
        prior = _base_prior(base.nodes[node], options.weight) if node in kept else weak_prior(records, node, parents)
        learned_nodes[node] = estimate_node(records, node, parents, prior, is_monotone=options.monotone)

    used = {parent for parents in arcs.values() for parent in parents}
    added = [factor for factor in further if factor in used and factor not in base.factors]
    changes = {
        "name": name,
        "note": _describe_origin(base, records, unchanged),
        "factors": (*base.factors, *added),
        "nodes": base.nodes | learned_nodes,
    }
    return Learned(base.model_copy(update=changes), kept, notes)


def _find_unchanged_nodes(base: Model, records: Records, nodes: list[str], notes: list[str]) -> list[str]:
    """Return the nodes that the records can say nothing of, and note why."""
    unchanged = []
    for node in nodes:
        columns = (node, *base.nodes[node].parents)
        empty = [column for column in columns if not records.is_recorded(column)]
        if empty:
            unchanged.append(node)
            notes.append(f"The records have no values for {', '.join(empty)}, so {node} keeps the base model's table.")
        elif records.tally(node)[0] == 0:
            unchanged.append(node)
            notes.append(f"The records never have a 0 for {node}, so it keeps the base model's table.")
    return unchanged


def _find_half_seen_nodes(base: Model, records: Records, nodes: list[str], notes: list[str]) -> list[str]:
    """Return the nodes that the records show in only one state, or with a parent in only one, and note why."""
    half_seen = []
    for node in nodes:
        columns = (node, *base.nodes[node].parents)
        constant = ", ".join(column for column in columns if not records.varies(column))
        if constant:
            half_seen.append(node)
            notes.append(f"The records never show both states of {constant}, so {node} is updated from the base model.")
    return half_seen


def _choose_further_factors(
    base: Model, records: Records, start: Arcs, *, known: list[str], notes: list[str]
) -> list[str]:
    """Return the starting structure's factors, beyond those `known`, that can be tried. Note those that cannot."""
    proposed = dict.fromkeys(factor for factors in start.values() for factor in factors)
    offered = [factor for factor in proposed if factor not in known and factor not in base.nodes]
    recorded = [factor for factor in offered if factor in records.names and records.varies(factor)]
    room = MAX_FACTORS - len(base.factors)
    further = recorded[:room]
    unused = [factor for factor in offered if factor not in further]
    if unused:
        notes.append(
            f"The starting structure's {', '.join(unused)} could not be tried: the records lack them, or the model is"
            " full."
        )
    return further


def _learn_arcs(base: Model, records: Records, start: Arcs, *, kept: list[str], further: list[str]) -> Arcs:
    """Return the parents of each node with a table: searched for if it is an unsafe act, and else the base model's.

    An unsafe act is a node that is no event, and has only factors for parents. A kept one is not searched.
    """
    learnable = find_learnable(base)
    base_arcs = {node: base.nodes[node].parents for node in learnable.nodes}
    acts = []
    for node, parents in base_arcs.items():
        is_act = node not in base.events and set(parents) <= set(base.factors)
        if is_act and node not in kept:
            acts.append(node)
    if not acts:
        return base_arcs

    with_fixed_arc = {parent for node in learnable.nodes if node not in acts for parent in base_arcs[node]}
    varying = [factor for factor in learnable.factors if records.varies(factor)]
    found = search_structure(
        records,
        acts=acts,
        factors=varying + further,
        starts=[start, {act: base_arcs[act] for act in acts}],
        needing_arc=[factor for factor in varying if factor not in with_fixed_arc],
    )
    return base_arcs | found


def _base_prior(node: Node, weight: float) -> Floats:
    """Return pseudo-counts of "no" and "yes" that make each cell of the node's table worth `weight` rows."""
    chance = node.chance().clip(_SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)
    return np.asarray(weight * np.stack([1 - chance, chance], axis=-1))


def _describe_origin(base: Model, records: Records, unchanged: list[str]) -> str:
    """Return the learned model's note, which says where its figures came from."""
    exceptions = f" (but for {', '.join(unchanged)})" if unchanged else ""
    return (
        f"Its tables{exceptions} were learned from {records.weight.sum():,.0f} passages;"
        f" its rates and consequences are those of {base.name}."
    )


def score_arcs(model: Model, records: Records) -> pd.DataFrame:
    """Return what each arc adds to the BIC: those in the model, and those from a factor to an act that it left out."""
    score = RecordsBIC(records)
    learnable = find_learnable(model)
    rows = []
    for node in learnable.nodes:
        if not model.nodes[node].counts:
            continue
        parents = model.nodes[node].parents
        causes = list(parents)
        if node not in model.events:
            causes += [factor for factor in learnable.factors if factor not in parents]
        for cause in causes:
            others = [parent for parent in parents if parent != cause]
            gain = score.of({node: [*others, cause]}) - score.of({node: others})
            rows.append((cause, node, cause in parents, gain))
    return pd.DataFrame(rows, columns=["cause", "node", "is_kept", "gain"])


def score_held_out_rows(base: Model, records: Records, options: Options) -> HeldOutScores:
    """Learn again without some rows, and predict each node in those from the factors alone."""
    rest, held = records.split(HELD_OUT, seed=0)
    nodes = find_learnable(base).nodes
    models = {"learned": learn(base, rest, options, name="").model, "base": base}
    losses = []
    bins = []
    for title, model in models.items():
        priors = _priors_of_rows(model, held, rest.share)
        one_version = {name: node.chance()[np.newaxis] for name, node in model.nodes.items()}
        (tables,) = compile_versions(model, one_version, nodes)
        for node, table in tables.items():
            state = held.column(node)
            is_known = (state != EMPTY) & (held.weight > 0)
            if not is_known.any():
                continue
            predictions = _NodePredictions(table.expect(priors)[is_known], state[is_known], held.weight[is_known])
            losses.append((node, title, int(predictions.weight.sum()), _log_loss(predictions)))
            for rows, expected, seen in _calibration_bins(predictions):
                bins.append((node, title, rows, expected, seen))
    return HeldOutScores(
        losses=pd.DataFrame(losses, columns=["node", "model", "rows", "log_loss"]),
        bins=pd.DataFrame(bins, columns=["node", "model", "rows", "expected", "seen"]),
    )


def _priors_of_rows(model: Model, records: Records, share: dict[str, float]) -> Floats:
    """Return the factors' states as priors, (factors, rows). An empty cell has its `share`, and no column 0.5."""
    priors = np.full((len(model.factors), len(records.weight)), 0.5)
    for place, factor in enumerate(model.factors):
        if factor in records.names:
            state = records.column(factor)
            priors[place] = np.where(state == EMPTY, share[factor], state)
    return priors


def _log_loss(predictions: _NodePredictions) -> float:
    """Return the mean over rows of -log(the chance that was given to what happened)."""
    chance, state, weight = predictions
    chance_of_outcome = np.where(state == 1, chance, 1 - chance).clip(_SMALLEST_CHANCE)
    return float(-xlogy(weight, chance_of_outcome).sum() / weight.sum())


def _calibration_bins(predictions: _NodePredictions) -> list[tuple[int, float, int]]:
    """Sort the rows by chance into about equal bins. Return each bin's rows, events expected and events seen.

    Rows with the same chance share a bin, so some bins may be empty. Those are left out.
    """
    chance, state, weight = predictions
    order = np.argsort(chance)
    rows_so_far = np.r_[0, np.cumsum(weight[order])]
    rows_with_lower_chance = rows_so_far[np.searchsorted(chance[order], chance - _SAME_CHANCE)]
    bin_number = (_CALIBRATION_BINS * rows_with_lower_chance / weight.sum()).astype(int)
    rows = np.bincount(bin_number, weights=weight)
    expected = np.bincount(bin_number, weights=chance * weight)
    seen = np.bincount(bin_number, weights=state * weight)
    return [(int(rows[number]), float(expected[number]), int(seen[number])) for number in np.flatnonzero(rows)]
