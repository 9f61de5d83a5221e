"""A network in the formats of GeNIe and pyAgrum. Each factor has a prior of 0.5; consequences are left behind."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.model.definition import Model, load_model
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

FORMATS = ("bif", "xmlbif", "xdsl", "toml")
_FACTOR_PRIOR = 0.5


@dataclass(frozen=True, kw_only=True)
class _ExportedNode:
    """A factor or a node, as the templates of networks take it."""

    name: str
    parents: Sequence[str]
    rows: list[tuple[str, float]]  # the parents' states, as in "yes, no", and the chance of yes given those
    depth: int  # the longest way to it from a factor, which is its column in GeNIe's drawing


def write_networks(source: Path, targets: dict[str, Path]) -> list[str]:
    """Write a model file in other formats. Returns a line for each file of the user's that was set aside.

    `targets` are by format, and in one folder. Figures keep all their digits, which rare events need.
    """
    model = load_model(source)
    nodes = _list_nodes(model)
    first_target = next(iter(targets.values()))
    outputs = Outputs(first_target.parent)
    for file_format, target in targets.items():
        if file_format == "toml":
            content = source.read_bytes()
            if target.is_file() and target.read_bytes() != content:
                raise InputError(f"{target}: holds another model, which would be lost. Give another -o.")
            outputs.add(target.name, content)
        else:
            outputs.add(target.name, render(f"network.{file_format}", nodes=nodes, title=model.name))
    return outputs.write()


def _list_nodes(model: Model) -> list[_ExportedNode]:
    """List the factors and then the nodes, each after its parents."""
    exported = {
        name: _ExportedNode(name=name, parents=(), rows=[("", _FACTOR_PRIOR)], depth=0) for name in model.factors
    }
    for name in model.in_order():
        node = model.nodes[name]
        states = [_spell_states(row) for row in node.rows()]
        chances = node.chance().ravel().tolist()
        exported[name] = _ExportedNode(
            name=name,
            parents=node.causes,
            rows=list(zip(states, chances, strict=True)),
            depth=1 + max(exported[parent].depth for parent in node.causes),
        )
    return list(exported.values())


def _spell_states(row: str) -> str:
    """Turn the key of a table's row, such as "YN", into "yes, no"."""
    return ", ".join("yes" if state == "Y" else "no" for state in row)
