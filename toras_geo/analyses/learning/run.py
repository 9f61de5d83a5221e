"""From a file of records to a model file and its report."""

from dataclasses import replace
from pathlib import Path

from toras_geo.analyses.learning.fitting import Learned, Options, arc_scores, held_out, learn, learnable
from toras_geo.analyses.learning.read import read_records
from toras_geo.analyses.learning.write import learning_report, model_text
from toras_geo.errors import InputError, naming, suggestion
from toras_geo.model.definition import check_model, load_model, load_structure
from toras_geo.model.network import compile_model
from toras_geo.writers.staging import Outputs


def learn_model(
    path: Path, output: Path, base_file: Path | None, start: Path | None, options: Options
) -> tuple[Learned, list[str]]:
    """The report goes beside the model, as an .html file of the same name."""
    if not 0 < options.weight < 1e12:
        raise InputError(f"--weight is a number of rows above 0, not {options.weight:g}.")
    if output.suffix.lower() == ".html":
        raise InputError(f"{output.name}: that name is for the report. Call the model {output.stem}.toml.")
    base = load_model(base_file)
    nodes, factors = learnable(base)
    if start is not None:
        options = replace(options, start=load_structure(start))
        for act in (act for act in options.start if act not in nodes):
            raise InputError(f"{start.name}: the base model has no unsafe act '{act}'. {suggestion(act, nodes)}")
    needed = dict.fromkeys((*factors, *nodes, *(parent for node in nodes for parent in base.nodes[node].parents)))
    with naming(path.name):
        records = read_records(path, list(needed), [factor for factors in options.start.values() for factor in factors])
        learned = learn(base, records, options, f"Learned from {path.name}")
        check_model(learned.model)
        compile_model(learned.model)
        page = learning_report(learned, options, arc_scores(learned.model, records), *held_out(base, records, options))
    outputs = Outputs(output.parent)
    outputs.add(output.name, model_text(learned.model))
    outputs.add(output.with_suffix(".html").name, page)
    return learned, outputs.write()
