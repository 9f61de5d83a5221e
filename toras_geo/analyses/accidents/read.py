"""The inputs of an accident analysis: the reports, the lexicon, and any coded reports and study."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.accidents.lexicon import Lexicon, load_lexicon
from toras_geo.errors import Errors
from toras_geo.findings import Findings
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.measure.site import Site
from toras_geo.readers.tables.reports import read_reports
from toras_geo.study import load_study


@dataclass(frozen=True, kw_only=True)
class AccidentInputs:
    """All that an accident analysis reads."""

    lexicon: Lexicon
    reports: pd.DataFrame  # as `read_reports` gives them
    examples: pd.DataFrame | None  # coded reports, to fit a classifier to
    site: Site | None  # the line whose blocks the reports are joined to
    report_accounts: list[Account]
    example_accounts: list[Account]


def read_accident_inputs(
    report_paths: Sequence[Path], *, training_paths: Sequence[Path], lexicon_file: Path | None, study_file: Path | None
) -> AccidentInputs:
    """Read every input. The faults of all of them are raised together."""
    errors = Errors()
    with errors.caught():
        lexicon = load_lexicon(lexicon_file)
    with errors.caught():
        reports = read_reports(report_paths)

    examples = None
    example_accounts: list[Account] = []
    if training_paths:
        with errors.caught():
            coded = read_reports(training_paths, are_coded=True)
            examples, example_accounts = coded.without(coded.frame["coded"] == "", "with none of the three events")

    site = None
    if study_file is not None:
        with errors.caught(), OpenGrids() as grids:
            site = expose_study(load_study(study_file), grids, Findings(), errors, with_timetable=False).site
    errors.raise_any()

    return AccidentInputs(
        lexicon=lexicon,
        reports=reports.frame,
        examples=examples,
        site=site,
        report_accounts=reports.accounts,
        example_accounts=example_accounts,
    )
