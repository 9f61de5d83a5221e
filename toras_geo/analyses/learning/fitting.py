"""From records of passages to a model (Chen 2024, phase 3), and how well it predicts rows that it has not seen."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import xlogy

from toras_geo.analyses.learning.structure import MAX_PARENTS, Arcs, RecordsBIC, search
from toras_geo.errors import InputError
from toras_geo.model.definition import MAX_FACTORS, Model, Node
from toras_geo.model.estimation import EMPTY, Records, estimate_node, weak_prior
from toras_geo.model.uncertainty import tables_of

HELD_OUT = 0.2
_SMALLEST_CHANCE = 1e-6  # in the place of a base model's 0, so that nothing is impossible


@dataclass(frozen=True)
class Options:
    keep_structure: bool = False
    weight: float = 1000.0  # how many rows each cell of a base table is worth, where one is kept
    monotone: bool = False
    start: Arcs = field(default_factory=dict)


@dataclass(frozen=True)
class Learned:
    model: Model
    kept: list[str]  # the nodes whose base table was the prior
    notes: list[str]


def learnable(base: Model) -> tuple[list[str], list[str]]:
    """The nodes that have tables, and the factors among their parents. Nodes with rates carry over."""
    nodes = [name for name, node in base.nodes.items() if node.table]
    return nodes, [factor for factor in base.factors if any(factor in base.nodes[name].parents for name in nodes)]


def learn(base: Model, records: Records, options: Options, name: str) -> Learned:
    nodes, factors = learnable(base)
    notes, kept = [], list(nodes) if options.keep_structure else []
    unchanged = []
    for node in nodes:
        if empty := [column for column in (node, *base.nodes[node].parents) if not records.tally(column)[:EMPTY].any()]:
            unchanged.append(node)
            notes.append(f"The records have no values for {', '.join(empty)}, so {node} keeps the base model's table.")
        elif not records.tally(node)[0]:
            unchanged.append(node)
            notes.append(f"The records never have a 0 for {node}, so it keeps the base model's table.")
    kept += [node for node in unchanged if node not in kept]
    for node in (node for node in nodes if node not in kept):
        if blind := [column for column in (node, *base.nodes[node].parents) if not records.varies(column)]:
            kept.append(node)
            notes.append(
                f"The records never show both states of {', '.join(blind)}, so {node} is updated from the base model."
            )
    if unchanged == nodes:
        raise InputError("has too little to learn from. " + " ".join(notes))

    acts = [
        n for n in nodes if n not in kept and n not in base.events and set(base.nodes[n].parents) <= set(base.factors)
    ]
    offered = [
        f for f in dict.fromkeys(f for fs in options.start.values() for f in fs) if f not in (*factors, *base.nodes)
    ]
    further = [f for f in offered if f in records.names and records.varies(f)][: MAX_FACTORS - len(base.factors)]
    if unused := [factor for factor in offered if factor not in further]:
        notes.append(
            f"The starting structure's {', '.join(unused)} could not be tried: the records lack them, or the model is"
            " full."
        )
    arcs = {node: base.nodes[node].parents for node in nodes}
    if acts:
        served = {factor for node in nodes if node not in acts for factor in arcs[node]}
        usable = [factor for factor in factors if records.varies(factor)]
        starts = [options.start, {act: arcs[act] for act in acts}]
        arcs |= search(records, acts, usable + further, starts, [factor for factor in usable if factor not in served])
    tables = {
        node: _estimate(records, node, arcs[node], base.nodes[node] if node in kept else None, options)
        for node in nodes
        if node not in unchanged
    }
    added = [
        factor
        for factor in further
        if factor not in base.factors and any(factor in parents for parents in arcs.values())
    ]
    note = (
        f"Its tables{' (but for ' + ', '.join(unchanged) + ')' if unchanged else ''} were learned from"
        f" {records.weight.sum():,.0f} passages; its rates and consequences are those of {base.name}."
    )
    changes = {"name": name, "note": note, "factors": (*base.factors, *added), "nodes": base.nodes | tables}
    return Learned(base.model_copy(update=changes), kept, notes)


def _estimate(records: Records, name: str, parents: tuple[str, ...], base: Node | None, options: Options) -> Node:
    if len(parents) > MAX_PARENTS:
        raise InputError(f"{name} has more than the {MAX_PARENTS} parents that can be learned.")
    if base is None:
        prior = weak_prior(records, name, parents)
    else:
        chance = base.chance().clip(_SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)
        prior = options.weight * np.stack([1 - chance, chance], axis=-1)
    return estimate_node(records, name, parents, prior, is_monotone=options.monotone)


def arc_scores(model: Model, records: Records) -> pd.DataFrame:
    """What each arc adds to the BIC: those in the model, and those from a factor to an act that were left out."""
    score, (nodes, factors), rows = RecordsBIC(records), learnable(model), []
    for node in (node for node in nodes if model.nodes[node].counts):
        parents = model.nodes[node].parents
        for cause in dict.fromkeys((*parents, *(factors if node not in model.events else ()))):
            others = [parent for parent in parents if parent != cause]
            rows.append((cause, node, cause in parents, score.of({node: [*others, cause]}) - score.of({node: others})))
    return pd.DataFrame(rows, columns=["cause", "node", "is_kept", "gain"])


def held_out(base: Model, records: Records, options: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Log loss and calibration of each node given the factors, when all is learned again without those rows."""
    rest, held = records.split(HELD_OUT, seed=0)
    losses, bins = [], []
    for title, model in (("learned", learn(base, rest, options, "").model), ("base", base)):
        shares = [
            (
                np.array([0, 1, rest.share[f]])[held.states[:, held.names.index(f)]]
                if f in held.names
                else np.full(len(held.weight), 0.5)
            )
            for f in model.factors
        ]
        tables = tables_of(
            model, {name: node.chance()[None] for name, node in model.nodes.items()}, learnable(base)[0]
        )[0]
        for node, table in tables.items():
            state = held.states[:, held.names.index(node)]
            known = (state != EMPTY) & (held.weight > 0)
            chance, state, weight = table.expect(np.array(shares))[known], state[known], held.weight[known]
            if not known.any():
                continue
            given = np.where(state == 1, chance, 1 - chance)
            losses.append(
                (node, title, int(weight.sum()), -xlogy(weight, given.clip(_SMALLEST_CHANCE)).sum() / weight.sum())
            )
            order = np.argsort(chance)
            before = np.r_[0, np.cumsum(weight[order])][np.searchsorted(chance[order], chance - 1e-15)]
            group = (5 * before / weight.sum()).astype(int)
            sums = np.array([np.bincount(group, values * weight, 5) for values in (1, chance, state)]).T
            bins += [(node, title, int(rows), expected, int(seen)) for rows, expected, seen in sums if rows]
    return (
        pd.DataFrame(losses, columns=["node", "model", "rows", "log_loss"]),
        pd.DataFrame(bins, columns=["node", "model", "rows", "expected", "seen"]),
    )
