"""The one way from a study to its factors, for a single train and for a season alike.

    read_inputs ─► expose_route ─► a Run ─► measure_factors ─► block_priors
    Inputs         Exposure        runs.py  Measured           Priors

Each step adds the faults that it can go on from to `errors`, so that a user can mend them all at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from toras_geo.errors import Errors, InputError, naming, suggestion
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.factors import FACTORS
from toras_geo.findings import Findings, Origin
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.measure.bound_factors import measure_bound_grid, measure_bound_line
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import Inputs, read_inputs
from toras_geo.measure.line_factors import LINE_FACTORS
from toras_geo.measure.measured import Measured
from toras_geo.measure.runs import plan_trip, turning_places
from toras_geo.measure.schedule import match_timetable
from toras_geo.measure.site import Site, survey_site
from toras_geo.measure.trip_factors import TRIP_FACTORS
from toras_geo.model.definition import Model, load_model
from toras_geo.study import Place, Study


@dataclass(frozen=True, kw_only=True)
class MeasuredTrip:
    """The study's trip along one route, with every factor measured. No file is needed any more."""

    site: Site
    run: Run
    timezone: str  # in which its times are told
    factors: dict[str, Measured]
    night: Spans
    days_later: Spans
    zones: Placed | None  # those that count

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each factor's priors come from."""
        return {name: measured.origin(name, self.site.blocks.edges) for name, measured in self.factors.items()}


def measure_study(study: Study, findings: Findings, errors: Errors, *, may_turn: bool = False) -> MeasuredTrip:
    """Measure the study's trip along its route. Raises all of `errors` if there is no route.

    The route is turned to suit a train of the timetable if the study gives it no direction, or if it `may_turn`.
    """
    model = load_study_model(study, errors)
    factors = list(FACTORS) if model is None else model.factors
    with OpenGrids() as grids:
        with errors.caught():
            exposure = expose_study(study, grids, findings, errors)
            return measure_trip(exposure, factors, errors, may_turn=may_turn or not study.route.places)
        check_grids(study, grids, errors)
    raise InputError(*errors.problems)


def load_study_model(study: Study, errors: Errors) -> Model | None:
    """Load the study's model, and check `[factors]` against it; None if it has a fault."""
    with errors.caught():
        model = load_model(study.model_file)
        for name in study.factors:
            if name not in model.factors:
                errors.add(f"factors.{name}: the model has no such factor. {suggestion(name, model.factors)}")
        return model
    return None


def expose_study(
    study: Study,
    grids: OpenGrids,
    findings: Findings,
    errors: Errors,
    *,
    with_timetable: bool = True,
    for_all_trains: bool = False,
) -> Exposure:
    """Read a study's inputs, and lay them out on its own route. Raises all of `errors` if there is no route."""
    if study.network is not None:
        raise InputError(
            "network: this command follows trains along one route. Copy the study, and in the copy put [route] with"
            " `from` and `to` in the place of [network]. Its layers can stay as they are."
        )
    with errors.caught():
        inputs = read_inputs(study, findings, errors, with_timetable=with_timetable)
        places = study.route.places
        if not places and not for_all_trains:
            places = _places_of_reversing_train(inputs, grids)
        return expose_route(inputs, places, grids, findings, errors, for_all_trains=for_all_trains)
    raise InputError(*errors.problems)


def _places_of_reversing_train(inputs: Inputs, grids: OpenGrids) -> list[Place]:
    """Return where the study's train starts, reverses and ends on a single line; none if it does not reverse there."""
    trip = inputs.study.trip
    if inputs.timetable is None or inputs.tracks_are_shapes or not trip.train or trip.date is None:
        return []
    with Errors().caught():  # any fault is met again, and told, when the route itself is laid out
        exposure = expose_route(inputs, [], grids, Findings(), Errors())
        if exposure.schedule is not None:
            return turning_places(exposure.schedule.journeys_of(trip.train, trip.date), exposure.site)
    return []


