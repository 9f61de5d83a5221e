"""Measuring a whole study: its one route, or every line of its network in both directions."""

from dataclasses import dataclass, field, replace

from toras_geo.errors import Errors, InputError, naming
from toras_geo.exposure.cells import cut_at_cells
from toras_geo.factors import FACTORS
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS, TRACKS, bound_layer
from toras_geo.measure.accounting import close_accounts
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import Inputs, read_inputs
from toras_geo.measure.merging import merge_findings
from toras_geo.measure.network_layers import account_for_layer, locate_on_lines
from toras_geo.measure.network_lines import SurveyedLine, account_for_tracks, sound_lines, survey_network
from toras_geo.measure.pipeline import MeasuredTrip, check_grids, load_study_model, measure_study, measure_trip
from toras_geo.measure.placement import Located
from toras_geo.measure.site import Site, lay_out
from toras_geo.progress import steps
from toras_geo.route.curvature_ahead import fitting_ahead
from toras_geo.study import GridSource, Study

_LocatedLayers = dict[str, dict[str, list[Located]]]  # by layer, by line, and then for each of its routes


@dataclass(frozen=True, kw_only=True)
class MeasuredStudy:
    """A study's trips: one for a route. A network has them line by line, and each line's rising before its falling."""

    trips: list[MeasuredTrip]
    parallel_m: dict[str, float] = field(default_factory=dict)  # by line: track that is counted with the one beside it


def measure_whole(study: Study, findings: Findings, errors: Errors) -> MeasuredStudy:
    """Measure the study's route or its network. Raises all of `errors` if there is nothing to measure."""
    if study.network is None:
        measured = MeasuredStudy(trips=[measure_study(study, findings, errors)])
    else:
        measured = _read_and_measure_network(study, findings, errors)
    close_accounts(measured.trips, findings)
    return measured


def _read_and_measure_network(study: Study, findings: Findings, errors: Errors) -> MeasuredStudy:
    """Read a network's inputs and measure it. Where that fails, its grids' own faults are raised too."""
    model = load_study_model(study, errors)
    factors = list(FACTORS) if model is None else model.factors
    with OpenGrids() as grids:
        with errors.caught():
            inputs = read_inputs(study, findings, errors, with_timetable=False)
            return measure_network(inputs, list(factors), grids, findings, errors)
        check_grids(study, grids, errors)
    raise InputError(*errors.problems)


def measure_network(
    inputs: Inputs, factors: list[str], grids: OpenGrids, findings: Findings, errors: Errors
) -> MeasuredStudy:
    """Measure each line as a route is measured, first with its kilometres and then against them."""
    study = inputs.study
    all_lines = survey_network(inputs)
    lines = sound_lines(all_lines)
    _note_time(study, findings)
    _require_grids_on_network(study, lines, grids, errors)
    estimates_curves = "curve" in factors and "curve" not in study.factors and inputs.source("curves") is None
    shapes = [survey.route.line for line in lines for survey in line.surveys]

    trips_by_line = {}
    with fitting_ahead(shapes if estimates_curves else []) as fit_curvature:
        located = _locate_layers(inputs, lines, errors)
        for line in steps(sound_lines(lines), "Measuring lines"):
            with line.sparing_the_rest():
                exposures = [Exposure(site, line.findings, grids) for site in _lay_out_line(inputs, line, located)]
                for exposure in exposures:
                    exposure.fit_curvature = fit_curvature
                trips_by_line[line.name] = _measure_both_ways(exposures, factors, errors)

    lines = sound_lines(lines)
    sites_by_line = {name: [trip.site for trip in trips] for name, trips in trips_by_line.items()}
    account_for_tracks(inputs, all_lines, findings)
    for name in located:
        account_for_layer(inputs.layers[name], sites_by_line, findings)
    merge_findings({line.name: line.findings for line in lines}, findings)
    return MeasuredStudy(
        trips=[trip for trips in trips_by_line.values() for trip in trips],
        parallel_m={line.name: line.parallel_m for line in lines},
    )


def _locate_layers(inputs: Inputs, lines: list[SurveyedLine], errors: Errors) -> _LocatedLayers:
    """Put every layer on the lines. One that cannot be placed is left out, and the fault goes to `errors`."""
    located = {}
    for name, layer in inputs.layers.items():
        if name != TRACKS:
            with errors.caught(f"{layer.source.title(name)}: "):
                located[name] = locate_on_lines(layer, sound_lines(lines), inputs.study.rules)
    return located


def _lay_out_line(inputs: Inputs, line: SurveyedLine, located: _LocatedLayers) -> list[Site]:
    """Return a site for each of a line's routes."""
    sites = []
    for number, survey in enumerate(line.surveys):
        own = {name: by_line[line.name][number] for name, by_line in located.items()}
        sites.append(lay_out(inputs, survey, own, line.findings))
    return sites


def _measure_both_ways(exposures: list[Exposure], factors: list[str], errors: Errors) -> list[MeasuredTrip]:
    """Measure a line's routes as their kilometres rise, and then back."""
    rising = [measure_trip(exposure, factors, errors) for exposure in exposures]
    falling = [measure_trip(exposure.turned(exposure.findings), factors, errors) for exposure in reversed(exposures)]
    return _with_distinct_sections(rising) + _with_distinct_sections(falling)


def _with_distinct_sections(trips: list[MeasuredTrip]) -> list[MeasuredTrip]:
    """Return the trips of one line and direction, with a number after each name of a section that is taken."""
    if len(trips) == 1:
        return trips
    taken: set[str] = set()
    distinct = []
    for trip in trips:
        blocks = trip.site.blocks
        section = blocks.section.copy()
        for name in dict.fromkeys(blocks.section):
            numbered = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
            free_name = next(each for each in numbered if each not in taken)
            taken.add(free_name)
            section[blocks.section == name] = free_name
        distinct.append(replace(trip, site=replace(trip.site, blocks=replace(blocks, section=section))))
    return distinct


def _note_time(study: Study, findings: Findings) -> None:
    """Say what is assumed of the time, since a network has no train."""
    trip = study.trip
    if trip.departure is not None and trip.arrival is not None:
        findings.note(
            f"A network has no train. Each line is taken to be run from end to end, in each direction, between"
            f" {trip.departure:%H:%M} and {trip.arrival:%H:%M} on {trip.date}. Night and rain are those of these times."
        )
    elif trip.date is not None:
        findings.note(
            f"A network has no train. Zones count if they are in force on {trip.date}, at any hour. For night, or one"
            " hour's rain, add `departure` and `arrival` to [trip]."
        )
    if study.layers.features("timetable") is not None:
        findings.note("timetable: a network has no train, so it is not used. Headway comes only from `headways`.")


def _require_grids_on_network(study: Study, lines: list[SurveyedLine], grids: OpenGrids, errors: Errors) -> None:
    """Add a fault for each grid that no line enters. A line that it merely does not cover is unknown."""
    sources: dict[str, GridSource | None] = {name: study.layers.grid(name) for name in LAYER_KINDS}
    sources |= {bound_layer(name): binding for name, binding in study.factors.items() if binding.is_grid}
    routes = [survey.route for line in lines for survey in line.surveys]
    for name, source in sources.items():
        if source is not None:
            with errors.caught(), naming(source.title(name)):
                grid = grids.get(name, source, LAYER_KINDS[name].quantity if name in LAYER_KINDS else "other")
                if not any((cut_at_cells(grid, route, may_miss=True).row >= 0).any() for route in routes):
                    cut_at_cells(grid, routes[0])
