"""The scenarios of a what-if: a stored result's inputs with their zones changed, measured as a run measures them."""

import datetime as dt
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Ints
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import TRACKS, ZONES
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import Inputs
from toras_geo.measure.measured import Measured
from toras_geo.measure.pipeline import measure_factors
from toras_geo.measure.site import UNNAMED_ENDS, Posts, Site
from toras_geo.results.comparison import Change, Comparison, compare
from toras_geo.results.marks import layer_marks
from toras_geo.results.result import Result
from toras_geo.results.routes import RouteResult
from toras_geo.results.zone_placing import ZonePlacer
from toras_geo.results.zones import ZoneExtents, shape_keys
from toras_geo.route.survey import Survey
from toras_geo.study import FeatureSource, Layers, Study

UNNAMED = "what-if"  # the one scenario, where no zone names any
_FACTOR = "construction"


def compare_zones(baseline: Result, zones: gpd.GeoDataFrame, extents: ZoneExtents) -> Comparison:
    """Score each scenario of the drawn zones against the baseline. `extents` are those that its run recorded."""
    inputs = _stored_inputs(baseline).with_layer(ZONES, zones)
    frame = inputs.layers[ZONES].frame
    placer = ZonePlacer(baseline, inputs.layers[ZONES])
    by_route = placer.place(shape_keys(zones.geometry.to_numpy()), extents)
    without_zones = _without_zones(baseline, inputs)

    changes = []
    is_out_of_date = np.zeros(len(zones), dtype=bool)
    for name, is_member in _members_by_scenario(frame["scenario"]).items():
        members = {number: placed.take(is_member[placed.row]) for number, placed in by_route.items()}
        result, in_force = _with_zones(without_zones, inputs, members)
        is_out_of_date[np.setdiff1d(_rows(members), _rows(in_force))] = True
        changes.append(Change(name=name, result=result, zones=frame[is_member & ~is_out_of_date]))
    notes = _notes(baseline, frame, placer.find_problems(by_route), is_out_of_date)
    return compare(baseline, changes, notes)


def _stored_inputs(result: Result) -> Inputs:
    """Return what a record keeps of its inputs: the rules and the CRS. Its layers it keeps only as spans."""
    study = Study(layers=Layers(tracks=FeatureSource(path=TRACKS)), rules=result.about.rules)
    return Inputs(study=study, crs=result.crs, output_crs=result.output_crs, layers={})


def _members_by_scenario(names: pd.Series) -> dict[str, Bools]:
    """Tell which zones each scenario has. Names that differ only in case or spacing are one, spelt as it is first."""
    keys = np.array([" ".join(name.casefold().split()) for name in names], dtype=object)
    in_all = keys == ""
    titles: dict[str, str] = {}
    for key, name in zip(keys[~in_all], names[~in_all], strict=True):
        titles.setdefault(key, name)
    if not titles:
        return {UNNAMED: in_all}
    return {titles[key]: (keys == key) | in_all for key in sorted(titles)}


def _rows(by_route: dict[int, Placed]) -> Ints:
    """Return the rows of the zones that are on any of the routes."""
    return np.concatenate([np.empty(0, dtype=np.int64), *(placed.row for placed in by_route.values())])


def _without_zones(baseline: Result, inputs: Inputs) -> Result:
    """Return the baseline with no works anywhere, which each scenario then adds its own to."""
    layer = inputs.layers[ZONES]
    is_zone = baseline.marks["layer"] == ZONES
    if baseline.origins[_FACTOR].status != "unknown":
        cleared = baseline.marks.loc[is_zone, "route"].unique().tolist()
    elif len(layer.frame):
        cleared = list(range(len(baseline.routes)))
    else:  # an empty layer is then just the blank that was left for drawing, and does not say "none"
        return baseline

    routes = list(baseline.routes)
    for number in cleared:
        own = routes[number]
        none = Measured.from_source(Spans.constant(own.route.line.length, 0), layer.source)
        routes[number] = replace(own, measured=own.measured | {_FACTOR: none})
    return replace(baseline, routes=routes, marks=baseline.marks[~is_zone])


def _with_zones(result: Result, inputs: Inputs, zones: dict[int, Placed]) -> tuple[Result, dict[int, Placed]]:
    """Return a result with those zones on its routes, and those of them that are in force. Other routes stay."""
    as_the_only_works = inputs.layers[ZONES].frame.assign(scenario="")
    routes = list(result.routes)
    in_force = {}
    with OpenGrids() as grids:
        for number, placed in zones.items():
            if len(placed.row):
                site = _site(routes[number], inputs, replace(placed, frame=as_the_only_works))
                exposure = Exposure(site, Findings(), grids)
                routes[number], in_force[number] = _measure_again(routes[number], exposure, result.about.date)
    marks = pd.concat([result.marks, layer_marks(ZONES, in_force)], ignore_index=True) if in_force else result.marks
    return replace(result, routes=routes, marks=marks), in_force


def _site(stored: RouteResult, inputs: Inputs, zones: Placed) -> Site:
    """Return a stored route as a site with only those zones on it."""
    return Site(
        inputs=inputs,
        survey=Survey.without_tracks(stored.route),
        placed={ZONES: zones},
        posts=Posts(stored.blocks.edges[[0, -1]], list(UNNAMED_ENDS)),
        blocks=stored.blocks,
    )


def _measure_again(stored: RouteResult, exposure: Exposure, day: dt.date | None) -> tuple[RouteResult, Placed]:
    """Return the route with its works measured anew, and the zones that are in force on it."""
    run = Run(day=day, days_later=stored.days_later)
    works = measure_factors(exposure, run, [_FACTOR])[_FACTOR]
    before = stored.measured[_FACTOR]
    if before.status == "unknown":  # the study has works, but could not tell where they are on this route
        works = replace(works, spans=works.spans.either(before.spans))
    in_force = exposure.in_force(ZONES, run)
    assert in_force is not None
    return replace(stored, measured=stored.measured | {_FACTOR: works}), in_force


def _notes(baseline: Result, zones: gpd.GeoDataFrame, problems: list[Problem], is_out_of_date: Bools) -> list[str]:
    """Say which zones do not count and why, and what the what-if assumes."""
    day = baseline.about.date
    misses = " misses every track" if baseline.is_network else " misses the track"
    notes = []
    for problem in problems:
        verdict = "" if problem.kind == "doubtful" else misses
        notes.append(f"Zone {problem.name}{verdict}: {problem.reason}.")
    for label in zones["label"][is_out_of_date]:
        notes.append(f"Zone {label} does not count: the trip of {day} passes it outside its dates.")
    if day is None and zones[["start_date", "end_date"]].notna().any(axis=None):
        notes.append("The study's trip has no date, so zones count whatever their dates.")
    if len(zones) and baseline.origins[_FACTOR].status == "unknown":
        notes.append(
            "The study had no construction layer. The what-if assumes that the zones drawn are the only works."
        )
    return notes