def expose_route(
    inputs: Inputs,
    places: list[Place],
    grids: OpenGrids,
    findings: Findings,
    errors: Errors,
    *,
    for_all_trains: bool = False,
) -> Exposure:
    """Lay the inputs out on the route by way of those places. It reads no file, so it may be done for many."""
    site = survey_site(inputs, places, findings, errors, for_all_trains=for_all_trains)
    schedule = None
    with errors.caught():
        schedule = match_timetable(site, findings)
    return Exposure(site, findings, grids, schedule)


def measure_trip(exposure: Exposure, factors: Iterable[str], errors: Errors, *, may_turn: bool = False) -> MeasuredTrip:
    """Measure those factors for the study's trip. One whose input has a fault is unknown."""
    exposure, run = plan_trip(exposure, errors, may_turn=may_turn)
    site = exposure.site
    measured = {}
    for factor in factors:
        measured[factor] = Measured.unknown(site.length, "its input has a fault")
        with errors.caught():
            measured[factor] = measure_factor(exposure, run, factor)
    _note_overruled_assets(site, exposure.findings)

    timetable_zone = exposure.schedule.timezone if exposure.schedule else None
    return MeasuredTrip(
        site=site,
        run=run,
        timezone=site.study.timezone or timetable_zone or "UTC",
        factors=measured,
        night=exposure.night(run),
        zones=exposure.in_force(ZONES, run),
        days_later=exposure.days_later(run),
    )


def measure_factors(exposure: Exposure, run: Run, factors: Iterable[str]) -> dict[str, Measured]:
    """Measure each of those factors for a run."""
    return {factor: measure_factor(exposure, run, factor) for factor in factors}


def measure_factor(exposure: Exposure, run: Run, factor: str) -> Measured:
    """Measure one factor for a run. What the study binds to it under `[factors]` overrules its usual layer."""
    study = exposure.site.study
    if not depends_on_run(study, factor):
        measured = exposure.once(f"factor {factor}", lambda: _measure_on_line(exposure, factor))
    elif factor in study.factors:
        measured = measure_bound_grid(exposure, run, factor, study.factors[factor])
    else:
        measured = TRIP_FACTORS[factor](exposure, run)
    _require_right_length(factor, measured, exposure.site.length, run)
    return measured


def depends_on_run(study: Study, factor: str) -> bool:
    """Tell whether a factor may differ from one train or day to another."""
    if factor in study.factors:
        return study.factors[factor].is_grid
    return factor in TRIP_FACTORS


def _measure_on_line(exposure: Exposure, factor: str) -> Measured:
    """Measure a factor that is the same for every run."""
    site = exposure.site
    if factor in site.study.factors:
        return measure_bound_line(exposure, factor, site.study.factors[factor])
    if factor in LINE_FACTORS:
        return LINE_FACTORS[factor](exposure)
    return Measured.unknown(site.length, f"the study has no [factors.{factor}]")


def _require_right_length(factor: str, measured: Measured, route_m: float, run: Run) -> None:
    """Raise where a factor's function has mixed up one train with many, which would give one train another's priors."""
    trains_covered = round(measured.spans.length / route_m)
    trains_meant = run.count if measured.is_per_train else 1
    if trains_covered != trains_meant:
        raise ValueError(
            f"The spans of {factor} cover {trains_covered} of {run.count} trains, but is_per_train is"
            f" {measured.is_per_train}. Either set it and use tiled(run.count), or do neither."
        )


def _note_overruled_assets(site: Site, findings: Findings) -> None:
    """Say so where `[factors]` takes the place of a layer whose features would otherwise be ranked as assets."""
    for name in site.placed:
        remedy = site.inputs.layers[name].kind.remedy
        if remedy is not None and remedy.factor in site.study.factors:
            findings.note(f"{name}: [factors] sets {remedy.factor} in its place, so it is not ranked among the assets.")


def check_grids(study: Study, grids: OpenGrids, errors: Errors) -> None:
    """Add the grids' own faults, which can be told even where there is no route to measure them along."""
    for kind in LAYER_KINDS.values():
        source = study.layers.grid(kind.name)
        if source is not None:
            with errors.caught(), naming(source.title(kind.name)):
                grids.get(kind.name, source, kind.quantity)
