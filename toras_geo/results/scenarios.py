"""The scenarios of a what-if: a stored result's inputs with their zones changed, measured as a run measures them."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.strays import find_strays
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS, TRACKS, ZONES
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import Inputs
from toras_geo.measure.pipeline import measure_factors
from toras_geo.measure.placement import locate_features
from toras_geo.measure.site import UNNAMED_ENDS, Posts, Site
from toras_geo.results.comparison import Change, Comparison, compare
from toras_geo.results.marks import layer_marks
from toras_geo.results.result import Result
from toras_geo.results.zones import ZoneExtents, keep_given_extents, shape_keys
from toras_geo.route.build import Survey
from toras_geo.study import FeatureSource, Layers, Study

UNNAMED = "what-if"  # the one scenario, where no zone names any


def compare_zones(baseline: Result, zones: gpd.GeoDataFrame, extents: ZoneExtents) -> Comparison:
    """Score each scenario of the drawn zones against the baseline. `extents` are those that its run recorded."""
    inputs = _stored_inputs(baseline).with_layer(ZONES, zones)
    placed = locate_features(inputs.layers[ZONES], baseline.routes[0].route, baseline.about.rules)
    placed = keep_given_extents(placed, shape_keys(zones.geometry.to_numpy()), extents)
    # An empty layer says "none" only if the study had one. Otherwise it is just the blank that was left for drawing.
    says_something = len(zones) > 0 or baseline.origins["construction"].status in ("given", "estimated")

    changes = []
    is_out_of_date = np.zeros(len(zones), dtype=bool)
    for name, is_member in _members_by_scenario(placed.frame["scenario"]).items():
        members = placed.take(is_member[placed.row])
        changed, in_force = _measure_again(baseline, inputs, members)
        is_out_of_date[np.setdiff1d(members.row, in_force.row)] = True
        result = changed if says_something else baseline
        changes.append(Change(name=name, result=result, zones=placed.frame[is_member & ~is_out_of_date]))
    return compare(baseline, changes, _notes(baseline, placed, is_out_of_date))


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


def _measure_again(baseline: Result, inputs: Inputs, zones: Placed) -> tuple[Result, Placed]:
    """Return the baseline with what these zones feed measured anew, and those of them that are in force."""
    as_the_only_works = replace(zones, frame=zones.frame.assign(scenario=""))
    site = Site(
        inputs=inputs,
        survey=Survey.without_tracks(baseline.routes[0].route),
        placed={ZONES: as_the_only_works},
        posts=Posts(baseline.routes[0].blocks.edges[[0, -1]], list(UNNAMED_ENDS)),
        blocks=baseline.routes[0].blocks,
    )
    run = Run(day=baseline.about.date, days_later=baseline.routes[0].days_later)
    with OpenGrids() as grids:
        exposure = Exposure(site, Findings(), grids)
        measured = measure_factors(exposure, run, LAYER_KINDS[ZONES].factors)
        in_force = exposure.in_force(ZONES, run)
    assert in_force is not None

    other_marks = baseline.marks[baseline.marks["layer"] != ZONES]
    marks = pd.concat([other_marks, layer_marks(ZONES, {0: in_force})], ignore_index=True)
    return replace(
        baseline, routes=[replace(baseline.routes[0], measured=baseline.routes[0].measured | measured)], marks=marks
    ), in_force


def _notes(baseline: Result, placed: Placed, is_out_of_date: Bools) -> list[str]:
    """Say which zones do not count and why, and what the what-if assumes."""
    zones = placed.frame
    day = baseline.about.date
    notes = []
    for problem in find_strays(LAYER_KINDS[ZONES], placed, baseline.routes[0].route, baseline.about.rules.reach_m):
        verdict = "" if problem.kind == "doubtful" else " misses the track"
        notes.append(f"Zone {problem.name}{verdict}: {problem.reason}.")
    for label in zones["label"][is_out_of_date]:
        notes.append(f"Zone {label} does not count: the trip of {day} passes it outside its dates.")
    if day is None and zones[["start_date", "end_date"]].notna().any(axis=None):
        notes.append("The study's trip has no date, so zones count whatever their dates.")
    if len(zones) and baseline.origins["construction"].status == "unknown":
        notes.append(
            "The study had no construction layer. The what-if assumes that the zones drawn are the only works."
        )
    return notes
