"""Line safety for a table of items or a study, and for a change to it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from toras_geo.account import Account
from toras_geo.analyses.line_safety.inference import Assessed, assess_layout
from toras_geo.analyses.line_safety.layout import Layout
from toras_geo.analyses.line_safety.parameters import Parameters, load_parameters
from toras_geo.analyses.line_safety.protection import add_protection
from toras_geo.analyses.line_safety.read import read_items
from toras_geo.analyses.line_safety.study_items import study_layout
from toras_geo.analyses.line_safety.write import write_line_safety
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, naming
from toras_geo.findings import Findings
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.readers.tables.batches import list_warnings
from toras_geo.results.summary import problem_cautions
from toras_geo.route.survey import Route
from toras_geo.study import load_study
from toras_geo.writers.web.feature_map import Backdrop


@dataclass(frozen=True, kw_only=True)
class LineSafety:
    """A line's results as it is, and with the change if one was asked for."""

    before: Assessed
    after: Assessed | None
    accounts: dict[str, Account]  # of the tables of items
    notes: list[str]
    kept: list[str]  # a line for each file of the user's that was set aside


def assess_line_safety(
    source: Path, folder: Path, *, parameters_file: Path | None, changed_table: Path | None, atp: Sequence[str]
) -> LineSafety:
    """Assess a study or a table of items, and write the results.

    With a `changed_table`, or stretches of `atp` to add, or both, the line is assessed a second time as it would be.
    """
    parameters = load_parameters(parameters_file)
    accounts = {}
    if source.suffix.lower() == ".toml":
        layout, backdrop = _lay_out_study(source, parameters)
    else:
        layout, accounts["items"] = _lay_out_table(source, parameters, m_at=None)
        backdrop = Backdrop(source.stem)
    m_at = None if backdrop.route is None else partial(_place_kilometres, backdrop.route)
    changed = None
    if changed_table is not None:
        changed, accounts["changed items"] = _lay_out_table(changed_table, layout.parameters, m_at)

    before = assess_layout(layout)
    after = None
    if changed is not None or atp:
        unprotected = layout if changed is None else changed
        after = assess_layout(add_protection(unprotected, atp, m_at))

    notes = _gather_notes(layout, changed, parameters_file) + list_warnings(accounts.values())
    kept = write_line_safety(folder, backdrop, before=before, after=after, notes=notes)
    return LineSafety(before=before, after=after, accounts=accounts, notes=notes, kept=kept)


def _place_kilometres(route: Route, km: Floats) -> Floats:
    """Return where each kilometre is on the route. Raises unless each occurs once, and all run one way."""
    m = route.chainage.m_at(km)
    if np.isnan(m).any() or len({leg.rising for leg in route.chainage.legs}) > 1:
        raise InputError(
            f"a kilometre alone does not tell a place on this route ({'; then '.join(route.describe_legs())})."
            " Try the change in a study of one line, without the repeated kilometres."
        )
    return m


def _lay_out_study(path: Path, parameters: Parameters) -> tuple[Layout, Backdrop]:
    """Return the items along a study's route, and the route that they are drawn on."""
    study = load_study(path)
    findings = Findings()
    errors = Errors()
    with OpenGrids() as grids:
        exposure = expose_study(study, grids, findings, errors, with_timetable=False)
        errors.raise_any()
        with naming(path.name):
            layout = study_layout(exposure, parameters)
    layout.notes.extend([study.note, *problem_cautions(findings), *findings.notes])
    site = exposure.site
    backdrop = Backdrop(
        study.name, route=site.route, stations=site.posts, crs=site.inputs.output_crs, credit=study.credit
    )
    return layout, backdrop


def _lay_out_table(
    path: Path, parameters: Parameters, m_at: Callable[[Floats], Floats] | None
) -> tuple[Layout, Account]:
    """Return a table's items, with a note of what is assumed where the table is silent, and its account."""
    with naming(path.name):
        items, is_rising, account = read_items(path, m_at)
        layout = Layout(items, parameters, is_rising=is_rising)
    if not any(item.kind == "start" and item.speed_kmh > 0 for item in items):
        layout.notes.append(f"No start item gives the line speed, so {layout.line_speed:g} km/h is assumed.")
    if all(math.isnan(item.gradient_permille) for item in items):
        layout.notes.append("No item gives a gradient, so the line is assumed to be level.")
    return layout, account


def _gather_notes(layout: Layout, changed: Layout | None, parameters_file: Path | None) -> list[str]:
    """List what a reader of the results must know: whose the parameters are, what is odd, and what was assumed."""
    whose = "this project's assumptions"
    if parameters_file is not None:
        whose += f", with your changes in {parameters_file.name}"
    notes = [f"The parameters are {whose}, not measurements and not the paper's: read ENSI as a ranking."]
    notes += layout.oddities
    if changed is not None:
        notes += [f"In the changed layout: {oddity}" for oddity in changed.oddities]
        notes += [f"In the changed layout: {note}" for note in changed.notes if note and note not in layout.notes]
    notes += [note for note in layout.notes if note]
    return notes
