"""From a study to the basis of its results, gathering every fault on the way."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.errors import Errors, InputError, naming, suggestion
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.passing import steady
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.factors import FACTORS
from toras_geo.findings import Findings, Origin
from toras_geo.measure.line_factors import Measured, unknown
from toras_geo.measure.schedule import Schedule, load_schedule
from toras_geo.measure.site import Site, survey_site, turned
from toras_geo.measure.trip_factors import Exposure, Run
from toras_geo.model.definition import Model, load_model
from toras_geo.results.result import About, Basis
from toras_geo.results.zones import marks_of
from toras_geo.study import Study


@dataclass
class Examination:
    """As much as could be worked out. It is whole when `errors` is empty."""

    study: Study
    errors: Errors = field(default_factory=Errors)
    findings: Findings = field(default_factory=Findings)
    site: Site | None = None
    run: Run = field(default_factory=lambda: Run(None, None))
    spans: dict[str, Spans] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    zones: Placed | None = None
    timezone: str = "UTC"

    def basis(self) -> Basis:
        self.errors.raise_any()
        assert self.site is not None
        from toras_geo.model.network import load_compiled  # last, so that pgmpy and a large grid never share memory

        study, site = self.study, self.site
        zones = [] if self.zones is None else [marks_of("construction_zones", self.zones)]
        marks = pd.concat([site.marks(), *zones], ignore_index=True)
        compiled = load_compiled(study.model_file)
        about = _about(study, self.run, self.timezone)
        return Basis(
            about,
            site.route,
            site.features.output_crs,
            site.blocks,
            self.spans,
            marks,
            compiled,
            self.origins,
            self.findings,
        )


def study_model(study: Study, errors: Errors) -> Model | None:
    model = None
    with errors.caught():
        model = load_model(study.model_file)
        for name in (name for name in study.factors if name not in model.factors):
            errors.add(f"factors.{name}: the model has no such factor. {suggestion(name, model.factors)}")
    return model


def examine(study: Study, *, may_turn: bool = False) -> Examination:
    """The route is turned to suit the trip's train if the study gives it no direction, or if it `may_turn`."""
    found, schedule, journey = Examination(study), None, None
    model = study_model(study, found.errors)
    site = survey_site(study, found.findings, found.errors)
    if site is None:
        _open_grids(study, found.errors)
        return found
    with found.errors.caught():
        schedule = load_schedule(site, found.findings)
        if schedule is not None and study.trip.train:
            journey = _journey(schedule, site, may_turn or not study.route.places)
            site = site if journey.is_forward else turned(site, found.findings)
    found.site, found.timezone = site, study.timezone or (schedule.timezone if schedule else "UTC")
    with ExitStack() as open_files:
        exposure = Exposure(site, found.findings, open_files, schedule)
        found.run = _run(exposure, journey)
        for name in model.factors if model else FACTORS:
            measured = unknown(site, "its input has a fault")
            with found.errors.caught():
                measured = exposure.measure(name, found.run)
            found.spans[name], found.origins[name] = measured.spans, origin_of(name, measured, site.blocks.edges)
        found.spans["night"], found.zones = exposure.night(found.run), exposure.zones(found.run)
        found.spans["days_later"] = exposure.days_later(found.run)
    return found


def _journey(schedule: Schedule, site: Site, may_turn: bool) -> Journey:
    train, day = site.study.trip.train or "", site.study.trip.date
    if day is None:
        raise InputError("trip: a train of the timetable needs a `date`.")
    journey = max(schedule.journeys_of(train, day), key=lambda journey: (journey.is_forward, np.ptp(journey.m)))
    if not journey.is_forward and not may_turn:
        raise InputError(f"trip: train {train} runs the other way. Swap `from` and `to` in [route].")
    return journey


def _run(exposure: Exposure, journey: Journey | None) -> Run:
    site, traffic, trip = exposure.site, exposure.traffic, exposure.site.study.trip
    if journey is None or traffic is None or trip.date is None:
        passing = steady(trip, site.study.timezone, site.length)
        return exposure.unscheduled(passing, trip.date, None) if passing and trip.date else Run(trip.date, None)
    chosen = np.array([next(n for n, other in enumerate(traffic.journeys) if other.seconds is journey.seconds)])
    if trip.departure is not None:
        exposure.findings.note(f"trip: train {trip.train} has the timetable's times, not `departure` and `arrival`.")
    if not traffic.passes[chosen].all():
        first, last = site.route.chainage.km_at(traffic.journeys[chosen[0]].m[[0, -1]].clip(0, site.length))
        exposure.findings.note(
            f"trip: train {trip.train} runs only from km {first:.1f} to {last:.1f}. Elsewhere, what depends on its time"
            " is unknown."
        )
    return Run(trip.date, traffic.passing(chosen, trip.date), traffic.short_headways(chosen, trip.date))


def origin_of(name: str, measured: Measured, edges: np.ndarray) -> Origin:
    coverage = float(np.diff(edges)[~np.isnan(measured.spans.mean(edges))].sum() / edges[-1])
    return Origin(name, measured.status if coverage else "unknown", measured.source, round(coverage, 6))


def _open_grids(study: Study, errors: Errors) -> None:
    """Without a route a grid cannot be measured, but its own faults can still be told."""
    from toras_geo.readers.grids.raster import Quantity, open_grid

    quantities: dict[str, Quantity] = {"rainfall": "rain", "elevation": "height"}
    for layer, quantity in quantities.items():
        if source := getattr(study.layers, layer):
            with errors.caught(), naming(source.title(layer)), open_grid(source, quantity):
                pass


def _about(study: Study, run: Run, timezone: str) -> About:
    settings: dict[str, Any] = study.model_dump(mode="json", by_alias=True, exclude_unset=True)
    for group, sources in (("layers", dict(study.layers)), ("factors", study.factors)):
        for name, source in sources.items():
            if source is not None and source.path:
                settings[group][name]["path"] = source.shown
    times = run.passing.clock(timezone) if run.passing else ""
    return About(study.name, study.note, study.credit, study.trip.train or "", run.day, times, study.rules, settings)
