"""The model as a pgmpy network, and its compilation into tables over the factors."""

import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.model.compiled import Compiled, Table
from toras_geo.model.definition import Model, load_model

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # pgmpy imports its own deprecated modules
    from pgmpy.factors import factor_product
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

if TYPE_CHECKING:
    from pgmpy.inference import VariableElimination

STATES = ["no", "yes"]
MAX_VARIABLES = 24  # in one step of the elimination: 2**24 cells
_DEFAULT_PRIOR = 0.5
_CONSTANT_WITHIN = 1e-12  # of its highest value: a table that varies by no more than this is constant


def network(model: Model, priors: Mapping[str, float] | None = None) -> DiscreteBayesianNetwork:
    """Build the model's pgmpy network.

    The unsafe share of a block's length is its factor's prior, not evidence (Chen 2024, equation 6). A factor that
    `priors` leaves out has 0.5.
    """
    if priors is None:
        priors = {}
    arcs = [(parent, name) for name, node in model.nodes.items() for parent in node.causes]
    net = DiscreteBayesianNetwork(arcs)
    net.add_nodes_from(model.factors)
    tables = {}
    for name in model.factors:
        prior = np.array(priors.get(name, _DEFAULT_PRIOR))
        tables[name] = _pgmpy_table(name, (), prior)
    for name, node in model.nodes.items():
        tables[name] = _pgmpy_table(name, node.causes, node.chance())
    net.add_cpds(*tables.values())
    return net


def _pgmpy_table(name: str, parents: tuple[str, ...], chance: Floats) -> TabularCPD:
    """Turn a chance of "yes", with an axis for each parent, into pgmpy's conditional table."""
    yes = chance.ravel()
    return TabularCPD(
        variable=name,
        variable_card=2,
        values=[1 - yes, yes],
        evidence=list(parents) if parents else None,
        evidence_card=[2] * len(parents) if parents else None,
        state_names=dict.fromkeys((name, *parents), STATES),
    )


def inference(model: Model, priors: Mapping[str, float]) -> "VariableElimination":
    """Return pgmpy's own exact inference on the network."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from pgmpy.inference import VariableElimination
    return VariableElimination(network(model, priors))


def compile_model(model: Model) -> Compiled:
    """Sum out the inner nodes, leaving each node's chance for every state of the factors behind it."""
    net = network(model)
    net.check_model()
    tables = {name: _compile_node(net, model, name) for name in model.nodes}
    for event in model.events:
        chances = tables[event].values
        if np.ptp(chances) <= _CONSTANT_WITHIN * chances.max():
            raise InputError(f"{model.name}: no factor changes the chance of '{event}', so it has no frequency levels.")
    return Compiled(model, tables)


def _compile_node(net: DiscreteBayesianNetwork, model: Model, name: str) -> Table:
    """Return the node's chance of "yes" for every state of the factors behind it.

        P(node | factors) = sum over the inner nodes' states of P(node | parents) * product of P(inner | parents)

    The inner nodes are those between the factors and this one. The product is that of Chen 2024, equation 4. They are
    summed out one at a time, each time taking the one that makes the smallest table.
    """
    ancestors = set(net.get_ancestors([name])) - {name}
    inner = [node for node in model.nodes if node in ancestors]
    terms = [net.get_cpds(node).to_factor() for node in (name, *inner)]
    while inner:
        sizes = {node: _count_variables_with(node, terms) for node in inner}
        node = min(inner, key=lambda candidate: sizes[candidate])
        if sizes[node] > MAX_VARIABLES:
            raise InputError(f"{model.name}: too many nodes meet at '{node}'; the limit is {MAX_VARIABLES}.")
        terms = _sum_out(node, terms)
        inner.remove(node)
    joint = factor_product(*terms)
    factors = [factor for factor in model.factors if factor in ancestors]
    axis_order = [joint.variables.index(variable) for variable in (name, *factors)]
    yes = joint.values.transpose(axis_order)[STATES.index("yes")]
    axes = tuple(model.factors.index(factor) for factor in factors)
    return Table(axes, np.ascontiguousarray(yes))


def _count_variables_with(node: str, terms: list[DiscreteFactor]) -> int:
    """Count the variables in the product of the terms that hold this node."""
    variables = set()
    for term in terms:
        if node in term.variables:
            variables.update(term.variables)
    return len(variables)


def _sum_out(node: str, terms: list[DiscreteFactor]) -> list[DiscreteFactor]:
    """Replace the terms that hold this node by their product, summed over its states."""
    with_node = [term for term in terms if node in term.variables]
    without_node = [term for term in terms if node not in term.variables]
    summed = factor_product(*with_node).marginalize([node], inplace=False)
    return [summed, *without_node]


@cache
def _compile_thesis() -> Compiled:
    """Compile the thesis's model, once."""
    return compile_model(load_model())


def load_compiled(path: Path | None = None) -> Compiled:
    """Read and compile a model file; the thesis's by default."""
    if path is None:
        return _compile_thesis()
    return compile_model(load_model(path))
