"""The two commands' steps: from logs to a file of records, and from records to a model file and its report.

Each imports its logic when it is called, since both halves are slow to load and neither needs the other: labelling
needs the geometry libraries, and learning needs pgmpy and matplotlib.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.learning.driving import Tolerances
from toras_geo.analyses.learning.read import list_logs, read_log
from toras_geo.analyses.learning.records import read_records
from toras_geo.analyses.learning.write import report_path, write_model, write_records
from toras_geo.errors import Errors, InputError, naming, suggestion
from toras_geo.findings import Findings
from toras_geo.model.definition import Model, check_model, load_model, load_structure
from toras_geo.readers.tables.batches import list_warnings, tell_briefly
from toras_geo.study import load_study

if TYPE_CHECKING:
    from toras_geo.analyses.learning.fitting import Learnable, Options
    from toras_geo.analyses.learning.structure import Arcs

_WEIGHT_LIMIT = 1e12


@dataclass(frozen=True, kw_only=True)
class WrittenRecords:
    """What to tell the user of the records that were written."""

    states: pd.DataFrame  # of each factor and act, with a row for each passage
    accounts: dict[str, Account]
    notes: list[str]
    kept: list[str]  # a line for each file of the user's that was set aside


@dataclass(frozen=True, kw_only=True)
class WrittenModel:
    """What to tell the user of the model that was written."""

    model: Model
    report_file: Path
    accounts: dict[str, Account]
    notes: list[str]
    kept: list[str]  # a line for each file of the user's that was set aside


def label_logs(
    study_file: Path,
    logs: Sequence[Path],
    output: Path,
    *,
    columns: Mapping[str, str],
    tolerances: Tolerances,
    date_order: str | None,
) -> WrittenRecords:
    """Label each passage of a block in the logs, and write the records. A folder stands for the tables in it."""
    from toras_geo.analyses.learning.label import PassageLabeller, join_passages, select_states
    from toras_geo.measure.grids import OpenGrids
    from toras_geo.measure.pipeline import expose_study, load_study_model

    study = load_study(study_file)
    errors = Errors()
    findings = Findings()
    model = load_study_model(study, errors)

    tables = []
    files, accounts = list_logs(logs)
    with OpenGrids() as grids:
        exposure = expose_study(study, grids, findings, errors)
        errors.raise_any()
        assert model is not None  # or it would have added an error
        labeller = PassageLabeller(exposure, model, tolerances)
        for path in files:
            with errors.caught(f"{path.name}: "):
                log = read_log(path, study, columns, date_order)
                tables += labeller.label_log(log)
                accounts.append(log.account)
    errors.raise_any()
    notes = list_warnings(accounts)
    if not tables:
        raise InputError(
            "no log shows a train moving along the route. Give one with times and positions for over 200 m of it.",
            *notes,
        )

    records = join_passages(tables, notes)
    kept = write_records(output, records)
    return WrittenRecords(
        states=select_states(records), accounts=tell_briefly("logs", accounts), notes=notes + findings.notes, kept=kept
    )


def learn_model(
    records_file: Path, output: Path, *, base_file: Path | None, start_file: Path | None, options: "Options"
) -> WrittenModel:
    """Learn a model from the records, and write it with its report beside it."""
    from toras_geo.analyses.learning.fitting import find_learnable, learn, score_arcs, score_held_out_rows
    from toras_geo.analyses.learning.page import render_report
    from toras_geo.model.network import compile_model

    if not 0 < options.weight < _WEIGHT_LIMIT:
        raise InputError(f"--weight is a number of rows above 0, not {options.weight:g}.")
    if output.suffix.lower() == ".html":
        raise InputError(f"{output.name}: that name is for the report. Call the model {output.stem}.toml.")
    base = load_model(base_file)
    learnable = find_learnable(base)
    if start_file is not None:
        options = replace(options, start=_load_start(start_file, learnable.nodes))

    with naming(records_file.name):
        proposed = [factor for factors in options.start.values() for factor in factors]
        required = _list_required_columns(base, learnable)
        records, account = read_records(records_file, required=required, optional=proposed)
        learned = learn(base, records, options, f"Learned from {records_file.name}")
        # A model that the other commands would refuse is never written.
        check_model(learned.model)
        compile_model(learned.model)
        arcs = score_arcs(learned.model, records)
        held_out = score_held_out_rows(base, records, options)
        page = render_report(learned, options, arcs, held_out)

    kept = write_model(output, learned.model, page)
    return WrittenModel(
        model=learned.model,
        report_file=report_path(output),
        accounts={account.source: account},
        notes=learned.notes + list_warnings([account]),
        kept=kept,
    )


def _load_start(path: Path, nodes: list[str]) -> "Arcs":
    """Load a structure to start from. Raises if it has an act that is not among the nodes."""
    start = load_structure(path)
    for act in start:
        if act not in nodes:
            raise InputError(f"{path.name}: the base model has no unsafe act '{act}'. {suggestion(act, nodes)}")
    return start


def _list_required_columns(base: Model, learnable: "Learnable") -> list[str]:
    """List the columns that the records must have, each once: the nodes to be learned, and all their parents."""
    parents = [parent for node in learnable.nodes for parent in base.nodes[node].parents]
    return list(dict.fromkeys([*learnable.factors, *learnable.nodes, *parents]))
