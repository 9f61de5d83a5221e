"""The weather network from accident records, and a study's turnouts under its weather."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.answers import FuzzyNetwork
from toras_geo.analyses.turnouts.definition import LEAF, NODES, WEATHER, WeatherModel, estimate, load_weather_model
from toras_geo.analyses.turnouts.fra import code_reports
from toras_geo.analyses.turnouts.write import write_turnouts
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, naming
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.measure.runs import plan_trip
from toras_geo.measure.site import Site
from toras_geo.model.estimation import EMPTY, Records
from toras_geo.readers.tables.plain import read_plain
from toras_geo.readers.tables.reports import read_reports
from toras_geo.results.summary import problem_cautions
from toras_geo.study import Study, Weather, load_study
from toras_geo.writers.web.feature_map import Setting


def estimate_from(paths: Sequence[Path]) -> WeatherModel:
    """From tables with a 0 or 1 column for each node, or from Form 54 files."""
    tables, is_fra = [], False
    for path in paths:
        with naming(path.name):
            table = read_plain(path, [*NODES, "narr1"], {"snow": "snow_ice snow_and_ice"})
            if "narr1" not in table:
                table.require(*NODES)
                tables.append(pd.DataFrame({name: table.flags(name) for name in NODES}))
        if "narr1" in table:
            tables, is_fra = [*tables, code_reports(read_reports([path]))], True
    coded = pd.concat(tables)
    note = (
        f"Estimated from {len(coded):,} accidents at turnouts, of which {coded[LEAF].sum():,.0f} were derailments due"
        " to weather."
    )
    note += " The FRA's reports were coded by rules that are model-labelled." * is_fra
    return estimate(Records.of(NODES, coded.fillna(EMPTY).to_numpy(dtype=np.int64)), "Turnouts in bad weather", note)


def turnouts(
    study_file: Path | None,
    records: Sequence[Path],
    model_file: Path | None,
    n: float | None,
    alpha: float,
    folder: Path,
) -> tuple[FuzzyNetwork, gpd.GeoDataFrame | None, list[str]]:
    if records and model_file:
        raise InputError("give either records to estimate from, or --model.")
    if not 0 <= alpha <= 1 or not (n is None or 1 <= n < np.inf):
        raise InputError("--alpha is from 0 to 1, and --n is 1 or more.")
    network = FuzzyNetwork(estimate_from(records) if records else load_weather_model(model_file), n)
    notes = [
        network.model.note,
        *([f"Every estimate is taken to rest on {n:,.0f} cases, not on its own."] if n else []),
    ]
    points, setting = None, None
    if study_file is not None:
        study, findings = load_study(study_file), Findings()
        site, states = _weather(study, findings)
        points, setting = (
            _scored(site, states, network, alpha),
            Setting(study.name, site.route, site.posts, site.inputs.output_crs, study.credit),
        )
        if unknown := [name for name in WEATHER if states[name].isna().any()]:
            notes.append(
                f"Unknown at some or all turnouts, so the index may be higher than shown: {', '.join(unknown)}."
            )
        stated = [name for name, source in study.weather if source and not source.path]
        notes += [f"Stated in the study, not measured: {', '.join(stated)}."] * bool(stated) + [
            study.note,
            *problem_cautions(findings),
            *findings.notes,
        ]
    notes = list(filter(None, notes))
    return (
        network,
        points,
        notes + write_turnouts(folder, network, points, setting, alpha, notes, is_new=bool(records)),
    )


def _weather(study: Study, findings: Findings) -> tuple[Site, pd.DataFrame]:
    """Each turnout's seven states as the trip's train passes it; NaN for unknown."""
    errors = Errors()
    if study.layers.features("turnouts") is None:
        raise InputError("the study has no turnouts layer. Add one; `toras import osm` writes it.")
    states = {}
    with OpenGrids() as grids:
        exposure = expose_study(study, grids, findings, errors, with_timetable=bool(study.trip.train))
        exposure, run = plan_trip(exposure, errors, may_turn=not study.route.places)
        errors.raise_any()
        m = exposure.site.placed["turnouts"].start
        if not len(m):
            raise InputError("turnouts: none is on the route.")
        for name, source in study.weather:
            with errors.caught():
                states[name] = _state(name, source, exposure, run, m)
    errors.raise_any()
    return exposure.site, pd.DataFrame(states)


def _state(name: str, source: Weather | None, exposure: Exposure, run: Run, m: Floats) -> Floats:
    rainfall, rules = exposure.site.study.layers.grid("rainfall"), exposure.site.rules
    if source is None and name == "rain" and rainfall is not None and rainfall.kind == "amount":
        return (
            exposure.grid_values("rainfall", rainfall, run, "rain")
            .spans.test(lambda mm: mm > rules.rain_mm_per_hour)
            .at(m)
        )
    if source is None:
        return np.full(len(m), np.nan)
    if source.path:
        return (
            exposure.grid_values(f"weather.{name}", source, run, "rain" if name == "rain" else "other")
            .spans.test(source.is_past)
            .at(m)
        )
    values = np.full(len(m), source.value, dtype=float)
    return source.is_past(values).astype(float) if source.has_threshold else values


def _scored(site: Site, states: pd.DataFrame, network: FuzzyNetwork, alpha: float) -> gpd.GeoDataFrame:
    placed, kind = site.placed["turnouts"], states.groupby(list(WEATHER), dropna=False, sort=False).ngroup().to_numpy()
    distinct = states.iloc[np.unique(kind, return_index=True)[1]].to_dict("records")
    scores = pd.DataFrame(
        [network.index(weather, alpha) for weather in distinct],
        columns=["index", "index_low", "index_high", "mechanism"],
    )
    scores["unknown_weather"] = [",".join(name for name in WEATHER if np.isnan(weather[name])) for weather in distinct]
    places = pd.DataFrame({"name": placed.column("name"), "km": site.route.chainage.km_at(placed.start).round(6)})
    table = pd.concat([places, scores.iloc[kind].reset_index(drop=True), states], axis=1)
    return gpd.GeoDataFrame(table, geometry=site.route.line.points_at(placed.start), crs=site.route.crs).to_crs(
        site.inputs.output_crs
    )
