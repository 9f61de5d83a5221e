"""Making a `Run`: of the study's own trip, of a timetable's trains, or of a train with times of its own."""

import datetime as dt
import itertools

import numpy as np

from toras_geo.arrays import Ints
from toras_geo.errors import Errors, InputError, listed
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.passing import Passing, steady
from toras_geo.exposure.timetable import Timetable
from toras_geo.exposure.traffic import Traffic
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.schedule import Schedule
from toras_geo.measure.site import UNNAMED_ENDS, Site
from toras_geo.measure.speeds import doubt_trips_speed
from toras_geo.route.crs import WGS84, transform
from toras_geo.study import Place, Trip


def scheduled_run(traffic: Traffic, chosen: Ints, day: dt.date) -> Run:
    """Return the run of those of the traffic's journeys on that day, laid end to end."""
    return Run(day=day, passing=traffic.passing(chosen, day), headway=traffic.short_headways(chosen, day))


def unscheduled_run(
    exposure: Exposure, passing: Passing, day: dt.date, train: str | None, *, is_clock_sure: bool = True
) -> Run:
    """Return a run at times of its own: of a `train` of the timetable, or with None of an extra one."""
    traffic = exposure.traffic
    has_headways = exposure.site.inputs.source("headways") is not None
    if traffic is None or not is_clock_sure or has_headways:
        return Run(day=day, passing=passing, is_clock_sure=is_clock_sure)

    is_own_trip = traffic.timetable.called(train or "")
    if not traffic.timetable.covers(day):
        exposure.findings.note("timetable: headway is unknown on days that it does not cover.")
        return Run(day=day, passing=passing)
    if train is not None and not is_own_trip.any():  # its own path in the timetable could pass for another's
        exposure.findings.note("timetable: headway is unknown for a train whose name it does not have.")
        return Run(day=day, passing=passing)
    run = Run(day=day, passing=passing, headway=traffic.short_headways_of(passing, day, is_own_trip))
    _note_edge_of_dates(run, traffic, day, exposure.findings)
    return run


def _note_edge_of_dates(run: Run, traffic: Traffic, day: dt.date, findings: Findings) -> None:
    """Say so if headway is unknown because the train ahead could be one of a day that the timetable lacks."""
    if run.passing is None or run.headway is None or not traffic.is_at_edge(day):
        return
    runs_on_share = 1.0 if run.passing.runs_on is None else run.passing.runs_on.coverage
    if run.passing.only_where_it_runs(run.headway).coverage < runs_on_share - 1e-6:
        findings.note(
            "timetable: headway is unknown where the train ahead could be one of the day before its first date, or"
            " after its last. Choose a `date` further within it, or use a timetable that covers that day too."
        )


def plan_trip(exposure: Exposure, errors: Errors, *, may_turn: bool) -> tuple[Exposure, Run]:
    """Return the run of the study's trip, and the exposure in its direction.

    A train of the timetable that runs against the route turns it if it `may_turn`, and is a fault if not.
    """
    trip = exposure.site.study.trip
    if exposure.schedule is not None and trip.train:
        with errors.caught():
            if trip.date is None:
                raise InputError("trip: a train of the timetable needs a `date`.")
            journey = _find_journey(exposure.schedule, trip.train, trip.date, exposure.findings, may_turn=may_turn)
            if not journey.is_forward:
                exposure = exposure.turned(exposure.findings)
            return exposure, _run_of_journey(exposure, journey, trip, trip.date)

    passing = steady(trip, exposure.site.study.timezone, exposure.site.length)
    if passing is None or trip.date is None:
        return exposure, Run(day=trip.date)
    if exposure.site.study.network is None:
        doubt_trips_speed(trip, passing, exposure.findings)
    return exposure, unscheduled_run(exposure, passing, trip.date, train=None)


