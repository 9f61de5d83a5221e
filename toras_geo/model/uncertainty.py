"""How sure a learned model's results are: its tables drawn from their posteriors, and the risk under each draw.

The thesis gives no intervals. These are this project's own.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.definition import Model
from toras_geo.model.priors import Priors
from toras_geo.model.risk import section_numbers

DRAWS = 400
INTERVAL = (0.025, 0.975)
_BATCH = 20_000  # blocks
_SAME_RISK = 1e-12
_VERSION_AXIS = 0  # einsum's label for it; the factors and nodes are labelled from 1


def compile_versions(model: Model, chances: Mapping[str, Floats], nodes: Iterable[str]) -> list[dict[str, Table]]:
    """Compile those nodes' tables for many versions of the network at once. Return the tables of each version.

    `chances` has every node's chance of "yes", with the versions along a first axis.
    """
    version_count = len(next(iter(chances.values())))
    versions: list[dict[str, Table]] = [{} for _ in range(version_count)]
    for node in nodes:
        needed = _with_ancestors(model, node)
        axes = tuple(index for index, factor in enumerate(model.factors) if factor in needed)
        values = _sum_out_inner_nodes(model, chances, node, needed)
        for version, tables in enumerate(versions):
            tables[node] = Table(axes, values[version])
    return versions


def _with_ancestors(model: Model, node: str) -> set[str]:
    """Return the node, with every node and factor behind it."""
    found = {node}
    for name in reversed(model.in_order()):
        if name in found:
            found.update(model.nodes[name].causes)
    return found


def _sum_out_inner_nodes(model: Model, chances: Mapping[str, Floats], node: str, needed: set[str]) -> Floats:
    """Return the node's chance of "yes", with an axis for the versions and one for each needed factor.

        P(node | factors) = sum over the inner nodes' states of P(node | parents) * product of P(inner | parents)

    The product is that of Chen 2024, equation 4.
    """
    label = {name: index for index, name in enumerate((*model.factors, *model.nodes), start=1)}
    operands: list[Floats | list[int]] = []  # each array, and then the labels of its axes
    for name, definition in model.nodes.items():
        if name not in needed:
            continue
        labels = [_VERSION_AXIS, *(label[cause] for cause in definition.causes)]
        yes = chances[name]
        if name == node:
            operands += [yes, labels]
        else:
            no_and_yes = np.stack([1 - yes, yes], axis=-1)
            operands += [no_and_yes, [*labels, label[name]]]
    result_labels = [_VERSION_AXIS, *(label[factor] for factor in model.factors if factor in needed)]
    # numpy's types leave out this form of einsum, in which arrays of floats alternate with their labels.
    return np.asarray(np.einsum(*operands, result_labels, optimize="greedy"))  # type: ignore[arg-type]


def _draw_models(model: Model) -> list[Compiled]:
    """Draw versions of the model, with each learned cell from Beta(yes + prior yes, no + prior no).

    A version in which no factor changes some event has no frequency levels, and is left out.
    """
    from toras_geo.model.estimation import nearest_monotone

    rng = np.random.default_rng(0)
    chances = {}
    for name, node in model.nodes.items():
        chance = node.chance()
        shape = (DRAWS, *chance.shape)
        if node.counts:
            yes, no = node.evidence()
            drawn = rng.beta(yes, no, shape)
            chances[name] = nearest_monotone(drawn, yes + no) if node.monotone else drawn
        else:
            chances[name] = np.broadcast_to(chance, shape)
    draws = []
    for tables in compile_versions(model, chances, model.events):
        if all(np.ptp(table.values) > 0 for table in tables.values()):
            draws.append(Compiled(model, tables))
    return draws


def add_intervals(compiled: Compiled, priors: Priors, blocks: pd.DataFrame, sections: pd.DataFrame | None) -> None:
    """Add a 95% credible interval of `risk_continuous` to both frames, and `p_worst` to the sections.

    The interval runs from the 2.5% to the 97.5% quantile of the risk over the draws. In each draw, a section's risk is
    that of its worst block (Chen 2024, equation 17).

    Only a model that carries counts gets them. They leave out the doubt in its structure, rates and consequences.
    """
    is_learned = any(node.counts for node in compiled.model.nodes.values())
    if not is_learned or not priors.count:
        return
    draws = _draw_models(compiled.model)
    if not draws:
        return

    section = np.zeros(priors.count, dtype=int) if sections is None else section_numbers(blocks)
    section_risk = np.full((section.max() + 1, len(draws)), -np.inf)
    block_intervals = []
    for batch in np.array_split(np.arange(priors.count), 1 + priors.count // _BATCH):
        batch_priors = priors.take(batch)
        risk = np.column_stack([batch_priors.mean(draw.risk_continuous) for draw in draws])
        block_intervals.append(np.quantile(risk, INTERVAL, axis=1))
        np.maximum.at(section_risk, section[batch], risk)

    _add_interval(blocks, np.hstack(block_intervals))
    if sections is not None:
        _add_interval(sections, np.quantile(section_risk, INTERVAL, axis=1))
        sections["p_worst"] = _chance_of_being_worst(section_risk)


def _add_interval(frame: pd.DataFrame, interval: Floats) -> None:
    """Add the two rows of `interval` to the frame as columns."""
    low, high = interval
    frame["risk_continuous_low"] = low
    frame["risk_continuous_high"] = high


def _chance_of_being_worst(section_risk: Floats) -> Floats:
    """Return the share of draws in which each section is the worst. Sections that tie share their draw equally.

    `section_risk` is (sections, draws).
    """
    is_worst = section_risk >= section_risk.max(axis=0) - _SAME_RISK
    share_of_draw = is_worst / is_worst.sum(axis=0)
    return np.asarray(share_of_draw.mean(axis=1))
