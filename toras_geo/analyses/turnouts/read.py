"""The inputs of a turnout analysis: records of accidents, and the weather at a study's turnouts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.turnouts.definition import NODES
from toras_geo.analyses.turnouts.fra import code_reports, mention_turnouts
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed, naming
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.measure.runs import plan_trip
from toras_geo.measure.site import Site
from toras_geo.measure.trip_factors import rainfall_values
from toras_geo.readers.tables import form54, reports
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.spare_columns import using_only
from toras_geo.study import Study, Weather, load_study

_SPELLINGS = {"snow": "snow_ice snow_and_ice"}


@dataclass(frozen=True, kw_only=True)
class TurnoutAccidents:
    """Accidents at turnouts, coded for the weather network."""

    states: pd.DataFrame  # a row for each accident and a column for each node: 0, 1, or NaN for unknown
    has_fra_reports: bool  # whether any were coded by our own rules
    accounts: list[Account]


@dataclass(frozen=True, kw_only=True)
class TurnoutWeather:
    """The weather at each of a study's turnouts, as the trip's train passes it."""

    study: Study
    site: Site
    states: pd.DataFrame  # a row for each turnout and a column for each kind of bad weather: 0, 1, or NaN for unknown
    findings: Findings


def read_accidents(paths: Sequence[Path]) -> TurnoutAccidents:
    """Read tables with a 0 or 1 column for each node, or Form 54 files, or both."""
    frames = []
    accounts = []
    fra_paths = []
    for path in paths:
        with naming(path.name):
            table = read_plain(path, [*NODES, *reports.COLUMNS], _SPELLINGS | reports.SPELLINGS)
            if form54.is_form_54(table):
                fra_paths.append(path)
                continue
            states, account = _read_coded_table(table)
        frames.append(states)
        accounts.append(account)

    if fra_paths:
        states, fra_accounts = _read_fra_reports(fra_paths)
        frames.append(states)
        accounts += fra_accounts
    return TurnoutAccidents(states=pd.concat(frames), has_fra_reports=bool(fra_paths), accounts=accounts)


def _read_coded_table(table: Plain) -> tuple[pd.DataFrame, Account]:
    """Read the states of a table that has a column for each node. A row with none is left out."""
    missing = [repr(name) for name in NODES if name not in table]
    if missing:
        raise InputError(
            f"has no column {listed(missing, len(NODES))}. Its columns are: {listed(table.headings, 20)}. Give a Form"
            " 54 file, or a column for each of those, with 1 for yes, 0 for no, and empty only where it is unknown."
        )
    table = using_only(table, NODES)
    states = pd.DataFrame({name: table.flags(name) for name in NODES})
    is_empty = states.isna().all(axis=1)
    table.account.leave_out(is_empty.sum(), "with no state")
    for name in NODES:
        if states[name][~is_empty].isna().any() and set(states[name].dropna()) == {1}:
            table.account.warn(f"{name} is 1 or empty throughout, and empty is unknown. Write 0 where it was absent.")
    return states[~is_empty], table.account


def _read_fra_reports(paths: Sequence[Path]) -> tuple[pd.DataFrame, list[Account]]:
    """Code the accidents in Form 54 files whose narratives mention a turnout."""
    every = reports.read_reports(paths)  # which names the file in its own errors
    at_turnouts = every.without(~mention_turnouts(every.frame), "with no word of a turnout")
    if at_turnouts.frame.empty:
        raise InputError(
            f"{listed(path.name for path in paths)}: no narrative mentions a switch, turnout, frog or crossover. Give"
            " more reports, or none to use the built-in model."
        )
    for account in at_turnouts.accounts:
        account.assume("temperatures in Fahrenheit")
        missing = [
            name.upper() for name in ("cause", "type", "temp", "weather") if name not in account.columns.values()
        ]
        if missing:
            account.warn(f"it has no column {listed(missing)}, so what that tells is unknown. Give the whole file.")
    return code_reports(at_turnouts.frame), at_turnouts.accounts


def read_turnout_weather(study_file: Path) -> TurnoutWeather:
    """Read a study, place its turnouts on its route, and find the weather at each."""
    study = load_study(study_file)
    if study.layers.features("turnouts") is None:
        raise InputError("the study has no turnouts layer. Add one; `toras import osm` writes it.")

    findings = Findings()
    errors = Errors()
    states = {}
    with OpenGrids() as grids:
        exposure = expose_study(study, grids, findings, errors, with_timetable=bool(study.trip.train))
        exposure, run = plan_trip(exposure, errors, may_turn=not study.route.places)
        errors.raise_any()
        turnouts_m = exposure.site.placed["turnouts"].start
        if len(turnouts_m) == 0:
            raise InputError("turnouts: none is on the route.")
        for name, source in study.weather:
            with errors.caught():
                states[name] = _measure_weather(name, source, exposure=exposure, run=run, at_m=turnouts_m)
    errors.raise_any()
    return TurnoutWeather(study=study, site=exposure.site, states=pd.DataFrame(states), findings=findings)


def _measure_weather(name: str, source: Weather | None, *, exposure: Exposure, run: Run, at_m: Floats) -> Floats:
    """Return 1 at each place that has this kind of bad weather, 0 at each that has not, and NaN for unknown."""
    if source is None:
        if name == "rain":
            return _measure_rain_by_layer(exposure, run, at_m)
        return np.full(len(at_m), np.nan)
    if source.path:
        values = exposure.grid_values(f"weather.{name}", source, run, "rain" if name == "rain" else "other")
        return values.spans.test(source.is_past).at(at_m)
    stated = np.full(len(at_m), source.value, dtype=float)
    if source.has_threshold:
        return source.is_past(stated).astype(float)
    return stated


def _measure_rain_by_layer(exposure: Exposure, run: Run, at_m: Floats) -> Floats:
    """Tell where it rains by the study's rainfall layer. Without a layer of amounts, that is unknown."""
    amounts = rainfall_values(exposure, run)
    if amounts.is_probability:
        return np.full(len(at_m), np.nan)
    threshold_mm_per_hour = exposure.site.rules.rain_mm_per_hour
    return amounts.spans.test(lambda mm_per_hour: mm_per_hour > threshold_mm_per_hour).at(at_m)
