"""The inputs of a turnout analysis: records of accidents, and the weather at a study's turnouts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.definition import NODES
from toras_geo.analyses.turnouts.fra import code_reports
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, naming
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.measure.runs import plan_trip
from toras_geo.measure.site import Site
from toras_geo.readers.tables.plain import read_plain
from toras_geo.readers.tables.reports import read_reports
from toras_geo.study import Study, Weather, load_study

_FRA_COLUMN = "narr1"  # the start of Form 54's narrative, by which its files are known
_SPELLINGS = {"snow": "snow_ice snow_and_ice"}


@dataclass(frozen=True, kw_only=True)
class TurnoutAccidents:
    """Accidents at turnouts, coded for the weather network."""

    states: pd.DataFrame  # a row for each accident and a column for each node: 0, 1, or NaN for unknown
    has_fra_reports: bool  # whether any were coded by our own rules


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
    has_fra_reports = False
    for path in paths:
        with naming(path.name):
            table = read_plain(path, [*NODES, _FRA_COLUMN], _SPELLINGS)
        if _FRA_COLUMN in table:
            reports = read_reports([path])  # which names the file in its own errors
            frames.append(code_reports(reports))
            has_fra_reports = True
        else:
            with naming(path.name):
                table.require(*NODES)
                frames.append(pd.DataFrame({name: table.flags(name) for name in NODES}))
    return TurnoutAccidents(states=pd.concat(frames), has_fra_reports=has_fra_reports)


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
    rainfall = exposure.site.study.layers.grid("rainfall")
    if rainfall is None or rainfall.kind != "amount":
        return np.full(len(at_m), np.nan)
    threshold_mm_per_hour = exposure.site.rules.rain_mm_per_hour
    amounts = exposure.grid_values("rainfall", rainfall, run, "rain")
    return amounts.spans.test(lambda mm_per_hour: mm_per_hour > threshold_mm_per_hour).at(at_m)
