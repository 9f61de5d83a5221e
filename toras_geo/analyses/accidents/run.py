"""From accident reports to causes, chains, risk factors and a candidate structure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.accidents.coding import Events, events_by_lexicon
from toras_geo.analyses.accidents.read import AccidentInputs, read_accident_inputs
from toras_geo.analyses.accidents.tables import tabulate_reports
from toras_geo.analyses.accidents.write import write_accidents
from toras_geo.readers.tables.batches import list_warnings, tell_briefly


@dataclass(frozen=True, kw_only=True)
class AccidentSummary:
    """What there is to tell of an accident analysis, once its files are written."""

    event_counts: pd.Series  # the reports of each risk event, commonest first
    placed_count: int  # the reports with coordinates
    on_route_count: int | None  # None without a study
    accounts: dict[str, Account]
    notes: list[str]
    kept: list[str]  # a line for each thing of the user's that was kept, which must be shown


def analyse_accidents(
    report_paths: Sequence[Path],
    *,
    folder: Path,
    training_paths: Sequence[Path],
    lexicon_file: Path | None,
    study_file: Path | None,
) -> AccidentSummary:
    """Code the reports, join them to the blocks of any study, and write what was found."""
    inputs = read_accident_inputs(
        report_paths, training_paths=training_paths, lexicon_file=lexicon_file, study_file=study_file
    )
    events = _find_events(inputs)
    tables = tabulate_reports(inputs.lexicon, inputs.reports, events, inputs.site)
    notes = _gather_notes(inputs)
    kept = write_accidents(folder, tables, notes, with_lexicon=lexicon_file is None)

    on_route_count = None
    if inputs.site is not None:
        on_route_count = int(tables.reports["block"].notna().sum())
    accounts = tell_briefly("reports", inputs.report_accounts)
    for title, account in tell_briefly("reports", inputs.example_accounts).items():
        accounts[f"--train {title}"] = replace(account, source="")
    return AccidentSummary(
        event_counts=tables.count_events(),
        placed_count=len(tables.points),
        on_route_count=on_route_count,
        accounts=accounts,
        notes=notes,
        kept=kept,
    )


def _find_events(inputs: AccidentInputs) -> Events:
    """Give each report its risk event: by a classifier if there are coded reports, and otherwise by the lexicon."""
    texts = inputs.reports["text"].tolist()
    if inputs.examples is None:
        return events_by_lexicon(inputs.lexicon, texts)

    from toras_geo.analyses.accidents.classifier import events_by_training  # scikit-learn is slow to load

    return events_by_training(
        inputs.lexicon,
        texts,
        examples=inputs.examples["text"].tolist(),
        labels=inputs.examples["coded"].tolist(),
        codes=inputs.examples["cause"].tolist(),
    )


def _gather_notes(inputs: AccidentInputs) -> list[str]:
    """Say how the reports were coded, how far to trust that, and what is amiss in the files."""
    if inputs.examples is None:
        notes = ["Risk events are by the lexicon."]
    else:
        notes = [f"Risk events are by a classifier fitted to {len(inputs.examples):,} coded reports."]
    if inputs.lexicon.note:
        notes.append(inputs.lexicon.note)
    notes.append("The accuracy of the unsafe acts, the causes, the factors and anything read in Chinese is unmeasured.")
    return notes + list_warnings([*inputs.report_accounts, *inputs.example_accounts])
