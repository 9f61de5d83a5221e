"""A network in the formats of GeNIe and pyAgrum. Each factor has a prior of 0.5; consequences are left behind."""

from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.model.definition import load_model
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

FORMATS = ("bif", "xmlbif", "xdsl", "toml")


def write_networks(source: Path, targets: dict[str, Path]) -> list[str]:
    """`targets` are by format, and in one folder. Figures keep all their digits, which rare events need."""
    model = load_model(source)
    nodes = [{"name": name, "parents": (), "rows": [("", 0.5)], "depth": 0} for name in model.factors]
    depth = dict.fromkeys(model.factors, 0)
    for name in model.in_order():
        node = model.nodes[name]
        depth[name] = 1 + max(depth[parent] for parent in node.causes)
        states = [", ".join("yes" if state == "Y" else "no" for state in row) for row in node.rows()]
        rows = list(zip(states, node.chance().ravel().tolist(), strict=True))
        nodes.append({"name": name, "parents": node.causes, "rows": rows, "depth": depth[name]})
    outputs = Outputs(next(iter(targets.values())).parent)
    for kind, target in targets.items():
        if kind == "toml":
            if target.is_file() and target.read_bytes() != source.read_bytes():
                raise InputError(f"{target}: holds another model, which would be lost. Give another -o.")
            outputs.add(target.name, source.read_bytes())
        else:
            outputs.add(target.name, render(f"network.{kind}", nodes=nodes, title=model.name))
    return outputs.write()
