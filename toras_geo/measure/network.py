"""Measuring a whole study: its one route, or every line of its network in both directions."""

from dataclasses import dataclass, field, replace

from toras_geo.errors import Errors
from toras_geo.factors import FACTORS
from toras_geo.findings import Findings
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import read_inputs
from toras_geo.measure.pipeline import MeasuredTrip, expose_route, load_study_model, measure_study, measure_trip
from toras_geo.study import Study


@dataclass(frozen=True, kw_only=True)
class MeasuredStudy:
    """A study's trips: one for a route. A network has them line by line, and each line's rising before its falling."""

    trips: list[MeasuredTrip]
    parallel_m: dict[str, float] = field(default_factory=dict)  # by line: track that is counted with the one beside it


def measure_whole(study: Study, findings: Findings, errors: Errors) -> MeasuredStudy:
    """Measure the study's route or its network. Raises all of `errors` if there is nothing to measure."""
    if study.network is None:
        return MeasuredStudy(trips=[measure_study(study, findings, errors)])
    model = load_study_model(study, errors)
    factors = list(FACTORS) if model is None else model.factors
    inputs = read_inputs(study, findings, errors)
    tracks = inputs.layers["tracks"]
    trips = []
    with OpenGrids() as grids:
        for row in range(len(tracks.frame)):
            layers = {**inputs.layers, "tracks": replace(tracks, frame=tracks.frame.iloc[[row]])}
            exposure = expose_route(replace(inputs, layers=layers), [], grids, Findings(), Errors())
            for each in (exposure, exposure.turned(Findings())):
                chainage = each.site.route.chainage
                named = replace(chainage, legs=(replace(chainage.legs[0], line=str(100 * (row + 1))),))
                each.site = replace(
                    each.site, survey=replace(each.site.survey, route=replace(each.site.route, chainage=named))
                )
                trips.append(measure_trip(each, factors, errors))
    return MeasuredStudy(trips=trips)