def turning_places(journeys: list[Journey], site: Site) -> list[Place]:
    """Return where a train starts, reverses and ends, if its journeys on a site follow one another; else none."""
    journeys = sorted((each for each in journeys if not each.is_echo), key=lambda each: each.seconds[0])
    meet = [abs(one.m[-1] - other.m[0]) < 1 for one, other in itertools.pairwise(journeys)]
    if not meet or not all(meet) or site.survey.ring_m:
        return []
    turns_m = np.array([journeys[0].m[0], *(each.m[-1] for each in journeys)]).clip(0, site.length)
    lonlat = transform(site.route.line.xy_at(turns_m), site.route.crs, WGS84)
    places: list[Place] = []
    for m, (lon, lat) in zip(turns_m, lonlat, strict=True):
        post = abs(site.posts.m - m).argmin()
        name = site.posts.names[post]
        is_station = abs(site.posts.m[post] - m) < 1 and name not in UNNAMED_ENDS and not name.startswith("km ")
        places.append(name if is_station else (float(lon), float(lat)))
    return places


def _find_journey(schedule: Schedule, train: str, day: dt.date, findings: Findings, *, may_turn: bool) -> Journey:
    """Return the train's longest journey along the route, or if it has none that way, against it."""
    journeys = [each for each in schedule.journeys_of(train, day) if not (each.is_echo and may_turn)]
    journey = max(journeys, key=lambda each: (each.is_forward, not each.is_echo, np.ptp(each.m)))
    if sum(each.is_forward == journey.is_forward and not each.is_echo for each in journeys) > 1:
        findings.note(
            f"trip: train {train} leaves the route or turns back on it, and only its longest part is timed. To follow"
            " all of it, name its stations in `via` of [route]."
        )
    if not journey.is_forward and not may_turn:
        raise InputError(f"trip: train {train} runs the other way. Swap `from` and `to` in [route].")
    return journey


def _note_excursions(exposure: Exposure, timetable: Timetable, journey: Journey) -> None:
    """Note where the train leaves a station of the route and comes back to it, which is scored as a wait there."""
    calls = timetable.calls_of(journey.trip)
    names = timetable.stops["name"].to_numpy()[calls["stop"].to_numpy()]
    for hop in np.flatnonzero(journey.m[1:-1:2] == journey.m[2::2]):
        leaves_s, returns_s = journey.seconds[2 * hop + 1 : 2 * hop + 3]
        is_away = ((calls["arrival"] > leaves_s) & (calls["departure"] < returns_s)).to_numpy()
        if is_away.any() and 0 < journey.m[2 * hop + 1] < exposure.site.length:
            exposure.findings.note(
                f"trip: the train leaves the route for {listed(dict.fromkeys(names[is_away]))} and comes back. To score"
                " that too, name where it reverses in `via` of [route]."
            )


def _run_of_journey(exposure: Exposure, journey: Journey, trip: Trip, day: dt.date) -> Run:
    """Return the run of one of the schedule's journeys, and say what the timetable overrules or leaves unknown."""
    site = exposure.site
    traffic = exposure.traffic
    assert traffic is not None
    # Turning a journey makes a copy of it, but not of its times.
    number = next(number for number, other in enumerate(traffic.journeys) if other.seconds is journey.seconds)

    if trip.departure is not None:
        exposure.findings.note(f"trip: train {trip.train} has the timetable's times, not `departure` and `arrival`.")
    if not traffic.passes[number].all():
        ends_m = traffic.journeys[number].m[[0, -1]].clip(0, site.length)
        first_km, last_km = site.route.chainage.km_at(ends_m)
        exposure.findings.note(
            f"trip: train {trip.train} runs only from km {first_km:.1f} to {last_km:.1f}. "
            "Elsewhere, what depends on its time is unknown."
        )
    _note_excursions(exposure, traffic.timetable, journey)
    chosen = np.array([number])
    if not traffic.timetable.covers(day):
        exposure.findings.note(
            f"timetable: the feed says that it is complete only {traffic.timetable.describe_stated_dates()}, so it"
            f" gives no headway on {day}. Choose a `date` within those, or use a newer feed."
        )
        return Run(day=day, passing=traffic.passing(chosen, day))
    run = scheduled_run(traffic, chosen, day)
    _note_edge_of_dates(run, traffic, day, exposure.findings)
    return run
